"""The Retention page: ladders, the boiling-point line, and the validation of suspect screening."""

from typing import Any

import dash_mantine_components as dmc

from components import layout
from engine.errors import InputError
from engine.tasks.retention import VALIDATION
from pages.retention import boiling, ladders, validation
from pages.shell import Goal, Page, Query, href

_VIEWS = {
    "ladder": ("Ladder", "Retention indices move a library between instruments.", ladders.view),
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
    buttons = [
        dmc.Anchor(
            dmc.Button(
                label, id=f"retention-view-{name}", variant="filled" if name == chosen else "default", size="xs"
            ),
            href=href("/retention", view=name),
        )
        for name, (label, _, _) in _VIEWS.items()
    ]
    return layout.page("Retention", content, lead=lead, actions=buttons)


PAGE = Page(
    "/retention",
    "Retention",
    8,
    _layout,
    "find a ladder of n-alkanes or FAMEs, and predict a suspect's time from its boiling point.",
    result_kinds=(VALIDATION,),
    goal=Goal.BUILD,
)
