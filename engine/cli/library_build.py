"""`ionsieve library build`: clean spectra from a run of standards."""

from pathlib import Path
from typing import Annotated

import typer

from engine.chromatography.calibration_settings import CalibrationSettings
from engine.cli.common import warn, with_settings
from engine.cli.outputs import check_outputs
from engine.cli.reading import ReadSettings, load_run
from engine.errors import InputError
from engine.formats.tables import TableSettings
from engine.library.extraction_settings import ExtractionSettings

_LIST_HELP = "A table with name, and rt_min and/or formula; optionally cas, boiling_point_c, log_kow and class."
_REPORT_HELP = "Also write a table of what became of each standard: CSV, or a workbook if .xlsx."


@with_settings
def build(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run of standards.")],
    standards: Annotated[Path, typer.Option(metavar="LIST", help=_LIST_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The library to write: .msp or .msl.")],
    settings: ExtractionSettings,
    calibration: CalibrationSettings,
    reading: ReadSettings,
    table: TableSettings,
    report: Annotated[Path | None, typer.Option(help=_REPORT_HELP)] = None,
) -> None:
    """Build a library of clean spectra from a run of standards. A standard that is not found is left out."""
    from engine.formats.libraries.write import library_format, write_library
    from engine.formats.tables import write_table
    from engine.library.building import build_library
    from engine.library.standards import read_standards

    library_format(output)
    check_outputs([output, report], [run, standards])
    listed, doubts = read_standards(standards, table)
    warn(doubts, standards.name)
    result = build_library(load_run(run, reading), listed, settings, calibration)
    if result.calibration.summary not in result.calibration.warnings:
        typer.echo(result.calibration.summary, err=True)
    warn([*result.notes, *result.calibration.warnings])
    for item in result.extractions:
        warn(item.messages, item.standard.name if item.entry else f"{item.standard.name} is left out")
    if report:
        write_table(result.table(), report)
    if not result.entries:
        raise InputError(f"none of the standards of {standards.name} was found, so no library is written", run)
    warn(write_library(result.entries, output), output.name)
    typer.echo(f"Built {len(result.entries)} of {len(listed)} standards.", err=True)
