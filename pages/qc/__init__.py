"""LOD and QC: one page that takes a batch from raw runs or reports to a signed report."""

from typing import Any

from engine.tasks.batches.store import AREAS, BATCH, SIGNED, batch_of_result, open_batch
from pages.qc import batch_view, from_reports, from_runs, mdl_study, rule_editor
from pages.qc.state import PATH, TITLE
from pages.shell import Goal, Page, Query, workspace

_VIEWS = {"reports": from_reports.view, "runs": from_runs.view, "rules": rule_editor.view, "mdl": mdl_study.view}


def _layout(query: Query) -> Any:
    if view := _VIEWS.get(query.text("view")):
        return view(query)
    id, revision = query.id("batch"), query.id("revision")
    if result := query.id("result"):
        id, revision = batch_of_result(workspace(), result)
    batches = workspace().documents.find(BATCH)
    if id is None and (query.flag("new") or query.ids("run") or not batches):
        like = query.id("like")
        return (from_reports if like and not open_batch(workspace(), like).from_runs else from_runs).view(query)
    return batch_view.view(open_batch(workspace(), id or batches[-1].id, revision), query)


PAGE = Page(
    PATH,
    TITLE,
    6,
    _layout,
    "quantify a batch, and review its curves, limits, blanks, recoveries and trends; sign it off and print the report.",
    result_kinds=(AREAS, SIGNED),
    goal=Goal.QUANTIFY,
)
