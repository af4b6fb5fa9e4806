"""What awaits somebody's review."""

from engine.screening.hits import Verdict
from engine.tasks.batches.store import BATCH
from engine.tasks.screening import SCREENING, StoredSearch
from engine.workspace import Workspace
from engine.workspace.documents import DocumentRecord
from engine.workspace.records import Recent
from engine.workspace.results import Result
from engine.workspace.studies import InStudy

SEARCHES_LOOKED_AT = 500

_found: Recent[frozenset[str]] = Recent(2 * SEARCHES_LOOKED_AT)


def unreviewed_searches(workspace: Workspace) -> list[tuple[Result, int]]:
    """The newest searches first, each with the number of its detected or ambiguous hits that have no decision."""
    searches = workspace.results.find(SCREENING, SEARCHES_LOOKED_AT)
    counted = [(result, _undecided(workspace, result)) for result in searches]
    return [(result, count) for result, count in counted if count]


def unsigned_batches(workspace: Workspace) -> list[DocumentRecord]:
    """Newest first. A batch belongs to the study that holds its areas."""
    batches = [record for record in reversed(workspace.documents.find(BATCH)) if not record.frozen]
    if not isinstance(workspace, InStudy):
        return batches
    members = set(workspace.study.body["results"])
    return [record for record in batches if members.intersection(workspace.documents.get(record.id).body["all_areas"])]


def _undecided(workspace: Workspace, result: Result) -> int:
    decided = {key for key, review in workspace.reviews.of(result.id).items() if review.decision}
    if not decided and "found" in result.summary:
        return int(result.summary["found"])
    return len(_found.get(result.checksum, lambda: _found_keys(workspace, result)) - decided)


def _found_keys(workspace: Workspace, result: Result) -> frozenset[str]:
    hits = StoredSearch(workspace, result).table()
    return frozenset(hits.key[hits.verdict.isin([verdict.value for verdict in Verdict if verdict.found])])
