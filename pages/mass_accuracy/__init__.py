"""The Mass accuracy page: what bin width does to a match, the tolerance to use, and the odds of a false positive."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import pick_one
from engine.binning.settings import OddsSettings
from engine.errors import InputError
from engine.tasks.mass_accuracy import KIND, blanks_for, latest_study, study_work
from engine.tasks.mass_accuracy_view import StoredSweep
from engine.workspace.libraries import LibraryRecord
from engine.workspace.results import Result
from engine.workspace.runs import RunRecord
from engine.workspace.work import Work
from pages.mass_accuracy import explorer, odds, tolerance, widths
from pages.mass_accuracy.common import COMPOUND, PATH, PLACEMENT, RESTED_WIDTH, study
from pages.shell import Goal, Page, Query, clientside, job, keep_in_url, workspace
from pages.shell.signposts import needs_library, needs_runs, to_history, version_note

_TITLE = "Mass accuracy"
_LEAD = "Wide bins let the matrix in, and narrow ones lose the compound's own ions."
_MOST_COMPOUNDS = 6


def _layout(query: Query) -> Any:
    runs, libraries = workspace().runs.find(), workspace().libraries.find()
    if not (query.id("result") or (runs and libraries)):
        needs = needs_library if runs else needs_runs
        return layout.page(_TITLE, needs("This page matches a run against a library at many bin widths."))
    run, library, result = _selection(query, runs, libraries)
    pickers = [
        pick_one("mass-accuracy-run", "Run", runs, run.id),
        pick_one("mass-accuracy-library", "Library", libraries, library.id),
    ]
    if result is None:
        # The study starts by itself, so that a link from another page needs no further click.
        start = dmc.Button("Start again", id="mass-accuracy-start", variant="default", size="xs")
        timer = dcc.Interval(id="mass-accuracy-at-once", interval=50, max_intervals=1)
        advice = dmc.Text("The library is matched at every width, once for each run.", size="sm", c="gray.7")
        waiting = layout.section("Studying the run", advice, job_panel("mass-accuracy-job"), timer, actions=start)
        return layout.page(_TITLE, layout.columns(*pickers, None, widths=(3, 3, 4)), waiting, lead=_LEAD)
    opened = study(result.id)
    chosen = [name for name in dict.fromkeys(query.texts("compound")) if name in opened.places][:_MOST_COMPOUNDS]
    chosen = chosen or opened.examples()
    return layout.page(
        _TITLE,
        layout.columns(*pickers, _compound_picker(opened, chosen), widths=(3, 3, 4)),
        layout.notes(_notes(opened, query)),
        version_note(result),
        explorer.section(opened, chosen, query),
        widths.side_by_side_section(query),
        widths.contrast_section(opened),
        tolerance.section(opened),
        odds.section(opened),
        dcc.Store(id="mass-accuracy-result", data=result.id),
        lead=_LEAD,
        actions=[
            layout.simulated_badge(result.simulated),
            to_history("result", result.id),
            tolerance.hand_over(opened, "mass-accuracy-screen"),
        ],
    )


def _selection(
    query: Query, runs: list[RunRecord], libraries: list[LibraryRecord]
) -> tuple[RunRecord, LibraryRecord, Result | None]:
    """What the address asks for. Left open, it is what was studied last, or else the first sample and library."""
    store, result_id = workspace(), query.id("result")
    if result_id:
        result = store.results.get(result_id, KIND)
        return store.runs.get(result.inputs[0].id), store.libraries.get(result.inputs[-1].id), result
    last = [source.id for item in store.results.find(KIND, 1) for source in (item.inputs[0], item.inputs[-1])] or [0, 0]
    run = min(runs, key=lambda run: (run.id != last[0], run.role != "sample"))
    library = min(libraries, key=lambda library: library.id != last[1])
    run, library = store.runs.get(query.id("run") or run.id), store.libraries.get(query.id("library") or library.id)
    for record in (run, library):
        if record.deleted_at:
            raise InputError(f"'{record.name}' is in the bin")
    return run, library, latest_study(store, run.source, library.source)


def _compound_picker(opened: StoredSweep, chosen: list[str]) -> dmc.MultiSelect:
    groups = {"Found by screening": True, "Not found": False}
    data: Any = [
        {"group": title, "items": [label for label, place in opened.places.items() if place.verdict.found == found]}
        for title, found in groups.items()
    ]
    return dmc.MultiSelect(
        id="mass-accuracy-compounds",
        label="Compounds",
        data=data,
        value=chosen,
        searchable=True,
        limit=200,
        maxValues=_MOST_COMPOUNDS,
        nothingFoundMessage="Nothing found",
        className="pick-many",
    )


def _notes(opened: StoredSweep, query: Query) -> list[str]:
    unknown = [f"The library has no compound called '{n}'." for n in query.texts("compound") if n not in opened.places]
    changed = [source.name for source in opened.result.inputs if not workspace().is_current(source)]
    return [*opened.notes, *unknown, *(f"'{name}' has changed since: this shows it as it was." for name in changed)]


@job(
    "mass-accuracy-job",
    Input("mass-accuracy-at-once", "n_intervals"),
    Input("mass-accuracy-start", "n_clicks"),
    State("mass-accuracy-run", "value"),
    State("mass-accuracy-library", "value"),
    page=PATH,
    disable=["mass-accuracy-start"],
)
def _start(_ticks: int | None, _clicks: int | None, run_id: str, library_id: str) -> Work:
    blanks = blanks_for(workspace(), workspace().runs.get(run_id))
    return study_work(workspace(), run_id, library_id, blanks[0].id if blanks else None, OddsSettings())


for _job in ("mass-accuracy-job", "mass-accuracy-draw-job"):
    clientside(
        "(outcome) => { if (outcome) window.dash_clientside.massAccuracy.reopen({result: outcome.result}) }",
        job_done(_job),
        prevent_initial_call=True,
    )
clientside(
    "(run, library) => window.dash_clientside.massAccuracy.reopen({run, library, result: null})",
    Input("mass-accuracy-run", "value"),
    Input("mass-accuracy-library", "value"),
    prevent_initial_call=True,
)
clientside(
    f"""(rows, chosen) => {{
        if (!rows?.length) return window.dash_clientside.no_update;
        window.scrollTo({{top: 0, behavior: "smooth"}});
        window.dash_clientside.set_props("mass-accuracy-compound", {{value: rows[0].label}});
        return [...chosen.filter((name) => name !== rows[0].label).slice(1 - {_MOST_COMPOUNDS}), rows[0].label];
    }}""",
    Output("mass-accuracy-compounds", "value"),
    Input("mass-accuracy-contrasts", "selectedRows"),
    State("mass-accuracy-compounds", "value"),
    prevent_initial_call=True,
)
keep_in_url(
    PATH,
    result=Input("mass-accuracy-result", "data"),
    compound=Input("mass-accuracy-compounds", "value"),
    show=COMPOUND,
    width=RESTED_WIDTH,
    bins=PLACEMENT,
    widths=Input("mass-accuracy-widths", "value"),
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
