"""The dialogs that edit and delete an entry, and rename and delete a library."""

import uuid
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from components import layout
from components.settings_form import form_state, read_settings, settings_form
from engine.errors import InputError
from engine.library.editing import EntryFields, edited, ions_text
from engine.workspace.libraries import StoredEntry
from pages.shell import Role, callback, go_to, notify, reload_page, workspace


def library_buttons() -> list[Any]:
    labels = {"library-rename": "Rename", "library-remove": "Delete library"}
    return [dmc.Button(label, id=id, variant="default", size="xs") for id, label in labels.items()]


def dialogs() -> list[Any]:
    edit = [
        html.Div(id="library-edit-form"),
        dmc.Textarea(
            id="library-edit-ions",
            label="Ions",
            description="An m/z and an intensity on each line",
            autosize=True,
            minRows=7,
            maxRows=7,
        ),
        dmc.TextInput(id="library-edit-reason", label="Reason (optional)"),
        html.Div(id="library-edit-problem"),
    ]
    delete = [
        dmc.Text(id="library-delete-question", size="sm"),
        dmc.TextInput(id="library-delete-reason", label="Reason (optional)"),
    ]
    return [
        _dialog("edit", "Edit entry", edit, "Save", size="xl"),
        _dialog("delete", "Delete", delete, "Delete"),
        _dialog("rename", "Rename library", [dmc.TextInput(id="library-rename-name", label="Name")], "Rename"),
    ]


def _dialog(name: str, title: str, content: list[Any], action: str, size: str = "md") -> Any:
    button = dmc.Group(dmc.Button(action, id=f"library-{name}-confirm"), justify="end")
    dialog = dmc.Modal(dmc.Stack([*content, button], gap="xs"), id=f"library-{name}-dialog", title=title, size=size)
    # What the dialog was opened on, as it was then.
    return html.Div([dialog, dcc.Store(id=f"library-{name}-subject")], style={"display": "contents"})


def _clicked(*clicks: int | None) -> None:
    if not any(clicks):
        raise PreventUpdate


def _chosen(entry_id: int | None) -> StoredEntry:
    if not entry_id:
        raise InputError("Choose an entry first")
    return workspace().libraries.entry(entry_id)


@callback(
    Output("library-edit-dialog", "opened"),
    Output("library-edit-subject", "data"),
    Output("library-edit-form", "children"),
    Output("library-edit-ions", "value"),
    Output("library-edit-reason", "value"),
    Output("library-edit-problem", "children"),
    Input("library-edit", "n_clicks"),
    State("library-entry", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _open_editor(clicks: int | None, entry_id: int | None) -> tuple[Any, ...]:
    _clicked(clicks)
    stored = _chosen(entry_id)
    form = settings_form("library-edit", EntryFields.of(stored.entry))
    return True, {"id": stored.id, "revision": stored.revision}, form, ions_text(stored.entry), "", None


@callback(
    Output("library-edit-dialog", "opened", allow_duplicate=True),
    Output("library-edit-problem", "children", allow_duplicate=True),
    Output("library-changed", "data"),
    Input("library-edit-confirm", "n_clicks"),
    State("library-edit-subject", "data"),
    State("library-edit-ions", "value"),
    State("library-edit-reason", "value"),
    form_state("library-edit"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _save(
    clicks: int | None, subject: dict[str, int], ions: str | None, reason: str | None, _form: Any
) -> tuple[Any, ...]:
    _clicked(clicks)
    try:
        entry = edited(_chosen(subject["id"]).entry, read_settings(EntryFields, "library-edit"), ions or "")
        workspace().libraries.update_entry(subject["id"], entry, revision=subject["revision"], reason=reason or "")
    except InputError as error:
        return no_update, layout.notes([error], "bad"), no_update
    notify(f"Saved {entry.name}")
    return False, None, uuid.uuid4().hex


@callback(
    Output("library-delete-dialog", "opened"),
    Output("library-delete-subject", "data"),
    Output("library-delete-question", "children"),
    Input("library-delete", "n_clicks"),
    Input("library-remove", "n_clicks"),
    State("library-entry", "data"),
    State("library-library", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _ask_to_delete(
    entry_clicks: int | None, clicks: int | None, entry_id: int | None, library_id: str
) -> tuple[Any, ...]:
    _clicked(entry_clicks, clicks)
    if ctx.triggered_id == "library-delete":
        stored = _chosen(entry_id)
        subject, what = {"entry": stored.id, "revision": stored.revision}, f"the entry {stored.entry.name}"
    else:
        library = workspace().libraries.get(library_id)
        subject, what = {"library": library.id}, f"the library {library.name}, with its {library.size:,} entries"
    return True, subject, f"Delete {what}? Earlier results keep the spectra that they used."


@callback(
    Input("library-delete-confirm", "n_clicks"),
    State("library-delete-subject", "data"),
    State("library-delete-reason", "value"),
    State("library-search", "value"),
    State("library-sort", "value"),
    State("library-page", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _delete(clicks: int | None, subject: dict[str, int], reason: str | None, search: str, sort: str, page: int) -> None:
    _clicked(clicks)
    if "entry" in subject:
        workspace().libraries.delete_entries([subject["entry"]], reason or "", revision=subject["revision"])
        go_to("/library", library=_chosen(subject["entry"]).library_id, search=search, sort=sort, page=page)
    else:
        workspace().libraries.delete(subject["library"], reason or "")
        go_to("/library")


@callback(
    Output("library-rename-dialog", "opened"),
    Output("library-rename-subject", "data"),
    Output("library-rename-name", "value"),
    Input("library-rename", "n_clicks"),
    State("library-library", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _ask_for_name(clicks: int | None, library_id: str) -> tuple[Any, ...]:
    _clicked(clicks)
    library = workspace().libraries.get(library_id)
    return True, {"id": library.id, "revision": library.revision}, library.name


@callback(
    Input("library-rename-confirm", "n_clicks"),
    State("library-rename-subject", "data"),
    State("library-rename-name", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _rename(clicks: int | None, subject: dict[str, int], name: str | None) -> None:
    _clicked(clicks)
    workspace().libraries.rename(subject["id"], name or "", revision=subject["revision"])
    reload_page()
