"""One analyte through the batch, or one injection's analytes, with what is out of limits shaded."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State

from components import layout
from components.export import export_buttons
from components.table import Column, flags_column, number_column, rows, table, text_column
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
    WRAPPED,
    Shown,
    acted,
    focus,
    hint,
    opened,
    text_width,
)
from pages.shell import Role, callback, export

_SCOPES: Any = [{"value": "analyte", "label": "This analyte"}, {"value": "injection", "label": "This injection"}]


def _shaded(column: Column) -> Column:
    why = f"params.data.outlier_{column['field']}"
    return column | {"cellClassRules": {"qc-outlier": why}, "tooltipField": f"outlier_{column['field']}"}


def tab(batch: Batch, _injection: str, _analyte: str) -> Any:
    judged = [
        number_column("rt_min", "RT (min)", 3, width=88),
        number_column("area", "Area", 0, width=92),
        number_column("ion_ratio", "Ion ratio", 2, width=84),
        number_column("is_area", "IS area", 0, width=96),
        number_column("nominal_amount", "Nominal", width=84),
        number_column("amount", "Amount", width=88),
        number_column("accuracy_pct", "Accuracy (%)", 1, width=118),
        text_column("result", "Result", width=80, type="rightAligned", sortable=False),
    ]
    names = [*batch.review.rows["label"].unique(), *batch.review.analytes]
    columns = [
        text_column("name", "Sample", width=text_width(names, 340), pinned="left"),
        text_column("type", "Sample type", width=112),
        *map(_shaded, judged),
        text_column("unit", "Unit", width=70),
        text_column("qualifiers", "Qual.", width=64),
        flags_column(minWidth=120, flex=1, **WRAPPED),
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
    return rows(found.assign(id=found.index, name=names)), [columns[0] | {"headerName": title}, *columns[1:]]


@callback(Input("qc-grid", "cellClicked"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _choose(clicked: dict[str, Any], state: Shown) -> None:
    acted()
    row = opened(state).review.rows.loc[int(clicked["rowId"])]
    focus(row["injection"], row["analyte"])


@export("qc-grid-export", BATCH_STATE, INJECTION_STATE, ANALYTE_STATE, State("qc-grid-scope", "value"))
def _export(state: Shown, injection: str, analyte: str, scope: str) -> tuple[str, pd.DataFrame]:
    return analyte if scope == "analyte" else injection, _table(state, injection, analyte, scope)
