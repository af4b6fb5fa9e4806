"""What was deleted, and bringing it back."""

from typing import Any

from dash import ALL, Input, State, ctx
from dash.exceptions import PreventUpdate

from components import layout
from engine.workspace.bin import Deleted
from pages.history.common import ROWS, Wanted, history_link, listing, nothing, row_button
from pages.shell import Role, callback, may, notify, reload_page, workspace


def view(wanted: Wanted, offset: int) -> tuple[Any, bool]:
    items = [item for item in workspace().bin.find() if _matches(item, wanted)][offset:]
    if not items:
        return nothing(
            wanted, "The recycle bin is empty", "Whatever is deleted comes here, and can be restored."
        ), False
    headings = {"Deleted": 156, "By": 120, "What": 120, "Name": None, "Why": None, "": 90}
    return listing(headings, [_row(item) for item in items[:ROWS]]), len(items) > ROWS


def _matches(item: Deleted, wanted: Wanted) -> bool:
    text = f"{item.name} {item.actor} {item.reason}".casefold()
    words = all(word in text for word in wanted.text.casefold().split())
    return words and wanted.subject in ("", item.subject) and wanted.id in (None, item.id)


def _row(item: Deleted) -> list[Any]:
    restore = row_button("Restore", **{"history-restore": item.id}, subject=item.subject) if may(Role.ANALYST) else None
    name = history_link(item.subject, item.id, item.name)
    return [layout.when(item.deleted_at), item.actor, item.subject, name, item.reason, restore]


@callback(
    Input({"history-restore": ALL, "subject": ALL}, "n_clicks"),
    State("history-reason", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _restore(clicks: list[int | None], reason: str | None) -> None:
    if not any(clicks):
        raise PreventUpdate
    button = ctx.triggered_id
    workspace().bin.restore(button["subject"], button["history-restore"], reason or "")
    notify(f"The {button['subject']} is back")
    reload_page()
