"""Non-target studies in the workspace: extraction from runs, import of MZmine exports, and reading them back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.file_names import stem
from engine.nontarget.cleanup import Cleanup, clean
from engine.nontarget.exports import table_from_exports
from engine.nontarget.feature_table import FeatureTable, Injection, check_injections
from engine.nontarget.mzmine import read_mzmine
from engine.nontarget.sample_sheet import Listed
from engine.nontarget.settings import CleanupSettings, ExtractionSettings, FormulaSettings
from engine.nontarget.standards import InternalStandard
from engine.progress import Progress, part
from engine.wording import listed
from engine.workspace import Workspace
from engine.workspace.records import Id, Recent, Source
from engine.workspace.results import Result
from engine.workspace.work import Work, perform

KIND = "nontarget"
# Kinds of document. Their bodies hold "rows".
STANDARDS, SUSPECTS = "internal standards", "suspect formulas"

_studies: Recent[FeatureTable] = Recent(4)
_cleanups: Recent[Cleanup] = Recent(8)


def extract(
    workspace: Workspace,
    progress: Progress,
    sheet: list[dict[str, Any]],
    extraction: dict[str, Any],
    formulas: dict[str, Any],
    standards_id: int | None,
) -> dict[str, Any]:
    """`sheet` has each run's `id`, `group`, `blank` and `polarity`, and may have `qc`."""
    from engine.nontarget.detection import detect, runs_to_use
    from engine.nontarget.extraction import Detected, build_feature_table

    settings, rules = ExtractionSettings.from_record(extraction), FormulaSettings.from_record(formulas)
    standards, list_source = _standards(workspace, standards_id)
    sources, detected = [workspace.runs.get(row["id"]).source for row in sheet], []
    labels = workspace.runs.labels(sources)
    for number, (row, source) in enumerate(zip(sheet, sources, strict=True)):
        part(progress, 0, 2)(number / len(sheet), f"{labels[source.name]}: finding peaks")
        (run,) = runs_to_use([workspace.runs.load(source)], row["polarity"], settings.preset)
        injection, found = _injection(source.name, row, run.polarity), detect(run, settings, standards, rules)
        detected.append(Detected(injection, found, partial(workspace.runs.load, source)))
    study = build_feature_table(detected, settings, rules, standards, part(progress, 1, 2))
    return _save(workspace, study, extraction | formulas, sources + list_source)


def extraction_work(
    workspace: Workspace,
    sheet: Sequence[Mapping[str, Any]],
    extraction: ExtractionSettings,
    formulas: FormulaSettings,
    standards_id: Id | None = None,
) -> Work:
    if not sheet:
        raise InputError("choose the runs of the study")
    runs = [workspace.runs.get(row["id"]) for row in sheet]
    if nominal := [run.label for run in runs if not run.accurate_mass]:
        raise InputError(
            f"non-target analysis needs accurate mass. Leave out these nominal-mass runs: {listed(nominal)}"
        )
    pairs = list(zip(runs, sheet, strict=True))
    check_injections([_injection(run.name, row, row["polarity"]) for run, row in pairs])
    _, list_source = _standards(workspace, standards_id)
    number = int(standards_id) if standards_id else None
    arguments = {"sheet": list(sheet), "extraction": extraction, "formulas": formulas, "standards_id": number}
    return Work(extract, "Non-target extraction", arguments, cache_on=[run.source for run in runs] + list_source)


def import_exports(
    workspace: Workspace, progress: Progress, token: str, sheet: list[dict[str, Any]], standards_id: int | None
) -> dict[str, Any]:
    """`sheet` has the fields of `Listed`."""
    paths = workspace.uploads.paths(token)
    progress(0, "Reading")
    standards, list_source = _standards(workspace, standards_id)
    study = table_from_exports([read_mzmine(path) for path in paths], [Listed(**row) for row in sheet], standards)
    files = [workspace.files.keep(path) for path in paths]
    return _save(workspace, study, {"exports": {file.name: file.checksum for file in files}}, list_source + files)


def _injection(run_name: str, row: Mapping[str, Any], polarity: str) -> Injection:
    name = stem(run_name.replace("/", "_").replace("\\", "_"))
    return Injection(name, row["group"], row["blank"], polarity, row.get("qc", False))


def _standards(workspace: Workspace, document_id: Id | None) -> tuple[list[InternalStandard], list[Source]]:
    if not document_id:
        return [], []
    document = workspace.documents.get(document_id, STANDARDS)
    return [InternalStandard(**row) for row in document.body["rows"]], [document.source]


def _save(workspace: Workspace, study: FeatureTable, settings: dict[str, Any], inputs: list[Source]) -> dict[str, Any]:
    groups = study.sample_groups
    title = "Features of " + listed([group[:40] for group in groups], 3)
    summary = {"text": f"{len(study.features):,} features in {len(study.injections)} runs"}
    result = workspace.results.save(
        KIND, title, settings=settings, inputs=inputs, payload=study.to_parts(), summary=summary
    )
    return {"result": result.id}


def load_feature_table(workspace: Workspace, result: Result) -> FeatureTable:
    """Shared between callers, who must not change it."""

    def read() -> FeatureTable:
        return FeatureTable.from_parts({name: workspace.results.data(result.id, name) for name in result.parts})

    return _studies.get(result.checksum, read)


def load_cleanup(workspace: Workspace, result: Result, settings: CleanupSettings) -> Cleanup:
    return _cleanups.get((result.checksum, settings), lambda: clean(load_feature_table(workspace, result), settings))


def save_standards(workspace: Workspace, name: str, standards: Sequence[InternalStandard]) -> int:
    return workspace.documents.create(STANDARDS, name, {"rows": [asdict(item) for item in standards]}).id


def save_suspects(workspace: Workspace, name: str, suspects: pd.DataFrame) -> int:
    rows = [{key: value for key, value in row.items() if pd.notna(value)} for row in suspects.to_dict("records")]
    return workspace.documents.create(SUSPECTS, name, {"rows": rows}).id


def load_suspects(workspace: Workspace, document_id: Id) -> pd.DataFrame:
    return pd.DataFrame(workspace.documents.get(document_id, SUSPECTS).body["rows"])


def add_demo_study(workspace: Workspace, progress: Progress) -> None:
    from engine.chemistry import monoisotopic_mass
    from engine.demo import wastewater

    progress(0, "Simulating the wastewater study")
    sheet = []
    for run, group in wastewater.simulate_study():
        record = workspace.runs.add(run, simulated=True, role="blank" if group == "blank" else "sample")
        sheet.append({"id": record.id, "group": group, "blank": group == "blank", "polarity": run.polarity})
    standards = save_standards(workspace, "Labelled standards (simulated times)", wastewater.internal_standards())
    rows = [(item.name, item.formula, monoisotopic_mass(item.formula)) for item in wastewater.POLLUTANTS]
    save_suspects(workspace, "Wastewater markers", pd.DataFrame(rows, columns=["name", "formula", "mass"]))
    perform(workspace, extraction_work(workspace, sheet, ExtractionSettings(), FormulaSettings(), standards), progress)
