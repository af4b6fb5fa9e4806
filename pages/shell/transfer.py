"""Files to and from the browser."""

import codecs
import functools
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import flask
import pandas as pd
from dash import Input, State, ctx, dcc, set_props
from dash.exceptions import PreventUpdate

from engine.errors import InputError
from engine.formats.runs import MAX_FILE_BYTES
from engine.formats.tables import csv_bytes, workbook_bytes
from pages.shell.access import NotAllowedError, Role, acting_with
from pages.shell.callbacks import callback
from pages.shell.service import workspace

DOWNLOAD = "shell-download"

Tables: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
"""One table, or several by sheet name. A CSV file takes the first."""

_Supply = TypeVar("_Supply", bound=Callable[..., tuple[str, Tables]])

routes = flask.Blueprint("transfer", __name__)


@routes.post("/uploads")
def _begin_upload() -> dict[str, str]:
    with acting_with(Role.ANALYST):
        try:
            files = [(str(name), int(size)) for name, size in flask.request.get_json()]
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError("an upload begins with a list of [name, size] pairs") from error
        return {"token": workspace().uploads.begin(files, MAX_FILE_BYTES)}


@routes.put("/uploads/<token>/<int:number>/<int:offset>")
def _take_piece(token: str, number: int, offset: int) -> dict[str, str]:
    with acting_with(Role.ANALYST):
        workspace().uploads.write(token, number, offset, flask.request.stream)
        return {}


@routes.app_errorhandler(InputError)
def _refuse(error: InputError) -> tuple[dict[str, str], int]:
    return {"error": str(error)}, 403 if isinstance(error, NotAllowedError) else 400


def uploaded_paths(upload: Mapping[str, Any] | None) -> list[Path]:
    """The files behind the value of `uploaded(id)`, under their own names. They are kept for a week."""
    if not upload:
        raise InputError("choose a file first")
    return workspace().uploads.paths(upload["token"])


def uploaded_file(upload: Mapping[str, Any] | None) -> Path:
    return uploaded_paths(upload)[0]


def download(content: bytes | str, file_name: str) -> None:
    """Have the browser save a file, from within a callback. Text is sent as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    if file_name.lower().endswith(".csv"):
        # Without the mark, Excel reads it in the PC's code page, and shows µg as Âµg.
        data = codecs.BOM_UTF8 + data.removeprefix(codecs.BOM_UTF8)
    set_props(DOWNLOAD, {"data": dcc.send_bytes(data, re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", file_name))})


def download_tables(tables: Tables, file_name: str) -> None:
    """Send a CSV file, or a workbook if the name ends in .xlsx."""
    sheets = {"Table": tables} if isinstance(tables, pd.DataFrame) else tables
    content = workbook_bytes(sheets) if file_name.endswith(".xlsx") else csv_bytes(next(iter(sheets.values())))
    download(content, file_name)


def export(id: str, *states: State) -> Callable[[_Supply], _Supply]:
    """Declare the function that gives `export_buttons(id)` a file name, without its ending, and the tables."""

    def declare(supply: _Supply) -> _Supply:
        @functools.wraps(supply)
        def send(csv_clicks: int | None, excel_clicks: int | None, *values: Any) -> None:
            if not (csv_clicks or excel_clicks):
                raise PreventUpdate
            name, tables = supply(*values)
            download_tables(tables, f"{name}.{ctx.triggered_id.rpartition('-')[2]}")

        buttons = Input(f"{id}-csv", "n_clicks"), Input(f"{id}-xlsx", "n_clicks")
        callback(*buttons, *states, role=Role.VIEWER, prevent_initial_call=True)(send)
        return supply

    return declare
