"""The study's plots, of whichever features the table shows."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, html
from dash.exceptions import PreventUpdate

from components import feature_plots
from components.graph import empty_figure, graph
from components.settings_form import settings_form
from engine.nontarget.lookup import compare_groups
from engine.nontarget.mass_errors import calibrant_table
from pages.nontarget.listing import removed_peaks
from pages.nontarget.view import (
    BAD_THRESHOLD,
    FORM,
    MAIN,
    MAIN_HEIGHT,
    SHOW,
    SUSPECT_LIST,
    TABLE,
    VIEW,
    View,
    open_view,
)
from pages.shell import Query, Role, callback, clientside

TITLES = {
    "map": "m/z and RT",
    "krevelen": "Van Krevelen",
    "kendrick": "Kendrick",
    "dbe": "DBE − O",
    "groups": "Two groups",
    "error": "Mass error",
    "alignment": "Alignment",
}


def panel(query: Query, view: View, shown: str) -> Any:
    groups = view.study.sample_groups

    def group_picker(name: str, usual: str) -> Any:
        value = query.text(name) if query.text(name) in groups else usual
        described: Any = {"aria-label": f"{name.title()} group"}
        return dmc.Select(id=f"nontarget-{name}", data=groups, value=value, allowDeselect=False, size="xs", **described)

    pickers = [group_picker("first", groups[0]), dmc.Text("against", size="sm"), group_picker("second", groups[:2][-1])]
    unit = settings_form(FORM, view.thresholds, omit=view.thresholds.to_record().keys() - {"kendrick_unit"})
    return [
        html.Div(dmc.Group(pickers, gap="xs"), id="nontarget-groups", hidden=shown != "groups"),
        html.Div(unit, id="nontarget-kendrick", hidden=shown != "kendrick"),
        graph("nontarget-plot", height=f"calc({MAIN_HEIGHT} - 60px)", name="non-target"),
    ]


clientside(
    "(click) => window.dash_clientside.nontarget.pointClicked(click)",
    Input("nontarget-plot", "clickData"),
    prevent_initial_call=True,
)


@callback(
    Output("nontarget-plot", "figure"),
    VIEW,
    SHOW,
    SUSPECT_LIST,
    MAIN,
    Input("nontarget-first", "value"),
    Input("nontarget-second", "value"),
    role=Role.VIEWER,
)
def _draw(stored: dict[str, Any] | None, show: str, suspects: str | None, kind: str, first: str, second: str) -> Any:
    if kind == TABLE:
        raise PreventUpdate
    if not stored:
        return empty_figure(BAD_THRESHOLD)
    view = open_view(stored)
    study, evidence = view.study, view.study.evidence
    if kind == "alignment":
        if not evidence:
            return empty_figure("An export is already aligned")
        groups = [view.legend_name(number) for number in range(len(study.injections))]
        return feature_plots.alignment_figure(view.labels, groups, evidence["warps"], evidence["anchors"])
    if (peaks := removed_peaks(view, show)) is not None:
        if kind != "map":
            return empty_figure("Removed peaks have only an m/z and an RT")
        return feature_plots.feature_scatter(peaks.assign(formula=peaks.why, feature=0, area=peaks.height), kind)
    features = view.features(show, suspects)
    if kind == "error":
        return feature_plots.mass_errors(calibrant_table(view.labelled), features)
    if kind != "groups":
        return feature_plots.feature_scatter(features, kind, view.thresholds.kendrick_unit)
    if first == second:
        several = len(study.sample_groups) > 1
        return empty_figure("Choose two different groups" if several else "This study has only one group of samples")
    return feature_plots.group_comparison(features.join(compare_groups(view.cleanup, first, second)), (first, second))
