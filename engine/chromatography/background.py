"""A trace's background, and the noise on it. Widths are at half height, in points."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, compiled
from engine.chromatography.noise import BaselineNoise, Noise, variance
from engine.chromatography.tops import quantile
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA

# The first guess is a running median over this many widths, and at least so many points.
_MEDIAN_WIDTHS, _MEDIAN_POINTS = 8, 15
# The curve bends over about this many widths. Beyond the second figure, in points, its equations lose their precision.
_STIFF_WIDTHS, _STIFFEST = 1.2, 300.0
_TURNS = 6
# A scan within a width of one that stands so many standard deviations above the curve belongs to a peak.
_PEAK_SDS = 3.5
# Scatter beyond this multiple of the detector's noise is other peaks.
_MOST_SCATTER = 3.0
# With fewer quiet scans there is no curve, and the background is level with the lowest share of the trace.
_FEWEST_QUIET, _LOWEST_SHARE = 10, 0.3
# Noise is taken from the nearest quiet scans: this many widths of them, and at least so many.
_NOISE_WIDTHS, _NOISE_POINTS = 20, 60
# A baseline with this share of exact zeros lies under the detector's threshold.
_ZERO_SHARE = 0.25


class Background(NamedTuple):
    """A smooth curve that follows drift and humps and passes under peaks, and the scans that it was fitted to."""

    curve: Floats
    quiet: Bools


@compiled
def find_background(raw: Floats, smooth: Floats, width: float, noise: Noise) -> Background:
    """Start from a running median, then fit in turns to the scans that do not stand above the last curve."""
    points, reach = len(raw), max(int(width + 0.5), 1)
    curve, scatter = _running_median(raw, width), _scatter(raw, width, noise)
    quiet = np.zeros(points, np.bool_)
    for _ in range(_TURNS):
        before, quiet = quiet, np.ones(points, np.bool_)
        done = 0
        for point in range(points):
            if smooth[point] - curve[point] > _PEAK_SDS * scatter:
                for near in range(max(point - reach, done), min(point + reach + 1, points)):
                    quiet[near] = False
                done = point + reach + 1
        count = changed = 0
        for point in range(points):
            count, changed = count + quiet[point], changed + (quiet[point] != before[point])
        if count < _FEWEST_QUIET:
            return _level(raw, smooth)
        if not changed:
            break
        curve = fit_curve(raw, quiet, width)
    return Background(curve, quiet)


@compiled
def _level(raw: Floats, smooth: Floats) -> Background:
    low, quiet, total, count = quantile(smooth, _LOWEST_SHARE), np.zeros(len(raw), np.bool_), 0.0, 0
    for point in range(len(raw)):
        quiet[point] = smooth[point] <= low
        total, count = total + raw[point] * quiet[point], count + quiet[point]
    return Background(np.full(len(raw), total / count), quiet)


@compiled
def _running_median(raw: Floats, width: float) -> Floats:
    """Taken once a width, with straight lines between."""
    reach, step = max(int(_MEDIAN_WIDTHS * width / 2), _MEDIAN_POINTS // 2), max(int(width), 1)
    curve, last = np.empty(len(raw)), quantile(raw[: reach + 1], 0.5)
    for first in range(0, len(raw), step):
        centre = min(first + step, len(raw) - 1)
        # Near the ends the window shrinks on both sides, or a slope would bias it.
        near = min(reach, centre, len(raw) - 1 - centre)
        value = quantile(raw[centre - near : centre + near + 1], 0.5)
        last = min(last, raw[0]) if first == 0 else last
        for point in range(first, centre + 1):
            curve[point] = last + (value - last) * (point - first) / max(centre - first, 1)
        last = value
    return curve


@compiled
def _scatter(raw: Floats, width: float, noise: Noise) -> float:
    """Second differences are blind to drift, and over half a peak's width they see slow noise too."""
    lag = min(max(int(width / 2 + 0.5), 1), (len(raw) - 1) // 2)
    bends, lowest, highest = np.empty(len(raw) - 2 * lag), np.inf, 0.0
    for point in range(len(bends)):
        bends[point] = abs(raw[point] - 2 * raw[point + lag] + raw[point + 2 * lag])
    for value in raw:
        lowest, highest = min(lowest, value), max(highest, value)
    scatter = quantile(bends, 0.5) / MEDIAN_DEVIATION_PER_SIGMA / np.sqrt(6.0)
    scatter = min(scatter, _MOST_SCATTER * np.sqrt(variance(noise, quantile(raw, _LOWEST_SHARE))))
    return max(scatter, noise.threshold if lowest == 0 else 0.0, 1e-6 * highest)


@compiled
def fit_curve(raw: Floats, used: Bools, width: float) -> Floats:
    """Whittaker's smoother: least squares over the scans that are used, with a penalty on second differences."""
    curve, first, last = np.zeros(len(raw)), 0, len(raw) - 1
    while first < last and not used[first]:
        first += 1
    while last > first and not used[last]:
        last -= 1
    points, penalty = last - first + 1, (_STIFF_WIDTHS * min(width, _STIFFEST)) ** 4
    # The three bands of the normal equations, solved by elimination. Two spare rows save checks at the end.
    main, near, far, right = np.zeros(points + 2), np.zeros(points + 2), np.zeros(points + 2), np.zeros(points + 2)
    for row in range(points):
        weight = 1.0 if used[first + row] else 1e-9
        main[row] += weight
        right[row] = weight * raw[first + row]
        if row < points - 2:
            main[row], main[row + 1], main[row + 2] = (
                main[row] + penalty,
                main[row + 1] + 4 * penalty,
                main[row + 2] + penalty,
            )
            near[row], near[row + 1], far[row] = near[row] - 2 * penalty, near[row + 1] - 2 * penalty, penalty
    for row in range(points):
        one, two = near[row] / main[row], far[row] / main[row]
        main[row + 1] -= one * near[row]
        near[row + 1] -= one * far[row]
        main[row + 2] -= two * far[row]
        right[row + 1] -= one * right[row]
        right[row + 2] -= two * right[row]
    for row in range(points - 1, -1, -1):
        right[row] = (right[row] - near[row] * right[row + 1] - far[row] * right[row + 2]) / main[row]
    # Beyond the last scans that are used, a slope would run away.
    for point in range(len(raw)):
        curve[point] = max(right[min(max(point - first, 0), points - 1)], 0.0)
    return curve


@compiled
def baseline_noise(raw: Floats, background: Background, centre: int, width: float, threshold: float) -> BaselineNoise:
    """The standard deviation about the background, in the scans without a peak that lie nearest to `centre`."""
    wanted, count, zeros = max(int(_NOISE_WIDTHS * width), _NOISE_POINTS), 0, 0
    total, squares, lowest, highest = 0.0, 0.0, np.inf, -np.inf
    for turn in range(2 * len(raw) + 2):
        point = centre + (turn + 1) // 2 * (1 if turn % 2 else -1)
        if 0 <= point < len(raw) and background.quiet[point] and count < wanted:
            residual = raw[point] - background.curve[point]
            count, zeros, total, squares = count + 1, zeros + (raw[point] == 0), total + residual, squares + residual**2
            lowest, highest = min(lowest, raw[point]), max(highest, raw[point])
    # The curve has taken up some of the noise: about one degree of freedom in three of its lengths.
    taken = 1 / (3 * _STIFF_WIDTHS * width)
    sd = np.sqrt(max(squares / count - (total / count) ** 2, 0.0) / (1 - taken))
    if sd < threshold and (lowest == highest or zeros >= _ZERO_SHARE * count):
        return BaselineNoise(threshold, True)
    return BaselineNoise(sd, False)
