"""What the three lists share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dash_mantine_components as dmc

from components import layout
from engine.workspace.records import Id
from pages.shell import link, workspace
from pages.shell.page import all_pages

PATH = "/history"
ROWS = 50


@dataclass(frozen=True)
class Wanted:
    """The filters. Days are ISO dates in the server's time zone, and both ends count."""

    subject: str = ""
    id: int | None = None
    text: str = ""
    first_day: str = ""
    last_day: str = ""


def listing(headings: dict[str, int | None], rows: Sequence[Sequence[Any]]) -> dmc.Table:
    """`headings` gives each column's width, or None to share the rest."""
    head = dmc.TableThead(dmc.TableTr([dmc.TableTh(title, w=width) for title, width in headings.items()]))
    body = dmc.TableTbody([dmc.TableTr([dmc.TableTd(cell) for cell in row]) for row in rows])
    return dmc.Table([head, body], layout="fixed", verticalSpacing=4, style={"overflowWrap": "anywhere"})


def nothing(wanted: Wanted, title: str, advice: str) -> dmc.Stack:
    if wanted == Wanted():
        return layout.empty_state(title, advice)
    return layout.empty_state("Nothing matches", "Clear a filter to see more.")


def row_button(label: str, **id: Any) -> dmc.Button:
    return dmc.Button(label, id=id, variant="default", size="compact-xs")


def history_link(subject: str, id: int, name: str) -> dmc.Anchor:
    return link(name, PATH, subject=subject, id=id)


def result_link(text: str, id: Id) -> dmc.Anchor | None:
    """None if no page shows results of its kind."""
    kind = workspace().results.get(id).kind
    return next((link(text, page.path, result=id) for page in all_pages() if kind in page.result_kinds), None)
