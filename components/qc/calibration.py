"""A calibration curve with its residuals and back-calculated accuracy."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.graph import empty_figure, new_figure, plain
from components.theme import BLUE, GREEN, GREY, INK, VERMILION
from engine.quantitation.analytes import Analyte

_USED = {"color": BLUE, "size": 10}
_UNUSED = {"color": VERMILION, "size": 11, "symbol": "x"}
_LOG_SPAN = 100


def curve_figure(analyte: Analyte, rows: pd.DataFrame, injection: str = "") -> go.Figure:
    """`rows` are the analyte's. Each calibrant's point carries its injection as `customdata`."""
    calibrants = _calibrants(rows)
    if calibrants.empty:
        return empty_figure("No calibrant has both a level and an area")
    figure = new_figure(_x_title(analyte, rows), "Area / IS area" if analyte.internal else "Area", showlegend=True)
    log = _spans_decades(calibrants)
    if analyte.curve:
        x = (np.geomspace if log else np.linspace)(calibrants["x"].min(), calibrants["x"].max(), 120)
        line = {"color": INK, "width": 1.5}
        figure.add_scatter(x=x, y=analyte.curve.response(x), mode="lines", name="Fit", line=line, hoverinfo="skip")
    own = rows[(rows["injection"] == injection) & rows["amount"].notna()]
    if len(own):
        x = own["x"].where(own["type"] == "calibration", own["amount"] / own["is_scale"])
        ring = {"color": GREEN, "size": 18, "symbol": "diamond-open", "line": {"width": 2}}
        figure.add_scatter(
            x=x, y=own["y"], mode="markers", name=plain(own["label"].iloc[0]), marker=ring, hoverinfo="skip"
        )
    _add_points(figure, calibrants, calibrants["y"])
    return figure.update_layout(xaxis=_scale(log), yaxis=_scale(log))


def residual_figure(analyte: Analyte, rows: pd.DataFrame, accuracy: bool) -> go.Figure:
    """Residuals of the response, or back-calculated amounts as a percentage of the nominal."""
    calibrants = _calibrants(rows)
    if calibrants.empty or analyte.curve is None:
        return empty_figure()
    figure = new_figure(
        _x_title(analyte, rows), "Back-calculated<br>accuracy (%)" if accuracy else "Residual", showlegend=False
    )
    residuals = calibrants["y"] - analyte.curve.response(calibrants["x"])
    _add_points(figure, calibrants, calibrants["accuracy_pct"] if accuracy else residuals)
    figure.add_hline(100 if accuracy else 0, line={"color": GREY, "width": 1})
    return figure.update_layout(xaxis=_scale(_spans_decades(calibrants)), margin={"t": 10})


def _calibrants(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["type"] == "calibration") & rows["x"].notna() & rows["y"].notna()]


def _spans_decades(calibrants: pd.DataFrame) -> bool:
    """On linear axes the low levels, which matter most for a limit, would be one blot."""
    return bool(0 < calibrants["x"].min() * _LOG_SPAN <= calibrants["x"].max())


def _scale(log: bool) -> dict[str, object]:
    return {"type": "log", "dtick": 1, "tickformat": "~g"} if log else {}


def _x_title(analyte: Analyte, rows: pd.DataFrame) -> str:
    unit = rows["amount_unit"].iloc[0]
    if analyte.internal and (rows["is_scale"].dropna() != 1).any():
        return "Amount / IS amount"
    return f"Amount ({plain(unit)})" if unit else "Amount"


def _add_points(figure: go.Figure, calibrants: pd.DataFrame, y: pd.Series) -> None:
    for name, chosen, marker in (("Calibrants", True, _USED), ("Not used", False, _UNUSED)):
        points = calibrants[calibrants["in_curve"] == chosen]
        if len(points):
            figure.add_scatter(
                x=points["x"].tolist(),
                y=y[points.index].tolist(),
                mode="markers",
                name=name,
                marker=marker,
                customdata=points["injection"].tolist(),
                text=[plain(text) for text in points["label"]],
                hovertemplate="%{text}<br>%{y:.4~g}<extra></extra>",
            )
