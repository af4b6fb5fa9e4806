import re
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.helpers import cell, choose, download, setting, settle, table_rows, traces, visit
from tests.support import make_entry, make_run

IONS = {77.0386: 40, 91.0542: 60, 107.0491: 100, 122.0726: 50}
NAME = "<b>phenol</b> %{x}"


def text(page, name):
    return page.locator(f"#mass-accuracy-{name}")


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def trace(page, graph, name):
    return next(item for item in traces(page, f"mass-accuracy-{graph}") if item["name"] == name)


def test_the_demo_opens_on_a_study_that_the_slider_redraws(page, demo_server):
    visit(page, demo_server, "/mass-accuracy?compound=4-tert-Butylphenol")
    expect(text(page, "verdict")).to_contain_text("Detected")
    expect(text(page, "recommended")).to_be_in_viewport()
    expect(page.locator(".dash-graph")).to_have_count(3)
    narrow, drawn = float(text(page, "contrast").inner_text()[:-1]), trace(page, "trace", "Grid")["y"]
    narrow_matrix = max(trace(page, "mirror", "Matrix")["y"], default=0)

    page.get_by_role("slider").press("Home")
    expect(text(page, "width-text")).to_have_text("1 Da")
    assert float(text(page, "contrast").inner_text()[:-1]) < narrow / 2
    assert min(trace(page, "trace", "Grid")["y"]) > 2 * min(drawn)
    assert max(trace(page, "mirror", "Matrix")["y"]) > narrow_matrix
    tab(page, "Matrix ions")
    expect(cell(page, "mass-accuracy-contents", "135.08", "matrix_ions")).to_contain_text("135.11")

    # A drag ends on its last width, however many were passed over.
    track = text(page, "slider").bounding_box()
    page.get_by_role("slider").hover()
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"], track["y"] + track["height"] / 2, steps=12)
    page.mouse.up()
    expect(text(page, "width-text")).to_have_text("0.0001 Da")
    expect(text(page, "verdict")).to_contain_text("Not detected")
    expect(page).to_have_url(re.compile(r"width=0\.0001"))
    page.reload()
    expect(text(page, "width-text")).to_have_text("0.0001 Da")

    expect(text(page, "contents")).to_be_visible()

    tab(page, "Contrast against width")
    cell(page, "mass-accuracy-contrasts", "Undecane", "label").click()
    expect(text(page, "sentence")).to_contain_text("6.5")
    tab(page, "False positives")
    expect(text(page, "safe")).to_contain_text("Undecane: safe from")
    tab(page, "Widths side by side")
    choose(page, "mass-accuracy-compounds", "4-tert-Butylphenol")
    text(page, "widths").fill("0.5, 0.02")
    text(page, "widths").press("Enter")
    settle(page)
    panels = [item["name"] for item in traces(page, "mass-accuracy-panels")]
    assert (panels.count("0.5 Da"), panels.count("0.02 Da"), panels.count("1 Da")) == (2, 2, 0)
    exported = pd.read_csv(download(page, "mass-accuracy-panels-export-csv"))
    assert exported[["name", "width"]].to_numpy().tolist()[1:3] == [["Undecane", 0.02], ["4-tert-Butylphenol", 0.5]]
    assert set(exported.sample_name) == {"total_extract (simulated)"}
    # What was chosen in a view outlasts a look at another.
    tab(page, "At this width")
    tab(page, "Widths side by side")
    expect(text(page, "widths")).to_have_value("0.5, 0.02")
    expect(text(page, "panels")).to_contain_text("4-tert-Butylphenol")
    text(page, "widths").fill("0,5")
    text(page, "widths").press("Enter")
    expect(text(page, "widths-problem")).to_contain_text("below the minimum")


def test_a_link_fills_the_form_of_a_study_whose_tolerance_goes_to_screening(page, server):
    visit(page, server, "/mass-accuracy")
    expect(text(page, "run-upload")).to_be_visible()
    runs, second = server.workspace.runs, {mz + 14.0157: share for mz, share in IONS.items()}
    peaks = [({mz + 0.0035: s for mz, s in ions.items()}, at, 5000) for ions, at in ((IONS, 60), (second, 120))]
    steady = {218.9851: 1e5, 107.0526: 50}
    run = runs.add(make_run(peaks, background=steady, scatter_ppm=2, seed=1, name="extract"))
    runs.add(make_run([], background={218.9851: 1e5}, seed=2, name="solvent"), role="blank")
    runs.add(make_run([({77: 4, 91: 6, 107: 10, 122: 5}, 60, 5000)], seed=3, name="quadrupole", accurate_mass=False))
    entries = [make_entry(NAME, IONS, rt_s=60), make_entry(NAME, second, rt_s=120), make_entry("late", IONS, rt_s=9000)]
    library = server.workspace.libraries.create("Phenols", entries)

    address = f"/mass-accuracy?run={run.id}&library={library.id}&compound=late&compound=gone"
    visit(page, server, address)
    expect(text(page, "run")).to_have_value("extract · sample")
    assert not server.workspace.jobs.find()
    text(page, "start").click()
    expect(text(page, "sentence")).to_contain_text("outside the run")
    visit(page, server, address)
    expect(text(page, "sentence")).to_contain_text("outside the run")
    expect(page.get_by_text("no compound called 'gone'")).to_be_visible()
    assert len(server.workspace.jobs.find()) == 1
    choose(page, "mass-accuracy-compound", NAME)
    expect(text(page, "sentence")).to_contain_text("Screening, which uses no bins, finds it at 1.00 min")
    text(page, "spectrum-search").click()
    expect(page.get_by_role("dialog")).to_contain_text("extract, 1.0")
    page.keyboard.press("Escape")
    tab(page, "Widths side by side")
    expect(text(page, "panels")).to_contain_text(NAME)
    tab(page, "False positives")
    expect(text(page, "safe")).to_contain_text(f"{NAME}: safe from 2 ions in 50 scans of the sample; safe from 1 ion")
    expect(cell(page, "mass-accuracy-rates", "1 ion, present", "at_risk")).to_have_text("2 of 3")
    link = urlsplit(text(page, "screen").get_attribute("href"))
    assert link.path == "/screening"
    assert parse_qs(link.query) == {"run": [str(run.id)], "library": [str(library.id)], "tolerance": ["5mDa"]}
    tab(page, "Mass error")
    errors = pd.read_csv(download(page, "mass-accuracy-errors-export-csv"))
    assert errors.error_mda.median() == pytest.approx(3.5, abs=0.2)

    page.get_by_text("New study").click()
    setting(page, "mass-accuracy-odds", "scans").fill("7")
    setting(page, "mass-accuracy-odds", "scans").press("Enter")
    text(page, "start").click()
    tab(page, "False positives")
    expect(text(page, "safe")).to_contain_text("safe from 2 ions in 7 scans")
    expect(table_rows(page, "mass-accuracy-safe-ions")).to_have_count(6)

    page.get_by_text("New study").click()
    choose(page, "mass-accuracy-run", "quadrupole")
    choose(page, "mass-accuracy-blank", "The nearest blank")
    text(page, "start").click()
    expect(text(page, "recommended")).to_have_text("nominal mass")
    expect(page.locator(".notes").first).to_contain_text("bins narrower than 1 Da mean nothing")
    expect(text(page, "verdict")).to_have_text("Detected")
    page.get_by_role("slider").press("ArrowRight")
    expect(text(page, "verdict")).to_have_text("Not searched")

    # Without an answer, the last width's numbers do not stay up.
    page.route("**/mass-accuracy/reading*", lambda route: route.fulfill(body="not an answer"))
    page.get_by_role("slider").press("Home")
    expect(text(page, "verdict")).to_have_text("No answer")
