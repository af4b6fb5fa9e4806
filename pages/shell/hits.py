"""The hits of a library search, and the mirror plot of the one that is selected."""

from collections.abc import Callable
from typing import Any, TypeVar

import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.spectrum import mass_decimals, mirror_spectrum
from components.table import WRAPPED, number_column, rows, table, text_column
from engine.errors import InputError
from engine.tasks.spectra import SpectrumSearch
from pages.shell.access import Role
from pages.shell.callbacks import callback
from pages.shell.transfer import export

_Search = TypeVar("_Search", bound=Callable[..., SpectrumSearch | str])

_COLUMNS = [
    text_column("name", "Name", minWidth=170, **WRAPPED),
    number_column("probability", "Probability", 2, width=106),
    number_column("match", "Match", 0, width=70),
    number_column("reverse_match", "Reverse", 0, width=84),
    text_column("formula", "Formula", width=116, **WRAPPED),
    number_column("retention_index", "RI", 0, width=58),
]
_MORE_COLUMNS = [
    number_column("rt_min", "RT (min)", 2, width=88),
    number_column("forward_match", "Forward", 0, width=86),
    text_column("cas", "CAS", width=112),
]


def hit_table(id: str, height: int | str, *, wide: bool = False) -> list[Any]:
    columns = _COLUMNS + _MORE_COLUMNS * wide
    grid = table(f"{id}-hits", columns, row_id="id", select="one", height=height, empty="No hits", awaited=True)
    return [html.Div(id=f"{id}-problem"), grid]


def hit_mirror(id: str, height: int | str) -> Any:
    return graph(f"{id}-mirror", height=height, name="library search")


def hit_exports(id: str) -> Any:
    return export_buttons(f"{id}-export")


def library_hits(id: str, *inputs: Input) -> Callable[[_Search], _Search]:
    """Declare the function that searches for `hit_table(id)`. Until it can, it returns a text that says what to do."""
    states = [State(item.component_id, item.component_property) for item in inputs]
    grid = f"{id}-hits"

    def declare(search: _Search) -> _Search:
        outputs = Output(grid, "rowData"), Output(grid, "selectedRows"), Output(f"{id}-problem", "children")

        @callback(*outputs, *inputs, role=Role.VIEWER)
        def list_hits(*values: Any) -> tuple[Any, ...]:
            try:
                found = search(*values)
            except InputError as error:
                return [], [], layout.notes([error], "bad")
            if isinstance(found, str):
                return [], [], None
            listed = rows(found.table().rename_axis("id").reset_index())
            return listed, [{"id": 0}] if listed else [], layout.notes(found.shown.notes)

        @callback(
            Output(f"{id}-mirror", "figure"),
            Input(grid, "selectedRows"),
            Input(grid, "rowData"),
            *states,
            role=Role.VIEWER,
        )
        def draw(selected: list[dict[str, Any]] | None, _rows: Any, *values: Any) -> Any:
            try:
                found = search(*values)
            except InputError:
                return empty_figure()
            if isinstance(found, str):
                return empty_figure(found)
            if not found.hits:
                return empty_figure("No entry of this library resembles the spectrum")
            hit = min(selected[0]["id"] if selected else 0, len(found.hits) - 1)
            spectrum, library, tolerance = found.compared(hit)
            names = "Searched", found.hits[hit].entry.name
            return mirror_spectrum(spectrum, library, names, decimals=mass_decimals(tolerance))

        @export(f"{id}-export", *states)
        def send(*values: Any) -> tuple[str, pd.DataFrame]:
            found = search(*values)
            if isinstance(found, str):
                raise InputError(found)
            return "library search", found.table().assign(searched=found.shown.entry.source)

        return search

    return declare
