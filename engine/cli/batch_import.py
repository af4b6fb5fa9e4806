"""`ionsieve batch import`: vendors' reports to the batch table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import Output, warn, with_settings
from engine.cli.outputs import check_outputs
from engine.errors import InputError
from engine.formats.tables import AmbiguityError, TableSettings
from engine.settings import setting

if TYPE_CHECKING:
    from engine.quantitation.vendor_reports import ColumnMapping, ImportedBatch, SampleSheet

SheetFile = Annotated[
    Path | None,
    typer.Option("--sheet", metavar="SHEET", help="A sample sheet, whose types, levels and amounts override all else."),
]
Propose = Annotated[bool, typer.Option(help="Propose the types, levels and standards that nothing states.")]

_MAPPING_HELP = "A JSON file that maps the columns of a table in no vendor's layout."
_SHOWN_PROPOSALS = 30


@dataclass(frozen=True)
class BatchTableSettings(TableSettings):
    """In these commands `--sheet` is the sample sheet, so a workbook's sheet has another option."""

    sheet: str | None = setting(None, "Worksheet", "The sheet of a workbook that holds the table.", flag="--worksheet")


@with_settings
def import_(
    reports: Annotated[list[Path], typer.Argument(metavar="REPORT...", help="Exports, or any long or wide table.")],
    output: Output,
    table: BatchTableSettings,
    sample_sheet: SheetFile = None,
    mapping: Annotated[Path | None, typer.Option(metavar="FILE", help=_MAPPING_HELP)] = None,
    propose: Propose = True,
) -> None:
    """Make a batch table from Agilent, Waters, Thermo, Sciex, Shimadzu or Skyline exports, or from any table."""
    from engine.quantitation.vendor_reports import import_reports, read_report

    check_outputs([output], [*reports, sample_sheet, mapping])
    sheet = load_sheet(sample_sheet, table)
    columns = _read_mapping(mapping) if mapping else None
    read = []
    for path in reports:
        try:
            read.append(read_report(path, columns, table))
        except InputError as error:
            typer.echo(f"error: {in_own_options(error)}", err=True)
    if read:
        write_batch(import_reports(read, sheet, propose), output)
    if len(read) < len(reports):
        raise typer.Exit(2)


def in_own_options(error: InputError) -> InputError:
    if isinstance(error, AmbiguityError) and error.setting == "sheet":
        return InputError(f"{error.question} Answer with --worksheet {' or '.join(error.choices)}", error.file)
    return error


def load_sheet(path: Path | None, table: TableSettings) -> "SampleSheet | None":
    """The sample sheet. The options answer its questions, but are not forced on it: they may be meant for a report."""
    from engine.quantitation.vendor_reports import read_sheet

    answers: dict[str, object] = {}
    while path:
        try:
            return read_sheet(path, TableSettings.from_record(answers))
        except AmbiguityError as error:
            if error.setting in answers or getattr(table, error.setting) is None:
                raise in_own_options(error) from None
            answers[error.setting] = getattr(table, error.setting)
    return None


def write_batch(batch: "ImportedBatch", output: Path) -> None:
    """Write the table, and tell what was assumed and proposed."""
    from engine.formats.tables import write_table
    from engine.quantitation.batch_table import compact

    warn(batch.notes)
    _tell(batch.proposals)
    write_table(compact(batch.table), output)


def _tell(proposals: Sequence[object]) -> None:
    warn(proposals[:_SHOWN_PROPOSALS])
    if len(proposals) > _SHOWN_PROPOSALS:
        warn([f"{len(proposals) - _SHOWN_PROPOSALS} more proposals are in the column 'proposed'"])


def _read_mapping(path: Path) -> "ColumnMapping":
    from engine.formats.json_files import read_json
    from engine.quantitation.vendor_reports import ColumnMapping

    try:
        return ColumnMapping.from_record(read_json(path))
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
