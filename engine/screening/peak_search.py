"""Finding the peaks in a time window at which a library spectrum's ions rise together."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.chromatography.noise import Noise
from engine.chromatography.preparation import PreparedRun
from engine.chromatography.profile import RunProfile
from engine.chromatography.saturation import NEAR_HIGHEST
from engine.screening.peak_fit import (
    HALF_WIDTH_PER_SIGMA,
    ION_FIT,
    OWN_WIDTHS,
    Shape,
    fit_ions,
    refine_shape,
    widen_shape,
)
from engine.screening.proposals import propose_apexes
from engine.screening.query import Query
from engine.screening.reverse_match import IonState, grade, score
from engine.screening.spread import Spread
from engine.spectra.mz_index import add_trace

Index = tuple[Ints, Ints, Floats, Floats]
# Each ion's window and share, and how far their ratios may be off.
Sought = tuple[Floats, Floats, Floats, Spread]

FITTED_IONS, _LEADING_IONS = 40, 8
# Fast scans are averaged down to about this many points per peak width: more only cost time.
_POINTS_PER_WIDTH = 7
# In peak widths: the room for a wide peak at the window's edge, and the stretch that selectivity is counted in.
_MARGIN = 5
_SURROUNDINGS = 100
# An ion that rises this often in the window alone needs no wider look.
_COMMON = 0.3
_FAIR_MATCH = 55.0
# In scans. A narrower model peak would fit a spike.
_NARROWEST_SIGMA = 0.6
# Shape and clean ions take so many turns. A new shape is kept unless it has under this share of the merit.
_TURNS, _KEPT_MERIT = 4, 0.85
# The match that a first fit, and a later one, needs to be refined.
_FIRST_MATCH, _LATER_MATCH = 35, 50
# A shape that changes by less than this share of a sigma has settled.
_SETTLED = 0.1
# An ion that says neither way has this vote against moving the shape.
_UNCLEAR_VOTE = 0.25
# Beyond this height over its error, an ion gets no more say in the shape.
_CLEANEST = 30.0


@dataclass(frozen=True, eq=False)
class Peak:
    """One peak, with the library's ions fitted to it."""

    apex_s: float
    # The standard deviations of the model peak before and after the apex.
    front_s: float
    tail_s: float
    # Of the library's base peak, as all the agreeing ions imply it.
    height: float
    match: float
    agreeing: int
    evidence: float
    # Positions in the query's ions, and an `ION_FIT` for each.
    chosen: Ints
    ions: Any

    @property
    def fwhm_s(self) -> float:
        return HALF_WIDTH_PER_SIGMA * (self.front_s + self.tail_s)

    @property
    def merit(self) -> float:
        """Ranks the peaks of one compound."""
        return self.match * self.evidence


BY_MERIT = attrgetter("merit")


class PeakSearch:
    """Searches one run. Threads may share it."""

    def __init__(self, run: PreparedRun, profile: RunProfile, fair_match: float = _FAIR_MATCH, rising: int = 2) -> None:
        """A place is fitted only if `rising` ions rise there, and looked at further only with a `fair_match`."""
        self.run, self.profile, self._promise = run, profile, (float(fair_match), rising)
        # SIM periods and MS2 scans change the rate along a run.
        self._interval_s = np.maximum(np.gradient(_smoothed(run.times_s)), run.scan_interval_s / 20)
        sigmas_s = np.column_stack(profile.half_widths_s(run.times_s)) / HALF_WIDTH_PER_SIGMA
        self._sigmas = np.maximum(sigmas_s / self._interval_s[:, None], _NARROWEST_SIGMA)
        self._limit = min(NEAR_HIGHEST * run.detector.highest, run.detector.clip_level)

    def peaks(
        self,
        query: Query,
        bounds_s: tuple[float, float],
        most: int,
        also_s: float | None = None,
        ions: int = FITTED_IONS,
    ) -> list[Peak]:
        """Up to `most` peaks with an apex in or near the bounds, and any at `also_s`, whether they match or not."""
        first, last = self.run.times_s.searchsorted(bounds_s).tolist()
        likeliest = -float(self.run.scans) if also_s is None else self._position(also_s)
        front, tail = self._sigmas[min((first + last) // 2, self.run.scans - 1)].tolist()
        return self._search(query, query.ranked[:ions], (first, last, likeliest), (front, tail), most)

    def hinted(self, query: Query, ions: int = FITTED_IONS) -> list[Peak]:
        """The peak at each of the query's hints."""
        peaks = []
        for time_s in query.hints_s:
            reach = self.profile.fwhm_s(time_s) / 2
            found = self.peaks(query, (time_s - reach, time_s + reach), 1, time_s, ions) or [
                self.at(query, time_s, None, ions)
            ]
            peaks.append(max(found, key=BY_MERIT))
        return peaks

    def at(
        self, query: Query, time_s: float, sigmas_s: tuple[float, float] | None = None, ions: int = FITTED_IONS
    ) -> Peak:
        """The ions fitted at a given time, with the given shape or the run's, whether or not a peak is there."""
        scan = self.run.scan_at(time_s)
        front, tail = self._sigmas[scan] if sigmas_s is None else np.array(sigmas_s) / self._interval_s[scan]
        return self._search(query, query.ranked[:ions], (scan, scan, self._position(time_s)), (front, tail), 0)[0]

    def _position(self, time_s: float) -> float:
        after = min(max(int(self.run.times_s.searchsorted(time_s)), 1), self.run.scans - 1)
        before_s, after_s = self.run.times_s[after - 1 : after + 1].tolist()
        return after - min(max((after_s - time_s) / max(after_s - before_s, 1e-9), 0.0), 1.0)

    def _search(
        self, query: Query, chosen: Ints, window: tuple[int, int, float], sigmas: tuple[float, float], most: int
    ) -> list[Peak]:
        found, fits = _search(
            self.run.index.arrays,
            (query.low[chosen], query.high[chosen], query.share[chosen], query.spread),
            (*window, self.run.scans),
            sigmas,
            self.profile.noise,
            (self._limit, 0.0 if query.tolerance.is_unit else self.profile.resolved_ppm),
            most,
            self._promise,
        )
        peaks = []
        for (apex, front, tail, height, match, agreeing, evidence), ions in zip(found.tolist(), fits, strict=True):
            scan = min(max(int(apex), 0), self.run.scans - 2)
            before, after = self.run.times_s[scan : scan + 2].tolist()
            apex_s, interval = before + (apex - scan) * (after - before), float(self._interval_s[scan])
            widths = front * interval, tail * interval
            peaks.append(Peak(apex_s, *widths, height, match, int(agreeing), evidence, chosen, ions))
        return peaks


def _smoothed(times: Floats) -> Floats:
    """The times with their jitter averaged out, and their ends kept."""
    reach = min(5, len(times) - 1)
    padded = np.pad(times, reach, "reflect", reflect_type="odd")
    return np.convolve(padded, np.ones(2 * reach + 1) / (2 * reach + 1), "valid")


@compiled
def _read(index: Index, low: float, high: float, first: int, step: int, out: Floats) -> None:
    """One ion's trace from scan `first`, each point the mean of `step` scans."""
    if step == 1:
        out[:] = 0
        add_trace(index, low, high, first, out, out[:0])
        return
    scans = np.zeros(len(out) * step)
    add_trace(index, low, high, first, scans, out[:0])
    for point in range(len(out)):
        total = 0.0
        for scan in range(point * step, (point + 1) * step):
            total += scans[scan]
        out[point] = total / step


@compiled
def _search(
    index: Index,
    spectrum: Sought,
    window: tuple[int, int, float, int],
    sigmas: tuple[float, float],
    scan_noise: Noise,
    limits: tuple[float, float],
    most: int,
    promise: tuple[float, int],
) -> tuple[Floats, Any]:
    """Rows of (apex, front, tail, height, match, agreeing, evidence), in scans, and each row's ion fits.

    With `most` zero there is one row, for the likeliest scan.
    """
    low, high, share, spread = spectrum
    first, last, likeliest, scans = window
    width = HALF_WIDTH_PER_SIGMA * (sigmas[0] + sigmas[1])
    step = max(int(width / _POINTS_PER_WIDTH), 1)
    noise = Noise(
        scan_noise.constant / step, scan_noise.counting / step, scan_noise.flicker / step, scan_noise.threshold
    )
    origin = max(first - int(_MARGIN * width), 0)
    traces = np.empty((len(share), max((min(last + int(_MARGIN * width), scans) - origin) // step, 3)))
    for j in range(len(share)):
        _read(index, low[j], high[j], origin, step, traces[j])
    typical = (0.0, sigmas[0] / step, sigmas[1] / step)
    apexes = np.full(1, (likeliest - origin + 0.5) / step - 0.5)
    if most:
        points = (first - origin) // step - 1, (last - origin) // step + 1, int(np.rint(apexes[0]))
        apexes = propose_apexes(traces, share, typical, noise, points, most, promise[1])
        apexes = _not_hopeless(apexes, traces, spectrum, typical, noise)

    found, fits = np.zeros((len(apexes), 7)), np.zeros((len(apexes), len(share)), ION_FIT)
    for row in range(len(apexes)):
        ions = fits[row]
        shape = _fit_peak(traces, spectrum, (apexes[row], typical[1], typical[2]), noise, ions, _TURNS if most else 1)
        apex = origin + (shape[0] + 0.5) * step - 0.5
        # The wider surroundings cost more to read than all the rest, so only a fair match earns them.
        if score(ions, share, spread)[0] >= promise[0]:
            _measure_chance(index, spectrum, ions, int(apex + 0.5), scans, width)
        height = _grade_unmasked(index, spectrum, ions, int(apex + 0.5) - step // 2, step, limits)
        match, agreeing, evidence = score(ions, share, spread)
        for column, value in enumerate(
            (apex, shape[1] * step, shape[2] * step, height, match, 1.0 * agreeing, evidence)
        ):
            found[row, column] = value
    return found, fits


@compiled
def _not_hopeless(apexes: Floats, traces: Floats, spectrum: Sought, typical: Shape, noise: Noise) -> Floats:
    """The first apex, and those of the others at which the leading ions do not already refute the spectrum."""
    _, mz, share, spread = spectrum
    if len(share) < 2 * _LEADING_IONS:
        return apexes
    ions, kept = np.zeros(_LEADING_IONS, ION_FIT), min(len(apexes), 1)
    for apex in apexes[1:]:
        fit_ions(traces[:_LEADING_IONS], (apex, typical[1], typical[2]), noise, ions)
        grade(ions, share, mz, spread)
        if score(ions, share, spread)[0] >= _FIRST_MATCH or _mostly_shifted(ions, share):
            apexes[kept], kept = apex, kept + 1
    return apexes[:kept]


@compiled
def _fit_peak(traces: Floats, spectrum: Sought, start: Shape, noise: Noise, ions: Any, attempts: int) -> Shape:
    """Fit and grade the ions. The shape and the set of clean ions take turns to improve each other."""
    _, mz, share, spread = spectrum
    shape = best = start
    trial, merit = ions.copy(), -1.0
    for attempt in range(attempts):
        fit_ions(traces, shape, noise, trial)
        grade(trial, share, mz, spread)
        match, agreeing, evidence = score(trial, share, spread)
        # A refined shape is preferred unless it clearly loses ions, as when it has slid onto a neighbour.
        if match * evidence < _KEPT_MERIT * merit:
            break
        best, merit = shape, match * evidence
        for j in range(len(trial)):
            ions[j] = trial[j]
        astray = attempt == 0 and _mostly_shifted(trial, share)
        if not astray and (agreeing < min(2, len(share)) or match < (_LATER_MATCH if attempt else _FIRST_MATCH)):
            break
        consensus = _consensus(traces, trial, astray)
        shape = refine_shape(consensus, widen_shape(consensus, best), start)
        if abs(shape[0] - best[0]) + abs(shape[1] - best[1]) + abs(shape[2] - best[2]) < _SETTLED * best[1]:
            break
    return best


@compiled
def _mostly_shifted(ions: Any, share: Floats) -> bool:
    """Whether it is the shape that is off, and not the ions."""
    balance = 0.0
    for j in range(len(ions)):
        if ions[j].shifted:
            balance += np.sqrt(share[j])
        elif ions[j].state == IonState.AGREES or ions[j].state == IonState.SHORT:
            balance -= np.sqrt(share[j])
        else:
            balance -= _UNCLEAR_VOTE * np.sqrt(share[j])
    return balance > 0


@compiled
def _consensus(traces: Floats, ions: Any, with_shifted: bool) -> Floats:
    """The agreeing ions' traces at equal height, summed with more weight on the clean ones."""
    total = np.zeros(traces.shape[1])
    for j in range(len(ions)):
        ion = ions[j]
        if ion.state == IonState.AGREES or (with_shifted and ion.shifted):
            weight = min(ion.height / ion.error, _CLEANEST) ** 2 * (1 - ion.chance) ** 2 / ion.height
            for i in range(len(total)):
                total[i] += weight * traces[j, i]
    return total


@compiled
def _measure_chance(index: Index, spectrum: Sought, ions: Any, scan: int, scans: int, width: float) -> None:
    """For each co-eluting ion, the share of the surrounding run in which it rises half as high."""
    reach = int(_SURROUNDINGS * width)
    first = max(min(scan - reach, scans - 2 * reach), 0)
    # Averaged over half a peak's width, a stray count does not pass for a peak.
    step = max(int(width / 2 + 0.5), 1)
    trace = np.empty((min(first + 2 * reach, scans) - first) // step)
    for j in range(len(ions)):
        ion = ions[j]
        if ion.coelutes and ion.chance < _COMMON:
            _read(index, spectrum[0][j], spectrum[1][j], first, step, trace)
            level, above = ion.baseline + ion.height / 2, 0
            for i in range(len(trace)):
                above += trace[i] > level and abs(first + (i + 0.5) * step - scan) > OWN_WIDTHS * width
            # The added peak is the one at hand: a short run cannot show that an ion is very rare.
            ion.chance = min((above * step + width) / (len(trace) * step + width), 1.0)


@compiled
def _grade_unmasked(
    index: Index, spectrum: Sought, ions: Any, scan: int, step: int, limits: tuple[float, float]
) -> float:
    """Grade the ions, and excuse a short one that the detector clipped or merged into a stronger neighbour."""
    low, high, share, spread = spectrum
    saturation, resolved_ppm = limits
    height = grade(ions, share, high, spread)
    inside, around = np.empty(1), np.empty(1)
    for j in range(len(ions)):
        ion = ions[j]
        if ion.state == IonState.SHORT:
            reach = 1e-6 * resolved_ppm * high[j]
            _read(index, low[j], high[j], scan, step, inside)
            _read(index, low[j] - reach, high[j] + reach, scan, step, around)
            if around[0] > saturation or around[0] - inside[0] > ion.expected * spread.limit:
                ion.state = IonState.MASKED
    return height
