"""The Levey-Jennings chart."""

import pandas as pd
import plotly.graph_objects as go

from components.graph import new_figure, plain
from components.theme import BLUE, GREY, ORANGE, VERMILION
from engine.formats.file_names import run_label
from engine.quantitation.qc.trends import WARNING_RULE, ControlChart

_LINES = {0: (GREY, "solid"), 1: ("#C5CCD3", "dot"), 2: (ORANGE, "dash"), 3: (VERMILION, "solid")}


def levey_jennings(points: pd.DataFrame, chart: ControlChart, title: str) -> go.Figure:
    """`points` are in order of time. Each carries its batch's number as `customdata`."""
    figure = new_figure("Date acquired", plain(title), showlegend=True, margin={"r": 56})
    injections = map(run_label, points["injection"], points["sample_name"])
    about = zip(points["batch"], injections, points["instrument"], points["analyst"], strict=True)
    labels = pd.Series([plain(" · ".join(filter(None, parts))) for parts in about], points.index)
    rules = pd.Series([", ".join(broken) for broken in chart.violations or [[]] * len(points)], points.index)

    def add(chosen: pd.Series, name: str, **style: object) -> None:
        if chosen.any():
            figure.add_scatter(
                x=points.loc[chosen, "acquired"].tolist(),
                y=points.loc[chosen, "value"].tolist(),
                name=name,
                customdata=points.loc[chosen, "batch_id"].tolist(),
                hovertext=(labels + "<br>" + rules)[chosen].tolist(),
                hovertemplate="%{y:.4~g}<br>%{hovertext}<extra></extra>",
                **style,
            )

    add(points["value"].notna(), "Value", mode="lines+markers", line={"color": BLUE, "width": 1}, marker={"size": 7})
    add(rules == WARNING_RULE, "Warning", mode="markers", marker={"color": ORANGE, "symbol": "triangle-up", "size": 13})
    rejected = ~rules.isin(["", WARNING_RULE])
    add(rejected, "Out of control", mode="markers", marker={"color": VERMILION, "symbol": "x", "size": 12})
    for distance in range(-3, 4) if chart.violations is not None else ():
        colour, dash = _LINES[abs(distance)]
        level, label = chart.mean + distance * chart.sd, f"{distance:+d} SD" if distance else "mean"
        figure.add_hline(level, line={"color": colour, "dash": dash, "width": 1}, layer="below")
        if abs(distance) in (0, 3):
            figure.add_annotation(x=1, xref="paper", xanchor="left", y=level, text=label, showarrow=False)
    return figure
