"""The Home page: where to start, what awaits review, and the studies, methods and watched folders."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input

from components import layout
from components.pickers import options
from engine.workspace.studies import STUDY
from pages.home import methods, overview, studies, watches
from pages.shell import Page, Query, Role, callback, reload_page, workspace
from pages.shell.studies import choose_study, chosen_study
from pages.shell.urls import reopen_on

_VIEWS = {
    "overview": ("Start", overview.view),
    "studies": ("Studies", studies.view),
    "methods": ("Methods", methods.view),
    "watches": ("Watched folders", watches.view),
}
_EVERYTHING = "all"


def _layout(query: Query) -> Any:
    shown = query.text("view") if query.text("view") in _VIEWS else "overview"
    return layout.page(
        "Home",
        layout.tabs("home-view", {name: title for name, (title, _) in _VIEWS.items()}, shown),
        _VIEWS[shown][1](query),
        lead="Is this compound in my sample, how much is there, and can we stand behind that number?",
        actions=_study_picker(),
    )


def _study_picker() -> Any:
    saved = options(workspace().documents.find(STUDY))
    picker = dmc.Select(
        id="home-study",
        data=[{"value": _EVERYTHING, "label": "Everything"}, *saved],
        value=str(chosen_study() or _EVERYTHING),
        allowDeselect=False,
        searchable=True,
        size="xs",
        w=240,
        **{"aria-label": "Study"},
    )
    return [dmc.Text("Study", size="sm"), picker] if saved else None


reopen_on("view", Input("home-view", "value"), keep=())


@callback(Input("home-study", "value"), role=Role.VIEWER, prevent_initial_call=True)
def _change_study(wanted: str | None) -> None:
    if wanted and wanted != str(chosen_study() or _EVERYTHING):
        choose_study(None if wanted == _EVERYTHING else wanted)
        reload_page()


PAGE = Page("/", "Home", 0, _layout)
