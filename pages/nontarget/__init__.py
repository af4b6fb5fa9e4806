"""The Non-target page: from LC-HRMS replicates and blanks to a cleaned table of formulas."""

from typing import Any

from dash import Input, Output, dcc, html

from components import layout
from components.export import export_buttons
from components.pickers import pick_one
from components.settings_form import field_id
from engine.errors import InputError
from engine.nontarget.settings import CleanupSettings
from engine.tasks.nontarget import KIND
from engine.workspace.results import Result
from pages.nontarget import cleaning, feature, listing, plots, setup, suspects
from pages.nontarget.view import (
    DETAIL,
    FEATURE,
    FORM,
    MAIN,
    PATH,
    SHOW,
    SUSPECT_LIST,
    TABLE,
    View,
    linked_thresholds,
    open_view,
)
from pages.shell import Goal, Page, Query, clientside, keep_in_url, reopen_on, workspace
from pages.shell.signposts import link_button, to_history, version_note

_TITLE = "Non-target"
_LEAD = "From LC-HRMS replicates and blanks to a cleaned table of formulas."
_DETAILS = {"feature": "Feature", "cleanup": "Cleanup", "suspects": "Suspects", "notes": "Notes"}


def _layout(query: Query) -> Any:
    results, result, problems = workspace().results.find(KIND), None, []
    # A link that names runs asks for a new study.
    wanted = query.id("result") or (results[0].id if results and not (query.flag("new") or query.ids("run")) else None)
    try:
        result = workspace().results.get(named, KIND) if (named := wanted or query.id("like")) else None
    except InputError as error:
        problems = [f"The link's study cannot be opened: {error}"]
    listed = results if result is None or result.id in [item.id for item in results] else [*results, result]
    texts = {"placeholder": "Open an earlier study", "aria-label": "Study"}
    picker = pick_one("nontarget-result", None, listed, wanted, w=480, size="xs", **texts)
    if not (wanted and result):
        form = setup.panel(query, result)
        return layout.page(_TITLE, layout.notes(problems), form, lead=_LEAD, actions=picker if listed else None)
    thresholds, problems = linked_thresholds(query)
    stored = {"result": result.id, "thresholds": thresholds.to_record()}
    view = open_view(stored)
    number = query.id("feature") or view.largest_feature
    return layout.page(
        _TITLE,
        layout.notes(problems),
        version_note(result),
        layout.columns(_main(query, view, number), _details(query, view, number), widths=(62, 38)),
        dcc.Store(id="nontarget-view", data=stored),
        dcc.Store(id="nontarget-study", data=result.id),
        actions=_actions(result, picker),
    )


def _actions(result: Result, picker: Any) -> list[Any]:
    return [
        layout.simulated_badge(result.simulated),
        picker,
        link_button("New study", PATH, new="true", like=result.id, size="xs"),
        to_history("result", result.id),
        export_buttons("nontarget-export"),
    ]


def _main(query: Query, view: View, number: int | None) -> Any:
    shown = query.text("plot") if query.text("plot") in plots.TITLES else TABLE
    toolbar, table = listing.parts(query, view, number)
    return layout.section(
        None,
        layout.tabs("nontarget-main", {TABLE: "Table"} | plots.TITLES, shown),
        toolbar,
        html.Div(table, id="nontarget-table-panel", hidden=shown != TABLE),
        html.Div(plots.panel(query, view, shown), id="nontarget-plot-panel", hidden=shown == TABLE),
        pt=4,
    )


def _details(query: Query, view: View, number: int | None) -> Any:
    # Where no feature has a formula, the notes say why.
    usual = "cleanup" if query.text("mass") else "feature" if (view.study.features.formula != "").any() else "notes"
    shown = query.text("detail") if query.text("detail") in _DETAILS else "feature" if query.id("feature") else usual
    panels = {
        "feature": feature.panel(number),
        "cleanup": cleaning.panel(query, view),
        "suspects": suspects.panel(query),
        "notes": html.Div(cleaning.notes(view), id="nontarget-notes"),
    }
    parts = [html.Div(panel, id=f"nontarget-{name}-panel", hidden=name != shown) for name, panel in panels.items()]
    return layout.section(None, layout.tabs("nontarget-detail", _DETAILS, shown), *parts, pt=4)


clientside(
    f"(shown) => [shown !== '{TABLE}', shown === '{TABLE}', shown !== 'groups', shown !== 'kendrick']",
    *(Output(f"nontarget-{name}", "hidden") for name in ("table-panel", "plot-panel", "groups", "kendrick")),
    MAIN,
    prevent_initial_call=True,
)
clientside(
    f"(shown) => {list(_DETAILS)}.map((name) => name !== shown)",
    *(Output(f"nontarget-{name}-panel", "hidden") for name in _DETAILS),
    DETAIL,
    prevent_initial_call=True,
)
reopen_on("result", Input("nontarget-result", "value"), keep=[])
keep_in_url(
    PATH,
    result=Input("nontarget-study", "data"),
    show=SHOW,
    suspects=SUSPECT_LIST,
    plot=MAIN,
    detail=DETAIL,
    first=Input("nontarget-first", "value"),
    second=Input("nontarget-second", "value"),
    feature=FEATURE,
    mass=Input("nontarget-mass", "value"),
    columns=Input("nontarget-columns", "checked"),
    **{item.name: Input(field_id(FORM, item.name), "value") for item in CleanupSettings.describe()},
)

PAGE = Page(
    PATH,
    _TITLE,
    9,
    _layout,
    "turn LC-HRMS replicates and blanks into a cleaned table of molecular formulas.",
    result_kinds=(KIND,),
    goal=Goal.NON_TARGET,
)
