"""Empty and missing scans are gaps in the record, and not zeros."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints, ranges
from engine.spectra.comparing import merge_ions
from engine.spectra.run import Run
from engine.stats import running_median
from engine.tolerance import UNIT, Tolerance

# So many scans in a row are filled in from those beside them. A longer gap is a pause in the acquisition.
_LONGEST_FILLED, _SHORTEST_PAUSE = 3, 8
# Chance can empty a scan that holds fewer points than this, unless it has an ion this far above the weakest.
_BUSY_POINTS, _STRONG_ION = 8, 20.0
# A background was cut off if the last scan still has half of what so many before it had.
_STEADY_SCANS = 10
# A step of this many intervals has lost a scan, unless more than this share of the steps are as long.
_LOST_STEP, _MOST_LOST = 1.7, 0.02
_SAME_ION = Tolerance(20, "ppm")


@dataclass(frozen=True)
class Gaps:
    # The times of scans that were filled in, and rows of start and end for the stretches without a record.
    filled_s: Floats
    pauses_s: Floats
    notes: tuple[str, ...]


def take_scans(run: Run, scans: Ints) -> Run:
    counts = np.diff(run.offsets)[scans]
    points = ranges(run.offsets[scans], counts)
    offsets = np.r_[0, np.cumsum(counts)]
    return run.changed(times_s=run.times_s[scans], offsets=offsets, mz=run.mz[points], intensity=run.intensity[points])


def without_gaps(run: Run) -> tuple[Run, Gaps]:
    """The run with short gaps filled in, and long ones left out."""
    if run.scans < 2 * _STEADY_SCANS or not run.points:
        return run, Gaps(np.empty(0), np.empty((0, 2)), ())
    short, long = _empty_stretches(run)
    wanted = np.sort(np.r_[run.times_s[short], _lost_times(run)])
    notes = [f"Empty or missing scans were filled in from those beside them: {len(wanted):,}."] * bool(len(wanted))
    if long.any():
        start, end = run.times_s[long][[0, -1]] / 60
        notes.append(
            f"{long.sum():,} scans between {start:.2f} and {end:.2f} min hold nothing, and count as not acquired."
        )
    if short.any() or long.any():
        run = take_scans(run, np.flatnonzero(~short & ~long))
    run = _filled_at(run, wanted) if len(wanted) else run
    steps = np.diff(run.times_s)
    after = np.flatnonzero(steps > _SHORTEST_PAUSE * run.scan_interval_s)
    # A slower period of a SIM method is no pause.
    after = after[steps[after] > _SHORTEST_PAUSE * running_median(steps, 3)[after]] if len(after) else after
    return run, Gaps(wanted, np.column_stack([run.times_s[after], run.times_s[after + 1]]), tuple(notes))


def _empty_stretches(run: Run) -> tuple[Bools, Bools]:
    """Of the empty scans that cannot be true zeros, those in short stretches and those in long ones."""
    counts = np.diff(run.offsets)
    short, long = np.zeros((2, run.scans), bool)
    edges = np.flatnonzero(np.diff(np.r_[False, counts == 0, False])).reshape(-1, 2)
    if not len(edges):
        return short, long
    weakest = float(run.intensity.min())
    busy = np.r_[(counts >= _BUSY_POINTS) | (run.tic >= _STRONG_ION * weakest * np.maximum(counts, 1)), False]
    for first, stop in edges[busy[edges[:, 0] - 1] | busy[edges[:, 1]]].tolist():
        if first > 0 and stop < run.scans and stop - first <= _LONGEST_FILLED:
            short[first:stop] = busy[first - 1] and busy[stop] and _share_ions(run, first - 1, stop)
        else:
            before = slice(first - 1, None if first <= _STEADY_SCANS else first - 1 - _STEADY_SCANS, -1)
            sides = [before] * (first > 0) + [slice(stop, stop + _STEADY_SCANS)] * (stop < run.scans)
            long[first:stop] = all(_is_steady(counts[side], run.tic[side]) for side in sides)
    return short, long


def _share_ions(run: Run, one: int, other: int) -> bool:
    """Whether the strongest ion of either scan is in the other too. Two spikes with nothing between have none."""
    spectra = [merge_ions(*run.spectrum(scan), UNIT) for scan in (one, other)]
    return any(mz[intensity.argmax()] in theirs for (mz, intensity), (theirs, _) in (spectra, spectra[::-1]))


def _is_steady(counts: Ints, tic: Floats) -> bool:
    """Of scans that lead away from a gap: whether they are a background, and not the last of a peak."""
    busy = len(counts) == _STEADY_SCANS and counts.min() >= _BUSY_POINTS
    return bool(busy and counts[0] >= np.median(counts) / 2 and tic[0] >= np.median(tic) / 2)


def _lost_times(run: Run) -> Floats:
    steps = np.diff(run.times_s)
    if steps.max() < _LOST_STEP * steps.min():
        return np.empty(0)
    usual = running_median(steps, _STEADY_SCANS // 2)
    lost = np.flatnonzero((steps > _LOST_STEP * usual) & (steps < (_LONGEST_FILLED + 1.5) * usual))
    # An instrument pauses where it changes to other masses.
    changes = np.r_[run.monitored[:, 1:].ravel(), run.scan_segments[:, 2:].ravel()]
    if len(changes) and len(lost):
        lost = lost[np.abs(changes[:, None] - run.times_s[lost]).min(axis=0) > 2 * steps[lost]]
    if len(lost) > max(_MOST_LOST * len(steps), 2):
        return np.empty(0)
    parts = (np.linspace(run.times_s[at], run.times_s[at + 1], round(steps[at] / usual[at]) + 1)[1:-1] for at in lost)
    return np.concatenate([np.empty(0), *parts])


def _filled_at(run: Run, times_s: Floats) -> Run:
    """With a scan at each of these times, on the straight line between those beside it."""
    after = run.times_s.searchsorted(times_s)
    spectra = []
    for time_s, scan in zip(times_s.tolist(), after.tolist(), strict=True):
        later = (time_s - run.times_s[scan - 1]) / (run.times_s[scan] - run.times_s[scan - 1])
        (mz, intensity), (next_mz, next_intensity) = run.spectrum(scan - 1), run.spectrum(scan)
        both = np.r_[mz, next_mz], np.r_[(1 - later) * intensity, later * next_intensity]
        spectra.append(merge_ions(*both, _SAME_ION if run.accurate_mass else UNIT))
    sizes = np.array([len(mz) for mz, _ in spectra])
    places = np.repeat(run.offsets[after], sizes)
    mz, intensity = (
        np.insert(old, places, np.concatenate(new))
        for old, new in zip((run.mz, run.intensity), zip(*spectra, strict=True), strict=True)
    )
    offsets = np.r_[0, np.cumsum(np.insert(np.diff(run.offsets), after, sizes))]
    return run.changed(times_s=np.insert(run.times_s, after, times_s), offsets=offsets, mz=mz, intensity=intensity)
