"""The evidence for one component: its spectrum against the library's, and its ion traces."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
import plotly.graph_objects as go
from dash import Input, Output, State, dcc, html

from components import layout
from components.chromatogram import Trace
from components.deconvolution import ion_profiles
from components.graph import empty_figure, graph
from components.spectrum import mirror_spectrum, stick_spectrum
from engine.chromatography.measurement import AreaMethod
from engine.deconvolution.flags import MEANINGS, SEPARATOR, Flag, in_words
from engine.deconvolution.table import other_isomers
from engine.errors import InputError
from engine.spectra.comparing import merge_ions
from engine.tasks.quantitative.deconvolving import entries_of
from engine.tasks.quantitative.evidence import Evidence, gather_evidence
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.spectra import ShownSpectrum
from pages.quantitative.common import OPEN, heading, open_study, panel, remarks
from pages.shell import Role, callback, link
from pages.shell.spectra import spectrum_actions, spectrum_buttons

# The component that the person chose, and the one whose evidence has arrived.
SELECTED, SHOWN = "quant-component", "quant-shown"


def panel_with(decision: Any) -> Any:
    which = dmc.Checkbox(id="quant-raw", label="Raw scan", checked=False, size="xs")
    return panel(
        layout.awaited("quant-about"),
        decision,
        graph("quant-extracted", name="spectrum"),
        dmc.Group([which, spectrum_buttons("quant-spectrum")], justify="space-between", gap=4),
        graph("quant-profiles", name="ion traces"),
        dcc.Store(id=SHOWN),
    )


@callback(
    Output("quant-about", "children"),
    Output("quant-extracted", "figure"),
    Output("quant-profiles", "figure"),
    Output(SHOWN, "data"),
    Input(SELECTED, "data"),
    Input("quant-raw", "checked"),
    OPEN,
    role=Role.VIEWER,
)
def _show(number: int | None, raw: bool, result: int) -> tuple[Any, ...]:
    if number is None:
        return None, empty_figure("Click a peak or a row to see its spectrum"), empty_figure(), None
    study = open_study(result)
    evidence = gather_evidence(study, number)
    row, component, decimals = evidence.row, evidence.component, 0 if evidence.tolerance.is_unit else 3
    fitted = Trace("Deconvolved", component.times_s, component.shape * row["base_peak_area"])
    return (
        _about(study, evidence),
        _spectrum(evidence, raw, decimals).update_yaxes(title_text="Intensity (%)"),
        ion_profiles(evidence.times_s, evidence.traces, fitted, decimals),
        {"id": number, "named": bool(row["name"])},
    )


def _spectrum(evidence: Evidence, raw: bool, decimals: int) -> go.Figure:
    extracted = merge_ions(*evidence.component.spectrum, evidence.tolerance)
    upper, name = (merge_ions(*evidence.raw, evidence.tolerance), "Raw scan") if raw else (extracted, "Deconvolved")
    if evidence.entry and evidence.library:
        lower = evidence.entry.name if evidence.row["name"] else "Nearest entry, which does not fit"
        notes = () if raw else evidence.ion_notes(upper[0])
        return mirror_spectrum(upper, evidence.library, (name, lower), decimals=decimals, notes=notes)
    if raw:
        return mirror_spectrum(upper, extracted, (name, "Deconvolved"), decimals=decimals)
    return stick_spectrum(extracted, name, decimals=decimals, relative=True)


def _about(study: StoredDeconvolution, evidence: Evidence) -> Any:
    row = evidence.row
    links = [link("Run", "/runs", run=study.runs[row["run"]].source.id, time=row["rt_min"])]
    if library_id := _library_of(study, row["name"]):
        links.append(link("Entry", "/library", library=library_id, name=row["name"]))
    index = "" if pd.isna(row["retention_index"]) else f", RI {row['retention_index']:.0f}"
    name = [
        html.B(row["name"] or "Unknown"),
        " or an isomer" * bool(row["group"]),
        f" at {row['rt_min']:.3f} min{index}",
    ]
    return [*heading(name, " · ".join(_facts(row)), links), _remarks(study, row)]


def _facts(row: "pd.Series[Any]") -> list[str]:
    facts, modelled = [], row["area_method"] not in ("", AreaMethod.MEASURED)
    if row["name"]:
        facts.append(
            f"Match {row['match']:.0f} (forward {row['forward_match']:.0f}, reverse {row['reverse_match']:.0f})"
        )
        chances = {"probability": row["probability"], "of any of the isomers": row["group_probability"]}
        facts += [f"{label} {chance:.2f}" for label, chance in chances.items() if pd.notna(chance)]
        facts += [] if pd.isna(row["rt_error_s"]) else [f"RT {row['rt_error_s']:+z.1f} s from expected"]
    facts += [] if pd.isna(row["signal_to_noise"]) else [f"S/N {row['signal_to_noise']:.0f}"]
    return [*facts, f"purity {row['purity']:.0%}", *([f"area {row['area_method']}"] if modelled else [])]


def _remarks(study: StoredDeconvolution, row: "pd.Series[Any]") -> Any:
    flags = [Flag(flag) for flag in row["flags"].split(SEPARATOR) if flag]
    said = {in_words(flag): MEANINGS[flag] for flag in flags}
    if others := other_isomers(row["name"], row["group"]):
        said[in_words(Flag.ISOMER_GROUP)] = f"Neither spectrum nor RT tells it from {'; '.join(others)}."
    if study.ladder and pd.notna(row["retention_index"]) and (caution := study.ladder.caution(row["retention_index"])):
        said["uncertain RI"] = f"{caution[0].upper()}{caution[1:]}."
    if row["nearest"]:
        said["why it has no name"] = f"The nearest entry is {row['nearest']}."
    words, tentative = ", ".join(said), row["status"] == "tentative"
    return remarks(
        f"Tentative ({words})" if tentative else words[:1].upper() + words[1:], list(said.values()), tentative
    )


def _library_of(study: StoredDeconvolution, name: str) -> int | None:
    """The first of the searched libraries that has this name."""
    for source in study.result.inputs_of("library") if name else []:
        if any(entry.name == name for entry in entries_of(study.workspace, [source])):
            return source.id
    return None


@spectrum_actions("quant-spectrum", OPEN, State(SELECTED, "data"))
def _shown(result: int, number: int | None) -> ShownSpectrum:
    if number is None:
        raise InputError("select a component first")
    return open_study(result).shown(number)
