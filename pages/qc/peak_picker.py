"""Making the method by clicking the peaks of a calibrant."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update, set_props

from components import layout
from components.graph import empty_figure, graph
from components.pickers import pick_one
from components.qc.peaks import method_figure
from components.spectrum import stick_spectrum
from engine.quantitation.integration.method import QuantMethod
from engine.quantitation.integration.picking import apex_near, compound_of, with_compound
from engine.tasks.batches.editing import required
from engine.tasks.spectra import ShownSpectrum, less_background, scan_spectrum
from pages.qc import method_editor
from pages.qc.state import acted, hint
from pages.shell import Role, callback, clientside, workspace
from pages.shell.spectra import spectrum_actions, spectrum_buttons

_PICKED = State("qc-picked", "data")


def panel() -> list[Any]:
    looks: dict[str, Any] = {"size": "xs", "flex": 1, "aria-label": "Run to pick peaks in"}
    top = [hint("Click each compound's peak in"), pick_one("qc-peak-run", None, [], **looks)]
    adding = [
        dmc.TextInput(id="qc-peak-name", label="Name of the compound", flex=1, **{"data-autofocus": "true"}),
        dmc.Button("Add as analyte", id="qc-add-analyte"),
        dmc.Button("Add as internal standard", id="qc-add-standard", variant="default"),
    ]
    content = [
        dmc.Group([dmc.Text(id="qc-peak-ions", size="sm"), spectrum_buttons("qc-peak")], justify="space-between"),
        graph("qc-peak-spectrum", height=260, name="spectrum"),
        html.Div(id="qc-peak-notes"),
        dmc.Group(adding, align="end", gap="xs"),
    ]
    return [
        dmc.Group(top, gap="xs"),
        graph("qc-peaks", height=225, name="calibrant"),
        dmc.Modal(dmc.Stack(content, gap="xs"), id="qc-peak", size=900, keepMounted=True),
        dcc.Store(id="qc-picked"),
    ]


@callback(
    Output("qc-peak-run", "data"),
    Output("qc-peak-run", "value"),
    Input("qc-runs", "value"),
    State("qc-peak-run", "value"),
    role=Role.VIEWER,
)
def _offer_runs(ids: list[str] | None, current: str | None) -> tuple[Any, Any]:
    runs = [run for run in workspace().runs.find() if str(run.id) in (ids or [])]
    offered = [{"value": str(run.id), "label": run.label} for run in runs]
    if current in (ids or []):
        return offered, no_update
    # In a middle level the peaks are clear, and not overloaded.
    likely = [run for run in runs if run.role in ("calibration", "standard")] or runs
    return offered, str(likely[len(likely) // 2].id) if likely else None


@callback(
    Output("qc-peaks", "figure"),
    Input("qc-peak-run", "value"),
    Input("qc-method", "rowData"),
    Input("qc-method", "cellValueChanged"),
    role=Role.VIEWER,
)
def _draw(id: str | None, cells: method_editor.Rows, _edit: Any) -> Any:
    if not id:
        return empty_figure("First choose the runs: calibrants, blanks, checks and samples")
    return method_figure(workspace().runs.load(id), method_editor.times_s(cells))


clientside(
    "(opened) => { if (opened) window.dash_clientside.qc.focusWhenShown('qc-peak-name'); }",
    Input("qc-peak", "opened"),
    prevent_initial_call=True,
)


def _spectrum(id: str, time_s: float) -> ShownSpectrum:
    return less_background(workspace(), scan_spectrum(workspace(), workspace().runs.get(id).source, time_s))[0]


@callback(Input("qc-peaks", "clickData"), State("qc-peak-run", "value"), role=Role.ANALYST, prevent_initial_call=True)
def _pick(click: dict[str, Any], id: str) -> None:
    acted()
    # Cleared, so that a second click on the same point counts.
    set_props("qc-peaks", {"clickData": None})
    run = workspace().runs.load(id)
    time_s = apex_near(run, 60 * click["points"][0]["x"])
    shown = _spectrum(id, time_s)
    compound, notes = compound_of(
        replace(shown.entry, name="This peak", mz=shown.ions[0], intensity=shown.ions[1]), run
    )
    qualifiers = " and ".join(f"{ion.mz:.8g}" for ion in compound.qualifiers)
    ions = [html.B(f"Quantifier m/z {compound.quantifier_mz:.8g}"), f", qualifiers {qualifiers}" * bool(qualifiers)]
    figure = stick_spectrum(shown.ions, decimals=0 if shown.tolerance.is_unit else 4, relative=True)
    title = f"Peak at {time_s / 60:.2f} min in {workspace().runs.get(id).label}, background subtracted"
    set_props("qc-picked", {"data": {"run": id, "time_s": time_s, "method": QuantMethod((compound,)).to_record()}})
    set_props("qc-peak-ions", {"children": ions})
    set_props("qc-peak-spectrum", {"figure": figure})
    set_props("qc-peak-notes", {"children": layout.notes(notes)})
    set_props("qc-peak-name", {"value": ""})
    set_props("qc-peak", {"opened": True, "title": title})


@spectrum_actions("qc-peak", _PICKED, State("qc-peak-name", "value"))
def _shown(picked: dict[str, Any], name: str | None) -> ShownSpectrum:
    shown = _spectrum(picked["run"], picked["time_s"])
    return replace(shown, entry=replace(shown.entry, name=(name or "").strip()))


@callback(
    Input("qc-add-analyte", "n_clicks"),
    Input("qc-add-standard", "n_clicks"),
    _PICKED,
    State("qc-peak-name", "value"),
    *method_editor.STATES,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add(_analyte: int, _standard: int, picked: Any, name: str, cells: method_editor.Rows, unit: str) -> None:
    is_standard = acted() == "qc-add-standard"
    compound = replace(
        QuantMethod.from_record(picked["method"]).compounds[0], name=required(name, "the compound a name")
    )
    method_editor.load(with_compound(method_editor.entered(cells, unit), compound, is_standard))
    set_props("qc-peak", {"opened": False})
