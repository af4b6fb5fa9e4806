"""The header and navigation around every page."""

from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qs

import dash
import dash_mantine_components as dmc
import flask
from dash import ALL, Input, Output, State, dcc, html

from components import layout
from components.theme import MANTINE_THEME
from engine.errors import InputError
from engine.workspace.demo import is_demo
from pages.shell.access import Role, acting_with
from pages.shell.callbacks import NOTICES, clientside
from pages.shell.page import Page, all_pages
from pages.shell.service import workspace
from pages.shell.transfer import DOWNLOAD
from pages.shell.urls import GO_TO, Query, href, link

VISIT = "shell-visit"


def frame() -> dmc.MantineProvider:
    brand = dcc.Link(
        [html.Img(src=href("/assets/icon.svg"), height=26, alt=""), "Ionsieve"], href("/"), className="brand"
    )
    links = [dcc.Link(page.title, href(page.path), id={"navigation": page.position}) for page in all_pages()]
    # Dash also lays the frame out once at start, outside any request.
    demo = flask.has_app_context() and is_demo(workspace())
    badge = dmc.Badge("Demo: simulated data", color="yellow.4", c="black") if demo else None
    header = dmc.Group([brand, html.Nav(links), badge], h="100%", px="md", wrap="nowrap")
    shell = dmc.AppShell(
        [dmc.AppShellHeader(header, className="frame-header"), dmc.AppShellMain(dash.page_container)],
        header={"height": 46},
        padding="sm",
    )
    unseen = [
        dmc.NotificationContainer(id=NOTICES, position="bottom-right", limit=4),
        dcc.Download(id=DOWNLOAD),
        dcc.Store(id=GO_TO),
        dcc.Store(id=VISIT),
    ]
    return dmc.MantineProvider([shell, *unseen], theme=MANTINE_THEME, forceColorScheme="light")


def register_pages() -> None:
    for page in all_pages():
        dash.register_page(page.path, path=page.path, title=f"{page.title} · Ionsieve", layout=_visited(page))
    dash.register_page("not_found_404", path="/not-found", title="Ionsieve", layout=_not_found)


def _visited(page: Page) -> Callable[..., Any]:
    def lay_out(shell_visit: dict[str, Any] | None = None, **query: Any) -> Any:
        if shell_visit:
            query = parse_qs(shell_visit["search"].removeprefix("?"))
        try:
            with acting_with(Role.VIEWER):
                content = page.layout(Query(query))
        except InputError as error:
            content = layout.page(page.title, layout.notes([error], "bad"), link("Start afresh", page.path))
        # A new key makes React drop what the last visit's widgets remember.
        return html.Div(content, id="shell-page", key=f"{page.path} {shell_visit}")

    return lay_out


def _not_found(**_query: Any) -> Any:
    return html.Div(
        layout.empty_state("There is no such page", action=link("Go to the home page", "/")), id="shell-page"
    )


clientside(
    "(pathname, links) => window.dash_clientside.shell.markCurrent(pathname, links)",
    Output({"navigation": ALL}, "className"),
    Input("_pages_location", "pathname"),
    State({"navigation": ALL}, "href"),
)
