"""Finding a table in a grid: its header below any titles, and its rows above any totals."""

import math
import re
from itertools import pairwise

from engine.errors import InputError
from engine.formats.tables.grid import Grid
from engine.formats.tables.numbers import is_non_detect, is_not_given, is_number, readings

HEADER_SEARCH_ROWS = 200

_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|somme|totale|totaal|suma|(mean|average|mittelwert))\s*:?")
# A line drawn under the header.
_RULE = re.compile(r"(:?[-=]{3,}:?)?")
_FOOTER = re.compile(
    r"(?i)[-=*_ ]*(end of|page \d|(printed|generated|exported|created) (on|by|at|\d)|\(?\d+ (rows|records)|notes?:|$)"
)


def guess_header(grid: Grid) -> int | None:
    """The fullest row above the first rows of numbers; None if the numbers start at once."""
    rows = grid.rows[:HEADER_SEARCH_ROWS]
    filled = [sum(map(bool, row)) for row in rows]
    numeric = [[is_number(cell) for cell in row] for row in rows]
    wide = [i for i, count in enumerate(filled) if 2 * count > max(filled)]
    first_data = next((i for i in wide if any(numeric[i]) and (i + 1 == len(rows) or any(numeric[i + 1]))), None)
    above = [i for i in wide if first_data is None or i < first_data]
    if not above:
        first = wide[0]
        # A gap or a non-detect in one of the first two rows does not make a row of values a header.
        if all(is_number(cell) or is_non_detect(cell) for cell in rows[first]):
            return None
        # A header may hold numbers, such as sample names, but then not in just the places where the data do.
        return None if numeric[first] == numeric[min(first + 1, len(rows) - 1)] else first
    fullest = max(filled[i] for i in above)
    candidates = [i for i in above if filled[i] == fullest and not any(numeric[i])] or above[-1:]
    # An empty line sets a block of titles apart from the header.
    gaps = [below > line + 1 for line, below in pairwise(grid.lines[: len(rows)])]
    last = candidates[-1]
    set_apart = last > 0 and gaps[last - 1] and not all(gaps) and first_data == last + 1
    # A header that comes again further down starts its table where it first stands.
    return rows.index(rows[last]) if set_apart else candidates[0]


def body_rows(grid: Grid, header: int | None) -> tuple[list[int], list[str]]:
    """Which rows of the grid hold data, and a note for each one below the header that does not."""
    names = [] if header is None else grid.rows[header]
    # Titles need no mention, but a full row with numbers in it might be missed.
    above = [i for i in range(header or 0) if sum(map(bool, grid.rows[i])) >= len(names) > 2]
    kept: list[int] = []
    left_out = [(i, "above the header") for i in above if any(map(is_number, grid.rows[i]))][:3]
    for index in range(0 if header is None else header + 1, len(grid.rows)):
        row = grid.rows[index]
        remark = len(row) == 1 < len(names) and row[0].startswith("#") and not grid.sheet
        if remark or (row == names and len(row) > 1):
            left_out.append((index, "a remark" if remark else "the header again"))
        elif kept or not all(_RULE.fullmatch(cell) for cell in row):
            kept.append(index)
    while len(kept) > 1 and (kind := _trailer(grid, kept, len(names))):
        left_out.append((kept.pop(), kind))
    if names and grid.separator:
        _check_lengths(grid, kept, len(names))
    return kept, [f"{grid.place(grid.lines[index])} is {kind} and was left out" for index, kind in sorted(left_out)]


def _trailer(grid: Grid, kept: list[int], width: int) -> str:
    """What the last row is, if it is not data."""
    row = grid.rows[kept[-1]]
    label, *others = (cell for cell in row if cell)
    if not others and width > 1 and (_FOOTER.match(label) or _TOTAL.fullmatch(label)) and len(label) > 2:
        # An extract called "total" may have nothing else filled in, but then it is not set apart.
        apart = grid.lines[kept[-1]] > grid.lines[kept[-2]] + 1
        return "a footer" if apart or not _TOTAL.fullmatch(label) else ""
    total = _TOTAL.fullmatch(label)
    if not total or not all(is_number(cell) or is_not_given(cell) for cell in others):
        return ""
    # A sample may be called "total" too, so the row has to add up.
    above = [grid.rows[i] for i in kept[:-1] if not _TOTAL.fullmatch(next(filter(None, grid.rows[i])))]
    for column, cell in enumerate(row):
        cells = [other[column] for other in above if column < len(other)]
        if is_number(cell) and _adds_up(cell, cells, mean=bool(total[3])):
            return "a total"
    return ""


def _adds_up(cell: str, cells: list[str], mean: bool) -> bool:
    for mark, stated in enumerate(readings(cell)):
        values = [value for other in cells if (value := readings(other)[mark]) is not None]
        if stated is not None and values:
            expected = sum(values) / (len(values) if mean else 1)
            if math.isclose(stated, expected, rel_tol=2e-3):
                return True
    return False


def _check_lengths(grid: Grid, kept: list[int], width: int) -> None:
    """Refuse rows whose cells have slipped under the wrong headings."""
    lengths = [len(grid.rows[index]) for index in kept]
    regular = lengths.count(width)
    for index, length in zip(kept, lengths, strict=True):
        if length > width and (any(grid.rows[index][width:]) or _has_split_cell(grid, index, regular)):
            cause = f"{length} cells under {width} headings: put quotation marks round a cell that holds "
            raise InputError(cause + repr(grid.separator), grid.name, grid.place(grid.lines[index]))
    last_of_file = bool(kept) and kept[-1] == len(grid.rows) - 1
    if last_of_file and not grid.closed and lengths[-1] < width and regular == len(kept) - 1 >= 3:
        cause = "the file ends early, inside this row: copy it again, or end the row with a line break if it is whole"
        raise InputError(cause, grid.name, grid.place(grid.lines[-1]))


def _has_split_cell(grid: Grid, index: int, regular: int) -> bool:
    """Whether a row with spare empty cells may owe them to a comma inside a number or a name."""
    row = grid.rows[index]
    joined = any(a[-1:].isdigit() and b[:1].isdigit() for a, b in pairwise(row))
    return grid.separator == "," and joined and regular > 0
