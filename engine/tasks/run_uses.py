"""What rests on a run, to be told before it is deleted."""

from collections.abc import Collection

from engine.tasks.batches.store import AREAS, BATCH, open_batch
from engine.workspace import Workspace
from engine.workspace.studies import whole

_ALL = 1_000_000


def uses_of_runs(workspace: Workspace, run_ids: Collection[int]) -> list[str]:
    """The batches and results that have any of these runs, batches first."""
    workspace = whole(workspace)
    results = {
        result.id: (result, own)
        for result in workspace.results.find(limit=_ALL)
        if (own := [source.name for source in result.inputs_of("run") if source.id in run_ids])
    }
    uses = []
    for record in workspace.documents.find(BATCH):
        batch = open_batch(workspace, record.id)
        if batch.body["areas"] in results:
            types = dict(zip(batch.imported.table["injection"], batch.imported.table["type"], strict=True))
            kinds = dict.fromkeys(types[name].replace("_", " ") for name in results[batch.body["areas"]][1])
            uses.append(f"the {'signed ' * record.frozen}batch {record.name} (as {', '.join(kinds)})")
    return uses + [f"the result {result.title}" for result, _ in results.values() if result.kind != AREAS]
