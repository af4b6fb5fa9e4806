"""The thresholds, the funnel that follows them at once, and the search for a mass."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.funnel import funnel_figure
from components.graph import empty_figure, graph
from components.settings_form import field_id, form_input, read_settings, settings_form
from engine.errors import InputError
from engine.nontarget.lookup import Finding, where_did_it_go
from engine.nontarget.reports import PICKED, funnel
from engine.nontarget.settings import CleanupSettings
from engine.workspace.results import Result
from pages.nontarget.view import CLEANED, FORM, PATH, SHOW, SUSPECT_LIST, VIEW, linked_thresholds, open_view
from pages.shell import Query, Role, callback, keep_in_url, named_methods

_THRESHOLDS = [item.name for item in CleanupSettings.describe()]
_MOST_FINDINGS = 30

_methods = named_methods("nontarget-cleanup-method", "cleanup", thresholds=FORM)


def section(query: Query, result: Result) -> Any:
    settings, problems = linked_thresholds(query)
    search = dmc.TextInput(
        id="nontarget-mass",
        value=query.text("mass"),
        label="Where did it go?",
        placeholder="An m/z, or a formula such as C15H12N2O",
        debounce=True,
    )
    return layout.section(
        "Cleanup",
        layout.notes(problems),
        settings_form(FORM, settings, omit=["kendrick_unit"]),
        layout.folded("Saved thresholds", _methods()),
        graph("nontarget-funnel", height=270, name="funnel"),
        search,
        html.Div(id="nontarget-findings", style={"maxHeight": 130, "overflowY": "auto", "fontSize": 14}),
        dcc.Store(id="nontarget-view"),
        dcc.Store(id="nontarget-study", data=result.id),
        actions=dmc.Text("Click a step to see what it removed", size="xs", c="gray.7"),
    )


@callback(
    Output("nontarget-view", "data"),
    Output("nontarget-notes", "children"),
    Input("nontarget-study", "data"),
    form_input(FORM),
    role=Role.VIEWER,
)
def _apply(result_id: int, _form: Any) -> tuple[Any, Any]:
    try:
        stored = {"result": result_id, "thresholds": read_settings(CleanupSettings, FORM).to_record()}
    except InputError as error:
        # The numbers of the last good thresholds must not pass for these.
        return None, layout.notes([error], "bad")
    view = open_view(stored)
    return stored, layout.notes([*view.study.notes, *view.cleanup.notes], "neutral")


@callback(Output("nontarget-funnel", "figure"), VIEW, SHOW, role=Role.VIEWER)
def _draw(stored: dict[str, Any] | None, show: str) -> Any:
    if not stored:
        return empty_figure()
    view = open_view(stored)
    return funnel_figure(funnel(view.study, view.cleanup), show)


@callback(
    Output("nontarget-show", "value"),
    Output("nontarget-funnel", "clickData"),
    Input("nontarget-funnel", "clickData"),
    State("nontarget-show", "value"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _choose_step(click: dict[str, Any] | None, shown: str) -> tuple[str, None]:
    """A second click goes back to the cleaned table."""
    if not click:
        raise PreventUpdate
    step = click["points"][0]["y"]
    return (CLEANED if step in (shown, PICKED) else step), None


@callback(Output("nontarget-findings", "children"), VIEW, Input("nontarget-mass", "value"), role=Role.VIEWER)
def _look_up(stored: dict[str, Any] | None, text: str | None) -> Any:
    if not stored or not text or not text.strip():
        return None
    view = open_view(stored)
    try:
        findings = where_did_it_go(view.study, view.cleanup, text, view.run)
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
    return html.Div(dmc.UnstyledButton(text, id={"nontarget-finding": finding.feature}, fz="sm", td="underline dotted"))


@callback(
    Output("nontarget-feature", "data", allow_duplicate=True),
    Input({"nontarget-finding": ALL}, "n_clicks"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open_finding(clicks: list[int | None]) -> int:
    if not any(clicks):
        raise PreventUpdate
    return ctx.triggered_id["nontarget-finding"]


keep_in_url(
    PATH,
    result=Input("nontarget-study", "data"),
    show=SHOW,
    suspects=SUSPECT_LIST,
    plot=Input("nontarget-plot-kind", "value"),
    first=Input("nontarget-first", "value"),
    second=Input("nontarget-second", "value"),
    feature=Input("nontarget-feature", "data"),
    mass=Input("nontarget-mass", "value"),
    **{name: Input(field_id(FORM, name), "value") for name in _THRESHOLDS},
)
