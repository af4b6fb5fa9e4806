"""The Deconvolution page: part runs into components, name them, and estimate amounts."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html

from components import layout
from components.pickers import options, pick_one
from engine.errors import InputError
from engine.tasks.quantitative import aligning
from engine.tasks.quantitative import stored as store
from engine.tasks.quantitative.deconvolving import KIND
from engine.tasks.quantitative.models import model_for
from engine.workspace.results import Result
from pages import search
from pages.quantitative import across, amounts, checks, model, review, start
from pages.quantitative.common import MODEL, PATH, PUBLISHED, RESULT, TABLE, model_number, open_study
from pages.shell import Goal, Page, Query, clientside, href, reopen_on, workspace
from pages.shell.signposts import link_button, to_history, version_note

_TABS = {
    "components": "Components",
    "across": "Across runs",
    "concentrations": "Concentrations",
    "model": "Response model",
    "checks": "Limits and checks",
}
_WITH_MODEL = ("concentrations", "model", "checks")
_LEAD = "What the peaks of a run are: their clean spectra, RIs and names."


def _layout(query: Query) -> Any:
    wanted, alignment, tab = query.id("result"), query.id("alignment"), query.text("tab")
    # The release had a tab that searched a library for the selected component, or else for a pasted spectrum.
    searching = tab == "search"
    if searching and (not wanted or query.id("component") is None):
        return search.PAGE.layout(query)
    if wanted and (asked := workspace().results.get(wanted)).kind == aligning.KIND:
        wanted, alignment, tab = aligning.deconvolution_of(asked), wanted, tab or "across"
    results, tab = workspace().results.find(KIND), tab if tab in _TABS else "components"
    if wanted and wanted not in [result.id for result in results]:
        results.append(workspace().results.get(wanted, KIND))
    result = next((result for result in results if wanted in (None, result.id)), None)
    if not wanted and start.asked_for(query):
        result = None
    number, placeholder = result.id if result else None, "Open an earlier result"
    picker = pick_one("quant-result", None, results, number, w=470, size="xs", placeholder=placeholder)
    # A response model can be fitted on a table alone.
    if not result and tab != "model":
        like = workspace().results.get(query.ids("like")[0], KIND) if query.id("like") else None
        actions = picker if results else dmc.Anchor("Response model", href=href(PATH, tab="model"), size="sm")
        return layout.page("Deconvolution", start.form(query, like), lead=_LEAD, actions=actions)
    pickers = _model_pickers(query, result) if tab in _WITH_MODEL else []
    try:
        content = _content(query, tab, result, alignment, *(getattr(item, "value", None) for item in pickers))
    except InputError as error:
        content = layout.notes([error], "bad")
    new = link_button("New deconvolution", PATH, size="xs", new="true", like=number)
    return layout.page(
        "Deconvolution",
        html.Div([layout.tabs("quant-tab", _TABS, tab), *pickers], className="quant-tabs"),
        version_note(result),
        content,
        html.Div([dcc.Store(id=RESULT, data=number), dcc.Store(id="quant-arrival", data=[tab, searching])]),
        actions=[layout.simulated_badge(result.simulated), picker, new, to_history("result", result.id)]
        if result
        else new,
    )


def _model_pickers(query: Query, result: Result | None) -> list[Any]:
    models = [{"value": PUBLISHED, "label": "Published (Bergmann 2018)"}]
    models += options(workspace().documents.find(store.MODEL))
    chosen = query.text("model") or str(model_for(workspace(), result.id if result else None))
    tables = workspace().documents.find(store.PROPERTY_TABLE)

    def inline(label: str, width: int) -> dict[str, Any]:
        named = {"leftSection": dmc.Text(label, size="xs", c="gray.7"), "leftSectionWidth": width, "aria-label": label}
        return named | {"leftSectionPointerEvents": "none", "size": "xs", "w": 240 + width}

    value = chosen if chosen in [item["value"] for item in models] else PUBLISHED
    data: Any = models
    return [
        dmc.Select(id=MODEL, data=data, value=value, allowDeselect=False, **inline("Model", 52)),
        pick_one(
            TABLE,
            None,
            tables,
            query.id("properties"),
            clearable=True,
            placeholder="No table",
            **inline("Properties", 78),
        ),
    ]


def _content(query: Query, tab: str, result: Result | None, alignment: int | None, *chosen: str | None) -> Any:
    if tab == "model" or not result:
        return model.content(model_number(chosen[0]))
    study = open_study(result.id, *chosen)
    if tab == "components":
        return review.content(study, query)
    if tab == "across":
        return across.content(study, alignment, query)
    return amounts.content(study) if tab == "concentrations" else checks.content(study)


# Only a callback with an output is called when its page opens.
clientside(
    f"(result, arrival) => window.dash_clientside.quantitative.arrive('{PATH}', result, ...arrival)",
    Output("quant-arrival", "clear_data"),
    Input(RESULT, "data"),
    State("quant-arrival", "data"),
)
reopen_on("result", Input("quant-result", "value"), keep=["tab", "properties"])
reopen_on("tab", Input("quant-tab", "value"))
reopen_on("model", Input(MODEL, "value"))
reopen_on("properties", Input(TABLE, "value"))

PAGE = Page(
    PATH,
    "Deconvolution",
    4,
    _layout,
    "deconvolve runs, name components from a large library, and estimate concentrations without standards.",
    result_kinds=(KIND, aligning.KIND),
    goal=Goal.IDENTIFY,
)
