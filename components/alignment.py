"""One compound's areas across runs."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.graph import new_figure, plain
from components.theme import BLUE, GREY, ORANGE, SKY, VERMILION

# By how a cell was found: its colour, and its bar's pattern or the sign that stands for no bar.
_BARS = {"component": (BLUE, ""), "measured again": (SKY, "/"), "one ion": (ORANGE, ".")}
_SIGNS = {"absent": (GREY, "circle-open"), "interference": (VERMILION, "x"), "not recorded": (GREY, "line-ew-open")}
_MOST_LABELS = 12


def areas_by_run(cells: pd.DataFrame, blank: np.ndarray, chosen: int) -> go.Figure:
    """A bar or a sign for each run, with the blanks shaded. A click gives the run's position as `x`."""
    figure = new_figure("Run (blanks are shaded)" if blank.any() else "Run", "Area (counts × s)", showlegend=True)
    labels, found = np.array([plain(label) for label in cells["run"]], object), cells["found"].to_numpy()
    areas = cells["area"].fillna(0).to_numpy()
    for kind, (colour, look) in (_BARS | _SIGNS).items():
        runs = np.flatnonzero(found == kind)
        if not len(runs):
            continue
        common = {"x": runs.tolist(), "name": kind.capitalize(), "hoverinfo": "skip"}
        if kind in _BARS:
            marker: dict[str, Any] = {"color": colour, "pattern": {"shape": look}}
            figure.add_bar(y=areas[runs].tolist(), marker=marker, width=0.7, **common)
        else:
            marker = {"color": colour, "symbol": look, "size": 7}
            figure.add_scatter(y=[0] * len(runs), mode="markers", marker=marker, cliponaxis=False, **common)
    # One unseen bar for each run takes the pointer, so that a run without an area can be chosen too.
    texts = [
        f"{label}<br>{kind}" + f": {area:.3g}" * bool(area)
        for label, kind, area in zip(labels, found, areas, strict=True)
    ]
    unseen = {"opacity": 0, "showlegend": False, "hovertemplate": "%{hovertext}<extra></extra>", "name": "Runs"}
    figure.add_bar(x=list(range(len(cells))), y=[areas.max()] * len(cells), width=1, hovertext=texts, **unseen)
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shade = {"fillcolor": GREY, "opacity": 0.15, "line": {"width": 0}}
    shapes = [band | shade | {"x0": run - 0.5, "x1": run + 0.5} for run in np.flatnonzero(blank).tolist()]
    shapes.append(band | {"x0": chosen - 0.5, "x1": chosen + 0.5, "line": {"width": 1, "dash": "dot"}})
    named = len(cells) <= _MOST_LABELS
    figure.update_xaxes(
        tickvals=list(range(len(cells))), ticktext=labels.tolist(), showticklabels=named, showgrid=False
    )
    figure.update_xaxes(range=[-0.6, len(cells) - 0.4], zeroline=False)
    return figure.update_yaxes(rangemode="tozero").update_layout(
        shapes=shapes, barmode="overlay", hovermode="x", hoverdistance=-1
    )
