"""When two names, or two library entries, stand for one compound."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Ints
from engine.chemistry import cas_is_valid, normalise_cas
from engine.spectra.comparing import cosine
from engine.spectra.entry import Entry
from engine.tolerance import UNIT, nominal_mass

# No isotope of a molecule is this much heavier. A spectrum with this share of its signal beyond is another molecule's.
_ISOTOPES_DA, _BEYOND_SHARE = 12.0, 0.02
# A trimethylsilyl derivative has this share of its base peak at m/z 73 and at 147.
_SILYL_SHARE = 0.1
# Replicates from one method elute this close together.
_SAME_TIME_S, _SAME_INDEX = 3.0, 5.0
# An isotope label or a derivative's groups in a name. Such entries often carry their parent's formula and keys.
_LABEL = re.compile(r"(?<![a-z0-9])(?:d\d+|13c\d*|15n\d*|\d* ?(?:tms|tbdms|meox))(?![a-z0-9])")
# Where no formula shows two entries to be of one molecule, their spectra need this cosine.
_ALIKE = 0.8


def name_key(name: str) -> str:
    """A compound's name without what typing and software vary: case, spacing, and other forms of one character."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def identity_keys(entry: Entry) -> dict[str, str]:
    """What an entry is known by: its `name`, and its `inchikey` and `cas` where it has sound ones."""
    cas = normalise_cas(entry.cas)
    keys = {"name": name_key(entry.name), "inchikey": entry.inchikey, "cas": cas if cas and cas_is_valid(cas) else ""}
    return {kind: key for kind, key in keys.items() if key}


def is_derivative(entry: Entry) -> bool:
    """Whether the spectrum has ions too heavy for its formula, as when a derivative is listed under its parent's."""
    if entry.exact_mass is None or not len(entry.mz):
        return False
    if entry.mz[-1] < min(entry.exact_mass + _ISOTOPES_DA, 146):
        return False
    beyond = entry.intensity[entry.mz > entry.exact_mass + _ISOTOPES_DA].sum()
    if beyond > _BEYOND_SHARE * entry.intensity.sum():
        return True
    # A silylated sugar or steroid is heavier than its fragments, and shows the trimethylsilyl ion.
    nominal = nominal_mass(entry.mz)
    silyl = entry.intensity[(nominal == 73) | (nominal == 147)]
    return "Si" not in entry.formula and len(silyl) == 2 and silyl.min() > _SILYL_SHARE * entry.intensity.max()


def compound_numbers(entries: Sequence[Entry], times_s: Sequence[float | None] | None = None) -> Ints:
    """For each entry, the position of the first entry of its compound.

    Replicates share an InChIKey, a CAS number or a name. Derivatives and labelled forms stay apart, and so do isomers
    that have their own retention index, or their own `times_s`.
    """
    compounds: list[_Compound] = []
    known: dict[tuple[str, str], list[_Compound]] = {}
    for number, entry in enumerate(entries):
        own = _Compound(number, entry, times_s[number] if times_s else None, entry.retention_index, entry.inchikey[:14])
        lists = [known.setdefault(key, []) for key in identity_keys(entry).items()]
        compound = next((other for others in lists for other in others if other.takes(own)), own)
        compounds.append(compound)
        for others in lists:
            if compound not in others:
                others.append(compound)
    return np.array([compound.first for compound in compounds], int)


@dataclass(eq=False)
class _Compound:
    """Its first entry, and what any of its entries has said of it."""

    first: int
    entry: Entry
    time_s: float | None
    retention_index: float | None
    skeleton: str

    @cached_property
    def derivative(self) -> bool:
        return is_derivative(self.entry)

    def takes(self, other: "_Compound") -> bool:
        """Whether an entry that shares a key with it is a replicate. If so, it learns what that entry knows."""
        masses = self.entry.exact_mass, other.entry.exact_mass
        if (
            _apart(self.time_s, other.time_s, _SAME_TIME_S)
            or _apart(self.retention_index, other.retention_index, _SAME_INDEX)
            or _apart(*masses, 0.5)
            # One name may be given to two isomers, but one key has one structure.
            or (self.skeleton and other.skeleton and self.skeleton != other.skeleton)
            or _LABEL.findall(self.entry.name.lower()) != _LABEL.findall(other.entry.name.lower())
        ):
            return False
        if not (all(masses) and not self.derivative and not other.derivative) and not _alike(self.entry, other.entry):
            return False
        self.time_s, self.skeleton = self.time_s or other.time_s, self.skeleton or other.skeleton
        self.retention_index = self.retention_index or other.retention_index
        return True


def _apart(one: float | None, other: float | None, most: float) -> bool:
    return one is not None and other is not None and abs(one - other) > most


def _alike(one: Entry, other: Entry) -> bool:
    """Over the masses that both recorded."""
    start = max(one.mz[0], other.mz[0]) - 0.5 if len(one.mz) and len(other.mz) else 0
    roots = [
        (entry.mz[entry.mz > start], np.sqrt(entry.mz * entry.intensity)[entry.mz > start]) for entry in (one, other)
    ]
    return cosine(roots[0], roots[1], UNIT) >= _ALIKE
