"""One compound in one run: its area from its component, or else measured again where it should be."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from engine.arrays import Floats
from engine.chromatography.measurement import FEWEST_SCANS, AreaMethod, MeasuredPeak, measure_in_run
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.chromatography.tops import find_tops, smoothed
from engine.deconvolution.flags import SEPARATOR, Flag
from engine.spectra.run import Run
from engine.tolerance import Tolerance

# The S/N of a peak that another ion confirms, and of one too weak for that. An ion is due from the last figure on.
_CONFIRMED_SN, _LONE_SN, _DUE_SN = 3.0, 5.0, 4.0
# An ion confirms a peak if it has this share of its usual ratio. A neighbour can only add to it.
_LEAST_RATIO = 0.5
# More than this share of the ions that are due have to confirm it.
_CONFIRMING_SHARE = 0.5
# In the row's widths: a peak's own width, the baseline that is read around it, and how far a rival's flank reaches.
_NARROWEST, _WIDEST, _SURROUNDINGS, _FLANK = 0.35, 3.0, 2.0, 2.5


class Found(StrEnum):
    COMPONENT = "component"
    MEASURED_AGAIN = "measured again"
    ONE_ION = "one ion"
    ABSENT = "absent"
    INTERFERENCE = "interference"
    NOT_RECORDED = "not recorded"


MEANINGS = {
    Found.COMPONENT: "a component",
    Found.MEASURED_AGAIN: "measured again, and confirmed by its other ions",
    Found.ONE_ION: "measured again, but too weak to show a second ion",
    Found.ABSENT: "no peak",
    Found.INTERFERENCE: "another compound has this ion here",
    Found.NOT_RECORDED: "this ion or RT was not recorded",
}


@dataclass(frozen=True, eq=False)
class Cell:
    found: Found
    # Of the row's ion, in counts × s.
    area: float = np.nan
    # Where the apex is, or where it was looked for.
    rt_s: float = np.nan
    signal_to_noise: float = np.nan
    area_method: str = ""
    flags: str = ""
    # The times and signal of a peak that was measured again.
    profile: Floats = field(default_factory=lambda: np.empty((2, 0)))


@dataclass(frozen=True)
class Gap:
    """What to look for in a run that has no component of a row."""

    # The row's ion, and then the others that confirm it, with their usual ratios to it.
    mz: tuple[float, ...]
    ratios: tuple[float, ...]
    rt_s: float
    width_s: float
    window_s: float
    # The times of this run's components of other rows with much the same spectrum.
    rivals_s: tuple[float, ...] = ()


def fill_gaps(run: Run, gaps: Sequence[Gap], tolerance: Tolerance) -> list[Cell]:
    return [_judged(run, gap, measure_gap(run, gap, tolerance)) for gap in gaps]


def measure_gap(run: Run, gap: Gap, tolerance: Tolerance) -> MeasuredPeak | None:
    """The peak of a gap's ion, whatever compound it is. None where that ion was not recorded."""
    run, mz = prepared(run), np.array(gap.mz)
    if not run.times_s[0] <= gap.rt_s <= run.times_s[-1] or not run.covers(mz[:1], gap.rt_s)[0]:
        return None
    reach = gap.window_s + _SURROUNDINGS * gap.width_s
    first, stop = run.times_s.searchsorted([gap.rt_s - reach, gap.rt_s + reach]).tolist()
    if stop - first < FEWEST_SCANS:
        first, stop = max(first - FEWEST_SCANS, 0), min(stop + FEWEST_SCANS, run.scans)
    trace = smoothed(run.traces(mz[:1], tolerance, first, stop)[0], gap.width_s / run.scan_interval_s)
    tops, rises = find_tops(trace, run_profile(run).noise.threshold / 2, len(trace))
    times = run.times_s[first + tops]
    off = np.abs(times - gap.rt_s)
    free = (off <= gap.window_s) & ~np.array([_is_a_rivals(gap, time_s) for time_s in times], bool)
    # Without a top of its own, it may still be a shoulder at the expected time.
    apex_s = times[np.argmax(free * rises * np.exp(-2 * (off / gap.window_s) ** 2))] if free.any() else gap.rt_s
    return measure_in_run(run, *tolerance.bounds(mz), float(apex_s), gap.width_s, gap.rivals_s)


def _is_a_rivals(gap: Gap, time_s: float) -> bool:
    return any(abs(rival - time_s) < gap.width_s / 2 for rival in gap.rivals_s)


def _judged(run: Run, gap: Gap, peak: MeasuredPeak | None) -> Cell:
    if peak is None:
        return Cell(Found.NOT_RECORDED, rt_s=gap.rt_s)
    if peak.signal_to_noise < _CONFIRMED_SN or not peak.area > 0 or abs(peak.apex_s - gap.rt_s) > gap.window_s:
        return Cell(Found.ABSENT, rt_s=gap.rt_s)
    usual = np.array(gap.ratios)
    due = prepared(run).covers(np.array(gap.mz[1:]), gap.rt_s) & (usual * peak.signal_to_noise >= _DUE_SN)
    shown = due & (np.array(peak.ratios) >= _LEAST_RATIO * usual)
    own_top = peak.area_method is AreaMethod.MEASURED or peak.skimmed or peak.saturated
    if _is_a_rivals(gap, peak.apex_s) or (due.any() and shown.sum() <= _CONFIRMING_SHARE * due.sum()):
        found = Found.INTERFERENCE if peak.signal_to_noise >= _LONE_SN and own_top else Found.ABSENT
        return Cell(found, rt_s=gap.rt_s)
    # Noise makes spikes, and a model always finds some height on a neighbour's flank.
    shaped = _NARROWEST < peak.fwhm_s / gap.width_s < _WIDEST
    if not shaped or (not due.any() and (peak.signal_to_noise < _LONE_SN or not own_top)):
        return Cell(Found.ABSENT, rt_s=gap.rt_s)
    if not own_top and any(abs(rival - peak.apex_s) < _FLANK * gap.width_s for rival in gap.rivals_s):
        return Cell(Found.INTERFERENCE, rt_s=gap.rt_s)
    flags = {Flag.SATURATED: peak.saturated, Flag.CUT_OFF: peak.cut_off, Flag.SHARED: peak.shared, Flag.GAP: peak.gap}
    return Cell(
        Found.MEASURED_AGAIN if due.any() else Found.ONE_ION,
        peak.area,
        peak.apex_s,
        peak.signal_to_noise,
        peak.area_method.value,
        SEPARATOR.join(flag for flag, holds in flags.items() if holds),
        np.array([peak.times_s, peak.signal]),
    )
