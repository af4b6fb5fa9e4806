"""Where to start, and what was done lately."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, ctx, dcc
from dash.exceptions import PreventUpdate

from components import layout
from engine.workspace.demo import is_demo
from engine.workspace.jobs import Job, Status
from engine.workspace.results import Result
from pages.shell import Page, Query, Role, callback, href, link, workspace
from pages.shell.jobs import cancel_job, describe_progress, may_control, retry_job
from pages.shell.page import all_pages

_RESULTS = 12
_JOBS = 8
_REFRESH_MS = 2000


def _layout(_query: Query) -> Any:
    jobs = _open_jobs()
    recent = dmc.Stack(_recent(jobs), id="home-recent", gap="sm")
    return layout.page(
        "Home",
        layout.columns(dmc.Stack([_first_step(), _pages()], gap="sm"), recent, widths=(2, 3)),
        dcc.Interval(id="home-refresh", interval=_REFRESH_MS, disabled=not any(job.active for job in jobs)),
        lead="Is this compound in my sample, how much is there, and can we stand behind that number?",
    )


def _first_step() -> Any:
    runs, libraries = len(workspace().runs.find()), len(workspace().libraries.find())
    plural = "library" if libraries == 1 else "libraries"
    held = f"This workspace holds {runs:,} run{'s' * (runs != 1)} and {libraries} {plural}."
    if is_demo(workspace()):
        advice = f"{held} The demo's data are simulated. Open a recent result, or look at the runs."
    elif runs:
        advice = f"{held} Label the runs as standards, blanks or samples, then choose a page below."
    else:
        advice = "Import your instrument's files first: ANDI netCDF, mzML, mzXML or Agilent .D folders."
    button = dmc.Anchor(dmc.Button("Open the runs" if runs else "Import runs"), href=href("/runs"), w="fit-content")
    return layout.section("Start here", dmc.Text(advice, size="sm"), button)


def _pages() -> Any:
    described = [page for page in all_pages() if page.summary]
    lines = [
        dmc.Text([dmc.Text(link(p.title, p.path), span=True, fw=600), f": {p.summary}"], size="sm") for p in described
    ]
    return layout.section("Pages", *lines)


def _recent(jobs: list[Job]) -> list[Any]:
    results = workspace().results.find(limit=_RESULTS)
    none = layout.empty_state("No results yet", "Searches and reviews are kept here, with their settings and inputs.")
    sections = [layout.section("Recent results", _listing([_result_row(r) for r in results]) if results else none)]
    if jobs:
        sections.insert(0, layout.section("Unfinished work", _listing([_job_row(job) for job in jobs])))
    return sections


def _listing(rows: list[list[Any]]) -> dmc.Table:
    return dmc.Table(dmc.TableTbody([dmc.TableTr([dmc.TableTd(cell) for cell in row]) for row in rows]))


def _result_row(result: Result) -> list[Any]:
    page = next((page for page in all_pages() if result.kind in page.result_kinds), None)
    title = link(result.title, page.path, result=result.id) if page else result.title
    about = " · ".join(filter(None, [page.title if page else result.kind, result.summary.get("text")]))
    made = dmc.Text(layout.when(result.created_at), size="sm", ta="right", style={"whiteSpace": "nowrap"})
    return [[title, dmc.Text(about, size="xs", c="gray.7")], layout.simulated_badge(result.simulated), made]


def _open_jobs() -> list[Job]:
    """Those under way, and recent failures that have not been tried again."""
    recent = workspace().jobs.find(limit=_JOBS)
    calls = [(job.task, job.arguments) for job in recent]
    failed = [job for at, job in enumerate(recent) if job.status is Status.FAILED and calls[at] not in calls[:at]]
    return workspace().jobs.find(Status.QUEUED, Status.RUNNING) + failed


def _job_row(job: Job) -> list[Any]:
    if job.active:
        percent, step = describe_progress(job)
        state, action = layout.status(f"{percent:.0f}%: {step}"), "Cancel"
    else:
        state, action = layout.status(f"Failed: {job.error}", "bad"), "Try again"
    button = dmc.Button(action, id={"home-job": job.id, "action": action}, variant="default", size="compact-xs")
    return [link(job.title, job.page or "/"), state, button if may_control(job) else None]


@callback(
    Output("home-recent", "children"),
    Output("home-refresh", "disabled"),
    Input("home-refresh", "n_intervals"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _refresh(_ticks: int) -> tuple[list[Any], bool]:
    jobs = _open_jobs()
    return _recent(jobs), not any(job.active for job in jobs)


@callback(
    Output("home-refresh", "n_intervals"),
    Input({"home-job": ALL, "action": ALL}, "n_clicks"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _act_on_job(clicks: list[int | None]) -> int:
    if not any(clicks):
        raise PreventUpdate
    button = ctx.triggered_id
    if button["action"] == "Cancel":
        cancel_job(button["home-job"])
    else:
        retry_job(button["home-job"])
    return 0


PAGE = Page("/", "Home", 0, _layout)
