"""Telling a library's format by its content, and turning its records into checked entries."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.libraries import elu, jcamp, massbank, mgf, msp
from engine.formats.libraries.fields import FieldReader, name_of
from engine.formats.libraries.records import LibraryFile, Problem, ProblemKind, Record
from engine.formats.libraries.settings import LibraryFileSettings
from engine.formats.text import NETCDF_SIGNATURES, NamedContent, Source, load, read_text
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key

_MAX_MZ = 1e6
_MAX_INTENSITY = 1e30
_RUN = "this is a run, not a spectral library"
# A rule between records, such as "-----", "=== 12 ===" or "$$$$".
_SEPARATOR = re.compile(r"\n(?![0-9(A-Za-z])[ \t]*(?:[-=*_~+.]{3}[^\n:]*|[-=*_~$](?: ?[-=*_~$])+[ \t]*|\f+)(?=\n|\Z)")
_OTHER_FILES = (
    (r"<(indexedmzML|mzML|mzXML|mzData)\b|\AH\tCreationDate", _RUN),
    (r"\A\s*<", "this is an XML or HTML file, not a spectral library"),
    (
        r"\A(\s*#.*\n)*(\s*[\d.]+[ \t]+[\d.]+[ \t]+\d+[ \t]+\d+[ \t]+\S.*\n){2}",
        "this is an AMDIS retention-index calibration, not a spectral library: it has no spectra",
    ),
)


def read_library(source: Source, settings: LibraryFileSettings | None = None) -> LibraryFile:
    """Read MSP, MSL, ELU, MGF, MassBank, JCAMP-DX or ANDI. A file with no usable spectrum is an InputError.

    Args:
        source: The file. Its format is told from its content.
        settings: The unit of its retention times and its encoding, where the file leaves them open.

    Returns:
        The `entries`, and the `problems` with their line numbers.
    """
    settings = settings or LibraryFileSettings()
    if not isinstance(source, NamedContent) and Path(source).suffix.lower() == ".d" and Path(source).is_dir():
        raise InputError(_RUN, source)
    loaded = load(source)
    problems: list[Problem] = []
    entries = _entries(_records(loaded, settings, problems), loaded.name, settings, problems)
    problems.sort(key=lambda problem: problem.line or 0)
    if not entries:
        reasons = [str(item) for item in problems if item.kind in (ProblemKind.SKIPPED, ProblemKind.TRUNCATED)]
        raise InputError("; ".join(["no spectrum could be read", *reasons[:3]]), loaded.name)
    return LibraryFile(entries, problems)


def _records(loaded: NamedContent, settings: LibraryFileSettings, problems: list[Problem]) -> Iterable[Record]:
    if isinstance(loaded.content, bytes) and loaded.content.startswith(NETCDF_SIGNATURES):
        # Only these files are worth the time that importing the run readers takes.
        from engine.formats.libraries import andi

        return andi.read_records(loaded.content, loaded.name)
    text = read_text(loaded, settings.encoding)
    if text.note:
        problems.append(Problem(None, "", ProblemKind.TEXT, text.note))
    return _text_records(text.content, loaded.name, problems)


def _text_records(text: str, file: str, problems: list[Problem]) -> Iterable[Record]:
    head = text[:100_000]
    if not head.strip():
        raise InputError("the file is empty", file)
    text = _SEPARATOR.sub("\n", f"\n{text}")[1:]
    has_count = re.search(r"(?im)^[ \t]*num[ _]?peaks[ \t]*:", head) and "PK$PEAK" not in head
    if re.search(r"(?im)^[ \t]*##[ \t]*TITLE[ \t]*=", head):
        return jcamp.read_records(text)
    if re.search(r"(?m)^[ \t]*(CH\$NAME|PK\$PEAK|RECORD_TITLE):", head) and not has_count:
        return massbank.read_records(text)
    if mgf.is_mgf(head):
        return mgf.read_records(text, problems)
    if elu.is_elu(head):
        return elu.read_records(text, problems)
    if re.search(r"(?im)^[ \t]*((compound[ _]?)?name|num[ _]?peaks)[ \t]*:", head):
        return msp.read_records(text, problems)
    for pattern, cause in _OTHER_FILES:
        if re.search(pattern, head[:2000], re.MULTILINE):
            raise InputError(cause, file)
    raise InputError("this is not a spectral library in MSP, MSL, ELU, MGF, MassBank or JCAMP-DX format", file)


def _entries(
    records: Iterable[Record], file: str, settings: LibraryFileSettings, problems: list[Problem]
) -> list[Entry]:
    fields = FieldReader(settings.rt_unit, problems)
    entries: list[Entry] = []
    # Earlier entries and their places, by name and by CAS number with spectrum.
    seen: dict[object, tuple[Entry, str]] = {}
    for number, record in enumerate(records, 1):
        name = name_of(record)
        try:
            mz, intensity = _spectrum(record, name)
        except InputError as error:
            kind = ProblemKind.TRUNCATED if record.cut_off else ProblemKind.SKIPPED
            problems.append(Problem(record.line, name, kind, f"skipped: {error}"))
            continue
        place = f"line {record.line}" if record.line else f"entry {number}"
        values = fields.read(record, name)
        values.setdefault("source", f"{file}, {place}")
        entries.append(Entry(mz=mz, intensity=intensity, **values))
        for kind, message in _doubts(record) + _repeats(entries[-1], place, seen):
            problems.append(Problem(record.line, name, kind, message))
    return entries


def _spectrum(record: Record, name: str) -> tuple[Floats, Floats]:
    """Ascending m/z without repeats, and intensities above zero."""
    if record.cut_off:
        raise InputError("the file ends early, inside this record: copy it again")
    if record.fault:
        raise InputError(record.fault)
    if record.numbers is None or not len(record.numbers):
        raise InputError("it has no peaks")
    if not name:
        raise InputError("it has no name")
    mz, intensity = record.numbers[::2].copy(), record.numbers[1::2].copy()
    # Finding the place of an extreme is quicker than min and max on arrays this short, and finds NaN too.
    low, high = record.numbers[record.numbers.argmin()], record.numbers[record.numbers.argmax()]
    if low > 0 and high < _MAX_INTENSITY and mz[-1] < _MAX_MZ and not np.count_nonzero(mz[1:] <= mz[:-1]):
        return mz, intensity
    if not (low >= 0 and high < _MAX_INTENSITY):
        raise InputError("it has a negative or endless m/z or intensity")
    mz, intensity = mz[intensity > 0], intensity[intensity > 0]
    if not len(mz):
        raise InputError("all its intensities are zero")
    if mz.min() == 0 or mz.max() >= _MAX_MZ:
        raise InputError("it has an impossible m/z")
    mz, places = np.unique(mz, return_inverse=True)
    return mz, np.bincount(places, intensity).astype(float)


def _doubts(record: Record) -> list[tuple[ProblemKind, str]]:
    doubts = [(ProblemKind.VALUE, record.remark)] if record.remark else []
    found = 0 if record.numbers is None else len(record.numbers) // 2
    if record.declared_peaks not in (None, found):
        doubts.append((ProblemKind.PEAK_COUNT, f"{record.declared_peaks} peaks are declared but {found} are listed"))
    if record.open_ended:
        doubts.append(
            (ProblemKind.TRUNCATED, "the file stops without an end mark or line end: check that the last peak is whole")
        )
    return doubts


def _repeats(entry: Entry, place: str, seen: dict[object, tuple[Entry, str]]) -> list[tuple[ProblemKind, str]]:
    first, first_place = seen.setdefault(name_key(entry.name), (entry, place))
    if first is not entry:
        same = first.intensity.tobytes() == entry.intensity.tobytes() and first.mz.tobytes() == entry.mz.tobytes()
        return [(ProblemKind.DUPLICATE, f"duplicate: same name{' and spectrum' if same else ''} as {first_place}")]
    if entry.cas:
        first, first_place = seen.setdefault((entry.cas, entry.mz.tobytes(), entry.intensity.tobytes()), (entry, place))
        if first is not entry:
            return [(ProblemKind.DUPLICATE, f"duplicate: same CAS number and spectrum as {first_place}")]
    return []
