"""Peaks on one trace: their tops, their limits and the baseline under them. Positions are scans."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from engine.arrays import Bools, Floats, Ints
from engine.chromatography.profile import Noise

_SMOOTHING_PER_WIDTH = 0.2
# Smoothed noise swings from trough to crest by this many of its standard deviations.
_SWING = 5.0
# A flank has ended once it falls by less than this share of the height in two peak widths.
_FLAT = 5e-4
_LONGEST_FLANK_WIDTHS = 10
# A bump under this share of a peak's height is part of its flank.
_RIPPLE = 0.02
# A peak is skimmed off a neighbour that is this many times as high.
_RIDER = 10
# A background that moves by more than this share of a peak's height is not just that peak's own tail.
_MOVING = 0.4
# Between these multiples of the expected width a top is an overloaded peak; beyond them it is a hump.
_BROAD = (2.5, 6.0)


@dataclass(frozen=True)
class Limits:
    """A peak's first and last scan, and the scans at which its baseline is tied down on either side."""

    top: int
    start: int
    end: int
    left: range
    right: range
    # Parted from a neighbour before the trace was back at the baseline.
    fused: bool = False
    skimmed: bool = False
    # The baseline is the background's curve, and not the line between the anchors.
    curved: bool = False


@dataclass(frozen=True, eq=False)
class Trace:
    raw: Floats
    # The expected width at half height.
    width: float
    baseline_sd: float
    noise: Noise
    # What the trace would be without its peaks.
    background: Floats

    @cached_property
    def smooth(self) -> Floats:
        return gaussian_filter1d(self.raw, self._sigma, mode="nearest")

    @property
    def _sigma(self) -> float:
        return max(_SMOOTHING_PER_WIDTH * self.width, 0.5)

    @cached_property
    def _found(self) -> tuple[Ints, Floats]:
        tops, found = find_peaks(self.smooth, prominence=self.baseline_sd)
        rise = found["prominences"]
        # Averaging many scans gains less than it should, since slow noise does not average out.
        damping = max((2 * np.sqrt(np.pi) * self._sigma) ** -0.5, 0.4)
        # A dip high on a peak has to be deeper to part it in two than one at the baseline.
        saddle = np.maximum(self.smooth[tops] - rise - np.quantile(self.smooth, 0.25), 0)
        sd = np.sqrt(self.baseline_sd**2 + self.noise.counting * saddle + min(self.noise.flicker, 1e-3) * saddle**2)
        clear = rise >= _SWING * damping * sd * np.where(saddle > 0, 1, 0.6)
        clear &= ((self.smooth - self.background)[tops] >= 1.8 * self.baseline_sd) | self._is_broad(tops, rise)
        return tops[clear], rise[clear]

    def _is_broad(self, tops: Ints, rise: Floats) -> Bools:
        """Which tops are those of overloaded peaks, which a background may take for humps."""
        widths = peak_widths(self.smooth, tops)[0] / self.width
        return (rise >= 20 * self.baseline_sd) & (widths > _BROAD[0]) & (widths <= _BROAD[1])

    @property
    def broad_tops(self) -> Ints:
        return self.tops[self._is_broad(*self._found)]

    @property
    def tops(self) -> Ints:
        return self._found[0]

    def limits(self, top: int) -> Limits:
        """Where a peak starts and ends. Fused peaks share a baseline and are parted by a vertical at the valley."""
        tops, rise = self._found
        own = float(rise[tops == top][0])
        height = max(own, self.smooth[top] - np.quantile(self.smooth, 0.25))
        others = tops[(rise >= _RIPPLE * min(height, 5 * own)) | (tops == top)]
        (start, left, high_left), (end, right, high_right) = (self._side(top, step, others) for step in (-1, 1))
        fused = start not in left or end not in right
        if max(high_left, high_right) - self.smooth[top] > _RIDER * height and own < 0.5 * height:
            return self._skim(top, start, end, on_tail=high_left > high_right)
        # A baseline must not pass above a valley.
        line = self.baseline(self.raw, Limits(top, start, end, left, right))
        left = range(start, start + 1) if start not in left and self.smooth[start] < line[start] else left
        right = range(end, end + 1) if end not in right and self.smooth[end] < line[end] else right
        return Limits(top, start, end, left, right, fused)

    def _side(self, top: int, step: int, tops: Ints) -> tuple[int, range, float]:
        """A peak's limit on one side, where the baseline is regained, and the highest top on the way there."""
        limit, highest = None, 0.0
        while True:
            beyond = tops[tops > top] if step > 0 else tops[tops < top][::-1]
            last = len(self.raw) - 1 if step > 0 else 0
            if len(beyond):
                between = np.arange(top, beyond[0], step)
                last = int(between[np.argmin(self.smooth[between])])
            foot = self._foot(top, step, last)
            limit = foot if limit is None else limit
            resolved = foot != last or self.smooth[foot] <= np.quantile(self.smooth, 0.25) + self.baseline_sd
            if resolved or not len(beyond):
                # The anchor lies outwards of the foot, short of the next peak's flank.
                far = foot + step * min(max(round(2 * self.width), 3), abs(last - foot))
                return limit, range(min(foot, far), max(foot, far) + 1), highest
            top = int(beyond[0])
            highest = max(highest, float(self.smooth[top]))

    def _foot(self, top: int, step: int, last: int) -> int:
        """The first scan on the way from `top` to `last` at which the flank has levelled out."""
        flank = (self.smooth - self._drift)[np.arange(top, last + step, step)]
        height = flank[0] - flank.min()
        half = int(np.argmax(flank <= flank[0] - height / 2))
        width = max(self.width, half)
        ahead = max(round(2 * width), 3)
        longest = min(half + round(_LONGEST_FLANK_WIDTHS * width), len(flank) - 1)
        total, at = np.r_[0, np.cumsum(flank)], np.arange(longest)
        stop = np.minimum(at + 1 + ahead, len(flank))
        fall = flank[at] - (total[stop] - total[at + 1]) / (stop - at - 1)
        # Close to a valley every flank is level, without being back at the baseline.
        level = (fall <= max(0.2 * self.baseline_sd, _FLAT * height)) & (at > half) & (stop - at > ahead / 3)
        if not level.any():
            return top + step * longest
        # Noise ends the walk early, on the last of the flank.
        return top + step * min(int(np.argmax(level)) + round(width / 3), len(flank) - 1)

    @cached_property
    def _drift(self) -> Floats:
        """A line through the low parts of the two ends of the trace."""
        part = max(len(self.raw) // 5, 1)
        low, high = (np.quantile(side, 0.3) for side in (self.smooth[:part], self.smooth[-part:]))
        slope = (high - low) / max(len(self.raw) - part, 1)
        # A peak that fills one end would tilt the line, so the middle has to agree.
        line = low + slope * (np.arange(len(self.raw)) - part / 2)
        return line if np.quantile(self.smooth - line, 0.3) > -0.1 * abs(high - low) else np.zeros(len(line))

    def _skim(self, top: int, start: int, end: int, on_tail: bool) -> Limits:
        """A tangent from the valley to the far foot of a small peak on a large one's flank."""
        valley, step, far = (start, 1, end) if on_tail else (end, -1, start)
        beyond = np.arange(top + step, far + step, step)
        touch = int(beyond[np.argmin((self.smooth[beyond] - self.smooth[valley]) / np.abs(beyond - valley))])
        start, end = sorted((valley, touch))
        return Limits(top, start, end, range(start, start + 1), range(end, end + 1), True, True)

    @staticmethod
    def baseline(values: Floats, limits: Limits) -> Floats:
        """The straight line through a trace's mean at each anchor, over all its scans."""
        (x0, y0), (x1, y1) = ((np.mean(side), values[side].mean()) for side in (limits.left, limits.right))
        return y0 + (y1 - y0) * (np.arange(len(values)) - x0) / max(x1 - x0, 1)


def find_limits(trace: Trace, wanted: Bools) -> list[Limits]:
    """The peaks whose tops lie in the wanted scans.

    A small peak on a slope or a hump may have no top of its own, and is looked for with the background taken off.
    """
    level = replace(trace, raw=trace.raw - trace.background, background=np.zeros(len(trace.raw)))
    reach, riding = round(5 * trace.width), []
    for top in level.tops[wanted[level.tops]]:
        movement = np.ptp(trace.background[max(top - reach, 0) : top + reach + 1])
        part_of_broad = np.any(np.abs(trace.broad_tops - top) < _BROAD[1] * trace.width / 2)
        if movement > max(_MOVING * level.smooth[top], 4 * trace.baseline_sd) and not part_of_broad:
            riding.append(replace(level.limits(int(top)), curved=True))
    tops = [top for top in trace.tops[wanted[trace.tops]] if all(abs(top - item.top) > trace.width for item in riding)]
    return riding + [trace.limits(int(top)) for top in tops]


def clearest_width(trace: Floats, first: int, stop: int, noise: Noise) -> float | None:
    """The width at half height of the tallest peak in a range of scans, if it is far clear of the noise."""
    smooth = gaussian_filter1d(trace, 0.5, mode="nearest")
    tops, found = find_peaks(smooth, prominence=0)
    rise = np.where((first <= tops) & (tops < stop), found["prominences"], 0)
    if not len(tops) or rise.max() < 15 * max(float(noise.sd(float(np.median(trace)))), noise.threshold / 3):
        return None
    top = tops[[np.argmax(rise)]]
    # A spike has nothing beside it.
    if min(trace[top[0] - 1], trace[top[0] + 1]) < smooth[top[0]] - 0.95 * rise.max():
        return None
    return top_width(smooth, int(top[0]))


def top_width(smooth: Floats, top: int) -> float:
    """The width at half height that a peak's upper quarter implies. A fused neighbour does not add to it."""
    return float(peak_widths(smooth, [top], rel_height=0.25)[0][0] * np.sqrt(np.log(0.5) / np.log(0.75)))
