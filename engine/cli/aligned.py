"""`ionsieve deconvolve --aligned`: the runs' components as one table of compounds by runs."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.alignment.settings import AlignmentSettings
from engine.cli.cohort import CohortSettings, each_run, steps_for
from engine.cli.common import held_warnings, warn
from engine.cli.reading import ReadSettings, load_run
from engine.cohort.steps import Step
from engine.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from engine.alignment.cells import Cell, Gap
    from engine.alignment.components import RunComponents
    from engine.tolerance import Tolerance

_TABLE_HELP = "Also write a row per compound or recurring unknown, with a column of areas per run."
_CELLS_HELP = "With --aligned: a row per compound and run, with its RT and how it was found."
_SPECTRA_HELP = "With --aligned: each row's best spectrum, as a library: .msp or .msl."
_BLANK_HELP = "With --aligned: a blank run, which the samples are compared with. May be repeated."

AlignedTable = Annotated[Path | None, typer.Option(metavar="OUT", help=_TABLE_HELP)]
AlignedCells = Annotated[Path | None, typer.Option(metavar="OUT", help=_CELLS_HELP)]
AlignedSpectra = Annotated[Path | None, typer.Option(metavar="OUT.msp", help=_SPECTRA_HELP)]
Blanks = Annotated[list[Path] | None, typer.Option(metavar="RUN", help=_BLANK_HELP)]


@dataclass(frozen=True)
class Aligning:
    """What was asked for."""

    table: Path | None
    cells: Path | None
    spectra: Path | None
    blanks: "Sequence[Path]"
    settings: AlignmentSettings

    def __post_init__(self) -> None:
        from engine.formats.libraries.write import library_format

        if not self.table and (self.cells or self.spectra or self.blanks):
            raise InputError("--blank, --aligned-cells and --aligned-spectra go with --aligned OUT")
        if self.spectra:
            library_format(self.spectra)

    @property
    def outputs(self) -> list[Path | None]:
        return [self.table, self.cells, self.spectra]

    def steps(self, runs: "Sequence[Path]") -> tuple[list[Step], list[Step]]:
        """The steps of all runs, with any blanks that are not among them last, and those of the blanks."""
        steps = steps_for(runs)
        by_file = {step.path.resolve(): step for step in steps}
        blanks = [by_file.setdefault(step.path.resolve(), step) for step in steps_for(self.blanks)]
        return [*steps, *(step for step in dict.fromkeys(blanks) if step not in steps)], blanks

    def write(
        self, found: "dict[Step, RunComponents]", blanks: list[Step], reading: ReadSettings, cohort: CohortSettings
    ) -> None:
        from engine.alignment.aligning import align
        from engine.alignment.tables import aligned_tables
        from engine.formats.libraries.write import write_library
        from engine.formats.tables import write_table

        assert self.table
        alignment = align([replace(run, blank=step in blanks) for step, run in found.items()], self.settings)
        gaps = (tuple(own.values()) for own in alignment.gaps)
        steps = [Step(step.path, (own,)) for step, own in zip(found, gaps, strict=True)]
        work, needed = partial(_fill, reading, alignment.components.tolerance), [s for s in steps if s.details[0]]
        filled: dict[Step, list[Cell]] = {}
        if needed:
            # A run that could be read a moment ago has to be read again: without it, its gaps would pass for absences.
            with each_run(work, needed, self.table, cohort, needed=needed) as results:
                filled = {step: results.of(step) for step in needed}
        tables = aligned_tables(alignment, [filled.get(step, []) for step in steps])
        warn(tables.notes, self.table.name)
        write_table(tables.table, self.table)
        if self.cells:
            write_table(tables.cells.drop(columns="component"), self.cells)
        if self.spectra:
            warn(write_library(tables.entries, self.spectra), self.spectra.name)


def _fill(reading: ReadSettings, tolerance: "Tolerance", path: Path, gaps: "Sequence[Gap]") -> "list[Cell]":
    from engine.alignment.cells import fill_gaps

    # The reader's warnings were given when the run was deconvolved.
    with held_warnings():
        return fill_gaps(load_run(path, reading), gaps, tolerance)
