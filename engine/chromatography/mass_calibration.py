"""Correcting each scan's masses on ions that are always present (Samanipour et al. 2016, section 3.1, step 5).

The paper fits a cubic to the calibrant's mass errors in each scan. Here neighbouring scans are pooled, and the
order is lowered, where that predicts better an ion which the fit has not seen.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d

from engine.arrays import Bools, Floats, Ints, compiled, frozen
from engine.chromatography.calibrants import Readings, calibrant_ions, read_calibrants, typical_errors_ppm
from engine.chromatography.calibration_settings import Calibrant, CalibrationSettings
from engine.chromatography.profile import run_profile
from engine.spectra.run import Run
from engine.wording import counted

_ORDER_NAMES = ("constant", "linear", "quadratic", "cubic")
_TERMS = len(_ORDER_NAMES)
_REFERENCE_MZ = 250.0
_LONGEST_POOL_S = 60.0
_CHECK_SCANS = 150
# The order asked for stands unless a lower one leaves this much less variance.
_ORDER_MARGIN = 1.05


@dataclass(frozen=True, eq=False)
class Calibration:
    """What was done to a run's masses, and how well it worked."""

    # One sentence: what was fitted, or why nothing was.
    summary: str
    warnings: tuple[str, ...] = ()
    # None where the masses are left as they were.
    order: int | None = None
    pooled_scans: int = 0
    labels: tuple[str, ...] = ()
    mz: Floats = field(default_factory=lambda: np.empty(0))
    # Single readings, ions by a sample of scans, NaN where there is none. Each value in `after_ppm` comes from a fit
    # that left its ion out, so it is the error to expect of an analyte's ion.
    times_s: Floats = field(default_factory=lambda: np.empty(0))
    before_ppm: Floats = field(default_factory=lambda: np.empty((0, 0)))
    after_ppm: Floats = field(default_factory=lambda: np.empty((0, 0)))
    # A row per scan: the coefficients of `_terms`, then the lowest and highest calibrant m/z.
    curves: Floats = field(default_factory=lambda: np.empty((0, _TERMS + 2)))

    @property
    def applied(self) -> bool:
        return self.order is not None

    def covers(self, scan: int) -> bool:
        """Whether this scan's masses are corrected."""
        return self.applied and bool(self.curves[scan, :_TERMS].any())

    def correct(self, mz: Floats, scan: int) -> Floats:
        """The calibrated masses of ions measured in one scan."""
        if not self.applied:
            return mz
        return mz / (1 + 1e-6 * _predict(self.curves[scan], mz))


def calibrate_run(run: Run, settings: CalibrationSettings) -> tuple[Run, Calibration]:
    """The run with corrected masses, or the same run where they cannot be improved, and the report."""
    calibration = fit_calibration(run, settings)
    if not calibration.applied:
        return run, calibration
    corrected = np.empty(run.points)
    _correct_points(run.offsets, run.mz, frozen(calibration.curves, "f8"), corrected)
    return run.changed(mz=corrected), calibration


def fit_calibration(run: Run, settings: CalibrationSettings) -> Calibration:
    """Fit each scan's mass error without changing the run."""
    if settings.calibrant is Calibrant.NONE:
        return Calibration("Masses were not calibrated: the step is switched off.")
    if not run.accurate_mass:
        return Calibration("Masses were not calibrated: this run has nominal masses.")
    if run.is_sim:
        return Calibration("Masses were not calibrated: a SIM run records set masses, not measured ones.")
    profile = run_profile(run)
    name, ions = calibrant_ions(settings)
    readings = read_calibrants(run, profile, ions, settings.calibrant_search_ppm)
    # Even a well-measured ion is a little off, from its neighbours and its intensity.
    bias_ppm = 0.25 * float(np.sqrt(profile.mass_variance))
    readings, warnings = _without_biased_ions(readings, max(2 * bias_ppm, 0.5))
    # One stray ion near a preset's mass does not show that the calibrant is there.
    fewest = 1 if settings.calibrant_ions_mz else 2 if settings.calibrant is Calibrant.BLEED else 3
    if len(readings.mz) < fewest:
        cause = f"Masses were not calibrated: too little of {name} was found ({len(readings.mz)} of {len(ions)} ions)."
        return Calibration(cause, (*warnings, cause))
    longest = max(min(int(_LONGEST_POOL_S / run.scan_interval_s), run.scans), 3) | 1
    return _choose_fit(run, _Fitter(readings, longest, bias_ppm, fewest), settings, name, warnings)


@dataclass(frozen=True, eq=False)
class _Fitter:
    readings: Readings
    longest: int
    bias_ppm: float
    fewest: int

    def pooled(self, scans: int) -> tuple[Floats, Floats]:
        """Mean errors and their weights, scans by ions. A gap is bridged from further away, with little weight."""
        error, weight = self._means(scans)
        far_error, far_weight = self._means(self.longest)
        gap = weight == 0
        error, weight = np.where(gap, far_error, error), np.where(gap, far_weight / self.longest / 4, weight)
        weight = weight / (1 + weight * self.bias_ppm**2)
        return error.T, (weight * (np.count_nonzero(weight, axis=0) >= self.fewest)).T

    def _means(self, scans: int) -> tuple[Floats, Floats]:
        weight = self.readings.weight
        found, total, moment = (
            scans * uniform_filter1d(values, scans, axis=1, mode="constant")
            for values in (1.0 * (weight > 0), weight, weight * self.readings.error_ppm)
        )
        total[found < max(0.5, scans / 5)] = 0
        return np.divide(moment, total, out=np.zeros_like(total), where=total > 0), total

    def held_out(self, scans: Ints, pooled: tuple[Floats, Floats], order: int) -> Floats:
        """Each ion's error in these scans as the other ions predict it, ions by scans."""
        mz = self.readings.mz
        if len(mz) == 1:
            # A lone lock mass can only be checked against its own readings in other scans.
            error, weight = self.readings.error_ppm[0], self.readings.weight[0]
            present = np.flatnonzero(weight)
            others = [present[(np.abs(present - scan) <= 10) & (present != scan)] for scan in scans]
            return np.array([[error[near].mean() if len(near) else 0.0 for near in others]])
        error, weight = pooled[0][scans], pooled[1][scans]
        curves = _fit_curves(mz, error[None], weight[None] * (1 - np.eye(len(mz)))[:, None], order, spare=0)
        return _predict(curves, mz[:, None])


def _choose_fit(
    run: Run, fitter: _Fitter, settings: CalibrationSettings, name: str, warnings: list[str]
) -> Calibration:
    readings = fitter.readings
    scans = readings.usable_scans(_CHECK_SCANS)
    error, weight = readings.error_ppm[:, scans], readings.weight[:, scans]
    highest = max(min(settings.calibration_order, len(readings.mz) - 2), 0)

    def loss(predicted: Floats | float) -> float:
        return float(np.sum(weight * (error - predicted) ** 2))

    pools = {size: fitter.pooled(size) for size in _pool_sizes(settings, fitter)}
    size = min(pools, key=lambda size: loss(fitter.held_out(scans, pools[size], min(highest, 2))))
    predictions = [fitter.held_out(scans, pools[size], order) for order in range(highest + 1)]
    losses = [loss(predicted) for predicted in predictions]
    order = max(order for order, value in enumerate(losses) if value <= _ORDER_MARGIN * min(losses))
    if losses[order] >= loss(0.0):
        order = int(np.argmin(losses))
    before, after = (np.where(weight > 0, values, np.nan) for values in (error, error - predictions[order]))
    curves = _fit_curves(readings.mz, *pools[size], order, spare=1)
    checks = (readings.labels, readings.mz, run.times_s[scans], before, after)
    if losses[order] >= 0.98 * loss(0.0) or not curves[:, :_TERMS].any():
        cause = f"Masses were not calibrated: a fit on {name} would not improve on their error of {_rms(before)}."
        return Calibration(cause, (*warnings, cause), None, 0, *checks)
    if order < settings.calibration_order:
        few = highest < settings.calibration_order and order == highest
        cause = (
            f"it has only {counted(len(readings.mz), 'ion')}" if few else "a higher one predicts left-out ions worse"
        )
        warnings.append(f"The mass calibration was lowered to order {order} ({_ORDER_NAMES[order]}): {cause}.")
    warnings += _coverage_warnings(curves, order)
    summary = (
        f"Masses were calibrated on {name} ({counted(len(readings.mz), 'ion')}) with a {_ORDER_NAMES[order]} fit over "
        f"{counted(size, 'scan')}: single readings are off by {_rms(before)} before and {_rms(after)} after."
    )
    return Calibration(summary, tuple(warnings), order, size, *checks, curves)


def _pool_sizes(settings: CalibrationSettings, fitter: _Fitter) -> list[int]:
    if settings.calibration_scans:
        return [settings.calibration_scans]
    if len(fitter.readings.mz) == 1:
        return [21]
    return sorted({int(size) | 1 for size in np.geomspace(1, fitter.longest, 4)})


def _rms(errors_ppm: Floats) -> str:
    return f"{np.sqrt(np.nanmean(errors_ppm**2)):.1f} ppm (RMS)"


def _coverage_warnings(curves: Floats, order: int) -> list[str]:
    terms = np.count_nonzero(curves[:, :_TERMS], axis=1)
    none, lower = np.mean(terms == 0), np.mean((terms > 0) & (terms <= order))
    messages = []
    if none:
        messages.append(f"{max(none, 0.01):.0%} of the scans have too few calibrant ions and keep their masses.")
    if lower >= 0.01:
        messages.append(f"{lower:.0%} of the scans have fewer calibrant ions and were fitted with a lower order.")
    return messages


def _without_biased_ions(readings: Readings, floor_ppm: float) -> tuple[Readings, list[str]]:
    """Drop ions that lie off the curve through the others: saturated, unresolved from another ion, or mistaken."""
    warnings = []
    while len(readings.mz) >= 3:
        errors, count = typical_errors_ppm(readings), len(readings.mz)
        design = _terms(readings.mz)[:, : int(np.clip(count - 3, 1, _TERMS))]
        scores = [_studentised(design, errors, np.arange(count) != ion, floor_ppm) for ion in range(count)]
        worst = int(np.argmax(scores))
        if scores[worst] < 6:
            break
        warnings.append(f"Calibrant ion {readings.labels[worst]} disagrees with the others and was left out.")
        readings = readings.only(np.arange(count) != worst)
    return readings, warnings


def _studentised(design: Floats, errors: Floats, others: Bools, floor_ppm: float) -> float:
    """How far the one ion that is not among `others` lies from their curve, in standard deviations."""
    inverse = np.linalg.pinv(design[others])
    residuals = errors - design @ inverse @ errors[others]
    sd = np.sqrt(np.sum(residuals[others] ** 2) / (others.sum() - design.shape[1]))
    leverage = np.sum((design[~others] @ inverse) ** 2)
    return float(abs(residuals[~others][0]) / (max(sd, floor_ppm) * np.sqrt(1 + leverage)))


def _terms(mz: Floats) -> Floats:
    """A cubic in Da, divided by m/z to give ppm. The first term alone is a constant relative error."""
    x = mz / _REFERENCE_MZ
    return np.stack([np.ones_like(x), 1 / x, x, x**2], axis=-1)


def _fit_curves(mz: Floats, error: Floats, weight: Floats, order: int, spare: int) -> Floats:
    """Weighted least squares over the last axis, with at least `spare` more ions than coefficients beyond the first."""
    count = np.count_nonzero(weight, axis=-1)
    used = np.arange(_TERMS) < np.where(count > 0, np.clip(count - spare, 1, order + 1), 0)[..., None]
    terms = _terms(mz)
    normal = (weight @ (terms[:, :, None] * terms[:, None]).reshape(len(mz), -1)).reshape(*count.shape, _TERMS, _TERMS)
    normal = normal * (used[..., None] & used[..., None, :]) + np.eye(_TERMS) * (~used[..., None] + 1e-12)
    coefficients = np.linalg.solve(normal, ((weight * error) @ terms * used)[..., None])[..., 0]
    low = np.where(weight > 0, mz, mz[-1]).min(axis=-1, keepdims=True)
    high = np.where(weight > 0, mz, mz[0]).max(axis=-1, keepdims=True)
    return np.concatenate([coefficients, low, high], axis=-1)


def _predict(curves: Floats, mz: Floats) -> Floats:
    """The error in ppm. Beyond the outermost calibrant ions it is held, as a cubic runs away there."""
    return np.sum(curves[..., :_TERMS] * _terms(np.clip(mz, curves[..., -2], curves[..., -1])), axis=-1)


@compiled
def _correct_points(offsets: Ints, mz: Floats, curves: Floats, corrected: Floats) -> None:
    for scan in range(len(offsets) - 1):
        curve = curves[scan]
        for point in range(offsets[scan], offsets[scan + 1]):
            x = min(max(mz[point], curve[4]), curve[5]) / _REFERENCE_MZ
            corrected[point] = mz[point] / (1 + 1e-6 * (curve[0] + curve[1] / x + curve[2] * x + curve[3] * x * x))
