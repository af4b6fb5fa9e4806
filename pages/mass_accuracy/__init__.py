"""The Mass accuracy page: what bin width does to a match, the tolerance to use, and the odds of a false positive."""

from typing import Any
from urllib.parse import parse_qs

import dash_mantine_components as dmc
from dash import Input, Output, dcc, html

from components import layout
from components.pickers import pick_one
from engine.errors import InputError
from engine.tasks.mass_accuracy import KIND, latest_study
from engine.tasks.mass_accuracy_view import StoredSweep
from engine.workspace.results import Result
from pages.mass_accuracy import explorer, odds, setup, tolerance, widths
from pages.mass_accuracy.common import COMPOUND, PATH, PLACEMENT, RESTED_WIDTH, STUDY, chosen_compounds, study
from pages.shell import Goal, Page, Query, Role, callback, clientside, keep_in_url, reopen_on, workspace
from pages.shell.signposts import link_button, to_history, version_note

_TITLE = "Mass accuracy"
_LEAD = "Which mass tolerance suits a run: wide bins let the matrix in, and narrow ones lose the compound's ions."
_SLIDER = "slider"
# Each is laid out when its tab is opened.
_VIEWS = {
    "ions": ("Matrix ions", explorer.contents_view),
    "widths": ("Widths side by side", widths.side_by_side_view),
    "contrast": ("Contrast against width", widths.contrast_view),
    "errors": ("Mass error", tolerance.errors_view),
    "odds": ("False positives", odds.view),
}


def _layout(query: Query) -> Any:
    results, result, earlier, problem = workspace().results.find(KIND), None, None, None
    try:
        result = _asked_for(query, results)
        earlier = workspace().results.get(like, KIND) if (like := query.id("like")) else None
    except InputError as error:
        problem = layout.notes([error], "bad")
    listed = results if result is None or result.id in [item.id for item in results] else [*results, result]
    opened_id, texts = result.id if result else None, {"placeholder": "Open an earlier study", "aria-label": "Study"}
    picker = pick_one("mass-accuracy-studies", None, listed, opened_id, w=560 if result else 300, size="xs", **texts)
    if result is None:
        return layout.page(_TITLE, problem, setup.panel(query, earlier), lead=_LEAD, actions=picker if listed else None)
    opened = study(result.id)
    return layout.page(
        _TITLE,
        layout.notes(_notes(opened, query)),
        version_note(result),
        tolerance.summary(opened),
        _views(opened, query),
        actions=[
            layout.simulated_badge(result.simulated),
            picker,
            link_button("New study", PATH, new="true", like=result.id, size="xs"),
            to_history("result", result.id),
        ],
    )


def _asked_for(query: Query, results: list[Result]) -> Result | None:
    """The study that the address names or that fits its run and library, or else the latest. None asks for the form."""
    store, run_id, library_id = workspace(), query.id("run"), query.id("library")
    if result_id := query.id("result"):
        return store.results.get(result_id, KIND)
    if not (run_id or library_id):
        return None if query.flag("new") else next(iter(results), None)
    run, library = store.runs.get(run_id) if run_id else None, store.libraries.get(library_id) if library_id else None
    for record in (run, library):
        if record and record.deleted_at:
            raise InputError(f"'{record.name}' is in the recycle bin")
    return latest_study(store, run.source, library.source) if run and library and not query.flag("new") else None


def _notes(opened: StoredSweep, query: Query) -> list[str]:
    asked = [*query.texts("show"), *query.texts("compound")]
    unknown = [f"The library has no compound called '{name}'." for name in asked if name not in opened.places]
    labels = workspace().runs.labels(opened.result.inputs)
    changed = [labels.get(item.name, item.name) for item in opened.result.inputs if not workspace().is_current(item)]
    return [*opened.notes, *unknown, *(f"'{name}' has changed since: this shows it as it was." for name in changed)]


def _views(opened: StoredSweep, query: Query) -> Any:
    view = query.text("view") if query.text("view") in _VIEWS else _SLIDER
    shown, *others = chosen_compounds(opened, query)
    controls, figures = explorer.parts(opened, shown, query)
    titles = {_SLIDER: "At this width"} | {name: title for name, (title, _) in _VIEWS.items()}
    return layout.section(
        None,
        controls,
        layout.tabs("mass-accuracy-view", titles, view),
        html.Div(figures, id="mass-accuracy-figures", hidden=view != _SLIDER),
        layout.awaited("mass-accuracy-panel", children=_panel(opened, view, query), hidden=view == _SLIDER),
        dcc.Store(id="mass-accuracy-result", data=opened.result.id),
        dcc.Store(id="mass-accuracy-asked"),
        dcc.Store(id="mass-accuracy-compared", data=others),
    )


def _panel(opened: StoredSweep, view: str, query: Query) -> Any:
    return dmc.Stack(_VIEWS[view][1](opened, query), gap="xs") if view in _VIEWS else None


# The address holds what was chosen in a view, so that it is still there when the person comes back to its tab.
clientside(
    f"(view) => [view !== '{_SLIDER}', view === '{_SLIDER}', null, {{view, search: location.search.slice(1)}}]",
    Output("mass-accuracy-figures", "hidden"),
    Output("mass-accuracy-panel", "hidden"),
    Output("mass-accuracy-panel", "children", allow_duplicate=True),
    Output("mass-accuracy-asked", "data"),
    Input("mass-accuracy-view", "value"),
    prevent_initial_call=True,
)


@callback(
    Output("mass-accuracy-panel", "children"),
    Input("mass-accuracy-asked", "data"),
    STUDY,
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open_view(asked: dict[str, str], result_id: int) -> Any:
    return _panel(study(result_id), asked["view"], Query(parse_qs(asked["search"])))


reopen_on("result", Input("mass-accuracy-studies", "value"), keep=[])
keep_in_url(
    PATH,
    result=Input("mass-accuracy-result", "data"),
    show=COMPOUND,
    compound=Input("mass-accuracy-compared", "data"),
    width=RESTED_WIDTH,
    bins=PLACEMENT,
    view=Input("mass-accuracy-view", "value"),
)

PAGE = Page(
    PATH,
    _TITLE,
    4,
    _layout,
    "see what bin width does to a match, choose a tolerance, and weigh the odds of a false positive.",
    result_kinds=(KIND,),
    goal=Goal.SCREEN,
)
