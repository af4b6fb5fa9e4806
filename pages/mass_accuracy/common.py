"""What the page's views share: the open study, the slider's width, and the way a figure is framed."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import Input, State, html

from components.export import export_buttons
from components.graph import graph
from engine.stats import to_figures
from engine.tasks.mass_accuracy_view import StoredSweep, open_study
from pages.shell import Query, workspace

PATH = "/mass-accuracy"

STUDY = State("mass-accuracy-result", "data")
COMPOUND = Input("mass-accuracy-compound", "value")
PLACEMENT = Input("mass-accuracy-placement", "value")
# The slider's width once it has come to rest, for what need not follow every move.
RESTED_WIDTH = Input("mass-accuracy-rested", "data")

MOST_COMPOUNDS = 6
# What a window has left under the slider, within the bounds of a readable plot.
FIGURE_HEIGHT = "clamp(280px, 100vh - 478px, 560px)"


def study(result_id: int) -> StoredSweep:
    return open_study(workspace(), result_id)


def width_at(position: float) -> float:
    """The slider's position is the number of decades below 1 Da. assets/mass_accuracy.js rounds alike."""
    return to_figures(10.0**-position, 2)


def run_labels(opened: StoredSweep) -> list[str]:
    """Of the sample, and then of the blank if there is one."""
    return list(workspace().runs.labels(opened.result.inputs).values())


def with_sample(opened: StoredSweep, table: pd.DataFrame, of_blank: Any = False) -> pd.DataFrame:
    """A table to export, with the run and its sample name. `of_blank` marks the rows that are about the blank."""
    names = workspace().runs.sample_names(opened.result.inputs)
    runs = list(names)
    run = pd.Series(np.where(of_blank, runs[-1], runs[0]).tolist(), table.index, dtype=str)
    return table.assign(run=run, sample_name=run.map(names))


def captioned(name: str, title: Any, advice: str = "", figure: Any = None, height: Any = FIGURE_HEIGHT) -> html.Div:
    """A figure under a line that says how to read it."""
    return html.Div([caption(title, advice), graph(f"mass-accuracy-{name}", figure, height=height)])


def caption(title: Any, advice: str) -> html.Div:
    return html.Div([html.B(title) if title is not None else None, advice], className="figure-caption")


def with_export(advice: Any, export_id: str) -> dmc.Group:
    """The first line of a view."""
    return dmc.Group([advice, export_buttons(export_id)], justify="space-between", align="start", wrap="nowrap")


def readout(label: str, value: Any, width: int | None = None, id: str = "") -> html.Div:
    """A number that can be read from the back of the room."""
    number = html.B(value, id=f"mass-accuracy-{id}") if id else html.B(value)
    return html.Div([html.Small(label), number], style={"width": width})


def compound_options(opened: StoredSweep) -> dict[str, Any]:
    """The properties of a picker of the library's compounds."""
    groups = {"Found by screening": True, "Not found": False}
    data = [
        {"group": title, "items": [label for label, place in opened.places.items() if place.verdict.found == found]}
        for title, found in groups.items()
    ]
    searching = {"searchable": True, "limit": 200, "nothingFoundMessage": "Nothing found"}
    return {"data": data, "comboboxProps": {"keepMounted": False}, **searching}


def chosen_compounds(opened: StoredSweep, query: Query) -> list[str]:
    """The compound on show, and then those to compare it with."""
    asked = dict.fromkeys([*query.texts("show"), *query.texts("compound")])
    return [name for name in asked if name in opened.places][:MOST_COMPOUNDS] or opened.examples
