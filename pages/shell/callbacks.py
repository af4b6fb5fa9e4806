"""How pages declare callbacks. They are collected on import, and each app that is made gets them all."""

import functools
import logging
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import flask
from dash import Dash, Output, ctx, no_update, set_props
from dash.exceptions import PreventUpdate

from components.theme import TONE_COLOURS, TONE_SIGNS, Tone
from engine.errors import InputError
from pages.shell.access import Role, acting_with, may

_Function = TypeVar("_Function", bound=Callable[..., Any])

NOTICES = "shell-notices"
FAULT = "Ionsieve itself went wrong, so what is on the page may be out of date. The server's log has the details."


@dataclass(frozen=True)
class Declared:
    # JavaScript, for a callback that runs in the browser; it has no role.
    function: Callable[..., Any] | str
    role: Role | None
    dependencies: tuple[Any, ...]
    options: dict[str, Any]


DECLARED: list[Declared] = []


def callback(*dependencies: Any, role: Role, **options: Any) -> Callable[[_Function], _Function]:
    """As `dash.callback`, for users who have `role`. An `InputError` is shown as a message and changes no output."""

    def declare(function: _Function) -> _Function:
        @functools.wraps(function)
        def guarded(*values: Any, **named: Any) -> Any:
            # Opening a page sets callbacks off too. The person has asked for nothing, and needs no refusal.
            if not may(role) and not set_off_by_person():
                raise PreventUpdate
            try:
                with acting_with(role):
                    return function(*values, **named)
            except InputError as error:
                notify(str(error), "bad")
                return no_update if "output" in options or _has_output(dependencies) else None

        DECLARED.append(Declared(guarded, role, dependencies, options))
        return function

    return declare


def set_off_by_person() -> bool:
    """Dash also calls when a button has only just been put on the page."""
    return any(trigger["value"] is not None for trigger in ctx.triggered)


def clientside(script: str, *dependencies: Any, **options: Any) -> None:
    """As `dash.clientside_callback`."""
    DECLARED.append(Declared(script, None, dependencies, options))


def notify(message: str, tone: Tone = "good") -> None:
    """Show a message in the corner, from within a callback. The same one is not shown twice at once.

    A bad one stays for longer, until this callback next succeeds or the person leaves the page.
    """
    id = f"notice-{zlib.crc32(message.encode(errors='replace')):08x}"
    if tone == "bad":
        ctx.response.append_header("Ionsieve-Refusal", id)
    notice = {
        "action": "show",
        "id": id,
        "message": message,
        "icon": TONE_SIGNS[tone],
        "color": TONE_COLOURS[tone],
        "autoClose": 20_000 if tone in ("bad", "warning") else 4_000,
        "withBorder": True,
        "className": f"notice {tone}",
    }
    # A second `set_props` in one callback replaces the first.
    notices = flask.g.setdefault("notices", [])
    notices.append(notice)
    set_props(NOTICES, {"sendNotifications": notices})


def report_fault(error: Exception) -> None:
    """Dash would leave the page as it was without a word, and an old number would pass for the new one."""
    logging.getLogger(__name__).error("A callback failed", exc_info=error)
    notify(FAULT, "bad")


def register_callbacks(app: Dash) -> None:
    for item in DECLARED:
        if isinstance(item.function, str):
            app.clientside_callback(item.function, *item.dependencies, **item.options)
        else:
            app.callback(*item.dependencies, **item.options)(item.function)


def _has_output(dependencies: Any) -> bool:
    if isinstance(dependencies, list | tuple):
        return any(map(_has_output, dependencies))
    return isinstance(dependencies, Output)
