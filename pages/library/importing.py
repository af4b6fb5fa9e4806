"""Importing library files, and the report of what was wrong in them."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import State, dcc
from dash.exceptions import PreventUpdate

from components import layout
from components.export import export_buttons
from components.job_panel import job_done, job_panel
from components.pickers import pick_one
from components.settings_form import form_state, read_settings, settings_form
from components.table import number_column, table, text_column
from components.upload import upload, uploaded
from engine.formats.libraries import LibraryFileSettings
from engine.tasks.library_import import import_library
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.shell import Role, callback, export, go_to, job, link, workspace

_COLUMNS = [
    text_column("file", "File", flex=2),
    number_column("line", "Line", 0, width=90),
    text_column("entry", "Entry", flex=3),
    text_column("kind", "Kind", width=120),
    text_column("problem", "Problem", flex=6),
]
_PROBLEMS_SHOWN = 2000


def view(result: Result | None) -> Any:
    target = [
        dmc.TextInput(id="library-import-name", label="Name of the new library", placeholder="The file's name"),
        pick_one("library-import-into", "Or add to", workspace().libraries.find(), clearable=True),
    ]
    form = layout.section(
        "Import a library",
        layout.columns(*target, settings_form("library-import", LibraryFileSettings(), columns=1)),
        upload("library-upload", "Then drop the files here", multiple=True),
        job_panel("library-import-job"),
    )
    return dmc.Stack([_report(result) if result else None, form], gap="sm")


def _report(result: Result) -> Any:
    problems = workspace().results.frame(result.id, "problems")
    library = workspace().libraries.get(result.summary["library"])
    counts = ", ".join(f"{count:,} × {kind}" for kind, count in problems.kind.value_counts().items())
    cut = f" The first {_PROBLEMS_SHOWN:,} are shown; the export has all." if len(problems) > _PROBLEMS_SHOWN else ""
    return layout.section(
        result.title,
        dmc.Text([f"{result.summary['text']} into ", link(library.name, "/library", library=library.id), "."]),
        layout.notes(workspace().results.data(result.id, "failures"), "bad"),
        layout.notes([f"Problems: {counts}.{cut}"]) if counts else None,
        table("library-problems", _COLUMNS, problems.head(_PROBLEMS_SHOWN), height=280) if counts else None,
        dcc.Store(id="library-import-result", data=result.id),
        actions=export_buttons("library-problems-export") if counts else None,
        id="library-import-report",
    )


@job(
    "library-import-job",
    uploaded("library-upload"),
    State("library-import-name", "value"),
    State("library-import-into", "value"),
    form_state("library-import"),
    page="/library",
)
def _start(sent: dict[str, Any] | None, name: str | None, library_id: str | None, _form: Any) -> Work:
    if not sent:
        raise PreventUpdate
    arguments = {"token": sent["token"], "name": (name or "").strip()}
    arguments["library_id"] = workspace().libraries.get(library_id).id if library_id else None
    arguments["settings"] = read_settings(LibraryFileSettings, "library-import")
    return Work(import_library, f"Import of {sent['names'][0]}", arguments)


@callback(job_done("library-import-job"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        go_to("/library", result=outcome["result"])


@export("library-problems-export", State("library-import-result", "data"))
def _export(result_id: int) -> tuple[str, pd.DataFrame]:
    return "import-problems", workspace().results.frame(result_id, "problems")
