"""MassBank records, one or many to a file."""

import re
from collections.abc import Iterator

import numpy as np

from engine.formats.libraries.labels import MASSBANK_GROUPS, MASSBANK_LABELS, from_massbank
from engine.formats.libraries.records import Record, shorten
from engine.formats.text import parse_numbers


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
        if in_peaks and not re.fullmatch(r"[A-Z$_]+", tag):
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
        elif tag == "DEPRECATED":
            record.fault = f"MassBank has withdrawn it: {shorten(value)}"
        elif tag in MASSBANK_GROUPS or tag in MASSBANK_LABELS:
            record.fields.append((*from_massbank(tag, value), number))
    record.numbers = np.concatenate(peaks) if peaks else None
    return record
