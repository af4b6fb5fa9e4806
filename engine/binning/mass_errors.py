"""How far a run's centroids lie from the library's masses, and the tolerance that holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.binning.contrast import Subject, make_subject
from engine.binning.places import Place
from engine.chromatography.calibration_settings import Calibrant, CalibrationSettings
from engine.chromatography.mass_calibration import fit_calibration
from engine.chromatography.profile import run_profile
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA
from engine.tolerance import Tolerance

LIBRARY, CALIBRANT, INTERFERED = "library", "calibrant", "interfered"
_COLUMNS = ["source", "name", "mz", "rt_min", "error_mda"]
_COVERAGE = 0.95
_STEPS_MDA = (2, 3, 5, 7, 10, 15, 20, 30, 50, 100)
_SEARCH_DA = 0.05
_IONS, _WEAKEST_SHARE, _SCANS = 10, 0.05, 7
# An ion is the compound's own where its peak stands this many times above what lies beside it.
_LEAST_RISE = 3.0
_FEWEST_IONS = 5
_OUTLIER_SD = 6.0
_BAND_DA, _FEWEST_IN_BAND = 100, 20


@dataclass(frozen=True)
class Advice:
    """The recommended tolerance, and what it rests on. The numbers are None where nothing could be measured."""

    tolerance: str
    # What screening takes when it is given none.
    default_tolerance: str
    reason: str
    source: str = ""
    centroids: int = 0
    # The standard deviation of one ion from scan to scan.
    scatter_mda: float | None = None
    # The median of all errors, and the root mean square of each ion's own median.
    offset_mda: float | None = None
    systematic_mda: float | None = None
    # 95% of the centroids lie this near their true mass.
    needed_mda: float | None = None
    # Where in the mass range even this tolerance is too narrow; empty if nowhere.
    caution: str = ""


def mass_errors(run: Run, entries: Sequence[Entry], places: Sequence[Place]) -> pd.DataFrame:
    """Measured less true m/z, a row per centroid: of the compounds that were found, and of PFTBA or column bleed."""
    rows: list[tuple[str, str, float, float, float]] = []
    if run.accurate_mass and not run.is_sim:
        for entry, place in zip(entries, places, strict=True):
            subject = make_subject(run, entry, place) if place.verdict.found and entry.accurate_mass else ""
            rows += [] if isinstance(subject, str) else _compound_errors(subject)
        rows += _calibrant_errors(run)
    errors = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float))
    own = errors[errors["source"] == LIBRARY]
    if len(own):
        # An instrument's error may be constant in mDa or in ppm. What fits neither is another ion, or saturated.
        apart = _outlying(own["error_mda"]) & _outlying(own["error_mda"] / own["mz"])
        errors.loc[own.index[apart & (own["error_mda"].abs() > run_profile(run).tolerance.value)], "source"] = (
            INTERFERED
        )
    return errors


def _outlying(values: pd.Series) -> pd.Series:
    deviation = (values - values.median()).abs()
    return deviation > _OUTLIER_SD * deviation.median() / MEDIAN_DEVIATION_PER_SIGMA


def recommend(run: Run, errors: pd.DataFrame) -> Advice:
    """Screening's own choice, which covers the scatter, widened if it leaves out over 5% of the measured centroids."""
    default = run_profile(run).tolerance
    usual = str(default)
    if default.is_unit:
        return Advice(usual, usual, "This is a nominal-mass run, so ions are compared as whole numbers.")
    for source in (LIBRARY, CALIBRANT):
        own = errors[errors["source"] == source]
        if own.groupby(["name", "mz"]).ngroups >= (_FEWEST_IONS if source == LIBRARY else 2):
            advice = _advice(default, own, source, int((errors["source"] == INTERFERED).sum()))
            return replace(advice, caution=_heavy_ion_caution(errors, Tolerance.parse(advice.tolerance)))
    cause = "A SIM run's masses are set, not measured" if run.is_sim else "Too few ions of known mass were found"
    return Advice(
        usual, usual, f"{cause}, so this is the default of Screening for this run. Systematic error was not checked."
    )


def _advice(default: Tolerance, errors: pd.DataFrame, source: str, interfered: int) -> Advice:
    values, by_ion = errors["error_mda"], errors.groupby(["name", "mz"])["error_mda"]
    # The step between neighbouring readings of one ion is free of its systematic error.
    scatter = by_ion.diff().abs().median() / MEDIAN_DEVIATION_PER_SIGMA / np.sqrt(2)
    needed, systematic = values.abs().quantile(_COVERAGE), np.sqrt(np.mean(by_ion.median() ** 2))
    held = f"±{default.value:g} mDa holds {np.floor(100 * np.mean(values.abs() <= default.value)):.0f}% of them"
    basis = f"{len(values):,} centroids were compared with " + (
        "the library." if source == LIBRARY else "the calibrant's masses, as too few library ions could be checked."
    )
    if needed <= default.value:
        tolerance, reason = default, f"{basis} {held}, and is also the default of Screening for this run."
    else:
        tolerance = Tolerance(next((step for step in _STEPS_MDA if step >= needed), _STEPS_MDA[-1]), "mDa")
        reason = (
            f"{basis} The default of Screening covers only the scatter, and leaves the systematic error to its drift "
            f"correction: without that, {held}. The recommended tolerance covers both."
        )
    if interfered:
        reason += f" Another {interfered:,} lie far off, as overlapped or saturated ions do, and are left out."
    numbers = float(scatter), float(values.median()), float(systematic), float(needed)
    return Advice(str(tolerance), str(default), reason, source, len(values), *numbers)


def _heavy_ion_caution(errors: pd.DataFrame, tolerance: Tolerance) -> str:
    """Most strong ions are light, so they can hide an error in ppm that the heavy ones show."""
    for source in (LIBRARY, CALIBRANT):
        own = errors[errors["source"] == source]
        bands = own["error_mda"].abs().groupby(own["mz"] // _BAND_DA * _BAND_DA)
        typical = bands.median()[bands.size() >= _FEWEST_IN_BAND]
        if len(beyond := typical[typical > tolerance.value]):
            return (
                f"From m/z {beyond.index[0]:.0f} up, the {source}'s ions typically read up to {beyond.max():.1f} mDa "
                "off, which is more than this. For such ions, leave Screening's drift correction on, or calibrate."
            )
    return ""


def _compound_errors(subject: Subject) -> list[tuple[str, str, float, float, float]]:
    run, query = subject.context.run, subject.query
    ions = {ion for ion in query.strongest(_IONS) if query.share[ion] >= _WEAKEST_SHARE} | {query.molecular_ion}
    mz = query.mz[[ion for ion in sorted(ions) if ion >= 0 and _alone(subject, ion)]]
    traces = run.index.traces(mz - _SEARCH_DA, mz + _SEARCH_DA, subject.first, subject.stop)
    height, beside = traces[:, subject.at_apex].mean(axis=1), np.median(traces[:, subject.in_background], axis=1)
    mz = mz[height > _LEAST_RISE * beside]
    rows = []
    for scan in subject.apex_scans(_SCANS):
        for true, measured in zip(mz, _strongest_near(*run.spectrum(scan), mz), strict=True):
            rows.append((LIBRARY, query.entry.name, true, run.times_s[scan] / 60, 1000 * (measured - true)))
    return [row for row in rows if np.isfinite(row[-1])]


def _alone(subject: Subject, ion: int) -> bool:
    """Whether no other ion of the compound could be taken for this one."""
    mz, share = subject.query.mz, subject.query.share
    return share[np.abs(mz - mz[ion]) < 2 * _SEARCH_DA].sum() < 1.2 * share[ion]


def _strongest_near(mz: Floats, intensity: Floats, wanted: Floats) -> list[float]:
    """The strongest centroid, as the nearest one would flatter the run."""
    starts, stops = mz.searchsorted(wanted - _SEARCH_DA), mz.searchsorted(wanted + _SEARCH_DA)
    return [mz[a + intensity[a:b].argmax()] if b > a else np.nan for a, b in zip(starts, stops, strict=True)]


def _calibrant_errors(run: Run) -> list[tuple[str, str, float, float, float]]:
    for calibrant in (Calibrant.PFTBA, Calibrant.BLEED):
        fit = fit_calibration(run, CalibrationSettings(calibrant=calibrant))
        if len(fit.mz):
            errors = 1e-3 * fit.before_ppm * fit.mz[:, None]
            return [
                (CALIBRANT, fit.labels[ion], fit.mz[ion], fit.times_s[scan] / 60, errors[ion, scan])
                for ion, scan in np.argwhere(np.isfinite(errors))
            ]
    return []
