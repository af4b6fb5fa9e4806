"""What integration finds for one compound in one injection, and how an analyst changes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from engine.arrays import Floats
from engine.chromatography import peaks
from engine.chromatography.measurement import AreaMethod, MeasuredPeak, ion_ratio
from engine.errors import InputError
from engine.quantitation.integration.traces import CompoundTraces
from engine.stats import to_figures

# The values of the batch table's `area_source`.
PEAK, MDPA, THRESHOLD, MANUAL = "peak", "mdpa", "threshold", "manual"


@dataclass(frozen=True)
class Measurement:
    """Areas are in counts × seconds. An area of None is a non-detect, unless `measured` is false."""

    compound: str
    expected_rt_s: float
    area: float | None = None
    source: str = ""
    rt_s: float | None = None
    height: float | None = None
    fwhm_s: float | None = None
    # The baseline is the straight line from (start_s, baseline_start) to (end_s, baseline_end).
    start_s: float | None = None
    end_s: float | None = None
    baseline_start: float | None = None
    baseline_end: float | None = None
    noise: float | None = None
    # One for each qualifier; None where it was not acquired or is too weak to tell.
    ratios: tuple[float | None, ...] = ()
    expected_ratios: tuple[float | None, ...] = ()
    flags: tuple[str, ...] = ()
    # False if the instrument was not recording the quantifier then.
    measured: bool = True
    # After a change by hand: why, and what the automatic integration gave.
    reason: str = ""
    original: "Measurement | None" = None
    # An `AreaMethod`; empty where nothing was integrated. For a modelled area, the model at each scan of the peak.
    area_method: str = ""
    model: tuple[float, ...] = ()

    @property
    def signal_to_noise(self) -> float | None:
        return self.height / self.noise if self.height is not None and self.noise else None

    @property
    def ratio_errors(self) -> dict[int, float]:
        """By qualifier, where both are known: the measured ratio relative to the expected one, less one."""
        pairs = enumerate(zip(self.ratios, self.expected_ratios, strict=False))
        return {n: found / expected - 1 for n, (found, expected) in pairs if found is not None and expected}

    def to_record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        values: dict[str, Any] = {name: tuple(x) if isinstance(x, list) else x for name, x in record.items()}
        values["original"] = cls.from_record(record["original"]) if record.get("original") else None
        return cls(**values)


@dataclass(frozen=True, eq=False)
class Outline:
    """What to shade in a plot: the area between `baseline` and `top`."""

    times_s: Floats
    top: Floats
    baseline: Floats


def outline(traces: CompoundTraces, measurement: Measurement) -> Outline | None:
    """The integrated part of the quantifier's trace or, for an MDPA, a bell of that area. None without limits."""
    m = measurement
    if m.start_s is None or m.end_s is None or m.baseline_start is None or m.baseline_end is None:
        return None
    ends = [m.start_s, m.end_s], [m.baseline_start, m.baseline_end]
    if m.source in (MDPA, THRESHOLD) and m.area and m.height:
        times: Floats = np.linspace(m.start_s, m.end_s, 61)
        bell = m.height * np.exp(-np.pi * ((times - m.expected_rt_s) * m.height / m.area) ** 2)
        return Outline(times, np.interp(times, *ends) + bell, np.interp(times, *ends))
    times = _between(traces.times_s, m.start_s, m.end_s)
    top = np.interp(times, traces.times_s, traces.intensity[0])
    if not m.model:
        return Outline(times, top, np.interp(times, *ends))
    model = np.interp(times, np.linspace(m.start_s, m.end_s, len(m.model)), m.model)
    return Outline(times, np.maximum(top, model), np.maximum(top - model, 0))


def _between(times: Floats, start: float, end: float) -> Floats:
    return np.r_[start, times[(start < times) & (times < end)], end]


def _integrate_between(
    traces: CompoundTraces, template: Measurement, limits_s: tuple[float, float], baselines: Floats
) -> Measurement:
    """Area, height, time, width and ion ratios above straight baselines: ions by their values at the two limits."""
    times = _between(traces.times_s, *limits_s)
    net = np.array(
        [
            np.interp(times, traces.times_s, trace) - np.interp(times, limits_s, ends)
            for trace, ends in zip(traces.intensity, baselines, strict=True)
        ]
    )
    apex, width, height = peaks.outline(net[0])
    times_of = np.interp([apex, apex - width / 2, apex + width / 2], np.arange(len(times)), times).tolist()
    return replace(
        template,
        area=peaks.trapezoid(net[0], times),
        area_method=AreaMethod.MEASURED.value,
        rt_s=times_of[0],
        height=height,
        fwhm_s=times_of[2] - times_of[1],
        start_s=limits_s[0],
        end_s=limits_s[1],
        baseline_start=float(baselines[0, 0]),
        baseline_end=float(baselines[0, 1]),
        ratios=_of_recorded(traces, [ion_ratio(net[0], other) for other in net[1:]]),
    )


def _of_recorded(traces: CompoundTraces, ratios: Sequence[float]) -> tuple[float | None, ...]:
    return tuple(None if seen is False else ratio for ratio, seen in zip(ratios, traces.recorded[1:], strict=True))


def of_peak(traces: CompoundTraces, template: Measurement, peak: MeasuredPeak) -> Measurement:
    """An automatic measurement as the batch keeps it."""
    modelled, times = peak.area_method is AreaMethod.MODELLED, peak.times_s
    ends = np.full(2, peak.baseline.min()) if modelled else peak.baseline[[0, -1]]
    if not modelled:
        # A curved baseline is kept as the straight line that leaves the same area.
        ends = ends + peaks.trapezoid(peak.baseline, times) / (times[-1] - times[0]) - ends.mean()
    return replace(
        template,
        source=PEAK,
        area=peak.area,
        area_method=peak.area_method.value,
        rt_s=peak.apex_s,
        height=peak.height,
        fwhm_s=peak.fwhm_s,
        start_s=float(times[0]),
        end_s=float(times[-1]),
        baseline_start=float(ends[0]),
        baseline_end=float(ends[1]),
        noise=peak.noise,
        ratios=_of_recorded(traces, peak.ratios),
        flags=peak.remarks,
        model=tuple(to_figures(value, 5) for value in peak.signal) if modelled else (),
    )


def reintegrate(
    traces: CompoundTraces,
    measurement: Measurement,
    start_s: float,
    end_s: float,
    reason: str,
    baseline: tuple[float, float] | None = None,
) -> Measurement:
    """Integrate between the analyst's limits. The automatic result is kept as `original`.

    `baseline` gives its height at the two limits. Without it, the automatic baseline holds where the new limits
    overlap the automatic peak; elsewhere it joins the trace at the limits.
    """
    edited, (start_s, end_s) = _edited(measurement, reason), sorted((start_s, end_s))
    times = traces.times_s
    if not traces.usable or not times[0] <= start_s <= end_s <= times[-1]:
        raise InputError("the limits lie outside the trace")
    if np.count_nonzero((start_s <= times) & (times <= end_s)) < 2:
        raise InputError("the limits hold fewer than two scans: set them further apart")
    ends = np.array([np.interp([start_s, end_s], times, trace) for trace in traces.intensity])
    kept = _automatic_baseline(edited.original or measurement, start_s, end_s) if baseline is None else baseline
    if kept is not None:
        # What stands above the quantifier's baseline at the limits is peak, and so it is for the qualifiers.
        shares = [1.0, *(ratio or 0.0 for ratio in measurement.expected_ratios or [0.0] * (len(ends) - 1))]
        ends = np.maximum(ends - np.outer(shares, ends[0] - kept), 0)
        ends[0] = kept
    result = _integrate_between(traces, edited, (start_s, end_s), ends)
    if not result.area or not 0 < result.area < math.inf:
        raise InputError("nothing stands above the baseline between these limits")
    return result


def _automatic_baseline(m: Measurement, start_s: float, end_s: float) -> tuple[float, float] | None:
    if m.start_s is None or m.end_s is None or m.baseline_start is None or m.baseline_end is None:
        return None
    if end_s <= m.start_s or start_s >= m.end_s:
        return None
    slope = (m.baseline_end - m.baseline_start) / (m.end_s - m.start_s)
    first, last = (m.baseline_start + slope * (time - m.start_s) for time in (start_s, end_s))
    return first, last


def overrule(measurement: Measurement, area: float | None, reason: str) -> Measurement:
    """Enter an area, such as a blank's MDPA, or None for "this is not the compound"."""
    if area is not None and not 0 < area < math.inf:
        raise InputError("an area is above zero: leave it empty for a non-detect")
    return replace(_edited(measurement, reason), area=area)


def _edited(m: Measurement, reason: str) -> Measurement:
    if not reason.strip():
        raise InputError("give a reason for the change")
    kept: dict[str, Any] = {"noise": m.noise, "expected_ratios": m.expected_ratios, "original": m.original or m}
    return Measurement(m.compound, m.expected_rt_s, source=MANUAL, reason=reason.strip(), **kept)
