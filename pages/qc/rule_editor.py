"""Editing a rule set."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, set_props

from components import layout
from components.export import export_buttons
from components.table import choice_column, table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.quantitation.qc.checks import CHECKS
from engine.quantitation.qc.rule_files import read_rule_set, rules_table
from engine.quantitation.qc.rules import CENSORING_NAMES, PRESETS, Censoring, IsAdded, Rule, RuleSet, Severity
from engine.tasks.batches import editing
from engine.tasks.batches.rule_sets import load_rule_set, save_rule_set
from engine.tasks.batches.store import open_batch
from pages.qc.state import PATH, acted, button, hint, select
from pages.shell import Query, Role, callback, drafts, export, go_to, link, notify, uploaded_file, workspace

_RULES = State("qc-rule-grid", "rowData")
_FORM = (*(State(f"qc-rules-{name}", "value") for name in ("name", "censoring", "is-added")), _RULES)
_LIMITS = ("low", "high", "reject_below")
_IS_ADDED = {IsAdded.AFTER: "after a dilution", IsAdded.BEFORE: "before (isotope dilution)"}

Rows = list[dict[str, Any]]

_draft = drafts.draft(
    "qc-rules-draft",
    "rule set",
    edited=[(str(state.component_id), state.component_property) for state in _FORM],
    carried=[("qc-rules-seen", "data")],
)


def view(query: Query) -> Any:
    key, batch = query.text("rules") or next(iter(PRESETS)), query.id("batch")
    rule_set = load_rule_set(workspace(), key)
    seen = {} if key in PRESETS else {key: workspace().documents.get(key).revision}
    columns = [
        choice_column("enabled", "On", ["yes", "no"], width=75),
        text_column("title", "Check", flex=3),
        text_column("analyte", "Only for analyte", flex=2, editable=True),
        text_column("low", "Lower", editable=True, type="rightAligned"),
        text_column("high", "Upper", editable=True, type="rightAligned"),
        text_column("reject_below", "Reject below", minWidth=135, editable=True, type="rightAligned"),
        text_column("unit", "Unit", width=75),
        choice_column("severity", "Severity", list(Severity)),
        text_column("source", "Source", flex=3, editable=True),
    ]
    name = f"{rule_set.name}, our limits" if key in PRESETS else rule_set.name
    top = [
        dmc.TextInput(id="qc-rules-name", label="Name", value=name, size="xs", w=230),
        select("qc-rules-censoring", "Non-detects by", CENSORING_NAMES, rule_set.censoring, w=235),
        select("qc-rules-is-added", "Internal standard added", _IS_ADDED, rule_set.is_added, w=185),
        select("qc-new-check", "Check", {key: check.title for key, check in CHECKS.items()}, "check_standard", w=200),
        button("Add a rule", "qc-add-rule"),
        export_buttons("qc-rules-export"),
        button("Save and apply to the batch" if batch else "Save", "qc-save-rules", variant="filled", ml="auto"),
    ]
    return layout.page(
        "Rule set",
        layout.section(
            "",
            dmc.Group(top, align="end", gap="xs"),
            table("qc-rule-grid", columns, _rows(rule_set), row_id="id", height=440),
            hint(
                "Double-click a cell to edit it. A rule that names an analyte replaces the general one for it. "
                "Empty both limits to remove a rule."
            ),
            upload("qc-rules-upload", "Or drop a table of rules, as exported above", slim=True),
            dcc.Store(id="qc-rules-seen", data=seen),
            dcc.Store(id="qc-rules-batch", data=batch),
        ),
        lead="Other batches keep the rules that they were judged by.",
        actions=[_draft(key), link("Back to the batch" if batch else "Back", PATH, batch=batch, tab="rules")],
    )


def _row(number: int, check: str, **cells: str) -> dict[str, Any]:
    about, empty = CHECKS[check], dict.fromkeys(("analyte", *_LIMITS, "source"), "")
    fixed = {"id": number, "check": check, "title": about.title, "unit": about.unit}
    return empty | {"enabled": "yes", "severity": Severity.MAJOR.value} | cells | fixed


def _rows(rule_set: RuleSet) -> Rows:
    return [
        _row(
            number,
            rule.check,
            enabled="yes" if rule.enabled else "no",
            **{name: "" if (limit := getattr(rule, name)) is None else f"{limit:.12g}" for name in _LIMITS},
            **{name: str(getattr(rule, name)) for name in ("analyte", "severity", "source")},
        )
        for number, rule in enumerate(rule_set.rules)
    ]


def _rule_set(name: str | None, censoring: Censoring, is_added: IsAdded, rows: Rows) -> RuleSet:
    """A row without any limit is dropped, which is how a rule is removed."""
    rules = []
    for row in rows:
        low, high, reject = (_limit(row[side], row["title"]) for side in _LIMITS)
        if (low, high) != (None, None):
            source, analyte = ((row[key] or "").strip() for key in ("source", "analyte"))
            rules.append(
                Rule(row["check"], low, high, row["severity"], source, analyte, row["enabled"] == "yes", reject)
            )
    return RuleSet((name or "").strip(), tuple(rules), censoring, is_added)


def _limit(text: str | None, title: str) -> float | None:
    try:
        return float(text) if text and text.strip() else None
    except ValueError:
        raise InputError(f"'{text}' is not a number: use a decimal point", place=title) from None


@callback(
    Output("qc-rule-grid", "rowData"),
    Input("qc-add-rule", "n_clicks"),
    uploaded("qc-rules-upload"),
    State("qc-new-check", "value"),
    _RULES,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add(_clicks: int, sent: dict[str, Any] | None, check: str, rows: Rows) -> Rows:
    if acted() == "qc-add-rule":
        return [_row(len(rows), check), *rows]
    notes: list[str] = []
    rule_set = read_rule_set(uploaded_file(sent), notes=notes)
    set_props("qc-rules-censoring", {"value": rule_set.censoring.value})
    set_props("qc-rules-is-added", {"value": rule_set.is_added.value})
    if notes:
        notify("; ".join(notes), "warning")
    return _rows(rule_set)


@callback(
    Input("qc-save-rules", "n_clicks"),
    State("qc-rules-seen", "data"),
    State("qc-rules-batch", "data"),
    *_FORM,
    role=Role.REVIEWER,
    prevent_initial_call=True,
)
def _save(_clicks: int, seen: dict[str, int], id: int | None, *form: Any) -> None:
    acted()
    rule_set = _rule_set(*form)
    batch = open_batch(workspace(), id) if id else None
    with workspace().transaction():
        save_rule_set(workspace(), rule_set, seen)
        if batch and not batch.document.frozen:
            editing.set_rules(batch, rule_set)
    notify(f"Saved {rule_set.name}" + ("; the signed batch keeps its rules" if batch and batch.document.frozen else ""))
    drafts.mark_saved("qc-rules-draft")
    go_to(PATH, batch=id, tab="rules")


@export("qc-rules-export", *_FORM)
def _export(name: str, *form: Any) -> tuple[str, pd.DataFrame]:
    return name or "rules", rules_table(_rule_set(name, *form))
