"""MassBank records, one or many to a file."""

import re
from collections.abc import Iterator

import numpy as np

from engine.formats.libraries.records import Record, shorten
from engine.formats.text import parse_numbers

_LABELS = {
    "ACCESSION": "DB#",
    "AUTHORS": "Authors",
    "LICENSE": "License",
    "COPYRIGHT": "Copyright",
    "PUBLICATION": "Publication",
    "COMMENT": "Comment",
    "CH$NAME": "Name",
    "CH$COMPOUND_CLASS": "Class",
    "CH$FORMULA": "Formula",
    "CH$EXACT_MASS": "ExactMass",
    "CH$SMILES": "SMILES",
    "CH$IUPAC": "InChI",
    "AC$INSTRUMENT": "Instrument",
    "AC$INSTRUMENT_TYPE": "Instrument_type",
    "PK$SPLASH": "SPLASH",
}
# Their values start with a label of their own.
_GROUPS = ("CH$LINK", "AC$CHROMATOGRAPHY", "AC$MASS_SPECTROMETRY", "MS$FOCUSED_ION")


def read_records(text: str) -> Iterator[Record]:
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if lines and (line == "//" or line.upper().startswith("ACCESSION:")):
            yield _record(lines)
            lines = []
        if line and line != "//":
            lines.append((number, line))
    if lines:
        record = _record(lines)
        whole = record.numbers is not None and len(record.numbers) == 2 * (record.declared_peaks or 0)
        record.cut_off = not whole
        yield record


def _record(lines: list[tuple[int, str]]) -> Record:
    record, peaks, in_peaks = Record(lines[0][0]), [], False
    for number, line in lines:
        tag, _, value = (part.strip() for part in line.partition(":"))
        tag = tag.upper()
        if in_peaks:
            # The third column is the intensity again, rounded to a scale of 999.
            row = parse_numbers(line)
            if row is None or len(row) != 3:
                record.fault = f"{shorten(line)} on line {number} is not a peak"
                return record
            peaks.append(row[:2])
        elif tag == "PK$PEAK":
            in_peaks = True
        elif tag == "PK$NUM_PEAK" and re.fullmatch("[0-9]{1,9}", value):
            record.declared_peaks = int(value)
        elif tag in _GROUPS:
            label, _, rest = value.partition(" ")
            record.fields.append((label, rest.strip(), number))
        elif tag == "CH$COMPOUND_CLASS":
            # The list starts with whether it is a natural product, which is no class.
            classes = re.sub(r"(?i)^(N/A|(non[- ])?natural product)\s*;?\s*", "", value)
            record.fields.append((_LABELS[tag], classes, number))
        elif tag in _LABELS:
            record.fields.append((_LABELS[tag], value, number))
    record.numbers = np.concatenate(peaks) if peaks else None
    return record
