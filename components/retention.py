"""A ladder on its chromatogram, and the boiling-point line with its residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.graph import new_figure, plain
from components.theme import BLUE, GREY, INK, MARKERS, PALETTE, VERMILION, line_style
from engine.retention.boiling_line import BoilingPointModel, Line
from engine.retention.ladder import Marker
from engine.retention.tables import ALL_ENTRIES

_BOILING_POINT = "Boiling point (°C)"


def ladder_on_trace(markers: Sequence[Marker], trace: Trace, keep_zoom: str) -> go.Figure:
    """Each marker as a label above the trace. An unsure one has a question mark and an open marker."""
    figure = chromatogram([trace], keep_zoom=keep_zoom)
    for sure, name, symbol, colour in (
        (True, "RI markers", "triangle-down", INK),
        (False, "Carbon number in doubt", "diamond-open", VERMILION),
    ):
        own = [marker for marker in markers if marker.sure == sure]
        if own:
            times_s = np.array([marker.rt_s for marker in own])
            figure.add_scatter(
                x=times_s / 60,
                y=np.interp(times_s, trace.times_s, trace.intensity) + 0.03 * trace.intensity.max(),
                text=[f"{marker.carbons or marker.retention_index:g}{'' if sure else '?'}" for marker in own],
                name=name,
                mode="markers+text",
                textposition="top center",
                textfont={"size": 11, "color": colour},
                marker={"symbol": symbol, "color": colour, "size": 8},
                cliponaxis=False,
                hovertemplate="%{text} at %{x:.3f} min<extra></extra>",
            )
    return figure.update_layout(hovermode="x", legend={"y": 1.06})


def ladder_curve(markers: Sequence[Marker]) -> go.Figure:
    """RI against RT: a misnumbered marker shows as a kink."""
    ordered = sorted(markers, key=lambda marker: marker.rt_s)
    return new_figure("RT (min)", "RI", margin={"t": 12}).add_scatter(
        x=[marker.rt_s / 60 for marker in ordered],
        y=[marker.retention_index for marker in ordered],
        name="Ladder",
        mode="lines+markers",
        line={"color": BLUE, "width": 1.5},
        marker={"symbol": ["circle" if marker.sure else "diamond-open" for marker in ordered], "size": 7},
        hovertemplate="%{y:.0f} at %{x:.3f} min<extra></extra>",
    )


def boiling_line(model: BoilingPointModel, points: pd.DataFrame, suspects: pd.DataFrame) -> go.Figure:
    """Both tables are from `predictions_table`: what the line was fitted on, and the entries that it places."""
    figure = new_figure(_BOILING_POINT, "RT (min)", showlegend=True)
    for number, (name, line) in enumerate(_lines(model, points, suspects)):
        own = points[points.line == name]
        x = np.linspace(line.lowest_c, line.highest_c, 40)
        times_s, half_s = (np.array([value(c) for c in x]) for value in (line.time_s, line.interval_s))
        _add_band(figure, x, (times_s - half_s) / 60, (times_s + half_s) / 60, number)
        label = f"{plain(name)}: R² {line.r_squared:.4f}"
        figure.add_scatter(x=x, y=times_s / 60, name=label, mode="lines", line=line_style(number), hoverinfo="skip")
        _add_points(figure, own, own.rt_min, number, "%{y:.3f} min")
    beyond = suspects.note.str.contains("extrapolated")
    for own, name, symbol, colour in (
        (suspects[~beyond], "Suspects", "circle-open", INK),
        (suspects[beyond], "Extrapolated", "x-open", VERMILION),
    ):
        if len(own):
            figure.add_scatter(
                x=own.boiling_point_c,
                y=own.predicted_min,
                text=own.name.map(plain),
                name=name,
                mode="markers",
                marker={"symbol": symbol, "color": colour, "size": 8},
                hovertemplate="%{text}<br>%{x:.1f} °C, predicted at %{y:.2f} min<extra></extra>",
            )
    return figure


def residuals(model: BoilingPointModel, points: pd.DataFrame) -> go.Figure:
    figure = new_figure(_BOILING_POINT, "Measured − predicted (s)", showlegend=True)
    for number, (name, line) in enumerate(_lines(model, points)):
        own = points[points.line == name]
        x = np.linspace(line.lowest_c, line.highest_c, 40)
        half_s = np.array([line.interval_s(c) for c in x])
        _add_band(figure, x, -half_s, half_s, number)
        _add_points(figure, own, own.residual_s, number, "%{y:+.1f} s")
    return figure.update_yaxes(zeroline=True, zerolinecolor=GREY)


def _lines(model: BoilingPointModel, *tables: pd.DataFrame) -> list[tuple[str, Line]]:
    used = {name for table in tables for name in table.line}
    return [item for item in [*model.classes.items(), (ALL_ENTRIES, model.overall)] if item[0] in used]


def _add_band(figure: go.Figure, x: np.ndarray, low: np.ndarray, high: np.ndarray, number: int) -> None:
    figure.add_scatter(
        x=np.r_[x, x[::-1]],
        y=np.r_[low, high[::-1]],
        name="95% prediction interval",
        showlegend=number == 0,
        mode="none",
        fill="toself",
        fillcolor=PALETTE[number % len(PALETTE)],
        opacity=0.15,
        hoverinfo="skip",
    )


def _add_points(figure: go.Figure, rows: pd.DataFrame, y: pd.Series, number: int, value: str) -> None:
    symbol = MARKERS[number % len(MARKERS)]
    figure.add_scatter(
        x=rows.boiling_point_c,
        y=y,
        text=rows.name.map(plain),
        name="Measured",
        showlegend=False,
        mode="markers",
        marker={"symbol": symbol, "color": PALETTE[number % len(PALETTE)], "size": 7},
        hovertemplate="%{text}<br>%{x:.1f} °C, " + value + "<extra></extra>",
    )
