"""Keeps an unsaved form in the browser's tab, so that it outlasts a reload or a look at another page."""

import json
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, dcc, html, set_props

from components import layout
from pages.shell.callbacks import clientside

# A component's id and property.
Field = tuple[str, str]


def draft(id: str, noun: str, edited: Sequence[Field], carried: Sequence[Field]) -> Callable[[str], Any]:
    """Declare the callbacks, on import. A change of `edited` makes the form unsaved; `carried` is kept along with it.

    The function that is returned lays out the notice. Its argument tells apart the things that the form can hold.
    """
    fields = [*edited, *carried]
    form = json.dumps({"id": id, "fields": fields, "edited": len(edited)})
    clientside(
        f"(...values) => window.dash_clientside.drafts.watch({form}, ...values)",
        Output(id, "hidden"),
        Input(f"{id}-of", "data"),
        Input(f"{id}-saved", "data"),
        Input(f"{id}-discard", "n_clicks"),
        *(Input(*field) for field in fields),
        # A table changes its rows in place, which Dash does not notice.
        *(Input(grid, "cellValueChanged") for grid, name in edited if name == "rowData"),
    )

    def lay_out(subject: str) -> Any:
        about = "It is kept in this browser tab, also if you leave the page or reload it."
        words = html.Span(layout.status(f"Unsaved {noun}", "warning"), title=about)
        discard = dmc.Button("Discard", id=f"{id}-discard", variant="subtle", size="compact-xs")
        return html.Div(
            [
                html.Div(dmc.Group([dmc.Text(words, size="sm"), discard], gap=4), id=id, hidden=True),
                dcc.Store(id=f"{id}-of", data={"subject": subject, "visit": uuid.uuid4().hex}),
                dcc.Store(id=f"{id}-saved"),
            ]
        )

    return lay_out


def mark_saved(id: str, *edited: Any) -> None:
    """From within a callback: these values of the edited fields are stored. Without any, those on the page are."""
    set_props(f"{id}-saved", {"data": {"values": edited or None, "once": uuid.uuid4().hex}})
