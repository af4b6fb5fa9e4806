"""One standard of a build: its peak with boundaries that can be set by hand, and its spectrum at each step."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.cleaning import LIMIT_NAMES, STEP_LABELS, Step, peak_figure, step_figure
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.job_panel import job_done, job_panel
from components.table import number_column, rows, table, text_column
from engine.errors import InputError
from engine.library.ion_status import IonStatus
from engine.tasks.library_build import built_spectrum, limits_work, part_of_run
from engine.tasks.spectra import ShownSpectrum
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.shell import Query, Role, callback, clientside, export, go_to, job, keep_in_url, workspace
from pages.shell.spectra import spectrum_actions, spectrum_buttons

_ION_COLUMNS = [
    number_column("averaged", "Raw", digits=3, width=104, headerTooltip="Counts, averaged at the apex"),
    number_column("clean", "Clean", digits=3, width=104, headerTooltip="Counts, after cleaning"),
    text_column("fate", "Ion status"),
]
_LIMITS = [f"library-limit-{name}" for name in LIMIT_NAMES]
_SELECTION = State("library-result", "data"), State("library-standard", "data")


def peak_section() -> Any:
    field: dict[str, Any] = {"size": "xs", "w": 78, "hideControls": True, "debounce": True, "decimalScale": 4}
    controls: list[Any] = []
    for id, name in zip(_LIMITS, LIMIT_NAMES, strict=True):
        label = f"{name.capitalize()} (min)"
        controls += [dmc.Text(label, size="xs"), dmc.NumberInput(id=id, **field, **{"aria-label": label})]
    controls.append(dmc.Button("Clean again", id="library-limits-apply", variant="default", size="xs"))
    return layout.section(
        html.Span(id="library-standard-name"),
        html.Div(id="library-standard-notes"),
        graph("library-peak", height=232, name="peak", edits={"shapePosition": True}),
        dmc.Group(controls, gap="xs"),
        job_panel("library-limits-job"),
        dcc.Store(id="library-peak-found"),
        actions=dmc.Text("Drag a line, or click to move the nearest one", size="xs", c="gray.7"),
    )


def spectrum_section(result: Result, query: Query) -> Any:
    step = query.text("step") if query.text("step") in STEP_LABELS else Step.OVERVIEW.value
    columns = [number_column("calibrated_mz", "m/z", _decimals(result), width=88), *_ION_COLUMNS]
    tabs = layout.tabs("library-step", {step.value: label for step, label in STEP_LABELS.items()}, step)
    buttons = dmc.Group([spectrum_buttons("library-clean"), export_buttons("library-ions-export")], gap=6)
    return layout.section(
        None,
        dmc.Group([tabs, buttons], justify="space-between", gap="xs"),
        layout.columns(
            graph("library-spectrum", height=300, name="cleaning"),
            table("library-ions", columns, height=300, empty="No spectrum", awaited=True),
            widths=(3, 2),
        ),
        id="library-cleaning",
    )


def _decimals(result: Result) -> int:
    return 0 if result.summary["unit_mass"] else 4


def _details(result_id: int, number: int) -> dict[str, Any]:
    return workspace().results.data(result_id, "details")[number]


def _name(result_id: int, number: int) -> str:
    return workspace().results.frame(result_id, "table").name[number]


def _ions(result_id: int, number: int) -> pd.DataFrame | None:
    results, part = workspace().results, f"ions {number}"
    return results.frame(result_id, part) if part in results.get(result_id).parts else None


def _ion_table(result_id: int, number: int) -> pd.DataFrame:
    ions = _ions(result_id, number)
    if ions is None:
        return pd.DataFrame()
    return ions.assign(fate=ions.fate.map({status.value: status.label for status in IonStatus})).sort_values(
        "averaged", ascending=False
    )


@callback(
    Output("library-standard-name", "children"),
    Output("library-standard-notes", "children"),
    Output("library-ions", "rowData"),
    Input("library-standard", "data"),
    State("library-result", "data"),
    role=Role.VIEWER,
)
def _show_standard(number: int, result_id: int) -> tuple[Any, ...]:
    details = _details(result_id, number)
    notes = layout.notes(details["messages"], "warning" if details["built"] else "bad")
    shown = _ion_table(result_id, number).filter(["calibrated_mz", *(column["field"] for column in _ION_COLUMNS)])
    runs = workspace().results.get(result_id).inputs
    where = f" in {workspace().runs.get(runs[details['run']].id).label}" if len(runs) > 1 else ""
    return _name(result_id, number) + where, notes, rows(shown)


@callback(
    Output("library-peak-found", "data"),
    Input("library-standard", "data"),
    State("library-result", "data"),
    role=Role.VIEWER,
)
def _show_peak(number: int, result_id: int) -> Any:
    results, details = workspace().results, _details(result_id, number)
    own = results.array(result_id, f"trace {number}") if "averaged_s" in details else None
    figure = peak_figure(results.array(result_id, part_of_run("tic", details.get("run", 0))), own, details)
    return figure.update_layout(uirevision=f"{result_id} {number}")


clientside(
    # In the browser, so that no late answer overwrites a time that is being typed.
    "(...values) => window.dash_clientside.library.boundaries(...values)",
    Output("library-peak", "figure"),
    *(Output(id, "value") for id in _LIMITS),
    Input("library-peak-found", "data"),
    Input("library-peak", "relayoutData"),
    Input("library-peak", "clickData"),
    *(Input(id, "value") for id in _LIMITS),
)


@spectrum_actions("library-clean", *_SELECTION)
def _shown(result_id: int, number: int) -> ShownSpectrum:
    return built_spectrum(workspace(), result_id, number)


@callback(
    Output("library-spectrum", "figure"),
    Input("library-standard", "data"),
    Input("library-step", "value"),
    State("library-result", "data"),
    role=Role.VIEWER,
)
def _show_step(number: int, step: str, result_id: int) -> Any:
    ions = _ions(result_id, number)
    if ions is None or ions.empty:
        return empty_figure("No peak was found. If you can see it, set its start, apex and end above.")
    return step_figure(ions, Step(step), _decimals(workspace().results.get(result_id)))


@job(
    "library-limits-job",
    Input("library-limits-apply", "n_clicks"),
    *_SELECTION,
    *(State(id, "value") for id in _LIMITS),
    page="/library",
    disable=["library-limits-apply"],
)
def _clean_again(clicks: int | None, result_id: int, number: int, *limits: Any) -> Work:
    if not clicks:
        raise PreventUpdate
    if not all(isinstance(limit, int | float) for limit in limits):
        raise InputError("give the start, the apex and the end")
    return limits_work(workspace(), result_id, number, [60 * limit for limit in limits])


@callback(
    job_done("library-limits-job"),
    State("library-standard", "data"),
    State("library-step", "value"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open(outcome: dict[str, Any] | None, number: int, step: str) -> None:
    if outcome:
        go_to("/library", result=outcome["result"], standard=number, step=step)


@export("library-ions-export", *_SELECTION)
def _export(result_id: int, number: int) -> tuple[str, pd.DataFrame]:
    ions = _ion_table(result_id, number)
    if ions.empty:
        raise InputError("this standard has no spectrum to export")
    return f"ions of {_name(result_id, number)}", ions


keep_in_url("/library", standard=Input("library-standard", "data"), step=Input("library-step", "value"))
