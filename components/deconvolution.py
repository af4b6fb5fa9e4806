"""Figures of a run's components."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.graph import plain
from components.theme import BLUE, GREY, INK, ORANGE, SKY, VERMILION
from engine.arrays import Floats

_MARKS = {
    "unknown": (GREY, "line-ns-open", 7),
    "named": (BLUE, "circle", 7),
    "accepted": (BLUE, "square", 7),
    "rejected": (VERMILION, "x", 8),
    "tentative": (ORANGE, "triangle-up", 10),
}


def component_map(
    tic: Trace, components: pd.DataFrame, marker_s: float | None, detail_s: tuple[float, float] | None
) -> go.Figure:
    """The total ion current, with a mark for each component. A click on a mark gives its `id` as `customdata`."""
    figure = chromatogram([tic], marker_s=marker_s, detail_s=detail_s, keep_zoom=tic.name)
    figure.update_traces(line={"color": INK, "width": 1}, hoverinfo="skip", hovertemplate=None)
    for status, (colour, symbol, size) in _MARKS.items():
        rows = components[components["status"] == status]
        if len(rows):
            figure.add_scatter(
                x=rows["rt_min"].tolist(),
                y=np.interp(60 * rows["rt_min"], tic.times_s, tic.intensity).tolist(),
                customdata=rows["id"].tolist(),
                text=[plain(name or "Unknown") for name in rows["name"]],
                name=status.capitalize(),
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": size},
                hovertemplate="%{text}<br>%{x:.3f} min<extra></extra>",
            )
    return figure.update_layout(hoverdistance=20)


def ion_profiles(times_s: Floats, traces: Mapping[float, Floats], extracted: Trace, decimals: int) -> go.Figure:
    """Raw ion traces, over the part of the first that deconvolution gave to the component."""
    figure = chromatogram([Trace(f"m/z {mz:.{decimals}f}", times_s, trace) for mz, trace in traces.items()])
    figure.add_scatter(
        x=extracted.times_s / 60,
        y=extracted.intensity,
        name=plain(extracted.name),
        mode="lines",
        fill="tozeroy",
        line={"color": SKY, "width": 0},
        hoverinfo="skip",
        zorder=-1,
    )
    return figure
