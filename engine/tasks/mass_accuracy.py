"""The study behind the Mass accuracy page: a library's contrast at many widths, mass errors and false positives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from engine.binning.bins import Bins
from engine.binning.mass_errors import mass_errors, recommend
from engine.binning.odds import Odds, background, compound_odds, draw_scans, odds_tables
from engine.binning.places import Place, find_places
from engine.binning.settings import OddsSettings, Placement, PlaceSettings
from engine.binning.sweep import sweep
from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.progress import Progress
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tolerance import Tolerance
from engine.workspace import Workspace
from engine.workspace.records import Id, Source
from engine.workspace.results import Result
from engine.workspace.runs import RunRecord
from engine.workspace.work import Work, perform

KIND = "mass accuracy"
SAMPLE, BLANK = "sample", "blank"
_SAME_LENGTH = 0.05
_WIDTHS_DA = (1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001)


def study_mass_accuracy(
    workspace: Workspace, progress: Progress, run_id: int, library_id: int, blank_id: int | None, settings: dict
) -> dict[str, Any]:
    chosen, library = OddsSettings.from_record(settings), workspace.libraries.snapshot(library_id)
    sources = [workspace.runs.get(id).source for id in (run_id, blank_id) if id]
    runs = dict(zip((SAMPLE, BLANK), map(prepared, map(workspace.runs.load, sources)), strict=False))
    run, entries = runs[SAMPLE], workspace.libraries.load(library)

    progress(0.0, "Finding the compounds")
    places = {label: find_places(item, entries, PlaceSettings()) for label, item in runs.items()}
    choices = [Bins(width, placement) for placement in Placement for width in _WIDTHS_DA]
    contrasts = sweep(run, entries, places[SAMPLE], choices, lambda done, step: progress(0.15 + 0.7 * done, step))
    progress(0.85, "Measuring mass errors")
    errors = mass_errors(run, entries, places[SAMPLE])
    advice = recommend(run, errors)
    progress(0.9, "Trying analyte-free scans")
    scans = {label: draw_scans(item, places[label], chosen).tolist() for label, item in runs.items()}
    odds = _all_odds(runs, scans, entries, places[SAMPLE], Tolerance.parse(advice.tolerance))
    compounds, rates = odds_tables(odds, chosen)

    findings = {"places": [asdict(place) for place in places[SAMPLE]], "advice": asdict(advice), "scans": scans}
    result = workspace.results.save(
        KIND,
        f"Mass accuracy of {workspace.runs.labels(sources)[sources[0].name]}",
        settings=chosen,
        inputs=[*sources, library],
        payload={"findings": findings, "contrasts": contrasts, "errors": errors} | {"odds": compounds, "rates": rates},
        summary={"text": f"Recommended tolerance: {advice.tolerance}"},
    )
    return {"result": result.id}


def _all_odds(
    runs: Mapping[str, Run],
    scans: dict[str, list[int]],
    entries: Sequence[Entry],
    places: Sequence[Place],
    tolerance: Tolerance,
) -> list[tuple[str, Odds]]:
    backgrounds = {label: background(runs[label], drawn) for label, drawn in scans.items()}
    pairs = zip(entries, places, strict=True)
    odds = ((entry.name, compound_odds(runs[SAMPLE], entry, place, backgrounds, tolerance)) for entry, place in pairs)
    return [(name, item) for name, item in odds if isinstance(item, Odds)]


def study_work(
    workspace: Workspace, run_id: Id | None, library_id: Id | None, blank_id: Id | None, settings: OddsSettings
) -> Work:
    if not (run_id and library_id):
        raise InputError("choose a run and a library")
    run, library = workspace.runs.get(run_id), workspace.libraries.get(library_id)
    blank = workspace.runs.get(blank_id) if blank_id else None
    if not library.size:
        raise InputError(f"the library '{library.name}' has no entries")
    if blank and not _comparable(run, blank):
        raise InputError(f"the blank '{blank.label}' differs from '{run.label}' in polarity or mass accuracy")
    arguments = {"run_id": run.id, "library_id": library.id, "blank_id": blank and blank.id, "settings": settings}
    inputs = [record.source for record in (run, blank, library) if record]
    return Work(study_mass_accuracy, "Mass accuracy study", arguments, cache_on=inputs)


def blanks_for(workspace: Workspace, run: RunRecord) -> list[RunRecord]:
    """The blanks of this run's own sequence and method, those imported nearest to it first."""
    blanks = [blank for blank in workspace.runs.find(BLANK) if blank.id != run.id and _comparable(run, blank)]
    # One of another length belongs to another method.
    alike = [blank for blank in blanks if math.isclose(blank.rt_end_s, run.rt_end_s, rel_tol=_SAME_LENGTH)]
    return sorted(
        (blank for blank in alike if blank.sequence == run.sequence), key=lambda blank: abs(blank.id - run.id)
    )


def _comparable(run: RunRecord, blank: RunRecord) -> bool:
    return run.accurate_mass == blank.accurate_mass and {run.polarity, blank.polarity} != {"positive", "negative"}


def latest_study(workspace: Workspace, run: Source, library: Source) -> Result | None:
    """The newest study of this run and library as they are now."""
    studies = workspace.results.find(KIND)
    return next((item for item in studies if item.inputs[0] == run and item.inputs[-1] == library), None)


def add_demo_study(workspace: Workspace, progress: Progress) -> None:
    """The demo's step: the total extract, which is the sample of Samanipour 2016, Figures 6 and 7."""
    run = next((run for run in workspace.runs.find(SAMPLE) if "total_extract" in run.name), None)
    libraries = workspace.libraries.find()
    # An older demo takes this step late, and its user may have deleted these.
    if run and libraries:
        blank_id = next((blank.id for blank in blanks_for(workspace, run)), None)
        perform(workspace, study_work(workspace, run.id, libraries[0].id, blank_id, OddsSettings()), progress)
