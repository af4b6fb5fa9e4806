"""The Library search page, and the dialog that every spectrum leads to."""

import pandas as pd
from playwright.sync_api import expect

from components.spectrum import stick_spectrum
from engine.formats.libraries import write_library
from tests.browser.clicks import counted_clicks
from tests.browser.helpers import cell, choose, click_graph, download, notice, table_rows, upload, visit
from tests.support import make_entry, make_run

TOLUENE = {39.0: 20, 65.0: 12, 91.0: 100, 92.0: 60}
XYLENE = {39.0: 10, 77.0: 12, 91.0: 100, 105.0: 25, 106.0: 55}
ENTRIES = [make_entry("Xylene", XYLENE), make_entry("Toluene", TOLUENE)]
# The labels that are in view, and how many pairs of them meet.
LABELS = """plot => {
    const boxes = [...plot.querySelectorAll(".textpoint")]
        .filter((label) => label.style.visibility !== "hidden").map((label) => label.getBoundingClientRect());
    const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right && Math.abs(a.top - b.top) < 8;
    return [boxes.length, boxes.filter((a) => boxes.some((b) => meet(a, b))).length];
}"""


def test_a_pasted_or_dropped_spectrum_is_searched_in_a_dropped_library(page, server, tmp_path):
    write_library(ENTRIES, tmp_path / "aromatics.msp")
    visit(page, server, "/search")
    page.locator("#search-text").fill("39 20\n65 12\n91 100\n92 60")
    upload(page, "search-library-upload", tmp_path / "aromatics.msp")
    expect(table_rows(page, "search-hits").first).to_contain_text("Toluene")
    cell(page, "search-hits", "Xylene", "name").click()
    expect(page.locator("#search-mirror")).to_contain_text("▼ Xylene")
    assert pd.read_csv(download(page, "search-export-csv")).name.tolist() == ["Toluene", "Xylene"]

    page.locator("#search-text").fill("91 100\n92 x")
    expect(page.locator("#search-problem")).to_contain_text("line 2: '92 x' is not an m/z and an intensity")
    expect(table_rows(page, "search-hits")).to_have_count(0)
    upload(page, "search-upload", tmp_path / "aromatics.msp")
    expect(page.locator("#search-upload-report")).to_contain_text("Only the first of 2 spectra")
    expect(page.locator("#search-mirror")).to_contain_text("▼ Xylene")

    crowded = make_entry("x", {100.1234 + 30 * step: 100 for step in range(10)})
    figure = stick_spectrum((crowded.mz, crowded.intensity)).update_layout(width=300).to_plotly_json()
    plot = page.locator("#search-mirror .js-plotly-plot")
    plot.evaluate("(plot, figure) => Plotly.react(plot, figure).then(() => null)", figure)
    shown, meeting = plot.evaluate(LABELS)
    assert (1 < shown < 10, meeting) == (True, 0)


def test_a_scan_is_freed_of_its_background_searched_and_added(page, server):
    workspace = server.workspace
    workspace.libraries.create("Aromatics", ENTRIES)
    workspace.runs.add(make_run([(TOLUENE, 60, 5000)], background={207.0: 9000}, accurate_mass=False, name="a.cdf"))
    with counted_clicks(page) as clicks:
        visit(page, server, "/runs")
        page.locator("#runs-spectrum-add").click()
        page.locator("#spectrum-new-library").click()
        page.keyboard.type("Unknowns")
        page.locator("#spectrum-save").click()
        expect(notice(page)).to_contain_text("Added Unknown at 1.000 min in a.cdf to Unknowns")
    assert len(clicks) == 3

    page.locator("#runs-spectrum-search").click()
    match = cell(page, "spectrum-hits", "Toluene", "match")
    assert int(match.inner_text()) < 95
    page.locator("#spectrum-kind").get_by_text("Background subtracted").click()
    expect(match).to_have_text("100")
    page.get_by_role("tab", name="Subtract background").click()
    expect(page.locator("#spectrum-scans")).to_contain_text("m/z 91")
    click_graph(page, "spectrum-scans", 0.75, 0)
    page.get_by_role("tab", name="Add to library").click()
    choose(page, "spectrum-target", "Unknowns")
    page.locator("#spectrum-save").click()
    expect(page.locator("#spectrum-add-problem")).to_contain_text("already has an entry called")
    page.locator("#spectrum-name").fill("Toluene")
    page.locator("#spectrum-save").click()
    expect(notice(page).filter(has_text="Added Toluene")).to_be_visible()
    added = workspace.libraries.load(2)[1]
    assert (added.mz.tolist(), added.source) == (list(TOLUENE), "a.cdf, 1.000 min, less 0.742–0.758 min")
