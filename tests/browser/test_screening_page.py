import pandas as pd
from playwright.sync_api import expect

from engine.chemistry import cation_mass
from engine.formats.runs import write_andi
from tests.browser import library_steps
from tests.browser.helpers import choose, download, notice, setting, settle, table_rows, traces, visit
from tests.engine.screening.spectra import CHLOROPHENOL, XYLENE
from tests.support import make_entry, make_run

PFTBA = {cation_mass(formula): 400 for formula in ("CF3", "C3F5", "C4F9", "C5F10N", "C8F16N")}


def simulate(name, *peaks, seed=1):
    return make_run(peaks, background=PFTBA, scatter_ppm=4, seed=seed, name=name)


def search(page):
    page.locator("#screening-start").click()
    expect(page.locator("#screening-count")).to_contain_text("reviewed")
    settle(page)


def test_the_whole_job_from_upload_to_export(page, server, tmp_path):
    write_andi(simulate("", (XYLENE, 80, 2e4), (CHLOROPHENOL, 160, 2e4)), tmp_path / "mix.cdf")
    write_andi(simulate("", (XYLENE, 80.6, 3000), seed=2), tmp_path / "river.cdf")
    library_steps.import_runs(page, server, tmp_path / "mix.cdf", tmp_path / "river.cdf")
    library_steps.build(page, server, "mix.cdf", "name,formula,rt_min\n<b>Xylene,C8H10,1.33\nChlorophenol,C6H5ClO,2.67")
    library_steps.save(page, "Mix")

    river = next(run for run in server.workspace.runs.find() if run.name == "river.cdf")
    visit(page, server, f"/screening?run={river.id}&tolerance=5mDa")
    expect(setting(page, "screening", "tolerance")).to_have_value("5mDa")
    search(page)
    heading = page.locator("#screening-heading")
    expect(heading).to_contain_text("<b>Xylene")
    expect(heading).to_contain_text("detected, level 1")
    drawn = {trace["name"]: trace for trace in traces(page, "screening-traces")}
    assert {"Similarity", "TIC", "exact mass 106.0777", "m/z 91.054"} <= drawn.keys()
    assert 2800 < max(drawn["m/z 91.054"]["y"]) < 3200

    # An absent compound shows what failed.
    choose(page, "screening-show", "All")
    page.locator(".hit-cell.not_detected").click()
    expect(heading).to_contain_text("not detected")
    expect(page.locator("#screening-criteria [title=failed]").first).to_contain_text("Co-eluting ions")

    page.keyboard.press("ArrowUp")
    expect(heading).to_contain_text("Xylene")
    page.keyboard.press("c")
    page.keyboard.type("=carry-over, rare")
    page.keyboard.press("Enter")
    page.keyboard.press("r")
    expect(heading).to_contain_text("Chlorophenol")
    settle(page)
    page.keyboard.press("a")
    expect(heading).to_contain_text("accepted by")
    settle(page)

    address = page.url.removeprefix(server.url)
    page.goto("about:blank")
    server.restart()
    visit(page, server, address)
    expect(heading).to_contain_text("Chlorophenol")
    hits = pd.read_csv(download(page, "screening-export-csv"))
    assert hits[["verdict", "review"]].to_numpy().tolist() == [["detected", "rejected"], ["not_detected", "accepted"]]
    assert abs(hits.rt_min[0] - 80.6 / 60) < 0.003
    book = pd.read_excel(download(page, "screening-export-xlsx"), sheet_name=None)
    assert book["Hits"].comment[0] == "=carry-over, rare"
    record = book["Record"].set_index("item").value
    assert record["run river.cdf"] == f"SHA-256 {river.checksum}"
    assert record["setting search.tolerance"] == "5mDa"


def test_suspects_are_filtered_by_q_flagged_by_the_blank_and_promoted(page, server):
    workspace = server.workspace
    workspace.runs.add(simulate("river", (XYLENE, 90, 3000), (CHLOROPHENOL, 160, 9000)))
    workspace.runs.add(simulate("water", (CHLOROPHENOL, 160, 900), seed=2), role="blank")
    workspace.libraries.create(
        "Suspects", [make_entry("Xylene", XYLENE), make_entry("Chlorophenol", CHLOROPHENOL, rt_s=150)]
    )
    visit(page, server, "/screening")
    setting(page, "screening", "tolerance").fill("five")
    page.locator("#screening-start").click()
    expect(page.get_by_text("'five' is not a mass tolerance")).to_be_visible()
    setting(page, "screening", "tolerance").fill("")
    choose(page, setting(page, "screening", "mode"), "suspect")
    search(page)

    page.get_by_text("Wide", exact=True).click()
    expect(table_rows(page, "screening-table")).to_have_count(3)
    expect(page.locator("#screening-table")).to_contain_text("also in blank water")
    # So short a run has room for only a decoy or two, which cannot support 5%.
    choose(page, "screening-q", "q ≤ 5%")
    expect(table_rows(page, "screening-table")).to_have_count(0)
    choose(page, "screening-q", "Any q")

    page.locator("#screening-table").get_by_text("Xylene").click()
    expect(page.locator("#screening-heading")).to_contain_text("Xylene")
    expect(page.locator("#screening-heading")).to_contain_text("level 2")
    expect(page.locator("#screening-promote")).to_be_hidden()
    page.locator("#screening-accept").click()
    page.locator("#screening-promote").click()
    expect(notice(page)).to_contain_text("Xylene is now a target in Promoted suspects")
    promoted = next(library for library in workspace.libraries.find() if library.name == "Promoted suspects")
    (target,) = workspace.libraries.load(promoted.id)
    assert abs(target.rt_s - 90) < 0.2
