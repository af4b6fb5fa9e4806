import re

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


def tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def cut_off(page, id):
    """The headings and cells of a table that do not fit, or that lie beyond its right edge."""
    return page.locator(f"#{id}").evaluate(
        """(table) => [...table.querySelectorAll(".ag-header-cell-text, .ag-cell, .ag-cell-value")]
            .filter((cell) => cell.scrollWidth > cell.clientWidth + 1
                || cell.getBoundingClientRect().right > table.getBoundingClientRect().right)
            .map((cell) => cell.textContent)"""
    )


def test_from_files_to_the_exported_table(page, module_server, data, tmp_path):
    runs = module_server.workspace.runs
    runs.add(make_run([({91.0: 1}, 60, 1000)], name="quadrupole", accurate_mass=False))
    visit(page, module_server, "/non-target?new=true")
    page.locator("#nontarget-start").click()
    expect(page.locator("#nontarget-job")).to_contain_text("choose the runs")
    upload(page, "nontarget-runs-upload", *(data / "lc/urine" / f"{name}.mzML" for name in URINE))
    expect(cell(page, "nontarget-sheet", "Blanc04", "type")).to_have_text("blank")
    expect(cell(page, "nontarget-sheet", "QC1_001", "type")).to_have_text("sample")
    for name in URINE[:3]:
        edit_cell(page, "nontarget-sheet", name, "group", "<b>pool</b>")

    page.reload()
    expect(cell(page, "nontarget-sheet", "QC1_001", "group")).to_have_text("<b>pool</b>")

    # Beside another sample they are pooled QCs, and the edits outlast the new proposal.
    choose(page, "nontarget-runs", "quadrupole")
    expect(cell(page, "nontarget-sheet", "QC1_001", "type")).to_have_text("pooled QC")
    page.locator("#nontarget-start").click()
    expect(page.locator("#nontarget-job")).to_contain_text("nominal-mass runs: quadrupole")
    page.locator("#nontarget-runs").press("Backspace")
    page.locator("#nontarget-runs").blur()
    expect(cell(page, "nontarget-sheet", "QC1_001", "type")).to_have_text("sample")
    expect(cell(page, "nontarget-sheet", "QC1_001", "group")).to_have_text("<b>pool</b>")
    known = pd.read_csv(data / "lc/urine/known_compounds.csv").dropna(subset="formula").iloc[::4]
    known.rename(columns={"obs_rt_min": "rt_min"})[["name", "formula", "rt_min"]].to_csv(
        tmp_path / "is.csv", index=False
    )
    upload(page, "nontarget-standards-file", tmp_path / "is.csv")
    expect(page.locator("#nontarget-standards")).to_have_value("is.csv")
    runs.update(next(run.id for run in runs.find() if "QC1_001" in run.name), sample_name="Pooled urine")
    page.locator("#nontarget-start").click()
    page.wait_for_function("sessionStorage['ionsieve-jobs']?.includes('nontarget-job')")
    page.reload()

    count = page.locator("#nontarget-count")
    expect(count).to_contain_text("features")
    expect(page.locator("#nontarget-notes")).to_contain_text("They were corrected")
    expect(table_rows(page, "nontarget-table").nth(11)).to_be_in_viewport(ratio=0.99)
    assert cut_off(page, "nontarget-table") == []
    cleaned = pd.read_csv(download(page, "nontarget-export-csv"))
    expect(count).to_have_text(f"{len(cleaned):,} features")
    assert {*URINE, "cv_pct[<b>pool</b>]"} <= set(cleaned)
    hippuric = cleaned[cleaned.formula == "C9H9NO3"].nlargest(1, "QC1_001").iloc[0]
    assert abs(hippuric.error_ppm) < 1

    largest = cleaned.nlargest(1, "mean_area[<b>pool</b>]").iloc[0]
    expect(page.locator("#nontarget-feature-title")).to_contain_text(f"Feature {largest.feature}:")
    tab(page, "m/z and RT")
    click_graph(page, "nontarget-plot", *cleaned.nlargest(1, "mz")[["rt_min", "mz"]].iloc[0])
    expect(page.locator("#nontarget-feature-title")).to_contain_text(f"m/z {cleaned.mz.max():.4f}")
    tab(page, "Table")
    tab(page, "Cleanup")
    enter(page.locator("#nontarget-mass"), "178.0510")
    page.locator("#nontarget-findings button").filter(has_text=f"{hippuric.rt_min:.2f} min").click()
    expect(page.locator("#nontarget-feature-title")).to_contain_text(f"Feature {hippuric.feature}:")
    assert [max(line["y"]) > 1e7 for line in traces(page, "nontarget-traces")] == [True] * 3 + [False] * 2
    expect(page.locator("#nontarget-traces")).to_contain_text("<b>pool</b>")

    expect(page).to_have_url(re.compile(f"feature={hippuric.feature}&"))
    page.get_by_text("Areas in each run").click()
    expect(page.locator("#nontarget-areas tbody tr").first).to_contain_text("Pooled urine (QC1_001.mzML)")

    tab(page, "Cleanup")
    enter(setting(page, "nontarget-cleanup", "max_cv"), "10")
    expect(count).not_to_have_text(f"{len(cleaned):,} features")
    steadiest = pd.read_csv(download(page, "nontarget-export-csv"))
    expect(count).to_have_text(f"{len(steadiest):,} features")
    assert set(cleaned.feature[cleaned["cv_pct[<b>pool</b>]"] < 10]) <= set(steadiest.feature)
    steps = traces(page, "nontarget-funnel")[0]["y"]
    assert "Other polarity" not in steps
    expect(page.get_by_text("The merging of polarities: it needs both.")).to_be_hidden()
    page.get_by_text("Rules that do not apply to this study (2)").click()
    expect(page.get_by_text("The merging of polarities: it needs both.")).to_be_visible()
    click_graph(page, "nontarget-funnel", 0.1, steps.index("Replicate CV"))
    expect(table_rows(page, "nontarget-table").first).to_contain_text("CV ")
    page.reload()
    expect(table_rows(page, "nontarget-table").first).to_contain_text("CV ")
    book = pd.read_excel(download(page, "nontarget-export-xlsx"), sheet_name=None)
    expect(count).to_have_text(f"{len(book['removed']):,} features")
    assert book["clean"]["cv_pct[<b>pool</b>]"].max() <= 10
    assert book["runs"].iloc[0].tolist() == ["QC1_001", "<b>pool</b>", "sample", "negative", "Pooled urine"]
    assert book["mass_calibration"].sample_name[0] == "Pooled urine"
    assert len(module_server.workspace.results.find("nontarget")) == 1

    for show in ("Removed: Other ions", "Removed: Isotope peaks", "Cleaned table"):
        choose(page, "nontarget-show", show)
        settle(page)
        assert cut_off(page, "nontarget-table") == []
    for plot, axis in {
        "Van Krevelen": "O/C",
        "Kendrick": "defect",
        "DBE − O": "Carbon",
        "Mass error": "before",
        "Alignment": "Shift",
    }.items():
        tab(page, plot)
        expect(page.locator("#nontarget-plot")).to_contain_text(axis)
    tab(page, "Kendrick")
    enter(setting(page, "nontarget-cleanup", "kendrick_unit"), "CF2")
    expect(page.locator("#nontarget-plot")).to_contain_text("defect (CF2)")
    (tmp_path / "suspects.csv").write_text("name,formula,rt_min\nHippuric acid,C9H9NO3,5.8\n", encoding="utf-8")
    tab(page, "Table")
    tab(page, "Suspects")
    upload(page, "nontarget-suspects-file", tmp_path / "suspects.csv")
    expect(table_rows(page, "nontarget-table").first).to_contain_text("Hippuric acid")
    expect(cell(page, "nontarget-table", "Hippuric acid", "confidence_level").first).to_have_text("3")
    table_rows(page, "nontarget-table").first.click()
    page.locator("#nontarget-feature-facts button").filter(has_text="[2M-H]-").click()
    expect(page.locator("#nontarget-feature-title")).to_contain_text("m/z 357.109")

    tab(page, "Cleanup")
    enter(setting(page, "nontarget-cleanup", "max_cv"), "many")
    expect(page.locator("#nontarget-problem")).to_contain_text("'many' is not a number")
    expect(table_rows(page, "nontarget-table")).to_have_count(0)
    page.locator("#nontarget-export-csv").click()
    expect(notice(page).filter(has_text="thresholds")).to_be_visible()


def test_an_mzmine_export_is_cleaned_up(page, module_server, data):
    visit(page, module_server, "/non-target?result=999")
    expect(page.locator("#shell-page")).to_contain_text("The link's study cannot be opened")
    page.locator("#nontarget-source").get_by_text("Feature table from MZmine").click()
    upload(page, "nontarget-exports", data / "lc/tables/mzmine4.5.37.csv")
    edit_cell(page, "nontarget-sheet", "D3_H3_mod", "type", "blank")
    page.locator("#nontarget-start").click()
    expect(page.locator("#nontarget-notes")).to_contain_text("each group has one replicate only")
    expect(page.locator("#nontarget-count")).to_contain_text("Not filtered by replicates")
    table_rows(page, "nontarget-table").first.click()
    assert cut_off(page, "nontarget-table") == []
    expect(page.locator("#nontarget-traces")).to_contain_text("An export has no traces")
    tab(page, "Two groups")
    expect(page.locator("#nontarget-plot")).to_contain_text("Mean area in 5425_5426_mod")
    choose(page, "nontarget-show", "Aligned features")
    table = pd.read_csv(download(page, "nontarget-export-csv"))
    assert (len(table), table["5425_5426_mod"][1]) == (108, 2444)
    assert (table.removed_by == "Sample/blank").any()
