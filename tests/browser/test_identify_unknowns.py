"""The job "Identify unknowns", from an empty workspace."""

import pytest
from playwright.sync_api import expect

from engine.formats.runs import read_run
from engine.retention import LADDER
from tests.browser.clicks import counted_clicks
from tests.browser.helpers import choose, notice, table_rows, upload, visit
from tests.engine.retention.test_finding import ALKANES, keeping

# The apexes of the sample's total ion current, in minutes, each with the n-alkane before it.
LARGE_PEAKS = [(5.942, 18), (2.259, 12), (5.092, 17)]


def by_hand(rt_min, carbons):
    return 100 * (carbons + (rt_min - ALKANES[carbons]) / (ALKANES[carbons + 1] - ALKANES[carbons]))


def test_three_peaks_get_their_ris_and_an_unknown_goes_into_a_new_library(page, server, data):
    visit(page, server)
    with counted_clicks(page) as clicks:
        page.locator("#home-starts").get_by_text("Identify unknowns").click()
        upload(page, "quant-runs-upload", data / "gc/alkanes/sample.mzML")
        upload(page, "quant-libraries-upload", data / "libraries/alkanes.msl")
        upload(page, "quant-ladder-run-upload", data / "gc/alkanes/ladder.mzML")
        expect(page.locator("#quant-ladder-about")).to_contain_text("n-alkanes C10 to C35, 26 RI markers. Check")
        page.locator("#quant-start").click()
        expect(page.locator("#quant-about")).to_contain_text("Unknown at 5.942 min")
        for place, (rt_min, carbons) in enumerate(LARGE_PEAKS):
            row = table_rows(page, "quant-components").and_(page.locator(f"[row-index='{place}']"))
            expect(row).to_be_in_viewport(ratio=0.99)
            expect(row.locator("[col-id=rt_min]")).to_have_text(f"{rt_min}")
            index = float(row.locator("[col-id=retention_index]").inner_text())
            assert index == pytest.approx(by_hand(rt_min, carbons), abs=1.5)
            assert ("Dodecane" in row.inner_text()) == (carbons == 12)
        page.locator("#quant-spectrum-add").click()
        page.locator("#spectrum-new-library").click()
        page.keyboard.type("Unknowns")
        page.locator("#spectrum-save").click()
        expect(notice(page).last).to_contain_text("Added Unknown at 5.942 min in sample.mzML to Unknowns")
    assert len(clicks) == 8, clicks
    (entry,) = server.workspace.libraries.load(2)
    assert (entry.retention_index, entry.index_scale) == (pytest.approx(by_hand(5.942, 18), abs=1.5), "alkane")
    cut = "cells => cells.filter(cell => cell.scrollWidth > cell.clientWidth).map(cell => cell.textContent)"
    parts = ".ag-header-cell-text, .ag-cell-value, .ag-center-cols-viewport"
    assert page.locator("#quant-components").locator(parts).evaluate_all(cut) == []

    # Without its molecular ions, a ladder's carbon numbers are a guess.
    ladder = read_run(data / "gc/alkanes/ladder.mzML")
    server.workspace.runs.add(keeping(ladder, ladder.mz < 90).changed(name="light ions"))
    page.get_by_role("link", name="New deconvolution").click()
    choose(page, "quant-ladder-run", "sample.mzML")
    expect(page.locator("#quant-ladder-job")).to_contain_text("there is no ladder")
    page.locator("#quant-start").click()
    expect(page.locator("#quant-job")).to_contain_text("No RI ladder has been made from sample.mzML")
    choose(page, "quant-ladder-run", "ladder.mzML")
    expect(page.locator("#quant-ladder")).to_have_value("ladder.mzML")
    choose(page, "quant-ladder-run", "light ions")
    expect(page.locator("#quant-ladder-about")).to_contain_text("are in doubt, so RIs may be off by 100 or more")
    assert [saved.name for saved in server.workspace.documents.find(LADDER)] == ["ladder.mzML", "light ions"]
    page.reload()
    page.locator("#quant-start").click()
    expect(page.get_by_text("carbon numbers were in doubt")).to_be_visible()
    expect(page.get_by_role("link", name="Check the ladder")).to_have_attribute("href", "/retention?ladder=2")
