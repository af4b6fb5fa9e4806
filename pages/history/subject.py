"""The heading over one thing's history. A result can be computed again here, or moved to the recycle bin."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.job_panel import job_done, job_panel
from engine.errors import InputError
from engine.retention.ladder import LADDER
from engine.tasks.batches.store import BATCH
from engine.tasks.checking import checking_work
from engine.workspace.provenance import provenance_table
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.history import changes
from pages.history.common import PATH, Wanted, listing, result_link
from pages.shell import Role, callback, job, link, notify, reload_page, workspace

_OPEN = "Open"
# By kind of document: its page, and the name of its number in the address.
_DOCUMENT_PAGES = {BATCH: ("/qc", "batch"), LADDER: ("/retention", "ladder")}


def panel(subject: str, id: int) -> Any:
    name = _name(subject, id)
    actions, content = [_open_link(subject, id), link("Show everything", PATH)], []
    if subject == "result":
        result = workspace().results.get(id)
        actions, content = [*_result_buttons(result), *actions], _about_result(result)
    kind = workspace().documents.get(id).kind if subject == "document" else subject
    return layout.section(
        f"{kind[:1].upper()}{kind[1:]}: {name}", *content, actions=dmc.Group(actions, gap="sm", fz="sm")
    )


def _name(subject: str, id: int) -> str:
    if subject == "library entry":
        return workspace().libraries.entry(id).entry.name
    if subject == "account":
        if not (latest := changes.find(Wanted(subject, id), 1)):
            raise InputError(f"there is no account number {id}")
        return latest[0].name
    if subject == "result":
        return workspace().results.get(id).title
    if subject == "run":
        return workspace().runs.get(id).label
    return (workspace().libraries.get(id) if subject == "library" else workspace().documents.get(id)).name


def _open_link(subject: str, id: int) -> dmc.Anchor | None:
    if subject == "result":
        return result_link(_OPEN, id)
    if subject == "document":
        path, name = _DOCUMENT_PAGES.get(workspace().documents.get(id).kind, ("", ""))
    else:
        places = {"run": ("/runs", "run"), "library": ("/library", "library"), "library entry": ("/library", "entry")}
        path, name = places.get(subject, ("", ""))
    return link(_OPEN, path, **{name: id}) if path else None


def _result_buttons(result: Result) -> list[Any]:
    binned = bool(result.deleted_at)
    return [
        dmc.Button("Compute again", id="history-check", size="xs"),
        dmc.TextInput(id="history-delete-reason", placeholder="Reason (optional)", size="xs", disabled=binned),
        dmc.Button("Move to the recycle bin", id="history-delete", size="xs", variant="default", disabled=binned),
    ]


def _about_result(result: Result) -> list[Any]:
    recorded = listing({"Item": 420, "Value": None}, provenance_table(result).to_numpy().tolist())
    return [
        job_panel("history-check-job"),
        html.Div(id="history-checked"),
        layout.folded("Recorded inputs, settings and version", recorded),
        dcc.Store(id="history-result", data=result.id),
    ]


@job(
    "history-check-job",
    Input("history-check", "n_clicks"),
    State("history-result", "data"),
    page=PATH,
    disable=["history-check"],
)
def _check(_clicks: int, result_id: int) -> Work:
    return checking_work(workspace(), result_id)


@callback(
    Output("history-checked", "children"), job_done("history-check-job"), role=Role.VIEWER, prevent_initial_call=True
)
def _checked(outcome: dict[str, Any] | None) -> Any:
    return outcome and layout.notes([outcome["text"]], "good" if outcome["passed"] else "bad")


@callback(
    Input("history-delete", "n_clicks"),
    State("history-result", "data"),
    State("history-delete-reason", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _delete(clicks: int | None, result_id: int, reason: str | None) -> None:
    if not clicks:
        raise PreventUpdate
    workspace().results.delete(result_id, reason or "")
    notify("Moved to the recycle bin")
    reload_page()
