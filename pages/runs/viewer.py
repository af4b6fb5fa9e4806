"""Chromatograms of the ticked runs, and the spectrum at a clicked time."""

from dataclasses import dataclass
from typing import Any

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
import plotly.graph_objects as go
from dash import Input, Output, State, ctx, dcc, html

from components import layout
from components.chromatogram import Trace, chromatogram
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.spectrum import stick_spectrum
from engine.chromatography.preparation import as_measured, preparation_notes
from engine.chromatography.profile import run_profile
from engine.errors import InputError
from engine.settings import Description, Setting
from engine.spectra.run import Run
from engine.tasks.spectra import ShownSpectrum, scan_spectrum
from engine.tolerance import UNIT, Tolerance
from engine.workspace.runs import RunRecord
from pages.shell import Query, Role, callback, clientside, export, keep_in_url, workspace
from pages.shell.signposts import to_history
from pages.shell.spectra import spectrum_actions, spectrum_buttons

_MAX_OVERLAID = 24
_MAX_IONS = 6
_IONS = Setting("mz", tuple, False, (), Description("m/z", minimum=1, maximum=100_000))
_TOLERANCE = Setting("tolerance", Tolerance, True, None, Description("Window"))


@dataclass(frozen=True)
class _Line:
    run_id: int
    run_name: str
    signal: str
    trace: Trace
    warning: str = ""


def sections(query: Query) -> Any:
    field: dict[str, Any] = {"size": "xs", "debounce": True}
    controls = [
        dmc.TextInput(id="runs-mz", value=query.text("mz"), placeholder="m/z, then Enter", w=120, **field),
        dmc.TextInput(id="runs-tolerance", value=query.text("window"), placeholder="Window: auto", w=105, **field),
        dmc.Checkbox(id="runs-scaled", label="Same height", checked=query.flag("scaled"), size="xs"),
        export_buttons("runs-traces"),
    ]
    stepping = [
        dmc.Button("← Scan", id="runs-earlier", variant="default", size="xs"),
        dmc.Button("Scan →", id="runs-later", variant="default", size="xs"),
        spectrum_buttons("runs-spectrum"),
        export_buttons("runs-ions"),
    ]
    upper = layout.section(
        "Chromatogram",
        graph("runs-chromatogram", height=275, name="chromatogram"),
        html.Div(id="runs-trace-notes"),
        actions=controls,
    )
    lower = layout.section(
        "Spectrum",
        dmc.Text(id="runs-scan", size="sm"),
        graph("runs-spectrum", height=200, name="spectrum"),
        html.Div(id="runs-details"),
        actions=stepping,
    )
    stores = [dcc.Store(id="runs-time", data=query.number("time")), dcc.Store(id="runs-shown", data=query.id("shown"))]
    stores += [dcc.Store(id="runs-zoom"), dcc.Store(id="runs-revised")]
    return dmc.Stack([upper, lower, *stores], gap="sm")


def _lines(chosen: list[int], ions_text: str | None, tolerance_text: str | None) -> list[_Line]:
    ions, tolerance = _IONS.parse(ions_text), _TOLERANCE.parse(tolerance_text)
    if "," in (ions_text or "").replace(", ", " "):
        raise InputError("write decimals with a point, and put a space between ions", place="m/z")
    if len(ions) > _MAX_IONS:
        raise InputError(f"give at most {_MAX_IONS} ions", place="m/z")
    lines = []
    for id in chosen:
        run = as_measured(workspace().runs.load(id))
        traced = [_ion_line(id, run, mz, tolerance) for mz in ions]
        lines += traced or [_Line(id, run.name, "TIC", Trace(run.name, run.times_s, run.tic))]
    return lines


def _ion_line(id: int, run: Run, mz: float, tolerance: Tolerance | None) -> _Line:
    # Whoever types a whole number means the nominal mass, whatever the instrument.
    window = tolerance or (run_profile(run).tolerance if run.accurate_mass and not mz.is_integer() else UNIT)
    signal = f"m/z {mz:.10g}" + (" (nominal)" if window.is_unit else f" ± {window}")
    ion, warning = np.array([mz]), ""
    if not any(run.covers(ion, time_s)[0] for time_s in np.r_[run.times_s[0], run.monitored[:, 1]]):
        warning = f"{run.name} did not record m/z {mz:.10g}"
    elif not run.accurate_mass and not window.is_unit:
        warning = f"{run.name} has unit mass, so a window of {window} may miss the ion"
    return _Line(id, run.name, signal, Trace(f"{run.name}, {signal}", run.times_s, run.traces(ion, window)[0]), warning)


def _scaled(trace: Trace) -> Trace:
    return Trace(trace.name, trace.times_s, 100 * trace.intensity / (trace.intensity.max() or 1))


def _scan(chosen: list[int] | None, shown: int | None, time_min: float | None) -> tuple[int, Run, int]:
    """The run and scan whose spectrum is shown: until a click, the highest point of the first run."""
    if not chosen:
        raise InputError("Tick a run first")
    id = shown if shown is not None and shown in chosen else chosen[0]
    run = as_measured(workspace().runs.load(id))
    return id, run, int(np.argmax(run.tic)) if time_min is None else run.scan_at(60 * time_min)


_SELECTION = ("runs-chosen", "data"), ("runs-shown", "data"), ("runs-time", "data")

clientside(
    # Labels bear on what is drawn. This stands in for the table, which is too large to send with every redraw.
    "(rows) => rows.reduce((sum, row) => sum + row.revision, 0)",
    Output("runs-revised", "data"),
    Input("runs-table", "rowData"),
    prevent_initial_call=True,
)


@callback(
    Output("runs-chromatogram", "figure"),
    Output("runs-trace-notes", "children"),
    *(Input(*item) for item in _SELECTION),
    Input("runs-mz", "value"),
    Input("runs-tolerance", "value"),
    Input("runs-scaled", "checked"),
    Input("runs-zoom", "data"),
    Input("runs-revised", "data"),
    role=Role.VIEWER,
)
def _draw_chromatogram(
    chosen: list[int],
    shown: int | None,
    time_min: float | None,
    ions: str,
    tolerance: str,
    scaled: bool,
    zoom: list[float] | None,
    _revised: int,
) -> tuple[go.Figure, Any]:
    if not chosen:
        return empty_figure("Tick a run to see its chromatogram"), None
    try:
        lines = _lines(chosen[:_MAX_OVERLAID], ions, tolerance)
    except InputError as error:
        return empty_figure(), layout.notes([error], "bad")
    _, run, scan = _scan(chosen, shown, time_min)
    signal = "Intensity" if _IONS.parse(ions) else "Total ion current"
    figure = chromatogram(
        [_scaled(line.trace) if scaled else line.trace for line in lines],
        y_title=f"{signal} ({'% of highest' if scaled else 'counts'})",
        marker_s=run.times_s[scan],
        detail_s=(60 * zoom[0], 60 * zoom[1]) if zoom else None,
        keep_zoom="runs",
    )
    for drawn, line in zip(figure.data, lines, strict=True):
        drawn.meta = line.run_id
    # Heights start afresh with other traces, while the time range stays.
    figure.update_yaxes(uirevision=f"{chosen} {ions} {tolerance} {scaled}")
    warnings = [line.warning for line in lines if line.warning]
    if len(chosen) > _MAX_OVERLAID:
        warnings.append(f"Only the first {_MAX_OVERLAID} of the {len(chosen)} ticked runs are drawn")
    return figure, layout.notes(warnings)


clientside(
    "({points: [point]}, figure) => [Number(point.x.toFixed(6)), figure.data[point.curveNumber].meta]",
    Output("runs-time", "data"),
    Output("runs-shown", "data"),
    Input("runs-chromatogram", "clickData"),
    State("runs-chromatogram", "figure"),
    prevent_initial_call=True,
)
clientside(
    """(change) => "xaxis.range[0]" in change
        ? [change["xaxis.range[0]"], change["xaxis.range[1]"]]
        : window.dash_clientside.no_update""",
    Output("runs-zoom", "data"),
    Input("runs-chromatogram", "relayoutData"),
    prevent_initial_call=True,
)
clientside(
    "({points: [point]}) => point.x.toFixed(4)",
    Output("runs-mz", "value"),
    Input("runs-spectrum", "clickData"),
    prevent_initial_call=True,
)


@callback(
    Output("runs-time", "data", allow_duplicate=True),
    Input("runs-earlier", "n_clicks"),
    Input("runs-later", "n_clicks"),
    *(State(*item) for item in _SELECTION),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _step(_earlier: int, _later: int, chosen: list[int], shown: int | None, time_min: float | None) -> float:
    _, run, scan = _scan(chosen, shown, time_min)
    scan = min(max(scan + (1 if ctx.triggered_id == "runs-later" else -1), 0), run.scans - 1)
    return round(run.times_s[scan] / 60, 6)


@callback(
    Output("runs-spectrum", "figure"),
    Output("runs-scan", "children"),
    Output("runs-details", "children"),
    *(Input(*item) for item in _SELECTION),
    Input("runs-revised", "data"),
    role=Role.VIEWER,
)
def _draw_spectrum(chosen: list[int], shown: int | None, time_min: float | None, _revised: int) -> tuple[Any, ...]:
    if not chosen:
        return empty_figure("Click a time in a chromatogram to see its spectrum"), None, None
    id, run, scan = _scan(chosen, shown, time_min)
    spectrum = run.spectrum(scan)
    figure = stick_spectrum(spectrum, decimals=4 if run.accurate_mass else 1)
    caption = f"{run.name} at {run.times_s[scan] / 60:.3f} min, scan {scan + 1} of {run.scans}"
    shown_figure = figure if len(spectrum[0]) else empty_figure("This scan is empty")
    return shown_figure, caption, _details(workspace().runs.get(id))


def _details(record: RunRecord) -> Any:
    mass = {True: "accurate", False: "unit"}
    facts = {
        "File": f"{record.file_name} ({record.format})",
        "Time": f"{record.rt_start_s / 60:.2f} to {record.rt_end_s / 60:.2f} min in {record.scans:,} scans",
        "m/z": f"{record.mz_min:.2f} to {record.mz_max:.2f} in {record.points:,} points",
        **{name.replace("_", " ").capitalize(): value for name, value in record.metadata.items()},
        "Imported": f"{layout.when(record.created_at)} by {record.author}",
        "SHA-256": record.checksum,
    }
    notes = ["This run is simulated"] * record.simulated + record.notes
    notes += preparation_notes(workspace().runs.load(record.id))
    if record.accurate_mass != record.detected_accurate_mass:
        notes.append(
            f"Set to {mass[record.accurate_mass]} mass; its data look like {mass[record.detected_accurate_mass]} mass"
        )
    lines = [
        dmc.Text([html.B(f"{name}: "), value], size="sm", style={"overflowWrap": "anywhere"})
        for name, value in facts.items()
    ]
    return [layout.notes(notes, "neutral"), layout.folded("About this run", *lines, to_history("run", record.id))]


@export("runs-traces", State("runs-chosen", "data"), State("runs-mz", "value"), State("runs-tolerance", "value"))
def _export_traces(chosen: list[int], ions: str, tolerance: str) -> tuple[str, pd.DataFrame]:
    if not chosen:
        raise InputError("Tick a run first")
    return "chromatograms", pd.concat(map(_trace_table, _lines(chosen, ions, tolerance)))


def _trace_table(line: _Line) -> pd.DataFrame:
    trace = line.trace
    return pd.DataFrame(
        {"run": line.run_name, "signal": line.signal, "rt_min": trace.times_s / 60, "intensity": trace.intensity}
    )


@spectrum_actions("runs-spectrum", *(State(*item) for item in _SELECTION))
def _shown(chosen: list[int], shown: int | None, time_min: float | None) -> ShownSpectrum:
    id, run, scan = _scan(chosen, shown, time_min)
    return scan_spectrum(workspace(), workspace().runs.get(id).source, run.times_s[scan])


@export("runs-ions", *(State(*item) for item in _SELECTION))
def _export_spectrum(chosen: list[int], shown: int | None, time_min: float | None) -> tuple[str, pd.DataFrame]:
    _, run, scan = _scan(chosen, shown, time_min)
    mz, intensity = run.spectrum(scan)
    return "spectrum", pd.DataFrame(
        {"run": run.name, "rt_min": run.times_s[scan] / 60, "mz": mz, "intensity": intensity}
    )


keep_in_url(
    "/runs",
    run=Input("runs-chosen", "data"),
    shown=Input("runs-shown", "data"),
    time=Input("runs-time", "data"),
    mz=Input("runs-mz", "value"),
    window=Input("runs-tolerance", "value"),
    scaled=Input("runs-scaled", "checked"),
)
