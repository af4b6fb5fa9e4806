"""The lists and buttons that the Home page's views share."""

from typing import Any

import dash_mantine_components as dmc
from dash import ctx
from dash.exceptions import PreventUpdate

from components import layout
from pages.shell import Role, may


def listing(rows: list[list[Any]], id: str) -> dmc.Table:
    body = dmc.TableTbody([dmc.TableTr([dmc.TableTd(cell) for cell in row]) for row in rows])
    return dmc.Table(body, id=id, style={"overflowWrap": "anywhere"})


def small(text: Any) -> dmc.Text:
    return dmc.Text(text, size="xs", c="gray.7")


def dated(timestamp: str) -> dmc.Text:
    return dmc.Text(layout.when(timestamp), size="sm", ta="right", style={"whiteSpace": "nowrap"})


def buttons(kind: str, id: int, *actions: str, role: Role = Role.ANALYST) -> dmc.Group | None:
    """A row's buttons, for `Input({kind: ALL, "action": ALL}, "n_clicks")`."""
    made = [dmc.Button(name, id={kind: id, "action": name}, variant="default", size="compact-xs") for name in actions]
    return dmc.Group(made, gap=6, justify="end", wrap="nowrap") if may(role) else None


def pressed(kind: str) -> tuple[int, str]:
    """The row's number and the action. Dash also calls when the buttons have only just appeared."""
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        raise PreventUpdate
    return ctx.triggered_id[kind], ctx.triggered_id["action"]
