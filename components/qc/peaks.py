"""An integrated peak with limits that can be dragged, and one compound across a batch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.graph import new_figure, plain
from components.theme import GREY, INK, MARKERS, PALETTE, VERMILION
from engine.quantitation.batch_table import InjectionType
from engine.quantitation.integration.measurement import MDPA, THRESHOLD, Measurement, outline
from engine.quantitation.integration.traces import CompoundTraces
from engine.spectra.run import Run

_SHOWN_WIDTHS = 1.25
# About how much of a plot's width one letter of a label takes.
_LETTER_SHARE = 0.011


def method_figure(run: Run, times_s: Mapping[str, float]) -> go.Figure:
    """A run's total ion current, with a mark at each compound's RT, and as many of their names as have room."""
    figure = chromatogram(
        [Trace("Total ion current", run.times_s, run.tic)], y_title="Total ion current", keep_zoom=run.name
    )
    inside = sorted((time, name) for name, time in times_s.items() if run.times_s[0] <= time <= run.times_s[-1])
    x, y = [time / 60 for time, _ in inside], [float(run.tic[run.scan_at(time)]) for time, _ in inside]
    marker = {"symbol": "triangle-down", "size": 10, "color": VERMILION}
    figure.add_scatter(x=x, y=y, mode="markers", marker=marker, hoverinfo="skip")
    free_from, per_letter = -np.inf, _LETTER_SHARE * float(np.ptp(run.times_s)) / 60
    for at, height, (_, name) in zip(x, y, inside, strict=True):
        if at - per_letter * len(name) / 2 >= free_from:
            figure.add_annotation(x=at, y=height, text=plain(name), showarrow=False, yshift=14)
            free_from = at + per_letter * (len(name) / 2 + 1)
    top = float(run.tic.max()) or 1.0
    return figure.update_layout(showlegend=False, margin={"t": 6, "b": 40}, yaxis_range=[0, 1.22 * top])


def limits_of(traces: CompoundTraces, measurement: Measurement) -> tuple[float, float]:
    """Where the handles stand, in seconds: a non-detect has them around its expected time."""
    for candidate in (measurement, measurement.original):
        if candidate and candidate.start_s is not None and candidate.end_s is not None:
            return candidate.start_s, candidate.end_s
    reach = 1.5 * max(traces.fwhm_s, 2 * traces.interval_s)
    return measurement.expected_rt_s - reach, measurement.expected_rt_s + reach


def peak_figure(traces: CompoundTraces, measurement: Measurement, view: str, movable: bool) -> go.Figure:
    """The figure's two shapes are the limits. The zoom is kept while `view` stays the same."""
    names = [f"m/z {mz:g}" + ("" if number else " (quant.)") for number, mz in enumerate(traces.mz)]
    lines = [Trace(name, traces.times_s, values) for name, values in zip(names, traces.intensity, strict=True)]
    figure = chromatogram(lines)
    original = measurement.original
    tops = [_shade(figure, traces, original, "Original", "rgba(107,119,133,0.3)")] if original else []
    drawn = _as_drawn(measurement)
    noise = drawn.source in (MDPA, THRESHOLD)
    tops.append(_shade(figure, traces, drawn, "MDPA" if noise else "Area", "rgba(0,114,178,0.25)"))
    marker = {"symbol": "triangle-up", "size": 11, "color": INK}
    figure.add_scatter(x=[measurement.expected_rt_s / 60], y=[0], mode="markers", marker=marker, name="Expected RT")
    for at in limits_of(traces, measurement):
        line = {"color": VERMILION if movable else GREY, "width": 3}
        figure.add_shape(type="line", x0=at / 60, x1=at / 60, yref="paper", y0=0, y1=1, line=line, opacity=0.7)

    start, end = limits_of(traces, original or measurement)
    reach = _SHOWN_WIDTHS * (end - start)
    low, high = max(start - reach, traces.times_s[0]), min(end + reach, traces.times_s[-1])
    near = traces.intensity[:, (low <= traces.times_s) & (traces.times_s <= high)]
    top = max(float(near.max(initial=0)), *tops) or 1.0
    axes = {"xaxis_range": [low / 60, high / 60], "yaxis_range": [-0.04 * top, 1.08 * top]}
    # The shapes belong to each drawing, or a drag that was cancelled would stay where it was dropped.
    return figure.update_layout(**axes, legend_font_size=12, xaxis_uirevision=view, yaxis_uirevision=view)


def _as_drawn(measurement: Measurement) -> Measurement:
    """An MDPA that was typed in has no shape of its own, and takes the original's at its own size."""
    original, typed = measurement.original, measurement.area if measurement.start_s is None else None
    if typed and original and original.source in (MDPA, THRESHOLD) and original.area and original.height:
        return replace(original, area=typed, height=original.height * typed / original.area)
    return measurement


def _shade(figure: go.Figure, traces: CompoundTraces, measurement: Measurement, name: str, colour: str) -> float:
    shape = outline(traces, measurement)
    if shape is None:
        return 0.0
    x, y = [*shape.times_s / 60, *shape.times_s[::-1] / 60], [*shape.top, *shape.baseline[::-1]]
    style = {"fill": "toself", "fillcolor": colour, "line": {"width": 1, "color": colour}, "hoverinfo": "skip"}
    figure.add_scatter(x=x, y=y, mode="lines", name=name, **style)
    return float(shape.top.max())


def dragged_limits(relayout: Mapping[str, Any] | None, limits_s: tuple[float, float]) -> tuple[float, float] | None:
    """The limits after a drag, or None if the event was no drag of a limit."""
    moved, event = list(limits_s), relayout or {}
    for number, before in enumerate(limits_s):
        ends = [60 * float(event[key]) for key in (f"shapes[{number}].x0", f"shapes[{number}].x1") if key in event]
        # A line that was taken by one end has moved only that end.
        moved[number] = max(ends, key=lambda end: abs(end - before), default=before)
    return None if moved == list(limits_s) else (min(moved), max(moved))


def sequence_figure(rows: pd.DataFrame, column: str, title: str, injection: str, level: tuple[str, float]) -> go.Figure:
    """One analyte's values in run order, with a line at `level`. Points carry their injection as `customdata`."""
    log = column == "area"
    figure = new_figure("Injection, in run order", title, showlegend=True)
    for number, kind in enumerate(InjectionType):
        points = rows[(rows["type"] == kind) & rows[column].notna()]
        if len(points):
            symbol = (*MARKERS, "star")[number]
            figure.add_scatter(
                x=(points["order"] + 1).tolist(),
                y=points[column].tolist(),
                mode="markers",
                name=kind.replace("_", " "),
                marker={"color": PALETTE[number], "symbol": symbol, "size": 9},
                customdata=points["injection"].tolist(),
                text=[plain(name) for name in points["label"]],
                hovertemplate="%{text}<br>%{y:.4~g}<extra></extra>",
            )
    name, value = level
    if pd.notna(value):
        ends, line = [1, rows["order"].max() + 1], {"color": GREY, "dash": "dash", "width": 1}
        figure.add_scatter(x=ends, y=[value, value], mode="lines", name=name, line=line, hoverinfo="skip")
    for order in rows.loc[rows["injection"] == injection, "order"]:
        figure.add_vrect(order + 0.5, order + 1.5, fillcolor=GREY, opacity=0.18, line_width=0, layer="below")
    scale = {"type": "log", "dtick": 1} if log else {"rangemode": "tozero"}
    return figure.update_layout(yaxis=scale, legend_font_size=12)
