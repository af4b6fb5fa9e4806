"""The QC exceptions, worst first, beside its evidence."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, set_props

from components import layout
from components.table import status_column, table, text_column
from components.theme import Tone
from engine.quantitation.attention import Item
from engine.quantitation.qc.findings import rule_summary
from engine.quantitation.qc.rules import Severity
from engine.quantitation.report.minutes import stamp
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from pages.qc import evidence
from pages.qc.state import BATCH, BATCH_STATE, Shown, acted, button, focus, hint, opened, refresh, row_of
from pages.shell import Role, callback

_TONES: dict[str, Tone] = {"critical": "bad", "major": "warning", "accepted": "good", "repeat": "neutral"}
_WRAPPED = {"wrapText": True, "autoHeight": True, "cellClass": "qc-wrapped", "tooltipField": None}
_MOST_MEMBERS = 300
_DECIDES = {"qc-accept": "accepted", "qc-repeat": "repeat", "qc-undo": None}


def tab(batch: Batch, injection: str, analyte: str) -> Any:
    row = row_of(batch, injection, analyte)
    item = next((item for item in _ordered(batch) if row is not None and row.name in item.rows), None)
    columns = [
        status_column("state", "State", _TONES, width=110),
        text_column("exception", "QC exception", flex=4, **_WRAPPED),
        text_column("detail", "Detail", flex=5, **_WRAPPED),
    ]
    selected = [{"id": item.key}] if item else []
    empty = "No rule failed and nothing was flagged"
    grid = table(
        "qc-items", columns, _rows(batch), row_id="id", select="one", height=440, empty=empty, selectedRows=selected
    )
    frozen = batch.document.frozen
    deciding = [
        dmc.TextInput(id="qc-why", placeholder="Why? This goes into the report", size="xs", flex=1, disabled=frozen),
        button("Accept", "qc-accept", variant="filled", disabled=frozen),
        button("Repeat", "qc-repeat", disabled=frozen),
        button("Undo", "qc-undo", disabled=frozen),
    ]
    members = dmc.Select(id="qc-member", size="xs", placeholder="Look at another of its results", searchable=True)
    listing = layout.section(
        "",
        dmc.Text(id="qc-tally", size="sm"),
        grid,
        html.Div(members, id="qc-members", hidden=True),
        dmc.Group(deciding, gap=6),
        hint("", id="qc-decided"),
        dcc.Store(id="qc-item", data=item.key if item else None),
    )
    return layout.columns(listing, evidence.panel(batch, item.evidence if item else "analyte"))


def _ordered(batch: Batch) -> list[Item]:
    return sorted(batch.items, key=lambda item: item.key in batch.body["decisions"])


def _rows(batch: Batch) -> list[dict[str, str]]:
    decisions = batch.body["decisions"]
    return [
        {
            "id": item.key,
            "state": decisions[item.key]["decision"] if item.key in decisions else item.severity.value,
            "exception": f"{item.title}\n{item.subject}",
            "detail": item.detail,
        }
        for item in _ordered(batch)
    ]


def _item(batch: Batch, key: str | None) -> Item | None:
    return next((item for item in batch.items if item.key == key), None)


def _look_at(batch: Batch, item: Item) -> None:
    row = batch.review.rows.loc[item.rows[0]]
    focus(row["injection"], row["analyte"])
    set_props("qc-view", {"value": evidence.view_for(batch, item.evidence)})
    set_props("qc-item", {"data": item.key})


@callback(Output("qc-items", "rowData"), Output("qc-tally", "children"), BATCH, role=Role.VIEWER)
def _list(state: Shown) -> tuple[Any, Any]:
    batch = opened(state)
    decided = sum(item.key in batch.body["decisions"] for item in batch.items)
    minor = sum(item.severity is Severity.MINOR and item.key not in batch.body["decisions"] for item in batch.items)
    summary = rule_summary(batch.review.findings)
    lacking = f"{int((summary['not_evaluated'] > 0).sum())} of {len(summary)} rules not fully evaluated"
    tally = [html.B(f"{len(batch.open_items)} to decide"), f" · {decided} decided · {minor} minor · {lacking}"]
    return _rows(batch), tally


@callback(Input("qc-items", "cellClicked"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _choose(clicked: dict[str, Any], state: Shown) -> None:
    acted()
    batch = opened(state)
    if item := _item(batch, clicked["rowId"]):
        _look_at(batch, item)


@callback(
    Output("qc-member", "data"),
    Output("qc-member", "value"),
    Output("qc-members", "hidden"),
    Output("qc-decided", "children"),
    Input("qc-item", "data"),
    BATCH,
    role=Role.VIEWER,
)
def _describe(key: str | None, state: Shown) -> tuple[Any, ...]:
    batch = opened(state)
    item = _item(batch, key)
    rows = batch.review.rows.loc[list(dict.fromkeys(item.rows))[:_MOST_MEMBERS] if item else []]
    members = [{"value": str(row.Index), "label": f"{row.analyte} in {row.injection}"} for row in rows.itertuples()]
    made = batch.body["decisions"].get(key) if item else None
    words = f"{made['decision'].capitalize()}: {made['comment']} ({stamp(made)})" if made else ""
    return members, None, len(members) < 2, words


@callback(Input("qc-member", "value"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _choose_member(place: str, state: Shown) -> None:
    acted()
    row = opened(state).review.rows.loc[int(place)]
    focus(row["injection"], row["analyte"])


@callback(
    *(Input(id, "n_clicks") for id in _DECIDES),
    State("qc-item", "data"),
    State("qc-why", "value"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _decide(_accept: int, _repeat: int, _undo: int, key: str, comment: str, state: Shown) -> None:
    decision = _DECIDES[acted()]
    editing.decide(opened(state), key, decision, comment)
    batch = refresh(state)
    set_props("qc-why", {"value": ""})
    if decision and batch.open_items:
        _look_at(batch, batch.open_items[0])
        set_props("qc-items", {"selectedRows": [{"id": batch.open_items[0].key}]})
