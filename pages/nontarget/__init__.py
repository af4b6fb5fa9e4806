"""The Non-target page: from LC-HRMS replicates and blanks to a cleaned table of formulas."""

from typing import Any

from dash import Input

from components import layout
from components.pickers import pick_one
from engine.errors import InputError
from engine.tasks.nontarget import KIND
from engine.workspace.results import Result
from pages.nontarget import cleaning, feature, listing, plots, setup
from pages.nontarget.view import PATH
from pages.shell import Goal, Page, Query, Role, callback, go_to, workspace
from pages.shell.signposts import to_history, version_note


def _layout(query: Query) -> Any:
    results = workspace().results.find(KIND)
    result, problems = _chosen(query, results)
    lead = "From LC-HRMS replicates and blanks to a cleaned table of formulas."
    if result is None:
        return layout.page("Non-target", layout.notes(problems), setup.section(None), lead=lead)
    listed = results if result.id in [item.id for item in results] else [result, *results]
    picker = pick_one("nontarget-result", None, listed, result.id, w=340, size="xs", **{"aria-label": "Study"})
    return layout.page(
        "Non-target",
        layout.notes(problems),
        version_note(result),
        setup.section(result),
        layout.columns(cleaning.section(query, result), plots.section(query, result), widths=(2, 3)),
        layout.columns(listing.section(query), feature.section(query), widths=(3, 2)),
        lead=lead,
        actions=[layout.simulated_badge(result.simulated), picker, to_history("result", result.id)],
    )


def _chosen(query: Query, results: list[Result]) -> tuple[Result | None, list[str]]:
    """The study that the address names, or else the latest."""
    wanted, latest = query.id("result"), next(iter(results), None)
    try:
        return (workspace().results.get(wanted, KIND) if wanted else latest), []
    except InputError as error:
        return latest, [f"The link's study cannot be opened: {error}"]


@callback(Input("nontarget-result", "value"), role=Role.VIEWER, prevent_initial_call=True)
def _open(result_id: str) -> None:
    go_to(PATH, result=result_id)


PAGE = Page(
    PATH,
    "Non-target",
    9,
    _layout,
    "turn LC-HRMS replicates and blanks into a cleaned table of molecular formulas.",
    result_kinds=(KIND,),
    goal=Goal.NON_TARGET,
)
