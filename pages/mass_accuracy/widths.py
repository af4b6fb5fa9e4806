"""Bin widths compared: side by side for the chosen compounds, and as curves for the whole library."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.bin_figures import message, width_text
from components.export import export_buttons
from components.graph import graph
from components.table import number_column, status_column, table, text_column
from components.width_figures import ROW_HEIGHT, compound_contrast, detections, library_contrast, side_by_side
from engine.binning.bins import Bins
from engine.binning.settings import PAPER_WIDTHS_DA, BinSettings, Placement
from engine.errors import InputError
from engine.tasks.mass_accuracy_view import StoredSweep
from pages.mass_accuracy.common import COMPOUND, NO_COMPOUND, PLACEMENT, RESTED_WIDTH, STUDY, captioned, study
from pages.shell import Query, Role, callback, export

_MOST_WIDTHS = 6
_USUAL_WIDTHS = ", ".join(f"{width:g}" for width in PAPER_WIDTHS_DA)
_TONES: Any = {"detected": "good", "ambiguous": "warning", "not detected": "neutral", "not searched": "neutral"}


def side_by_side_section(query: Query) -> Any:
    field = dmc.TextInput(
        id="mass-accuracy-widths", value=query.text("widths", _USUAL_WIDTHS), debounce=True, size="xs", w=220
    )
    return layout.section(
        "Widths side by side",
        html.Div(
            "Each trace is the sum of the similarity matrix below it, where a row is one library ion and darker is "
            "more similar. The dashed line is the background. A compound's panels share one scale.",
            className="figure-caption",
        ),
        html.Div(id="mass-accuracy-widths-problem"),
        graph("mass-accuracy-panels", height=ROW_HEIGHT),
        actions=[
            html.Label("Widths (Da)", htmlFor="mass-accuracy-widths", className="figure-caption"),
            field,
            export_buttons("mass-accuracy-panels-export"),
        ],
    )


def contrast_section(opened: StoredSweep) -> Any:
    columns = [text_column("label", "Compound", flex=2), status_column("screening", "Screening", _TONES)]
    for number, width in enumerate(PAPER_WIDTHS_DA):
        columns.append(number_column(f"contrast_{number}", f"Contrast at {width_text(width)}", 1))
    return layout.section(
        "Contrast against width",
        html.Div(
            "Where a grid falls below the window, its edges cut through ions. The upright line is the slider's width.",
            className="figure-caption",
        ),
        layout.columns(
            captioned("curve", html.Span(id="mass-accuracy-curve-title"), "Filled where detected."),
            captioned("library-curve", "Whole library", "The band holds the middle half, on the grid."),
            captioned("detections", "Detections", "Of the compounds that screening finds."),
        ),
        layout.folded(
            "Every compound, as a table: click one to look at it",
            table("mass-accuracy-contrasts", columns, _contrast_rows(opened), row_id="label", select="one"),
        ),
        actions=export_buttons("mass-accuracy-contrasts-export"),
    )


def _contrast_rows(opened: StoredSweep) -> pd.DataFrame:
    grid = opened.contrasts[opened.contrasts["placement"] == Placement.GRID]
    verdicts = [place.verdict.replace("_", " ") for place in opened.places.values()]
    contrasts = {
        f"contrast_{n}": grid["contrast"][grid["width"] == w].to_numpy() for n, w in enumerate(PAPER_WIDTHS_DA)
    }
    return pd.DataFrame({"label": list(opened.places), "screening": verdicts} | contrasts)


def _choices(text: str, placement: str) -> list[Bins]:
    settings = BinSettings.from_record({"widths_da": text, "placement": placement})
    if len(settings.widths_da) > _MOST_WIDTHS:
        raise InputError(f"up to {_MOST_WIDTHS} fit side by side", place="Bin widths")
    return [Bins(width, settings.placement) for width in settings.widths_da]


@callback(
    Output("mass-accuracy-panels", "figure"),
    Output("mass-accuracy-panels", "style"),
    Output("mass-accuracy-widths-problem", "children"),
    Input("mass-accuracy-compounds", "value"),
    Input("mass-accuracy-widths", "value"),
    PLACEMENT,
    STUDY,
    role=Role.VIEWER,
)
def _draw_panels(labels: list[str], text: str, placement: str, result_id: int) -> tuple[Any, ...]:
    try:
        choices = _choices(text, placement)
    except InputError as error:
        return message("correct the widths"), {"height": 120}, layout.notes([error], "bad")
    if not labels:
        return message(NO_COMPOUND), {"height": 120}, None
    rows = [(label, *study(result_id).readings(label, choices)) for label in labels]
    return side_by_side(rows, [bins.width_da for bins in choices]), {"height": ROW_HEIGHT * len(rows)}, None


@callback(
    Output("mass-accuracy-curve", "figure"),
    Output("mass-accuracy-curve-title", "children"),
    COMPOUND,
    RESTED_WIDTH,
    STUDY,
    role=Role.VIEWER,
)
def _draw_curve(label: str | None, width: float, result_id: int) -> tuple[Any, str]:
    return (compound_contrast(study(result_id).curves(label), width), label) if label else (message(NO_COMPOUND), "")


@callback(
    Output("mass-accuracy-library-curve", "figure"),
    Output("mass-accuracy-detections", "figure"),
    RESTED_WIDTH,
    STUDY,
    role=Role.VIEWER,
)
def _draw_library(width: float, result_id: int) -> tuple[Any, Any]:
    summary = study(result_id).summary
    return library_contrast(summary, width), detections(summary, width)


@export(
    "mass-accuracy-panels-export",
    State("mass-accuracy-compounds", "value"),
    State("mass-accuracy-widths", "value"),
    State("mass-accuracy-placement", "value"),
    STUDY,
)
def _export_panels(labels: list[str], text: str, placement: str, result_id: int) -> tuple[str, pd.DataFrame]:
    return "bin widths", study(result_id).sweep(labels, _choices(text, placement))


@export("mass-accuracy-contrasts-export", STUDY)
def _export_contrasts(result_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    opened = study(result_id)
    return "contrast against width", {"Compounds": opened.frame("contrasts"), "Library": opened.summary}
