"""Peak shape, noise and mass scatter, measured on a run's strongest ions."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.chromatography.noise import Noise
from engine.chromatography.tops import crossings
from engine.spectra.run import Run
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA, running_median
from engine.tolerance import UNIT, Tolerance

_PROBE_IONS = 128
_PROBE_WINDOW = Tolerance(25, "mDa")
# Stands in where a run has no clear peak: the width that the papers' scan counts suit, at 2 Hz.
_DEFAULT_HALF_WIDTH_S = 1.5
_COARSEST_RESOLVED_PPM = 300
# Five points lie on a sharp peak if their range is this share of their level, and so many standard deviations.
_STEEP, _STEEP_SDS = 0.8, 8.0
_TOLERANCES_MDA = (2, 3, 5, 10, 15, 20, 30, 50)
# The tolerance suits a weak ion: at this m/z, and so many times the threshold.
_WEAK_MZ, _WEAK_ION = 300, 10
# The resolution is this quantile of the gaps between close centroids, if there are so many.
_RESOLVED_QUANTILE, _FEWEST_GAPS = 0.05, 50
# A level needs so many values for a variance, and gains no weight beyond the second figure.
_FEWEST_VALUES, _MOST_VALUES = 20, 500
# Noise under this share of the lowest level shows that only strong ions were measured.
_ONLY_STRONG = 0.02
# A peak has between these shares of its width before the apex.
_LEAST_FRONT, _MOST_FRONT = 0.3, 0.6
_MOST_PEAKS, _LONGEST_FLANK = 400, 2000
# A clear peak is so many times the threshold and the noise, and falls to one over the last figure on both sides.
_CLEAR, _FALL = 10, 3
# A flank has ended where the trace climbs by this share of the peak and so many standard deviations.
_CLIMB, _CLIMB_SDS = 0.1, 4
# A spike's neighbour is under this share of it. The apex is the middle of the second share, from the top.
_SPIKE, _CROWN = 0.05, 0.15


@dataclass(frozen=True, eq=False)
class RunProfile:
    """What a method needs to scale itself to a run."""

    noise: Noise
    # Half widths at half height before and after the apex, smoothed along the run.
    times_s: Floats
    front_s: Floats
    tail_s: Floats
    # How many clear peaks the widths rest on. With none, they are a default.
    peaks: int
    # The variance of one centroid, in ppm², is `mass_variance + mass_counting / intensity`. Zero at unit mass.
    mass_variance: float
    mass_counting: float
    # The window that suits the run.
    tolerance: Tolerance
    # Ions closer than this fall into one centroid. Zero where the run does not show it.
    resolved_ppm: float = 0.0

    def half_widths_s(self, time_s: Floats | float) -> tuple[Floats, Floats]:
        times = np.asarray(time_s)
        return np.interp(times, self.times_s, self.front_s), np.interp(times, self.times_s, self.tail_s)

    def fwhm_s(self, time_s: float | None = None) -> float:
        """The full width at half height near a time, or typical of the run."""
        times, widths, typical = self._widths
        if time_s is None:
            return typical
        # By hand, since a search asks this many thousand times and numpy is slow on one number.
        after = bisect(times, time_s)
        if not 0 < after < len(times):
            return widths[-1 if after else 0]
        share = (time_s - times[after - 1]) / (times[after] - times[after - 1])
        return widths[after - 1] + share * (widths[after] - widths[after - 1])

    @cached_property
    def _widths(self) -> tuple[list[float], list[float], float]:
        widths = self.front_s + self.tail_s
        return self.times_s.tolist(), widths.tolist(), float(np.median(widths))

    def mass_sd_ppm(self, intensity: Floats | float) -> Floats:
        return np.sqrt(self.mass_variance + self.mass_counting / np.maximum(intensity, 1e-12))


_measured: WeakKeyDictionary[Run, RunProfile] = WeakKeyDictionary()


def run_profile(run: Run) -> RunProfile:
    """Measure a run, once for as long as it is in memory."""
    if run not in _measured:
        _measured[run] = _measure(run)
    return _measured[run]


def _measure(run: Run) -> RunProfile:
    window = _PROBE_WINDOW if run.accurate_mass else UNIT
    traces, moments = run.index.traces_and_masses(*window.bounds(_strongest_ions(run, window)), 0, run.scans)
    noise = _noise(traces, run.intensity)
    times, front, tail, peaks = _widths(run, traces, noise)
    if not run.accurate_mass:
        return RunProfile(noise, times, front, tail, peaks, 0.0, 0.0, UNIT)
    variance, counting = _mass_scatter(traces, moments)
    # A weak ion high in the mass range has to fall inside the window in most of its scans.
    weak_sd_mda = 1e-3 * min(_WEAK_MZ, run.mz_range[1]) * np.sqrt(variance + counting / (_WEAK_ION * noise.threshold))
    width = next((width for width in _TOLERANCES_MDA if width >= 2 * weak_sd_mda), _TOLERANCES_MDA[-1])
    return RunProfile(noise, times, front, tail, peaks, variance, counting, Tolerance(width, "mDa"), _resolution(run))


def _resolution(run: Run) -> float:
    """The closest that two centroids of one scan come, in ppm, where enough of them are close to show a limit."""
    spectra = (run.spectrum(scan)[0] for scan in range(0, run.scans, max(run.scans // 200, 1)))
    gaps = np.concatenate([1e6 * np.diff(mz) / mz[1:] for mz in spectra])
    close = gaps[gaps < _COARSEST_RESOLVED_PPM]
    return float(np.quantile(close, _RESOLVED_QUANTILE)) if len(close) >= _FEWEST_GAPS else 0.0


def _strongest_ions(run: Run, window: Tolerance) -> Floats:
    index = run.index
    filled = np.flatnonzero(np.diff(index.starts))
    if not len(filled):
        return np.empty(0)
    chosen: list[float] = []
    taken_low, taken_high = window.bounds(np.empty(0))
    for bucket in filled[np.argsort(-np.maximum.reduceat(index.intensity, index.starts[filled]))]:
        start, stop = index.starts[bucket : bucket + 2]
        mz = index.mz[start + np.argmax(index.intensity[start:stop])]
        if not np.any((taken_low <= mz) & (mz < taken_high)):
            chosen.append(mz)
            taken_low, taken_high = window.bounds(np.array(chosen))
            if len(chosen) == _PROBE_IONS:
                break
    return np.array(chosen)


def _spread_by_level(level: Floats, deviation: Floats) -> tuple[Floats, Floats, Floats]:
    """A robust variance for each doubling of the level that has enough values: levels, variances and counts."""
    step = max(len(level) // 60_000, 1)
    level, deviation = level[::step], np.abs(deviation[::step])
    octave = np.floor(np.log2(level))
    rows = []
    for value, count in zip(*np.unique(octave, return_counts=True), strict=True):
        inside = octave == value
        spread = np.median(deviation[inside]) / MEDIAN_DEVIATION_PER_SIGMA
        if count >= _FEWEST_VALUES and spread > 0:
            rows.append((level[inside].mean(), spread**2, count))
    levels, variances, counts = np.array(rows).reshape(-1, 3).T
    return levels, variances, counts


def _fit_variance(terms: list[Floats], variances: Floats, counts: Floats) -> Floats:
    """Coefficients of zero or more that make the terms add up to the variances, by relative error."""
    weight = np.sqrt(np.minimum(counts, _MOST_VALUES))
    design = np.column_stack(terms) * (weight / variances)[:, None]
    scale = np.linalg.norm(design, axis=0)
    used, result = np.ones(len(terms), bool), np.zeros(len(terms))
    while used.any():
        result[:] = 0
        result[used] = np.linalg.lstsq((design / scale)[:, used], weight, rcond=None)[0]
        if result.min() >= 0:
            break
        used[np.argmin(result)] = False
    return np.maximum(result, 0) / scale


def _noise(traces: Floats, intensity: Floats) -> Noise:
    sample = intensity[:: max(len(intensity) // 50_000, 1)] if len(intensity) else np.ones(1)
    # In a clean run nearly every point may be the calibrant's, and only the very weakest show the threshold.
    threshold = float(np.min(np.quantile(sample, [0.02, 0.002]) * [1, 10]))
    level, deviation, spread = _fourth_differences(traces)
    rough = _fit_noise(level, deviation, threshold)
    # Where few scans cross a peak, its curve gets into the differences, and would pass for flicker.
    on_peak = spread > np.maximum(_STEEP * level, _STEEP_SDS * np.sqrt(rough.constant + rough.counting * level))
    return _fit_noise(level[~on_peak], deviation[~on_peak], threshold) if on_peak.any() else rough


def _fit_noise(level: Floats, deviation: Floats, threshold: float) -> Noise:
    levels, variances, counts = _spread_by_level(level, deviation)
    if not len(levels):
        return Noise((threshold / 3) ** 2, threshold / 3, 0.0, threshold)
    if variances[0] < (_ONLY_STRONG * levels[0]) ** 2:
        # Only strong ions were measured. They cannot show a constant, and one fitted to them would drown weak peaks.
        constant, counting, flicker = 0.0, *_fit_variance([levels, levels**2], variances, counts)
    else:
        constant, counting, flicker = _fit_variance([np.ones_like(levels), levels, levels**2], variances, counts)
    # Whatever the fit says, a signal near the threshold comes and goes.
    return Noise(max(float(constant), (threshold / 3) ** 2), float(counting), float(flicker), threshold)


@compiled
def _fourth_differences(traces: Floats) -> tuple[Floats, Floats, Floats]:
    """Level, noise and range of each run of five recorded points. A fourth difference is nearly blind to a curve."""
    size, count = traces.size // 2 + 1, 0
    levels, deviations, spreads = np.empty(size), np.empty(size), np.empty(size)
    for y in traces:
        for i in range(2, len(y) - 2, 2):
            lowest = min(y[i - 2], y[i - 1], y[i], y[i + 1], y[i + 2])
            if lowest > 0:
                spreads[count] = max(y[i - 2], y[i - 1], y[i], y[i + 1], y[i + 2]) - lowest
                levels[count] = (y[i - 1] + y[i] + y[i + 1]) / 3
                deviations[count] = (y[i - 2] - 4 * y[i - 1] + 6 * y[i] - 4 * y[i + 1] + y[i + 2]) / np.sqrt(70.0)
                count += 1
    return levels[:count], deviations[:count], spreads[:count]


def _mass_scatter(traces: Floats, moments: Floats) -> tuple[float, float]:
    step = max(traces.size // 200_000, 1)
    before, after = traces[:, :-1:step], traces[:, 1::step]
    both = (before > 0) & (after > 0)
    before, after = before[both], after[both]
    ppm = 1e6 * ((moments[:, 1::step][both] / after) / (moments[:, :-1:step][both] / before) - 1)
    levels, variances, counts = _spread_by_level(2 / (1 / before + 1 / after), ppm / np.sqrt(2))
    if not len(levels):
        return 1.0, 0.0
    variance, counting = _fit_variance([np.ones_like(levels), 1 / levels], variances, counts)
    return max(float(variance), 0.01), float(counting)


def _widths(run: Run, traces: Floats, noise: Noise) -> tuple[Floats, Floats, Floats, int]:
    found = _clear_peaks(traces, noise)
    if not len(found):
        half = np.array([max(_DEFAULT_HALF_WIDTH_S, run.scan_interval_s)])
        return np.zeros(1), half, half, 0
    scans = np.arange(run.scans)
    front, apex, tail = (np.interp(found[:, column], scans, run.times_s) for column in range(3))
    kept = _one_per_compound(front, apex, tail, np.argsort(-found[:, 3]))
    kept = kept[np.argsort(apex[kept])]
    # A single peak's apex is too noisy to split its width, so the run's typical asymmetry does.
    fwhm = running_median((tail - front)[kept], max(3, len(kept) // 8))
    share = np.clip(np.median(((apex - front) / (tail - front))[kept]), _LEAST_FRONT, _MOST_FRONT)
    return apex[kept], share * fwhm, (1 - share) * fwhm, len(kept)


@compiled
def _one_per_compound(front: Floats, apex: Floats, tail: Floats, strongest_first: Ints) -> Ints:
    kept, count = np.empty(_MOST_PEAKS, np.int64), 0
    for peak in strongest_first:
        new = True
        for other in kept[:count]:
            new = new and not front[other] <= apex[peak] <= tail[other]
        if new and count < len(kept):
            kept[count] = peak
            count += 1
    return kept[:count]


@compiled
def _clear_peaks(traces: Floats, noise: Noise) -> Floats:
    """Rows of (front, apex, tail, height), in scans, for peaks that fall cleanly to a third on both sides."""
    constant, counting, flicker, threshold = noise
    rows = []
    for y in traces:
        for top in range(2, len(y) - 2):
            if y[top] < _CLEAR * threshold or y[top] <= y[top - 1] or y[top] < y[top + 1]:
                continue
            lows = np.empty(2)
            for side, step in enumerate((-1, 1)):
                # Walk down until the trace passes the apex or climbs by more than its noise.
                at, lowest = top + step, y[top]
                while 0 <= at < len(y) and y[at] <= y[top] and lowest > 0 and abs(at - top) < _LONGEST_FLANK:
                    if y[at] - lowest > _CLIMB * (y[top] - lowest) + _CLIMB_SDS * np.sqrt(constant + counting * lowest):
                        break
                    lowest = min(lowest, y[at])
                    at += step
                lows[side] = lowest
            height = y[top] - lows.max()
            sd = np.sqrt(constant + counting * y[top] + flicker * lows.max() ** 2)
            spike = min(y[top - 1], y[top + 1]) - lows.max() < _SPIKE * height
            if lows.max() > y[top] / _FALL or height < _CLEAR * sd or spike:
                continue
            front, tail = crossings(y, top, y[top] - 0.5 * height)
            upper_front, upper_tail = crossings(y, top, y[top] - _CROWN * height)
            rows.append((front, (upper_front + upper_tail) / 2, tail, height))
    result = np.empty((len(rows), 4))
    for row in range(len(rows)):
        result[row, 0], result[row, 1], result[row, 2], result[row, 3] = rows[row]
    return result
