import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.formats.libraries import read_library
from tests.browser.helpers import (
    cell,
    choose,
    click_graph,
    download,
    late_answers,
    notice,
    setting,
    settle,
    table_rows,
    traces,
    upload,
    visit,
)
from tests.support import make_entry, make_run

NAMES = ("alpha", "beta", "gamma", "<b>delta</b>", "echo")
SPECTRA = [{100 + n: 100, 120 + n: 60, 150 + n: 40} for n in range(6)]


def run_with(name, heights):
    peaks = [(SPECTRA[n], 30 + 30 * n, height) for n, height in heights.items()]
    return make_run(peaks, seed=1, accurate_mass=False, name=name)


def open_tab(page, title):
    page.get_by_role("tab", name=title).click()
    settle(page)


def test_from_runs_to_an_exported_table_of_concentrations(page, server, tmp_path):
    labels = {"role": "standard", "concentration": 0.1, "concentration_unit": "ng/µL"}
    server.workspace.runs.add(run_with("mix", {0: 1e4, 1: 1e4, 2: 1e4}), **labels)
    river = server.workspace.runs.add(run_with("river", {0: 2e4, 3: 3e4, 4: 1e4, 5: 5e4}))
    server.workspace.runs.update(river.id, sample_name="Rhine")
    # Echo has no time, which puts it up for review; the sixth spectrum is in no library.
    entries = [
        make_entry(name, SPECTRA[n], formula="C14H10", rt_s=30 + 30 * n if n < 4 else None)
        for n, name in enumerate(NAMES)
    ]
    server.workspace.libraries.create("Screen", entries)
    properties = "name,logp,psa\n" + "".join(f"{name},4.5,0\n" for name in (*NAMES, "pyrène"))
    (tmp_path / "properties.csv").write_text(properties, "cp1252")

    visit(page, server, "/quantitative?tab=search")
    expect(page.locator("#search-text")).to_be_visible()
    visit(page, server, "/quantitative")
    choose(page, "quant-runs", "mix", "Rhine")
    page.locator("#quant-start").click()
    about = page.locator("#quant-about")
    expect(about).to_contain_text("Unknown at 3.000 min")
    expect(page.locator("#quant-accept")).to_be_disabled()
    expect(page.locator("#quant-model")).to_have_count(0)
    page.locator("#quant-show").get_by_text("Tentative").click()
    expect(table_rows(page, "quant-components")).to_have_count(1)
    expect(about).to_contain_text("echo at 2.500 min")
    expect(about).to_contain_text("Tentative (spectrum only)")

    # Halfway up a peak that the list leaves out.
    (unknown,) = (trace for trace in traces(page, "quant-map") if trace["name"] == "Unknown")
    click_graph(page, "quant-map", unknown["x"][0], unknown["y"][0] / 2)
    expect(about).to_contain_text("Unknown at 3.000 min")
    assert len(read_library(download(page, "quant-msp")).entries) == 4

    cell(page, "quant-components", "echo", "name").click()
    page.locator("#quant-comment").fill("too early")
    with late_answers(page):
        page.locator("#quant-reject").click()
        cell(page, "quant-components", "alpha", "name").click()
        page.keyboard.press("ArrowUp")
        expect(page).to_have_url(re.compile("component=4"))
        expect(page.locator("#quant-accept")).to_be_disabled()
    expect(cell(page, "quant-components", "echo", "status")).to_contain_text("rejected")
    settle(page)
    expect(about).to_contain_text("<b>delta</b> at 2.000 min")
    # A second decision on one name is no conflict with the first.
    for button, status in (("reject", "rejected"), ("accept", "accepted")):
        page.locator(f"#quant-{button}").click()
        expect(cell(page, "quant-components", "delta", "status")).to_contain_text(status)
    exported = pd.read_csv(download(page, "quant-components-export-csv")).set_index("name")
    assert exported.loc["echo", ["comment", "sample_name"]].tolist() == ["too early", "Rhine"]

    # The address of the release's search tab.
    page.goto(page.url.replace("tab=components", "tab=search"))
    expect(cell(page, "spectrum-hits", "delta", "match")).to_have_text("100")
    page.keyboard.press("Escape")
    choose(page, "quant-run", "All 2 runs")
    expect(table_rows(page, "quant-components")).to_have_count(7)
    expect(cell(page, "quant-components", "echo", "run")).to_have_text("Rhine (river)")

    open_tab(page, "Concentrations")
    expect(cell(page, "quant-amounts", "<b>delta</b>", "reason")).to_contain_text("no logP")
    upload(page, "quant-properties-upload", tmp_path / "properties.csv")
    expect(notice(page).last).to_contain_text("was read as cp1252")
    expect(page.get_by_text("hold only for the instrument of Bergmann 2018")).to_be_visible()

    open_tab(page, "Response model")
    page.locator("#quant-fit-start").click()
    expect(page.locator("#quant-fit-job")).to_contain_text("a refit needs 12 standards")
    choose(page, setting(page, "quant-fit", "kind"), "scaled")
    page.locator("#quant-fit-start").click()
    expect(page.locator("#quant-statistics")).to_contain_text("Scale against Bergmann 2018")

    open_tab(page, "Limits and checks")
    expect(page.locator("#quant-qc-summary")).to_contain_text("not evaluated")
    choose(page, "quant-first", "mix")
    choose(page, "quant-second", "Rhine")
    expect(page.locator("#quant-pair-summary")).to_contain_text("over 1 chemical;")

    open_tab(page, "Concentrations")
    page.reload()
    expect(page.locator("#quant-used")).to_contain_text("scaled by 3 standards")
    river = pd.read_csv(download(page, "quant-amounts-export-csv")).query("run == 'river'")
    assert river[["name", "basis"]].to_numpy().tolist() == [["alpha", "measured"], ["<b>delta</b>", "predicted"]]
    assert river.concentration_pg_ul.tolist() == pytest.approx([200, 300], rel=0.03)
    cohort = pd.read_excel(download(page, "quant-cohort-export-xlsx"))
    assert cohort.iloc[0, :3].tolist() == ["river", *map(pytest.approx, river.concentration_pg_ul)]
