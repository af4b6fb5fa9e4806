"""Limits side by side, and against recovery: Figures 1 to 3 of Ragland et al. 2014."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.graph import empty_figure, new_figure, plain
from components.theme import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION
from engine.quantitation.recovery import PowerFit
from engine.quantitation.review import COMPARED
from engine.quantitation.tables import figures

_LOOKS = {
    "lod_hv": (VERMILION, "square-open"),
    "lod_idl": (GREEN, "diamond"),
    "lod_mdpa": (BLUE, "circle"),
    "mdl": (PURPLE, "triangle-up"),
    "reporting_limit": (GREY, "hourglass-open"),
    "decision_limit": (ORANGE, "x"),
    "loq": (INK, "cross"),
}
_FOLDED = ("decision_limit", "loq")
_RECOVERY = "Internal standard recovery (%)"


def _titled(title: str, units: pd.Series) -> str:
    named = ", ".join(unit for unit in units.unique() if unit)
    return f"{title} ({plain(named)})" if named else title


def _log_axis(values: pd.Series) -> dict[str, object]:
    span = values.max() / values.min() if len(values) else 1
    return {"type": "log", "dtick": 1 if span > 300 else "D2" if span > 4 else None, "tickformat": "~g"}


def limits_figure(limits: pd.DataFrame) -> go.Figure:
    """Figure 1. A negative MDPA limit has no place on a logarithmic axis, and is marked at its foot."""
    values = limits[list(_LOOKS)].stack()
    if not (values > 0).any():
        return empty_figure("There are no limits yet: they need a curve")
    figure = new_figure("", _titled("Limit", limits["unit"]), showlegend=True)
    names = [plain(name) for name in limits["analyte"]]
    for column, (colour, symbol) in _LOOKS.items():
        if (limits[column] > 0).any():
            figure.add_scatter(
                x=names,
                y=limits[column].where(limits[column] > 0).tolist(),
                mode="markers",
                name=COMPARED[column],
                marker={"color": colour, "symbol": symbol, "size": 9 if len(names) < 60 else 6},
                visible="legendonly" if column in _FOLDED else True,
                hovertemplate="%{x}<br>%{y:.3~g}",
            )
    if negative := [name for name, limit in zip(names, limits["lod_mdpa"], strict=True) if limit <= 0]:
        foot, marker = values[values > 0].min() / 2, {"color": BLUE, "symbol": "triangle-down-open", "size": 10}
        style = {"mode": "markers", "marker": marker, "hoverinfo": "x+name"}
        figure.add_scatter(x=negative, y=[foot] * len(negative), name="MDPA limit is negative", **style)
    across = {"type": "category", "categoryorder": "array", "categoryarray": names}
    return figure.update_layout(xaxis=across, yaxis=_log_axis(values[values > 0]))


def recovery_figure(points: pd.DataFrame) -> go.Figure:
    """Figure 2, with a panel for each of its three quantities."""
    if points.empty:
        return empty_figure("This needs extracts with an internal standard")
    panels = (
        ("is_area", "IS area", GREY, "square", True),
        ("lod_mdpa", _titled("MDPA limit", points["unit"]).replace(" (", "<br>("), BLUE, "circle", True),
        ("accuracy_pct", "Accuracy (%)", VERMILION, "diamond", False),
    )
    figure = go.Figure(layout={"showlegend": False, "margin": {"t": 10}})
    for number, (column, title, colour, symbol, log) in enumerate(panels):
        axis, values = str(number + 1) if number else "", points[column]
        figure.add_scatter(
            x=points["recovery_pct"].tolist(),
            y=values.tolist(),
            yaxis=f"y{axis}",
            mode="markers",
            name=title,
            marker={"color": colour, "symbol": symbol, "size": 7},
            text=[plain(name) for name in points["label"]],
            hovertemplate="%{text}<br>%{x:.3~g}%: %{y:.4~g}<extra></extra>",
        )
        scale = (
            {"type": "log", "dtick": 1, "tickformat": "~g"}
            if log and values.max() > 10 * values.min() > 0
            else {"nticks": 4}
        )
        place = {"domain": [0.7 - 0.35 * number, 1 - 0.35 * number], "title": {"text": title, "font": {"size": 12}}}
        figure.update_layout({f"yaxis{axis}": scale | place})
    return figure.update_xaxes(title_text=_RECOVERY, anchor="y3", **_log_axis(points["recovery_pct"]))


def variance_figure(levels: pd.DataFrame, fit: PowerFit | None) -> go.Figure:
    """Figure 3."""
    if fit is None:
        return empty_figure(f"The fit needs replicate spikes at three recoveries; this batch has {len(levels)}")
    figure = new_figure(_RECOVERY, "Variance of accuracy (%²)", showlegend=True)
    x = np.geomspace(levels["recovery_pct"].min(), levels["recovery_pct"].max(), 40)
    law = f"{figures(fit.scale, 3)} × recovery<sup>{fit.exponent:.2f}</sup>, r² {fit.r2:.2f}"
    figure.add_scatter(x=x, y=fit.scale * x**fit.exponent, mode="lines", name=law, line={"color": INK, "width": 1.5})
    points = {"x": levels["recovery_pct"].tolist(), "y": levels["variance"].tolist()}
    figure.add_scatter(**points, mode="markers", name="Replicates", marker={"color": BLUE, "size": 9})
    return figure.update_layout(xaxis=_log_axis(levels["recovery_pct"]), yaxis=_log_axis(levels["variance"]))
