"""The slider, and what it redraws."""

import math
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html

from components import layout
from components.bin_figures import PLACEMENT_NAMES, inside_figure, message, mirror_figure, trace_figure, width_text
from components.export import export_buttons
from components.table import number_column, rows, table, text_column
from engine.binning.bins import Bins
from engine.binning.contents import BinnedApex, bin_contents, binned_apex
from engine.binning.contrast import Reading, read_at
from engine.binning.places import Place
from engine.binning.settings import Placement
from engine.errors import InputError
from engine.screening.hits import Verdict
from engine.tasks.mass_accuracy_view import Focus, StoredSweep
from pages.mass_accuracy.common import (
    COMPOUND,
    NO_COMPOUND,
    PLACEMENT,
    RESTED_WIDTH,
    STUDY,
    captioned,
    readout,
    study,
)
from pages.shell import Query, Role, callback, clientside, export

_DECADES = 4
_LISTED_IONS = 100
_COLUMNS = [
    number_column("mz", "Library ion (m/z)", 4, width=150),
    number_column("library_percent", "In library (%)", 1, width=130),
    number_column("bin_low", "Bin from (m/z)", 5, width=140),
    number_column("bin_high", "Bin to (m/z)", 5, width=130),
    number_column("kept_percent", "Own signal kept (%)", 0, width=170),
    number_column("matrix_percent", "Matrix in bin (%)", 0, width=150),
    text_column("matrix_ions", "Matrix ions in the bin: m/z (share of the bin)"),
]


def section(opened: StoredSweep, chosen: list[str], query: Query) -> Any:
    width = query.number("width") or (0.01 if opened.run.accurate_mass else 1.0)
    width = min(max(width, 10.0**-_DECADES), 1.0)
    placement = query.text("bins") if query.text("bins") in list(Placement) else Placement.GRID.value
    placements: Any = [{"value": item.value, "label": name} for item, name in PLACEMENT_NAMES.items()]
    shown = query.text("show") if query.text("show") in chosen else chosen[0]
    compounds = dmc.SegmentedControl(id="mass-accuracy-compound", data=chosen, value=shown, color="blue", size="sm")
    switches = [
        html.Div(compounds, style={"overflowX": "auto", "flex": 1}),
        dmc.SegmentedControl(id="mass-accuracy-placement", data=placements, value=placement, size="sm"),
    ]
    numbers = [
        readout("Bin width", "", 140, "width-text"),
        readout("Contrast", "", 84, "contrast"),
        readout("At this width", "", 190, "verdict"),
    ]
    figures = [
        captioned("trace", "Similarity trace", "Contrast is apex over background.", height=320),
        captioned("mirror", "Mirror spectrum", "Both sides in bins of this width.", height=320),
        captioned("inside", "Inside the bins", "Filled marks fall into the ion's bin.", height=320),
    ]
    return layout.section(
        None,
        dmc.Group(switches, wrap="nowrap"),
        layout.columns(_slider(width), html.Div(numbers, className="bin-readout"), widths=(8, 5)),
        dmc.Text(id="mass-accuracy-sentence", size="sm", truncate="end", mih=21),
        layout.columns(*figures),
        layout.folded(
            "The matrix ions in each bin, as a table",
            dmc.Group(export_buttons("mass-accuracy-contents-export"), justify="end", mb=6),
            table("mass-accuracy-contents", _COLUMNS, height=300),
        ),
        *(dcc.Store(id=f"mass-accuracy-{name}", data=width) for name in ("width", "rested")),
        dcc.Store(id="mass-accuracy-drawn"),
    )


def _slider(width_da: float) -> Any:
    """Its position is the number of decades below 1 Da."""
    marks: Any = [{"value": decade, "label": width_text(10.0**-decade)} for decade in range(_DECADES + 1)]
    slider = dmc.Slider(
        id="mass-accuracy-slider",
        min=0,
        max=_DECADES,
        step=0.1,
        value=abs(math.log10(width_da)),
        marks=marks,
        updatemode="drag",
        size="lg",
        thumbSize=24,
        thumbLabel="Bin width",
        styles={"label": {"display": "none"}, "markLabel": {"color": "var(--ink)"}},
    )
    return dmc.Box(slider, pl="md", pr=50, pt=10)


def _reading(result_id: int, label: str | None, bins: Bins) -> tuple[Focus, Reading] | str:
    """The compound at this width, or why there is nothing to see."""
    focus = study(result_id).focus(label) if label else NO_COMPOUND
    if isinstance(focus, str):
        return focus
    return focus.subject.obstacle(bins.width_da) or (focus, read_at(focus.subject, bins))


@callback(
    *[Output(f"mass-accuracy-{name}", "children") for name in ("width-text", "contrast", "verdict", "sentence")],
    Output("mass-accuracy-drawn", "data"),
    Input("mass-accuracy-width", "data"),
    COMPOUND,
    PLACEMENT,
    STUDY,
    role=Role.VIEWER,
)
def _redraw(width: float, label: str | None, placement: str, result_id: int) -> tuple[Any, ...]:
    bins = Bins(width, Placement(placement))
    seen = _reading(result_id, label, bins)
    if isinstance(seen, str):
        texts = [width_text(width), "–", layout.status("Not searched"), f"{seen[0].upper()}{seen[1:]}."]
        return *texts, {"width": width, "figures": dict.fromkeys(("trace", "mirror", "inside"), message(seen))}
    focus, reading = seen
    subject, apex = focus.subject, binned_apex(focus.points, reading)
    readings = [reading if item is bins.placement else read_at(subject, Bins(width, item)) for item in Placement]
    figures = {
        "trace": trace_figure(subject, readings, reading, focus.top),
        "mirror": mirror_figure(subject, reading, apex),
        "inside": inside_figure(subject, reading, focus.points),
    }
    verdict = layout.status("Detected", "good") if reading.verdict.found else layout.status("Not detected", "bad")
    sentence = _sentence(study(result_id).places[str(label)], reading, apex)
    return width_text(width), f"{reading.contrast:.1f}×", verdict, sentence, {"width": width, "figures": figures}


def _sentence(place: Place, reading: Reading, apex: BinnedApex) -> str:
    when = f"{(place.time_s or 0) / 60:.2f} min"
    parts = [f"{reading.reason.capitalize()}."] if reading.reason else []
    if apex.kept is not None and apex.matrix_share is not None:
        parts.append(f"The bins keep {apex.kept:.0%} of the signal at the compound's masses.")
        parts.append(f"Other masses make up {apex.matrix_share:.0%} of what they hold.")
    screening = {Verdict.DETECTED: "finds it at", Verdict.AMBIGUOUS: "finds it, or a look-alike, at"}
    return " ".join([*parts, f"Screening {screening.get(place.verdict, 'does not find it near')} {when}."])


@callback(Output("mass-accuracy-contents", "rowData"), RESTED_WIDTH, COMPOUND, PLACEMENT, STUDY, role=Role.VIEWER)
def _list_contents(width: float, label: str | None, placement: str, result_id: int) -> list[dict[str, Any]]:
    seen = _reading(result_id, label, Bins(width, Placement(placement)))
    return [] if isinstance(seen, str) else rows(bin_contents(seen[0].subject, seen[0].points, seen[1], _LISTED_IONS))


@export(
    "mass-accuracy-contents-export",
    State("mass-accuracy-width", "data"),
    State("mass-accuracy-compound", "value"),
    State("mass-accuracy-placement", "value"),
    STUDY,
)
def _export_contents(width: float, label: str | None, placement: str, result_id: int) -> tuple[str, Any]:
    seen = _reading(result_id, label, Bins(width, Placement(placement)))
    if isinstance(seen, str):
        raise InputError(seen)
    return f"{label} in bins of {width_text(width)}", bin_contents(seen[0].subject, seen[0].points, seen[1])


clientside(
    "(position) => window.dash_clientside.massAccuracy.moved(position)",
    Input("mass-accuracy-slider", "value"),
    prevent_initial_call=True,
)
clientside("(answer) => window.dash_clientside.massAccuracy.drawn(answer)", Input("mass-accuracy-drawn", "data"))
clientside(
    "(chosen, before, shown) => [chosen, chosen.find((name) => !before.includes(name)) "
    "?? (chosen.includes(shown) ? shown : chosen[0] ?? '')]",
    Output("mass-accuracy-compound", "data"),
    Output("mass-accuracy-compound", "value"),
    Input("mass-accuracy-compounds", "value"),
    State("mass-accuracy-compound", "data"),
    State("mass-accuracy-compound", "value"),
    prevent_initial_call=True,
)
