"""What the page's tabs share."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html

from components import layout
from components.table import Column, table
from engine.tasks.quantitative.stored import StoredDeconvolution
from pages.shell import clientside, link, workspace

PATH = "/quantitative"
RESULT, MODEL, TABLE = "quant-open", "quant-model", "quant-properties"
PUBLISHED = "published"

OPEN = State(RESULT, "data")
# The arguments of `open_study`, on the tabs that use a response model.
CHOSEN = OPEN, State(MODEL, "value"), State(TABLE, "value")


def model_number(value: str | None) -> str | None:
    return None if value == PUBLISHED else value


def open_study(result: Any, model: str | None = None, table: str | None = None) -> StoredDeconvolution:
    return StoredDeconvolution(workspace(), result, model_number(model), table)


def review_link(study: StoredDeconvolution) -> Any:
    """To the tentative names of all runs, if there are any."""
    if not (study.components["status"] == "tentative").any():
        return None
    query = {"result": study.result.id, "of": "all", "show": "tentative", "model": study.saved and study.saved.id}
    return dmc.Text(link("Review the tentative names", PATH, **query), size="sm")


def panel(*children: Any) -> dmc.Paper:
    """A card as high as the window."""
    return layout.section(None, *children, className="quant-panel", p="xs")


def listing(id: str, columns: Sequence[Column], data: list[dict[str, Any]], first: int | None, **options: Any) -> Any:
    """A table of which one row is selected. Each row has an `id`, and the `kinds` that `kind_filter` goes by."""
    options["navigateToNextCell"] = {"function": "selectWithFocus(params)"}
    selected = [] if first is None else [{"id": first}]
    return table(id, columns, data, row_id="id", select="one", empty="None", selectedRows=selected, options=options)


def kind_filter(id: str, kinds: Sequence[str], value: str) -> dmc.SegmentedControl:
    data: Any = [{"value": kind, "label": kind.capitalize()} for kind in kinds]
    return dmc.SegmentedControl(id=id, data=data, value=value, size="xs")


def declare_filter(id: str, table_id: str, selected: str) -> None:
    """`selected` is the store with the selected row's `id`. The output has it called when the page opens, too."""
    script = f"(...values) => window.dash_clientside.quantitative.narrow('{table_id}', ...values)"
    clientside(script, Output(id, "className"), Input(id, "value"), State(selected, "data"))


def heading(name: Any, facts: str, links: Sequence[Any] = ()) -> list[Any]:
    """What the evidence is of, and a line of figures."""
    title = dmc.Group([dmc.Text(name, flex=1), dmc.Group(list(links), gap="sm", fz="sm")], gap="xs", align="baseline")
    return [title, dmc.Text(facts, size="sm", c="gray.8")]


def remarks(summary: str, sentences: Sequence[str], warn: bool) -> html.Details | None:
    """A few words, which unfold into the sentences behind them."""
    return layout.folded(summary, layout.notes(sentences, "warning" if warn else "neutral")) if sentences else None
