"""Runs whose export kept every centroid's mass but erased the intensities of all but a few ions."""

import numpy as np

from engine.arrays import Bools, Ints
from engine.spectra.run import Run
from engine.tolerance import nominal_mass

_LEAST_SHARE = 0.2
# An erased point holds the file's offset, which lies this far below any real reading.
_GAP = 50
# Noise does not stay intact, or erased, for this many scans on end; a peak does.
_STRETCH_SCANS = 15


def without_erased_points(run: Run) -> Run:
    """Drop points that hold only a placeholder. If they stood for signal, their masses count as not recorded.

    Otherwise a compound would be called absent for lacking ions that the export took out.
    """
    sample = run.intensity[:: max(run.points // 5000, 1)]
    if run.is_sim or run.accurate_mass or not run.points or np.mean(sample == sample.min()) < _LEAST_SHARE:
        return run
    erased = run.intensity == run.intensity.min()
    if erased.all() or np.quantile(run.intensity[~erased], 0.01) < _GAP * run.intensity.min():
        return run
    kept = np.flatnonzero(~erased)
    points = {"offsets": np.searchsorted(kept, run.offsets), "mz": run.mz[kept], "intensity": run.intensity[kept]}
    nominal = nominal_mass(run.mz).astype(int)
    # On a fixed grid, a placeholder means that nothing was there. A measured mass must have had a signal.
    if len(np.unique(run.mz[erased])) <= 3 * len(np.unique(nominal[erased])):
        return run.changed(**points)
    scans = np.repeat(np.arange(run.scans), np.diff(run.offsets))
    lost, seen = np.zeros((2, nominal.max() + 1, run.scans), bool)
    lost[nominal[erased], scans[erased]] = True
    seen[nominal[kept], scans[kept]] = True
    intact = np.flatnonzero(_stretches(seen & ~lost) > 3 * _stretches(lost & ~seen))
    note = (
        f"{erased.mean():.0%} of this file's centroids have had their intensity erased. Only m/z "
        f"{', '.join(map(str, intact)) or '(none)'} hold whole peaks, so other ions count as not recorded. "
        "Export the run again to search with whole spectra."
    )
    segments = [(mz - 0.1, mz + 0.1, run.times_s[0], run.times_s[-1]) for mz in intact.tolist()] or [(0, 0, 0, 0)]
    return run.changed(**points, scan_segments=np.array(segments), notes=(*run.notes, note))


def _stretches(marked: Bools) -> Ints:
    """For each row, the number of places at which it stays marked for a whole stretch."""
    count = np.cumsum(marked, axis=1, dtype="i4")
    return np.count_nonzero(count[:, _STRETCH_SCANS:] - count[:, :-_STRETCH_SCANS] == _STRETCH_SCANS, axis=1)
