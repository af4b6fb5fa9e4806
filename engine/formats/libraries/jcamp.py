"""JCAMP-DX mass spectra, in one block or many."""

import re
from collections.abc import Iterator

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.jcamp import TABLES, labelled_values, peak_table, scaled
from engine.formats.libraries.records import Record, shorten
from engine.formats.text import key_of

_LAYOUT = re.compile(r"jcampdx|data(type|class)|[xy](units|factor)|(first|last|max|min|delta)[xy]|npoints|blockid|end")
_LABELS = {"title": "Name", "casname": "Synon", "names": "Synon", "bp": "BoilingPoint"}
# ChemStation titles each entry by its place in the library.
_NO_NAME = re.compile(r"(?i)(library )?entry \d+( in .*)?|", re.DOTALL)

# Label, value and line.
_Block = list[tuple[str, str, int]]


def read_records(text: str) -> Iterator[Record]:
    for block, closed in _blocks(text):
        values = {key_of(label): value for label, value, _ in block}
        # A link block only wraps others, and a structure block has no spectrum.
        if values.get("datatype", "").upper() == "LINK" or "jcampcs" in values:
            continue
        record = Record(block[0][2], _fields(block, values), may_be_seconds=True)
        try:
            record.numbers, record.remark = _peaks(values, sum(key_of(label) in TABLES for label, _, _ in block))
        except InputError as error:
            record.fault = error.cause
        if re.fullmatch("[0-9]{1,9}", values.get("npoints", "")):
            record.declared_peaks = int(values["npoints"])
        if not closed:
            # Some programs leave out the last ##END=. The count then shows whether the peaks are whole.
            found = 0 if record.numbers is None else len(record.numbers) // 2
            record.cut_off = found < (record.declared_peaks or 1) and "page" not in values
            record.open_ended = record.declared_peaks is None or not text.rstrip(" \t").endswith("\n")
        yield record


def _fields(block: _Block, values: dict[str, str]) -> list[tuple[str, str, int | None]]:
    fields: list[tuple[str, str, int | None]] = []
    name = (values.get("casname") or values.get("names", "")).partition("\n")[0].strip()
    for label, value, line in block:
        key = key_of(label)
        if key == "title" and name and _NO_NAME.fullmatch(value):
            fields.append(("Name", name, line))
        elif key not in TABLES and not _LAYOUT.fullmatch(key):
            # Formulas have spaces between the elements, and a line for each name.
            lines = value.split("\n") if key == "names" else [value]
            texts = (("" if key == "molform" else " ").join(each.split()) for each in lines)
            fields += [(_LABELS.get(key, label.lstrip(".$")), text, line) for text in texts]
    return [field for field in fields if field[0] != "Synon" or field[1] != fields[0][1]]


def _blocks(text: str) -> Iterator[tuple[_Block, bool]]:
    """Each block, and whether it ends before the file does."""
    block: _Block = []
    for label, value, line in labelled_values(text):
        key = key_of(label)
        if key in ("title", "end") and block:
            yield block, True
            block = []
        if key != "end" and (block or key == "title"):
            block.append((label, value, line))
    if block:
        yield block, False


def _peaks(values: dict[str, str], tables: int) -> tuple[Floats, str]:
    kind = values.get("datatype", "MASS SPECTRUM")
    if "MASS" not in kind.upper():
        raise InputError(f"it holds {shorten(kind)}, not a mass spectrum")
    if "ntuples" in values or tables > len(values.keys() & TABLES):
        raise InputError("it holds a series of scans, not one compound's spectrum")
    if "CONTINUOUS" in kind.upper():
        raise InputError("it holds a profile spectrum, not a list of peaks")
    table = next((values[key] for key in TABLES if key in values), "")
    if not table:
        raise InputError("it has no peaks")
    peaks, remark = scaled(peak_table(table), values.get("xfactor", ""), values.get("yfactor", ""))
    return peaks.ravel(), remark
