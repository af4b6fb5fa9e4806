"""Finding the peaks in a time window at which a library spectrum's ions rise together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.chromatography.profile import RunProfile
from engine.mz_index import add_trace
from engine.run import Run
from engine.screening.peak_fit import (
    HALF_WIDTH_PER_SIGMA,
    ION_FIT,
    NoiseTerms,
    Shape,
    dot,
    fit_ions,
    height_filter,
    refine_shape,
    variance,
)
from engine.screening.query import Query
from engine.screening.reverse_match import RATIO_LIMIT, IonState, grade, score

Index = tuple[Ints, Ints, Floats, Floats]

FITTED_IONS = 40
# The ions that propose apexes.
_LEAD_IONS = 12
# Fast scans are averaged down to about this many points per peak width: more only cost time.
_POINTS_PER_WIDTH = 7
# In peak widths: the room for a wide peak at the window's edge, and the stretch that selectivity is counted in.
_MARGIN = 5
_SURROUNDINGS = 100
# A detector at its limit gives ions within this share of the run's highest point.
_SATURATED = 0.9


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
    def area(self) -> float:
        """Of the base peak, in counts × s: its own where it is clean, and otherwise as the other ions imply."""
        base = self.ions[0]
        height = base["height"] if base["state"] == IonState.AGREES else self.height
        return float(height * np.sqrt(np.pi / 2) * (self.front_s + self.tail_s))


class PeakSearch:
    """Searches one run. Threads may share it."""

    def __init__(self, run: Run, profile: RunProfile) -> None:
        self.run, self.profile = run, profile
        self._scans = np.arange(run.scans, dtype=float)
        front, tail = profile.half_widths_s(run.times_s)
        # SIM periods and MS2 scans change the rate along a run.
        interval = np.maximum(np.gradient(_smoothed(run.times_s)), run.scan_interval_s / 20)
        self._interval_s = interval
        self._front, self._tail = (np.maximum(half / HALF_WIDTH_PER_SIGMA / interval, 0.6) for half in (front, tail))
        self._limit = _SATURATED * float(run.intensity.max(initial=0))

    def peaks(self, query: Query, chosen: Ints, start_s: float, end_s: float, most: int) -> list[Peak]:
        """Up to `most` peaks with an apex in or near the window, whether or not they match well."""
        first, last = self.run.times_s.searchsorted((start_s, end_s))
        return self._search(query, chosen, int(first), int(last), most)

    def at(self, query: Query, chosen: Ints, time_s: float) -> Peak:
        """The ions fitted at a given time, to show what is there when no peak is."""
        scan = self.run.scan_at(time_s)
        return self._search(query, chosen, scan, scan, 0)[0]

    def saturates(self, peak: Peak) -> bool:
        """Whether the base peak stops at the run's highest signal though the other ions say it should go on."""
        base = peak.ions[0]
        scan = self.run.scan_at(peak.apex_s)
        return bool(base["height"] < 0.8 * base["expected"] and self.run.spectrum(scan)[1].max(initial=0) > self._limit)

    def _search(self, query: Query, chosen: Ints, first: int, last: int, most: int) -> list[Peak]:
        middle = min((first + last) // 2, self.run.scans - 1)
        noise = self.profile.noise
        found, fits = _search(
            self.run.index.arrays,
            (query.low[chosen], query.high[chosen], query.share[chosen]),
            (first, last, self.run.scans),
            (self._front[middle], self._tail[middle]),
            (noise.constant, noise.counting, noise.flicker, noise.threshold),
            (self._limit, 0.0 if query.tolerance.is_unit else self.profile.resolved_ppm),
            most,
        )
        peaks = []
        for (apex, front, tail, height, match, agreeing, evidence), ions in zip(found.tolist(), fits, strict=True):
            scan = min(max(int(apex), 0), self.run.scans - 2)
            before, after = self.run.times_s[scan : scan + 2].tolist()
            apex_s, interval = before + (apex - scan) * (after - before), float(self._interval_s[scan])
            widths = front * interval, tail * interval
            peaks.append(Peak(apex_s, *widths, height, match, int(agreeing), evidence, chosen, ions))
        return peaks


def choose_ions(query: Query, count: int = FITTED_IONS) -> Ints:
    """The ions worth fitting, the base peak first. Heavy ions say more than light ones of the same height."""
    merit = query.share * np.sqrt(query.mz)
    if query.molecular_ion >= 0:
        merit[query.molecular_ion] += np.partition(merit, -min(_LEAD_IONS, len(merit)))[-min(_LEAD_IONS, len(merit))]
    merit[query.share.argmax()] = np.inf
    return (-merit).argsort(kind="stable")[:count]


def _smoothed(times: Floats) -> Floats:
    """The times with their jitter averaged out, and their ends kept."""
    reach = min(5, len(times) - 1)
    padded = np.pad(times, reach, "reflect", reflect_type="odd")
    return np.convolve(padded, np.ones(2 * reach + 1) / (2 * reach + 1), "valid")


@compiled
def _read(index: Index, low: float, high: float, first: int, step: int, out: Floats) -> None:
    """One ion's trace from scan `first`, each point the mean of `step` scans."""
    scans, moments = np.zeros(len(out) * step), np.empty(len(out) * step)
    add_trace(index, low, high, first, scans, moments)
    for point in range(len(out)):
        total = 0.0
        for scan in range(point * step, (point + 1) * step):
            total += scans[scan]
        out[point] = total / step


@compiled
def _search(
    index: Index,
    spectrum: tuple[Floats, Floats, Floats],
    window: tuple[int, int, int],
    sigmas: tuple[float, float],
    scan_noise: NoiseTerms,
    limits: tuple[float, float],
    most: int,
) -> tuple[Floats, Any]:
    """Rows of (apex, front, tail, height, match, agreeing, evidence), in scans, and each row's ion fits.

    With `most` zero there is one row, for the window's first scan.
    """
    low, high, share = spectrum
    first, last, scans = window
    width = HALF_WIDTH_PER_SIGMA * (sigmas[0] + sigmas[1])
    step = max(int(width / _POINTS_PER_WIDTH), 1)
    noise = (scan_noise[0] / step, scan_noise[1] / step, scan_noise[2] / step, scan_noise[3])
    origin = max(first - int(_MARGIN * width), 0)
    traces = np.empty((len(share), max((min(last + int(_MARGIN * width), scans) - origin) // step, 3)))
    for j in range(min(len(share), _LEAD_IONS)):
        _read(index, low[j], high[j], origin, step, traces[j])
    typical = (0.0, sigmas[0] / step, sigmas[1] / step)
    apexes = np.full(1, (first - origin) / step)
    if most:
        apexes = _propose(
            traces, share, typical, noise, (first - origin) // step - 1, (last - origin) // step + 1, most
        )
    for j in range(_LEAD_IONS, len(share) if len(apexes) else 0):
        _read(index, low[j], high[j], origin, step, traces[j])

    found, fits, count = np.zeros((len(apexes), 7)), np.zeros((len(apexes), len(share)), ION_FIT), 0
    trial = np.zeros(len(share), ION_FIT)
    for apex in apexes:
        shape, merit = (apex, typical[1], typical[2]), -1.0
        for j in range(len(trial)):
            trial[j].chance = 0
        # The shape and the set of clean ions each improve the other.
        for attempt in range(4 if most else 1):
            fit_ions(traces, shape, noise, trial)
            scan = origin + int((shape[0] + 0.5) * step)
            _measure_chance(index, spectrum, trial, scan, scans, width, step)
            height = _grade_unmasked(index, spectrum, trial, scan, step, limits)
            match, agreeing, evidence = score(trial, share)
            # A refined shape is preferred unless it clearly loses ions, as when it has slid onto a neighbour.
            if match * evidence < 0.85 * merit:
                break
            merit = match * evidence
            row = (origin + (shape[0] + 0.5) * step - 0.5, shape[1] * step, shape[2] * step, height, match)
            for column, value in enumerate((*row, float(agreeing), evidence)):
                found[count, column] = value
            for j in range(len(trial)):
                fits[count, j] = trial[j]
            if agreeing < 2 or (attempt and match < 50) or match < 25:
                break
            before, shape = shape, refine_shape(_consensus(traces, trial), shape, typical)
            if abs(shape[0] - before[0]) + abs(shape[1] - before[1]) + abs(shape[2] - before[2]) < 0.1 * before[1]:
                break
        count += 1
    return found[:count], fits[:count]


@compiled
def _propose(
    traces: Floats, share: Floats, shape: Shape, noise: NoiseTerms, first: int, last: int, most: int
) -> Floats:
    """The likeliest apexes from `first` to `last`: where the lead ions curve downward together."""
    lead = min(len(share), _LEAD_IONS)
    before = int(2 * shape[1] + 1)
    weights = height_filter((float(before), shape[1], shape[2]), 0, before + int(2 * shape[2] + 2))
    first, last = max(first - 1, before), min(last + 1, traces.shape[1] - len(weights) + before)
    strength, rising = np.zeros(max(last - first + 1, 0)), np.zeros(max(last - first + 1, 0))
    norm = dot(weights, weights)
    for j in range(lead):
        for i in range(len(strength)):
            start = first + i - before
            height = dot(weights, traces[j, start : start + len(weights)])
            if height > 0:
                significance = height**2 / (norm * variance(traces[j, first + i], noise))
                strength[i] += np.sqrt(share[j]) * np.log1p(significance)
                rising[i] += significance > 4
    merit = np.zeros(len(strength))
    for i in range(1, len(strength) - 1):
        if rising[i] >= 2 and strength[i - 1] < strength[i] >= strength[i + 1]:
            merit[i] = strength[i] * _plausible(traces[:lead, first + i], share, noise)
    apexes, count = np.empty(most), 0
    while count < most and len(merit) and merit.max() > 0:
        i = int(np.argmax(merit))
        curvature = strength[i - 1] - 2 * strength[i] + strength[i + 1]
        apexes[count] = first + i + 0.5 * (strength[i - 1] - strength[i + 1]) / curvature
        merit[i] = 0
        count += 1
    return apexes[:count]


@compiled
def _plausible(signal: Floats, share: Floats, noise: NoiseTerms) -> float:
    """The share of the lead ions that have the signal to go with the base peak's, or with a third of the others'."""
    scales = np.empty(len(signal))
    for j in range(len(signal)):
        scales[j] = (signal[j] + 2 * noise[3]) / share[j]
    total, enough = 0.0, 0.0
    for j in range(len(signal)):
        total += np.sqrt(share[j])
        enough += np.sqrt(share[j]) * min(1.0, 3 * scales[j] / scales[0])
    return max(enough / total, 0.3)


@compiled
def _consensus(traces: Floats, ions: Any) -> Floats:
    """The agreeing ions' traces at equal height, summed with more weight on the clean ones."""
    total = np.zeros(traces.shape[1])
    for j in range(len(ions)):
        ion = ions[j]
        if ion.state == IonState.AGREES:
            weight = min(ion.height / ion.error, 30.0) ** 2 * (1 - ion.chance) ** 2 / ion.height
            for i in range(len(total)):
                total[i] += weight * traces[j, i]
    return total


@compiled
def _measure_chance(
    index: Index, spectrum: tuple[Floats, Floats, Floats], ions: Any, scan: int, scans: int, width: float, step: int
) -> None:
    """For each co-eluting ion, the share of the surrounding run in which it rises half as high."""
    reach = int(_SURROUNDINGS * width)
    first = max(min(scan - reach, scans - 2 * reach), 0)
    trace = np.empty((min(first + 2 * reach, scans) - first) // step)
    for j in range(len(ions)):
        ion = ions[j]
        if ion.coelutes and ion.chance == 0:
            _read(index, spectrum[0][j], spectrum[1][j], first, step, trace)
            level, above = ion.baseline + ion.height / 2, 0
            for i in range(len(trace)):
                above += trace[i] > level and abs(first + i * step - scan) > 1.5 * width
            # The added peak is the one at hand: a short run cannot show that an ion is very rare.
            ion.chance = min((above * step + width) / (len(trace) * step + width), 1.0)


@compiled
def _grade_unmasked(
    index: Index, spectrum: tuple[Floats, Floats, Floats], ions: Any, scan: int, step: int, limits: tuple[float, float]
) -> float:
    """Grade the ions, and excuse a short one that the detector clipped or merged into a stronger neighbour."""
    low, high, share = spectrum
    saturation, resolved_ppm = limits
    for j in range(len(ions)):
        ions[j].state = IonState.UNCLEAR
    height = grade(ions, share)
    inside, around = np.empty(1), np.empty(1)
    for j in range(len(ions)):
        ion = ions[j]
        if ion.state == IonState.SHORT:
            reach = 1e-6 * resolved_ppm * high[j]
            _read(index, low[j], high[j], scan, step, inside)
            _read(index, low[j] - reach, high[j] + reach, scan, step, around)
            if around[0] > saturation or around[0] - inside[0] > ion.expected * RATIO_LIMIT:
                ion.state = IonState.MASKED
    return height
