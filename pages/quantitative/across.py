"""The Across runs tab: compounds and recurring unknowns by samples."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.export import export_buttons
from components.graph import graph
from components.job_panel import job_done, job_panel
from components.settings_form import form_state, read_settings, settings_form
from components.table import WRAPPED, Column, flags_column, number_column, rows, run_column, table, text_column
from engine.alignment.settings import AlignmentSettings
from engine.deconvolution.flags import in_words
from engine.formats.libraries import library_text
from engine.tasks.quantitative.aligning import StoredAlignment, alignment_work, alignments_of, deconvolution_of
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.workspace.work import Work
from pages.quantitative import across_evidence
from pages.quantitative.across_evidence import ALIGNMENT, AREAS, CELL, ROW
from pages.quantitative.common import OPEN, PATH, declare_filter, kind_filter, listing, open_study, panel
from pages.shell import Query, Role, callback, clientside, download, export, go_to, job, keep_in_url, link, workspace

_TABLE, _SHOW = "quant-aligned", "quant-aligned-show"
_SHOWN = State(ALIGNMENT, "data")
_ABOVE_BLANKS = "above blanks"


def content(study: StoredDeconvolution, wanted: int | None, query: Query) -> Any:
    """The alignment that was asked for, or else the newest."""
    if len(study.runs) < 2:
        advice = "To compare samples, deconvolve two or more runs together, with their blanks."
        return layout.section(None, layout.empty_state("This result has one run", advice))
    known = alignments_of(workspace(), study.result.id)
    if not known:
        advice = (
            "Aligning makes one table, with a row for each compound or recurring unknown and a column for each run. "
            "Where a run lacks a component, its peak is looked for again in the raw data."
        )
        return layout.section(None, layout.empty_state("These runs have not been aligned yet", advice), *_form(None))
    aligned = StoredAlignment(workspace(), wanted if wanted in [item.id for item in known] else known[0].id)
    listed = _rows(aligned)
    kinds = ["all", "named", "unknown", *([_ABOVE_BLANKS] if (aligned.runs["type"] == "blank").any() else [])]
    row = next((item for item in listed if item["id"] == query.id("row")), next(iter(listed), None))
    first, show = row["id"] if row else None, query.text("rows")
    stores = [
        dcc.Store(id=ALIGNMENT, data=aligned.result.id),
        dcc.Store(id=ROW, data=first),
        dcc.Store(id=CELL, data=query.id("cell") if query.id("cell") in aligned.runs.index else None),
    ]
    controls = [
        dmc.Text(aligned.result.summary["text"], size="xs", flex=1),
        kind_filter(_SHOW, kinds, show if row and show in row["kinds"] else "all"),
        dmc.Button("↓ MSP", id="quant-aligned-msp", variant="default", size="xs", px=8),
        export_buttons("quant-aligned-export"),
    ]
    overview = panel(
        dmc.Group(controls, gap=6, wrap="nowrap"),
        graph(AREAS, name="areas by run"),
        listing(_TABLE, _columns(study, aligned), listed, first, headerHeight=52),
    )
    earlier = [
        dmc.Text([link(layout.when(item.created_at), PATH, result=item.id), f" · {item.summary['text']}"], size="sm")
        for item in known
        if item.id != aligned.result.id
    ]
    return dmc.Stack(
        [
            layout.columns(overview, across_evidence.lay_out(), widths=(60, 40)),
            layout.notes(workspace().results.data(aligned.result.id, "notes"), "neutral"),
            layout.folded("RT drift of each run", _drift(study, aligned)),
            layout.folded("Align again", *_form(aligned), *earlier),
            html.Div(stores),
        ],
        gap="xs",
    )


def _form(aligned: StoredAlignment | None) -> list[Any]:
    settings = AlignmentSettings.from_record(aligned.result.settings if aligned else {})
    start = dmc.Group(dmc.Button("Align", id="quant-align"), mt="xs")
    return [settings_form("quant-aligning", settings, columns=4), start, job_panel("quant-align-job")]


def _drift(study: StoredDeconvolution, aligned: StoredAlignment) -> Any:
    columns = [
        run_column("run", "Sample", study.labels, flex=3),
        text_column("type", "Sample type"),
        number_column("components", "Components", 0),
        number_column(
            "landmarks", "Landmarks", 0, headerTooltip="Clearly matched peaks, from which the drift is fitted"
        ),
        number_column("drift_s", "Drift (s)", 2),
        number_column("scatter_s", "Scatter (s)", 2),
    ]
    return table("quant-aligned-runs", columns, aligned.runs, height=240)


def _columns(study: StoredDeconvolution, aligned: StoredAlignment) -> list[Column]:
    nominal = aligned.tolerance.is_unit
    columns = [
        text_column("name", "Name", pinned="left", width=140, **WRAPPED),
        number_column("rt_min", "RT (min)", 3, width=76, filter=False),
        number_column("retention_index", "RI", 0, width=52, filter=False, hide=not study.ladder),
        number_column("mz", "m/z", 0 if nominal else 4, width=50 if nominal else 80, filter=False),
        flags_column(minWidth=110, **WRAPPED),
        number_column("largest", "Largest area", digits=3, width=88, filter=False, wrapHeaderText=True),
    ]
    for number, name in enumerate(aligned.runs["run"]):
        label = study.labels[name]
        # The heading has two lines.
        width = max(106, 22 + 8 * max(len(name) + 2, len(study.sample_names[name])))
        heading: Column = {"wrapHeaderText": True, "headerTooltip": f"{label}: area of this ion, in counts × s"}
        columns.append(number_column(f"run{number}", label, digits=3, minWidth=width, filter=False, **heading))
    return columns


def _rows(aligned: StoredAlignment) -> list[dict[str, Any]]:
    """The largest first."""
    found = aligned.table
    # Runs' names are the users' text, and are kept out of the fields' names.
    areas = found[list(aligned.runs["run"])].set_axis([f"run{number}" for number in aligned.runs.index], axis=1)
    kinds = [
        ["all", "named" if name else "unknown", *([_ABOVE_BLANKS] if above > 0 else [])]
        for name, above in zip(found["name"], found["samples_above_blank"].fillna(0), strict=True)
    ]
    names = found["name"].where(found["name"] != "", "Unknown " + found["row"].astype(str))
    shown, largest = pd.concat([found[["rt_min", "retention_index", "mz"]], areas], axis=1), areas.max(axis=1)
    listed = rows(shown.assign(id=found["row"], name=names, largest=largest, flags=found["flags"].map(in_words)))
    return [listed[at] | {"kinds": kinds[at]} for at in (-largest.fillna(0)).argsort(kind="stable")]


@job(
    "quant-align-job",
    Input("quant-align", "n_clicks"),
    OPEN,
    form_state("quant-aligning"),
    page=PATH,
    disable=["quant-align"],
)
def _start(clicks: int | None, result: int | None, _form: Any) -> Work:
    if not clicks:
        raise PreventUpdate
    return alignment_work(workspace(), result, read_settings(AlignmentSettings, "quant-aligning"))


@callback(job_done("quant-align-job"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        go_to(PATH, result=outcome["result"])


@export("quant-aligned-export", _SHOWN)
def _export(alignment_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    aligned = StoredAlignment(workspace(), alignment_id)
    study = open_study(deconvolution_of(aligned.result))
    return "aligned", {
        "Aligned": aligned.table.rename(columns=study.labels),
        "Cells": study.with_sample_names(aligned.cells.drop(columns="component")),
        "Runs": study.with_sample_names(aligned.runs),
    }


@callback(
    Input("quant-aligned-msp", "n_clicks"), _SHOWN, State(_SHOW, "value"), role=Role.VIEWER, prevent_initial_call=True
)
def _export_spectra(clicks: int | None, alignment_id: int, show: str) -> None:
    if clicks:
        aligned = StoredAlignment(workspace(), alignment_id)
        listed = sorted(row["id"] for row in _rows(aligned) if show in row["kinds"])
        download(library_text([aligned.entries[row - 1] for row in listed]), f"aligned {show}.msp")


clientside(
    "(...values) => window.dash_clientside.quantitative.pickCell(...values)",
    Input(_TABLE, "selectedRows"),
    Input(_TABLE, "cellClicked"),
    Input(AREAS, "clickData"),
    State(ROW, "data"),
    State(CELL, "data"),
    prevent_initial_call=True,
)
declare_filter(_SHOW, _TABLE, ROW)
keep_in_url(
    PATH,
    alignment=Input(ALIGNMENT, "data"),
    row=Input(ROW, "data"),
    cell=Input(CELL, "data"),
    rows=Input(_SHOW, "value"),
)
