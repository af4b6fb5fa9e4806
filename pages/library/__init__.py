"""The Library page: build clean spectra from standards, import libraries, and keep their entries."""

from typing import Any

import dash_mantine_components as dmc

from components import layout
from engine.errors import InputError
from engine.tasks.library_build import BUILD
from engine.tasks.library_import import IMPORT
from pages.library import browsing, building, importing, review
from pages.shell import Goal, Page, Query, href, workspace

_VIEWS = {"entries": "Entries", "build": "Build from standards", "import": "Import"}
_LEADS = {
    "entries": "Search, compare, edit and export spectra.",
    "build": "Clean spectra from runs of standards.",
    "import": "MSP, AMDIS MSL and ELU, MGF, MassBank records and JCAMP-DX.",
}


def _layout(query: Query) -> Any:
    view = query.text("view") if query.text("view") in _VIEWS else "entries"
    try:
        view, content = _content(view, query)
    except InputError as error:
        content = layout.notes([error], "bad")
    buttons = [
        dmc.Anchor(
            dmc.Button(label, id=f"library-view-{name}", variant="filled" if name == view else "default", size="xs"),
            href=href("/library", view=name),
        )
        for name, label in _VIEWS.items()
    ]
    return layout.page("Library", content, lead=_LEADS[view], actions=buttons)


def _content(view: str, query: Query) -> tuple[str, Any]:
    if result_id := query.id("result"):
        result = workspace().results.get(result_id)
        if result.kind == IMPORT:
            return "import", importing.view(result)
        return "build", review.view(workspace().results.get(result_id, BUILD), query)
    if view == "import":
        return view, importing.view(None)
    return view, building.view(query) if view == "build" else browsing.view(query)


PAGE = Page(
    "/library",
    "Library",
    7,
    _layout,
    "build clean spectra from runs of standards; import, edit, compare and export entries.",
    result_kinds=(BUILD, IMPORT),
    goal=Goal.BUILD,
)
