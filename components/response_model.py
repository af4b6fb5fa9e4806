"""The figures of Bergmann et al. 2018, and those of the checks beside them."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from components.graph import new_figure, plain
from components.theme import BLUE, GREY, INK, ORANGE

_SHADE = "rgba(107, 119, 133, {})"


def _points(
    figure: go.Figure, x: Any, y: Any, names: Any, name: str, symbol: str = "circle", colour: str = BLUE
) -> None:
    figure.add_scatter(
        x=list(x),
        y=list(y),
        text=[plain(label) for label in names],
        name=name,
        mode="markers",
        marker={"color": colour, "symbol": symbol, "size": 7},
        hovertemplate="%{text}<br>%{y:.4~g}<extra></extra>",
    )


def measured_against_predicted(points: pd.DataFrame, bands: pd.DataFrame) -> go.Figure:
    """Figure 1."""
    figure = new_figure("log predicted response at 500 pg/µL", "log measured response at 500 pg/µL", showlegend=True)
    x, line = bands["predicted"].to_numpy(), bands["line"].to_numpy()
    for band, shade in (("prediction", 0.13), ("confidence", 0.35)):
        outline = {"x": np.r_[x, x[::-1]], "y": np.r_[line + bands[band], (line - bands[band])[::-1]]}
        style = {"fill": "toself", "fillcolor": _SHADE.format(shade), "mode": "none", "hoverinfo": "skip"}
        figure.add_scatter(**outline, name=f"95% {band}", **style)
    figure.add_scatter(x=x, y=line, mode="lines", line={"color": INK, "width": 1.5}, showlegend=False, hoverinfo="skip")
    for name, symbol in (("training", "circle"), ("test", "circle-open")):
        rows = points[points["set"] == name]
        if len(rows):
            _points(figure, rows["predicted"], rows["measured"], rows["name"], f"{name.capitalize()} set", symbol)
    return figure


def detection_rates(runs: pd.DataFrame, factor: float) -> go.Figure:
    """Figure 2, with a row for each run."""
    titles = {
        "detections": "Detections",
        "poor_pct": "Poorly<br>integrated (%)",
        "within_pct": f"Within {factor:.2g}× (%)",
    }
    figure = make_subplots(cols=len(titles), shared_yaxes=True, horizontal_spacing=0.08)
    for position, (column, title) in enumerate(titles.items(), 1):
        values = runs[column]
        bars = {"x": values.tolist(), "y": [plain(run) for run in runs["run"]], "texttemplate": "%{x:.0f}"}
        figure.add_bar(**bars, orientation="h", marker_color=BLUE, name=title, row=1, col=position)
        figure.update_xaxes(title_text=title, range=[0, 100] if "%" in title else None, row=1, col=position)
    return figure.update_layout(showlegend=False, margin={"t": 12}).update_yaxes(type="category", autorange="reversed")


def recoveries(chemicals: pd.DataFrame, factor: float) -> go.Figure:
    """Figure 3, as a share of the amount added so that levels can stand together."""
    figure = new_figure("Estimated over added amount (%)", "", showlegend=True)
    figure.add_vrect(x0=100 / factor, x1=100 * factor, fillcolor=_SHADE.format(0.13), line_width=0, layer="below")
    figure.add_vline(x=100, line={"color": GREY, "dash": "dashdot", "width": 1})
    for poor, name, symbol, colour in (
        (False, "Well integrated", "circle-open", BLUE),
        (True, "Poorly integrated", "x", ORANGE),
    ):
        rows = chemicals[chemicals["poor"] == poor]
        _points(figure, rows["recovery_pct"], map(plain, rows["run"]), rows["name"], name, symbol, colour)
    figure.update_traces(hovertemplate="%{text}<br>%{x:.0f}%<extra></extra>")
    return figure.update_xaxes(type="log", exponentformat="none").update_yaxes(type="category", autorange="reversed")


def calibration_line(standards: pd.DataFrame, slope: float, intercept: float) -> go.Figure:
    """One chemical's responses over the levels."""
    figure = new_figure("Concentration (pg/µL)", "Response (counts × s)", showlegend=False, margin={"t": 12})
    ends = np.array([0, standards["nominal_pg_ul"].max()])
    figure.add_scatter(x=ends, y=intercept + slope * ends, mode="lines", line={"color": GREY}, hoverinfo="skip")
    for poor, symbol, colour in ((False, "circle", BLUE), (True, "x", ORANGE)):
        rows = standards[standards["poor"] == poor]
        _points(figure, rows["nominal_pg_ul"], rows["response"], rows["run"], "", symbol, colour)
    return figure


def instrument_comparison(table: pd.DataFrame) -> go.Figure:
    figure = new_figure(
        "First response (counts × s)", "Second response (counts × s)", showlegend=False, margin={"t": 12}
    )
    both = table.dropna(subset="ratio")
    ends = [both["first_response"].min(), both["first_response"].max()]
    figure.add_scatter(x=ends, y=ends, mode="lines", line={"color": GREY, "dash": "dash"}, hoverinfo="skip")
    _points(figure, both["first_response"], both["second_response"], both["name"], "")
    return figure.update_xaxes(type="log").update_yaxes(type="log")
