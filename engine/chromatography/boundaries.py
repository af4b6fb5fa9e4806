"""Where a peak starts and ends on its trace, and where its baseline is tied down. Positions are points."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.chromatography.noise import Noise
from engine.chromatography.tops import crossings, crown, find_tops, quantile, smoothing_gain

# The quantile of a trace that stands for its baseline before any peak is known.
LOW_QUANTILE = 0.25
# Smoothed noise swings from trough to crest by this many of its standard deviations; at the baseline, by fewer.
_SWING, _SWING_AT_BASELINE = 5.0, 3.0
# Averaging many scans gains less than it should, since slow noise does not average out.
_LEAST_DAMPING = 0.4
# A run's flicker is measured on peaks, whose curves inflate it.
_MOST_FLICKER = 1e-3
# A flank has ended once it falls, within two widths, by less than these shares of the height and of the noise.
_FLAT_PER_HEIGHT, _FLAT_PER_SD = 5e-4, 0.2
_LONGEST_FLANK_WIDTHS = 10
# A baseline is tied to the mean of this many widths beyond a flank's end, and of at least so many points.
_ANCHOR_WIDTHS, _ANCHOR_POINTS = 2, 3
# A bump under this share of a peak's height is part of its flank.
_RIPPLE = 0.02
# A peak is skimmed off a neighbour that is this many times as high, if its own rise is under this share of its height.
_RIDER, _RIDER_RISE = 10, 0.5
# A peak may have a long tail or a long front. If both still have this share of its height so many widths out, it rides
# on a hump, and is cut from that at the last figure.
_HUMP_SHARE, _HUMP_WIDTHS, _RIDER_WIDTHS = 0.15, 2.0, 1.2
# A baseline that passes this far above the trace, in standard deviations and as a share of the height, is tied there.
_BELOW_SDS, _BELOW_SHARE, _MOST_RETIED = 2.0, 0.01, 6
# Behind so many fused peaks the baseline is out of sight. It is then tied to a valley under this share of the height.
_CROWD, _LOW_VALLEY = 2, 0.15
# Drift is the line through this quantile of the first and last fifth of a trace.
_DRIFT_QUANTILE, _DRIFT_PARTS = 0.3, 5
# A top that rises little above a slope is at most this many times its rise high.
_MOST_RISES = 5


class Boundaries(NamedTuple):
    """A peak's first and last point. Its baseline is tied to the points `left_first:left_stop` and `right_…`."""

    top: int
    start: int
    end: int
    left_first: int
    left_stop: int
    right_first: int
    right_stop: int
    # Parted from a neighbour before the trace was back at the baseline.
    fused: bool
    # Cut by a tangent from the flank of a much larger peak.
    skimmed: bool


@compiled
def clear_tops(smooth: Floats, width: float, baseline_sd: float, noise: Noise) -> tuple[Ints, Floats]:
    """The tops that noise could not have made, and their rises."""
    tops, rises = find_tops(smooth, baseline_sd, len(smooth))
    damping = smoothing_gain(width, _LEAST_DAMPING)
    low, count = quantile(smooth, LOW_QUANTILE), 0
    for number in range(len(tops)):
        # A dip high on a peak has to be deeper to part it in two than one at the baseline.
        saddle = max(smooth[tops[number]] - rises[number] - low, 0.0)
        sd = np.sqrt(baseline_sd**2 + noise.counting * saddle + min(noise.flicker, _MOST_FLICKER) * saddle**2)
        if rises[number] >= (_SWING if saddle > 0 else _SWING_AT_BASELINE) * damping * sd:
            tops[count], rises[count] = tops[number], rises[number]
            count += 1
    return tops[:count], rises[:count]


@compiled
def find_boundaries(
    raw: Floats, smooth: Floats, tops: Ints, rises: Floats, peak: int, width: float, baseline_sd: float
) -> Boundaries:
    """Of the peak at `tops[peak]`. Fused peaks share a baseline, and are parted at the valley."""
    top, low = tops[peak], quantile(smooth, LOW_QUANTILE)
    height = max(rises[peak], smooth[top] - low)
    others, count = np.empty(len(tops), np.int64), 0
    own = 0
    for number in range(len(tops)):
        own = count if number == peak else own
        if number == peak or rises[number] >= _RIPPLE * min(height, _MOST_RISES * rises[peak]):
            others[count] = tops[number]
            count += 1
    level = _without_drift(smooth)
    ends, near, far, highest = np.empty(2, np.int64), np.empty(2, np.int64), np.empty(2, np.int64), np.empty(2)
    for side in range(2):
        found = _side(raw, smooth, level, others[:count], own, 2 * side - 1, width, baseline_sd, low)
        ends[side], near[side], far[side], highest[side] = found
    start, end = ends[0], ends[1]
    if max(highest[0], highest[1]) - smooth[top] > _RIDER * height and rises[peak] < _RIDER_RISE * height:
        return _skim(smooth, top, start, end, highest[0] > highest[1])
    narrow = max(crown(smooth, top, rises[peak] / 4, rises[peak])[1], width)
    before, after = top - int(_HUMP_WIDTHS * narrow), top + int(_HUMP_WIDTHS * narrow)
    if start < before and after < end:
        beside = min(smooth[before] - smooth[start], smooth[after] - smooth[end])
        if beside > max(_HUMP_SHARE * rises[peak], _SWING * baseline_sd):
            front, tail = crossings(smooth, top, (smooth[top] + max(smooth[before], smooth[after])) / 2)
            reach = max(int(_RIDER_WIDTHS * min(tail - front, narrow)), 1)
            start, end = top - reach, top + reach
            return Boundaries(top, start, end, start, start + 1, end, end + 1, True, True)
    margin = _BELOW_SDS * baseline_sd + _BELOW_SHARE * height
    for _ in range(_MOST_RETIED):
        limits = Boundaries(top, ends[0], ends[1], far[0], near[0] + 1, near[1], far[1] + 1, False, False)
        line, lowest, depth = baseline(raw, limits), -1, 0.0
        # A baseline must not pass above the trace, and least of all above one of the peak's own valleys.
        for point in range(near[0] + 1, near[1]):
            below = line[point] - smooth[point] - (0.0 if point == ends[0] or point == ends[1] else margin)
            if below > depth and point != top:
                lowest, depth = point, below
        if lowest < 0:
            break
        side = int(lowest > top)
        near[side] = far[side] = lowest
        ends[side] = min(ends[side], lowest) if side else max(ends[side], lowest)
    fused = ends[0] != near[0] or ends[1] != near[1]
    return Boundaries(top, ends[0], ends[1], far[0], near[0] + 1, near[1], far[1] + 1, fused, False)


@compiled
def baseline(values: Floats, limits: Boundaries) -> Floats:
    """The straight line through a trace's mean at each anchor, over all its points."""
    left = right = 0.0
    for point in range(limits.left_first, limits.left_stop):
        left += values[point] / (limits.left_stop - limits.left_first)
    for point in range(limits.right_first, limits.right_stop):
        right += values[point] / (limits.right_stop - limits.right_first)
    first, last = (limits.left_first + limits.left_stop - 1) / 2, (limits.right_first + limits.right_stop - 1) / 2
    line = np.empty(len(values))
    for point in range(len(values)):
        line[point] = left + (right - left) * (point - first) / max(last - first, 1.0)
    return line


@compiled
def _side(
    raw: Floats,
    smooth: Floats,
    level: Floats,
    tops: Ints,
    peak: int,
    step: int,
    width: float,
    baseline_sd: float,
    low: float,
) -> tuple[int, int, int, float]:
    """A peak's boundary on one side, the near and far end of its anchor, and the highest top on the way there."""
    boundary, highest, own = -1, 0.0, peak
    while True:
        beyond, valley = 0 <= peak + step < len(tops), len(smooth) - 1 if step > 0 else 0
        if beyond:
            valley = tops[peak]
            for point in range(tops[peak], tops[peak + step], step):
                valley = point if smooth[point] < smooth[valley] else valley
        end = flank_end(level, tops[peak], valley, width, baseline_sd)
        boundary = end if boundary < 0 else boundary
        if abs(peak - own) >= _CROWD and raw[boundary] - low < _LOW_VALLEY * (raw[tops[own]] - low):
            return boundary, boundary, boundary, highest
        if end != valley or smooth[end] <= low + baseline_sd or not beyond:
            # The anchor lies outwards of the flank's end, short of the next peak's flank.
            length = min(max(int(_ANCHOR_WIDTHS * width + 0.5), _ANCHOR_POINTS), abs(valley - end))
            return boundary, end, end + step * length, highest
        peak += step
        highest = max(highest, smooth[tops[peak]])


@compiled
def flank_end(smooth: Floats, top: int, limit: int, width: float, baseline_sd: float) -> int:
    """The first point on the way from a top to a limit at which the flank has levelled out."""
    step, points, lowest = 1 if limit > top else -1, abs(limit - top) + 1, smooth[top]
    total = np.zeros(points + 1)
    for away in range(points):
        lowest, total[away + 1] = min(lowest, smooth[top + step * away]), total[away] + smooth[top + step * away]
    height, half = smooth[top] - lowest, 0
    while half < points - 1 and smooth[top + step * half] > smooth[top] - height / 2:
        half += 1
    width = max(width, float(half))
    ahead = max(int(_ANCHOR_WIDTHS * width + 0.5), _ANCHOR_POINTS)
    longest = min(half + int(_LONGEST_FLANK_WIDTHS * width + 0.5), points - 1)
    for away in range(half + 1, longest):
        stop = min(away + 1 + ahead, points)
        fall = smooth[top + step * away] - (total[stop] - total[away + 1]) / (stop - away - 1)
        # Close to a valley every flank is level, without being back at the baseline.
        if fall <= max(_FLAT_PER_SD * baseline_sd, _FLAT_PER_HEIGHT * height) and stop - away > ahead / 3:
            # Noise ends the walk early, on the last of the flank.
            return top + step * min(away + int(width / 3 + 0.5), points - 1)
    return top + step * longest


@compiled
def _without_drift(smooth: Floats) -> Floats:
    part = max(len(smooth) // _DRIFT_PARTS, 1)
    first, last = quantile(smooth[:part], _DRIFT_QUANTILE), quantile(smooth[len(smooth) - part :], _DRIFT_QUANTILE)
    level = np.empty(len(smooth))
    for point in range(len(smooth)):
        level[point] = smooth[point] - first - (last - first) * (point - part / 2) / max(len(smooth) - part, 1)
    # A peak that fills one end would tilt the line, so the middle has to agree.
    return level if quantile(level, _DRIFT_QUANTILE) > -0.1 * abs(last - first) else smooth


@compiled
def _skim(smooth: Floats, top: int, start: int, end: int, on_tail: bool) -> Boundaries:
    """A tangent from the valley to the far side of a small peak on a large one's flank."""
    valley, step, far = (start, 1, end) if on_tail else (end, -1, start)
    touch, steepest = far, np.inf
    for point in range(top + step, far + step, step):
        slope = (smooth[point] - smooth[valley]) / abs(point - valley)
        if slope < steepest:
            touch, steepest = point, slope
    start, end = min(valley, touch), max(valley, touch)
    return Boundaries(top, start, end, start, start + 1, end, end + 1, True, True)
