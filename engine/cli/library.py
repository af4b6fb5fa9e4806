"""`ionsieve library`: commands that make spectral libraries."""

from pathlib import Path
from typing import Annotated

import typer

from engine.cli.common import warn, with_settings
from engine.cli.library_build import build
from engine.cli.outputs import check_outputs
from engine.formats.libraries import LibraryFileSettings, read_library, write_library
from engine.formats.libraries.write import library_format

app = typer.Typer(help="Build and convert spectral libraries.", no_args_is_help=True, rich_markup_mode=None)
app.command()(build)


@app.command()
@with_settings
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="MSP, MSL, ELU, MGF, MassBank, JCAMP-DX or ANDI.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The library to write: .msp or .msl.")],
    settings: LibraryFileSettings,
) -> None:
    """Convert a library to MSP, or to MSL for AMDIS."""
    library_format(output)
    check_outputs([output], [source])
    library = read_library(source, settings)
    warn(library.problems, source.name)
    warn(write_library(library.entries, output), output.name)
