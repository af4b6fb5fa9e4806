"""`ionsieve deconvolve`: part runs into components, and name them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.alignment.settings import AlignmentSettings
from engine.cli.aligned import AlignedCells, AlignedSpectra, AlignedTable, Aligning, Blanks
from engine.cli.cohort import CohortSettings, each_run
from engine.cli.common import Output, warn, with_settings
from engine.cli.outputs import check_outputs
from engine.cli.reading import ReadSettings, load_run
from engine.deconvolution.settings import IdentificationSettings
from engine.formats.libraries import LibraryFileSettings
from engine.retention.settings import LadderSettings
from engine.separation.settings import DeconvolutionSettings

if TYPE_CHECKING:
    from engine.alignment.components import RunComponents
    from engine.retention.expectation import Expectation
    from engine.retention.ladder import Ladder
    from engine.spectra.entry import Entry

_LIBRARY_HELP = "A spectral library; may be repeated. Without one, every component is an unknown."
_SPECTRA_HELP = "Also write every component's spectrum, in the order of the rows: .msp or .msl."
_LADDER_HELP = "Gives each component its RI, and places entries by theirs: a table, an AMDIS .cal, or a ladder's run."


@with_settings
def deconvolve(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The runs to deconvolve.")],
    output: Output,
    identification: IdentificationSettings,
    settings: DeconvolutionSettings,
    ladder_settings: LadderSettings,
    reading: ReadSettings,
    library_file: LibraryFileSettings,
    cohort: CohortSettings,
    alignment: AlignmentSettings,
    library: Annotated[list[Path] | None, typer.Option(metavar="LIB", help=_LIBRARY_HELP)] = None,
    spectra: Annotated[Path | None, typer.Option(metavar="OUT.msp", help=_SPECTRA_HELP)] = None,
    ladder: Annotated[Path | None, typer.Option(metavar="FILE", help=_LADDER_HELP)] = None,
    aligned: AlignedTable = None,
    aligned_cells: AlignedCells = None,
    aligned_spectra: AlignedSpectra = None,
    blank: Blanks = None,
) -> None:
    """Deconvolve runs and name their components. Writes a row per component."""
    from engine.formats.libraries.write import library_format, write_library
    from engine.formats.tables.write import write_parts
    from engine.retention.expectation import Mode
    from engine.retention.expected import expected_times
    from engine.retention.ladder_files import load_ladder

    if spectra:
        library_format(spectra)
    aligning = Aligning(aligned, aligned_cells, aligned_spectra, blank or [], alignment)
    check_outputs([output, spectra, *aligning.outputs], [*runs, *aligning.blanks, *(library or []), ladder])
    entries = read_libraries(library or [], library_file)
    markers = load_ladder(ladder, ladder_settings) if ladder else None
    times = expected_times(entries, Mode.TARGET, ladder=markers)
    warn(times.notes)

    work = partial(_components, reading, entries, settings, identification, times.expected, markers, bool(spectra))
    steps, blanks = aligning.steps(runs)
    # A blank that cannot be read stops the command: without it, the comparison would be silently wrong.
    with each_run(work, steps, output, cohort, needed=blanks) as results:
        write_parts((found.table for found, _ in results), output)
        if spectra:
            warn(write_library([entry for _, own in results for entry in own], spectra), spectra.name)
        if aligned:
            aligning.write({step: results.of(step)[0] for step in results.steps}, blanks, reading, cohort)


def _components(
    reading: ReadSettings,
    entries: Sequence["Entry"],
    settings: DeconvolutionSettings,
    identification: IdentificationSettings,
    expected: Sequence["Expectation"],
    ladder: "Ladder | None",
    with_spectra: bool,
    path: Path,
) -> "tuple[RunComponents, list[Entry]]":
    from engine.alignment.components import RunComponents
    from engine.deconvolution import identification as engine
    from engine.deconvolution.table import component_entries

    result = engine.deconvolve(load_run(path, reading), entries, settings, identification, expected, ladder=ladder)
    warn(result.notes, result.run.name)
    return RunComponents.of(result), component_entries(result) if with_spectra else []


def read_libraries(paths: list[Path], settings: LibraryFileSettings | None = None) -> "list[Entry]":
    """The entries of several libraries, with their problems printed as warnings."""
    from engine.formats.libraries import read_library

    entries = []
    for path in paths:
        library = read_library(path, settings)
        warn(library.summary(), path.name)
        entries += library.entries
    return entries
