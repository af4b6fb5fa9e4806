"""What a peak's accurate masses add to a match: their error, and whether the formula can make them."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.library.subformulas import subformula_masses
from engine.run import Run
from engine.screening.peak_fit import height_filter
from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.reverse_match import IonState
from engine.tolerance import Tolerance

_CHECKED_IONS = 12


def measured_masses(run: Run, query: Query, peak: Peak) -> tuple[Floats, Floats]:
    """The library's and the measured m/z of the agreeing ions that stand clear of their baseline."""
    clean = (peak.ions["state"] == IonState.AGREES) & (peak.ions["baseline"] < peak.ions["height"])
    ions = peak.chosen[clean][:_CHECKED_IONS]
    first, stop = run.times_s.searchsorted((peak.apex_s - 1.2 * peak.front_s, peak.apex_s + 1.2 * peak.tail_s))
    traces, moments = run.index.traces_and_masses(query.low[ions], query.high[ions], first, max(stop, first + 1))
    signal = traces.sum(axis=1)
    return query.mz[ions][signal > 0], moments.sum(axis=1)[signal > 0] / signal[signal > 0]


def formula_share(run: Run, query: Query, peak: Peak, tolerance: Tolerance, drift_ppm: float) -> float | None:
    """The share of the matched signal at masses that the entry's formula can make. None without a usable formula.

    For a unit-mass entry this is the one use of the run's accurate masses: it tells C8H5O3+ from C11H17+ at m/z 149.
    """
    agreeing = np.flatnonzero(peak.ions["state"] == IonState.AGREES)[:_CHECKED_IONS]
    ions = peak.chosen[agreeing]
    try:
        found = subformula_masses(query.entry.formula, query.low[ions] - 0.001, query.high[ions] + 0.001)
    except InputError:
        return None
    if found is None or not len(ions):
        return None
    owner, low, high = _joined_windows(found[0], *tolerance.bounds(found[1] * (1 + 1e-6 * drift_ppm)))
    first, stop = run.times_s.searchsorted((peak.apex_s - 3 * peak.front_s, peak.apex_s + 3 * peak.tail_s))
    first, stop = max(int(first) - 1, 0), min(int(stop) + 1, run.scans)
    interval = (run.times_s[stop - 1] - run.times_s[first]) / (stop - first - 1)
    shape = (peak.apex_s - run.times_s[first]) / interval, peak.front_s / interval, peak.tail_s / interval
    weights = height_filter(shape, 0, stop - first)
    explained = np.bincount(owner, run.index.traces(low, high, first, stop) @ weights, len(ions))
    whole = run.index.traces(query.low[ions], query.high[ions], first, stop) @ weights
    # A neighbour disturbs this plain fit, so each ion is measured against the lesser of it and the careful one.
    heights = peak.ions["height"][agreeing]
    shares = np.clip(explained / np.clip(whole, heights / 2, heights), 0, 1)
    return float(shares @ heights / heights.sum())


def _joined_windows(owner: Ints, low: Floats, high: Floats) -> tuple[Ints, Floats, Floats]:
    """Trim overlapping windows, so that no point is counted twice."""
    order = np.argsort(low)
    owner, low, high = owner[order], low[order], high[order]
    low[1:] = np.maximum(low[1:], high[:-1])
    return owner, low, high
