"""Builders of small simulated runs and spectra, and the rule for skipping."""

import os
from pathlib import Path

import numpy as np
import pytest

from engine.spectra.entry import Entry
from engine.spectra.run import Run

SHARED = Path(__file__).resolve().parents[2] / "shared"


def skip_outside_ci(reason):
    """Skip for want of data or a browser. In CI that would hide a test, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def make_entry(name, ions, **fields):
    """An entry from {m/z: intensity}."""
    mz = np.array(sorted(ions), float)
    return Entry(name, mz, np.array([ions[value] for value in sorted(ions)], float), **fields)


def run_from_scans(scans, interval_s=0.5, name="test", accurate_mass=True, **fields):
    """A run from one {m/z: intensity} per scan."""
    points = [(mz, scan[mz]) for scan in scans for mz in sorted(scan)]
    mz, intensity = np.array(points, float).reshape(-1, 2).T
    offsets = np.cumsum([0, *map(len, scans)])
    return Run(name, interval_s * np.arange(len(scans)), offsets, mz, intensity, accurate_mass, **fields)


def make_run(
    peaks, *, background=None, seconds=240, hertz=2, fwhm_s=3.0, tailing=1.0, scatter_ppm=0, seed=None, **fields
):
    """A simulated run. `peaks` holds ({m/z: share}, apex in s, height); `background` is {m/z: constant counts}.

    With a seed, counts are drawn from a Poisson distribution and masses scatter.
    """
    times = np.arange(int(seconds * hertz)) / hertz
    signal = {mz: np.full(len(times), float(level)) for mz, level in (background or {}).items()}
    for ions, apex_s, height in peaks:
        sigma = fwhm_s / 1.1774 / (1 + tailing) * np.where(times > apex_s, tailing, 1)
        shape = height * np.exp(-0.5 * ((times - apex_s) / sigma) ** 2) / max(ions.values())
        for mz, share in ions.items():
            signal[mz] = signal.get(mz, 0) + share * shape
    masses = np.array(sorted(signal), float)
    counts = np.array([signal[mz] for mz in sorted(signal)]).reshape(len(masses), len(times)).T
    rng = np.random.default_rng(seed)
    counts = counts if seed is None else rng.poisson(counts)
    scan, ion = np.nonzero(counts >= 1)
    mz = masses[ion] * (1 + (seed is not None) * 1e-6 * scatter_ppm * rng.standard_normal(len(ion)))
    order = np.lexsort((mz, scan))
    offsets = np.r_[0, np.cumsum(np.bincount(scan, minlength=len(times)))]
    fields = {"name": "test", "accurate_mass": True, "scan_range": (20.0, 700.0), **fields}
    return Run(times_s=times, offsets=offsets, mz=mz[order], intensity=counts[scan, ion][order], **fields)
