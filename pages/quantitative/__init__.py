"""The Quantitative screen page: deconvolve runs, review the names, and estimate amounts."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import options, pick_many, pick_one
from components.settings_form import form_state, read_settings, settings_form
from engine.deconvolution.settings import IdentificationSettings
from engine.errors import InputError
from engine.retention import LADDER
from engine.separation.settings import DeconvolutionSettings
from engine.tasks.quantitative import aligning
from engine.tasks.quantitative import stored as store
from engine.tasks.quantitative.deconvolving import KIND, deconvolution_work
from engine.tasks.quantitative.models import model_for
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.quantitative import across, amounts, checks, model, review, search
from pages.quantitative.common import MODEL, PATH, PUBLISHED, RESULT, TAB, TABLE, model_number, open_study
from pages.shell import Goal, Page, Query, Role, callback, go_to, job, keep_in_url, named_methods, workspace
from pages.shell.signposts import needs_runs, to_history, version_note

_TABS = {
    "components": "Components",
    across.TAB_NAME: "Across runs",
    "concentrations": "Concentrations",
    "model": "Response model",
    "checks": "Limits and checks",
    "search": "Search a spectrum",
}
_DECONVOLUTION = [item.name for item in DeconvolutionSettings.describe()]

_methods = named_methods("quant-method", "deconvolution", identification="quant-naming", components="quant-parting")


def _layout(query: Query) -> Any:
    results = workspace().results.find(KIND)
    wanted, alignment, first_tab = query.id("result"), query.id("alignment"), "components"
    if wanted and (asked := workspace().results.get(wanted)).kind == aligning.KIND:
        wanted, alignment, first_tab = aligning.deconvolution_of(asked), wanted, across.TAB_NAME
    if wanted and wanted not in [result.id for result in results]:
        results.append(workspace().results.get(wanted, KIND))
    result = next((result for result in results if wanted in (None, result.id)), None)
    tab = query.text("tab") if query.text("tab") in _TABS else first_tab
    tabs = dmc.TabsList([dmc.TabsTab(title, value=value) for value, title in _TABS.items()])
    return layout.page(
        "Deconvolution",
        _start_form(query, result),
        _choices(query, results, result),
        version_note(result),
        dmc.Tabs(tabs, id=TAB, value=tab),
        dcc.Store(id=review.SELECTED, data=query.id("component")),
        *across.stores(result, alignment, query.id("row")),
        html.Div(id="quant-content"),
        lead="Deconvolve runs, name their components, and estimate amounts without standards.",
        actions=[layout.simulated_badge(result.simulated), to_history("result", result.id)] if result else None,
    )


def _start_form(query: Query, result: Result | None) -> Any:
    runs, libraries = workspace().runs.find(), workspace().libraries.find()
    if not runs:
        return needs_runs("This page parts a GC-MS run into components, and names them from a library.")
    used = {
        kind: [source.id for source in result.inputs_of(kind)] if result else []
        for kind in ("run", "library", "document")
    }
    record = result.settings if result else {}
    own = {name: value for name, value in record.items() if name in _DECONVOLUTION}
    identification = IdentificationSettings.from_record({name: record[name] for name in record.keys() - own.keys()})
    only_library = [library.id for library in libraries] if len(libraries) == 1 else []
    only_run = [run.id for run in runs] if len(runs) == 1 else []
    ladder = next(iter(used["document"]), None)
    form = dmc.Stack(
        [
            layout.columns(
                pick_many("quant-runs", "Runs", runs, query.ids("run") or used["run"] or only_run),
                pick_many(
                    "quant-libraries", "Libraries", libraries, query.ids("library") or used["library"] or only_library
                ),
                pick_one(
                    "quant-ladder", "Ladder, for indices", workspace().documents.find(LADDER), ladder, clearable=True
                ),
                widths=(2, 1, 1),
            ),
            settings_form("quant-naming", identification, columns=4),
            layout.folded(
                "Finding components", settings_form("quant-parting", DeconvolutionSettings.from_record(own), columns=4)
            ),
            dmc.Group([dmc.Button("Deconvolve", id="quant-start"), _methods()], justify="space-between"),
        ],
        gap="xs",
    )
    folded = layout.folded("Deconvolve runs", form, open=not result or bool(query.ids("run")))
    return layout.section(None, html.Div([folded, job_panel("quant-job")]), py=6)


def _choices(query: Query, results: list[Result], result: Result | None) -> Any:
    models = options(workspace().documents.find(store.MODEL))
    chosen = query.text("model") or str(model_for(workspace(), result.id if result else None))
    return layout.columns(
        pick_one(RESULT, "Result", results, result.id if result else None),
        dmc.Select(
            id=MODEL,
            label="Response model",
            data=[{"value": PUBLISHED, "label": "Published, for the paper's instrument"}, *models],
            value=chosen if chosen in [item["value"] for item in models] else PUBLISHED,
            allowDeselect=False,
        ),
        pick_one(
            TABLE,
            "Table of properties",
            workspace().documents.find(store.PROPERTY_TABLE),
            query.id("properties"),
            clearable=True,
        ),
    )


@job(
    "quant-job",
    Input("quant-start", "n_clicks"),
    *(State(f"quant-{name}", "value") for name in ("runs", "libraries", "ladder")),
    form_state("quant-naming"),
    form_state("quant-parting"),
    page=PATH,
    disable=["quant-start"],
)
def _start(_clicks: int, runs: list[str], libraries: list[str], ladder: str | None, *_forms: Any) -> Work:
    settings = (
        read_settings(IdentificationSettings, "quant-naming"),
        read_settings(DeconvolutionSettings, "quant-parting"),
    )
    return deconvolution_work(workspace(), runs, libraries or [], *settings, ladder)


@callback(
    job_done("quant-job"), State(MODEL, "value"), State(TABLE, "value"), role=Role.VIEWER, prevent_initial_call=True
)
def _open(outcome: dict[str, Any] | None, chosen: str, table: str | None) -> None:
    if outcome:
        go_to(PATH, result=outcome["result"], model=model_number(chosen), properties=table)


@callback(
    Input(RESULT, "value"), State(TAB, "value"), State(TABLE, "value"), role=Role.VIEWER, prevent_initial_call=True
)
def _change_result(result: str | None, tab: str, table: str | None) -> None:
    go_to(PATH, result=result, tab=tab, properties=table)


@callback(
    Output("quant-content", "children"),
    *(Input(name, "value") for name in (TAB, MODEL, TABLE)),
    State(RESULT, "value"),
    *(State(name, "data") for name in (review.SELECTED, across.ALIGNMENT, across.ROW)),
    role=Role.VIEWER,
)
def _show_tab(
    tab: str, chosen: str, table: str | None, result: str | None, component: int | None, *aligned: int | None
) -> Any:
    try:
        if tab == "model":
            return model.content(model_number(chosen))
        if tab == "search":
            return search.content(open_study(result) if result else None, component)
        if not result:
            return layout.section(
                None, layout.empty_state("Nothing has been deconvolved yet", "Start above, with runs and a library.")
            )
        study = open_study(result, chosen, table)
        if tab == "components":
            return review.content(study, component)
        if tab == across.TAB_NAME:
            return across.content(study, *aligned)
        return amounts.content(study) if tab == "concentrations" else checks.content(study)
    except InputError as error:
        # Numbers from the last choice must not stay up.
        return layout.notes([error], "bad")


keep_in_url(
    PATH,
    result=Input(RESULT, "value"),
    model=Input(MODEL, "value"),
    properties=Input(TABLE, "value"),
    tab=Input(TAB, "value"),
    component=Input(review.SELECTED, "data"),
    alignment=Input(across.ALIGNMENT, "data"),
    row=Input(across.ROW, "data"),
)

PAGE = Page(
    PATH,
    "Deconvolution",
    4,
    _layout,
    "deconvolve runs, name components from a large library, and estimate concentrations without standards.",
    result_kinds=(KIND, aligning.KIND),
    goal=Goal.IDENTIFY,
)
