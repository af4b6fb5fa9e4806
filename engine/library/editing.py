"""What a person may change in an entry, and the checks on it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.arrays import Floats
from engine.chemistry import cas_is_valid, composition, normalise_cas
from engine.errors import InputError
from engine.settings import Settings, setting
from engine.spectra.entry import Entry

_HIGHEST_MZ = 100_000


@dataclass(frozen=True)
class EntryFields(Settings):
    name: str = setting("", "Name")
    cas: str = setting("", "CAS number")
    formula: str = setting("", "Formula", "The exact mass follows from it.")
    rt_min: float | None = setting(None, "RT", unit="min", minimum=0, maximum=10_000)
    retention_index: float | None = setting(None, "RI", minimum=0)
    compound_class: str = setting("", "Class")
    boiling_point_c: float | None = setting(None, "Boiling point", unit="°C", minimum=-273)
    log_kow: float | None = setting(None, "log Kow")
    smiles: str = setting("", "SMILES")

    @classmethod
    def of(cls, entry: Entry) -> Self:
        values = {item.name: getattr(entry, item.name) for item in cls.describe() if item.name != "rt_min"}
        return cls(rt_min=None if entry.rt_s is None else round(entry.rt_s / 60, 4), **values)


def edited(entry: Entry, fields: EntryFields, ions: str) -> Entry:
    """The entry with what was changed. The rest stays exactly as it is, and is not checked again."""
    before = EntryFields.of(entry).to_record()
    changes = {name: value for name, value in fields.to_record().items() if value != before[name]}
    changes = {name: value.strip() if isinstance(value, str) else value for name, value in changes.items()}
    if changes.get("name") == "":
        raise InputError("a value is needed", place="Name")
    if changes.get("cas"):
        changes["cas"] = _checked_cas(changes["cas"])
    if changes.get("formula"):
        composition(changes["formula"])
    if "rt_min" in changes:
        changes["rt_s"] = 60 * (changes.pop("rt_min") or 0) or None
    if "retention_index" in changes:
        changes["retention_index"] = changes["retention_index"] or None
    if "boiling_point_c" in changes:
        changes["boiling_point_estimated"] = False
    if ions.split() != ions_text(entry).split():
        changes["mz"], changes["intensity"] = _parse_ions(ions)
    return replace(entry, **changes)


def ions_text(entry: Entry) -> str:
    return "\n".join(f"{mz:.10g} {intensity:.10g}" for mz, intensity in zip(entry.mz, entry.intensity, strict=True))


def _checked_cas(text: str) -> str:
    number = normalise_cas(text)
    if not number or not cas_is_valid(number):
        cause = "has a wrong check digit" if number else "is not shaped like 50-00-0"
        raise InputError(f"'{text}' {cause}", place="CAS number")
    return number


def _parse_ions(text: str) -> tuple[Floats, Floats]:
    ions: dict[float, float] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        place = f"Ions, line {number}"
        try:
            mz, intensity = map(float, line.split())
        except ValueError:
            raise InputError("write an m/z and an intensity, with decimal points", place=place) from None
        if not (0 < mz < _HIGHEST_MZ and 0 < intensity < math.inf):
            raise InputError(f"m/z must lie between 0 and {_HIGHEST_MZ}, and intensity above 0", place=place)
        if mz in ions:
            raise InputError(f"m/z {mz:.10g} is there twice", place=place)
        ions[mz] = intensity
    if not ions:
        raise InputError("an entry needs at least one ion", place="Ions")
    masses, intensities = np.array(sorted(ions.items())).T
    return masses.copy(), intensities.copy()
