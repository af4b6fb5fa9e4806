"""Finding calibrant ions in a run, and measuring how far off they read in each scan."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from engine.arrays import Bools, Floats, Ints
from engine.chemistry import cation_mass
from engine.chromatography.calibration_settings import Calibrant, CalibrationSettings
from engine.chromatography.profile import RunProfile
from engine.spectra.mz_index import BUCKETS_PER_DA
from engine.spectra.run import Run
from engine.stats import robust_sd

PFTBA_IONS = (
    *("CF3", "C2F4", "C2F4N", "C2F5", "C3F5", "C3F6", "C3F7", "C4F7", "C4F9"),
    *("C5F10N", "C6F12N", "C8F14N", "C8F16N", "C9F18N", "C9F20N", "C12F24N"),
)
BLEED_IONS = (
    *("C3H9Si", "C5H15OSi2", "C4H11O3Si3", "C5H15O3Si3"),
    *("C7H21O4Si4", "C9H27O5Si5", "C11H33O6Si6", "C13H39O7Si7"),
)

# A calibrant outlasts any peak: it is in most scans of a stretch this many peak widths long.
_STEADY_WIDTHS = 12
_STEADY_SHARE = 0.6
_OUTLIER_SD = 4.0
_LOWEST_SEARCH_MZ = 130


@dataclass(frozen=True, eq=False)
class Readings:
    """Calibrant ions by scans: the mass error, and its inverse variance, which is zero where there is no reading."""

    labels: tuple[str, ...]
    mz: Floats
    error_ppm: Floats
    weight: Floats

    def only(self, kept: Bools) -> "Readings":
        labels = tuple(label for label, keep in zip(self.labels, kept, strict=True) if keep)
        return Readings(labels, self.mz[kept], self.error_ppm[kept], self.weight[kept])

    def usable_scans(self, most: int) -> Ints:
        """An even sample of the scans that have a reading."""
        scans = np.flatnonzero(self.weight.any(axis=0))
        return scans[:: max(-(-len(scans) // most), 1)]


def calibrant_ions(settings: CalibrationSettings) -> tuple[str, dict[str, float]]:
    """The calibrant's name, and the exact m/z of its ions by label, in ascending order."""
    if settings.calibrant_ions_mz:
        return "your list", {f"{mz:.4f}": mz for mz in sorted(settings.calibrant_ions_mz)}
    name, formulas = ("column bleed", BLEED_IONS) if settings.calibrant is Calibrant.BLEED else ("PFTBA", PFTBA_IONS)
    return name, {f"{formula}+": cation_mass(formula) for formula in formulas}


def read_calibrants(run: Run, profile: RunProfile, ions: dict[str, float], search_ppm: float) -> Readings:
    """The ions that are steadily present, without the scans in which something else shifts their centroid."""
    mz = np.array(list(ions.values()))
    stretch = max(int(_STEADY_WIDTHS * profile.fwhm_s() / run.scan_interval_s), 15) | 1
    error, weight, swing = np.zeros((3, len(mz), run.scans))
    for ion, exact in enumerate(mz):
        measured, intensity = _strongest_per_scan(run, exact, 1e-6 * search_ppm * max(exact, _LOWEST_SEARCH_MZ))
        steady = uniform_filter1d((intensity > 0).astype(float), stretch) >= _STEADY_SHARE
        scans = np.flatnonzero(steady & (intensity > 0))
        if len(scans) < min(stretch, max(run.scans // 2, 5)):
            continue
        ppm, level = 1e6 * (measured[scans] / exact - 1), _mirrored_median(intensity[scans], stretch)
        sd = profile.mass_sd_ppm(level)
        deviation = ppm - _mirrored_median(ppm, stretch)
        # Dense noise fills the window in every scan too, but all over the place.
        if robust_sd(deviation / sd) > 3:
            continue
        alone = np.abs(intensity[scans] - level) <= np.maximum(0.3 * level, _OUTLIER_SD * profile.noise.sd(level))
        error[ion, scans], swing[ion, scans], weight[ion, scans] = ppm, deviation, alone / sd**2
    # A jump that all ions share is the instrument's, and is to be corrected.
    shared = _median_of(swing, weight > 0, axis=0) * (np.count_nonzero(weight, axis=0) >= 3)
    weight[(swing - shared) ** 2 * weight > _OUTLIER_SD**2] = 0
    return Readings(tuple(ions), mz, error, weight).only(weight.sum(axis=1) > 0)


def typical_errors_ppm(readings: Readings) -> Floats:
    """Each ion's error with the drift in time taken out, as ions may be present in different parts of the run."""
    scans = readings.usable_scans(500)
    error, present = readings.error_ppm[:, scans], readings.weight[:, scans] > 0
    drift = _median_of(error - _median_of(error, present, axis=1)[:, None], present, axis=0)
    return _median_of(error - drift, present, axis=1)


def _strongest_per_scan(run: Run, mz: float, half_width: float) -> tuple[Floats, Floats]:
    index = run.index
    buckets = np.array([mz - half_width, mz + half_width]) * BUCKETS_PER_DA + [0, 1]
    start, stop = index.starts[np.clip(buckets.astype(int), 0, len(index.starts) - 1)]
    points = start + np.flatnonzero(np.abs(index.mz[start:stop] - mz) <= half_width)
    measured, intensity = np.zeros(run.scans), np.zeros(run.scans, "f4")
    np.maximum.at(intensity, index.scan[points], index.intensity[points])
    points = points[index.intensity[points] == intensity[index.scan[points]]]
    measured[index.scan[points]] = index.mz[points]
    return measured, intensity.astype(float)


def _mirrored_median(values: Floats, size: int) -> Floats:
    """A running median that is quick over thousands of scans, with the values mirrored at the ends."""
    return median_filter(values, min(size, len(values)), mode="reflect")


def _median_of(values: Floats, present: Bools, axis: int) -> Floats:
    """The median of the values that are present; zero where none is."""
    ordered = np.sort(np.where(present, values, np.inf), axis=axis)
    count = np.count_nonzero(present, axis=axis, keepdims=True)
    middle = [np.take_along_axis(ordered, np.maximum(at, 0), axis) for at in ((count - 1) // 2, count // 2)]
    return np.where(count > 0, (middle[0] + middle[1]) / 2, 0).squeeze(axis)
