"""Chromatograms of the ticked runs, and the spectrum at a clicked time."""

from contextlib import suppress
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
from components.spectrum import mass_decimals, stick_spectrum
from components.subtraction import NO_PEAK, shade_background
from engine.chromatography.preparation import as_measured, preparation_notes
from engine.chromatography.profile import run_profile
from engine.chromatography.subtraction import Subtraction
from engine.errors import InputError
from engine.settings import Description, Setting
from engine.spectra.run import Run
from engine.tasks.spectra import ShownSpectrum, less_background, scan_spectrum
from engine.tolerance import UNIT, Tolerance
from engine.workspace.records import Recent
from engine.workspace.runs import RunRecord
from pages.shell import Query, Role, callback, clientside, export, keep_in_url, workspace
from pages.shell.signposts import to_history
from pages.shell.spectra import spectrum_actions, spectrum_buttons

_MAX_OVERLAID = 60
_MAX_IONS = 6
_HEIGHT = "max(220px, 50vh - 140px)"
_IONS = Setting("mz", tuple, False, (), Description("m/z", minimum=1, maximum=100_000))
_TOLERANCE = Setting("tolerance", Tolerance, True, None, Description("Window"))


@dataclass(frozen=True)
class _Line:
    run: RunRecord
    signal: str
    trace: Trace
    warning: str = ""


# A sequence has more runs than stay open, and each click draws it again. The times are copies, so that runs can close.
_traced: Recent[list[_Line]] = Recent(2 * _MAX_OVERLAID)


def sections(query: Query) -> Any:
    field: dict[str, Any] = {"size": "xs", "debounce": True}
    controls = [
        dmc.TextInput(
            id="runs-mz", value=query.text("mz"), placeholder="Ions to trace: m/z, then Enter", flex=1, **field
        ),
        dmc.TextInput(id="runs-tolerance", value=query.text("window"), placeholder="Window: auto", w=115, **field),
        dmc.Checkbox(id="runs-scaled", label="Same height", checked=query.flag("scaled"), size="xs"),
    ]
    stepping = [
        dmc.Button("← Scan", id="runs-earlier", variant="default", size="xs", px=8),
        dmc.Button("Scan →", id="runs-later", variant="default", size="xs", px=8),
        dmc.Checkbox(id="runs-subtract", label="Subtract background", checked=query.flag("subtract"), size="xs"),
        html.Div(spectrum_buttons("runs-spectrum", background=False), style={"marginLeft": "auto"}),
    ]
    upper = layout.section(
        "Chromatogram",
        dmc.Group(controls, gap="xs"),
        graph("runs-chromatogram", height=_HEIGHT, name="chromatogram"),
        html.Div(id="runs-trace-notes"),
        actions=export_buttons("runs-traces"),
    )
    lower = layout.section(
        html.Span("Spectrum", id="runs-scan"),
        dmc.Group(stepping, gap=6),
        graph("runs-spectrum", height=f"calc({_HEIGHT} - 50px)", name="spectrum"),
        html.Div(id="runs-details"),
        actions=export_buttons("runs-ions"),
        id="runs-spectrum-panel",
    )
    stores = [dcc.Store(id="runs-time", data=query.number("time")), dcc.Store(id="runs-shown", data=query.id("shown"))]
    stores += [dcc.Store(id="runs-zoom")]
    return dmc.Stack([upper, lower, *stores], gap="sm")


def _lines(chosen: list[int], ions_text: str | None, tolerance_text: str | None) -> list[_Line]:
    ions, tolerance = _IONS.parse(ions_text), _TOLERANCE.parse(tolerance_text)
    if "," in (ions_text or "").replace(", ", " "):
        raise InputError("write decimals with a point, and put a space between ions", place="m/z")
    if len(ions) > _MAX_IONS:
        raise InputError(f"give at most {_MAX_IONS} ions", place="m/z")
    return [line for id in chosen for line in _lines_of(workspace().runs.get(id), ions, tolerance)]


def _lines_of(record: RunRecord, ions: tuple[float, ...], tolerance: Tolerance | None) -> list[_Line]:
    def trace() -> list[_Line]:
        run = as_measured(workspace().runs.load(record.id))
        lines = [_ion_line(record, run, mz, tolerance) for mz in ions]
        return lines or [_Line(record, "TIC", Trace(record.label, np.array(run.times_s), run.tic))]

    return _traced.get((workspace().folder, record.id, record.revision, ions, tolerance), trace)


def _ion_line(record: RunRecord, run: Run, mz: float, tolerance: Tolerance | None) -> _Line:
    # Whoever types a whole number means the nominal mass, whatever the instrument.
    window = tolerance or (run_profile(run).tolerance if run.accurate_mass and not mz.is_integer() else UNIT)
    signal = f"m/z {mz:.10g}" + (" (nominal)" if window.is_unit else f" ± {window}")
    ion, warning = np.array([mz]), ""
    if not any(run.covers(ion, time_s)[0] for time_s in np.r_[run.times_s[0], run.monitored[:, 1]]):
        warning = f"{record.label} did not record m/z {mz:.10g}"
    elif not run.accurate_mass and not window.is_unit:
        warning = f"{record.label} has nominal masses, so a window of {window} may miss the ion"
    return _Line(
        record, signal, Trace(f"{record.label}, {signal}", np.array(run.times_s), run.traces(ion, window)[0]), warning
    )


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
_SPECTRUM = *_SELECTION, ("runs-subtract", "checked")


def _spectrum(
    chosen: list[int], shown: int | None, time_min: float | None, subtract: bool
) -> tuple[ShownSpectrum, Subtraction | None]:
    id, run, scan = _scan(chosen, shown, time_min)
    recorded = scan_spectrum(workspace(), workspace().runs.get(id).source, run.times_s[scan])
    return less_background(workspace(), recorded) if subtract else (recorded, None)


@callback(
    Output("runs-chromatogram", "figure"),
    Output("runs-trace-notes", "children"),
    *(Input(*item) for item in _SPECTRUM),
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
    subtract: bool,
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
    signal = "Intensity" if _IONS.parse(ions) else "TIC"
    figure = chromatogram(
        [_scaled(line.trace) if scaled else line.trace for line in lines],
        y_title=f"{signal} ({'% of highest' if scaled else 'counts'})",
        marker_s=run.times_s[scan],
        detail_s=(60 * zoom[0], 60 * zoom[1]) if zoom else None,
        keep_zoom="runs",
    )
    for drawn, line in zip(figure.data, lines, strict=True):
        drawn.meta = line.run.id
    # The spectrum's panel says why there is no background.
    with suppress(InputError):
        if done := _spectrum(chosen, shown, time_min, subtract)[1]:
            shade_background(figure, done, run.scan_interval_s)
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
    "({points: [point]}) => String(Number(point.x.toFixed(4)))",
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
    *(Input(*item) for item in _SPECTRUM),
    Input("runs-revised", "data"),
    role=Role.VIEWER,
)
def _draw_spectrum(
    chosen: list[int], shown: int | None, time_min: float | None, subtract: bool, _revised: int
) -> tuple[Any, ...]:
    if not chosen:
        return empty_figure("Click a peak in a chromatogram to see its spectrum"), "Spectrum", None
    id, run, scan = _scan(chosen, shown, time_min)
    record = workspace().runs.get(id)
    caption = f"{record.label} at {run.times_s[scan] / 60:.3f} min"
    details = _details(record, scan)
    try:
        spectrum, done = _spectrum(chosen, shown, time_min, subtract)
    except InputError as error:
        return empty_figure(), caption, [layout.notes([error], "bad"), *details]
    if not len(spectrum.entry.mz):
        return empty_figure("This scan is all background" if done else "This scan is empty"), caption, details
    figure = stick_spectrum(spectrum.ions, decimals=mass_decimals(spectrum.tolerance))
    if done and not done.in_peak:
        figure.update_layout(title={"text": NO_PEAK, "font": {"size": 12}, "y": 0.98}, margin={"t": 26})
    return figure.update_yaxes(title="Counts"), caption, details


def _details(record: RunRecord, scan: int) -> list[Any]:
    mass = {True: "accurate", False: "nominal"}
    facts = {
        "File": f"{record.file_name} ({record.format})",
        "RT": f"{record.rt_start_s / 60:.2f} to {record.rt_end_s / 60:.2f} min",
        "Scan on show": f"{scan + 1:,} of {record.scans:,}",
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
    columns = {"run": line.run.name, "signal": line.signal, "rt_min": trace.times_s / 60, "intensity": trace.intensity}
    return pd.DataFrame(columns).assign(sample_name=line.run.sample_name)


@spectrum_actions("runs-spectrum", *(State(*item) for item in _SPECTRUM))
def _shown(*selection: Any) -> ShownSpectrum:
    return _spectrum(*selection)[0]


@export("runs-ions", *(State(*item) for item in _SPECTRUM))
def _export_spectrum(*selection: Any) -> tuple[str, pd.DataFrame]:
    spectrum, done = _spectrum(*selection)
    record, entry = workspace().runs.get(_scan(*selection[:3])[0]), spectrum.entry
    ions = {"run": record.name, "rt_min": (entry.rt_s or 0) / 60, "mz": entry.mz, "intensity": entry.intensity}
    return "spectrum", pd.DataFrame(ions).assign(sample_name=record.sample_name, background_subtracted=bool(done))


keep_in_url(
    "/runs",
    run=Input("runs-chosen", "data"),
    shown=Input("runs-shown", "data"),
    time=Input("runs-time", "data"),
    mz=Input("runs-mz", "value"),
    window=Input("runs-tolerance", "value"),
    scaled=Input("runs-scaled", "checked"),
    subtract=Input("runs-subtract", "checked"),
)
