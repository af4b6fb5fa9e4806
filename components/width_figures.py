"""Figures that compare bin widths: Figure 7 of Samanipour et al. 2016, and contrast against width."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from components.bin_figures import (
    PLACEMENT_NAMES,
    PLACEMENT_STYLES,
    TINT,
    Figure,
    axis,
    background_line,
    figure,
    message,
    width_text,
)
from components.graph import plain
from components.theme import BLUE, GREY, INK, MARKERS, TONE_SIGNS, VERMILION
from engine.binning.contrast import Reading, Subject
from engine.binning.settings import Placement

# A compound's name, the compound or why it is missing, and for each width a reading or why there is none.
Row = tuple[str, Subject | str, Sequence[Reading | str]]

ROW_HEIGHT = 290
_MATRIX_IONS = 12
# Below this, Plotly would tick a count in fractions.
_FEW = 8
_GAP = 0.015
_NAME_STYLE = {"xanchor": "left", "yanchor": "top", "xshift": -84, "font": {"size": 15}}


def side_by_side(rows: Sequence[Row], widths_da: Sequence[float]) -> Figure:
    """A row per compound and a column per width: the similarity trace, over the matrix that it is the sum of."""
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": [], "showlegend": False, "margin": {"l": 84, "t": 4, "b": 4}}
    for row, (name, subject, readings) in enumerate(rows):
        heights = [1 - (row + share) / len(rows) for share in (0.02, 0.18, 0.53, 0.575, 0.84)]
        layout["annotations"].append(_note(f"<b>{plain(name)}</b>", 0, heights[0], **_NAME_STYLE))
        drawn = [reading for reading in readings if isinstance(reading, Reading)]
        if isinstance(subject, str):
            layout["annotations"].append(
                _note(plain(f"Not searched: {subject}"), 0.5, heights[2], font={"color": GREY})
            )
            continue
        for column, (width, reading) in enumerate(zip(widths_da, readings, strict=True)):
            span = [column / len(widths_da) + _GAP * bool(column), (column + 1) / len(widths_da)]
            layout["annotations"].append(_note(_heading(width, reading), sum(span) / 2, heights[1], yanchor="bottom"))
            if isinstance(reading, str):
                words = plain(reading[0].upper() + reading[1:]).replace(", so ", ",<br>so ")
                layout["annotations"].append(_note(words, sum(span) / 2, heights[2], font={"color": GREY, "size": 12}))
            else:
                _add_panel(data, layout, subject, reading, drawn, span, heights)
    return figure(data, **layout) if data else figure([], xaxis={"visible": False}, yaxis={"visible": False}, **layout)


def _add_panel(
    data: list[dict[str, Any]],
    layout: dict[str, Any],
    subject: Subject,
    reading: Reading,
    in_row: Sequence[Reading],
    span: list[float],
    heights: list[float],
) -> None:
    panel, leading = sum(key.startswith("xaxis") for key in layout), reading is in_row[0]
    x, upper, lower = (str(number) if number > 1 else "" for number in (panel + 1, 2 * panel + 1, 2 * panel + 2))
    minutes, ions = subject.times_s / 60, sorted(subject.query.strongest(_MATRIX_IONS))
    mz = subject.query.mz[ions]
    on_upper = {"xaxis": f"x{x}", "yaxis": f"y{upper}"}
    data.append(
        {"x": minutes, "y": reading.trace, "name": width_text(reading.bins.width_da), "mode": "lines", **on_upper}
        | {"line": {"color": BLUE, "width": 2}, "fill": "tozeroy", "fillcolor": TINT}
        | {"hovertemplate": "%{x:.3f} min<br>%{y:.3~g}"}
    )
    data.append(background_line(minutes, reading) | on_upper)
    data.append(
        {"type": "heatmap", "x": minutes, "z": _matrix_rows(reading, mz), "xaxis": f"x{x}", "yaxis": f"y{lower}"}
        | {
            "y": [f"{ion:.{0 if subject.query.tolerance.is_unit else 3}f}" for ion in mz],
            "zmin": 0,
            "zmax": max(_matrix_rows(r, mz).max() for r in in_row) or 1,
        }
        | {"colorscale": [[0, "#FFFFFF"], [0.15, "#A6CFE9"], [0.5, BLUE], [1, "#14293A"]], "showscale": False}
        | {"hovertemplate": "%{x:.3f} min<br>bin of m/z %{y}<br>%{z:.3~g}<extra></extra>"}
    )
    top = 1.05 * max(max(other.trace.max(), other.background) for other in in_row)
    shared = {"anchor": f"x{x}", "showticklabels": leading, "automargin": False}
    time = {"domain": span, "anchor": f"y{lower}", "range": [minutes[0], minutes[-1]], "automargin": False}
    layout[f"xaxis{x}"] = {"title": {"text": "RT (min)", "standoff": 2}, "nticks": 5, "showgrid": False, **time}
    scale = {"domain": [heights[2], heights[1]], "range": [0, top], "tickformat": ".2~g", "nticks": 4}
    layout[f"yaxis{upper}"] = axis("Similarity" if leading else "", **scale, **shared)
    ends = sorted({0, len(mz) // 2, len(mz) - 1})
    names = {"type": "category", "tickvals": ends, "ticktext": [f"{mz[end]:.0f}" for end in ends], "showgrid": False}
    layout[f"yaxis{lower}"] = axis("m/z" if leading else "", domain=[heights[4], heights[3]], **names, **shared)


def _matrix_rows(reading: Reading, mz: np.ndarray) -> np.ndarray:
    return reading.matrix[np.abs(reading.query.mz[:, None] - mz).argmin(axis=0)].round(7)


def _heading(width_da: float, reading: Reading | str) -> str:
    if isinstance(reading, str):
        return f"<b>{width_text(width_da)}</b>"
    verdict = f"{TONE_SIGNS['good' if reading.verdict.found else 'bad']} {reading.verdict.replace('_', ' ')}"
    return f"<b>{width_text(width_da)}</b>  {reading.contrast:.1f}×  {verdict}"


def _note(text: str, x: float, y: float, **options: Any) -> dict[str, Any]:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "xanchor": "center"}
    return {"text": text, "showarrow": False, **place, **options}


def compound_contrast(table: pd.DataFrame, width_da: float) -> Figure:
    """One compound's rows of a sweep. A marker is filled where the compound is detected."""
    measured, data = table[table["contrast"].notna()], []
    if len(measured) < len(table):
        return message(table["reason"][table["contrast"].isna()].iloc[0])
    for placement, own in measured.groupby("placement", sort=False):
        line = _line(placement, own["width"], own["contrast"], "%{y:.1f}×<br>%{text}")
        line["text"] = [reason or "detected" for reason in own["reason"]]
        line["marker"]["color"] = [line["line"]["color"] if v == "detected" else "white" for v in own["verdict"]]
        data.append(line)
    return _against_width(data, "Contrast (apex / background)", width_da)


def library_contrast(summary: pd.DataFrame, width_da: float) -> Figure:
    """The median among the compounds that screening finds, and the middle half of them on the grid."""
    if summary["median_contrast"].isna().all():
        return message("screening finds none of the library's compounds")
    grid = summary[summary["placement"] == Placement.GRID]
    band = {"x": [*grid["width"], *grid["width"][::-1]], "y": [*grid["lower_quartile"], *grid["upper_quartile"][::-1]]}
    band |= {"fill": "toself", "fillcolor": TINT, "mode": "none", "hoverinfo": "skip", "showlegend": False}  # type: ignore[dict-item]
    groups = summary.groupby("placement", sort=False)
    lines = [_line(placement, own["width"], own["median_contrast"], "%{y:.1f}×") for placement, own in groups]
    return _against_width([band, *lines], "Median contrast", width_da)


def detections(summary: pd.DataFrame, width_da: float) -> Figure:
    """How many of the compounds that screening finds are detected at each width, and how many others."""
    if summary.empty:
        return message("none of the library's compounds could be searched for")
    groups = summary.groupby("placement", sort=False)
    data = [_line(placement, own["width"], own["detected"], "%{y} detected") for placement, own in groups]
    grid = summary[summary["placement"] == Placement.GRID]
    data = [line | {"showlegend": False} for line in data]
    data.append(
        {"x": grid["width"].tolist(), "y": grid["found_by_screening"].tolist(), "name": "Found by screening"}
        | {"mode": "lines", "line": {"color": GREY, "width": 1}}
    )
    data.append(
        {"x": grid["width"].tolist(), "y": grid["unconfirmed"].tolist(), "name": "Unconfirmed (grid)"}
        | {"mode": "markers", "marker": {"color": VERMILION, "symbol": "x", "size": 8}}
    )
    most = summary[["found_by_screening", "unconfirmed"]].to_numpy().max()
    return _against_width(data, "Compounds detected", width_da, **({"dtick": 1} if most < _FEW else {}))


def _line(placement: Any, widths: pd.Series, values: pd.Series, hover: str) -> dict[str, Any]:
    placement = Placement(placement)
    style = PLACEMENT_STYLES[placement]
    marker = {"symbol": MARKERS[list(Placement).index(placement)], "size": 7, "color": style["color"]}
    return {
        "x": widths.tolist(),
        "y": values.tolist(),
        "name": PLACEMENT_NAMES[placement].split()[0],
        "mode": "lines+markers",
        "line": style | {"width": 2},
        "marker": marker | {"line": {"color": style["color"], "width": 1}},
        "hovertemplate": f"%{{x}} Da<br>{hover}",
    }


def _against_width(data: Sequence[dict[str, Any]], title: str, width_da: float, **y_axis: Any) -> Figure:
    """Wide bins lie at the left, as on the slider, whose place is marked."""
    ticks = [1, 0.1, 0.01, 0.001, 0.0001]
    scale = {"type": "log", "range": [0.15, -4.15], "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
    mark = {"type": "line", "x0": width_da, "x1": width_da, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    return figure(
        data,
        xaxis=axis("Bin width (Da)", **scale),
        yaxis=axis(title, rangemode="tozero", **y_axis),
        shapes=[mark | {"line": {"color": INK, "width": 1}}],
        margin={"r": 24},
        showlegend=True,
    )
