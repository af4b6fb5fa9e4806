"""A table with a header, and its columns as text, numbers and dates."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.tables.dates import date_readings, usual_orders
from engine.formats.tables.grid import Grid, only_grid, read_grids
from engine.formats.tables.layout import HEADER_SEARCH_ROWS, body_rows, guess_header
from engine.formats.tables.numbers import is_non_detect, is_not_given, marks_shown, readings
from engine.formats.tables.settings import AmbiguityError, DateOrder, DecimalMark, TableSettings
from engine.formats.text import Source
from engine.wording import listed

# A name given to `read_table`, a heading in any case and spacing, or a position from 0.
Column = str | int
# The names that a caller uses, alone or each with the other headings that mean the same.
Columns = Mapping[str, Sequence[str]] | Sequence[str]

# More than a lab's own sheet has, and fewer than would bury the other warnings.
_MOST_UNUSED = 40
_INFINITE = frozenset({"inf", "infinity", "∞"})
_IN_MINUTES = re.compile(r"(?i)^(rt|r\.t\.|ret).*[\W_]min(utes|s)?\W*$")


def header_key(heading: str) -> str:
    """A heading without its case, spaces and punctuation, so that "RT (min)" is "rt_min"."""
    return re.sub(r"[^\w%#]|_", "", unicodedata.normalize("NFKC", heading).casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of text, all as long as the header. Asking for a column that is absent is an InputError."""

    grid: Grid
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # What was assumed, and which rows were left out.
    remarks: tuple[str, ...] = ()
    # Headings that may go unused without a note. None where any may, as in a vendor's fixed layout.
    harmless: Collection[str] | None = None
    _asked_for: set[int] = field(default_factory=set)

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings to show. A column that is asked for by position counts as used only once it has been."""
        return (*self.remarks, *([] if self.harmless is None else unused_note(self.unused)))

    @property
    def unused(self) -> list[str]:
        """The columns that hold something, and were neither named to `read_table` nor asked for since."""
        used = self._asked_for.union(*map(self._positions, self.aliases))
        harmless = set(map(header_key, self.harmless or ())) - {""}
        return [
            heading or f"column {position + 1}"
            for position, heading in enumerate(self.header)
            if position not in used and header_key(heading) not in harmless and any(row[position] for row in self.rows)
        ]

    @property
    def name(self) -> str:
        return self.grid.name

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: Column) -> bool:
        return bool(self._positions(column))

    def position(self, column: Column) -> int:
        found = self._positions(column)
        if not found:
            wanted = column + 1 if isinstance(column, int) else f"'{column}'"
            raise InputError(f"there is no column {wanted}; the columns are {_listed(self.header)}", self.name)
        if any(row[other] != row[found[0]] for other in found[1:] for row in self.rows):
            places = " and ".join(str(position + 1) for position in found)
            raise InputError(f"columns {places} are each called '{self.header[found[0]]}': rename one", self.name)
        self._asked_for.update(found)
        return found[0]

    def error(self, cause: str, row: int, column: Column | None = None) -> InputError:
        """An error that names the file, line and column, for a caller's own checks."""
        return InputError(cause, self.name, self.place(row, column))

    def place(self, row: int, column: Column | None = None) -> str:
        place = self.grid.place(self.lines[row])
        if column is None or column not in self:
            return place
        position = self.position(column)
        return f"{place}, column {self.header[position] or position + 1}"

    def text(self, column: Column, *, optional: bool = False) -> list[str]:
        """A column's cells. An `optional` column that is absent is all empty, here and below."""
        return list(map(str, self._cells(column, optional)))

    def non_detects(self, column: Column, *, optional: bool = False) -> NDArray[np.bool_]:
        """Which cells say "N.D.", "<LOD", "<0.5" or the like, as against being empty or "n.a."."""
        return np.array([is_non_detect(cell) for cell in self._cells(column, optional)], bool)

    def numbers(
        self,
        column: Column,
        *,
        optional: bool = False,
        unit: str = "",
        below: float | None = None,
        allow_infinite: bool = False,
        problems: list[InputError] | None = None,
    ) -> Floats:
        """A column's numbers, with NaN for non-detects and empty cells.

        Cells may end in `unit` or "%". Where values cannot reach `below`, that may show 7.812 not to be 7812.
        Any other cell raises an InputError or, if `problems` is given, adds one to it and becomes NaN.
        """
        cells = self._cells(column, optional)
        pairs = [readings(_without(unit, cell) if unit else cell) for cell in cells]
        stated = self.grid.settings.decimal_mark
        marks = {"." if stated is DecimalMark.POINT else ","} if stated else marks_shown(pairs)
        values = np.full(len(cells), np.nan)
        for row, (point, comma) in enumerate(pairs):
            if stated:
                value = point if stated is DecimalMark.POINT else comma
            elif point is None or comma is None or point == comma:
                value = comma if point is None else point
            else:
                value = self._settle(row, column, cells[row], (point, comma), marks, below)
            if value is not None and math.isfinite(value):
                values[row] = value
            elif allow_infinite and cells[row].lower().lstrip("+-") in _INFINITE:
                values[row] = -math.inf if cells[row].startswith("-") else math.inf
            elif not is_not_given(cells[row]) and not is_non_detect(cells[row]):
                error = self.error(_not_a_number(cells[row], stated), row, column)
                if problems is None:
                    raise error
                problems.append(error)
        return values

    def numbers_or_none(
        self, column: Column, *, optional: bool = False, unit: str = "", below: float | None = None
    ) -> list[float | None]:
        """As `numbers`, with None in place of NaN."""
        values = self.numbers(column, optional=optional, unit=unit, below=below)
        return [None if math.isnan(value) else value for value in values.tolist()]

    def dates(self, column: Column, *, optional: bool = False) -> list[datetime | None]:
        """A column's dates and times, with None for empty cells. One order of day and month must fit them all."""
        cells = self._cells(column, optional)
        stated = self.grid.settings.date_order
        orders = {stated} if stated else set(DateOrder)
        meanings: dict[str, dict[DateOrder, datetime]] = {}
        for row, cell in enumerate(cells):
            if cell not in meanings and not is_not_given(cell):
                meanings[cell] = date_readings(cell)
                orders &= meanings[cell].keys()
                if not orders:
                    order = f" in the order {stated or 'of those above it'}" if meanings[cell] else ""
                    raise self.error(f"'{cell[:60]}' is not a date{order}", row, column)
        for cell, meaning in meanings.items():
            if len({meaning[order] for order in orders}) > 1:
                orders = orders & usual_orders(cell) or orders
            if len({meaning[order] for order in orders}) > 1:
                choices = {order.value: f"{meaning[order].day} {meaning[order]:%B %Y}" for order in sorted(orders)}
                question = f"is '{cell}' {' or '.join(choices.values())}?"
                raise AmbiguityError(question, self.name, self.place(cells.index(cell), column), "date_order", choices)
        return [meanings[cell][min(orders)] if cell in meanings else None for cell in cells]

    def _settle(
        self, row: int, column: Column, cell: str, pair: tuple[float, float], marks: set[str], below: float | None
    ) -> float:
        """The value of a cell such as 1.234, whose one mark may be for decimals or for thousands."""
        own = "." if "." in unicodedata.normalize("NFKC", cell) else ","
        decimal, thousands = pair if own == "." else pair[::-1]
        if marks == {own} or (below is not None and abs(thousands) >= below):
            return decimal
        if self._positions(column)[0] in self._in_minutes:
            return decimal
        # Programs part cells with commas where the point is the decimal mark, and with semicolons where it is not.
        separator = self.grid.separator or ("" if self.grid.sheet else ",")
        implied = {",": ".", ";": ","}.get(separator) == own
        shown = marks or self.grid.decimal_marks(firm=own == ".")
        if shown == {own} or (implied and not marks and (not shown or own in shown)):
            return decimal
        # Other columns alone are too little to turn a point in a comma-separated file into a thousands mark.
        if len(shown) == 1 and (marks or not implied or own == ","):
            return thousands
        choices = {DecimalMark.POINT.value: f"{pair[0]:g}", DecimalMark.COMMA.value: f"{pair[1]:g}"}
        question = f"is '{cell}' {thousands:g}, or about {decimal:.1f}? Nothing in the file shows its decimal mark."
        raise AmbiguityError(question, self.name, self.place(row, column), "decimal_mark", choices)

    @cached_property
    def _in_minutes(self) -> set[int]:
        """Columns of retention times in minutes, which never reach a thousand."""
        return {position for position, heading in enumerate(self.header) if _IN_MINUTES.match(heading)}

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, heading in enumerate(self.header):
            positions.setdefault(header_key(heading), []).append(position)
        return positions

    def _positions(self, column: Column) -> list[int]:
        if isinstance(column, int):
            return [column] if 0 <= column < len(self.header) else []
        for name in (column, *self.aliases.get(column, ())):
            if found := self._by_key.get(header_key(name)):
                # "PCB 1-1" and "PCB 11" have one key, and each can still be asked for exactly.
                exact = [position for position in found if self.header[position] == name]
                return exact if exact and column not in self.aliases else found
        return []

    def _cells(self, column: Column, optional: bool) -> list[str]:
        if optional and column not in self:
            return [""] * len(self.rows)
        position = self.position(column)
        return [row[position] for row in self.rows]


def unused_note(headings: Sequence[str]) -> list[str]:
    return [f"these columns are not used: {listed(headings, _MOST_UNUSED)}"] if headings else []


def read_table(
    source: Source,
    columns: Columns = (),
    *,
    required: Collection[str] = (),
    settings: TableSettings | None = None,
    harmless: Collection[str] | None = (),
) -> Table:
    """Read a table. The header is the row with the most of `columns`, and must have those that are `required`.

    Its notes name every other column, except the `harmless` ones, such as those of Ionsieve's own output.
    """
    aliases = _aliases(list(required)) | _aliases(columns)
    grids = read_grids(source, settings)
    headers = [_find_header(grid, aliases, required) for grid in grids]
    # Of several sheets, only those with the wanted columns are in question.
    fitting = [grid for grid, (_, whole, count) in zip(grids, headers, strict=True) if whole and count]
    grid = only_grid(fitting or (grids[:1] if required else grids))
    header, whole, count = headers[grids.index(grid)]
    table = _build(grid, header if count else guess_header(grid), aliases, check_rows=whole)
    if missing := [f"'{name}'" for name in required if name not in table]:
        found = f"the columns are {_listed(table.header)}" if any(table.header) else "the table has no header row"
        raise InputError(f"there is no column {' or '.join(missing)}; {found}", grid.name)
    return replace(table, harmless=harmless)


def table_from_grid(grid: Grid, header: Sequence[str], rows: Sequence[int], columns: Columns = ()) -> Table:
    """A table of the given rows of a grid, by index, under headings that the caller has worked out."""
    padding = [""] * len(header)
    cells = [(grid.rows[index] + padding)[: len(header)] for index in rows]
    return Table(grid, list(header), cells, [grid.lines[index] for index in rows], _aliases(columns), grid.notes)


def _without(unit: str, cell: str) -> str:
    return cell[: -len(unit)] if unit != "%" and cell.lower().endswith(unit.lower()) else cell


def _not_a_number(cell: str, mark: DecimalMark | None) -> str:
    if cell.startswith("="):
        return f"the formula '{cell[:60]}' has no value: open the file in a spreadsheet and save it"
    return f"'{cell[:60]}' is not a number" + (f" with a decimal {mark}" if mark else "")


def _aliases(columns: Columns) -> dict[str, Sequence[str]]:
    return dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(columns, ())


def _find_header(grid: Grid, aliases: Mapping[str, Sequence[str]], required: Collection[str]) -> tuple[int, bool, int]:
    """The best row for a header, whether it has all the required columns, and how many wanted ones it has."""
    keys = {name: {header_key(alias) for alias in (name, *others)} for name, others in aliases.items()}
    header, best = 0, (not required, 0, False)
    for index, row in enumerate(grid.rows[:HEADER_SEARCH_ROWS] if aliases else []):
        present = set(map(header_key, row))
        found = {name for name in keys if keys[name] & present}
        # Of rows that are otherwise equal, "Name:" or a lone word is a title.
        is_title = row[0].endswith(":") or sum(map(bool, row)) == 1
        score = (found.issuperset(required), len(found), not is_title)
        if found and score > best:
            header, best = index, score
    return header, best[0], best[1]


def _build(grid: Grid, header: int | None, aliases: Mapping[str, Sequence[str]], check_rows: bool) -> Table:
    kept, notes = body_rows(grid, header) if check_rows else ([], [])
    names = [] if header is None else [" ".join(name.split()) for name in grid.rows[header]]
    width = max([len(names), *(len(grid.rows[index]) for index in kept)])
    table = table_from_grid(grid, names + [""] * (width - len(names)), kept)
    used = [i for i, name in enumerate(table.header) if name or any(row[i] for row in table.rows)]
    rows = table.rows if len(used) == width else [[row[i] for i in used] for row in table.rows]
    return Table(grid, [table.header[i] for i in used], rows, table.lines, aliases, (*grid.notes, *notes))


def _listed(header: Sequence[str]) -> str:
    names = [name[:40] for name in header if name]
    return ", ".join(names[:12]) + (", …" if len(names) > 12 else "") or "without headings"
