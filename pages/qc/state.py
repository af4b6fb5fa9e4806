"""What the tabs share: the open batch, and the analyte and injection in view."""

import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, State, ctx, set_props
from dash.exceptions import PreventUpdate

from engine.tasks.batches.store import Batch, open_batch
from pages.shell import workspace

PATH, TITLE = "/qc", "LOD and QC"
MAX_TABLE_BYTES = 200 * 2**20


# The batch's `id`, the `revision` that is on the screen, a token for this `page`, and the control it was changed `by`.
Shown = dict[str, Any]
BATCH, ANALYTE, INJECTION = Input("qc-batch", "data"), Input("qc-analyte", "value"), Input("qc-injection", "value")
BATCH_STATE = State("qc-batch", "data")
ANALYTE_STATE, INJECTION_STATE = State("qc-analyte", "value"), State("qc-injection", "value")


def shown(batch: Batch) -> Shown:
    return {"id": batch.document.id, "revision": batch.document.revision, "page": uuid.uuid4().hex}


def opened(state: Shown) -> Batch:
    return open_batch(workspace(), state["id"], state["revision"])


def focus(injection: str | None = None, analyte: str | None = None) -> None:
    for id, value in (("qc-injection", injection), ("qc-analyte", analyte)):
        if value:
            set_props(id, {"value": value})


def rows_of(batch: Batch, analyte: str) -> pd.DataFrame:
    rows = batch.review.rows
    return rows[rows["analyte"] == analyte]


def row_of(batch: Batch, injection: str, analyte: str) -> pd.Series | None:
    rows = rows_of(batch, analyte)
    rows = rows[rows["injection"] == injection]
    return rows.iloc[0] if len(rows) else None


def _pixels(text: str) -> int:
    return sum(10 if sign.isupper() else 9 if sign.isalnum() else 6 for sign in text)


def text_width(texts: Iterable[str], most: int) -> int:
    """For a column: enough for the longest of these, within what leaves room for the others."""
    return min(max(26 + max(map(_pixels, texts), default=0), 100), most)


def acted() -> Any:
    """The id of what the person used. Dash also calls when a button or table has only just been put on the page."""
    for trigger in ctx.triggered:
        if trigger["value"]:
            return ctx.triggered_prop_ids[trigger["prop_id"]]
    raise PreventUpdate


def hint(text: Any, **properties: Any) -> dmc.Text:
    return dmc.Text(text, size="sm", c="gray.7", **properties)


def button(label: str, id: str, **properties: Any) -> dmc.Button:
    return dmc.Button(label, id=id, **{"variant": "default", "size": "xs", **properties})


def select(
    id: str | dict[str, str], label: str, choices: Mapping[Any, str], value: Any, **properties: Any
) -> dmc.Select:
    data: Any = [{"value": str(key), "label": text} for key, text in choices.items()]
    options = {"allowDeselect": False, "size": "xs", "label": label or None, **properties}
    return dmc.Select(id=id, data=data, value=None if value is None else str(value), **options)
