"""Simulating a GC-MS run from peaks and background ions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import erfc

from engine.arrays import Floats, Ints, ranges
from engine.spectra.run import Run
from engine.tolerance import nominal_mass


class Spectrum(NamedTuple):
    """Exact m/z, and abundances with the base peak at 1."""

    mz: Floats
    abundance: Floats


@dataclass(frozen=True, eq=False)
class Elution:
    """One compound's peak. `height` is the count of its base peak at the apex."""

    spectrum: Spectrum
    rt_s: float
    height: float
    # Against the instrument's usual width.
    broadening: float = 1.0


@dataclass(frozen=True, eq=False)
class Background:
    """Ions that come in every scan. `level` gives the base peak's count from the scan times in seconds."""

    spectrum: Spectrum
    level: Callable[[Floats], Floats | float]


@dataclass(frozen=True)
class Instrument:
    """A GC with a time-of-flight detector. Without a resolution it records unit mass."""

    start_s: float = 240.0
    end_s: float = 1920.0
    hertz: float = 2.0
    lowest_mz: float = 50.0
    highest_mz: float = 600.0
    fwhm_s: float = 3.0
    resolution: float | None = 8000.0
    # The standard deviation of a strong ion's mass, and the size of the error that calibration can remove.
    scatter_ppm: float = 5.0
    drift_ppm: float = 15.0
    # Noise in proportion to the signal, on top of counting noise.
    flicker: float = 0.03
    threshold: float = 4.0
    stray_ions_per_scan: int = 60

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(int((self.end_s - self.start_s) * self.hertz)) / self.hertz


def simulate_run(
    name: str,
    peaks: Sequence[Elution],
    background: Sequence[Background] = (),
    instrument: Instrument | None = None,
    seed: int = 0,
    metadata: Mapping[str, str] | None = None,
) -> Run:
    """The run that the instrument would record. The same seed gives the same run."""
    instrument, rng = instrument or Instrument(), np.random.default_rng(seed)
    times = instrument.times_s
    scan, mz, counts = _expected_counts(peaks, background, instrument)
    scan, mz, counts = _resolved(*_with_strays(scan, mz, counts, instrument, rng), instrument)
    counts = np.rint(rng.poisson(counts) * np.exp(instrument.flicker * rng.standard_normal(len(counts))))
    recorded = counts >= instrument.threshold
    scan, mz, counts = scan[recorded], mz[recorded], counts[recorded]
    if instrument.resolution:
        mz = mz * (1 + 1e-6 * _mass_errors_ppm(scan / len(times), mz, counts, instrument, rng))
    order = _in_order(scan, mz, instrument)
    labels = {"sample_name": f"{name} (simulated)", "instrument": "simulated GC-MS", **(metadata or {})}
    return Run(
        *(name, times, np.searchsorted(scan, np.arange(len(times) + 1)), mz[order], counts[order]),
        accurate_mass=bool(instrument.resolution),
        polarity="positive",
        scan_range=(instrument.lowest_mz, instrument.highest_mz),
        metadata=labels,
    )


def peak_shape(offset_s: Floats, fwhm_s: Floats | float) -> Floats:
    """A Gaussian with an exponential tail, with its apex at zero, a height of 1 and this width at half height."""
    return np.interp(offset_s / fwhm_s, *_UNIT_SHAPE, left=0, right=0)


def _unit_shape(tail: float = 0.6) -> tuple[Floats, Floats]:
    x = np.linspace(-5, 10, 1501)
    y = np.exp(-x / tail) * erfc((1 / tail - x) / np.sqrt(2))
    return (x - x[np.argmax(y)]) / np.ptp(x[y >= y.max() / 2]), y / y.max()


_UNIT_SHAPE = _unit_shape()


def _expected_counts(
    peaks: Sequence[Elution], background: Sequence[Background], instrument: Instrument
) -> tuple[Ints, Floats, Floats]:
    """Scans by sources, times sources by ions."""
    times, spectra = instrument.times_s, [item.spectrum for item in peaks] + [item.spectrum for item in background]
    if not spectra:
        return np.empty(0, int), np.empty(0), np.empty(0)
    rt, height, width = np.array([(p.rt_s, p.height, p.broadening * instrument.fwhm_s) for p in peaks]).reshape(-1, 3).T
    first, stop = np.searchsorted(times, [rt - 2 * width, rt + 3.5 * width])
    scan, peak = ranges(first, stop - first), np.repeat(np.arange(len(peaks)), stop - first)
    values = height[peak] * peak_shape(times[scan] - rt[peak], width[peak])
    levels = np.array([item.level(times) + 0 * times for item in background]).reshape(-1, len(times))
    profiles = sparse.hstack(
        [sparse.csr_array((values, (scan, peak)), (len(times), len(peaks))), sparse.csr_array(levels.T)]
    )
    masses, ion = np.unique(np.concatenate([spectrum.mz for spectrum in spectra]).round(6), return_inverse=True)
    source = np.repeat(np.arange(len(spectra)), [len(spectrum.mz) for spectrum in spectra])
    abundances = sparse.csr_array((np.concatenate([spectrum.abundance for spectrum in spectra]), (source, ion)))
    counts = (profiles.tocsr() @ abundances).sorted_indices().tocoo()
    mz = masses[counts.col]
    kept = (counts.data > instrument.threshold / 8) & (mz >= instrument.lowest_mz) & (mz <= instrument.highest_mz)
    return counts.row[kept], mz[kept], counts.data[kept]


def _with_strays(
    scan: Ints, mz: Floats, counts: Floats, instrument: Instrument, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    stray_scans = np.repeat(np.arange(len(instrument.times_s)), instrument.stray_ions_per_scan)
    stray_mz = rng.uniform(instrument.lowest_mz, instrument.highest_mz, len(stray_scans))
    stray_counts = rng.gamma(2, 0.7 * instrument.threshold, len(stray_scans))
    return np.r_[scan, stray_scans], np.r_[mz, stray_mz], np.r_[counts, stray_counts]


def _in_order(scan: Ints, mz: Floats, instrument: Instrument) -> Ints:
    return np.argsort(scan * (2 * instrument.highest_mz) + mz, kind="stable")


def _resolved(scan: Ints, mz: Floats, counts: Floats, instrument: Instrument) -> tuple[Ints, Floats, Floats]:
    """Ions that the instrument cannot tell apart become one centroid."""
    if not len(mz):
        return scan, mz, counts
    mz = mz if instrument.resolution else nominal_mass(mz)
    order = _in_order(scan, mz, instrument)
    scan, mz, counts = scan[order], mz[order], counts[order]
    apart = np.diff(mz) > (mz[1:] / instrument.resolution if instrument.resolution else 0.5)
    centroid = np.r_[0, np.cumsum(apart | (np.diff(scan) != 0))]
    total = np.bincount(centroid, counts).astype(float)
    centres = np.bincount(centroid, counts * mz) / total
    return (
        scan[np.searchsorted(centroid, np.arange(len(total)))],
        centres if instrument.resolution else centres.round(),
        total,
    )


def _mass_errors_ppm(
    elapsed: Floats, mz: Floats, counts: Floats, instrument: Instrument, rng: np.random.Generator
) -> Floats:
    """The flight tube warms through the run, the mass axis bows, and a weak ion's centroid is less certain."""
    offset, warming, bow = instrument.drift_ppm * rng.uniform(0.3, 0.8, 3) * rng.choice([-1, 1])
    drift = offset + warming * (1 - np.exp(-2 * elapsed)) + bow * (np.sqrt(mz / instrument.highest_mz) - 0.6)
    return drift + instrument.scatter_ppm * np.hypot(1, 8 / np.sqrt(counts)) * rng.standard_normal(len(mz))
