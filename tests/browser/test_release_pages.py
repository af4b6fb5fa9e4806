"""Every result that a release stored opens on its page, which says what it is drawn by."""

import pytest
from playwright.sync_api import expect

from pages.shell.page import all_pages
from tests.browser.helpers import notice, visit
from tests.browser.server import Server
from tests.old_workspaces import RELEASES, unpack_release

# Their pages draw only what was stored.
AS_STORED = ("library build", "library import", "suspect validation")


@pytest.fixture(params=RELEASES)
def old_server(request, browser, tmp_path):
    unpack_release(request.param, tmp_path / "workspace")
    started = Server(tmp_path)
    yield started
    started.stop()


def test_each_kind_of_result_opens(page, old_server):
    paths = {kind: item.path for item in all_pages() for kind in item.result_kinds}
    results = {result.kind: result for result in old_server.workspace.results.find()}
    assert paths.keys() - results.keys() <= {"component alignment"}
    for kind, path in ((kind, path) for kind, path in paths.items() if kind in results):
        visit(page, old_server, f"{path}?result={results[kind].id}")
        expect(notice(page)).to_have_count(0)
        said = page.get_by_text(f"Computed by Ionsieve {results[kind].version}, and its numbers are kept")
        expect(said).to_have_count(0 if kind in AS_STORED else 1)
