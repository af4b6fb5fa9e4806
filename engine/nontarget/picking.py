"""Adaptive peak picking: which of a run's tops are chromatographic peaks."""

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints, compiled
from engine.chromatography.boundaries import LOW_QUANTILE
from engine.chromatography.noise import variance
from engine.chromatography.saturation import NEAR_HIGHEST, is_saturated
from engine.chromatography.tops import quantile, smoothing_sigma
from engine.nontarget.measuring import Measured, Source, in_chunks, integrate, look_at, trace_around, width_of
from engine.nontarget.pairing import close_pairs
from engine.nontarget.patterns import cluster_windows
from engine.nontarget.preparation import Prepared
from engine.nontarget.presets import HIGH_PEAK, Parameters
from engine.nontarget.seeds import find_seeds
from engine.spectra.run import Run
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA
from engine.tolerance import Tolerance

# The level around a top is the lower quartile of so many widths on its higher side. A peak is twice as high, and stands
# so many standard deviations above it.
_SURROUNDING_WIDTHS, _ABOVE_NOISE = 8, 4.5
# A top rises over its valley by this many times the scatter of its own points.
_ABOVE_ROUGHNESS = 4.0
# A high top that rises by these shares of itself is a peak even beside a larger one, and however rough it is.
_RESOLVED, _ALONE = 0.5, 0.9
# So many points in a row make a high peak, however broad the run's others are.
_FEWEST_POINTS = 3
# A second point has this share of the highest, or the top is a spike.
_SPIKE = 0.2
# A peak is this many times the level at which its trace comes and goes, and more where the file keeps its noise.
_ABOVE_FLICKER, _ABOVE_KEPT_FLICKER = 1.5, 2.5
# So many high points beside a missing one may be the flanks of other peaks.
_CHANCE_EDGES = 3
# Electronic noise switches on and off at over this share of its top, where that is so many least heights. Ions do not.
_ABRUPT, _ABRUPT_HEIGHTS = 0.6, 1.5
# A trap scales its noise up under a very strong peak, to the shape of one. Unlike an ion, that switches on and off so
# many times at this share of its height.
_MOST_BREAKS, _BREAK_SHARE = 5, 0.4
# Of a peak's area against the noise of as many points as it has.
_WHOLE_PEAK_SN = 6.5
# A peak that the run's start or end cuts off has fallen to this share of its height, and by so many standard
# deviations. It is flagged if it has not fallen to the last share.
_FALLEN_TO, _FALL_SDS, _CUT_OFF = 0.8, 2.5, 0.05
# A high peak of no more than this many widths cannot be a drifting background, and need only have its top in the run.
_SHARP_WIDTHS = 1.2


def pick_peaks(prepared: Prepared, parameters: Parameters) -> pd.DataFrame:
    """A row per peak."""
    run = prepared.run
    mz, scans, intensity = find_seeds(run, parameters)
    ppm, least, gain = parameters.window_ppm(intensity), parameters.least_height(mz), parameters.gain[scans]
    found, noise = Measured.nothing(len(mz)), np.zeros(len(mz))
    noisy = least > parameters.min_height
    over_flicker = np.where(noisy, _ABOVE_KEPT_FLICKER, _ABOVE_FLICKER) * np.maximum(gain, 1)
    rules = int(parameters.min_points), bool(parameters.zigzag)
    in_chunks(
        _pick, len(mz), Source.of(run, parameters), mz, ppm, scans, least * gain, over_flicker, *rules, found, noise
    )

    floor = np.where(noisy, least / 3, min(parameters.floor, parameters.min_height / 3)) * gain
    points = np.clip(2 * found.width, 2, np.maximum(found.end - found.start - 1, 2))
    # A peak of many points needs less height.
    kept = found.area / run.scan_interval_s >= _WHOLE_PEAK_SN * np.sqrt(points) * np.maximum(floor, noise)
    fallen = (1 - found.cut_off) * found.height >= _FALL_SDS * parameters.noise.sd(found.height)
    sharp = (found.height >= HIGH_PEAK * least) & (
        found.width * run.scan_interval_s <= _SHARP_WIDTHS * parameters.width_s
    )
    has_top = (found.cut_off == 0) | ((found.cut_off <= _FALLEN_TO) & fallen) | (sharp & (found.cut_off < 1))
    kept &= (found.height >= least) & has_top
    once = _once_each(found, np.flatnonzero(kept), ppm, intensity)
    peaks = peak_table(prepared, Measured._make(column[once] for column in found), ppm[once], parameters)
    return peaks.assign(apex_point=_points(run, mz[once], scans[once]))


@compiled
def _pick(
    first: int,
    stop: int,
    source: Source,
    mz: Floats,
    ppm: Floats,
    scans: Ints,
    least: Floats,
    over_flicker: Floats,
    min_points: int,
    zigzag: bool,
    found: Measured,
    noise: Floats,
) -> None:
    """Measure the seeds' tops that are shaped like peaks, and give the noise of any background under them."""
    for at in range(first, stop):
        raw, moment, start = trace_around(source, mz[at], ppm[at], scans[at], source.width)
        # Most seeds are noise, and these tests are the quickest.
        top = scans[at] - start
        points, ends = _unbroken(raw, top, source.floor / 2)
        height = (raw[top - 1] + 2 * raw[top] + raw[top + 1]) / 4
        if points < (_FEWEST_POINTS if height >= HIGH_PEAK * least[at] else min_points):
            continue
        if (
            ends > max(_ABRUPT * height, _ABRUPT_HEIGHTS * least[at])
            and points <= scans[at] < len(source.times_s) - points
        ):
            continue
        if height < over_flicker[at] * _flicker_level(raw, top, source.width):
            continue
        window = look_at(source, mz[at], ppm[at], scans[at], max(source.width / 2, 1.0), raw, moment, start)
        # Without what lies beyond the run's ends.
        low, high = max(-window.first, 0), len(source.times_s) - window.first
        if window.peak < 0 or not low <= window.tops[window.peak] < high:
            continue
        raw, smooth, top = window.raw[low:high], window.smooth[low:high], window.tops[window.peak] - low
        height, rise = smooth[top], window.rises[window.peak]
        width, tall = max(width_of(smooth, top, rise), window.width), height >= HIGH_PEAK * least[at]
        roughness, level = _roughness(raw, smooth, top, width, zigzag), _level_around(smooth, top, window.width, width)
        if rise < _ABOVE_ROUGHNESS * roughness and not (tall and rise >= _ALONE * height):
            continue
        resolved = tall and rise >= max(_RESOLVED * height, 2 * _ABOVE_ROUGHNESS * roughness)
        level = min(level, height - rise) if resolved else level
        if height < 2 * level or _is_spike(raw, top, window.width, level):
            continue
        if not zigzag and _breaks(raw, top, width, max(_BREAK_SHARE * height, least[at])) >= _MOST_BREAKS:
            continue
        integrate(source, window, found, at)
        # Near the floor, scatter is signal that comes and goes, which the least height already allows for.
        if level > source.floor and not resolved:
            noise[at] = max(found.noise[at], np.sqrt(variance(source.noise, level)))
            found.height[at] *= height - level > _ABOVE_NOISE * noise[at]


@compiled
def _unbroken(raw: Floats, top: int, floor: float) -> tuple[int, float]:
    """The length of the stretch without a missing point that reaches the top, and the lower of its two end points."""
    before = after = 0
    while top - before > 0 and raw[top - before - 1] > floor:
        before += 1
    while top + after + 1 < len(raw) and raw[top + after + 1] > floor:
        after += 1
    whole = top - before > 0 and top + after < len(raw) - 1
    return before + after + 1, min(raw[top - before], raw[top + after]) if whole else 0.0


@compiled
def _flicker_level(raw: Floats, top: int, width: float) -> float:
    """How high a trace gets next to a missing point, outside its peak.

    Bands of electronic noise can be strong, but they come and go at their full height, which ions do not.
    """
    edges, count = np.empty(len(raw)), 0
    for point in range(1, len(raw) - 1):
        if raw[point] > 0 and raw[point - 1] * raw[point + 1] == 0 and abs(point - top) > width + 1:
            edges[count] = raw[point]
            count += 1
    return quantile(edges[:count], 1 - _CHANCE_EDGES / (count - 1)) if count > _CHANCE_EDGES else 0.0


@compiled
def _breaks(raw: Floats, top: int, width: float, level: float) -> int:
    """How often a trace switches on or off above a level, within a width of its top."""
    count = 0
    for point in range(max(top - int(width), 1), min(top + int(width) + 1, len(raw))):
        count += min(raw[point - 1], raw[point]) == 0 and max(raw[point - 1], raw[point]) > level
    return count


@compiled
def _roughness(raw: Floats, smooth: Floats, top: int, width: float, zigzag: bool) -> float:
    """The robust standard deviation of a peak's points about the smoothed trace, leaving out a zigzag of the run's."""
    first, stop = max(top - int(width) - 1, 0), min(top + int(width) + 2, len(raw))
    misses = np.empty(stop - first)
    for point in range(first, stop):
        evened = zigzag and 0 < point < len(raw) - 1
        value = (raw[point - 1] + 2 * raw[point] + raw[point + 1]) / 4 if evened else raw[point]
        misses[point - first] = abs(value - smooth[point])
    return quantile(misses, 0.5) / MEDIAN_DEVIATION_PER_SIGMA


@compiled
def _level_around(smooth: Floats, top: int, usual_width: float, width: float) -> float:
    around, level = int(_SURROUNDING_WIDTHS * usual_width), -1.0
    for side in (smooth[max(top - around, 0) : top], smooth[top + 1 : top + around]):
        # A side that the run cuts short shows only the peak itself.
        if len(side) > 2 * width:
            level = max(level, quantile(side, LOW_QUANTILE))
    return level if level >= 0 else quantile(smooth, LOW_QUANTILE / 2)


@compiled
def _is_spike(raw: Floats, top: int, width: float, level: float) -> bool:
    highest, second, near = 0.0, 0.0, int(smoothing_sigma(width)) + 1
    for value in raw[max(top - near, 0) : top + near + 1]:
        second, highest = max(second, min(value, highest)), max(highest, value)
    return second - level < _SPIKE * (highest - level)


def _once_each(found: Measured, kept: Ints, ppm: Floats, intensity: Floats) -> Ints:
    """Of the seeds that led to one peak, the highest."""
    mz, times = found.mz[kept], found.top[kept].astype(float)
    pairs = close_pairs(mz, times, mz, times, ppm.max(initial=0), np.maximum(found.width[kept] / 2, 1))
    rank = np.argsort(np.argsort(-intensity[kept], kind="stable"))
    pairs = pairs.where(np.abs(pairs.ppm) <= np.maximum(ppm[kept][pairs.first], ppm[kept][pairs.second]))
    pairs = pairs.where(pairs.first != pairs.second)
    return np.delete(kept, np.where(rank[pairs.first] > rank[pairs.second], pairs.first, pairs.second))


def _points(run: Run, mz: Floats, scans: Ints) -> Ints:
    """The positions in the run of points with exactly these masses."""
    low, high = run.offsets[scans], run.offsets[scans + 1]
    while (low < high).any():
        middle = np.minimum((low + high) // 2, run.points - 1)
        below = (run.mz[middle] < mz) & (low < high)
        low, high = np.where(below, middle + 1, low), np.where(below | (low == high), high, middle)
    return low


def peak_table(prepared: Prepared, found: Measured, ppm: Floats, parameters: Parameters) -> pd.DataFrame:
    times = prepared.run.times_s
    columns = {
        "mz": found.mz,
        "rt_s": found.rt_s,
        "start_s": times[found.start],
        "end_s": times[found.end],
        "height": found.height,
        "area": found.area,
        "points": found.end - found.start + 1,
        "signal_to_noise": found.height / np.maximum(found.noise, 1e-30),
        "saturated": _saturated(prepared, found, ppm),
        "cut_off": found.cut_off > _CUT_OFF,
        "gain": parameters.gain[np.clip(found.top, 0, len(times) - 1)],
    }
    return pd.DataFrame(columns)


def _saturated(prepared: Prepared, found: Measured, ppm: Floats) -> Bools:
    """The 13C peak is the other ion that shows a flattened top."""
    run, flags = prepared.run, np.zeros(len(ppm), bool)
    moved_mz, moved_from, moved_to = prepared.shifted.T
    moved = (np.abs(found.mz[:, None] / moved_mz - 1) < 1e-6 * ppm[:, None]) & (found.rt_s[:, None] >= moved_from)
    moved = (moved & (found.rt_s[:, None] <= moved_to)).any(axis=1)
    for at in np.flatnonzero(moved | (found.height >= NEAR_HIGHEST / 2 * prepared.detector.highest)):
        ions = found.mz[at] + np.array([0, cluster_windows(1)[1]])
        traces = run.traces(ions, Tolerance(float(ppm[at]), "ppm"), found.start[at], found.end[at] + 1)
        flags[at] = is_saturated(prepared.detector, traces if traces[1].any() else traces[:1], bool(moved[at]))
    return flags
