"""Comments, the record of changes, the signature and the versions."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html, set_props

from components import layout
from components.table import WRAPPED, rows, table, text_column
from engine.quantitation.batch_table import guessed
from engine.quantitation.report.minutes import labelled_changes, signature_text, stamp
from engine.tasks.batches import editing, signing
from engine.tasks.batches.store import Batch
from engine.workspace.history import LOCAL_USER, actor
from pages.qc.changing import changing
from pages.qc.rules import idle_rules, unevaluated
from pages.qc.state import BATCH, BATCH_STATE, PATH, Shown, acted, button, hint, opened
from pages.shell import Role, callback, go_to, link, notify, workspace

_CHANGES = {"injection": 3, "analyte": 2, "change": 6, "reason": 3, "by": 3}


def tab(batch: Batch, _injection: str, _analyte: str) -> Any:
    frozen = batch.document.frozen
    commenting = [
        dmc.Textarea(id="qc-comment", placeholder="A comment for the report", flex=1, autosize=True, disabled=frozen),
        button("Add", "qc-add-comment", disabled=frozen, size="sm"),
    ]
    comments = layout.section("Comments", layout.awaited("qc-comments"), dmc.Group(commenting, gap="xs", align="end"))
    columns = [text_column(name, name.capitalize(), flex=flex, **WRAPPED) for name, flex in _CHANGES.items()]
    changes = table("qc-changes", columns, height=260, awaited=True, empty="Nothing was excluded or changed")
    signature = layout.section("Sign-off", *(_signed(batch) if frozen else _to_sign()), _versions(batch))
    return dmc.Stack([layout.columns(signature, comments), layout.section("Audit trail", changes)], gap="sm")


def _to_sign() -> list[Any]:
    known = actor() != LOCAL_USER
    fields = [
        dmc.TextInput(id="qc-signer", label="Your name", value=actor() if known else "", disabled=known, w=180),
        dmc.TextInput(id="qc-sign-comment", label="Remark", flex=1),
        dmc.Button("Sign off", id="qc-sign"),
    ]
    binning = dmc.Group(
        [hint("Nothing is lost: it leaves the list and the trends."), button("Move to the recycle bin", "qc-bin")]
    )
    return [
        layout.awaited("qc-readiness"),
        dmc.Group(fields, align="end", gap="xs"),
        hint("Signing freezes the batch and keeps its report. Reopening makes a new version."),
        layout.folded("Remove this batch", binning),
    ]


def _signed(batch: Batch) -> list[Any]:
    words = layout.notes(filter(None, [signature_text(batch.minutes), batch.body["signature"]["comment"]]), "good")
    if batch.document.revision < workspace().documents.get(batch.document.id).revision:
        return [words]
    fields = [
        dmc.TextInput(id="qc-reopen-reason", label="Reason to reopen", flex=1),
        button("Reopen", "qc-reopen", size="sm"),
    ]
    about = hint("↓ Report, at the top of the page, gives the report as it was signed.")
    return [words, about, dmc.Group(fields, align="end", gap="xs")]


def _versions(batch: Batch) -> Any:
    lines = []
    for signed in signing.signed_versions(batch):
        place = {"batch": signed.document.id, "revision": signed.document.revision}
        lines.append(
            hint([link(f"Version {signed.body['version']}", PATH, **place), f": {signature_text(signed.minutes)}"])
        )
    return html.Div(lines, id="qc-versions")


@callback(Output("qc-comments", "children"), Output("qc-changes", "rowData"), BATCH, role=Role.VIEWER)
def _list(state: Shown) -> tuple[Any, Any]:
    batch = opened(state)
    minutes = batch.minutes
    lines = [
        html.Div(
            [
                dmc.Text(entry["text"], size="sm", style={"whiteSpace": "pre-line"}),
                dmc.Text(stamp(entry), size="xs", c="gray.7", mb=6),
            ]
        )
        for entry in minutes.comments
    ]
    return lines or hint("None yet."), rows(labelled_changes(minutes, batch.review))


@callback(Output("qc-readiness", "children"), BATCH, role=Role.VIEWER)
def _readiness(state: Shown) -> Any:
    batch = opened(state)
    lacking, count = unevaluated(batch)[0]["title"], len(batch.open_items)
    words = (
        f"QC exceptions still open: {count}. Signing anyway needs a remark."
        if count
        else "Every QC exception is decided."
    )
    unconfirmed = ["Proposed sample types or levels have to be confirmed under Injections first."]
    return [
        layout.notes(unconfirmed * bool(guessed(batch.imported.table).any()), "warning"),
        layout.notes([words], "warning" if count else "good"),
        hint(f"Not fully evaluated: {', '.join(lacking)}.", mt=6) if len(lacking) else None,
        idle_rules(batch),
    ]


@callback(
    Input("qc-add-comment", "n_clicks"),
    State("qc-comment", "value"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _comment(_clicks: int, text: str, state: Shown) -> None:
    acted()
    with changing(state) as batch:
        editing.add_comment(batch, text)
    set_props("qc-comment", {"value": ""})


@callback(
    Input("qc-sign", "n_clicks"),
    State("qc-signer", "value"),
    State("qc-sign-comment", "value"),
    BATCH_STATE,
    role=Role.REVIEWER,
    prevent_initial_call=True,
)
def _sign(_clicks: int, name: str, comment: str, state: Shown) -> None:
    acted()
    with changing(state) as batch:
        # The second click of a double click finds it done.
        if not batch.document.frozen:
            signing.sign_off(batch, name if actor() == LOCAL_USER else actor(), comment)
    notify(f"Signed off {batch.document.name}, version {batch.body['version']}")
    go_to(PATH, batch=state["id"], tab="sign-off")


@callback(
    Input("qc-reopen", "n_clicks"),
    State("qc-reopen-reason", "value"),
    BATCH_STATE,
    role=Role.REVIEWER,
    prevent_initial_call=True,
)
def _reopen(_clicks: int, reason: str, state: Shown) -> None:
    acted()
    with changing(state) as batch:
        if batch.document.frozen:
            signing.reopen(batch, reason)
    go_to(PATH, batch=state["id"], tab="sign-off")


@callback(Input("qc-bin", "n_clicks"), BATCH_STATE, role=Role.ANALYST, prevent_initial_call=True)
def _bin(_clicks: int, state: Shown) -> None:
    acted()
    with changing(state) as batch:
        signing.discard(batch)
    go_to(PATH)
