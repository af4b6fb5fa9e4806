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
from pages.qc import questions
from pages.qc.state import PATH, acted, button, hint
from pages.shell import Role, callback, drafts, export, notify, uploaded_file, workspace
from pages.shell.inputs import library_input

STATES = State("qc-method", "rowData"), State("qc-method-unit", "value")

_TITLES = {
    "analyte": "Compound",
    "rt_min": "RT (min)",
    "quantifier_mz": "Quantifier m/z",
    "is_name": "Internal standard",
    "is_amount": "IS amount",
    "rt_window_s": "RT window (s)",
}
_PLAIN: dict[str, Any] = {"sortable": False, "filter": False, "wrapHeaderText": True, "autoHeaderHeight": True}
_EMPTY_ROWS = 2
_MOST_OFFERED = 100

Rows = list[dict[str, Any]]


DRAFT = "qc-method-draft"
_draft = drafts.draft(
    DRAFT,
    "method",
    edited=[("qc-method", "rowData"), ("qc-method-unit", "value")],
    carried=[("qc-method", "columnDefs"), ("qc-method-name", "value"), ("qc-method-seen", "data")],
)
_library = library_input("qc-library", PATH)


def panel(method: QuantMethod | None, subject: str) -> list[Any]:
    """An unsaved method is kept under `subject`."""
    saved = pick_one(
        "qc-saved-method", None, workspace().documents.find(METHOD), size="xs", w=190, placeholder="Open a saved method"
    )
    tools = [
        saved,
        button("Propose from a library…", "qc-open-proposal"),
        button("Add a row", "qc-add-compound"),
        hint("Double-click a cell to edit it.", mr="auto"),
        _draft(subject),
        dmc.TextInput(id="qc-method-name", placeholder="Name of the method", size="xs", w=170),
        button("Save the method", "qc-save-method"),
    ]
    levels = [
        dmc.TextInput(id="qc-level-label", placeholder="Level, such as 3", size="xs", w=130),
        button("Add a level", "qc-add-level"),
        hint("Unit of amounts:", ml="sm"),
        dmc.TextInput(id="qc-method-unit", value=method.amount_unit if method else "", size="xs", w=80),
        dmc.Box(upload("qc-method-file", "Drop a method's table, as exported here", slim=True), flex=1, mx="sm"),
        export_buttons("qc-method-export"),
    ]
    about = "Names such as “25 ng/mL” give their own amounts. For names such as “Cal 3”, add each level and enter them."
    cells = _rows(method or QuantMethod(()))
    more = layout.folded("Calibration levels, import and export", hint(about, mb=4), dmc.Group(levels, gap=6))
    return [
        table("qc-method", _columns(cells), cells, row_id="id", height=None, options={"headerHeight": 32}),
        html.Div([dmc.Group(tools, gap=6), more, html.Div(id="qc-method-notes"), questions.box("qc-method-file")]),
        _proposal(),
        dcc.Store(id="qc-method-seen", data={}),
    ]


def _proposal() -> Any:
    about = "Take the RTs and the most selective ions from the run whose chromatogram is shown"
    fields = [
        _library([item.id for item in workspace().libraries.find()[:1]], label="Library"),
        dmc.MultiSelect(id="qc-entries", label="Analytes", searchable=True, value=[], className="pick-many"),
        dmc.MultiSelect(id="qc-standards", label="Internal standards", searchable=True, value=[]),
        dmc.Checkbox(id="qc-refine", label=about, checked=True),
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
        title += " m/z" * (field.startswith("qualifier") and field.endswith("_mz"))
        if field == "role":
            columns.append(
                choice_column(
                    field,
                    "Role",
                    ["target", "internal_standard", "surrogate"],
                    width=150,
                    valueFormatter={"function": "words(params.value)"},
                )
            )
        else:
            width = {"analyte": 170, "is_name": 150}.get(field, 96)
            columns.append(text_column(field, title, editable=True, minWidth=width, **_PLAIN))
    return columns


def _named(cells: Rows) -> Rows:
    """Emptying a name is how a row is dropped."""
    return [row for row in cells if (row["analyte"] or "").strip()]


def entered(cells: Rows, unit: str | None) -> QuantMethod:
    """It may have no compounds yet."""
    named = [{k: v for k, v in row.items() if k != "id"} | {"amount_unit": unit or ""} for row in _named(cells)]
    return method_from_rows(named) if named else QuantMethod((), unit or "")


def read(cells: Rows, unit: str | None) -> QuantMethod:
    if not _named(cells):
        raise InputError("the method has no compounds: click their peaks, propose them from a library or type them in")
    return entered(cells, unit)


def times_s(cells: Rows) -> dict[str, float]:
    """The RTs that can be read, in rows that may be half typed."""
    times = {row["analyte"]: pd.to_numeric(row["rt_min"] or "", errors="coerce") for row in _named(cells)}
    return {name: 60 * float(time) for name, time in times.items() if pd.notna(time)}


def _show(cells: Rows) -> None:
    set_props("qc-method", {"rowData": cells, "columnDefs": _columns(cells)})


def load(method: QuantMethod, notes: Sequence[str] = ()) -> None:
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
    else:
        field = f"level_{required(label, 'the label of the level')}"
        _show([row | {field: row.get(field)} for row in cells])


@callback(Input("qc-saved-method", "value"), role=Role.VIEWER, prevent_initial_call=True)
def _open_saved(id: str) -> None:
    acted()
    document = workspace().documents.get(id, METHOD)
    method = QuantMethod.from_record(document.body)
    load(method)
    set_props("qc-method-unit", {"value": method.amount_unit})
    drafts.mark_saved(DRAFT, _rows(method), method.amount_unit)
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
    drafts.mark_saved(DRAFT, cells, unit)
    notify(f"Saved the method {name}")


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
        load(*read_method(uploaded_file(sent), questions.settings_for(sent, answers)))
    except AmbiguityError as error:
        return questions.ask("qc-method-file", sent, error)
    return None


@callback(
    Output("qc-proposal", "opened"), Input("qc-open-proposal", "n_clicks"), role=Role.VIEWER, prevent_initial_call=True
)
def _open_proposal(_clicks: int) -> bool:
    return bool(acted())


@callback(Input("qc-library", "value"), Input("qc-proposal", "opened"), role=Role.VIEWER, prevent_initial_call=True)
def _offer_entries(library: str | None, opened: bool) -> None:
    if not (library and opened):
        return
    names = list(dict.fromkeys(entry.name for entry in workspace().libraries.load(library)))
    for id in ("qc-entries", "qc-standards"):
        set_props(id, {"data": names, "value": [], "limit": _MOST_OFFERED})
    set_props("qc-entries", {"placeholder": "All, or choose" if len(names) <= _MOST_OFFERED else "Type to search"})


@callback(
    Input("qc-propose", "n_clicks"),
    *(State(id, "value") for id in ("qc-library", "qc-entries", "qc-standards", "qc-peak-run")),
    State("qc-refine", "checked"),
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=[(Output("qc-propose", "loading"), True, False)],
)
def _propose(_clicks: int, library: str, names: list[str], standards: list[str], run: str | None, refine: bool) -> None:
    acted()
    # Of entries that share a name, the first counts.
    by_name = {entry.name: entry for entry in workspace().libraries.load(required(library, "a library"))[::-1]}
    if not names and len(by_name) > _MOST_OFFERED:
        raise InputError(f"the library has {len(by_name)} compounds: choose the analytes")
    entries = [by_name[name] for name in dict.fromkeys([*(names or list(by_name)[::-1]), *standards])]
    method, notes = propose_method(entries, dict.fromkeys(standards) or None), list[str]()
    if run and refine:
        method, notes = refine_method(method, workspace().runs.load(run), entries)
    load(method, notes)
    set_props("qc-proposal", {"opened": False})


@export("qc-method-export", *STATES)
def _export(cells: Rows, unit: str) -> tuple[str, pd.DataFrame]:
    return "method", method_table(read(cells, unit))
