"""The quantitation method: typed in, proposed from a library, read from a table or taken from the saved ones."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html, set_props

from components import layout
from components.export import export_buttons
from components.pickers import options, pick_one
from components.table import choice_column, rows, table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.formats.tables import AmbiguityError
from engine.quantitation.integration.method import QuantMethod
from engine.quantitation.integration.method_table import method_from_rows, method_table, read_method
from engine.quantitation.integration.proposing import propose_method, refine_method
from engine.tasks.batches.editing import required
from engine.tasks.batches.store import METHOD
from engine.workspace.runs import RunRecord
from pages.qc import questions
from pages.qc.state import acted, button, hint
from pages.shell import Role, callback, export, notify, uploaded_file, workspace

STATES = State("qc-method", "rowData"), State("qc-method-unit", "value")

_TITLES = {
    "analyte": "Compound",
    "rt_min": "RT (min)",
    "quantifier_mz": "Quantifier m/z",
    "is_name": "Internal standard",
    "is_amount": "IS amount",
    "rt_window_s": "Window (s)",
}
_PLAIN: dict[str, Any] = {"sortable": False, "filter": False, "wrapHeaderText": True, "autoHeaderHeight": True}
_EMPTY_ROWS = 3
_MOST_OFFERED = 100

Rows = list[dict[str, Any]]


def section(method: QuantMethod | None, runs: Sequence[RunRecord]) -> Any:
    saved = pick_one(
        "qc-saved-method", None, workspace().documents.find(METHOD), size="xs", w=200, placeholder="Open a saved method"
    )
    sources = [saved, button("Propose from a library…", "qc-open-proposal"), export_buttons("qc-method-export")]
    tools = [
        button("Add a compound", "qc-add-compound"),
        dmc.TextInput(id="qc-level-label", placeholder="Level, such as 3", size="xs", w=130, ml="sm"),
        button("Add a level", "qc-add-level"),
        hint("Unit of amounts:", ml="sm"),
        dmc.TextInput(id="qc-method-unit", value=method.amount_unit if method else "", size="xs", w=80),
        dmc.TextInput(id="qc-method-name", placeholder="Name of the method", size="xs", w=200, ml="auto"),
        button("Save the method", "qc-save-method"),
    ]
    cells = _rows(method or QuantMethod(()))
    return layout.section(
        "1. Method",
        table("qc-method", _columns(cells), cells, row_id="id", height=190 if len(cells) < 8 else 300),
        dmc.Group(tools, gap=6),
        html.Div(id="qc-method-notes"),
        layout.folded("Read a method from a table", upload("qc-method-file", "Drop a method, as exported above")),
        questions.box("qc-method-file"),
        _proposal(runs),
        dcc.Store(id="qc-method-seen", data={}),
        actions=[hint("Double-click a cell to edit it; empty a name to drop its row."), *sources],
    )


def _proposal(runs: Sequence[RunRecord]) -> Any:
    about = "Gives the times, and the ions that are most selective in that run"
    fields = [
        pick_one("qc-library", "Library", workspace().libraries.find()),
        dmc.MultiSelect(id="qc-entries", label="Analytes", searchable=True, value=[], className="pick-many"),
        dmc.MultiSelect(id="qc-standards", label="Internal standards", searchable=True, value=[]),
        pick_one("qc-refine-run", "Calibration run (optional)", runs, description=about, clearable=True),
        dmc.Group(dmc.Button("Propose", id="qc-propose"), justify="end"),
    ]
    return dmc.Modal(
        dmc.Stack(fields, gap="xs"), id="qc-proposal", title="Propose a method", size="lg", keepMounted=True
    )


def _rows(method: QuantMethod) -> Rows:
    frame = method_table(method).drop(columns="amount_unit").astype(object)
    texts = frame.map(lambda x: x if isinstance(x, str) else f"{x:.8g}", na_action="ignore").replace(
        {"role": {"": "target"}}
    )
    empty = dict.fromkeys(frame.columns) | {"role": "target"}
    found = rows(texts) or [empty] * _EMPTY_ROWS
    return [row | {"id": number} for number, row in enumerate(found)]


def _columns(cells: Rows) -> list[dict[str, Any]]:
    columns = []
    for field in dict.fromkeys(field for row in cells for field in row if field != "id"):
        title = _TITLES.get(field) or field.replace("_mz", "").replace("_pct", " (%)").replace("_", " ").capitalize()
        if field == "role":
            columns.append(choice_column(field, "Role", ["target", "internal_standard", "surrogate"], width=140))
        else:
            width = {"analyte": 190, "is_name": 150}.get(field, 96)
            columns.append(text_column(field, title, editable=True, minWidth=width, **_PLAIN))
    return columns


def read(cells: Rows, unit: str | None) -> QuantMethod:
    named = [row for row in cells if (row["analyte"] or "").strip()]
    if not named:
        raise InputError("the method has no compounds: type them in, or propose them from a library")
    return method_from_rows(
        [{k: v for k, v in row.items() if k != "id"} | {"amount_unit": unit or ""} for row in named]
    )


def _show(cells: Rows) -> None:
    set_props("qc-method", {"rowData": cells, "columnDefs": _columns(cells)})


def _load(method: QuantMethod, notes: Sequence[str] = ()) -> None:
    _show(_rows(method))
    set_props("qc-method-notes", {"children": layout.notes(notes)})
    if method.amount_unit:
        set_props("qc-method-unit", {"value": method.amount_unit})


@callback(
    Input("qc-add-compound", "n_clicks"),
    Input("qc-add-level", "n_clicks"),
    State("qc-level-label", "value"),
    STATES[0],
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _extend(_compound: int, _level: int, label: str, cells: Rows) -> None:
    if acted() == "qc-add-compound":
        _show([*cells, dict.fromkeys(cells[0]) | {"id": len(cells), "role": "target"}])
        set_props("qc-method", {"scrollTo": {"rowIndex": len(cells) - 1, "rowPosition": "top"}})
    else:
        field = f"level_{required(label, 'the label of the level')}"
        _show([row | {field: row.get(field)} for row in cells])


@callback(Input("qc-saved-method", "value"), role=Role.VIEWER, prevent_initial_call=True)
def _open_saved(id: str) -> None:
    acted()
    document = workspace().documents.get(id, METHOD)
    _load(QuantMethod.from_record(document.body))
    set_props("qc-method-name", {"value": document.name})
    set_props("qc-method-seen", {"data": {document.name: [document.id, document.revision]}})


@callback(
    Input("qc-save-method", "n_clicks"),
    State("qc-method-name", "value"),
    State("qc-method-seen", "data"),
    *STATES,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _save(_clicks: int, name: str, seen: dict[str, list[int]], cells: Rows, unit: str) -> None:
    acted()
    name, record, documents = required(name, "the method a name"), read(cells, unit).to_record(), workspace().documents
    if name in seen:
        saved = documents.update(seen[name][0], record, revision=seen[name][1])
    elif name in [document.name for document in documents.find(METHOD)]:
        raise InputError(f"there is a method called {name} already: open it to change it, or choose another name")
    else:
        saved = documents.create(METHOD, name, record)
    set_props("qc-method-seen", {"data": {name: [saved.id, saved.revision]}})
    set_props("qc-saved-method", {"data": options(documents.find(METHOD))})
    notify(f"Saved {name}")


@callback(
    Output("qc-method-file-question", "children"),
    uploaded("qc-method-file"),
    questions.answered("qc-method-file"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _take_file(sent: dict[str, Any], answers: Any) -> Any:
    acted()
    try:
        _load(*read_method(uploaded_file(sent), questions.settings_for(sent, answers)))
    except AmbiguityError as error:
        return questions.ask("qc-method-file", sent, error)
    return None


@callback(
    Output("qc-proposal", "opened"), Input("qc-open-proposal", "n_clicks"), role=Role.VIEWER, prevent_initial_call=True
)
def _open_proposal(_clicks: int) -> bool:
    return bool(acted())


@callback(Input("qc-library", "value"), role=Role.VIEWER, prevent_initial_call=True)
def _offer_entries(library: str) -> None:
    acted()
    names = list(dict.fromkeys(entry.name for entry in workspace().libraries.load(library)))
    for id in ("qc-entries", "qc-standards"):
        set_props(id, {"data": names, "value": [], "limit": _MOST_OFFERED})
    set_props("qc-entries", {"placeholder": "All, or choose" if len(names) <= _MOST_OFFERED else "Type to search"})


@callback(
    Input("qc-propose", "n_clicks"),
    *(State(id, "value") for id in ("qc-library", "qc-entries", "qc-standards", "qc-refine-run")),
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=[(Output("qc-propose", "loading"), True, False)],
)
def _propose(_clicks: int, library: str, names: list[str], standards: list[str], run: str | None) -> None:
    acted()
    # Of entries that share a name, the first counts.
    by_name = {entry.name: entry for entry in workspace().libraries.load(required(library, "a library"))[::-1]}
    if not names and len(by_name) > _MOST_OFFERED:
        raise InputError(f"the library has {len(by_name)} compounds: choose the analytes")
    entries = [by_name[name] for name in dict.fromkeys([*(names or list(by_name)[::-1]), *standards])]
    method, notes = propose_method(entries, dict.fromkeys(standards) or None), list[str]()
    if run:
        method, notes = refine_method(method, workspace().runs.load(run), entries)
    _load(method, notes)
    set_props("qc-proposal", {"opened": False})


@export("qc-method-export", *STATES)
def _export(cells: Rows, unit: str) -> tuple[str, pd.DataFrame]:
    return "method", method_table(read(cells, unit))
