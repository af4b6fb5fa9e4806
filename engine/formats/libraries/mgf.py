"""Mascot generic format (MGF), as GNPS, MZmine and matchms write it."""

import re
from collections.abc import Iterator

from engine.errors import InputError
from engine.formats.libraries.fields import name_of
from engine.formats.libraries.peaks import parse_peaks
from engine.formats.libraries.records import Problem, ProblemKind, Record, shorten
from engine.formats.text import key_of

_REMARK = ("#", ";", "!", "/")
# What names a spectrum that has no NAME, best first, and the word to put before it.
_TITLES = {"title": "", "featureid": "Feature ", "scans": "Scan "}

_Fields = list[tuple[str, str, int | None]]


def read_records(text: str, problems: list[Problem]) -> Iterator[Record]:
    """Fields before the first spectrum hold for all that lack their own."""
    shared: _Fields = []
    record: Record | None = None
    peaks: list[str] = []
    has_begun = False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith(_REMARK):
            continue
        label, equals, value = line.partition("=")
        if line.upper() in ("BEGIN IONS", "END IONS"):
            if record:
                yield _finished(record, peaks, shared)
            record, peaks, has_begun = Record(number) if line.upper() == "BEGIN IONS" else None, [], True
        elif equals and line[0] not in "0123456789" and (record or not has_begun):
            (record.fields if record else shared).append((label.strip(), value.strip(), number))
        elif record:
            # A third column is the ion's charge or annotation.
            peaks.append(" ".join(line.split()[:2]))
        else:
            is_cut = "BEGIN IONS".startswith(line.upper())
            kind = ProblemKind.TRUNCATED if is_cut else ProblemKind.SKIPPED
            problems.append(Problem(number, "", kind, f"{shorten(line)} belongs to no record and was left out"))
    if record:
        record.cut_off = True
        yield _finished(record, peaks, shared)


def _finished(record: Record, peaks: list[str], shared: _Fields) -> Record:
    own = {key_of(label): value for label, value, _ in record.fields}
    record.fields += [field for field in shared if key_of(field[0]) not in own]
    if not name_of(record):
        key = next((key for key in _TITLES if own.get(key)), "")
        record.fields = [field for field in record.fields if not key == key_of(field[0]) == "title"]
        record.fields.append(("Name", _TITLES[key] + own[key] if key else f"Spectrum at line {record.line}", None))
    try:
        record.numbers = parse_peaks("\n".join(peaks), len(peaks)) if peaks else None
    except InputError as error:
        record.fault = error.cause
    if record.numbers is not None and len(record.numbers) != 2 * len(peaks):
        record.fault = "its peaks are not one m/z and one intensity to a line"
    return record


def is_mgf(head: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*BEGIN IONS[ \t]*$", head))
