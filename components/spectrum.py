"""Mass spectra as sticks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from components.graph import new_figure, plain, shortened
from components.theme import BLUE, GREY, VERMILION
from engine.arrays import Floats, Ints
from engine.tolerance import Tolerance

Spectrum = tuple[Floats, Floats]
"""m/z and intensities."""

_LABELS = 10
_WEAKEST_LABELLED = 0.02
# About the share of the base peak that a label is high, in a low plot.
_LABEL_HEIGHT = 0.2
# A longer name would run out of a narrow plot.
_LONGEST_NAME = 56
# About the share of the axis that one digit of a label takes.
_DIGIT_WIDTH = 0.0115


def mass_decimals(tolerance: Tolerance) -> int:
    """How many decimals an m/z is written with: a nominal mass has none."""
    return 0 if tolerance.is_unit else 4


def stick_spectrum(spectrum: Spectrum, name: str = "", *, decimals: int = 4, relative: bool = False) -> go.Figure:
    """One spectrum, with its strongest ions labelled. `mass_decimals` gives the `decimals`."""
    mz, intensity = spectrum
    heights = _percent(intensity) if relative else intensity
    figure = new_figure("m/z", "Relative intensity (%)" if relative else "Intensity (counts)", showlegend=bool(name))
    add_sticks(figure, (mz, heights), name, decimals=decimals)
    if not name:
        figure.update_layout(margin={"t": 12})
    return figure.update_yaxes(range=[0, 1.12 * np.max(heights, initial=0) or 1]).update_xaxes(range=_span(mz))


def mirror_spectrum(
    upper: Spectrum,
    lower: Spectrum,
    names: tuple[str, str] = ("Measured", "Library"),
    *,
    decimals: int = 4,
    notes: Sequence[str] = (),
) -> go.Figure:
    """Two spectra head to tail, each scaled to its base peak. `notes` show on pointing at the upper one's ions."""
    figure = new_figure("m/z", "Relative intensity (%)", showlegend=True)
    figure.update_xaxes(range=_span(np.r_[upper[0], lower[0]]))
    above, below = (f"{sign} {shortened(name, _LONGEST_NAME)}" for sign, name in zip("▲▼", names, strict=True))
    add_sticks(figure, (upper[0], _percent(upper[1])), above, decimals=decimals, notes=notes)
    add_sticks(figure, (lower[0], -_percent(lower[1])), below, colour=VERMILION, decimals=decimals)
    ticks = [-100, -50, 0, 50, 100]
    figure.update_yaxes(range=[-135, 135], tickvals=ticks, ticktext=[str(abs(tick)) for tick in ticks])
    return figure.update_yaxes(zeroline=True, zerolinecolor=GREY)


def add_sticks(
    figure: go.Figure,
    spectrum: Spectrum,
    name: str,
    *,
    colour: str = BLUE,
    dash: str = "solid",
    decimals: int = 4,
    labels: int = _LABELS,
    notes: Sequence[str] = (),
) -> None:
    """Draw ions on a figure, downwards where their heights are negative. A click on a tip gives its m/z as `x`.

    Set the range of the m/z axis first where it is wider than these ions, so that their labels are spaced for it.
    """
    mz, heights = (np.asarray(values, float) for values in spectrum)
    shared: dict[str, Any] = {"name": plain(name), "legendgroup": plain(name)}
    x, y = stick_points(mz, heights)
    line = {"color": colour, "width": 1.5, "dash": dash}
    figure.add_scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip", **shared)
    # Thousands of markers would slow the browser, and the weakest cannot be pointed at.
    tips = np.sort(np.argsort(-np.abs(heights))[:1500])
    figure.add_scatter(
        x=mz[tips],
        y=heights[tips],
        customdata=np.abs(heights[tips]),
        mode="markers",
        marker={"color": colour, "opacity": 0},
        hovertemplate=f"m/z %{{x:.{decimals}f}}<br>%{{customdata:.4~g}}" + "<br>%{text}" * bool(notes),
        text=[plain(notes[ion]) for ion in tips] if notes else None,
        showlegend=False,
        **shared,
    )
    low, high = figure.layout.xaxis.range or _span(mz)
    named = _labelled(mz, np.abs(heights), labels, _DIGIT_WIDTH * (4 + decimals) * (high - low))
    figure.add_scatter(
        x=mz[named],
        y=heights[named],
        text=[f"{value:.{decimals}f}" for value in mz[named]],
        mode="text",
        # The width of the plot is known only in the browser, where assets/spectra.js hides labels that still meet.
        meta="ion labels",
        textposition=["bottom center" if height < 0 else "top center" for height in heights[named]],
        textfont={"size": 11},
        hoverinfo="skip",
        showlegend=False,
        **shared,
    )


def stick_points(mz: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """The x and y of one broken line that draws every stick."""
    return np.repeat(mz, 3), np.column_stack([np.zeros(len(mz)), heights, np.full(len(mz), np.nan)]).ravel()


def _percent(intensity: Floats) -> Floats:
    return 100 * np.asarray(intensity, float) / (np.max(intensity, initial=0) or 1)


def _span(mz: Floats) -> list[float]:
    low, high = (float(np.min(mz)), float(np.max(mz))) if len(mz) else (50.0, 100.0)
    margin = max(0.05 * (high - low), 3)
    return [low - margin, high + margin]


def _labelled(mz: Floats, heights: Floats, count: int, width: float) -> Ints:
    """The strongest ions whose label, `width` wide in m/z, meets no other label and no higher stick."""
    chosen: list[int] = []
    for ion in np.argsort(-heights)[:300]:
        if len(chosen) == count or heights[ion] < _WEAKEST_LABELLED * heights.max():
            break
        away = np.abs(mz - mz[ion])
        clear = (away[chosen] > width) | (heights[chosen] - heights[ion] > _LABEL_HEIGHT * heights.max())
        if clear.all() and not np.any(heights[away < width / 2] > heights[ion]):
            chosen.append(int(ion))
    return np.array(chosen, int)
