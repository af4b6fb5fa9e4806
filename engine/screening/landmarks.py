"""A first, wide look for unmistakable hits, from which the run's drift is learnt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Floats, thread_map
from engine.chromatography.drift import Drift, fit_mass_drift, fit_retention_drift
from engine.retention.expectation import MEASURED_ORIGINS
from engine.screening.masses import measured_masses
from engine.screening.peak_search import Peak, PeakSearch
from engine.screening.query import Query
from engine.screening.task import Context

_REACH_S = 30.0
_IONS = 12
_CLEAR_MATCH, _CLEAR_IONS, _CLEAR_EVIDENCE = 88.0, 6, 5.5
# Wide enough for a drift that would push ions out of the search's own windows.
_WINDOW_FACTOR, _NARROWEST_DA = 2.0, 0.004
# A first grading may fall short of a clear match by so many points.
_GRADING_SLACK = 8


def find_landmarks(context: Context, queries: Sequence[Query]) -> list[list[Peak]]:
    """For each query, its clear peaks within half a minute of the expected time."""
    search = PeakSearch(context.run, context.profile, fair_match=_CLEAR_MATCH - _GRADING_SLACK, rising=_CLEAR_IONS - 1)
    return thread_map(lambda query: _clear_peaks(search, query), queries)


def learn_drift(context: Context, queries: Sequence[Query], landmarks: Sequence[list[Peak]]) -> Drift:
    sole = [(query, peaks[0]) for query, peaks in zip(queries, landmarks, strict=True) if len(peaks) == 1]
    retention = {}
    for origin in MEASURED_ORIGINS:
        pairs = [(q.expected.time_s, peak.apex_s) for q, peak in sole if q.expected.origin == origin]
        expected, apexes = np.array([pair for pair in pairs if pair[0] is not None]).reshape(-1, 2).T
        fit = fit_retention_drift(expected, apexes, context.profile.fwhm_s())
        if fit:
            retention[origin] = fit

    times, masses, errors = [], list[Floats](), list[Floats]()
    for query, peaks in zip(queries, landmarks, strict=True):
        if peaks and not query.tolerance.is_unit:
            mz, measured = measured_masses(context.run, _widened(query), peaks[0])
            if len(mz) >= 3:
                times.append(peaks[0].apex_s)
                masses.append(mz)
                errors.append(1e6 * (measured / mz - 1))
    return Drift(fit_mass_drift(np.array(times), masses, errors), retention)


def _clear_peaks(search: PeakSearch, query: Query) -> list[Peak]:
    time_s = query.expected.time_s
    bounds = (-np.inf, np.inf) if time_s is None else (time_s - _REACH_S, time_s + _REACH_S)
    fewest = max(min(_CLEAR_IONS, len(query.mz)), 3)
    wide = _widened(query)
    return [
        peak
        for peak in search.hinted(wide, _IONS) or search.peaks(wide, bounds, most=2, ions=_IONS)
        if peak.match >= _CLEAR_MATCH and peak.agreeing >= fewest and peak.evidence >= _CLEAR_EVIDENCE * fewest / 6
    ]


def _widened(query: Query) -> Query:
    if query.tolerance.is_unit:
        return query
    half = np.maximum(_WINDOW_FACTOR * (query.tolerance.bounds(query.mz)[1] - query.mz), _NARROWEST_DA)
    return replace(query, low=query.mz - half, high=query.mz + half)
