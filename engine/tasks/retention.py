"""Finding a ladder, changing a library's indices and boiling points, and validating suspect screening."""

from collections.abc import Callable, Sequence
from typing import Any

from engine.errors import InputError
from engine.progress import Progress
from engine.retention.boiling_points import looked_up
from engine.retention.finding import find_ladder
from engine.retention.ladder import LADDER
from engine.retention.settings import LadderSettings, ValidationSettings
from engine.screening.settings import ScreenSettings
from engine.screening.validation import validate
from engine.spectra.entry import Entry
from engine.workspace import Workspace
from engine.workspace.documents import Document
from engine.workspace.records import Id
from engine.workspace.work import Work

VALIDATION = "suspect validation"
_DEMO_STANDARD = "simulated_standard_20.cdf"

Change = Callable[[list[Entry]], tuple[list[Entry], list[str]]]


def search_for_ladder(
    workspace: Workspace, progress: Progress, run_id: int, settings: dict[str, Any]
) -> dict[str, Any]:
    """The outcome holds the ladder. Nothing is stored."""
    progress(0.1, "Looking for the series")
    record = workspace.runs.get(run_id)
    run = workspace.runs.load(record.source).changed(name=record.name)
    return {"ladder": find_ladder(run, LadderSettings.from_record(settings)).to_record(), "run": run_id}


def ladder_work(workspace: Workspace, run_id: Id, settings: LadderSettings) -> Work:
    run = workspace.runs.get(run_id)
    return Work(search_for_ladder, f"RI ladder in {run.label}", {"run_id": run.id, "settings": settings}, [run.source])


def keep_ladder(workspace: Workspace, found: dict[str, Any]) -> Document:
    """Save the outcome of `search_for_ladder`. One that was saved for that run stands: it may have been corrected."""
    with workspace.transaction():
        for record in reversed(workspace.documents.find(LADDER)):
            if (saved := workspace.documents.get(record.id)).body.get("run") == found["run"]:
                return saved
        name = workspace.runs.get(found["run"]).label
        return workspace.documents.create(LADDER, name, found["ladder"] | {"run": found["run"]})


def change_library(workspace: Workspace, library_id: Id, change: Change, reason: str) -> tuple[int, list[str]]:
    """Store the entries that `change` replaces. Gives their count, and its notes."""
    # One transaction, so that nobody's edit falls between reading and writing.
    with workspace.transaction():
        ids, before = workspace.libraries.entry_ids(library_id), workspace.libraries.load(library_id)
        after, notes = change(before)
        changes = [(id, None, new) for id, old, new in zip(ids, before, after, strict=True) if new is not old]
        workspace.libraries.update_entries(changes, reason)
    return len(changes), notes


def look_up_boiling_points(workspace: Workspace, progress: Progress, library_id: int) -> dict[str, Any]:
    progress(0.1, "Reading the tables of boiling points")
    # Once beforehand, so that the database is not locked while the tables load.
    looked_up([entry for entry in workspace.libraries.load(library_id) if entry.cas and not entry.boiling_point_c][:1])
    changed, notes = change_library(workspace, library_id, looked_up, "Boiling point looked up by CAS number")
    return {"changed": changed, "notes": notes}


def validate_suspects(
    workspace: Workspace,
    progress: Progress,
    run_ids: list[int],
    library_id: int,
    settings: dict[str, Any],
    search: dict[str, Any],
    per_class: bool,
) -> dict[str, Any]:
    chosen, searching = ValidationSettings.from_record(settings), ScreenSettings.from_record(search)
    library, sources = workspace.libraries.snapshot(library_id), [workspace.runs.get(id).source for id in run_ids]
    runs = [workspace.runs.load(source).changed(name=source.name) for source in sources]
    outcome = validate(runs, workspace.libraries.load(library), chosen, searching, per_class, progress)
    text = f"{outcome.agreement:.1%} of {len(outcome.comparisons):,} comparisons agree with target screening"
    result = workspace.results.save(
        VALIDATION,
        f"Validation of {library.name}",
        settings={"validation": chosen.to_record(), "search": searching.to_record(), "per_class": per_class},
        inputs=[*sources, library],
        payload={"comparisons": outcome.comparisons, "rounds": outcome.rounds, "notes": list(outcome.notes)},
        summary={"text": text, "agreement": outcome.agreement, "on_presence": outcome.agreement_on_presence},
    )
    return {"result": result.id}


def validation_work(
    workspace: Workspace,
    run_ids: Sequence[Id],
    library_id: Id | None,
    settings: ValidationSettings,
    search: ScreenSettings,
    per_class: bool = False,
) -> Work:
    if not run_ids or not library_id:
        raise InputError("Choose a library and at least one run")
    runs, library = [workspace.runs.get(id) for id in run_ids], workspace.libraries.get(library_id)
    arguments: dict[str, Any] = {"run_ids": [run.id for run in runs], "library_id": library.id}
    arguments |= {"settings": settings, "search": search, "per_class": per_class}
    return Work(validate_suspects, "Validation", arguments, [*(run.source for run in runs), library.source])


def add_demo_ladder(workspace: Workspace, progress: Progress) -> None:
    """The demo's step: the ladder of its strongest standard."""
    run = next(run for run in workspace.runs.find("standard") if run.file_name == _DEMO_STANDARD)
    found = search_for_ladder(workspace, progress, run.id, {})
    workspace.documents.create(LADDER, "n-Alkanes in the standards (simulated)", found["ladder"] | {"run": run.id})
