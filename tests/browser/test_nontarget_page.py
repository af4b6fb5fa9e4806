import pandas as pd
from playwright.sync_api import expect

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
from tests.support import make_run

URINE = ["QC1_001", "QC1_002", "QC1_003", "Blanc04", "Blanc08"]


def enter(field, text):
    field.fill(text)
    field.press("Enter")


def tick(page, name):
    table_rows(page, "nontarget-sheet").filter(has_text=name).locator("input[type=checkbox]").click()


def test_from_files_to_the_exported_table(page, module_server, data, tmp_path):
    module_server.workspace.runs.add(make_run([({91.0: 1}, 60, 1000)], name="quadrupole", accurate_mass=False))
    visit(page, module_server, "/runs")
    upload(page, "runs-upload", *(data / "lc/urine" / f"{name}.mzML" for name in URINE))
    expect(page.locator("#runs-import-report")).to_contain_text("Imported 5 runs")

    visit(page, module_server, "/non-target")
    page.locator("#nontarget-start").click()
    expect(page.locator("#nontarget-job")).to_contain_text("tick the runs")
    page.locator("#nontarget-sheet .ag-header-select-all input").first.click()
    page.locator("#nontarget-start").click()
    expect(page.locator("#nontarget-job")).to_contain_text("quadrupole: is a unit-mass run")
    tick(page, "quadrupole")
    expect(cell(page, "nontarget-sheet", "Blanc04", "type")).to_have_text("blank")
    for name in URINE[:3]:
        edit_cell(page, "nontarget-sheet", name, "group", "<b>pool</b>")
    known = pd.read_csv(data / "lc/urine/known_compounds.csv").dropna(subset="formula").iloc[::4]
    known.rename(columns={"obs_rt_min": "rt_min"})[["name", "formula", "rt_min"]].to_csv(
        tmp_path / "is.csv", index=False
    )
    upload(page, "nontarget-standards-file", tmp_path / "is.csv")
    expect(page.locator("#nontarget-standards")).to_have_value("is.csv")
    page.locator("#nontarget-start").click()

    count = page.locator("#nontarget-count")
    expect(count).to_contain_text("features")
    expect(page.locator("#nontarget-notes")).to_contain_text("They were corrected")
    cleaned = pd.read_csv(download(page, "nontarget-export-csv"))
    expect(count).to_have_text(f"{len(cleaned):,} features")
    assert {*URINE, "cv_pct[<b>pool</b>]"} <= set(cleaned)
    hippuric = cleaned[cleaned.formula == "C9H9NO3"].nlargest(1, "QC1_001").iloc[0]
    assert abs(hippuric.error_ppm) < 1

    click_graph(page, "nontarget-plot", *cleaned.nlargest(1, "mz")[["rt_min", "mz"]].iloc[0])
    expect(page.locator("#nontarget-feature-title")).to_contain_text(f"m/z {cleaned.mz.max():.4f}")
    enter(page.locator("#nontarget-mass"), "178.0510")
    page.locator("#nontarget-findings button").filter(has_text=f"{hippuric.rt_min:.2f} min").click()
    expect(page.locator("#nontarget-feature-title")).to_contain_text(f"Feature {hippuric.feature}:")
    assert [max(line["y"]) > 1e7 for line in traces(page, "nontarget-traces")] == [True] * 3 + [False] * 2
    expect(page.locator("#nontarget-traces")).to_contain_text("<b>pool</b>")

    enter(setting(page, "nontarget-cleanup", "max_cv"), "10")
    expect(count).not_to_have_text(f"{len(cleaned):,} features")
    steadiest = pd.read_csv(download(page, "nontarget-export-csv"))
    expect(count).to_have_text(f"{len(steadiest):,} features")
    assert set(cleaned.feature[cleaned["cv_pct[<b>pool</b>]"] < 10]) <= set(steadiest.feature)
    steps = traces(page, "nontarget-funnel")[0]["y"]
    click_graph(page, "nontarget-funnel", 0.1, steps.index("Replicate CV"))
    expect(table_rows(page, "nontarget-table").first).to_contain_text("CV ")
    page.reload()
    expect(table_rows(page, "nontarget-table").first).to_contain_text("CV ")
    book = pd.read_excel(download(page, "nontarget-export-xlsx"), sheet_name=None)
    expect(count).to_have_text(f"{len(book['removed']):,} features")
    assert book["clean"]["cv_pct[<b>pool</b>]"].max() <= 10
    assert len(module_server.workspace.results.find("nontarget")) == 1

    for show in ("Removed: Other ions", "Removed: Isotope peaks", "Removed: No isotope peak", "Cleaned table"):
        choose(page, "nontarget-show", show)
        settle(page)
    for plot, axis in {
        "Van Krevelen": "O/C",
        "Kendrick": "defect",
        "DBE − O": "Carbon",
        "Mass error": "before",
        "Alignment": "Shift",
    }.items():
        page.locator("#nontarget-plot-kind").get_by_text(plot).click()
        expect(page.locator("#nontarget-plot")).to_contain_text(axis)
    page.locator("#nontarget-plot-kind").get_by_text("Kendrick").click()
    enter(setting(page, "nontarget-cleanup", "kendrick_unit"), "CF2")
    expect(page.locator("#nontarget-plot")).to_contain_text("defect (CF2)")
    (tmp_path / "suspects.csv").write_text("name,formula,rt_min\nHippuric acid,C9H9NO3,5.8\n", encoding="utf-8")
    upload(page, "nontarget-suspects-file", tmp_path / "suspects.csv")
    choose(page, "nontarget-show", "Suspect matches")
    expect(table_rows(page, "nontarget-table").first).to_contain_text("Hippuric acid")
    expect(cell(page, "nontarget-table", "Hippuric acid", "confidence_level").first).to_have_text("3")
    table_rows(page, "nontarget-table").first.click()
    # This feature was open already, so its buttons are there before the click's answer replaces them.
    settle(page)
    page.locator("#nontarget-feature-facts button").filter(has_text="[2M-H]-").click()
    expect(page.locator("#nontarget-feature-title")).to_contain_text("m/z 357.109")

    enter(setting(page, "nontarget-cleanup", "max_cv"), "many")
    expect(page.locator("#nontarget-notes")).to_contain_text("'many' is not a number")
    expect(table_rows(page, "nontarget-table")).to_have_count(0)
    page.locator("#nontarget-export-csv").click()
    expect(notice(page).filter(has_text="thresholds")).to_be_visible()


def test_an_mzmine_export_is_cleaned_up(page, module_server, data):
    visit(page, module_server, "/non-target?result=999")
    expect(page.locator("#shell-page")).to_contain_text("The link's study cannot be opened")
    if module_server.workspace.results.find("nontarget"):
        page.get_by_text("Set up another study").click()
    page.locator("#nontarget-source").get_by_text("MZmine export").click()
    upload(page, "nontarget-exports", data / "lc/tables/mzmine4.5.37.csv")
    edit_cell(page, "nontarget-sheet", "D3_H3_mod", "type", "blank")
    page.locator("#nontarget-start").click()
    expect(page.locator("#nontarget-notes")).to_contain_text("each group has one replicate only")
    table_rows(page, "nontarget-table").first.click()
    expect(page.locator("#nontarget-traces")).to_contain_text("An export has no traces")
    page.locator("#nontarget-plot-kind").get_by_text("Two groups").click()
    expect(page.locator("#nontarget-plot")).to_contain_text("Mean area in 5425_5426_mod")
    choose(page, "nontarget-show", "Aligned features")
    table = pd.read_csv(download(page, "nontarget-export-csv"))
    assert (len(table), table["5425_5426_mod"][1]) == (108, 2444)
    assert (table.removed_by == "Sample/blank").any()
