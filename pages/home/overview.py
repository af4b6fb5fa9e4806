"""Where to start, what is under way, what awaits review and what was done lately."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, dcc, html, no_update

from components import layout
from engine.tasks.awaiting import unreviewed_searches, unsigned_batches
from engine.wording import counted
from engine.workspace.demo import is_demo
from engine.workspace.encoding import sha256, to_json
from engine.workspace.jobs import Job, Status
from engine.workspace.results import Result
from engine.workspace.watches import TASK, WATCH
from pages.home.common import buttons, dated, listing, pressed, small
from pages.home.starts import cards
from pages.home.watches import trouble_rows
from pages.shell import Query, Role, callback, link, workspace
from pages.shell.jobs import cancel_job, describe_progress, may_control, retry_job
from pages.shell.page import all_pages
from pages.shell.service import service
from pages.shell.studies import chosen_study

_RESULTS = 12
_JOBS = 8
_AWAITING = 5
_BUSY_MS, _WATCHING_MS = 2000, 10_000


def view(_query: Query) -> Any:
    jobs, state = _open_jobs(), _state()
    recent = dmc.Stack(_recent(jobs), id="home-recent", gap="sm")
    pause = _pause_ms(jobs)
    timer = dcc.Interval(id="home-refresh", interval=pause or _BUSY_MS, disabled=not pause)
    held = html.Div(_holdings(), id="home-first")
    return dmc.Stack([cards(), held, recent, timer, dcc.Store(id="home-state", data=state)], gap="sm")


def _holdings() -> Any:
    runs, libraries = len(workspace().runs.find()), len(workspace().libraries.find())
    text = [
        f"This {'study' if chosen_study() else 'workspace'} holds ",
        link(counted(runs, "run"), "/runs"),
        " and ",
        link(counted(libraries, "library", "libraries"), "/library"),
        ". ",
    ]
    if not runs and chosen_study():
        text += ["Import runs, or add those you have under ", link("Studies", "/", view="studies"), "."]
    elif is_demo(workspace()):
        text.append("The demo's data are simulated.")
    elif not runs:
        text.append("Each job above asks for the files that it needs: ANDI netCDF, mzML, Thermo .raw or Agilent .D.")
    return dmc.Text(text, size="sm", c="gray.7")


def _recent(jobs: list[Job]) -> list[Any]:
    to_do = {
        ("Unfinished work", "home-jobs"): [_job_row(job) for job in jobs],
        ("Trouble in watched folders", "home-trouble"): trouble_rows(_AWAITING),
        ("Awaiting review", "home-awaiting"): _awaiting_rows(),
    }
    left = [layout.section(title, listing(rows, id)) for (title, id), rows in to_do.items() if rows]
    results = [_result_row(result) for result in workspace().results.find(limit=_RESULTS)]
    advice = "Searches and reviews are kept here, with their settings and inputs."
    done = listing(results, "home-results") if results else layout.empty_state("No results yet", advice)
    right = layout.section("Recent results", done)
    return [layout.columns(dmc.Stack(left, gap="sm"), right) if left else right]


def _awaiting_rows() -> list[list[Any]]:
    searches, batches = unreviewed_searches(workspace()), unsigned_batches(workspace())
    rows = [
        [
            link(result.title, "/screening", result=result.id),
            f"{counted(hits, 'hit')} to decide",
            dated(result.created_at),
        ]
        for result, hits in searches[:_AWAITING]
    ]
    if older := searches[_AWAITING:]:
        oldest = link("Open the oldest", "/screening", result=older[-1][0].id)
        rows.append([small([f"And {counted(len(older), 'earlier search', 'earlier searches')}. ", oldest]), None, None])
    rows += [
        [link(batch.name, "/qc", batch=batch.id), "Not signed off", dated(batch.updated_at)]
        for batch in batches[:_AWAITING]
    ]
    if earlier := batches[_AWAITING:]:
        oldest = link("Open the oldest", "/qc", batch=earlier[-1].id)
        rows.append([small([f"And {counted(len(earlier), 'earlier batch', 'earlier batches')}. ", oldest]), None, None])
    return rows


def _result_row(result: Result) -> list[Any]:
    page = next((page for page in all_pages() if result.kind in page.result_kinds), None)
    title = (
        link(result.title, page.path, result=result.id)
        if page
        else link(result.title, "/history", subject="result", id=result.id)
    )
    about = " · ".join(filter(None, [page.title if page else result.kind.capitalize(), result.summary.get("text")]))
    return [[title, small(about)], layout.simulated_badge(result.simulated), dated(result.created_at)]


def _open_jobs() -> list[Job]:
    """Those under way, and recent failures that have not been tried again. Watched folders list their own."""
    recent = [job for job in workspace().jobs.find(limit=10 * _JOBS) if job.task != TASK][:_JOBS]
    calls = [(job.task, job.arguments) for job in recent]
    failed = [job for at, job in enumerate(recent) if job.status is Status.FAILED and calls[at] not in calls[:at]]
    return workspace().jobs.find(Status.QUEUED, Status.RUNNING) + failed


def _job_row(job: Job) -> list[Any]:
    if job.active:
        percent, step = describe_progress(job)
        state, action = layout.status(f"{percent:.0f}%: {step}"), "Cancel"
    else:
        state, action = layout.status(f"Failed: {job.error}", "bad"), "Try again"
    return [link(job.title, job.page or "/"), state, buttons("home-job", job.id, action) if may_control(job) else None]


def _pause_ms(jobs: list[Job]) -> int:
    """How long until the next refresh; 0 if nothing happens by itself."""
    if any(job.active for job in jobs):
        return _BUSY_MS
    return _WATCHING_MS if workspace().documents.find(WATCH) else 0


def _state() -> str:
    """Changes when anything on show may have."""
    jobs = [(job.id, job.status, job.active and describe_progress(job)) for job in workspace().jobs.find()]
    problems = [look.problem for look in list(service().watcher.looks.values())]
    return sha256(to_json([jobs, problems, [change.id for change in workspace().history.find(limit=1)]]))


@callback(
    Output("home-first", "children"),
    Output("home-recent", "children"),
    Output("home-state", "data"),
    Output("home-refresh", "interval"),
    Output("home-refresh", "disabled"),
    Input("home-refresh", "n_intervals"),
    State("home-state", "data"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _refresh(_ticks: int, shown: str | None) -> tuple[Any, ...]:
    state, jobs = _state(), _open_jobs()
    pause = _pause_ms(jobs)
    lists = (no_update, no_update) if state == shown else (_holdings(), _recent(jobs))
    return *lists, state, pause or _BUSY_MS, not pause


@callback(
    Output("home-refresh", "n_intervals"),
    Input({"home-job": ALL, "action": ALL}, "n_clicks"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _act_on_job(_clicks: list[int | None]) -> int:
    id, action = pressed("home-job")
    if action == "Cancel":
        cancel_job(id)
    else:
        retry_job(id)
    return 0
