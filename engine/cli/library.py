"""`ionsieve library`: commands that make and search spectral libraries."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from engine.cli.common import Output, warn, with_settings
from engine.cli.deconvolve import read_libraries
from engine.cli.library_build import build
from engine.cli.outputs import check_outputs
from engine.formats.libraries import LibraryFileSettings, read_library, write_library
from engine.formats.libraries.write import library_format
from engine.settings import Settings, setting
from engine.tolerance import Tolerance

app = typer.Typer(help="Build, convert and search spectral libraries.", no_args_is_help=True, rich_markup_mode=None)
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


@dataclass(frozen=True)
class _SearchSettings(Settings):
    hits: int = setting(5, "Hits", "The compounds to list for each spectrum.", minimum=1, maximum=10)
    tolerance: Tolerance | None = setting(None, "Mass tolerance", "For accurate-mass spectra; 10mDa if empty.")


@app.command()
@with_settings
def search(
    spectra: Annotated[Path, typer.Argument(metavar="SPECTRA", help="The spectra to name: any library file.")],
    library: Annotated[list[Path], typer.Option(metavar="LIB", help="A spectral library; may be repeated.")],
    output: Output,
    settings: _SearchSettings,
    library_file: LibraryFileSettings,
) -> None:
    """Name spectra from a library. Writes each one's likeliest compounds, with the probability of each."""
    from engine.formats.tables import write_table
    from engine.spectra.search_table import search_table

    check_outputs([output], [spectra, *library])
    queries, entries = read_libraries([spectra], library_file), read_libraries(library, library_file)
    write_table(search_table(queries, entries, settings.hits, settings.tolerance), output)
