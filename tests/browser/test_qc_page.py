"""The LOD and QC page, from both ways in to the signed report."""

import re
from io import StringIO

import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.demo.batches import recovery_series, weekly_batch
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation.batch_table import batch_frame, compact
from engine.quantitation.settings import ReviewSettings
from engine.quantitation.vendor_reports import read_report
from engine.tasks.batches import editing
from engine.tasks.batches.creating import new_batch, save_reports
from engine.tasks.batches.store import open_batch
from tests.batches import batch, injection
from tests.browser.clicks import counted_clicks
from tests.browser.helpers import (
    cell,
    choose,
    click_graph,
    download,
    edit_cell,
    notice,
    setting,
    settle,
    table_rows,
    traces,
    upload,
    visit,
)
from tests.support import make_entry, make_run


def stored(server, name, table, **parts):
    report = read_report(NamedContent("batch.csv", csv_bytes(compact(table))))
    return new_batch(server.workspace, save_reports(server.workspace, name, [report], []), **parts).document.id


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()
    settle(page)


def pinned_cell(page, id, row_id, field):
    """A pinned column is drawn apart from the rest of its row, so the row is found by its id."""
    return page.locator(f"#{id} [row-id='{row_id}'] [col-id='{field}']")


def type_into(page, place, text):
    place.dblclick()
    place.locator("input").fill(text)
    page.keyboard.press("Enter")
    settle(page)


def give_reason(page, reason):
    expect(page.locator("#qc-ask-reason")).to_be_visible()
    page.locator("#qc-ask-reason").fill(reason)
    page.locator("#qc-ask-save").click()
    expect(page.locator("#qc-ask-reason")).to_be_hidden()
    settle(page)


def results(page):
    open_tab(page, "Results")
    return pd.read_csv(download(page, "qc-results-export-csv")).set_index("injection")


def drag_limit(page, number, to_min):
    settle(page)
    start, end, height = page.locator("#qc-evidence .js-plotly-plot").evaluate(
        """(plot, [number, to]) => {
            const {xaxis, yaxis, shapes} = plot._fullLayout, box = plot.getBoundingClientRect();
            const left = (x) => box.left + xaxis._offset + xaxis.d2p(x);
            return [left(shapes[number].x0), left(to), box.top + yaxis._offset + yaxis._length / 3];
        }""",
        [number, to_min],
    )
    page.mouse.move(start, height)
    page.mouse.down()
    page.mouse.move(end, height, steps=4)
    page.mouse.up()


def add_peak(page, time_min, name, button):
    (tic, _) = traces(page, "qc-peaks")
    height, at = max((y, x) for x, y in zip(tic["x"], tic["y"], strict=True) if abs(x - time_min) < 0.1)
    click_graph(page, "qc-peaks", at, 0.9 * height)
    expect(page.locator("#qc-peak-name")).to_be_focused()
    page.keyboard.type(name)
    page.locator(f"#{button}").click()
    expect(page.locator("#qc-peak-name")).to_be_hidden()


def write(page, id, text):
    page.locator(f"#{id}").click()
    page.keyboard.type(text)


def test_etizolam_from_its_folder_to_a_signed_report(page, server, data):
    folder = data / "gc" / "etizolam"
    visit(page, server, "/")
    with counted_clicks(page) as clicks:
        page.locator("#home-starts").get_by_text("Quantify a batch").click()
        upload(page, "qc-runs-upload", folder)
        expect(page.locator("#qc-peak-run")).to_have_value(re.compile("^100ug/mL Etizolam"))
        add_peak(page, 10.26, "Etizolam", "qc-add-analyte")
        add_peak(page, 6.51, "Standard", "qc-add-standard")
        expect(cell(page, "qc-method", "Etizolam", "quantifier_mz")).to_have_text("342")
        expect(cell(page, "qc-method", "Etizolam", "is_name")).to_have_text("Standard")
        page.locator("#qc-integrate").click()
        expect(pinned_cell(page, "qc-injections", "220223002.D", "nominal_amount")).to_have_text("25")
        page.locator("#qc-confirm").click()
        open_tab(page, "Calibration")
        choose(page, "qc-model", "quadratic")
        expect(page.locator("#qc-equation")).to_contain_text("x²")
        open_tab(page, "Decisions")
        expect(page.locator("#qc-tally")).to_contain_text("1 to decide")
        write(page, "qc-why", "Seized material: the method has no control sample")
        page.locator("#qc-accept").click()
        expect(page.locator("#qc-standing")).to_contain_text("nothing to decide")
        open_tab(page, "Sign-off")
        write(page, "qc-signer", "QA")
        page.locator("#qc-sign").click()
        expect(page.locator("#qc-standing")).to_contain_text("Version 1, signed off")
        report = download(page, "qc-report").read_text("utf-8")
    assert len(clicks) <= 20, clicks
    assert all(text in report for text in ("Signed off by QA", "no control sample", "levels confirmed"))

    # The published concentrations come from the total ion current, integrated by other software.
    published = pd.read_csv(folder / "published_results.csv").query("type in ('Card', 'Paper')")
    published = published.set_index("sample")["concentration_ug_ml"].dropna()
    printed = pd.read_html(StringIO(report), keep_default_na=False)[0].set_index("Sample")["Result"]
    assert (len(printed), len(published), printed["FL22/0210"]) == (15, 10, "< 25.0")
    assert printed[published.index].astype(float).tolist() == pytest.approx(published.tolist(), rel=0.05)
    found = results(page)
    assert found.loc[found["type"] == "check", "concentration"].tolist() == pytest.approx([40, 125, 40, 125], rel=0.1)
    # Its internal standard is in the raw run. Only the published table, which is tested below, lost it.
    assert 90 < found.at["220223045.D", "recovery_pct"] < 115

    open_tab(page, "Sign-off")
    page.locator("#qc-reopen-reason").fill("to integrate by hand")
    page.locator("#qc-reopen").click()
    expect(page.locator("#qc-standing")).to_contain_text("Version 2")
    open_tab(page, "Results")
    choose(page, "qc-injection", "FL21/0927")
    settle(page)
    expect(page.locator("#qc-caption")).to_contain_text("(measured)")
    quantifier = traces(page, "qc-evidence")[0]
    drag_limit(page, 1, quantifier["x"][quantifier["y"].index(max(quantifier["y"]))])
    expect(page.locator("#qc-caption")).to_contain_text("not saved yet")
    page.locator("#qc-drag-save").click()
    expect(notice(page)).to_contain_text("give a reason")
    page.locator("#qc-drag-reason").fill("front only")
    page.locator("#qc-drag-save").click()
    expect(page.locator("#qc-caption")).to_contain_text("changed from")
    assert "Original" in [trace["name"] for trace in traces(page, "qc-evidence")]
    assert results(page).at["220223020.D", "amount"] < 0.8 * found.at["220223020.D", "amount"]

    choose(page, "qc-injection", "MEOH BLK (220223009")
    expect(page.locator("#qc-caption")).to_contain_text("MDPA")
    assert "MDPA" in [trace["name"] for trace in traces(page, "qc-evidence")]
    page.locator("#qc-enter").click()
    expect(page.locator("#qc-ask-noise")).to_be_checked()
    page.locator("#qc-ask-area").fill("90000")
    give_reason(page, "noisier than it looks")
    expect(page.locator("#qc-caption")).to_contain_text("(MDPA) 90000, changed from")
    assert results(page).at["220223014.D", "lod_mdpa"] > found.at["220223014.D", "lod_mdpa"]


def test_an_unsaved_method_and_a_running_integration_outlast_a_reload(page, module_server):
    workspace, spectrum = module_server.workspace, {91.05: 1, 92.06: 0.6, 65.04: 0.15}
    for level in (1, 2, 4):
        workspace.runs.add(make_run([(spectrum, 60, 1e4 * level)], name=f"Cal {level} ppb"), sequence="June")
    workspace.libraries.create("Solvents", [make_entry("Toluene", spectrum)])
    visit(page, module_server, "/qc?new=true")
    page.locator("#qc-runs-all").click()
    expect(page.locator("#qc-peak-run")).to_have_value(re.compile("^Cal 2"))
    expect(page.locator("#qc-method-draft")).to_be_hidden()
    page.locator("#qc-open-proposal").click()
    page.locator("#qc-propose").click()
    expect(cell(page, "qc-method", "Toluene", "rt_min")).to_have_text("1")
    expect(page.locator("#qc-propose")).to_be_hidden()
    page.locator("#qc-method-name").fill("BTEX")
    page.locator("#qc-save-method").click()
    expect(page.locator("#qc-method-draft")).to_be_hidden()
    edit_cell(page, "qc-method", "Toluene", "rt_window_s", "7")
    expect(page.get_by_text("Unsaved method")).to_be_visible()
    page.get_by_role("link", name="Home", exact=True).click()
    expect(page.locator("#home-starts")).to_be_visible()
    page.go_back()
    for _ in ("after another page", "after a reload"):
        expect(cell(page, "qc-method", "Toluene", "rt_window_s")).to_have_text("7")
        expect(page.locator("#qc-method-draft")).to_be_visible()
        page.reload()
    expect(page.locator("#qc-method-name")).to_have_value("BTEX")
    page.locator("#qc-integrate").click()
    page.wait_for_function("sessionStorage.getItem('ionsieve-jobs')?.includes('qc-integration')")
    page.reload()
    expect(page.locator("#qc-pick")).to_have_value("June")

    page.get_by_role("button", name="New batch").click()
    expect(cell(page, "qc-method", "Toluene", "rt_window_s")).to_have_text("7")
    expect(page.locator("#qc-method-draft")).to_be_hidden()
    edit_cell(page, "qc-method", "Toluene", "rt_window_s", "9")
    page.locator("#qc-method-draft-discard").click()
    expect(cell(page, "qc-method", "Toluene", "rt_window_s")).to_have_text("7")
    expect(page.locator("#qc-method-draft")).to_be_hidden()


def test_quick_decisions_all_count_and_only_another_page_s_change_conflicts(page, module_server):
    lows = [injection(f"Low {n}", amount=4, is_area=30_000 + 100 * n) for n in range(13)]
    id = stored(module_server, "Leaks", batch(*lows))

    def reasons():
        return [made["comment"] for made in open_batch(module_server.workspace, id).body["decisions"].values()]

    visit(page, module_server, f"/qc?batch={id}")
    table_rows(page, "qc-items").filter(has_text="Low 0").filter(has_text="Internal standard area").click()
    write(page, "qc-why", "a leak")
    for _ in range(10):
        page.keyboard.press("Enter")
        page.wait_for_timeout(100)
    expect(page.locator("#qc-tally")).to_contain_text("10 decided")
    assert reasons() == ["a leak"] * 10
    page.get_by_label("Decide 2 other open exceptions").check()
    page.locator("#qc-repeat").click()
    expect(page.locator("#qc-tally")).to_contain_text("13 decided")
    expect(notice(page)).to_have_count(0)
    # The next exception is of another rule, and needs a reason of its own.
    page.locator("#qc-accept").click()
    expect(notice(page)).to_contain_text("give a reason")
    editing.add_comment(open_batch(module_server.workspace, id), "from another screen")
    write(page, "qc-why", "seen")
    page.keyboard.press("Enter")
    expect(notice(page).filter(has_text="changed")).to_be_visible()
    assert len(reasons()) == 13


def test_the_published_etizolam_table_flags_injection_045(page, module_server, data, tmp_path):
    visit(page, module_server, "/qc?view=reports")
    upload(page, "qc-reports", data / "gc/etizolam/published_results.csv")
    expect(page.locator("#qc-preview")).to_contain_text("46 injections")
    page.locator("#qc-create").click()
    expect(pinned_cell(page, "qc-injections", "220223002.D", "type")).to_have_text("calibration")
    open_tab(page, "Decisions")
    table_rows(page, "qc-items").filter(has_text="Internal standard area").filter(has_text="220223045").click()
    expect(page.locator("#qc-summary")).to_contain_text("internal standard out of limits")
    expect(page.locator("#qc-formulas")).to_contain_text("100 × 14855 /")


def test_a_table_is_mapped_asked_about_and_completed(page, module_server, tmp_path):
    lines = [
        "Vial name;When;Toluene",
        "one;01/02/2024;10,5",
        "two;02/02/2024;21",
        "four;03/02/2024;42",
        "X;04/02/2024;31,5",
    ]
    (tmp_path / "odd.csv").write_text("\n".join([*lines, "Y;05/02/2024;N.D."]), "cp1252")
    (tmp_path / "sheet.csv").write_text("injection,type,nominal_amount\none,cal,1\ntwo,cal,2\nfour,cal,4\n", "utf-8")
    visit(page, module_server, "/qc?view=reports")
    upload(page, "qc-reports", tmp_path / "odd.csv")
    expect(page.locator("#qc-preview")).to_contain_text("no column is mapped to injection")
    choose(page, page.get_by_label("Injection", exact=True).first, "Vial name")
    expect(page.locator("#qc-preview")).to_contain_text("5 injections")
    page.get_by_text("More columns").click()
    choose(page, page.get_by_label("Acquired", exact=True).first, "When")
    expect(page.locator("#qc-create")).to_be_disabled()
    page.get_by_role("button", name="1 February 2024").click()
    expect(page.locator("#qc-preview")).to_contain_text("2024-02-03")
    page.locator("#qc-create").click()
    expect(table_rows(page, "qc-injections")).to_have_count(5)
    upload(page, "qc-sheet", tmp_path / "sheet.csv")
    expect(pinned_cell(page, "qc-injections", "four", "nominal_amount")).to_have_text("4")
    type_into(page, pinned_cell(page, "qc-injections", "X", "sample_amount"), "lots")
    expect(notice(page).filter(has_text="'lots' is not a number")).to_be_visible()
    expect(pinned_cell(page, "qc-injections", "X", "sample_amount")).to_have_text("")
    type_into(page, pinned_cell(page, "qc-injections", "X", "sample_amount"), "2")
    found = results(page)
    assert found.at["X", "concentration"] == pytest.approx(1.5)
    # It ran two days after the last standard.
    assert pd.isna(found.at["Y", "amount"]) and found.at["Y", "qualifiers"] == "UJ"


def test_a_review_from_the_first_exception_to_a_second_version(page, module_server):
    rows = injection("Bad", "calibration", 3, nominal_amount=1), injection("<b>A</b>", amount=4)
    control = injection("LCS", "spike", 5, nominal_amount=5)
    table = batch(*rows, injection("Low", amount=4, is_area=30_000), control).assign(amount_unit="ng", sample_unit="g")
    id = stored(module_server, "May", table.assign(area_source=table["type"].map({"blank": "mdpa"}).fillna("")))
    visit(page, module_server, f"/qc?batch={id}")
    expect(table_rows(page, "qc-items").first).to_contain_text("Internal standard area")
    expect(page.locator("#qc-summary")).to_contain_text("PCB 52 in Low")

    open_tab(page, "Calibration")
    click_graph(page, "qc-curve", 0.1, 0.377)
    give_reason(page, "made up twice")
    expect(page.locator("#qc-equation")).to_contain_text("y = 1.25 x + 0.002")
    open_tab(page, "Results")
    page.get_by_label("All columns").check()
    pinned_cell(page, "qc-results", 10, "lod").click()
    expect(page.locator("#qc-formulas")).to_contain_text("0.144 / 8 = 0.018 ng/g")
    page.locator("#qc-open-settings").click()
    setting(page, "qc-review", "sd_multiplier").fill("6")
    page.keyboard.press("Enter")
    expect(pinned_cell(page, "qc-results", 10, "lod")).to_have_text("0.023")
    page.keyboard.press("Escape")
    page.reload()
    expect(page.locator("#qc-summary")).to_contain_text("PCB 52 in <b>A</b>")

    open_tab(page, "Decisions")
    table_rows(page, "qc-items").first.click()
    expect(page.locator("#qc-summary")).to_contain_text("PCB 52 in Low")
    page.locator("#qc-why").fill("spilt, and the limit shows it")
    page.locator("#qc-accept").click()
    expect(page.locator("#qc-standing")).to_contain_text("nothing to decide")
    open_tab(page, "Sign-off")
    page.locator("#qc-comment").fill("Fit for the client")
    page.locator("#qc-add-comment").click()
    expect(page.locator("#qc-comments")).to_contain_text("Fit for the client")
    page.locator("#qc-signer").fill("QA")
    page.locator("#qc-sign").dblclick()
    expect(page.locator("#qc-reopen")).to_be_visible()
    expect(page.locator("#qc-standing")).to_contain_text("Version 1, signed off")
    expect(page.locator(".notice.bad")).to_have_count(0)
    report = download(page, "qc-report").read_text("utf-8")
    assert all(text in report for text in ("Signed off by QA", "made up twice", "spilt", "Fit for the client"))
    assert "Decisions" in pd.read_excel(download(page, "qc-workbook"), None)

    page.locator("#qc-reopen-reason").fill("a late result")
    page.locator("#qc-reopen").click()
    expect(page.locator("#qc-standing")).to_contain_text("Version 2")
    page.locator("#qc-versions").get_by_text("Version 1").click()
    expect(page.locator("#qc-warning")).to_contain_text("earlier state")
    assert download(page, "qc-report").read_text("utf-8") == report


def test_limits_trends_and_a_lab_s_own_rules(page, module_server):
    settings = ReviewSettings(weight="1/x2")
    series = stored(module_server, "Series", recovery_series(), settings=settings, in_trends=False)
    *_, last = (stored(module_server, f"Week {week}", weekly_batch(week), settings=settings) for week in (1, 2, 3, 12))
    visit(page, module_server, f"/qc?batch={series}&tab=limits")
    assert {"MDPA", "IDL", "Hubaux-Vos", "EPA MDL"} <= {trace["name"] for trace in traces(page, "qc-limits-figure")}
    assert "recovery<sup>-" in traces(page, "qc-variance")[0]["name"]
    cell(page, "qc-limits", "PCB 52", "lod_mdpa").click()
    expect(page.locator("#qc-limits-formulas")).to_contain_text("Surrogate area count")

    visit(page, module_server, f"/qc?batch={last}&tab=trends")
    table_rows(page, "qc-signals").filter(has_text="4,4'-DDT: Check standard").click()
    expect(page.locator("#qc-analyte")).to_have_value("4,4'-DDT")
    assert "Out of control" in [trace["name"] for trace in traces(page, "qc-trend")]
    choose(page, "qc-trend-instrument", "GC-MS 2")
    expect(page.locator("#qc-trend-about")).to_contain_text("not evaluated")

    open_tab(page, "QC rules")
    expect(page.get_by_text("Surrogate recovery: there is no surrogate")).to_be_hidden()
    page.get_by_text("nothing to judge in this batch").click()
    expect(page.get_by_text("Surrogate recovery: there is no surrogate")).to_be_visible()
    cell(page, "qc-findings", "Check 1", "value").click()
    expect(page.locator("#qc-finding")).to_contain_text("failed (allowed 80 to 120%)")
    page.locator("#qc-edit-rules").click()
    edit_cell(page, "qc-rule-grid", "11.4.4.1", "low", "70")
    expect(page.get_by_text("Unsaved rule set")).to_be_visible()
    page.reload()
    expect(cell(page, "qc-rule-grid", "11.4.4.1", "low")).to_have_text("70")
    expect(page.locator("#qc-rules-draft")).to_be_visible()
    page.locator("#qc-save-rules").click()
    expect(page.locator("#qc-rules-title")).to_have_text("EPA 8270E, our limits")
    expect(cell(page, "qc-rules", "70 to 120%", "status")).to_contain_text("passed")
    assert page.evaluate("Object.keys(sessionStorage).filter((key) => key.includes('qc-rules-draft'))") == []


def test_xcalibur_from_upload_to_a_signed_report(page, module_server, cases):
    visit(page, module_server, "/qc?view=reports")
    upload(page, "qc-reports", cases / "quant/xcalibur_pfas.xls")
    expect(page.locator("#qc-preview")).to_contain_text("Read as Xcalibur: 44 injections and 13 compounds")
    page.locator("#qc-create").click()
    type_into(page, pinned_cell(page, "qc-injections", "Cal_5_01", "sample_name"), "Lowest")
    expect(page.locator("#qc-to-confirm")).to_contain_text("DB_01")
    page.locator("#qc-confirm").click()
    expect(page.locator("#qc-confirm")).to_be_hidden()

    open_tab(page, "Batch table")
    choose(page, "qc-analyte", "PFNA")
    settle(page)
    lowest = page.locator("#qc-grid .ag-row").filter(has_text="Lowest").get_attribute("row-id")
    expect(pinned_cell(page, "qc-grid", lowest, "accuracy_pct")).to_have_text("116.1")
    expect(page.locator("#qc-grid .qc-outlier[col-id='is_area']").first).to_be_visible()

    open_tab(page, "Analytes")
    type_into(page, pinned_cell(page, "qc-analytes", "PFNA", "mdl"), "2.5")
    page.locator("#qc-limits-method-name").fill("PFAS in water")
    page.locator("#qc-save-limits").click()
    expect(notice(page).filter(has_text="Saved PFAS in water")).to_be_visible()

    open_tab(page, "Sign-off")
    page.locator("#qc-signer").fill("QA")
    page.locator("#qc-sign-comment").fill("The internal standard is known to drift")
    page.locator("#qc-sign").click()
    expect(page.locator("#qc-standing")).to_contain_text("Version 1, signed off")
    assert "known to drift" in download(page, "qc-report").read_text("utf-8")
    page.locator("#qc-client").click()
    assert "known to drift" not in download(page, "qc-client-report").read_text("utf-8")
    expect(page.locator("#qc-edd")).to_be_hidden()
    page.locator("#qc-client").click()
    edd = pd.read_csv(download(page, "qc-edd")).query("analyte == 'PFNA'").set_index("sample_name")
    # Xcalibur's own amounts are 6299.97, 1775.70, 29.147 and 2.289.
    assert edd.loc[["WWDSN001_03", "WWDSN003_03", "EFFGCUA_Rep1_01", "V770Treat"], "reported"].tolist() == [
        "6300",
        "1780",
        "29.1",
        "< 2.50",
    ]


def test_an_earlier_calibration_and_an_mdl_study(page, module_server):
    may = stored(module_server, "Calibrated", batch())
    spikes = [injection(f"Spike {n}", "spike", 0.5 + 0.01 * n, nominal_amount=0.5) for n in range(7)]
    june = stored(module_server, "Uncalibrated", batch_frame([injection("S", amount=4), *spikes]))
    visit(page, module_server, f"/qc?batch={june}&tab=calibration")
    expect(page.locator("#qc-equation")).to_contain_text("no curve")
    choose(page, "qc-calibration", "Calibrated")
    page.locator("#qc-use-calibration").click()
    expect(page.locator("#qc-equation")).to_contain_text("y = 1.25 x + 0.002")
    visit(page, module_server, f"/qc?view=mdl&of={may}&of={june}")
    expect(cell(page, "qc-mdl", "PCB 52", "spike_mdl")).to_have_text("0.0679")
    expect(cell(page, "qc-mdl", "PCB 52", "remarks")).to_contain_text("seven method blanks are needed")
