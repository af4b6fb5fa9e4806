"""What the page's sections share: the open study, and the way a figure is framed."""

from typing import Any

from dash import Input, State, html

from components.graph import graph
from engine.tasks.mass_accuracy_view import StoredSweep, open_study
from pages.shell import workspace

PATH = "/mass-accuracy"

STUDY = State("mass-accuracy-result", "data")
COMPOUND = Input("mass-accuracy-compound", "value")
PLACEMENT = Input("mass-accuracy-placement", "value")
# The slider's width once it has come to rest, for what need not follow every move.
RESTED_WIDTH = Input("mass-accuracy-rested", "data")

NO_COMPOUND = "choose a compound above"


def study(result_id: int) -> StoredSweep:
    return open_study(workspace(), result_id)


def captioned(name: str, title: Any, advice: str = "", figure: Any = None, height: int = 300) -> html.Div:
    """A figure under a line that says how to read it."""
    caption = html.Div([html.B(title), advice], className="figure-caption")
    return html.Div([caption, graph(f"mass-accuracy-{name}", figure, height=height)])


def readout(label: str, value: Any, width: int | None = None, id: str = "") -> html.Div:
    """A number that can be read from the back of the room."""
    number = html.B(value, id=f"mass-accuracy-{id}") if id else html.B(value)
    return html.Div([html.Small(label), number], style={"width": width})
