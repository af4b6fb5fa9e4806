"""Results, limits, flags and qualifiers of a batch."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.demo.batches import recovery_series, weekly_batch
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation import tables
from engine.quantitation.attention import attention_items
from engine.quantitation.batch_table import batch_frame, compact, read_batch_table
from engine.quantitation.qc.rules import RAGLAND_2014
from engine.quantitation.qc.trends import trend_points
from engine.quantitation.recovery import power_fit, recovery_points, variance_by_recovery
from engine.quantitation.report.document import report_html
from engine.quantitation.report.minutes import Minutes
from engine.quantitation.review import review_batch
from engine.quantitation.sample_results import reported
from engine.quantitation.settings import Model, ReviewSettings, Weight
from engine.quantitation.vendor_reports import import_reports, read_report
from engine.quantitation.workings import explain_curve, explain_finding, explain_result
from tests.batches import LEVELS, area_of, batch, blanks, calibrants, findings, injection, result


def test_the_limit_worked_by_hand():
    dry = injection("Dry", amount=4, dry_fraction=0.5, dilution=10)
    review = review_batch(batch(injection("A", amount=4), injection("Half", amount=4, is_area=45_000), dry))
    whole, half, dry = (result(review, name) for name in ("A", "Half", "Dry"))
    assert (whole.lod_mdpa, half.lod_mdpa, dry.lod_mdpa) == pytest.approx((0.018, 0.038, 0.36))
    assert (whole.lod_idl, whole.lod) == pytest.approx((0.1 / 8, 0.018))
    assert (whole.amount, whole.concentration, half.concentration, dry.concentration) == pytest.approx(
        (4, 0.5, 0.5, 10)
    )
    assert whole["flags"] == whole.qualifiers == ""
    wider = review_batch(batch(injection("A", amount=4)), ReviewSettings(sd_multiplier=6))
    assert result(wider, "A").lod_mdpa == pytest.approx(0.023)


@pytest.mark.parametrize(("areas", "flag"), [((400, 410, 420), "below the IDL"), ((90, 100, 110), "negative MDPA")])
def test_the_idl_takes_the_place_of_a_lower_limit(areas, flag):
    found = result(review_batch(batch_frame([*calibrants(), *blanks(areas), injection("A", amount=4)])), "A")
    assert flag in found["flags"]
    assert found.lod == pytest.approx(0.1 / 8)


def test_qualifiers_where_the_lod_censors():
    amounts = {"None": None, "Low": 0.12, "Faint": 0.3, "Plain": 5, "Top": 10, "High": 12}
    rows = [injection(name, amount=amount) for name, amount in amounts.items()]
    rows += [injection("Zero", area=0), injection("Lost", not_measured=True)]
    review = review_batch(batch_frame([*calibrants(), *blanks(area_source="mdpa"), *rows]), rule_set=RAGLAND_2014)
    samples = review.rows[review.rows["field"]]
    assert samples["qualifiers"].tolist() == ["U", "U", "J", "", "", "E", "U", ""]
    assert reported(samples) == [
        "< 0.0180",
        "< 0.0180",
        "0.0375",
        "0.625",
        "1.25",
        "1.50",
        "< 0.0180",
        "no result",
    ]
    assert samples["amount"].isna().tolist() == [True, False, False, False, False, False, True, True]
    dirty = review_batch(batch(injection("A", amount=0.9), injection("B", amount=1.2)))
    assert [result(dirty, name).qualifiers for name in "AB"] == ["B", ""]


def test_faults_are_flagged_and_the_rest_is_computed():
    flat = [row | {"area": 5000 + n % 2} for n, row in enumerate(calibrants(analyte="Flat"))]
    rows = [*flat, injection("A", amount=4, analyte="Flat")]
    rows += [
        *calibrants(analyte="Few"),
        *blanks((1200, 1500, 0), analyte="Few"),
        injection("A", amount=4, analyte="Few"),
    ]
    rows += [
        injection("A", amount=4),
        injection("No IS", area=500, is_area=np.nan),
        injection("IS 0", area=5, is_area=0),
    ]
    rows += [
        injection("Twice", amount=1),
        injection("Twice", amount=2),
        injection("No mass", amount=4, sample_amount=0),
    ]
    rows += [injection("Wet", amount=4, dry_fraction=80), injection("No amount", amount=4, is_amount=np.nan)]
    review = review_batch(batch(*rows))
    for name, analyte, words in [
        ("A", "Flat", "flat calibration curve"),
        ("No IS", "PCB 52", "no internal standard"),
        ("IS 0", "PCB 52", "no internal standard"),
        ("No mass", "PCB 52", "no sample amount"),
        ("Wet", "PCB 52", "dry fraction"),
        ("No amount", "PCB 52", "no internal standard amount"),
    ]:
        found = result(review, name, analyte)
        assert words in found["flags"]
        assert np.isnan([found.concentration, found.lod]).all()
    few = result(review, "A", "Few")
    assert "too few blanks" in few["flags"] and math.isnan(few.lod_mdpa)
    assert (few.concentration, few.lod, result(review, "A").concentration) == pytest.approx((0.5, 0.0125, 0.5))
    twice = tables.results_table(review).query("injection == 'Twice'")
    assert twice["amount"].tolist() == pytest.approx([1, 2])
    assert twice["flags"].str.contains("duplicate injection name").all()
    titles = [item.title for item in attention_items(review)]
    assert titles.index("Flat calibration curve") < titles.index("Duplicate injection name")


def test_no_peak_is_no_non_detect_where_the_standard_is_missing_too():
    review = review_batch(batch(injection("Lost", is_area=np.nan), injection("Lost blank", "blank", is_area=np.nan)))
    assert result(review, "Lost").qualifiers == ""
    assert reported(review.rows[review.rows["field"]]) == ["no result"]
    assert findings(review, "method_blank").at["Lost blank", "status"] == "not evaluated"


def test_words_and_fractions_as_people_type_them():
    rows = [injection("Solvent", "blank", area=9000, blank_kind="Instrument", area_source="MDPA")]
    rows += [injection("A", amount=4, role="Taget"), injection("A", analyte="IS", role="Internal standard")]
    typed = compact(batch(*rows)).assign(dry_fraction="50%")
    review = review_batch(read_batch_table(NamedContent("batch.csv", csv_bytes(typed)))[0])
    assert list(review.analytes) == ["PCB 52"] and result(review, "Solvent").absent
    assert result(review, "A").lod_mdpa == pytest.approx(0.036)
    assert "'Taget'" in review.notes[0]


def test_a_copied_blank_does_not_shrink_the_limit():
    review = review_batch(batch(blanks()[2], injection("A", amount=4)))
    assert result(review, "A").lod_mdpa == pytest.approx(0.018)


def test_an_excluded_point_leaves_the_curve_and_a_weight_counts():
    table = batch(injection("Bad", "calibration", 3, nominal_amount=2), injection("A", amount=4))
    assert result(review_batch(table, excluded=[("Bad", "PCB 52")]), "A").amount == pytest.approx(4)
    points = table[table["type"] == "calibration"]
    x, y = points["nominal_amount"], points["area"]
    for weight, power in ((Weight.NONE, 0), (Weight.ONE_OVER_X, 1), (Weight.ONE_OVER_X2, 2)):
        m, b = np.polyfit(x, y, 1, w=x ** (-power / 2))
        review = review_batch(table, curves={"PCB 52": (Model.LINEAR, weight)})
        assert result(review, "A").amount == pytest.approx((area_of(4) - b) / m)


def test_external_calibration_ignores_the_standard():
    table = batch(injection("A", area=area_of(4), is_area=1))
    for review in (
        review_batch(table, ReviewSettings(external=True)),
        review_batch(table.assign(is_area=np.nan, is_name="")),
    ):
        assert (result(review, "A").amount, result(review, "A").lod_mdpa) == pytest.approx((4, 0.018))


def test_a_response_that_a_quadratic_never_reaches_is_above_the_curve():
    bent = [row | {"area": 1000 * x - 30 * x**2} for row, x in zip(calibrants(), LEVELS, strict=True)]
    review = review_batch(batch_frame([*bent, injection("A", area=9000)]), ReviewSettings(model=Model.QUADRATIC))
    assert result(review, "A").qualifiers == "E" and math.isnan(result(review, "A").amount)
    assert reported(review.rows.tail(1)) == ["above the curve"]


def test_the_mdl_comes_from_clean_spikes_and_blanks():
    amounts = [0.48, 0.55, 0.5, 0.44, 0.52, 0.6, 0.41]
    spikes = [injection(f"S{n}", "spike", amount, nominal_amount=0.5) for n, amount in enumerate(amounts)]
    review = review_batch(
        batch_frame([*calibrants(), *blanks([1300] * 7, area_source="mdpa"), *spikes, injection("A", amount=4)])
    )
    assert result(review, "A").mdl == pytest.approx(3.143 * np.std(amounts, ddof=1) / 8, rel=1e-3)
    assert math.isnan(result(review_batch(batch(*spikes[:6], injection("A", amount=4))), "A").mdl)


def test_censoring_is_counted_for_each_limit():
    rows = [injection(f"S{n}", amount=amount) for n, amount in enumerate([0.05, 0.12, 0.13, 3, None])]
    counts = tables.censoring_table(review_batch(batch(*rows))).set_index("method")
    assert counts.loc[["MDPA", "IDL", "Final LOD"], "censored"].tolist() == [3, 1, 3]
    assert counts.at["MDPA", "peaks"] == counts.at["EPA MDL", "without_limit"] == 4


def test_the_power_fit_finds_a_known_law():
    rows = [
        injection(f"{share} {sign}", "spike", 5 * (1 + sign * 0.01 / share), nominal_amount=5, is_area=90_000 * share)
        for share in (1, 0.5, 0.25, 0.125)
        for sign in (-1, 0, 1)
    ]
    fit = power_fit(variance_by_recovery(recovery_points(review_batch(batch(*rows)), "PCB 52")))
    assert (fit.scale, fit.exponent, fit.r2) == pytest.approx((1e4, -2, 1))


def test_the_203_concentrations_of_targetlynx(data):
    table = import_reports([read_report(data / "quant/reports/targetlynx_pcb.xml")]).table
    rows = review_batch(table, ReviewSettings(model=Model.REPORTED_RF)).rows
    rows = rows[rows["analyte"].str.startswith("PCB") & rows["reported_amount"].notna()]
    assert len(rows) == 203
    np.testing.assert_allclose(rows["amount"], rows["reported_amount"], rtol=1e-6)


def evaluated(worked):
    """The two sides of a formula that has its values in it."""
    left, right = worked.split(" = ")
    left = re.sub(r"\|(.*)\|", r"abs(\1)", left).removeprefix("± ")
    for sign, meaning in {"×": "*", "−": "-", "√": "sqrt", "²": "**2"}.items():
        left = left.replace(sign, meaning)
    return eval(left, {"sqrt": math.sqrt}), float(right.split()[0].rstrip("%"))


@pytest.mark.parametrize(
    "options", [{"weight": "1/x", "result_unit": "mg/kg"}, {"model": "quadratic"}, {"external": True}]
)
def test_every_formula_adds_up_to_its_number(options):
    table = pd.concat(
        [weekly_batch(12), recovery_series().query("injection.str.contains('MDL|Blank [4-7]')")], ignore_index=True
    )
    review = review_batch(
        table.assign(dilution=2.0, amount_unit="ng/mL", extract_volume=0.5), ReviewSettings(**options)
    )
    steps = [step for row in review.rows.index[::23] for step in explain_result(review, row)]
    steps += explain_curve(review, "PCB 28") + [explain_finding(row) for row in review.findings[::3].itertuples()]
    steps = [step for step in steps if " = " in step.worked and step.name != "equation"]
    assert {"concentration", "lod_mdpa", "lod_hv", "loq", "mdl", "r2", "spike_recovery"} <= {s.name for s in steps}
    differences = ("retention", "is_retention", "duplicate_rpd")
    for step in steps:
        left, right = evaluated(step.worked)
        assert left == pytest.approx(right, rel=2e-3, abs=1e-2 * (step.name in differences)), step


ODD = st.sampled_from([np.nan, 0.0, -5.0, 1e-9, 1.0, 2.0, 1e5])
ROW = st.fixed_dictionaries(
    {"injection": st.sampled_from("abcdef"), "analyte": st.sampled_from(["x", "4,4'-DDT"])}
    | {"type": st.sampled_from(["calibration", "blank", "sample", "check", "spike", "spike_duplicate", "reference"])}
    | {"parent": st.sampled_from(["", "a", "z"]), "role": st.sampled_from(["", "", "surrogate"])}
    | dict.fromkeys(("area", "is_area", "is_amount", "nominal_amount", "sample_amount", "rt_min"), ODD)
)


@settings(max_examples=12)
@given(st.lists(ROW, min_size=1, max_size=14), st.sampled_from(Model), st.sampled_from(Weight))
@pytest.mark.filterwarnings("error")
def test_any_table_is_reviewed_and_no_gap_goes_unexplained(rows, model, weight):
    review = review_batch(batch_frame(rows), ReviewSettings(model=model, weight=weight))
    results = tables.results_table(review)
    assert len(results) == len(rows)
    assert not np.isinf(results.select_dtypes("number")).any(axis=None)
    assert (results.loc[results["concentration"].isna() & review.rows["field"], "flags"] != "").all()
    assert review.findings.loc[review.findings["status"] == "passed", "value"].notna().all()
    assert "Batch report" in report_html([(review, Minutes("Odd"))])
    assert explain_result(review, 0) and explain_curve(review, rows[0]["analyte"])
    assert trend_points(review)["value"].notna().all()
