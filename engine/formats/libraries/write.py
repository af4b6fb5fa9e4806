"""Writing entries as MSP, or as MSL for AMDIS."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from engine.chemistry import ELECTRON_MASS
from engine.errors import InputError
from engine.files import atomic_write
from engine.formats.libraries.labels import MEANINGS
from engine.formats.libraries.msp import COUNT_KEYS
from engine.formats.libraries.nominal_weight import nominal_weight
from engine.formats.text import key_of
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.tolerance import Tolerance
from engine.wording import counted

_MSL_LABELS = {
    "Name": "NAME",
    "CAS#": "CASNO",
    "Formula": "FORM",
    "RetentionTime": "RT",
    "RetentionIndex": "RI",
    "Source": "SOURCE",
}
_MSL_BASE_PEAK = 1000
_MSL_PAIRS_A_LINE = 5
# Whatever some reader takes for a line end, and what UTF-8 cannot hold.
_UNWRITABLE = re.compile("[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]+")


def write_library(entries: Sequence[Entry], path: Path) -> list[str]:
    """Write MSP or MSL, by the suffix, whole or not at all. Returns notes on what the format could not hold.

    Args:
        entries: The spectra to write.
        path: Ends in `.msp` or `.msl`.
    """
    kind = library_format(path)
    with atomic_write(path) as scratch:
        scratch.write_bytes(library_text(entries, kind).encode("utf-8"))
    return export_notes(entries, kind)


def library_format(path: Path) -> str:
    """The format that the name of a file to write asks for."""
    if path.suffix.lower() not in (".msp", ".msl"):
        raise InputError("a library is written as .msp or .msl: end the name with one of them", path)
    return path.suffix.lower()[1:]


def library_text(entries: Iterable[Entry], kind: str = "msp") -> str:
    """The content of an "msp" or "msl" file, to be saved as UTF-8."""
    # AMDIS is a Windows program.
    lines, end = {"msp": (_msp_lines, "\n"), "msl": (_msl_lines, "\r\n")}[kind]
    return "".join(end.join(lines(entry)) + 2 * end for entry in entries)


def export_notes(entries: Iterable[Entry], kind: str) -> list[str]:
    """What a person should know before using `library_text` in place of the entries."""
    lost = sum(entry.accurate_mass for entry in entries) if kind == "msl" else 0
    if not lost:
        return []
    spectra = counted(lost, "spectrum", "spectra")
    return [f"MSL holds whole masses only: the accurate masses of {spectra} were rounded. MSP keeps them"]


def _msp_lines(entry: Entry) -> Iterator[str]:
    yield from (f"{label}: {value}" for label, value in _fields(entry))
    # NIST's programs know only their own labels, and take any index for an alkane index.
    if "mw" not in map(key_of, entry.extra) and (weight := nominal_weight(entry.formula, entry.stated_exact_mass)):
        yield f"MW: {weight}"
    if (index := _number(entry.retention_index)) and entry.index_scale != "fame":
        yield f"Retention_index: {index}"
    yield f"Num Peaks: {len(entry.mz)}"
    for mz, intensity in zip(entry.mz.tolist(), entry.intensity.tolist(), strict=True):
        yield f"{_number(mz)} {_number(intensity)}"


def _msl_lines(entry: Entry) -> Iterator[str]:
    for label, value in _fields(entry):
        yield f"{'COMMENT' if key_of(label) in ('comment', 'comments') else _MSL_LABELS.get(label, label)}: {value}"
    mz, intensity = merge_ions(entry.mz, entry.intensity, Tolerance(1, "unit"))
    if len(mz) and (intensity.max() > _MSL_BASE_PEAK or (intensity != np.rint(intensity)).any()):
        intensity = np.maximum(np.rint(intensity / intensity.max() * _MSL_BASE_PEAK), 1)
    pairs = [f"({mass:3.0f} {height:4.0f})" for mass, height in zip(mz.tolist(), intensity.tolist(), strict=True)]
    yield f"NUM PEAKS: {len(pairs)}"
    for start in range(0, len(pairs), _MSL_PAIRS_A_LINE):
        yield " ".join(pairs[start : start + _MSL_PAIRS_A_LINE])


def _fields(entry: Entry) -> Iterator[tuple[str, str]]:
    boiling_point = _number(entry.boiling_point_c)
    mass = entry.stated_exact_mass
    known = {
        "Name": _one_line(entry.name) or "Unknown",
        "CAS#": entry.cas,
        "Formula": entry.formula,
        # The neutral molecule's, as other programs expect.
        "ExactMass": "" if mass is None else _number(round(mass + ELECTRON_MASS, 9)),
        "RetentionTime": "" if entry.rt_s is None else _number(round(entry.rt_s / 60, 9)),
        "RetentionIndex": _number(entry.retention_index),
        "RetentionIndexScale": entry.index_scale,
        "BoilingPoint": boiling_point and f"{boiling_point} C{' (estimated)' if entry.boiling_point_estimated else ''}",
        "LogKow": _number(entry.log_kow),
        "CompoundClass": entry.compound_class,
        "SMILES": entry.smiles,
        "InChIKey": entry.inchikey,
        "Source": entry.source,
    }
    extra = [(_extra_label(label), line) for label, value in entry.extra.items() for line in value.split("\n")]
    for label, value in [*known.items(), *extra]:
        if text := _one_line(value):
            yield label, text


def _extra_label(label: str) -> str:
    """A label that cannot be taken for a peak or for one of the entry's own fields."""
    label = _one_line(label.replace(":", " ").replace("$", " "))
    key = key_of(label)
    return label if label[:1].isalpha() and key not in MEANINGS and key not in COUNT_KEYS else f"Extra {label}".strip()


def _one_line(text: str) -> str:
    return _UNWRITABLE.sub(" ", text).strip()


def _number(value: float | None) -> str:
    """The shortest digits that read back as the same number, with no exponent, which some readers lack."""
    if value is None or value != value:
        return ""
    text = repr(float(value))
    return np.format_float_positional(value, trim="-") if "e" in text else text.removesuffix(".0")
