import re

import pandas as pd
from playwright.sync_api import expect

from engine.formats.libraries import read_library
from tests.browser.helpers import cell, click_graph, download, late_answers, notice, settle, table_rows, traces, visit
from tests.engine.alignment.test_alignment import sample


def test_from_runs_to_an_aligned_table_its_evidence_and_a_library(page, server):
    runs = server.workspace.runs
    runs.add(sample("<b>river</b>", [1e4, 2e4, 3e4]))
    runs.update(runs.add(sample("lake", [2e4, 1e4, 4e3])).id, sample_name="Lake Zug")
    runs.add(sample("blank", [9e3]), role="blank")
    visit(page, server, "/quantitative?run=1&run=2&run=3")
    page.locator("#quant-start").click()
    expect(table_rows(page, "quant-components").first).to_be_visible()
    page.get_by_role("tab", name="Across runs").click()
    page.locator("#quant-align").click()
    expect(table_rows(page, "quant-aligned")).to_have_count(3)
    expect(page.locator("#quant-aligned-about")).to_contain_text("Unknown 3")
    cell(page, "quant-aligned", "in blank", "rt_min").click()
    expect(page.locator("#quant-aligned-about")).to_contain_text("No sample is above the blanks")

    page.locator("#quant-aligned-show").get_by_text("Above blanks").click()
    expect(table_rows(page, "quant-aligned")).to_have_count(2)
    cell(page, "quant-aligned", "1.333", "rt_min").click()
    expect(page.locator("#quant-aligned-about")).to_contain_text("Unknown 3 at 1.333 min")
    expect(page.locator("#quant-aligned-cell")).to_contain_text("<b>river</b>: a component")
    assert [(trace["name"], trace["x"]) for trace in traces(page, "quant-aligned-areas")[:2]] == [
        ("Component", [0, 1]),
        ("Absent", [2]),
    ]
    click_graph(page, "quant-aligned-areas", 2, 5e4)
    expect(page.locator("#quant-aligned-cell")).to_contain_text("blank: no peak")
    assert pd.read_csv(download(page, "quant-aligned-export-csv")).samples_above_blank.tolist() == [0, 2, 2]
    assert len(read_library(download(page, "quant-aligned-msp")).entries) == 2

    assert pd.read_excel(download(page, "quant-aligned-export-xlsx"), "Cells").sample_name[1] == "Lake Zug"

    page.locator("#quant-aligned-best-add").click()
    page.locator("#spectrum-new-library").fill("Unknowns")
    page.locator("#spectrum-save").click()
    expect(notice(page).last).to_contain_text("Added Unknown 3 at 1.333 min to Unknowns")
    assert [round(entry.rt_s) for entry in server.workspace.libraries.load(1)] == [80]

    settle(page)
    with late_answers(page):
        for rt_min, row in (("0.91", 2), ("1.333", 3), ("0.91", 2)):
            cell(page, "quant-aligned", rt_min, "run1").click()
            expect(page).to_have_url(re.compile(f"row={row}&cell=1"))
    settle(page)
    expect(page.locator("#quant-aligned-about")).to_contain_text("Unknown 2")
    page.reload()
    expect(page.locator("#quant-aligned-about")).to_contain_text("Unknown 2")
    expect(page.locator("#quant-aligned-cell")).to_contain_text("Lake Zug (lake)")
    expect(table_rows(page, "quant-aligned")).to_have_count(2)
    page.locator("#quant-aligned-cell").get_by_role("link", name="Component").click()
    expect(page.locator("#quant-about")).to_contain_text("Unknown at 0.91")
