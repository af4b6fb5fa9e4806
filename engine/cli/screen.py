"""`ionsieve screen`: search runs for the compounds of a library."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.cohort import CohortSettings, each_run, steps_for
from engine.cli.common import Output, warn, with_settings
from engine.cli.outputs import check_outputs
from engine.cli.reading import ReadSettings, load_run
from engine.cohort.steps import Step
from engine.formats.libraries import LibraryFileSettings
from engine.formats.tables.settings import DecimalMark, TableSettings
from engine.retention.settings import LadderSettings, RetentionSettings
from engine.screening.settings import SampleCalibration, ScreenSettings
from engine.settings import Settings, setting

if TYPE_CHECKING:
    from engine.retention.expectation import Expectation
    from engine.retention.ladder import Ladder
    from engine.screening.hits import Screening
    from engine.spectra.entry import Entry

_BLANK_HELP = "A blank run; hits that are also in it are flagged. May be repeated."
_CANDIDATES_HELP = "Also write a table of every peak that meets the rule, with its runner-up names."
_LADDER_HELP = "Turns indices into times: a table, an AMDIS .cal, or a run of n-alkanes or FAMEs."
_STANDARDS_HELP = "The library whose measured entries the boiling-point line is fitted on, if not the one searched."
_BOILING_HELP = "A table of boiling points: boiling_point_c, by cas or name."
_LOOK_UP_HELP = "Look up missing boiling points by CAS number, offline. Needs the chemistry extra."


@dataclass(frozen=True)
class _Tables(Settings):
    decimal_mark: DecimalMark | None = setting(None, "Decimal mark", "In a table of a ladder or of boiling points.")
    sheet: str | None = setting(None, "Sheet", "Of a workbook that holds such a table.")


@with_settings
def screen(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The runs to search.")],
    library: Annotated[Path, typer.Option(metavar="LIB", help="The spectral library.")],
    output: Output,
    settings: ScreenSettings,
    retention: RetentionSettings,
    ladder_settings: LadderSettings,
    calibration: SampleCalibration,
    reading: ReadSettings,
    library_file: LibraryFileSettings,
    tables: _Tables,
    cohort: CohortSettings,
    blank: Annotated[list[Path] | None, typer.Option(metavar="RUN", help=_BLANK_HELP)] = None,
    candidates: Annotated[Path | None, typer.Option(metavar="OUT", help=_CANDIDATES_HELP)] = None,
    ladder: Annotated[Path | None, typer.Option(metavar="FILE", help=_LADDER_HELP)] = None,
    standards: Annotated[Path | None, typer.Option(metavar="LIB", help=_STANDARDS_HELP)] = None,
    boiling_points: Annotated[Path | None, typer.Option(metavar="TABLE", help=_BOILING_HELP)] = None,
    look_up: Annotated[bool, typer.Option("--look-up-boiling-points", help=_LOOK_UP_HELP)] = False,
) -> None:
    """Search runs for targets or suspects. Writes a row per run and compound."""
    from engine.formats.tables.write import write_parts
    from engine.retention.expected import expected_times
    from engine.retention.ladder_files import load_ladder
    from engine.screening.blanks import flag_blanks
    from engine.screening.table import candidates_table, hits_table

    check_outputs([output, candidates], [*runs, *(blank or []), library, ladder, standards, boiling_points])
    table = TableSettings(decimal_mark=tables.decimal_mark, sheet=tables.sheet, encoding=library_file.encoding)
    entries = _read_entries(library, library_file, boiling_points, table, look_up)
    markers = load_ladder(ladder, ladder_settings, table) if ladder else None
    times = expected_times(
        entries,
        settings.mode,
        ladder=markers,
        settings=retention,
        standards=_read_entries(standards, library_file, boiling_points, table, look_up) if standards else None,
    )
    warn(times.notes)

    steps = steps_for(runs)
    by_file = {step.path.resolve(): step for step in steps}
    blank_steps = [by_file.get(path.resolve()) or Step(path.absolute()) for path in blank or []]
    search = partial(_search, reading, entries, settings, calibration, times.expected, markers)
    # A blank that cannot be read stops the command: without it, its flags would be silently missing.
    with each_run(search, [*blank_steps, *steps], output, cohort, needed=blank_steps) as results:
        blanks = {step.path.resolve(): results.of(step) for step in blank_steps}
        good = results.steps[len(blank_steps) :]

        def flagged() -> Iterator["Screening"]:
            for step in good:
                yield flag_blanks(blanks.get(step.path.resolve()) or results.of(step), list(blanks.values()))

        if good:
            write_parts((hits_table([screening], settings.mode) for screening in flagged()), output)
        if good and candidates:
            write_parts((candidates_table([screening]) for screening in flagged()), candidates)


def _search(
    reading: ReadSettings,
    entries: Sequence["Entry"],
    settings: ScreenSettings,
    calibration: SampleCalibration,
    expected: Sequence["Expectation"],
    ladder: "Ladder | None",
    path: Path,
) -> "Screening":
    from engine.screening.samples import screen_sample

    screening = screen_sample(load_run(path, reading), entries, settings, calibration, expected, ladder=ladder)
    warn(screening.notes, screening.run)
    return screening


def _read_entries(
    path: Path, settings: LibraryFileSettings, boiling: Path | None, table: TableSettings, look_up: bool
) -> list["Entry"]:
    from engine.formats.libraries import read_library
    from engine.retention.boiling_points import looked_up, with_table

    compounds = read_library(path, settings)
    entries, notes = list(compounds.entries), list(compounds.summary())
    if boiling:
        entries, imported = with_table(entries, boiling, table)
        notes += imported
    if look_up:
        entries, found = looked_up(entries)
        notes += found
    warn(notes, path.name)
    return entries
