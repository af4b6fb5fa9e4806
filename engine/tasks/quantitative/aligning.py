"""Aligning a deconvolution's runs as a job, and reading the stored table back with its evidence."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from engine.alignment.settings import AlignmentSettings
from engine.arrays import Floats
from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.progress import Progress
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.tasks.quantitative.deconvolving import stored_components
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.spectra import ShownSpectrum, SpectrumKind
from engine.tolerance import Tolerance
from engine.wording import counted
from engine.workspace import Workspace
from engine.workspace.records import Id, Source
from engine.workspace.results import Result
from engine.workspace.work import Work

KIND = "component alignment"
# The traces of so many ions are shown, from so many widths before a peak to the last figure after it.
_IONS_SHOWN, _BEFORE, _AFTER = 3, 5, 7


def alignment_work(workspace: Workspace, result_id: Id | None, settings: AlignmentSettings) -> Work:
    study = StoredDeconvolution(workspace, result_id)
    if len(study.runs) < 2:
        raise InputError("this result has one run: deconvolve two or more together to align them")
    inputs = [study.result.source, workspace.reviews.snapshot(study.result.id)]
    return Work(align_runs, "Alignment", {"result_id": study.result.id, "settings": settings}, inputs)


def align_runs(workspace: Workspace, progress: Progress, result_id: int, settings: dict[str, Any]) -> dict[str, Any]:
    from engine.alignment.aligning import align
    from engine.alignment.cells import fill_gaps
    from engine.alignment.components import RunComponents
    from engine.alignment.tables import aligned_tables

    progress(0.0, "Matching components")
    # One transaction, so that the reviews on record are those that were read.
    with workspace.transaction():
        study = StoredDeconvolution(workspace, result_id)
        reviews, table = workspace.reviews.snapshot(result_id), study.components.copy()
    table.loc[table["review"] == "rejected", ["name", "group"]] = ""
    runs = []
    for label, run in study.runs.items():
        own = table[table["run"] == label]
        spectra = [
            (item.mz, item.areas, item.certain) for item in stored_components(workspace, result_id, own.index.tolist())
        ]
        runs.append(RunComponents(label, own, spectra, run.tolerance, run.source.details["role"] == "blank"))
    alignment, filled = align(runs, AlignmentSettings.from_record(settings)), []
    sources, tolerance = [run.source for run in study.runs.values()], alignment.components.tolerance
    for number, (source, gaps) in enumerate(zip(sources, alignment.gaps, strict=True)):
        progress(0.2 + 0.8 * number / len(sources), f"Measuring the gaps of {source.name}")
        filled.append(fill_gaps(workspace.runs.load(source), list(gaps.values()), tolerance))
    tables = aligned_tables(alignment, filled)
    rows = [
        {"mz": row.mz, "width_s": row.width_s, "run": int(alignment.components.run[row.best])} for row in alignment.rows
    ]
    unknowns = int((tables.table["name"] == "").sum())
    text = f"{counted(len(rows) - unknowns, 'compound')} and {counted(unknowns, 'unknown')} in {len(runs):,} runs"
    result = workspace.results.save(
        KIND,
        f"Alignment of {len(runs):,} runs",
        settings=settings,
        inputs=[study.result.source, reviews, *sources],
        payload={"table": tables.table, "cells": tables.cells, "runs": tables.runs, "notes": tables.notes}
        | {"rows": rows, "profiles": tables.profiles, "entries": workspace.snapshots.save(tables.entries)},
        summary={"text": text, "tolerance": str(tolerance)},
    )
    return {"result": result.id}


def deconvolution_of(alignment: Result) -> int:
    return alignment.inputs[0].id


def alignments_of(workspace: Workspace, result_id: Id) -> list[Result]:
    """Newest first."""
    return [item for item in workspace.results.find(KIND, limit=1000) if deconvolution_of(item) == int(result_id)]


@dataclass(frozen=True, eq=False)
class CellEvidence:
    cell: "pd.Series[Any]"
    source: Source
    times_s: Floats
    # By m/z, the row's ion first.
    traces: dict[float, Floats]
    # The times and signal of what was measured; empty where nothing was.
    profile: tuple[Floats, Floats]
    # The component's spectrum, or else the raw scan.
    spectrum: tuple[Floats, Floats]


class StoredAlignment:
    """Rows are counted from 1, as in the table, and runs from 0."""

    def __init__(self, workspace: Workspace, result_id: Id | None) -> None:
        if not result_id:
            raise InputError("align the runs first")
        self.workspace, self.result = workspace, workspace.results.get(result_id, KIND)
        self.tolerance = Tolerance.parse(self.result.summary["tolerance"])

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.workspace.results.frame(self.result.id, "table")

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.workspace.results.frame(self.result.id, "runs")

    @cached_property
    def cells(self) -> pd.DataFrame:
        return self.workspace.results.frame(self.result.id, "cells")

    @cached_property
    def entries(self) -> list[Entry]:
        entries = self.workspace.snapshots.load(self.workspace.results.data(self.result.id, "entries"))
        study = StoredDeconvolution(self.workspace, deconvolution_of(self.result))
        entries = [study.with_index(entry, entry.retention_index) for entry in entries]
        return (
            [replace(item, source=f"{item.source} (simulated)") for item in entries]
            if self.result.simulated
            else entries
        )

    def _position(self, row: int) -> int:
        if not 1 <= row <= len(self.table):
            raise InputError(f"this alignment has no row {row}")
        return row - 1

    def cells_of(self, row: int) -> pd.DataFrame:
        first = self._position(row) * len(self.runs)
        return self.cells.iloc[first : first + len(self.runs)]

    def best_run(self, row: int) -> int:
        """The run whose spectrum stands for a row."""
        return self.workspace.results.data(self.result.id, "rows")[self._position(row)]["run"]

    def evidence(self, row: int, run: int) -> CellEvidence:
        if not 0 <= run < len(self.runs):
            raise InputError(f"this alignment has no run number {run}")
        cell, source = self.cells_of(row).iloc[run], self.result.inputs_of("run")[run]
        about, measured = (
            self.workspace.results.data(self.result.id, "rows")[row - 1],
            prepared(self.workspace.runs.load(source)),
        )
        rt_s, ions = 60 * cell["rt_min"], np.array(about["mz"][:_IONS_SHOWN])
        first, stop = measured.times_s.searchsorted(rt_s + about["width_s"] * np.array([-_BEFORE, _AFTER])).tolist()
        traces = dict(zip(ions.tolist(), measured.traces(ions, self.tolerance, first, stop), strict=True))
        profiles = self.workspace.results.array(self.result.id, "profiles")
        _, times, signal = profiles[profiles[:, 0] == cell.name].T
        spectrum = measured.spectrum(measured.scan_at(rt_s))
        if cell["component"] >= 0:
            (component,) = stored_components(self.workspace, deconvolution_of(self.result), [cell["component"]])
            spectrum = component.spectrum
            if cell["found"] == "component":
                times, signal = component.times_s, component.shape * cell["area"]
        spectrum = merge_ions(*spectrum, self.tolerance)
        return CellEvidence(cell, source, measured.times_s[first:stop], traces, (times, signal), spectrum)

    def shown(self, row: int) -> ShownSpectrum:
        """A row's spectrum and time, to search for or to add to a library."""
        entry, run = self.entries[self._position(row)], self.result.inputs_of("run")[self.best_run(row)]
        return ShownSpectrum(entry, SpectrumKind.CLEANED, self.tolerance, run, self.result.simulated)
