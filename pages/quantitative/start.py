"""The form that starts a deconvolution: runs, libraries, an RI ladder and settings."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html, no_update
from dash.exceptions import PreventUpdate

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import options, pick_one
from components.settings_form import form_state, read_settings, settings_form
from engine.deconvolution.settings import IdentificationSettings
from engine.errors import InputError
from engine.retention import LADDER, Ladder
from engine.retention.settings import LadderSettings
from engine.separation.settings import DeconvolutionSettings
from engine.tasks.quantitative.deconvolving import deconvolution_work
from engine.tasks.retention import keep_ladder, ladder_work
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.quantitative.common import PATH
from pages.shell import Query, Role, callback, clientside, go_to, href, job, keep_in_url, named_methods, workspace
from pages.shell.inputs import library_input, run_input

_RUNS, _LIBRARIES, _LADDER, _LADDER_RUN = "quant-runs", "quant-libraries", "quant-ladder", "quant-ladder-run"

_methods = named_methods("quant-method", "deconvolution", identification="quant-naming", components="quant-parting")
_runs, _ladder_run = run_input(_RUNS, PATH), run_input(_LADDER_RUN, PATH, many=False)
_libraries = library_input(_LIBRARIES, PATH, many=True)


def asked_for(query: Query) -> bool:
    return bool(query.flag("new") or query.ids("run") or query.ids("library"))


def form(query: Query, like: Result | None) -> Any:
    """Filled in from the address, or else from an earlier result."""

    def chosen(name: str, kind: str, records: list[Any]) -> list[int]:
        only = [record.id for record in records] if len(records) == 1 else []
        return query.ids(name) or ([source.id for source in like.inputs_of(kind)] if like else only)

    record, parting = like.settings if like else {}, {item.name for item in DeconvolutionSettings.describe()}
    finding = DeconvolutionSettings.from_record({name: record[name] for name in record.keys() & parting})
    naming = IdentificationSettings.from_record({name: record[name] for name in record.keys() - parting})
    # A ladder holds only for its own GC method, so none is proposed.
    ladder, ladders = next(iter(chosen("ladder", "document", [])), None), workspace().documents.find(LADDER)
    steps = [
        layout.step(
            1,
            "Runs",
            _runs(chosen("run", "run", workspace().runs.find())),
            _hint("Include blanks and other samples to compare them afterwards."),
        ),
        layout.step(
            2,
            "Libraries (optional)",
            _libraries(chosen("library", "library", workspace().libraries.find())),
            _hint("Without a library, every component is listed as an unknown."),
        ),
    ]
    saved = pick_one(_LADDER, "A saved ladder", ladders, ladder, clearable=True, placeholder="None")
    return layout.section(
        None,
        layout.columns(*steps, widths=(3, 2)),
        layout.step(
            3,
            "RI ladder (optional), for retention indices",
            layout.columns(
                _ladder_run(label="A run of n-alkanes or FAMEs, made with the same GC method"),
                dmc.Stack(
                    [saved, job_panel("quant-ladder-job"), html.Div(id="quant-ladder-about")],
                    gap=6,
                    className="job-input",
                ),
                widths=(3, 2),
            ),
        ),
        layout.step(
            4,
            "Settings",
            html.Div(
                [
                    settings_form("quant-naming", naming, columns=4),
                    layout.folded("Finding components", settings_form("quant-parting", finding, columns=4)),
                ]
            ),
        ),
        dmc.Group([dmc.Button("Deconvolve", id="quant-start"), _methods()], justify="space-between"),
        job_panel("quant-job"),
        id="quant-form",
    )


def _hint(text: str) -> dmc.Text:
    return dmc.Text(text, size="xs", c="gray.7")


def ladder_link(text: str, ladder_id: Any) -> dmc.Anchor:
    return dmc.Anchor(text, href=href("/retention", ladder=ladder_id), target="_blank", inherit=True)


@job("quant-ladder-job", Input(_LADDER_RUN, "value"), page=PATH)
def _find_ladder(run_id: str | None) -> Work:
    if not run_id:
        raise PreventUpdate
    return ladder_work(workspace(), run_id, LadderSettings())


@callback(
    Output(_LADDER, "data"),
    Output(_LADDER, "value"),
    job_done("quant-ladder-job"),
    State(_LADDER_RUN, "value"),
    State(_LADDER, "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _keep_ladder(outcome: dict[str, Any] | None, run_id: str | None, other: str | None) -> tuple[Any, Any]:
    if not outcome:
        raise PreventUpdate
    kept = keep_ladder(workspace(), outcome)
    # The person may have chosen otherwise while it was being found.
    wanted = not other and run_id in (None, str(outcome["run"]))
    return options(workspace().documents.find(LADDER)), str(kept.id) if wanted else no_update


@callback(Output("quant-ladder-about", "children"), Input(_LADDER, "value"), role=Role.VIEWER)
def _describe_ladder(ladder_id: str | None) -> Any:
    if not ladder_id:
        return None
    ladder = Ladder.from_record(workspace().documents.get(ladder_id, LADDER).body)
    text = f"{ladder.scale.label}s {ladder.span}, {len(ladder.markers)} RI markers. "
    unsure = sum(not marker.sure for marker in ladder.markers)
    if unsure:
        text += f"The carbon numbers of {unsure} are in doubt, so RIs may be off by 100 or more. "
    summary = layout.status(
        html.Span([text, ladder_link("Check the ladder", ladder_id)]), "warning" if unsure else "good"
    )
    return [dmc.Text(summary, size="sm", mb=4), layout.notes(ladder.warnings, "warning" if unsure else "neutral")]


@job(
    "quant-job",
    Input("quant-start", "n_clicks"),
    *(State(name, "value") for name in (_RUNS, _LIBRARIES, _LADDER, _LADDER_RUN)),
    form_state("quant-naming"),
    form_state("quant-parting"),
    page=PATH,
    disable=["quant-start"],
)
def _start(
    _clicks: int, runs: list[str], libraries: list[str], ladder: str | None, ladder_run: str | None, *_forms: Any
) -> Work:
    if ladder_run and not ladder:
        name = workspace().runs.get(ladder_run).label
        raise InputError(f"No RI ladder has been made from {name}. In step 3, choose another run or clear this one.")
    naming = read_settings(IdentificationSettings, "quant-naming")
    finding = read_settings(DeconvolutionSettings, "quant-parting")
    return deconvolution_work(workspace(), runs, libraries or [], naming, finding, ladder)


@callback(job_done("quant-job"), role=Role.VIEWER, prevent_initial_call=True)
def _open(outcome: dict[str, Any] | None) -> None:
    if outcome:
        go_to(PATH, result=outcome["result"])


# The ladder is either a saved one or about to be made from a run, so a choice of one clears the other.
for _chosen, _other in ((_LADDER, _LADDER_RUN), (_LADDER_RUN, _LADDER)):
    clientside(
        f"(value) => {{ if (value) window.dash_clientside.set_props('{_other}', {{value: null}}); }}",
        Input(_chosen, "value"),
    )
# A ladder's run may have been dropped together with the samples.
clientside(
    "(runs) => runs.map(({value, label}) => ({value, label}))",
    Output(_LADDER_RUN, "data", allow_duplicate=True),
    Input(f"{_RUNS}-known", "data"),
    prevent_initial_call=True,
)
keep_in_url(PATH, run=Input(_RUNS, "value"), library=Input(_LIBRARIES, "value"), ladder=Input(_LADDER, "value"))
