"""`ionsieve limits`: a calibration line and its limits, as JSON."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from engine.cli.common import warn, with_settings
from engine.errors import InputError
from engine.formats.tables.settings import TableSettings
from engine.quantitation.settings import LimitSettings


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
    amounts, responses = points.numbers(0), points.numbers(1)
    complete = np.isfinite(amounts) & np.isfinite(responses)
    warn((f"{points.place(int(row))} lacks a number and is left out" for row in np.flatnonzero(~complete)), points.name)
    if (amounts < 0).any():
        raise points.error("an amount cannot be negative", int(np.argmax(amounts < 0)), 0)
    try:
        found = calibration_limits(amounts[complete], responses[complete], settings)
    except InputError as error:
        raise InputError(error.cause, table) from None
    missing = [name for name, value in found.items() if not math.isfinite(value)]
    warn((f"the points scatter too much to give {name}" for name in missing), points.name)
    typer.echo(json.dumps(found | dict.fromkeys(missing), indent=2))
