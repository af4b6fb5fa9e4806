"""One run's features. They depend on that run, the settings and the standards, and on nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.nontarget.adducts import SIGNS
from engine.nontarget.calibrants import USUAL_PPM, find_calibrants
from engine.nontarget.calibration import calibrate
from engine.nontarget.marking import MarkedPeaks
from engine.nontarget.pattern_reading import records_isotopes
from engine.nontarget.peaks import find_peaks
from engine.nontarget.preparation import prepare
from engine.nontarget.presets import Parameters, parameters_for
from engine.nontarget.settings import ExtractionSettings, FormulaSettings, Preset
from engine.nontarget.standards import SPLIT_MZ, InternalStandard, MassCorrection, fit_correction
from engine.spectra.run import Run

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
        raise InputError("is a nominal-mass run, and non-target analysis needs accurate masses", run.name)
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
    prepared = prepare(run, settings)
    run, parameters = prepared.run, parameters_for(prepared.run, settings)
    peaks = MarkedPeaks(find_peaks(prepared, parameters, settings.resolution))

    # Until the run is calibrated, a standard may be as far off as any ion.
    automatic, window_s = settings.calibrate and not parameters.paper, 60 * settings.standard_window_min
    reach = USUAL_PPM if automatic and not settings.standard_ppm else parameters.standard_ppm
    found = peaks.mark_standards(standards, run.polarity, reach, window_s, MassCorrection())
    peaks.remove_isotopes(parameters)
    if not parameters.paper:
        peaks.remove_sidebands(parameters)
    elif settings.remove_adducts:
        peaks.remove_adducts(run.polarity, parameters)
    features = peaks.left().sort_values("height", ascending=False, kind="stable")
    if not parameters.paper:
        parameters = replace(parameters, records_isotopes=records_isotopes(features, parameters.floor))
    calibrants = partial(find_calibrants, run, features, found, parameters, formulas or FormulaSettings())
    correction, ions = calibrate(calibrants, features.measured_mz.to_numpy()[features.charge.to_numpy() == 1])
    if automatic and correction.known and standards:
        found = peaks.mark_standards(standards, run.polarity, parameters.standard_ppm, window_s, correction)

    notes, measured = (
        [*prepared.notes, *_preset_notes(run, settings, parameters, peaks.step)],
        found.measured_mz.to_numpy(),
    )
    used = np.isin(measured, ions.mz) & automatic
    if parameters.paper and settings.calibrate:
        correction, used = fit_correction(measured, found.before_ppm.to_numpy())
        notes += _correction_notes(correction, measured, run) if standards else []
    elif not automatic:
        correction = MassCorrection()
    return Detection(peaks.table(correction), found.assign(used=used), correction, ions, parameters, tuple(notes))


def _preset_notes(run: Run, settings: ExtractionSettings, parameters: Parameters, steps: np.ndarray) -> list[str]:
    notes = []
    if settings.preset not in (Preset.ADAPTIVE, Preset.PAPER, f"paper-{run.polarity}"):
        notes.append(f"a {run.polarity} run was extracted with the thresholds of {settings.preset}")
    if parameters.zigzag and len(steps):
        notes.append("the traces go up and down from scan to scan, as if of two kinds of scan: areas are of both")
    if not parameters.records_isotopes:
        notes.append("most strong peaks lack their isotope peaks, as in a filtered file, so that refutes no formula")
    if not (steps == "").any():
        if run.intensity.max() < parameters.min_height:
            cause = f"no point reaches the minimum peak height of {parameters.min_height:.3g}"
        else:
            cause = "every peak was removed" if len(steps) else "no signal rises and falls as a peak does"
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
