"""Adaptive peak picking: maxima that stand out from their valleys and their baseline by more than the noise."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_prominences, peak_widths

from engine.arrays import Bools, Floats, Ints, ranges
from engine.chromatography.shapes import FWHM_PER_SIGMA
from engine.nontarget.chromatograms import Chromatograms, window_traces
from engine.nontarget.pairing import best_of_each
from engine.nontarget.presets import Parameters
from engine.spectra.run import Run
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA
from engine.tolerance import Tolerance

# The smoothing Gaussian's sigma, in peak widths. It broadens a peak by a sixth.
_SMOOTHING = 0.25
# In standard deviations: of the smoothed step from valley to apex, and of one point of the baseline.
_ABOVE_VALLEY, _ABOVE_BASELINE = 3.5, 5.0
# The spray wavers by more than the noise from scan to scan shows, so a valley is also this deep.
_VALLEY_DEPTH = 0.15
# Of a whole peak against the noise floor, and of its height against the level at which its trace flickers.
_SIGNAL_TO_NOISE, _ABOVE_FLICKER = 8.0, 1.5
# So many high points beside a dropout may be the flanks of other peaks.
_CHANCE_EDGES = 3
# The baseline is taken within this many widths of the apex, as a lower quartile, which neighbours hardly lift.
_SURROUNDINGS, _SIDE_SAMPLES = 8, 24
# A peak ends where it has fallen to this share of its height, or at this many of its widths.
_FOOT, _LONGEST_FLANK = 0.005, 4


def margin_scans(run: Run, parameters: Parameters) -> int:
    """How far a chromatogram has to reach beyond its points."""
    return 2 * round(3 * _smoothing_scans(run, parameters)) + 1


def _smoothing_scans(run: Run, parameters: Parameters) -> float:
    return max(_SMOOTHING * parameters.width_s / run.scan_interval_s, 0.6)


def pick_by_prominence(run: Run, traces: Chromatograms, parameters: Parameters) -> tuple[Ints, Ints]:
    """The start and stop of each peak."""
    sigma, width = _smoothing_scans(run, parameters), parameters.width_s / run.scan_interval_s
    raw = _completed(traces, parameters.floor)
    smooth = _smoothed(traces, raw, sigma)
    # Walls keep each search within its own chromatogram.
    walled = smooth.copy()
    walled[traces.starts[:-1]] = wall = 2 * smooth.max()
    tops = find_peaks(walled, height=(parameters.min_height / 2, 0.75 * wall))[0]
    prominence, left, right = peak_prominences(walled, tops)
    kept = prominence >= _ABOVE_VALLEY * _step_sd(smooth[tops], smooth[tops] - prominence, sigma, parameters)
    kept &= prominence >= _VALLEY_DEPTH * smooth[tops]
    tops, bases = tops[kept], (prominence[kept], left[kept], right[kept])
    widths = np.maximum(peak_widths(walled, tops, 0.5, bases)[0], width)

    baseline, scatter = _surroundings(traces, raw, smooth, tops, widths)
    height = smooth[tops] - baseline
    # Near the floor, scatter is signal that comes and goes, which the least height already allows for.
    noise = np.maximum(scatter, np.where(baseline > parameters.floor, parameters.noise.sd(baseline), 0))
    kept = (height > np.maximum(_ABOVE_BASELINE * noise, baseline)) & ~_is_spike(raw, tops, baseline, sigma)
    tops, widths = tops[kept], widths[kept]
    starts, stops = _limits(traces, smooth, tops, (baseline + _FOOT * height)[kept], widths)

    gain, scans = parameters.gain, np.clip(traces.scan, 0, run.scans - 1)
    # The matched filter averages 1.5 widths of points, so a peak of many points needs less height.
    least = max(_SIGNAL_TO_NOISE / np.sqrt(1.5 * width), 2) * min(parameters.floor, parameters.min_height / 3)
    kept = _matched_height(traces, raw, tops, width) >= least * gain[scans[tops]]
    kept &= _unbroken(raw > parameters.floor / 2, tops) >= parameters.min_points
    kept &= _unbroken(traces.point >= 0, tops) >= 3
    tops, starts, stops = tops[kept], starts[kept], stops[kept]
    points = traces.point[tops[:, None] + np.array([0, -1, 1])]
    points = points[np.arange(len(tops)), np.argmax(points >= 0, axis=1)]
    mz = run.mz[points]
    flicker = _flicker_level(run, mz, scans[starts], scans[stops - 1], gain, parameters)
    kept = smooth[tops] / gain[scans[tops]] >= _ABOVE_FLICKER * flicker
    return starts[kept], stops[kept]


def _completed(traces: Chromatograms, floor: float) -> Floats:
    """A missing point lay somewhere under the floor, unless it is a lone dropout between two recorded ones."""
    values = traces.intensity.copy()
    beside = np.minimum(values[:-2], values[2:])
    dropout = (values[1:-1] == 0) & (beside > 3 * floor)
    values[1:-1][dropout] = beside[dropout]
    return np.maximum(values, floor / 2)


def _smoothed(traces: Chromatograms, raw: Floats, sigma: float) -> Floats:
    radius = round(3 * sigma)
    smooth = gaussian_filter1d(raw, sigma, radius=radius)
    # The outer part of each margin has taken in some of the next chromatogram.
    inward = np.arange(radius)
    for outer in (traces.starts[:-1, None] + inward, traces.starts[1:, None] - 1 - inward):
        smooth[outer] = raw[outer]
    return smooth


def _step_sd(top: Floats, valley: Floats, sigma: float, parameters: Parameters) -> Floats:
    """The noise of a difference between two smoothed points."""
    # Smoothing with a Gaussian averages this many points.
    averaged = 2 * np.sqrt(np.pi) * sigma
    return np.hypot(parameters.noise.sd(top), parameters.noise.sd(valley)) / np.sqrt(averaged)


def _surroundings(
    traces: Chromatograms, raw: Floats, smooth: Floats, tops: Ints, widths: Floats
) -> tuple[Floats, Floats]:
    """The baseline at each maximum, which is the higher of those before and after it, and the scatter around it."""
    away = _SURROUNDINGS * widths[:, None] * np.linspace(-1, 1, 2 * _SIDE_SAMPLES)
    numbers = traces.number[tops, None]
    around = np.clip(tops[:, None] + np.rint(away).astype(int), traces.starts[numbers], traces.starts[numbers + 1] - 1)
    sides = np.sort(smooth[around].reshape(-1, 2, _SIDE_SAMPLES), axis=2)
    scatter = np.sort(np.abs(raw[around] - smooth[around]), axis=1)[:, _SIDE_SAMPLES]
    return sides[:, :, _SIDE_SAMPLES // 4].max(axis=1), scatter / MEDIAN_DEVIATION_PER_SIGMA


def _is_spike(raw: Floats, tops: Ints, baseline: Floats, sigma: float) -> Bools:
    """Whether one scan alone makes the maximum."""
    reach = int(np.ceil(sigma))
    near = np.sort(raw[np.clip(tops[:, None] + np.arange(-reach, reach + 1), 0, len(raw) - 1)], axis=1)
    return near[:, -2] - baseline < 0.2 * (near[:, -1] - baseline)


def _matched_height(traces: Chromatograms, raw: Floats, tops: Ints, width: float) -> Floats:
    """The trace averaged with the weights of a typical peak, which is the steadiest measure of a weak one."""
    away = np.arange(-np.ceil(1.5 * width), np.ceil(1.5 * width) + 1).astype(int)
    weights = np.exp(-0.5 * (away * FWHM_PER_SIGMA / width) ** 2)
    numbers = traces.number[tops, None]
    around = np.clip(tops[:, None] + away, traces.starts[numbers], traces.starts[numbers + 1] - 1)
    return (raw[around] * weights).sum(axis=1) / weights.sum()


def _unbroken(recorded: Bools, tops: Ints) -> Ints:
    """The length of the longest stretch without a missing point that reaches each maximum."""
    breaks = np.flatnonzero(np.r_[True, ~recorded, True]) - 1
    lengths = np.diff(breaks) - 1
    beside = np.clip(np.searchsorted(breaks, tops[:, None] + np.array([0, 1])) - 1, 0, len(lengths) - 1)
    return lengths[beside].max(axis=1)


def _flicker_level(run: Run, mz: Floats, first: Ints, last: Ints, gain: Floats, parameters: Parameters) -> Floats:
    """How high a mass gets next to a missing point, around but outside the scans of its peak.

    Bands of electronic noise can be strong, but they come and go at their full height, which ions do not.
    """
    reach = round(2 * _SURROUNDINGS * parameters.width_s / run.scan_interval_s)
    starts = np.maximum(first - reach, 0)
    counts = np.minimum(last + reach + 1, run.scans) - starts
    values, _ = window_traces(run, *Tolerance(parameters.trace_ppm, "ppm").bounds(mz), starts, counts)
    scans, peak = ranges(starts, counts), np.repeat(np.arange(len(mz)), counts)
    edges = np.flatnonzero((values[1:-1] > 0) & (values[:-2] * values[2:] == 0) & (peak[:-2] == peak[2:])) + 1
    edges = edges[(scans[edges] < first[peak[edges]]) | (scans[edges] > last[peak[edges]])]
    heights, found = values[edges] / gain[scans[edges]], np.bincount(peak[edges], minlength=len(mz))
    descending = np.append(heights[np.lexsort((-heights, peak[edges]))], 0)
    return descending[np.where(found > _CHANCE_EDGES, np.cumsum(found) - found + _CHANCE_EDGES, -1)]


def _limits(traces: Chromatograms, smooth: Floats, tops: Ints, feet: Floats, widths: Floats) -> tuple[Ints, Ints]:
    """From each apex down to its foot, or to the lowest point before the next peak."""
    numbers, flank = traces.number[tops], np.ceil(_LONGEST_FLANK * widths).astype(int)
    lowest = np.maximum(tops - flank, traces.starts[numbers])
    highest = np.minimum(tops + flank, traces.starts[numbers + 1] - 1)
    before = np.flatnonzero(np.diff(numbers) == 0)
    between = np.diff(tops)[before]
    places = ranges(tops[before], between)
    valleys = places[best_of_each(np.repeat(before, between), smooth[places])]
    highest[before] = np.minimum(highest[before], valleys)
    lowest[before + 1] = np.maximum(lowest[before + 1], valleys + 1)

    counts = highest - lowest + 1
    places, peak = ranges(lowest, counts), np.repeat(np.arange(len(tops)), counts)
    down = smooth[places] <= feet[peak]
    early, late = down & (places < tops[peak]), down & (places > tops[peak])
    np.maximum.at(lowest, peak[early], places[early])
    np.minimum.at(highest, peak[late], places[late])
    return lowest, highest + 1
