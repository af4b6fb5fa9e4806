"""The list of named methods: what each changes, and bringing them in and out as files."""

from typing import Any

from dash import ALL, Input

from components import layout
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.methods import LARGEST_FILE_BYTES, NamedMethod, read_method_file
from engine.workspace.documents import Document
from engine.workspace.methods import METHOD, find_methods, load_method, save_method
from pages.home.common import buttons, listing, pressed, small
from pages.shell import Query, Role, callback, notify, reload_page, uploaded_file, workspace
from pages.shell.methods import download_method


def view(_query: Query) -> Any:
    rows = [_row(document) for document in find_methods(workspace())]
    advice = "Beside a page's settings, give them a name and press Save method."
    saved = listing(rows, "home-methods") if rows else layout.empty_state("No methods yet", advice)
    about = "On the command line, give an exported file with --method FILE, or a name with --method NAME --data DIR."
    bring = upload("home-method-file", "Drop a method that was exported", max_bytes=LARGEST_FILE_BYTES)
    return layout.columns(
        layout.section("Methods", saved), layout.section("Import", bring, small(about)), widths=(2, 1)
    )


def _row(document: Document) -> list[Any]:
    try:
        about = small(_departures(NamedMethod.from_record(document.name, document.body)))
    except InputError as error:
        about = small(layout.status(str(error), "bad"))
    return [
        [document.name, about],
        document.body["kind"].capitalize(),
        [layout.when(document.updated_at), small(f"revision {document.revision}, {document.updated_by}")],
        buttons("home-method-export", document.id, "Export", role=Role.VIEWER),
        buttons("home-method", document.id, "Delete"),
    ]


def _departures(method: NamedMethod) -> str:
    changed = []
    for settings in method.parts.values():
        record, usual = settings.to_record(), type(settings)().to_record()
        for item in settings.describe():
            value, about = record[item.name], item.description
            if value != usual[item.name]:
                text = ("on" if value else "off") if isinstance(value, bool) else "auto" if value is None else value
                changed.append(f"{about.label}: {text} {about.unit}".strip())
    return " · ".join(changed) or "The default settings"


@callback(uploaded("home-method-file"), role=Role.ANALYST, prevent_initial_call=True)
def _import(sent: dict[str, Any] | None) -> None:
    if isinstance(sent, dict):
        notes: list[str] = []
        saved = save_method(workspace(), read_method_file(uploaded_file(sent), notes))
        notify(". ".join([f"Imported '{saved.name}'", *notes]), "warning" if notes else "good")
        reload_page()


@callback(Input({"home-method-export": ALL, "action": ALL}, "n_clicks"), role=Role.VIEWER, prevent_initial_call=True)
def _export(_clicks: list[int | None]) -> None:
    download_method(load_method(workspace(), pressed("home-method-export")[0]))


@callback(Input({"home-method": ALL, "action": ALL}, "n_clicks"), role=Role.ANALYST, prevent_initial_call=True)
def _delete(_clicks: list[int | None]) -> None:
    method = workspace().documents.get(pressed("home-method")[0], METHOD)
    workspace().documents.delete(method.id)
    notify(f"'{method.name}' is in the recycle bin, under Audit trail")
    reload_page()
