import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.demo.model_spectra import pftba
from engine.formats.libraries import read_library
from engine.formats.runs import write_andi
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
from tests.browser.library_steps import build, import_runs, save
from tests.engine.library.test_several_runs import sub_mixes
from tests.support import make_entry, make_run

TOLUENE = {65.0386: 12, 91.0542: 100, 92.0621: 60}
NAPHTHALENE = {102.0464: 10, 127.0542: 12, 128.0621: 100}
CRESOL = {77.0386: 25, 107.0491: 100, 108.0570: 90}
LIST = "name;rt_min;formula\nToluene;1,00;C7H8\nNaphthalene;3,00;C10H8\nCresol;3,04;C7H8O\n<b>Absent</b>;2,00;C6H6\n"


def named(page, id, name):
    return next(trace for trace in traces(page, id) if trace["name"] == name)


def test_build_review_set_limits_save_and_export(page, server, tmp_path):
    peaks = [(TOLUENE, 60, 20_000), (NAPHTHALENE, 180, 20_000), (CRESOL, 182.2, 20_000)]
    calibrant = {mz: 9000 * share for mz, share in zip(*pftba(), strict=True)}
    run = make_run(peaks, background=calibrant, scatter_ppm=2, seed=1)
    write_andi(run.changed(mz=run.mz * (1 + 20e-6)), tmp_path / "mix.cdf")
    (tmp_path / "list.csv").write_text(LIST, encoding="utf-8")
    import_runs(page, server, tmp_path / "mix.cdf")
    build(page, server, "mix.cdf", tmp_path / "list.csv")

    expect(page.locator("#library-build-summary")).to_contain_text("3 of 4 standards built, 2 to check")
    expect(cell(page, "library-ions", "218.985", "fate")).to_have_text("Step 3: background")
    clean = named(page, "library-spectrum", "▼ Clean")
    assert [x for x, y in zip(clean["x"], clean["y"], strict=True) if (y or 0) < 0] == pytest.approx(
        list(TOLUENE), abs=3e-4
    )
    assert max(map(abs, named(page, "library-residuals-rt_min", "After")["y"])) < 2
    assert min(named(page, "library-residuals-rt_min", "Before")["y"]) > 18
    for label in ("1 Apex scan", "2 Averaged", "3 Less background", "4 Unique ions", "5 Calibrated"):
        page.get_by_text(label).click()
        strongest = max(y for y in traces(page, "library-spectrum")[0]["y"] if y == y and y is not None)
        assert strongest == pytest.approx(20_000, rel=0.1)
    cell(page, "library-standards", "Cresol", "name").click()
    expect(page.locator("#library-standard-notes")).to_contain_text("It overlaps Naphthalene")
    cell(page, "library-standards", "<b>Absent</b>", "name").click()
    expect(page.locator("#library-standard-notes")).to_contain_text("There is no peak")

    cell(page, "library-standards", "Toluene", "name").click()
    expect(page.locator("#library-standard-name")).to_have_text("Toluene")
    click_graph(page, "library-peak", 1.1, 5000)
    assert float(page.locator("#library-limit-end").input_value()) == pytest.approx(1.1, abs=0.01)
    drag_line(page, "library-peak", 0, -40)
    start = float(page.locator("#library-limit-start").input_value())
    assert start < 0.95
    page.locator("#library-limit-apex").fill("1.01")
    page.locator("#library-limit-apex").blur()
    settle(page)
    page.locator("#library-limits-apply").click()
    expect(cell(page, "library-standards", "Toluene", "rt_min")).to_have_text("1.010")
    settle(page)
    assert float(page.locator("#library-limit-start").input_value()) == pytest.approx(start, abs=0.005)
    assert pd.read_csv(download(page, "library-build-export-csv")).status.tolist() == [*["built"] * 3, "not_found"]

    save(page, "Aromatics")
    entries = read_library(download(page, "library-export-msp")).entries
    assert [entry.name for entry in entries] == ["Toluene", "Naphthalene", "Cresol"]
    assert entries[2].mz == pytest.approx(list(CRESOL), abs=3e-4)
    assert read_library(download(page, "library-export-msl")).entries[0].mz.tolist() == [65, 91, 92]
    expect(notice(page)).to_contain_text("whole masses")


def test_from_an_empty_workspace_standards_are_picked_by_their_peaks(page, server, tmp_path):
    peaks = [(TOLUENE, 60, 4000), (CRESOL, 70, 40_000), (NAPHTHALENE, 180, 20_000)]
    write_andi(make_run(peaks, background={207.0324: 300}, seed=1), tmp_path / "mix.cdf")
    visit(page, server, "/library?new=true")
    upload(page, "library-run-upload", tmp_path / "mix.cdf")
    expect(page.locator("#library-pick-chromatogram")).to_contain_text("mix.cdf")
    # On a flank of the first, and twice on the last, which takes it back.
    for place in (1.02, 4500), (1.167, 80_000), (3, 24_000), (3, 24_000):
        click_graph(page, "library-pick-chromatogram", *place)
    assert named(page, "library-pick-chromatogram", "Picked")["x"] == [1, 1.1667]
    cell(page, "library-picks", "1.167", "remove").click()
    cell(page, "library-picks", "1.000", "name").click()
    page.keyboard.type("Toluene")
    page.locator("#library-list").fill("name,rt_min\nNaphthalene,3.0")
    expect(cell(page, "library-picks", "1.000", "name")).to_have_text("Toluene")
    settle(page)
    page.reload()
    expect(page.locator("#library-draft")).to_contain_text("Unsaved standards")
    expect(cell(page, "library-picks", "1.000", "name")).to_have_text("Toluene")
    expect(page.locator("#library-list")).to_have_value("name,rt_min\nNaphthalene,3.0")
    page.locator("#library-build").click()
    expect(page.locator("#library-build-summary")).to_contain_text("2 of 2 standards built")
    assert page.evaluate("Object.keys(sessionStorage).filter((key) => key.includes('library-draft'))") == []
    cell(page, "library-standards", "Toluene", "name").click()
    expect(page.locator("#library-standard-name")).to_have_text("Toluene")

    page.locator("#library-clean-add").click()
    expect(page.locator("#spectrum-remark")).to_contain_text("cleaned spectrum")
    page.locator("#spectrum-new-library").fill("Solvents")
    page.locator("#spectrum-save").click()
    expect(notice(page)).to_contain_text("Added Toluene to Solvents")
    (entry,) = server.workspace.libraries.load(1)
    assert (entry.rt_s, *entry.mz) == pytest.approx((60, *TOLUENE), abs=0.1)
    page.get_by_text("New build").click()
    expect(cell(page, "library-picks", "Toluene", "rt_min")).to_have_text("1.000")


def drag_line(page, id, number, pixels):
    box = page.locator(f"#{id} .shapelayer path[data-index='{number}']").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels, y, steps=4)
    page.mouse.up()
    settle(page)


def test_import_search_compare_edit_and_delete(page, server, tmp_path):
    records = [f"Name: Compound {n}\nNum Peaks: 2\n57 100\n{100 + n} 100\n" for n in range(250)]
    records[1] = records[1].replace("Num", "CAS#: 108-88-4\nNum")
    (tmp_path / "many.msp").write_text("\n".join(records), encoding="utf-8")
    (tmp_path / "empty.msp").write_text("nothing", encoding="utf-8")
    visit(page, server, "/library")
    page.get_by_text("Import one").click()
    upload(page, "library-upload", tmp_path / "many.msp", tmp_path / "empty.msp")
    report = page.locator("#library-import-report")
    expect(report).to_contain_text("250 entries imported")
    expect(report.get_by_role("alert")).to_contain_text("empty.msp")
    expect(cell(page, "library-problems", "108-88-4", "line")).to_have_text("7")

    report.get_by_role("link").click()
    expect(page.locator("#library-count")).to_have_text("1 to 100 of 250")
    expect(page.locator("#library-entry-name")).to_contain_text("Compound 0")
    page.locator("#library-pin").click()
    page.locator("#library-page").get_by_text("3").click()
    expect(page.locator("#library-count")).to_have_text("201 to 250 of 250")
    expect(page.locator("#library-comparison")).to_contain_text("Cosine against Compound 0: 0.500")
    page.locator("#library-search").fill("compound 137")
    expect(page.locator("#library-entry-name")).to_contain_text("Compound 137")
    settle(page)
    page.reload()
    expect(page.locator("#library-comparison")).to_contain_text("0.500")
    expect(table_rows(page, "library-entries")).to_have_count(1)

    page.locator("#library-edit").click()
    setting(page, "library-edit", "cas").fill("108-88-4")
    page.locator("#library-edit-confirm").click()
    expect(page.locator("#library-edit-problem")).to_contain_text("wrong check digit")
    setting(page, "library-edit", "cas").fill("108-88-3")
    setting(page, "library-edit", "formula").fill("C7H8")
    page.locator("#library-edit-ions").fill("57 100")
    page.locator("#library-edit-confirm").click()
    expect(page.locator("#library-facts")).to_contain_text("92.0621")
    expect(page.locator("#library-comparison")).to_contain_text("0.707")
    expect(cell(page, "library-entries", "Compound 137", "cas")).to_have_text("108-88-3")

    page.locator("#library-delete").click()
    page.locator("#library-delete-confirm").click()
    expect(page.locator("#library-count")).to_have_text("0 entries")
    assert server.workspace.libraries.find()[0].size == 249

    other = server.workspace.libraries.create("Other", [make_entry("Toluene", TOLUENE)])
    visit(page, server, "/library?entry=240")
    expect(page.locator("#library-entry-name")).to_contain_text("Compound 239")
    expect(cell(page, "library-entries", "Compound 239", "name")).to_be_visible()
    choose(page, "library-library", "Other")
    page.locator("#library-search").fill("")
    expect(page.locator("#library-entry-name")).to_contain_text("Toluene")
    visit(page, server, "/library?library=1&name=Compound+2")
    expect(page.locator("#library-entry-name")).to_have_text("Compound 2")
    visit(page, server, f"/library?library={other.id}")
    page.locator("#library-rename").click()
    page.locator("#library-rename-name").fill("Renamed")
    page.locator("#library-rename-confirm").click()
    expect(page.locator("#library-library")).to_have_value("Renamed · 1 entry")
    page.locator("#library-remove").click()
    page.locator("#library-delete-confirm").click()
    expect(page.locator("#library-library")).to_have_value("many · 249 entries")
    visit(page, server, "/library?entry=99999")
    expect(page.locator("#shell-page").get_by_role("alert")).to_contain_text("entry")


def test_a_build_from_sub_mixes_shows_each_standard_in_its_own_run(page, server):
    for run in sub_mixes():
        server.workspace.runs.add(run)
    listed = "name,rt_min,run\nXylene,1.667,a\nEthylbenzene,1.667,b\n"
    build(page, server, ["a.cdf", "b.cdf"], listed)
    expect(page.locator("#library-standard-name")).to_have_text("Xylene in a.cdf")
    cell(page, "library-standards", "Ethylbenzene", "name").click()
    expect(page.locator("#library-standard-name")).to_have_text("Ethylbenzene in b.cdf")
    expect(page.locator("#library-calibration-report-1")).to_contain_text("Mass calibration of b.cdf")
    assert pd.read_csv(download(page, "library-build-export-csv")).run.tolist() == ["a.cdf", "b.cdf"]
