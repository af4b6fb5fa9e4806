"""The results, each number one click from its formula."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, no_update, set_props

from components import layout
from components.export import export_buttons
from components.table import WRAPPED, Column, flags_column, number_column, rows, table, text_column
from engine.quantitation.flags import QUALIFIERS
from engine.quantitation.qc.rules import Censoring
from engine.quantitation.review import LIMITS, Review
from engine.quantitation.sample_results import reported, sample_results
from engine.quantitation.tables import LIMITS_IN_WORDS, remarks, results_table
from engine.tasks.batches.store import Batch
from pages.qc import evidence
from pages.qc.state import (
    ANALYTE,
    BATCH,
    BATCH_STATE,
    INJECTION,
    Shown,
    acted,
    focus,
    hint,
    opened,
    text_width,
)
from pages.shell import Role, callback, export

# More rows than this are slow to send after every change.
_MOST_ROWS = 4000
_SCOPES = {
    "samples": "All samples",
    "reported": "As reported",
    "injection": "This injection",
    "analyte": "This analyte",
}
_NUMBERS = {"reporting_limit": "Reporting limit", "mdl": "MDL", "lod": "LOD", "amount": "Amount"}
_NUMBERS |= {"accuracy_pct": "Accuracy (%)", "recovery_pct": "IS recovery (%)"}
_NUMBERS |= {name: title for name, title in LIMITS.items() if name not in _NUMBERS}


def tab(batch: Batch, _injection: str, _analyte: str) -> Any:
    small = 0 < batch.review.rows["field"].sum() <= _MOST_ROWS
    scopes: Any = [
        {"value": key, "label": text} for key, text in _SCOPES.items() if small or key not in ("samples", "reported")
    ]
    options = [
        dmc.SegmentedControl(id="qc-scope", data=scopes, value=scopes[0]["value"], size="xs"),
        dmc.Checkbox(id="qc-results-more", label="All columns", checked=False, size="xs", mr="auto"),
        export_buttons("qc-results-export"),
    ]
    listing = layout.section(
        "",
        dmc.Group(options, gap="xs"),
        table("qc-results", _columns(batch, False), row_id="id", select="one", height=450, awaited=True),
        hint("Click a number for its formula."),
        layout.folded(
            "What the letters and limits mean",
            *(hint(f"{k}: {text}") for k, text in QUALIFIERS.items()),
            hint(LIMITS_IN_WORDS),
        ),
        dcc.Store(id="qc-results-of"),
    )
    return layout.columns(listing, evidence.panel(batch), widths=(8, 7))


def _columns(batch: Batch, every: bool) -> list[Column]:
    """The result with the limit that is reported beside it, or with `every` number behind it."""
    # The amount is what was read off the curve, so its unit is not the result's.
    units = batch.review.rows["amount_unit"].unique()
    titles = _NUMBERS | ({"amount": f"Amount ({units[0]})"} if len(units) == 1 and units[0] else {})
    if not every:
        limit = "reporting_limit" if batch.review.rule_set.censoring is Censoring.MDL else "lod"
        titles = {limit: titles[limit]}
    widths = text_width(batch.review.rows["label"].unique(), 240), text_width(batch.review.analytes, 170)
    names = [{"width": width, "pinned": "left"} if every else {"flex": width, "pinned": None} for width in widths]
    return [
        text_column("label", "Sample", **names[0], **WRAPPED),
        text_column("analyte", "Analyte", **names[1], **WRAPPED),
        text_column("concentration", "Result", width=88, type="rightAligned", sortable=False),
        text_column("unit", "Unit", width=70),
        text_column("qualifiers", "Qual.", width=62),
        *(number_column(name, title, digits=3, width=max(84, 12 + 8 * len(title))) for name, title in titles.items()),
        *[flags_column(width=420)] * every,
    ]


@callback(
    Output("qc-results", "columnDefs"),
    Input("qc-results-more", "checked"),
    BATCH_STATE,
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _widen(every: bool, state: Shown) -> list[Column]:
    return _columns(opened(state), every)


@callback(
    Output("qc-results", "rowData"),
    Output("qc-results-of", "data"),
    *(BATCH, INJECTION, ANALYTE, Input("qc-scope", "value"), State("qc-results-of", "data")),
    role=Role.VIEWER,
)
def _list(state: Shown, injection: str, analyte: str, scope: str, listed: Any) -> Any:
    wanted = [state["revision"], scope, {"injection": injection, "analyte": analyte}.get(scope)]
    if wanted == listed:
        return no_update
    review = opened(state).review
    if scope == "reported":
        return _as_reported(review), wanted
    found = review.rows
    found = found[found["field"] if scope == "samples" else found[scope] == wanted[2]].sort_values(
        "order", kind="stable"
    )
    # A standard that has no sample amount has an amount, and no concentration to speak of.
    texts = pd.Series(reported(found, review.settings.significant_figures), found.index).where(
        found["field"] | found["factor"].notna(), ""
    )
    columns = ["label", "analyte", "unit", "qualifiers", *_NUMBERS]
    return rows(found[columns].assign(id=found.index, concentration=texts, flags=remarks(review, found))), wanted


def _as_reported(review: Review) -> list[dict[str, Any]]:
    """One result per sample, and the sums, whose ids are below zero."""
    results = sample_results(review)
    numbers = review.rows[list(_NUMBERS)].reindex(results["row"]).reset_index(drop=True)
    shown = {"label": "sample", "concentration": "reported", "flags": "remarks"}
    texts = {name: results[shown.get(name, name)] for name in (*shown, "analyte", "unit", "qualifiers")}
    return rows(numbers.assign(id=results["row"].mask(results["is_sum"], -1 - results.index), **texts))


@callback(Input("qc-results", "cellClicked"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _choose(clicked: dict[str, Any], state: Shown) -> None:
    acted()
    if int(clicked["rowId"]) < 0:
        return
    row = opened(state).review.rows.loc[int(clicked["rowId"])]
    focus(row["injection"], row["analyte"])
    set_props("qc-column", {"data": clicked["colId"]})


@export("qc-results-export", BATCH_STATE)
def _export(state: Shown) -> tuple[str, pd.DataFrame]:
    batch = opened(state)
    return f"{batch.document.name} results", results_table(batch.review)
