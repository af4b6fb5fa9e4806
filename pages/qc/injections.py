"""What the source did not say, or said wrongly: types, levels, sample amounts, volumes and dilutions."""

from typing import Any

import pandas as pd
from dash import Input, Output, State, dcc, html

from components import layout
from components.export import export_buttons
from components.table import table, text_column
from components.upload import upload, uploaded
from engine.formats.tables import AmbiguityError
from engine.quantitation.batch_table import InjectionType, compact, guesses
from engine.quantitation.qc.rules import IsAdded
from engine.quantitation.vendor_reports import read_sheet
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from engine.wording import listed_once
from pages.qc import grids, questions
from pages.qc.changing import changing
from pages.qc.state import BATCH, BATCH_STATE, MAX_TABLE_BYTES, PATH, Shown, acted, button, hint, opened, text_width
from pages.shell import Role, callback, export, link, notify, uploaded_file

_OF_INJECTION = {
    "level": "Level",
    "nominal_amount": "Nominal amount",
    "sample_amount": "Sample amount",
    "sample_unit": "Sample unit",
    "extract_volume": "Extract (mL)",
    "dilution": "Dilution",
    "dry_fraction": "Dry fraction",
    "parent": "Made from",
    "prep_batch": "Prep. batch",
}
_LESS_OFTEN = {"sampled": "Sampled on", "prepared": "Prepared on", "analyst": "Analyst", "instrument": "Instrument"}


def tab(batch: Batch, _injection: str, _analyte: str) -> Any:
    editable, table_rows = not batch.document.frozen, batch.imported.table
    columns = [
        grids.column(
            batch, "sample_name", "Sample", minWidth=text_width(table_rows["sample_name"].unique(), 300), pinned="left"
        ),
        text_column("injection", "Injection", width=text_width(table_rows["injection"].unique(), 260), pinned="left"),
        grids.column(batch, "type", "Sample type", list(InjectionType)),
        grids.column(batch, "blank_kind", "Blank", ["method", "instrument"], minWidth=105),
        *(grids.column(batch, field, title) for field, title in _OF_INJECTION.items()),
        grids.column(batch, "is_added", "IS added (dilution)", ["", *IsAdded]),
        *(grids.column(batch, field, title) for field, title in _LESS_OFTEN.items()),
        text_column("proposed", "Why it was proposed", minWidth=420),
    ]
    actions = [
        button("Confirm the proposed types and levels", "qc-confirm", variant="filled", display="none", mr="md"),
        hint(link("Method and runs", PATH, view="runs", batch=batch.document.id), mr="md") if batch.from_runs else None,
        hint("Batch table:"),
        export_buttons("qc-table-export"),
    ]
    prompt = "Or drop a sample sheet: a table with a row for each injection, and columns such as type and sample_amount"
    return layout.section(
        "Injections",
        html.Div(id="qc-to-confirm"),
        table("qc-injections", columns, row_id="injection", height=400, awaited=True),
        hint("Double-click a cell to change it. Shaded values in italics were proposed; the last column says why."),
        html.Div(upload("qc-sheet", prompt, max_bytes=MAX_TABLE_BYTES, slim=True), hidden=not editable),
        questions.box("qc-sheet"),
        html.Div(id="qc-import-notes"),
        dcc.Store(id="qc-refused"),
        actions=actions,
    )


@callback(
    Output("qc-injections", "rowData"),
    Output("qc-import-notes", "children"),
    Output("qc-confirm", "display"),
    Output("qc-to-confirm", "children"),
    BATCH,
    Input("qc-refused", "data"),
    role=Role.VIEWER,
)
def _list(state: Shown, _refused: Any) -> tuple[Any, ...]:
    batch = opened(state)
    columns = ["sample_name", "type", "blank_kind", "is_added", *_OF_INJECTION, *_LESS_OFTEN]
    notes = layout.notes([*batch.imported.notes, *batch.review.notes], "neutral")
    names = [] if batch.document.frozen else [name for name, _ in guesses(batch.imported.table)]
    asking = layout.notes(
        [f"Check and confirm the shaded sample types and levels of {listed_once(map(batch.label, names), 3)}."]
        if names
        else []
    )
    return grids.summarised(batch, "injection", columns), notes, "block" if names else "none", asking


@callback(Input("qc-injections", "cellValueChanged"), BATCH_STATE, role=Role.ANALYST, prevent_initial_call=True)
def _edit(changes: list[dict[str, Any]], state: Shown) -> None:
    acted()
    grids.store(changes, "injection", state, "qc-refused")


@callback(Input("qc-confirm", "n_clicks"), BATCH_STATE, role=Role.ANALYST, prevent_initial_call=True)
def _confirm(_clicks: int, state: Shown) -> None:
    acted()
    with changing(state) as batch:
        editing.confirm_guesses(batch)


@callback(
    Output("qc-sheet-question", "children"),
    uploaded("qc-sheet"),
    questions.answered("qc-sheet"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _take_sheet(sent: dict[str, Any], answers: Any, state: Shown) -> Any:
    acted()
    try:
        sheet = read_sheet(uploaded_file(sent), questions.settings_for(sent, answers))
    except AmbiguityError as error:
        return questions.ask("qc-sheet", sent, error)
    with changing(state) as batch:
        editing.add_sheet(batch, sheet)
    notify(f"Applied {sheet.name}")
    return layout.notes(sheet.notes)


@export("qc-table-export", State("qc-batch", "data"))
def _export(state: Shown) -> tuple[str, pd.DataFrame]:
    batch = opened(state)
    return f"{batch.document.name} batch table", compact(batch.imported.table)
