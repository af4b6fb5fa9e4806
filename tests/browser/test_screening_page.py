import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.chemistry import cation_mass
from engine.formats.runs import write_andi
from engine.workspace.history import acting_as
from tests.browser.clicks import counted_clicks
from tests.browser.helpers import cell, choose, download, notice, setting, settle, table_rows, traces, upload, visit
from tests.engine.screening.spectra import CHLOROPHENOL, XYLENE
from tests.support import make_entry, make_run

PFTBA = {cation_mass(formula): 400 for formula in ("CF3", "C3F5", "C4F9", "C5F10N", "C8F16N")}


def simulate(name, *peaks, seed=1):
    return make_run(peaks, background=PFTBA, scatter_ppm=4, seed=seed, name=name)


def search(page):
    page.locator("#screening-start").click()
    expect(page.locator("#screening-count")).to_contain_text("reviewed")
    settle(page)


def test_evidence_review_and_export(page, server, tmp_path):
    write_andi(simulate("", (XYLENE, 80.6, 3000), seed=2), tmp_path / "river.cdf")
    (river,) = server.workspace.runs.import_file(tmp_path / "river.cdf", sample_name="Elbe").runs
    entries = [
        make_entry("<b>Xylene", XYLENE, rt_s=80, formula="C8H10"),
        make_entry("Chlorophenol", CHLOROPHENOL, rt_s=160),
    ]
    server.workspace.libraries.create("Mix", entries)
    visit(page, server, f"/screening?run={river.id}&tolerance=5mDa")
    expect(setting(page, "screening", "tolerance")).to_have_value("5mDa")
    search(page)
    heading = page.locator("#screening-heading")
    expect(heading).to_contain_text("<b>Xylene")
    expect(heading).to_contain_text("detected, level 1")
    expect(heading).to_contain_text("in Elbe (river.cdf)")
    assert "Similarity" not in [trace["name"] for trace in traces(page, "screening-traces")]
    page.locator("#screening-similarity").check()
    expect(page.locator("#screening-traces")).to_contain_text("Similarity by ion")
    drawn = {trace["name"]: trace for trace in traces(page, "screening-traces")}
    assert {"Similarity", "TIC", "exact mass 106.0777", "m/z 91.054"} <= drawn.keys()
    assert 2800 < max(drawn["m/z 91.054"]["y"]) < 3200

    # An absent compound shows what failed.
    choose(page, "screening-show", "All")
    page.get_by_role("tab", name="Map").click()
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
    page.keyboard.press("a")
    expect(heading).to_contain_text("accepted by")
    # Leaving the field saves a comment, on the row that it was typed for.
    page.locator("#screening-comment").fill("absent")
    page.get_by_role("tab", name="List").click()
    expect(cell(page, "screening-table", "Chlorophenol", "name")).to_contain_text("✎")
    settle(page)

    address = page.url.removeprefix(server.url)
    page.goto("about:blank")
    server.restart()
    visit(page, server, address)
    expect(heading).to_contain_text("Chlorophenol")
    hits = pd.read_csv(download(page, "screening-export-csv"))
    assert hits[["verdict", "review"]].to_numpy().tolist() == [["detected", "rejected"], ["not_detected", "accepted"]]
    assert set(hits.sample_name) == {"Elbe"}
    assert abs(hits.rt_min[0] - 80.6 / 60) < 0.003
    book = pd.read_excel(download(page, "screening-export-xlsx"), sheet_name=None)
    assert book["Hits"].comment.tolist() == ["=carry-over, rare", "absent"]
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
    page.keyboard.press("Enter")
    expect(page.get_by_text("'five' is not a mass tolerance")).to_have_count(0)
    choose(page, setting(page, "screening", "mode"), "suspect")
    search(page)

    # Opened as the newest search, a selection still names its own.
    visit(page, server, "/screening")
    page.get_by_role("tab", name="All columns").click()
    expect(page).to_have_url(re.compile(r"result=1\b"))
    expect(table_rows(page, "screening-table")).to_have_count(3)
    expect(page.locator("#screening-table")).to_contain_text("also in blank water")
    # So short a run has room for only a decoy or two, which cannot support 5%.
    choose(page, "screening-q", "q ≤ 5%")
    expect(table_rows(page, "screening-table")).to_have_count(0)
    choose(page, "screening-q", "Any q")

    page.locator("#screening-table").get_by_text("Xylene").click()
    expect(page.locator("#screening-heading")).to_contain_text("Xylene")
    expect(page.locator("#screening-heading")).to_contain_text("level 2")
    page.locator("#screening-promote").click()
    expect(notice(page)).to_contain_text("Xylene is now a target in Promoted suspects")
    promoted = next(library for library in workspace.libraries.find() if library.name == "Promoted suspects")
    (target,) = workspace.libraries.load(promoted.id)
    assert abs(target.rt_s - 90) < 0.2


def test_fames_are_screened_and_exported_in_five_clicks_and_quick_keys_all_count(new_page, server, data):
    fames = data / "gc/fames"
    page = new_page()
    with counted_clicks(page) as clicks:
        visit(page, server)
        page.locator("#home-starts").get_by_text("Screen samples").click()
        upload(page, "screening-runs-upload", fames / "run.D")
        upload(page, "screening-library-upload", fames / "library.msl")
        expect(page.locator("#screening-runs-report")).to_contain_text("Imported 1 run")
        expect(page.locator("#screening-library-report")).to_contain_text("13 entries imported")
        search(page)
        hits = pd.read_csv(download(page, "screening-export-csv"))
    assert len(clicks) == 5, clicks
    # The times are those of the data's own README.
    times = [7.976, 10.697, 13.255, 15.570, 17.671, 19.586, 21.337, 22.951, 24.452, 25.847, 27.154]
    assert sorted(hits.rt_min[hits.verdict == "detected"]) == pytest.approx(times, abs=0.02)
    expect(cell(page, "screening-table", "Laurate", "state")).to_contain_text("to review")

    # The server's answers are held back until the last key, as on a slow network.
    held = []
    page.route("**/screening-reviews", lambda route: held.append(route), times=1)
    for key in "aarararrar":
        page.keyboard.press(key)
        page.wait_for_timeout(100)
    # Back to the tenth, to change one's mind before the first decision is saved.
    page.keyboard.press("ArrowUp")
    page.keyboard.press("a")
    search_id = server.workspace.results.find("screening")[0].id
    assert server.workspace.reviews.of(search_id) == {}
    held[0].continue_()
    hits = pd.read_csv(download(page, "screening-export-csv")).dropna(subset="rt_min").sort_values("rt_min")
    assert "".join(hits.review.fillna("-").str[0]) == "aarararraa-"
    assert sum(change.action == "reviewed" for change in server.workspace.history.find("result", search_id)) == 11
    expect(notice(page)).to_have_count(0)

    page.get_by_role("button", name="Accept 1 clear hit").click()
    expect(page.locator("#screening-count")).to_contain_text("11 of the 11 found are reviewed")

    # Somebody else's decision is not overwritten unseen.
    key = page.evaluate("new URLSearchParams(location.search).get('hit')")
    with acting_as("Åsa"):
        server.workspace.reviews.save(search_id, key, "rejected")
    page.keyboard.press("a")
    expect(notice(page).last).to_contain_text("Åsa has reviewed [C28] Methyl Octacosanoate")
    expect(cell(page, "screening-table", "Octacosanoate", "state")).to_contain_text("rejected")
    new_page.faults[:] = [fault for fault in new_page.faults if "status of 400" not in fault]
