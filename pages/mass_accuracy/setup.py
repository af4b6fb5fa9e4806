"""Setting up a study and starting it."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, State

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import options
from components.settings_form import form_state, read_settings, settings_form
from engine.binning.settings import OddsSettings
from engine.tasks.mass_accuracy import BLANK, SAMPLE, blanks_for, study_work
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.mass_accuracy.common import PATH
from pages.shell import Query, clientside, job, workspace
from pages.shell.inputs import library_input, run_input

_NEAREST, _NONE = "nearest", "none"

_run = run_input("mass-accuracy-run", PATH, many=False)
_library = library_input("mass-accuracy-library", PATH)


def panel(query: Query, earlier: Result | None) -> Any:
    """The form, filled in from an earlier study or from a link."""
    runs, libraries, blanks = workspace().runs.find(), workspace().libraries.find(), workspace().runs.find(BLANK)
    if earlier:
        run_ids, library_ids = ([item.id for item in earlier.inputs_of(kind)] for kind in ("run", "library"))
    else:
        likeliest = sorted(runs, key=lambda run: (not run.accurate_mass, run.role != SAMPLE))
        run_ids = query.ids("run")[:1] or [run.id for run in likeliest[:1]]
        library_ids = query.ids("library") or [item.id for item in libraries[:1]]
    usual: Any = [{"value": _NEAREST, "label": "The nearest blank of its sequence, if any"}]
    blank = dmc.Select(
        id="mass-accuracy-blank",
        label="Blank",
        data=[*usual, {"value": _NONE, "label": "No blank"}, *options(blanks)],
        value=next((str(item.id) for item in blanks if item.id in run_ids[1:]), _NEAREST),
        allowDeselect=False,
    )
    odds = settings_form("mass-accuracy-odds", OddsSettings.from_record(earlier.settings if earlier else {}))
    return layout.section(
        None,
        layout.columns(
            layout.step(1, "Run", _run(run_ids[:1]), _hint("A full-scan GC-MS run at accurate mass.")),
            layout.step(2, "Library", _library(library_ids), _hint("Spectra of compounds that are in the run.")),
        ),
        layout.step(
            3,
            "Settings",
            layout.columns(blank, odds, widths=(2, 3)),
            _hint("These only affect the count of false positives."),
        ),
        dmc.Group(dmc.Button("Study the run", id="mass-accuracy-start")),
        job_panel("mass-accuracy-job"),
    )


def _hint(text: str) -> dmc.Text:
    return dmc.Text(text, size="xs", c="gray.7")


@job(
    "mass-accuracy-job",
    Input("mass-accuracy-start", "n_clicks"),
    State("mass-accuracy-run", "value"),
    State("mass-accuracy-library", "value"),
    State("mass-accuracy-blank", "value"),
    form_state("mass-accuracy-odds"),
    page=PATH,
    disable=["mass-accuracy-start"],
)
def _start(_clicks: int, run_id: str | None, library_id: str | None, blank: str, _form: Any) -> Work:
    blank_id = None if blank in (_NEAREST, _NONE) else int(blank)
    if blank == _NEAREST and run_id:
        blank_id = next((item.id for item in blanks_for(workspace(), workspace().runs.get(run_id))), None)
    return study_work(workspace(), run_id, library_id, blank_id, read_settings(OddsSettings, "mass-accuracy-odds"))


clientside(
    "(outcome) => { if (outcome) window.dash_clientside.massAccuracy.reopen(outcome.result) }",
    job_done("mass-accuracy-job"),
    prevent_initial_call=True,
)
