"""The rule set's verdicts, rule by rule."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, html, set_props

from components import layout
from components.export import export_buttons
from components.qc.workings import formulas
from components.table import WRAPPED, number_column, rows, status_column, table, text_column
from components.theme import Tone
from engine.quantitation.qc.checks import CHECKS
from engine.quantitation.qc.findings import qc_table, rule_summary
from engine.quantitation.qc.rules import CENSORING_NAMES, Status
from engine.quantitation.tables import labelled, with_sample_names
from engine.quantitation.workings import explain_finding
from engine.tasks.batches import editing
from engine.tasks.batches.rule_sets import load_rule_set, rule_set_names
from engine.tasks.batches.store import Batch
from engine.wording import counted
from pages.qc.changing import changing
from pages.qc.state import BATCH, BATCH_STATE, PATH, Shown, acted, button, focus, hint, opened, select
from pages.shell import Role, callback, export, go_to, href, notify, workspace

_TONES: dict[str, Tone] = {"passed": "good", "failed": "bad", "partly evaluated": "warning"}
_WORST_FIRST = {Status.FAILED.value: 0, Status.NOT_EVALUATED.value: 1, Status.PASSED.value: 2}
_MOST_ROWS = 3000


def tab(batch: Batch, _injection: str, _analyte: str) -> Any:
    names, frozen = rule_set_names(workspace()), batch.document.frozen
    current = next((key for key, name in names.items() if name == batch.review.rule_set.name), None)
    choosing = [
        select("qc-rule-set", "", names, current, w=230, disabled=frozen, **{"aria-label": "Rule set"}),
        button("Apply", "qc-apply-rules", disabled=frozen),
        button("Edit…", "qc-edit-rules"),
    ]
    summary = [
        text_column("title", "Rule", flex=3, **WRAPPED),
        text_column("limits", "Allowed", width=115),
        status_column("status", "Verdict", _TONES, width=160, tooltipField="note"),
        number_column("failed", "Failed", 0, width=70),
        number_column("passed", "Passed", 0, width=76),
    ]
    findings = [
        text_column("injection", "Sample", minWidth=190, flex=2, **WRAPPED),
        text_column("analyte", "Analyte", minWidth=110, **WRAPPED),
        number_column("value", "Value", width=85),
        status_column("status", "Verdict", _TONES, width=135),
        text_column("note", "Note", flex=2, **WRAPPED),
    ]
    left = layout.section(
        html.Span(id="qc-rules-title"),
        table("qc-rules", summary, row_id="check", select="one", height=470, awaited=True),
        html.Div(id="qc-rules-about"),
        actions=choosing,
    )
    right = layout.section(
        html.Span(id="qc-findings-title"),
        table("qc-findings", findings, row_id="id", select="one", height=420, awaited=True),
        html.Div(id="qc-finding"),
        actions=export_buttons("qc-findings-export"),
    )
    return layout.columns(left, right)


def _applied(batch: Batch) -> pd.DataFrame:
    return batch.review.findings[~_is_idle(batch.review.findings)]


def _is_idle(findings: pd.DataFrame) -> pd.Series:
    """A rule with nothing to judge has one finding, which is about no result."""
    return (findings["row"] < 0) & (findings["status"] == Status.NOT_EVALUATED.value)


def unevaluated(batch: Batch) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rules that lack some of the values that they judge, and those that have nothing in the batch to judge."""
    findings = batch.review.findings
    findings = findings[findings["status"] == Status.NOT_EVALUATED.value]
    return rule_summary(findings[~_is_idle(findings)]), rule_summary(findings[_is_idle(findings)])


def idle_rules(batch: Batch) -> Any:
    idle = unevaluated(batch)[1]
    lines = [hint(f"{title}: {note}.") for title, note in zip(idle["title"], idle["note"], strict=True)]
    title = f"{counted(len(idle), 'rule has', 'rules have')} nothing to judge in this batch"
    return layout.folded(title, *lines) if lines else None


@callback(
    Output("qc-rules", "rowData"),
    Output("qc-rules-title", "children"),
    Output("qc-rules-about", "children"),
    BATCH,
    role=Role.VIEWER,
)
def _list(state: Shown) -> tuple[Any, str, Any]:
    batch = opened(state)
    summary = rule_summary(_applied(batch)).sort_values(
        "status", key=lambda x: x.map(_WORST_FIRST).fillna(1), kind="stable"
    )
    rule_set = batch.review.rule_set
    about = [idle_rules(batch), hint(f"Non-detects are decided by the {CENSORING_NAMES[rule_set.censoring]}.", mt=4)]
    return rows(summary), rule_set.name, about


@callback(
    Output("qc-findings", "rowData"),
    Output("qc-findings-title", "children"),
    Input("qc-rules", "cellClicked"),
    BATCH,
    role=Role.VIEWER,
)
def _list_findings(clicked: dict[str, Any] | None, state: Shown) -> tuple[Any, str]:
    batch = opened(state)
    findings = _applied(batch).sort_values("status", key=lambda status: status.map(_WORST_FIRST), kind="stable")
    if findings.empty:
        return [], "No rule applies"
    check = clicked["rowId"] if clicked else findings["check"].iloc[0]
    own, about = findings[findings["check"] == check], CHECKS[check]
    title = about.title + (f" ({about.unit})" if about.unit else "")
    title += f": the first {_MOST_ROWS} of {len(own)}, failures first" if len(own) > _MOST_ROWS else ""
    own = own.head(_MOST_ROWS)
    return rows(
        own[["injection", "analyte", "value", "status", "note"]].assign(
            id=own.index, injection=labelled(batch.review, own["injection"])
        )
    ), title


@callback(
    Output("qc-finding", "children"),
    Input("qc-findings", "cellClicked"),
    Input("qc-findings", "rowData"),
    BATCH_STATE,
    role=Role.VIEWER,
)
def _explain(clicked: dict[str, Any] | None, _listed: Any, state: Shown) -> Any:
    if not clicked or "qc-findings.rowData" in ctx.triggered_prop_ids:
        return hint("Click a value for its formula.")
    review = opened(state).review
    finding = next(review.findings.loc[[int(clicked["rowId"])]].itertuples())
    if finding.row < 0:
        return formulas([explain_finding(finding)])
    row = review.rows.loc[finding.row]
    focus(row["injection"], row["analyte"])
    place = {"batch": state["id"], "tab": "results", "injection": row["injection"], "analyte": row["analyte"]}
    place["revision"] = state["revision"] if opened(state).document.frozen else None
    return [formulas([explain_finding(finding)]), dmc.Anchor("Show the evidence", href=href(PATH, **place), size="sm")]


@callback(
    Input("qc-apply-rules", "n_clicks"),
    State("qc-rule-set", "value"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _apply(_clicks: int, key: str | None, state: Shown) -> None:
    acted()
    rule_set = load_rule_set(workspace(), editing.required(key, "a rule set"))
    with changing(state) as batch:
        editing.set_rules(batch, rule_set)
    set_props("qc-rules", {"cellClicked": None})
    notify(f"{batch.document.name} is now judged by {rule_set.name}")


@callback(
    Input("qc-edit-rules", "n_clicks"),
    State("qc-rule-set", "value"),
    BATCH_STATE,
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _edit(_clicks: int, key: str | None, state: Shown) -> None:
    acted()
    go_to(PATH, view="rules", rules=key, batch=state["id"])


@export("qc-findings-export", BATCH_STATE)
def _export(state: Shown) -> tuple[str, pd.DataFrame]:
    batch = opened(state)
    return f"{batch.document.name} QC", with_sample_names(batch.review, qc_table(batch.review.findings))
