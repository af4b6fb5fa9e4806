"""`ionsieve features` and `ionsieve cleanup`. The cleanup's answers are worked out by hand."""

import shutil
import sys

import pandas as pd
import pytest

RUNS = ["in1", "in2", "in3", "out1", "out2", "out3", "b1", "b2"]
SHEET = "file,group,type\n" + "".join(
    f"{run}.mzML,{run[:-1]},{'blank' if run[0] == 'b' else 'sample'}\n" for run in RUNS
)
CARBAMAZEPINE = " FormC9H12N6S Iso0.97 Mass236.0958; FormC15H12N2O Iso0.91 Mass236.09496"
# m/z, time, identities, area/height and areas.
POSITIVE = [
    (237.1022, 5.0, CARBAMAZEPINE, 8, [900, 1000, 1100, 400, 500, 600, 90, 110]),
    (300.1000, 5.5, "", 31, [1000] * 6 + [0, 0]),
    (310.1000, 6.0, "", 8, [500, 1000, 1500, 0, 0, 900, 0, 0]),
    (320.1000, 6.5, "", 8, [290] * 6 + [100, 100]),
    (330.1000, 7.0, "", 8, [1000] * 3 + [0] * 3 + [10, 190]),
    (296.0240, 8.0, " FormC14H11Cl2NO2 Isonull Mass295.0167", 8, [700] * 6 + [0, 0]),
    (366.1405, 10.9, "", 8, [5000] * 6 + [0, 0]),
    (340.1000, 9.0, "", 8, [0] * 6 + [800, 800]),
]
NEGATIVE = [
    (294.0094, 8.4, " FormC14H11Cl2NO2 Iso0.9 Mass295.0167", 8, [2000] * 6 + [0, 0]),
    (235.0877, 5.6, "", 8, [3000] * 6 + [0, 0]),
]


def export(path, rows):
    header = ["row m/z", "row retention time", "row identity (all IDs)"]
    header += [f"{run}.mzML Peak {kind}" for run in RUNS for kind in ("height", "area")]
    lines = [[mz, rt, ids, *(x for area in areas for x in (area / width, area))] for mz, rt, ids, width, areas in rows]
    path.write_text("".join(",".join(map(str, line)) + ",\n" for line in [header, *lines]), encoding="utf-8")
    return path


def sheet(folder, text):
    (folder / "sheet.csv").write_text(text, encoding="utf-8")
    return folder / "sheet.csv"


def test_cleanup_takes_each_step_of_the_paper(ionsieve, tmp_path):
    exports = export(tmp_path / "a.csv", POSITIVE), export(tmp_path / "b.csv", NEGATIVE)
    (tmp_path / "is.csv").write_text("name,formula,rt_min\nBezafibrate-d4,C19H16 2H4ClNO4,10.8\n", encoding="utf-8")
    (tmp_path / "sus.csv").write_text("name,formula\nCBZ,C15H12N2O\nsalt,not one\n", encoding="utf-8")
    lists = "--standards", tmp_path / "is.csv", "--suspects", tmp_path / "sus.csv"
    outcome = ionsieve("cleanup", *exports, "--samples", sheet(tmp_path, SHEET), *lists, "-o", tmp_path / "out")
    assert (outcome.status, "Skipped" in outcome.err, "1 of 2 suspects" in outcome.err) == (0, False, True)

    steps = ["Area/height", "Replicate CV", "Sample/blank", "", "Other polarity", "Internal standards", "Sample/blank"]
    assert pd.read_csv(tmp_path / "out/features.csv").removed_by.fillna("").tolist() == ["", *steps, "", ""]
    table = pd.read_csv(tmp_path / "out/clean.csv").set_index("mz")
    first = table.loc[237.1022]
    # The second candidate is within 10% of the first's score, and within 1 ppm.
    assert first[["formula", "polarity", "formula_support"]].tolist() == ["C15H12N2O", "positive", "isotopes"]
    assert first[RUNS].tolist() == [800, 900, 1000, 300, 400, 500, 90, 110]
    assert first[["mean_area[in]", "cv_pct[in]", "blank_ratio[in]", "cv_pct[out]"]].tolist() == [900, 10, 10, 20]
    assert first[["C", "H", "N", "O", "h_c", "dbe", "dbe_minus_o"]].tolist() == [15, 12, 2, 1, 0.8, 11, 10]
    assert first[["neutral_mass", "kendrick_defect"]].tolist() == pytest.approx([236.09492, 0.1687], abs=1e-4)
    # Blanks of 10 and 190 are too unsteady to subtract.
    assert table.loc[330.1, ["in1", "status[in]", "status[out]"]].tolist() == [1000, "passed", "absent"]
    assert table.loc[294.0094, ["merged_with", "dbe", "in1"]].tolist() == [6, 9, 2000]
    matches = pd.read_csv(tmp_path / "out/suspect_matches.csv")
    assert sorted(zip(matches.mz, matches.agreement, strict=True)) == [
        (235.0877, "mass alone"),
        (237.1022, "first formula"),
    ]


def test_thresholds_can_be_changed_and_a_group_may_have_its_own_blanks(ionsieve, tmp_path):
    own = sheet(tmp_path, SHEET.replace("b2.mzML,b", "b2.mzML,OUT"))
    options = "--max-cv", 200, "--max-area-height-s", 40, "--min-blank-ratio", 2
    outcome = ionsieve("cleanup", export(tmp_path / "a.csv", POSITIVE), "--samples", own, *options, "-o", tmp_path)
    table = pd.read_csv(tmp_path / "clean.csv")
    assert len(table) == 7
    assert table.loc[0, ["blank_ratio[in]", "blank_ratio[out]", "in1"]].tolist() == [11.11, 4.55, 900]
    assert table.formula_support[5] == "mass only"
    assert "one blank only" in outcome.err


def test_a_step_that_lacks_its_input_says_so(ionsieve, data, tmp_path):
    outcome = ionsieve("cleanup", data / "lc/tables/200909_LDB_Thermo_NEG.csv", "-o", tmp_path)
    for step in ("internal standards", "area/height", "CV filter", "blank filter", "polarities", "element counts"):
        assert any(step in line and "Skipped" in line for line in outcome.err.splitlines())
    table = pd.read_csv(tmp_path / "clean.csv")
    assert (len(table), table.neutral_mass[0]) == (562, pytest.approx(195.8101705 + 1.0072765))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SHEET + "other.mzML,in,sample\n", (), "other.mzML: in the sample sheet but not in the export"),
        (SHEET + "in1.mzML,in,sample\n", (), "line 10, column file: in1.mzML is listed twice"),
        (SHEET.replace("in,sample", "in,spike"), (), "line 2, column type: 'spike' is not sample, blank or pooled QC"),
        (SHEET.replace("sample", "blank"), (), "at least one file has to be a sample"),
        (SHEET, ("--polarity", "negative"), "its formulas are those of positive ions"),
        (SHEET, ("--max-cv", "-1"), "Max. replicate CV: -1 is below the minimum"),
    ],
)
def test_bad_input_writes_nothing(ionsieve, tmp_path, text, options, message):
    given = export(tmp_path / "a.csv", POSITIVE), "--samples", sheet(tmp_path, text)
    outcome = ionsieve("cleanup", *given, *options, "-o", tmp_path / "out")
    assert (outcome.status, message in outcome.err, (tmp_path / "out").exists()) == (2, True, False), outcome.err


def test_features_of_replicates_and_blanks(ionsieve, data, tmp_path, monkeypatch):
    names = ["QC1_001", "QC1_002", "QC1_003", "Blanc04", "Blanc08"]
    shutil.copytree(data / "lc/urine", tmp_path / "runs")
    lines = [f"runs\\{name}.mzML,{'pool,Sample' if name[0] == 'Q' else ',blank'}\n" for name in names]
    samples = sheet(tmp_path, "file,group,type\n" + "".join(lines))
    # With no room to keep runs, they are read again for gap filling.
    monkeypatch.setattr(sys.modules["engine.cli.features"], "_POINTS_KEPT", 200_000)
    assert ionsieve("features", "--samples", samples, "-o", tmp_path / "out").status == 0
    before, after = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("features", "clean"))
    for table in (before, after):
        assert {"mz", "rt_min", "polarity", "charge", "formula", *names} <= set(table)
    hippuric = after[after.formula == "C9H9NO3"].nlargest(1, "QC1_001").iloc[0]
    assert (hippuric.mz, hippuric.rt_min) == (pytest.approx(178.05097, abs=1e-4), pytest.approx(5.79, abs=0.02))
    assert (after["cv_pct[pool]"] <= 30).all()
    assert (before.filled.notna() & (before.detections < 5)).sum() > 100
    assert after.feature.tolist() == before.feature[before.removed_by.isna()].tolist()


def test_a_switching_run_is_one_column_and_bad_runs_do_not_stop_the_rest(ionsieve, data, tmp_path):
    files = data / "lc/dialects/S30657.mzML.gz", data / "gc/alkanes/ladder.mzML", "absent.mzML"
    samples = sheet(tmp_path, "file,group,type\n" + "".join(f"{file},sea,sample\n" for file in files))
    outcome = ionsieve("features", "--samples", samples, "-o", tmp_path)
    assert outcome.status == 2
    for note in (
        "ladder.mzML: is a nominal-mass run",
        "absent.mzML",
        "one replicate only",
        "no blank",
        "both polarities",
    ):
        assert note in outcome.err
    table = pd.read_csv(tmp_path / "features.csv")
    assert (set(table.polarity), (table.S30657 > 0).all()) == ({"positive", "negative"}, True)
    # Glycine betaine, which abounds in sea water.
    assert table[table.formula == "C5H11NO2"].S30657.max() > 1e9


def test_a_workbook_takes_the_place_of_the_folder(ionsieve, tmp_path):
    inputs = export(tmp_path / "a.csv", POSITIVE), "--samples", sheet(tmp_path, SHEET)
    assert ionsieve("cleanup", *inputs, "-o", tmp_path / "study.xlsx").status == 0
    book = pd.read_excel(tmp_path / "study.xlsx", sheet_name=None)
    assert len(book["features"]) == len(POSITIVE)
    assert book["clean"].set_index("mz").loc[237.1022, RUNS].tolist() == [800, 900, 1000, 300, 400, 500, 90, 110]
