"""`ionsieve limits`: a calibration line and its limits, as JSON."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import warn, with_settings
from engine.errors import InputError
from engine.formats.tables.settings import TableSettings
from engine.quantitation.settings import LimitSettings

if TYPE_CHECKING:
    from engine.formats.tables import Table

# Scatter below this share of the largest response is rounding in the arithmetic.
_NO_SCATTER = 1e-12


@with_settings
def limits(
    table: Annotated[Path, typer.Argument(help="Amounts in the first column and responses in the second.")],
    settings: LimitSettings,
    reading: TableSettings,
) -> None:
    """Fit a straight line and give its DIN 32645 and Hubaux-Vos limits, in the unit of the amounts."""
    import numpy as np

    from engine.formats.tables import read_table
    from engine.quantitation.limits import calibration_limits

    points = read_table(table, settings=reading)
    warn(points.notes, points.name)
    first = _amounts_column(points)
    amounts, responses = points.numbers(first), points.numbers(first + 1)
    complete = np.isfinite(amounts) & np.isfinite(responses)
    warn((f"{points.place(int(row))} lacks a number and is left out" for row in np.flatnonzero(~complete)), points.name)
    if (amounts < 0).any():
        raise points.error("an amount cannot be negative", int(np.argmax(amounts < 0)), first)
    try:
        found = calibration_limits(amounts[complete], responses[complete], settings)
    except InputError as error:
        raise InputError(error.cause, table) from None
    if found["residual_sd"] <= _NO_SCATTER * np.abs(responses[complete]).max():
        warn(["the points lie exactly on a line, so limits that come from their scatter mean nothing"], points.name)
    missing = [name for name, value in found.items() if not math.isfinite(value)]
    warn((f"the points scatter too much to give {name}" for name in missing), points.name)
    typer.echo(json.dumps(found | dict.fromkeys(missing), indent=2))


def _amounts_column(points: "Table") -> int:
    """The first, unless it holds the row numbers that R and pandas write under an empty heading."""
    if len(points.header) <= 2:
        return 0
    unnamed = not points.header[0] and all(points.header[1:3])
    counts = [[str(row + start) for row in range(len(points))] for start in (0, 1)]
    if unnamed and points.text(0) not in counts:
        raise InputError(
            "the first column has no heading: give it one if it holds the amounts, or delete it", points.name
        )
    first = int(unnamed)
    amounts, responses = (f"'{points.header[at]}'" if points.header[at] else at + 1 for at in (first, first + 1))
    warn([f"column {amounts} is taken for the amounts and column {responses} for the responses"], points.name)
    return first
