"""Links that read the same on every page: to what has to be imported first, and to a thing's history."""

from typing import Any

import dash_mantine_components as dmc

from components import layout
from pages.shell.urls import href


def link_button(text: str, path: str, **query: Any) -> dmc.Anchor:
    return dmc.Anchor(dmc.Button(text), href=href(path, **query))


def needs_runs(advice: str) -> dmc.Paper:
    return layout.section(None, layout.empty_state("Add a run first", advice, link_button("Import runs", "/runs")))


def needs_library(advice: str) -> dmc.Paper:
    action = link_button("Import or build a library", "/library")
    return layout.section(None, layout.empty_state("Add a library first", advice, action))


def to_history(subject: str, id: int) -> dmc.Anchor:
    """`subject` is as the history names it: run, library, library entry, result or document."""
    return dmc.Anchor("Its history", href=href("/history", subject=subject, id=id), size="sm")
