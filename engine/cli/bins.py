"""`ionsieve bins`: the similarity of each compound at several bin widths."""

from pathlib import Path
from typing import Annotated

import typer

from engine.binning.settings import BinSettings, PlaceSettings
from engine.cli.common import Output, warn, with_settings
from engine.cli.outputs import check_outputs
from engine.cli.reading import ReadSettings, load_run
from engine.formats.libraries import LibraryFileSettings
from engine.screening.settings import SampleCalibration


@with_settings
def bins(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run to look at.")],
    library: Annotated[Path, typer.Option(metavar="LIB", help="The spectral library.")],
    output: Output,
    settings: BinSettings,
    placing: PlaceSettings,
    calibration: SampleCalibration,
    reading: ReadSettings,
    library_file: LibraryFileSettings,
) -> None:
    """Show how far each compound stands out of the background. Writes a row per compound and bin width."""
    from engine.binning.bins import Bins
    from engine.binning.cautions import cautions
    from engine.binning.places import find_places
    from engine.binning.sweep import sweep
    from engine.formats.libraries import read_library
    from engine.formats.tables import write_table
    from engine.screening.samples import calibrated

    check_outputs([output], [run, library])
    compounds = read_library(library, library_file)
    warn(compounds.summary(), library.name)
    sample, notes = calibrated(load_run(run, reading), calibration)
    places = find_places(sample, compounds.entries, placing)
    warn([*sample.findings, *notes, *cautions(sample, compounds.entries, places)], sample.name)
    choices = [Bins(width, settings.placement) for width in settings.widths_da]
    write_table(sweep(sample, compounds.entries, places, choices), output)
