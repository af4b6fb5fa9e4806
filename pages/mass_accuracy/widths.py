"""Bin widths compared: side by side for the chosen compounds, and as curves for the whole library."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.bin_figures import message, width_text
from components.graph import graph
from components.table import number_column, status_column, table, text_column
from components.width_figures import ROW_HEIGHT, compound_contrast, detections, library_contrast, side_by_side
from engine.binning.bins import Bins
from engine.binning.settings import PAPER_WIDTHS_DA, BinSettings, Placement
from engine.errors import InputError
from engine.tasks.mass_accuracy_view import StoredSweep
from pages.mass_accuracy.common import (
    COMPOUND,
    MOST_COMPOUNDS,
    PATH,
    PLACEMENT,
    RESTED_WIDTH,
    STUDY,
    caption,
    captioned,
    chosen_compounds,
    compound_options,
    study,
    with_export,
    with_sample,
)
from pages.shell import Query, Role, callback, clientside, export, keep_in_url

_MOST_WIDTHS = 6
_USUAL_WIDTHS = ", ".join(f"{width:g}" for width in PAPER_WIDTHS_DA)
_TONES: Any = {"detected": "good", "ambiguous": "warning", "not detected": "neutral", "not searched": "neutral"}


def side_by_side_view(opened: StoredSweep, query: Query) -> list[Any]:
    others = dmc.MultiSelect(
        id="mass-accuracy-compounds",
        label="Compare with",
        value=chosen_compounds(opened, query)[1:],
        maxValues=MOST_COMPOUNDS - 1,
        size="xs",
        className="pick-many",
        **compound_options(opened),
    )
    typed = query.text("widths", _USUAL_WIDTHS if opened.run.accurate_mass else "1")
    field = dmc.TextInput(id="mass-accuracy-widths", label="Widths (Da)", value=typed, debounce=True, size="xs")
    advice = caption(
        None,
        "Each trace is the sum of the rows below it, where a row is one library ion and darker is more similar. The "
        "dashed line is the background.",
    )
    return [
        layout.columns(others, field, with_export(advice, "mass-accuracy-panels-export"), widths=(2, 1, 4)),
        html.Div(id="mass-accuracy-widths-problem"),
        graph("mass-accuracy-panels", height=ROW_HEIGHT),
    ]


def contrast_view(opened: StoredSweep, _query: Query) -> list[Any]:
    columns = [text_column("label", "Compound", flex=2), status_column("screening", "Screening", _TONES)]
    for number, width in enumerate(PAPER_WIDTHS_DA):
        columns.append(number_column(f"contrast_{number}", f"Contrast at {width_text(width)}", 1))
    advice = "Where a grid's curve falls below the window's, a bin edge cuts through an ion. "
    return [
        with_export(
            caption(None, advice + "The upright line is the slider's width."), "mass-accuracy-contrasts-export"
        ),
        layout.columns(
            captioned("curve", "This compound", "A mark is filled where it is detected."),
            captioned("library-curve", "Whole library", "The band holds half of the compounds."),
            captioned("detections", "Detections", "Of the compounds that screening finds."),
        ),
        caption("Every compound", "Click one to look at it."),
        table("mass-accuracy-contrasts", columns, _contrast_rows(opened), row_id="label", select="one"),
    ]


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
    COMPOUND,
    Input("mass-accuracy-compounds", "value"),
    Input("mass-accuracy-widths", "value"),
    PLACEMENT,
    STUDY,
    role=Role.VIEWER,
)
def _draw_panels(shown: str, others: list[str], text: str, placement: str, result_id: int) -> tuple[Any, ...]:
    try:
        choices = _choices(text, placement)
    except InputError as error:
        return message("correct the widths"), {"height": 120}, layout.notes([error], "bad")
    rows = [(label, *study(result_id).readings(label, choices)) for label in dict.fromkeys([shown, *others])]
    return side_by_side(rows, [bins.width_da for bins in choices]), {"height": ROW_HEIGHT * len(rows)}, None


@callback(Output("mass-accuracy-curve", "figure"), COMPOUND, RESTED_WIDTH, STUDY, role=Role.VIEWER)
def _draw_curve(label: str, width: float, result_id: int) -> Any:
    return compound_contrast(study(result_id).curves(label), width)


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
    State("mass-accuracy-compound", "value"),
    State("mass-accuracy-compounds", "value"),
    State("mass-accuracy-widths", "value"),
    State("mass-accuracy-placement", "value"),
    STUDY,
)
def _export_panels(
    shown: str, others: list[str], text: str, placement: str, result_id: int
) -> tuple[str, pd.DataFrame]:
    opened, labels = study(result_id), list(dict.fromkeys([shown, *others]))
    return "bin widths", with_sample(opened, opened.sweep(labels, _choices(text, placement)))


@export("mass-accuracy-contrasts-export", STUDY)
def _export_contrasts(result_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    opened = study(result_id)
    tables = {"Compounds": opened.frame("contrasts"), "Library": opened.summary}
    return "contrast against width", {name: with_sample(opened, frame) for name, frame in tables.items()}


clientside(
    """(rows) => {
        if (!rows?.length) return;
        window.scrollTo({top: 0, behavior: "smooth"});
        window.dash_clientside.set_props("mass-accuracy-compound", {value: rows[0].label});
    }""",
    Input("mass-accuracy-contrasts", "selectedRows"),
    prevent_initial_call=True,
)
clientside(
    "(others) => window.dash_clientside.set_props('mass-accuracy-compared', {data: others})",
    Input("mass-accuracy-compounds", "value"),
    prevent_initial_call=True,
)
keep_in_url(PATH, widths=Input("mass-accuracy-widths", "value"))
