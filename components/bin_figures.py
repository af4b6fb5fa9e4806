"""The figures that follow the bin-width slider. They are plain dicts, as Plotly's checks would slow each move."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.io as pio

from components.graph import plain
from components.theme import BLUE, GREEN, GREY, INK, ORANGE, PURPLE
from engine.arrays import Floats
from engine.binning.contents import ApexPoints, BinnedApex
from engine.binning.contrast import Reading, Subject
from engine.binning.settings import Placement

Figure = dict[str, Any]

PLACEMENT_NAMES = {Placement.GRID: "Grid", Placement.SHIFTED: "Shifted grid", Placement.WINDOW: "Window on each ion"}
PLACEMENT_STYLES = {
    Placement.GRID: {"color": BLUE, "dash": "solid"},
    Placement.SHIFTED: {"color": PURPLE, "dash": "2px,2px"},
    Placement.WINDOW: {"color": GREEN, "dash": "7px,3px"},
}
PALE, TINT = "#B8C1CB", "rgba(0,114,178,0.13)"

_TEMPLATE = pio.templates["ionsieve"].to_plotly_json()
# It starts over the tick labels, so as to fit on one line, and must not hide the highest.
_WIDE_LEGEND = {"x": -0.12, "bgcolor": "rgba(0,0,0,0)"}
_OTHER_STICKS, _MARKED_EMPTY = 300, 20
_ROWS, _DOTS_PER_ROW = 8, 20
# The axis of distances is linear up to about this, in mDa, and logarithmic beyond.
_LINEAR_MDA, _FURTHEST_MDA = 0.5, 650.0


def figure(data: Sequence[Mapping[str, Any]], **layout: Any) -> Figure:
    return {"data": list(data), "layout": {"template": _TEMPLATE, **layout}}


def _steady(data: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Plotly drops a trace without points, and the legend would flicker as the slider moves."""
    return [trace if len(trace["x"]) else trace | {"x": [None], "y": [None]} for trace in data]


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **options}


def message(text: str) -> Figure:
    """Stands in for a figure that would mean nothing."""
    words = plain(text[:1].upper() + text[1:]).replace(", so ", ",<br>so ").replace(": ", ":<br>")
    note = {"text": words, "showarrow": False, "xref": "paper", "yref": "paper", "font": {"color": GREY}}
    return figure([], xaxis={"visible": False}, yaxis={"visible": False}, annotations=[note])


def width_text(width_da: float) -> str:
    return f"{np.format_float_positional(width_da, 8, trim='-')} Da"


def trace_figure(subject: Subject, traces: Mapping[Placement, Floats], shown: Reading, top: float) -> Figure:
    """The similarity trace under each placement of the bins. The axis reaches `top`, so that lost signal shows."""
    minutes, data = subject.times_s / 60, []
    for placement, trace in traces.items():
        chosen = placement is shown.bins.placement
        data.append(
            {"x": minutes, "y": trace, "name": PLACEMENT_NAMES[placement].split()[0], "mode": "lines"}
            | {"line": PLACEMENT_STYLES[placement] | {"width": 3 if chosen else 1.5}}
            | {"fill": "tozeroy" if chosen else "none", "fillcolor": TINT, "hovertemplate": "%{x:.3f} min<br>%{y:.3~g}"}
        )
    data.append(background_line(minutes, shown))
    data.append(
        {"x": [minutes[shown.apex]], "y": [shown.similarity], "name": "Apex", "mode": "markers", "showlegend": False}
        | {"marker": {"color": INK, "size": 8}, "hovertemplate": "Apex: %{y:.3~g}<extra></extra>"}
    )
    highest = max(shown.background, *(trace.max() for trace in traces.values()))
    top = 1.2 * (top if highest < 1.15 * top else highest)
    return figure(
        data,
        xaxis=axis("RT (min)", range=[minutes[0], minutes[-1]], automargin=False),
        yaxis=axis("Similarity", range=[0, top], tickformat=".2~g", automargin=False),
        margin={"l": 72},
        legend=_WIDE_LEGEND,
        uirevision=subject.query.entry.name,
    )


def background_line(minutes: Floats, reading: Reading) -> dict[str, Any]:
    line = {"color": INK, "width": 1, "dash": "4px,3px"}
    ends = {"x": [minutes[0], minutes[-1]], "y": [reading.background] * 2}
    return ends | {"name": "Background", "mode": "lines", "line": line, "hovertemplate": "%{y:.3~g}"}


def mirror_figure(subject: Subject, reading: Reading, apex: BinnedApex) -> Figure:
    """The apex in bins above the library in bins, each scaled to the compound's own strongest bin."""
    mz, total = reading.query.mz, apex.own + apex.matrix
    scale = 100 / (apex.own.max() or total.max() or apex.other.max(initial=0) or 1)
    span = [subject.query.mz[0] - 6, subject.query.mz[-1] + 6]
    others = np.flatnonzero((span[0] < apex.other_mz) & (apex.other_mz < span[1]))
    others = np.sort(others[np.argsort(-apex.other[others])[:_OTHER_STICKS]])
    mixed = apex.matrix > 0
    strong = np.array(reading.query.strongest(_MARKED_EMPTY))
    empty = strong[total[strong] == 0]
    place = f"m/z %{{x:.{0 if subject.query.tolerance.is_unit else 4}f}}"
    sticks = [
        _sticks("Other", apex.other_mz[others], scale * apex.other[others], "#D3D9E0", 1),
        _sticks("Matrix", mz[mixed], scale * total[mixed], ORANGE, 3.5),
        _sticks("Own", mz, scale * apex.own, BLUE, 2),
        _sticks("Library", mz, -100 * reading.query.share, INK, 2) | {"showlegend": False},
    ]
    data = [trace | {"hovertemplate": place} for trace in sticks]
    data.append(
        {"x": mz[empty], "y": np.full(len(empty), 6), "name": "Empty", "mode": "markers"}
        | {"marker": {"symbol": "x-thin", "size": 7, "line": {"width": 1.5, "color": INK}}}
        | {"hovertemplate": f"Nothing in the bin at {place}<extra></extra>"}
    )
    ticks = {"tickvals": [-100, -50, 0, 50, 100], "ticktext": ["100", "50", "0", "50", "100"]}
    return figure(
        _steady(data),
        xaxis=axis("m/z", range=span, automargin=False),
        yaxis=axis("← Library (%)      Apex (%) →", range=[-108, 118], automargin=False, **ticks),
        legend=_WIDE_LEGEND,
        uirevision=subject.query.entry.name,
    )


def _sticks(name: str, mz: Floats, tips: Floats, colour: str, width: float) -> dict[str, Any]:
    """One unbroken line that returns to the axis: with gaps, the browser would make an element for every stick."""
    heights = np.outer(tips, [0, 1, 0]).ravel()
    points = {"x": np.repeat(mz, 3), "y": heights.round(2), "name": name, "mode": "lines"}
    return points | {"line": {"color": colour, "width": width, "simplify": False}}


def inside_figure(subject: Subject, reading: Reading, points: ApexPoints) -> Figure:
    """A row for each strong library ion: its bin as a bar, and the centroids near it, filled if inside."""
    ions, bins = subject.query, reading.query
    rows = sorted(ions.strongest(_ROWS))
    mz = ions.mz[rows]
    number = np.abs(bins.mz[:, None] - mz).argmin(axis=0)
    low, high = bins.low[number], bins.high[number]
    bars = {"type": "bar", "orientation": "h", "y": list(range(len(rows))), "name": "Bin", "width": 0.8}
    bars |= {"base": _distance(low - mz), "x": _distance(high - mz) - _distance(low - mz)}
    bars |= {"marker": {"color": TINT, "line": {"color": BLUE, "width": 1}}, "customdata": np.c_[low, high]}
    bars["hovertemplate"] = "%{customdata[0]:.5f} to %{customdata[1]:.5f}"

    near = [_nearby(points, ion) for ion in mz]
    row, dot = np.repeat(np.arange(len(rows)), [len(found) for found in near]), np.concatenate(near)
    taken = (low[row] <= points.mz[dot]) & (points.mz[dot] < high[row])
    strongest = np.array([points.intensity[found].max(initial=0) for found in near])
    size = 4 + 9 * np.sqrt(points.intensity[dot] / strongest[row])
    data, measured = [bars], f"m/z %{{customdata:.{0 if ions.tolerance.is_unit else 4}f}}"
    for name, colour, symbol, kind in (("Own mass", BLUE, "circle", True), ("Matrix", ORANGE, "diamond", False)):
        of = points.own[dot] == kind
        marker = {"symbol": symbol, "size": size[of].round(1), "line": {"color": colour, "width": 1}, "opacity": 0.9}
        marker["color"] = [colour if inside else "white" for inside in taken[of]] or colour
        data.append(
            {"x": _distance(points.mz[dot] - mz[row])[of].round(3), "y": row[of], "name": name, "mode": "markers"}
            | {"marker": marker, "customdata": points.mz[dot][of], "hovertemplate": measured}
        )
    ticks = np.array([-500, -50, -5, 0, 5, 50, 500])
    edge = float(_distance(np.array(_FURTHEST_MDA / 1000)))
    labels = [f"{ion:.{0 if ions.tolerance.is_unit else 3}f}" for ion in mz]
    across = {"tickvals": _distance(ticks / 1000), "ticktext": [str(tick).replace("-", "−") for tick in ticks]}
    down = {"tickvals": list(range(len(rows))), "ticktext": labels, "range": [len(rows) - 0.4, -0.6]}
    return figure(
        _steady(data),
        xaxis=axis("Distance from the library ion (mDa, log scale)", range=[-edge, edge], automargin=False, **across),
        yaxis=axis("Library ion (m/z)", showgrid=False, automargin=False, **down),
        margin={"l": 84},
        uirevision=ions.entry.name,
    )


def _nearby(points: ApexPoints, mz: float) -> np.ndarray:
    start, stop = points.mz.searchsorted([mz - _FURTHEST_MDA / 1000, mz + _FURTHEST_MDA / 1000])
    return start + np.argsort(-points.intensity[start:stop])[:_DOTS_PER_ROW]


def _distance(da: Floats) -> Floats:
    return np.arcsinh(1000 * da / _LINEAR_MDA)
