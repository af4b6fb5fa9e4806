"""Changing the open batch. A page's own changes never conflict with each other, however fast they follow."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from dash import Input, ctx, dcc, set_props

from engine.tasks.batches.store import Batch, open_batch
from engine.workspace.history import actor
from engine.workspace.records import Recent
from pages.qc.state import BATCH_STATE, Shown
from pages.shell import clientside, workspace


@dataclass
class OpenPage:
    """What the server knows of one page in one browser, before its answers have arrived there."""

    lock: threading.RLock = field(default_factory=threading.RLock)
    # The revision that its last change left.
    revision: int = 0
    # How many of its presses of Accept, Repeat and Undo have been dealt with.
    decided: int = 0


_pages: Recent[OpenPage] = Recent(1000)


def page_of(state: Shown) -> OpenPage:
    return _pages.get((state["page"], state["id"]), OpenPage)


@contextmanager
def changing(state: Shown) -> Iterator[Batch]:
    """Yield the batch as this page last saw or changed it. Afterwards, everything that shows it draws itself again.

    Somebody else's change in between is still a conflict.
    """
    page = page_of(state)
    with page.lock:
        batch = open_batch(workspace(), state["id"], max(state["revision"], page.revision))
        was_latest = workspace().documents.get(state["id"]).revision == batch.document.revision
        yield batch
        latest = workspace().documents.get(state["id"])
        if was_latest and latest.updated_by == actor():
            page.revision = latest.revision
        show_latest(state)


def show_latest(state: Shown) -> None:
    if (revision := page_of(state).revision) > state["revision"]:
        by = ctx.triggered_id if isinstance(ctx.triggered_id, str) else ""
        set_props("qc-changed", {"data": state | {"revision": revision, "by": by}})


def stores(state: Shown) -> list[Any]:
    return [dcc.Store(id="qc-batch", data=state), dcc.Store(id="qc-changed")]


clientside(
    "(...values) => window.dash_clientside.qc.changed(...values)",
    Input("qc-changed", "data"),
    BATCH_STATE,
    prevent_initial_call=True,
)
