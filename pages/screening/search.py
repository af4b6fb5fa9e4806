"""Setting up a search and starting it."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import Input, State, html

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import pick_one
from components.settings_form import form_state, read_settings, settings_form
from engine.errors import InputError
from engine.retention import LADDER, RetentionSettings
from engine.screening.settings import SampleCalibration, ScreenSettings
from engine.tasks.screening import Method, StoredSearch, screening_work
from engine.workspace.work import Work
from pages.shell import Query, Role, callback, go_to, job, link, named_methods, workspace
from pages.shell.inputs import library_input, run_input

_MOST_PRESELECTED = 12

_methods = named_methods(
    "screening-method",
    "screening",
    search="screening",
    retention="screening-retention",
    calibration="screening-calibration",
)


_runs = run_input("screening-runs", "/screening")
_library = library_input("screening-library", "/screening")


def asked_for(query: Query) -> bool:
    return bool(query.flag("new") or query.ids("run") or query.id("library"))


def panel(query: Query, stored: StoredSearch | None) -> Any:
    """The form, filled in from an earlier search or from a link."""
    runs, libraries = workspace().runs.find(), workspace().libraries.find()
    method, problem = stored.method if stored else Method.from_record({}), None
    if stored:
        run_ids, used = [run.id for run in stored.runs], [item.id for item in stored.result.inputs_of("library")]
        ladder = next((item.id for item in stored.result.inputs_of("document")), None)
    else:
        usual = [run.id for run in runs if run.role in ("sample", "blank")]
        run_ids = query.ids("run") or (sorted(usual) if len(usual) <= _MOST_PRESELECTED else [])
        used, ladder = query.ids("library") or [item.id for item in libraries[:1]], query.id("ladder")
        try:
            linked = {name: query.text(name) for name in ("tolerance", "mode") if query.text(name)}
            method = replace(method, search=ScreenSettings.from_record(linked))
        except InputError as error:
            problem = layout.notes([error], "bad")
    retention = layout.folded(
        "Expected RT from RIs or boiling points",
        dmc.Group(
            [
                pick_one("screening-ladder", "RI ladder", workspace().documents.find(LADDER), ladder, clearable=True),
                pick_one(
                    "screening-standards",
                    "Fit the boiling-point line on",
                    libraries,
                    used[1] if len(used) > 1 else None,
                    clearable=True,
                    placeholder="The library that is searched",
                ),
                dmc.Text(link("Find a ladder, or see the line", "/retention"), size="sm", pb=8),
            ],
            grow=True,
            align="end",
            mb="xs",
        ),
        settings_form("screening-retention", method.retention, columns=4),
        open=bool(ladder) or len(used) > 1,
    )
    hint = dmc.Text("Include a blank, and compounds that are also in it are flagged.", size="xs", c="gray.7")
    return layout.section(
        None,
        problem,
        layout.columns(
            layout.step(1, "Runs", _runs(run_ids), hint), layout.step(2, "Library", _library(used)), widths=(3, 2)
        ),
        layout.step(
            3,
            "Settings",
            html.Div(
                [
                    settings_form("screening", method.search, columns=4),
                    retention,
                    layout.folded(
                        "Mass calibration", settings_form("screening-calibration", method.calibration, columns=4)
                    ),
                ]
            ),
        ),
        dmc.Group([dmc.Button("Search", id="screening-start"), _methods()], justify="space-between"),
        job_panel("screening-job"),
    )


@job(
    "screening-job",
    Input("screening-start", "n_clicks"),
    State("screening-runs", "value"),
    State("screening-library", "value"),
    State("screening-ladder", "value"),
    State("screening-standards", "value"),
    form_state("screening"),
    form_state("screening-retention"),
    form_state("screening-calibration"),
    page="/screening",
    disable=["screening-start"],
)
def _start(
    _clicks: int, run_ids: list[str], library_id: str | None, ladder_id: str | None, standards_id: str | None, *_: Any
) -> Work:
    method = Method(
        read_settings(ScreenSettings, "screening"),
        read_settings(RetentionSettings, "screening-retention"),
        read_settings(SampleCalibration, "screening-calibration"),
    )
    return screening_work(workspace(), run_ids, library_id, method, ladder_id, standards_id)


@callback(job_done("screening-job"), role=Role.VIEWER, prevent_initial_call=True)
def _show(outcome: dict[str, Any]) -> None:
    go_to("/screening", result=outcome["result"])
