"""What a page tells the shell about itself."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pages import PAGES
from pages.shell.access import Role
from pages.shell.urls import Query


@dataclass(frozen=True)
class Page:
    path: str
    title: str
    # Its place in the navigation.
    position: float
    # Called on every visit.
    layout: Callable[[Query], Any]
    # One sentence for the home page.
    summary: str = ""
    # The kinds of result that `path?result=N` opens.
    result_kinds: tuple[str, ...] = ()
    # Who may open it.
    role: Role = Role.VIEWER
    in_navigation: bool = True


def all_pages() -> list[Page]:
    return sorted((importlib.import_module(name).PAGE for name in PAGES), key=lambda page: page.position)
