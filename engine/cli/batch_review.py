"""`ionsieve batch review` and `batch mdl`: results, QC findings, reports and MDLs from batch tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import Output, warn, was_given, with_settings
from engine.cli.outputs import check_folder, check_outputs, is_workbook, write_files, write_folder
from engine.errors import InputError
from engine.formats.tables.settings import TableSettings
from engine.quantitation.qc.rules import PRESETS, RuleSet, Severity
from engine.quantitation.settings import Model, ReviewSettings, Weight

if TYPE_CHECKING:
    import pandas as pd

    from engine.quantitation.report.minutes import Minutes
    from engine.quantitation.review import Review

_MOST_WARNINGS = 30
_FILES = ("results.csv", "qc.csv", "report.html", "client_report.html", "edd.csv")
# Minor exceptions that bear on the limits or the curve are worth a line too.
_ALSO_TOLD = ("curved", "lod_high", "limit_raised")

Rules = Annotated[str, typer.Option(help=f"{', '.join(PRESETS)}, or a table of rules.")]
Calibration = Annotated[Path | None, typer.Option(metavar="TABLE", help="Take the calibrants from this batch table.")]


@with_settings
def review(
    table: Annotated[Path, typer.Argument(help="The batch table.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to, or a workbook if .xlsx.")],
    settings: ReviewSettings,
    reading: TableSettings,
    rules: Rules = "epa-8270e",
    calibration: Calibration = None,
) -> None:
    """Calibrate, compute limits and apply QC rules. Writes results.csv, qc.csv, edd.csv and two reports."""
    from engine.quantitation.attention import attention_items

    check_folder(output, _FILES, [table, calibration, None if rules in PRESETS else Path(rules)])
    batches = _reviewed(table, settings, reading, _rule_set(rules, reading), calibration)
    for reviewed, minutes in batches:
        items = attention_items(reviewed)
        items = [item for item in items if item.severity is not Severity.MINOR or item.topic in _ALSO_TOLD]
        lines = [f"{item.title} ({item.subject}): {item.detail}" for item in items[:_MOST_WARNINGS]]
        more = len(items) - _MOST_WARNINGS
        warn(
            [*reviewed.notes, *lines, *[f"{more} more QC exceptions are in the report"] * (more > 0)],
            minutes.name if len(batches) > 1 else table.name,
        )
    _write(batches, output)


@with_settings
def mdl(
    tables: Annotated[list[Path], typer.Argument(metavar="TABLE...", help="Batch tables with low spikes and blanks.")],
    output: Output,
    settings: ReviewSettings,
    reading: TableSettings,
    calibration: Calibration = None,
) -> None:
    """Gather an MDL study from several batches (40 CFR 136, Appendix B). The table can serve as a sample sheet."""
    from engine.formats.tables import write_table
    from engine.quantitation.mdl_study import mdl_points, mdl_study

    check_outputs([output], [*tables, calibration])
    named = [
        (f"{path}: {minutes.name}", reviewed)
        for path in dict.fromkeys(table.resolve() for table in tables)
        for reviewed, minutes in _reviewed(path, settings, reading, PRESETS["epa-8270e"], calibration)
    ]
    study = mdl_study(mdl_points(named))
    warn(
        f"{analyte}: {remarks}" for analyte, remarks in zip(study["analyte"], study["remarks"], strict=True) if remarks
    )
    write_table(study, output)


def _reviewed(
    path: Path, settings: ReviewSettings, reading: TableSettings, rule_set: RuleSet, calibration: Path | None
) -> "list[tuple[Review, Minutes]]":
    from engine.quantitation.batch_table import read_batch_table
    from engine.quantitation.earlier_calibration import with_calibration
    from engine.quantitation.preparation import split_batches
    from engine.quantitation.report.minutes import Minutes
    from engine.quantitation.review import review_batch

    whole, notes = read_batch_table(path, reading)
    warn(notes, path.name)
    if calibration:
        earlier, its_notes = read_batch_table(calibration, reading)
        warn(its_notes, calibration.name)
    batches = []
    for name, rows in split_batches(whole).items():
        rows, more = with_calibration(rows, earlier, calibration.name) if calibration else (rows, [])
        try:
            curves = _curves(rows, settings, more)
            reviewed = review_batch(rows, settings, rule_set, curves=curves)
        except InputError as error:
            raise InputError(error.cause, path, error.place or (f"batch {name}" if name else None)) from None
        warn(more, path.name)
        batches.append((reviewed, Minutes(name or path.stem, notes=[*notes, *more])))
    return batches


def _curves(rows: "pd.DataFrame", settings: ReviewSettings, notes: list[str]) -> dict[str, tuple[Model, Weight]]:
    """The table's own curves, in whatever respect the command line leaves open."""
    from engine.quantitation.preparation import stated_curves

    model, weight = (was_given(f"settings_{name}") or was_given("named_methods") for name in ("model", "weight"))
    curves = {
        analyte: (settings.model if model else own[0], settings.weight if weight else own[1])
        for analyte, own in stated_curves(rows).items()
    }
    if curves and not (model and weight):
        notes.append("The curves are those that the table states; --model and --weight overrule them.")
    return curves


def _rule_set(rules: str, reading: TableSettings) -> RuleSet:
    from engine.quantitation.qc.rule_files import read_rule_set

    if rules in PRESETS:
        return PRESETS[rules]
    if not Path(rules).is_file():
        raise InputError(f"'{rules}' is neither a file nor one of {', '.join(PRESETS)}", place="--rules")
    notes: list[str] = []
    rule_set = read_rule_set(Path(rules), TableSettings(decimal_mark=reading.decimal_mark), notes)
    warn(notes)
    return rule_set


def _write(batches: "list[tuple[Review, Minutes]]", output: Path) -> None:
    import pandas as pd

    from engine.formats.tables import csv_bytes, workbook_bytes
    from engine.quantitation.qc.findings import qc_table
    from engine.quantitation.report.document import report_html
    from engine.quantitation.report.results import client_report_html
    from engine.quantitation.report.workbook import report_sheets
    from engine.quantitation.sample_results import edd_table
    from engine.quantitation.tables import results_table, with_sample_names

    if is_workbook(output):
        write_files({output: workbook_bytes(report_sheets(batches))})
    else:
        findings = [
            with_sample_names(reviewed, qc_table(reviewed.findings).assign(batch=minutes.name))
            for reviewed, minutes in batches
        ]
        results = pd.concat(results_table(reviewed) for reviewed, _ in batches)
        edd = pd.concat(edd_table(reviewed, minutes.name) for reviewed, minutes in batches)
        reports = report_html(batches).encode(), client_report_html(batches).encode()
        files = csv_bytes(results), csv_bytes(pd.concat(findings)), *reports, csv_bytes(edd)
        write_folder(output, dict(zip(_FILES, files, strict=True)))
