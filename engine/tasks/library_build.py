"""Building a library from runs of standards. The result holds every step, to be reviewed and then saved."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from engine.chromatography.calibration_settings import CalibrationSettings
from engine.errors import InputError
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import Standard
from engine.progress import Progress
from engine.spectra.identity import name_key
from engine.wording import listed
from engine.workspace import Workspace
from engine.workspace.libraries import LibraryRecord
from engine.workspace.records import Id
from engine.workspace.results import Result
from engine.workspace.work import Work

if TYPE_CHECKING:
    from engine.chromatography.mass_calibration import Calibration
    from engine.library.building import Extraction
    from engine.library.run_view import RunView
    from engine.tasks.spectra import ShownSpectrum

BUILD = "library build"
# Stored columns, and the fields that they hold.
_ION_COLUMNS = {name: name for name in ("mz", "apex_scan", "averaged", "subtracted", "clean")} | {"fate": "status"}


def build_work(
    workspace: Workspace,
    run_ids: Id | Sequence[Id],
    standards: Sequence[Standard],
    settings: ExtractionSettings,
    calibration: CalibrationSettings,
    notes: Sequence[str] = (),
) -> Work:
    """`notes` are the warnings from reading the list."""
    ids = [run_ids] if isinstance(run_ids, int | str) else dict.fromkeys(run_ids)
    if not (runs := [workspace.runs.get(id) for id in ids]):
        raise InputError("choose the run of standards")
    arguments = {"run_id": runs[0].id, "more_run_ids": [run.id for run in runs[1:]], "notes": list(notes)}
    arguments |= {"standards": [asdict(standard) for standard in standards]}
    arguments |= {"settings": settings.to_record(), "calibration": calibration.to_record()}
    return Work(build, _title([run.name for run in runs]), arguments, cache_on=[run.source for run in runs])


def _title(names: Sequence[str]) -> str:
    return f"Library build from {names[0] if len(names) == 1 else f'{len(names)} runs'}"


def part_of_run(name: str, run: int) -> str:
    """The name of the stored part that holds a run's `tic`, `calibration` or `residuals`."""
    return f"{name} {run}" if run else name


def build(
    workspace: Workspace,
    progress: Progress,
    run_id: int,
    standards: list[dict[str, Any]],
    notes: list[str],
    settings: dict[str, Any],
    calibration: dict[str, Any],
    more_run_ids: Sequence[int] = (),
) -> dict[str, Any]:
    from engine.chromatography.preparation import prepared
    from engine.library.run_view import RunView
    from engine.library.several_runs import build_from_runs

    sources, chosen = (
        [workspace.runs.get(id).source for id in (run_id, *more_run_ids)],
        ExtractionSettings.from_record(settings),
    )
    load, names = cache(lambda number: prepared(workspace.runs.load(sources[number]))), [item.name for item in sources]
    built = build_from_runs(
        names, load, _standards(standards), chosen, CalibrationSettings.from_record(calibration), progress
    )
    views = {number: RunView(load(number), chosen) for number in built.builds}
    shown = [next(iter(views)) if source is None else source for source in built.sources]
    entries = [
        replace(item.entry, source=f"{item.entry.source} (simulated)")
        if sources[run].details["simulated"]
        else item.entry
        for item, run in zip(built.extractions, shown, strict=True)
        if item.entry
    ]
    remarks = [*notes, *built.notes, *(f"Left out: {error}" for error in built.errors)]
    payload: dict[str, Any] = {
        "table": built.table(),
        "standards": standards,
        "details": [
            _details(views[run], item) | {"run": run} for item, run in zip(built.extractions, shown, strict=True)
        ],
        "entries": workspace.snapshots.save(entries),
    }
    for run, own in built.builds.items():
        remarks += [f"{names[run]}: " * (len(names) > 1) + note for note in own.notes]
        report = {"summary": own.calibration.summary, "warnings": own.calibration.warnings}
        parts = {
            "tic": np.array([load(run).times_s, load(run).tic]),
            "calibration": report,
            "residuals": _residuals(own.calibration),
        }
        payload |= {part_of_run(name, run): value for name, value in parts.items()}
    for number, (item, run) in enumerate(zip(built.extractions, shown, strict=True)):
        if item.cleaning:
            payload[f"ions {number}"] = _ions(item)
            payload[f"trace {number}"] = _own_trace(views[run], item)
    unit_mass = all(view.unit_mass for view in views.values())
    result = workspace.results.save(
        BUILD,
        _title(names),
        settings={"extraction": settings, "calibration": calibration},
        inputs=sources,
        payload=payload | {"notes": list(dict.fromkeys(remarks))},
        summary={"text": f"{len(entries)} of {len(standards)} standards built", "unit_mass": unit_mass},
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


def built_spectrum(workspace: Workspace, result_id: Id, number: int) -> "ShownSpectrum":
    """The clean spectrum of one standard of a build."""
    from engine.tasks.spectra import ShownSpectrum, SpectrumKind

    result = workspace.results.get(result_id, BUILD)
    details = workspace.results.data(result.id, "details")
    if not details[number]["built"]:
        raise InputError(
            f"{workspace.results.frame(result.id, 'table').name[number]} was not built, so it has no spectrum"
        )
    entries = workspace.snapshots.load(workspace.results.data(result.id, "entries"))
    entry = entries[sum(item["built"] for item in details[:number])]
    shown = ShownSpectrum.of_entry(entry, SpectrumKind.CLEANED, result.simulated)
    return replace(shown, run=result.inputs[details[number].get("run", 0)])


def limits_work(workspace: Workspace, result_id: Id, number: int, limits_s: Sequence[float]) -> Work:
    """The same build again, with one standard's start, apex and end set by hand."""
    result = workspace.results.get(result_id, BUILD)
    standards, settings, calibration = built_with(workspace, result)
    start, apex, end = limits_s
    runs, shown = result.inputs, workspace.results.data(result.id, "details")[number].get("run", 0)
    # Limits belong to the run that they were drawn on.
    run = runs[shown].name if len(runs) > 1 else standards[number].run
    standards[number] = replace(standards[number], rt_s=apex, limits_s=(start, end), run=run, picked=False)
    notes = workspace.results.data(result.id, "notes")
    return build_work(workspace, [item.id for item in runs], standards, settings, calibration, notes)


def save_build(workspace: Workspace, result_id: Id, name: str = "", library_id: Id | None = None) -> LibraryRecord:
    """Put a build's entries in a new library, or in an existing one, where they replace entries of the same name."""
    result = workspace.results.get(result_id, BUILD)
    entries = workspace.snapshots.load(workspace.results.data(result.id, "entries"))
    if not entries:
        raise InputError("no standard was built, so there is nothing to save")
    libraries, origin = workspace.libraries, f"Built from {listed([run.name for run in result.inputs])}"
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
