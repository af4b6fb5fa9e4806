"""Intensity against time. Times come in as seconds and are shown in minutes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from components.graph import new_figure, plain, shortened
from components.theme import GREY, line_style
from engine.arrays import Floats, Ints

_POINTS_PER_FIGURE = 60_000
_POINTS_PER_TRACE = 4_000
# The legend of so many traces lies above the plot, and that of more beside it. Names are cut to these lengths.
_MOST_ABOVE, _LONGEST_ABOVE, _LONGEST_BESIDE = 6, 70, 26


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    times_s: Floats
    intensity: Floats


def decimate(values: Floats, limit: int = _POINTS_PER_TRACE) -> Ints:
    """The indices of about `limit` points that draw the same: the highest and lowest of each stretch."""
    if len(values) <= limit:
        return np.arange(len(values))
    width = -(-len(values) // (limit // 2))
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    return np.unique(np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), len(values) - 1])


def chromatogram(
    traces: Sequence[Trace],
    *,
    y_title: str = "Intensity (counts)",
    marker_s: float | None = None,
    detail_s: tuple[float, float] | None = None,
    keep_zoom: str | None = None,
) -> go.Figure:
    """Overlaid traces, with a line at `marker_s`.

    Long traces are thinned; pass the zoomed range as `detail_s` to fill it in. The zoom outlasts a redraw for as long
    as `keep_zoom` stays the same.
    """
    figure = new_figure("RT (min)", y_title, showlegend=True, uirevision=keep_zoom, hoverdistance=-1)
    limit = max(min(_POINTS_PER_TRACE, _POINTS_PER_FIGURE // max(len(traces), 1)), 500)
    beside = len(traces) > _MOST_ABOVE
    if beside:
        # It scrolls there, where above the plot it would take a line for every few traces.
        figure.update_layout(legend={"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top", "font": {"size": 11}})
    for number, trace in enumerate(traces):
        shown = decimate(trace.intensity, limit)
        if detail_s:
            first, stop = np.searchsorted(trace.times_s, detail_s)
            shown = np.union1d(shown, first + decimate(trace.intensity[first:stop], limit))
        figure.add_scatter(
            x=trace.times_s[shown] / 60,
            y=trace.intensity[shown],
            name=plain(shortened(trace.name, _LONGEST_BESIDE if beside else _LONGEST_ABOVE)),
            mode="lines",
            line=line_style(number),
            hovertemplate=f"%{{x:.3f}} min<br>%{{y:.4~g}}<extra>{plain(trace.name)}</extra>",
        )
    if marker_s is not None:
        at = marker_s / 60
        line = {"color": GREY, "width": 1}
        figure.add_shape(type="line", x0=at, x1=at, yref="paper", y0=0, y1=1, line=line, layer="below")
    return figure.update_yaxes(rangemode="tozero")
