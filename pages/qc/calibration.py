"""The curves: choosing a model, excluding a point, and seeing how well each fits."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, html, no_update, set_props

from components import layout
from components.export import export_buttons
from components.graph import graph
from components.pickers import pick_one
from components.qc.calibration import curve_figure, residual_figure
from components.qc.workings import formulas
from components.table import number_column, rows, status_column, table, text_column
from engine.quantitation.flags import OF_THE_LOD, WORDS, Flag
from engine.quantitation.qc.checks import FIT_CHECKS
from engine.quantitation.qc.rules import Censoring, Status
from engine.quantitation.settings import MODEL_NAMES, WEIGHT_NAMES, Model, Weight
from engine.quantitation.tables import curves_table, figures
from engine.quantitation.workings import equation, explain_curve
from engine.tasks.batches import editing
from engine.tasks.batches.store import BATCH as BATCH_KIND
from engine.tasks.batches.store import Batch, open_batch
from pages.qc import dialog
from pages.qc.changing import changing
from pages.qc.state import (
    ANALYTE,
    ANALYTE_STATE,
    BATCH,
    BATCH_STATE,
    Shown,
    acted,
    button,
    focus,
    hint,
    opened,
    rows_of,
    select,
)
from pages.shell import Role, callback, export, notify, workspace
from pages.shell.access import require

_GRAPHS = ("qc-curve", "qc-residuals", "qc-accuracy")
_ABOUT = "RSD: relative standard deviation of the response factors. RSE: relative standard error of the curve."


def tab(batch: Batch, _injection: str, analyte: str) -> Any:
    frozen, (model, weight) = batch.document.frozen, editing.curve_of(batch, analyte)
    columns = [
        text_column("analyte", "Analyte", flex=2),
        status_column("fit", "Fit", {"passed": "good", "failed": "bad", "unusable": "bad"}, width=105),
        number_column("r2", "r²", 4, width=75),
        number_column("rsd_pct", "RSD (%)", 1, width=80),
        number_column("rse_pct", "RSE (%)", 1, width=80),
    ]
    listing = table("qc-curves", columns, row_id="analyte", select="one", height=440, awaited=True)
    choosing = [
        select("qc-model", "", MODEL_NAMES, model, w=200, disabled=frozen, **{"aria-label": "Curve"}),
        select("qc-weight", "", WEIGHT_NAMES, weight, w=120, disabled=frozen, **{"aria-label": "Weighting"}),
        button("Use for all analytes", "qc-curve-all", disabled=frozen),
    ]
    small = [graph("qc-residuals", height=200, name="residuals"), graph("qc-accuracy", height=200, name="accuracy")]
    detail = layout.section(
        html.Span(id="qc-curve-title"),
        dmc.Text(id="qc-equation", size="sm"),
        layout.columns(graph("qc-curve", height=400, name="calibration"), html.Div(small), widths=(3, 2)),
        html.Div(id="qc-curve-notes"),
        hint("Click a point to exclude it, or to take it back."),
        layout.folded("Formulas, with the values put in", html.Div(id="qc-curve-formulas")),
        actions=choosing,
    )
    others = [record for record in workspace().documents.find(BATCH_KIND)[::-1] if record.id != batch.document.id]
    chosen = batch.earlier.document.id if batch.earlier else None
    looks: dict[str, Any] = {
        "size": "xs",
        "flex": 1,
        "clearable": True,
        "disabled": frozen,
        "placeholder": "This batch",
    }
    source = [
        hint("Calibrants of:"),
        pick_one("qc-calibration", None, others, chosen, **looks),
        button("Use", "qc-use-calibration", disabled=frozen),
    ]
    left = layout.section(
        "Curves", listing, hint(_ABOUT, fz="xs"), dmc.Group(source, gap=6), actions=export_buttons("qc-curves-export")
    )
    return layout.columns(left, detail, widths=(9, 16))


@callback(Output("qc-curves", "rowData"), BATCH, role=Role.VIEWER)
def _list(state: Shown) -> list[dict[str, Any]]:
    review = opened(state).review
    curves, findings = curves_table(review), review.findings[review.findings["check"].isin(FIT_CHECKS)]
    verdicts: dict[str, str] = {}
    for status in (Status.PASSED, Status.NOT_EVALUATED, Status.FAILED):
        verdicts |= dict.fromkeys(findings.loc[findings["status"] == status.value, "analyte"], status.value)
    verdicts |= {name: "unusable" for name, analyte in review.analytes.items() if not analyte.usable}
    return rows(curves.assign(fit=[verdicts.get(name, Status.NOT_EVALUATED.value) for name in curves["analyte"]]))


@callback(
    *(Output(id, "figure") for id in _GRAPHS),
    Output("qc-curve-title", "children"),
    Output("qc-equation", "children"),
    Output("qc-curve-notes", "children"),
    Output("qc-curve-formulas", "children"),
    Output("qc-model", "value"),
    Output("qc-weight", "value"),
    BATCH,
    ANALYTE,
    State("qc-curve-title", "children"),
    role=Role.VIEWER,
)
def _draw(state: Shown, name: str, drawn: str | None) -> tuple[Any, ...]:
    batch = opened(state)
    if name not in batch.review.analytes:
        name = next(iter(batch.review.analytes))
        focus(analyte=name)
    analyte, own = batch.review.analytes[name], rows_of(batch, name)
    set_props("qc-curves", {"selectedRows": [{"analyte": name}]})
    words = equation(analyte)
    if curve := analyte.curve:
        words += f" · r² {figures(curve.r2, 5)} · RSD {figures(curve.rsd_pct, 3)}% · RSE {figures(curve.rse_pct, 3)}%"
    excluded = [
        f"{batch.label(e['injection'])} is excluded: {e['reason']}"
        for e in batch.body["exclusions"]
        if e["analyte"] == name
    ]
    here = {entry["injection"] for entry in batch.body["exclusions"] if entry["analyte"] == name}
    excluded += [
        f"{batch.label(other)} is excluded in the source"
        for other in own.loc[own["excluded"], "injection"]
        if other not in here
    ]
    idle = OF_THE_LOD if batch.review.rule_set.censoring is Censoring.MDL else Flag(0)
    flags = [WORDS[flag] for flag in analyte.flags & ~idle]
    plots = curve_figure(analyte, own), residual_figure(analyte, own, False), residual_figure(analyte, own, True)
    notes = layout.notes([*flags, *analyte.notes, *excluded], "neutral" if analyte.usable else "bad")
    # The person may have changed these fields again since, and the answer to their first change must not undo that.
    own_change = list(ctx.triggered_prop_ids) == ["qc-batch.data"] and state.get("by") in ("qc-model", "qc-weight")
    fields = (no_update, no_update) if own_change and name == drawn else editing.curve_of(batch, name)
    return *plots, name, words, notes, formulas(explain_curve(batch.review, name)), *fields


@callback(Input("qc-curves", "cellClicked"), role=Role.VIEWER, prevent_initial_call=True)
def _choose(clicked: dict[str, Any]) -> None:
    acted()
    focus(analyte=clicked["rowId"])


@callback(
    Input("qc-model", "value"),
    Input("qc-weight", "value"),
    BATCH_STATE,
    State("qc-curve-title", "children"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _change_curve(model: str, weight: str, state: Shown, analyte: str | None) -> None:
    """The fields also change when another analyte is drawn, so they are held against the one in the title."""
    with changing(state) as batch:
        if analyte and (model, weight) != editing.curve_of(batch, analyte):
            require(Role.ANALYST)
            editing.set_curve(batch, analyte, Model(model), Weight(weight))


@callback(Input("qc-curve-all", "n_clicks"), BATCH_STATE, ANALYTE_STATE, role=Role.ANALYST, prevent_initial_call=True)
def _use_for_all(_clicks: int, state: Shown, analyte: str) -> None:
    acted()
    with changing(state) as batch:
        model, weight = editing.curve_of(batch, analyte)
        settings = replace(batch.review.settings, model=Model(model), weight=Weight(weight))
        editing.set_settings(batch, settings, for_all=True)


@callback(
    *(Input(id, "clickData") for id in _GRAPHS),
    BATCH_STATE,
    ANALYTE_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _exclude(curve: Any, residuals: Any, accuracy: Any, state: Shown, analyte: str) -> None:
    id = acted()
    click = (curve, residuals, accuracy)[_GRAPHS.index(id)]
    set_props(id, {"clickData": None})
    if injection := click["points"][0].get("customdata"):
        dialog.ask(opened(state), "exclude", injection, analyte)


@callback(
    Input("qc-use-calibration", "n_clicks"),
    State("qc-calibration", "value"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _use_calibration(_clicks: int, id: str | None, state: Shown) -> None:
    acted()
    earlier = open_batch(workspace(), id) if id else None
    with changing(state) as batch:
        editing.set_calibration(batch, earlier)
    notify(
        f"The batch uses the calibrants of {earlier.document.name}" if earlier else "The batch uses its own calibrants"
    )


@export("qc-curves-export", BATCH_STATE)
def _export(state: Shown) -> tuple[str, pd.DataFrame]:
    batch = opened(state)
    return f"{batch.document.name} curves", curves_table(batch.review)
