import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.formats.libraries import read_library
from tests.browser.helpers import (
    cell,
    choose,
    click_graph,
    download,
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
    server.workspace.runs.add(run_with("river", {0: 2e4, 3: 3e4, 4: 1e4, 5: 5e4}))
    # Echo has no time, which puts it up for review; the sixth spectrum is in no library.
    entries = [
        make_entry(name, SPECTRA[n], formula="C14H10", rt_s=30 + 30 * n if n < 4 else None)
        for n, name in enumerate(NAMES)
    ]
    library = server.workspace.libraries.create("Screen", entries)
    properties = "name,logp,psa\n" + "".join(f"{name},4.5,0\n" for name in (*NAMES, "pyrène"))
    (tmp_path / "properties.csv").write_text(properties, "cp1252")

    visit(page, server, "/quantitative")
    choose(page, "quant-runs", "mix", "river")
    page.locator("#quant-start").click()
    expect(table_rows(page, "quant-components").first).to_contain_text("echo")
    expect(page.locator("#quant-about")).to_contain_text("rests on the spectrum alone")
    page.locator("#quant-reject").click()
    expect(cell(page, "quant-components", "echo", "status")).to_contain_text("rejected")

    (unknown,) = (trace for trace in traces(page, "quant-map") if trace["name"] == "Unknown")
    click_graph(page, "quant-map", unknown["x"][0], unknown["y"][0])
    expect(page.locator("#quant-about")).to_contain_text("Unknown at 3.000 min")
    page.get_by_text("Keep spectra").click()
    assert len(read_library(download(page, "quant-msp")).entries) == 7
    page.locator("#quant-new-name").fill("foxtrot")
    choose(page, "quant-target", "Screen")
    page.locator("#quant-add").click()
    expect(notice(page).last).to_contain_text("Added foxtrot")
    assert server.workspace.libraries.load(library.id)[-1].mz.tolist() == list(SPECTRA[5])
    page.locator("#quant-to-search").click()
    expect(cell(page, "quant-search-hits", "foxtrot", "match")).to_have_text("100")

    open_tab(page, "Concentrations")
    expect(cell(page, "quant-amounts", "<b>delta</b>", "reason")).to_contain_text("no logP")
    upload(page, "quant-properties-upload", tmp_path / "properties.csv")
    expect(notice(page).last).to_contain_text("was read as cp1252")
    expect(page.get_by_text("hold only for the paper's instrument")).to_be_visible()

    open_tab(page, "Response model")
    page.locator("#quant-fit-start").click()
    expect(page.locator("#quant-fit-job")).to_contain_text("a refit needs 12 standards")
    choose(page, setting(page, "quant-fit", "kind"), "scaled")
    page.locator("#quant-fit-start").click()
    expect(page.locator("#quant-statistics")).to_contain_text("Scale against the paper")

    open_tab(page, "Limits and checks")
    expect(page.locator("#quant-qc-summary")).to_contain_text("not evaluated")
    choose(page, "quant-first", "mix")
    choose(page, "quant-second", "river")
    expect(page.locator("#quant-pair-summary")).to_contain_text("over 1 chemicals")

    open_tab(page, "Concentrations")
    page.reload()
    expect(page.locator("#quant-used")).to_contain_text("scaled by 3 standards")
    river = pd.read_csv(download(page, "quant-amounts-export-csv")).query("run == 'river'")
    assert river[["name", "basis"]].to_numpy().tolist() == [["alpha", "measured"], ["<b>delta</b>", "predicted"]]
    assert river.concentration_pg_ul.tolist() == pytest.approx([200, 300], rel=0.03)
    cohort = pd.read_excel(download(page, "quant-cohort-export-xlsx"))
    assert cohort.iloc[0, :3].tolist() == ["river", *map(pytest.approx, river.concentration_pg_ul)]
