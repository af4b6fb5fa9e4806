"""The `ionsieve` command: a thin shell over the engine. Commands import what they need when they run."""

import atexit
import gc
import sys

import typer

from engine import __version__
from engine.arrays import on_first_compile
from engine.cli import batch, library, response, user, workspace
from engine.cli.bins import bins
from engine.cli.deconvolve import deconvolve
from engine.cli.features import cleanup, features
from engine.cli.info import info
from engine.cli.ladder import ladder
from engine.cli.limits import limits
from engine.cli.screen import screen
from engine.console import tolerate_any_name
from engine.errors import InputError

_COMPILING = "Compiling for this computer, which takes up to a minute. It is done once for each version."
_NEW_OBJECTS_PER_COLLECTION = 200_000

app = typer.Typer(
    help="Screening and quantitation for mass spectrometry, from file to file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(library.app, name="library")
app.add_typer(batch.app, name="batch")
app.add_typer(response.app, name="response")
app.add_typer(user.app, name="user")
app.add_typer(workspace.app, name="workspace")
app.command()(info)
app.command()(deconvolve)
app.command()(ladder)
app.command()(limits)
app.command()(screen)
app.command()(bins)
app.command()(features)
app.command()(cleanup)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with a short message and status 2."""
    tolerate_any_name()
    if arguments is None:
        _as_a_process()
    try:
        app(arguments, prog_name="ionsieve")
    except InputError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)


def _as_a_process() -> None:
    on_first_compile.append(lambda: typer.echo(_COMPILING, err=True))
    # Importing numba and pandas makes a million objects, which the collector would walk many times, and again at exit.
    gc.set_threshold(_NEW_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
