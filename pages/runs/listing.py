"""The table of runs: labelling, deleting and exporting them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ALL, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.export import export_buttons
from components.table import WRAPPED, Column, choice_column, number_column, table, text_column
from engine.errors import InputError
from engine.settings import Description, Setting
from engine.tasks.run_uses import uses_of_runs
from engine.wording import counted, listed
from engine.workspace import ConflictError
from engine.workspace.runs import ROLES, RunRecord
from pages.shell import Goal, Role, callback, clientside, export, href, notify, workspace
from pages.shell.page import all_pages

_MOST_USES = 8
_LETTER_PX, _WIDEST_NAME_PX = 7.4, 240
_CONCENTRATION = Setting("concentration", float, True, None, Description("Concentration", minimum=0))

_FILTERED: dict[str, Any] = {"floatingFilter": True, "suppressFloatingFilterButton": True}
_NAME: dict[str, Any] = {
    "editable": True,
    **WRAPPED,
    **_FILTERED,
}
_COLUMNS = [
    text_column("sample_name", "Sample name", minWidth=146, flex=3, **_NAME),
    text_column("name", "Run", flex=3, **_NAME),
    choice_column(
        "role",
        "Sample type",
        ROLES,
        width=176,
        **WRAPPED,
        valueFormatter={"function": "sampleType(params)"},
        filterValueGetter={"function": "params.data.sample_type"},
        cellClassRules={"tentative-cell": "params.data.role_proposed"},
        **_FILTERED,
    ),
    text_column("sequence", "Sequence", width=104, **_NAME),
    # Edited as text: a number editor would turn a slip such as "1,5" into another number, or into nothing.
    text_column(
        "concentration", "Conc.", editable=True, width=72, type="rightAligned", comparator={"function": "byNumber"}
    ),
    text_column("concentration_unit", "Unit", editable=True, width=66),
    choice_column("mass", "Mass accuracy", ("accurate", "nominal"), width=140),
    text_column("polarity", "Polarity", width=90),
    text_column("mode", "Mode", width=90),
    number_column("scans", "Scans", 0, width=80),
    number_column("rt_end_min", "End (min)", 2, width=96),
    text_column("acquired", "Acquired", width=210),
    text_column("comment", "Comment", editable=True, width=220),
]
_SHOWN = {column["field"] for column in _COLUMNS} | {"role_proposed"}


def section(records: Sequence[RunRecord], chosen: Sequence[int]) -> Any:
    roles: Any = [{"value": role, "label": role.replace("_", " ")} for role in ROLES]
    lists: dict[str, Any] = {"size": "xs", "flex": 1, "comboboxProps": {"keepMounted": False}}
    small: dict[str, Any] = {"variant": "default", "size": "xs"}
    tools = [
        dmc.Select(id="runs-sequence", data=[], placeholder="Tick a sequence…", searchable=True, **lists),
        dmc.Select(id="runs-role", data=roles, placeholder="Set sample type…", **lists),
        dmc.Button("Confirm types", id="runs-confirm", **small),
        dmc.Button("Delete", id="runs-delete", **small),
    ]
    grid = table(
        "runs-table",
        _fitted_columns(records),
        [_row(record) for record in records],
        row_id="id",
        select="many",
        height="max(260px, 100vh - 362px)",
        empty="No runs yet: drop some files above",
        selectedRows=selection(chosen),
        scrollTo={"rowId": str(chosen[0])} if chosen else None,
        options={"selectionColumnDef": {"width": 34}, "floatingFiltersHeight": 34},
    )
    hint = dmc.Text("Double-click a cell under ✎ to change it.", size="xs", c="gray.7")
    stores = (
        dcc.Store(id="runs-chosen", data=chosen),
        dcc.Store(id="runs-revised", data=sum(r.revision for r in records)),
    )
    return layout.section(
        html.Span("Runs", id="runs-count"),
        dmc.Group(tools, gap=6, wrap="nowrap"),
        grid,
        _onward(),
        *stores,
        _confirmation(),
        actions=[hint, export_buttons("runs-export")],
    )


def _fitted_columns(records: Sequence[RunRecord]) -> list[Column]:
    """A file's name has no spaces to wrap at, so it gets the room that "(proposed)" does not need."""
    longest = max((len(record.name) for record in records), default=0)
    widths = {"name": {"minWidth": min(max(round(_LETTER_PX * longest) + 16, 114), _WIDEST_NAME_PX)}}
    if records and not any(record.role_proposed for record in records):
        widths["role"] = {"minWidth": 126, "width": 126}
    return [column | widths.get(column["field"], {}) for column in _COLUMNS]


def _onward() -> Any:
    """A link to the first page of each job. assets/runs.js adds the ticked runs to it."""
    pages = {page.goal: page for page in reversed(all_pages())}
    links = [
        dmc.Anchor(goal, id={"runs-job": pages[goal].path}, href=href(pages[goal].path, new="true"), size="sm")
        for goal in Goal
    ]
    return html.Div(links, id="runs-jobs", title="Start a job with the ticked runs")


def _confirmation() -> dmc.Modal:
    content = [
        dmc.Text(id="runs-delete-question", size="sm"),
        dmc.TextInput(id="runs-delete-reason", label="Reason (optional)"),
        dmc.Group(dmc.Button("Move to the recycle bin", id="runs-delete-confirm"), justify="end"),
    ]
    return dmc.Modal(dmc.Stack(content), id="runs-delete-dialog", title="Delete runs")


def selection(ids: Sequence[int]) -> list[dict[str, int]]:
    return [{"id": id} for id in ids]


def current_rows() -> list[dict[str, Any]]:
    return [_row(record) for record in workspace().runs.find()]


def _row(record: RunRecord) -> dict[str, Any]:
    concentration = "" if record.concentration is None else repr(record.concentration).removesuffix(".0")
    facts = {name: value for name, value in _facts(record).items() if name in _SHOWN}
    facts |= {"mass": "accurate" if record.accurate_mass else "nominal", "sample_type": record.sample_type}
    return facts | {"id": record.id, "revision": record.revision, "concentration": concentration}


def _facts(record: RunRecord) -> dict[str, Any]:
    labels = ("name", "role", "concentration", "concentration_unit", "comment", "simulated", "polarity")
    contents: tuple[str, ...] = ("scans", "points", "mz_min", "mz_max", "format", "file_name", "checksum")
    contents += ("sample_name", "sequence", "role_proposed")
    return {
        **{name: getattr(record, name) for name in labels},
        "mass": "accurate" if record.accurate_mass else "unit",
        "mode": "SIM" if record.is_sim else "full scan",
        "acquired": record.metadata.get("acquired", ""),
        "rt_start_min": record.rt_start_s / 60,
        "rt_end_min": record.rt_end_s / 60,
        **{name: getattr(record, name) for name in contents},
    }


def _script(name: str) -> str:
    return f"(...values) => window.dash_clientside.runs.{name}(...values)"


_ROWS, _CHOSEN = ("runs-table", "rowData"), ("runs-chosen", "data")

clientside(
    _script("ticked"),
    Output(*_CHOSEN),
    Input("runs-table", "selectedRows"),
    State(*_CHOSEN),
    prevent_initial_call=True,
)
clientside(
    # Labels bear on what is drawn. This stands in for the table, which is too large to send with every redraw.
    _script("revised"),
    Output("runs-revised", "data"),
    Input(*_ROWS),
    State("runs-revised", "data"),
    prevent_initial_call=True,
)
clientside(
    _script("describe"),
    Output("runs-count", "children"),
    Output("runs-sequence", "data"),
    Output({"runs-job": ALL}, "href"),
    Input(*_ROWS),
    Input(*_CHOSEN),
    State({"runs-job": ALL}, "href"),
)
clientside(
    _script("tickSequence"),
    Output("runs-table", "selectedRows", allow_duplicate=True),
    Output("runs-sequence", "value"),
    Input("runs-sequence", "value"),
    State(*_ROWS),
    prevent_initial_call=True,
)


@callback(
    Output("runs-table", "rowData"),
    Input("runs-table", "cellValueChanged"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _edit(changes: list[dict[str, Any]] | None) -> list[dict[str, Any]]:
    for change in changes or []:
        row = change["data"]
        try:
            workspace().runs.update(row["id"], revision=row["revision"], **_label(change["colId"], change.get("value")))
        except InputError as error:
            # Caught here, so that the cell goes back to what is stored.
            notify(f"{row['name']} was not changed. {error}", "bad")
    return current_rows()


def _label(column: str, value: str | None) -> dict[str, Any]:
    if column == "mass":
        return {"accurate_mass": value == "accurate"}
    return {column: _CONCENTRATION.parse(value) if column == "concentration" else (value or "").strip()}


def _ticked(chosen: list[int] | None) -> list[int]:
    if not chosen:
        raise InputError("Tick some runs first")
    return chosen


@callback(
    Output("runs-table", "rowData", allow_duplicate=True),
    Output("runs-role", "value"),
    Input("runs-role", "value"),
    State("runs-chosen", "data"),
    State("runs-table", "rowData"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _label_ticked(role: str | None, chosen: list[int], shown: list[dict[str, Any]]) -> tuple[Any, None]:
    if not role:
        raise PreventUpdate
    if not chosen:
        notify("Tick some runs first", "bad")
    with _all_or_none():
        for id, revision in _as_shown(chosen, shown):
            workspace().runs.update(id, revision=revision, role=role)
    return current_rows(), None


@callback(
    Output("runs-table", "rowData", allow_duplicate=True),
    Input("runs-confirm", "n_clicks"),
    State("runs-chosen", "data"),
    State("runs-table", "rowData"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _confirm_types(_clicks: int, chosen: list[int], shown: list[dict[str, Any]]) -> list[dict[str, Any]]:
    proposed = _as_shown(_ticked(chosen), [row for row in shown if row["role_proposed"]])
    with _all_or_none():
        for id, revision in proposed:
            workspace().runs.update(id, revision=revision, role_proposed=False, reason="sample type confirmed")
        confirmed = f"Confirmed the sample type of {counted(len(proposed), 'run')}"
        notify(confirmed if proposed else "No ticked run has a proposed sample type", "good" if proposed else "neutral")
    return current_rows()


def _as_shown(chosen: list[int], shown: list[dict[str, Any]]) -> list[tuple[int, int]]:
    """Each ticked run with the revision that the person saw."""
    ticked = set(chosen)
    return [(row["id"], row["revision"]) for row in shown if row["id"] in ticked]


@contextmanager
def _all_or_none() -> Iterator[None]:
    """A conflict is caught here, so that the table goes on to show what the other person did."""
    try:
        with workspace().transaction():
            yield
    except ConflictError as error:
        notify(f"Not saved. {error}", "bad")


@callback(
    Output("runs-delete-dialog", "opened"),
    Output("runs-delete-question", "children"),
    Input("runs-delete", "n_clicks"),
    State("runs-chosen", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _ask_to_delete(_clicks: int, chosen: list[int]) -> tuple[bool, str]:
    what = workspace().runs.get(chosen[0]).label if len(_ticked(chosen)) == 1 else f"these {len(chosen)} runs"
    uses = uses_of_runs(workspace(), chosen)
    used = (
        f"Used by {listed(uses, _MOST_USES)}. These keep their evidence." if uses else "No batch or result uses this."
    )
    return True, f"Move {what} to the recycle bin? {used} Importing a file again brings its run back."


@callback(
    Output("runs-delete-dialog", "opened", allow_duplicate=True),
    Output("runs-table", "rowData", allow_duplicate=True),
    Output("runs-table", "selectedRows", allow_duplicate=True),
    Input("runs-delete-confirm", "n_clicks"),
    State("runs-chosen", "data"),
    State("runs-delete-reason", "value"),
    State("runs-table", "rowData"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _delete(_clicks: int, chosen: list[int], reason: str | None, shown: list[dict[str, Any]]) -> tuple[Any, ...]:
    with _all_or_none():
        for id, revision in _as_shown(_ticked(chosen), shown):
            workspace().runs.delete(id, reason or "", revision=revision)
    return False, current_rows(), []


@export("runs-export")
def _export() -> tuple[str, pd.DataFrame]:
    records = workspace().runs.find()
    if not records:
        raise InputError("There are no runs to export")
    return "runs", pd.DataFrame(map(_facts, records)).rename(columns={"name": "run"})
