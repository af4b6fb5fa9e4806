"""`ionsieve info`: what a run holds."""

import json
from pathlib import Path
from typing import Annotated

import typer

from engine.cli.common import warn


def info(
    run: Annotated[Path, typer.Argument(help="A run: ANDI netCDF, mzML, mzXML or an Agilent .D folder.")],
    accurate_mass: Annotated[
        bool | None,
        typer.Option("--accurate-mass/--no-accurate-mass", help="Overrules what the scatter of the masses shows."),
    ] = None,
) -> None:
    """Describe a run as JSON. Counts are of its MS1 scans and their points above zero."""
    from engine.formats.runs import summarise

    facts = summarise(run, accurate_mass=accurate_mass)
    warn(facts["notes"], facts["run"])
    typer.echo(json.dumps(facts, indent=2))
