"""What the page's tabs share."""

from dash import State

from engine.tasks.quantitative.stored import StoredDeconvolution
from pages.shell import workspace

PATH = "/quantitative"
RESULT, MODEL, TABLE, TAB = "quant-result", "quant-model", "quant-properties", "quant-tab"
PUBLISHED = "published"

# The arguments of `open_study`.
CHOSEN = State(RESULT, "value"), State(MODEL, "value"), State(TABLE, "value")


def model_number(value: str | None) -> str | None:
    return None if value == PUBLISHED else value


def open_study(result: str | None, model: str | None = None, table: str | None = None) -> StoredDeconvolution:
    return StoredDeconvolution(workspace(), result, model_number(model), table)
