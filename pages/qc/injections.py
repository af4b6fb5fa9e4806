"""What the source did not say, or said wrongly: types, levels, sample amounts and internal standards."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html, set_props

from components import layout
from components.export import export_buttons
from components.table import choice_column, rows, table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.formats.tables import AmbiguityError
from engine.quantitation.batch_table import InjectionType, compact
from engine.quantitation.vendor_reports import read_sheet
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from pages.qc import questions
from pages.qc.state import BATCH, BATCH_STATE, MAX_TABLE_BYTES, PATH, Shown, acted, hint, opened, refresh
from pages.shell import Role, callback, export, link, notify, uploaded_file

_OF_INJECTION = {
    "level": "Level",
    "nominal_amount": "Nominal amount",
    "sample_amount": "Sample amount",
    "sample_unit": "Sample unit",
    "dilution": "Dilution",
    "dry_fraction": "Dry fraction",
    "parent": "Made from",
    "analyst": "Analyst",
    "instrument": "Instrument",
}
_OF_ANALYTE = {"is_name": "Internal standard", "is_amount": "IS amount", "amount_unit": "Unit of amounts"}
_SEVERAL = "(several)"
# What the grids show for an empty cell of these columns.
_PLAIN = {"blank_kind": "method", "role": "target"}


def tab(batch: Batch, _injection: str, _analyte: str) -> Any:
    editable = not batch.document.frozen

    def column(field: str, title: str, choices: list[str] | None = None, **options: Any) -> dict[str, Any]:
        options |= {"editable": editable, "cellClassRules": {"qc-proposed": f"params.data.proposed_{field}"}}
        return choice_column(field, title, choices, **options) if choices else text_column(field, title, **options)

    of_injection = [
        text_column("injection", "Injection", minWidth=150, pinned="left"),
        text_column("sample_name", "Sample", minWidth=220, hide=not batch.review.rows["sample_name"].any()),
        column("type", "Type", list(InjectionType), minWidth=125),
        *(column(field, title, minWidth=38 + 9 * len(title)) for field, title in _OF_INJECTION.items()),
        column("blank_kind", "Kind of blank", ["method", "instrument"], minWidth=135),
        text_column("proposed", "Why it was proposed", minWidth=420),
    ]
    of_analyte = [
        text_column("analyte", "Analyte"),
        column("role", "Role", ["target", "surrogate", "internal_standard"]),
        *(column(field, title) for field, title in _OF_ANALYTE.items()),
    ]
    actions = [
        hint(link("Method and runs", PATH, view="runs", batch=batch.document.id), mr="md") if batch.from_runs else None,
        hint("Batch table:"),
        export_buttons("qc-table-export"),
    ]
    prompt = "Drop a sample sheet: injection, analyte or level, and then type, nominal_amount, sample_amount and so on"
    return dmc.Stack(
        [
            layout.section(
                "Injections",
                table("qc-injections", of_injection, row_id="injection", height=385),
                hint("Double-click a cell to change it. Shaded values in italics are proposals: check them."),
                html.Div(upload("qc-sheet", prompt, max_bytes=MAX_TABLE_BYTES), hidden=not editable),
                questions.box("qc-sheet"),
                html.Div(id="qc-import-notes"),
                dcc.Store(id="qc-refused"),
                actions=actions,
            ),
            layout.section("Analytes", table("qc-analytes", of_analyte, row_id="analyte", height=300)),
        ],
        gap="sm",
    )


def _summarised(batch: Batch, key: str, columns: list[str]) -> list[dict[str, Any]]:
    """A row for each injection or analyte, with the value that its rows agree on."""
    table = batch.imported.table
    if key == "injection":
        # Their amounts are not the injection's level.
        table = table.assign(
            nominal_amount=table["nominal_amount"].mask(table["role"].isin(("internal_standard", "surrogate")))
        )
    groups = table[columns].replace("", None).groupby(table[key], sort=False)
    values = groups.first().astype(object).map(lambda x: f"{x:.10g}" if isinstance(x, float) else x, na_action="ignore")
    values = values.mask(groups.nunique() > 1, _SEVERAL)
    found = {row[key]: row for row in rows(values.reset_index())}
    for row in found.values():
        if row.get("type", "blank") == "blank":
            row |= {name: row[name] or word for name, word in _PLAIN.items() if name in row}
    for proposal in batch.imported.proposals:
        if row := found.get(getattr(proposal, key), {}):
            row[f"proposed_{proposal.column}"] = True
            row["proposed"] = "; ".join(
                dict.fromkeys(filter(None, [*row.get("proposed", "").split("; "), proposal.reason]))
            )
    return list(found.values())


@callback(
    Output("qc-injections", "rowData"),
    Output("qc-analytes", "rowData"),
    Output("qc-import-notes", "children"),
    BATCH,
    Input("qc-refused", "data"),
    role=Role.VIEWER,
)
def _list(state: Shown, _refused: Any) -> tuple[Any, ...]:
    batch = opened(state)
    injections = _summarised(batch, "injection", ["sample_name", "type", "blank_kind", *_OF_INJECTION])
    notes = layout.notes([*batch.imported.notes, *batch.review.notes], "neutral")
    return injections, _summarised(batch, "analyte", ["role", *_OF_ANALYTE]), notes


@callback(
    Input("qc-injections", "cellValueChanged"),
    Input("qc-analytes", "cellValueChanged"),
    BATCH_STATE,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _edit(of_injection: list[dict[str, Any]], of_analyte: list[dict[str, Any]], state: Shown) -> None:
    by_injection, batch = acted() == "qc-injections", opened(state)
    for change in of_injection if by_injection else of_analyte:
        injection, analyte = (change["rowId"], "") if by_injection else ("", change["rowId"])
        try:
            editing.describe(batch, injection, analyte, change["colId"], change.get("value"), change.get("oldValue"))
        except InputError as error:
            notify(str(error), "bad")
            # The grid must not go on showing a value that was not stored.
            set_props("qc-refused", {"data": change["timestamp"]})
            return
        batch = refresh(state)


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
    editing.add_sheet(opened(state), sheet)
    refresh(state)
    notify(f"Applied {sheet.name}")
    return layout.notes(sheet.notes)


@export("qc-table-export", State("qc-batch", "data"))
def _export(state: Shown) -> tuple[str, pd.DataFrame]:
    batch = opened(state)
    return f"{batch.document.name} batch table", compact(batch.imported.table)
