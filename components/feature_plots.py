"""Views of a non-target study as a whole. A click on a feature gives its number as `customdata`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from components.feature_evidence import NAMED_GROUPS, grouped_looks
from components.graph import empty_figure, new_figure, plain
from components.theme import BLUE, GREY, INK, MARKERS, PALETTE, VERMILION
from engine.nontarget.lookup import FOLD, HIGHER, LOWER, SIMILAR

# Columns of the feature table, and their axis titles.
AXES = {
    "map": (("rt_min", "RT (min)"), ("mz", "m/z")),
    "krevelen": (("o_c", "O/C (atoms)"), ("h_c", "H/C (atoms)")),
    "kendrick": (("neutral_mass", "Neutral mass (Da)"), ("kendrick_defect", "Kendrick mass defect ({unit})")),
    "dbe": (("C", "Carbon atoms"), ("dbe_minus_o", "Double-bond equivalents − O atoms")),
}
# A browser without graphics hardware slows down beyond this.
_MOST_POINTS = 6000
_MOST_LANDMARKS, _MOST_CALIBRANTS = 150, 1000


def _add_features(figure: go.Figure, rows: pd.DataFrame, x: str, y: str, name: str, style: Mapping[str, Any]) -> None:
    names = rows.formula + " " + rows.get("suspect", "")
    texts = [
        f"m/z {mz:.4f} at {rt:.2f} min<br>{plain(what)}"
        for mz, rt, what in zip(rows.mz, rows.rt_min, names, strict=True)
    ]
    figure.add_scatter(
        x=rows[x].to_numpy(float),
        y=rows[y].to_numpy(float),
        customdata=rows.feature.tolist(),
        text=texts,
        name=f"{name} ({len(rows):,})",
        mode="markers",
        marker={"size": 6, "opacity": 0.7, **style},
        hovertemplate="%{text}<extra></extra>",
    )


def _strongest(figure: go.Figure, rows: pd.DataFrame) -> pd.DataFrame:
    if len(rows) <= _MOST_POINTS:
        return rows
    figure.update_layout(legend_title_text=f"The {_MOST_POINTS:,} largest of {len(rows):,}:")
    return rows.nlargest(_MOST_POINTS, "area")


def _add_suspects(figure: go.Figure, rows: pd.DataFrame, x: str, y: str) -> None:
    if "suspect" in rows and (rows.suspect != "").any():
        ring = {"symbol": "circle-open", "size": 13, "color": INK, "opacity": 1}
        _add_features(figure, rows[rows.suspect != ""], x, y, "suspects", ring)


def feature_scatter(features: pd.DataFrame, view: str, kendrick_unit: str = "") -> go.Figure:
    """One of `AXES`, with a marker for each polarity."""
    (x, x_title), (y, y_title) = AXES[view]
    rows = features.dropna(subset=[x, y])
    if rows.empty:
        lacking = "a neutral mass" if view == "kendrick" else "a formula"
        return empty_figure(f"None of these features has {lacking}" if len(features) else "No features")
    figure = new_figure(
        x_title, y_title.format(unit=plain(kendrick_unit)), showlegend=True, uirevision=view + kendrick_unit
    )
    rows = _strongest(figure, rows)
    for number, polarity in enumerate(("positive", "negative", "")):
        if (rows.polarity == polarity).any():
            style = {"color": PALETTE[number], "symbol": MARKERS[2 * number % 4]}
            _add_features(figure, rows[rows.polarity == polarity], x, y, polarity or "features", style)
    _add_suspects(figure, rows, x, y)
    return figure


def group_comparison(features: pd.DataFrame, names: tuple[str, str]) -> go.Figure:
    """`features` also has `first`, `second` and `change`. What one group lacks is drawn along the edge."""
    rows = features[features.change != ""]
    if rows.empty:
        return empty_figure("No feature was measured in both groups")
    areas = rows[["first", "second"]].to_numpy()
    edge, top = areas[areas > 0].min() / 3, 2 * areas.max()
    figure = new_figure(*(f"Mean area in {plain(name)} (counts × time)" for name in names), showlegend=True)
    rows = _strongest(figure, rows.assign(first=np.maximum(areas[:, 0], edge), second=np.maximum(areas[:, 1], edge)))
    for factor, dash in ((1, "solid"), (FOLD, "dot"), (1 / FOLD, "dot")):
        guide = {"color": GREY, "width": 1, "dash": dash}
        ends = {"x": [edge, top], "y": [edge * factor, top * factor]}
        figure.add_scatter(**ends, mode="lines", line=guide, hoverinfo="skip", showlegend=False)
    kinds = {
        LOWER: (f"at most 1/{FOLD:g}", BLUE, "triangle-down"),
        SIMILAR: ("similar", GREY, "circle"),
        HIGHER: (f"at least {FOLD:g}×", VERMILION, "triangle-up"),
    }
    for change, (label, colour, symbol) in kinds.items():
        _add_features(
            figure, rows[rows.change == change], "first", "second", label, {"color": colour, "symbol": symbol}
        )
    _add_suspects(figure, rows, "first", "second")
    if (areas == 0).any():
        text = {"text": "On the left and lower edge: absent from one group", "font": {"color": GREY}}
        figure.add_annotation(text, xref="paper", yref="paper", x=0.01, y=1, showarrow=False)
    return figure.update_xaxes(type="log", dtick=1).update_yaxes(type="log", dtick=1)


def mass_errors(calibrants: pd.DataFrame, features: pd.DataFrame) -> go.Figure:
    """The calibrant ions' errors before and after correction, over those of the assigned formulas."""
    figure = new_figure("m/z", "Mass error (ppm)", showlegend=True)
    assigned = _strongest(figure, features.dropna(subset="error_ppm"))
    if calibrants.empty and assigned.empty:
        return empty_figure("No ion shows the mass error")
    _add_features(figure, assigned, "mz", "error_ppm", "formulas", {"color": GREY, "size": 4, "opacity": 0.4})
    shown = calibrants[calibrants.standard | (calibrants.index % (len(calibrants) // _MOST_CALIBRANTS + 1) == 0)]
    texts = [f"{plain(name)}<br>{plain(run)}" for name, run in zip(shown.name, shown.run, strict=True)]
    looks = (("before", VERMILION, "x-thin-open"), ("after", BLUE, "circle-open"))
    for when, colour, symbol in looks if len(shown) else ():
        figure.add_scatter(
            x=shown.mz.to_numpy(float),
            y=shown[f"{when}_ppm"].to_numpy(float),
            text=texts,
            name=f"{when} correction (median {calibrants[f'{when}_ppm'].median():+z.1f})",
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": np.where(shown.standard, 12, 5)},
            hovertemplate="%{text}<br>%{y:.1f} ppm<extra></extra>",
        )
    return figure.update_yaxes(zeroline=True, zerolinecolor=GREY)


def alignment_figure(
    names: Sequence[str], groups: Sequence[str], warps: pd.DataFrame, landmarks: pd.DataFrame
) -> go.Figure:
    """Each run's shift, and some of the landmarks that it rests on."""
    if landmarks.empty:
        return empty_figure("No run had enough features in common with another to be shifted")
    figure = new_figure("RT (min)", "Shift applied (s)", showlegend=True)
    shifted = list(landmarks.groupby("injection"))
    legend = [(names if len(shifted) <= NAMED_GROUPS else groups)[number] for number, _ in shifted]
    looks = grouped_looks(legend, [pairs.shift_s.abs().median() for _, pairs in shifted])
    for (number, pairs), look in zip(shifted, looks, strict=True):
        curve, shown = warps[warps.injection == number], pairs.iloc[:: len(pairs) // _MOST_LANDMARKS + 1]
        dots = {"color": look["line"]["color"], "size": 3, "opacity": 0.35}
        figure.add_scatter(
            x=shown.rt_s / 60,
            y=shown.shift_s,
            mode="markers",
            marker=dots,
            hoverinfo="skip",
            showlegend=False,
            legendgroup=look["legendgroup"],
        )
        hover = f"{plain(names[number])}<br>%{{y:.1f}} s<extra></extra>"
        figure.add_scatter(x=curve.rt_s / 60, y=curve.shift_s, mode="lines", hovertemplate=hover, **look)
    return figure.update_yaxes(zeroline=True, zerolinecolor=GREY)
