"""Choosing a compound's peak among those on its trace, checking it, and the MDPA where a blank has none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.quantitation.integration.measurement import MDPA, PEAK, THRESHOLD, Measurement, integrate_between
from engine.quantitation.integration.noise import BaselineNoise, baseline_noise, minimum_detectable_area, trend
from engine.quantitation.integration.peaks import Limits, Trace, clearest_width
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.traces import IonTraces

GAUSSIAN_AREA_PER_FWHM = 1.0645
# Noise is taken from this many peak widths on each side of the expected time.
_NOISE_WIDTHS = 12
_NARROWEST, _WIDEST = 0.4, 1.7
_DEEP_VALLEY = 0.1


@dataclass(frozen=True)
class Expectation:
    """Where and how a compound should show, from the method or from the batch's calibrants."""

    compound: str
    rt_s: float
    window_s: float
    ratios: tuple[float | None, ...]
    # Half the span of the calibrants' times: an overloaded peak's apex moves with its amount.
    spread_s: float = 0.0
    # The narrowest and the widest of the calibrants' peaks. None where there are none.
    fwhm_s: tuple[float, float] | None = None
    # Area over height of the low calibrant's peak.
    equivalent_width_s: float | None = None
    # When other compounds of the method with the same quantifier are due, relative to this one.
    rivals_s: tuple[float, ...] = ()


@dataclass(frozen=True)
class _Candidate:
    peak: Measurement
    limits: Limits
    # Beyond the calibrants' own spread.
    offset_s: float
    late_or_early: bool
    # The share of the qualifiers that could be checked and failed.
    failed: float


def measure(
    traces: IonTraces, expected: Expectation, settings: IntegrationSettings, blank: bool = False
) -> Measurement:
    """Integrate a compound. A blank that has no peak of it gets the MDPA."""
    nothing = Measurement(expected.compound, expected.rt_s, expected_ratios=expected.ratios)
    if not traces.usable:
        return replace(nothing, measured=False, flags=(f"m/z {traces.mz[0]:g} was not acquired at this time",))
    width = _width(traces, expected)
    noise = _noise(traces, 0, expected.rt_s, width)
    trace = Trace(traces.intensity[0], width, noise.sd, traces.noise)
    nothing = replace(nothing, noise=noise.sd)
    candidates = _candidates(traces, trace, nothing, expected, settings)
    # What is wrong in both time and ions is another compound. In a blank, the time alone decides.
    eligible = [item for item in candidates if not (item.late_or_early and (blank or item.failed == 1))]
    if eligible:
        best = min(eligible, key=lambda item: _cost(item, expected, width * traces.interval_s))
        found = replace(best.peak, flags=_flags(traces, best, eligible, expected, settings))
    else:
        found = replace(nothing, flags=_doubts(traces, trace, expected, settings))
    if not blank:
        return found
    least = _mdpa(traces, trace, nothing, noise, expected, settings)
    return (
        found
        if (found.area or 0) >= (least.area or 0)
        else replace(least, flags=least.flags + found.flags * (not eligible))
    )


def _width(traces: IonTraces, expected: Expectation) -> float:
    """The peak width to smooth and walk by, in scans."""
    if expected.fwhm_s:
        return max(expected.fwhm_s[0] / traces.interval_s, 1.5)
    first, stop = traces.times_s.searchsorted((expected.rt_s - expected.window_s, expected.rt_s + expected.window_s))
    own = clearest_width(traces.intensity[0], first, stop, traces.noise)
    typical = traces.fwhm_s / traces.interval_s
    # Fused peaks look wide, and must not be smoothed into one.
    return max(min(own, 2 * typical) if own else typical, 1.5)


def _noise(traces: IonTraces, ion: int, time_s: float, width: float) -> BaselineNoise:
    centre, reach = int(traces.times_s.searchsorted(time_s)), max(round(_NOISE_WIDTHS * width), 40)
    stretch = traces.intensity[ion, max(centre - reach, 0) : centre + reach]
    return baseline_noise(stretch, width, traces.noise.threshold)


def _candidates(
    traces: IonTraces, trace: Trace, nothing: Measurement, expected: Expectation, settings: IntegrationSettings
) -> list[_Candidate]:
    offsets = traces.times_s[trace.tops] - expected.rt_s
    mine = np.abs(offsets) <= expected.window_s + expected.spread_s
    for rival in expected.rivals_s:
        mine &= np.abs(offsets) <= np.abs(offsets - rival) + traces.interval_s / 2
    found, ion_noise = [], []
    for top in trace.tops[mine]:
        limits = trace.limits(int(top))
        ends = [limits.start, limits.end]
        baselines = np.array([trace.baseline(ion, limits)[ends] for ion in traces.intensity])
        start_s, end_s = traces.times_s[ends].tolist()
        if end_s <= start_s:
            continue
        peak = integrate_between(traces, replace(nothing, source=PEAK), (start_s, end_s), baselines)
        if _is_peak(peak, trace, limits, traces.interval_s, settings):
            ions = range(1, len(traces.mz))
            ion_noise = ion_noise or [_noise(traces, ion, expected.rt_s, trace.width).sd for ion in ions]
            peak = _without_weak_ions(peak, ion_noise, settings)
            offset = max(abs((peak.rt_s or 0) - expected.rt_s) - expected.spread_s, 0)
            errors = [abs(error) > settings.ion_ratio_tolerance_pct / 100 for error in peak.ratio_errors.values()]
            off = offset > _allowed_offset_s(expected, traces.interval_s)
            found.append(_Candidate(peak, limits, offset, off, sum(errors) / max(len(errors), 1)))
    return found


def _allowed_offset_s(expected: Expectation, interval_s: float) -> float:
    """Calibrants of the same batch give the time to within a peak's width; a method alone, to half the window."""
    return max(expected.fwhm_s[1], 3 * interval_s) if expected.fwhm_s else expected.window_s / 2


def _is_peak(peak: Measurement, trace: Trace, limits: Limits, interval_s: float, settings: IntegrationSettings) -> bool:
    """Whether it reaches the least S/N, and is neither a spike nor a high point of the noise."""
    least = settings.signal_to_noise * trace.baseline_sd
    base = trace.baseline(trace.raw, limits)[limits.top]
    # Smoothing takes about a tenth off a real peak's height.
    high = trace.smooth[limits.top] - base >= 0.9 * least
    beside = np.sort(trace.raw[max(limits.top - 1, 0) : limits.top + 2] - base)
    spike = beside[-2] < 0.1 * beside[-1] or (peak.fwhm_s or 0) < _NARROWEST * trace.width * interval_s
    return bool(high and not spike and (peak.area or 0) > 0.5 * least * trace.width * interval_s)


def _without_weak_ions(peak: Measurement, noise: list[float], settings: IntegrationSettings) -> Measurement:
    """Leave out the ratio of a qualifier that is not seen and would not be if the peak were the compound's."""
    ratios = [
        None if found is None or max(found, wanted or 0) * (peak.height or 0) < settings.signal_to_noise * sd else found
        for found, wanted, sd in zip(peak.ratios, peak.expected_ratios, noise, strict=True)
    ]
    return replace(peak, ratios=tuple(ratios))


def _cost(item: _Candidate, expected: Expectation, fwhm_s: float) -> float:
    """Lower for a peak that is on time, has the right ions and is large. Two peak widths outweigh a hundredfold."""
    distance = item.offset_s / (fwhm_s / 2 if expected.fwhm_s else expected.window_s / 4)
    unconfirmed = any(expected.ratios) and not item.peak.ratio_errors
    lateness = 1.5 * (distance**2 / 2 if distance < 1 else distance - 0.5)
    return lateness + 5 * item.failed + unconfirmed - math.log(item.peak.height or 1)


def _flags(
    traces: IonTraces, best: _Candidate, others: list[_Candidate], expected: Expectation, settings: IntegrationSettings
) -> tuple[str, ...]:
    peak, flags = best.peak, []
    if best.late_or_early:
        flags.append(f"retention time is off by {(peak.rt_s or 0) - expected.rt_s:+.1f} s")
    for n, error in peak.ratio_errors.items():
        if abs(error) > settings.ion_ratio_tolerance_pct / 100:
            flags.append(f"ion ratio of m/z {traces.mz[n + 1]:g} is off by {error:+.0%}")
    if any(expected.ratios) and not peak.ratio_errors:
        flags.append("no qualifier could be checked")
    for other in others:
        if other.failed <= best.failed and (other.peak.area or 0) > 2 * (peak.area or 0):
            flags.append(f"a larger peak at {(other.peak.rt_s or 0) / 60:.2f} min fits too")
    if expected.fwhm_s and (peak.fwhm_s or 0) > _WIDEST * expected.fwhm_s[1] + traces.interval_s:
        flags.append("wider than in the calibrants: overloaded, or two compounds")
    return (*flags, *_shape_flags(traces, peak, best.limits))


def _shape_flags(traces: IonTraces, peak: Measurement, limits: Limits) -> list[str]:
    scans, height = slice(limits.start, limits.end + 1), peak.height or 0
    raw, flags = traces.intensity[0, scans], []
    above = np.array([raw[0] - (peak.baseline_start or 0), raw[-1] - (peak.baseline_end or 0)])
    if limits.skimmed:
        flags.append("skimmed off a larger peak")
    elif limits.fused and above.max() > _DEEP_VALLEY * height + 3 * (peak.noise or 0):
        flags.append("not resolved from a neighbour")
    at_edge = np.array([limits.start == 0, limits.end == len(traces.times_s) - 1])
    if np.any(
        at_edge & (raw[[0, -1]] - np.quantile(traces.intensity[0], 0.25) > 0.03 * height + 3 * (peak.noise or 0))
    ):
        flags.append("cut off by the start or end of acquisition")
    # A Gaussian is within 2% of its top for a sixth of its width.
    flat = np.count_nonzero(raw >= 0.98 * raw.max())
    if raw.max() >= 0.9 * traces.ceiling and flat >= max(3, 0.4 * (peak.fwhm_s or 0) / traces.interval_s):
        flags.append("flat top: the detector is saturated")
    return flags + _shifted_mass(traces, scans)


def _shifted_mass(traces: IonTraces, scans: slice) -> list[str]:
    """An overloaded detector misplaces the mass, and the top of the peak drops out of its window."""
    if traces.wide is None or traces.wide[scans].max(initial=0) < 0.3 * traces.ceiling:
        return []
    lost = traces.wide[scans].sum() > 1.1 * traces.intensity[0, scans].sum()
    return ["strong signal just outside the mass window: overloaded, or an interference"] * bool(lost)


def _doubts(traces: IonTraces, trace: Trace, expected: Expectation, settings: IntegrationSettings) -> tuple[str, ...]:
    """Why the lack of a peak may not mean that the compound is absent."""
    if not traces.times_s[0] + trace.width * traces.interval_s / 2 < expected.rt_s < traces.times_s[-1]:
        return ("cut off by the start or end of acquisition",)
    at = int(traces.times_s.searchsorted(expected.rt_s))
    reach = max(round(3 * trace.width), 3)
    near = slice(max(at - reach, 0), at + reach + 1)
    floor = min(float(trend(trace.raw, 2 * trace.width)[at]), float(np.median(trace.raw)) + 20 * trace.baseline_sd)
    hidden = trace.smooth[at] - floor > 2 * settings.signal_to_noise * trace.baseline_sd
    return (*["another signal covers the expected time"] * bool(hidden), *_shifted_mass(traces, near))


def _mdpa(
    traces: IonTraces,
    trace: Trace,
    nothing: Measurement,
    noise: BaselineNoise,
    expected: Expectation,
    settings: IntegrationSettings,
) -> Measurement:
    flags = ["MDPA from the detector threshold: the baseline shows no noise"] if noise.from_threshold else []
    width = expected.equivalent_width_s
    if width is None:
        width = GAUSSIAN_AREA_PER_FWHM * traces.fwhm_s
        flags.append("MDPA with the run's typical peak width: no calibrant has a clear peak")
    level = float(np.interp(expected.rt_s, traces.times_s, trend(trace.raw, trace.width)))
    return replace(
        nothing,
        area=minimum_detectable_area(noise, width, settings.signal_to_noise),
        source=THRESHOLD if noise.from_threshold else MDPA,
        height=settings.signal_to_noise * noise.sd,
        start_s=expected.rt_s - 1.5 * width,
        end_s=expected.rt_s + 1.5 * width,
        baseline_start=level,
        baseline_end=level,
        flags=tuple(flags),
    )
