"""Setting up a study and starting it."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import options, pick_one
from components.settings_form import form_state, read_settings, settings_form
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.nontarget.settings import ExtractionSettings, FormulaSettings
from engine.nontarget.standard_lists import read_internal_standards
from engine.tasks.nontarget import STANDARDS, extraction_work, import_exports, save_standards
from engine.wording import counted
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.nontarget import sheet
from pages.nontarget.sheet import EXPORT, RUNS, Row
from pages.nontarget.view import PATH
from pages.shell import (
    Query,
    Role,
    callback,
    clientside,
    go_to,
    job,
    keep_in_url,
    named_methods,
    notify,
    uploaded_file,
    workspace,
)
from pages.shell.inputs import run_input

_runs = run_input("nontarget-runs", PATH)
_methods = named_methods(
    "nontarget-named", "non-target", extraction="nontarget-extraction", formulas="nontarget-formulas"
)


def panel(query: Query, earlier: Result | None) -> Any:
    """The form, filled in from an earlier study or from a link."""
    arguments = (earlier.recipe or {}).get("arguments", {}) if earlier else {}
    known = {run.id for run in workspace().runs.find()}
    asked = query.ids("run") or ([run.id for run in earlier.inputs_of("run")] if earlier else [])
    run_ids = [id for id in dict.fromkeys(asked) if id in known]
    sources: Any = [{"value": RUNS, "label": "Runs"}, {"value": EXPORT, "label": "Feature table from MZmine"}]
    exports = upload("nontarget-exports", "Drop a CSV export here, or one of each polarity", multiple=True)
    files = layout.step(
        1,
        "Samples and blanks",
        dmc.SegmentedControl(id="nontarget-source", data=sources, value=RUNS, size="xs"),
        html.Div(_runs(run_ids), id="nontarget-runs-box"),
        html.Div(exports, id="nontarget-exports-box", hidden=True),
    )
    groups = layout.step(2, "Groups and sample types", *sheet.panel(run_ids, arguments.get("sheet", [])))
    return layout.section(
        None,
        layout.columns(files, groups),
        layout.step(3, "Settings", _settings(arguments)),
        dmc.Group(
            [dmc.Button("Extract features", id="nontarget-start"), html.Div(_methods(), id="nontarget-named-box")],
            justify="space-between",
        ),
        job_panel("nontarget-job"),
    )


def _settings(arguments: dict[str, Any]) -> Any:
    lists, chosen = workspace().documents.find(STANDARDS), arguments.get("standards_id")
    prompt = f"{'Or drop' if lists else 'Drop'} a list with name, formula or mz, and rt"
    standards = [
        pick_one("nontarget-standards", "Internal standards (optional)", lists, chosen, clearable=True),
        html.Div(upload("nontarget-standards-file", prompt, max_bytes=2**24, slim=True), className="job-input"),
    ]
    formulas = FormulaSettings.from_record(arguments.get("formulas", {}))
    extraction = ExtractionSettings.from_record(arguments.get("extraction", {}))
    forms = [
        settings_form("nontarget-formulas", formulas, columns=2),
        layout.folded("Peak picking and alignment", settings_form("nontarget-extraction", extraction, columns=2)),
    ]
    return layout.columns(dmc.Stack(standards, gap=6), html.Div(forms, id="nontarget-method"))


clientside(
    f"""(source) => {{
        const runs = source === "{RUNS}";
        return [runs, !runs, !runs, !runs, runs ? "Extract features" : "Clean up"];
    }}""",
    *(Output(f"nontarget-{name}", "hidden") for name in ("exports-box", "runs-box", "method", "named-box")),
    Output("nontarget-start", "children"),
    Input("nontarget-source", "value"),
    prevent_initial_call=True,
)


@callback(
    Output("nontarget-standards", "data"),
    Output("nontarget-standards", "value"),
    uploaded("nontarget-standards-file"),
    form_state("nontarget-extraction"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add_standards(sent: dict[str, Any], _form: Any) -> tuple[Any, str]:
    path, unit = uploaded_file(sent), read_settings(ExtractionSettings, "nontarget-extraction").standard_times
    standards, notes = read_internal_standards(
        path, max((run.rt_end_s for run in workspace().runs.find()), default=0), unit
    )
    number = save_standards(workspace(), path.name, standards)
    times = [standard.rt_s / 60 for standard in standards]
    summary = (
        f"{path.name}: {counted(len(standards), 'internal standard')}, from {min(times):.2f} to {max(times):.2f} min"
    )
    notify("; ".join([summary, *notes]), "warning" if notes else "good")
    return options(workspace().documents.find(STANDARDS)), str(number)


@job(
    "nontarget-job",
    Input("nontarget-start", "n_clicks"),
    State("nontarget-source", "value"),
    State("nontarget-runs", "value"),
    State("nontarget-exports-files", "data"),
    State("nontarget-sheet", "rowData"),
    State("nontarget-standards", "value"),
    form_state("nontarget-extraction"),
    form_state("nontarget-formulas"),
    page=PATH,
    disable=["nontarget-start"],
)
def _start(
    _clicks: int,
    source: str,
    run_ids: list[str] | None,
    sent: dict[str, Any] | None,
    shown: list[Row],
    standards_id: str | None,
    *_forms: Any,
) -> Work:
    if source == RUNS:
        runs = [{"id": row["id"], **place} for row, place in sheet.placed(sheet.run_rows(run_ids or []), shown)]
        extraction = read_settings(ExtractionSettings, "nontarget-extraction")
        formulas = read_settings(FormulaSettings, "nontarget-formulas")
        return extraction_work(workspace(), runs, extraction, formulas, standards_id)
    files = [{"file": row["label"], **place} for row, place in sheet.placed(sheet.export_rows(sent), shown)]
    if not (sent and files):
        raise InputError("choose the feature table that MZmine exported")
    arguments = {"token": sent["token"], "sheet": files, "standards_id": standards_id}
    return Work(import_exports, "MZmine cleanup", arguments)


@callback(job_done("nontarget-job"), role=Role.VIEWER, prevent_initial_call=True)
def _show_study(outcome: dict[str, Any]) -> None:
    go_to(PATH, result=outcome["result"])


keep_in_url(PATH, run=Input("nontarget-runs", "value"))
