"""What a watched folder does with a finished run: import it, and apply the method."""

from typing import Any

from engine.errors import InputError
from engine.progress import Progress, part
from engine.tasks.sample_types import propose_types
from engine.tasks.studies import perform_in, storing_in
from engine.workspace import Workspace
from engine.workspace.import_folders import ImportFolders
from engine.workspace.methods import load_method
from engine.workspace.runs import Imported
from engine.workspace.watches import Watch, checked_folder, data_state, get_watch, imported_from
from engine.workspace.work import Work


def take_run(
    workspace: Workspace, progress: Progress, watch_id: int, file: str, state: str, roots: list[str]
) -> dict[str, Any]:
    """Safe to repeat: the import knows the run's content, and the cache knows the result."""
    watch, folders = get_watch(workspace, watch_id), ImportFolders(roots)
    path = checked_folder(watch, folders) / file
    folders.check(path)
    if data_state(path) != state:
        raise InputError("is being written again, or is gone. It is taken once it stays unchanged", path)
    earlier = imported_from(workspace, watch_id, file)
    runs = storing_in(workspace, watch.study_id).runs
    imported = runs.import_file(path, progress=part(progress, 0, 2), sequence=path.parent.name)
    if imported.new:
        propose_types(workspace, [run.id for run in imported.runs])
    outcome: dict[str, Any] = {"runs": [run.id for run in imported.runs], "results": []}
    if stale := [id for id in earlier if id not in outcome["runs"]]:
        outcome["warning"] = _superseded(workspace, stale[-1], imported)
    try:
        for run in imported.runs if watch.method_id else ():
            work = _work(workspace, watch, run.id)
            outcome["results"].append(perform_in(workspace, watch.study_id, work, part(progress, 1, 2))["result"])
    except InputError as error:
        cause = f"was imported, but the method could not be applied: {error}"
        raise InputError(". ".join(filter(None, (cause, outcome.get("warning")))), path) from None
    return outcome


def _superseded(workspace: Workspace, old_id: int, imported: Imported) -> str:
    old, new = workspace.runs.get(old_id).name, imported.runs[0].name
    return f"The file changed after it was imported as '{old}', which may be incomplete. It is now also '{new}'"


def _work(workspace: Workspace, watch: Watch, run_id: int) -> Work:
    from engine.tasks.quantitative.deconvolving import deconvolution_work
    from engine.tasks.screening import Method, screening_work

    method = load_method(workspace, watch.method_id or 0)
    stores: list[tuple[Any, int | None]] = [
        (workspace.libraries, watch.library_id),
        (workspace.documents, watch.ladder_id),
        (workspace.runs, watch.blank_id),
    ]
    for record in (store.get(id) for store, id in stores if id):
        if record.deleted_at:
            raise InputError(f"'{record.name}' is in the recycle bin")
    if method.kind == "deconvolution":
        libraries = [watch.library_id] if watch.library_id else []
        settings = method.parts["identification"], method.parts["components"]
        return deconvolution_work(workspace, [run_id], libraries, *settings, watch.ladder_id)
    if watch.blank_id and (blank := workspace.runs.get(watch.blank_id)).role != "blank":
        raise InputError(f"'{blank.name}' is no longer labelled as a blank")
    run_ids = list(dict.fromkeys(filter(None, (run_id, watch.blank_id))))
    return screening_work(workspace, run_ids, watch.library_id, Method(**method.parts), watch.ladder_id)
