"""Inputs on which release 0.1.0 was wrong, through the commands, against answers that were worked out elsewhere."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from lxml import html

from engine.quantitation.batch_table import read_batch_table
from engine.quantitation.qc.rules import EPA_8270E, RuleSet
from engine.quantitation.review import review_batch
from engine.quantitation.settings import ReviewSettings
from engine.quantitation.vendor_reports import SampleSheet, import_reports, read_report


@dataclass
class Reviewed:
    results: pd.DataFrame
    qc: pd.DataFrame
    report: str
    warnings: str

    def printed(self, injection):
        row = self.results.loc[[injection]].iloc[0]
        return f"{row.reported} {row.qualifiers}".strip()

    def status(self, rule):
        return self.qc[self.qc["rule"] == rule].set_index("injection")["status"].to_dict()


@pytest.fixture
def imported(ionsieve, cases, tmp_path):
    def run(name):
        assert ionsieve("batch", "import", cases / "quant" / name, "-o", tmp_path / "table.csv").status == 0
        return read_batch_table(tmp_path / "table.csv")[0].set_index(["injection", "analyte"])

    return run


@pytest.fixture
def review(ionsieve, cases, tmp_path):
    def run(name=None, *options):
        """Without a name, the table that was imported last."""
        table = cases / "quant" / name if name else tmp_path / "table.csv"
        outcome = ionsieve("batch", "review", table, "-o", tmp_path / "out", *options)
        assert outcome.status == 0
        texts = dict.fromkeys(("reported", "qualifiers", "flags", "injection"), str)
        results, qc = (pd.read_csv(tmp_path / "out" / file, dtype=texts) for file in ("results.csv", "qc.csv"))
        report = html.fromstring((tmp_path / "out/report.html").read_bytes()).xpath("//table")[0].text_content()
        return Reviewed(results.fillna(dict.fromkeys(texts, "")).set_index("injection"), qc, report, outcome.err)

    return run


@pytest.mark.parametrize(
    ("name", "options", "injection", "printed"),
    [
        ("real_pfna.csv", "--model quadratic --weight 1/x", "WWDSN001_03x100", "6300"),
        # Their internal standard is at 40% of the calibration's.
        ("real_pfna.csv", "--model quadratic --weight 1/x", "EFFGCUA_Rep1_01", "29.1 J"),
        ("real_pfna.csv", "--model quadratic --weight 1/x", "EFFGCUA_Rep2_01", "30.7 J"),
        ("idl_censors.csv", "--weight 1/x", "S1", "7.97"),
        ("one_level.csv", "", "S1", "15.0 J"),
        ("dirty_blank_hides_detect.csv", "", "S1", "5.50 B"),
        ("dirty_blank_hides_detect.csv", "--rules ragland-2014", "S1", "< 6.17 U"),
        ("isotope_dilution.csv", "--rules ragland-2014", "S1 x10", "5.00"),
        ("lcs_surrogate_fail.csv", "", "S1", "< 1.00 UJ"),
        ("lcs_surrogate_fail.csv", "", "S2", "5.00 J"),
        ("zero_standard.csv", "--significant-figures 4", "S1", "1.202"),
        ("blank_with_dilution.csv", "", "S1", "500"),
        ("significant_figures.csv", "", "S3", "12300"),
        ("columns_ignored.csv", "--significant-figures 4", "Soil 1", "39.99"),
    ],
)
def test_what_is_printed(review, name, options, injection, printed):
    found = review(name, *options.split())
    assert found.printed(injection) == printed
    assert printed.rstrip(" UJB") in found.report


def test_ragland_s_rule_stays_as_published_and_warns_of_a_high_idl(review):
    found = review("idl_censors.csv", "--weight", "1/x", "--rules", "ragland-2014")
    assert found.printed("S1") == "< 10.0 U"
    assert "IDL above the lowest calibrant" in found.warnings and "not on the fitted curve" in found.warnings
    assert review("idl_censors.csv", "--weight", "1/x").results.loc["S1", ["lod_idl", "lod"]].tolist() == [10, 10]


def test_the_extract_volume_is_asked_for(review):
    found = review("extract_volume.csv")
    assert (found.printed("Soil 1"), found.results.at["Soil 1", "unit"]) == ("no result", "µg/g")
    assert "Enter the extract volume" in found.warnings


def test_a_detection_needs_its_qualifier_ion(review):
    found = review("qualifier_ion_missing.csv")
    assert list(found.status("ion_ratio").values()) == ["not evaluated", "failed", "failed"]
    assert found.results.loc[found.results["type"] == "sample", "qualifiers"].tolist() == ["J", "R", "J"]


@pytest.mark.parametrize(
    ("name", "rule", "status", "value"),
    [
        ("is_against_ccv.csv", "is_area", "failed", 31.58),
        ("interior_level_lost.csv", "interior_levels", "failed", 1),
        ("ccv_share.csv", "check_share", "passed", 80),
        ("duplicate_nondetect.csv", "duplicate_rpd", "failed", 142.8),
    ],
)
def test_verdicts(review, name, rule, status, value):
    qc = review(name).qc
    last = qc[qc["rule"] == rule].iloc[-1]
    assert (last.status, last.value) == (status, pytest.approx(value, rel=1e-3))


def test_an_mdl_needs_seven_blanks(review):
    found = review("mdl_two_blanks.csv")
    assert found.results["mdl"].isna().all() and "seven method blanks" in found.warnings
    assert found.printed("S1") == "0.803 J"


def test_a_vendor_s_response_factor_has_no_known_range(review):
    assert review("vendor_rf.csv").results["flags"].str.contains("calibration range unknown").all()


def test_the_headings_of_a_calibration_decide(ionsieve, cases):
    points = pd.read_csv(cases / "quant/limits_swapped.csv")
    found = json.loads(ionsieve("limits", cases / "quant/limits_swapped.csv").out)
    assert [found["slope"], found["intercept"]] == pytest.approx(np.polyfit(points["concentration"], points["area"], 1))


def test_a_method_s_retention_time_is_not_the_measured_one(imported, review):
    row = imported("masshunter_method_rt.csv").loc["s1.d", "Pyrene"]
    assert (row.rt_min, row.expected_rt_min) == (9.85, 9.10)
    retention = review().qc.query("rule == 'retention'").iloc[0]
    assert (retention.status, round(retention.value)) == ("failed", 44)


@pytest.mark.parametrize(("name", "injection"), [("targetlynx_excluded.txt", "inj60"), ("sciex.txt", "Well 2")])
def test_a_vendor_s_exclusion_stands(imported, review, name, injection):
    assert imported(name)["excluded"].sum() == 1
    assert review().results.at[injection, "concentration"] == pytest.approx(14.99, abs=0.005)


def test_a_vendor_s_types_stand(imported, review):
    assert imported("site_names.csv")["type"].tolist() == ["calibration"] * 5 + ["sample"] * 7
    imported("chk_std.csv")
    found = review()
    assert (found.printed("f31"), found.status("check_standard")) == ("9.99 J", {"f30": "failed", "f32": "failed"})


def test_a_system_monitoring_compound_is_a_surrogate(imported, review):
    row = imported("chemstation_surrogate.txt").loc["S1.D", "Terphenyl-d14"]
    assert (row.role, row.nominal_amount) == ("surrogate", 100)
    recovery = review().qc.query("rule == 'surrogate_recovery'").iloc[0]
    assert (recovery.status, recovery.value) == ("failed", 10)


def test_exports_that_were_refused(imported):
    row = imported("real_shimadzu_dashes.txt").loc["H2O-0001.qgd", "Ca"]
    assert row.area == 344488 and np.isnan(row.reported_amount)
    assert imported("real_masshunter_no_datafile.csv").loc[("H2O-0001", "TestInterims"), "area"] == 1091082


def test_xcalibur_s_own_amounts_are_reproduced(imported, review):
    table = imported("xcalibur_pfas.xls")
    standards = table["is_name"].groupby("analyte").first()
    assert standards[["PFOA", "PFBA", "PFNA"]].tolist() == ["M8PFOA", "MPFBA", "M9PFNA"]
    assert not any(name.startswith("M") for name in standards.index)
    found = review().results.set_index("analyte", append=True)["concentration"]
    stated = table["reported_amount"].dropna()
    assert len(stated) > 370
    np.testing.assert_allclose(found[stated.index], stated, rtol=1e-3)


def test_tracefinder_s_sheets_are_told_apart(imported):
    table = imported("tracefinder.xlsx")
    row = table.loc["190718-d40", "PFNA"]
    assert (row.area, row.reported_amount, row.is_name, row.is_area) == (2829838, 236.71, "M9PFNA", 2411541)
    assert table.loc[("190718-d40", "M8FOSA"), "role"] == "internal_standard"
    assert "All Flags" not in table.index.unique("analyte")
    assert table["type"].groupby("injection").first().value_counts()[["calibration", "check"]].tolist() == [13, 9]


def as_released(rule_set):
    """The rule set as release 0.1.0 stored it in a batch."""
    return RuleSet.from_record({"name": rule_set.name, "rules": rule_set.to_record()["rules"]})


@pytest.mark.parametrize(
    ("name", "weight", "injection", "concentration", "qualifiers"),
    [
        ("idl_censors.csv", "1/x", "S1", 7.967, "U"),
        ("zero_standard.csv", "none", "S1", 0.945, "U"),
        ("isotope_dilution.csv", "none", "S1 x10", 49.99, "J"),
        ("lcs_surrogate_fail.csv", "none", "S2", 4.999, ""),
        ("is_against_ccv.csv", "none", "S1", 4.999, ""),
        ("blank_with_dilution.csv", "none", "S1", 499.9, "B"),
        ("extract_volume.csv", "none", "Soil 1", 0.4999, ""),
        ("chk_std.csv", "none", "f31", 10.81, "J"),
    ],
)
def test_a_batch_of_the_release_keeps_its_numbers(cases, name, weight, injection, concentration, qualifiers):
    table = import_reports([read_report(cases / "quant" / name)], SampleSheet(legacy=True)).table
    rows = review_batch(table, ReviewSettings(weight=weight), as_released(EPA_8270E)).rows
    row = rows[rows["injection"] == injection].iloc[0]
    assert (row.concentration, row.qualifiers) == (pytest.approx(concentration, rel=1e-3), qualifiers)
