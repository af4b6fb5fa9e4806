"""Picking standards by clicking their peaks. The picks stay in the browser, in assets/library.js, until the build."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc

from components.cleaning import picking_figure
from components.graph import empty_figure, graph
from components.table import number_column, table, text_column
from engine.chromatography.preparation import as_measured
from engine.library.picking import peak_tops
from engine.library.standards import Standard
from engine.workspace.records import Source
from pages.shell import Role, callback, clientside, workspace

TABLE = "library-picks"

_FIXED: dict[str, Any] = {"filter": False, "sortable": False}
_COLUMNS = [
    text_column("name", "Name", editable=True, minWidth=130, **_FIXED),
    number_column("rt_min", "RT (min)", 3, width=88, tooltipField="run", **_FIXED),
    text_column("formula", "Formula", editable=True, width=104, **_FIXED),
    {"colId": "remove", "valueGetter": {"function": "'✕'"}, "cellClass": "remove-pick", "width": 36, "minWidth": 36}
    | {"flex": 0, **_FIXED},
]


def rows_of(standards: Sequence[Standard], runs: Sequence[Source]) -> list[dict[str, Any]]:
    """The picks of an earlier build."""
    rows = []
    for standard in standards:
        run, rt_min = next((run for run in runs if run.name == standard.run), runs[0]), (standard.rt_s or 0) / 60
        place = {"id": f"{run.id} {rt_min:.4f}", "run_id": run.id, "run": run.name, "rt_min": rt_min}
        rows.append(place | {"name": standard.name, "formula": standard.formula})
    return rows


def chromatogram_parts() -> list[Any]:
    return [
        dmc.Select(id="library-pick-run", data=[], size="xs", allowDeselect=False, display="none"),
        graph("library-pick-chromatogram", height="max(200px, 100vh - 490px)", name="chromatogram"),
        dcc.Store(id="library-pick-figure"),
    ]


def picked_table(rows: list[dict[str, Any]]) -> Any:
    empty = "Click a peak above, then name it here"
    return table(TABLE, _COLUMNS, rows, row_id="id", height=246, empty=empty, options={"singleClickEdit": True})


def _script(name: str) -> str:
    return f"(...values) => window.dash_clientside.library.{name}(...values)"


clientside(
    _script("runToShow"),
    *(Output("library-pick-run", name) for name in ("data", "value", "display")),
    Input("library-run", "value"),
    State("library-run-known", "data"),
    State("library-pick-run", "value"),
)


@callback(Output("library-pick-figure", "data"), Input("library-pick-run", "value"), role=Role.VIEWER)
def _draw(run_id: str | None) -> Any:
    if not run_id:
        return empty_figure("Choose or drop a run of standards, and its chromatogram shows here")
    record = workspace().runs.get(run_id)
    run = as_measured(workspace().runs.load(record.id))
    figure = picking_figure(record.label, run, peak_tops(run))
    return figure.update_layout(meta={"run_id": record.id, "run": record.label}, uirevision=record.id)


clientside(
    _script("withPicks"),
    Output("library-pick-chromatogram", "figure"),
    Input("library-pick-figure", "data"),
    Input(TABLE, "rowData"),
)
clientside(
    _script("pick"),
    Output(TABLE, "rowData"),
    Output(TABLE, "scrollTo"),
    Output("library-pick-chromatogram", "clickData"),
    Input("library-pick-chromatogram", "clickData"),
    Input(TABLE, "cellClicked"),
    State("library-pick-figure", "data"),
    State(TABLE, "rowData"),
    prevent_initial_call=True,
)
