"""One run's features. They depend on that run, the settings and the standards, and on nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.nontarget.adducts import SIGNS, find_adducts
from engine.nontarget.calibrants import WIDEST_PPM, find_calibrants
from engine.nontarget.calibration import calibrate
from engine.nontarget.isotopes import group_isotopes
from engine.nontarget.pattern_reading import records_isotopes
from engine.nontarget.peaks import find_peaks
from engine.nontarget.presets import Parameters, parameters_for
from engine.nontarget.settings import ExtractionSettings, FormulaSettings, Preset
from engine.nontarget.standards import SPLIT_MZ, InternalStandard, MassCorrection, find_standards, fit_correction
from engine.spectra.run import Run

SHOULDER, ISOTOPE, LONE, POINTS, ADDUCT = PEAK_STEPS = (
    "Shoulder peaks",
    "Isotope peaks",
    "No isotope peak",
    "Not 7 to 500 points",
    "Adducts",
)
_MOST_POINTS = 500
_FEWEST_SCANS = 10


@dataclass(frozen=True, eq=False)
class Detection:
    # Every peak, with corrected m/z. `step` names what removed it and is empty for a feature; `parent_mz` and `form`
    # then tell whose satellite it is.
    peaks: pd.DataFrame
    standards: pd.DataFrame
    correction: MassCorrection
    # The ions that show the run's mass error, also where it is not corrected by them: mz, kind and before_ppm.
    calibrants: pd.DataFrame
    parameters: Parameters
    notes: tuple[str, ...]

    @cached_property
    def features(self) -> pd.DataFrame:
        return self.peaks[self.peaks.step == ""].reset_index(drop=True)

    @property
    def borrows(self) -> bool:
        """Whether its masses are corrected as other runs' are, since its own ions could not settle their error."""
        return not self.parameters.paper and self.correction.known and self.calibrants.empty

    def corrected_by(self, correction: MassCorrection) -> "Detection":
        """With this correction of the masses in place of its own."""
        parents = correction.corrected(self.correction.as_measured(self.peaks.parent_mz.to_numpy()))
        peaks = self.peaks.assign(mz=correction.corrected(self.peaks.measured_mz.to_numpy()), parent_mz=parents)
        return replace(self, peaks=peaks, correction=correction)


def check_suitable(run: Run) -> None:
    """Refuse a run that non-target analysis cannot use."""
    if not run.accurate_mass:
        raise InputError("is a unit-mass run, and non-target analysis needs accurate masses", run.name)
    if run.is_sim:
        raise InputError("is a SIM run, and non-target analysis needs full scans", run.name)
    if run.scans < _FEWEST_SCANS or not run.points:
        raise InputError(f"has {run.scans} scans and {run.points} points: too few for chromatographic peaks", run.name)
    if run.polarity not in SIGNS:
        raise InputError("does not say whether its ions are positive or negative: give its polarity", run.name)


def runs_to_use(runs: Sequence[Run], polarity: str, preset: Preset) -> list[Run]:
    """Of a file's runs, those of the polarity that is asked for, or all. A run that names none takes the one given."""
    assumed = polarity or preset.removeprefix("paper-")
    runs = [run.changed(polarity=assumed) if run.polarity == "unknown" and assumed in SIGNS else run for run in runs]
    chosen = [run for run in runs if polarity in ("", run.polarity)]
    if not chosen:
        raise InputError(f"has no {polarity} scans, only {runs[0].polarity} ones", runs[0].name)
    for run in chosen:
        check_suitable(run)
    return chosen


def detect(
    run: Run,
    settings: ExtractionSettings,
    standards: Sequence[InternalStandard] = (),
    formulas: FormulaSettings | None = None,
) -> Detection:
    """The steps of Verkh et al. (2018) from mass detection to the removal of adducts, or their adaptive counterparts.

    The adaptive preset leaves adducts to `compounds`, which sees all runs. It calibrates on the elements of `formulas`.
    """
    check_suitable(run)
    parameters = parameters_for(run, settings)
    peaks = find_peaks(run, parameters, settings.resolution).rename(columns={"shoulder_of": "parent_mz"})
    peaks["step"] = np.where(peaks.parent_mz.notna(), SHOULDER, "")
    peaks = peaks.assign(measured_mz=peaks.mz, form="", standard="", charge=1, isotope_peaks=0)

    # Until the run is calibrated, a standard may be as far off as any ion.
    automatic, window_s = settings.calibrate and not parameters.paper, 60 * settings.standard_window_min
    reach = WIDEST_PPM if automatic and not settings.standard_ppm else parameters.standard_ppm
    found = _mark_standards(peaks, standards, run, reach, window_s)
    _remove_isotopes(peaks, parameters)
    if parameters.paper and settings.remove_adducts:
        _remove_adducts(run, peaks, parameters)
    features = peaks[peaks.step == ""].sort_values("height", ascending=False, kind="stable")
    if not parameters.paper:
        parameters = replace(parameters, records_isotopes=records_isotopes(features, parameters.floor))
    correction, calibrants = calibrate(
        find_calibrants(run, features, found, parameters, formulas or FormulaSettings()),
        features.measured_mz[features.charge == 1].to_numpy(),
    )
    notes = _preset_notes(run, settings, parameters, peaks)
    if automatic and len(calibrants) and standards:
        peaks["mz"] = correction.corrected(peaks.measured_mz.to_numpy())
        found = _mark_standards(peaks, standards, run, parameters.standard_ppm, window_s)
        peaks["mz"] = peaks.measured_mz
    found["used"] = np.isin(found.measured_mz.round(6), calibrants.mz.round(6)) & automatic
    if parameters.paper and settings.calibrate:
        correction, found["used"] = fit_correction(found.measured_mz.to_numpy(), found.before_ppm.to_numpy())
        notes += _correction_notes(correction, found.measured_mz.to_numpy(), run) if standards else []
    elif not automatic:
        correction = MassCorrection()
    return Detection(peaks, found, MassCorrection(), calibrants, parameters, tuple(notes)).corrected_by(correction)


def _mark_standards(
    peaks: pd.DataFrame, standards: Sequence[InternalStandard], run: Run, ppm: float, window_s: float
) -> pd.DataFrame:
    real = peaks[peaks.step == ""]
    found = find_standards(real, standards, run.polarity, ppm, window_s)
    rows = real.index[found.pop("peak")]
    peaks["standard"] = ""
    peaks.loc[rows, "standard"] = found.standard.to_numpy()
    measured = peaks.measured_mz.to_numpy()[rows]
    return found.assign(measured_mz=measured, before_ppm=1e6 * (measured / found.expected_mz - 1))


def _remove_isotopes(peaks: pd.DataFrame, parameters: Parameters) -> None:
    left = peaks[peaks.step == ""]
    roots, charges = group_isotopes(left, parameters)
    heavy = roots != np.arange(len(left))
    companions = np.bincount(roots[heavy], minlength=len(left))
    lone = parameters.require_isotope & (companions == 0)
    miscounted = parameters.paper & ~left.points.between(parameters.min_points, _MOST_POINTS).to_numpy()
    peaks.loc[left.index, "charge"] = charges
    peaks.loc[left.index, "isotope_peaks"] = companions
    peaks.loc[left.index, "step"] = np.select([heavy, lone, miscounted], [ISOTOPE, LONE, POINTS], "")
    peaks.loc[left.index[heavy], "parent_mz"] = peaks.mz.to_numpy()[left.index[roots[heavy]]]


def _remove_adducts(run: Run, peaks: pd.DataFrame, parameters: Parameters) -> None:
    left = peaks[peaks.step == ""]
    parents, forms = find_adducts(left, run.polarity, parameters)
    adducts = left.index[parents >= 0]
    peaks.loc[adducts, "step"] = ADDUCT
    peaks.loc[adducts, "form"] = np.array(forms, str)[parents >= 0]
    peaks.loc[adducts, "parent_mz"] = peaks.mz.to_numpy()[left.index[parents[parents >= 0]]]


def _preset_notes(run: Run, settings: ExtractionSettings, parameters: Parameters, peaks: pd.DataFrame) -> list[str]:
    notes = []
    if settings.preset not in (Preset.ADAPTIVE, Preset.PAPER, f"paper-{run.polarity}"):
        notes.append(f"a {run.polarity} run was extracted with the thresholds of {settings.preset}")
    if not parameters.records_isotopes:
        notes.append("most strong peaks lack their isotope peaks, as in a filtered file, so that refutes no formula")
    if not (peaks.step == "").any():
        if run.intensity.max() < parameters.min_height:
            cause = f"no point reaches the least peak height of {parameters.min_height:.3g}"
        else:
            cause = "every peak was removed" if len(peaks) else "no signal rises and falls as a peak does"
        notes.append(f"no features were found: {cause}")
    return notes


def _correction_notes(correction: MassCorrection, found_mz: np.ndarray, run: Run) -> list[str]:
    low, high = run.mz_range
    sides = []
    below, above = correction.covers(np.array([SPLIT_MZ - 1, SPLIT_MZ]))
    if not below and low < SPLIT_MZ:
        sides.append(f"below m/z {SPLIT_MZ:.0f} ({(found_mz < SPLIT_MZ).sum()} found)")
    if not above and high >= SPLIT_MZ:
        sides.append(f"above m/z {SPLIT_MZ:.0f} ({(found_mz >= SPLIT_MZ).sum()} found)")
    return [f"masses were not corrected {' or '.join(sides)}: that takes three internal standards"] if sides else []
