"""The drift of retention times between a run and the table it joins, found by RANSAC."""

from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Bools, Floats
from engine.stats import running_median

_DEGREE = 3
# Draws for 99% certainty of one clean draw where three pairs in ten are right.
_DRAWS = 600
_FEWEST_INLIERS, _FEWEST_FOR_SHIFT = 8, 3


@dataclass(frozen=True, eq=False)
class Warp:
    """The shift that takes a run's times to the table's, at some of the run's times. Beyond them it stays level."""

    times_s: Floats = field(default_factory=lambda: np.zeros(1))
    shifts_s: Floats = field(default_factory=lambda: np.zeros(1))

    def aligned(self, time_s: Floats) -> Floats:
        return time_s + np.interp(time_s, self.times_s, self.shifts_s)

    def as_measured(self, time_s: Floats) -> Floats:
        return time_s - np.interp(time_s, self.times_s + self.shifts_s, self.shifts_s)


def fit_warp(
    times_s: Floats, shifts_s: Floats, threshold_s: float, min_share: float, seed: int
) -> tuple[Warp, Bools] | None:
    """The warp that most pairs follow, and those pairs; None if too few do (Verkh et al. 2018, RANSAC aligner)."""
    if len(times_s) < _FEWEST_INLIERS or np.ptp(times_s) == 0:
        return None
    inliers = _consensus(times_s, shifts_s, threshold_s, np.random.default_rng(seed))
    if inliers.sum() < _FEWEST_INLIERS:
        return None
    # The cubic only finds the pairs. A local curve then follows them, and takes in those that a cubic cannot reach.
    for _ in range(5):
        warp = _local_curve(times_s[inliers], shifts_s[inliers])
        inliers = np.abs(times_s + shifts_s - warp.aligned(times_s)) <= threshold_s
        if inliers.sum() < _FEWEST_INLIERS:
            return None
    return (warp, inliers) if inliers.mean() >= min_share else None


def fit_shift(times_s: Floats, shifts_s: Floats, threshold_s: float, min_share: float) -> tuple[Warp, Bools] | None:
    """One shift for the whole run, where there are too few pairs for a curve, as in a clean blank."""
    agreeing = np.abs(shifts_s[:, None] - shifts_s) <= threshold_s
    if len(shifts_s) == 0 or agreeing.sum(axis=1).max() < max(_FEWEST_FOR_SHIFT, min_share * len(shifts_s)):
        return None
    inliers = agreeing[agreeing.sum(axis=1).argmax()]
    ends = np.unique([times_s[inliers].min(), times_s[inliers].max()])
    return Warp(ends, np.full(len(ends), np.median(shifts_s[inliers]))), inliers


def _consensus(times_s: Floats, shifts_s: Floats, threshold_s: float, rng: np.random.Generator) -> Bools:
    """Draw a pair from each quarter of the times, lay a cubic through them, and keep the curve that fits best."""
    powers = np.vander(2 * (times_s - times_s.min()) / np.ptp(times_s) - 1, _DEGREE + 1)
    quarters = np.array_split(np.argsort(times_s, kind="stable"), _DEGREE + 1)
    draws = np.column_stack([rng.choice(quarter, _DRAWS) for quarter in quarters])
    cubics = np.linalg.pinv(powers[draws]) @ shifts_s[draws][:, :, None]
    misses = np.abs(cubics[:, :, 0] @ powers.T - shifts_s)
    return misses[np.argmin((np.minimum(misses, threshold_s) ** 2).sum(axis=1))] <= threshold_s


def _local_curve(times_s: Floats, shifts_s: Floats) -> Warp:
    order = np.argsort(times_s, kind="stable")
    reach = int(np.clip(len(order) // 30, 2, 15))
    # Medians of the times too, and of fewer pairs towards the ends, so that a steady drift is not flattened there.
    times, first = np.unique(_medians(times_s[order], reach), return_index=True)
    shifts = _medians(shifts_s[order], reach)[first]
    # Compounds do not change their order.
    return Warp(times, np.maximum.accumulate(times + shifts) - times)


def _medians(values: Floats, reach: int) -> Floats:
    medians = running_median(values, reach)
    for place in range(reach):
        count = 2 * max(place, 1) + 1
        medians[place], medians[-1 - place] = np.median(values[:count]), np.median(values[-count:])
    return medians
