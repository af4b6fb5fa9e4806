"""From a file's cleaned scans to one `Run` per polarity."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.formats.runs import acquisition, limits
from engine.formats.runs.accuracy import judge_accuracy
from engine.formats.runs.acquisition import Scans
from engine.formats.runs.raw import Cleaned, RawRun
from engine.spectra.run import Polarity, Run

_POLARITIES: dict[int, Polarity] = {1: "positive", -1: "negative", 0: "unknown"}
_EARLIEST_S = -600.0
_MOST_INVALID = 0.01
_MOST_SCANS_AT_ONE_TIME = 10


def assemble(raw: RawRun, name: str, accurate_mass: bool | None) -> list[Run]:
    notes = [*raw.notes, *_cleaning_notes(raw.cleaned)]
    scans = _labelled(raw)
    order = timed_scans(raw)
    if (np.diff(order) < 0).any():
        notes.append("The scans were not in order of time, and have been sorted.")
    polarity = np.broadcast_to(raw.polarity, raw.times_s.shape)[order]
    stated = [sign for sign in (1, -1) if (polarity == sign).any()]
    if len(stated) < 2:
        groups = {stated[0] if stated else 0: order}
    else:
        groups = {sign: order[polarity == sign] for sign in stated}
        if unknown := np.count_nonzero(polarity == 0):
            notes.append(f"{unknown:,} scans that state no polarity were left out.")
    filled = {sign: own for sign, own in groups.items() if scans.points.counts[own].any()}
    return [_run(raw, scans.take(own), name, _POLARITIES[sign], accurate_mass, notes) for sign, own in filled.items()]


def timed_scans(raw: RawRun) -> Ints:
    """The scans in order of time, without the unused ones that some exports leave at the end."""
    valid = (raw.times_s >= _EARLIEST_S) & (raw.times_s <= limits.MAX_TIME_S)
    if len(lost := np.flatnonzero(~valid & (raw.cleaned.points.counts > 0))):
        raise InputError("its retention time is missing or impossible", place=f"scan {lost[0] + 1}")
    scans = np.flatnonzero(valid)
    return scans[np.argsort(raw.times_s[scans], kind="stable")]


def _cleaning_notes(cleaned: Cleaned) -> list[str]:
    invalid = cleaned.invalid_points
    if invalid > max(_MOST_INVALID * cleaned.totals.points, 0 if not cleaned.totals.points else 2):
        raise InputError(f"{invalid:,} points have no possible mass or intensity: copy or export the file again")
    if not len(cleaned.points.mz):
        raise InputError("all its scans are empty" if len(cleaned.points.counts) else "it has no spectra")
    notes = list(cleaned.notes)
    if invalid:
        notes.append(f"Points with no possible mass or intensity were left out: {invalid:,}.")
    if cleaned.profile_scans:
        notes.append(f"Profile data: {cleaned.totals.points:,} points gave {len(cleaned.points.mz):,} centroids.")
    return notes


def _labelled(raw: RawRun) -> Scans:
    times = raw.times_s
    sim, low, high, function = (
        np.broadcast_to(label, times.shape) for label in (raw.sim, raw.low, raw.high, raw.function)
    )
    listed = raw.sim_ions[(raw.sim_ions[:, 0] > 0) & (raw.sim_ions[:, 0] <= limits.MAX_MZ)]
    listed, silent = (
        np.column_stack([rows[:, 0], times[rows[:, 1].astype(int)]]) for rows in (listed, raw.cleaned.zero_points)
    )
    return Scans(times, raw.cleaned.points, sim, low, high, function, listed, silent)


def _run(raw: RawRun, scans: Scans, name: str, polarity: Polarity, accurate: bool | None, shared: list[str]) -> Run:
    notes = list(shared)
    for step in acquisition.trusted_ranges, acquisition.recognise_sim, acquisition.drop_unlike_scans:
        scans, remarks = step(scans)
        notes += remarks
    if not len(scans.points.mz):
        raise InputError("all its full scans are empty")
    monitored = acquisition.monitored_ions(scans) if scans.sim.all() else np.empty((0, 3))
    segments = acquisition.scan_segments(scans)
    is_stated = len(segments) and np.mean(scans.low[~scans.sim] > 0) > acquisition.STATED_SHARE
    scan_range = (float(segments[:, 0].min()), float(segments[:, 1].max())) if is_stated else None
    for step in acquisition.join_cycles, _distinct_times:
        scans, remarks = step(scans)
        notes += remarks
    if accurate is None:
        accurate, remarks = judge_accuracy(scans.points, raw.cleaned.peak_width)
        notes += remarks
    return Run(
        name,
        scans.times_s,
        scans.points.offsets,
        scans.points.mz,
        scans.points.intensity,
        accurate,
        polarity,
        raw.format,
        scan_range=scan_range,
        scan_segments=_widened(segments, scans.times_s) if len(segments) > 1 else np.empty((0, 4)),
        monitored=_widened(monitored, scans.times_s),
        metadata={key: text.strip() for key, text in raw.metadata.items() if text.strip()},
        notes=tuple(notes),
    )


def _widened(periods: Floats, times: Floats) -> Floats:
    """Rows that end in a start and an end, each moved halfway to the next scan, so that no moment is left out."""
    if not len(periods) or len(times) < 2:
        return periods
    half = float(np.median(np.diff(times))) / 2
    return np.column_stack([periods[:, :-2], periods[:, -2] - half, periods[:, -1] + half])


def _distinct_times(scans: Scans) -> tuple[Scans, list[str]]:
    """Spread out scans that share a time, as in exports that round it."""
    times, firsts, sizes = np.unique(scans.times_s, return_index=True, return_counts=True)
    if len(times) == len(scans.times_s):
        return scans, []
    if len(times) == 1 or sizes.max() > _MOST_SCANS_AT_ONE_TIME:
        raise InputError(f"{sizes.max():,} scans have the same retention time, as in ion-mobility or damaged files")
    steps = np.minimum(np.diff(times, append=np.inf), np.median(np.diff(times)))
    place = np.arange(len(scans.times_s)) - np.repeat(firsts, sizes)
    note = f"{np.count_nonzero(place):,} scans had the time of the scan before, and were spaced evenly."
    return replace(scans, times_s=scans.times_s + place * np.repeat(steps / sizes, sizes)), [note]
