"""Building a library from a run of standards and their list."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.chemistry import composition
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.chromatography.mass_calibration import Calibration, fit_calibration
from engine.chromatography.measurement import COMPANIONS, measure_in_run
from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.library.crowds.parting import part_crowds
from engine.library.extraction_settings import ExtractionSettings
from engine.library.extractor import Cleaning, clean_peak
from engine.library.formula_evidence import DOUBTFUL, FOREIGN, FormulaCheck
from engine.library.ion_status import IonStatus
from engine.library.locating import Placement, locate
from engine.library.peak_shapes import neighbours_of
from engine.library.run_view import RunView
from engine.library.standards import Standard
from engine.progress import Progress, silent
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.spectra.subformulas import rings_and_double_bonds
from engine.tolerance import UNIT

# The paper's extractor is reported to work above this chromatographic resolution (section 4.1).
LOWEST_RESOLUTION = 0.5
BASE_PEAK = 999.0
_FEWEST_SCANS = 7
# No ion under this share of a run's highest signal has overloaded the detector.
_MAY_SATURATE = 0.25
# A part under this share of its ions' signal could be an error in the shape of a neighbour.
_MINOR_PART = 0.4
# An ion is a co-eluting standard's if the share of hydrogen in its mass is this much nearer to that one's.
_MORE_READILY = 0.025


class Status(StrEnum):
    BUILT = "built"
    NOT_FOUND = "not_found"
    AMBIGUOUS = "ambiguous"


@dataclass(frozen=True, eq=False)
class Extraction:
    """What became of one standard. `messages` are warnings if it was built, and the cause if not."""

    standard: Standard
    status: Status
    messages: tuple[str, ...]
    entry: Entry | None = None
    cleaning: Cleaning | None = None
    # The masses of `cleaning` after step 5.
    calibrated_mz: Floats | None = None
    # The names of the standards that it overlaps too much to be sure of the separation.
    overlaps: tuple[str, ...] = ()
    # Of a standard that was built: its peak's time and width, the share of its spectrum that the formula gives, whether
    # that ends in the molecular ion or a first fragment, and whether the detector was overloaded.
    rt_s: float = np.nan
    width_s: float = np.nan
    explained: float = 0.0
    has_ending: bool = False
    saturated: bool = False

    @property
    def size(self) -> float:
        """The summed intensity of its clean spectrum, in counts."""
        return float(self.cleaning.clean.sum()) if self.cleaning else 0.0


@dataclass(frozen=True, eq=False)
class Build:
    extractions: tuple[Extraction, ...]
    calibration: Calibration
    # What was found wrong with the run as a whole.
    notes: tuple[str, ...] = ()
    # The run's usual peak width, and whether its ions were taken at nominal mass.
    width_s: float = np.nan
    unit_mass: bool = False

    @property
    def entries(self) -> list[Entry]:
        return [item.entry for item in self.extractions if item.entry]

    def table(self) -> pd.DataFrame:
        return standards_table(self.extractions)


def standards_table(extractions: Sequence[Extraction]) -> pd.DataFrame:
    """A row per standard: what became of it."""
    return pd.DataFrame([_row(item) for item in extractions]).astype({"ions": "Int64"})


def _row(item: Extraction) -> dict[str, object]:
    entry, listed_s = item.entry, item.standard.rt_s
    found_in = ("TIC" if item.cleaning.in_tic else "ions") if entry and item.cleaning else ""
    return {
        "name": item.standard.name,
        "status": item.status.value,
        "listed_rt_min": None if listed_s is None else round(listed_s / 60, 4),
        "rt_min": round(entry.rt_s / 60, 4) if entry and entry.rt_s is not None else None,
        "found_in": found_in,
        "ions": len(entry.mz) if entry else None,
        "overlaps": "; ".join(item.overlaps),
        "notes": " ".join(item.messages),
    }


def build_library(
    run: Run,
    standards: Sequence[Standard],
    settings: ExtractionSettings | None = None,
    calibration_settings: CalibrationSettings | None = None,
    progress: Progress = silent,
) -> Build:
    """Run the unique ion extractor (Samanipour et al. 2016, section 3.1) on each standard of a mixture.

    Args:
        run: The run of the mixture, from `read_run`.
        standards: From `read_standards`.
        settings: The steps of the extractor, and its window.
        calibration_settings: The ions on which masses are calibrated first.
        progress: Called with the share that is done, and the name of the step.

    Returns:
        The `entries`, and a `table()` of what became of each standard.
    """
    if run.scans < _FEWEST_SCANS or not run.points:
        raise InputError(f"has too little data to hold a peak: {run.scans} scans, {run.points} points", run.name)
    run = prepared(run)
    view = RunView(run, settings or ExtractionSettings())
    progress(0.0, "Calibrating masses")
    if view.unit_mass:
        calibration = Calibration("Masses were not calibrated: the spectra are at nominal mass.")
    else:
        calibration = fit_calibration(run, calibration_settings or CalibrationSettings())
    check = FormulaCheck(view, calibration)
    progress(0.1, "Finding peaks")
    placements, peaks = locate(check, standards)
    clean = cache(lambda peak, given=(): clean_peak(view, peak, neighbours_of(view, peak, peaks), given))
    chosen = []
    for number, (standard, placement) in enumerate(zip(standards, placements, strict=True)):
        progress(0.4 + 0.4 * number / len(standards), f"Cleaning {standard.name}")
        chosen.append(_best_cleaning(check, standard, placement, clean))
    progress(0.8, "Separating co-eluting standards")
    placements, chosen = part_crowds(check, standards, placements, chosen, peaks)
    extractions = []
    for standard, placement, cleaning in zip(standards, placements, chosen, strict=True):
        pairs = zip(standards, chosen, strict=True)
        rivals = [other for other, theirs in pairs if other is not standard and theirs is cleaning]
        extractions.append(_extract(check, standard, placement, cleaning, rivals))
    return Build(
        tuple(_with_overlaps(view, extractions)), calibration, run.findings, view.profile.fwhm_s(), view.unit_mass
    )


def _given(view: RunView, standard: Standard) -> tuple[float, ...]:
    """The apex, and perhaps the start and end, where they are set by a person and not searched for."""
    if standard.rt_s is None or (view.settings.detect_peaks and not standard.limits_s):
        return ()
    return tuple(view.position(time_s) for time_s in (standard.rt_s, *(standard.limits_s or ())))


def _best_cleaning(
    check: FormulaCheck, standard: Standard, placement: Placement, clean: Callable[..., Cleaning]
) -> Cleaning | None:
    """In a crowd, time alone can give a standard its neighbour's peak. The clean spectra show that clearly."""
    if not placement.peak:
        return None
    if given := _given(check.view, standard):
        return clean(placement.peak, given)
    best = clean(placement.peak)
    for peak in placement.candidates if standard.formula else ():
        if peak is not placement.peak and clean(peak).clean.sum() >= 0.1 * best.clean.sum():
            better = _explained(check, standard, clean(peak)) >= _explained(check, standard, best) + 0.2
            best = clean(peak) if better else best
    return best


def _extract(
    check: FormulaCheck, standard: Standard, placement: Placement, cleaning: Cleaning | None, rivals: list[Standard]
) -> Extraction:
    view = check.view
    if not cleaning:
        return Extraction(standard, Status.AMBIGUOUS if placement.ambiguous else Status.NOT_FOUND, (placement.problem,))
    if view.settings.select_ions and view.settings.separate_neighbours:
        cleaning = _without_rivals(check, cleaning, standard, rivals)
    calibrated = check.calibration.correct(cleaning.mz, view.scan(cleaning.apex))
    rt_s = round(view.time_s(cleaning.apex), 3)
    if not cleaning.has_signal or not cleaning.clean.any():
        cause = f"No ion rises above the noise with its apex at {rt_s / 60:.3f} min."
        return Extraction(standard, Status.NOT_FOUND, (cause,), None, cleaning, calibrated)
    # A person who set the time, or switched the cleaning off, is only warned.
    checked = not _given(view, standard) and view.settings.select_ions
    if checked and _is_foreign(check, standard, cleaning):
        cause = f"The peak at {rt_s / 60:.3f} min does not have the ions of {standard.formula}."
        return Extraction(standard, Status.NOT_FOUND, (cause,), None, cleaning, calibrated)
    entry = _entry(view.run, standard, rt_s, calibrated, cleaning.clean)
    warnings = (*placement.warnings, *_doubts(check, standard, cleaning))
    saturated = _is_saturated(view, cleaning)
    return Extraction(
        standard,
        Status.BUILT,
        (*warnings, *["The detector is saturated, so the strongest ions are too low: inject less."] * saturated),
        entry,
        cleaning,
        calibrated,
        rt_s=rt_s,
        width_s=cleaning.width * view.run.scan_interval_s,
        explained=_explained(check, standard, cleaning),
        has_ending=bool(check.ending(standard.formula, cleaning.spectrum)),
        saturated=saturated,
    )


def _is_saturated(view: RunView, cleaning: Cleaning) -> bool:
    run, spectrum = prepared(view.run), cleaning.spectrum
    if cleaning.averaged[cleaning.clean > 0].max() < _MAY_SATURATE * run.detector.highest:
        return False
    ions = spectrum.mz[np.argsort(-spectrum.intensity)[: 1 + COMPANIONS]]
    tolerance = UNIT if view.unit_mass else view.settings.tolerance or view.profile.tolerance
    width_s = cleaning.width * run.scan_interval_s
    peak = measure_in_run(run, *tolerance.bounds(ions), view.time_s(cleaning.apex), width_s)
    return peak is not None and peak.saturated


def _without_rivals(check: FormulaCheck, cleaning: Cleaning, standard: Standard, rivals: list[Standard]) -> Cleaning:
    """Where standards share one peak, remove the ions that another's formula gives far more readily, or alone."""
    formulas = {rival.formula for rival in rivals if rival.formula}
    if not standard.formula or not formulas:
        return cleaning
    kept = np.flatnonzero(cleaning.clean)
    own, *others = (check.mismatch(item, cleaning.mz[kept], cleaning.apex) for item in (standard.formula, *formulas))
    foreign = kept[np.min(others, axis=0) + _MORE_READILY < own]
    clean, status = cleaning.clean.copy(), cleaning.status.copy()
    clean[foreign], status[foreign] = 0, IonStatus.OTHER_FORMULA
    return replace(cleaning, clean=clean, status=status)


def entry_ions(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """The ions above zero, as an entry holds them."""
    kept = np.flatnonzero(intensity)
    masses, ion = np.unique(np.round(mz[kept], 5), return_inverse=True)
    heights = np.bincount(ion, intensity[kept])
    return masses, np.maximum(np.round(BASE_PEAK * heights / heights.max(), 3), 0.001)


def _entry(run: Run, standard: Standard, rt_s: float, mz: Floats, intensity: Floats) -> Entry:
    return Entry(
        standard.name,
        *entry_ions(mz, intensity),
        cas=standard.cas,
        formula=standard.formula,
        rt_s=rt_s,
        retention_index=standard.retention_index,
        boiling_point_c=standard.boiling_point_c,
        log_kow=standard.log_kow,
        compound_class=standard.compound_class,
        source=f"{run.name} at {rt_s / 60:.3f} min" + " (SIM)" * run.is_sim,
    )


def _explained(check: FormulaCheck, standard: Standard, cleaning: Cleaning) -> float:
    return check.explained(standard.formula, cleaning.spectrum)


def _is_foreign(check: FormulaCheck, standard: Standard, cleaning: Cleaning) -> bool:
    if not check.only_hydrocarbon(standard.formula, cleaning.spectrum):
        return _explained(check, standard, cleaning) < FOREIGN
    # A long-chain alcohol can show nothing but hydrocarbon ions. A substituted aromatic ring or a phosphate does not.
    heteroatoms = sum(count for symbol, count in composition(standard.formula) if symbol not in ("C", "H"))
    plausible = rings_and_double_bonds(standard.formula) < 4 and heteroatoms < 3
    return not plausible or _explained(check, standard, cleaning) < FOREIGN


def _doubts(check: FormulaCheck, standard: Standard, cleaning: Cleaning) -> list[str]:
    view, explained, doubts = check.view, _explained(check, standard, cleaning), []
    if explained < DOUBTFUL:
        doubts.append(
            f"Only {explained:.0%} of the intensity fits {standard.formula}: check the formula, time and dilution."
        )
    elif check.only_hydrocarbon(standard.formula, cleaning.spectrum):
        doubts.append(f"It shows only hydrocarbon ions: check that this peak is {standard.formula}.")
    if np.count_nonzero(cleaning.clean) < 3 and not view.run.is_sim:
        doubts.append("The spectrum has fewer than 3 ions: inject more.")
    if cleaning.clean.sum() < _MINOR_PART * cleaning.subtracted[cleaning.clean > 0].sum():
        doubts.append("Most of its ions' signal is a neighbour's: check that it is there at all.")
    if cleaning.width > 2 * view.fwhm(cleaning.apex):
        doubts.append("The peak is over twice as wide as its neighbours: it may be overloaded, or two compounds.")
    if check.calibration.applied and not check.calibration.covers(view.scan(cleaning.apex)):
        doubts.append("Its masses are not calibrated: there are too few calibrant ions at this time.")
    return doubts


def _with_overlaps(view: RunView, extractions: list[Extraction]) -> list[Extraction]:
    built = [(index, item.cleaning) for index, item in enumerate(extractions) if item.entry and item.cleaning]
    apexes, widths = np.array([(cleaning.apex, cleaning.width) for _, cleaning in built]).reshape(-1, 2).T
    resolution = 1.18 * np.abs(apexes - apexes[:, None]) / (widths + widths[:, None])
    np.fill_diagonal(resolution, np.inf)
    result = list(extractions)
    for row, column in np.argwhere(resolution < LOWEST_RESOLUTION):
        item, other = result[built[row][0]], extractions[built[column][0]].standard.name
        if apexes[row] == apexes[column] or not view.settings.separate_neighbours:
            effect = "they cannot be separated, so the spectrum may hold ions of both"
        else:
            effect = "the ions they share are uncertain"
        message = f"It overlaps {other} (resolution {resolution[row, column]:.2f}): {effect}. Inject it alone."
        result[built[row][0]] = replace(item, messages=(*item.messages, message), overlaps=(*item.overlaps, other))
    return result
