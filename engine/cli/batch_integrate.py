"""`ionsieve batch integrate` and `ionsieve batch method`: from raw runs to the batch table."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.batch_import import (
    BatchTableSettings,
    Propose,
    SheetFile,
    in_own_options,
    load_sheet,
    write_batch,
)
from engine.cli.cohort import CohortSettings, each_run, steps_for
from engine.cli.common import Output, warn, with_settings
from engine.cli.outputs import check_outputs
from engine.cli.reading import ReadSettings, load_run
from engine.errors import InputError
from engine.quantitation.integration.settings import IntegrationSettings

if TYPE_CHECKING:
    from engine.quantitation.integration.method import QuantMethod
    from engine.quantitation.integration.traces import RunTraces

_METHOD_HELP = "A table with analyte, rt_min and quantifier_mz; `batch method` writes one."
_STANDARD_HELP = "An entry that is an internal standard, with its amount if known. May be repeated."


@with_settings
def integrate(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The runs of one batch.")],
    method: Annotated[Path, typer.Option(metavar="FILE", help=_METHOD_HELP)],
    output: Output,
    settings: IntegrationSettings,
    reading: ReadSettings,
    table: BatchTableSettings,
    cohort: CohortSettings,
    sample_sheet: SheetFile = None,
    propose: Propose = True,
) -> None:
    """Integrate raw runs to a batch table. Blanks without a peak get their minimum detectable peak area."""
    from engine.quantitation.integration.batch import check_method, integrate_batch
    from engine.quantitation.integration.method_table import read_method

    check_outputs([output], [*runs, method, sample_sheet])
    try:
        quant, notes = read_method(method, table)
        check_method(quant)
    except InputError as error:
        raise in_own_options(error) if error.file else InputError(error.cause, method) from None
    warn(notes, method.name)
    sheet = load_sheet(sample_sheet, table)
    with each_run(partial(_traces, reading, quant, settings), steps_for(runs), output, cohort) as traces:
        write_batch(integrate_batch(list(traces), quant, sheet, settings, propose), output)


def _traces(reading: ReadSettings, quant: "QuantMethod", settings: IntegrationSettings, path: Path) -> "RunTraces":
    from engine.quantitation.integration.traces import extract_run

    return extract_run(load_run(path, reading), quant, settings)


@with_settings
def method(
    library: Annotated[Path, typer.Option(metavar="LIB", help="A library of the batch's compounds.")],
    output: Output,
    reading: ReadSettings,
    run: Annotated[
        Path | None, typer.Option("--run", help="A calibration run to take times, ions and ratios from.")
    ] = None,
    internal_standard: Annotated[list[str] | None, typer.Option(metavar="NAME[=AMOUNT]", help=_STANDARD_HELP)] = None,
) -> None:
    """Propose a quantitation method from library entries, as a table to edit."""
    from engine.formats.libraries import read_library
    from engine.formats.tables import write_table
    from engine.quantitation.integration.method_table import method_table
    from engine.quantitation.integration.proposing import propose_method, refine_method

    check_outputs([output], [library, run])
    read = read_library(library)
    warn(read.problems, library.name)
    proposed = propose_method(read.entries, dict(map(_standard, internal_standard)) if internal_standard else None)
    if run:
        proposed, notes = refine_method(proposed, load_run(run, reading), read.entries)
        warn(notes)
    warn(f"{compound.name} has no retention time: enter one" for compound in proposed.compounds if not compound.rt_min)
    write_table(method_table(proposed), output)


def _standard(text: str) -> tuple[str, float | None]:
    name, equals, amount = text.rpartition("=")
    try:
        return (name.strip(), float(amount)) if equals else (text, None)
    except ValueError:
        raise InputError(f"'{amount}' is not an amount: write it like {name}=2.5") from None
