"""Long work: what waits, runs or has failed, and where the finished results are."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, ctx
from dash.exceptions import PreventUpdate

from components import layout
from engine.workspace.jobs import Job, Status
from pages.history.common import ROWS, Wanted, listing, nothing, result_link, row_button
from pages.shell import Role, callback, link, reload_page, workspace
from pages.shell.jobs import cancel_job, describe_progress, may_control, retry_job

_CANCEL, _RETRY = "Cancel", "Try again"


def view(wanted: Wanted, offset: int) -> tuple[Any, bool]:
    jobs = workspace().jobs.find(limit=ROWS + 1, offset=offset, text=wanted.text)
    if not jobs:
        return nothing(wanted, "No jobs yet", "Imports and searches go on when you leave their page."), False
    headings = {"Started": 156, "By": 120, "Job": None, "State": None, "": 130}
    return listing(headings, [_row(job) for job in jobs[:ROWS]]), len(jobs) > ROWS


def any_active() -> bool:
    return bool(workspace().jobs.find(Status.QUEUED, Status.RUNNING))


def _row(job: Job) -> list[Any]:
    return [layout.when(job.created_at), job.author, job.title, _state(job), _action(job)]


def _state(job: Job) -> Any:
    if job.active:
        percent, step = describe_progress(job)
        return layout.status(f"{percent:.0f}%: {step}")
    if job.status is not Status.DONE:
        return layout.status(f"Failed: {job.error}", "bad") if job.error else layout.status("Cancelled")
    outcome = job.outcome or {}
    # An import of many files is done even if some of them failed.
    if failures := outcome.get("failures"):
        return layout.notes(failures[:5] + [f"and {len(failures) - 5} more"] * (len(failures) > 5))
    if warning := outcome.get("warning"):
        return layout.status(warning, "warning")
    return layout.status(outcome.get("text", "Done"), "good" if outcome.get("passed", True) else "bad")


def _action(job: Job) -> Any:
    if job.status is Status.DONE:
        return _outcome_link(job)
    action = _CANCEL if job.active else _RETRY
    return row_button(action, **{"history-job": job.id}, action=action) if may_control(job) else None


def _outcome_link(job: Job) -> dmc.Anchor:
    outcome, text = job.outcome or {}, "Open the result"
    result_id = outcome.get("result") or next(iter(outcome.get("results", [])), None)
    if result_id and (found := result_link(text, result_id)):
        return found
    if "batch" in outcome:
        return link(text, job.page or "/", batch=outcome["batch"])
    return link("Open the page", job.page or "/")


@callback(Input({"history-job": ALL, "action": ALL}, "n_clicks"), role=Role.ANALYST, prevent_initial_call=True)
def _act(clicks: list[int | None]) -> None:
    if not any(clicks):
        raise PreventUpdate
    button = ctx.triggered_id
    (cancel_job if button["action"] == _CANCEL else retry_job)(button["history-job"])
    reload_page()
