"""The peaks of one trace: their boundaries, baselines and areas. Positions and widths are in points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.chromatography.background import Background, baseline_noise, find_background, fit_curve
from engine.chromatography.boundaries import Boundaries, baseline, clear_tops, find_boundaries
from engine.chromatography.noise import BaselineNoise, Noise
from engine.chromatography.tops import crossings, crown, find_tops, smoothed

NARROWEST_WIDTH = 1.5
# In standard deviations of the baseline: how far a top stands above the background, and how far a clear one rises.
_ABOVE_BACKGROUND, _CLEAR_RISE = 1.8, 20.0
# Between these multiples of the expected width a clear top is an overloaded peak; beyond them it is a hump.
_BROAD, _HUMP = 2.5, 6.0
# A background that moves, within so many widths, by this share of a peak's height and so many standard deviations is
# not just that peak's own tail.
_MOVING_WIDTHS, _MOVING_SHARE, _MOVING_SDS = 5, 0.4, 4.0
# A background that passes above the trace by this share of a peak's height, beside it, has followed the peaks.
_OVERSHOOT = 0.15
# A weak peak may have been taken for background. So many widths either side of its top are left out under it.
_PEAK_REACH_WIDTHS = 1.3
# A valley or an end of the trace matters if it lies above these shares of the height, and the noise.
_HIGH_VALLEY, _HIGH_EDGE, _EDGE_SDS = 0.1, 0.03, 3.0
# A shoulder bends, over this share of a width either way, by so many standard deviations, and by this share of the
# peak's height more than the flank beside it.
_SHOULDER_LAG, _SHOULDER_SDS, _SHOULDER = 0.25, 3.0, 0.02
# A peak's time is the middle of the part above this share of its height.
_CROWN = 0.8
# A scan beside a spike lies this share of the rise below it.
_SPIKE_FALL = 0.95


@dataclass(frozen=True, eq=False)
class Peak:
    """A peak on one trace, and the baseline under it, which has a value for every point of the trace."""

    limits: Boundaries
    baseline: Floats
    # The baseline is the background's curve, and not the line between the anchors.
    curved: bool
    apex: float
    width: float
    height: float
    # The trace above the baseline, from the start to the end.
    net: Floats
    unresolved: bool
    cut_off: bool

    @property
    def points(self) -> slice:
        return slice(self.limits.start, self.limits.end + 1)

    def area(self, times_s: Floats) -> float:
        """In counts × s, between the boundaries and over the baseline."""
        return trapezoid(self.net, times_s[self.points])


class Trace:
    """One ion's trace, looked at for peaks of about one width. Its noise is measured around the point `centre`."""

    def __init__(self, raw: Floats, width: float, noise: Noise, centre: int) -> None:
        self.raw, self.width, self.model = np.array(raw, float), max(float(width), NARROWEST_WIDTH), noise
        self.smooth = smoothed(self.raw, self.width)
        self.background: Background = find_background(self.raw, self.smooth, self.width, noise)
        self.noise: BaselineNoise = baseline_noise(self.raw, self.background, centre, self.width, noise.threshold)

    @cached_property
    def _plain(self) -> tuple[Ints, Floats]:
        tops, rises = clear_tops(self.smooth, self.width, self.noise.sd, self.model)
        kept = self.smooth[tops] - self.background.curve[tops] >= _ABOVE_BACKGROUND * self.noise.sd
        # Where peaks crowd, the background follows them.
        kept |= rises >= _CLEAR_RISE * self.noise.sd
        return tops[kept], rises[kept]

    @cached_property
    def _levelled(self) -> tuple[Floats, Floats, Ints, Floats]:
        """The trace less its background, raw and smoothed, with its tops and their rises."""
        smooth = self.smooth - self.background.curve
        tops, rises = clear_tops(smooth, self.width, self.noise.sd, self.model)
        kept = smooth[tops] >= _ABOVE_BACKGROUND * self.noise.sd
        return self.raw - self.background.curve, smooth, tops[kept], rises[kept]

    @property
    def tops(self) -> Ints:
        return self._plain[0]

    def is_broad(self, top: int) -> bool:
        """Whether a top is that of an overloaded peak, which a background may take for a hump."""
        rises = self._plain[1][self.tops == top]
        if not len(rises) or rises[0] < _CLEAR_RISE * self.noise.sd:
            return False
        # By its crown, which a narrow peak on a hump keeps.
        return _BROAD < crown(self.smooth, top, rises[0] / 4, rises[0])[1] / self.width <= _HUMP

    def peaks(self, first: float, last: float, holding: float | None = None) -> list[Peak]:
        """The peaks whose tops lie between two positions, or only those of them that a third position lies in.

        A small peak on a slope or a hump may have no top of its own, and is looked for with the background taken off.
        """

        def wanted(limits: Boundaries) -> bool:
            return limits.end > limits.start and (holding is None or limits.start <= holding <= limits.end)

        riding = self._riding(first, last) if self._background_moves(first, last, 0.0) else []
        found = [self._measured(limits, self.curve_under(limits.top), curved=True) for limits in filter(wanted, riding)]
        for number, top in enumerate(self.tops.tolist()):
            if first <= top <= last and all(abs(top - other.top) > self.width for other in riding):
                limits = self._limits(number, *self._plain)
                found += [self._peak(limits)] if wanted(limits) else []
        return [peak for peak in found if peak.height > 0]

    def peak_at(self, position: float) -> Peak | None:
        """The peak that a position lies in. A high top counts as nearer than a ripple on its flank."""
        reach = _HUMP * self.width / 2
        around = self.peaks(position - reach, position + reach, position)
        return min(around, key=lambda peak: abs(peak.apex - position) / max(peak.width, self.width), default=None)

    def shoulders(self, peak: Peak) -> Ints:
        """Where a flank bends downward again below half the height: a neighbour that has no top of its own."""
        lag, start = max(round(_SHOULDER_LAG * self.width), 1), peak.limits.start
        smooth = self.smooth[peak.points]
        if len(smooth) < 2 * lag + 3:
            return np.empty(0, int)
        bend, level = 2 * smooth[lag:-lag] - smooth[: -2 * lag] - smooth[2 * lag :], smooth[lag:-lag]
        places = find_tops(bend, _SHOULDER * peak.height, len(bend))[0]
        noise = np.hypot(self.noise.sd, np.sqrt(self.model.counting * level[places]))
        below_half = level[places] - peak.baseline[start + lag + places] < peak.height / 2
        return start + lag + places[below_half & (bend[places] > _SHOULDER_SDS * noise)]

    def joined(self, peak: Peak, top: int) -> Peak:
        """One peak over its own top and a neighbouring one."""
        tops, rises = self._plain
        lower, higher = sorted((top, peak.limits.top), key=lambda point: self.smooth[point])
        tops, rises = tops[tops != lower], rises[tops != lower]
        return self._peak(self._limits(int(tops.searchsorted(higher)), tops, rises))

    def baseline_like(self, peak: Peak, other: Floats) -> Floats:
        """The baseline of another ion's trace, drawn as that of a peak on this one is."""
        top = peak.limits.top
        return (
            Trace(other, self.width, self.model, top).curve_under(top) if peak.curved else baseline(other, peak.limits)
        )

    def curve_under(self, top: int) -> Floats:
        """The background without a peak that was too weak to be left out of it."""
        quiet, reach = self.background.quiet, int(_PEAK_REACH_WIDTHS * self.width)
        near = slice(max(top - reach, 0), top + reach + 1)
        if not quiet[near].any():
            return self.background.curve
        used = quiet.copy()
        used[near] = False
        return fit_curve(self.raw, used if used.sum() > 2 else quiet, self.width)

    def _background_moves(self, first: float, last: float, height: float) -> bool:
        reach = _MOVING_WIDTHS * self.width
        near = self.background.curve[max(int(first - reach), 0) : max(int(last + reach) + 1, 1)]
        return len(near) > 0 and near.max() - near.min() > max(_MOVING_SHARE * height, _MOVING_SDS * self.noise.sd)

    def _riding(self, first: float, last: float) -> list[Boundaries]:
        raw, smooth, tops, rises = self._levelled
        found, reach = [], _HUMP * self.width / 2
        for number, top in enumerate(tops.tolist()):
            if not first <= top <= last or not self._background_moves(top, top, smooth[top]):
                continue
            if any(self.is_broad(other) for other in self.tops[np.abs(self.tops - top) < reach].tolist()):
                continue
            limits = find_boundaries(raw, smooth, tops, rises, number, self.width, self.noise.sd)
            overshoot = -smooth[max(top - int(reach), 0) : top + int(reach) + 1].min()
            if overshoot <= max(_OVERSHOOT * smooth[top], _MOVING_SDS * self.noise.sd) or top not in self._near_tops:
                found.append(limits)
        return found

    @cached_property
    def _near_tops(self) -> set[int]:
        reach = int(self.width / 2)
        return {top + away for top in self.tops.tolist() for away in range(-reach, reach + 1)}

    def _limits(self, number: int, tops: Ints, rises: Floats) -> Boundaries:
        return find_boundaries(self.raw, self.smooth, tops, rises, number, self.width, self.noise.sd)

    def _peak(self, limits: Boundaries) -> Peak:
        return self._measured(limits, baseline(self.raw, limits), curved=False)

    def _measured(self, limits: Boundaries, under: Floats, curved: bool) -> Peak:
        points = slice(limits.start, limits.end + 1)
        net = self.raw[points] - under[points]
        apex, width, height = outline(net)
        noise, last = _EDGE_SDS * self.noise.sd, len(self.raw) - 1
        unresolved = limits.skimmed or (limits.fused and max(net[0], net[-1]) > _HIGH_VALLEY * height + noise)
        edges = [self.raw[point] for point in (limits.start, limits.end) if point in (0, last)]
        cut_off = bool(edges) and max(edges) - self.smooth.min() > _HIGH_EDGE * height + 2 * noise
        return Peak(limits, under, curved, limits.start + apex, width, height, net, bool(unresolved), bool(cut_off))


@compiled
def outline(net: Floats) -> tuple[float, float, float]:
    """The apex, width at half height and height of a peak, from where it first and last passes each level."""
    height = net[0]
    for value in net:
        height = max(height, value)
    front, tail = _outer_crossings(net, height / 2)
    before, after = _outer_crossings(net, _CROWN * height)
    return (before + after) / 2, tail - front, height


@compiled
def _outer_crossings(net: Floats, level: float) -> tuple[float, float]:
    first, last = 0, len(net) - 1
    while first < last and net[first] <= level:
        first += 1
    while last > first and net[last] <= level:
        last -= 1
    return crossings(net, first, level)[0], crossings(net, last, level)[1]


@compiled
def trapezoid(values: Floats, times_s: Floats) -> float:
    total = 0.0
    for point in range(1, len(values)):
        total += (values[point] + values[point - 1]) / 2 * (times_s[point] - times_s[point - 1])
    return total


def tallest_width(raw: Floats, first: int, stop: int, noise: Noise) -> float | None:
    """The width at half height of the tallest peak in a range of points, if it is far clear of the noise."""
    smooth = smoothed(np.array(raw, float), 0.0)
    least = _CLEAR_RISE * max(float(noise.sd(float(np.median(raw)))), noise.threshold / 3)
    tops, rises = find_tops(smooth, least, len(raw))
    rises = np.where((first <= tops) & (tops < stop), rises, 0)
    if not rises.any():
        return None
    top, rise = int(tops[rises.argmax()]), float(rises.max())
    is_spike = min(raw[top - 1], raw[top + 1]) < smooth[top] - _SPIKE_FALL * rise
    return None if is_spike else crown(smooth, top, rise / 4, rise)[1]
