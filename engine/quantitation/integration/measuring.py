"""Choosing a compound's peak among those on its trace, checking it, and the MDPA where a blank has none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.chromatography.measurement import CLEAR_SN, measure_peak
from engine.chromatography.peaks import Peak, Trace, tallest_width
from engine.chromatography.shapes import GAUSSIAN_AREA_PER_FWHM
from engine.quantitation.integration.measurement import MDPA, THRESHOLD, Measurement, of_peak
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.traces import CompoundTraces

# Against the expected width: narrower is a spike, and wider is overloaded or two compounds.
_NARROWEST, _WIDEST = 0.4, 1.7
# Without calibrants, the tallest peak in the window sets the width, up to this multiple of the run's.
_BROADEST = 6.0
# Smoothing leaves this share of a real peak's height, and a real peak has this share of its height times its width.
_SMOOTHED_HEIGHT, _LEAST_FULLNESS = 0.9, 0.5
# A scan that stands this many times above the next highest is a spike.
_SPIKE = 10
# What speaks against a peak, in factors of e of its size: each unit of squared lateness, all ratios being wrong, and
# no qualifier being there to check.
_LATE_COST, _RATIO_COST, _UNCONFIRMED_COST = 1.5, 5.0, 1.0
# A qualifier that is off by this factor belongs to another compound. Instruments differ by less.
# One that is missing counts this many times.
_FOREIGN_RATIO, _MISSING_QUALIFIER = 3.0, 2.0
# Calibrants give the time to within this share of a width, or so many scans.
_ON_TIME_WIDTHS, _ON_TIME_SCANS = 0.75, 3
# Another peak is worth a flag if it is this many times as large, or is nearer in time and has this share of the area.
_LARGER, _NEARER_SHARE = 2, 0.1
# Another compound of the method is under a peak if it is due within this share of its width.
_UNDER_PEAK = 0.6
# A signal covers the expected time if it stands, or its background moves, by so many times the least height.
_COVERING, _STEEP = 2, 20
# The MDPA is drawn over this many of its widths either way.
_DRAWN_WIDTHS = 1.5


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
    # Beyond the calibrants' own spread.
    offset_s: float
    late_or_early: bool
    # 0 if every qualifier that could be checked is within its tolerance; 1 or more if they are another compound's.
    misfit: float


def measure(
    traces: CompoundTraces, expected: Expectation, settings: IntegrationSettings, blank: bool = False
) -> Measurement:
    """Integrate a compound. A blank that has no peak of it gets the MDPA."""
    nothing = Measurement(expected.compound, expected.rt_s, expected_ratios=expected.ratios)
    if not traces.usable:
        return replace(nothing, measured=False, flags=(f"m/z {traces.mz[0]:g} was not acquired at this time",))
    centre = int(traces.times_s.searchsorted(expected.rt_s))
    trace = Trace(traces.intensity[0], _width(traces, expected), traces.noise, centre)
    nothing = replace(nothing, noise=trace.noise.sd)
    candidates = _candidates(traces, trace, nothing, expected, settings)
    eligible = [item for item in candidates if not _is_something_else(item)]
    if eligible:
        best = min(eligible, key=lambda item: _cost(item, expected, trace.width * traces.interval_s))
        found = replace(best.peak, flags=_flags(traces, best, eligible, expected, settings))
    else:
        found = replace(nothing, flags=_reasons_to_look(traces, trace, expected, settings) + _passed_over(candidates))
    if not blank:
        return found
    least = _mdpa(traces, trace, nothing, expected, settings)
    return (
        found
        if (found.area or 0) >= (least.area or 0)
        else replace(least, flags=least.flags + found.flags * (not eligible))
    )


def _width(traces: CompoundTraces, expected: Expectation) -> float:
    """The peak width to look for, in scans."""
    if expected.fwhm_s:
        return expected.fwhm_s[0] / traces.interval_s
    first, stop = traces.times_s.searchsorted((expected.rt_s - expected.window_s, expected.rt_s + expected.window_s))
    own, typical = tallest_width(traces.intensity[0], first, stop, traces.noise), traces.fwhm_s / traces.interval_s
    # Isomers that are fused look like one wide peak, and must not be smoothed into one.
    apart = min((abs(gap) / traces.interval_s for gap in expected.rivals_s), default=np.inf)
    return min(own, _BROADEST * typical, max(apart, typical)) if own else typical


def _candidates(
    traces: CompoundTraces, trace: Trace, nothing: Measurement, expected: Expectation, settings: IntegrationSettings
) -> list[_Candidate]:
    offsets = traces.times_s - expected.rt_s
    mine = np.abs(offsets) <= expected.window_s + expected.spread_s
    for rival in expected.rivals_s:
        mine &= np.abs(offsets) <= np.abs(offsets - rival) + traces.interval_s / 2
    scans = np.flatnonzero(mine)
    peaks = [peak for peak in trace.peaks(scans[0], scans[-1]) if _is_peak(trace, peak, settings)] if len(scans) else []
    if not peaks:
        return []
    centre, rivals_s = int(scans.mean()), [expected.rt_s + gap for gap in expected.rivals_s]
    noises = [Trace(raw, trace.width, traces.noise, centre).noise.sd for raw in traces.intensity[1:]]
    found: dict[tuple[float, float], _Candidate] = {}
    for peak in peaks:
        apex_s = float(np.interp(peak.apex, np.arange(len(offsets)), traces.times_s))
        measured = measure_peak(traces, apex_s, trace.width * traces.interval_s, rivals_s)
        if not measured.area > 0:
            continue
        item = _without_weak_ions(of_peak(traces, nothing, measured), noises, settings)
        offset = max(abs(measured.apex_s - expected.rt_s) - expected.spread_s, 0)
        off = offset > _allowed_offset_s(expected, traces.interval_s)
        # Both tops of a split peak come to the same.
        found[measured.times_s[0], measured.times_s[-1]] = _Candidate(
            item, offset, off, _misfit(item, expected, settings)
        )
    return list(found.values())


def _is_peak(trace: Trace, peak: Peak, settings: IntegrationSettings) -> bool:
    """Whether it reaches the least S/N, and is no spike. Dips of the noise on both sides do not make it higher."""
    top, least = peak.limits.top, settings.signal_to_noise * trace.noise.sd
    if not trace.is_broad(top) and trace.smooth[top] - trace.curve_under(top)[top] < _SMOOTHED_HEIGHT * least:
        return False
    base = peak.baseline[top] if peak.limits.skimmed else trace.background.curve[top]
    beside = np.sort(trace.raw[max(top - 1, 0) : top + 2] - base)
    spike = beside[-1] > max(_SPIKE * beside[-2], 0) or peak.width < _NARROWEST * trace.width
    return bool(not spike and peak.net.sum() > _LEAST_FULLNESS * least * trace.width)


def _misfit(peak: Measurement, expected: Expectation, settings: IntegrationSettings) -> float:
    """Calibrants give this instrument's own ratios. A method's may be another's, so a near miss there counts less."""
    tolerance, cost, total = settings.ion_ratio_tolerance_pct / 100, 0.0, 0.0
    for n, error in peak.ratio_errors.items():
        weight = math.sqrt(expected.ratios[n] or 0)
        factors = abs(math.log(max(1 + error, 1e-9))) / math.log(_FOREIGN_RATIO)
        # Another compound can add to a qualifier, and never take from it.
        worst = _MISSING_QUALIFIER if error < 0 else 1.0
        cost += weight * (0.0 if abs(error) <= tolerance else 1.0 if expected.fwhm_s else min(factors, worst))
        total += weight
    return cost / total if total else 0.0


def _is_something_else(item: _Candidate) -> bool:
    """A peak at the wrong time counts only if its qualifiers do not deny it, or it is clear and has none."""
    faint = not item.peak.ratio_errors and (item.peak.signal_to_noise or 0) < CLEAR_SN
    return item.late_or_early and (item.misfit >= 1 or faint)


def _allowed_offset_s(expected: Expectation, interval_s: float) -> float:
    """Calibrants of the same batch give the time to less than a peak's width; a method alone, to half the window."""
    if not expected.fwhm_s:
        return expected.window_s / 2
    return max(_ON_TIME_WIDTHS * expected.fwhm_s[1], _ON_TIME_SCANS * interval_s)


def _without_weak_ions(peak: Measurement, noise: list[float], settings: IntegrationSettings) -> Measurement:
    """Leave out the ratio of a qualifier that is not seen and would not be if the peak were the compound's."""
    ratios = [
        None if found is None or max(found, wanted or 0) * (peak.height or 0) < settings.signal_to_noise * sd else found
        for found, wanted, sd in zip(peak.ratios, peak.expected_ratios, noise, strict=True)
    ]
    return replace(peak, ratios=tuple(ratios))


def _cost(item: _Candidate, expected: Expectation, fwhm_s: float) -> float:
    """Lower for a peak that is on time, has the right ions and is large.

    With calibrants, two peak widths outweigh a hundredfold. Without them, the whole window outweighs a tenfold.
    """
    distance = item.offset_s / (fwhm_s / 2 if expected.fwhm_s else expected.window_s / 2)
    unconfirmed = any(expected.ratios) and not item.peak.ratio_errors
    lateness = distance**2 / 2 if distance < 1 else distance - 0.5
    doubt = _LATE_COST * lateness + _RATIO_COST * item.misfit + _UNCONFIRMED_COST * unconfirmed
    return doubt - math.log(item.peak.height or 1)


def _flags(
    traces: CompoundTraces,
    best: _Candidate,
    others: list[_Candidate],
    expected: Expectation,
    settings: IntegrationSettings,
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
        if other is best or other.misfit > best.misfit:
            continue
        doubtful = best.late_or_early or best.misfit or not peak.ratio_errors or not other.late_or_early
        if doubtful and (other.peak.area or 0) > _LARGER * (peak.area or 0):
            flags.append(f"a larger peak at {(other.peak.rt_s or 0) / 60:.2f} min fits too")
        elif other.offset_s < best.offset_s and (other.peak.area or 0) > _NEARER_SHARE * (peak.area or 0):
            flags.append(f"a smaller peak at {(other.peak.rt_s or 0) / 60:.2f} min is nearer to the expected time")
    if expected.fwhm_s and (peak.fwhm_s or 0) > _WIDEST * expected.fwhm_s[1] + traces.interval_s:
        flags.append("wider than in the calibrants: overloaded, or two compounds")
    reach = _UNDER_PEAK * (peak.fwhm_s or 0)
    if any(abs(expected.rt_s + gap - (peak.rt_s or 0)) < reach for gap in expected.rivals_s):
        flags.append("another compound of the method is due under this peak")
    return (*flags, *peak.flags)


def _reasons_to_look(
    traces: CompoundTraces, trace: Trace, expected: Expectation, settings: IntegrationSettings
) -> tuple[str, ...]:
    """Why the lack of a peak may not mean that the compound is absent."""
    fwhm_s = trace.width * traces.interval_s
    if not traces.times_s[0] + fwhm_s < expected.rt_s < traces.times_s[-1] - fwhm_s:
        return ("cut off by the start or end of acquisition",)
    at, reach = int(traces.times_s.searchsorted(expected.rt_s)), max(round(3 * trace.width), 3)
    background, least = trace.background.curve, settings.signal_to_noise * trace.noise.sd
    hidden = trace.smooth[at] - background[at] > _COVERING * least
    # The background follows the tail of a large peak, and with it whatever rides there.
    hidden |= np.ptp(background[max(at - reach, 0) : at + reach + 1]) > _STEEP * least
    # Among many other peaks there is no baseline, and what passes for its noise is far above the detector's.
    hidden |= trace.noise.sd > CLEAR_SN * max(float(traces.noise.sd(background[at])), traces.noise.threshold)
    return ("another signal covers the expected time",) * bool(hidden)


def _passed_over(candidates: list[_Candidate]) -> tuple[str, ...]:
    """The nearest clear peak that was not taken, which the analyst may judge otherwise."""
    clear = [item for item in candidates if (item.peak.signal_to_noise or 0) >= CLEAR_SN]
    if not clear:
        return ()
    time = min(clear, key=lambda item: item.offset_s).peak.rt_s or 0
    return (f"a peak at {time / 60:.2f} min has neither the time nor the ion ratios",)


def _mdpa(
    traces: CompoundTraces,
    trace: Trace,
    nothing: Measurement,
    expected: Expectation,
    settings: IntegrationSettings,
) -> Measurement:
    """The MDPA of Ragland et al. 2014: the area of a peak at S/N 3 that is as wide as the low calibrant's.

    The equivalent width is that peak's area over its height, so its tail counts too.
    """
    noise = trace.noise
    flags = ["MDPA from the detector threshold: the baseline shows no noise"] if noise.from_threshold else []
    width = expected.equivalent_width_s
    if width is None:
        width = GAUSSIAN_AREA_PER_FWHM * traces.fwhm_s
        flags.append("MDPA with the run's typical peak width: no calibrant has a clear peak")
    level = float(np.interp(expected.rt_s, traces.times_s, trace.background.curve))
    return replace(
        nothing,
        area=settings.signal_to_noise * noise.sd * width,
        source=THRESHOLD if noise.from_threshold else MDPA,
        height=settings.signal_to_noise * noise.sd,
        start_s=expected.rt_s - _DRAWN_WIDTHS * width,
        end_s=expected.rt_s + _DRAWN_WIDTHS * width,
        baseline_start=level,
        baseline_end=level,
        flags=tuple(flags),
    )
