"""One run's features. They depend on that run, the settings and the standards, and on nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.nontarget.adducts import SIGNS, find_adducts
from engine.nontarget.isotopes import group_isotopes
from engine.nontarget.peaks import find_peaks
from engine.nontarget.presets import Parameters, parameters_for
from engine.nontarget.settings import ExtractionSettings, Preset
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
    parameters: Parameters
    notes: tuple[str, ...]

    @property
    def features(self) -> pd.DataFrame:
        return self.peaks[self.peaks.step == ""].reset_index(drop=True)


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


def detect(run: Run, settings: ExtractionSettings, standards: Sequence[InternalStandard] = ()) -> Detection:
    """The steps of Verkh et al. (2018) from mass detection to the removal of adducts."""
    check_suitable(run)
    parameters = parameters_for(run, settings)
    peaks = find_peaks(run, parameters, settings.resolution).rename(columns={"shoulder_of": "parent_mz"})
    peaks["step"] = np.where(peaks.parent_mz.notna(), SHOULDER, "")
    peaks = peaks.assign(measured_mz=peaks.mz, form="", standard="", charge=1, isotope_peaks=0)

    real = peaks[peaks.step == ""]
    found = find_standards(real, standards, run.polarity, parameters.standard_ppm, 60 * settings.standard_window_min)
    peaks.loc[real.index[found.pop("peak")], "standard"] = found.standard.to_numpy()
    measured = (found.expected_mz * (1 + 1e-6 * found.before_ppm)).to_numpy()
    correction, found["used"] = fit_correction(measured, found.before_ppm.to_numpy())
    found["after_ppm"] = 1e6 * (correction.corrected(measured) / found.expected_mz - 1)
    peaks["mz"] = correction.corrected(peaks.mz.to_numpy())
    peaks["corrected"] = correction.covers(peaks.measured_mz.to_numpy())

    _remove_isotopes(peaks, parameters)
    if settings.remove_adducts:
        _remove_adducts(run, peaks, parameters)
    notes = _preset_notes(run, settings, parameters, peaks)
    if standards:
        notes += _correction_notes(correction, measured, run)
    return Detection(peaks, found, correction, parameters, tuple(notes))


def _as_measured(peaks: pd.DataFrame) -> pd.DataFrame:
    """The peaks still in play. Mass differences are taken uncorrected, since the correction may jump at m/z 400."""
    left = peaks[peaks.step == ""]
    return left.assign(mz=left.measured_mz)


def _remove_isotopes(peaks: pd.DataFrame, parameters: Parameters) -> None:
    left = _as_measured(peaks)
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
    left = _as_measured(peaks)
    parents, forms = find_adducts(run, left, parameters)
    adducts = left.index[parents >= 0]
    peaks.loc[adducts, "step"] = ADDUCT
    peaks.loc[adducts, "form"] = np.array(forms, str)[parents >= 0]
    peaks.loc[adducts, "parent_mz"] = peaks.mz.to_numpy()[left.index[parents[parents >= 0]]]


def _preset_notes(run: Run, settings: ExtractionSettings, parameters: Parameters, peaks: pd.DataFrame) -> list[str]:
    notes = []
    if settings.preset not in (Preset.ADAPTIVE, Preset.PAPER, f"paper-{run.polarity}"):
        notes.append(f"a {run.polarity} run was extracted with the thresholds of {settings.preset}")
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
    if correction.low is None and low < SPLIT_MZ:
        sides.append(f"below m/z {SPLIT_MZ:.0f} ({(found_mz < SPLIT_MZ).sum()} found)")
    if correction.high is None and high >= SPLIT_MZ:
        sides.append(f"above m/z {SPLIT_MZ:.0f} ({(found_mz >= SPLIT_MZ).sum()} found)")
    return [f"masses were not corrected {' or '.join(sides)}: that takes three internal standards"] if sides else []
