"""The evidence for one row of an alignment, and for one of its cells."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.alignment import areas_by_run
from components.chromatogram import Trace
from components.deconvolution import ion_profiles
from components.graph import empty_figure, graph
from components.spectrum import mirror_spectrum
from engine.alignment.cells import MEANINGS as FOUND
from engine.alignment.cells import Found
from engine.alignment.tables import MEANINGS, RowFlag
from engine.deconvolution.flags import SEPARATOR, in_words
from engine.errors import InputError
from engine.spectra.comparing import merge_ions
from engine.tasks.quantitative.aligning import CellEvidence, StoredAlignment, deconvolution_of
from engine.tasks.spectra import ShownSpectrum
from engine.wording import counted
from pages.quantitative.common import PATH, heading, panel, remarks
from pages.shell import Role, callback, link, workspace
from pages.shell.spectra import spectrum_actions, spectrum_buttons

# A cell is a run's position; without one, the run with the row's best spectrum is shown.
ALIGNMENT, ROW, CELL = "quant-alignment", "quant-aligned-row", "quant-aligned-run"
AREAS = "quant-aligned-areas"


def lay_out() -> Any:
    return panel(
        layout.awaited("quant-aligned-about"),
        html.Div(id="quant-aligned-cell"),
        graph("quant-aligned-spectrum", name="spectrum"),
        dmc.Group(
            [dmc.Text("Best spectrum:", size="sm"), spectrum_buttons("quant-aligned-best")], justify="end", gap=6
        ),
        graph("quant-aligned-traces", name="ion traces"),
    )


@callback(
    *(Output(f"quant-aligned-{name}", "children") for name in ("about", "cell")),
    *(Output(f"quant-aligned-{name}", "figure") for name in ("areas", "traces", "spectrum")),
    Input(ROW, "data"),
    Input(CELL, "data"),
    State(ALIGNMENT, "data"),
    role=Role.VIEWER,
)
def _show(row: int | None, run: int | None, alignment_id: int) -> Any:
    if row is None:
        return None, None, empty_figure("No compound or unknown recurs in these runs"), empty_figure(), empty_figure()
    aligned = StoredAlignment(workspace(), alignment_id)
    run, labels = aligned.best_run(row) if run is None else run, workspace().runs.labels(aligned.result.inputs)
    evidence, entry, cells = aligned.evidence(row, run), aligned.entries[row - 1], aligned.cells_of(row)
    decimals = 0 if aligned.tolerance.is_unit else 3
    here = "This run" if evidence.cell["component"] >= 0 else "This run's raw scan"
    best = merge_ions(entry.mz, entry.intensity, aligned.tolerance)
    spectrum = mirror_spectrum(evidence.spectrum, best, (here, "Best of all runs"), decimals=decimals)
    return (
        _about(aligned.table.iloc[row - 1]),
        _about_cell(aligned, evidence, labels[evidence.cell["run"]]),
        areas_by_run(cells.assign(run=cells["run"].map(labels)), (aligned.runs["type"] == "blank").to_numpy(), run),
        ion_profiles(evidence.times_s, evidence.traces, Trace("Measured", *evidence.profile), decimals),
        spectrum.update_yaxes(title_text="Intensity (%)"),
    )


def _about(row: "pd.Series[Any]") -> Any:
    facts = [f"A component in {counted(row['runs_detected'], 'run')}"]
    facts += [f"measured again in {row['runs_measured_again']}"] if row["runs_measured_again"] else []
    facts += [f"named in {row['runs_named']}, best match {row['match']:.0f}"] if row["name"] else []
    facts += [f"above the blanks in {row['samples_above_blank']}"] if pd.notna(row["samples_above_blank"]) else []
    flags = [RowFlag(flag) for flag in row["flags"].split(SEPARATOR) if flag]
    sentences = [MEANINGS[flag] for flag in flags]
    sentences += [f"Other names: {row['other_names']}"] if row["other_names"] else []
    index = "" if pd.isna(row["retention_index"]) else f", RI {row['retention_index']:.0f}"
    name = [html.B(row["name"] or f"Unknown {row['row']}"), f" at {row['rt_min']:.3f} min{index}"]
    return [*heading(name, " · ".join(facts)), remarks(f"Flags: {', '.join(map(in_words, flags))}", sentences, True)]


def _about_cell(aligned: StoredAlignment, evidence: CellEvidence, label: str) -> Any:
    cell = evidence.cell
    facts = [FOUND[Found(cell["found"])]]
    facts += [f"area {cell['area']:,.0f}, {cell['area_method']}"] if pd.notna(cell["area"]) else []
    facts += [in_words(cell["flags"])] if cell["flags"] else []
    links = [link("Run", "/runs", run=evidence.source.id, time=cell["rt_min"], mz=next(iter(evidence.traces)))]
    if cell["component"] >= 0:
        links.append(link("Component", PATH, result=deconvolution_of(aligned.result), component=int(cell["component"])))
    text = dmc.Text([html.B(label), f": {' · '.join(facts)}"], size="sm", flex=1)
    return dmc.Group([text, dmc.Group(links, gap="sm", fz="sm")], gap="xs", align="baseline")


@spectrum_actions("quant-aligned-best", State(ALIGNMENT, "data"), State(ROW, "data"))
def _shown(alignment_id: int, row: int | None) -> ShownSpectrum:
    if row is None:
        raise InputError("select a row first")
    return StoredAlignment(workspace(), alignment_id).shown(row)
