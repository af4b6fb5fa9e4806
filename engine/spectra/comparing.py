"""Putting spectra on one mass axis, and comparing them."""

import numpy as np

from engine.arrays import Floats
from engine.tolerance import Tolerance, nominal_mass


def merge_ions(mz: Floats, intensity: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
    """Sum the ions that a tolerance cannot tell apart, at their nominal or intensity-weighted mass."""
    if not len(mz):
        return np.empty(0), np.empty(0)
    mz = np.asarray(mz, float)
    order = mz.argsort(kind="stable")
    mz, intensity = mz[order], np.asarray(intensity, float)[order]
    # Neighbours fall together when the upper one lies in the lower one's window.
    apart = mz[1:] >= tolerance.bounds(mz[:-1])[1]
    if apart.all():
        return nominal_mass(mz) if tolerance.is_unit else mz, intensity
    starts = np.concatenate(([0], apart.nonzero()[0] + 1))
    total = np.add.reduceat(intensity, starts)
    if tolerance.is_unit:
        return nominal_mass(mz[starts]), total
    return np.add.reduceat(mz * intensity, starts) / total, total


def align(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], tolerance: Tolerance
) -> tuple[Floats, Floats, Floats]:
    """Two (m/z, intensity) spectra on a shared axis: the m/z, and each one's intensities, zero where it has no ion."""
    mz, intensity = merge_ions(*first, tolerance)
    other_mz, other = merge_ions(*second, tolerance)
    matched, shared = np.zeros(len(mz)), np.zeros(len(other_mz), bool)
    if len(mz):
        nearest = np.searchsorted((mz[1:] + mz[:-1]) / 2, other_mz)
        low, high = tolerance.bounds(mz[nearest])
        shared = (low <= other_mz) & (other_mz < high)
        np.add.at(matched, nearest[shared], other[shared])
    axis = np.r_[mz, other_mz[~shared]]
    order = np.argsort(axis)
    return axis[order], np.r_[intensity, np.zeros(len(axis) - len(mz))][order], np.r_[matched, other[~shared]][order]


def cosine(first: tuple[Floats, Floats], second: tuple[Floats, Floats], tolerance: Tolerance) -> float:
    """The cosine between two spectra's plain intensities: 1 for the same ratios, 0 with no ion in common."""
    _, a, b = align(first, second, tolerance)
    norm = np.linalg.norm(a) * np.linalg.norm(b)
    return float(a @ b / norm) if norm else 0.0
