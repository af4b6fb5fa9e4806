"""`ionsieve features` and `ionsieve cleanup`: non-target LC-HRMS from runs, or from MZmine's exports."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import warn, with_settings
from engine.cli.reading import IonMode, ReadSettings
from engine.errors import InputError
from engine.formats.tables.settings import TableSettings
from engine.nontarget.settings import CleanupSettings, ExtractionSettings, FormulaSettings, Preset, TimeUnit

if TYPE_CHECKING:
    import pandas as pd

    from engine.formats.sample_sheet import Listed
    from engine.nontarget.standards import InternalStandard
    from engine.nontarget.study import Study
    from engine.run import Run

_SHEET = "A table with file, group and type (sample or blank), and optionally polarity."
Folder = Annotated[Path, typer.Option("--output", "-o", help="The folder for features.csv and clean.csv.")]
Standards = Annotated[Path | None, typer.Option(help="Internal standards: name, formula or mz, and rt.")]
Suspects = Annotated[Path | None, typer.Option(help="A list with formula and name, to match into suspect_matches.csv.")]

# Runs are kept in memory for gap filling up to this many points in all, and are read again beyond it.
_POINTS_KEPT = 20_000_000


@with_settings
def features(
    samples: Annotated[Path, typer.Option(help=f"{_SHEET} Files are relative to it.")],
    output: Folder,
    extraction: ExtractionSettings,
    formulas: FormulaSettings,
    thresholds: CleanupSettings,
    reading: ReadSettings,
    tables: TableSettings,
    standards: Standards = None,
    suspects: Suspects = None,
) -> None:
    """Turn LC-HRMS replicates and blanks into an aligned table, and a cleaned table of formulas."""
    from engine.formats.sample_sheet import read_sample_sheet
    from engine.nontarget.detection import detect
    from engine.nontarget.extraction import Detected, build_study
    from engine.nontarget.study import Injection, stem

    sheet, notes = read_sample_sheet(samples, tables)
    warn(notes)
    _check_folder(output)
    suspected = _suspects(suspects, tables)
    known: list[InternalStandard] | None = None
    detected, failures, points = [], 0, 0
    for number, entry in enumerate(sheet, 1):
        typer.echo(f"{number} of {len(sheet)}: {stem(entry.file)}", err=True)
        read = partial(_read, samples.parent / entry.file.replace("\\", "/"), entry, reading, extraction.preset)
        try:
            runs = read()
        except InputError as error:
            typer.echo(f"error: {error}", err=True)
            failures += 1
            continue
        if known is None:
            known = _standards(standards, runs[0].times_s[-1], extraction.standard_times, tables)
        warn(dict.fromkeys(note for run in runs for note in run.notes), runs[0].name)
        for position, run in enumerate(runs):
            points += run.points
            load = partial(_again, run if points <= _POINTS_KEPT else None, read, position)
            injection = Injection(stem(entry.file), entry.group, entry.blank, run.polarity)
            detected.append(Detected(injection, detect(run, extraction, known), load))
    if any(not item.injection.blank for item in detected):
        study = build_study(detected, extraction, formulas, known or ())
        if failures:
            study.notes.insert(0, f"{failures} of {len(sheet)} files could not be used, and their groups lack them")
        _write(study, thresholds, output, suspected, extraction.to_record() | formulas.to_record())
    if failures:
        raise typer.Exit(2)


@with_settings
def cleanup(
    exports: Annotated[list[Path], typer.Argument(help="An MZmine 2, 3 or 4 CSV export, or one of each polarity.")],
    output: Folder,
    thresholds: CleanupSettings,
    tables: TableSettings,
    samples: Annotated[Path | None, typer.Option(help=_SHEET)] = None,
    polarity: Annotated[IonMode | None, typer.Option(help="Of an export whose formulas do not show it.")] = None,
    standards: Standards = None,
    standard_times: Annotated[TimeUnit | None, typer.Option(help="For a list whose heading gives no unit.")] = None,
    suspects: Suspects = None,
) -> None:
    """Clean up a feature table that MZmine exported. A step that lacks its input is skipped, and says so."""
    from engine.formats.mzmine import read_mzmine
    from engine.formats.sample_sheet import read_sample_sheet
    from engine.nontarget.exports import study_from_exports

    _check_folder(output)
    sheet, notes = read_sample_sheet(samples, tables) if samples else (None, [])
    warn(notes)
    read = [read_mzmine(path, tables) for path in exports]
    known = _standards(standards, max(export.rt_s.max() for export in read), standard_times, tables)
    study = study_from_exports(read, sheet, known, polarity.value if polarity else "")
    _write(study, thresholds, output, _suspects(suspects, tables), {})


def _read(path: Path, entry: "Listed", reading: ReadSettings, preset: Preset) -> "list[Run]":
    from engine.formats.runs import read_runs
    from engine.nontarget.detection import runs_to_use

    wanted = entry.polarity or (reading.polarity.value if reading.polarity else "")
    return runs_to_use(read_runs(path, accurate_mass=reading.accurate_mass), wanted, preset)


def _again(kept: "Run | None", read: "Callable[[], list[Run]]", position: int) -> "Run":
    return read()[position] if kept is None else kept


def _standards(
    path: Path | None, run_end_s: float, unit: TimeUnit | None, tables: TableSettings
) -> "list[InternalStandard]":
    from engine.formats.internal_standards import read_internal_standards

    standards, notes = read_internal_standards(path, run_end_s, unit, tables) if path else ([], [])
    warn(notes)
    return standards


def _suspects(path: Path | None, tables: TableSettings) -> "pd.DataFrame | None":
    from engine.nontarget.suspects import read_suspects

    suspects, notes = read_suspects(path, tables) if path else (None, [])
    warn(notes)
    return suspects


def _check_folder(folder: Path) -> None:
    """Before the work, so that none is lost."""
    if not next(place for place in (folder, *folder.absolute().parents) if place.exists()).is_dir():
        raise InputError("cannot be a folder: a file is in the way", folder)


def _write(
    study: "Study", settings: CleanupSettings, folder: Path, suspects: "pd.DataFrame | None", used: dict[str, object]
) -> None:
    from engine.formats.tables import write_table
    from engine.nontarget.cleanup import clean
    from engine.nontarget.reports import all_tables

    cleaned = clean(study, settings)
    tables = all_tables(study, cleaned, suspects, used | settings.to_record())
    warn([*study.notes, *cleaned.notes])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}", folder) from error
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    typer.echo(f"{len(study.features):,} features, of which {cleaned.kept.sum():,} pass the cleanup", err=True)
