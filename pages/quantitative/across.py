"""The Across runs tab: compounds and recurring unknowns by samples, each cell with its evidence."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from components import layout
from components.alignment import areas_by_run
from components.chromatogram import Trace
from components.deconvolution import ion_profiles
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.job_panel import job_done, job_panel
from components.pickers import options, pick_one
from components.settings_form import form_state, read_settings, settings_form
from components.spectrum import mirror_spectrum
from components.table import flags_column, number_column, rows, run_column, table, text_column
from engine.alignment.cells import MEANINGS as FOUND
from engine.alignment.cells import Found
from engine.alignment.settings import AlignmentSettings
from engine.alignment.tables import MEANINGS, RowFlag
from engine.deconvolution.flags import SEPARATOR
from engine.errors import InputError
from engine.formats.file_names import stem
from engine.formats.libraries import library_text
from engine.spectra.comparing import merge_ions
from engine.tasks.quantitative.aligning import (
    CellEvidence,
    StoredAlignment,
    alignment_work,
    alignments_of,
    deconvolution_of,
)
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.spectra import add_to_library, library_entry
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.quantitative.common import PATH, RESULT
from pages.shell import Role, callback, download, export, go_to, job, link, notify, workspace

TAB_NAME = "across"
ALIGNMENT, ROW = "quant-alignment", "quant-aligned-row"
_TABLE, _SHOWN = "quant-aligned", State(ALIGNMENT, "data")
_FILTERS = ("all", "named", "unknown", "above blanks")


def stores(result: Result | None, wanted: int | None, row: int | None) -> list[dcc.Store]:
    """The selection, which outlasts a change of tab: the alignment that was asked for, or else the newest."""
    known = [item.id for item in alignments_of(workspace(), result.id)] if result else []
    return [
        dcc.Store(id=ALIGNMENT, data=wanted if wanted in known else next(iter(known), None)),
        dcc.Store(id=ROW, data=row),
    ]


def content(study: StoredDeconvolution, alignment_id: int | None, row: int | None) -> Any:
    if len(study.runs) < 2:
        advice = "Deconvolve two or more runs together. Label blanks on the Runs page first."
        return layout.section(None, layout.empty_state("This result has one run", advice))
    if not alignment_id:
        advice = "Aligning gives one table of compounds and recurring unknowns by runs, with the gaps measured again."
        return layout.section(None, layout.empty_state("These runs have not been aligned yet", advice), *_form(None))
    aligned = StoredAlignment(workspace(), alignment_id)
    notes = layout.notes(workspace().results.data(alignment_id, "notes"), "neutral")
    drift = [run_column("run"), text_column("type", "Sample type"), number_column("components", "Components", 0)]
    drift += [number_column("landmarks", "Landmarks", 0), number_column("drift_s", "Drift (s)", 2)]
    drift.append(number_column("scatter_s", "Scatter (s)", 2))
    return dmc.Stack(
        [
            layout.columns(_listing(aligned, row), _evidence_panel(), widths=(3, 2)),
            notes,
            layout.folded("Drift of each run", table("quant-aligned-runs", drift, aligned.runs, height=240)),
            layout.folded("Align again", *_form(aligned), *_earlier(study, aligned)),
        ],
        gap="xs",
    )


def _form(aligned: StoredAlignment | None) -> list[Any]:
    settings = AlignmentSettings.from_record(aligned.result.settings if aligned else {})
    start = dmc.Group(dmc.Button("Align", id="quant-align"), mt="xs")
    return [settings_form("quant-aligning", settings, columns=4), start, job_panel("quant-align-job")]


def _earlier(study: StoredDeconvolution, shown: StoredAlignment) -> list[Any]:
    return [
        dmc.Text([link(layout.when(item.created_at), PATH, result=item.id), f" · {item.summary['text']}"], size="sm")
        for item in alignments_of(workspace(), study.result.id)
        if item.id != shown.result.id
    ]


def _listing(aligned: StoredAlignment, row: int | None) -> Any:
    columns = [
        text_column("name", "Name", pinned="left", width=150),
        number_column("rt_min", "RT (min)", 3, width=96),
        number_column(
            "mz", "m/z", 0 if aligned.tolerance.is_unit else 4, width=62 if aligned.tolerance.is_unit else 88
        ),
        flags_column(minWidth=90),
    ]
    for number, (label, kind) in enumerate(zip(aligned.runs["run"], aligned.runs["type"], strict=True)):
        title = f"{stem(label)} (blank)" if kind == "blank" else stem(label)
        columns.append(
            number_column(
                f"run{number}", title, digits=3, minWidth=106, wrapHeaderText=True, headerTooltip=f"{label}: counts × s"
            )
        )
    listed = _rows(aligned, "all")
    first = row if row and row <= len(listed) else min(len(listed), 1)
    filters = list(_FILTERS if (aligned.runs["type"] == "blank").any() else _FILTERS[:-1])
    exports = [
        dmc.Button("↓ MSP", id="quant-aligned-msp", variant="default", size="xs"),
        export_buttons("quant-aligned-export"),
    ]
    return layout.section(
        aligned.result.summary["text"],
        dmc.Group(
            [
                dmc.SegmentedControl(id="quant-aligned-show", data=filters, value="all", size="xs"),
                dmc.Group(exports, gap=6),
            ],
            justify="space-between",
        ),
        table(
            _TABLE,
            columns,
            listed,
            row_id="id",
            select="one",
            height=520,
            empty="No compounds",
            selectedRows=[{"id": first}] if first else [],
            options={"initialState": {"scroll": {"top": 32 * max(first - 4, 0), "left": 0}}, "headerHeight": 48},
        ),
        dmc.Group(
            [
                dmc.TextInput(id="quant-aligned-name", label="Name for the selected one", size="xs", flex=1),
                pick_one(
                    "quant-aligned-library", "Library", workspace().libraries.find(), clearable=True, size="xs", w=150
                ),
                dmc.TextInput(id="quant-aligned-new", label="Or a new library", size="xs", w=130),
                dmc.Button("Add to library", id="quant-aligned-add", size="xs"),
            ],
            align="end",
            gap="xs",
        ),
    )


def _evidence_panel() -> Any:
    return layout.section(
        None,
        html.Div(id="quant-aligned-about"),
        graph("quant-aligned-areas", height=190, name="areas by run"),
        html.Div(id="quant-aligned-cell"),
        graph("quant-aligned-traces", height=180, name="ion traces"),
        graph("quant-aligned-spectrum", height=200, name="spectrum"),
    )


def _listed(aligned: StoredAlignment, show: str) -> pd.DataFrame:
    found = aligned.table
    if show == "above blanks":
        return found[found["samples_above_blank"].fillna(0) > 0]
    return found if show == "all" else found[(found["name"] == "") == (show == "unknown")]


def _rows(aligned: StoredAlignment, show: str) -> list[dict[str, Any]]:
    found = _listed(aligned, show)
    # Runs' names are the users' text, and are kept out of the fields' names.
    areas = found[list(aligned.runs["run"])].set_axis([f"run{number}" for number in aligned.runs.index], axis=1)
    names = found["name"].where(found["name"] != "", "Unknown " + found["row"].astype(str))
    return rows(pd.concat([found[["rt_min", "mz", "flags"]], areas], axis=1).assign(id=found["row"], name=names))


@job(
    "quant-align-job",
    Input("quant-align", "n_clicks"),
    State(RESULT, "value"),
    form_state("quant-aligning"),
    page=PATH,
    disable=["quant-align"],
)
def _start(clicks: int | None, result: str | None, _form: Any) -> Work:
    if not clicks:
        raise PreventUpdate
    return alignment_work(workspace(), result, read_settings(AlignmentSettings, "quant-aligning"))


@callback(job_done("quant-align-job"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        go_to(PATH, result=outcome["result"])


@callback(
    Output(_TABLE, "rowData"), Input("quant-aligned-show", "value"), _SHOWN, role=Role.VIEWER, prevent_initial_call=True
)
def _filter(show: str, alignment_id: int) -> list[dict[str, Any]]:
    return _rows(StoredAlignment(workspace(), alignment_id), show)


@callback(
    *(Output(f"quant-aligned-{name}", "children") for name in ("about", "cell")),
    *(Output(f"quant-aligned-{name}", "figure") for name in ("areas", "traces", "spectrum")),
    Input(_TABLE, "selectedRows"),
    Input(_TABLE, "cellClicked"),
    Input("quant-aligned-areas", "clickData"),
    _SHOWN,
    role=Role.VIEWER,
)
def _show_evidence(selected: Any, cell: dict[str, Any] | None, bar: dict[str, Any] | None, alignment_id: int) -> Any:
    row = int(selected[0]["id"]) if selected else None
    set_props(ROW, {"data": row})
    if row is None:
        return None, None, empty_figure("Select a row to see its evidence"), empty_figure(), empty_figure()
    aligned = StoredAlignment(workspace(), alignment_id)
    run = aligned.best_run(row)
    if bar and "quant-aligned-areas.clickData" in ctx.triggered_prop_ids:
        run = round(bar["points"][0]["x"])
    elif cell and cell.get("rowId") == str(row) and cell["colId"].removeprefix("run").isdigit():
        run = int(cell["colId"].removeprefix("run"))
    evidence, entry, decimals = (
        aligned.evidence(row, run),
        aligned.entries[row - 1],
        0 if aligned.tolerance.is_unit else 3,
    )
    here = "This run" if evidence.cell["component"] >= 0 else "This run's raw scan"
    best = merge_ions(entry.mz, entry.intensity, aligned.tolerance)
    spectrum = mirror_spectrum(evidence.spectrum, best, (here, "Best of all runs"), decimals=decimals)
    return (
        _about(aligned.table.iloc[row - 1]),
        _about_cell(aligned, evidence),
        areas_by_run(aligned.cells_of(row), (aligned.runs["type"] == "blank").to_numpy(), run),
        ion_profiles(evidence.times_s, evidence.traces, Trace("Measured", *evidence.profile), decimals),
        spectrum.update_yaxes(title_text="Intensity (%)"),
    )


def _about(row: "pd.Series[Any]") -> Any:
    facts = [f"a component in {row['runs_detected']}, measured again in {row['runs_measured_again']}"]
    facts += [f"named in {row['runs_named']}, best match {row['match']:.0f}"] if row["name"] else []
    facts += [f"{row['samples_above_blank']} above the blanks"] if pd.notna(row["samples_above_blank"]) else []
    remarks = [MEANINGS[RowFlag(flag)] for flag in row["flags"].split(SEPARATOR) if flag]
    remarks += [f"Other names: {row['other_names']}"] if row["other_names"] else []
    return [
        dmc.Text([html.B(row["name"] or f"Unknown {row['row']}"), f" at {row['rt_min']:.3f} min"]),
        dmc.Text(f"Runs: {' · '.join(facts)}", size="sm"),
        layout.notes([" ".join(remarks)] if remarks else []),
    ]


def _about_cell(aligned: StoredAlignment, evidence: CellEvidence) -> Any:
    cell = evidence.cell
    facts = [FOUND[Found(cell["found"])]]
    facts += [f"area {cell['area']:.3g}, {cell['area_method']}"] if pd.notna(cell["area"]) else []
    facts += [cell["flags"]] if cell["flags"] else []
    links = [link("Run", "/runs", run=evidence.source.id, time=cell["rt_min"], mz=next(iter(evidence.traces)))]
    if cell["component"] >= 0:
        links.append(link("Component", PATH, result=deconvolution_of(aligned.result), component=int(cell["component"])))
    text = dmc.Text([html.B(cell["run"]), f": {' · '.join(facts)}"], size="sm", flex=1)
    return dmc.Group([text, dmc.Group(links, gap="sm", fz="sm")], gap="xs", align="baseline")


@export("quant-aligned-export", _SHOWN)
def _export(alignment_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    aligned = StoredAlignment(workspace(), alignment_id)
    return "aligned", {"Aligned": aligned.table, "Cells": aligned.cells.drop(columns="component"), "Runs": aligned.runs}


@callback(
    Input("quant-aligned-msp", "n_clicks"),
    _SHOWN,
    State("quant-aligned-show", "value"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _export_spectra(clicks: int | None, alignment_id: int, show: str) -> None:
    if clicks:
        aligned = StoredAlignment(workspace(), alignment_id)
        download(
            library_text([aligned.entries[row - 1] for row in _listed(aligned, show)["row"]]), f"aligned {show}.msp"
        )


@callback(
    Input("quant-aligned-add", "n_clicks"),
    State(_TABLE, "selectedRows"),
    *(State(f"quant-aligned-{name}", "value") for name in ("name", "library", "new")),
    _SHOWN,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add_to_library(
    clicks: int | None, selected: Any, name: str | None, library_id: str | None, new: str | None, alignment_id: int
) -> None:
    if not clicks:
        return
    if not selected:
        raise InputError("select a row first")
    # A name that has just been typed says more than a choice that is left from the last time.
    chosen = None if new and new.strip() else library_id
    shown = StoredAlignment(workspace(), alignment_id).shown(int(selected[0]["id"]))
    entry = library_entry(shown, (name or "").strip() or shown.proposed_name, shown.entry.rt_s, None)
    added, library = entry.name, add_to_library(workspace(), entry, shown.simulated, chosen, new or "")
    set_props("quant-aligned-library", {"data": options(workspace().libraries.find()), "value": str(library.id)})
    for field in ("name", "new"):
        set_props(f"quant-aligned-{field}", {"value": ""})
    notify(f"Added {added} to {library.name}")
