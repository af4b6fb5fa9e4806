"""One non-target feature: its traces in all runs, and its isotope pattern beside its candidates'."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.graph import empty_figure, new_figure, plain
from components.theme import DASHES, GREY, GRID, MARKERS, PALETTE


def feature_traces(traces: Sequence[Trace], groups: Sequence[str], limits_s: tuple[float, float]) -> go.Figure:
    """Replicates share a look and a line of the legend. The band is the feature's usual start and end."""
    figure, names = chromatogram(traces), list(dict.fromkeys(groups))
    for position, (line, group) in enumerate(zip(figure.data, groups, strict=True)):
        number = names.index(group)
        line.update(
            line={"color": PALETTE[number % len(PALETTE)], "dash": DASHES[number % len(DASHES)]},
            hovertemplate=f"{line.name}<br>{line.hovertemplate}<extra></extra>",
            name=plain(group),
            legendgroup=str(number),
            showlegend=groups.index(group) == position,
        )
    band = {"type": "rect", "x0": limits_s[0] / 60, "x1": limits_s[1] / 60, "yref": "paper", "y0": 0, "y1": 1}
    figure.add_shape(band, fillcolor=GRID, opacity=0.6, line_width=0, layer="below")
    return figure.update_xaxes(title_text="Aligned retention time (min)")


def pattern_figure(patterns: pd.DataFrame) -> go.Figure:
    """A row per cluster, and a column for "measured" and for each formula. M itself is always 100, and is left out."""
    if patterns.columns.empty:
        return empty_figure("No isotope pattern")
    heavy = patterns.iloc[1:]
    legend = {"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top", "font": {"size": 11}}
    figure = new_figure(
        "",
        "Height (% of M)",
        showlegend=True,
        legend=legend,
        margin={"t": 10, "b": 28},
        scattermode="group",
        scattergap=0.4,
    )
    if "measured" in heavy:
        figure.add_bar(x=heavy.index, y=heavy.measured, name="measured", marker={"color": GREY, "opacity": 0.45})
    for number, formula in enumerate(heavy.columns.drop("measured", errors="ignore")):
        marker = {"color": PALETTE[number], "symbol": MARKERS[number], "size": 9}
        figure.add_scatter(
            x=heavy.index, y=heavy[formula], name=plain(formula), mode="markers", marker=marker, cliponaxis=False
        )
    return figure.update_traces(hovertemplate="%{y:.1f}%").update_yaxes(rangemode="tozero")
