"""Fixtures for tests in a real browser: the system's Chromium, and servers on loopback."""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.helpers import TIMEOUT_MS
from tests.browser.server import Server
from tests.browser.tabs import Tabs
from tests.support import skip_outside_ci

# Chromium would otherwise call home at every start.
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
# dash-ag-grid 35.3 throws this from a timer of its own, when a selection is made while a table has no grid API.
_GRID_RACE = "Cannot read properties of null (reading 'getSelectedRows')"


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    path = os.environ.get("IONSIEVE_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if not path:
        skip_outside_ci("no Chromium on the PATH or in IONSIEVE_CHROMIUM")
    expect.set_options(timeout=int(os.environ.get("IONSIEVE_TIMEOUT_MS", TIMEOUT_MS)))
    with sync_playwright() as playwright:
        downloads = tmp_path_factory.mktemp("downloads")
        chromium = playwright.chromium.launch(executable_path=path, args=FLAGS, downloads_path=downloads)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def tabs(browser):
    return Tabs(browser, int(os.environ.get("IONSIEVE_TIMEOUT_MS", TIMEOUT_MS)))


@pytest.fixture
def new_page(tabs, request):
    """Opens a page as another person would. Any fault that the browser or a server sees fails the test."""
    opened, faults = [], []
    # Asked for now, so that they are stopped only after the pages are closed.
    servers = [request.getfixturevalue(name) for name in request.fixturenames if name.endswith("server")]

    def check_request(sent):
        address = urlsplit(sent.url)
        if address.scheme not in ("data", "blob") and f"{address.scheme}://{address.netloc}" not in own_addresses():
            faults.append(f"request that leaves the server: {sent.url}")

    def own_addresses():
        return [server.url for server in servers]

    listeners = {
        "request": check_request,
        "response": lambda got: got.status >= 500 and faults.append(f"status {got.status}: {got.url}"),
        "console": lambda line: line.type == "error" and faults.append(f"console: {line.text}"),
        "weberror": lambda thrown: str(thrown.error) != _GRID_RACE and faults.append(f"script: {thrown.error}"),
    }

    def open_page():
        opened.append(tabs.take())
        for event, listener in listeners.items():
            opened[-1].context.on(event, listener)
        return opened[-1]

    # A test that provokes a fault checks it here, and then clears the list.
    open_page.faults = faults
    yield open_page
    for page in reversed(opened):
        # Leaving a page breaks off its requests, which is no fault.
        for event, listener in listeners.items():
            page.context.remove_listener(event, listener)
        tabs.give_back(page)
    faults += [f"server log:\n{log}" for server in servers if "Traceback" in (log := server.new_log())]
    assert not faults, "\n".join(faults)


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def server(browser, tmp_path_factory):
    """A server on an empty workspace, for one test."""
    started = Server(tmp_path_factory.mktemp("server"))
    yield started
    started.stop()


@pytest.fixture(scope="module")
def module_server(browser, tmp_path_factory):
    """A server that starts empty and is shared by a file's tests, which saves each a start."""
    started = Server(tmp_path_factory.mktemp("server"))
    yield started
    started.stop()


@pytest.fixture(scope="module")
def demo_server(browser, demo_folder, tmp_path_factory):
    """A server on a copy of the demo, shared by a file's tests."""
    folder = tmp_path_factory.mktemp("server")
    shutil.copytree(demo_folder, folder / "workspace")
    started = Server(folder)
    yield started
    started.stop()
