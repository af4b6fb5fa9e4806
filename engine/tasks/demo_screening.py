"""The demo's searches: the simulated extracts for targets, and for suspects placed by their boiling points."""

from dataclasses import replace

from engine.progress import Progress, part
from engine.tasks.demo_study import LIBRARY_NAME, TRUTH
from engine.tasks.screening import Method, screening_work
from engine.workspace import Workspace
from engine.workspace.work import perform

SUSPECTS_NAME = "Suspects without retention times (simulated)"


def add_searches(workspace: Workspace, progress: Progress) -> None:
    truth = workspace.documents.get(workspace.documents.find(TRUTH)[0].id).body
    study = {row["run"] for row in truth["rows"]}
    runs = sorted(run.id for run in workspace.runs.find(("sample", "blank")) if run.file_name in study)
    targets = next(library for library in workspace.libraries.find() if library.name == LIBRARY_NAME)
    untimed = [replace(entry, rt_s=None, retention_index=None) for entry in workspace.libraries.load(targets.id)]
    suspects = workspace.libraries.create(SUSPECTS_NAME, untimed, simulated=True)
    method = Method.from_record({"search": {"mode": "suspect"}, "retention": {"lines": "per-class"}})
    perform(
        workspace, screening_work(workspace, runs, suspects.id, method, standards_id=targets.id), part(progress, 0, 2)
    )
    perform(workspace, screening_work(workspace, runs, targets.id, Method.from_record({})), part(progress, 1, 2))
