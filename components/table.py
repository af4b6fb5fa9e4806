"""Sortable, filterable tables. Cells show text as text."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import dash_ag_grid as dag
import numpy as np
import pandas as pd

from components.theme import Tone

Column = dict[str, Any]
# Options for a column of text, which then takes more lines rather than be cut.
WRAPPED: Column = {"wrapText": True, "autoHeight": True}


def text_column(field: str, title: str, **options: Any) -> Column:
    """`options` are those of an AG Grid column, such as `editable`, `width` or `flex`."""
    return _column(field, title, {"cellDataType": "text", "tooltipField": field}, options)


def run_column(field: str, title: str = "Run", labels: Mapping[str, str] | None = None, **options: Any) -> Column:
    """`labels`, from `workspace.runs.labels`, shows each run with its sample name.

    Bare names of runs differ at their ends, so a long one is cut at its start.
    """
    if not labels or all(name == label for name, label in labels.items()):
        return text_column(field, title, cellClass="name-end", **options)
    shown = {"function": "params.colDef.refData[params.data[params.colDef.field]]"}
    return text_column(field, title, refData=dict(labels), filterValueGetter=shown, **options)


def flags_column(field: str = "flags", title: str = "Flags", **options: Any) -> Column:
    """Flags such as `below_loq`, shown as words."""
    return text_column(field, title, valueFormatter={"function": "words(params.value)"}, **options)


def number_column(field: str, title: str, decimals: int | None = None, *, digits: int = 4, **options: Any) -> Column:
    """Numbers with fixed `decimals`, or else significant `digits`. A missing value is an empty cell."""
    arguments = f"{'null' if decimals is None else decimals}, {digits}"
    kind = {"cellDataType": "number", "type": "rightAligned"}
    return _column(field, title, kind | {"valueFormatter": {"function": f"number(params.value, {arguments})"}}, options)


def choice_column(field: str, title: str, choices: Sequence[str], **options: Any) -> Column:
    """A column that is edited by picking from a list."""
    editor = {"editable": True, "cellEditor": "agSelectCellEditor", "cellEditorParams": {"values": list(choices)}}
    return _column(field, title, {"cellDataType": "text"} | editor, options)


def status_column(field: str, title: str, tones: dict[str, Tone], **options: Any) -> Column:
    """Words such as verdicts, each shown with the sign and colour of its tone."""
    renderer = {"cellDataType": "text", "cellRenderer": "Status", "cellRendererParams": {"tones": tones}}
    return _column(field, title, renderer, options)


def _column(field: str, title: str, kind: Column, options: Column) -> Column:
    column = {"field": field, "headerName": title, "headerTooltip": title} | kind | options
    if "width" in options:
        column = {"flex": 0, "minWidth": options["width"]} | column
    if column.get("editable"):
        column.setdefault("headerClass", "editable-header")
    return column


def rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A frame as a table's `rowData`."""
    cells = frame.astype(object)
    return cells.where(frame.notna() & ~cells.isin([np.inf, -np.inf]), None).to_dict("records")


def table(
    id: str | dict[str, Any],
    columns: Sequence[Column],
    data: pd.DataFrame | Sequence[dict[str, Any]] = (),
    *,
    row_id: str = "",
    select: Literal["one", "many"] | None = None,
    height: int | str | None = 360,
    empty: str = "Nothing to show",
    awaited: bool = False,
    options: dict[str, Any] | None = None,
    **properties: Any,
) -> dag.AgGrid:
    """A table. `row_id` names a field that is unique, so that the selection outlasts new data.

    With `height=None` it grows with its rows, which suits only a few. An `awaited` table says "Loading…" until a
    callback gives its rows. `options` adds to `dashGridOptions`.
    """
    grid: dict[str, Any] = {
        "rowHeight": 32,
        "headerHeight": 36,
        "animateRows": False,
        "suppressFieldDotNotation": True,
        "enableCellTextSelection": True,
        "stopEditingWhenCellsLoseFocus": True,
        "tooltipShowDelay": 500,
        "localeText": {"noRowsToShow": empty, "loadingOoo": "Loading…"},
        "domLayout": "normal" if height else "autoHeight",
    }
    if select:
        mode = "multiRow" if select == "many" else "singleRow"
        grid["rowSelection"] = {"mode": mode, "checkboxes": select == "many", "enableClickSelection": True}
    if select == "many":
        grid["rowSelection"]["selectAll"] = "filtered"
    if row_id:
        # dash-ag-grid keeps a selection only if the field is written with a dot.
        properties["getRowId"] = f"'' + params.data.{row_id}"
    if properties.get("rowModelType") != "infinite" and not awaited:
        properties["rowData"] = rows(data) if isinstance(data, pd.DataFrame) else list(data)
    return dag.AgGrid(
        id=id,
        columnDefs=list(columns),
        defaultColDef={"sortable": True, "filter": True, "resizable": True, "flex": 1, "minWidth": 90},
        dashGridOptions=grid | (options or {}),
        style={"height": height},
        className="table",
        **properties,
    )
