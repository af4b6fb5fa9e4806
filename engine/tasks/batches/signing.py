"""Signing a batch off, reopening it, and its report."""

from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.progress import Progress
from engine.quantitation.batch_table import guesses
from engine.quantitation.report.document import report_html
from engine.quantitation.report.results import client_report_html
from engine.quantitation.report.workbook import report_sheets
from engine.quantitation.sample_results import edd_table
from engine.tasks.batches.editing import editing, log_change, required, stamped
from engine.tasks.batches.store import SIGNED, Batch, open_batch
from engine.wording import listed_once
from engine.workspace import Workspace
from engine.workspace.results import Result
from engine.workspace.studies import whole
from engine.workspace.work import Work, repeatable

_REPORT, _CLIENT_REPORT = "report", "client report"
_ALL = 1_000_000


def sign_off(batch: Batch, name: str, comment: str = "") -> None:
    """Freeze the batch, and keep its report and tables exactly as they were signed."""
    name, comment, workspace = required(name, "the name of who signs"), (comment or "").strip(), batch.workspace
    if batch.needs_integration:
        raise InputError("blanks or calibrants have changed since the integration: integrate again first")
    if unconfirmed := guesses(batch.imported.table) + (guesses(batch.earlier.imported.table) if batch.earlier else []):
        names = listed_once(batch.label(name) for name, _ in unconfirmed)
        raise InputError(f"the sample types or levels of {names} were proposed: confirm them under Injections first")
    if batch.open_items and not comment:
        raise InputError(
            f"QC exceptions are still open ({len(batch.open_items)}): decide them, or say why you sign anyway"
        )
    signature = stamped(name=name, comment=comment)
    # Rendered before the transaction, which holds up everybody else's changes.
    payload = _rendered(Batch(workspace, batch.document, {**batch.body, "signature": signature}))
    with workspace.transaction():
        with editing(batch, comment) as body:
            body["signature"] = signature
        frozen = workspace.documents.freeze(batch.document.id, revision=batch.document.revision + 1, reason=comment)
        with repeatable(Work(render_signed, frozen.name, {"batch_id": frozen.id, "revision": frozen.revision})):
            _save(open_batch(workspace, frozen.id), payload)


def render_signed(workspace: Workspace, progress: Progress, batch_id: int, revision: int) -> dict[str, Any]:
    """The task that computes a signed version's report and tables again."""
    batch = open_batch(workspace, batch_id, revision)
    return {"result": _save(batch, _rendered(batch)).id}


def _rendered(batch: Batch) -> dict[str, Any]:
    signed = [(batch.review, batch.minutes)]
    sheets = report_sheets(signed)
    reports = {_REPORT: report_html(signed).encode(), _CLIENT_REPORT: client_report_html(signed).encode()}
    return {**reports, "sheets": list(sheets), **sheets}


def _save(batch: Batch, payload: dict[str, Any]) -> Result:
    last = batch.body["last_signed"]
    others = [batch.earlier.document.source, batch.earlier.areas.source] if batch.earlier else []
    others += [batch.workspace.results.get(last["result"]).source] if last else []
    return batch.workspace.results.save(
        SIGNED,
        f"{batch.document.name}, version {batch.body['version']}",
        settings=batch.review.settings,
        inputs=[batch.document.source, batch.areas.source, *others],
        payload=payload,
        summary={"text": f"signed off by {batch.body['signature']['name']}"},
    )


def reopen(batch: Batch, reason: str) -> None:
    """Start a new version. The signed one stays as it is."""
    reason, workspace, id = required(reason), batch.workspace, batch.document.id
    signed = _as_signed(batch)
    with workspace.transaction():
        workspace.documents.reopen(id, revision=batch.document.revision, reason=reason)
        with editing(open_batch(workspace, id), reason) as body:
            body["last_signed"] = signed and {"result": signed.id, "version": body["version"]}
            body |= {"version": body["version"] + 1, "signature": None}
            log_change(body, "", "", f"reopened as version {body['version']}", reason)


def signed_versions(batch: Batch) -> list[Batch]:
    revisions = batch.workspace.documents.revisions(batch.document.id)
    return [open_batch(batch.workspace, record.id, record.revision) for record in revisions if record.frozen]


def _as_signed(batch: Batch) -> Result | None:
    if not batch.document.frozen:
        return None
    results = whole(batch.workspace).results.find(SIGNED, limit=_ALL)
    return next((result for result in results if result.inputs[0] == batch.document.source), None)


def report_of(batch: Batch) -> bytes:
    """For a signed version, the very report that was signed."""
    if signed := _as_signed(batch):
        return bytes(batch.workspace.results.data(signed.id, _REPORT))
    return report_html([(batch.review, batch.minutes)]).encode()


def client_report_of(batch: Batch) -> bytes:
    """Release 0.1.0 signed none, and then it is made from the same numbers."""
    if (signed := _as_signed(batch)) and _CLIENT_REPORT in signed.parts:
        return bytes(batch.workspace.results.data(signed.id, _CLIENT_REPORT))
    return client_report_html([(batch.review, batch.minutes)]).encode()


def edd_of(batch: Batch) -> pd.DataFrame:
    if (signed := _as_signed(batch)) and "EDD" in signed.parts:
        return batch.workspace.results.frame(signed.id, "EDD")
    return edd_table(batch.review, batch.document.name)


def sheets_of(batch: Batch) -> dict[str, pd.DataFrame]:
    results = batch.workspace.results
    if signed := _as_signed(batch):
        return {title: results.frame(signed.id, title) for title in results.data(signed.id, "sheets")}
    return report_sheets([(batch.review, batch.minutes)])


def discard(batch: Batch) -> None:
    """Move a batch to the recycle bin, unless it was ever signed."""
    if signed_versions(batch):
        raise InputError(f"'{batch.document.name}' has a signed version, and is kept")
    batch.workspace.documents.delete(batch.document.id, revision=batch.document.revision)
