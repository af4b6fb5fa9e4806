"""Centroids of profile spectra: each peak's height, at the centre of its width at half height."""

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled, frozen
from engine.formats.runs.raw import Points

# Peaks at least this wide at half height, in Da, come from a unit-mass analyser.
UNIT_WIDTH = 0.2
# No profile is sampled more coarsely than this, in Da.
_WIDEST_STEP = 0.55
# A step this many times those beside it is a stretch of zeros that the file left out.
_GAP = 2.5
# Two maxima are two peaks if the signal between them falls to this share of the lower one.
_VALLEY = 0.9
# Peaks sampled with more points than this across their half width are smoothed, or noise would split them.
_SMOOTH_ABOVE = 6
_JUDGED_PEAKS, _WIDEST_FLANK_POINTS = 200, 100


def _strongest_maxima(points: Points, margin: int) -> Ints:
    y = points.intensity
    tops = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1
    tops = tops[(tops >= margin) & (tops < len(y) - margin)]
    count = min(max(len(tops) // 20, 3), _JUDGED_PEAKS)
    return tops if len(tops) <= count else tops[np.argpartition(y[tops], -count)[-count:]]


def profile_share(points: Points, reach: int, widest_step: float) -> float | None:
    """The share of the strongest maxima with `reach` evenly spaced points on each side, as in a profile.

    None if there are no maxima to judge by.
    """
    tops = _strongest_maxima(points, reach)
    if not len(tops):
        return None
    around = tops[:, None] + np.arange(-reach, reach + 1)
    steps, y = np.diff(points.mz[around]), points.intensity[around]
    even = (steps.min(axis=1) > 0.7 * steps.max(axis=1)) & (steps.max(axis=1) <= widest_step)
    broad = np.maximum(y[:, reach - 1], y[:, reach + 1]) > 0.3 * y[:, reach]
    return float(np.mean(even & broad))


def centroid(points: Points, high_resolution: bool = False) -> tuple[Points, float | None]:
    """The centroids of ascending profile scans, and the width at half height of their strongest peaks in Da.

    This is MZmine's "exact mass" detector, as Verkh et al. (2018) use it: the m/z is midway between the points where
    the flanks cross half the height, and the intensity is the highest point's. Beyond it, noise on a finely sampled
    peak does not split it, and a peak with a close neighbour is measured above the valley between them.
    """
    if not len(points.mz):
        return points, None
    joined = _joined(points)
    width, across = _typical_peak(points, joined)
    if high_resolution and width >= UNIT_WIDTH:
        # That is the width of a whole cluster of isotope peaks, whose valleys stay above half its height.
        return _measure(points, joined, points.intensity), None
    shape = _smoothed(points.intensity, joined, round(across / 7)) if across > _SMOOTH_ABOVE else points.intensity
    found = _measure(points, joined, shape)
    if width >= UNIT_WIDTH:
        found = _one_per_peak(found, min(width, 0.5))
    return found, width or None


def _joined(points: Points) -> Bools:
    """For each point, whether the next one is its neighbour on the instrument's sampling grid."""
    steps = np.diff(points.mz, append=np.inf)
    steps[points.offsets[1:] - 1] = np.inf
    padded = np.pad(steps, 2, constant_values=np.inf)
    pairs = np.maximum(padded[1:], padded[:-1])
    return (steps <= _WIDEST_STEP) & (steps <= _GAP * np.minimum(pairs[:-3], pairs[3:]))


def _typical_peak(points: Points, joined: Bools) -> tuple[float, int]:
    """The width at half height of the strongest peaks, in Da and in points; zeros if there are none."""
    x, y, tops = points.mz, points.intensity, _strongest_maxima(points, 1)
    tops = tops[joined[tops - 1] & joined[tops]]
    if not len(tops):
        return 0.0, 0
    away, half = np.arange(1, _WIDEST_FLANK_POINTS + 1), y[tops, None] / 2
    left, right = np.maximum(tops[:, None] - away, 0), np.minimum(tops[:, None] + away, len(y) - 1)
    across = 1 + np.cumprod((y[left] > half) & joined[left], axis=1).sum(axis=1)
    across += np.cumprod((y[right] > half) & joined[right - 1], axis=1).sum(axis=1)
    widths = across * (x[tops + 1] - x[tops - 1]) / 2
    # Weighted by height, because spikes of noise outnumber the peaks.
    width, count = np.quantile([widths, across], 0.5, axis=1, weights=y[tops].astype("f8"), method="inverted_cdf")
    return float(width), int(count)


def _smoothed(y: Floats, joined: Bools, reach: int) -> Floats:
    """A moving mean that takes the signal beyond a gap as zero."""
    index = np.arange(len(y))
    last = np.flatnonzero(~joined)
    stretch = np.searchsorted(last, index)
    first = np.concatenate([[0], last + 1])[stretch]
    sums = np.concatenate([[0], np.cumsum(y, dtype="f8")])
    total = sums[np.minimum(index + reach, last[stretch]) + 1] - sums[np.maximum(index - reach, first)]
    return total / (2 * reach + 1)


def _one_per_peak(found: Points, distance: float) -> Points:
    """Drop centroids too close to a higher one to be resolved: at unit mass they would be added to it."""
    while True:
        scan = found.scan_numbers()
        close = (np.diff(found.mz) < distance) & (scan[1:] == scan[:-1])
        if not close.any():
            return found
        rising = found.intensity[1:] > found.intensity[:-1]
        found = found.where(~(np.append(close & rising, False) | np.insert(close & ~rising, 0, False)))


def _measure(points: Points, joined: Bools, shape: Floats) -> Points:
    size = len(points.mz)
    tops, masses, heights = np.empty(size, "i8"), np.empty(size), np.empty(size, "f4")
    arrays = frozen(points.mz, "f8"), frozen(shape, "f4"), frozen(points.intensity, "f4")
    count = _find_peaks(*arrays, joined, tops, masses, heights)
    found = Points(np.searchsorted(tops[:count], points.offsets), masses[:count], heights[:count])
    return found.where(found.intensity > 0)


@compiled
def _find_peaks(x: Floats, y: Floats, raw: Floats, joined: Bools, tops: Ints, masses: Floats, heights: Floats) -> int:
    """Cut the signal `y` at valleys and gaps, and measure each piece. Heights are those of `raw`."""
    count, start = 0, 0
    while start < len(x):
        top = end = point = start
        while joined[point]:
            point += 1
            if y[end] < _VALLEY * min(y[top], y[point]):
                point = -1
                break
            if y[point] > y[top]:
                top = end = point
            elif y[point] <= y[end]:
                end = point
        at_valley = point < 0
        end = end if at_valley else point
        if y[top] > 0:
            # Where a flank stops short of half height, both are measured halfway between its end and the top.
            floor = max(y[start] if start < top else 0, y[end] if end > top else 0)
            level = (y[top] + floor) / 2 if y[top] / 2 < floor < y[top] else y[top] / 2
            low = high = top
            while low > start and y[low - 1] > level:
                low -= 1
            while high < end and y[high + 1] > level:
                high += 1
            if low > start and high < end:
                left = x[low] - (x[low] - x[low - 1]) * (y[low] - level) / (y[low] - y[low - 1])
                right = x[high] + (x[high + 1] - x[high]) * (y[high] - level) / (y[high] - y[high + 1])
                masses[count] = (left + right) / 2
            else:
                # The top is at the edge of what was stored.
                moment = weight = 0.0
                for near in range(max(low - 1, start), min(high + 1, end) + 1):
                    moment += x[near] * y[near]
                    weight += y[near]
                masses[count] = moment / weight
            tops[count], heights[count] = top, 0
            for near in range(low, high + 1):
                heights[count] = max(heights[count], raw[near])
            count += 1
        start = end if at_valley else end + 1
    return count
