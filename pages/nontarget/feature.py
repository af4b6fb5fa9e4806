"""The evidence for one feature: its traces, its areas, and its formulas with their isotope patterns."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import ALL, Input, Output, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.chromatogram import Trace
from components.feature_evidence import feature_traces, pattern_figure
from components.graph import empty_figure, graph
from components.table import number_column, rows, run_column, table, text_column
from engine.nontarget.assignment import BY_MASS
from engine.nontarget.lookup import feature_trace, isotope_patterns, reason
from engine.nontarget.reports import flags
from pages.nontarget.view import VIEW, View, open_view
from pages.shell import Query, Role, callback, link


def section(query: Query) -> Any:
    candidates = [
        text_column("formula", "Formula", flex=2, minWidth=120),
        text_column("adduct", "Ion", width=96),
        number_column("error_ppm", "Error (ppm)", 1, width=112),
        number_column("isotope_score", "Isotope score (%)", 0, width=152),
        text_column("support", "Support", width=90),
    ]
    areas = [
        run_column("run", flex=3),
        number_column("area", "Area"),
        number_column("height", "Height"),
        text_column("source", "From", width=150),
    ]
    return layout.section(
        html.Span("Feature", id="nontarget-feature-title"),
        html.Div(id="nontarget-feature-facts", style={"fontSize": 14}),
        graph("nontarget-traces", height=220, name="traces"),
        graph("nontarget-pattern", height=190, name="isotope-pattern"),
        table("nontarget-candidates", candidates, height=140, empty="No formula"),
        layout.folded("Areas in each run, before the blank is subtracted", table("nontarget-areas", areas, height=300)),
        dcc.Store(id="nontarget-feature", data=query.id("feature")),
    )


@callback(
    Output("nontarget-feature-title", "children"),
    Output("nontarget-feature-facts", "children"),
    Output("nontarget-traces", "figure"),
    Output("nontarget-pattern", "figure"),
    Output("nontarget-candidates", "rowData"),
    Output("nontarget-areas", "rowData"),
    VIEW,
    Input("nontarget-feature", "data"),
    role=Role.VIEWER,
)
def _show(stored: dict[str, Any] | None, number: int | None) -> tuple[Any, ...]:
    view = open_view(stored) if stored else None
    if view is None or not number or not 0 < number <= len(view.study.features):
        return "Feature", None, empty_figure("Click a feature in the table or in a plot"), empty_figure(), [], []
    study, row = view.study, number - 1
    found = study.features.iloc[row]
    columns = [column for column, item in enumerate(study.injections) if item.polarity == found.polarity]
    return (
        f"Feature {number}: m/z {found.mz:.4f} at {found.rt_s / 60:.2f} min",
        _facts(view, row),
        _traces(view, row, columns),
        pattern_figure(isotope_patterns(study, row)),
        rows(study.candidates[study.candidates.row == row]),
        rows(_areas(view, row, columns)),
    )


def _facts(view: View, row: int) -> Any:
    found, why = view.study.features.iloc[row], reason(view.study, view.cleanup, row)
    facts: list[Any] = [layout.status(f"Removed: {why}", "bad") if why else layout.status("Passes the cleanup", "good")]
    facts += [
        layout.status(flag[0].upper() + flag[1:], "warning") for flag in flags(view.study)[row].split("; ") if flag
    ]
    ions = view.study.features[view.study.features.compound == found.compound]
    if len(ions) > 1:
        facts.append(dmc.Text(f"{found.adduct}, with", size="sm"))
        facts += [_ion_button(other + 1, ion.adduct, ion.mz) for other, ion in ions.drop(row).iterrows()]
    if found.isotope_peaks == 0:
        facts.append(layout.status("No isotope peak was seen", "neutral"))
    if found.formula_support == BY_MASS:
        facts.append(layout.status("The formula rests on mass only", "warning"))
    if found.candidates > 1:
        facts.append(layout.status(f"{found.candidates:,} formulas fit", "neutral"))
    if filled := int(view.study.filled[row].sum()):
        facts.append(layout.status(f"Gap-filled in {filled} run{'s' * (filled > 1)}", "neutral"))
    if view.study.evidence:
        strongest = view.result.inputs_of("run")[int(np.nan_to_num(view.study.height[row]).argmax())]
        place = {"run": strongest.id, "time": round(found.rt_s / 60, 4), "mz": round(found.mz, 4)}
        facts.append(link("Strongest run", "/runs", **place))
    return dmc.Group(facts, gap="4px 14px")


def _ion_button(number: int, form: str, mz: float) -> Any:
    return dmc.UnstyledButton(f"{form} {mz:.4f}", id={"nontarget-ion": number}, fz="sm", td="underline dotted")


@callback(
    Output("nontarget-feature", "data", allow_duplicate=True),
    Input({"nontarget-ion": ALL}, "n_clicks"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open_ion(clicks: list[int | None]) -> int:
    if not any(clicks):
        raise PreventUpdate
    return ctx.triggered_id["nontarget-ion"]


def _traces(view: View, row: int, columns: list[int]) -> Any:
    study, found = view.study, view.study.features.iloc[row]
    if not study.evidence:
        return empty_figure("An export has no traces")
    traces, groups = [], []
    for column in columns:
        item = study.injections[column]
        name = item.name + " (filled)" * bool(study.filled[row, column])
        traces.append(Trace(name, *feature_trace(study, row, column, view.run(column))))
        groups.append("blanks" if item.blank else item.group)
    return feature_traces(traces, groups, (found.start_s, found.end_s))


def _areas(view: View, row: int, columns: list[int]) -> pd.DataFrame:
    study = view.study
    kinds = [study.saturated[row], study.detected[row], study.filled[row], study.hidden[row], np.isnan(study.area[row])]
    frame = pd.DataFrame(
        {
            "run": [injection.name for injection in study.injections],
            "area": study.area[row],
            "height": study.height[row],
            "source": np.select(
                kinds, ["saturated peak", "peak", "gap filling", "under another peak", "not scanned"], "no signal"
            ),
        }
    )
    return frame.iloc[columns]
