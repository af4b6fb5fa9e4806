"""From the amount on the curve to what leaves the lab: limits, units, sums, dilutions and the reports."""

import io
import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import html

from engine.demo.batches import weekly_batch
from engine.errors import InputError
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation.attention import attention_items
from engine.quantitation.batch_table import batch_frame, compact, read_batch_table
from engine.quantitation.calibration import fit_curve, is_curved
from engine.quantitation.limits import blank_mdl
from engine.quantitation.mdl_study import mdl_points, mdl_study
from engine.quantitation.qc.rules import RAGLAND_2014
from engine.quantitation.report.document import report_html
from engine.quantitation.report.minutes import Minutes
from engine.quantitation.report.results import client_report_html
from engine.quantitation.review import review_batch
from engine.quantitation.sample_results import edd_table, sample_results, significant
from engine.quantitation.settings import Model, ReviewSettings
from tests.batches import IS_AREA, LEVELS, area_of, blanks, calibrants, injection, result


def reviewed(*rows, rule_set=None, columns=None, **settings):
    table = batch_frame([*calibrants(), *rows]).assign(**columns or {})
    return review_batch(table, ReviewSettings(**settings), *filter(None, [rule_set]))


def printed(review):
    results = sample_results(review)
    return (results["reported"] + " " + results["qualifiers"]).str.strip().tolist()


def test_u_below_the_mdl_and_j_below_the_reporting_limit():
    rows = [injection(f"S{n}", amount=amount) for n, amount in enumerate([None, 0.03, 0.05, 0.3, 0.4])]
    rows[0] |= {"mdl": 0.04, "reporting_limit": 0.4}
    review = reviewed(*rows, injection("Diluted", amount=0.3, dilution=10))
    assert printed(review) == ["< 0.00500 U", "< 0.00500 U", "0.00625 J", "0.0375 J", "0.0500", "0.375 J"]
    assert result(review, "Diluted")[["mdl", "reporting_limit"]].tolist() == pytest.approx([0.05, 0.5])


def test_the_reporting_limit_is_never_below_the_lowest_accepted_calibrant():
    stated = result(reviewed(injection("A", amount=4, reporting_limit=0.01)), "A")
    assert stated.reporting_limit == pytest.approx(0.1 / 8) and "limit raised" in stated["flags"]
    table = batch_frame([*calibrants(), injection("Low", amount=0.15), injection("High", amount=4)])
    table.loc[0, "area"] *= 2
    review = review_batch(table)
    assert result(review, "Low").reporting_limit == pytest.approx(0.2 / 8)
    assert [result(review, name).qualifiers for name in ("Low", "High")] == ["J", ""]


def test_an_mdl_above_the_lowest_calibrant_needs_a_decision_and_control_samples_give_none():
    assert "mdl_high" in [item.topic for item in attention_items(reviewed(injection("A", amount=4, mdl=0.3)))]
    controls = [injection(f"LCS {n}", "spike", 4.4 + 0.2 * n, nominal_amount=5) for n in range(7)]
    review = reviewed(*controls, *(injection(f"B{n}", "blank") for n in range(7)), injection("A", amount=0.5))
    assert result(review, "A").mdl_amount > 1 and printed(review) == ["0.0625"]


@pytest.mark.parametrize(
    ("amount_unit", "sample_unit", "more", "wanted", "value", "unit"),
    [
        # 4 µg/mL × 2 mL / 8 g
        ("ug/mL", "g", {"extract_volume": 2}, "", 1, "µg/g"),
        ("ug/mL", "g", {"extract_volume": 2, "dry_fraction": 0.8, "dilution": 5}, "ug/kg", 6250, "µg/kg"),
        ("ng/µL", "L", {"extract_volume": 0.5}, "µg/kg and ug/l", 0.25, "µg/L"),
        ("ppb", "mL", {"extract_volume": 1}, "ng/L", 500, "ng/L"),
        ("ng", "g", {}, "mg/kg", 5e-4, "mg/kg"),
        # 4 ng in 2 µL of 1000 µL
        ("ng", "g", {"extract_volume": 1, "injection_volume": 2}, "", 250, "ng/g"),
        ("pg", "m3", {}, "fg/m³", 500, "fg/m³"),
    ],
)
def test_units(amount_unit, sample_unit, more, wanted, value, unit):
    sample = injection("A", amount=4, sample_unit=sample_unit, **more)
    found = result(reviewed(sample, columns={"amount_unit": amount_unit}, result_unit=wanted), "A")
    assert (found.concentration, found.reporting_limit, found.unit) == (
        pytest.approx(value),
        pytest.approx(value / 40),
        unit,
    )


def test_what_cannot_be_converted_is_said():
    review = reviewed(injection("A", amount=4, sample_unit="L"), columns={"amount_unit": "ng"}, result_unit="µg/kg")
    assert result(review, "A").unit == "ng/L" and "cannot be given in µg/kg" in review.notes[0]
    review = reviewed(injection("A", amount=4, extract_volume=2), injection("B", amount=4))
    assert printed(review) == ["1.00", "no result"] and "no extract volume" in result(review, "B")["flags"]
    with pytest.raises(InputError, match="not a unit"):
        ReviewSettings(result_unit="furlongs")


def test_a_spike_s_recovery_allows_for_volumes_and_units():
    parent = injection("A", amount=2, extract_volume=1, sample_unit="g")
    spike = injection("MS", "spike", 6, nominal_amount=5, parent="A", extract_volume=2, sample_unit="g")
    findings = reviewed(parent, spike, columns={"amount_unit": "ng/mL"}, result_unit="mg/kg").findings
    assert findings.loc[findings["check"] == "spike_recovery", "value"].tolist() == pytest.approx([100])


def test_headings_as_labs_write_them():
    text = "injection,type,analyte,area,Weight (g),Final volume (µL),% Moisture,DF,Use,Colour\n"
    text += "A,sample,x,5,2,500,20,4,no,red\n"
    table, notes = read_batch_table(NamedContent("a.csv", text))
    columns = ["sample_amount", "sample_unit", "extract_volume", "dry_fraction", "dilution", "excluded"]
    assert table.loc[0, columns].tolist() == [2, "g", 0.5, 0.8, 4, True]
    assert notes == ["these columns are not used: Colour"]
    assert read_batch_table(NamedContent("b.csv", csv_bytes(compact(table))))[1] == []


@pytest.mark.parametrize(
    ("rule_set", "stated", "is_area", "value", "asked"),
    [
        (None, "", IS_AREA, 5, False),
        (None, "", IS_AREA / 10, 5, True),
        (None, "before", IS_AREA / 10, 0.5, False),
        (RAGLAND_2014, "", IS_AREA / 10, 0.5, True),
        # Its area shows that it cannot have been diluted.
        (RAGLAND_2014, "", IS_AREA, 5, True),
        (RAGLAND_2014, "after", IS_AREA / 10, 5, False),
    ],
)
def test_a_standard_that_was_diluted_too_corrects_for_the_dilution(rule_set, stated, is_area, value, asked):
    review = reviewed(injection("A", amount=4, dilution=10, is_area=is_area, is_added=stated), rule_set=rule_set)
    assert result(review, "A").concentration == pytest.approx(value)
    assert result(review, "A").recovery_pct == pytest.approx(100 * is_area / IS_AREA * 5 / value)
    assert ("is_added_assumed" in [item.topic for item in attention_items(review)]) == asked


def test_one_result_per_sample_from_its_dilutions():
    amounts = {
        "In range": (5, 0.5, None),
        "High": (50, 5, 0.5),
        "Too high": (5000, 500, 50),
        "Too far": (50, None, None),
    }
    rows = [
        injection(f"{name} {dilution}", amount=amount, dilution=dilution, sample_name=name)
        for name, series in amounts.items()
        for amount, dilution in reversed(list(zip(series, (1, 10, 100), strict=True)))
    ]
    review = reviewed(*rows, injection("Again", amount=4, sample_name="In range"))
    assert sample_results(review)["injection"].tolist() == [
        "In range 1",
        "High 10",
        "Too high 100",
        "Too far 1",
        "Again",
    ]
    assert printed(review) == ["0.625", "6.25", "625 E", "6.25 E", "0.500"]


def congeners(amounts, **settings):
    rows = [row for name in amounts for row in calibrants(analyte=name)]
    rows += [injection("A", amount=amount, analyte=name, sample_amount=1) for name, amount in amounts.items()]
    table = batch_frame(rows).assign(**settings.pop("columns", {}))
    return sample_results(review_batch(table, ReviewSettings(usual_sums=True, **settings))).set_index("analyte")


@pytest.mark.parametrize(("non_detects", "limit"), [("zero", 0), ("half", 0.05), ("whole", 0.1)])
def test_sums_and_toxic_equivalents(non_detects, limit):
    amounts = {"PCB 28": 2, "PCB-118": 5, "PCB126": None, "2,3,7,8-TCDD": 0.2, "2,3,4,7,8-PeCDF": 1, "OCDD": 10}
    found = congeners(amounts | {"Benzo(a)pyrene": 3, "pyrene": None}, non_detects=non_detects)["concentration"]
    assert found["Total PCBs"] == pytest.approx(7 + limit)
    assert found["TEQ"] == pytest.approx(5 * 3e-5 + limit * 0.1 + 0.2 + 0.3 + 10 * 3e-4)
    assert found["PAH16"] == pytest.approx(3 + limit)


def test_a_sum_says_what_its_parts_lack():
    assert congeners({"PCB 28": None, "PCB 52": None}).loc["Total PCBs", ["reported", "qualifiers"]].tolist() == [
        "< 0.200",
        "U",
    ]
    assert congeners({"PCB 28": 0.05, "PCB 52": 3}).at["Total PCBs", "qualifiers"] == "J"
    assert "1 of the 16" in congeners({"Pyrene": 1}).at["PAH16", "remarks"]
    lost = {"not_measured": lambda rows: (rows["analyte"] == "PCB 52") & (rows["injection"] == "A")}
    assert congeners({"PCB 28": 1, "PCB 52": 1}, columns=lost).at["Total PCBs", "reported"] == "no result"
    own = congeners({"PCB 126": 2, "Other": 1}, columns={"tef": 0.5, "sums": "Ours; All"})["concentration"]
    assert own[["TEQ", "Ours", "All"]].tolist() == pytest.approx([1.5, 3, 3])


@given(st.floats(1e-9, 1e12), st.integers(1, 6))
def test_significant_figures(value, digits):
    (text,) = significant([value], digits)
    assert float(text) == pytest.approx(value, rel=0.5001 * 10 ** (1 - digits)) and "e" not in text
    figures = text.replace(".", "").lstrip("0")
    assert len(figures) == digits if "." in text else len(figures.rstrip("0")) <= digits <= len(figures)


def test_names_that_differ_in_case_or_encoding_are_one_analyte():
    rows = [
        *calibrants(analyte="Pyrène"),
        injection("A", amount=4, analyte="PYRE\u0300NE"),
        injection("B", amount=4, analyte="Ｐyrène"),
    ]
    review = review_batch(batch_frame(rows), curves={"pyrène": (Model.QUADRATIC, "none")})
    assert list(review.analytes) == ["Pyrène"] and review.analytes["Pyrène"].model is Model.QUADRATIC
    assert printed(review) == ["0.500", "0.500"]


def test_a_bend_is_flagged_where_mandel_s_test_finds_one_that_counts():
    x, random = np.array(LEVELS * 2, float), np.random.default_rng(1)
    scatter = random.normal(1, 0.01, (200, len(x)))
    assert all(is_curved(fit_curve(x, (x - 0.02 * x**2) * noise, weights=1 / x)) for noise in scatter[:20])
    assert sum(is_curved(fit_curve(x, x * noise, weights=x**-2.0)) for noise in scatter) == 0
    assert not is_curved(fit_curve(x, x - 1e-5 * x**2))
    bent = [row | {"area": area_of(level - 0.02 * level**2)} for row, level in zip(calibrants(), LEVELS, strict=True)]
    assert "curved" in [item.topic for item in attention_items(review_batch(batch_frame(bent)))]


def day(number, spikes, blanks):
    rows = [injection(f"Spike {n}", "spike", amount, nominal_amount=0.5) for n, amount in enumerate(spikes)]
    rows += [injection(f"Blank {n}", "blank", amount) for n, amount in enumerate(blanks)]
    return batch_frame([*calibrants(), *rows]).assign(acquired=pd.Timestamp(2025, 3, number))


def test_an_mdl_study_gathers_its_batches(ionsieve, tmp_path):
    spikes, blanks = [[0.48, 0.55, 0.5], [0.44, 0.52], [0.6, 0.41]], [[None, None, 0.02], [None, None], [None, 0.03]]
    for number in range(3):
        compact(day(number + 1, spikes[number], blanks[number])).to_csv(tmp_path / f"{number}.csv", index=False)
    files = sorted(tmp_path.glob("?.csv"))
    assert ionsieve("batch", "mdl", *files, "-o", tmp_path / "mdl.csv").err.count("PCB 52") == 0
    found = pd.read_csv(tmp_path / "mdl.csv").iloc[0]
    assert (found.mdl, found.blank_mdl) == pytest.approx(
        (3.143 * np.std(np.concatenate(spikes), ddof=1), 0.03), rel=1e-3
    )
    outcome = ionsieve("batch", "import", files[0], "--sheet", tmp_path / "mdl.csv", "-o", tmp_path / "with.csv")
    assert "not used" not in outcome.err and pd.read_csv(tmp_path / "with.csv")["mdl"].tolist() == pytest.approx(
        [found.mdl] * 12
    )
    at_once = mdl_study(mdl_points([("one", review_batch(day(1, np.concatenate(spikes), [None] * 7)))])).iloc[0]
    assert math.isnan(at_once.mdl) and "three batches on three days" in at_once.remarks


def test_of_over_a_hundred_blanks_the_99th_percentile_counts():
    # The example of 40 CFR 136, Appendix B: of 164 blanks, the 162nd.
    assert blank_mdl([np.nan] * 159 + [1.5, 1.7, 1.9, 5.0, 10]) == 1.9


def tables_of(report):
    """The tables by the heading above them, as a reader sees them."""
    found = {}
    for table in html.fromstring(report).xpath("//table"):
        title = table.xpath("preceding::h2[1]")[0].text
        found.setdefault(title, pd.read_html(io.StringIO(html.tostring(table, encoding="unicode")), flavor="lxml")[0])
    return found


def test_every_result_can_be_recomputed_from_the_printed_report():
    table = weekly_batch(12).assign(amount_unit="ng/mL", extract_volume=0.5)
    table.loc[table["injection"] == "W12-02", "dilution"] = 4
    review = review_batch(table, ReviewSettings(weight="1/x2", result_unit="mg/kg"))
    tables = tables_of(report_html([(review, Minutes("Week 12"))]))
    assert next(iter(tables)) == "Results"
    results = tables["Results"][~tables["Results"]["Result"].str.startswith("<")].rename(
        columns={"Sample": "Injection"}
    )
    known = results.merge(tables["Measurements"], on=["Injection", "Analyte"]).merge(
        tables["Calibration"], on="Analyte"
    )
    known = known.merge(tables["Injections"], on="Injection", suffixes=("_result", "")).apply(
        pd.to_numeric, errors="coerce"
    )
    amount = known["IS amount"] * (known["Area"] / known["IS area"] - known["Intercept b"]) / known["Slope m"]
    per_sample = known["Extract (mL)"] * known["Unit conversion"] / known["Sample amount"] / known["Dry fraction"]
    assert len(known) > 70
    np.testing.assert_allclose(known["Result"], amount * known["Dilution"].fillna(1) * per_sample, rtol=5e-3)


def test_the_client_gets_results_and_none_of_the_lab_s_remarks():
    review = review_batch(weekly_batch(12), ReviewSettings(weight="1/x2"))
    stamp = {"by": "local", "at": "2025-04-01T10:00"}
    minutes = Minutes(
        "Week 12",
        signature=stamp | {"name": "QA", "comment": "secret 1"},
        comments=[stamp | {"text": "secret 2"}],
        notes=["secret 3"],
    )
    assert report_html([(review, minutes)]).count("secret") == 3
    report = client_report_html([(review, minutes)])
    assert "secret" not in report and "Blank 2" not in report and "Signed off by QA" in report
    edd, results = edd_table(review, "Week 12"), tables_of(report)["Results"]
    assert len(edd) == 80 and results["Result"].tolist() == edd["reported"].tolist()
    first = edd.iloc[0]
    assert (first.cas, first.unit, first.basis, first.prepared) == (
        "7012-37-5",
        "ng/g",
        "dry weight",
        pd.Timestamp(2025, 3, 28),
    )
    assert (edd["result"].isna() == (edd["detected"] == "no")).all() and edd["reporting_limit"].notna().all()


def test_a_dilution_that_finds_what_the_matrix_hid_is_reported():
    def pair(name, is_area):
        diluted = injection(f"{name} x10", amount=4, dilution=10, sample_name=name, is_added="after")
        return injection(name, is_area=is_area), diluted

    assert printed(reviewed(*pair("Suppressed", 900), *pair("Clean", IS_AREA))) == ["5.00", "< 0.0125 U"]


def test_a_non_detect_is_flagged_where_the_blanks_noise_is_above_its_reporting_limit():
    def flagged(areas, **columns):
        review = reviewed(*blanks(areas, area_source="mdpa"), injection("S", **columns))
        return "lod_high" in [item.topic for item in attention_items(review)]

    # The lowest calibrant's area is 1305.
    assert flagged((1200, 1500, 1350)) and not flagged((400, 500, 450))
    assert not flagged((1200, 1500, 1350), reporting_limit=0.2) and not flagged((1200, 1500, 1350), amount=4)


def test_a_printed_page_names_its_batch_and_flags_have_a_key():
    review = reviewed(injection("Low", amount=0.05), injection("High", amount=20))
    report = report_html([(review, Minutes('May"</style>'))])
    (style,) = html.fromstring(report).xpath("//style/text()")
    footer = re.search(r'@bottom-left { content: "([^"]*)"; } }$', style)[1]
    assert re.sub(r"\\(\w{6}) ", lambda code: chr(int(code[1], 16)), footer) == 'May"</style>, version 1: batch report'
    assert "Flags: 1 above the highest calibrant; 2 below the reporting limit." in report
    assert tables_of(report)["Measurements"].set_index("Injection")["Flags"].dropna().to_dict() == {"Low": 2, "High": 1}
