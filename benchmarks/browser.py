"""A dashboard on an empty workspace or a copy of one, and a browser to time it in."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from tests.browser.conftest import FLAGS, NAMES
from tests.browser.server import Server


@contextmanager
def dashboard(workspace: Path | None = None) -> Iterator[tuple[Page, Server]]:
    path = os.environ.get("IONSIEVE_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if not path:
        sys.exit("This benchmark needs Chromium on the PATH or in IONSIEVE_CHROMIUM")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, sync_playwright() as playwright:
        if workspace:
            shutil.copytree(workspace, Path(folder) / "workspace")
        browser, server = playwright.chromium.launch(executable_path=path, args=FLAGS), Server(Path(folder))
        try:
            yield browser.new_page(viewport={"width": 1366, "height": 768}), server
        finally:
            browser.close()
            server.stop()
