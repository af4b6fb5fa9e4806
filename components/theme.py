"""Colours and type, for widgets and figures alike."""

from typing import Any, Literal

import plotly.graph_objects as go
import plotly.io as pio

# Okabe and Ito's colours, which stay apart under each kind of colour blindness, less their pale yellow.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, GRID = "#1F2933", "#6B7785", "#E6EAEE"
# For a button: vermilion, dark enough for white letters.
REJECT = "#B34F00"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
# Pair these with the colours, so that nothing rests on colour alone.
# The gaps are short, so that a narrow peak keeps its shape.
DASHES = ("solid", "7px,2px", "2px,2px", "8px,2px,2px,2px", "14px,3px", "4px,2px")
MARKERS = ("circle", "square", "diamond", "triangle-up", "x", "cross")

Tone = Literal["good", "warning", "bad", "neutral"]
TONE_COLOURS: dict[Tone, str] = {"good": BLUE, "warning": ORANGE, "bad": VERMILION, "neutral": GREY}
TONE_SIGNS: dict[Tone, str] = {"good": "✓", "warning": "!", "bad": "✕", "neutral": "–"}

FONT = 'system-ui, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'

_BLUES = ["#E8F3FA", "#D2E7F4", "#A6CFE9", "#76B5DD", "#4D9FD2", "#2489C5", BLUE, "#00629A", "#005181", "#003F65"]
MANTINE_THEME: dict[str, Any] = {
    "fontFamily": FONT,
    "black": INK,
    "primaryColor": "blue",
    "colors": {"blue": _BLUES},
    "defaultRadius": "sm",
    "headings": {"fontFamily": FONT, "fontWeight": "600"},
}

_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "linecolor": GREY,
    "showline": True,
    "ticks": "outside",
    "tickcolor": GREY,
    "zeroline": False,
    "exponentformat": "power",
    "title": {"standoff": 8, "font": {"size": 13}},
}
pio.templates["ionsieve"] = go.layout.Template(
    layout={
        "font": {"family": FONT, "size": 13, "color": INK},
        "colorway": PALETTE,
        "colorscale": {"sequential": "Cividis"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 60, "r": 16, "t": 30, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 12}},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)
pio.templates.default = "ionsieve"


def line_style(number: int) -> dict[str, Any]:
    """The look of the `number`-th line of a figure. The cycles differ in length, so 42 lines are all distinct."""
    return {"color": PALETTE[number % len(PALETTE)], "dash": DASHES[number % len(DASHES)], "width": 1.5}
