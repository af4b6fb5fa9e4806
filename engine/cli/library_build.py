"""`ionsieve library build`: clean spectra from runs of standards."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.chromatography.calibration_settings import CalibrationSettings
from engine.cli.cohort import steps_for
from engine.cli.common import held_warnings, warn, with_settings
from engine.cli.outputs import check_outputs
from engine.cli.reading import ReadSettings, load_run
from engine.errors import InputError
from engine.formats.tables import TableSettings
from engine.library.extraction_settings import ExtractionSettings

if TYPE_CHECKING:
    from engine.spectra.run import Run

_LIST_HELP = "A table with name, and rt_min and/or formula; optionally run, cas, boiling_point_c, log_kow and class."
_RUNS_HELP = "The runs of standards: one mixture, sub-mixes, a dilution series, or a solvent blank besides."
_REPORT_HELP = "Also write a table of what became of each standard: CSV, or a workbook if .xlsx."


@with_settings
def build(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help=_RUNS_HELP)],
    standards: Annotated[Path, typer.Option(metavar="LIST", help=_LIST_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The library to write: .msp or .msl.")],
    settings: ExtractionSettings,
    calibration: CalibrationSettings,
    reading: ReadSettings,
    table: TableSettings,
    report: Annotated[Path | None, typer.Option(help=_REPORT_HELP)] = None,
) -> None:
    """Build a library of clean spectra from runs of standards. A standard that is not found is left out."""
    from engine.formats.libraries.write import library_format, write_library
    from engine.formats.tables import write_table
    from engine.library.several_runs import build_from_runs
    from engine.library.standards import read_standards

    library_format(output)
    check_outputs([output, report], [*runs, standards])
    listed, doubts = read_standards(standards, table)
    warn(doubts, standards.name)
    paths, read = list(dict.fromkeys(step.path for step in steps_for(runs))), set[int]()

    def load(number: int) -> "Run":
        # A run may be read twice, and its reader's warnings are given once.
        with held_warnings() if number in read else nullcontext():
            read.add(number)
            return load_run(paths[number], reading)

    result = build_from_runs([path.name for path in paths], load, listed, settings, calibration)
    warn(result.notes, standards.name)
    for number, built in result.builds.items():
        source = paths[number].name if len(paths) > 1 else ""
        if built.calibration.summary not in built.calibration.warnings:
            typer.echo(f"{source}: " * bool(source) + built.calibration.summary, err=True)
        warn([*built.notes, *built.calibration.warnings], source)
    for error in result.errors:
        typer.echo(f"error: {error}", err=True)
    for item in result.extractions:
        warn(item.messages, item.standard.name if item.entry else f"{item.standard.name} is left out")
    if report:
        write_table(result.table(), report)
    if not result.entries:
        raise InputError(
            f"none of the standards of {standards.name} was found, so no library is written",
            runs[0] if len(paths) == 1 else standards,
        )
    warn(write_library(result.entries, output), output.name)
    typer.echo(f"Built {len(result.entries)} of {len(listed)} standards.", err=True)
    if result.errors:
        raise typer.Exit(2)
