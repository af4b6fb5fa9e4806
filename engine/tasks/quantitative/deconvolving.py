"""Deconvolving runs as a job, and reading a stored component back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.deconvolution.settings import IdentificationSettings
from engine.errors import InputError
from engine.progress import Progress, part
from engine.retention import LADDER, Ladder
from engine.separation.settings import DeconvolutionSettings
from engine.spectra.entry import Entry
from engine.wording import counted
from engine.workspace import Workspace
from engine.workspace.records import Id, Source
from engine.workspace.runs import RunRecord
from engine.workspace.work import Work

if TYPE_CHECKING:
    from engine.deconvolution.identification import Finding

KIND = "deconvolution"


def deconvolution_work(
    workspace: Workspace,
    run_ids: Sequence[Id],
    library_ids: Sequence[Id],
    identification: IdentificationSettings,
    settings: DeconvolutionSettings,
    ladder_id: Id | None = None,
) -> Work:
    if not run_ids:
        raise InputError("choose at least one run")
    runs = [workspace.runs.get(id) for id in run_ids]
    libraries = [workspace.libraries.snapshot(id) for id in library_ids]
    ladders = [workspace.documents.get(ladder_id, LADDER).source] if ladder_id else []
    arguments = {
        "run_ids": [run.id for run in runs],
        "library_ids": [library.id for library in libraries],
        "ladder_id": ladders[0].id if ladders else None,
        "identification": identification,
        "settings": settings,
    }
    return Work(deconvolve_runs, "Deconvolution", arguments, [*(run.source for run in runs), *libraries, *ladders])


def deconvolve_runs(
    workspace: Workspace,
    progress: Progress,
    run_ids: list[int],
    library_ids: list[int],
    ladder_id: int | None,
    identification: dict[str, Any],
    settings: dict[str, Any],
) -> dict[str, Any]:
    from engine.deconvolution.flags import is_tentative
    from engine.deconvolution.identification import deconvolve
    from engine.deconvolution.table import components_table
    from engine.retention.expectation import Mode
    from engine.retention.expected import expected_times

    records = _in_order_run([workspace.runs.get(id) for id in run_ids])
    libraries = [workspace.libraries.snapshot(id) for id in library_ids]
    entries = entries_of(workspace, libraries)
    ladder = workspace.documents.get(ladder_id, LADDER) if ladder_id else None
    markers = Ladder.from_record(ladder.body) if ladder else None
    times = expected_times(entries, Mode.TARGET, ladder=markers)
    chosen = DeconvolutionSettings.from_record(settings), IdentificationSettings.from_record(identification)
    tables, findings, runs, notes = [], list["Finding"](), [], list(times.notes)
    for number, record in enumerate(records):
        label = record.name
        try:
            run = workspace.runs.load(record.source)
            found = deconvolve(run, entries, *chosen, times.expected, part(progress, number, len(records)), markers)
        except InputError as error:
            notes.append(f"{label} was left out: {error.cause}")
            continue
        tables.append(components_table(found).assign(run=label))
        findings += found.findings
        missed = list(found.not_searched_names)
        runs.append({"label": label, "id": record.id, "missed": missed, "tolerance": str(found.tolerance)})
        notes += [f"{label}: {note}" for note in (*run.notes, *found.notes)]
    if not tables:
        raise InputError("; ".join(notes))
    positions = {id(entry): position for position, entry in enumerate(entries)}
    table = pd.concat(tables, ignore_index=True).assign(entry=[positions.get(id(item.entry), -1) for item in findings])
    named = table[table["name"] != ""]
    text = f"{len(table):,} components, {len(named):,} named, {sum(map(is_tentative, named['flags'])):,} tentative"
    result = workspace.results.save(
        KIND,
        f"Deconvolution of {records[0].label if len(records) == 1 else counted(len(runs), 'run')}",
        settings=chosen[0].to_record() | chosen[1].to_record(),
        inputs=[*(record.source for record in records), *libraries, *([ladder.source] if ladder else [])],
        payload={"components": table, "runs": runs, "notes": notes} | _arrays(findings),
        summary={"text": text},
    )
    return {"result": result.id}


def entries_of(workspace: Workspace, libraries: Sequence[Source]) -> list[Entry]:
    return [entry for library in libraries for entry in workspace.libraries.load(library)]


def _in_order_run(records: list[RunRecord]) -> list[RunRecord]:
    """In the order of acquisition where every run states it, and otherwise as chosen."""
    dated = all(record.metadata.get("acquired") for record in records)
    return sorted(records, key=lambda record: record.metadata["acquired"]) if dated else records


def _arrays(findings: Sequence["Finding"]) -> dict[str, Any]:
    """Rows of (component, m/z, area, certain) and of (component, time, model peak)."""
    ions, shapes = [np.empty((0, 4))], [np.empty((0, 3))]
    for number, item in enumerate(finding.component for finding in findings):
        ions.append(np.column_stack([np.full(len(item.mz), number), item.mz, item.areas, item.certain]))
        shapes.append(np.column_stack([np.full(len(item.shape), number), item.times_s, item.shape]))
    return {"ions": np.concatenate(ions), "shapes": np.concatenate(shapes)}


@dataclass(frozen=True, eq=False)
class StoredComponent:
    mz: Floats
    areas: Floats
    certain: Bools
    times_s: Floats
    shape: Floats

    @property
    def spectrum(self) -> tuple[Floats, Floats]:
        return self.mz[self.certain], self.areas[self.certain]


def stored_components(workspace: Workspace, result_id: Id, numbers: Sequence[int]) -> list[StoredComponent]:
    """The spectra and model peaks of some rows of a result."""
    arrays = [workspace.results.array(result_id, name) for name in ("ions", "shapes")]
    wanted = np.array(numbers, int)
    spans = [np.searchsorted(array[:, 0], [wanted, wanted + 1]).T for array in arrays]
    components = []
    for own_ions, own_shape in zip(*spans, strict=True):
        (_, mz, areas, certain), (_, times, shape) = arrays[0][slice(*own_ions)].T, arrays[1][slice(*own_shape)].T
        components.append(StoredComponent(mz, areas, certain > 0, times, shape))
    return components
