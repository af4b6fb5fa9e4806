"""The grids in which injections and analytes are described."""

from datetime import datetime
from typing import Any

from dash import set_props

from components.table import Column, choice_column, rows, text_column
from engine.errors import InputError
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from pages.qc.changing import changing
from pages.qc.state import Shown
from pages.shell import notify

_SEVERAL = "(several)"
# What the grids show for an empty cell of these columns.
_PLAIN = {"blank_kind": "method", "role": "target"}


def column(batch: Batch, field: str, title: str, choices: list[str] | None = None, **options: Any) -> Column:
    shading = {"qc-proposed": f"params.data.proposed_{field}"}
    options = (
        {"minWidth": 50 + 8 * len(title)} | options | {"editable": not batch.document.frozen, "cellClassRules": shading}
    )
    return choice_column(field, title, choices, **options) if choices else text_column(field, title, **options)


def _text(value: Any) -> Any:
    return (
        f"{value:.10g}" if isinstance(value, float) else f"{value:%Y-%m-%d}" if isinstance(value, datetime) else value
    )


def summarised(batch: Batch, key: str, columns: list[str]) -> list[dict[str, Any]]:
    """A row for each injection or analyte, with the value that its rows agree on."""
    table = batch.imported.table
    if key == "injection":
        # Their amounts are not the injection's level.
        table = table.assign(
            nominal_amount=table["nominal_amount"].mask(table["role"].isin(("internal_standard", "surrogate")))
        )
    groups = table[columns].replace("", None).groupby(table[key], sort=False)
    values = groups.first().astype(object).map(_text, na_action="ignore")
    values = values.mask(groups.nunique() > 1, _SEVERAL)
    found = {row[key]: row for row in rows(values.reset_index())}
    for row in found.values():
        if row.get("type", "blank") == "blank":
            row |= {name: row[name] or word for name, word in _PLAIN.items() if name in row}
    for proposal in batch.imported.proposals:
        if row := found.get(getattr(proposal, key), {}):
            row[f"proposed_{proposal.column}"] = True
            row["proposed"] = "; ".join(
                dict.fromkeys(filter(None, [*row.get("proposed", "").split("; "), proposal.reason]))
            )
    return list(found.values())


def store(changes: list[dict[str, Any]], key: str, state: Shown, refused: str) -> None:
    """Store the edited cells of a grid whose rows are injections or analytes. A refusal changes the store `refused`."""
    for change in changes:
        injection, analyte = (change["rowId"], "") if key == "injection" else ("", change["rowId"])
        try:
            with changing(state) as batch:
                editing.describe(
                    batch, injection, analyte, change["colId"], change.get("value"), change.get("oldValue")
                )
        except InputError as error:
            notify(str(error), "bad")
            # The grid must not go on showing a value that was not stored.
            set_props(refused, {"data": change["timestamp"]})
            return
