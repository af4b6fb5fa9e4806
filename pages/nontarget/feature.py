"""The evidence for one feature: its traces, its areas, and its formulas with their isotope patterns."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import Output, State, dcc, html

from components import layout
from components.chromatogram import Trace
from components.feature_evidence import feature_traces, pattern_figure
from components.graph import empty_figure, graph
from engine.errors import InputError
from engine.nontarget.assignment import BY_MASS
from engine.nontarget.lookup import feature_trace, isotope_patterns, reason, warp_of
from engine.nontarget.reports import flags
from engine.tasks.spectra import ShownSpectrum, scan_spectrum
from engine.workspace.records import Source
from pages.nontarget.view import BAD_THRESHOLD, FEATURE, VIEW, VIEW_STATE, View, open_view
from pages.shell import Role, callback, link, workspace
from pages.shell.spectra import spectrum_actions, spectrum_buttons

_CANDIDATES = ["Formula", "Ion", "Error (ppm)", "Isotope score (%)"]
_AREAS = ["Run", "Area", "Height", "From"]


def panel(number: int | None) -> Any:
    buttons = html.Div(
        dmc.Group([dmc.Text("Apex scan", size="xs", c="gray.7"), spectrum_buttons("nontarget-spectrum")], gap=6),
        id="nontarget-spectrum-box",
        title="The scan at the feature's apex, in the run where it is highest",
        hidden=True,
    )
    parts = [
        dmc.Title("Feature", id="nontarget-feature-title", order=2, size="h5"),
        layout.awaited("nontarget-feature-facts"),
        graph("nontarget-traces", height="clamp(190px, 25vh, 340px)", name="traces"),
        graph("nontarget-pattern", height="clamp(140px, 18vh, 240px)", name="isotope-pattern"),
        buttons,
        # Plain tables, since a grid takes longer to start than the rest of the panel.
        dmc.Table(id="nontarget-candidates", className="feature-table"),
        layout.folded(
            "Areas in each run, before the blank is subtracted",
            dmc.Table(id="nontarget-areas", className="feature-table"),
        ),
        dcc.Store(id="nontarget-feature", data=number or 0),
    ]
    return dmc.Stack(parts, gap=4)


def feature_button(text: Any, number: int) -> html.Button:
    """assets/nontarget.js opens the feature."""
    target: Any = {"data-feature": int(number)}
    return html.Button(text, className="feature-button", **target)


def _row(view: View, number: int | None) -> int | None:
    return number - 1 if number and number <= len(view.study.features) else None


@callback(
    Output("nontarget-feature-title", "children"),
    Output("nontarget-feature-facts", "children"),
    Output("nontarget-traces", "figure"),
    Output("nontarget-pattern", "figure"),
    Output("nontarget-candidates", "data"),
    Output("nontarget-areas", "data"),
    Output("nontarget-spectrum-box", "hidden"),
    VIEW,
    FEATURE,
    role=Role.VIEWER,
)
def _show(stored: dict[str, Any] | None, number: int) -> tuple[Any, ...]:
    view = open_view(stored) if stored else None
    if view is None or (row := _row(view, number)) is None:
        advice = "Click a feature in the table or in a plot" if view else BAD_THRESHOLD
        return "Feature", None, empty_figure(advice), empty_figure(), {}, {}, True
    study, found = view.study, view.study.features.iloc[row]
    columns = [column for column, item in enumerate(study.injections) if item.polarity == found.polarity]
    return (
        f"Feature {row + 1}: m/z {found.mz:.4f} at {found.rt_s / 60:.2f} min",
        _facts(view, row),
        _traces(view, row, columns),
        pattern_figure(isotope_patterns(study, row)),
        _candidates(view, row),
        _areas(view, row, columns),
        not study.evidence,
    )


def _strongest_run(view: View, row: int) -> tuple[Source, float]:
    """The run in which a feature is highest, and its RT there, before alignment."""
    injection = int(np.nan_to_num(view.study.height[row]).argmax())
    rt_s = warp_of(view.study, injection).as_measured(view.study.features.rt_s.to_numpy()[[row]])
    return view.result.inputs_of("run")[injection], float(rt_s[0])


@spectrum_actions("nontarget-spectrum", VIEW_STATE, State("nontarget-feature", "data"))
def _apex_spectrum(stored: dict[str, Any] | None, number: int) -> ShownSpectrum:
    view = open_view(stored) if stored else None
    if view is None or not view.study.evidence or (row := _row(view, number)) is None:
        raise InputError("choose a feature that was extracted from runs")
    return scan_spectrum(workspace(), *_strongest_run(view, row))


def _facts(view: View, row: int) -> Any:
    found, why = view.study.features.iloc[row], reason(view.study, view.cleanup, row)
    facts: list[Any] = [layout.status(f"Removed: {why}", "bad") if why else layout.status("Passes the cleanup", "good")]
    facts += [
        layout.status(flag[0].upper() + flag[1:], "warning") for flag in flags(view.study)[row].split("; ") if flag
    ]
    ions = view.study.features[view.study.features.compound == found.compound]
    if len(ions) > 1:
        facts.append(dmc.Text(f"This is {found.adduct}. Other ions:", inherit=True))
        facts += [feature_button(f"{ion.adduct} {ion.mz:.4f}", other + 1) for other, ion in ions.drop(row).iterrows()]
    if found.isotope_peaks == 0:
        facts.append(layout.status("No isotope peak was seen", "neutral"))
    if found.formula_support == BY_MASS:
        facts.append(layout.status("The formula rests on mass only", "warning"))
    if found.candidates > 1:
        facts.append(layout.status(f"{found.candidates:,} formulas fit", "neutral"))
    if filled := int(view.study.filled[row].sum()):
        facts.append(layout.status(f"Gap-filled in {filled} run{'s' * (filled > 1)}", "neutral"))
    if view.study.evidence:
        strongest, rt_s = _strongest_run(view, row)
        place = {"run": strongest.id, "time": round(rt_s / 60, 4), "mz": round(found.mz, 4)}
        facts.append(link("Strongest run", "/runs", **place))
    return dmc.Group(facts, gap="0 12px", fz=13)


def _traces(view: View, row: int, columns: list[int]) -> Any:
    study, found = view.study, view.study.features.iloc[row]
    if not study.evidence:
        return empty_figure("An export has no traces")
    traces, groups = [], []
    for column in columns:
        name = view.labels[column] + " (filled)" * bool(study.filled[row, column])
        traces.append(Trace(name, *feature_trace(study, row, column, view.run(column))))
        groups.append(view.legend_name(column))
    return feature_traces(traces, groups, (found.start_s, found.end_s))


def _candidates(view: View, row: int) -> dict[str, Any]:
    found = view.study.candidates[view.study.candidates.row == row]
    body = [
        [item.formula, item.adduct, _number(item.error_ppm, "z.1f"), _number(item.isotope_score, ".0f")]
        for item in found.itertuples()
    ]
    return {"head": _CANDIDATES, "body": body} if body else {"caption": "No formula"}


def _areas(view: View, row: int, columns: list[int]) -> dict[str, Any]:
    study = view.study
    area, height = study.area[row], study.height[row]
    kinds = [study.saturated[row], study.detected[row], study.filled[row], study.hidden[row], np.isnan(area)]
    origins = np.select(
        kinds, ["saturated peak", "peak", "gap filling", "under another peak", "not scanned"], "no signal"
    )
    body = [[view.labels[at], _size(area[at]), _size(height[at]), str(origins[at])] for at in columns]
    return {"head": _AREAS, "body": body}


def _size(value: float) -> str:
    """An export may have been normalised to small numbers."""
    return _number(value, ".0f" if value >= 1000 else ".4g")


def _number(value: float, style: str) -> str:
    return "" if np.isnan(value) else format(value, style)
