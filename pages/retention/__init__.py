"""The Retention page: ladders, the boiling-point line, and the validation of suspect screening."""

from typing import Any

from dash import Input

from components import layout
from engine.errors import InputError
from engine.tasks.retention import VALIDATION
from pages.retention import boiling, ladders, validation
from pages.shell import Goal, Page, Query, reopen_on

_VIEWS = {
    "ladder": ("RI ladder", "Retention indices (RI) move a library between instruments.", ladders.view),
    "line": ("Boiling-point line", "Where a suspect with no standard should elute.", boiling.view),
    "validation": ("Validation", "Does suspect screening find what target screening finds?", validation.view),
}


def _layout(query: Query) -> Any:
    chosen = "validation" if query.id("result") else query.text("view") if query.text("view") in _VIEWS else "ladder"
    _, lead, view = _VIEWS[chosen]
    try:
        content = view(query)
    except InputError as error:
        content = layout.notes([error], "bad")
    tabs = layout.tabs("retention-view", {name: title for name, (title, _, _) in _VIEWS.items()}, chosen)
    return layout.page("Retention", tabs, content, lead=lead)


reopen_on("view", Input("retention-view", "value"), keep=[])

PAGE = Page(
    "/retention",
    "Retention",
    8,
    _layout,
    "find a ladder of n-alkanes or FAMEs, and predict a suspect's RT from its boiling point.",
    result_kinds=(VALIDATION,),
    goal=Goal.BUILD,
)
