"""What a person does on the Library page, for this page's tests and for those of the whole job."""

from playwright.sync_api import expect

from tests.browser.helpers import choose, settle, upload, visit


def import_runs(page, server, *paths):
    visit(page, server, "/runs")
    upload(page, "runs-upload", *paths)
    expect(page.locator("#runs-import-report")).to_contain_text(f"Imported {len(paths)} run")


def build(page, server, run_name, standards):
    """Build from a run or several and a list, as pasted text or the path of a file. Ends on the build's review."""
    visit(page, server, "/library?new=true")
    # The likeliest run is chosen already.
    page.locator("#library-run").press("Backspace")
    choose(page, "library-run", *([run_name] if isinstance(run_name, str) else run_name))
    if isinstance(standards, str):
        page.locator("#library-list").fill(standards)
    else:
        upload(page, "library-list-upload", standards)
        expect(page.locator("#library-list-notes")).to_contain_text("Read")
    page.locator("#library-build").click()
    expect(page.locator("#library-build-summary")).to_contain_text("standards built")
    settle(page)


def save(page, name):
    """Save the build under review as a new library. Ends on its entries."""
    page.locator("#library-save-name").fill(name)
    page.locator("#library-save").click()
    expect(page.locator("#library-count")).to_contain_text("1 to")
    settle(page)
