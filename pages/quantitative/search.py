"""The tab that searches any spectrum against a whole library."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.pickers import pick_one
from components.spectrum import mirror_spectrum
from components.table import number_column, rows, table, text_column
from engine.errors import InputError
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.spectra import SpectrumSearch, pasted_spectrum, search_library
from pages.quantitative.common import RESULT, open_study
from pages.quantitative.review import SELECTED
from pages.shell import Role, callback, export, link, workspace

_COLUMNS = [
    text_column("name", "Name", flex=3, minWidth=220),
    number_column("probability", "Probability", 2, width=112),
    number_column("match", "Match", 0, width=72),
    text_column("formula", "Formula", minWidth=110),
    number_column("reverse_match", "Reverse", 0, width=88),
    number_column("forward_match", "Forward", 0, width=88),
    number_column("rt_min", "RT (min)", 2, width=96),
]
_QUERY = ("quant-search-library", "quant-search-text")
_CONTEXT = State(RESULT, "value"), State(SELECTED, "data")


def content(study: StoredDeconvolution | None, component: int | None) -> Any:
    libraries = workspace().libraries.find()
    if not libraries:
        return layout.empty_state("There is no library yet", action=link("Import one", "/library"))
    used = [source.id for source in study.result.inputs_of("library")] if study else []
    hint = "Paste m/z and intensity, a pair on each line, or one MSP record."
    if study and component in study.components.index:
        row = study.components.loc[component]
        hint += f" While this is empty, the component at {row['rt_min']:.3f} min in {row['run']} is searched."
    return layout.columns(
        layout.section(
            "Spectrum",
            pick_one(_QUERY[0], "Library", libraries, next(iter(used), libraries[0].id)),
            dmc.Textarea(
                id=_QUERY[1], label="Ions", placeholder=hint, autosize=True, minRows=4, maxRows=4, debounce=500
            ),
            graph("quant-search-mirror", height=250, name="library search"),
        ),
        layout.section(
            "Best matches, whatever their retention",
            html.Div(id="quant-search-problem"),
            table("quant-search-hits", _COLUMNS, row_id="id", select="one", height=400, empty="No matches"),
            actions=export_buttons("quant-search-export"),
        ),
    )


def _search(library: str, text: str | None, result: str | None, component: int | None) -> SpectrumSearch | None:
    if text and text.strip():
        return search_library(workspace(), pasted_spectrum(text), library)
    if not result or component is None:
        return None
    return search_library(workspace(), open_study(result).shown(component), library)


@callback(
    Output("quant-search-hits", "rowData"),
    Output("quant-search-problem", "children"),
    *(Input(name, "value") for name in _QUERY),
    *_CONTEXT,
    role=Role.VIEWER,
)
def _list_hits(*values: Any) -> tuple[Any, Any]:
    try:
        found = _search(*values)
    except InputError as error:
        return [], layout.notes([error], "bad")
    return (rows(found.table().rename_axis("id").reset_index()) if found else []), None


@callback(
    Output("quant-search-mirror", "figure"),
    Input("quant-search-hits", "selectedRows"),
    *(Input(name, "value") for name in _QUERY),
    *_CONTEXT,
    role=Role.VIEWER,
)
def _draw(selected: list[dict[str, Any]] | None, *values: Any) -> Any:
    try:
        found = _search(*values)
    except InputError:
        return empty_figure()
    if not found or not found.hits:
        return empty_figure()
    hit = min(selected[0]["id"] if selected else 0, len(found.hits) - 1)
    spectrum, library, tolerance = found.compared(hit)
    names = "Searched", found.hits[hit].entry.name
    return mirror_spectrum(spectrum, library, names, decimals=0 if tolerance.is_unit else 3)


@export("quant-search-export", *(State(name, "value") for name in _QUERY), *_CONTEXT)
def _export(*values: Any) -> tuple[str, pd.DataFrame]:
    found = _search(*values)
    if not found:
        raise InputError("paste a spectrum, or select a component")
    return "library search", found.table()
