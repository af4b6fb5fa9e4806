"""What reads the same on every page: what to import first, the link to the audit trail, and an older result's note."""

from typing import Any

import dash_mantine_components as dmc

from components import layout
from engine import __version__
from engine.workspace.results import Result
from pages.shell.urls import href


def link_button(text: str, path: str, size: Any = "sm", **query: Any) -> dmc.Anchor:
    return dmc.Anchor(dmc.Button(text, size=size), href=href(path, **query))


def needs_library(advice: str) -> dmc.Paper:
    action = link_button("Import or build a library", "/library")
    return layout.section(None, layout.empty_state("Add a library first", advice, action))


def to_history(subject: str, id: int) -> dmc.Anchor:
    """`subject` is as the history names it: run, library, library entry, result or document."""
    return dmc.Anchor("Audit trail", href=href("/history", subject=subject, id=id), size="sm")


def version_note(result: Result | None) -> Any:
    """Says that the evidence beside a stored result's numbers is drawn by another version than made them."""
    if result is None or result.version == __version__:
        return None
    return layout.notes(
        [
            f"Computed by Ionsieve {result.version}, and its numbers are kept. Plots and figures that are worked out "
            f"on opening come from version {__version__}, and may differ from them."
        ],
        "neutral",
    )
