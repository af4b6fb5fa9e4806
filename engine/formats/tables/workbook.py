"""The cells of .xlsx and .xls workbooks, as text."""

import io
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from typing import Any

from engine.errors import InputError
from engine.formats.text import MAX_FILE_BYTES, NamedContent, Source, load

_MAX_CELLS = 50_000_000
_OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"
_NO_VALUE = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
# openpyxl passes on whatever its ZIP and XML readers and its own checks raise.
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError)
_PARSING_ERRORS = (SyntaxError, LookupError, ValueError, TypeError, AttributeError, OverflowError)
_DAMAGE = _UNPACKING_ERRORS + _PARSING_ERRORS


class NumberCell(str):
    """A cell that the workbook holds as a number, so that its point is a decimal point for certain."""

    __slots__ = ()


def is_workbook(loaded: NamedContent) -> bool:
    return isinstance(loaded.content, bytes) and loaded.content.startswith((b"PK\x03\x04", _OLD_SIGNATURE))


def _is_old(loaded: NamedContent) -> bool:
    return loaded.content[:4] == _OLD_SIGNATURE


def sheet_names(source: Source) -> list[str]:
    """The sheets of a workbook; none for a text file."""
    loaded = load(source)
    if not is_workbook(loaded):
        return []
    if _is_old(loaded):
        with _open_old(loaded) as old:
            return list(old.sheet_names())
    with _open(loaded) as book:
        return [sheet.title for sheet in book.worksheets]


def read_sheets(loaded: NamedContent, wanted: str | None) -> dict[str, tuple[list[list[str]], list[int]]]:
    """The rows that are not empty and their numbers, for the wanted sheet or else each visible one that has any."""
    if _is_old(loaded):
        with _open_old(loaded) as old:
            titles = _chosen({sheet.name: not sheet.visibility for sheet in old.sheets()}, wanted, loaded.name)
            read = {title: _old_rows(old, old.sheet_by_name(title)) for title in titles}
    else:
        with _open(loaded) as book:
            shown = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
            titles, formulas = _chosen(shown, wanted, loaded.name), _uncalculated(loaded)
            read = {title: _rows(book[title], formulas.get(title, {}), loaded.name) for title in titles}
    return {title: content for title, content in read.items() if content[0]}


def _chosen(visible: dict[str, bool], wanted: str | None, name: str) -> list[str]:
    if wanted is None:
        return [title for title, shown in visible.items() if shown]
    if titles := [title for title in visible if title.strip().lower() == wanted.strip().lower()]:
        return titles
    raise InputError(f"there is no sheet '{wanted}'; the sheets are {', '.join(visible)}", name)


@contextmanager
def _open_old(loaded: NamedContent) -> Iterator[Any]:
    import xlrd

    try:
        # xlrd prints its remarks on a file's structure unless it is given somewhere else for them.
        yield xlrd.open_workbook(file_contents=loaded.content, formatting_info=True, logfile=io.StringIO())
    except InputError:
        raise
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, AssertionError, *_DAMAGE) as error:
        cause = "this Office file is damaged, protected by a password or no workbook: save it as .xlsx or CSV"
        raise InputError(cause, loaded.name) from error


def _old_rows(book: Any, sheet: Any) -> tuple[list[list[str]], list[int]]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _shown(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return _shown(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        return _shown(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, "")

    rows = {line: [text(cell) for cell in row] for line, row in enumerate(sheet.get_rows(), 1)}
    lines = [line for line, row in rows.items() if any(row)]
    return [rows[line] for line in lines], lines


def _uncalculated(loaded: NamedContent) -> dict[str, dict[tuple[int, int], str]]:
    """Formulas by sheet, row and column, where a script wrote some without values. They would pass for empty cells."""
    assert isinstance(loaded.content, bytes)
    with zipfile.ZipFile(io.BytesIO(loaded.content)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(_NO_VALUE.search(part) for part in parts):
            return {}
    found: dict[str, dict[tuple[int, int], str]] = {}
    with _open(loaded, values=False) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            cells = (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f")
            found[sheet.title] = {(c.row, c.column): getattr(c.value, "text", c.value) for c in cells}
    return found


@contextmanager
def _open(loaded: NamedContent, values: bool = True) -> Iterator[Any]:
    import openpyxl

    assert isinstance(loaded.content, bytes)
    try:
        with zipfile.ZipFile(io.BytesIO(loaded.content)) as archive:
            if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
                raise InputError(
                    "this is a ZIP archive or another kind of document: save it as .xlsx or CSV", loaded.name
                )
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"the workbook unpacks to over the limit of {MAX_FILE_BYTES >> 30} GB", loaded.name)
        with warnings.catch_warnings():
            # These are about styles and drawings, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield openpyxl.load_workbook(io.BytesIO(loaded.content), read_only=True, data_only=values)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError("the workbook is damaged or ends early: save or copy it again", loaded.name) from error


def _rows(sheet: Any, formulas: dict[tuple[int, int], str], name: str) -> tuple[list[list[str]], list[int]]:
    # Some programs state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    rows, lines, cells = [], [], 0
    for line, raw in enumerate(sheet.iter_rows(), 1):
        cells += len(raw) + 1
        if cells > _MAX_CELLS:
            raise InputError(f"the sheet has over the limit of {_MAX_CELLS:,} cells", name, f"sheet {sheet.title}")
        row = [_text(cell) for cell in raw]
        for column, cell in enumerate(raw if formulas else (), 1):
            if cell.value is None and cell.data_type == "n":
                row[column - 1] = formulas.get((line, column)) or ""
        if any(row):
            rows.append(row)
            lines.append(line)
    return rows, lines


def _text(cell: Any) -> str:
    return "" if cell.value is None else _shown(cell.value, cell.number_format)


def _shown(value: Any, number_format: str) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    # As shown, and as the same sheet saved as CSV would have it.
    if number_format.endswith("%") and not number_format.endswith("\\%"):
        return NumberCell(f"{value * 100:.15g}%")
    return NumberCell(repr(value).removesuffix(".0"))
