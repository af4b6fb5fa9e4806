"""`ionsieve features` and `ionsieve cleanup`: non-target LC-HRMS from runs, or from MZmine's exports."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from engine.cli.cohort import CohortSettings, each_run
from engine.cli.common import warn, with_settings
from engine.cli.outputs import check_folder, is_workbook, write_files, write_folder
from engine.cli.reading import IonMode, ReadSettings
from engine.cohort.steps import Step
from engine.errors import InputError
from engine.formats.tables.settings import TableSettings
from engine.nontarget.settings import CleanupSettings, ExtractionSettings, FormulaSettings, Preset, TimeUnit

if TYPE_CHECKING:
    import pandas as pd

    from engine.nontarget.detection import Detection
    from engine.nontarget.feature_table import FeatureTable
    from engine.nontarget.standards import InternalStandard
    from engine.spectra.run import Run

_SHEET = "A table with file, group and type (sample, blank or pooled QC), and optionally polarity."
Folder = Annotated[Path, typer.Option("--output", "-o", help="The folder to write to, or a workbook if .xlsx.")]
Standards = Annotated[Path | None, typer.Option(help="Internal standards: name, formula or mz, and rt.")]
Suspects = Annotated[Path | None, typer.Option(help="Formula, SMILES or mz; optionally name, adduct and rt.")]

# Runs are kept in memory for gap filling up to this many points in all, and are read again beyond it.
_POINTS_KEPT = 20_000_000
_TABLES = (
    "clean",
    "features",
    "candidates",
    "funnel",
    "notes",
    "settings",
    "mass_calibration",
    "standards_found",
    "suspect_matches",
)
_FILES = tuple(f"{name}.csv" for name in _TABLES)


@with_settings
def features(
    samples: Annotated[Path, typer.Option(help=f"{_SHEET} Files are relative to it.")],
    output: Folder,
    extraction: ExtractionSettings,
    formulas: FormulaSettings,
    thresholds: CleanupSettings,
    reading: ReadSettings,
    tables: TableSettings,
    cohort: CohortSettings,
    standards: Standards = None,
    suspects: Suspects = None,
) -> None:
    """Turn LC-HRMS replicates and blanks into an aligned table, and a cleaned table of formulas."""
    from engine.formats.file_names import stem
    from engine.nontarget.extraction import Detected, build_feature_table
    from engine.nontarget.feature_table import Injection
    from engine.nontarget.sample_sheet import read_sample_sheet

    check_folder(output, _FILES, [samples, standards, suspects])
    sheet, notes = read_sample_sheet(samples, tables)
    warn(notes)
    reader = _Reader(reading, extraction.preset, _POINTS_KEPT)
    steps = [Step((samples.parent / entry.file.replace("\\", "/")).absolute(), (entry.polarity,)) for entry in sheet]
    end_s = _first_end_s(reader, steps) if standards or suspects else None
    suspected = _suspects(suspects, end_s or 0, extraction.standard_times, tables)
    known = [] if end_s is None else _standards(standards, end_s, extraction.standard_times, tables)
    with each_run(partial(_detect, reader, extraction, formulas, known), steps, output, cohort) as results:
        detected = []
        for entry, step in zip(sheet, steps, strict=True):
            for position, (polarity, found) in enumerate(results.of(step) if step in results.steps else []):
                injection = Injection(stem(entry.file), entry.group, entry.blank, polarity, entry.qc)
                detected.append(Detected(injection, found, partial(reader.run, step, position)))
        if any(not (item.injection.blank or item.injection.qc) for item in detected):
            study = build_feature_table(detected, extraction, formulas, known)
            if results.failures:
                lacking = f"{results.failures} of {len(sheet)} files could not be used, and their groups lack them"
                study.notes.insert(0, lacking)
            _write(study, thresholds, output, suspected, extraction.to_record() | formulas.to_record())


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
    from engine.nontarget.exports import table_from_exports
    from engine.nontarget.mzmine import read_mzmine
    from engine.nontarget.sample_sheet import read_sample_sheet

    check_folder(output, _FILES, [*exports, samples, standards, suspects])
    sheet, notes = read_sample_sheet(samples, tables) if samples else (None, [])
    warn(notes)
    read = [read_mzmine(path, tables) for path in exports]
    end_s = max(export.rt_s.max() for export in read)
    known = _standards(standards, end_s, standard_times, tables)
    study = table_from_exports(read, sheet, known, polarity.value if polarity else "")
    _write(study, thresholds, output, _suspects(suspects, end_s, standard_times, tables), {})


class _Reader:
    """Reads the sheet's files, and keeps some for gap filling. A copy in another process keeps none."""

    def __init__(self, reading: ReadSettings, preset: Preset, points_kept: int = 0) -> None:
        self._reading, self._preset, self._room = reading, preset, points_kept
        self._kept: dict[Step, list[Run]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Reader, (self._reading, self._preset)

    def runs(self, step: Step) -> "list[Run]":
        from engine.formats.runs import read_runs
        from engine.nontarget.detection import runs_to_use

        if step in self._kept:
            return self._kept[step]
        wanted = step.details[0] or (self._reading.polarity.value if self._reading.polarity else "")
        found = read_runs(step.path, accurate_mass=self._reading.accurate_mass, scan_kind=self._reading.scan_kind)
        runs = runs_to_use(found, wanted, self._preset)
        self._room -= sum(run.points for run in runs)
        if self._room >= 0:
            self._kept[step] = runs
        return runs

    def run(self, step: Step, position: int) -> "Run":
        return self.runs(step)[position]


def _detect(
    reader: _Reader,
    settings: ExtractionSettings,
    formulas: FormulaSettings,
    standards: "list[InternalStandard]",
    path: Path,
    polarity: str,
) -> "list[tuple[Any, Detection]]":
    from engine.nontarget.detection import detect

    runs = reader.runs(Step(path, (polarity,)))
    warn(dict.fromkeys(note for run in runs for note in run.notes), runs[0].name)
    return [(run.polarity, detect(run, settings, standards, formulas)) for run in runs]


def _first_end_s(reader: _Reader, steps: Sequence[Step]) -> float | None:
    """When the first usable run ends. The others' errors are reported when their turn comes."""
    for step in steps:
        with suppress(InputError):
            return float(reader.run(step, 0).times_s[-1])
    return None


def _standards(
    path: Path | None, run_end_s: float, unit: TimeUnit | None, tables: TableSettings
) -> "list[InternalStandard]":
    from engine.nontarget.standard_lists import read_internal_standards

    standards, notes = read_internal_standards(path, run_end_s, unit, tables) if path else ([], [])
    warn(notes)
    return standards


def _suspects(
    path: Path | None, run_end_s: float, unit: TimeUnit | None, tables: TableSettings
) -> "pd.DataFrame | None":
    from engine.nontarget.suspect_lists import read_suspects

    suspects, notes = read_suspects(path, tables, run_end_s, unit) if path else (None, [])
    warn(notes)
    return suspects


def _write(
    study: "FeatureTable",
    settings: CleanupSettings,
    output: Path,
    suspects: "pd.DataFrame | None",
    used: dict[str, object],
) -> None:
    from engine.formats.tables import csv_bytes, workbook_bytes
    from engine.nontarget.cleanup import clean
    from engine.nontarget.reports import all_tables

    cleaned = clean(study, settings)
    tables = all_tables(study, cleaned, suspects, used | settings.to_record())
    warn([*study.notes, *cleaned.notes])
    if is_workbook(output):
        write_files({output: workbook_bytes(tables)})
    else:
        write_folder(output, {f"{name}.csv": csv_bytes(table) for name, table in tables.items()})
    typer.echo(f"{len(study.features):,} features, of which {cleaned.kept.sum():,} pass the cleanup", err=True)
