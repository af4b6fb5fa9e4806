"""The analytes: their standards, and the method's limits, surrogates and sums."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, set_props

from components import layout
from components.pickers import options, pick_one
from components.table import table, text_column
from engine.tasks.batches import reporting_methods
from engine.tasks.batches.editing import required
from engine.tasks.batches.store import REPORTING_METHOD, Batch
from pages.qc import grids
from pages.qc.changing import changing
from pages.qc.state import BATCH, BATCH_STATE, PATH, Shown, acted, button, hint, opened, text_width
from pages.shell import Role, callback, link, notify, workspace

_COLUMNS = {
    "is_name": ("Internal standard", 168),
    "is_amount": ("IS amount", 118),
    "amount_unit": ("Unit", 76),
    "mdl": ("MDL", 80),
    "reporting_limit": ("Reporting limit", 152),
    "cas": ("CAS", 108),
    "surrogate": ("Surrogates", 122),
    "sums": ("Part of sums", 134),
    "tef": ("TEF", 76),
}
_ABOUT = (
    "Double-click a cell to change it. IS: internal standard. Give the method detection limit (MDL) and the reporting "
    "limit in the calibrants' unit; without a reporting limit, the lowest accepted calibrant is used. Separate several "
    "surrogates or sums with semicolons. An analyte with a toxic equivalency factor (TEF) counts towards the toxic "
    "equivalent."
)


def tab(batch: Batch, _injection: str, _analyte: str) -> Any:
    frozen = batch.document.frozen
    columns = [
        text_column("analyte", "Analyte", width=text_width(batch.review.analytes, 230), pinned="left"),
        grids.column(batch, "role", "Role", ["target", "surrogate", "internal_standard"], minWidth=120),
        *(grids.column(batch, field, title, minWidth=width) for field, (title, width) in _COLUMNS.items()),
    ]
    saved = workspace().documents.find(REPORTING_METHOD)
    methods = [
        pick_one("qc-limits-method", None, saved, size="xs", w=220, placeholder="A saved method", disabled=frozen),
        button("Apply", "qc-apply-method", disabled=frozen),
        dmc.TextInput(id="qc-limits-method-name", placeholder="Name of the method", size="xs", w=200, ml="md"),
        button("Save as method", "qc-save-limits"),
        hint(link("MDL study", PATH, view="mdl", batch=batch.document.id), ml="md"),
    ]
    grid = table("qc-analytes", columns, row_id="analyte", height=460, awaited=True)
    return layout.section("Analytes", grid, hint(_ABOUT), dcc.Store(id="qc-analyte-refused"), actions=methods)


@callback(Output("qc-analytes", "rowData"), BATCH, Input("qc-analyte-refused", "data"), role=Role.VIEWER)
def _list(state: Shown, _refused: Any) -> list[dict[str, Any]]:
    batch = opened(state)
    listed, used = grids.summarised(batch, "analyte", ["role", *_COLUMNS]), batch.review.rows.drop_duplicates("analyte")
    # The usual sums and factors are shown where they are in force, shaded like any proposal.
    usual = {row.analyte: {"sums": row.sums, "tef": f"{row.tef:g}" * (row.tef > 0)} for row in used.itertuples()}
    for row in listed:
        for name, value in usual.get(row["analyte"], {}).items():
            if value and not row[name]:
                row |= {name: value, f"proposed_{name}": True}
    return listed


@callback(Input("qc-analytes", "cellValueChanged"), BATCH_STATE, role=Role.ANALYST, prevent_initial_call=True)
def _edit(changes: list[dict[str, Any]], state: Shown) -> None:
    acted()
    grids.store(changes, "analyte", state, "qc-analyte-refused")


@callback(
    Input("qc-apply-method", "n_clicks"),
    State("qc-limits-method", "value"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _apply(_clicks: int, id: str | None, state: Shown) -> None:
    acted()
    with changing(state) as batch:
        reporting_methods.apply_method(batch, required(id, "a saved method"))
    notify(f"{batch.document.name} now has the limits of {workspace().documents.get(str(id)).name}")


@callback(
    Input("qc-save-limits", "n_clicks"),
    State("qc-limits-method-name", "value"),
    BATCH_STATE,
    role=Role.REVIEWER,
    prevent_initial_call=True,
)
def _save(_clicks: int, name: str | None, state: Shown) -> None:
    acted()
    saved = reporting_methods.save_from_batch(opened(state), required(name, "the method a name"))
    set_props("qc-limits-method", {"data": options(workspace().documents.find(REPORTING_METHOD))})
    notify(f"Saved {saved.name}, revision {saved.revision}")
