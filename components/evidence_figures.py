"""The figures behind a screening verdict. They are plain dicts: Plotly's objects take longer than a click may."""

from typing import Any

import numpy as np
import plotly.io as pio

from components.graph import plain
from components.spectrum import stick_points
from components.theme import BLUE, GREY, INK, ORANGE, VERMILION, line_style
from engine.arrays import Floats
from engine.screening.evidence import Evidence, FittedIon
from engine.screening.hits import Hit
from engine.screening.reverse_match import IonState

Figure = dict[str, Any]

ION_STATES = {
    IonState.AGREES: ("agrees", BLUE, "circle"),
    IonState.INFLATED: ("inflated", ORANGE, "triangle-up"),
    IonState.SHORT: ("short", VERMILION, "x"),
    IonState.UNCLEAR: ("in the noise", GREY, "circle-open"),
    IonState.MASKED: ("masked", GREY, "square-open"),
}
_TEMPLATE = pio.templates["ionsieve"].to_plotly_json()
# Margins that fit themselves make Plotly draw each figure again.
for _axis in ("xaxis", "yaxis"):
    _TEMPLATE["layout"][_axis]["automargin"] = False
_MATRIX_IONS = 24
# From the top down, each panel's share of the height.
_PANELS = (0.16, 0.19, 0.13, 0.13, 0.21)
_GAP = 0.045


def ion_traces(evidence: Evidence, hit: Hit) -> Figure:
    """The compound's strongest ions, with the integrated peak in blue."""
    minutes = evidence.times_s / 60
    data = [
        _line(minutes, trace, label, 1, line_style(number) | {"width": 2}) | {"showlegend": True}
        for number, (label, trace) in enumerate(evidence.ion_traces.items())
    ]
    layout = {
        "template": _TEMPLATE,
        "font": {"size": 12},
        "margin": {"l": 60, "r": 8, "t": 26, "b": 42},
        "xaxis": {"title": {"text": "RT (min)"}, "range": [minutes[0], minutes[-1]]},
        "yaxis": {"title": {"text": "Intensity (counts)"}, "tickformat": ".2~s", "rangemode": "tozero"},
        "shapes": _time_marks(hit, "y"),
    }
    return {"data": data, "layout": layout}


def similarity_panels(evidence: Evidence, hit: Hit, decimals: int) -> Figure:
    """Figure 3 of Samanipour et al. 2016: similarity, TIC, exact mass and strongest ions, on one time axis."""
    minutes, similarity = evidence.times_s / 60, evidence.similarity
    shown = np.sort(np.argsort(-evidence.mz * np.sqrt(evidence.share))[:_MATRIX_IONS])
    matrix = {
        "type": "heatmap",
        "x": minutes,
        "y": [f"{mz:.{decimals}f}" for mz in evidence.mz[shown]],
        "z": evidence.matrix[shown],
        "colorscale": [[0, "#FFFFFF"], [0.25, "#76B5DD"], [1, "#003F65"]],
        "showscale": False,
        "hovertemplate": "m/z %{y}<br>%{x:.3f} min<br>%{z:.3g}<extra></extra>",
    }
    exact_label, exact = evidence.exact_mass_trace or ("no exact mass to trace", None)
    if exact is not None and not decimals:
        # A unit-mass run cannot tell the exact mass from any other in the same dalton.
        exact_label += ", read at nominal mass"
    data = [
        matrix,
        _line(minutes, similarity, "Similarity", 2, {"color": BLUE, "width": 2}),
        _line(minutes, evidence.tic, "TIC", 3, {"color": GREY, "width": 1.5}),
        _line(minutes, minutes * np.nan if exact is None else exact, exact_label, 4, {"color": INK, "width": 1.5}),
    ]
    for number, (label, trace) in enumerate(evidence.ion_traces.items()):
        data.append(_line(minutes, trace, label, 5, line_style(number)) | {"showlegend": True})

    share = 100 * similarity.max(initial=0) / evidence.ceiling
    captions = (
        "Similarity by ion",
        f"Similarity: up to {share:.0f}% of its ceiling, {evidence.ceiling:.3g}",
        "TIC",
        exact_label,
        "Strongest ions" + ", with the integrated peak in blue" * bool(hit.boundaries_s),
    )
    titles = ("m/z", "Similarity", "Counts", "Counts", "Counts")
    layout: Figure = {
        "template": _TEMPLATE,
        "font": {"size": 11},
        "margin": {"l": 72, "r": 8, "t": 16, "b": 86},
        "legend": {"y": -0.125, "yanchor": "top", "font": {"size": 11}},
        "xaxis": {"title": {"text": "RT (min)"}, "anchor": "y5", "range": [minutes[0], minutes[-1]]},
        "annotations": [],
        "shapes": _time_marks(hit, "y5"),
    }
    top = 1.0
    for number, (height, caption, title) in enumerate(zip(_PANELS, captions, titles, strict=True)):
        axis = {"domain": [max(top - height, 0), top], "nticks": 4, "title": {"text": title, "font": {"size": 11}}}
        layout[f"yaxis{number + 1 if number else ''}"] = axis | ({"tickformat": ".2~s"} if number > 1 else {})
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom", "yshift": -2}
        layout["annotations"].append({"text": plain(caption[:1].upper() + caption[1:]), "showarrow": False, **place})
        top -= height + _GAP
    layout["yaxis"] |= {"type": "category", "showgrid": False}
    layout["yaxis2"] |= {"rangemode": "tozero", "exponentformat": "none"}
    layout["yaxis4"] |= {"rangemode": "nonnegative"}
    # Drawn only where it leaves the trace readable; the caption always has it.
    if share > 25:
        dotted = {"color": BLUE, "width": 1, "dash": "dot"}
        data.append(_line(minutes[[0, -1]], np.full(2, evidence.ceiling), "Ceiling", 2, dotted))
    return {"data": data, "layout": layout}


def _line(minutes: Floats, values: Floats, name: str, axis: int, line: Figure) -> Figure:
    hover = "%{x:.3f} min<br>%{y:.4~g}"
    shared = {"type": "scatter", "mode": "lines", "showlegend": False, "hovertemplate": hover}
    return shared | {"x": minutes, "y": values, "name": plain(name), "yaxis": f"y{axis}", "line": line}


def _time_marks(hit: Hit, ions_axis: str) -> list[Figure]:
    """The window in grey, the expected time dotted, and the apex and peak boundaries of a compound that was found."""

    def mark(kind: str, start_s: float, end_s: float, **style: Any) -> Figure:
        return {"type": kind, "yref": "paper", "x0": start_s / 60, "x1": end_s / 60, "y0": 0, "y1": 1, **style}

    marks = []
    if hit.boundaries_s:
        integrated: Figure = {"fillcolor": BLUE, "opacity": 0.12, "line": {"width": 0}, "layer": "below"}
        marks.append(mark("rect", *hit.boundaries_s, yref=f"{ions_axis} domain", **integrated))
    if hit.expected_s is not None and hit.window_s:
        start, end = hit.expected_s - hit.window_s, hit.expected_s + hit.window_s
        marks.append(mark("rect", start, end, fillcolor=GREY, opacity=0.09, line={"width": 0}))
        marks.append(mark("line", hit.expected_s, hit.expected_s, line={"color": INK, "width": 1, "dash": "dot"}))
    if hit.verdict.found and hit.apex_s is not None:
        marks.append(mark("line", hit.apex_s, hit.apex_s, line={"color": VERMILION, "width": 1}))
    return marks


def evidence_mirror(evidence: Evidence, decimals: int, raw: bool) -> Figure:
    """The library's spectrum below. Above, the raw scan, or what each library ion does in step with the peak."""
    data = [_sticks(evidence.mz, -100 * evidence.share, "▼ Library", INK)]
    if raw:
        mz, intensity = evidence.apex_spectrum
        data.append(_sticks(mz, 100 * intensity / (intensity.max(initial=0) or 1), "▲ Raw scan", BLUE))
    else:
        # On the library's scale, so that an inflated ion does not dwarf the ones that agree.
        scale = evidence.ions[0].expected or max(ion.height for ion in evidence.ions)
        for state, (label, colour, marker) in ION_STATES.items():
            ions = [ion for ion in evidence.ions if ion.state is state]
            if ions:
                mz = np.array([ion.mz for ion in ions])
                heights = np.clip([100 * ion.height / max(scale, 1e-9) for ion in ions], 0, 118)
                texts = list(map(_about_ion, ions))
                hover = f"m/z %{{x:.{decimals}f}}<br>%{{text}}"
                tips = {"type": "scatter", "mode": "markers", "x": mz, "y": heights, "name": label, "text": texts}
                style = {"marker": {"color": colour, "symbol": marker, "size": 6}, "hovertemplate": hover}
                data += [_sticks(mz, heights, label, colour) | {"showlegend": False}, tips | style]
    strongest = [evidence.share.argmax()]
    span = np.ptp(evidence.mz) + 10
    for ion in np.argsort(-evidence.share)[1:30]:
        if (
            len(strongest) < 8
            and np.abs(evidence.mz[strongest] - evidence.mz[ion]).min() > (0.13 if decimals else 0.06) * span
        ):
            strongest.append(ion)
    labels: list[Figure] = [
        {"x": evidence.mz[ion], "y": -100 * evidence.share[ion], "text": f"{evidence.mz[ion]:.{decimals}f}"}
        | {"showarrow": False, "yanchor": "top"}
        for ion in strongest
    ]
    formulas = {ion.mz: ion.formula for ion in evidence.ions if ion.formula}
    for note in labels:
        if formula := formulas.get(note["x"]):
            note["text"] = f"{formula.formula}<br>{formula.error_mda:+.1f} mDa"
            note["xanchor"] = ("left", "center", "right")[min(int(3 * (note["x"] - evidence.mz[0]) / span), 2)]
    ticks = {"tickvals": [-100, -50, 0, 50, 100], "ticktext": ["100", "50", "0", "50", "100"]}
    layout = {
        "template": _TEMPLATE,
        "font": {"size": 11},
        "margin": {"l": 52, "r": 8, "t": 24, "b": 38},
        "legend": {"font": {"size": 11}, "itemwidth": 30},
        "xaxis": {
            "title": {"text": "m/z", "standoff": 2},
            "range": [evidence.mz[0] - 0.07 * span, evidence.mz[-1] + 0.07 * span],
        },
        "yaxis": {
            "title": {"text": "Of base peak (%)"},
            "range": [-160 if formulas else -130, 125],
            "zeroline": True,
            **ticks,
        },
        "annotations": labels,
    }
    return {"data": data, "layout": layout}


def _about_ion(ion: FittedIon) -> str:
    counts = f"{ion.height:.0f} ± {ion.error:.0f} counts, {ion.expected:.0f} expected"
    return f"{ion.formula}<br>{counts}" if ion.formula else counts


def _sticks(mz: Floats, heights: Floats, name: str, colour: str) -> Figure:
    x, y = stick_points(mz, heights)
    line = {"color": colour, "width": 1.3}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": line, "hoverinfo": "skip"}
