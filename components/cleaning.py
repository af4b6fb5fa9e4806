"""Figures of the unique ion extractor: the peak and its windows, each step's spectrum, and the mass residuals."""

from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.graph import empty_figure, new_figure, plain
from components.spectrum import add_sticks, mirror_spectrum, stick_spectrum
from components.theme import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, line_style
from engine.arrays import Floats, Ints
from engine.library.ion_status import IonStatus
from engine.spectra.run import Run

LIMIT_NAMES = ("start", "apex", "end")


class Step(StrEnum):
    OVERVIEW = "overview"
    APEX = "apex"
    AVERAGE = "average"
    BACKGROUND = "background"
    SELECTION = "selection"
    CALIBRATION = "calibration"


STEP_LABELS = {
    Step.OVERVIEW: "Raw and clean",
    Step.APEX: "1 Apex scan",
    Step.AVERAGE: "2 Averaged",
    Step.BACKGROUND: "3 Less background",
    Step.SELECTION: "4 Unique ions",
    Step.CALIBRATION: "5 Calibrated",
}
_STATUS_STYLES = {
    IonStatus.KEPT: (BLUE, "solid"),
    IonStatus.SHARED: (GREEN, "dashdot"),
    IonStatus.BACKGROUND: (VERMILION, "dash"),
    IonStatus.NOISE: (GREY, "dot"),
    IonStatus.OTHER_APEX: (ORANGE, "longdash"),
    IonStatus.OTHER_FORMULA: (PURPLE, "longdashdot"),
    IonStatus.UNDILUTED: (SKY, "dash"),
}


def picking_figure(name: str, run: Run, tops: Ints) -> go.Figure:
    """A TIC whose points carry the time of their peak's top, and a second trace for the picked peaks to go in."""
    figure = new_figure("RT (min)", "TIC (counts)", showlegend=True, hovermode="x")
    minutes = np.round(run.times_s / 60, 4)
    figure.add_scatter(
        # Lists, which the browser can look a pick up in.
        x=minutes.tolist(),
        y=run.tic.round().tolist(),
        customdata=minutes[tops].tolist(),
        name=plain(name),
        mode="lines",
        line=line_style(0),
        hovertemplate="Pick the peak at %{customdata:.3f} min<extra></extra>",
    )
    marker = {"color": VERMILION, "symbol": "triangle-down", "size": 11}
    figure.add_scatter(x=[], y=[], name="Picked", mode="markers", marker=marker, hoverinfo="skip", cliponaxis=False)
    return figure.update_yaxes(range=[0, 1.08 * run.tic.max(initial=1)])


def peak_figure(tic: Floats, own: Floats | None, details: Mapping[str, Any]) -> go.Figure:
    """A standard's peak, with its start, apex and end as the first three shapes. Traces are (times, values)."""
    start, apex, end = limits_s = details["limits_s"]
    low, high = details.get("background_s") or (apex - 6 * (end - start), apex + 6 * (end - start))
    view_s = (min(low, *limits_s) - 1, max(high, *limits_s) + 1)
    inside = tic[1, (tic[0] >= view_s[0]) & (tic[0] <= view_s[1])]
    floor = inside.min() if len(inside) else 0.0
    traces = [Trace("TIC above its lowest point", tic[0], tic[1] - floor)]
    if own is not None:
        traces.append(Trace("Kept ions, summed", own[0], own[1] - own[1].min()))
    top = 1.15 * max(inside.max(initial=0) - floor, 0 if own is None else np.ptp(own[1]), 1)
    figure = chromatogram(traces, detail_s=view_s)
    if "background_s" in details:
        _shade(figure, "Background", [(low, start), (end, high)], top, GREY)
        _shade(figure, "Averaged", [details["averaged_s"]], top, SKY)
    for name, time_s in zip(LIMIT_NAMES, limits_s, strict=True):
        at, line = time_s / 60, {"color": INK, "width": 2, "dash": "solid" if name == "apex" else "dot"}
        figure.add_shape(type="line", x0=at, x1=at, yref="paper", y0=0, y1=0.85, line=line)
        # The outer names stand beside their lines and below the apex's, so a narrow peak has room for all three.
        side = {"start": "right", "apex": "center", "end": "left"}[name]
        place = {"x": at, "y": 1 if name == "apex" else 0.85, "yref": "paper", "xanchor": side, "yanchor": "top"}
        figure.add_annotation(text=name, showarrow=False, font={"size": 11}, **place)
    return figure.update_xaxes(range=[view_s[0] / 60, view_s[1] / 60]).update_yaxes(range=[0, top])


def _shade(figure: go.Figure, name: str, spans_s: Sequence[Sequence[float]], top: float, colour: str) -> None:
    x = np.concatenate([np.array([low, low, high, high, np.nan]) / 60 for low, high in spans_s])
    y = [0, top, top, 0, None] * len(spans_s)
    figure.add_scatter(x=x, y=y, name=name, mode="none", fill="toself", fillcolor=colour, opacity=0.2, hoverinfo="skip")


def step_figure(ions: pd.DataFrame, step: Step, decimals: int) -> go.Figure:
    """The spectrum after one step. What that step removed hangs below the axis."""
    kept = ions[ions.clean > 0]
    if step in (Step.APEX, Step.AVERAGE):
        column = "apex_scan" if step is Step.APEX else "averaged"
        return stick_spectrum(_spectrum(ions, column), decimals=decimals)
    if step is Step.CALIBRATION:
        figure = stick_spectrum(_spectrum(kept, "clean", "calibrated_mz"), "Clean spectrum", decimals=decimals)
        return _with_shifts(figure, kept)
    if step is Step.OVERVIEW:
        return _overview(ions, decimals)
    figure = new_figure("m/z", "Intensity (counts); removed ↓", showlegend=True)
    draw = _drawing(figure, ions, decimals)
    remains = ions.assign(left=ions.subtracted.where(ions.fate != IonStatus.BACKGROUND, 0))
    if step is Step.BACKGROUND:
        draw(_spectrum(remains, "left"), "▲ Left")
        mz, removed = _spectrum(remains.assign(removed=ions.averaged - remains.left), "removed")
        draw((mz, -removed), "▼ Background", colour=VERMILION, dash="dash", labels=6)
    else:
        draw(_spectrum(kept, "clean"), "▲ Kept")
        _add_by_status(draw, remains.assign(removed=remains.left - ions.clean), "removed", -1)
    return figure.update_yaxes(zeroline=True, zerolinecolor=GREY)


def _spectrum(ions: pd.DataFrame, column: str, masses: str = "mz") -> tuple[Floats, Floats]:
    present = ions[ions[column] > 0]
    return present[masses].to_numpy(), present[column].to_numpy()


def _drawing(figure: go.Figure, ions: pd.DataFrame, decimals: int) -> Callable[..., None]:
    """Adds sticks on an axis that ends with the ions large enough to see."""
    visible = ions.mz[ions.averaged >= 0.01 * ions.averaged.max()]
    figure.update_xaxes(range=[visible.min() - 15, visible.max() + 15])
    return partial(add_sticks, figure, decimals=decimals)


def _add_by_status(draw: Callable[..., None], ions: pd.DataFrame, column: str, scale: float) -> None:
    for status, (colour, dash) in _STATUS_STYLES.items():
        mz, heights = _spectrum(ions[ions.fate == status], column)
        if len(mz):
            labels = 3 if status > IonStatus.SHARED and heights.max() > 0.3 * ions[column].max() else 0
            label = "A neighbour's share" if status is IonStatus.SHARED and scale < 0 else status.label
            name = f"▲ Raw, {label[0].lower()}{label[1:]}" if scale > 0 else f"▼ {label}"
            draw((mz, scale * heights), name, colour=colour, dash=dash, labels=labels)


def _overview(ions: pd.DataFrame, decimals: int) -> go.Figure:
    frame = mirror_spectrum(_spectrum(ions, "averaged"), _spectrum(ions, "clean"))
    figure = go.Figure(layout=frame.layout)
    draw = _drawing(figure, ions, decimals)
    _add_by_status(draw, ions, "averaged", 100 / (ions.averaged.max() or 1))
    mz, clean = _spectrum(ions, "clean", "calibrated_mz")
    draw((mz, -100 * clean / clean.max(initial=1e-30)), "▼ Clean", colour=INK)
    return figure


def _with_shifts(figure: go.Figure, kept: pd.DataFrame) -> go.Figure:
    shift_mda = 1000 * (kept.calibrated_mz - kept.mz)
    if shift_mda.any():
        marker = {"color": VERMILION, "symbol": "diamond", "size": 5}
        figure.add_scatter(
            x=kept.calibrated_mz, y=shift_mda, name="Correction", mode="markers", marker=marker, yaxis="y2"
        )
        axis = {"title": "Correction (mDa)", "overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
        figure.update_layout(yaxis2=axis)
    return figure


def residual_figure(residuals: pd.DataFrame, against: str) -> go.Figure:
    """Calibrant errors before and after, against "mz" or "rt_min": the mean, with the readings' standard deviation."""
    if residuals.empty:
        return empty_figure("No calibrant ions were measured")
    figure = new_figure("m/z" if against == "mz" else "RT (min)", "Mass error (ppm)", showlegend=True)
    groups = residuals.groupby("ion" if against == "mz" else pd.cut(residuals.rt_min, 25), observed=True)
    for column, name, colour, symbol in (
        ("before_ppm", "Before", VERMILION, "x"),
        ("after_ppm", "After", BLUE, "circle"),
    ):
        if residuals[column].notna().any():
            mean = groups[column].mean()
            figure.add_scatter(
                x=groups[against].mean(),
                y=mean,
                error_y={"array": groups[column].std().fillna(0), "thickness": 1, "width": 2},
                text=[plain(ion) if against == "mz" else "" for ion in mean.index],
                name=name,
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": 8},
                hovertemplate="%{text} %{y:.2f} ppm",
            )
    return figure.update_yaxes(zeroline=True, zerolinecolor=GREY)
