"""A file's cells as they stand, before any row is taken for a header."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from engine.errors import InputError
from engine.formats.tables.delimited import split_cells
from engine.formats.tables.numbers import marks_shown, readings
from engine.formats.tables.settings import AmbiguityError, TableSettings
from engine.formats.tables.workbook import is_workbook, read_sheets
from engine.formats.text import Source, load, read_text

_LIKE_A_LIST = re.compile(r"[1-9]\d{1,2}(,[1-9]\d{1,2})+")


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not empty, with cells trimmed. Rows may differ in length."""

    name: str
    rows: list[list[str]]
    # The line of the file, or row of the sheet, on which each row starts.
    lines: list[int]
    settings: TableSettings = field(default_factory=TableSettings)
    # Empty for a workbook or a single column.
    separator: str = ""
    sheet: str = ""
    # False where text stops without a line end, as a file that was cut off does.
    closed: bool = True
    notes: tuple[str, ...] = ()

    def place(self, line: int) -> str:
        return f"sheet {self.sheet}, row {line}" if self.sheet else f"line {line}"

    def decimal_marks(self, *, firm: bool) -> set[str]:
        """The decimal marks that numbers anywhere in the file show. "91,92" may be two ions, and is not `firm`."""
        return self._marks[firm]

    @cached_property
    def _marks(self) -> dict[bool, set[str]]:
        cells = {cell for row in self.rows for cell in row if type(cell) is str and ("." in cell or "," in cell)}
        lists = set(filter(_LIKE_A_LIST.fullmatch, cells))
        firm = marks_shown(map(readings, cells - lists))
        return {True: firm, False: firm | marks_shown(map(readings, lists))}


def read_grid(source: Source, settings: TableSettings | None = None) -> Grid:
    """The cells of a text file or of one sheet, for layouts that `read_table` cannot know."""
    return only_grid(read_grids(source, settings))


def read_grids(source: Source, settings: TableSettings | None) -> list[Grid]:
    """One grid for a text file, or one for each sheet that may hold the table."""
    settings = settings or TableSettings()
    loaded = load(source)
    if is_workbook(loaded):
        sheets = read_sheets(loaded, settings.sheet)
        grids = [Grid(loaded.name, rows, lines, settings, sheet=title) for title, (rows, lines) in sheets.items()]
    else:
        text = read_text(loaded, settings.encoding)
        if text.content[:200].lstrip().lower().startswith(("<?xml", "<!doctype", "<html", "<table")):
            raise InputError("this is an XML or HTML file, not a table: save it as .xlsx or CSV", loaded.name)
        rows, lines, separator = split_cells(text.content, loaded.name)
        closed, notes = text.content.endswith("\n"), (text.note,) if text.note else ()
        grids = [Grid(loaded.name, rows, lines, settings, separator, closed=closed, notes=notes)] if rows else []
    if not grids:
        raise InputError("the table is empty", loaded.name)
    return grids


def only_grid(grids: list[Grid]) -> Grid:
    # A sheet of notes has one cell a row.
    grids = [grid for grid in grids if sum(sum(map(bool, row)) > 1 for row in grid.rows[:200]) > 1] or grids
    if len(grids) > 1:
        choices = {grid.sheet: f"{grid.sheet} ({len(grid.rows)} rows)" for grid in grids}
        raise AmbiguityError("which sheet holds the table?", grids[0].name, None, "sheet", choices)
    return grids[0]
