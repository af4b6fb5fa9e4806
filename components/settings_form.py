"""A form for any `Settings` class, and the settings back from the form."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import Any, TypeVar

import dash_mantine_components as dmc
from dash import ALL, Input, State, ctx, html

from components.layout import folded
from engine.settings import Setting, Settings

_Settings = TypeVar("_Settings", bound=Settings)


def field_id(form: str, name: Any) -> dict[str, Any]:
    """The id of one field. Its `value` is text, or for a tick box `["on"]` or `[]`."""
    return {"form": form, "setting": name}


def form_state(form: str) -> State:
    return State(field_id(form, ALL), "value")


def form_input(form: str) -> Input:
    """Fires when a field changes: for typed values, on Enter or on leaving the field."""
    return Input(field_id(form, ALL), "value")


def settings_form(form: str, settings: Settings, *, columns: int = 3, omit: Collection[str] = ()) -> html.Div:
    """A form filled in with `settings`, the advanced ones folded away. To load other values, render it again."""
    values = field_values(settings)
    plain: list[Any] = []
    advanced: list[Any] = []
    for item in settings.describe():
        if item.name not in omit:
            (advanced if item.description.advanced else plain).append(_field(form, item, values[item.name]))
    grid: dict[str, Any] = {"cols": columns, "spacing": "sm", "verticalSpacing": "xs", "className": "settings"}
    finer = folded("More settings", dmc.SimpleGrid(advanced, **grid)) if advanced else None
    return html.Div([dmc.SimpleGrid(plain, **grid), finer])


def read_settings(kind: type[_Settings], form: str, **others: Any) -> _Settings:
    """The form's settings, in a callback that lists `form_state(form)` or `form_input(form)`.

    `others` gives the settings that the form omits. A bad value raises an `InputError` that names its field.
    """
    groups = [group for group in (*ctx.inputs_list, *ctx.states_list) if isinstance(group, list)]
    fields = [field for group in groups for field in group if field["id"].get("form") == form]
    if not fields:
        raise LookupError(f"the form '{form}' is not on the page, or not among this callback's arguments")
    return from_values(kind, {field["id"]["setting"]: field.get("value") for field in fields}, **others)


def from_values(kind: type[_Settings], values: Mapping[str, Any], **others: Any) -> _Settings:
    """Settings from the fields' values, by name."""
    record = dict(values)
    for item in kind.describe():
        if item.kind is bool and item.name in values:
            value = values[item.name]
            record[item.name] = {"on": True, "off": False}.get(value) if item.optional else bool(value)
    return kind.from_record(record | others)


def field_values(settings: Settings) -> dict[str, Any]:
    """The reverse of `from_values`."""
    record = settings.to_record()
    return {item.name: _value(item, record[item.name]) for item in settings.describe()}


def _value(item: Setting, value: Any) -> Any:
    if item.kind is bool and not item.optional:
        return ["on"] if value else []
    if item.kind is bool or issubclass(item.kind, Enum):
        return "auto" if value is None else ("on" if value else "off") if item.kind is bool else value
    return _as_text(value)


def _field(form: str, item: Setting, value: Any) -> html.Div:
    about, id = item.description, field_id(form, item.name)
    label = f"{about.label} ({about.unit})" if about.unit else about.label
    field: Any
    if item.kind is bool and not item.optional:
        field = dmc.CheckboxGroup(dmc.Checkbox(label=label, value="on"), id=id, value=value, py=6)
    elif item.kind is bool or issubclass(item.kind, Enum):
        choices = ["on", "off"] if item.kind is bool else [choice.value for choice in item.kind]
        choices = ["auto", *choices] if item.optional else choices
        data: Any = [{"value": choice, "label": choice.replace("_", " ")} for choice in choices]
        field = dmc.Select(id=id, label=label, data=data, value=value, allowDeselect=False)
    else:
        # Numbers are taken as text too, so that the settings class checks them and nothing is clamped unseen.
        hint = "auto" if item.optional else ""
        field = dmc.TextInput(id=id, label=label, value=value, placeholder=hint, debounce=True)
    return html.Div(field, title=about.help, className="explained" if about.help else None)


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
