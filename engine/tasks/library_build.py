"""Building a library from a run of standards. The result holds every step, to be reviewed and then saved."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from engine.chromatography.calibration_settings import CalibrationSettings
from engine.errors import InputError
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import Standard
from engine.progress import Progress
from engine.spectra.identity import name_key
from engine.workspace import Workspace
from engine.workspace.libraries import LibraryRecord
from engine.workspace.records import Id
from engine.workspace.results import Result
from engine.workspace.work import Work

if TYPE_CHECKING:
    from engine.chromatography.mass_calibration import Calibration
    from engine.library.building import Extraction
    from engine.library.run_view import RunView

BUILD = "library build"
# Stored columns, and the fields that they hold.
_ION_COLUMNS = {name: name for name in ("mz", "apex_scan", "averaged", "subtracted", "clean")} | {"fate": "status"}


def build_work(
    workspace: Workspace,
    run_id: Id,
    standards: Sequence[Standard],
    settings: ExtractionSettings,
    calibration: CalibrationSettings,
    notes: Sequence[str] = (),
) -> Work:
    """`notes` are the warnings from reading the list."""
    run = workspace.runs.get(run_id)
    arguments = {"run_id": run.id, "standards": [asdict(standard) for standard in standards], "notes": list(notes)}
    arguments |= {"settings": settings.to_record(), "calibration": calibration.to_record()}
    return Work(build, f"Library build from {run.name}", arguments, cache_on=[run.source])


def build(
    workspace: Workspace,
    progress: Progress,
    run_id: int,
    standards: list[dict[str, Any]],
    notes: list[str],
    settings: dict[str, Any],
    calibration: dict[str, Any],
) -> dict[str, Any]:
    from engine.chromatography.preparation import prepared
    from engine.library.building import build_library
    from engine.library.run_view import RunView

    source = workspace.runs.get(run_id).source
    run, chosen = prepared(workspace.runs.load(source)), ExtractionSettings.from_record(settings)
    built = build_library(run, _standards(standards), chosen, CalibrationSettings.from_record(calibration), progress)
    view, entries = RunView(run, chosen), built.entries
    if source.details["simulated"]:
        entries = [replace(entry, source=f"{entry.source} (simulated)") for entry in entries]
    payload = {
        "table": built.table(),
        "standards": standards,
        "details": [_details(view, item) for item in built.extractions],
        "tic": np.array([run.times_s, run.tic]),
        "calibration": {"summary": built.calibration.summary, "warnings": built.calibration.warnings},
        "residuals": _residuals(built.calibration),
        "notes": [*notes, *(note for note in built.notes if note not in notes)],
        "entries": workspace.snapshots.save(entries),
    }
    for number, item in enumerate(built.extractions):
        if item.cleaning:
            payload[f"ions {number}"] = _ions(item)
            payload[f"trace {number}"] = _own_trace(view, item)
    result = workspace.results.save(
        BUILD,
        f"Library build from {run.name}",
        settings={"extraction": settings, "calibration": calibration},
        inputs=[source],
        payload=payload,
        summary={"text": f"{len(entries)} of {len(standards)} standards built", "unit_mass": view.unit_mass},
    )
    return {"result": result.id}


def _standards(records: list[dict[str, Any]]) -> list[Standard]:
    standards = [Standard(**record) for record in records]
    # JSON has no tuples.
    return [
        replace(item, limits_s=(item.limits_s[0], item.limits_s[1])) if item.limits_s else item for item in standards
    ]


def _details(view: "RunView", item: "Extraction") -> dict[str, Any]:
    """Messages and times in seconds. A standard without a peak gets limits to start from when setting them by hand."""
    cleaning, listed_s = item.cleaning, item.standard.rt_s
    details: dict[str, Any] = {"messages": item.messages, "built": item.entry is not None}
    if not cleaning:
        apex = view.run.times_s[view.run.scan_at(listed_s) if listed_s else np.argmax(view.run.tic)]
        width = view.profile.fwhm_s(apex)
        return details | {"limits_s": [apex - width, apex, apex + width]}
    spans = {"averaged_s": cleaning.averaged_scans, "background_s": cleaning.background_scans}
    details |= {name: [view.time_s(first - 0.5), view.time_s(stop - 0.5)] for name, (first, stop) in spans.items()}
    return details | {"limits_s": [view.time_s(scan) for scan in (cleaning.start, cleaning.apex, cleaning.end)]}


def _ions(item: "Extraction") -> pd.DataFrame:
    columns = {column: getattr(item.cleaning, name) for column, name in _ION_COLUMNS.items()}
    return pd.DataFrame(columns | {"calibrated_mz": item.calibrated_mz})


def _own_trace(view: "RunView", item: "Extraction") -> np.ndarray:
    """Times, and the summed intensity of the ions that were kept."""
    assert item.cleaning
    first, stop = item.cleaning.background_scans
    traces = view.traces(np.sort(item.cleaning.spectrum.mz), first, stop)[0]
    return np.array([view.run.times_s[first:stop], traces.sum(axis=0)])


def _residuals(calibration: "Calibration") -> pd.DataFrame:
    ion, scan = np.nonzero(np.isfinite(calibration.before_ppm))
    return pd.DataFrame(
        {
            "ion": [calibration.labels[number] for number in ion],
            "mz": calibration.mz[ion],
            "rt_min": calibration.times_s[scan] / 60,
            "before_ppm": calibration.before_ppm[ion, scan],
            "after_ppm": calibration.after_ppm[ion, scan] if calibration.applied else np.nan,
        }
    )


def built_with(workspace: Workspace, result: Result) -> tuple[list[Standard], ExtractionSettings, CalibrationSettings]:
    """The list and the settings that a build was made with."""
    return (
        _standards(workspace.results.data(result.id, "standards")),
        ExtractionSettings.from_record(result.settings["extraction"]),
        CalibrationSettings.from_record(result.settings["calibration"]),
    )


def limits_work(workspace: Workspace, result_id: Id, number: int, limits_s: Sequence[float]) -> Work:
    """The same build again, with one standard's start, apex and end set by hand."""
    result = workspace.results.get(result_id, BUILD)
    standards, settings, calibration = built_with(workspace, result)
    start, apex, end = limits_s
    standards[number] = replace(standards[number], rt_s=apex, limits_s=(start, end))
    notes = workspace.results.data(result.id, "notes")
    return build_work(workspace, result.inputs[0].id, standards, settings, calibration, notes)


def save_build(workspace: Workspace, result_id: Id, name: str = "", library_id: Id | None = None) -> LibraryRecord:
    """Put a build's entries in a new library, or in an existing one, where they replace entries of the same name."""
    result = workspace.results.get(result_id, BUILD)
    entries = workspace.snapshots.load(workspace.results.data(result.id, "entries"))
    if not entries:
        raise InputError("no standard was built, so there is nothing to save")
    libraries, origin = workspace.libraries, f"Built from {result.inputs[0].name}"
    if library_id is None:
        return libraries.create(name, entries, description=origin, simulated=result.simulated)
    if result.simulated and not libraries.get(library_id).simulated:
        raise InputError("spectra from a simulated run are not mixed with measured ones: save a new library")
    with workspace.transaction():
        ids: dict[str, list[int]] = {}
        for id, entry in zip(libraries.entry_ids(library_id), libraries.load(library_id), strict=True):
            ids.setdefault(name_key(entry.name), []).append(id)
        changes, added = [], []
        for entry in entries:
            if ids.get(name_key(entry.name)):
                changes.append((ids[name_key(entry.name)].pop(0), None, entry))
            else:
                added.append(entry)
        libraries.update_entries(changes, origin)
        libraries.add_entries(library_id, added, origin)
    return libraries.get(library_id)
