"""`ionsieve screen`: search runs for the compounds of a library."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import Output, for_each_run, warn, with_settings
from engine.cli.reading import ReadSettings, load_run
from engine.formats.libraries import LibraryFileSettings
from engine.screening.settings import SampleCalibration, ScreenSettings

if TYPE_CHECKING:
    from engine.screening.hits import Screening

_BLANK_HELP = "A blank run; hits that are also in it are flagged. May be repeated."
_CANDIDATES_HELP = "Also write a table of every peak that meets the rule, with its runner-up names."


@with_settings
def screen(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The runs to search.")],
    library: Annotated[Path, typer.Option(metavar="LIB", help="The spectral library.")],
    output: Output,
    settings: ScreenSettings,
    calibration: SampleCalibration,
    reading: ReadSettings,
    library_file: LibraryFileSettings,
    blank: Annotated[list[Path] | None, typer.Option(metavar="RUN", help=_BLANK_HELP)] = None,
    candidates: Annotated[Path | None, typer.Option(metavar="OUT", help=_CANDIDATES_HELP)] = None,
) -> None:
    """Search runs for targets or suspects. Writes a row per run and compound."""
    from engine.formats.libraries import read_library
    from engine.formats.tables import write_table
    from engine.screening.blanks import flag_blanks
    from engine.screening.samples import screen_sample
    from engine.screening.table import candidates_table, hits_table

    compounds = read_library(library, library_file)
    warn(compounds.summary(), library.name)

    def search(path: Path) -> "Screening":
        screening = screen_sample(load_run(path, reading), compounds.entries, settings, calibration)
        warn(screening.notes, screening.run)
        return screening

    # A blank that cannot be read stops the command: without it, its flags would be silently missing.
    blanks = {path.resolve(): search(path) for path in blank or []}

    def write(screenings: list["Screening"]) -> None:
        flagged = [flag_blanks(screening, list(blanks.values())) for screening in screenings]
        write_table(hits_table(flagged, settings.mode), output)
        if candidates:
            write_table(candidates_table(flagged), candidates)

    for_each_run(runs, lambda path: blanks.get(path.resolve()) or search(path), write)
