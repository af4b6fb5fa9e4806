"""Saving a page's settings forms as a named method, and loading one back into them."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc
from dash.exceptions import PreventUpdate

from components.pickers import options, pick_one
from components.settings_form import field_id, field_values, form_input, form_state, read_settings
from engine.methods import KINDS, NamedMethod
from engine.workspace.methods import METHOD, find_methods, load_method, save_method
from pages.shell.access import Role
from pages.shell.callbacks import callback, clientside, notify
from pages.shell.service import workspace
from pages.shell.transfer import download


def named_methods(id: str, kind: str, **forms: str) -> Callable[[], dmc.Group]:
    """Declare the callbacks, on import. `forms` names the form of each part that `engine.methods.KINDS` lists.

    The function that is returned lays out the widget, which goes beside the forms.
    """
    states = [State(f"{id}-name", "value"), *map(form_state, forms.values())]

    def entered(name: str | None) -> NamedMethod:
        parts = {part: read_settings(settings, forms[part]) for part, settings in KINDS[kind].items()}
        return NamedMethod((name or "").strip(), kind, parts)

    @callback(
        Output(f"{id}-load", "value"),
        Output(f"{id}-name", "value"),
        Output(f"{id}-loaded", "data"),
        *(Output(field_id(form, ALL), "value", allow_duplicate=True) for form in forms.values()),
        Input(f"{id}-load", "value"),
        role=Role.VIEWER,
        prevent_initial_call=True,
    )
    def load(chosen: str | None) -> list[Any]:
        if not chosen:
            raise PreventUpdate
        revision, method = workspace().documents.get(chosen, METHOD).revision, load_method(workspace(), chosen)
        values = [field_values(method.parts[part]) for part in forms]
        fields = zip(values, ctx.outputs_list[3:], strict=True)
        filled = [[known[field["id"]["setting"]] for field in form] for known, form in fields]
        notify(f"Loaded '{method.name}'")
        # The picker is cleared, or it would go on naming the method after a field was changed.
        return [None, method.name, [int(chosen), revision], *filled]

    @callback(
        Output(f"{id}-load", "data"),
        Output(f"{id}-loaded", "data", allow_duplicate=True),
        Input(f"{id}-save", "n_clicks"),
        State(f"{id}-loaded", "data"),
        *states,
        role=Role.ANALYST,
        prevent_initial_call=True,
    )
    def save(clicks: int | None, loaded: Any, name: str | None, *_forms: Any) -> tuple[Any, list[int]]:
        if not clicks:
            raise PreventUpdate
        saved = save_method(workspace(), entered(name), loaded)
        notify(f"Saved '{saved.name}'" + f" as its revision {saved.revision}" * (saved.revision > 1))
        return options(find_methods(workspace(), kind)), [saved.id, saved.revision]

    @callback(Input(f"{id}-export", "n_clicks"), *states, role=Role.VIEWER, prevent_initial_call=True)
    def export(clicks: int | None, name: str | None, *_forms: Any) -> None:
        if clicks:
            download_method(entered(name))

    clientside(
        f"(...values) => window.dash_clientside.drafts.keep('{id}', values.at(-1))",
        Output(f"{id}-restore", "display"),
        Output(f"{id}-first", "data"),
        Input(f"{id}-restore", "n_clicks"),
        Input(f"{id}-loaded", "data"),
        *map(form_input, forms.values()),
        State(f"{id}-first", "data"),
    )
    return lambda: _widget(id, kind)


def download_method(method: NamedMethod) -> None:
    download(method.to_text(), f"{method.name or method.kind}.json")


def _widget(id: str, kind: str) -> dmc.Group:
    saved = find_methods(workspace(), kind)
    field: dict[str, Any] = {"size": "xs", "w": 150}
    hint = "Load a method"
    controls = [
        dmc.Button("Restore unsaved settings", id=f"{id}-restore", variant="light", size="xs", display="none"),
        pick_one(f"{id}-load", None, saved, placeholder=hint, **field, **{"aria-label": hint}),
        dmc.TextInput(id=f"{id}-name", placeholder="Name these settings", **field, **{"aria-label": "Method's name"}),
        dmc.Button("Save method", id=f"{id}-save", variant="default", size="xs"),
        dmc.Button("Export", id=f"{id}-export", variant="default", size="xs"),
        dcc.Store(id=f"{id}-loaded"),
        dcc.Store(id=f"{id}-first"),
    ]
    return dmc.Group(controls, gap=6, py=4)
