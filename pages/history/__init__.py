"""The audit trail, the recycle bin and the jobs. `?subject=run&id=3` shows one thing's trail."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, dcc, html

from components import layout
from components.export import export_buttons
from engine.errors import InputError
from pages.history import bin, changes, jobs, subject
from pages.history.common import PATH, ROWS, Wanted
from pages.shell import Page, Query, Role, callback, export, keep_in_url

_VIEWS = {"changes": changes.view, "bin": bin.view, "jobs": jobs.view}
_TITLES = {"changes": "Changes", "bin": "Recycle bin", "jobs": "Jobs"}
_REFRESH_MS = 2000
_LAST_PAGE = 10**6
# By their names in the address, in the order of `Wanted`.
_FILTERS = {
    "subject": ("history-subject", "value"),
    "id": ("history-id", "data"),
    "text": ("history-text", "value"),
    "since": ("history-since", "value"),
    "until": ("history-until", "value"),
}


def _layout(query: Query) -> Any:
    kind = query.text("subject") if query.text("subject") in changes.subjects() else None
    id = query.id("id") if kind else None
    view = query.text("view") if query.text("view") in _VIEWS else "changes"
    return layout.page(
        "Audit trail",
        subject.panel(kind, id) if kind and id else None,
        layout.tabs("history-view", _TITLES, view),
        layout.section(
            None,
            dmc.Group(_filters(query, kind, id), gap="xs"),
            layout.awaited("history-list"),
            dmc.Pagination(id="history-page", total=1, value=query.id("page") or 1, size="sm", hideWithOnePage=True),
        ),
        dcc.Store(id="history-id", data=id),
        dcc.Interval(id="history-refresh", interval=_REFRESH_MS, disabled=True),
        lead="Who changed what, when and why; what was deleted; and how each job ended.",
    )


def _filters(query: Query, kind: str | None, id: int | None) -> list[Any]:
    kinds = dmc.Select(
        id="history-subject",
        data=list(changes.subjects()),
        value=kind,
        placeholder="Everything",
        clearable=True,
        disabled=bool(id),
        size="xs",
        w=140,
    )
    days = [
        dmc.TextInput(id=f"history-{name}", value=query.text(name), placeholder=hint, size="xs", w=140, debounce=True)
        for name, hint in (("since", "From yyyy-mm-dd"), ("until", "To yyyy-mm-dd"))
    ]
    hint = "Search names, people and reasons"
    return [
        dmc.TextInput(id="history-text", value=query.text("text"), placeholder=hint, debounce=300, size="xs", w=260),
        html.Div(kinds, id="history-for-subjects"),
        html.Div(dmc.Group([*days, export_buttons("history-export")], gap="xs"), id="history-for-changes"),
        html.Div(
            dmc.TextInput(id="history-reason", placeholder="Reason for restoring (optional)", size="xs", w=260),
            id="history-for-bin",
            hidden=True,
        ),
    ]


def _wanted(kind: str | None, id: int | None, *texts: str | None) -> Wanted:
    return Wanted(kind or "", id, *((text or "").strip() for text in texts))


@callback(
    Output("history-list", "children"),
    Output("history-page", "total"),
    Output("history-page", "value"),
    Output("history-refresh", "disabled"),
    *(Output(f"history-for-{name}", "hidden") for name in ("subjects", "changes", "bin")),
    Input("history-view", "value"),
    Input("history-page", "value"),
    Input("history-refresh", "n_intervals"),
    *(Input(*place) for place in _FILTERS.values()),
    role=Role.VIEWER,
)
def _show(view: str, page: int | None, _ticks: int | None, *filters: Any) -> tuple[Any, ...]:
    view, wanted = view if view in _VIEWS else "changes", _wanted(*filters)
    if view != "changes":
        wanted = Wanted(text=wanted.text) if view == "jobs" else replace(wanted, first_day="", last_day="")
    page = min(page or 1, _LAST_PAGE) if ctx.triggered_id in (None, "history-page", "history-refresh") else 1
    # Asked before the list is made, so that a job that ends in between gets one more refresh.
    live = view == "jobs" and jobs.any_active()
    try:
        content, more = _VIEWS[view](wanted, (page - 1) * ROWS)
    except InputError as error:
        content, more = layout.notes([error], "bad"), False
    return content, page + more, page, not live, view == "jobs", view != "changes", view != "bin"


@export("history-export", *(State(*place) for place in _FILTERS.values()))
def _export(*filters: Any) -> tuple[str, pd.DataFrame]:
    return "history", changes.as_table(_wanted(*filters))


keep_in_url(
    PATH,
    view=Input("history-view", "value"),
    page=Input("history-page", "value"),
    **{name: Input(*place) for name, place in _FILTERS.items()},
)

PAGE = Page(
    PATH, "Audit trail", 10, _layout, "see who changed what, restore from the recycle bin, and try failed jobs again."
)
