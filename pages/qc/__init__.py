"""LOD and QC: one page that a meeting works through, from raw runs or reports to a signed batch report."""

from typing import Any

from engine.tasks.batches.store import AREAS, BATCH, SIGNED, batch_of_result, open_batch
from pages.qc import from_reports, from_runs, mdl_study, meeting, rule_editor
from pages.qc.state import PATH
from pages.shell import Goal, Page, Query, workspace

_VIEWS = {"reports": from_reports.view, "runs": from_runs.view, "rules": rule_editor.view, "mdl": mdl_study.view}


def _layout(query: Query) -> Any:
    if view := _VIEWS.get(query.text("view")):
        return view(query)
    id, revision = query.id("batch"), query.id("revision")
    if result := query.id("result"):
        id, revision = batch_of_result(workspace(), result)
    batches = workspace().documents.find(BATCH)
    if id is None and not batches:
        return meeting.first_visit()
    return meeting.view(open_batch(workspace(), id or batches[-1].id, revision), query)


PAGE = Page(
    PATH,
    "LOD and QC",
    6,
    _layout,
    "review a batch in a meeting: curves, limits, blanks, recoveries and trends; sign it off and print the report.",
    result_kinds=(AREAS, SIGNED),
    goal=Goal.QUANTIFY,
)
