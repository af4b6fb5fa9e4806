"""The thresholds, the funnel that follows them at once, and the search for a mass."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html
from dash.exceptions import PreventUpdate

from components import layout
from components.funnel import funnel_figure
from components.graph import empty_figure, graph
from components.settings_form import form_input, read_settings, settings_form
from engine.errors import InputError
from engine.nontarget.cleanup import BLANK, MERGED, POOLED, SQUARE, STANDARD, VARIABLE
from engine.nontarget.lookup import Finding, where_did_it_go
from engine.nontarget.reports import PICKED, Stage, funnel
from engine.nontarget.settings import CleanupSettings
from pages.nontarget.feature import feature_button
from pages.nontarget.view import CLEANED, DETAIL, FORM, SHOW, VIEW, View, open_view
from pages.shell import Query, Role, callback, clientside, named_methods

_MOST_FINDINGS = 30
_BAR_PX = 23
# The thresholds that only one step reads.
_THRESHOLDS_OF = {
    STANDARD: ["normalise"],
    SQUARE: ["max_area_height_s"],
    VARIABLE: ["max_cv"],
    BLANK: ["min_blank_ratio", "max_blank_cv"],
    POOLED: ["max_qc_cv"],
    MERGED: ["merge_ppm", "merge_window_min"],
}

_methods = named_methods("nontarget-cleanup-method", "cleanup", thresholds=FORM)


def panel(query: Query, view: View) -> Any:
    search = dmc.TextInput(
        id="nontarget-mass",
        value=query.text("mass"),
        label="Where did it go?",
        placeholder="An m/z, or a formula such as C15H12N2O",
        debounce=True,
        size="xs",
    )
    idle = _idle_steps(view)
    unused = {name for step in idle for name in _THRESHOLDS_OF[step]}
    causes = [dmc.Text(cause[0].upper() + cause[1:] + ".", size="sm") for cause in idle.values()]
    parts = [
        html.Div(id="nontarget-problem"),
        settings_form(FORM, view.thresholds, omit={"kendrick_unit", *unused}),
        # They stay on the page, since the address and saved methods hold every threshold.
        html.Div(settings_form(FORM, view.thresholds, omit=view.thresholds.to_record().keys() - unused), hidden=True),
        dmc.Text("What each step removed. Click a bar to list it.", size="xs", c="gray.7"),
        graph("nontarget-funnel", height=_BAR_PX * len(_stages(view)) + 10, name="funnel", displayModeBar=False),
        search,
        html.Div(id="nontarget-findings", style={"maxHeight": 130, "overflowY": "auto", "fontSize": 14}),
        layout.folded(f"Rules that do not apply to this study ({len(idle)})", *causes) if idle else None,
        layout.folded("Saved thresholds", _methods()),
    ]
    return dmc.Stack(parts, gap=4)


def _stages(view: View) -> list[Stage]:
    return [stage for stage in funnel(view.study, view.cleanup) if not stage.skipped]


def _idle_steps(view: View) -> dict[str, str]:
    pooled = any(item.qc for item in view.study.injections)
    return view.cleanup.skipped | ({} if pooled else {POOLED: "the pooled QC filter: there is no pooled QC"})


def notes(view: View) -> Any:
    found = layout.notes([*view.study.notes, *view.cleanup.notes], "neutral")
    return found or dmc.Text("Nothing was skipped or assumed.", size="sm")


@callback(
    Output("nontarget-view", "data"),
    Output("nontarget-problem", "children"),
    Output("nontarget-notes", "children"),
    form_input(FORM),
    State("nontarget-study", "data"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _apply(_form: Any, result_id: int) -> tuple[Any, ...]:
    try:
        stored = {"result": result_id, "thresholds": read_settings(CleanupSettings, FORM).to_record()}
    except InputError as error:
        # The numbers of the last good thresholds must not pass for these.
        return None, layout.notes([error], "bad"), layout.notes([error], "bad")
    return stored, None, notes(open_view(stored))


@callback(Output("nontarget-funnel", "figure"), VIEW, SHOW, DETAIL, role=Role.VIEWER)
def _draw(stored: dict[str, Any] | None, show: str, detail: str) -> Any:
    if detail != "cleanup":
        raise PreventUpdate
    if not stored:
        return empty_figure()
    return funnel_figure(_stages(open_view(stored)), show)


# A second click goes back to the cleaned table.
clientside(
    f"""(click, shown) => {{
        const step = click?.points[0].y;
        if (!step) return window.dash_clientside.no_update;
        return [[shown, "{PICKED}"].includes(step) ? "{CLEANED}" : step, null];
    }}""",
    Output("nontarget-show", "value"),
    Output("nontarget-funnel", "clickData"),
    Input("nontarget-funnel", "clickData"),
    State("nontarget-show", "value"),
    prevent_initial_call=True,
)


@callback(Output("nontarget-findings", "children"), VIEW, Input("nontarget-mass", "value"), role=Role.VIEWER)
def _look_up(stored: dict[str, Any] | None, text: str | None) -> Any:
    if not stored or not text or not text.strip():
        return None
    view = open_view(stored)
    try:
        findings = where_did_it_go(view.labelled, view.cleanup, text, view.run)
    except InputError as error:
        return layout.notes([error], "bad")
    more = [html.Div(f"and {len(findings) - _MOST_FINDINGS} more: type more decimals")] * (
        len(findings) > _MOST_FINDINGS
    )
    return [_finding(finding) for finding in findings[:_MOST_FINDINGS]] + more


def _finding(finding: Finding) -> Any:
    text = layout.status(finding.text, "good" if finding.kept else "neutral")
    if finding.feature is None:
        return html.Div(text)
    return html.Div(feature_button(text, finding.feature))
