"""The Retention page, as a person uses it."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.demo.compounds import standards
from engine.retention import LADDER, Ladder
from tests.browser.helpers import (
    cell,
    choose,
    click_graph,
    download,
    edit_cell,
    late_answers,
    notice,
    setting,
    settle,
    traces,
    upload,
    visit,
)
from tests.support import make_entry

IONS = {57.07: 100, 71.09: 60}


def markers_drawn(page):
    return [time for trace in traces(page, "retention-trace")[1:] for time in trace["x"]]


def test_the_demo_opens_on_its_ladder_and_line(page, demo_server):
    visit(page, demo_server, "/retention")
    expect(page.locator("#retention-title")).to_have_text("n-alkanes, C10 to C35")
    straight = [item.rt_s / 60 for item in standards() if item.formula[-1] != "O" and item.retention_index % 100 == 0]
    assert markers_drawn(page) == pytest.approx(straight, abs=0.02)
    page.get_by_role("tab", name="Boiling-point line").click()
    expect(cell(page, "retention-lines", "all entries", "points")).to_have_text("48")
    page.locator("#retention-classes").check()
    expect(cell(page, "retention-lines", "alkylphenol", "points")).to_have_text("20")
    page.reload()
    expect(cell(page, "retention-lines", "alkane", "points")).to_have_text("28")


def test_a_ladder_is_found_corrected_saved_and_written_into_a_library(page, demo_server, data):
    workspace = demo_server.workspace
    workspace.runs.import_file(data / "gc/alkanes/ladder.mzML")
    # Midway between C11 at 1.856 min and C12 at 2.255 min.
    library = workspace.libraries.create("Mine", [make_entry("midway", IONS, rt_s=60 * 2.0555)])
    visit(page, demo_server, "/retention")
    choose(page, "retention-run", "ladder.mzML")
    page.locator("#retention-find").click()
    expect(page.locator("#retention-name")).to_have_value("ladder.mzML")
    expect(cell(page, "retention-markers", "1000", "rt_min")).to_have_text("1.557")

    cell(page, "retention-markers", "1200", "index").click()
    expect(page.locator("#retention-spectrum")).to_contain_text("C12 at 2.257 min")
    expect(page.locator("#retention-marker-search")).to_be_visible()

    page.get_by_text("removes one").click()
    click_graph(page, "retention-trace", 3.27, 1e5)
    assert len(markers_drawn(page)) == 25
    page.get_by_text("places a marker").click()
    click_graph(page, "retention-trace", 3.29, 1e5)
    expect(cell(page, "retention-markers", "1400", "evidence")).to_have_text("set by hand")

    edit_cell(page, "retention-markers", "1300", "rt_min", "1.9")
    expect(page.locator("#retention-ladder-notes")).to_contain_text("out of order: C13 at 1.900 min")
    page.locator("#retention-save").click()
    expect(notice(page)).to_contain_text("out of order")
    edit_cell(page, "retention-markers", "1300", "rt_min", "2,736")
    expect(cell(page, "retention-markers", "1300", "rt_min")).to_have_text("1.900")
    edit_cell(page, "retention-markers", "1300", "rt_min", "2.736")
    page.locator("#retention-save").click()
    expect(page.locator("#retention-saved")).to_have_value("ladder.mzML")
    demo, saved = workspace.documents.find(LADDER)
    markers = Ladder.from_record(workspace.documents.get(saved.id).body).markers
    assert demo.revision == 1 and len(markers) == 26
    assert [marker.rt_s / 60 for marker in markers[3:5]] == pytest.approx([2.736, 3.269], abs=0.005)

    choose(page, "retention-index-library", "Mine")
    page.locator("#retention-write").click()
    expect(page.locator("#retention-written")).to_contain_text("RIs written: 1")
    (entry,) = workspace.libraries.load(library.id)
    assert (entry.retention_index, entry.index_scale) == (pytest.approx(1150, abs=1), "alkane")
    page.locator("#retention-delete").click()
    expect(page.locator("#retention-saved")).to_have_value(demo.name)


def test_a_ladder_is_read_from_a_file_and_renumbered(page, demo_server, data, tmp_path):
    (tmp_path / "swapped.csv").write_text("carbons,rt_min\n10,5.0\n11,7.5\n12,7.0\n", encoding="utf-8")
    visit(page, demo_server, "/retention")
    upload(page, "retention-ladder-file", tmp_path / "swapped.csv")
    expect(notice(page)).to_contain_text("swapped.csv, line 4: the ladder is out of order")
    upload(page, "retention-ladder-file", data / "libraries/calibration1.cal")
    expect(page.locator("#retention-title")).to_have_text("n-alkanes, C8 to C34")
    page.locator("#retention-index-in").fill("1250")
    page.keyboard.press("Enter")
    expect(page.locator("#retention-converted")).to_have_text("3.085 min is RI 1250.0")
    with late_answers(page):
        page.locator("#retention-up").click()
        # It would save the numbers as they were.
        expect(page.locator("#retention-save")).to_be_disabled()
    expect(page.locator("#retention-title")).to_have_text("n-alkanes, C9 to C35")
    cell(page, "retention-markers", "0.866", "index").click()
    page.locator("#retention-remove").click()
    expect(page.locator("#retention-title")).to_have_text("n-alkanes, C10 to C35")
    page.locator("#retention-carbons").fill("36")
    page.locator("#retention-minutes").fill("35")
    page.locator("#retention-add").click()
    expect(page.locator("#retention-title")).to_have_text("n-alkanes, C10 to C36")
    exported = pd.read_csv(download(page, "retention-ladder-export-csv"))
    assert exported.rt_min.iloc[[0, -1]].tolist() == [1.0873, 35]
    choose(page, setting(page, "retention-find", "series"), "fame")
    page.locator("#retention-empty").click()
    expect(page.locator("#retention-title")).to_have_text("Ladder")
    page.locator("#retention-add").click()
    expect(page.locator("#retention-title")).to_have_text("FAMEs")
    expect(page.locator("#retention-ladder-notes")).to_contain_text("at least two RI markers")


def test_boiling_points_are_typed_imported_and_looked_up(page, demo_server, tmp_path):
    entries = [
        make_entry("decane", IONS, rt_s=720),
        make_entry("dodecane", IONS, rt_s=981),
        make_entry("tetradecane", IONS, rt_s=1203, cas="629-59-4"),
        make_entry("<b>caffeine</b>", IONS, cas="58-08-2"),
    ]
    library = demo_server.workspace.libraries.create("Few", entries)
    visit(page, demo_server, f"/retention?view=line&library={library.id}")
    edit_cell(page, "retention-entries", "decane", "typed", "174")
    (tmp_path / "bp.csv").write_text("Name;Boiling point (°C)\nDodecane;216,3\n", encoding="utf-8")
    upload(page, "retention-boiling-file", tmp_path / "bp.csv")
    expect(page.locator("#retention-line-notes")).to_contain_text("at least three entries")
    expect(page.locator("#retention-line-notes")).to_contain_text("there are 2")
    page.locator("#retention-look-up").click()
    expect(cell(page, "retention-lines", "all entries", "points")).to_have_text("3")
    expect(cell(page, "retention-entries", "caffeine", "estimated")).to_have_text("yes")
    expect(page.locator("#retention-line-notes")).to_contain_text("extrapolated")
    assert "Extrapolated" in [trace["name"] for trace in traces(page, "retention-line")]
    exported = pd.read_csv(download(page, "retention-export-csv"))
    assert exported.boiling_point_c[:3].tolist() == pytest.approx([174, 216.3, 253.5], abs=0.3)


def test_the_validation_stands_beside_the_paper(page, demo_server):
    visit(page, demo_server, "/retention?view=validation")
    page.locator("#retention-check-runs").focus()
    for _ in range(2):
        page.keyboard.press("Backspace")
        settle(page)
    setting(page, "retention-check", "rounds").fill("1")
    setting(page, "retention-check", "targets").fill("48")
    settle(page)
    page.locator("#retention-validate").click()
    expect(page.locator("#retention-validate-job-message")).to_contain_text("the library has 48")
    setting(page, "retention-check", "targets").fill("18")
    page.locator("#retention-validate").click()
    expect(page.locator("#retention-agreement-paper")).to_have_text("100%")
    rows = pd.read_csv(download(page, "retention-check-export-csv"))
    assert len(rows) == 30
    shown = float(page.locator("#retention-agreement-peak").inner_text().rstrip("%"))
    assert shown == pytest.approx(100 * rows.agrees.mean(), abs=0.1)
