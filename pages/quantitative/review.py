"""The Components tab: a run's chromatogram and its peaks, the largest first, and decisions on their names."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.chromatogram import Trace
from components.deconvolution import component_map
from components.export import export_buttons
from components.graph import graph, zoomed_range
from components.table import WRAPPED, Column, flags_column, number_column, rows, run_column, status_column, text_column
from components.theme import REJECT, Tone
from engine.chromatography.preparation import prepared
from engine.deconvolution.flags import in_words
from engine.deconvolution.table import COLUMNS, other_isomers
from engine.errors import InputError
from engine.formats.libraries import library_text
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.wording import counted
from pages.quantitative import evidence
from pages.quantitative.common import OPEN, PATH, declare_filter, kind_filter, listing, open_study, panel
from pages.quantitative.evidence import SELECTED, SHOWN
from pages.quantitative.start import ladder_link
from pages.shell import Query, Role, callback, clientside, download, export, keep_in_url, notify, reopen_on, workspace

_TABLE, _RUN, _SHOW, _DECIDED = "quant-components", "quant-run", "quant-show", "quant-decided"
_ALL_RUNS = "all"
_KINDS = ("all", "named", "tentative", "unknown")
_TONES: dict[str, Tone] = {"tentative": "warning", "named": "good", "accepted": "good", "rejected": "bad"}
_NUMBERS = ("rt_min", "retention_index", "area", "match", "probability", "signal_to_noise", "purity")


def content(study: StoredDeconvolution, query: Query) -> Any:
    components, wanted = study.components, query.id("component")
    run = _run_to_show(study, query.text("of"), wanted)
    show = query.text("show") if query.text("show") in _KINDS else "all"
    if wanted in components.index and show not in _kinds(components.loc[wanted]):
        show = "all"
    listed = _listed(study, run, show)
    first = listed.loc[wanted] if wanted in listed.index else listed.iloc[0] if len(listed) else None
    number = None if first is None else int(first["id"])
    stores = [
        dcc.Store(id=SELECTED, data=number),
        dcc.Store(id="quant-revision", data=0 if first is None else int(first["revision"])),
        dcc.Store(id=_DECIDED),
        dcc.Store(id="quant-zoom"),
    ]
    peaks = panel(
        _toolbar(study, run, show),
        graph("quant-map", name="components"),
        listing(_TABLE, _columns(study, run), _rows(_listed(study, run, "all")), number),
        _notes(study),
    )
    shown = evidence.panel_with(_decision("" if first is None else first["comment"]))
    return dmc.Stack([_warnings(study), layout.columns(peaks, shown, widths=(57, 43)), html.Div(stores)], gap="xs")


def _run_to_show(study: StoredDeconvolution, asked: str, component: int | None) -> str:
    """The value of the picker: a run's number. A sample is of more interest than a blank, a standard or the ladder."""
    if asked == _ALL_RUNS and len(study.runs) > 1:
        return asked
    if component in study.components.index:
        return str(study.runs[study.components["run"][component]].source.id)
    ladder_run = study.ladder.source if study.ladder else None
    ranks = {
        str(run.source.id): (str(run.source.id) != asked, label == ladder_run, run.role != "sample")
        for label, run in study.runs.items()
    }
    return min(ranks, key=lambda value: ranks[value])


def _label(study: StoredDeconvolution, run: str) -> str | None:
    return next((label for label, item in study.runs.items() if str(item.source.id) == run), None)


def _toolbar(study: StoredDeconvolution, run: str, show: str) -> Any:
    runs: Any = [{"value": str(item.source.id), "label": study.labels[label]} for label, item in study.runs.items()]
    if len(runs) > 1:
        runs.insert(0, {"value": _ALL_RUNS, "label": f"All {len(runs)} runs"})
    options: dict[str, Any] = {"aria-label": "Run", "comboboxProps": {"keepMounted": False, "width": 380}}
    controls = [
        dmc.Select(id=_RUN, data=runs, value=run, size="xs", flex=1, searchable=True, allowDeselect=False, **options),
        kind_filter(_SHOW, _KINDS, show),
        dmc.Button("↓ MSP", id="quant-msp", variant="default", size="xs", px=8),
        export_buttons("quant-components-export"),
    ]
    return dmc.Group(controls, gap=6, wrap="nowrap")


def _columns(study: StoredDeconvolution, run: str) -> list[Column]:
    several, no_names = run == _ALL_RUNS, not study.result.inputs_of("library")
    return [
        *([run_column("run", "Sample", study.labels, flex=1.2, minWidth=116, **WRAPPED)] if several else []),
        number_column("rt_min", "RT (min)", 3, width=76, filter=False),
        number_column("retention_index", "RI", 0, width=52, filter=False, hide=not study.ladder),
        number_column(
            "area", "Total area", digits=3, width=98, filter=False, headerTooltip="Of all its ions, in counts × s"
        ),
        text_column("name", "Name", minWidth=110, hide=no_names, **WRAPPED),
        number_column(
            "match", "Match", 0, width=60, hide=no_names, filter=False, headerTooltip="Match factor, from 0 to 100"
        ),
        number_column("probability", "Probability", 2, width=98, hide=no_names, filter=False),
        status_column("status", "Status", _TONES, filter=False, **({} if no_names else {"width": 102})),
        # A wide window shows these too.
        flags_column(hide=True, **WRAPPED),
        number_column("signal_to_noise", "S/N", 0, width=70, hide=True),
        number_column("purity", "Purity", 2, width=72, hide=True),
    ]


def _warnings(study: StoredDeconvolution) -> Any:
    """What must not be overlooked among the notes."""
    left_out = [source.name for source in study.result.inputs_of("run") if source.name not in study.runs]
    lines: list[Any] = [f"{study.labels[name]} could not be deconvolved: see the notes." for name in left_out]
    if study.ladder and not all(marker.sure for marker in study.ladder.markers):
        text = "Some of the ladder's carbon numbers were in doubt, so RIs may be off by 100 or more. "
        check = ladder_link("Check the ladder", study.result.inputs_of("document")[0].id)
        lines.append(html.Span([text, check, ", and deconvolve again."]))
    return (
        html.Div([html.Div(layout.status(line, "warning")) for line in lines], className="notes warning")
        if lines
        else None
    )


def _notes(study: StoredDeconvolution) -> Any:
    notes = []
    for note in workspace().results.data(study.result.id, "notes"):
        name, colon, rest = note.partition(": ")
        notes.append(study.labels.get(name, name) + colon + rest)
    title = f"{counted(len(notes), 'note')} on the runs, libraries and ladder"
    return layout.folded(title, layout.notes(notes, "neutral")) if notes else None


def _decision(comment: str) -> html.Fieldset:
    """The outer fieldset is off while a decision is saved, the inner one until the selected name's evidence shows."""
    named: dict[str, Any] = {"aria-label": "Comment", "placeholder": "Comment, saved with the decision"}
    controls = [
        dmc.TextInput(id="quant-comment", value=comment, size="xs", flex=1, **named),
        dmc.Button("Accept name", id="quant-accept", size="xs"),
        dmc.Button("Reject name", id="quant-reject", size="xs", color=REJECT),
    ]
    return html.Fieldset(
        html.Fieldset(dmc.Group(controls, gap=6), id="quant-decision", disabled=True, className="switch"),
        id="quant-saving",
        className="switch",
    )


def _kinds(row: Any) -> list[str]:
    return ["all", "named" if row["name"] else "unknown", *(["tentative"] if row["status"] == "tentative" else [])]


def _listed(study: StoredDeconvolution, run: str, show: str) -> pd.DataFrame:
    found = study.components
    found = found if run == _ALL_RUNS else found[found["run"] == _label(study, run)]
    found = found.loc[[show in _kinds(row) for row in found[["name", "status"]].to_dict("records")]]
    return found.sort_values("area", ascending=False, kind="stable")


def _rows(listed: pd.DataFrame) -> list[dict[str, Any]]:
    shown = rows(listed[["id", "run", "name", "status", "comment", "revision", "flags", *_NUMBERS]])
    for row, group in zip(shown, listed["group"], strict=True):
        row |= {"kinds": _kinds(row), "flags": in_words(row["flags"])}
        if others := other_isomers(row["name"], group):
            row["name"] += f", or {counted(len(others), 'isomer')}"
    return shown


@callback(
    Output("quant-map", "figure"),
    Input(SELECTED, "data"),
    Input("quant-zoom", "data"),
    Input(_DECIDED, "data"),
    State(_RUN, "value"),
    OPEN,
    role=Role.VIEWER,
)
def _draw_map(number: int | None, relayout: dict[str, Any] | None, _decided: Any, run: str, result: int) -> Any:
    study = open_study(result)
    row = study.components.loc[number] if number in study.components.index else None
    label = (_label(study, run) or next(iter(study.runs))) if row is None else row["run"]
    measured, zoom = prepared(workspace().runs.load(study.runs[label].source)), zoomed_range(relayout)
    return component_map(
        Trace(study.labels[label], measured.times_s, measured.tic),
        study.components[study.components["run"] == label],
        None if row is None else 60 * row["rt_min"],
        (60 * zoom[0], 60 * zoom[1]) if zoom else None,
    )


@callback(
    Output(_DECIDED, "data"),
    Input("quant-accept", "n_clicks"),
    Input("quant-reject", "n_clicks"),
    State(SELECTED, "data"),
    State("quant-revision", "data"),
    State("quant-comment", "value"),
    OPEN,
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=[(Output("quant-saving", "disabled"), True, False)],
)
def _decide(accepts: int | None, rejects: int | None, number: int, revision: int, comment: str, result: int) -> Any:
    if not (accepts or rejects):
        raise PreventUpdate
    name, decision = open_study(result).components["name"].get(number), "accepted"
    if not name:
        raise InputError("an unknown has no name to accept or reject")
    if ctx.triggered_id == "quant-reject":
        decision = "rejected"
    workspace().reviews.save(result, str(number), decision, comment, revision=revision)
    notify(f"{name} {decision}")
    return _rows(open_study(result).components.loc[[number]])[0]


@export("quant-components-export", OPEN)
def _export(result: int) -> tuple[str, pd.DataFrame]:
    study = open_study(result)
    return "components", study.with_sample_names(study.components[[*COLUMNS, "review", "comment"]])


@callback(
    Input("quant-msp", "n_clicks"),
    OPEN,
    State(_RUN, "value"),
    State(_SHOW, "value"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _export_spectra(clicks: int | None, result: int, run: str, show: str) -> None:
    if clicks:
        study = open_study(result)
        download(library_text(study.spectra(sorted(_listed(study, run, show)["id"]))), f"{show} components.msp")


for _function, *_dependencies in (
    ("pickRow", Input(_TABLE, "selectedRows"), State(SELECTED, "data")),
    ("pickPeak", Input("quant-map", "clickData")),
    ("zoom", Input("quant-map", "relayoutData")),
    ("decided", Input(_DECIDED, "data"), State(SELECTED, "data")),
):
    _script = f"(value, ...rest) => {{ if (value) window.dash_clientside.quantitative.{_function}(value, ...rest); }}"
    clientside(_script, *_dependencies, prevent_initial_call=True)
clientside(
    "(shown, selected) => !(shown?.named && shown.id === selected)",
    Output("quant-decision", "disabled"),
    Input(SHOWN, "data"),
    Input(SELECTED, "data"),
)
declare_filter(_SHOW, _TABLE, SELECTED)
keep_in_url(PATH, component=Input(SELECTED, "data"), show=Input(_SHOW, "value"))
reopen_on("of", Input(_RUN, "value"), keep=["result", "show", "model", "properties", "alignment"])
