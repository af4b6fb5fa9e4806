"""An MDL study over several batches."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.export import export_buttons
from components.pickers import pick_many
from components.table import WRAPPED, number_column, rows, table, text_column
from engine.errors import InputError
from engine.tasks.batches import reporting_methods
from engine.tasks.batches.editing import required
from engine.tasks.batches.store import BATCH
from pages.qc.state import PATH, acted, button, hint
from pages.shell import Query, Role, callback, export, keep_in_url, link, notify, workspace

_NUMBERS = {
    "spike_level": "Spiked",
    "spikes": "Spikes",
    "recovery_pct": "Recovery (%)",
    "spike_mdl": "MDL of spikes",
    "blanks": "Blanks",
    "blank_mdl": "MDL of blanks",
    "mdl": "MDL",
}
_CHOSEN = State("qc-mdl-batches", "value")


def view(query: Query) -> Any:
    columns = [text_column("analyte", "Analyte", minWidth=140), text_column("spike_unit", "Unit", width=80)]
    widths = {name: max(90, 40 + 7 * len(title)) for name, title in _NUMBERS.items()}
    columns += [number_column(name, title, digits=3, width=widths[name]) for name, title in _NUMBERS.items()]
    columns.append(text_column("remarks", "Remarks", flex=4, **WRAPPED))
    saving = [
        dmc.TextInput(id="qc-mdl-method", placeholder="Name of the method", size="xs", w=220),
        button("Save the MDLs to the method", "qc-mdl-save", variant="filled"),
        export_buttons("qc-mdl-export"),
    ]
    batches = workspace().documents.find(BATCH)[::-1]
    return layout.page(
        "MDL study",
        layout.section("", pick_many("qc-mdl-batches", "Batches", batches, query.ids("of") or query.ids("batch"))),
        layout.section(
            "Method detection limits (MDL)",
            html.Div(id="qc-mdl-notes"),
            table("qc-mdl", columns, height=380, empty="Choose the batches that hold the low spikes and the blanks"),
            hint("A spike counts if it was made in a clean matrix, at no more than ten times the lowest calibrant."),
            actions=saving,
        ),
        lead="Seven low spikes and seven method blanks, from three batches on three days (40 CFR 136, Appendix B).",
        actions=link("Back to the batch", PATH, batch=query.id("batch"), tab="analytes"),
    )


@callback(
    Output("qc-mdl", "rowData"), Output("qc-mdl-notes", "children"), Input("qc-mdl-batches", "value"), role=Role.VIEWER
)
def _list(ids: list[str]) -> tuple[Any, Any]:
    try:
        return rows(reporting_methods.study(workspace(), ids)[0]) if ids else [], None
    except InputError as error:
        return [], layout.notes([error])


@callback(
    Input("qc-mdl-save", "n_clicks"),
    _CHOSEN,
    State("qc-mdl-method", "value"),
    role=Role.REVIEWER,
    prevent_initial_call=True,
)
def _save(_clicks: int, ids: list[str], name: str | None) -> None:
    acted()
    saved = reporting_methods.save_study(workspace(), ids, required(name, "the method a name"))
    notify(f"Saved {saved.name}, revision {saved.revision}")


@export("qc-mdl-export", _CHOSEN)
def _export(ids: list[str]) -> tuple[str, dict[str, pd.DataFrame]]:
    found, points = reporting_methods.study(workspace(), ids)
    return "MDL study", {"MDL": found, "Spikes and blanks": points}


keep_in_url(PATH, of=Input("qc-mdl-batches", "value"))
