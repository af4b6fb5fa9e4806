"""The mass axis of a unit-mass run. Where it has drifted, ions would round to the wrong nominal mass."""

import numpy as np

from engine.arrays import Floats
from engine.spectra.run import Run

# The axis is read in bands of so many Da, from the strongest points of each among a sample of the run's.
_BAND_DA, _POINTS_PER_BAND, _FEWEST_POINTS, _SAMPLE = 20, 300, 10, 300_000
# The length of the mean of a band's decimals, as directions on a circle: under this they are noise.
_CLEAR_BAND = 0.6
# Real ions lie this far from their nominal mass, per Da: halogenated, typical and alkyl ones.
_LOWEST_DEFECT, _USUAL_DEFECT, _HIGHEST_DEFECT = -0.0007, 0.0005, 0.00115
# A sound quadrupole reads within this many Da. An axis has drifted if so many bands lie beyond that.
_SOUND_DA, _FEWEST_BANDS = 0.15, 2
# A drift is smooth: a line has to agree with the bands this well, as a mean cosine.
_SMOOTH = 0.75
# The lines that are tried: the drift at a light mass, where less than half a Da is assumed, and its slope per Da.
_LIGHT_MZ, _OFFSETS, _SLOPES = 50.0, np.arange(-0.5, 0.5, 0.02), np.arange(-0.008, 0.008, 0.0001)
_FEWEST_FOR_CURVE = 8


def on_true_axis(run: Run) -> tuple[Run, tuple[str, ...]]:
    """The run with any drift taken off its masses, and a note on it."""
    # In SIM the masses are set, not measured.
    if run.accurate_mass or run.is_sim or not run.points:
        return run, ()
    mz, decimals, weight = _bands(run)
    low, high = _LOWEST_DEFECT * mz - _SOUND_DA, _HIGHEST_DEFECT * mz + _SOUND_DA
    if np.count_nonzero((decimals - low) % 1 > high - low) < _FEWEST_BANDS:
        return run, ()
    curve = _fit_drift(mz, decimals - _USUAL_DEFECT * mz, weight)
    if curve is None:
        return run, ()
    # Beyond the last band that shows it, the drift goes on in a straight line.
    knots = np.r_[0.0, mz, mz[-1] + 1000]
    drift = np.polyval(curve, knots)
    slope = (drift[-2] - drift[1]) / (mz[-1] - mz[0])
    drift[[0, -1]] = drift[1] - slope * mz[0], drift[-2] + slope * 1000
    note = (
        f"The mass axis has drifted: it reads {drift[1]:+.2f} at m/z {mz[0]:.0f} and {drift[-2]:+.2f} at m/z "
        f"{mz[-1]:.0f}. Nominal masses follow the run's own axis. Tune the instrument."
    )
    return run.changed(mz=run.mz - np.interp(run.mz, knots, drift)), (note,)


def _bands(run: Run) -> tuple[Floats, Floats, Floats]:
    """For each band with clear ions: their m/z, their mean decimals, and how well those agree."""
    step = run.points // _SAMPLE + 1
    mz, intensity = run.mz[::step], run.intensity[::step]
    recorded = run.covers(mz, float(run.times_s[run.scans // 2])) if len(run.scan_segments) else slice(None)
    mz, intensity = mz[recorded], intensity[recorded]
    band = (mz / _BAND_DA).astype(np.int16)
    order = np.argsort(band, kind="stable")
    rows = []
    for points in np.split(order, np.flatnonzero(np.diff(band[order])) + 1):
        if len(points) > _POINTS_PER_BAND:
            points = points[np.argpartition(intensity[points], -_POINTS_PER_BAND)[-_POINTS_PER_BAND:]]
        weight = np.sqrt(intensity[points], dtype=float)
        mean = np.average(np.exp(2j * np.pi * mz[points]), weights=weight)
        if len(points) >= _FEWEST_POINTS and abs(mean) >= _CLEAR_BAND:
            rows.append((np.average(mz[points], weights=weight), np.angle(mean) / (2 * np.pi), abs(mean)))
    masses, decimals, weights = np.array(rows).reshape(-1, 3).T
    return masses, decimals, weights


def _fit_drift(mz: Floats, error: Floats, weight: Floats) -> Floats | None:
    """A polynomial in m/z. The errors are known only up to whole Da, so the best line first settles those."""
    lines = _OFFSETS[:, None, None] + _SLOPES[:, None] * (mz - _LIGHT_MZ)
    fit = np.cos(2 * np.pi * (error - lines)) @ weight
    if fit.max() < _SMOOTH * weight.sum():
        return None
    line = lines[np.unravel_index(np.argmax(fit), fit.shape)]
    error = line + (error - line + 0.5) % 1 - 0.5
    return np.polyfit(mz, error, 2 if len(mz) >= _FEWEST_FOR_CURVE else 1, w=weight)
