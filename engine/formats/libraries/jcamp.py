"""JCAMP-DX mass spectra, in one block or many."""

import re
from collections.abc import Iterator

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.libraries.fields import key_of
from engine.formats.libraries.records import Record, shorten
from engine.formats.text import parse_numbers

_TABLES = ("peaktable", "xydata", "xypoints", "datatable")
_LAYOUT = re.compile(r"jcampdx|data(type|class)|[xy](units|factor)|(first|last|max|min|delta)[xy]|npoints|blockid|end")
_LABELS = {"title": "Name", "casname": "Synon", "names": "Synon", "bp": "BoilingPoint"}

# Label, value and line.
_Block = list[tuple[str, str, int]]


def read_records(text: str) -> Iterator[Record]:
    for block, closed in _blocks(text):
        values = {key_of(label): value for label, value, _ in block}
        # A link block only wraps others, and a structure block has no spectrum.
        if values.get("datatype", "").upper() == "LINK" or "jcampcs" in values:
            continue
        record = Record(block[0][2], cut_off=not closed)
        for label, value, line in block:
            key = key_of(label)
            if key not in _TABLES and not _LAYOUT.fullmatch(key):
                # Formulas have spaces between the elements.
                value = ("" if key == "molform" else " ").join(value.split())
                record.fields.append((_LABELS.get(key, label.lstrip(".$")), value, line))
        try:
            record.numbers = _peaks(values)
        except InputError as error:
            record.fault = error.cause
        if re.fullmatch("[0-9]{1,9}", values.get("npoints", "")):
            record.declared_peaks = int(values["npoints"])
        yield record


def _blocks(text: str) -> Iterator[tuple[_Block, bool]]:
    """Each block, and whether it ends before the file does."""
    block: _Block = []
    line = 0
    for piece in re.split(r"\n[ \t]*##", "\n" + re.sub(r"\$\$.*", "", text)):
        label, _, value = piece.partition("=")
        key = key_of(label)
        if key in ("title", "end") and block:
            yield block, True
            block = []
        if line and key != "end" and (block or key == "title"):
            block.append((label.strip(), value.strip(), line))
        line += piece.count("\n") + 1
    if block:
        yield block, False


def _peaks(values: dict[str, str]) -> Floats:
    kind = values.get("datatype", "MASS SPECTRUM")
    if "MASS" not in kind.upper():
        raise InputError(f"it holds {shorten(kind)}, not a mass spectrum")
    if "ntuples" in values:
        raise InputError("it holds a series of scans, not one compound's spectrum")
    table = next((values[key] for key in _TABLES if key in values), "")
    layout, _, body = table.partition(")")
    if "++" in layout or "CONTINUOUS" in kind.upper():
        raise InputError("it holds a profile spectrum, not a list of peaks")
    columns = re.match(r"\s*\(\s*(XY[WM]?)", layout.upper())
    numbers = parse_numbers(re.sub("[,;]", " ", body))
    if not columns or numbers is None or len(numbers) % len(columns[1]):
        raise InputError("its peak table is not a list of m/z and intensity" if table else "it has no peaks")
    factors = parse_numbers(f"{values.get('xfactor') or 1} {values.get('yfactor') or 1}")
    if factors is None or len(factors) != 2:
        raise InputError("its XFACTOR or YFACTOR is not a number")
    with np.errstate(over="ignore", invalid="ignore"):
        return (numbers.reshape(-1, len(columns[1]))[:, :2] * factors).ravel()
