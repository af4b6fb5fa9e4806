"""The QC rules, on batches worked by hand, and the control charts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from engine.demo.batches import weekly_batch
from engine.errors import InputError
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation.attention import attention_items
from engine.quantitation.batch_table import batch_frame
from engine.quantitation.qc.checks import CHECKS
from engine.quantitation.qc.findings import rule_summary
from engine.quantitation.qc.rule_files import read_rule_set, rules_table
from engine.quantitation.qc.rules import EPA_8270E, PRESETS, Rule, RuleSet
from engine.quantitation.qc.standards import review_sets
from engine.quantitation.qc.trends import control_chart, westgard
from engine.quantitation.review import review_batch
from engine.quantitation.settings import ReviewSettings
from tests.batches import area_of, batch, calibrants, findings, injection, result


def verdicts(review, check):
    return {name: (round(row.value, 1), row.status) for name, row in findings(review, check).iterrows()}


def test_a_rule_without_its_inputs_is_never_passed():
    everything = RuleSet("All", tuple(Rule(check, -1e9, 1e9) for check in CHECKS))
    review = review_batch(batch_frame([injection("A", amount=1)]), rule_set=everything)
    assert set(review.findings["check"]) == set(CHECKS)
    # A count of QC samples needs no input: it is 0.
    findings = review.findings[~review.findings["check"].str.startswith("prep_")]
    assert set(findings["status"]) == {"not evaluated"}
    assert (findings["note"] != "").all()


def test_a_rule_that_was_partly_evaluated_says_so():
    checks = injection("Good", "check", 5, nominal_amount=5), injection("Unknown", "check", 5)
    summary = rule_summary(review_batch(batch(*checks)).findings).set_index("check")
    assert summary.loc["check_standard", ["status", "passed", "not_evaluated"]].tolist() == ["partly evaluated", 1, 1]


def test_a_failed_check_qualifies_only_the_samples_beside_it():
    rows = [injection("C1", "check", 6, nominal_amount=5), injection("A", amount=5)]
    rows += [injection("C2", "check", 4, nominal_amount=5), injection("B", amount=5)]
    review = review_batch(batch(*rows, injection("C3", "check", nominal_amount=5)))
    assert verdicts(review, "check_standard") == {"C1": (120, "passed"), "C2": (80, "passed"), "C3": (0, "failed")}
    assert [result(review, name).qualifiers for name in "AB"] == ["", "J"]


def test_internal_standard_and_identification():
    usual = {"rt_min": 10.0, "is_rt_min": 9.0, "ion_ratio": 0.5}
    rows = [
        injection("Low", amount=5, is_area=44_000, **usual),
        injection("Both late", amount=5, rt_min=10.3, is_rt_min=9.3, ion_ratio=0.79),
        injection("Late", amount=5, rt_min=10.2, is_rt_min=9.0, ion_ratio=0.19),
        injection("Very late", amount=5, rt_min=10.6, is_rt_min=9.6),
    ]
    review = review_batch(batch_frame([*calibrants(**usual), *rows]))
    assert verdicts(review, "is_area")["Low"] == (48.9, "failed")
    assert "internal standard out of limits" in result(review, "Low")["flags"]
    assert [verdicts(review, "retention")[name] for name in ("Both late", "Late")] == [(0, "passed"), (12, "failed")]
    assert verdicts(review, "is_retention")["Very late"] == (36, "failed")
    assert findings(review, "ion_ratio")["status"].tolist() == ["passed", "passed", "failed", "not evaluated"]


def test_spikes_duplicates_references_and_surrogates():
    rows = [
        injection("A", amount=2),
        injection("A again", amount=3, parent="A"),
        injection("MS", "spike", 5.5, nominal_amount=5, parent="A", sample_amount=4),
        injection("MSD", "spike_duplicate", 4, nominal_amount=5, parent="MS", sample_amount=4),
        injection("Orphan", "spike", 5, nominal_amount=5, parent="Missing"),
        injection("SRM", "reference", 4, certified_value=0.4),
        *calibrants([2], analyte="Surrogate", role="surrogate"),
        injection("A", area=area_of(2) * 0.6, analyte="Surrogate", role="surrogate", nominal_amount=2),
    ]
    review = review_batch(batch(*rows))
    spikes = verdicts(review, "spike_recovery")
    assert (spikes["MS"], spikes["MSD"], spikes["Orphan"][1]) == ((90, "passed"), (60, "failed"), "not evaluated")
    assert verdicts(review, "duplicate_rpd") == {"A again": (40, "failed"), "MSD": (31.6, "failed")}
    assert verdicts(review, "reference_material") == {"SRM": (125, "passed")}
    assert verdicts(review, "surrogate_recovery") == {"A": (60, "failed")}


def test_blanks_and_carry_over_follow_the_acquisition_times():
    rows = [injection("Dirty", "blank", 0.08), injection("Trace", amount=0.3), injection("High", amount=40)]
    table = batch_frame([*calibrants(), *rows, injection("Noise", "blank", 0.08, area_source="mdpa")])
    hours = pd.to_timedelta([0, 1, 2, 3, 4, 5, 6, 18, 7, 19], "h")
    review = review_batch(table.assign(acquired=pd.Timestamp("2024-05-01") + hours))
    assert verdicts(review, "method_blank") == {"Dirty": (80, "failed"), "Noise": (0, "passed")}
    assert verdicts(review, "carry_over") == {"Dirty": (80, "failed"), "Trace": (300, "failed")}
    assert verdicts(review, "check_interval") == {"High": (2, "passed"), "Trace": (13, "failed")}


def test_samples_after_a_missed_standard_are_one_exception():
    table = batch_frame([*calibrants(), injection("A", amount=4), injection("B", amount=4)])
    hours = pd.to_timedelta([0, 1, 2, 3, 4, 5, 20, 21], "h")
    items = attention_items(review_batch(table.assign(acquired=pd.Timestamp("2024-05-01") + hours)))
    assert [item.subject for item in items if item.topic == "check_interval"] == ["A, B"]


def test_ddt_breakdown_needs_a_standard_of_ddt_alone():
    areas = {"p,p'-DDT": 750, "4,4′-DDE": 100, "DDD": 150, "o,p'-DDT": 5000}
    rows = [injection("Tune", "check", analyte=name, area=area) for name, area in areas.items()]
    rows[0]["nominal_amount"] = 5
    rows += [injection("Mix", "check", analyte=name, area=900, nominal_amount=5) for name in areas]
    assert verdicts(review_batch(batch(*rows)), "ddt_breakdown") == {"Tune": (25, "failed")}


def test_either_r2_or_rse_accepts_a_regression():
    table = batch(injection("A", amount=4))
    table.loc[table["injection"] == "Cal 10", "area"] *= 0.75
    weighted = review_batch(table, ReviewSettings(weight="1/x2"))
    r2 = findings(weighted, "calibration_r2").iloc[0]
    assert r2.value < 0.99 and r2.status == "passed"
    plain = review_batch(table)
    assert findings(plain, "calibration_r2").iloc[0].status == "failed"
    assert result(plain, "A").qualifiers == "J"


def test_an_analyte_may_have_its_own_limits():
    rows = [
        *calibrants(analyte="Phenol"),
        *(injection("C", "check", 3, nominal_amount=5, analyte=name) for name in ("Phenol", "PCB 52")),
    ]
    rules = replace(EPA_8270E, rules=(Rule("check_standard", 50, 150, analyte="Phenol"), *EPA_8270E.rules))
    review = review_batch(batch(*rows), rule_set=rules)
    assert findings(review, "check_standard")["status"].tolist() == ["passed", "failed"]
    assert verdicts(review, "check_share") == {"C": (50, "failed")}


def test_the_sets_of_a_quantitative_screen():
    def standard(name, good):
        return [(name, "check", f"c{n}", 13.0 if n < good else 13.1, True, 10.0) for n in range(10)]

    rows = [("B1", "blank", "c0", np.nan, False, np.nan), *standard("V1", 8), ("S1", "sample", "c0", 1.0, True, np.nan)]
    rows += [("B2", "blank", "c0", np.nan, True, np.nan), *standard("V2", 7), ("S2", "sample", "c0", 1.0, True, np.nan)]
    found = review_sets(
        pd.DataFrame(rows, columns=["injection", "type", "analyte", "amount", "detected", "nominal_amount"])
    )
    for check in ("instrument_blank", "verification_share"):
        assert found.loc[found["check"] == check, "status"].tolist() == ["passed", "failed", "failed", "not evaluated"]


@pytest.mark.parametrize("preset", PRESETS.values(), ids=PRESETS)
def test_a_rule_set_survives_its_table(preset):
    assert read_rule_set(NamedContent("rules.csv", csv_bytes(rules_table(preset)))).rules == preset.rules


@pytest.mark.parametrize(
    ("line", "message"),
    [("is_aera,1,2", "line 2.*not a check"), ("is_area,3,2", "above the upper"), ("is_area,,", "needs a number")],
)
def test_a_bad_rule_is_refused(line, message):
    with pytest.raises(InputError, match=message):
        read_rule_set(NamedContent("rules.csv", f"check,low,high\n{line}\n".encode()))


@pytest.mark.parametrize(
    ("scores", "last"),
    [
        ([0, 2.1], ["1-2s"]),
        ([0, -3.1], ["1-3s"]),
        ([2.1, 2.1], ["1-2s", "2-2s"]),
        ([2.1, -2.1], ["1-2s", "R-4s"]),
        ([-1.1] * 4, ["4-1s"]),
        ([-1.1] * 3, []),
        ([0.1] * 10, ["10x"]),
        ([-0.1] + [0.1] * 9, []),
    ],
)
def test_westgard_rules(scores, last):
    assert westgard(scores)[-1] == last


def test_a_drift_does_not_widen_its_own_limits():
    chart = control_chart([99, 101, 100, 99, 101, 96, 92, 88, 84, 80])
    assert (chart.mean, chart.sd, chart.baseline) == (100, 1, 5)
    assert "1-3s" in chart.violations[5]
    assert control_chart([1, 2, 3, 4]).violations is control_chart([5] * 12).violations is None


def test_the_demo_s_planted_problems_come_first():
    items = attention_items(review_batch(weekly_batch(12), ReviewSettings(weight="1/x2")))
    assert [item.topic for item in items[:3]] == ["method_blank", "is_area", "check_standard"]
