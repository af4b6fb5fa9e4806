"""`ionsieve batch review`: results, QC findings and a report from a batch table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import warn, with_settings
from engine.cli.outputs import check_folder, is_workbook, write_files, write_folder
from engine.errors import InputError
from engine.formats.tables.settings import TableSettings
from engine.quantitation.qc.rules import PRESETS, RuleSet, Severity
from engine.quantitation.settings import ReviewSettings

if TYPE_CHECKING:
    from engine.quantitation.report.minutes import Minutes
    from engine.quantitation.review import Review

_MOST_WARNINGS = 30
_FILES = ("results.csv", "qc.csv", "report.html")


@with_settings
def review(
    table: Annotated[Path, typer.Argument(help="The batch table.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to, or a workbook if .xlsx.")],
    settings: ReviewSettings,
    reading: TableSettings,
    rules: Annotated[str, typer.Option(help=f"{', '.join(PRESETS)}, or a table of rules.")] = "epa-8270e",
) -> None:
    """Calibrate, compute limits and apply QC rules. Writes results.csv, qc.csv and report.html."""
    from engine.quantitation.attention import attention_items
    from engine.quantitation.batch_table import read_batch_table
    from engine.quantitation.preparation import split_batches
    from engine.quantitation.report.minutes import Minutes
    from engine.quantitation.review import review_batch

    check_folder(output, _FILES, [table, None if rules in PRESETS else Path(rules)])
    rule_set = _rule_set(rules, reading)
    whole, notes = read_batch_table(table, reading)
    warn(notes, table.name)
    batches = []
    for name, rows in split_batches(whole).items():
        try:
            reviewed = review_batch(rows, settings, rule_set)
        except InputError as error:
            raise InputError(error.cause, table, f"batch {name}" if name else None) from None
        batches.append((reviewed, Minutes(name or table.stem, notes=notes)))
        items = [item for item in attention_items(reviewed) if item.severity is not Severity.MINOR]
        lines = [f"{item.title} ({item.subject}): {item.detail}" for item in items[:_MOST_WARNINGS]]
        more = [f"{len(items) - _MOST_WARNINGS} more matters are in the report"] if len(items) > _MOST_WARNINGS else []
        warn([*reviewed.notes, *lines, *more], name or table.name)
    _write(batches, output)


def _rule_set(rules: str, reading: TableSettings) -> RuleSet:
    from engine.quantitation.qc.rule_files import read_rule_set

    if rules in PRESETS:
        return PRESETS[rules]
    if not Path(rules).is_file():
        raise InputError(f"'{rules}' is neither a file nor one of {', '.join(PRESETS)}", place="--rules")
    return read_rule_set(Path(rules), TableSettings(decimal_mark=reading.decimal_mark))


def _write(batches: "list[tuple[Review, Minutes]]", output: Path) -> None:
    import pandas as pd

    from engine.formats.tables import csv_bytes, workbook_bytes
    from engine.quantitation.qc.findings import qc_table
    from engine.quantitation.report.document import report_html
    from engine.quantitation.report.workbook import report_sheets
    from engine.quantitation.tables import results_table

    if is_workbook(output):
        write_files({output: workbook_bytes(report_sheets(batches))})
    else:
        findings = [qc_table(reviewed.findings).assign(batch=minutes.name) for reviewed, minutes in batches]
        results = pd.concat(results_table(reviewed) for reviewed, _ in batches)
        files = csv_bytes(results), csv_bytes(pd.concat(findings)), report_html(batches).encode()
        write_folder(output, dict(zip(_FILES, files, strict=True)))
