"""The limits side by side, what each censors, and how they follow the recovery."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, html

from components import layout
from components.export import export_buttons
from components.graph import graph
from components.qc.limits import limits_figure, recovery_figure, variance_figure
from components.qc.workings import formulas
from components.table import number_column, rows, table, text_column
from engine.quantitation.qc.rules import CENSORING_NAMES
from engine.quantitation.recovery import power_fit, recovery_points, variance_by_recovery
from engine.quantitation.review import COMPARED
from engine.quantitation.tables import LIMITS_IN_WORDS, censoring_table, limits_table, typical_row
from engine.quantitation.workings import explain_result
from engine.tasks.batches.store import Batch
from pages.qc.state import ANALYTE, BATCH, BATCH_STATE, INJECTION, INJECTION_STATE, Shown, focus, hint, opened
from pages.shell import Role, callback, export

_SCOPE = Input("qc-limits-scope", "value")


def tab(batch: Batch, _injection: str, analyte: str) -> Any:
    scopes: Any = [{"value": "median", "label": "Median of the samples"}, {"value": "one", "label": "This injection"}]
    scope = dmc.SegmentedControl(id="qc-limits-scope", data=scopes, value="median", size="xs")
    censoring = [
        text_column("method", "Limit", flex=2, minWidth=140),
        number_column("censored", "Below", 0),
        number_column("peaks", "Of", 0, width=70),
        number_column("censored_pct", "%", 0, width=60),
    ]
    columns = [text_column("analyte", "Analyte", flex=2), text_column("unit", "Unit")]
    columns += [
        number_column(name, title, digits=3, minWidth=max(110, 30 + 8 * len(title))) for name, title in COMPARED.items()
    ]
    top = layout.columns(
        layout.section("Limits side by side", graph("qc-limits-figure", height=290, name="limits")),
        layout.section("Sample peaks below each limit", table("qc-censoring", censoring, height=290, awaited=True)),
        widths=(7, 3),
    )
    unlike = not all(analyte.limits_follow_curve for analyte in batch.review.analytes.values())
    about = f"Non-detects are decided by the {CENSORING_NAMES[batch.review.rule_set.censoring]}."
    about += " The IDL, Hubaux-Vos and DIN limits rest on an unweighted straight line, not the fitted curve." * unlike
    listing = layout.section(
        "Limits",
        hint(about),
        table(
            "qc-limits", columns, row_id="analyte", height=min(56 + 32 * len(batch.review.analytes), 260), awaited=True
        ),
        hint(LIMITS_IN_WORDS, fz="xs"),
        html.Div(id="qc-limits-formulas"),
        actions=[hint("Click a number for its formula."), scope, export_buttons("qc-limits-export")],
    )
    recovery = layout.columns(
        layout.section(
            html.Span("Against recovery", id="qc-recovery-title"), graph("qc-recovery", height=420, name="recovery")
        ),
        layout.section("Variance against recovery", graph("qc-variance", height=420, name="variance")),
    )
    # Only a study of recovery has a fit to show.
    fitted = power_fit(variance_by_recovery(recovery_points(batch.review, analyte))) is not None
    folded = layout.folded("Limits and accuracy against the recovery of the internal standard", recovery, open=fitted)
    return dmc.Stack([listing, top, folded], gap="sm")


@callback(
    Output("qc-limits-figure", "figure"),
    Output("qc-limits", "rowData"),
    Output("qc-censoring", "rowData"),
    *(BATCH, INJECTION, _SCOPE),
    role=Role.VIEWER,
)
def _draw(state: Shown, injection: str, scope: str) -> tuple[Any, ...]:
    review = opened(state).review
    limits = limits_table(review, injection if scope == "one" else "")
    return limits_figure(limits), rows(limits), rows(censoring_table(review))


@callback(
    Output("qc-recovery-title", "children"),
    Output("qc-recovery", "figure"),
    Output("qc-variance", "figure"),
    *(BATCH, ANALYTE),
    role=Role.VIEWER,
)
def _draw_recovery(state: Shown, analyte: str) -> tuple[Any, ...]:
    points = recovery_points(opened(state).review, analyte)
    levels = variance_by_recovery(points)
    return f"{analyte} against recovery", recovery_figure(points), variance_figure(levels, power_fit(levels))


@callback(
    Output("qc-limits-formulas", "children"),
    Input("qc-limits", "cellClicked"),
    BATCH,
    INJECTION,
    _SCOPE,
    role=Role.VIEWER,
)
def _explain(clicked: dict[str, Any] | None, state: Shown, injection: str, scope: str) -> Any:
    if not clicked:
        return None
    review, column = opened(state).review, clicked["colId"] if clicked["colId"] in COMPARED else "lod"
    if ctx.triggered_id == "qc-limits":
        focus(analyte=clicked["rowId"])
    row = typical_row(review, clicked["rowId"], column, injection if scope == "one" else "")
    if row is None:
        return None
    where = f"{clicked['rowId']} in {review.rows.at[row, 'label']}"
    steps = [step for step in explain_result(review, row) if step.name == column]
    return [hint(where if scope == "one" else f"{where}, the sample nearest to the median"), formulas(steps)]


@export("qc-limits-export", BATCH_STATE, INJECTION_STATE, State("qc-limits-scope", "value"))
def _export(state: Shown, injection: str, scope: str) -> tuple[str, dict[str, pd.DataFrame]]:
    batch = opened(state)
    limits = limits_table(batch.review, injection if scope == "one" else "")
    return f"{batch.document.name} limits", {"Limits": limits, "Censoring": censoring_table(batch.review)}
