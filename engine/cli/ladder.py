"""`ionsieve ladder`: find and number the n-alkanes or FAMEs of a run."""

from pathlib import Path
from typing import Annotated

import typer

from engine.cli.common import Output, warn, with_settings
from engine.cli.outputs import check_outputs
from engine.cli.reading import ReadSettings, load_run
from engine.errors import InputError
from engine.formats.libraries import LibraryFileSettings
from engine.retention.settings import LadderSettings

_LIBRARY_HELP = "A library measured with the ladder's method, whose entries are to get RIs."
_INDEXED_HELP = "Where to write that library, as .msp or .msl."


@with_settings
def ladder(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run of n-alkanes or FAMEs.")],
    output: Output,
    settings: LadderSettings,
    reading: ReadSettings,
    library_file: LibraryFileSettings,
    library: Annotated[Path | None, typer.Option(metavar="LIB", help=_LIBRARY_HELP)] = None,
    indexed: Annotated[Path | None, typer.Option(metavar="OUT", help=_INDEXED_HELP)] = None,
    replace_indices: Annotated[bool, typer.Option("--replace-indices", help="Also those it has.")] = False,
) -> None:
    """Find the n-alkanes or FAMEs of a run. Writes a row per carbon number."""
    from engine.formats.libraries import read_library, write_library
    from engine.formats.tables import write_table
    from engine.retention.finding import find_ladder
    from engine.retention.indices import with_indices
    from engine.retention.ladder_files import ladder_table

    if (library is None) != (indexed is None):
        raise InputError("give --library and --indexed together")
    check_outputs([output, indexed], [run, library])
    found = find_ladder(load_run(run, reading), settings)
    warn(found.warnings, found.source)
    if library and indexed:
        compounds = read_library(library, library_file)
        entries, notes = with_indices(compounds.entries, found, replace_indices)
        warn([*compounds.summary(), *notes], library.name)
        warn(write_library(entries, indexed), indexed.name)
    write_table(ladder_table(found), output)
