"""Bringing runs in, from the browser or from the server's import folders."""

from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from components import layout
from components.job_panel import job_done, job_panel
from components.table import table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.formats.runs import MAX_FILE_BYTES
from engine.tasks.runs import import_places, import_upload
from engine.workspace.import_folders import Item
from engine.workspace.uploads import size_text
from engine.workspace.work import Work
from pages.runs import listing
from pages.shell import Role, callback, clientside, job
from pages.shell.inputs import import_report, import_title
from pages.shell.service import service


def section() -> Any:
    open_folders = service().import_folders.roots
    browse = (
        dmc.Button("From the server…", id="runs-browse", variant="subtle", size="compact-xs") if open_folders else None
    )
    prompt = "Drop runs here: ANDI, mzML, .raw, .D, zip or a folder"
    every_kind = dmc.Checkbox(
        id="runs-every-kind", label="Every kind of scan (SIM, ion trap…) as its own run", size="xs"
    )
    return layout.section(
        None,
        upload("runs-upload", prompt, multiple=True, folders=True, max_bytes=MAX_FILE_BYTES, slim=True),
        dmc.Group([every_kind, browse], justify="space-between"),
        job_panel("runs-import"),
        html.Div(id="runs-import-report"),
        dcc.Store(id="runs-places"),
        _browser() if open_folders else None,
        className="job-input",
    )


def _browser() -> dmc.Modal:
    roots = [
        {"value": str(number), "label": root.name or str(root)}
        for number, root in enumerate(service().import_folders.roots)
    ]
    columns = [
        text_column("name", "Name", flex=3),
        text_column("size", "Size", sortable=False),
        text_column("modified", "Modified", flex=2),
    ]
    where = [
        dmc.Select(
            id="runs-root", data=roots, value="0", allowDeselect=False, size="xs", **{"aria-label": "Import folder"}
        ),
        dmc.Button("↑ Up", id="runs-up", variant="default", size="xs"),
        dmc.Text(id="runs-where", size="sm"),
    ]
    hint = dmc.Text(
        "Double-click a folder to open it. Ticking a folder imports every run in it.", size="sm", c="gray.7"
    )
    content = [
        dmc.Group(where, gap="xs"),
        table("runs-folder", columns, row_id="place", select="many", height=400, empty="Nothing to show"),
        dmc.Group([hint, dmc.Button("Import", id="runs-import-places")], justify="space-between"),
        dcc.Store(id="runs-place"),
    ]
    return dmc.Modal(dmc.Stack(content, gap="xs"), id="runs-browser", title="Import from the server", size="xl")


@callback(
    Output("runs-browser", "opened"),
    Output("runs-place", "data"),
    Output("runs-where", "children"),
    Output("runs-folder", "rowData"),
    Input("runs-browse", "n_clicks"),
    Input("runs-root", "value"),
    Input("runs-up", "n_clicks"),
    Input("runs-folder", "cellDoubleClicked"),
    State("runs-place", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _browse(_open: int, root: str, _up: int, clicked: dict[str, Any] | None, place: str | None) -> tuple[Any, ...]:
    folders = service().import_folders
    if ctx.triggered_id == "runs-folder" and clicked:
        place = clicked["rowId"]
        if not folders.path(str(place)).is_dir():
            raise PreventUpdate
    elif ctx.triggered_id == "runs-up" and place:
        place = place.rpartition("/")[0]
    if ctx.triggered_id == "runs-root" or not place:
        place = root
    try:
        return True, place, "/" + place.partition("/")[2], [_folder_row(item) for item in folders.items(place)]
    except InputError as error:
        # The dialog still opens, since the other folders are chosen in it.
        return True, place, str(error), []


def _folder_row(item: Item) -> dict[str, str]:
    return {
        "place": item.place,
        "name": item.name + "/" * item.is_folder,
        "size": "folder" if item.size is None else size_text(item.size),
        "modified": f"{datetime.fromtimestamp(item.modified):%Y-%m-%d %H:%M}",
    }


clientside(
    "(_, rows) => [(rows || []).map((row) => row.place), false]",
    Output("runs-places", "data"),
    Output("runs-browser", "opened", allow_duplicate=True),
    Input("runs-import-places", "n_clicks"),
    State("runs-folder", "selectedRows"),
    prevent_initial_call=True,
)


@job(
    "runs-import",
    uploaded("runs-upload"),
    Input("runs-places", "data"),
    State("runs-every-kind", "checked"),
    page="/runs",
)
def _start_import(sent: dict[str, Any] | None, places: list[str] | None, every_kind: bool | None) -> Work:
    options = {"every_kind": bool(every_kind)}
    if ctx.triggered_id != "runs-places" and sent:
        return Work(import_upload, import_title(sent["names"]), {"token": sent["token"], **options})
    if not places:
        raise InputError("tick the files or folders to import")
    folders = service().import_folders
    names = [folders.path(place).name for place in places]
    return Work(import_places, import_title(names), {"roots": folders.roots, "places": places, **options})


@callback(
    Output("runs-import-report", "children"),
    Output("runs-table", "rowData", allow_duplicate=True),
    Output("runs-table", "selectedRows", allow_duplicate=True),
    job_done("runs-import"),
    # A job that was cancelled or died has still imported the files before that.
    Input("runs-import-message", "children"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _report(outcome: dict[str, Any] | None, failure: Any) -> tuple[Any, ...]:
    if failure or not outcome:
        return None, listing.current_rows(), no_update
    arrived = outcome["imported"] + outcome["known"]
    return import_report(outcome), listing.current_rows(), listing.selection(arrived) if arrived else no_update
