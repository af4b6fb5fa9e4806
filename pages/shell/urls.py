"""Links that work under a URL prefix, and a page's selection in its URL."""

import json
import math
import uuid
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import dash_mantine_components as dmc
from dash import Input, get_relative_path, set_props

from pages.shell.callbacks import clientside

GO_TO = "shell-go-to"


class Query:
    """What follows the ? of a page's address. A value that is missing or malformed reads as the default."""

    def __init__(self, values: Mapping[str, str | list[str]] | None = None) -> None:
        self._values = {name: [value] if isinstance(value, str) else value for name, value in (values or {}).items()}

    def texts(self, name: str) -> list[str]:
        return list(self._values.get(name, []))

    def text(self, name: str, default: str = "") -> str:
        return next(iter(self.texts(name)), default)

    def ids(self, name: str) -> list[int]:
        return [int(text) for text in self.texts(name) if text.isdecimal() and len(text) < 16]

    def id(self, name: str) -> int | None:
        return next(iter(self.ids(name)), None)

    def number(self, name: str, default: float | None = None) -> float | None:
        try:
            value = float(self.text(name))
        except ValueError:
            return default
        return value if math.isfinite(value) else default

    def flag(self, name: str, default: bool = False) -> bool:
        return {"true": True, "false": False}.get(self.text(name).lower(), default)


def href(path: str, **query: Any) -> str:
    """The address of a page or route: `href("/runs", run=[1, 2], time=3.5)`."""
    search = urlencode({name: value for name, value in query.items() if value not in (None, "")}, doseq=True)
    return get_relative_path(path) + (f"?{search}" if search else "")


def link(text: Any, path: str, **query: Any) -> dmc.Anchor:
    return dmc.Anchor(text, href=href(path, **query), inherit=True)


def go_to(path: str, **query: Any) -> None:
    """Open a page, or this page with another selection, from within a callback."""
    set_props(GO_TO, {"data": {"href": href(path, **query), "once": uuid.uuid4().hex}})


def reload_page() -> None:
    """Lay the page out again from its current address, from within a callback."""
    set_props(GO_TO, {"data": {"once": uuid.uuid4().hex}})


def keep_in_url(path: str, **inputs: Input) -> None:
    """Write these values to the address whenever they change. The page's layout reads them back from its `Query`."""
    script = f"(...values) => window.dash_clientside.shell.keepInUrl({json.dumps(path)}, {list(inputs)}, values)"
    clientside(script, *inputs.values())


def reopen_on(name: str, choice: Input, keep: Sequence[str] | None = None) -> None:
    """Lay the page out again when a tab or picker changes, with its value in the address as `name`.

    The rest of the address stays, or only the names in `keep`. No answer of the server takes part, so none is late.
    """
    script = f"(value) => window.dash_clientside.shell.reopen({json.dumps(name)}, value, {json.dumps(keep)})"
    clientside(script, choice, prevent_initial_call=True)


clientside("(target) => window.dash_clientside.shell.goTo(target)", Input(GO_TO, "data"), prevent_initial_call=True)
