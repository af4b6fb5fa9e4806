import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.formats.runs import write_andi
from tests.browser.helpers import (
    cell,
    choose,
    click_graph,
    download,
    edit_cell,
    notice,
    settle,
    table_rows,
    traces,
    upload,
    visit,
)
from tests.run_files import write_zip
from tests.support import make_run

TOLUENE = {91.0542: 100, 92.0621: 60}
NAPHTHALENE = {128.0621: 100, 102.0464: 10}


def mixture(scale=1, **fields):
    return make_run([(TOLUENE, 60, 1000 * scale), (NAPHTHALENE, 180, 5000 * scale)], background={207.03: 20}, **fields)


def test_from_upload_to_spectrum_trace_and_export(page, server, tmp_path):
    write_andi(mixture(), tmp_path / "first.cdf")
    write_andi(mixture(2), tmp_path / "second.cdf")
    (tmp_path / "cut.cdf").write_bytes((tmp_path / "first.cdf").read_bytes()[:-2000])
    visit(page, server, "/runs")

    upload(page, "runs-upload", tmp_path / "first.cdf", tmp_path / "cut.cdf", tmp_path / "second.cdf")
    report = page.locator("#runs-import-report")
    expect(report).to_contain_text("Imported 2 runs")
    expect(report).to_contain_text("cut.cdf: the file ends early")
    expect(page.locator("#runs-scan")).to_contain_text("first.cdf at 3.000 min")
    assert [max(line["y"]) for line in traces(page, "runs-chromatogram")] == [5520, 11020]

    click_graph(page, "runs-chromatogram", 1.0, 3220)
    expect(page.locator("#runs-scan")).to_contain_text("second.cdf at 1.000 min")
    spectrum = pd.read_csv(download(page, "runs-ions-csv"))
    assert spectrum.intensity.tolist() == [2000, 1200, 20]
    page.locator("#runs-subtract").check()
    expect(page.locator("#runs-chromatogram")).to_contain_text("Background scans")
    spectrum = pd.read_csv(download(page, "runs-ions-csv"))
    assert spectrum.intensity.tolist() == pytest.approx([2000, 1200], rel=0.01)

    page.locator("#runs-mz").fill("92")
    page.keyboard.press("Enter")
    expect(page.locator("#runs-chromatogram")).to_contain_text("m/z 92 (nominal)")
    exported = pd.read_excel(download(page, "runs-traces-xlsx"))
    assert exported.groupby("run").intensity.max().to_dict() == {"first.cdf": 600, "second.cdf": 1200}

    page.reload()
    expect(page.locator("#runs-scan")).to_contain_text("second.cdf at 1.000 min")
    assert [max(line["y"]) for line in traces(page, "runs-chromatogram")] == [600, 1200]
    page.locator("#runs-later").click()
    expect(page.locator("#runs-scan")).to_contain_text("at 1.008 min")

    # The link in the navigation opens the page afresh, although the path stays the same.
    page.get_by_role("link", name="Runs", exact=True).click()
    expect(page.locator("#runs-mz")).to_have_value("")

    upload(page, "runs-upload", tmp_path / "second.cdf")
    expect(report).to_contain_text("second.cdf: was imported before")
    assert len(server.workspace.runs.find()) == 2


def test_labels_conflicts_and_deleting(page, module_server):
    runs = module_server.workspace.runs
    name = "<b>mix</b> %{x}"
    run = runs.add(mixture(name=name))
    visit(page, module_server, f"/runs?run={run.id}")
    expect(page.locator("#runs-chromatogram .legendtext")).to_have_text(name)

    edit_cell(page, "runs-table", name, "concentration", "2.5")
    edit_cell(page, "runs-table", name, "mass", "nominal")
    expect(page.locator("#runs-details")).to_contain_text("Set to nominal mass")
    choose(page, "runs-role", "standard")
    expect(cell(page, "runs-table", name, "role")).to_have_text("standard")
    assert (runs.get(run.id).concentration, runs.load(run.id).accurate_mass) == (2.5, False)

    edit_cell(page, "runs-table", name, "concentration", "1,5")
    expect(notice(page)).to_contain_text("use a decimal point")
    expect(cell(page, "runs-table", name, "concentration")).to_have_text("2.5")

    runs.update(run.id, concentration=7.0)
    edit_cell(page, "runs-table", name, "concentration", "3")
    expect(notice(page).filter(has_text="has changed since you opened it")).to_be_visible()
    expect(cell(page, "runs-table", name, "concentration")).to_have_text("7")

    page.locator("#runs-delete").click()
    expect(page.locator("#runs-delete-question")).to_contain_text("No batch or result uses this.")
    page.locator("#runs-delete-reason").fill("wrong vial")
    page.locator("#runs-delete-confirm").click()
    expect(table_rows(page, "runs-table").filter(has_text=name)).to_have_count(0)
    assert module_server.workspace.history.find("run", run.id)[0].reason == "wrong vial"


def test_a_sequence_is_ticked_confirmed_drawn_and_taken_to_a_job(page, server):
    runs = server.workspace.runs
    for number in range(46):
        labels = {"sample_name": f"Solvent blank {number}", "sequence": "March", "role": "blank", "role_proposed": True}
        runs.add(make_run([(TOLUENE, 10, 1000 + number)], seconds=20, name=f"{number:03}.D"), **labels)
    other = runs.add(mixture(name="other.cdf"), role="check", role_proposed=True)
    asked = []
    page.on("request", lambda request: asked.append(request.post_data or ""))
    visit(page, server, f"/runs?run={other.id}")
    expect(cell(page, "runs-table", "other.cdf", "role")).to_have_text("check (proposed)")
    assert len(traces(page, "runs-chromatogram")) == 1
    assert [
        sum(f'"output":"..runs-{name}.figure' in body for body in asked) for name in ("chromatogram", "spectrum")
    ] == [1, 1]

    choose(page, "runs-sequence", "March")
    expect(page.locator("#runs-chromatogram .legendtext")).to_have_count(46)
    legend, plot = (page.locator(f"#runs-chromatogram {part}").bounding_box() for part in (".legend .bg", ".nsewdrag"))
    assert legend["x"] >= plot["x"] + plot["width"] and legend["height"] < 1.5 * plot["height"] and plot["height"] > 120
    page.locator("#runs-confirm").click()
    expect(notice(page)).to_contain_text("46 runs")
    assert [run.name for run in runs.find() if run.role_proposed] == ["other.cdf"]
    assert pd.read_csv(download(page, "runs-traces-csv")).sample_name.nunique() == 46
    assert page.locator("#runs-jobs a").first.get_attribute("href").count("run=") == 46

    page.get_by_label("Sample name Filter Input").fill("blank 45")
    expect(table_rows(page, "runs-table")).to_have_count(1)
    edit_cell(page, "runs-table", "045.D", "sample_name", "Field blank 45")
    expect(page.locator("#runs-chromatogram .legendtext").last).to_have_text("Field blank 45 (045.D)")
    page.locator("#runs-jobs").get_by_text("Build a library").click()
    expect(page.locator(".job-input .mantine-MultiSelect-pill")).to_contain_text("Field blank 45")


def test_agilent_folders_from_the_browser_and_the_server(page, module_server, data):
    etizolam = data / "gc" / "etizolam"
    shutil.copytree(etizolam / "220223008.D", module_server.import_folder / "february" / "220223008.D")
    visit(page, module_server, "/runs")
    upload(page, "runs-upload", etizolam / "220223007.D")
    expect(page.locator("#runs-scan")).to_contain_text("220223007.D")

    page.locator("#runs-browse").click()
    cell(page, "runs-folder", "february", "name").dblclick()
    cell(page, "runs-folder", "220223008.D", "name").click()
    settle(page)
    page.locator("#runs-import-places").click()
    expect(page.locator("#runs-scan")).to_contain_text("220223008.D")


def test_a_dropped_file_is_imported(page, module_server, tmp_path):
    write_andi(mixture(3), tmp_path / "dropped.cdf")
    visit(page, module_server, "/runs")
    box = page.locator("#runs-upload").bounding_box()
    dragged = {"items": [], "files": [str(tmp_path / "dropped.cdf")], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": box["x"] + 20, "y": box["y"] + 20, "data": dragged})
    expect(page.locator("#runs-scan")).to_contain_text("dropped.cdf")
    assert max(traces(page, "runs-chromatogram")[0]["y"]) == pytest.approx(16520)


def test_vendors_files_and_every_kind_of_scan_come_in_beside_a_missing_folder(page, server, cases, tmp_path):
    files = cases / "files"
    members = {f"gc.D/AcqData/{file.name}": file.read_bytes() for file in (files / "masshunter_gc.D/AcqData").iterdir()}
    write_zip(tmp_path / "batch.zip", members | {"ft.raw": (files / "thermo_ltq_ft.raw").read_bytes()})
    visit(page, server, "/runs")
    page.get_by_label("Every kind of scan").check()
    upload(page, "runs-upload", tmp_path / "batch.zip")
    expect(page.locator("#runs-import-report")).to_contain_text("Imported 3 runs")
    assert [(run.name, run.scans) for run in server.workspace.runs.find()] == [
        ("ft.raw", 7),
        ("gc.D", 1307),
        ("gc.D (SIM)", 1309),
    ]
    server.import_folder.rmdir()
    page.locator("#runs-browse").click()
    expect(page.locator("#runs-where")).to_contain_text("its disk is not connected")
