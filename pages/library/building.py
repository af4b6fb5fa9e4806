"""The form that starts a build: the runs, a list of standards and the steps to take."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html
from dash.exceptions import PreventUpdate

from components import layout
from components.job_panel import job_done, job_panel
from components.settings_form import form_state, read_settings, settings_form
from components.upload import upload, uploaded
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.errors import InputError
from engine.formats.tables import AmbiguityError, NamedContent, Source, TableSettings
from engine.library.extraction_settings import ExtractionSettings
from engine.library.picking import picked_standards
from engine.library.standards import Standard, read_standards, standards_text
from engine.tasks.library_build import BUILD, build_work, built_with
from engine.wording import counted
from engine.workspace.work import Work
from pages.library import picking
from pages.shell import Query, Role, callback, drafts, go_to, job, keep_in_url, named_methods, uploaded_file, workspace
from pages.shell.inputs import run_input

_EXAMPLE = "name,rt_min,formula\nNaphthalene,8.42,C10H8\nPhenanthrene,,C14H10"
_COLUMNS = "Columns: name, and rt_min, formula or both."
_LARGEST_LIST_BYTES = 20 * 2**20

_methods = named_methods("library-method", "library build", steps="library-steps", calibration="library-calibration")


_runs = run_input("library-run", "/library")
_DRAFT = "library-draft"
_draft = drafts.draft(_DRAFT, "standards", [(picking.TABLE, "rowData"), ("library-list", "value")], [])


def view(query: Query) -> Any:
    runs = workspace().runs.find()
    standard_runs = [run for run in runs if run.role == "standard" or len(runs) == 1]
    likeliest = max(standard_runs, key=lambda run: (run.concentration or 0, run.id), default=None)
    run_ids, settings, calibration = [likeliest.id] if likeliest else [], ExtractionSettings(), CalibrationSettings()
    listed: list[Standard] = []
    picks = []
    if earlier := query.id("like"):
        result = workspace().results.get(earlier, BUILD)
        standards, settings, calibration = built_with(workspace(), result)
        run_ids, listed = [run.id for run in result.inputs], [item for item in standards if not item.picked]
        picks = picking.rows_of([item for item in standards if item.picked], result.inputs)
    field: dict[str, Any] = {
        "autosize": True,
        "minRows": 6,
        "maxRows": 6,
        "value": standards_text(listed) if listed else "",
        "styles": {"input": {"fontFamily": "monospace", "whiteSpace": "pre", "fontSize": 12}},
    }
    pasted = [
        dmc.Textarea(id="library-list", label="Or paste a list", description=_COLUMNS, placeholder=_EXAMPLE, **field),
        upload("library-list-upload", "Or drop a table", max_bytes=_LARGEST_LIST_BYTES, slim=True),
        html.Div(id="library-list-notes"),
        settings_form("library-table", TableSettings(), columns=1, omit=["date_order"]),
    ]
    hint = "A mixture of standards. Its dilutions, sub-mixes and a solvent blank may be added."
    which = layout.step(
        1, "Runs", _runs(query.ids("run") or run_ids, placeholder="Choose runs"), dmc.Text(hint, size="xs", c="gray.7")
    )
    what = layout.step(
        2,
        "Standards: click their peaks, or give a list",
        *picking.chromatogram_parts(),
        layout.columns(picking.picked_table(picks), dmc.Stack(pasted, gap=6, className="job-input"), widths=(4, 3)),
    )
    how = layout.step(
        3,
        "Settings",
        settings_form("library-steps", settings, columns=1),
        layout.folded("5. Calibrate the masses", settings_form("library-calibration", calibration, columns=1)),
        _methods(),
        _draft(str(earlier)),
        dmc.Button("Build", id="library-build"),
        job_panel("library-build-job"),
    )
    return layout.columns(*(layout.section(None, step) for step in (which, what, how)), widths=(26, 54, 20))


def _read(source: Source) -> tuple[list[Standard], list[str]]:
    try:
        return read_standards(source, read_settings(TableSettings, "library-table"))
    except AmbiguityError as error:
        setting = error.setting.replace("_", " ")
        raise InputError(f"{error.question} Give the {setting} under More settings", error.file, error.place) from None


@callback(
    Output("library-list", "value"),
    Output("library-list-notes", "children"),
    uploaded("library-list-upload"),
    form_state("library-table"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _take_list(sent: dict[str, Any] | None, _form: Any) -> tuple[str, Any]:
    if not sent:
        raise PreventUpdate
    try:
        standards, warnings = _read(uploaded_file(sent))
    except InputError as error:
        # The old list must not be built in the belief that it is the new one.
        return "", layout.notes([error], "bad")
    read = layout.notes([f"Read {counted(len(standards), 'standard')} from {sent['names'][0]}"], "good")
    return standards_text(standards), [read, layout.notes(warnings)]


@job(
    "library-build-job",
    Input("library-build", "n_clicks"),
    State("library-run", "value"),
    State("library-list", "value"),
    State(picking.TABLE, "rowData"),
    form_state("library-table"),
    form_state("library-steps"),
    form_state("library-calibration"),
    page="/library",
    disable=["library-build"],
)
def _start(clicks: int | None, run_ids: list[str] | None, text: str | None, picks: Any, *_forms: Any) -> Work:
    if not clicks:
        raise PreventUpdate
    if not run_ids:
        raise InputError("choose the run of standards")
    standards, warnings = _read(NamedContent("The list", text)) if text and text.strip() else ([], [])
    names = {run.id: run.name for run in map(workspace().runs.get, run_ids)}
    standards += picked_standards(picks or [], names, standards)
    if not standards:
        raise InputError("click the peaks of the standards, or paste or drop their list")
    settings = read_settings(ExtractionSettings, "library-steps")
    calibration = read_settings(CalibrationSettings, "library-calibration")
    return build_work(workspace(), run_ids, standards, settings, calibration, warnings)


@callback(job_done("library-build-job"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        drafts.mark_saved(_DRAFT)
        go_to("/library", result=outcome["result"])


keep_in_url("/library", run=Input("library-run", "value"))
