"""The Library page: build clean spectra from standards, import libraries, and keep their entries."""

from typing import Any

from dash import Input

from components import layout
from engine.errors import InputError
from engine.tasks.library_build import BUILD
from engine.tasks.library_import import IMPORT
from pages.library import browsing, building, importing, review
from pages.shell import Goal, Page, Query, workspace
from pages.shell.urls import reopen_on

_VIEWS = {"entries": "Entries", "build": "Build from standards", "import": "Import"}
_LEADS = {
    "entries": "Search, compare, edit and export spectra.",
    "build": "Clean spectra from runs of standards.",
    "import": "MSP, AMDIS MSL and ELU, MGF, MassBank records and JCAMP-DX.",
}


def _layout(query: Query) -> Any:
    view = "build" if query.flag("new") else query.text("view") if query.text("view") in _VIEWS else "entries"
    actions = None
    try:
        result = workspace().results.get(result_id) if (result_id := query.id("result")) else None
        if result and result.kind != IMPORT:
            result = workspace().results.get(result.id, BUILD)
            view, content, actions = "build", review.view(result, query), review.actions(result)
        elif result or view == "import":
            view, content = "import", importing.view(result)
        elif view == "build":
            content, actions = building.view(query), review.build_picker(None)
        else:
            content = browsing.view(query)
    except InputError as error:
        content = layout.notes([error], "bad")
    tabs = layout.tabs("library-view", _VIEWS, view)
    return layout.page("Library", tabs, content, lead="" if query.id("result") else _LEADS[view], actions=actions)


reopen_on("view", Input("library-view", "value"), keep=())


PAGE = Page(
    "/library",
    "Library",
    7,
    _layout,
    "build clean spectra from runs of standards; import, edit, compare and export entries.",
    result_kinds=(BUILD, IMPORT),
    goal=Goal.BUILD,
)
