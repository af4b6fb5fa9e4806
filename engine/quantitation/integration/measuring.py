"""Choosing a compound's peak among those on its trace, checking it, and the MDPA where a blank has none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Bools, Floats
from engine.quantitation.integration.measurement import MDPA, PEAK, THRESHOLD, Measurement, integrate_between
from engine.quantitation.integration.noise import (
    Background,
    BaselineNoise,
    baseline_noise,
    find_background,
    fit_curve,
    minimum_detectable_area,
)
from engine.quantitation.integration.peaks import Limits, Trace, clearest_width, find_limits
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.shape_checks import shape_flags, shifted_mass
from engine.quantitation.integration.traces import IonTraces

GAUSSIAN_AREA_PER_FWHM = 1.0645
_CLEAR = 10
_NARROWEST, _WIDEST = 0.4, 1.7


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
    background, noise = _baseline(traces, 0, expected.rt_s, width)
    trace = Trace(traces.intensity[0], width, noise.sd, traces.noise, background.curve)
    nothing = replace(nothing, noise=noise.sd)
    candidates = _candidates(traces, trace, background, nothing, expected, settings)
    eligible = [item for item in candidates if not _is_something_else(item)]
    if eligible:
        best = min(eligible, key=lambda item: _cost(item, expected, width * traces.interval_s))
        found = replace(best.peak, flags=_flags(traces, best, eligible, expected, settings))
    else:
        found = replace(nothing, flags=_doubts(traces, trace, expected, settings) + _passed_over(candidates))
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


def _baseline(traces: IonTraces, ion: int, time_s: float, width: float) -> tuple[Background, BaselineNoise]:
    raw, threshold = traces.intensity[ion], traces.noise.threshold
    background = find_background(raw, width, threshold)
    return background, baseline_noise(raw, background, int(traces.times_s.searchsorted(time_s)), width, threshold)


def _candidates(
    traces: IonTraces,
    trace: Trace,
    background: Background,
    nothing: Measurement,
    expected: Expectation,
    settings: IntegrationSettings,
) -> list[_Candidate]:
    offsets = traces.times_s - expected.rt_s
    mine = np.abs(offsets) <= expected.window_s + expected.spread_s
    for rival in expected.rivals_s:
        mine &= np.abs(offsets) <= np.abs(offsets - rival) + traces.interval_s / 2
    found: list[_Candidate] = []
    qualifiers: list[tuple[Background, BaselineNoise]] = []
    for limits in find_limits(trace, mine):
        if limits.end <= limits.start or not _stands_out(trace, background, limits, settings):
            continue
        qualifiers = qualifiers or [_baseline(traces, n, expected.rt_s, trace.width) for n in range(1, len(traces.mz))]
        quiet = [background.quiet, *(item.quiet for item, _ in qualifiers)]
        baselines = [_ends(ion, used, limits, trace.width) for ion, used in zip(traces.intensity, quiet, strict=True)]
        start_s, end_s = traces.times_s[[limits.start, limits.end]].tolist()
        peak = integrate_between(traces, replace(nothing, source=PEAK), (start_s, end_s), np.array(baselines))
        if _is_peak(peak, trace, limits, traces.interval_s, settings):
            peak = _without_weak_ions(peak, [noise.sd for _, noise in qualifiers], settings)
            offset = max(abs((peak.rt_s or 0) - expected.rt_s) - expected.spread_s, 0)
            errors = [abs(error) > settings.ion_ratio_tolerance_pct / 100 for error in peak.ratio_errors.values()]
            off = offset > _allowed_offset_s(expected, traces.interval_s)
            found.append(_Candidate(peak, limits, offset, off, sum(errors) / max(len(errors), 1)))
    return found


def _curve_under(raw: Floats, quiet: Bools, top: int, width: float) -> Floats:
    """The background without a peak that was too weak to be left out of it."""
    used = quiet & (np.abs(np.arange(len(raw)) - top) > 1.3 * width)
    return fit_curve(raw, used if used.sum() > 2 else quiet, width)


def _ends(raw: Floats, quiet: Bools, limits: Limits, width: float) -> Floats:
    """The baseline at a peak's limits. A curve is replaced by the straight line that leaves the same area."""
    if not limits.curved:
        return Trace.baseline(raw, limits)[[limits.start, limits.end]]
    curve = _curve_under(raw, quiet, limits.top, width)[limits.start : limits.end + 1]
    ends = curve[[0, -1]]
    return ends + np.trapezoid(curve) / (len(curve) - 1) - ends.mean()


def _stands_out(trace: Trace, background: Background, limits: Limits, settings: IntegrationSettings) -> bool:
    """Whether a top reaches the least S/N. Dips of the noise on both sides of it do not make it higher."""
    if limits.top in trace.broad_tops:
        return True
    level = _curve_under(trace.raw, background.quiet, limits.top, trace.width)[limits.top]
    # Smoothing takes about a tenth off a real peak's height.
    return bool(trace.smooth[limits.top] - level >= 0.9 * settings.signal_to_noise * trace.baseline_sd)


def _is_something_else(item: _Candidate) -> bool:
    """A peak at the wrong time counts only if its qualifiers vouch for it, or it is clear and has none."""
    faint = not item.peak.ratio_errors and (item.peak.signal_to_noise or 0) < _CLEAR
    return item.late_or_early and (item.failed == 1 or faint)


def _allowed_offset_s(expected: Expectation, interval_s: float) -> float:
    """Calibrants of the same batch give the time to less than a peak's width; a method alone, to half the window."""
    return max(0.75 * expected.fwhm_s[1], 3 * interval_s) if expected.fwhm_s else expected.window_s / 2


def _is_peak(peak: Measurement, trace: Trace, limits: Limits, interval_s: float, settings: IntegrationSettings) -> bool:
    """Whether it is neither a spike nor too small to be told from the noise."""
    least = settings.signal_to_noise * trace.baseline_sd
    base = (
        ((peak.baseline_start or 0) + (peak.baseline_end or 0)) / 2 if limits.skimmed else trace.background[limits.top]
    )
    beside = np.sort(trace.raw[max(limits.top - 1, 0) : limits.top + 2] - base)
    spike = beside[-1] > max(10 * beside[-2], 0) or (peak.fwhm_s or 0) < _NARROWEST * trace.width * interval_s
    return bool(not spike and (peak.area or 0) > 0.5 * least * trace.width * interval_s)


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
        doubtful = best.late_or_early or best.failed or not peak.ratio_errors or not other.late_or_early
        if doubtful and other.failed <= best.failed and (other.peak.area or 0) > 2 * (peak.area or 0):
            flags.append(f"a larger peak at {(other.peak.rt_s or 0) / 60:.2f} min fits too")
    if expected.fwhm_s and (peak.fwhm_s or 0) > _WIDEST * expected.fwhm_s[1] + traces.interval_s:
        flags.append("wider than in the calibrants: overloaded, or two compounds")
    if any(abs(expected.rt_s + gap - (peak.rt_s or 0)) < 0.6 * (peak.fwhm_s or 0) for gap in expected.rivals_s):
        flags.append("another compound of the method is due under this peak")
    return (*flags, *shape_flags(traces, peak, best.limits))


def _doubts(traces: IonTraces, trace: Trace, expected: Expectation, settings: IntegrationSettings) -> tuple[str, ...]:
    """Why the lack of a peak may not mean that the compound is absent."""
    fwhm_s = trace.width * traces.interval_s
    if not traces.times_s[0] + fwhm_s < expected.rt_s < traces.times_s[-1] - fwhm_s:
        return ("cut off by the start or end of acquisition",)
    at = int(traces.times_s.searchsorted(expected.rt_s))
    reach = max(round(3 * trace.width), 3)
    near = slice(max(at - reach, 0), at + reach + 1)
    hidden = trace.smooth[at] - trace.background[at] > 2 * settings.signal_to_noise * trace.baseline_sd
    # The background follows the tail of a large peak, and with it whatever rides there.
    hidden |= np.ptp(trace.background[near]) > 20 * settings.signal_to_noise * trace.baseline_sd
    # Among many other peaks there is no baseline, and what passes for its noise is far above the detector's.
    detector = max(float(traces.noise.sd(trace.background[at])), traces.noise.threshold)
    hidden |= trace.baseline_sd > _CLEAR * detector
    return (*["another signal covers the expected time"] * bool(hidden), *shifted_mass(traces, near))


def _passed_over(candidates: list[_Candidate]) -> tuple[str, ...]:
    """The nearest clear peak that was not taken, which the analyst may judge otherwise."""
    clear = [item for item in candidates if (item.peak.signal_to_noise or 0) >= _CLEAR]
    if not clear:
        return ()
    time = min(clear, key=lambda item: item.offset_s).peak.rt_s or 0
    return (f"a peak at {time / 60:.2f} min has neither the time nor the ion ratios",)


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
    level = float(np.interp(expected.rt_s, traces.times_s, trace.background))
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
