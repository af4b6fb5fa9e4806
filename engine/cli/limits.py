"""`ionsieve limits`: a calibration line and its limits, as JSON."""

import json
import math
import re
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
_AMOUNT = re.compile(r"(?i)^x$|[ck]on[cz]|amount|amt|nominal|menge|gehalt|(?<![a-z])(?:[pnuµμm]g|pp[mbt])(?![a-z])")
_RESPONSE = re.compile(r"(?i)^y$|area|resp|signal|height|intens|count|absorb|fläche|aire|(?<![a-z])ratio")


@with_settings
def limits(
    table: Annotated[Path, typer.Argument(help="Amounts, then responses, unless the headings say otherwise.")],
    settings: LimitSettings,
    reading: TableSettings,
) -> None:
    """Fit a straight line and give its DIN 32645 and Hubaux-Vos limits, in the unit of the amounts."""
    import numpy as np

    from engine.formats.tables import read_table
    from engine.quantitation.limits import calibration_limits

    points = read_table(table, settings=reading)
    first, second = _columns(points)
    amounts, responses = points.numbers(first), points.numbers(second)
    warn(points.notes, points.name)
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


def _columns(points: "Table") -> tuple[int, int]:
    """Where the amounts and the responses are: as the headings say, and else side by side in that order."""
    first = _first_column(points) if len(points.header) > 2 else 0
    amounts, responses = (
        [at for at, heading in enumerate(points.header) if wanted.search(heading) and not other.search(heading)]
        for wanted, other in ((_AMOUNT, _RESPONSE), (_RESPONSE, _AMOUNT))
    )
    if len(points.header) == 2:
        swapped = (amounts == [1] and responses != [1]) or (responses == [0] and amounts != [0])
        found = (1, 0) if swapped and amounts != [0, 1] else (0, 1)
    elif len(amounts) == len(responses) == 1:
        found = amounts[0], responses[0]
    else:
        found = first, first + 1
    if found != (0, 1) or len(points.header) > 2:
        names = [f"'{points.header[at]}'" if points.header[at] else at + 1 for at in found]
        warn([f"column {names[0]} is taken for the amounts and column {names[1]} for the responses"], points.name)
    return found


def _first_column(points: "Table") -> int:
    """The first, unless it holds the row numbers that R and pandas write under an empty heading."""
    unnamed = not points.header[0] and all(points.header[1:3])
    counts = [[str(row + start) for row in range(len(points))] for start in (0, 1)]
    if unnamed and points.text(0) not in counts:
        raise InputError(
            "the first column has no heading: give it one if it holds the amounts, or delete it", points.name
        )
    return int(unnamed)
