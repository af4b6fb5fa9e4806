"""Searching a library for the compounds that a spectrum could be."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.spectra.entry import Entry
from engine.spectra.identity import compound_numbers, is_derivative
from engine.spectra.likeness import Measure, measures
from engine.spectra.matching import FORWARD, REVERSE, SpectralIndex, combined
from engine.spectra.probability import FITTED, probabilities
from engine.spectra.shortlist import Shortlist
from engine.spectra.subformulas import fragments_of
from engine.spectra.unknown import Unknown
from engine.tolerance import UNIT, Tolerance, nominal_mass

# The probability is shared among so many compounds.
RIVALS = 10
# An entry whose formula is not known is taken to have this share of wrong masses.
_UNKNOWN_FORMULA = 0.15
# The masses of so many ions are checked.
_CHECKED_IONS = 25
# A spectrum's masses may be off by this much, when nothing is known of its instrument.
USUAL_TOLERANCE = Tolerance(10, "mDa")


@dataclass(frozen=True)
class SearchHit:
    """A compound, by the entry of it that fits best."""

    entry: Entry
    inchikey: str
    match: float
    forward_match: float
    reverse_match: float
    probability: float


@dataclass(frozen=True, eq=False)
class Ranking:
    """A spectrum's likeliest compounds, best first: each one's best entry, and that entry's measures."""

    entries: Ints
    measures: Floats


class LibrarySearch:
    """Threads may share it."""

    def __init__(self, index: SpectralIndex, times_s: Sequence[float | None] | None = None) -> None:
        """Entries of one structure at different `times_s` are different compounds."""
        self.index, self.entries = index, index.entries
        self.compound = compound_numbers(index.entries, times_s)
        self._molecular = nominal_mass(np.array([entry.exact_mass or 0.0 for entry in index.entries])).astype(int)

    @classmethod
    def of(cls, entries: Sequence[Entry], tolerance: Tolerance = UNIT) -> Self:
        return cls(SpectralIndex.build(entries, tolerance), [entry.rt_s for entry in entries])

    @cached_property
    def shortlist(self) -> Shortlist:
        return Shortlist.build(self.index, self.compound)

    @cached_property
    def inchikeys(self) -> list[str]:
        """For each entry, its own key or that of a replicate."""
        known = {
            first: entry.inchikey
            for first, entry in zip(self.compound.tolist(), self.entries, strict=True)
            if entry.inchikey
        }
        return [
            entry.inchikey or known.get(first, "")
            for first, entry in zip(self.compound.tolist(), self.entries, strict=True)
        ]

    def unknown(self, mz: Floats, intensity: Floats, accurate_mass: bool) -> Unknown:
        tolerance = USUAL_TOLERANCE if self.index.tolerance.is_unit else self.index.tolerance
        reach = tolerance.bounds(mz)[1] - mz if accurate_mass else None
        return Unknown.from_spectrum(mz, intensity, self.index.masses, reach)

    def search(self, unknown: Unknown, most: int = RIVALS) -> list[SearchHit]:
        """The likeliest compounds, best first, whatever their retention."""
        ranking = self.rank(unknown, self.shortlist.likeliest(unknown))
        entries, chances = ranking.entries[:most], probabilities(ranking.measures)[:most]
        found = self.index.match(unknown, entries)
        rows = np.column_stack([combined(found[:, FORWARD], found[:, REVERSE]), found[:, [FORWARD, REVERSE]], chances])
        return [
            SearchHit(self.entries[entry], self.inchikeys[entry], *row)
            for entry, row in zip(entries.tolist(), rows.tolist(), strict=True)
        ]

    def rank(self, unknown: Unknown, entries: Ints, most: int = RIVALS) -> Ranking:
        found = measures(self.index, unknown, entries, self._molecular[entries])
        order = np.argsort(-(found @ FITTED.rank), kind="stable")
        order = order[found[order, Measure.FIT] > 0]
        best = order[np.sort(np.unique(self.compound[entries[order]], return_index=True)[1])][:most]
        entries, found = entries[best], found[best]
        if unknown.reach is None:
            return Ranking(entries, found)
        found[:, Measure.WRONG_MASSES] = [
            wrong_masses(unknown, unknown.reach, self.entries[entry]) for entry in entries
        ]
        order = np.argsort(-(found @ FITTED.rank), kind="stable")
        return Ranking(entries[order], found[order])


def wrong_masses(unknown: Unknown, reach: Floats, entry: Entry) -> float:
    """Of the signal at the entry's nominal masses, the share at exact masses that its compound cannot give."""
    shared = np.bincount(nominal_mass(entry.mz).astype(int), minlength=int(unknown.mz[-1]) + 2) > 0
    weight = unknown.mz * unknown.intensity * unknown.certain * shared[nominal_mass(unknown.mz).astype(int)]
    checked = np.argsort(-weight)[:_CHECKED_IONS]
    mz, weight, reach = unknown.mz[checked], weight[checked], reach[checked]
    if entry.accurate_mass:
        right = entry.mz.searchsorted(mz + reach) > entry.mz.searchsorted(mz - reach)
    elif entry.formula and not is_derivative(entry):
        try:
            right = fragments_of(entry.formula, mz, reach)
        except InputError:
            return _UNKNOWN_FORMULA
    else:
        return _UNKNOWN_FORMULA
    return float(weight[~right].sum() / max(weight.sum(), 1e-300))
