"""The boiling-point line of a library, and typing, importing and looking up boiling points."""

import sys
import uuid
from dataclasses import dataclass, replace
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.job_panel import job_done, job_panel
from components.pickers import pick_one
from components.retention import boiling_line, residuals
from components.table import WRAPPED, choice_column, number_column, rows, table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.retention.boiling_line import BoilingPointModel, fit_model
from engine.retention.boiling_points import HIGHEST_C, with_table
from engine.retention.expected import on_this_method
from engine.retention.ladder import LADDER, Ladder
from engine.retention.settings import RetentionSettings
from engine.retention.tables import lines_table, predictions_table
from engine.settings import Description, Setting
from engine.spectra.entry import Entry
from engine.tasks.retention import change_library, look_up_boiling_points
from engine.workspace.libraries import StoredEntry
from engine.workspace.work import Work
from pages.shell import Query, Role, callback, export, job, keep_in_url, notify, uploaded_file, workspace
from pages.shell.signposts import needs_library

_BOILING_POINT = Setting("c", float, True, None, Description("Boiling point", "", "°C", -273, HIGHEST_C))
_CHANGED = "retention-library-changed"
_CHOICES = {
    "library": ("retention-library", "value"),
    "standards": ("retention-standards", "value"),
    "ladder": ("retention-line-ladder", "value"),
    "classes": ("retention-classes", "checked"),
}
_LINE_COLUMNS = [
    text_column("line", "Line", flex=2),
    number_column("points", "Points", 0),
    number_column("r_squared", "R²", 4),
    number_column("slope_s_per_c", "Slope (s/°C)", 3),
    number_column("intercept_s", "Intercept (s)", 1),
    number_column("residual_sd_s", "Residual SD (s)", 1),
    number_column("interval_s", "95% (± s)", 1),
    number_column("lowest_c", "From (°C)", 0),
    number_column("highest_c", "To (°C)", 0),
]
_ENTRY_COLUMNS = [
    text_column("name", "Entry", flex=2, minWidth=210, **WRAPPED),
    text_column("cas", "CAS", width=110),
    text_column("class", "Class", editable=True, width=120),
    text_column(
        "typed", "Boils at (°C)", editable=True, width=140, type="rightAligned", comparator={"function": "byNumber"}
    ),
    choice_column("estimated", "Estimate", ("yes", "no"), width=116),
    number_column("rt_min", "RT (min)", 2, width=90),
    number_column("predicted_min", "Predicted (min)", 2, width=142),
    number_column("window_s", "Window (± s)", 0, width=126),
    number_column("residual_s", "Residual (s)", 1, width=120),
    text_column("note", "Note", flex=2, **WRAPPED),
]


@dataclass(frozen=True, eq=False)
class _Fitted:
    stored: list[StoredEntry]
    model: BoilingPointModel | None
    # From `predictions_table`: the library, and the entries that the line goes through.
    entries: pd.DataFrame
    points: pd.DataFrame
    problem: str


def view(query: Query) -> Any:
    libraries, ladders = workspace().libraries.find(), workspace().documents.find(LADDER)
    if not libraries:
        advice = "The line is fitted on a library's entries that have an RT and a boiling point."
        return needs_library(advice)
    optional: dict[str, Any] = {"clearable": True, "placeholder": "None"}
    choices = layout.columns(
        pick_one("retention-library", "Library", libraries, query.id("library") or libraries[0].id),
        pick_one("retention-standards", "Fit on another library", libraries, query.id("standards"), **optional),
        pick_one("retention-line-ladder", "RTs from a ladder", ladders, query.id("ladder"), **optional),
        dmc.Checkbox(id="retention-classes", label="A line per class", checked=query.flag("classes"), mt=32),
        widths=(4, 3, 3, 2),
    )
    figures = layout.columns(graph("retention-line", height=290), graph("retention-residuals", height=290))
    lines = table("retention-lines", _LINE_COLUMNS, height=136, empty="No line", awaited=True)
    sources = layout.columns(
        upload(
            "retention-boiling-file",
            "Drop a table with the columns boiling_point_c, and cas or name",
            max_bytes=2**26,
            slim=True,
        ),
        html.Div([job_panel("retention-look-up-job"), html.Div(id="retention-boiling-notes")]),
    )
    look_up = dmc.Button("Look up missing ones by CAS", id="retention-look-up", variant="default", size="xs")
    entries = table("retention-entries", _ENTRY_COLUMNS, row_id="id", height=380, awaited=True)
    return dmc.Stack(
        [
            layout.section(None, choices, html.Div(id="retention-line-notes"), figures, lines),
            layout.section("Boiling points", sources, entries, actions=[look_up, export_buttons("retention-export")]),
            dcc.Store(id=_CHANGED),
        ],
        gap="sm",
    )


def _fit(library_id: str, standards_id: str | None, ladder_id: str | None, per_class: bool) -> _Fitted:
    ladder = Ladder.from_record(workspace().documents.get(ladder_id, LADDER).body) if ladder_id else None
    stored = workspace().libraries.search(library_id, limit=sys.maxsize).entries
    entries = standards = on_this_method([item.entry for item in stored], ladder, RetentionSettings())
    if standards_id:
        standards = on_this_method(workspace().libraries.load(standards_id), ladder, RetentionSettings())
    try:
        model, problem = fit_model(standards, per_class), ""
    except InputError as error:
        model, problem = None, str(error)
    points = predictions_table(standards, model).dropna(subset="residual_s")
    return _Fitted(stored, model, predictions_table(entries, model), points, problem)


@callback(
    Output("retention-line", "figure"),
    Output("retention-residuals", "figure"),
    Output("retention-lines", "rowData"),
    Output("retention-entries", "rowData"),
    Output("retention-line-notes", "children"),
    *(Input(*choice) for choice in _CHOICES.values()),
    Input(_CHANGED, "data"),
    role=Role.VIEWER,
)
def _show(library_id: str | None, standards_id: str | None, ladder_id: str | None, per_class: bool, _: Any) -> Any:
    if not library_id:
        return empty_figure("Choose a library"), empty_figure(), [], [], None
    fitted = _fit(library_id, standards_id, ladder_id, per_class)
    entries, model = fitted.entries, fitted.model
    typed = ["" if pd.isna(celsius) else f"{celsius:.6g}" for celsius in entries.boiling_point_c]
    ids, revisions = [item.id for item in fitted.stored], [item.revision for item in fitted.stored]
    shown = rows(entries.assign(id=ids, revision=revisions, typed=typed))
    if model is None:
        return empty_figure("No line yet"), empty_figure(), [], shown, layout.notes([fitted.problem], "bad")
    suspects, notes = entries[entries.rt_min.isna() & entries.predicted_min.notna()], list(model.notes)
    if beyond := suspects.note.str.contains("extrapolated").sum():
        notes.append(f"{beyond:,} of the suspects boil outside the line's range, so their RTs are extrapolated.")
    figures = boiling_line(model, fitted.points, suspects), residuals(model, fitted.points)
    return *figures, rows(lines_table(model)), shown, layout.notes(notes)


@callback(
    Output(_CHANGED, "data"),
    Input("retention-entries", "cellValueChanged"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _edit(changes: list[dict[str, Any]] | None) -> str:
    for change in changes or []:
        try:
            stored = workspace().libraries.entry(change["data"]["id"])
            entry = _typed(stored.entry, change["colId"], change.get("value"))
            workspace().libraries.update_entry(stored.id, entry, revision=change["data"]["revision"])
        except InputError as error:
            # Caught here, so that the cell goes back to what is stored.
            notify(f"Not saved. {error}", "bad")
    return uuid.uuid4().hex


def _typed(entry: Entry, column: str, value: str | None) -> Entry:
    if column == "class":
        return replace(entry, compound_class=(value or "").strip())
    if column == "estimated":
        return replace(entry, boiling_point_estimated=value == "yes" and entry.boiling_point_c is not None)
    return replace(entry, boiling_point_c=_BOILING_POINT.parse(value), boiling_point_estimated=False)


def _reported() -> list[Output]:
    targets = (_CHANGED, "data"), ("retention-boiling-notes", "children")
    return [Output(*target, allow_duplicate=True) for target in targets]


def _chosen(library_id: str | None) -> int:
    if not library_id:
        raise InputError("Choose a library first")
    return workspace().libraries.get(library_id).id


@callback(
    *_reported(),
    uploaded("retention-boiling-file"),
    State("retention-library", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _import(sent: dict[str, Any] | None, library_id: str | None) -> tuple[str, Any]:
    if not sent:
        raise PreventUpdate
    path = uploaded_file(sent)
    reason = f"Boiling point from {path.name}"
    _, notes = change_library(workspace(), _chosen(library_id), lambda old: with_table(old, path), reason)
    return uuid.uuid4().hex, layout.notes(notes, "neutral")


@job(
    "retention-look-up-job",
    Input("retention-look-up", "n_clicks"),
    State("retention-library", "value"),
    page="/retention",
    disable=["retention-look-up"],
)
def _look_up(_clicks: int, library_id: str | None) -> Work:
    return Work(look_up_boiling_points, "Look-up of boiling points", {"library_id": _chosen(library_id)})


@callback(*_reported(), job_done("retention-look-up-job"), role=Role.VIEWER, prevent_initial_call=True)
def _looked_up(outcome: dict[str, Any] | None) -> tuple[str, Any]:
    if not outcome:
        raise PreventUpdate
    return uuid.uuid4().hex, layout.notes(outcome["notes"], "neutral")


@export("retention-export", *(State(*choice) for choice in _CHOICES.values()))
def _export(library_id: str | None, *choices: Any) -> tuple[str, dict[str, pd.DataFrame]]:
    fitted = _fit(str(_chosen(library_id)), *choices)
    return "boiling-points", {"Entries": fitted.entries} | (
        {"Lines": lines_table(fitted.model)} if fitted.model else {}
    )


keep_in_url("/retention", **{name: Input(*choice) for name, choice in _CHOICES.items()})
