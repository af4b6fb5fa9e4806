"""The one measurement of a peak: its time, boundaries, area, S/N and saturation, whichever method found it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from engine.arrays import Floats, Ints
from engine.chromatography.peaks import NARROWEST_WIDTH, Peak, Trace, outline, trapezoid
from engine.chromatography.preparation import PreparedRun
from engine.chromatography.saturation import is_saturated
from engine.chromatography.shapes import FWHM_PER_SIGMA, draw_tailed, fit_height, own_share
from engine.chromatography.traces import IonTraces, acquired_around, ion_traces, margin_s

# How many of a compound's other ions are worth reading, to see whether its first is disturbed.
COMPANIONS = 4
FEWEST_SCANS = 5
# A peak this far clear of the noise has a shape to go by.
CLEAR_SN = 10.0
# A peak is measured again at its own width if that differs by this factor, which may change by the second at once.
_OTHER_WIDTH, _WIDTH_STEP = 1.25, 3.0
# The tops of one compound's ions lie within this share of a width of each other, and a scan.
_TOGETHER = 0.25
# In choosing the sharpest ion, its relative noise counts this many times against it.
_DOUBT_WEIGHT = 5.0
# An ion is shared if this much of its area, beyond so many standard errors, lacks the shape of a clean ion.
_FOREIGN_SHARE, _FOREIGN_ERRORS = 0.08, 3.0
# Few scans across a peak catch each ion at other moments. The error falls from this with the square of their number.
_SAMPLING_ERROR = 0.6
# Tops with a valley above half their height are not resolved (EPA 8270E, 11.6.1.4). With one spectrum, to within this
# factor in every ratio, they are one peak with a split top.
_UNRESOLVED_VALLEY, _SAME_RATIO = 0.5, 1.3
# An ion does not follow the first if this share of its signal is left when that one is scaled to it.
_ASTRAY = 0.3
# A model is fitted this many widths beyond where it has fallen to this share of its height.
_FIT_MARGIN, _FIT_FLOOR = 1.0, 0.05
_MOST_NEIGHBOURS = 3
# The body of a peak is the part above this share of its height.
_BODY = 0.2
# The time constant, in sigmas, of the tail that is assumed where no ion shows its own.
_USUAL_TAIL = 0.8
# The usual tail widens a peak by this factor.
_TAIL_WIDENING = 1.15


class AreaMethod(StrEnum):
    # On the ion's own trace, between the peak's boundaries and over its baseline.
    MEASURED = "measured"
    # Divided from a neighbour, or rebuilt under a clipped top, by a model.
    MODELLED = "modelled"


@dataclass(frozen=True, eq=False)
class MeasuredPeak:
    """Of the first ion of some traces. Areas are in counts × s."""

    apex_s: float
    fwhm_s: float
    height: float
    area: float
    area_method: AreaMethod
    # From the peak's start to its end: the times, the baseline, and the peak's own signal above that.
    times_s: Floats
    baseline: Floats
    signal: Floats
    # The standard deviation of the baseline near the peak.
    noise: float
    # Each other ion against the first, from the upper part of the peak.
    ratios: tuple[float, ...] = ()
    saturated: bool = False
    # A neighbour has this ion too. It may have been cut from that one's flank by a tangent.
    shared: bool = False
    skimmed: bool = False
    # Another compound with this ion elutes at the same time, and could not be divided from it.
    coeluting: bool = False
    split_top: bool = False
    cut_off: bool = False
    # A scan within it was missing, and has been filled in from those beside it.
    gap: bool = False

    @property
    def signal_to_noise(self) -> float:
        return self.height / self.noise

    def holds(self, time_s: float) -> bool:
        """Whether a time lies within the body of the peak, and not in the last of its flanks."""
        return bool(np.interp(time_s, self.times_s, self.signal, left=0, right=0) > _BODY * self.height)

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a reader of the area has to know."""
        said = {
            "the detector is saturated": self.saturated,
            "skimmed off a larger peak": self.skimmed,
            "not resolved from a neighbour: the area is divided by a model": self.shared and not self.skimmed,
            "another compound with this ion elutes with it, and is in the area": self.coeluting,
            "split top, measured as one peak": self.split_top,
            "cut off by the start or end of acquisition": self.cut_off,
            "a scan is missing within the peak": self.gap,
        }
        return tuple(text for text, holds in said.items() if holds)


def measure_in_run(
    run: PreparedRun, low: Floats, high: Floats, apex_s: float, width_s: float, rivals_s: Sequence[float] = ()
) -> MeasuredPeak | None:
    """`measure_peak` on these windows of m/z. None if the first was not acquired then."""
    start, end = acquired_around(run, float(low[0] + high[0]) / 2, apex_s, width_s)
    reach = margin_s(run, width_s)
    traces = ion_traces(run, low, high, max(apex_s - reach, start), min(apex_s + reach, end))
    return measure_peak(traces, apex_s, width_s, rivals_s) if len(traces.times_s) >= FEWEST_SCANS else None


def measure_peak(traces: IonTraces, apex_s: float, width_s: float, rivals_s: Sequence[float] = ()) -> MeasuredPeak:
    """Measure the peak that a method found at a time. `width_s`, at half height, need only be roughly right.

    The area is that of the first ion's own trace wherever the other ions show it to be undisturbed. `rivals_s` are
    the times of other compounds with this ion, whose tops are never taken for part of this peak.
    """
    times = traces.times_s
    position, rivals = _positions(times, apex_s), _positions(times, np.array(rivals_s))
    trace, peak = _at_own_width(traces, float(position), width_s / traces.interval_s)
    split_top = False
    if peak is not None and peak.unresolved:
        whole = _with_split_top(traces, trace, peak, rivals)
        peak, split_top = whole, whole is not peak
    saturated = peak is not None and is_saturated(
        traces.detector, traces.intensity[:, peak.points], _overlaps(traces.shifted_s, times[peak.points])
    )
    clipped = peak is not None and trace.raw[peak.points].max() >= traces.detector.clip_level
    here = peak.apex if peak is not None and (split_top or saturated) else float(position)
    clean = _clean_companion(traces, here, trace.width) if clipped or not saturated else None
    shoulders = _foreign_shoulders(trace, None if saturated else peak, rivals, vouched=clean is not None)
    clean = None if len(shoulders) else clean
    alone = peak is not None and not peak.unresolved and not len(shoulders) and _is_top_of(peak, here)
    if peak is not None and alone and not (clean and (clipped or _holds_more(peak, trace, *clean))):
        found = _result(traces, trace, peak.limits.start, peak.baseline[peak.points], peak.net, AreaMethod.MEASURED)
    else:
        found = replace(_modelled(traces, trace, peak, clean, here, shoulders), shared=not clipped)
    span = found.times_s[found.signal >= _FIT_FLOOR * found.height]
    return replace(
        found,
        ratios=_ratios(traces, trace, peak, found),
        saturated=saturated,
        split_top=split_top,
        cut_off=peak is not None and peak.cut_off,
        gap=len(span) > 0 and _overlaps(traces.filled_s[:, None], span),
    )


def _positions(times_s: Floats, wanted_s: Floats | float) -> Floats:
    return np.asarray(np.interp(wanted_s, times_s, np.arange(len(times_s))))


def _overlaps(periods_s: Floats, times_s: Floats) -> bool:
    return len(periods_s) > 0 and bool(np.any((periods_s[:, 0] <= times_s[-1]) & (periods_s[:, -1] >= times_s[0])))


def _at_own_width(traces: IonTraces, position: float, width: float) -> tuple[Trace, Peak | None]:
    """Measuring again at the peak's own width makes the result independent of the method that guessed it."""
    trace = Trace(traces.intensity[0], width, traces.noise, round(position))
    peak = trace.peak_at(position)
    for _ in range(2):
        if peak is None or peak.height < CLEAR_SN * trace.noise.sd or not _is_top_of(peak, position):
            break
        own = float(np.clip(peak.width, max(trace.width / _WIDTH_STEP, NARROWEST_WIDTH), trace.width * _WIDTH_STEP))
        # Fused peaks look wide, and must not be smoothed into one.
        if 1 / _OTHER_WIDTH < own / trace.width < (np.inf if peak.unresolved else _OTHER_WIDTH):
            break
        again = Trace(traces.intensity[0], own, traces.noise, round(position))
        if (other := again.peak_at(position)) is None:
            break
        trace, peak = again, other
    return trace, peak


def _is_top_of(peak: Peak, position: float) -> bool:
    """Whether a position is in the upper half of a peak, and not on a shoulder further down its flank."""
    near = peak.net[max(int(position) - peak.limits.start, 0) : int(position) - peak.limits.start + 2]
    return abs(peak.apex - position) <= peak.width / 2 + 1 or (len(near) > 0 and near.max() >= peak.height / 2)


def _with_split_top(traces: IonTraces, trace: Trace, peak: Peak, rivals: Floats) -> Peak:
    """The peak together with a neighbouring top that has the same spectrum and is not resolved from it."""
    if len(traces.intensity) < 2 or peak.curved or peak.limits.skimmed:
        return peak
    top, limits = peak.limits.top, peak.limits
    for valley, others in (
        (limits.start, trace.tops[trace.tops < top][-1:]),
        (limits.end, trace.tops[trace.tops > top][:1]),
    ):
        for other in others.tolist():
            # Unsmoothed, since smoothing fills a valley.
            near = [trace.raw[max(at - 1, 0) : at + 2] - peak.baseline[at] for at in (top, other, valley)]
            heights = np.array([near[0].max(), near[1].max(), near[2].min()])
            claimed = np.any(np.abs(rivals - other) < np.abs(rivals - top))
            if (
                heights[2] > _UNRESOLVED_VALLEY * heights[:2].mean()
                and not claimed
                and _same_spectrum(traces, trace, top, other)
            ):
                return trace.joined(peak, other)
    return peak


def _same_spectrum(traces: IonTraces, trace: Trace, top: int, other: int) -> bool:
    """Whether most of the ions that can be judged stand in the same ratio to the first at both tops."""
    reach, (first, last) = max(int(trace.width / 4), 1), sorted((top, other))
    around = traces.intensity[:, max(first - int(3 * trace.width), 0) : last + int(3 * trace.width) + 1]
    both = [traces.intensity[:, max(at - reach, 0) : at + reach + 1].mean(axis=1) for at in (top, other)]
    heights = np.array(both) - around.min(axis=1)
    clear = heights.max(axis=0) > CLEAR_SN * traces.noise.sd(around.min(axis=1))
    change = np.maximum(heights[0], 1e-9) / np.maximum(heights[1], 1e-9)
    alike = np.abs(np.log(change[1:] / change[0]))[clear[1:]] < np.log(_SAME_RATIO)
    return len(alike) > 0 and alike.mean() > 0.5


def _foreign_shoulders(trace: Trace, peak: Peak | None, rivals: Floats, vouched: bool) -> Ints:
    """Where a clean ion shows the compound's shape, only an isomer that is due there can make a shoulder unseen."""
    if peak is None or (vouched and not len(rivals)):
        return np.empty(0, int)
    shoulders = trace.shoulders(peak)
    return shoulders[np.abs(shoulders[:, None] - rivals).min(axis=1) < trace.width / 2] if vouched else shoulders


def _clean_companion(traces: IonTraces, position: float, width: float) -> tuple[Trace, Peak] | None:
    """The other ion that best shows the compound's shape. A neighbour can only widen an ion, so it is the sharpest."""
    best, least = None, np.inf
    for raw in traces.intensity[1:]:
        near = raw[max(int(position - width), 0) : int(position + width) + 2]
        if near.max() < CLEAR_SN * traces.noise.threshold:
            continue
        trace = Trace(raw, width, traces.noise, round(position))
        peak = trace.peak_at(position)
        # On a background higher than itself, a peak's shape is whatever its baseline leaves.
        if peak is None or peak.unresolved or peak.baseline[peak.limits.top] > peak.height:
            continue
        doubt = max(trace.noise.sd, _top_sd(trace, peak)) / peak.height
        together = abs(peak.apex - position) <= _TOGETHER * max(width, peak.width) + 1
        # A weak ion only looks sharp: noise and the threshold take its flanks away.
        bluntness = peak.net.sum() / peak.height * (1 + _DOUBT_WEIGHT * doubt)
        if together and doubt < 1 / CLEAR_SN and bluntness < least and near.max() < traces.detector.clip_level:
            best, least = (trace, peak), bluntness
    return best


def _top_sd(trace: Trace, peak: Peak) -> float:
    """The noise of a point at a peak's top. The run's flicker is left out: its ions share it."""
    return float(np.sqrt(trace.noise.sd**2 + trace.model.counting * peak.height))


def _spread(peak: Peak, points: int) -> Floats:
    """A peak's signal at every point of its trace."""
    signal = np.zeros(points)
    signal[peak.points] = peak.net
    return signal


def _holds_more(peak: Peak, trace: Trace, other: Trace, clean: Peak) -> bool:
    """Whether a peak has signal that a clean ion of the compound, scaled to it at the top, lacks."""
    own, shape = _spread(peak, len(trace.raw)), _spread(clean, len(trace.raw))
    upper = shape >= clean.height / 2
    scale = own[upper].sum() / shape[upper].sum()
    # A weaker ion sinks into its noise sooner, and cannot show the last of a tail.
    unseen = scale * other.noise.sd * max(len(peak.net) - np.count_nonzero(shape > other.noise.sd), 0) / 2
    # Where its baseline slopes, some of the slope may be the peak's.
    unseen += scale * abs(np.diff(clean.baseline[clean.points][[0, -1]])[0]) * len(clean.net) / 2
    top_error = np.hypot(_top_sd(trace, peak) / peak.height, _top_sd(other, clean) / clean.height) / np.sqrt(
        upper.sum()
    )
    error = np.hypot(np.sqrt(len(peak.net)) * np.hypot(trace.noise.sd, scale * other.noise.sd), top_error * own.sum())
    allowed = _FOREIGN_SHARE + _SAMPLING_ERROR / max(clean.width, 1) ** 2
    return bool(own.sum() - scale * shape.sum() > allowed * own.sum() + unseen + _FOREIGN_ERRORS * error)


def _modelled(
    traces: IonTraces,
    trace: Trace,
    peak: Peak | None,
    clean: tuple[Trace, Peak] | None,
    position: float,
    shoulders: Ints,
) -> MeasuredPeak:
    if clean is not None:
        return _scaled(traces, trace, _spread(clean[1], len(trace.raw)) / clean[1].height, clean[1].width)
    if peak is None or not _is_top_of(peak, position):
        shape, sigma = np.empty(len(trace.raw)), trace.width / FWHM_PER_SIGMA / _TAIL_WIDENING
        draw_tailed(position - sigma * np.log1p(_USUAL_TAIL), sigma, _USUAL_TAIL, shape)
        return _scaled(traces, trace, np.where(shape > 1e-3, shape, 0), trace.width)
    if peak.limits.skimmed:
        found = _result(traces, trace, peak.limits.start, peak.baseline[peak.points], peak.net, AreaMethod.MODELLED)
        return replace(found, skimmed=True)
    return _divided(traces, trace, peak, shoulders)


def _fitted_height(traces: IonTraces, raw: Floats, shape: Floats, width: float) -> float:
    body, margin = np.flatnonzero(shape > _FIT_FLOOR), int(_FIT_MARGIN * width) + 2
    fitted = slice(max(body[0] - margin, 0), body[-1] + margin + 1)
    guess = float(raw[shape.argmax()] - raw[fitted].min())
    return fit_height(np.array(raw[fitted]), shape[fitted], width, guess, traces.noise, traces.detector.clip_level)


def _scaled(traces: IonTraces, trace: Trace, shape: Floats, width: float) -> MeasuredPeak:
    """The first ion as a multiple of a shape that is known."""
    (start, end), top = np.flatnonzero(shape)[[0, -1]], int(shape.argmax())
    height = _fitted_height(traces, trace.raw, shape, width)
    signal = height * shape[start : end + 1]
    under = (
        np.maximum(trace.raw[start : end + 1] - signal, 0)
        if trace.raw[top] < traces.detector.clip_level
        else 0 * signal
    )
    return _result(traces, trace, int(start), under, signal, AreaMethod.MODELLED)


def _divided(traces: IonTraces, trace: Trace, peak: Peak, shoulders: Ints) -> MeasuredPeak:
    """The first ion's share among the tops and shoulders that it is fused with."""
    limits, top = peak.limits, peak.limits.top
    others = trace.tops[
        (trace.tops >= limits.left_stop) & (trace.tops < limits.right_first) & (np.abs(trace.tops - top) > 1)
    ]
    others = np.r_[others, shoulders]
    others = others[np.argsort(np.abs(others - top))]
    fitted, beyond = others[:_MOST_NEIGHBOURS], others[_MOST_NEIGHBOURS:]
    first = max([limits.left_stop - 1, *(beyond[beyond < top] + int(trace.width)).tolist()])
    last = min([limits.right_first, *(beyond[beyond > top] - int(trace.width)).tolist()])
    points = slice(min(first, limits.start), max(last, limits.end) + 1)
    net = trace.raw[points] - peak.baseline[points]
    signal = net * own_share(net, np.r_[peak.apex, fitted] - points.start, min(peak.width, trace.width), trace.model)
    kept = np.flatnonzero(signal > 1e-3 * signal.max())
    if len(fitted) == 0 or len(kept) < 2:
        return _result(traces, trace, limits.start, peak.baseline[peak.points], peak.net, AreaMethod.MODELLED)
    own = slice(kept[0], kept[-1] + 1)
    return _result(
        traces, trace, points.start + own.start, (trace.raw[points] - signal)[own], signal[own], AreaMethod.MODELLED
    )


def _result(
    traces: IonTraces, trace: Trace, start: int, under: Floats, signal: Floats, method: AreaMethod
) -> MeasuredPeak:
    times = traces.times_s[start : start + len(signal)]
    apex, width, height = outline(signal)
    interval = (times[-1] - times[0]) / max(len(times) - 1, 1)
    apex_s, area = float(np.interp(apex, np.arange(len(times)), times)), max(trapezoid(signal, times), 0.0)
    return MeasuredPeak(apex_s, float(width * interval), height, area, method, times, under, signal, trace.noise.sd)


def _ratios(traces: IonTraces, trace: Trace, peak: Peak | None, found: MeasuredPeak) -> tuple[float, ...]:
    """Over the first ion's own kind of baseline where an ion follows it, and otherwise by the model."""
    if not found.height > 0:
        return (0.0,) * (len(traces.intensity) - 1)
    start = int(traces.times_s.searchsorted(found.times_s[0]))
    points, shape, ratios = slice(start, start + len(found.signal)), np.zeros(len(trace.raw)), []
    shape[points] = found.signal / found.height
    for raw in traces.intensity[1:]:
        if found.area_method is AreaMethod.MEASURED and peak is not None:
            net = (raw - trace.baseline_like(peak, raw))[points]
            ratios.append(ion_ratio(found.signal, net))
            left = net - ratios[-1] * found.signal
            noise = float(np.sum(trace.model.sd(raw[points]) ** 2))
            if left @ left <= _ASTRAY**2 * (net @ net) + _FOREIGN_ERRORS * noise:
                continue
            ratios.pop()
        ratios.append(_fitted_height(traces, raw, shape, found.fwhm_s / traces.interval_s) / found.height)
    return tuple(ratios)


def ion_ratio(first: Floats, other: Floats) -> float:
    """One ion against another, both without baseline, from the upper part, where no threshold or neighbour bites."""
    weight = np.where(first >= first.max() / 5, first, 0.0)
    return max(float(other @ weight / max(float(first @ weight), 1e-300)), 0.0)
