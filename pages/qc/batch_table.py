"""One analyte through the batch, or one injection's analytes, with what is out of limits shaded."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State

from components import layout
from components.export import export_buttons
from components.table import WRAPPED, Column, flags_column, number_column, rows, table, text_column
from engine.quantitation.outliers import outlier_table
from engine.quantitation.tables import labelled
from engine.tasks.batches.store import Batch
from pages.qc.state import (
    ANALYTE,
    ANALYTE_STATE,
    BATCH,
    BATCH_STATE,
    INJECTION,
    INJECTION_STATE,
    Shown,
    acted,
    focus,
    hint,
    opened,
)
from pages.shell import Role, callback, export

_TWO_LINES: dict[str, Any] = {"wrapHeaderText": True, "autoHeaderHeight": True}
_SCOPES: Any = [{"value": "analyte", "label": "This analyte"}, {"value": "injection", "label": "This injection"}]


def _shaded(column: Column) -> Column:
    why = f"params.data.outlier_{column['field']}"
    return column | {"cellClassRules": {"qc-outlier": why}, "tooltipField": f"outlier_{column['field']}"}


def tab(_batch: Batch, _injection: str, _analyte: str) -> Any:
    judged = [
        number_column("rt_min", "RT (min)", 3, width=76, **_TWO_LINES),
        number_column("area", "Area", 0, width=104),
        number_column("ion_ratio", "Ion ratio", 2, width=68, **_TWO_LINES),
        number_column("is_area", "IS area", 0, width=108),
        number_column("nominal_amount", "Nominal", width=84),
        number_column("amount", "Amount", width=84),
        number_column("accuracy_pct", "Accuracy (%)", 1, width=90, **_TWO_LINES),
        text_column("result", "Result", width=140, sortable=False),
    ]
    columns = [
        text_column("name", "Sample", minWidth=200, flex=1, **WRAPPED),
        text_column("type", "Sample type", width=100, **_TWO_LINES, **WRAPPED),
        *map(_shaded, judged),
        flags_column(minWidth=200, flex=1, **WRAPPED),
    ]
    scope = dmc.SegmentedControl(id="qc-grid-scope", data=_SCOPES, value="analyte", size="xs")
    return layout.section(
        "",
        dmc.Group([scope, export_buttons("qc-grid-export")], justify="space-between"),
        table("qc-grid", columns, row_id="id", select="one", height=480, awaited=True),
        hint(
            "A shaded cell with ✕ is out of limits: point at it for the rule. RT: retention time. "
            "IS: internal standard. Accuracy: back-calculated accuracy, or a spike's recovery."
        ),
    )


def _table(state: Shown, injection: str, analyte: str, scope: str) -> pd.DataFrame:
    return outlier_table(opened(state).review, scope, analyte if scope == "analyte" else injection)


@callback(
    Output("qc-grid", "rowData"),
    Output("qc-grid", "columnDefs"),
    *(BATCH, INJECTION, ANALYTE, Input("qc-grid-scope", "value"), State("qc-grid", "columnDefs")),
    role=Role.VIEWER,
)
def _list(state: Shown, injection: str, analyte: str, scope: str, columns: list[Column]) -> tuple[Any, Any]:
    found = _table(state, injection, analyte, scope)
    samples = labelled(opened(state).review, found["injection"])
    names, title = (samples, "Sample") if scope == "analyte" else (found["analyte"], "Analyte")
    unit = found["unit"].where(found["result"].str[-1:].str.isdigit(), "")
    result = (found["result"] + " " + unit + " " + found["qualifiers"]).str.strip()
    return rows(found.assign(id=found.index, name=names, result=result)), [
        columns[0] | {"headerName": title},
        *columns[1:],
    ]


@callback(Input("qc-grid", "cellClicked"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _choose(clicked: dict[str, Any], state: Shown) -> None:
    acted()
    row = opened(state).review.rows.loc[int(clicked["rowId"])]
    focus(row["injection"], row["analyte"])


@export("qc-grid-export", BATCH_STATE, INJECTION_STATE, ANALYTE_STATE, State("qc-grid-scope", "value"))
def _export(state: Shown, injection: str, analyte: str, scope: str) -> tuple[str, pd.DataFrame]:
    return analyte if scope == "analyte" else injection, _table(state, injection, analyte, scope)
