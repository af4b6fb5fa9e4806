"""From runs to a study: detection, alignment, gap filling and formulas, for each polarity in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engine.arrays import Bools, Ints
from engine.nontarget import evidence
from engine.nontarget.adducts import SIGNS, protonated
from engine.nontarget.alignment import Alignment, align
from engine.nontarget.assignment import tolerances_ppm
from engine.nontarget.calibration import borrowed
from engine.nontarget.compounds import group_ions, propose_links, shapes_agree
from engine.nontarget.detection import Detection
from engine.nontarget.feature_table import FeatureTable, Injection, check_injections, with_formulas
from engine.nontarget.gap_filling import fill_gaps
from engine.nontarget.mass_errors import calibration_notes
from engine.nontarget.pattern_reading import observe_patterns
from engine.nontarget.patterns import Observed
from engine.nontarget.preparation import prepare
from engine.nontarget.row_formulas import for_every_ion, formulas_of_compounds, join_mixed_dimers, with_isotope_loss
from engine.nontarget.rows import Rows, in_run, summarise
from engine.nontarget.settings import ExtractionSettings, FormulaSettings, Preset, Ranking
from engine.nontarget.standards import InternalStandard
from engine.progress import Progress, part, silent
from engine.spectra.run import Run
from engine.wording import listed_once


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
    runs = _with_borrowed_corrections(runs)
    polarities = [polarity for polarity in SIGNS if any(item.polarity == polarity for item in injections)]
    modes = [
        _mode(runs, polarity, settings, formulas, part(progress, number, len(polarities)))
        for number, polarity in enumerate(polarities)
    ]
    starts = np.cumsum([0, *(len(mode.filled) for mode in modes)])
    features = pd.concat([mode.rows.features for mode in modes], ignore_index=True)
    features["compound"] = pd.factorize(features.pop("anchor") + np.repeat(starts[:-1], np.diff(starts)))[0] + 1
    candidates = [mode.candidates.assign(row=mode.candidates.row + at) for mode, at in zip(modes, starts, strict=False)]
    joined = pd.concat(candidates, ignore_index=True)

    def spread(blocks: list[np.ndarray], missing: float | bool) -> np.ndarray:
        matrix = np.full((starts[-1], len(runs)), missing)
        for mode, block, start in zip(modes, blocks, starts, strict=False):
            matrix[start : start + len(block), mode.columns] = block
        return matrix

    detections = [run.detection for run in runs]
    alignments = [(mode.columns, mode.alignment) for mode in modes]
    notes = [note for mode in modes for note in mode.notes] + evidence.run_notes(injections, detections, standards)
    if settings.preset is not Preset.ADAPTIVE and not standards:
        notes.insert(0, "Skipped the mass correction: there is no list of internal standards")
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
        adaptive=settings.preset is Preset.ADAPTIVE,
        one_ion_each=settings.remove_adducts,
        hidden=spread([mode.rows.hidden for mode in modes], False),
        saturated=spread([mode.rows.saturated for mode in modes], False),
        evidence=evidence.collect(injections, detections, alignments, [mode.observed for mode in modes]),
    )


def _with_borrowed_corrections(runs: Sequence[Detected]) -> list[Detected]:
    """A run that could not settle its mass error, such as a clean blank, starts from that of the others."""
    result = list(runs)
    for polarity in SIGNS:
        own = {at: run.detection for at, run in enumerate(runs) if run.injection.polarity == polarity}
        settled = [item.correction for item in own.values() if item.correction.known and not item.parameters.paper]
        for at in (at for at, item in own.items() if settled and not item.correction.known):
            result[at] = replace(runs[at], detection=own[at].corrected_by(borrowed(settled)))
    return result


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
    detections, injections = [run.detection for run in runs], [run.injection for run in runs]
    alignment = align(detections, [f"{item.kind} {item.group}" for item in injections], settings)
    rows, adaptive = summarise(detections, alignment), settings.preset is Preset.ADAPTIVE
    features, height = rows.features, rows.height.max(axis=1)
    features["polarity"] = polarity
    links = propose_links(rows, polarity, detections[alignment.leader].parameters) if adaptive else None
    observed, links, filled = _reread(runs, alignment, rows, links, settings, part(progress, 1, 3))
    anchors: Ints
    anchors, forms = (
        np.arange(len(features)),
        np.array([protonated(SIGNS[polarity], z) for z in features.charge], object),
    )
    if links is not None:
        anchors, forms = group_ions(links, forms, height, observed)
        features["isotope_peaks"] = np.maximum(features.isotope_peaks, observed.seen[:, 1:].sum(axis=1))
    features["anchor"], features["adduct"] = anchors, pd.Series(forms, dtype=str)
    features["tolerance_ppm"] = tolerances_ppm(features.sd_ppm.to_numpy(), formulas)

    progress(2 / 3, f"Finding formulas for {len(features):,} {polarity} features")
    ranking, automatic = (
        formulas.ranking or (Ranking.EXTENDED if adaptive else Ranking.PAPER),
        adaptive and settings.calibrate,
    )
    features["unsettled"] = ~features.corrected & automatic
    settled = ~features.unsettled.to_numpy()
    if ranking is Ranking.EXTENDED:
        observed = with_isotope_loss(features, height, observed, settled)
    candidates = formulas_of_compounds(features, anchors, height, observed, settled, formulas, ranking)
    if adaptive:
        candidates = join_mixed_dimers(rows, candidates, detections[alignment.leader].parameters)
    candidates = for_every_ion(candidates, features, observed)
    notes = calibration_notes(injections, detections, automatic)
    unaligned = [item for item, fit in zip(injections, alignment.fits, strict=True) if fit.failed]
    # A clean blank has nothing to be aligned by, and that is no news.
    if names := [injection.name for injection in unaligned if not injection.blank]:
        notes.append(f"{listed_once(names)}: too few shared {polarity} features to correct retention times")
    return _Mode(columns, rows, filled, alignment, observed, candidates, notes)


def _reread(
    runs: Sequence[Detected],
    alignment: Alignment,
    rows: Rows,
    links: pd.DataFrame | None,
    settings: ExtractionSettings,
    progress: Progress,
) -> tuple[Observed, pd.DataFrame | None, Bools]:
    """All that needs a run's points again, with each run loaded once.

    Fills the gaps of `rows` in place. Gives each row's isotope pattern from the run where it is highest, the links
    whose peaks agree in shape, and which values were filled.
    """
    highest = rows.height.argmax(axis=1)
    observed, agreeing = Observed.nothing(len(highest)), []
    for number, (item, fit) in enumerate(zip(runs, alignment.fits, strict=True)):
        progress(number / len(runs), f"{item.injection.name}: filling gaps")
        prepared, parameters = prepare(item.load(), settings), item.detection.parameters
        run = prepared.run
        peaks, members = item.detection.features, alignment.members[:, number]
        own = np.flatnonzero(highest == number)
        charge = rows.features.charge.to_numpy()[own]
        observed.put(own, observe_patterns(run, peaks.iloc[members[own]], charge, parameters))
        if links is not None:
            here = links[links.run == number]
            pair = peaks.iloc[members[here.anchor]], peaks.iloc[members[here.member]]
            agreeing.append(here[shapes_agree(run, *pair, here.fragment.to_numpy(), parameters.trace_ppm)])
        if settings.fill_gaps:
            gaps = np.flatnonzero(~rows.detected[:, number])
            found = fill_gaps(prepared, in_run(rows, gaps, item.detection, fit), peaks, parameters)
            for name in found:
                getattr(rows, name)[gaps, number] = found[name]
    return observed, pd.concat(agreeing).sort_index() if agreeing else None, ~rows.detected & (rows.area > 0)
