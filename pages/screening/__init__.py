"""The Screening page: search runs for targets or suspects, see why, and accept or reject."""

from typing import Any

from dash import Input, State, dcc

from components import layout
from components.export import export_buttons
from components.pickers import pick_one
from engine.errors import InputError
from engine.tasks.screening import SCREENING, StoredSearch
from pages.screening import evidence, overview, search
from pages.shell import Page, Query, Role, callback, go_to, keep_in_url, workspace
from pages.shell.signposts import needs_library, needs_runs, to_history, version_note

_LEAD = "Which compounds are in each sample, and why."


def _layout(query: Query) -> Any:
    runs = workspace().runs.find()
    if not (query.id("result") or (runs and workspace().libraries.find())):
        needs = needs_library if runs else needs_runs
        return layout.page("Screening", needs("Screening looks in runs for the spectra of a library."), lead=_LEAD)
    results = workspace().results.find(SCREENING)
    # A link that names runs or a library asks for a new search.
    wanted = query.id("result") or (results[0].id if results and not search.asked_for(query) else None)
    stored, problem = None, None
    try:
        stored = StoredSearch.open(workspace(), wanted) if wanted else None
    except InputError as error:
        problem = layout.notes([error], "bad")
    if stored and wanted not in [result.id for result in results]:
        results.append(stored.result)
    actions = [
        layout.simulated_badge(bool(stored and stored.result.simulated)),
        pick_one("screening-result", None, results, wanted, w=430, size="xs", placeholder="Open an earlier search"),
        to_history("result", stored.result.id) if stored else None,
        export_buttons("screening-export") if stored else None,
        dcc.Store(id="screening-open", data=stored.result.id if stored else None),
    ]
    body = [search.panel(query, stored)]
    if stored:
        body.append(version_note(stored.result))
        body.append(layout.columns(overview.panel(query, stored), evidence.panel(query, stored), widths=(38, 62)))
        body.append(overview.record(stored))
    return layout.page("Screening", problem, *body, lead=_LEAD, actions=actions)


@callback(
    Input("screening-result", "value"), State("screening-open", "data"), role=Role.VIEWER, prevent_initial_call=True
)
def _open(result_id: str | None, open_id: int | None) -> None:
    if result_id and result_id != str(open_id):
        go_to("/screening", result=result_id)


keep_in_url("/screening", result=Input("screening-open", "data"))
# These exist only while a search is open.
keep_in_url(
    "/screening",
    hit=Input("screening-key", "data"),
    view=Input("screening-view", "value"),
    show=Input("screening-show", "value"),
    q=Input("screening-q", "value"),
    find=Input("screening-find", "value"),
)

PAGE = Page(
    "/screening",
    "Screening",
    3,
    _layout,
    "search samples for targets or suspects, and review the evidence.",
    result_kinds=(SCREENING,),
)
