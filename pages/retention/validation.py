"""The validation of suspect screening against target screening, beside the published figure."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, State, dcc

from components import layout
from components.export import export_buttons
from components.job_panel import job_done, job_panel
from components.pickers import pick_one
from components.settings_form import form_state, read_settings, settings_form
from components.table import WRAPPED, number_column, run_column, status_column, table, text_column
from components.theme import Tone
from engine.retention.settings import ValidationSettings
from engine.screening.settings import ScreenSettings
from engine.screening.validation import EXTRA, MISSED, OTHER_PEAK, OUTCOMES, PAPER_AGREEMENT
from engine.tasks.retention import VALIDATION, validation_work
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.shell import Query, Role, callback, export, go_to, job, reopen_on, workspace
from pages.shell.inputs import library_input, run_input
from pages.shell.signposts import link_button

_TONES: dict[str, Tone] = {MISSED: "warning", EXTRA: "bad", OTHER_PEAK: "bad"}
_ROUND_COLUMNS = [
    number_column("round", "Round", 0, width=80, filter=False),
    number_column("r_squared", "R²", 4, width=80, filter=False),
    number_column("window_s", "Window (± s)", 0, width=124, filter=False),
    *(number_column(name.replace(" ", "_"), name.capitalize(), 0, flex=len(name), filter=False) for name in OUTCOMES),
    number_column("agreement_percent", "Agree (%)", 1, width=100, filter=False),
]
_COLUMNS = [
    number_column("round", "Round", 0, width=70, filter=False),
    text_column("name", "Suspect", flex=2, **WRAPPED),
    status_column("outcome", "Outcome", _TONES, width=144),
    text_column("suspect_verdict", "Verdict", width=116),
    number_column("prediction_error_s", "Off by (s)", 0, width=96, filter=False),
    number_column("window_s", "Window (± s)", 0, width=124, filter=False),
    text_column("reason", "Reason", flex=4, **WRAPPED),
]
_ADVICE = (
    "Each round draws some library entries at random, and fits a boiling-point line on their RTs. The other entries "
    "are searched for as suspects, at the RT that the line predicts, and again as targets, at their own RT. To repeat "
    "Samanipour 2016, choose the rule called paper and a window of 30 s."
)


_runs, _library = (
    run_input("retention-check-runs", "/retention"),
    library_input("retention-check-library", "/retention"),
)


def view(query: Query) -> Any:
    earlier = workspace().results.find(VALIDATION)
    wanted = query.id("result") or (None if query.flag("new") else max((item.id for item in earlier), default=None))
    if wanted:
        return _report(workspace().results.get(wanted, VALIDATION), earlier)
    return _form(workspace().results.get(query.ids("like")[0], VALIDATION) if query.id("like") else None)


def _form(like: Result | None) -> Any:
    stored = like.settings if like else {}
    library_ids = [item.id for item in (like.inputs_of("library") if like else workspace().libraries.find())]
    run_ids = [item.id for item in (like.inputs_of("run") if like else workspace().runs.find("sample")[:3])]
    settings = layout.columns(
        settings_form("retention-check", ValidationSettings.from_record(stored.get("validation", {})), columns=2),
        settings_form("retention-search", ScreenSettings.from_record(stored.get("search", {})), omit=["mode"]),
        widths=(2, 3),
    )
    classes = dmc.Checkbox(
        id="retention-check-classes", label="A line per class", checked=stored.get("per_class", False)
    )
    return layout.section(
        None,
        dmc.Text(_ADVICE, size="sm"),
        layout.columns(
            layout.step(1, "Runs", _runs(run_ids)),
            layout.step(2, "Library, with RTs and boiling points", _library(library_ids[:1])),
            widths=(3, 2),
        ),
        layout.step(3, "Settings", settings, classes),
        dmc.Group(dmc.Button("Validate", id="retention-validate")),
        job_panel("retention-validate-job"),
    )


def _report(result: Result, earlier: list[Result]) -> Any:
    results = workspace().results
    comparisons = results.frame(result.id, "comparisons")
    figures = [
        _figure(result.summary["agreement"], f"agree on the peak, of {len(comparisons):,} comparisons", "peak"),
        _figure(result.summary["on_presence"], "agree on presence", "presence"),
        _figure(PAPER_AGREEMENT, "on presence in Samanipour et al. 2016, on their own samples", "paper"),
    ]
    rounds = results.frame(result.id, "rounds")
    differing = comparisons[~comparisons.agrees]
    sample = run_column("run", "Sample", workspace().runs.labels(result.inputs), flex=2, **WRAPPED)
    picker = pick_one("retention-check-result", None, earlier, result.id, size="xs", w=440)
    again = link_button("New validation", "/retention", size="xs", view="validation", new="true", like=result.id)
    return layout.section(
        "Agreement",
        layout.columns(*figures),
        layout.notes(results.data(result.id, "notes")),
        table("retention-rounds", _ROUND_COLUMNS, rounds, height=min(42 + 32 * len(rounds), 200)),
        dmc.Title("Disagreements", order=3, size="h6"),
        table("retention-disagreements", [sample, *_COLUMNS], differing, height=300, empty="None"),
        dcc.Store(id="retention-check-shown", data=result.id),
        actions=[layout.simulated_badge(result.simulated), picker, again, export_buttons("retention-check-export")],
    )


def _figure(share: float, caption: str, name: str) -> Any:
    # Rounded down, so that one disagreement in thousands does not read as 100%.
    number = dmc.Text(f"{int(1000 * share + 1e-9) / 10:g}%", id=f"retention-agreement-{name}", size="xl", fw=700)
    return dmc.Stack([number, dmc.Text(caption, size="sm", c="gray.7")], gap=0)


@job(
    "retention-validate-job",
    Input("retention-validate", "n_clicks"),
    State("retention-check-runs", "value"),
    State("retention-check-library", "value"),
    State("retention-check-classes", "checked"),
    form_state("retention-check"),
    form_state("retention-search"),
    page="/retention",
    disable=["retention-validate"],
)
def _start(_clicks: int, run_ids: list[str], library_id: str | None, per_class: bool, *_forms: Any) -> Work:
    settings = read_settings(ValidationSettings, "retention-check")
    search = read_settings(ScreenSettings, "retention-search")
    return validation_work(workspace(), run_ids, library_id, settings, search, bool(per_class))


@callback(job_done("retention-validate-job"), role=Role.VIEWER, prevent_initial_call=True)
def _done(outcome: dict[str, Any] | None) -> None:
    if outcome:
        go_to("/retention", result=outcome["result"])


reopen_on("result", Input("retention-check-result", "value"), keep=[])


@export("retention-check-export", State("retention-check-shown", "data"))
def _export(result_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    comparisons, rounds = (workspace().results.frame(result_id, part) for part in ("comparisons", "rounds"))
    names = workspace().runs.sample_names(workspace().results.get(result_id).inputs)
    return "validation", {
        "Comparisons": comparisons.assign(sample_name=comparisons["run"].map(names)),
        "Rounds": rounds,
    }
