"""What a peak's shape says against its area: neighbours, edges and an overloaded detector."""

import numpy as np

from engine.quantitation.integration.measurement import Measurement
from engine.quantitation.integration.peaks import Limits
from engine.quantitation.integration.traces import IonTraces

_DEEP_VALLEY = 0.1


def shape_flags(traces: IonTraces, peak: Measurement, limits: Limits) -> list[str]:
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
    strongest = raw.max() >= 0.9 * traces.ceiling and height > max(50 * (peak.noise or 0), raw.max() / 2)
    if strongest and flat >= max(3, 0.4 * (peak.fwhm_s or 0) / traces.interval_s):
        flags.append("flat top: the detector is saturated")
    return flags + shifted_mass(traces, scans)


def shifted_mass(traces: IonTraces, scans: slice) -> list[str]:
    """An overloaded detector misplaces the mass, and the top of the peak drops out of its window."""
    if traces.wide is None or traces.wide[scans].max(initial=0) < 0.3 * traces.ceiling:
        return []
    lost = traces.wide[scans].sum() > 1.1 * traces.intensity[0, scans].sum()
    return ["strong signal just outside the mass window: overloaded, or an interference"] * bool(lost)
