"""The column `not_searched`: the compounds that a run could not have shown, so that none reads as a non-detect."""

from collections.abc import Iterable

import pandas as pd

_SEPARATOR = " | "
# A spreadsheet's cell holds 32,767 characters.
_LONGEST_CELL = 30_000


def not_searched_column(names: Iterable[str], rows: int) -> list[str]:
    """The names in a run's first row, and in the next ones if they overfill a cell."""
    cells = [""]
    for name in names:
        if len(cells[-1]) + len(name) > _LONGEST_CELL and len(cells) < rows:
            cells.append("")
        cells[-1] += _SEPARATOR * bool(cells[-1]) + name
    return (cells + [""] * rows)[:rows]


def not_searched_in(rows: pd.DataFrame) -> list[str]:
    """From one run's rows."""
    return [name for cell in rows.get("not_searched", ()) for name in cell.split(_SEPARATOR) if name]
