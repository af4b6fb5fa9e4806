"""The shoulder filter: the Fourier transform leaves small satellites on both sides of a strong ion."""

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.nontarget.pairing import close_pairs
from engine.spectra.run import Run

# The model's broad part has this share of the ion's height, and of its resolution.
_BROAD = 0.05
# An Orbitrap rings about a very strong ion up to this far, in ppm, at up to this share of its height.
_SIDEBAND_PPM, _SIDEBAND_SHARE = 6000.0, 0.003


def extended_lorentzian(distance_ppm: Floats, resolution: float) -> Floats:
    """The share of an ion's height that its peak model has at a distance (Verkh et al. 2018, shoulder filter)."""
    half_widths = 2e-6 * distance_ppm * resolution
    return np.maximum(1 / (1 + half_widths**2), _BROAD / (1 + (_BROAD * half_widths) ** 2))


def shoulder_of(run: Run, points: Ints, resolution: float) -> Ints:
    """For each of these points, the point of the same scan under whose peak model it lies, or -1."""
    parents = np.full(len(points), -1)
    if not len(points):
        return parents
    scans = np.searchsorted(run.offsets, points, side="right") - 1
    tallest = np.maximum.reduceat(np.append(run.intensity, 0), run.offsets[:-1])[scans]
    for step in (-1, 1):
        left = np.flatnonzero(parents < 0)
        other = points[left]
        while len(left):
            other = other + step
            inside = (other >= run.offsets[scans[left]]) & (other < run.offsets[scans[left] + 1])
            left, other = left[inside], other[inside]
            share = extended_lorentzian(1e6 * (run.mz[points[left]] / run.mz[other] - 1), resolution)
            own = run.intensity[points[left]]
            covered = own < share * run.intensity[other]
            parents[left[covered]] = other[covered]
            # Once the scan's base peak could not cover a point from here, no ion further out can.
            onward = ~covered & (own < share * tallest[left])
            left, other = left[onward], other[onward]
    return parents


def sideband_of(peaks: pd.DataFrame, window_s: float) -> Ints:
    """For each peak, the far higher one whose ringing it is, or -1. Sidebands reach further out than shoulders."""
    mz, times, height = (peaks[name].to_numpy() for name in ("mz", "rt_s", "height"))
    giants = np.flatnonzero(_SIDEBAND_SHARE * height > height.min(initial=np.inf))
    windows = np.maximum(window_s, 0.4 * peaks.area.to_numpy() / height)[giants]
    pairs = close_pairs(mz[giants], times[giants], mz, times, _SIDEBAND_PPM, windows)
    pairs = pairs.where(height[pairs.second] < _SIDEBAND_SHARE * height[giants[pairs.first]])
    parents = np.full(len(mz), -1)
    parents[pairs.second] = giants[pairs.first]
    return parents
