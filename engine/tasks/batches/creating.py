"""New batches, from reports or from raw runs."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.formats.tables import TableSettings
from engine.progress import Progress, part
from engine.quantitation.integration.batch import check_method, describe_runs, integrate_batch
from engine.quantitation.integration.method import QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.traces import extract_run
from engine.quantitation.preparation import split_batches, stated_curves
from engine.quantitation.qc.rules import EPA_8270E
from engine.quantitation.settings import ReviewSettings
from engine.quantitation.tables import size_text
from engine.quantitation.vendor_reports import ColumnMapping, Report, import_reports, read_report
from engine.tasks.batches.changes import method_changes, settings_changes
from engine.tasks.batches.editing import editing, log_change
from engine.tasks.batches.store import AREAS, BATCH, LATER_PARTS, Batch, open_batch, stored_sheet
from engine.workspace import Workspace
from engine.workspace.records import Id, Source, checked_name
from engine.workspace.results import Result
from engine.workspace.runs import RunRecord
from engine.workspace.work import Work, repeatable

# A run is a sample until somebody labels it, so that role states nothing.
_TYPE_OF_ROLE = {role: role for role in ("blank", "calibration", "check", "spike", "spike_duplicate", "reference")}
_TYPE_OF_ROLE["standard"] = "calibration"


def new_batch(workspace: Workspace, areas: Result, **parts: Any) -> Batch:
    """A batch of these areas. `parts` of the body take the place of the defaults."""
    body = {
        "areas": areas.id,
        "all_areas": [areas.id],
        **LATER_PARTS,
        "settings": ReviewSettings().to_record(),
        "rules": EPA_8270E.to_record(),
        "version": 1,
        "signature": None,
        "in_trends": True,
        **{key: [] for key in ("sheet", "edits", "exclusions", "changes", "comments")},
        **{key: {} for key in ("curves", "decisions")},
    }
    return open_batch(workspace, workspace.documents.create(BATCH, areas.title, body | parts).id)


def _summary(injections: int, compounds: int) -> dict[str, str]:
    return {"text": size_text(injections, compounds)}


def save_reports(workspace: Workspace, name: str, reports: Sequence[Report], files: Sequence[Source]) -> Result:
    payload = {f"rows {number}": report.rows.dropna(axis=1, how="all") for number, report in enumerate(reports)}
    payload["reports"] = [_about(report) for report in reports]
    counts = (len({x for report in reports for x in report.rows[column]}) for column in ("injection", "analyte"))
    return workspace.results.save(AREAS, name, settings={}, inputs=files, payload=payload, summary=_summary(*counts))


def create_from_reports(
    workspace: Workspace, name: str, reports: Sequence[Report], files: Sequence[Source] = ()
) -> list[Batch]:
    """One batch, or several if the reports hold several with calibrants of their own.

    `files` are what `keep_report` gave for each report. Without them the areas cannot be computed again.
    """
    name, labels = checked_name(name, "batch"), split_batches(import_reports(reports).table)
    batches = []
    with workspace.transaction():
        for label, rows in labels.items():
            title, only = (f"{name}, {label or 'no batch'}", label) if len(labels) > 1 else (name, None)
            work = Work(read_kept_reports, title, {"name": title, "files": list(files), "label": only})
            with repeatable(work) if files else nullcontext():
                areas = save_reports(workspace, title, _of_batch(reports, only), files)
            curves = {analyte: list(map(str, curve)) for analyte, curve in stated_curves(rows).items()}
            batches.append(new_batch(workspace, areas, curves=curves))
            batches[-1].check()
    return batches


def keep_report(workspace: Workspace, path: Path, mapping: ColumnMapping | None, settings: TableSettings) -> Source:
    """Keep a report's file, with the way in which it is read."""
    return workspace.files.keep(path, mapping=mapping.to_record() if mapping else None, settings=settings.to_record())


def read_kept_reports(
    workspace: Workspace, progress: Progress, name: str, files: list[dict[str, Any]], label: str | None
) -> dict[str, Any]:
    """The task that reads a batch's areas again."""
    sources, reports = [Source(**file) for file in files], []
    with workspace.files.copies(sources) as paths:
        for path, source in zip(paths, sources, strict=True):
            mapping = source.details["mapping"] and ColumnMapping.from_record(source.details["mapping"])
            reports.append(read_report(path, mapping, TableSettings.from_record(source.details["settings"])))
    return {"result": save_reports(workspace, name, _of_batch(reports, label), sources).id}


def _of_batch(reports: Sequence[Report], label: str | None) -> list[Report]:
    if label is None:
        return list(reports)
    own = [replace(report, rows=report.rows[report.rows["batch"] == label]) for report in reports]
    return [report for report in own if len(report.rows)]


def _about(report: Report) -> dict[str, Any]:
    levels = [[*key, amount] for key, amount in report.levels.items()]
    about = {"name": report.name, "format": report.format, "notes": report.notes}
    return about | {"levels": levels, "settled": report.standards_settled}


def integration_work(
    workspace: Workspace,
    name: str,
    run_ids: Sequence[Id],
    method: QuantMethod,
    settings: IntegrationSettings,
    again: Batch | None = None,
) -> Work:
    """Integrate runs into a new batch, or `again` into one that exists."""
    if not run_ids:
        raise InputError("choose the runs of the batch")
    records = [workspace.runs.get(id) for id in run_ids]
    name = checked_name((name or "").strip() or common_sequence(records), "batch")
    if again and again.document.frozen:
        raise InputError(f"'{again.document.name}' is signed off: reopen it first")
    check_method(method)
    arguments = {
        "name": name,
        "run_ids": [record.id for record in records],
        "method": method.to_record(),
        "settings": settings,
        "again": again and [again.document.id, again.document.revision],
        # These can be corrected on the Runs page afterwards, so the work records them as they are now.
        "labels": {
            str(record.id): {"sample_name": record.sample_name, "type": _stated_type(workspace, record)}
            for record in records
        },
    }
    return Work(integrate, f"Integration of {name}", arguments)


def common_sequence(records: Sequence[RunRecord]) -> str:
    """The name that a batch of these runs gets if it is given none."""
    sequences = {record.sequence for record in records}
    return sequences.pop() if len(sequences) == 1 else ""


def _stated_type(workspace: Workspace, record: RunRecord) -> str:
    """Empty where the type was only proposed: the batch proposes its own, and has it confirmed before signing."""
    if record.role_proposed:
        return ""
    if record.role == "sample" and record.revision > 1:
        changes = workspace.history.find("run", record.id)
        return "sample" * any("role" in change.details.get("after", {}) for change in changes)
    return _TYPE_OF_ROLE.get(record.role, "")


def integrate(
    workspace: Workspace,
    progress: Progress,
    name: str,
    run_ids: list[int],
    method: dict[str, Any],
    settings: dict[str, Any],
    again: list[int] | None,
    labels: dict[str, dict[str, str]] | None = None,
) -> dict[str, Any]:
    """Work of earlier releases has no `labels`: it took each run's role, and the sample name in its file."""
    quant, chosen = QuantMethod.from_record(method), IntegrationSettings.from_record(settings)
    old = open_batch(workspace, *again) if again else None
    records = _in_run_order([workspace.runs.get(id) for id in run_ids])
    runs = []
    for number, record in enumerate(records):
        part(progress, 0, 2)(number / len(records), f"Reading {record.name}")
        run = replace(extract_run(workspace.runs.load(record.source), quant, chosen), name=record.name)
        if labels:
            run = replace(run, metadata={**run.metadata, "sample_name": labels[str(record.id)]["sample_name"]})
        runs.append(run)
    known = set(old.imported.table["injection"]) if old else set()
    types = {r.name: labels[str(r.id)]["type"] if labels else _TYPE_OF_ROLE.get(r.role, "") for r in records}
    sheet = _from_labels([record for record in records if record.name not in known], types, quant)
    sheet += old.body["sheet"] if old else []
    described = [(run.name, dict(run.metadata)) for run in runs]
    sample_sheet = stored_sheet(sheet, bool(old and old.legacy))
    integrated = integrate_batch(runs, quant, sample_sheet, chosen, progress=part(progress, 1, 2))

    # The notes on types and levels are made afresh whenever the sheet changes.
    passing = describe_runs(described, quant, sample_sheet).notes
    payload: dict[str, Any] = {
        "method": method,
        "runs": described,
        "types": dict(zip(integrated.table["injection"], integrated.table["type"], strict=True)),
        "notes": [note for note in integrated.notes if note not in passing],
    }
    for (injection, compound), measurement in integrated.measurements.items():
        payload.setdefault(f"peaks of {injection}", {})[compound] = measurement.to_record()
    sources, summary = [record.source for record in records], _summary(len(runs), len(quant.compounds))
    with workspace.transaction():
        areas = workspace.results.save(AREAS, name, settings=chosen, inputs=sources, payload=payload, summary=summary)
        batch = _renew(old, areas, sheet, quant, name) if old else new_batch(workspace, areas, sheet=sheet)
        batch.check()
    return {"batch": batch.document.id, "new": old is None}


def _in_run_order(records: list[RunRecord]) -> list[RunRecord]:
    names = [record.name for record in records]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"more than one run is called {repeated[0]}: rename one on the Runs page")
    timed = all(record.metadata.get("acquired") for record in records)
    return sorted(records, key=lambda record: record.metadata["acquired"]) if timed else records


def _from_labels(records: Sequence[RunRecord], types: Mapping[str, str], method: QuantMethod) -> list[dict[str, Any]]:
    """What the Runs page knows of each run, as rows of a sample sheet."""
    units = {record.concentration_unit for record in records if record.concentration is not None} | {method.amount_unit}
    comparable = len(units - {""}) < 2 and not any(compound.levels for compound in method.compounds)
    rows = []
    for record in records:
        values: dict[str, Any] = {"type": types[record.name]} if types[record.name] else {}
        if record.role in _TYPE_OF_ROLE and comparable and record.concentration is not None:
            values["nominal_amount"] = record.concentration
            values |= {"amount_unit": record.concentration_unit} if record.concentration_unit else {}
        if values:
            rows.append({"values": values, "injection": record.name, "analyte": "", "level": ""})
    return rows


def _renew(old: Batch, areas: Result, sheet: list[dict[str, Any]], method: QuantMethod, name: str) -> Batch:
    """Changes by hand stay where the run and the compound's ions are the same."""
    ions = {compound.name: compound.ions for compound in method.compounds}
    comparable = areas.settings["tolerance"] == old.areas.settings["tolerance"]
    with editing(old, "integrated again", name) as body:
        log_change(body, "", "", "integrated again", "")
        body |= {"areas": areas.id, "all_areas": [*body["all_areas"], areas.id], "sheet": sheet, "edits": []}
        _log_integration(body, old, areas, method)
        for edit in old.body["edits"]:
            injection, compound = edit["injection"], edit["compound"]
            if (
                comparable
                and f"peaks of {injection}" in areas.parts
                and ions.get(compound) == old.method[compound].ions
            ):
                body["edits"].append(edit)
            else:
                log_change(body, injection, compound, "change by hand dropped", "its run or its ions changed")
    return open_batch(old.workspace, old.document.id)


def _log_integration(body: dict[str, Any], old: Batch, areas: Result, method: QuantMethod) -> None:
    before, after = ({source.id: source.name for source in result.inputs_of("run")} for result in (old.areas, areas))
    types = dict(zip(old.imported.table["injection"], old.imported.table["type"], strict=True))
    for id, name in (before | after).items():
        if id not in after:
            log_change(body, name, "", f"injection removed ({types[name]})", "")
            body["removed"].append([name, types[name]])
        elif id not in before:
            log_change(body, name, "", "injection added", "")
        elif name != before[id]:
            log_change(body, name, "", f"renamed from {before[id]}", "")
    was, now = (
        {
            name: metadata.get("sample_name", "").strip()
            for name, metadata in old.workspace.results.data(result.id, "runs")
        }
        for result in (old.areas, areas)
    )
    for name in (name for name in now if was.get(name, now[name]) != now[name]):
        log_change(body, name, "", f"sample name of the run {was[name] or '(empty)'} → {now[name] or '(empty)'}", "")
    body["removed"] = [entry for entry in body["removed"] if entry[0] not in after.values()]
    for compound, what in method_changes(old.method, method):
        log_change(body, "", compound, what, "")
    for what in settings_changes(*(IntegrationSettings.from_record(result.settings) for result in (old.areas, areas))):
        log_change(body, "", "", what, "")
