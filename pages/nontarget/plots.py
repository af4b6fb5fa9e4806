"""The study's plots, of whichever features the table shows."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, html
from dash.exceptions import PreventUpdate

from components import feature_plots, layout
from components.graph import empty_figure, graph
from components.settings_form import settings_form
from engine.nontarget.lookup import compare_groups
from engine.nontarget.mass_errors import calibrant_table
from engine.tasks.nontarget import load_feature_table
from engine.workspace.results import Result
from pages.nontarget.listing import removed_peaks
from pages.nontarget.view import FORM, SHOW, SUSPECT_LIST, VIEW, linked_thresholds, open_view
from pages.shell import Query, Role, callback, clientside, workspace

_PLOTS = {
    "map": "m/z and time",
    "krevelen": "Van Krevelen",
    "kendrick": "Kendrick",
    "dbe": "DBE − O",
    "error": "Mass error",
    "alignment": "Alignment",
    "groups": "Two groups",
}


def section(query: Query, result: Result) -> Any:
    groups = load_feature_table(workspace(), result).sample_groups
    kinds: Any = [{"value": value, "label": label} for value, label in _PLOTS.items()]
    kind = query.text("plot") if query.text("plot") in _PLOTS else "map"

    def group_picker(name: str, usual: str) -> Any:
        value = query.text(name) if query.text(name) in groups else usual
        described: Any = {"aria-label": f"{name.title()} group"}
        return dmc.Select(id=f"nontarget-{name}", data=groups, value=value, allowDeselect=False, size="xs", **described)

    pickers = [group_picker("first", groups[0]), dmc.Text("against", size="sm"), group_picker("second", groups[:2][-1])]
    thresholds = linked_thresholds(query)[0]
    unit = settings_form(FORM, thresholds, omit=thresholds.to_record().keys() - {"kendrick_unit"})
    return layout.section(
        None,
        dmc.SegmentedControl(id="nontarget-plot-kind", data=kinds, value=kind, size="xs", fullWidth=True),
        html.Div(dmc.Group(pickers, gap="xs"), id="nontarget-groups", hidden=kind != "groups"),
        html.Div(unit, id="nontarget-kendrick", hidden=kind != "kendrick"),
        graph("nontarget-plot", height=400, name="non-target"),
        html.Div(id="nontarget-notes"),
    )


clientside(
    "(kind) => [kind !== 'groups', kind !== 'kendrick']",
    Output("nontarget-groups", "hidden"),
    Output("nontarget-kendrick", "hidden"),
    Input("nontarget-plot-kind", "value"),
)

# The feature that a click opens lies further down the page.
clientside(
    """(click) => {
        if (click?.points[0].customdata) document.getElementById("nontarget-traces").scrollIntoView({block: "nearest"});
    }""",
    Input("nontarget-plot", "clickData"),
    prevent_initial_call=True,
)


@callback(
    Output("nontarget-plot", "figure"),
    VIEW,
    SHOW,
    SUSPECT_LIST,
    Input("nontarget-plot-kind", "value"),
    Input("nontarget-first", "value"),
    Input("nontarget-second", "value"),
    role=Role.VIEWER,
)
def _draw(stored: dict[str, Any] | None, show: str, suspects: str | None, kind: str, first: str, second: str) -> Any:
    if not stored:
        return empty_figure()
    view = open_view(stored)
    study, evidence = view.study, view.study.evidence
    if kind == "alignment":
        if not evidence:
            return empty_figure("An export is already aligned")
        names = [injection.name for injection in study.injections]
        return feature_plots.alignment_figure(names, evidence["warps"], evidence["anchors"])
    if (peaks := removed_peaks(view, show)) is not None:
        if kind != "map":
            return empty_figure("Removed peaks have only an m/z and a time")
        return feature_plots.feature_scatter(peaks.assign(formula=peaks.why, feature=0, area=peaks.height), kind)
    features = view.features(show, suspects)
    if kind == "error":
        return feature_plots.mass_errors(calibrant_table(study), features)
    if kind != "groups":
        return feature_plots.feature_scatter(features, kind, view.thresholds.kendrick_unit)
    if first == second:
        return empty_figure("Choose two different groups of samples")
    return feature_plots.group_comparison(features.join(compare_groups(view.cleanup, first, second)), (first, second))


@callback(
    Output("nontarget-feature", "data", allow_duplicate=True),
    Input("nontarget-plot", "clickData"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open_feature(click: dict[str, Any] | None) -> int:
    number = click["points"][0].get("customdata") if click else None
    if not number:
        raise PreventUpdate
    return number
