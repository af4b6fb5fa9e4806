"""One non-target feature: its traces in all runs, and its isotope pattern beside its candidates'."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.graph import empty_figure, new_figure, plain
from components.theme import GREY, GRID, MARKERS, PALETTE, line_style

# With the rest in grey, a legend has at most six entries.
NAMED_GROUPS, _LONGEST_NAME = 5, 24
# Six entries need more than the height of the axes.
_LEGEND_PX = 130
_OTHERS = {"color": "#B8C1CB", "dash": "solid", "width": 1}


def grouped_looks(groups: Sequence[str], sizes: Sequence[float]) -> list[dict[str, Any]]:
    """The line and legend entry of each run. Replicates share both, and of many groups only the largest are named."""
    names = list(dict.fromkeys(groups))
    largest = list(dict.fromkeys(groups[run] for run in np.argsort(-np.asarray(sizes), kind="stable")))
    named = names if len(names) <= NAMED_GROUPS + 1 else [name for name in names if name in largest[:NAMED_GROUPS]]
    looks, seen = [], set()
    for group in groups:
        number = named.index(group) if group in named else -1
        name, line = (
            (_short(group), line_style(number)) if group in named else (f"{len(names) - len(named)} others", _OTHERS)
        )
        looks.append({"name": plain(name), "line": line, "legendgroup": str(number), "showlegend": number not in seen})
        seen.add(number)
    return looks


def _short(name: str) -> str:
    """Names may differ at either end."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"


def feature_traces(traces: Sequence[Trace], groups: Sequence[str], limits_s: tuple[float, float]) -> go.Figure:
    """The band is the feature's usual start and end."""
    figure, looks = chromatogram(traces), grouped_looks(groups, [trace.intensity.max(initial=0) for trace in traces])
    for line, trace, look in zip(figure.data, traces, looks, strict=True):
        line.update(hovertemplate=f"{plain(trace.name)}<br>{line.hovertemplate}<extra></extra>", **look)
    band = {"type": "rect", "x0": limits_s[0] / 60, "x1": limits_s[1] / 60, "yref": "paper", "y0": 0, "y1": 1}
    figure.add_shape(band, fillcolor=GRID, opacity=0.6, line_width=0, layer="below")
    figure.update_layout(legend={"tracegroupgap": 0, "maxheight": _LEGEND_PX})
    return figure.update_xaxes(title_text="Aligned RT (min)")


def pattern_figure(patterns: pd.DataFrame) -> go.Figure:
    """A row per cluster, and a column for "measured" and for each formula. M itself is always 100, and is left out."""
    if patterns.columns.empty:
        return empty_figure("No isotope pattern")
    heavy = patterns.iloc[1:]
    legend = {"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top", "font": {"size": 11}}
    legend |= {"maxheight": _LEGEND_PX}
    figure = new_figure(
        "",
        "% of M",
        showlegend=True,
        legend=legend,
        margin={"t": 6, "b": 26},
        xaxis_automargin=False,
        scattermode="group",
        scattergap=0.4,
    )
    if "measured" in heavy:
        figure.add_bar(
            x=heavy.index, y=heavy.measured, name="measured isotopes", marker={"color": GREY, "opacity": 0.45}
        )
    for number, formula in enumerate(heavy.columns.drop("measured", errors="ignore")):
        marker = {"color": PALETTE[number], "symbol": MARKERS[number], "size": 9}
        figure.add_scatter(
            x=heavy.index, y=heavy[formula], name=plain(formula), mode="markers", marker=marker, cliponaxis=False
        )
    return figure.update_traces(hovertemplate="%{y:.1f}%").update_yaxes(rangemode="tozero")
