"""One standard of a build: its peak with limits that can be set by hand, and its spectrum at each step."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, html
from dash.exceptions import PreventUpdate

from components import layout
from components.cleaning import LIMIT_NAMES, STEP_LABELS, Step, peak_figure, step_figure
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.job_panel import job_done, job_panel
from components.table import number_column, rows, table, text_column
from engine.errors import InputError
from engine.library.ion_status import IonStatus
from engine.tasks.library_build import limits_work, part_of_run
from engine.workspace.work import Work
from pages.shell import Query, Role, callback, export, go_to, job, keep_in_url, workspace

_ION_COLUMNS = [
    number_column("calibrated_mz", "m/z", 4, width=88),
    number_column("averaged", "Raw", digits=3, width=76, headerTooltip="Counts, averaged at the apex"),
    number_column("clean", "Clean", digits=3, width=76, headerTooltip="Counts, after cleaning"),
    text_column("fate", "What became of it"),
]
_LIMITS = [f"library-limit-{name}" for name in LIMIT_NAMES]
_SELECTION = State("library-result", "data"), State("library-standard", "data")


def peak_section() -> Any:
    field: dict[str, Any] = {"size": "xs", "w": 78, "hideControls": True, "debounce": True, "decimalScale": 4}
    controls: list[Any] = []
    for id, name in zip(_LIMITS, LIMIT_NAMES, strict=True):
        label = f"{name.capitalize()} (min)"
        controls += [dmc.Text(label, size="xs"), dmc.NumberInput(id=id, **field, **{"aria-label": label})]
    controls.append(dmc.Button("Clean with these limits", id="library-limits-apply", variant="default", size="xs"))
    return layout.section(
        html.Span(id="library-standard-name"),
        html.Div(id="library-standard-notes"),
        graph("library-peak", height=262, name="peak", edits={"shapePosition": True}),
        dmc.Group(controls, gap="xs"),
        job_panel("library-limits-job"),
        actions=dmc.Text("Drag a line, or click to move the nearest one", size="xs", c="gray.7"),
    )


def spectrum_section(query: Query) -> Any:
    choices: Any = [{"value": step.value, "label": label} for step, label in STEP_LABELS.items()]
    step = query.text("step") if query.text("step") in STEP_LABELS else Step.OVERVIEW.value
    return layout.section(
        "Cleaning steps",
        layout.columns(
            graph("library-spectrum", height=340, name="cleaning"),
            table("library-ions", _ION_COLUMNS, height=340, empty="No spectrum"),
            widths=(5, 3),
        ),
        actions=[
            dmc.SegmentedControl(id="library-step", data=choices, value=step, size="xs"),
            export_buttons("library-ions-export"),
        ],
    )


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
    shown = _ion_table(result_id, number).filter([column["field"] for column in _ION_COLUMNS])
    runs = workspace().results.get(result_id).inputs
    where = f" in {runs[details['run']].name}" if len(runs) > 1 else ""
    return _name(result_id, number) + where, notes, rows(shown)


@callback(
    Output("library-peak", "figure"),
    *(Output(id, "value") for id in _LIMITS),
    Input("library-standard", "data"),
    Input("library-peak", "relayoutData"),
    Input("library-peak", "clickData"),
    *(Input(id, "value") for id in _LIMITS),
    State("library-result", "data"),
    role=Role.VIEWER,
)
def _show_peak(
    number: int, dragged: dict[str, Any] | None, clicked: dict[str, Any] | None, *values: Any
) -> tuple[Any, ...]:
    *typed, result_id = values
    results, details = workspace().results, _details(result_id, number)
    found = [round(time_s / 60, 4) for time_s in details["limits_s"]]
    limits = [value if isinstance(value, int | float) else old for value, old in zip(typed, found, strict=True)]
    changed = set(ctx.triggered_prop_ids)
    if "library-standard.data" in changed:
        limits = found
    elif "library-peak.clickData" in changed and clicked:
        at = clicked["points"][0]["x"]
        limits[min(range(3), key=lambda line: abs(limits[line] - at))] = round(at, 4)
    elif "library-peak.relayoutData" in changed and None not in typed:
        limits = _after_drag(limits, dragged or {})
    own = results.array(result_id, f"trace {number}") if "averaged_s" in details else None
    figure = peak_figure(
        results.array(result_id, part_of_run("tic", details.get("run", 0))),
        own,
        details,
        [60 * limit for limit in limits],
    )
    return figure.update_xaxes(uirevision=f"{result_id} {number}").update_yaxes(
        uirevision=f"{result_id} {number}"
    ), *limits


def _after_drag(limits: list[float], dragged: dict[str, Any]) -> list[float]:
    moved = list(limits)
    for line, old in enumerate(limits):
        # A line may have been taken by one end only.
        ends = [dragged.get(f"shapes[{line}].x{end}", old) for end in (0, 1)]
        moved[line] = round(max(ends, key=lambda at: abs(at - old)), 4)
    if moved == limits:
        raise PreventUpdate
    return moved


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
        return empty_figure("No peak was found. If you can see it, set its limits above.")
    return step_figure(ions, Step(step), 0 if workspace().results.get(result_id).summary["unit_mass"] else 4)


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
