"""A scan's spectrum with the background taken off, as an analyst does it by hand."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.chromatography.measurement import FEWEST_SCANS
from engine.chromatography.peaks import Peak, Trace
from engine.chromatography.preparation import PreparedRun
from engine.chromatography.profile import run_profile
from engine.chromatography.traces import acquired_around, ion_traces, margin_s
from engine.errors import InputError
from engine.spectra.comparing import merge_ions

# So many scans are averaged on each side. More would reach into neighbouring peaks.
BACKGROUND_SCANS = 3
# The peak is looked for on one of so many of the scan's strongest ions. Column bleed may be stronger than it.
_IONS_TRIED = 60
# Where there is no peak, the background is read so many peak widths away.
_WIDTHS_WITHOUT_PEAK = 2
# An ion within so many standard deviations of its background is all background: a calibrant would leave its flicker.
_ABOVE_BACKGROUND_SDS = 2


@dataclass(frozen=True, eq=False)
class Subtraction:
    """One scan's ions, merged within the run's tolerance, and how much of each is background."""

    scan: int
    mz: Floats
    intensity: Floats
    background: Floats
    # The first and last time of each group of scans that stands for the background.
    periods_s: list[tuple[float, float]]
    # The ion that rises most at this scan, and whether the scan lies in a peak of it.
    leading_mz: float
    in_peak: bool

    @property
    def spectrum(self) -> tuple[Floats, Floats]:
        net = self.intensity - self.background
        return self.mz[net > 0], net[net > 0]


def subtract_background(run: PreparedRun, time_s: float, background_s: float | None = None) -> Subtraction:
    """The background is that of the scans just outside the peak's boundaries, or of those around `background_s`.

    With scans on both sides, each ion's background is read off the straight line between them.
    """
    scan, tolerance = run.scan_at(time_s), run_profile(run).tolerance
    mz, intensity = merge_ions(*run.spectrum(scan), tolerance)
    if not len(mz):
        raise InputError(f"the scan at {run.times_s[scan] / 60:.3f} min is empty", run.name)
    leading = _leading_ion(run, scan, mz[np.argsort(-intensity)[:_IONS_TRIED]])
    groups, in_peak = _beside_peak(run, scan, leading)
    if background_s is not None:
        if not run.times_s[0] <= background_s <= run.times_s[-1]:
            span = f"{run.times_s[0] / 60:.2f} to {run.times_s[-1] / 60:.2f} min"
            raise InputError(f"{background_s / 60:g} min lies outside the run, {span}", place="Background")
        first = run.scan_at(background_s) - BACKGROUND_SCANS // 2
        groups = [range(max(first, 0), min(first + BACKGROUND_SCANS, run.scans))]
    if not groups:
        raise InputError("there are no scans beside this peak: give the time of the background", run.name)
    times = np.array([run.times_s[group].mean() for group in groups])
    levels = np.array([run.traces(mz, tolerance, group.start, group.stop).mean(axis=1) for group in groups])
    # An ion that was not recorded on one side, as when a SIM group changes, does not read zero there.
    weights = np.array([run.covers(mz, time) for time in times]) / (np.abs(times - run.times_s[scan])[:, None] + 1e-9)
    background = (weights * levels).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    noise = run_profile(run).noise.sd(background) * (background > 0)
    background = np.where(intensity - background > _ABOVE_BACKGROUND_SDS * noise, background, intensity)
    periods = [(float(run.times_s[group[0]]), float(run.times_s[group[-1]])) for group in groups]
    return Subtraction(scan, mz, intensity, background, periods, leading, in_peak)


def _leading_ion(run: PreparedRun, scan: int, mz: Floats) -> float:
    profile, time_s = run_profile(run), float(run.times_s[scan])
    reach = margin_s(run, profile.fwhm_s(time_s))
    first, last = run.scan_at(time_s - reach), run.scan_at(time_s + reach)
    traces = run.traces(mz, profile.tolerance, first, last + 1)
    level = np.median(traces, axis=1)
    return float(mz[np.argmax(traces[:, scan - first] - level - profile.noise.sd(level))])


def _beside_peak(run: PreparedRun, scan: int, mz: float) -> tuple[list[range], bool]:
    """The scans before and after the peak that a scan lies in. A side where the acquisition stops is left out."""
    profile, time_s = run_profile(run), float(run.times_s[scan])
    width_s = profile.fwhm_s(time_s)
    (start_s, end_s), reach = acquired_around(run, mz, time_s, width_s), margin_s(run, width_s)
    window = profile.tolerance.bounds(np.array([mz]))
    traces = ion_traces(run, *window, max(time_s - reach, start_s), min(time_s + reach, end_s))
    if len(traces.times_s) < FEWEST_SCANS:
        return [], False
    first, width = run.scan_at(traces.times_s[0]), width_s / traces.interval_s
    position, last = scan - first, len(traces.times_s) - 1
    peak: Peak | None = Trace(traces.intensity[0], width, traces.noise, position).peak_at(position)
    away = max(round(_WIDTHS_WITHOUT_PEAK * width), 1)
    start, end = (peak.limits.start, peak.limits.end) if peak else (position - away, position + away)
    cut_off = peak is not None and peak.cut_off
    before = range(first + max(start - BACKGROUND_SCANS + 1, 0), first + start + 1)
    after = range(first + end, first + min(end + BACKGROUND_SCANS, last + 1))
    sides = (before, start == 0), (after, end == last)
    return [group for group, at_edge in sides if len(group) and not (cut_off and at_edge)], peak is not None
