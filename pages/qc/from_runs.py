"""A batch from raw runs: choosing the runs, and integrating them with a method."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html

from components import layout
from components.job_panel import job_done, job_panel
from components.settings_form import form_state, read_settings, settings_form
from engine.errors import InputError
from engine.quantitation.integration.settings import IntegrationSettings
from engine.tasks.batches.creating import common_sequence, integration_work
from engine.tasks.batches.store import Batch, open_batch
from engine.workspace.work import Work
from pages.qc import method_editor, peak_picker, start
from pages.qc.state import PATH, Shown, hint, opened, shown
from pages.shell import Query, Role, callback, drafts, go_to, job, keep_in_url, link, named_methods, workspace
from pages.shell.inputs import run_input

_methods = named_methods("qc-integration-method", "integration", integration="qc-integration")
_runs = run_input("qc-runs", PATH)


def view(query: Query) -> Any:
    """`batch` is integrated again. A new batch takes the method and settings of `like`."""
    id = query.id("batch") or query.id("like")
    model = open_batch(workspace(), id) if id else None
    if model and not model.from_runs:
        raise InputError(f"'{model.document.name}' came from reports, and has no runs")
    batch = model if query.id("batch") else None
    own = [source.id for source in batch.areas.inputs_of("run")] if batch else []
    settings = IntegrationSettings.from_record(model.areas.settings if model else {})
    kept = hint("Sample types, decisions and changes by hand are kept.") if batch else None
    starting = [
        dmc.TextInput(
            id="qc-batch-name", value=batch.document.name if batch else "", w=330, **{"aria-label": "Name of the batch"}
        ),
        dmc.Button("Integrate", id="qc-integrate"),
        dmc.Box(job_panel("qc-integration"), flex=1),
    ]
    steps = [
        layout.columns(
            layout.step(1, "Runs", _runs(query.ids("run") or own, proposed=False), _unlisted(own), kept),
            layout.step(2, "Quantitation method", *peak_picker.panel()),
        ),
        *method_editor.panel(model.method if model else None, f"batch {id}" if batch else "new"),
        layout.step(
            3,
            "Name and settings",
            dmc.Group(starting, align="start", gap="xs"),
            layout.folded("Integration settings", settings_form("qc-integration", settings, columns=4), _methods()),
        ),
        dcc.Store(id="qc-again", data=shown(batch) if batch else None),
    ]
    return _again(batch, steps) if batch else start.page("runs", *steps)


def _again(batch: Batch, steps: list[Any]) -> Any:
    back = link("Back to the batch", PATH, batch=batch.document.id)
    return layout.page("Method and runs", layout.section(None, *steps), lead=batch.document.name, actions=back)


def _unlisted(own: list[int]) -> Any:
    """A run that was deleted, or is in another study, stays in its batch until somebody unticks it here."""
    listed = {run.id for run in workspace().runs.find()}
    runs = [workspace().runs.get(id) for id in own if id not in listed]
    boxes = [
        dmc.Checkbox(label=run.label + " (in the recycle bin)" * bool(run.deleted_at), value=str(run.id), size="xs")
        for run in runs
    ]
    group = dmc.CheckboxGroup(boxes, id="qc-runs-unlisted", label="Also in the batch", value=[str(r.id) for r in runs])
    return html.Div(group, hidden=not runs)


@callback(Output("qc-batch-name", "placeholder"), Input("qc-runs", "value"), role=Role.VIEWER)
def _propose_name(ids: list[str] | None) -> str:
    name = common_sequence([run for run in workspace().runs.find() if str(run.id) in (ids or [])])
    return f"Name of the batch ({name}, if empty)" if name else "Name of the batch"


@job(
    "qc-integration",
    Input("qc-integrate", "n_clicks"),
    State("qc-batch-name", "value"),
    State("qc-runs", "value"),
    State("qc-runs-unlisted", "value"),
    *method_editor.STATES,
    State("qc-again", "data"),
    form_state("qc-integration"),
    page=PATH,
    disable=["qc-integrate"],
)
def _start(
    _clicks: int, name: str, runs: Any, unlisted: Any, rows: Any, unit: str, again: Shown | None, _form: Any
) -> Work:
    method, settings = method_editor.read(rows, unit), read_settings(IntegrationSettings, "qc-integration")
    ids = sorted(map(int, [*(runs or []), *(unlisted or [])]))
    return integration_work(workspace(), name, ids, method, settings, opened(again) if again else None)


@callback(job_done("qc-integration"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        # The batch holds the method now.
        drafts.mark_saved(method_editor.DRAFT)
        go_to(PATH, batch=outcome["batch"], tab="injections" if outcome["new"] else "decisions")


keep_in_url(PATH, run=Input("qc-runs", "value"))
