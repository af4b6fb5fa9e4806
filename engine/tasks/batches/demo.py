"""The demo's batches: twelve simulated weeks with planted problems, a recovery series, and one from raw runs."""

from dataclasses import replace
from typing import Any

from engine.demo.batches import WEEKS, recovery_series, weekly_batch
from engine.demo.produced_water import INJECTIONS
from engine.progress import Progress
from engine.quantitation.integration.proposing import propose_method
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.qc.rules import RAGLAND_2014
from engine.quantitation.settings import ReviewSettings, Weight
from engine.quantitation.vendor_reports import Report
from engine.quantitation.vendor_reports.report import complete
from engine.tasks.batches.creating import integration_work, new_batch, save_reports
from engine.tasks.batches.signing import sign_off
from engine.tasks.batches.store import METHOD, Batch
from engine.tasks.demo_study import LIBRARY_NAME
from engine.workspace import Workspace
from engine.workspace.encoding import encode, sha256
from engine.workspace.records import Source
from engine.workspace.work import Work, perform

_SETTINGS = ReviewSettings(weight=Weight.ONE_OVER_X2, result_unit="µg/kg", usual_sums=True)
_FROM_RUNS = 3


def add_batches(workspace: Workspace, progress: Progress) -> None:
    progress(0, "Integrating a batch")
    _integrate_study(workspace)
    _add(workspace, "Recovery series and MDL", None, rules=RAGLAND_2014.to_record(), in_trends=False)
    for week in range(1, WEEKS + 1):
        progress(week / (WEEKS + 1), f"Reviewing week {week}")
        batch = _add(workspace, f"Sediments, week {week}", week)
        if week == 1:
            sign_off(batch, "Demo", "A simulated sign-off.")


def _add(workspace: Workspace, name: str, week: int | None, **parts: Any) -> Batch:
    outcome = perform(workspace, Work(simulate_areas, name, {"name": name, "week": week}))
    return new_batch(workspace, workspace.results.get(outcome["result"]), settings=_SETTINGS, **parts)


def simulate_areas(workspace: Workspace, progress: Progress, name: str, week: int | None) -> dict[str, Any]:
    """The task that makes a week's areas, or without a week those of the recovery series."""
    table = weekly_batch(week) if week else recovery_series()
    report = Report(name, "table", complete(table.assign(vendor_type=table["type"])), standards_settled=True)
    source = Source("simulation", 0, name, sha256(encode(table)), {"simulated": True})
    return {"result": save_reports(workspace, name, [report], [source]).id}


def _integrate_study(workspace: Workspace) -> None:
    """Some alkylphenols of the produced-water study, if the demo has it."""
    libraries = [record for record in workspace.libraries.find() if record.name == LIBRARY_NAME]
    if not libraries:
        return
    entries = [entry for entry in workspace.libraries.load(libraries[0].id) if "phenol" in entry.name.lower()]
    method = replace(propose_method(entries[:: max(len(entries) // _FROM_RUNS, 1)]), amount_unit="ng/mL")
    workspace.documents.create(METHOD, "Alkylphenols (simulated)", method.to_record())
    study = {injection.file_name for injection in INJECTIONS}
    runs = [record.id for record in workspace.runs.find() if record.file_name in study]
    work = integration_work(workspace, "Alkylphenols, from raw runs", runs, method, IntegrationSettings())
    perform(workspace, work)
