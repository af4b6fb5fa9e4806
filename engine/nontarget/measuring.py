"""The peak near each of many masses and times, measured with the kernels of `chromatography`. Widths are in scans.

Picking and gap filling both measure here, so their areas are alike.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, compiled, frozen, thread_map
from engine.chromatography.background import baseline_noise, find_background
from engine.chromatography.boundaries import LOW_QUANTILE, baseline, find_boundaries
from engine.chromatography.noise import Noise, variance
from engine.chromatography.peaks import NARROWEST_WIDTH, outline, trapezoid
from engine.chromatography.tops import crossings, find_tops, quantile, smoothed, smoothing_sigma
from engine.nontarget.presets import Parameters
from engine.spectra.mz_index import add_trace
from engine.spectra.run import Run

# A trace reaches this many widths either way, for a long tail and baseline beyond it.
_REACH_WIDTHS = 12
# A top is parted from a higher one by a valley of so many standard deviations of the smoothed trace. The spray wavers
# by more than the noise from scan to scan shows, so the valley also has this share of the top's height.
_VALLEY_SDS, _VALLEY_DEPTH = 3.5, 0.15
# A top this many times as wide as the trace was smoothed for is looked at again, at its own width.
_BROADER, _BROADEST = 2.0, 5.0
# So is one under this share of that width, if it rises by so many noise floors: a weaker one may be a blip of noise.
_SHARPER, _SHARP_FLOORS = 0.7, 50
# A lone missing point with two of this many noise floors on each side is a dropout.
_DROPOUT_FLOORS = 3
_CHUNK = 400


class Measured(NamedTuple):
    """A value per place that was looked at. Heights are above the baseline, and zero where there was no top."""

    top: Ints
    start: Ints
    end: Ints
    mz: Floats
    rt_s: Floats
    height: Floats
    area: Floats
    width: Floats
    # The standard deviation of the baseline.
    noise: Floats
    # The share of its height that a peak still has where the run starts or ends.
    cut_off: Floats

    @classmethod
    def nothing(cls, count: int) -> "Measured":
        top, start, end = np.zeros((3, count), int)
        return cls(top, start, end, *np.zeros((len(cls._fields) - 3, count)))


class Source(NamedTuple):
    """What compiled code needs of a run."""

    points: tuple[Ints, Ints, Floats, Floats]
    times_s: Floats
    noise: Noise
    floor: float
    width: float

    @classmethod
    def of(cls, run: Run, parameters: Parameters) -> "Source":
        noise, width = (
            Noise(*map(float, parameters.noise)),
            max(float(parameters.width_s / run.scan_interval_s), NARROWEST_WIDTH),
        )
        return cls(run.index.arrays, run.times_s, noise, float(parameters.floor), width)


class Window(NamedTuple):
    """A trace from the scan `first` on, smoothed for `width`, with its clear tops. `peak` is the one meant, or -1."""

    raw: Floats
    moment: Floats
    smooth: Floats
    first: int
    width: float
    tops: Ints
    rises: Floats
    peak: int


def in_chunks(kernel: Callable[..., None], count: int, *arguments: object) -> None:
    """Call a kernel on all cores, with the first and stop of each chunk before its other arguments."""
    thread_map(lambda first: kernel(first, min(first + _CHUNK, count), *arguments), range(0, count, _CHUNK))


def measure(run: Run, mz: Floats, ppm: Floats, scan: Ints, reach: Floats, parameters: Parameters) -> Measured:
    """The clear top within `reach` scans that is nearest to each scan, on the trace of each m/z."""
    found, places = (
        Measured.nothing(len(mz)),
        (frozen(mz, "f8"), frozen(ppm, "f8"), frozen(scan, "i8"), frozen(reach, "f8")),
    )
    in_chunks(_measure, len(mz), Source.of(run, parameters), *places, found)
    return found


@compiled
def _measure(
    first: int, stop: int, source: Source, mz: Floats, ppm: Floats, scan: Ints, reach: Floats, found: Measured
) -> None:
    for at in range(first, stop):
        raw, moment, start = trace_around(source, mz[at], ppm[at], scan[at], source.width)
        window = look_at(source, mz[at], ppm[at], scan[at], reach[at], raw, moment, start)
        if window.peak >= 0:
            integrate(source, window, found, at)


@compiled
def look_at(
    source: Source, mz: float, ppm: float, scan: int, reach: float, raw: Floats, moment: Floats, first: int
) -> Window:
    """Given what `trace_around` gives for the run's usual width."""
    width = source.width
    smooth = smoothed(raw, width)
    tops, rises = _parted_tops(smooth, width, source.noise)
    peak = _nearest(smooth, tops, rises, scan - first, reach)
    own = width_of(smooth, tops[peak], rises[peak]) if peak >= 0 else 0.0
    broad = own >= _BROADER * width
    sharp = 0 < own < _SHARPER * width and rises[peak] >= _SHARP_FLOORS * source.floor
    # What is left of a peak between two dropouts only looks sharp.
    if sharp and raw[max(tops[peak] - int(own), 0) : tops[peak] + int(own) + 1].min() == 0:
        sharp = False
    if broad or sharp:
        width = min(max(own, NARROWEST_WIDTH), _BROADEST * width)
        if broad:
            raw, moment, first = trace_around(source, mz, ppm, scan, width)
        smooth = smoothed(raw, width)
        tops, rises = _parted_tops(smooth, width, source.noise)
        peak = _nearest(smooth, tops, rises, scan - first, reach)
    return Window(raw, moment, smooth, first, width, tops, rises, peak)


@compiled
def trace_around(source: Source, mz: float, ppm: float, scan: int, width: float) -> tuple[Floats, Floats, int]:
    """The intensity, intensity times m/z, and first scan. Beyond the run's ends the trace goes on at its low level."""
    scans, floor = len(source.times_s), source.floor
    reach, beyond = int(_REACH_WIDTHS * width), int(2 * width) + 3
    first, stop = max(scan - reach, -beyond), min(scan + reach + 1, scans + beyond)
    raw, moment = np.zeros(stop - first), np.zeros(stop - first)
    add_trace(source.points, mz * (1 - 1e-6 * ppm), mz * (1 + 1e-6 * ppm), first, raw, moment)
    for point in range(2, len(raw) - 2):
        if (
            raw[point] == 0
            and min(raw[point - 2], raw[point - 1], raw[point + 1], raw[point + 2]) > _DROPOUT_FLOORS * floor
        ):
            raw[point] = (raw[point - 1] + raw[point + 1]) / 2
            moment[point] = (moment[point - 1] + moment[point + 1]) / 2
    if first < 0 or stop > scans:
        start, end = max(-first, 0), min(scans, stop) - first
        low = quantile(raw[start:end], LOW_QUANTILE)
        for point in range(len(raw)):
            if not start <= point < end:
                raw[point] = min(low, raw[start] if point < start else raw[end - 1])
    return raw, moment, first


@compiled
def _parted_tops(smooth: Floats, width: float, noise: Noise) -> tuple[Ints, Floats]:
    """As `boundaries.clear_tops`, but for an electrospray, which flickers by several times what that allows for."""
    tops, rises = find_tops(smooth, 0.0, len(smooth))
    averaged, count = 2 * np.sqrt(np.pi) * smoothing_sigma(width), 0
    for number in range(len(tops)):
        top, rise = smooth[tops[number]], rises[number]
        sd = np.sqrt((variance(noise, top) + variance(noise, top - rise)) / averaged)
        # However noisy, what falls to a fifth is a top of its own.
        if rise >= max(_VALLEY_DEPTH * top, min(_VALLEY_SDS * sd, max(0.8 * top, noise.threshold))):
            tops[count], rises[count] = tops[number], rise
            count += 1
    return tops[:count], rises[:count]


@compiled
def _nearest(smooth: Floats, tops: Ints, rises: Floats, point: int, reach: float) -> int:
    """Of the tops within reach, or on whose upper half the point lies, the nearest; or -1."""
    best = -1
    for number in range(len(tops)):
        away, lowest = abs(tops[number] - point), np.inf
        if best < 0 or away < abs(tops[best] - point):
            for between in range(min(point, tops[number]), max(point, tops[number]) + 1):
                lowest = min(lowest, smooth[between])
            if away <= reach or lowest >= smooth[tops[number]] - rises[number] / 2:
                best = number
    return best


@compiled
def width_of(smooth: Floats, top: int, rise: float) -> float:
    before, after = crossings(smooth, top, smooth[top] - rise / 2)
    return after - before


@compiled
def integrate(source: Source, window: Window, found: Measured, at: int) -> None:
    """Measure a window's peak into `found`."""
    raw, moment, smooth, first, width, tops, rises, peak = window
    times_s, noise, floor = source.times_s, source.noise, source.floor
    low, high = max(-first, 0), min(len(times_s) - first, len(raw))
    # Where most scans are empty the noise lies under the file's threshold, and there is no background to fit.
    sd, recorded = max(noise.threshold, floor), 0
    for value in raw:
        recorded += value > 0
    if recorded > len(raw) / 2:
        background = find_background(raw[low:high], smooth[low:high], width, noise)
        sd = baseline_noise(raw[low:high], background, tops[peak] - low, width, noise.threshold).sd
    limits = find_boundaries(raw, smooth, tops, rises, peak, width, sd)
    start, end = max(limits.start, low), min(limits.end, high - 1)
    # A boundary needs no more than one empty scan beyond the last point.
    while start < limits.top and raw[start] == raw[start + 1] == 0:
        start += 1
    while end > limits.top and raw[end] == raw[end - 1] == 0:
        end -= 1
    if end <= start:
        return
    net, times = baseline(raw, limits)[start : end + 1], times_s[first + start : first + end + 1]
    for point in range(len(net)):
        net[point] = raw[start + point] - net[point]
    _, found.width[at], height = outline(net)
    mass = mass_weight = time = time_weight = 0.0
    for point in range(len(net)):
        # The upper part gives a steadier time than the highest point does, and tails and noise pull neither it nor m/z.
        upper, body = max(net[point] - height / 2, 0.0), max(net[point] - height / 10, 0.0)
        time, time_weight = time + upper * times[point], time_weight + upper
        if body > 0 and raw[start + point] > 0:
            mass, mass_weight = mass + body * moment[start + point] / raw[start + point], mass_weight + body
    if mass_weight > 0:
        found.top[at] = first + limits.top
        found.start[at], found.end[at], found.mz[at], found.rt_s[at] = (
            first + start,
            first + end,
            mass / mass_weight,
            time / time_weight,
        )
        found.height[at], found.area[at], found.noise[at] = height, trapezoid(net, times), sd
        found.cut_off[at] = max(net[0] * (first + start == 0), net[-1] * (first + end == len(times_s) - 1)) / height
