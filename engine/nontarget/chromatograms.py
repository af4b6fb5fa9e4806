"""Chromatograms: a run's points joined from scan to scan, and traces of given windows."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled, frozen, ranges
from engine.spectra.mz_index import add_trace
from engine.spectra.run import Run

_FREE, _BARRED = -1, -2
# How much of its weight the running mass of a chromatogram keeps from one point to the next.
_MEMORY = 0.8


@dataclass(frozen=True, eq=False)
class Chromatograms:
    """All chromatograms end to end, each with a margin on both sides. Number `i` is `starts[i]:starts[i + 1]`."""

    starts: Ints
    # For each position: its chromatogram, its scan, and its point in the run or -1. A margin may lie outside the run.
    number: Ints
    scan: Ints
    point: Ints
    # Zero where there is no point. Outside the run, the value of its first or last scan is repeated.
    intensity: Floats


def build_chromatograms(
    run: Run, usable: Bools, *, min_height: float, ppm: float, max_gap: int, margin: int
) -> Chromatograms:
    """Follow each ion from its highest point both ways, until more than `max_gap` scans in a row lack it."""
    seeds = np.flatnonzero(usable & (run.intensity >= min_height))
    seeds = seeds[np.argsort(-run.intensity[seeds], kind="stable")]
    scan_of = np.repeat(np.arange(run.scans, dtype="i4"), np.diff(run.offsets))
    owner = np.where(usable, _FREE, _BARRED).astype("i4")
    spans = np.empty((len(seeds), 3), "i8")
    _follow(run.offsets, run.mz, run.intensity, seeds, scan_of, 1e-6 * ppm, max_gap, owner, spans)

    kept = spans[:, 2] >= 2
    first, lengths = spans[kept, 0] - margin, spans[kept, 1] - spans[kept, 0] + 1 + 2 * margin
    starts = np.concatenate([[0], np.cumsum(lengths)])
    points = np.flatnonzero(owner >= 0)
    points = points[kept[owner[points]]]
    numbers = (np.cumsum(kept) - 1)[owner[points]]
    point = np.full(starts[-1], -1)
    point[starts[numbers] + scan_of[points] - first[numbers]] = points
    scan = ranges(first, lengths)
    nearest = point[np.arange(len(scan)) + np.clip(scan, 0, run.scans - 1) - scan]
    intensity = np.where(nearest >= 0, run.intensity[nearest], 0).astype(float)
    return Chromatograms(starts, np.repeat(np.arange(len(first)), lengths), scan, point, intensity)


@compiled
def _follow(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    seeds: Ints,
    scan_of: Ints,
    tolerance: float,
    max_gap: int,
    owner: Ints,
    spans: Ints,
) -> None:
    """Give each point the number of the seed that reaches it, and each seed its first scan, last scan and points."""
    for number in range(len(seeds)):
        seed = seeds[number]
        spans[number, 2] = 0
        if owner[seed] != _FREE:
            continue
        owner[seed], count = number, 1
        for side in range(2):
            step, centre, weight = 2 * side - 1, mz[seed], float(intensity[seed])
            last = scan_of[seed] + 0
            scan = last + step
            # A point with no partner right beside it is a spike, and is not followed across gaps.
            while 0 <= scan < len(offsets) - 1 and abs(scan - last) <= (max_gap + 1 if count > 1 else 2):
                reach = centre * tolerance
                point, upper = offsets[scan], offsets[scan + 1]
                while point < upper:
                    middle = (point + upper) >> 1
                    if mz[middle] < centre - reach:
                        point = middle + 1
                    else:
                        upper = middle
                best = -1
                while point < offsets[scan + 1] and mz[point] <= centre + reach:
                    if owner[point] == _FREE and (best < 0 or intensity[point] > intensity[best]):
                        best = point
                    point += 1
                if best >= 0:
                    owner[best], last, count = number, scan, count + 1
                    weight = _MEMORY * weight + intensity[best]
                    centre += (mz[best] - centre) * intensity[best] / weight
                scan += step
            spans[number, side] = last
        spans[number, 2] = count


def window_traces(run: Run, low: Floats, high: Floats, first: Ints, counts: Ints) -> tuple[Floats, Floats]:
    """The intensity, and intensity times m/z, of mass windows over `counts` scans from `first`, end to end."""
    trace, moment = np.zeros(counts.sum()), np.zeros(counts.sum())
    windows = frozen(low, "f8"), frozen(high, "f8"), frozen(first, "i8"), frozen(counts, "i8")
    _add_windows(run.index.arrays, *windows, trace, moment)
    return trace, moment


@compiled
def _add_windows(
    index: tuple[Ints, Ints, Floats, Floats],
    low: Floats,
    high: Floats,
    first: Ints,
    counts: Ints,
    trace: Floats,
    moment: Floats,
) -> None:
    start = 0
    for window in range(len(low)):
        stop = start + counts[window]
        add_trace(index, low[window], high[window], first[window], trace[start:stop], moment[start:stop])
        start = stop


def sums(values: Floats | Bools, counts: Ints) -> Floats:
    """The sum of each of the stretches that lie end to end in `values`."""
    return _reduced(np.add, values, counts)


def maxima(values: Floats, counts: Ints) -> Floats:
    """The highest value of each stretch; zero for an empty one."""
    return _reduced(np.maximum, values, counts)


def _reduced(operation: np.ufunc, values: Floats | Bools, counts: Ints) -> Floats:
    if not len(counts):
        return np.empty(0)
    return np.where(counts > 0, operation.reduceat(np.append(values, 0.0), np.cumsum(counts) - counts), 0)


def correlations(one: Floats, other: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """For each stretch of two traces: their correlation, and the slope of the second against the first."""
    one, other = (values - np.repeat(sums(values, counts) / counts, counts) for values in (one, other))
    product, square = sums(one * other, counts), np.maximum(sums(one**2, counts), 1e-30)
    return product / np.maximum(np.sqrt(square * sums(other**2, counts)), 1e-30), product / square


def scan_durations_s(run: Run) -> Floats:
    """The time that each scan stands for in an area."""
    return np.gradient(run.times_s)


def scans_between(run: Run, start_s: Floats, end_s: Floats) -> tuple[Ints, Ints]:
    """The scan nearest to each start, and the number of scans from there to the one nearest to the end."""
    middles = (run.times_s[1:] + run.times_s[:-1]) / 2
    first = np.searchsorted(middles, start_s)
    return first, np.maximum(np.searchsorted(middles, end_s) - first, 0) + 1
