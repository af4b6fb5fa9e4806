"""The header and navigation around every page."""

from collections.abc import Callable
from itertools import groupby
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
from pages.shell.access import LOCAL, NotAllowedError, Role, acting_with, current_user, may, signed_in
from pages.shell.callbacks import NOTICES, clientside
from pages.shell.controls import switch_off
from pages.shell.page import Page, all_pages
from pages.shell.service import service, workspace
from pages.shell.spectrum_dialog import closed_dialog
from pages.shell.studies import study_banner
from pages.shell.transfer import DOWNLOAD
from pages.shell.urls import GO_TO, Query, href, link

VISIT = "shell-visit"


def frame() -> dmc.MantineProvider:
    brand = dcc.Link(
        [html.Img(src=href("/assets/icon.svg"), height=26, alt=""), "Ionsieve"], href("/"), className="brand"
    )
    # Dash also lays the frame out once at start, outside any request.
    demo = flask.has_app_context() and is_demo(workspace())
    badge = html.Span("Demo: simulated data", className="demo-badge") if demo else None
    parts = [brand, _navigation(), html.Div(id="shell-jobs", role="status"), badge, _person()]
    header = dmc.Group(parts, h="100%", px="sm", gap=8, wrap="nowrap")
    shell = dmc.AppShell(
        [dmc.AppShellHeader(header, className="frame-header"), dmc.AppShellMain(dash.page_container)],
        header={"height": 48},
        padding="sm",
    )
    unseen = [
        dmc.NotificationContainer(id=NOTICES, position="bottom-right", limit=4),
        dcc.Download(id=DOWNLOAD),
        dcc.Store(id=GO_TO),
        dcc.Store(id=VISIT),
    ]
    return dmc.MantineProvider([shell, *unseen], theme=MANTINE_THEME, forceColorScheme="light")


def _navigation() -> html.Nav:
    groups = []
    for goal, members in groupby((page for page in all_pages() if page.in_navigation), lambda page: page.goal):
        pages = list(members)
        # A click on the job's name starts it, as its card on Home does.
        start: dict[str, Any] = {"data-start": href(pages[0].path, new="true")} if goal else {}
        links = [
            dcc.Link(
                page.title,
                href(page.path),
                id={"navigation": page.title},
                title=page.summary[:1].upper() + page.summary[1:],
            )
            for page in pages
        ]
        groups.append(html.Div([html.Small(goal or "", **start), html.Div(links)]))
    return html.Nav(groups)


def _person() -> html.Details | None:
    user = signed_in()
    if user is None:
        return None
    items: list[Any] = [
        html.Span("Only this computer is served" if user is LOCAL else f"{user.name}: {user.role.label}")
    ]
    if user.role is Role.ADMINISTRATOR:
        items.append(html.A("Accounts", href=href("/accounts")))
    if user.by_password:
        items.append(html.A("Change password", href=href("/password")))
        items.append(html.Form(html.Button("Sign out"), action=href("/sign-out"), method="post"))
    title = "No sign-in" if user is LOCAL else f"Read only: {user.name}" if user.role is Role.VIEWER else user.name
    return html.Details([html.Summary(title), html.Div(items)], id="shell-person", className="person")


def register_pages() -> None:
    for page in all_pages():
        dash.register_page(page.path, path=page.path, title=f"{page.title} · Ionsieve", layout=_visited(page))
    dash.register_page("not_found_404", path="/not-found", title="Ionsieve", layout=_not_found)


def _visited(page: Page) -> Callable[..., Any]:
    def lay_out(shell_visit: dict[str, Any] | None = None, **query: Any) -> Any:
        if shell_visit:
            query = parse_qs(shell_visit["search"].removeprefix("?"))
        try:
            with acting_with(page.role):
                content = page.layout(Query(query))
            switch_off(content, current_user().role)
        except NotAllowedError:
            content = layout.empty_state(f"This page needs the role of {page.role.label}", action=_home_link())
        except InputError as error:
            content = layout.page(page.title, layout.notes([error], "bad"), link("Start afresh", page.path))
        # A new key makes React drop what the last visit's widgets remember.
        parts = [_share_banner(), study_banner(), content, *closed_dialog()]
        return html.Div(parts, id="shell-page", key=f"{page.path} {shell_visit}")

    return lay_out


def _share_banner() -> Any:
    """A service's log is seldom read, so whoever can move the workspace is told here."""
    warning = service().workspace.share_warning
    return layout.notes([warning], "warning") if warning and may(Role.ADMINISTRATOR) else None


def _not_found(**_query: Any) -> Any:
    return html.Div(layout.empty_state("There is no such page", action=_home_link()), id="shell-page")


def _home_link() -> dmc.Anchor:
    return link("Go to the home page", "/")


clientside(
    "(pathname, links) => window.dash_clientside.shell.markCurrent(pathname, links)",
    Output({"navigation": ALL}, "className"),
    Input("_pages_location", "pathname"),
    State({"navigation": ALL}, "href"),
)
