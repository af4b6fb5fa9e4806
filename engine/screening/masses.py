"""What accurate masses add to a match: their error, and whether the formula can make them."""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from engine.arrays import Floats, Ints
from engine.chemistry import ELECTRON_MASS, atom_mass, composition
from engine.errors import InputError
from engine.screening.peak_fit import height_filter
from engine.screening.peak_search import Peak, PeakSearch
from engine.screening.query import Query
from engine.screening.reverse_match import IonState
from engine.spectra.run import Run
from engine.spectra.subformulas import rings_and_double_bonds, subformula_masses, subformula_spans
from engine.tolerance import Tolerance, nominal_mass

_HYDROGEN = atom_mass("H")
_CHECKED_IONS, _EXACT_IONS = 12, 20
# A unit-mass library cannot show the run's mass drift, so its windows leave this much room for it.
UNKNOWN_DRIFT_PPM = 15.0
# A formula that cannot make this share of its own spectrum is of another compound, such as the underivatised one.
_FORMULA_FITS = 0.85
# Masses are averaged over this many sigmas either way: the upper half of the peak.
_MASS_SIGMAS = 1.2
# From so many rings and double bonds, or silicon atoms, a molecule gives doubly charged ions.
_AROMATIC, _SILOXANE = 4, 3


def measured_masses(run: Run, query: Query, peak: Peak) -> tuple[Floats, Floats]:
    """The library's and the measured m/z of the agreeing ions that stand clear of their baseline."""
    clean = (peak.ions["state"] == IonState.AGREES) & (peak.ions["baseline"] < peak.ions["height"])
    ions = peak.chosen[clean][:_CHECKED_IONS]
    measured = apex_masses(run, query, peak, ions)
    return query.mz[ions][~np.isnan(measured)], measured[~np.isnan(measured)]


def apex_masses(run: Run, query: Query, peak: Peak, ions: Ints) -> Floats:
    """The mean m/z in each of these ions' windows over the top of the peak; NaN where there is no signal."""
    first, stop = run.times_s.searchsorted(
        (peak.apex_s - _MASS_SIGMAS * peak.front_s, peak.apex_s + _MASS_SIGMAS * peak.tail_s)
    )
    traces, moments = run.index.traces_and_masses(query.low[ions], query.high[ions], first, max(stop, first + 1))
    signal = traces.sum(axis=1)
    return moments.sum(axis=1) / np.where(signal > 0, signal, np.nan)


def narrowed(query: Query, tolerance: Tolerance) -> Query:
    """A unit-mass query with each window cut down to the masses that its formula can make there.

    That keeps most of an oily matrix out of the windows of compounds that are poor in hydrogen.
    """
    spans = _usable_spans(query) if query.tolerance.is_unit and not tolerance.is_unit else None
    if spans is None:
        return query
    lightest, heaviest = spans
    room = query.mz * 1e-6 * UNKNOWN_DRIFT_PPM
    # NaN, where no sub-formula has this nominal mass, leaves the window whole.
    low = np.fmax(query.low, tolerance.bounds(lightest)[0] - room)
    return replace(query, low=low, high=np.fmin(query.high, tolerance.bounds(heaviest)[1] + room))


def _usable_spans(query: Query) -> tuple[Floats, Floats] | None:
    try:
        spans = subformula_spans(query.entry.formula) if query.entry.formula else None
    except InputError:
        return None
    if spans is None:
        return None
    nominal, last = nominal_mass(query.mz).astype(int), len(spans[0]) - 1
    lightest, heaviest = spans[0][np.minimum(nominal, last)], spans[1][np.minimum(nominal, last)]
    if _doubly_charged(query.entry.formula):
        # Bins reach from -0.35 to +0.65, so they take in the half masses above them.
        for doubled in (np.minimum(2 * nominal, last), np.minimum(2 * nominal + 1, last)):
            lightest, heaviest = np.fmin(lightest, spans[0][doubled] / 2), np.fmax(heaviest, spans[1][doubled] / 2)
    fits = query.share[~np.isnan(lightest)].sum() >= _FORMULA_FITS * query.share.sum()
    return (lightest, heaviest) if fits else None


@lru_cache(maxsize=4000)
def _doubly_charged(formula: str) -> bool:
    """Whether the molecule is unsaturated enough, or rich enough in silicon, to give ions with two charges."""
    return rings_and_double_bonds(formula) >= _AROMATIC or dict(composition(formula)).get("Si", 0) >= _SILOXANE


def formula_share(run: Run, query: Query, peak: Peak, tolerance: Tolerance, drift_ppm: float) -> float | None:
    """The share of the matched signal at masses that the entry's formula can make. None without a usable formula.

    For a unit-mass entry, this tells an ion from the matrix ions of the same nominal mass.
    """
    agreeing = np.flatnonzero(peak.ions["state"] == IonState.AGREES)[:_CHECKED_IONS]
    ions = peak.chosen[agreeing]
    if not len(ions) or _usable_spans(query) is None:
        return None
    owner, low, high = _joined_windows(*_formula_windows(query, ions, tolerance, drift_ppm))
    explained = np.bincount(owner, _heights(run, peak, low, high), len(ions))
    whole = _heights(run, peak, query.low[ions], query.high[ions])
    # A neighbour disturbs this plain fit, so each ion is measured against the lesser of it and the careful one.
    heights = peak.ions["height"][agreeing]
    shares = np.clip(explained / np.clip(whole, heights / 2, heights), 0, 1)
    return float(shares @ heights / heights.sum())


def at_exact_masses(search: PeakSearch, query: Query, peak: Peak, tolerance: Tolerance, drift_ppm: float) -> Query:
    """A unit-mass query with each ion's window closed on the sub-formula that rises most with this peak."""
    if _usable_spans(query) is None:
        return query
    owner, low, high = _formula_windows(query, peak.chosen[:_EXACT_IONS], tolerance, drift_ppm)
    ions = peak.chosen[owner]
    low, high = np.maximum(low, query.low[ions]), np.minimum(high, query.high[ions])
    parts = replace(query, share=query.share[ions], low=low, high=high, ranked=np.arange(len(ions)))
    fits = search.at(parts, peak.apex_s, (peak.front_s, peak.tail_s), len(ions)).ions
    rising = np.flatnonzero(fits["coelutes"])
    # Of an ion's windows, the last one written stays.
    rising = rising[np.argsort(fits["height"][rising], kind="stable")]
    lows, highs = query.low.copy(), query.high.copy()
    lows[ions[rising]], highs[ions[rising]] = low[rising], high[rising]
    return replace(query, low=lows, high=highs, at_exact_masses=True) if len(rising) else query


def telling_ions(query: Query, peak: Peak) -> int:
    """The agreeing ions at exact masses that no hydrocarbon has, such as a halogen's isotopes, and the molecular ion.

    Matrix is mostly hydrocarbon, so these seldom rise together by chance.
    """
    ions = peak.chosen[peak.ions["state"] == IonState.AGREES]
    low, high = query.low[ions, None] + ELECTRON_MASS, query.high[ions, None] + ELECTRON_MASS
    carbons = np.arange(1, query.mz[-1] // 12 + 1)
    hydrogens = np.ceil((low - 12 * carbons) / _HYDROGEN)
    hydrocarbon = (hydrogens >= 0) & (hydrogens <= 2 * carbons + 3) & (12 * carbons + hydrogens * _HYDROGEN < high)
    return int(np.count_nonzero(~hydrocarbon.any(axis=1) | (ions == query.molecular_ion)))


def _formula_windows(query: Query, ions: Ints, tolerance: Tolerance, drift_ppm: float) -> tuple[Ints, Floats, Floats]:
    """A window for each sub-formula that may be one of these ions: that ion's place in `ions`, and the bounds."""
    owners, masses = [], []
    for charge in (1, 2) if _doubly_charged(query.entry.formula) else (1,):
        # A window that is doubled has to be looked through in two halves.
        edges = np.linspace(charge * query.low[ions], charge * query.high[ions], charge + 1)
        for lower, upper in pairwise(edges):
            owner, mz = subformula_masses(query.entry.formula, lower, upper) or (np.empty(0, int), np.empty(0))
            owners.append(owner)
            masses.append(mz / charge)
    mz = np.concatenate(masses) * (1 + 1e-6 * drift_ppm)
    room = mz * 1e-6 * UNKNOWN_DRIFT_PPM * query.tolerance.is_unit
    low, high = tolerance.bounds(mz)
    return np.concatenate(owners), low - room, high + room


def _heights(run: Run, peak: Peak, low: Floats, high: Floats) -> Floats:
    """The height of the peak's shape in each window, over a straight baseline."""
    first, stop = run.times_s.searchsorted((peak.apex_s - 3 * peak.front_s, peak.apex_s + 3 * peak.tail_s))
    first, stop = max(int(first) - 1, 0), min(int(stop) + 1, run.scans)
    interval = (run.times_s[stop - 1] - run.times_s[first]) / (stop - first - 1)
    shape = (peak.apex_s - run.times_s[first]) / interval, peak.front_s / interval, peak.tail_s / interval
    return run.index.traces(low, high, first, stop) @ height_filter(shape, 0, stop - first)


def _joined_windows(owner: Ints, low: Floats, high: Floats) -> tuple[Ints, Floats, Floats]:
    """Trim overlapping windows, so that no point is counted twice."""
    order = np.argsort(low)
    owner, low, high = owner[order], low[order], high[order]
    low[1:] = np.maximum(low[1:], high[:-1])
    return owner, low, high
