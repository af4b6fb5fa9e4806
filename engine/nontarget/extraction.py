"""From runs to a study: detection, alignment, gap filling and formulas, for each polarity in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.nontarget import evidence
from engine.nontarget.adducts import SIGNS
from engine.nontarget.alignment import Alignment, align
from engine.nontarget.assignment import assign_formulas, measure_mass_error
from engine.nontarget.detection import Detection
from engine.nontarget.feature_table import FeatureTable, Injection, check_injections, with_formulas
from engine.nontarget.formulas import FormulaSearch
from engine.nontarget.patterns import Observed
from engine.nontarget.rereading import fill_gaps, observe_patterns
from engine.nontarget.rows import Rows, in_run, summarise
from engine.nontarget.settings import ExtractionSettings, FormulaSettings, Preset, Ranking
from engine.nontarget.standards import InternalStandard
from engine.progress import Progress, part, silent
from engine.spectra.run import Run
from engine.wording import listed_once

_NOTED_OFFSET_PPM = 1.5


@dataclass(frozen=True, eq=False)
class Detected:
    """An injection after `detect`. Its run is loaded again when it is needed, since a batch may not fit in memory."""

    injection: Injection
    detection: Detection
    load: Callable[[], Run]


@dataclass(frozen=True, eq=False)
class _Mode:
    """The table of one polarity, and which injections are its columns."""

    columns: list[int]
    rows: Rows
    filled: Bools
    alignment: Alignment
    observed: Observed
    candidates: pd.DataFrame
    notes: list[str]


def build_feature_table(
    runs: Sequence[Detected],
    settings: ExtractionSettings,
    formulas: FormulaSettings,
    standards: Sequence[InternalStandard] = (),
    progress: Progress = silent,
) -> FeatureTable:
    injections = [run.injection for run in runs]
    check_injections(injections)
    polarities = [polarity for polarity in SIGNS if any(item.polarity == polarity for item in injections)]
    modes = [
        _mode(runs, polarity, settings, formulas, part(progress, number, len(polarities)))
        for number, polarity in enumerate(polarities)
    ]
    starts = np.cumsum([0, *(len(mode.filled) for mode in modes)])
    features = pd.concat([mode.rows.features for mode in modes], ignore_index=True)
    candidates = [mode.candidates.assign(row=mode.candidates.row + at) for mode, at in zip(modes, starts, strict=False)]
    joined = pd.concat(candidates, ignore_index=True)

    def spread(blocks: list[np.ndarray], missing: float | bool) -> np.ndarray:
        matrix = np.full((starts[-1], len(runs)), missing)
        for mode, block, start in zip(modes, blocks, starts, strict=False):
            matrix[start : start + len(block), mode.columns] = block
        return matrix

    detections = [run.detection for run in runs]
    alignments = [(mode.columns, mode.alignment) for mode in modes]
    notes = evidence.run_notes(injections, detections, standards) + [note for mode in modes for note in mode.notes]
    return FeatureTable(
        injections,
        with_formulas(features, joined),
        area=spread([mode.rows.area for mode in modes], np.nan),
        height=spread([mode.rows.height for mode in modes], np.nan),
        detected=spread([mode.rows.detected for mode in modes], False),
        filled=spread([mode.filled for mode in modes], False),
        candidates=joined,
        notes=notes,
        has_standards=bool(standards),
        evidence=evidence.collect(injections, detections, alignments, [mode.observed for mode in modes]),
    )


def _mode(
    all_runs: Sequence[Detected],
    polarity: str,
    settings: ExtractionSettings,
    formulas: FormulaSettings,
    progress: Progress,
) -> _Mode:
    columns = [number for number, run in enumerate(all_runs) if run.injection.polarity == polarity]
    runs = [all_runs[number] for number in columns]
    progress(0, f"Aligning the {polarity} runs")
    detections = [run.detection for run in runs]
    alignment = align(detections, settings)
    rows = summarise(detections, alignment)
    rows.features["polarity"] = polarity
    observed = _reread(runs, alignment, rows, settings.fill_gaps, part(progress, 1, 3))
    progress(2 / 3, f"Finding formulas for {len(rows.features):,} {polarity} features")
    ranking = formulas.ranking or (Ranking.EXTENDED if settings.preset is Preset.ADAPTIVE else Ranking.PAPER)
    candidates, notes = _formulas(rows.features, runs, observed, formulas, ranking)
    unaligned = [run.injection for run, fit in zip(runs, alignment.fits, strict=True) if fit.failed]
    # A clean blank has nothing to be aligned by, and that is no news.
    if names := [injection.name for injection in unaligned if not injection.blank]:
        notes.append(f"{listed_once(names)}: too few shared {polarity} features to correct retention times")
    filled = ~rows.detected & (rows.area > 0)
    return _Mode(columns, rows, filled, alignment, observed, candidates, notes)


def _reread(runs: Sequence[Detected], alignment: Alignment, rows: Rows, fill: bool, progress: Progress) -> Observed:
    """Fill the gaps of `rows` in place, and take each row's isotope pattern from the run where it is highest."""
    highest = rows.height.argmax(axis=1)
    observed = Observed.nothing(len(highest))
    for number, (item, fit) in enumerate(zip(runs, alignment.fits, strict=True)):
        progress(number / len(runs), f"{item.injection.name}: filling gaps")
        run, parameters = item.load(), item.detection.parameters
        own = np.flatnonzero(highest == number)
        peaks = item.detection.features.iloc[alignment.members[own, number]]
        mz, start, end = (peaks[name].to_numpy() for name in ("measured_mz", "start_s", "end_s"))
        observed.put(own, observe_patterns(run, mz, rows.features.charge.to_numpy()[own], start, end, parameters))
        if fill:
            gaps = np.flatnonzero(~rows.detected[:, number])
            place = in_run(rows.features.iloc[gaps], item.detection, fit)
            rows.area[gaps, number], rows.height[gaps, number] = fill_gaps(run, *place, parameters)
    return observed


def _formulas(
    features: pd.DataFrame, runs: Sequence[Detected], observed: Observed, settings: FormulaSettings, ranking: Ranking
) -> tuple[pd.DataFrame, list[str]]:
    polarity = runs[0].injection.polarity
    mz, charge, sign = features.mz.to_numpy(), features.charge.to_numpy(), SIGNS[polarity]
    search = FormulaSearch(settings, (mz * charge).max(initial=0) + 3)
    frames, notes = [], []
    for corrected in (True, False):
        rows = np.flatnonzero(features.corrected == corrected)
        light: Floats = mz[rows] if corrected else max((run.detection.features for run in runs), key=len).measured_mz
        expected = measure_mass_error(np.asarray(light), sign, search, settings.formula_ppm)
        if len(rows) and abs(expected.centre) >= _NOTED_OFFSET_PPM:
            kind = "corrected" if corrected else "uncorrected"
            notes.append(f"Going by light features, the {kind} {polarity} masses are off by {expected.centre:+.1f} ppm")
        found = assign_formulas(
            mz[rows],
            charge[rows],
            sign,
            observed.take(rows),
            settings,
            ranking=ranking,
            expected=expected,
            search=search,
        )
        frames.append(found.assign(row=rows[found.pop("ion")]))
    return pd.concat(frames).sort_values(["row", "rank"], ignore_index=True), notes
