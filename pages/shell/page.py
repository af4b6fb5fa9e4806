"""What a page tells the shell about itself."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pages import PAGES
from pages.shell.access import Role
from pages.shell.urls import Query


class Goal(StrEnum):
    """What a chemist comes to do. Home offers these, and the navigation groups the pages under them."""

    SCREEN = "Screen samples"
    IDENTIFY = "Identify unknowns"
    QUANTIFY = "Quantify a batch"
    BUILD = "Build a library"
    NON_TARGET = "Non-target study"


@dataclass(frozen=True)
class Page:
    path: str
    title: str
    # Its place in the navigation.
    position: float
    # Called on every visit.
    layout: Callable[[Query], Any]
    # A few words, shown on pointing at its link.
    summary: str = ""
    # The kinds of result that `path?result=N` opens.
    result_kinds: tuple[str, ...] = ()
    # Who may open it.
    role: Role = Role.VIEWER
    in_navigation: bool = True
    goal: Goal | None = None


def all_pages() -> list[Page]:
    return sorted((importlib.import_module(name).PAGE for name in PAGES), key=lambda page: page.position)
