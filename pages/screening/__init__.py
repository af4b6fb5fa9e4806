"""The Screening page: search runs for targets or suspects, see why, and accept or reject."""

from typing import Any

from dash import Input, dcc

from components import layout
from components.export import export_buttons
from components.pickers import pick_one
from engine.errors import InputError
from engine.tasks.screening import SCREENING, StoredSearch
from pages.screening import evidence, overview, search
from pages.shell import Goal, Page, Query, keep_in_url, workspace
from pages.shell.signposts import link_button, to_history, version_note
from pages.shell.urls import reopen_on

_LEAD = "Which compounds are in each sample, and why."


def _layout(query: Query) -> Any:
    results = workspace().results.find(SCREENING)
    # A link that names runs or a library asks for a new search.
    wanted = query.id("result") or (results[0].id if results and not search.asked_for(query) else None)
    like = query.id("like") if not wanted else None
    stored, problem = None, None
    try:
        stored = StoredSearch.open(workspace(), wanted or like) if wanted or like else None  # type: ignore[arg-type]
    except InputError as error:
        problem = layout.notes([error], "bad")
    if wanted and stored and wanted not in [result.id for result in results]:
        results.append(stored.result)
    picker = pick_one("screening-result", None, results, wanted, w=430, size="xs", placeholder="Open an earlier search")
    if not (wanted and stored):
        actions = picker if results else None
        return layout.page("Screening", problem, search.panel(query, stored), lead=_LEAD, actions=actions)
    return layout.page(
        "Screening",
        version_note(stored.result),
        layout.columns(overview.panel(query, stored), evidence.panel(query, stored), widths=(44, 56)),
        overview.record(stored),
        dcc.Store(id="screening-open", data=wanted),
        actions=[
            layout.simulated_badge(stored.result.simulated),
            picker,
            link_button("New search", "/screening", new="true", like=wanted, size="xs"),
            to_history("result", wanted),
            export_buttons("screening-export"),
        ],
    )


reopen_on("result", Input("screening-result", "value"), keep=())
keep_in_url(
    "/screening",
    result=Input("screening-open", "data"),
    hit=Input("screening-key", "data"),
    view=Input("screening-view", "value"),
    show=Input("screening-show", "value"),
    q=Input("screening-q", "value"),
    find=Input("screening-find", "value"),
)

PAGE = Page(
    "/screening",
    "Screening",
    2,
    _layout,
    "search samples for targets or suspects, and review the evidence.",
    result_kinds=(SCREENING,),
    goal=Goal.SCREEN,
)
