"""A failed rule qualifies the results that it concerns, and no others."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from engine.quantitation.attention import attention_items
from engine.quantitation.batch_table import batch_frame, compact
from engine.quantitation.outliers import outlier_table
from engine.quantitation.qc.rules import EPA_8270E
from engine.quantitation.review import review_batch
from tests.batches import IS_AREA, area_of, calibrants, findings, injection, result


def letters(*rows, rule_set=EPA_8270E):
    """The samples' qualifiers, in a batch that calibrates PCB 52, Other and two surrogates."""
    curves = [*calibrants(), *calibrants(analyte="Other")]
    curves += [row for name in ("Su1", "Su2") for row in calibrants(analyte=name, role="surrogate")]
    found = review_batch(batch_frame([*curves, *rows]), rule_set=rule_set).rows
    return found.loc[found["is_sample"] & ~found["is_surrogate"], "qualifiers"].tolist()


@pytest.mark.parametrize(
    ("recovery", "expected"), [(1, ["", "U"]), (0.5, ["J", "UJ"]), (1.5, ["J", "U"]), (None, ["J", "R"])]
)
@pytest.mark.parametrize("kind", ["spike", "check"])
def test_a_low_bias_concerns_non_detects_and_a_high_one_does_not(kind, recovery, expected):
    control = injection("QC", kind, recovery and 5 * recovery, nominal_amount=5)
    rows = injection("A", amount=4), injection("B"), injection("A", amount=4, analyte="Other")
    assert letters(control, *rows) == [*expected, ""]


def test_a_lab_sets_the_recovery_below_which_it_rejects():
    rules = [replace(rule, reject_below=10) if rule.check == "spike_recovery" else rule for rule in EPA_8270E.rules]
    rows = injection("LCS", "spike", 0.25, nominal_amount=5), injection("A")
    assert (letters(*rows), letters(*rows, rule_set=replace(EPA_8270E, rules=tuple(rules)))) == (["UJ"], ["R"])


def test_a_surrogate_speaks_for_its_own_analytes_in_its_own_sample():
    def sample(name, first, **columns):
        rows = [injection(name, amount=4, surrogate="su1"), injection(name, amount=4, analyte="Other", surrogate="Su2")]
        added = {"role": "surrogate", "nominal_amount": 0.5}
        rows += [
            injection(name, amount=found, analyte=which, **added)
            for which, found in (("Su1", first), ("Su2", 0.5 / columns.get("dilution", 1)))
        ]
        return [row | columns for row in rows]

    assert letters(*sample("A", 0.1), *sample("B", 0.5), *sample("Diluted out", None, dilution=50)) == ["J", *[""] * 5]


def test_a_matrix_spike_concerns_its_parent_unless_that_swamps_it():
    samples = injection("A", amount=1, sample_name="Well"), injection("B", amount=1), injection("C", amount=8)
    spikes = (
        injection("MS", "spike", 3, nominal_amount=5, parent="Well"),
        injection("MS2", "spike", 8.2, nominal_amount=1, parent="C"),
    )
    assert letters(*samples, *spikes) == ["J", "", ""]


def test_blanks_and_control_samples_belong_to_their_preparation_batch():
    rows = [injection(name, amount=1, prep_batch=name[0]) for name in ("X1", "Y1", "Z1")]
    rows += [injection("Blank X", "blank", 0.5, prep_batch="X"), injection("Blank Y", "blank", prep_batch="Y")]
    rows += [injection("Blank Z", "blank", prep_batch="Z", is_area=np.nan)]
    rows += [
        injection(f"LCS {name}", "spike", found, nominal_amount=5, prep_batch=name)
        for name, found in (("X", 5), ("Y", 2))
    ]
    assert letters(*rows) == ["B", "J", ""]
    items = attention_items(review_batch(batch_frame([*calibrants(), *rows])))
    lacking = [(item.topic, item.subject) for item in items if item.topic in ("prep_blank", "prep_lcs")]
    assert sorted(lacking) == [("prep_blank", "preparation batch Z"), ("prep_lcs", "preparation batch Z")]


def test_what_the_instrument_adds_is_not_diluted_with_the_sample():
    sample = injection("A", amount=1, dilution=100)
    solvent = injection("Solvent", "blank", area=area_of(0.5), is_area=np.nan, blank_kind="instrument")
    assert (letters(injection("Blank", "blank", 0.5), sample), letters(solvent, sample)) == ([""], ["B"])


@pytest.mark.parametrize("empty", [{"is_area": np.nan}, {"not_measured": True}])
def test_a_standard_that_measured_nothing_verifies_nothing(empty):
    checks = [injection(f"C{n}", "check", 5, nominal_amount=5) for n in range(3)]
    rows = [
        checks[0],
        injection("A", amount=4),
        checks[1] | empty,
        injection("B", amount=4),
        checks[2],
        injection("C", amount=4),
    ]
    assert letters(*rows) == ["", "J", ""]
    table = batch_frame([*calibrants(), *rows[:4]])
    hours = pd.to_timedelta([0, 0, 0, 0, 0, 0, 1, 2, 20, 21], "h")
    review = review_batch(table.assign(acquired=pd.Timestamp("2025-01-01") + hours))
    assert findings(review, "check_interval")["value"].to_dict() == {"A": 1, "B": 20}
    assert findings(review, "check_share")["status"].to_dict() == {"C0": "passed", "C1": "failed"}


def test_a_check_standard_with_a_failed_internal_standard_is_no_yardstick():
    weak = {"is_area": 0.3 * IS_AREA}
    assert letters(injection("C", "check", 5, nominal_amount=5, **weak), injection("A", amount=4, **weak)) == ["J"]


def test_retention_is_held_against_the_day_s_check_standard():
    rows = [injection("C", "check", 5, nominal_amount=5, rt_min=10.15), injection("A", amount=4, rt_min=10.3)]
    review = review_batch(batch_frame([*calibrants(rt_min=10.0), *rows]))
    assert findings(review, "retention")["value"].tolist() == pytest.approx([9, 9])


def test_levels_may_be_dropped_from_the_ends_only():
    table = batch_frame([*calibrants(), injection("A", amount=4)])
    verdicts = [
        findings(review_batch(table, excluded=[(name, "PCB 52")]), "interior_levels")["status"].item()
        for name in ("Cal 0.1", "Cal 1", "Cal 10")
    ]
    assert verdicts == ["passed", "failed", "passed"]


def test_a_batch_uses_an_earlier_calibration_once_a_check_has_verified_it(ionsieve, tmp_path):
    def today(*rows):
        compact(batch_frame(rows)).to_csv(tmp_path / "today.csv", index=False)
        outcome = ionsieve(
            "batch", "review", tmp_path / "today.csv", "--calibration", tmp_path / "may.csv", "-o", tmp_path / "out"
        )
        assert "those of may.csv" in outcome.err
        edd = pd.read_csv(tmp_path / "out/edd.csv", keep_default_na=False)
        return edd[["sample_name", "result", "qualifiers"]].to_numpy().tolist()

    earlier = [*calibrants(analyte="pcb 52"), injection("Old", amount=9, analyte="pcb 52")]
    earlier.append(injection("Bad", "calibration", 1, nominal_amount=20, analyte="pcb 52", excluded=True))
    compact(batch_frame(earlier)).to_csv(tmp_path / "may.csv", index=False)
    sample = injection("Cal 1", amount=4)
    assert today(injection("CCV", "check", 5, nominal_amount=5), sample) == [["Cal 1", 0.5, ""]]
    assert today(sample) == [["Cal 1", 0.5, "J"]]


def test_outliers_are_marked_in_the_column_that_shows_them():
    rows = [injection("Late", amount=40, rt_min=10.5), injection("Weak", amount=4, rt_min=10.0, is_area=9000)]
    review = review_batch(batch_frame([*calibrants(rt_min=10.0), *rows]))
    table = outlier_table(review, "analyte", "PCB 52").set_index("injection").filter(like="outlier_")
    marked = {name: sorted(row.index[row != ""]) for name, row in table.iterrows() if any(row)}
    assert marked == {"Late": ["outlier_amount", "outlier_rt_min"], "Weak": ["outlier_is_area"]}
    assert table.at["Weak", "outlier_is_area"] == "Internal standard area: 10%, allowed 50 to 200%"
    assert result(review, "Weak").qualifiers == "J"


def test_noise_in_a_solvent_blank_is_no_high_injection():
    solvent = injection("Solvent", "blank", area=200, is_area=20, blank_kind="instrument")
    rows = [*calibrants()[::-1], solvent, injection("S", amount=0.5)]
    review = review_batch(batch_frame(rows))
    assert set(findings(review, "carry_over")["status"]) == {"not evaluated"}
    assert "above" not in result(review, "Solvent")["flags"]
    shown = outlier_table(review, "injection", "Solvent").iloc[0]
    assert shown.amount == pytest.approx(10 * (200 / 90_000 - 0.002) / 1.25)
