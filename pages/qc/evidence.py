"""The evidence for one result: its chromatogram, its curve, its place in the batch, and its formulas."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
import plotly.graph_objects as go
from dash import Input, Output, State, dcc, html, set_props
from dash.exceptions import PreventUpdate

from components import layout
from components.graph import empty_figure, graph, plain
from components.qc.calibration import curve_figure
from components.qc.peaks import dragged_limits, limits_of, peak_figure, sequence_figure
from components.qc.workings import formulas
from engine.errors import InputError
from engine.quantitation.integration.measurement import Measurement, reintegrate
from engine.quantitation.preparation import NOISE_SOURCES
from engine.quantitation.qc.rules import Status
from engine.quantitation.sample_results import reported
from engine.quantitation.tables import figures, remarks
from engine.quantitation.workings import Step, explain_finding, explain_result
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from pages.qc import dialog
from pages.qc.changing import changing
from pages.qc.state import (
    ANALYTE,
    ANALYTE_STATE,
    BATCH,
    BATCH_STATE,
    INJECTION,
    INJECTION_STATE,
    Shown,
    acted,
    button,
    focus,
    hint,
    opened,
    row_of,
    rows_of,
)
from pages.shell import Role, callback, link, notify

_VIEWS = {
    "analyte": "Chromatogram",
    "internal_standard": "Internal standard",
    "batch": "Across the batch",
    "curve": "Curve",
    "formulas": "All formulas",
}
_VIEW, _VIEW_STATE = Input("qc-view", "value"), State("qc-view", "value")
_IN_VIEW = (BATCH_STATE, INJECTION_STATE, ANALYTE_STATE, _VIEW_STATE)

# Limits that were dragged and not yet saved, with what they are `of`.
Dragged = dict[str, Any] | None


def view_for(batch: Batch, wanted: str) -> str:
    """A report has no chromatograms."""
    return "batch" if wanted == "analyte" and not batch.from_runs else wanted


def panel(batch: Batch, wanted: str = "analyte") -> Any:
    views = {key: text for key, text in _VIEWS.items() if view_for(batch, key) == key}
    saving = [
        dmc.TextInput(id="qc-drag-reason", placeholder="Reason for the new boundaries", size="xs", flex=1),
        html.Div(dmc.Checkbox(id="qc-drag-noise", label="It is noise (an MDPA)", size="xs"), id="qc-drag-noise-field"),
        button("Save", "qc-drag-save", variant="filled"),
        button("Cancel", "qc-drag-cancel"),
    ]
    tools = [button("Enter area…", "qc-enter"), button("Exclude…", "qc-exclude"), button("Restore…", "qc-restore")]
    movable = {"edits": {"shapePosition": True}} if batch.from_runs and not batch.document.frozen else {}
    return layout.section(
        "",
        layout.tabs("qc-view", views, view_for(batch, wanted)),
        html.Div(id="qc-summary"),
        html.Div(graph("qc-evidence", height=335, name="evidence", **movable), id="qc-evidence-box"),
        html.Div(dmc.Group(saving, gap="xs"), id="qc-drag", hidden=True),
        dmc.Group([hint("", id="qc-caption", flex=1), dmc.Group(tools, gap=6)], gap="xs", align="start"),
        html.Div(id="qc-formulas"),
        dcc.Store(id="qc-dragged"),
        dcc.Store(id="qc-column"),
    )


def _compound(batch: Batch, row: pd.Series, view: str) -> str:
    """Whose peak the view shows; empty if it shows none."""
    if not batch.from_runs or row["calibration_batch"] or view not in ("analyte", "internal_standard"):
        return ""
    return str(row["analyte"] if view == "analyte" else row["is_name"])


def _pending(batch: Batch, injection: str, compound: str, dragged: Dragged) -> tuple[float, float] | None:
    if dragged and dragged["of"] == [batch.document.revision, injection, compound]:
        return dragged["limits"][0], dragged["limits"][1]
    return None


@callback(
    Output("qc-summary", "children"),
    Output("qc-evidence", "figure"),
    Output("qc-evidence-box", "hidden"),
    Output("qc-caption", "children"),
    Output("qc-formulas", "children"),
    Output("qc-drag", "hidden"),
    Output("qc-enter", "display"),
    Output("qc-exclude", "display"),
    Output("qc-exclude", "children"),
    Output("qc-restore", "display"),
    *(BATCH, INJECTION, ANALYTE, _VIEW, Input("qc-dragged", "data"), Input("qc-column", "data")),
    role=Role.VIEWER,
)
def _draw(state: Shown, injection: str, analyte: str, view: str, dragged: Dragged, column: str) -> tuple[Any, ...]:
    batch = opened(state)
    row = row_of(batch, injection, analyte)
    if row is None:
        nothing = empty_figure(f"{batch.label(injection)} has no result for {analyte}")
        return None, nothing, False, "", None, True, "none", "none", "", "none"
    compound = _compound(batch, row, view)
    pending = _pending(batch, injection, compound, dragged)
    figure, caption = _peak(batch, row, compound, pending) if compound else _overview(batch, row, view)
    editable = not (batch.document.frozen or pending or row["calibration_batch"]) and (
        bool(compound) or view != "internal_standard"
    )
    excludable = editable and (row["excluded"] or row["type"] in ("calibration", "blank"))
    edited = editable and batch.edit_of(injection, compound or analyte)
    enter, exclude, restore = ("block" if shown else "none" for shown in (editable, excludable, edited))
    steps = formulas(_steps(batch, row, view, column))
    label = "Include…" if row["excluded"] else "Exclude…"
    return _summary(batch, row), figure, view == "formulas", caption, steps, not pending, enter, exclude, label, restore


def _summary(batch: Batch, row: pd.Series) -> Any:
    own = batch.review.rows.loc[[row.name]]
    if row["field"]:
        text = reported(own, batch.review.settings.significant_figures)[0]
        value = f"{text} {row['unit'] if text[-1].isdigit() else ''} {row['qualifiers']}"
    elif row["absent"]:
        value = "no peak"
    else:
        value = f"{figures(row['amount'], 3)} {row['amount_unit']}" if pd.notna(row["amount"]) else "no result"
    title = f"{row['analyte']} in {row['label']}, {row['type'].replace('_', ' ')}: "
    return [
        dmc.Text([title, html.B(value.strip())], size="sm"),
        dmc.Text(remarks(batch.review, own)[0], size="xs", c="gray.7", mih=17),
    ]


def _steps(batch: Batch, row: pd.Series, view: str, column: str | None) -> list[Step]:
    review = batch.review
    own = review.findings[review.findings["row"] == row.name]
    steps = explain_result(review, int(row.name))
    if view == "formulas":
        return steps + [explain_finding(finding) for finding in own.itertuples()]
    clicked = [step for step in steps if step.name == column or (column, step.name) == ("concentration", "amount")]
    # A finding about a whole preparation batch is filed under one of its samples, and says nothing about that one.
    failed = own[(own["status"] == Status.FAILED.value) & ~own["check"].str.startswith("prep_")]
    return clicked or [explain_finding(finding) for finding in failed.itertuples()]


def _overview(batch: Batch, row: pd.Series, view: str) -> tuple[go.Figure, Any]:
    analyte, rows = batch.review.analytes[row["analyte"]], rows_of(batch, row["analyte"])
    edit = f"Changed from {figures(row['original_area'])}: {row['edit_reason']}" if row["edit_reason"] else ""
    if view == "curve":
        return curve_figure(analyte, rows, row["injection"]), " ".join(analyte.notes) or "Click a point to exclude it."
    if view == "internal_standard":
        if not analyte.internal:
            return empty_figure("This analyte has no internal standard"), ""
        title, level = f"Area of {plain(row['is_name'] or 'the standard')}", ("calibrants", row["is_reference_area"])
        return sequence_figure(rows, "is_area", title, row["injection"], level), "Click a point to go to its injection."
    figure = sequence_figure(rows, "area", "Area", row["injection"], ("blanks' limit", analyte.sac))
    return figure, edit or ("" if view == "formulas" else "Click a point to go to its injection.")


def _peak(batch: Batch, row: pd.Series, compound: str, pending: tuple[float, float] | None) -> tuple[go.Figure, Any]:
    injection = row["injection"]
    traces, saved = batch.traces(injection, compound), batch.measurement(injection, compound)
    if not traces.usable:
        return empty_figure(f"m/z {traces.mz[0]:g} was not acquired at this time"), ""
    drawn = reintegrate(traces, saved, *pending, "unsaved") if pending else saved
    figure = peak_figure(traces, drawn, f"{injection} {compound}", not batch.document.frozen)
    noise = compound == row["analyte"] and row["area_source"] in NOISE_SOURCES
    words = f"{compound}: {'minimum detectable peak area (MDPA)' if noise else 'area'} {_area(saved)}"
    if pending:
        words += f" → {_area(drawn)}, not saved yet. "
    elif saved.original:
        words += f", changed from {_area(saved.original)}: {saved.reason}. "
    else:
        words += ". " if batch.document.frozen else ". Drag a red line to move a peak boundary. "
    place = {"run": batch.run_of(injection).id, "time": round(saved.expected_rt_s / 60, 3), "mz": traces.mz[0]}
    return figure, [words, link("Whole run", "/runs", **place)]


def _area(measurement: Measurement) -> str:
    if measurement.area is None:
        return "none"
    return figures(measurement.area) + f" ({measurement.area_method})" * bool(measurement.area_method)


@callback(
    Input("qc-evidence", "relayoutData"),
    State("qc-dragged", "data"),
    *_IN_VIEW,
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _drag(event: Any, dragged: Dragged, state: Shown, injection: str, analyte: str, view: str) -> None:
    if not any(key.startswith("shapes[") for key in event or {}):
        raise PreventUpdate
    batch = opened(state)
    row = row_of(batch, injection, analyte)
    if row is None or not (compound := _compound(batch, row, view)):
        raise PreventUpdate
    traces, saved = batch.traces(injection, compound), batch.measurement(injection, compound)
    before = _pending(batch, injection, compound, dragged) or limits_of(traces, saved)
    limits = dragged_limits(event, before) or before
    blank = row["type"] == "blank" and compound == analyte
    try:
        reintegrate(traces, saved, *limits, "unsaved")
    except InputError as error:
        notify(str(error), "warning")
        # A new value draws the figure again, which puts the line back.
        set_props("qc-dragged", {"data": (dragged or {"of": None}) | {"refused": limits}})
        return
    set_props("qc-dragged", {"data": {"of": [batch.document.revision, injection, compound], "limits": limits}})
    set_props("qc-drag-noise-field", {"hidden": not blank})
    set_props("qc-drag-noise", {"checked": blank and row["area_source"] in NOISE_SOURCES})


@callback(
    Input("qc-drag-save", "n_clicks"),
    Input("qc-drag-reason", "n_submit"),
    Input("qc-drag-cancel", "n_clicks"),
    State("qc-dragged", "data"),
    State("qc-drag-reason", "value"),
    State("qc-drag-noise", "checked"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _save_drag(_save: int, _enter: int, _cancel: int, dragged: Dragged, reason: str, noise: bool, state: Shown) -> None:
    if acted() != "qc-drag-cancel" and dragged:
        _, injection, compound = dragged["of"]
        with changing(state) as batch:
            editing.move_limits(batch, injection, compound, tuple(dragged["limits"]), reason, bool(noise))
    set_props("qc-dragged", {"data": None})
    set_props("qc-drag-reason", {"value": ""})


@callback(
    Input("qc-enter", "n_clicks"),
    Input("qc-exclude", "n_clicks"),
    Input("qc-restore", "n_clicks"),
    *_IN_VIEW,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _use_tool(_enter: int, _exclude: int, _restore: int, state: Shown, injection: str, analyte: str, view: str) -> None:
    action, batch = {"qc-enter": "area", "qc-exclude": "exclude", "qc-restore": "restore"}[acted()], opened(state)
    row = batch.review.rows.loc[editing.result_row(batch, injection, analyte)]
    dialog.ask(batch, action, injection, analyte if action == "exclude" else _compound(batch, row, view) or analyte)


@callback(Input("qc-evidence", "clickData"), *_IN_VIEW, role=Role.VIEWER, prevent_initial_call=True)
def _click(click: dict[str, Any], state: Shown, _injection: str, analyte: str, view: str) -> None:
    acted()
    # Cleared, so that a second click on the same point counts.
    set_props("qc-evidence", {"clickData": None})
    if name := click["points"][0].get("customdata"):
        focus(name)
        if view == "curve":
            dialog.ask(opened(state), "exclude", name, analyte)
