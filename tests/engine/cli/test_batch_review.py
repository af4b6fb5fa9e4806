"""`ionsieve limits` and `ionsieve batch review`."""

import json

import pandas as pd
import pytest
from lxml import html

from engine.quantitation.batch_table import compact
from tests.batches import batch, injection

HOSTILE = "=<script>alert(1)</script>"


def test_limits_of_din_32645(ionsieve, data):
    found = json.loads(ionsieve("limits", data / "quant/chemcal/din32645.csv", "--alpha", "0.01").out)
    assert (found["decision_limit"], found["loq"]) == pytest.approx((0.0698, 0.212), abs=1e-4)
    found = json.loads(ionsieve("limits", data / "quant/chemcal/din32645.csv").out)
    assert found["hubaux_vos"] == pytest.approx(0.08655, abs=5e-5)


def test_limits_without_a_header_and_with_a_non_detect(ionsieve, tmp_path):
    (tmp_path / "a.csv").write_text("1,0;2,1\n0,5;N.D.\n2,0;3,9\n3,0;6,1\n4,0;7,9\n", "utf-8")
    outcome = ionsieve("limits", tmp_path / "a.csv")
    assert (json.loads(outcome.out)["slope"], json.loads(outcome.out)["points"]) == (pytest.approx(1.96), 4)
    assert "line 2" in outcome.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,5\n2,5\n3,5\n", "flat"),
        ("x,y\n1,1\n2,2\n", "three points"),
        (",x,y\n2,5,11\n3,10,19\n7,20,42\n", "first column has no heading"),
        ("x,y\n1,1\n1,2\n1,3\n", "different amounts"),
    ],
)
def test_limits_that_cannot_be_computed(ionsieve, tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    outcome = ionsieve("limits", tmp_path / "a.csv")
    assert (outcome.status, outcome.out) == (2, "")
    assert "a.csv" in outcome.err and message in outcome.err


@pytest.fixture
def table():
    return compact(batch(injection("A", amount=4), injection(HOSTILE, amount=4, is_area=44_000), injection("ND")))


def test_review_writes_results_qc_and_a_report_that_stands_alone(ionsieve, table, tmp_path):
    table.to_csv(tmp_path / "batch.csv", index=False, sep=";", decimal=",", na_rep="", encoding="utf-16")
    outcome = ionsieve("batch", "review", tmp_path / "batch.csv", "--weight", "1/x", "-o", tmp_path / "out")
    assert outcome.status == 0 and "Internal standard area" in outcome.err
    results = pd.read_csv(tmp_path / "out/results.csv")
    assert " ".join(results.columns[:9]) == "injection analyte amount concentration lod_mdpa lod_idl lod_hv lod flags"
    results = results.set_index("injection")
    assert results.loc["A", ["concentration", "lod_mdpa"]].tolist() == pytest.approx([0.5, 0.018])
    assert pd.isna(results.at["ND", "concentration"]) and HOSTILE not in results.index
    assert set(pd.read_csv(tmp_path / "out/qc.csv")["status"]) == {"passed", "failed", "not evaluated"}
    report = html.fromstring((tmp_path / "out/report.html").read_bytes())
    assert not report.xpath("//script | //link | //*[@src or @href]") and report.xpath("//svg")
    assert all(text in report.text_content() for text in (HOSTILE, "< 0.0125", "Draft: not signed off"))


def test_batches_with_their_own_calibrants_get_their_own_curves(ionsieve, table, tmp_path):
    doubled = table.assign(batch="2", area=table["area"].mask(table["type"] == "calibration", table["area"] * 2))
    pd.concat([table.assign(batch="1"), doubled]).to_csv(tmp_path / "two.csv", index=False)
    assert ionsieve("batch", "review", tmp_path / "two.csv", "-o", tmp_path / "out.xlsx").status == 0
    results = pd.read_excel(tmp_path / "out.xlsx", "Results").query("injection == 'A'")
    assert results["amount"].tolist() == pytest.approx([4, 1.992])
    assert not results["flags"].fillna("").str.contains("duplicate").any()


def test_rules_come_from_a_file(ionsieve, table, tmp_path):
    table.to_csv(tmp_path / "batch.csv", index=False)
    (tmp_path / "rules.csv").write_text("check,low,high\nis_area,40,\n", "utf-8")
    ionsieve("batch", "review", tmp_path / "batch.csv", "--rules", tmp_path / "rules.csv", "-o", tmp_path)
    assert set(pd.read_csv(tmp_path / "qc.csv")["status"]) == {"passed"}


@pytest.mark.parametrize(("column", "value"), [("type", "unheard of"), ("area", "12x"), ("injection", "")])
def test_a_bad_cell_is_named_and_nothing_is_written(ionsieve, table, tmp_path, column, value):
    table = table.astype(object)
    table.loc[2, column] = value
    table.to_csv(tmp_path / "batch.csv", index=False)
    outcome = ionsieve("batch", "review", tmp_path / "batch.csv", "-o", tmp_path / "out")
    assert outcome.status == 2 and f"batch.csv, line 4, column {column}" in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("start", [0, 1])
def test_row_numbers_are_not_amounts(ionsieve, tmp_path, start):
    points = pd.DataFrame({"ng": [10, 20, 30, 40], "area": [21, 39, 61, 79]}, index=range(start, start + 4))
    points.to_csv(tmp_path / "a.csv")
    outcome = ionsieve("limits", tmp_path / "a.csv")
    assert json.loads(outcome.out)["slope"] == pytest.approx(1.96)
    assert "'ng' is taken for the amounts and column 'area' for the responses" in outcome.err


def test_limits_of_points_without_scatter_carry_a_warning(ionsieve, tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n2,4\n3,6\n4,8\n", "utf-8")
    assert "exactly on a line" in ionsieve("limits", tmp_path / "a.csv").err


def test_a_sample_with_another_internal_standard_than_the_curve_is_flagged(ionsieve, tmp_path):
    rows = injection("Other", amount=2, is_name="PCB 30"), injection("Same", amount=2, is_name="is")
    compact(batch(*rows)).to_csv(tmp_path / "a.csv", index=False)
    outcome = ionsieve("batch", "review", tmp_path / "a.csv", "-o", tmp_path / "out")
    results = pd.read_csv(tmp_path / "out/results.csv").fillna({"flags": ""}).set_index("injection")
    assert results.index[results["flags"].str.contains("another internal standard")].tolist() == ["Other"]
    assert "J" in results.at["Other", "qualifiers"]
    assert "Another internal standard (Other)" in outcome.err
