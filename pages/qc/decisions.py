"""The QC exceptions, worst first, beside their evidence."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, ctx, dcc, html

from components import layout
from components.table import WRAPPED, status_column, table, text_column
from components.theme import Tone
from engine.errors import InputError
from engine.quantitation.attention import Item
from engine.quantitation.qc.rules import Severity
from engine.quantitation.report.minutes import stamp
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from engine.wording import counted
from pages.qc import evidence
from pages.qc.changing import changing, page_of, show_latest
from pages.qc.rules import unevaluated
from pages.qc.state import BATCH, BATCH_STATE, Shown, acted, button, focus, hint, opened, row_of
from pages.shell import Role, callback, clientside, notify
from pages.shell.access import may

_TONES: dict[str, Tone] = {"critical": "bad", "major": "warning", "accepted": "good", "repeat": "neutral"}
_MOST_MEMBERS = 300


def presses() -> dcc.Store:
    """Every press of Accept, Repeat or Undo, from assets/qc.js. It lies outside the tab, which the person may leave."""
    return dcc.Store(id="qc-presses", data=[])


def tab(batch: Batch, injection: str, analyte: str) -> Any:
    row = row_of(batch, injection, analyte)
    item = next((item for item in _ordered(batch) if row is not None and row.name in item.rows), None)
    # Whoever comes here from another tab wants to decide, whichever result they were looking at.
    if batch.open_items and item not in batch.open_items and ctx.triggered_id == "qc-tab":
        item = batch.open_items[0]
        focus(*batch.review.rows.loc[item.rows[0], ["injection", "analyte"]])
    columns = [
        status_column("state", "State", _TONES, width=110),
        text_column("exception", "QC exception", flex=5, **WRAPPED),
        text_column("detail", "Detail", flex=4, **WRAPPED),
    ]
    selected = [{"id": item.key}] if item else []
    empty = "No rule failed and nothing was flagged"
    grid = table(
        "qc-items", columns, _rows(batch), row_id="id", select="one", height=400, empty=empty, selectedRows=selected
    )
    closed = batch.document.frozen or not may(Role.ANALYST)
    deciding = [
        dmc.TextInput(
            id="qc-why", placeholder="Reason, for the report. Enter accepts", size="xs", flex=1, disabled=closed
        ),
        button("Accept", "qc-accept", variant="filled", disabled=closed),
        button("Repeat", "qc-repeat", disabled=closed),
        button("Undo", "qc-undo", disabled=closed),
    ]
    members = dmc.Select(id="qc-member", size="xs", placeholder="Look at another of its results", searchable=True)
    listing = layout.section(
        "",
        dmc.Text(_tally(batch), id="qc-tally", size="sm"),
        grid,
        dmc.Group(deciding, gap=6),
        html.Div(dmc.Checkbox(id="qc-alike", checked=False, size="xs", disabled=closed), id="qc-alikes", hidden=True),
        html.Div(members, id="qc-members", hidden=True),
        hint("", id="qc-decided"),
        dcc.Store(id="qc-item", data=item.key if item else None),
    )
    return layout.columns(listing, evidence.panel(batch, item.evidence if item else "analyte"))


def _ordered(batch: Batch) -> list[Item]:
    return sorted(batch.items, key=lambda item: item.key in batch.body["decisions"])


def _rows(batch: Batch) -> list[dict[str, Any]]:
    decisions, items, undecided = batch.body["decisions"], _ordered(batch), {item.key for item in batch.open_items}
    worst = batch.review.rows.loc[[item.rows[0] for item in items], ["injection", "analyte"]].to_dict("records")
    return [
        {
            "id": item.key,
            "state": decisions[item.key]["decision"] if item.key in decisions else item.severity.value,
            "exception": f"{item.title}\n{item.where}",
            "detail": item.what,
            "open": item.key in undecided,
            "kind": item.kind,
            "confirms": item.topic == "guessed",
            "view": evidence.view_for(batch, item.evidence),
            **place,
        }
        for item, place in zip(items, worst, strict=True)
    ]


def _tally(batch: Batch) -> list[Any]:
    decided = sum(item.key in batch.body["decisions"] for item in batch.items)
    minor = sum(item.severity is Severity.MINOR and item.key not in batch.body["decisions"] for item in batch.items)
    words = f" · {decided} decided" + f" · {minor} minor, for information" * bool(minor)
    if lacking := len(unevaluated(batch)[0]):
        words += f" · {counted(lacking, 'rule')} not fully evaluated"
    return [html.B(f"{len(batch.open_items) or 'Nothing'} to decide"), words]


@callback(Output("qc-items", "rowData"), Output("qc-tally", "children"), BATCH, role=Role.VIEWER)
def _list(state: Shown) -> tuple[Any, Any]:
    batch = opened(state)
    return _rows(batch), _tally(batch)


clientside(
    "(...values) => window.dash_clientside.qc.choose(...values)",
    Input("qc-items", "cellClicked"),
    State("qc-items", "rowData"),
    prevent_initial_call=True,
)


@callback(
    Output("qc-member", "data"),
    Output("qc-member", "value"),
    Output("qc-members", "hidden"),
    Output("qc-alike", "label"),
    Output("qc-alikes", "hidden"),
    Output("qc-decided", "children"),
    Input("qc-item", "data"),
    BATCH,
    role=Role.VIEWER,
)
def _describe(key: str | None, state: Shown) -> tuple[Any, ...]:
    batch = opened(state)
    item = next((item for item in batch.items if item.key == key), None)
    rows = batch.review.rows.loc[list(dict.fromkeys(item.rows))[:_MOST_MEMBERS] if item else []]
    members = [{"value": str(row.Index), "label": f"{row.analyte} in {row.label}"} for row in rows.itertuples()]
    alike = len(editing.alike_items(batch, item)) if item else 0
    together = f"Decide {counted(alike, 'other open exception')} of this rule with it, for the same reason"
    made = batch.body["decisions"].get(key) if item else None
    words = f"{made['decision'].capitalize()}: {made['comment']} ({stamp(made)})" if made else ""
    return members, None, len(members) < 2, together, not alike, words


@callback(Input("qc-member", "value"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _choose_member(place: str, state: Shown) -> None:
    acted()
    row = opened(state).review.rows.loc[int(place)]
    focus(row["injection"], row["analyte"])


@callback(Input("qc-presses", "data"), BATCH_STATE, role=Role.ANALYST, prevent_initial_call=True)
def _decide(pressed: list[dict[str, Any]], state: Shown) -> None:
    """Each request has all the presses so far, so none is lost, and they count once and in their order."""
    acted()
    page = page_of(state)
    with page.lock:
        for press in pressed[page.decided :]:
            page.decided += 1
            try:
                with changing(state) as batch:
                    editing.decide(batch, press.get("key", ""), press["decision"], press["comment"], press["alike"])
            except InputError as error:
                notify(str(error), "bad")
        show_latest(state)
