"""Figures of a run's components."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.graph import plain
from components.theme import BLUE, GREY, INK, ORANGE, SKY, VERMILION
from engine.arrays import Floats

_LARGE_PEAKS = 25
_MARKS = {
    "unknown": (GREY, "circle-open", 6),
    "named": (BLUE, "circle", 7),
    "accepted": (BLUE, "square", 7),
    "rejected": (VERMILION, "x", 8),
    "tentative": (ORANGE, "triangle-up", 10),
}


def component_map(
    tic: Trace, components: pd.DataFrame, marker_s: float | None, detail_s: tuple[float, float] | None
) -> go.Figure:
    """The total ion current, with a mark for each component. A click on a peak gives its `id` as `customdata`."""
    figure = chromatogram([tic], y_title="TIC (counts)", marker_s=marker_s, detail_s=detail_s, keep_zoom=tic.name)
    figure.update_traces(line={"color": INK, "width": 1}, hoverinfo="skip", hovertemplate=None)

    def add(rows: pd.DataFrame, shares: Floats, **style: Any) -> None:
        heights = np.outer(np.interp(60 * rows["rt_min"], tic.times_s, tic.intensity), shares)
        names = [plain(name or "Unknown") for name in rows["name"]]
        figure.add_scatter(
            x=np.repeat(rows["rt_min"], len(shares)).tolist(),
            y=heights.ravel().tolist(),
            customdata=np.repeat(rows["id"], len(shares)).tolist(),
            text=np.repeat(names, len(shares)).tolist(),
            mode="markers",
            hovertemplate="%{text}<br>%{x:.3f} min<extra></extra>",
            cliponaxis=False,
            **style,
        )

    # Unseen points down the middle of the large peaks take a click below the apex too.
    add(components.nlargest(_LARGE_PEAKS, "area"), np.linspace(0.15, 0.9, 6), marker={"opacity": 0}, showlegend=False)
    for status, (colour, symbol, size) in _MARKS.items():
        if len(rows := components[components["status"] == status]):
            add(rows, np.ones(1), name=status.capitalize(), marker={"color": colour, "symbol": symbol, "size": size})
    figure.update_shapes(line={"color": SKY, "width": 9}, opacity=0.4)
    return figure.update_layout(hoverdistance=30)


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
