"""Turns stored points into centroids that keep the invariants of `Run`, a block of scans at a time."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.formats.runs import limits
from engine.formats.runs.centroid import centroid, profile_share
from engine.formats.runs.raw import Cleaned, Points, Totals

# Small enough to stay in the processor's cache, so that time is linear and temporary arrays cost no memory to speak of.
BLOCK_POINTS = 1 << 17
CENTROIDED, PROFILE, UNSTATED = 0, 1, 2
# Instruments monitor up to 60 ions at once.
MAX_SIM_IONS = 64
# netCDF's fill value, 9.97e36, lies above this, and no detector's reading does.
_MAX_INTENSITY = 1e30
# By label: the evenly spaced points on each side of a maximum, their widest step in Da, and the share of maxima.
_PROFILE_EVIDENCE = {PROFILE: (1, 0.55, 0.1), UNSTATED: (2, 0.26, 0.5), CENTROIDED: (3, 0.11, 0.8)}
_FEWEST_DECIDING_POINTS = 1000


def blocks(counts: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of scans that hold about `BLOCK_POINTS` each."""
    ends = np.cumsum(counts)
    first = 0
    while first < len(counts):
        stop = max(int(np.searchsorted(ends, ends[first] - counts[first] + BLOCK_POINTS, "right")), first + 1)
        yield first, stop
        first = stop


class Cleaner:
    """Takes blocks of scans in the file's order. Profile points are dropped as soon as they are centroided."""

    def __init__(self, expected_points: int = 0, high_resolution: bool = False) -> None:
        self._high_resolution = high_resolution
        self._mz, self._intensity = np.empty(expected_points), np.empty(expected_points, "f4")
        self._filled = 0
        self._counts: list[Ints] = [np.empty(0, "i8")]
        self._widths: list[float] = []
        self._totals = Totals()
        self._profile_scans = self._invalid = 0
        self._is_profile: dict[int, bool] = {}
        self._zeros: list[Floats] = [np.empty((0, 2))]
        self._scans = 0

    def add(self, points: Points, kind: int) -> None:
        """`kind` is what the file says of these scans: CENTROIDED, PROFILE or UNSTATED."""
        points = _ascending(self._valid(points))
        positive = points if points.intensity.min(initial=1) > 0 else points.where(points.intensity > 0)
        if len(positive.mz):
            total = float(positive.intensity.sum(dtype="f8"))
            self._totals += Totals(len(positive.mz), total, float(positive.mz.min()), float(positive.mz.max()))
        if self._judge_profile(points, kind):
            positive, width = centroid(_merge_repeats(points), self._high_resolution)
            positive = _ascending(positive)
            self._profile_scans += len(points.counts)
            self._widths += [width] if width else []
        elif positive is not points:
            self._keep_zeros(points)
        self._store(_merge_repeats(positive))

    def finish(self) -> Cleaned:
        self._resize(self._filled)
        points = Points.from_counts(np.concatenate(self._counts), self._mz, self._intensity)
        width = float(np.median(self._widths)) if self._widths else None
        notes = []
        if self._is_profile.get(PROFILE) is False:
            notes.append("The file calls its scans profile data, but they hold centroids and were read as such.")
        if self._is_profile.get(CENTROIDED):
            notes.append("The file calls its scans centroided, but they hold profile data and were read as such.")
        zeros = np.vstack(self._zeros)
        return Cleaned(points, self._totals, self._profile_scans, width, self._invalid, zeros, tuple(notes))

    def _judge_profile(self, points: Points, kind: int) -> bool:
        """Labels are often wrong, so they only set how much evidence it takes.

        A run may begin with nothing but spikes of noise, so only a clear profile settles the matter for good.
        """
        if self._is_profile.get(kind) or (kind == CENTROIDED and kind in self._is_profile):
            return self._is_profile[kind]
        reach, widest_step, needed = _PROFILE_EVIDENCE[kind]
        share = profile_share(points, reach, widest_step)
        if share is not None and len(points.mz) >= _FEWEST_DECIDING_POINTS:
            self._is_profile[kind] = share > needed
        return share is not None and share > needed

    def _keep_zeros(self, points: Points) -> None:
        few = np.repeat(points.counts <= MAX_SIM_IONS, points.counts)
        zeros = points.where(few & (points.intensity == 0))
        self._zeros.append(np.column_stack([zeros.mz, self._scans + zeros.scan_numbers()]))

    def _valid(self, points: Points) -> Points:
        # A damaged file holds any bit pattern: what does not fit becomes infinite here and is dropped below.
        with np.errstate(over="ignore", invalid="ignore"):
            mz, intensity = np.asarray(points.mz, "f8"), np.asarray(points.intensity, "f4")
        points = Points(points.offsets, mz, intensity)
        if not len(mz) or (
            mz.min() > 0 and mz.max() <= limits.MAX_MZ and intensity.min() >= 0 and intensity.max() < _MAX_INTENSITY
        ):
            return points
        valid = (mz > 0) & (mz <= limits.MAX_MZ) & (np.abs(intensity) < _MAX_INTENSITY)
        self._invalid += int(np.count_nonzero(~valid & (intensity != 0)))
        # Baseline subtraction leaves negative readings, which mean no signal.
        return Points(points.offsets, mz, np.maximum(intensity, 0)).where(valid)

    def _store(self, points: Points) -> None:
        end = self._filled + len(points.mz)
        limits.check_counts(points=end)
        if end > len(self._mz):
            self._resize(end + end // 4)
        self._mz[self._filled : end], self._intensity[self._filled : end] = points.mz, points.intensity
        self._filled = end
        self._counts.append(points.counts)
        self._scans += len(self._counts[-1])

    def _resize(self, length: int) -> None:
        # In place, so that a long run is never held twice. No views of these arrays exist before `finish`.
        self._mz.resize(length, refcheck=False)
        self._intensity.resize(length, refcheck=False)


def tidy(points: Points) -> Points:
    """With m/z strictly ascending in each scan."""
    return _merge_repeats(_ascending(points))


def _within_scans(points: Points, pairs: Bools) -> Bools:
    """Clear the pairs of neighbouring points that belong to different scans."""
    starts = points.offsets[(points.offsets > 0) & (points.offsets < len(points.mz))]
    pairs[starts - 1] = False
    return pairs


def _ascending(points: Points) -> Points:
    if not _within_scans(points, points.mz[1:] < points.mz[:-1]).any():
        return points
    # Complex numbers sort by real part and then imaginary part, and the stable sort is quick on ordered stretches.
    order = np.argsort(points.scan_numbers() + 1j * points.mz, kind="stable")
    return Points(points.offsets, points.mz[order], points.intensity[order])


def _merge_repeats(points: Points) -> Points:
    """Sum points of one scan that have the same m/z, as exports that round their masses leave them."""
    repeats = _within_scans(points, points.mz[1:] == points.mz[:-1])
    if not repeats.any():
        return points
    firsts = np.flatnonzero(np.concatenate([[True], ~repeats]))
    intensity: Floats = np.add.reduceat(points.intensity, firsts)
    return Points(np.searchsorted(firsts, points.offsets), points.mz[firsts], intensity)
