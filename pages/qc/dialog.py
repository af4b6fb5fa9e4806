"""The question that comes before a change: why?"""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, State, dcc, html, set_props

from engine.errors import InputError
from engine.quantitation.preparation import NOISE_SOURCES
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from pages.qc.changing import changing
from pages.qc.state import BATCH_STATE, Shown, acted, row_of
from pages.shell import Role, callback

NOISE_LABEL = "This is the minimum detectable peak area (MDPA), not a peak"


def modal() -> Any:
    fields = [
        dmc.Text(id="qc-ask-about", size="sm"),
        html.Div(
            dmc.TextInput(id="qc-ask-area", label="Area", description="Leave it empty for a non-detect"),
            id="qc-ask-area-field",
        ),
        html.Div(dmc.Checkbox(id="qc-ask-noise", label=NOISE_LABEL, checked=False), id="qc-ask-noise-field"),
        dmc.TextInput(id="qc-ask-reason", label="Reason", required=True),
        dmc.Group(dmc.Button("Save", id="qc-ask-save"), justify="end"),
    ]
    return html.Div([dmc.Modal(dmc.Stack(fields, gap="xs"), id="qc-ask", keepMounted=True), dcc.Store(id="qc-asked")])


def ask(batch: Batch, action: str, injection: str, compound: str) -> None:
    """Open the dialog for "exclude", "area" or "restore", from within a callback."""
    if batch.document.frozen:
        raise InputError(f"'{batch.document.name}' is signed off: reopen it to make changes")
    row = row_of(batch, injection, compound)
    blank = row is not None and row["type"] == "blank"
    titles = {
        "exclude": "Include again" if row is not None and row["excluded"] else "Exclude",
        "area": "Overrule the MDPA or area" if blank else "Enter an area",
        "restore": "Restore the original area",
    }
    set_props("qc-ask", {"opened": True, "title": titles[action]})
    set_props(
        "qc-ask-about", {"children": f"{compound} in {batch.label(injection)}. The original and your reason are kept."}
    )
    set_props("qc-ask-area-field", {"hidden": action != "area"})
    set_props("qc-ask-noise-field", {"hidden": action != "area" or not blank})
    set_props("qc-ask-noise", {"checked": bool(blank and row is not None and row["area_source"] in NOISE_SOURCES)})
    set_props("qc-ask-area", {"value": ""})
    set_props("qc-ask-reason", {"value": ""})
    set_props("qc-asked", {"data": [action, injection, compound, row is not None and bool(row["excluded"])]})


@callback(
    Input("qc-ask-save", "n_clicks"),
    Input("qc-ask-reason", "n_submit"),
    State("qc-asked", "data"),
    State("qc-ask-area", "value"),
    State("qc-ask-noise", "checked"),
    State("qc-ask-reason", "value"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _save(_clicks: int, _enter: int, asked: list[Any], area: str, noise: bool, reason: str, state: Shown) -> None:
    acted()
    action, injection, compound, excluded = asked
    with changing(state) as batch:
        if action == "restore":
            editing.restore_area(batch, injection, compound, reason)
        elif action == "area":
            editing.set_area(batch, injection, compound, _area(area), reason, noise)
        # A double click must not take the exclusion back.
        elif batch.review.rows.at[editing.result_row(batch, injection, compound), "excluded"] == excluded:
            editing.toggle_exclusion(batch, injection, compound, reason)
    set_props("qc-ask", {"opened": False})


def _area(text: str | None) -> float | None:
    try:
        return float(text) if text and text.strip() else None
    except ValueError:
        raise InputError(f"'{text}' is not an area: use digits and a decimal point") from None
