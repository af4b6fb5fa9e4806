"""Doing any work on behalf of a study, so that what it stores joins the study."""

from typing import Any

from engine.progress import Progress
from engine.workspace import Source, Workspace
from engine.workspace.studies import STUDY, InStudy
from engine.workspace.work import Work, cached_outcome, perform


def for_study(workspace: Workspace, work: Work) -> Work:
    """The work to queue for somebody who sees this workspace. Its result records the task itself, as any other."""
    if not isinstance(workspace, InStudy):
        return work
    if (known := cached_outcome(workspace, work)) is not None:
        _take_in(workspace, known)
        return work
    inner = {"task": work.task_name, "arguments": work.arguments, "cache_on": work.cache_on}
    return Work(perform_for_study, work.title, {"study_id": workspace.study.id, **inner})


def perform_for_study(
    workspace: Workspace,
    progress: Progress,
    study_id: int,
    task: str,
    arguments: dict[str, Any],
    cache_on: list[dict[str, Any]] | None,
) -> dict[str, Any]:
    sources = [Source(**source) for source in cache_on or []]
    # An input may have been edited while the job waited, and the cache would answer for what it was.
    cached = cache_on is not None and all(map(workspace.is_current, sources))
    return perform_in(workspace, study_id, Work(task, "", arguments, sources if cached else None), progress)


def perform_in(workspace: Workspace, study_id: int | None, work: Work, progress: Progress) -> dict[str, Any]:
    outcome = perform(storing_in(workspace, study_id), work, progress)
    _take_in(storing_in(workspace, study_id), outcome)
    return outcome


def storing_in(workspace: Workspace, study_id: int | None) -> Workspace:
    """A task lists everything: what it computes must not depend on a study."""
    return InStudy(workspace, workspace.documents.get(study_id, STUDY), narrow=False) if study_id else workspace


def _take_in(workspace: Workspace, outcome: dict[str, Any]) -> None:
    """Work that the cache answers stores nothing, and its result still belongs to the study."""
    if isinstance(workspace, InStudy) and outcome.get("result"):
        workspace.take_in("results", [outcome["result"]])
