"""A compound's ion traces around one peak, with what is known of the detector there."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.chromatography.noise import Noise
from engine.chromatography.preparation import PreparedRun
from engine.chromatography.profile import run_profile
from engine.chromatography.saturation import Detector

# Room on each side of a peak for a long tail, and for baseline beyond it.
_MARGIN_WIDTHS, _LEAST_MARGIN_S = 20, 30.0


@dataclass(frozen=True, eq=False)
class IonTraces:
    times_s: Floats
    # Ions by scans. The first is measured, and the others show whether it is disturbed.
    intensity: Floats
    noise: Noise
    detector: Detector
    # When overload moved the first ion's mass, as rows of start and end, and the times of scans that were filled in.
    shifted_s: Floats
    filled_s: Floats

    @property
    def interval_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0]) / (len(self.times_s) - 1)


def margin_s(run: PreparedRun, width_s: float) -> float:
    return max(_MARGIN_WIDTHS * max(width_s, 2 * run.scan_interval_s), _LEAST_MARGIN_S)


def ion_traces(run: PreparedRun, low: Floats, high: Floats, start_s: float, end_s: float) -> IonTraces:
    """The traces of these windows of m/z between two times."""
    first = int(run.times_s.searchsorted(start_s))
    stop = max(int(run.times_s.searchsorted(end_s, "right")), first)
    mz = run.shifted[:, 0]
    shifted = run.shifted[(low[0] <= mz) & (mz < high[0]), 1:]
    traces = run.index.traces(low, high, first, stop)
    return IonTraces(
        np.array(run.times_s[first:stop]), traces, run_profile(run).noise, run.detector, shifted, run.filled_s
    )


def acquired_around(run: PreparedRun, mz: float, time_s: float, window_s: float) -> tuple[float, float]:
    """When an ion was acquired without a break, at a time or within a window of it. Zeros outside are no baseline."""
    periods = run.periods_of(mz)
    joined: list[tuple[float, float]] = []
    for start, end in sorted(periods):
        if joined and start - joined[-1][1] <= 3 * run.scan_interval_s:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    for pause in run.pauses_s.tolist():
        parts = [((start, min(end, pause[0])), (max(start, pause[1]), end)) for start, end in joined]
        joined = [(start, end) for pair in parts for start, end in pair if start < end]
    near = [(max(start - time_s, time_s - end), start, end) for start, end in joined]
    return min(near)[1:] if near and min(near)[0] < window_s else (time_s, time_s)
