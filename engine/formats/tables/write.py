"""Writing tables as CSV and as workbooks, in which users' text stays text."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.errors import InputError
from engine.files import atomic_write
from engine.formats.tables.guard import protect

if TYPE_CHECKING:
    import pandas as pd

_MAX_ROWS, _MAX_COLUMNS, _MAX_TITLE, _MAX_CELL = 1_048_576, 16_384, 31, 32_767
# What XML or UTF-8 cannot hold.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(frame: "pd.DataFrame", path: Path) -> None:
    """Write a workbook if the name ends in .xlsx, and CSV otherwise, whole or not at all. The index is left out.

    Args:
        frame: The table.
        path: The file to write or replace.
    """
    content = workbook_bytes({path.stem: frame}) if path.suffix.lower() == ".xlsx" else csv_bytes(frame)
    with atomic_write(path) as scratch:
        scratch.write_bytes(content)


def write_parts(frames: "Iterable[pd.DataFrame]", path: Path) -> None:
    """As `write_table`, for frames with the same columns. For CSV, only one is in memory at a time."""
    import pandas as pd

    if path.suffix.lower() == ".xlsx":
        write_table(pd.concat(frames, ignore_index=True), path)
        return
    with atomic_write(path) as scratch, scratch.open("wb") as stream:
        columns = None
        for frame in frames:
            if columns is not None and list(frame.columns) != columns:
                raise ValueError("the parts of a table have different columns")
            stream.write(csv_bytes(frame, heading=columns is None))
            columns = list(frame.columns)


def csv_bytes(frame: "pd.DataFrame", heading: bool = True) -> bytes:
    """UTF-8 with commas and a decimal point. A missing value is an empty cell."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufM":
            column = frame.iloc[:, position].astype(object)
            safe.isetitem(position, column.map(_csv_cell, na_action="ignore").where(column.notna(), None))
    header = [_csv_cell(name) for name in frame.columns] if heading else False
    return str(safe.to_csv(index=False, header=header, lineterminator="\n")).encode("utf-8")


def _csv_cell(value: Any) -> str:
    return protect(_writable(str(value)))


def _writable(text: str) -> str:
    return _UNWRITABLE.sub(" ", text.replace("\r\n", "\n").replace("\r", "\n"))


def workbook_bytes(sheets: "Mapping[str, pd.DataFrame]") -> bytes:
    """An .xlsx file with one sheet for each frame, under its name or as near to that as Excel allows."""
    import openpyxl

    for name, frame in sheets.items():
        if len(frame) >= _MAX_ROWS or frame.shape[1] > _MAX_COLUMNS:
            raise InputError(f"the table '{name}' is too large for a workbook: write it as CSV")
    book = openpyxl.Workbook(write_only=True)
    for name, frame in sheets.items():
        _fill(book.create_sheet(_title(name, book.sheetnames)), frame)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _title(name: str, taken: list[str]) -> str:
    stem = re.sub(r"[\\/*?:\[\]\n\t]", " ", _writable(name))[:_MAX_TITLE].strip("' ") or "Table"
    title, number = stem, 1
    while title.lower() in map(str.lower, taken):
        number += 1
        title = f"{stem[: _MAX_TITLE - 4]} {number}"
    return title


def _fill(sheet: Any, frame: "pd.DataFrame") -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def text_cell(text: str) -> Any:
        cell = WriteOnlyCell(sheet, text)
        # Left alone, openpyxl stores "=…" as a formula and "#N/A" as an error.
        cell.data_type = "s"
        return cell

    columns = [_values(frame.iloc[:, position]) for position in range(frame.shape[1])]
    header = [text_cell(_fitting(_writable(str(name)))) for name in frame.columns]
    for number, (cell, values) in enumerate(zip(header, columns, strict=True), 1):
        cell.font = Font(bold=True)
        longest = max(len(str(value)) for value in [cell.value, *values[:200]])
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 2, 50)
    sheet.freeze_panes = "A2"
    sheet.append(header)
    for row in zip(*columns, strict=True):
        sheet.append([text_cell(value) if isinstance(value, str) and value[0] in "=#" else value for value in row])


def _values(column: "pd.Series") -> list[Any]:
    # By way of text, single precision gives 0.1 and not 0.10000000149.
    values = [float(str(item)) for item in column.to_numpy()] if column.dtype == "float32" else column.tolist()
    return [None if missing else _value(item) for item, missing in zip(values, column.isna().tolist(), strict=True)]


def _value(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool | int | date) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return _fitting(_writable(str(value))) or None


def _fitting(text: str) -> str:
    """Text that is too long for a cell says so itself. Excel counts in UTF-16."""
    if len(text) <= _MAX_CELL // 2 or len(wide := text.encode("utf-16-le")) <= 2 * _MAX_CELL:
        return text
    mark = f" … [cut here: the whole text has {len(text):,} characters, and is in the CSV file]"
    return wide[: 2 * (_MAX_CELL - len(mark))].decode("utf-16-le", "ignore") + mark
