"""`ionsieve info`: what a run holds."""

import json
from pathlib import Path
from typing import Annotated

import typer

from engine.cli.common import warn
from engine.cli.reading import SCAN_KIND_HELP
from engine.errors import InputError


def info(
    run: Annotated[Path, typer.Argument(help="A run's file or folder, or a zip of runs.")],
    accurate_mass: Annotated[
        bool | None,
        typer.Option("--accurate-mass/--no-accurate-mass", help="Overrules what the scatter of the masses shows."),
    ] = None,
    scan_kind: Annotated[str | None, typer.Option(metavar="VALUE", help=f"Kind of scan. {SCAN_KIND_HELP}")] = None,
) -> None:
    """Describe a run as JSON, or the runs of a zip as a list. Counts are of MS1 scans and their points above zero."""
    from engine.formats.runs import runs_in, summarise

    paths, found = runs_in(run), []
    for path in paths:
        try:
            found.append(summarise(path, accurate_mass=accurate_mass, scan_kind=scan_kind))
        except InputError as error:
            typer.echo(f"error: {error}", err=True)
        else:
            warn(found[-1]["notes"], found[-1]["run"])
    if found:
        typer.echo(json.dumps(found if len(paths) > 1 else found[0], indent=2))
    if len(found) < len(paths):
        raise typer.Exit(2)
