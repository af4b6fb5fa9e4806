"""The form that starts a build: the runs, a list of standards and the steps to take."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html
from dash.exceptions import PreventUpdate

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import pick_many
from components.settings_form import form_state, read_settings, settings_form
from components.upload import upload, uploaded
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.errors import InputError
from engine.formats.tables import AmbiguityError, NamedContent, Source, TableSettings
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import Standard, read_standards, standards_text
from engine.tasks.library_build import BUILD, build_work, built_with
from engine.workspace.work import Work
from pages.shell import Query, Role, callback, go_to, job, keep_in_url, link, named_methods, uploaded_file, workspace
from pages.shell.signposts import needs_runs

_EXAMPLE = "name,rt_min,formula\nNaphthalene,8.42,C10H8\nPhenanthrene,,C14H10"
_COLUMNS = (
    "Paste name, and rt_min and/or formula. Optional: run, cas, boiling_point_c, log_kow, class, retention_index."
)
_LARGEST_LIST_BYTES = 20 * 2**20

_methods = named_methods("library-method", "library build", steps="library-steps", calibration="library-calibration")


def view(query: Query) -> Any:
    runs = workspace().runs.find()
    if not runs:
        return needs_runs("A library is built from a run of standards and a list of what is in it.")
    likeliest = max(runs, key=lambda run: (run.role == "standard", run.concentration or 0, run.id))
    run_ids, text, settings, calibration = [likeliest.id], "", ExtractionSettings(), CalibrationSettings()
    if earlier := query.id("like"):
        result = workspace().results.get(earlier, BUILD)
        standards, settings, calibration = built_with(workspace(), result)
        run_ids, text = [run.id for run in result.inputs], standards_text(standards)
    field: dict[str, Any] = {
        "autosize": True,
        "minRows": 9,
        "maxRows": 9,
        "styles": {"input": {"fontFamily": "monospace", "whiteSpace": "pre"}},
    }
    what = layout.section(
        "Standards",
        pick_many("library-run", "Runs: a mixture, its dilutions, or sub-mixes", runs, query.ids("run") or run_ids),
        dmc.Textarea(id="library-list", label="List", description=_COLUMNS, placeholder=_EXAMPLE, value=text, **field),
        upload("library-list-upload", "Or drop the list here, as CSV or Excel", max_bytes=_LARGEST_LIST_BYTES),
        html.Div(id="library-list-notes"),
        settings_form("library-table", TableSettings(), omit=["date_order"]),
    )
    how = layout.section(
        "Steps",
        settings_form("library-steps", settings, columns=2),
        dmc.Divider(label="5. Calibrate the masses", labelPosition="left"),
        settings_form("library-calibration", calibration, columns=2),
        dmc.Group([dmc.Button("Build", id="library-build"), _methods()], justify="space-between"),
        job_panel("library-build-job"),
    )
    return layout.columns(what, dmc.Stack([how, _earlier_builds()], gap="sm"))


def _earlier_builds() -> Any:
    lines = [
        dmc.Text(
            [
                link(item.title, "/library", result=item.id),
                f" · {item.summary['text']} · {layout.when(item.created_at)}",
            ],
            size="sm",
        )
        for item in workspace().results.find(BUILD, limit=8)
    ]
    return layout.section("Earlier builds", *lines) if lines else None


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
    read = layout.notes([f"Read {len(standards)} from {sent['names'][0]}"], "good")
    return standards_text(standards), [read, layout.notes(warnings)]


@job(
    "library-build-job",
    Input("library-build", "n_clicks"),
    State("library-run", "value"),
    State("library-list", "value"),
    form_state("library-table"),
    form_state("library-steps"),
    form_state("library-calibration"),
    page="/library",
    disable=["library-build"],
)
def _start(clicks: int | None, run_ids: list[str] | None, text: str | None, *_forms: Any) -> Work:
    if not clicks:
        raise PreventUpdate
    if not run_ids:
        raise InputError("choose the run of standards")
    if not text or not text.strip():
        raise InputError("paste or upload the list of standards")
    standards, warnings = _read(NamedContent("The list", text))
    settings = read_settings(ExtractionSettings, "library-steps")
    calibration = read_settings(CalibrationSettings, "library-calibration")
    return build_work(workspace(), run_ids, standards, settings, calibration, warnings)


@callback(job_done("library-build-job"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        go_to("/library", result=outcome["result"])


keep_in_url("/library", run=Input("library-run", "value"))
