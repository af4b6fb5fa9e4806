"""A run's points filed by m/z, so that an ion's trace costs only the points near it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Floats, Ints, compiled, frozen

# Few points of one scan share a bucket this narrow, and a nominal mass still spans only 17 of them.
BUCKETS_PER_DA = 16


@dataclass(frozen=True, eq=False)
class MzIndex:
    """Points grouped in m/z buckets, and in scan order within a bucket. Building it takes linear time."""

    starts: Ints
    scan: Ints
    mz: Floats
    intensity: Floats

    def __post_init__(self) -> None:
        for name, dtype in {"starts": "i8", "scan": "i4", "mz": "f8", "intensity": "f4"}.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))

    @classmethod
    def build(cls, offsets: Ints, mz: Floats, intensity: Floats) -> Self:
        buckets = int(mz.max() * BUCKETS_PER_DA) + 1 if len(mz) else 1
        # Allocated by numpy, which asks for huge pages: the scatter below is bound by page faults.
        arrays = np.zeros(buckets + 1, "i8"), np.empty(len(mz), "i4"), np.empty(len(mz)), np.empty(len(mz), "f4")
        _file_points(offsets, mz, intensity, *arrays)
        return cls(*arrays)

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats, Floats]:
        """The form that `add_trace` takes in compiled code."""
        return self.starts, self.scan, self.mz, self.intensity

    def traces(self, low: Floats, high: Floats, first: int, stop: int) -> Floats:
        """Summed intensity with `low <= m/z < high`, windows by scans `first:stop`. Scans off the run read zero."""
        return self.traces_and_masses(low, high, first, stop)[0]

    def traces_and_masses(self, low: Floats, high: Floats, first: int, stop: int) -> tuple[Floats, Floats]:
        """As `traces`, and intensity times m/z: sum both over any scans and divide for the measured mass."""
        return _traces(self.arrays, frozen(low, "f8"), frozen(high, "f8"), int(first), max(int(stop), int(first)))


@compiled
def _file_points(
    offsets: Ints, mz: Floats, intensity: Floats, starts: Ints, scans: Ints, masses: Floats, intensities: Floats
) -> None:
    for value in mz:
        starts[int(value * BUCKETS_PER_DA) + 1] += 1
    starts[:] = np.cumsum(starts)
    free = starts.copy()
    for scan in range(len(offsets) - 1):
        for point in range(offsets[scan], offsets[scan + 1]):
            bucket = int(mz[point] * BUCKETS_PER_DA)
            slot = free[bucket]
            free[bucket] += 1
            scans[slot], masses[slot], intensities[slot] = scan, mz[point], intensity[point]


@compiled
def add_trace(
    index: tuple[Ints, Ints, Floats, Floats], low: float, high: float, first: int, trace: Floats, moment: Floats
) -> None:
    """Add one window's intensity to `trace`, and intensity times m/z to `moment` unless that is empty.

    Both start at scan `first`.
    """
    starts, scans, masses, intensities = index
    stop = first + len(trace)
    for bucket in range(max(int(low * BUCKETS_PER_DA), 0), min(int(high * BUCKETS_PER_DA) + 1, len(starts) - 1)):
        point, end = starts[bucket], starts[bucket + 1]
        upper = end
        while point < upper:
            middle = (point + upper) >> 1
            if scans[middle] < first:
                point = middle + 1
            else:
                upper = middle
        while point < end and scans[point] < stop:
            if low <= masses[point] < high:
                trace[scans[point] - first] += intensities[point]
                if len(moment):
                    moment[scans[point] - first] += intensities[point] * masses[point]
            point += 1


@compiled
def _traces(
    index: tuple[Ints, Ints, Floats, Floats], low: Floats, high: Floats, first: int, stop: int
) -> tuple[Floats, Floats]:
    traces, moments = np.zeros((len(low), stop - first)), np.zeros((len(low), stop - first))
    for ion in range(len(low)):
        add_trace(index, low[ion], high[ion], first, traces[ion], moments[ion])
    return traces, moments
