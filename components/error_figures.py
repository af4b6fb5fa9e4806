"""A run's mass errors, and Figure 6 of Samanipour et al. 2016: the odds of a false positive."""

from typing import Any

import numpy as np
import pandas as pd

from components.bin_figures import PALE, TINT, Figure, axis, figure, message
from components.chromatogram import decimate
from components.graph import plain
from components.theme import BLUE, GREEN, GREY, INK, ORANGE, VERMILION
from engine.binning.mass_errors import CALIBRANT, INTERFERED, LIBRARY
from engine.binning.odds import Odds, Trials

_MOST_DOTS = 500
_MOST_CURVES = 100
_SOURCES = {
    CALIBRANT: ("Calibrant", {"color": PALE, "symbol": "square", "size": 4}),
    LIBRARY: ("Library ions", {"color": BLUE, "size": 4, "opacity": 0.6}),
    INTERFERED: ("Left out", {"color": ORANGE, "symbol": "x", "size": 6}),
}


def error_figure(errors: pd.DataFrame, against: str, tolerance_mda: float) -> Figure:
    """Each centroid's error against the column `mz` or `rt_min`, with the tolerance as a band."""
    if errors.empty:
        return message("no ion of known mass could be measured")
    data = []
    for source, (name, marker) in _SOURCES.items():
        own = errors[errors["source"] == source]
        own = own.iloc[:: -(-len(own) // _MOST_DOTS) or 1]
        data.append(
            {"x": own[against].round(3).tolist(), "y": own["error_mda"].round(2).tolist(), "name": name}
            | {"mode": "markers", "marker": marker, "text": [plain(text) for text in own["name"]]}
            | {"hovertemplate": "%{text}<br>%{x}<br>%{y:+.2f} mDa<extra></extra>"}
        )
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": -tolerance_mda, "y1": tolerance_mda}
    reach = 2.5 * tolerance_mda
    return figure(
        data,
        xaxis=axis("m/z" if against == "mz" else "RT (min)"),
        yaxis=axis("Measured − true (mDa)", range=[-reach, reach], zeroline=True, zerolinecolor=GREY),
        shapes=[band | {"fillcolor": TINT, "line": {"width": 0}, "layer": "below"}],
        legend={"itemsizing": "constant"},
    )


def odds_figure(odds: Odds, background: str) -> Figure:
    """Similarity against the number of ions, for the compound and for the analyte-free scans of one run."""
    if background not in odds.trials:
        return message(f"there are no analyte-free scans of a {background} to try")
    trials, ions = odds.trials[background], np.arange(1, len(odds.pure) + 1)
    # Both backgrounds share one scale, so that they can be compared.
    scores = np.concatenate([odds.pure, *(item.similarity.ravel() for item in odds.trials.values())])
    top = max(scores.max(), *(odds.measured if odds.measured is not None else [0]))
    bottom = min([top / 1000, *(item.minimum_threshold for item in odds.trials.values() if item.minimum_threshold)])
    data = [_scans(trials, ions), _curve("Library", ions, odds.pure, {"color": GREEN, "dash": "7px,3px"})]
    if odds.measured is not None:
        data.append(_curve("Sample's apex", ions, odds.measured, {"color": BLUE}))
    false = np.where(trials.above_threshold | trials.ratios_fit, trials.similarity, 0).max(axis=1)
    passing = (trials.above_threshold | trials.ratios_fit).sum(axis=1)
    data.append(
        {"x": ions[passing > 0], "y": false[passing > 0], "text": passing[passing > 0], "name": "False positive"}
        | {"mode": "markers", "marker": {"color": VERMILION, "symbol": "x", "size": 8}}
        | {"hovertemplate": "%{text} scans pass with %{x} ions<extra></extra>"}
    )
    thresholds = [_threshold("Maximum", odds.maximum_threshold, "bottom")]
    notes = []
    if trials.minimum_threshold:
        thresholds.append(_threshold("Minimum", trials.minimum_threshold, "top"))
    else:
        place = {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.05, "showarrow": False, "font": {"color": GREY}}
        notes.append(place | {"text": "Every scan scores zero, and so does the minimum threshold"})
    return figure(
        data,
        xaxis=axis("Ions used, strongest first", range=[0.5, len(ions) + 0.5], tickformat="d"),
        yaxis=axis("Similarity", type="log", dtick=1, range=[np.log10(bottom / 3), np.log10(3 * top)]),
        shapes=[line for line, _ in thresholds],
        annotations=notes + [label for _, label in thresholds],
        margin={"r": 112},
        showlegend=True,
    )


def _scans(trials: Trials, ions: np.ndarray) -> dict[str, Any]:
    """All curves as one trace, with gaps between them and where a score is zero."""
    scores = trials.similarity[:, decimate(trials.similarity.max(axis=0), _MOST_CURVES)].T
    scores = np.c_[np.where(scores > 0, scores, np.nan), np.full(len(scores), np.nan)]
    points = {"x": np.tile(np.r_[ions, 0], len(scores)), "y": scores.ravel(), "name": "Analyte-free"}
    return points | {"mode": "lines", "line": {"color": PALE, "width": 1}, "hovertemplate": "%{x} ions<br>%{y:.3~g}"}


def _curve(name: str, ions: np.ndarray, scores: np.ndarray, line: dict[str, Any]) -> dict[str, Any]:
    points = {"x": ions, "y": scores, "name": name, "mode": "lines" if len(ions) > 1 else "markers"}
    return points | {"line": line | {"width": 2.5}, "hovertemplate": "%{x} ions<br>%{y:.3~g}"}


def _threshold(name: str, value: float, anchor: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A line, and its label in the margin, where no curve can run through it."""
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value}
    label = {"text": f"{name}<br>threshold {value:.2g}", "align": "left", "font": {"size": 11}, "showarrow": False}
    place = {"xref": "paper", "x": 1, "xanchor": "left", "y": np.log10(value), "yanchor": anchor}
    return line | {"line": {"color": INK, "width": 1, "dash": "2px,3px"}}, label | place
