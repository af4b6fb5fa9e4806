"""The slider, and what it redraws."""

import math
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import Output, State, dcc, html

from components import layout
from components.bin_figures import PLACEMENT_NAMES, width_text
from components.table import number_column, rows, table, text_column
from engine.binning.bins import Bins
from engine.binning.contents import bin_contents
from engine.binning.settings import Placement
from engine.errors import InputError
from engine.screening.hits import Verdict
from engine.tasks.mass_accuracy_view import StoredSweep
from engine.tasks.spectra import ShownSpectrum, scan_spectrum
from pages.mass_accuracy.common import (
    COMPOUND,
    FIGURE_HEIGHT,
    PLACEMENT,
    RESTED_WIDTH,
    STUDY,
    caption,
    captioned,
    compound_options,
    readout,
    study,
    width_at,
    with_export,
    with_sample,
)
from pages.mass_accuracy.reading import ROUTE, described, read
from pages.shell import Query, Role, callback, clientside, export, href, workspace
from pages.shell.spectra import spectrum_actions, spectrum_buttons

_DECADES = 4
_LISTED_IONS = 100


def parts(opened: StoredSweep, label: str, query: Query) -> tuple[Any, Any]:
    """The controls with their numbers, and the figures. Both come filled in, which spares the page a second drawing."""
    wanted = query.number("width") or (0.01 if opened.run.accurate_mass else 1.0)
    position = abs(math.log10(min(max(wanted, 10.0**-_DECADES), 1.0)))
    placement = Placement(query.text("bins")) if query.text("bins") in list(Placement) else Placement.GRID
    bins = Bins(width_at(position), placement)
    first = described(opened, label, bins)
    texts, drawn = first["texts"], first["figures"]
    compound = dmc.Select(
        id="mass-accuracy-compound",
        label="Compound",
        value=label,
        allowDeselect=False,
        **compound_options(opened),
    )
    placements: Any = [{"value": item.value, "label": name} for item, name in PLACEMENT_NAMES.items()]
    verdict = [
        html.Span(texts["sign"], id="mass-accuracy-sign", className="sign"),
        html.Span(texts["verdict"], id="mass-accuracy-verdict"),
    ]
    numbers = [
        readout("Bin width", texts["width-text"], 150, "width-text"),
        readout("Contrast", texts["contrast"], 110, "contrast"),
        readout("At this width", html.Span(verdict, id="mass-accuracy-tone", className=f"status {first['tone']}"), 200),
    ]
    asking: Any = {"data-route": href(ROUTE, result=opened.result.id), "data-compound": label, "data-bins": placement}
    slider = html.Div(_slider(position), id="mass-accuracy-asking", **asking)
    controls = [
        html.Div([compound, slider, html.Div(numbers, className="bin-readout")], className="bin-controls"),
        dmc.Group(
            [
                html.Div(texts["sentence"], id="mass-accuracy-sentence"),
                dmc.SegmentedControl(id="mass-accuracy-placement", data=placements, value=placement.value, size="xs"),
            ],
            wrap="nowrap",
        ),
        dcc.Store(id="mass-accuracy-rested", data=bins.width_da),
    ]
    figures = layout.columns(
        captioned("trace", "Similarity trace", "Samanipour 2016, Eq. 1.", drawn["trace"]),
        html.Div(
            [
                captioned("mirror", "Mirror spectrum", "Both sides in bins of this width.", drawn["mirror"]),
                dmc.Center(spectrum_buttons("mass-accuracy-spectrum")),
            ]
        ),
        captioned("inside", "Inside the bins", "Filled marks fall into the ion's bin.", drawn["inside"]),
    )
    return dmc.Stack(controls, gap=4), figures


def _slider(position: float) -> Any:
    marks: Any = [{"value": decade, "label": width_text(10.0**-decade)} for decade in range(_DECADES + 1)]
    slider = dmc.Slider(
        id="mass-accuracy-slider",
        min=0,
        max=_DECADES,
        step=0.1,
        value=position,
        marks=marks,
        size="lg",
        thumbSize=24,
        thumbLabel="Bin width",
        styles={"label": {"display": "none"}, "markLabel": {"color": "var(--ink)"}},
    )
    return dmc.Box(slider, pl="md", pr=44, pt=14)


def contents_view(opened: StoredSweep, _query: Query) -> list[Any]:
    columns = [
        number_column("mz", "Library ion (m/z)", 4 if opened.run.accurate_mass else 0, width=150),
        number_column("library_percent", "In library (%)", 1, width=130),
        number_column("bin_low", "Bin from (m/z)", 5 if opened.run.accurate_mass else 1, width=140),
        number_column("bin_high", "Bin to (m/z)", 5 if opened.run.accurate_mass else 1, width=130),
        number_column("kept_percent", "Own signal kept (%)", 0, width=170),
        number_column("matrix_percent", "Matrix in bin (%)", 0, width=150),
        text_column("matrix_ions", "Matrix ions in the bin: m/z (share of the bin)"),
    ]
    advice = caption(None, "What each of the compound's bins holds at its apex, at the slider's width.")
    return [
        with_export(advice, "mass-accuracy-contents-export"),
        table("mass-accuracy-contents", columns, height=FIGURE_HEIGHT, awaited=True, empty="Not searched"),
    ]


@callback(Output("mass-accuracy-contents", "rowData"), RESTED_WIDTH, COMPOUND, PLACEMENT, STUDY, role=Role.VIEWER)
def _list_contents(width: float, label: str, placement: str, result_id: int) -> list[dict[str, Any]]:
    seen = read(study(result_id), label, Bins(width, Placement(placement)))
    return [] if isinstance(seen, str) else rows(bin_contents(seen[0].subject, seen[0].points, seen[1], _LISTED_IONS))


@export(
    "mass-accuracy-contents-export",
    State("mass-accuracy-slider", "value"),
    State("mass-accuracy-compound", "value"),
    State("mass-accuracy-placement", "value"),
    STUDY,
)
def _export_contents(position: float, label: str, placement: str, result_id: int) -> tuple[str, Any]:
    opened, width = study(result_id), width_at(position)
    seen = read(opened, label, Bins(width, Placement(placement)))
    if isinstance(seen, str):
        raise InputError(seen, place=label)
    contents = bin_contents(seen[0].subject, seen[0].points, seen[1])
    return f"{label} in bins of {width_text(width)}", with_sample(opened, contents)


@spectrum_actions("mass-accuracy-spectrum", State("mass-accuracy-compound", "value"), STUDY)
def _apex_spectrum(label: str, result_id: int) -> ShownSpectrum:
    opened = study(result_id)
    place = opened.places[label]
    if place.time_s is None:
        raise InputError(place.reason, place=label)
    scan = scan_spectrum(workspace(), opened.result.inputs[0], place.time_s)
    # Whatever elutes where a compound was only expected must not get its name.
    entry = replace(scan.entry, name=place.name if place.verdict is Verdict.DETECTED else "")
    return replace(scan, entry=entry, library_id=opened.result.inputs[-1].id)


clientside(
    "(...values) => window.dash_clientside.massAccuracy.choose(...values)",
    COMPOUND,
    PLACEMENT,
    prevent_initial_call=True,
)
