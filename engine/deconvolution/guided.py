"""Parting a library compound from what elutes with it, by its ions where its shape cannot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.chromatography.drift import RetentionDrift
from engine.chromatography.measurement import AreaMethod
from engine.deconvolution.candidates import Candidate, Search
from engine.deconvolution.naming import Naming
from engine.retention.expectation import Expectation
from engine.screening.hits import Hit, Verdict
from engine.screening.peak_search import PeakSearch
from engine.screening.query import Query
from engine.screening.reverse_match import IonState
from engine.screening.search import make_context, query_of, screen
from engine.screening.settings import ScreenSettings
from engine.separation.components import Component, purity
from engine.separation.settings import DeconvolutionSettings

_FEWEST_IONS = 4
_MOST_IONS = 150
# Components within this many widths may hold a share of the compound's ions.
_NEAR = 0.75
# What is left of a component is none, under this share of it.
_LEAST_REMAINDER = 0.3
# A named component is mixed if its purity and reverse match are under these, and its area is off by the last factor.
_MIXED_PURITY, _MIXED_REVERSE, _MIXED_AREA = 0.7, 90, 0.75
# An ion that gives up this share of its area gives up all of it.
_NEARLY_ALL = 0.6


def guided_components(
    search: Search,
    components: Sequence[Component],
    entries: Sequence[int],
    naming: Naming,
    drift: RetentionDrift | None,
    minimum: DeconvolutionSettings,
) -> list[Component]:
    """A component for each of these entries that the co-elution rule finds where deconvolution gave it none.

    The named entries are searched too, so that they compete for the peaks.
    """
    run, index = search.run, search.index
    wanted = sorted({*entries, *(hit.candidate.entry for hit in naming.hits.values())})
    expected = [_expectation(search, entry, drift) for entry in wanted]
    settings = ScreenSettings(min_ions=_FEWEST_IONS)
    screening = screen(run, [index.entries[entry] for entry in wanted], settings, expected)
    context = make_context(run, settings)
    fitter, added = PeakSearch(context.run, context.profile), []
    found = dict(zip(wanted, screening.hits, strict=True))
    # By compound, since replicate entries may go by different names, and two compounds by one.
    compounds: dict[str, list[int]] = {}
    for entry in wanted:
        compounds.setdefault(index.entries[entry].name, []).append(int(search.compound[entry]))
    taken = {
        int(search.compound[hit.candidate.entry]): components[number].rt_s
        for number, hit in naming.hits.items()
        if not _disturbed(components[number], hit.candidate, found[hit.candidate.entry])
    }
    ranked = sorted(zip(wanted, screening.hits, strict=True), key=lambda item: -item[1].strength)
    for entry, hit in ranked:
        if hit.replicate:
            continue
        # Where a hidden compound fits two peaks, naming settles which is its own.
        either = entry in entries and hit.verdict.found and len(hit.candidates) > 1
        if hit.apex_s is None or hit.sigmas_s is None or not (_convincing(hit) or either):
            continue
        # Rivals for one peak share one component, and naming settles whose it is.
        claimants = (compound for name in (hit.name, *hit.rivals) for compound in compounds[name])
        if any(_in_peak(taken.get(compound, np.inf), hit) for compound in claimants):
            continue
        taken[int(search.compound[entry])] = hit.apex_s
        query = query_of(
            context, fitter, index.entries[entry if hit.entry is None else wanted[hit.entry]], hit, screening.drift
        )
        component, signal_to_noise = _component(fitter, query, hit.apex_s, hit.sigmas_s)
        enough_ions = np.count_nonzero(component.certain) >= max(_FEWEST_IONS, 0 if run.is_sim else minimum.min_ions)
        if enough_ions and signal_to_noise >= minimum.min_signal_to_noise:
            added.append(component)
    return added


def _in_peak(time_s: float, hit: Hit) -> bool:
    """Whether a time lies at a hit's apex, or in its peak if that is undisturbed."""
    start, end = hit.boundaries_s if hit.boundaries_s and hit.area_method == AreaMethod.MEASURED else (0, 0)
    return abs(time_s - (hit.apex_s or 0)) < sum(hit.sigmas_s or ()) or start < time_s < end


def _disturbed(component: Component, candidate: Candidate, hit: Hit) -> bool:
    """Whether a named component is so mixed with others that it has the wrong area."""
    if not _convincing(hit) or not hit.area or component.purity > _MIXED_PURITY:
        return False
    return candidate.reverse < _MIXED_REVERSE and not _MIXED_AREA < candidate.base_area / hit.area < 1 / _MIXED_AREA


def _convincing(hit: Hit) -> bool:
    certain = hit.verdict is Verdict.DETECTED or (hit.verdict.found and bool(hit.rivals))
    return certain and (hit.ions or 0) >= _FEWEST_IONS


def _expectation(search: Search, entry: int, drift: RetentionDrift | None) -> Expectation:
    """Where the run's hits keep to their times, the rule's own narrow window does."""
    time_s, window_s = float(search.expected_s[entry]), float(search.window_s[entry])
    if np.isnan(time_s):
        return Expectation(None)
    if drift and drift.tight and window_s <= search.window_s.min():
        return Expectation(time_s + drift.offset_s(time_s))
    return Expectation(time_s, window_s=window_s)


def _component(
    fitter: PeakSearch, query: Query, apex_s: float, sigmas_s: tuple[float, float]
) -> tuple[Component, float]:
    """With its S/N as `separate` takes it: the root sum of squares of its own ions' heights over their errors."""
    run, (front, tail) = fitter.run, sigmas_s
    peak = fitter.at(query, apex_s, sigmas_s, _MOST_IONS)
    fits, state = peak.ions, peak.ions["state"]
    certain = (state == IonState.AGREES) | ((state == IonState.SHORT) & fits["coelutes"])
    # An ion under another compound's is taken at the library's ratio, and marked uncertain.
    hidden = np.where(state == IonState.MASKED, fits["expected"], np.minimum(fits["expected"], fits["ceiling"]))
    heights = np.where(certain, fits["height"], np.where(state == IonState.SHORT, 0.0, hidden))
    first, stop = run.times_s.searchsorted((apex_s - front, apex_s + tail))
    signal, moments = run.index.traces_and_masses(query.low[peak.chosen], query.high[peak.chosen], first, stop + 1)
    seen = np.flatnonzero((heights > 0) & (signal.sum(axis=1) > 0))
    seen = seen[np.argsort(peak.chosen[seen])]
    mz = moments[seen].sum(axis=1) / signal[seen].sum(axis=1)
    times = run.times_s[slice(*run.times_s.searchsorted((apex_s - 3.5 * front, apex_s + 3.5 * tail)))]
    span = np.sqrt(np.pi / 2) * (front + tail)
    shape = np.exp(-0.5 * ((times - apex_s) / np.where(times < apex_s, front, tail)) ** 2) / span
    areas, certain = heights[seen] * span, certain[seen]
    component = Component(
        rt_s=apex_s,
        width_s=peak.fwhm_s,
        mz=mz,
        areas=areas,
        certain=certain,
        misfit=np.zeros(len(seen)),
        part=certain.astype(float),
        times_s=times,
        shape=shape,
        purity=purity(run, times, shape * areas[certain].sum()),
        least_area=float(3 * np.median(fits["error"]) * span),
        guided=True,
    )
    return component, float(np.linalg.norm((heights[seen] / fits["error"][seen])[certain]))


def without_ions_of(search: Search, components: Sequence[Component], added: Sequence[Component]) -> list[Component]:
    """The components less the signal that the added ones account for, so that none is counted twice."""
    left: list[Component | None] = list(components)
    times = np.array([component.rt_s for component in components])
    for new in added:
        owed = new.areas.copy()
        near = np.flatnonzero(np.abs(times - new.rt_s) < _NEAR * new.width_s)
        for number in near[np.argsort(np.abs(times[near] - new.rt_s))]:
            if (old := left[number]) is None:
                continue
            ion = np.searchsorted((new.mz[1:] + new.mz[:-1]) / 2, old.mz)
            low, high = search.index.tolerance.bounds(new.mz[ion])
            paid = np.where((low <= old.mz) & (old.mz < high), np.minimum(owed[ion], old.areas), 0.0)
            # Two estimates of one signal differ, and their difference is no ion.
            paid = np.where(paid > _NEARLY_ALL * old.areas, old.areas, paid)
            owed = np.maximum(owed - np.bincount(ion, paid, len(owed)), 0)
            left[number] = _less(old, paid, components[number].area) if paid.any() else old
    return [component for component in left if component]


def _less(component: Component, paid: Floats, whole: float) -> Component | None:
    areas = component.areas - paid
    kept = areas > 0
    remaining = areas[component.certain].sum()
    if np.count_nonzero(kept & component.certain) < 3 or remaining < _LEAST_REMAINDER * whole:
        return None
    part, purity = component.part * areas / component.areas, component.purity * remaining / component.area
    by_ion = {name: getattr(component, name)[kept] for name in ("mz", "certain", "misfit")}
    return replace(component, areas=areas[kept], part=part[kept], purity=purity, peak=None, **by_ion)
