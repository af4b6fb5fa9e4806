"""The frame that every figure is shown in."""

import html
from collections.abc import Mapping
from functools import cache
from typing import Any

import plotly.graph_objects as go
from dash import dcc

from components.theme import GREY


def plain(text: object) -> str:
    """Text as a figure's label. Plotly would read tags and template fields in it."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def shortened(text: str, most: int) -> str:
    """A name for a legend, cut in its middle: names differ at their starts and ends."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def new_figure(x_title: str, y_title: str, **layout: Any) -> go.Figure:
    """An empty figure. Axis titles carry their units."""
    figure = go.Figure(layout={"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}})
    return figure.update_layout(**layout) if layout else figure


def empty_figure(message: str = "") -> go.Figure:
    """Stands in for a figure, and says what would bring it up."""
    note = {"text": plain(message), "showarrow": False, "xref": "paper", "yref": "paper", "font": {"color": GREY}}
    return go.Figure(layout={"xaxis": {"visible": False}, "yaxis": {"visible": False}, "annotations": [note]})


@cache
def _blank() -> dict[str, Any]:
    """Most figures start so, and Plotly takes milliseconds to make one."""
    return empty_figure().to_dict()


def graph(
    id: str | dict[str, Any], figure: go.Figure | None = None, *, height: int | str = 320, name: str = "", **config: Any
) -> dcc.Graph:
    """A figure with a button that saves it as `name`.png. `config` adds to Plotly's configuration."""
    image = {"format": "png", "scale": 3, "filename": name or (id if isinstance(id, str) else "figure")}
    defaults = {
        # Both lead to Plotly's servers.
        "showSendToCloud": False,
        "displaylogo": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "zoomIn2d", "zoomOut2d", "resetScale2d"],
        "toImageButtonOptions": image,
        "doubleClick": "autosize",
        "showTips": False,
    }
    settings: Any = defaults | config
    shown = _blank() if figure is None else figure
    return dcc.Graph(id=id, figure=shown, config=settings, responsive=True, style={"height": height})


def zoomed_range(relayout: Mapping[str, Any] | None, axis: str = "xaxis") -> tuple[float, float] | None:
    """The range that a graph's `relayoutData` reports for an axis, if it reports one."""
    relayout = relayout or {}
    ends = relayout.get(f"{axis}.range") or [relayout.get(f"{axis}.range[{end}]") for end in (0, 1)]
    return None if None in ends else (float(ends[0]), float(ends[1]))
