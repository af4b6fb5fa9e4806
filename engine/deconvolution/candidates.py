"""The library entries that a component could be, with the evidence for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints, thread_map
from engine.separation.components import Component
from engine.separation.namer import WEAKEST_LEAD_ION, Namer
from engine.spectra.matching import FORWARD, IONS, REVERSE, SpectralIndex, combined
from engine.spectra.run import Run

_QUALIFIERS = 3
# An ion weaker than this share of the base peak may confirm it, but is too unsteady to refute it.
_WEAKEST_QUALIFIER = 0.05
# What a component's match loses when an entry, and not its shape, picked its ions.
_GUIDED_PENALTY = 10.0
# Ions under this share of the base peak say nothing of its area.
_FAINTEST = 0.01


@dataclass(frozen=True)
class Candidate:
    component: int
    entry: int
    forward: float
    reverse: float
    # Forward and reverse combined, before the penalty for retention.
    spectral: float
    # The entry's strongest recorded ion: its m/z, its share of the whole library spectrum, and its area here.
    base_mz: float
    base_share: float
    base_area: float
    base_substituted: bool
    # That area over what the entry's other ions predict for it.
    base_excess: float
    # The least relative error of a qualifier's ratio to the base peak; NaN where none could be judged.
    qualifier_error: float
    # Whether a failing qualifier was strong enough to count.
    qualifier_firm: bool


@dataclass(frozen=True, eq=False)
class Search:
    """A library, and where in one run each of its entries may elute."""

    namer: Namer
    # Each entry's expected time, NaN where it may be anywhere, and how far off it may be.
    expected_s: Floats
    window_s: Floats

    @property
    def run(self) -> Run:
        return self.namer.run

    @property
    def index(self) -> SpectralIndex:
        return self.namer.index

    @property
    def compound(self) -> Ints:
        return self.namer.library.compound

    @cached_property
    def timed(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.expected_s))

    def entries_near(self, time_s: float) -> Ints:
        return self.timed[np.abs(self.expected_s[self.timed] - time_s) <= self.window_s[self.timed]]


def screen_components(search: Search, components: Sequence[Component], least_reverse: float) -> Floats:
    """Rows of (component, entry, forward, reverse, ions in common) for the pairs in time that are at all alike."""

    def pairs(number: int) -> Floats:
        unknown = search.namer.unknown(components[number])
        entries = np.concatenate([search.entries_near(components[number].rt_s), search.namer.untimed(unknown)])
        found = search.index.match(unknown, entries)
        alike = np.flatnonzero(found[:, REVERSE] >= least_reverse)
        rows = np.empty((len(alike), 5))
        rows[:, 0], rows[:, 1], rows[:, 2:] = number, entries[alike], found[alike][:, [FORWARD, REVERSE, IONS]]
        return rows

    return np.concatenate([np.empty((0, 5)), *thread_map(pairs, range(len(components)))])


def spectral_match(component: Component, forward: float, reverse: float) -> float:
    return float(combined(np.array(forward), np.array(reverse))) - _GUIDED_PENALTY * component.guided


def examine(
    search: Search, component: Component, number: int, entry: int, forward: float, reverse: float
) -> Candidate | None:
    """Measure an entry's base peak and qualifiers in a component. None if its main ions were not recorded."""
    index, ions = search.index, search.index.ions(entry)
    library = index.intensity[ions] * search.namer.recorded(component.rt_s)[index.nominal[ions]]
    base, *others = np.argsort(-library, kind="stable")[: _QUALIFIERS + 3]
    if library[base] < WEAKEST_LEAD_ION * index.intensity[ions].max():
        return None
    position = index.measured(entry, component.mz)
    areas = np.bincount(position + 1, component.areas, len(library) + 1)[1:]
    others = [ion for ion in others if library[ion] >= _FAINTEST * library[base]]
    # Each other ion's estimate of the base peak's area.
    estimates = areas[others] * library[base] / library[others]
    errors = np.abs(estimates[:_QUALIFIERS] / areas[base] - 1) if areas[base] else np.array([np.inf])
    firm = not areas[base] or (bool(others) and library[others[0]] >= _WEAKEST_QUALIFIER * library[base])
    seen = estimates[estimates > 0]
    return Candidate(
        component=number,
        entry=entry,
        forward=forward,
        reverse=reverse,
        spectral=spectral_match(component, forward, reverse),
        base_mz=float(index.mz[ions][base]),
        base_share=float(library[base] / index.intensity[ions].sum()),
        base_area=float(areas[base]),
        base_substituted=bool(library[base] < index.intensity[ions].max()),
        base_excess=float(areas[base] / np.median(seen)) if len(seen) >= 2 else 1.0,
        qualifier_error=float(errors.min()) if len(errors) else np.nan,
        qualifier_firm=bool(firm),
    )
