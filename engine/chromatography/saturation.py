"""The one test of saturation: a detector at its limit clips a peak, flattens it, or moves its mass."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.spectra.run import Run
from engine.tolerance import UNIT

# Points above this share of a flat top are clipped.
_CLIPPED = 0.97
# A Gaussian stays within 3% of its top for a fifth of its width, and a clipped one for over twice that.
_FLAT_SHARE, _FLAT_SCANS = 0.4, 3
# Digitisers count to a power of two, from this one up. A highest reading this close under one is the limit itself.
_FEWEST_BITS, _AT_LIMIT = 20, 1e-4
# An ion this near the run's highest signal is flattened if it gains less, from its flanks to its top, than the others.
NEAR_HIGHEST, _FLATTENED = 0.8, 0.8
_FLANK_SHARES, _TOP_SHARE = (0.1, 0.5), 0.8
# Ions above this share of the run's highest signal are checked for a mass that moves with the intensity.
_STRONG, _MOST_CHECKED = 0.3, 100
# How far overload moves a time-of-flight centroid at most, and at least, in ppm.
_FURTHEST_PPM, _MOVED_PPM = 250.0, 15.0
# Above this share of its height a peak's mass may have moved. Below it, and above the second, it shows the true one.
_MOVING_PART, _LOWEST_PART = 0.3, 0.01
# A flank that climbs again by this share of the peak has met a neighbour.
_NEIGHBOUR_RISE = 0.03
_STEADY_CORRELATION = 0.8


class Detector(NamedTuple):
    highest: float
    # Readings from here up were clipped. Infinite where none were.
    clip_level: float


def is_saturated(detector: Detector, traces: Floats, mass_shifted: bool) -> bool:
    """Of the first of a compound's ions, given by the scans of its peak."""
    own = traces[0]
    if mass_shifted or own.max() >= detector.clip_level:
        return True
    if own.max() < NEAR_HIGHEST * detector.highest or len(traces) < 2:
        return False
    others = traces[1:].sum(axis=0)
    own, others = own - own.min(), others - others.min()
    level, before = others / max(others.max(), 1e-30), np.arange(len(own)) < others.argmax()
    flanks, top = (level > _FLANK_SHARES[0]) & (level < _FLANK_SHARES[1]), level > _TOP_SHARE
    # A neighbour with this ion would lift one flank alone.
    sides = [flanks & side for side in (before, ~before)]
    at_top = own[top].sum() / max(others[top].sum(), 1e-30)
    return all(side.sum() > 1 and at_top < _FLATTENED * own[side].sum() / others[side].sum() for side in sides)


def find_detector_limit(run: Run) -> Detector:
    """The detector clips at the run's highest signal if that is flatter than a peak's top can be."""
    if not run.points:
        return Detector(0.0, np.inf)
    point = int(np.argmax(run.intensity))
    highest, scan = float(run.intensity[point]), _scan_of(run, point)
    trace = run.traces(run.mz[point], UNIT)[0]
    low = np.flatnonzero(trace < highest / 2)
    after = int(low.searchsorted(scan))
    # A background ion never falls to half.
    if not 0 < after < len(low):
        return Detector(highest, np.inf)
    peak = trace[low[after - 1] + 1 : low[after]]
    flat = np.count_nonzero(peak >= _CLIPPED * highest) >= max(_FLAT_SCANS, _FLAT_SHARE * len(peak) + 1)
    level = np.count_nonzero(np.abs(peak / highest - 1) < _AT_LIMIT) >= _FLAT_SCANS
    bits = np.ceil(np.log2(highest))
    full_scale = bits >= _FEWEST_BITS and highest > (1 - _AT_LIMIT) * 2**bits
    return Detector(highest, _CLIPPED * highest if flat or level or full_scale else np.inf)


def with_masses_followed(run: Run, detector: Detector) -> tuple[Run, Floats]:
    """The run with overloaded ions put back at their own masses, and rows of (m/z, start s, end s) for them.

    Otherwise the top of such a peak would drop out of its window.
    """
    strong = (
        np.flatnonzero(run.intensity >= _STRONG * detector.highest)
        if run.accurate_mass and not run.is_sim
        else np.empty(0, int)
    )
    strong = strong[np.argsort(-run.intensity[strong])]
    moved: dict[int, float] = {}
    rows = []
    for _ in range(_MOST_CHECKED):
        if not len(strong):
            break
        low, high = _bounds(run.mz[strong[0]])
        if (
            np.median(run.index.traces(np.array([low]), np.array([high]), 0, run.scans))
            > _LOWEST_PART * run.intensity[strong[0]]
        ):
            # A calibrant, or another ion that is always there.
            strong = strong[(run.mz[strong] < low) | (run.mz[strong] >= high)]
            continue
        points, fell = _points_of_peak(run, int(strong[0]))
        strong = strong[~np.isin(strong, points)]
        if mass := _unsaturated_mass(run.mz[points], run.intensity[points] / run.intensity[points].max(), fell):
            moved |= dict.fromkeys(points.tolist(), mass)
            rows.append((mass, *run.times_s[[_scan_of(run, points[0]), _scan_of(run, points[-1])]]))
    if not moved:
        return run, np.empty((0, 3))
    mz, intensity = run.mz.copy(), run.intensity.copy()
    mz[list(moved)] = list(moved.values())
    for scan in {_scan_of(run, point) for point in moved}:
        own = slice(run.offsets[scan], run.offsets[scan + 1])
        order = np.argsort(mz[own], kind="stable")
        mz[own], intensity[own] = mz[own][order], intensity[own][order]
    return run.changed(mz=mz, intensity=intensity), np.array(rows)


def _bounds(mz: float) -> tuple[float, float]:
    return mz * (1 - 1e-6 * _FURTHEST_PPM), mz * (1 + 1e-6 * _FURTHEST_PPM)


def _scan_of(run: Run, point: int) -> int:
    return int(run.offsets.searchsorted(point, "right")) - 1


def _points_of_peak(run: Run, top: int) -> tuple[np.ndarray, bool]:
    """The strongest point near this mass in each scan of its peak, and whether the ion dies away on both sides."""
    centre, height, points, fell = run.mz[top], run.intensity[top], [top], True
    bounds = _bounds(centre)
    for step in (-1, 1):
        scan, lowest, own = _scan_of(run, top) + step, height, True
        while 0 <= scan < run.scans:
            mz, intensity = run.spectrum(scan)
            first, stop = mz.searchsorted(bounds).tolist()
            best = first + int(intensity[first:stop].argmax()) if stop > first else -1
            if best < 0 or intensity[best] < _LOWEST_PART * height:
                break
            if intensity[best] > lowest + _MOVING_PART * height or intensity[best] > height:
                fell = False
                break
            # Another compound's ion of nearly this mass is no part of the flank, and must not pass for the true mass.
            own &= lowest >= _MOVING_PART * height or intensity[best] <= lowest + _NEIGHBOUR_RISE * height
            lowest = min(lowest, intensity[best])
            points += [int(run.offsets[scan]) + best] if own else []
            scan += step
        fell &= 0 <= scan < run.scans
    return np.sort(points), fell


def _unsaturated_mass(mz: Floats, level: Floats, fell: bool) -> float | None:
    """The mass of an ion whose centroid moves with its intensity. None for one that stays put."""
    upper, least = level > _MOVING_PART, 1e-6 * _MOVED_PPM * mz[0]
    # An ion that does not die away rides on a background ion, which pulls the mass of its flanks.
    if not fell or upper.sum() < 3 or np.ptp(mz) < least:
        return None
    flanks = float(np.median(mz[~upper])) if np.count_nonzero(~upper) > 1 else None
    if flanks is not None:
        top = np.average(mz[upper], weights=level[upper] ** 2)
        # Two unresolved ions that elute one after the other move the mass one way only.
        sides = [~upper & side for side in (np.arange(len(mz)) < level.argmax(), np.arange(len(mz)) > level.argmax())]
        # By intensity, since the last of a flank is where a neighbour shows.
        masses = [np.average(mz[side], weights=level[side]) for side in sides if side.any()]
        least = max(least, abs(top - flanks) / 2)
        return flanks if all(np.sign(top - flanks) * (top - mass) > least for mass in masses) else None
    if np.ptp(level) < _MOVING_PART / 2 or abs(np.corrcoef(level, mz)[0, 1]) < _STEADY_CORRELATION:
        return None
    return float(np.polyval(np.polyfit(level, mz, 1), _MOVING_PART / 2))
