"""A batch from raw runs: choosing the runs, and integrating them with a method."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, State, dcc

from components import layout
from components.job_panel import job_done, job_panel
from components.settings_form import form_state, read_settings, settings_form
from components.table import table, text_column
from engine.errors import InputError
from engine.quantitation.integration.settings import IntegrationSettings
from engine.tasks.batches.creating import integration_work
from engine.tasks.batches.store import open_batch
from engine.workspace.runs import RunRecord
from engine.workspace.work import Work
from pages.qc import method_editor
from pages.qc.state import PATH, Shown, hint, opened, shown
from pages.shell import Query, Role, callback, go_to, job, link, named_methods, workspace
from pages.shell.signposts import needs_runs

_methods = named_methods("qc-integration-method", "integration", integration="qc-integration")


def view(query: Query) -> Any:
    id = query.id("batch")
    batch = open_batch(workspace(), id) if id else None
    if batch and not batch.from_runs:
        raise InputError(f"'{batch.document.name}' came from reports, and has no runs")
    runs = workspace().runs.find()
    # A run that was deleted stays in its batch until somebody unticks it here.
    own = [workspace().runs.get(source.id) for source in batch.areas.inputs_of("run")] if batch else []
    runs += [run for run in own if run.id not in {other.id for other in runs}]
    if not runs:
        advice = "Import the batch's calibrants, blanks and samples."
        return layout.page("New batch from raw runs", needs_runs(advice))
    chosen = [source.id for source in batch.areas.inputs_of("run")] if batch else query.ids("run")
    listed = [{"id": r.id, "name": r.name, "sample": _about(r), "role": r.role} for r in runs]
    columns = [
        text_column("name", "Run", flex=2),
        text_column("sample", "Sample", flex=3),
        text_column("role", "Sample type"),
    ]
    selected = [{"id": run.id} for run in runs if run.id in chosen]
    picking = table("qc-runs", columns, listed, row_id="id", select="many", height=215, selectedRows=selected)
    settings = IntegrationSettings.from_record(batch.areas.settings if batch else {})
    starting = [
        dmc.TextInput(id="qc-runs-name", label="Name of the batch", value=batch.document.name if batch else "", flex=1),
        dmc.Button("Integrate", id="qc-integrate"),
    ]
    about = (
        "Types, decisions and changes by hand are kept." if batch else "Types and levels are proposed from the names."
    )
    integrating = layout.section(
        "3. Integrate",
        dmc.Group(starting, align="end", gap="xs"),
        hint(about),
        job_panel("qc-integration"),
        layout.folded("Integration settings", settings_form("qc-integration", settings, columns=2), _methods()),
    )
    return layout.page(
        "Method and runs" if batch else "New batch from raw runs",
        method_editor.section(batch.method if batch else None, runs),
        layout.columns(layout.section("2. Runs", picking), integrating, widths=(3, 2)),
        dcc.Store(id="qc-again", data=shown(batch) if batch else None),
        actions=link("Back", PATH, batch=id),
    )


def _about(run: RunRecord) -> str:
    return " ".join(filter(None, (run.metadata.get("sample_name"), run.deleted_at and "(in the recycle bin)")))


@job(
    "qc-integration",
    Input("qc-integrate", "n_clicks"),
    State("qc-runs-name", "value"),
    State("qc-runs", "selectedRows"),
    *method_editor.STATES,
    State("qc-again", "data"),
    form_state("qc-integration"),
    page=PATH,
    disable=["qc-integrate"],
)
def _start(_clicks: int, name: str, runs: Any, rows: Any, unit: str, again: Shown | None, _form: Any) -> Work:
    method, settings = method_editor.read(rows, unit), read_settings(IntegrationSettings, "qc-integration")
    ids = sorted(run["id"] for run in runs or [])
    return integration_work(workspace(), name, ids, method, settings, opened(again) if again else None)


@callback(job_done("qc-integration"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        go_to(PATH, batch=outcome["batch"], tab="injections" if outcome["new"] else "decisions")
