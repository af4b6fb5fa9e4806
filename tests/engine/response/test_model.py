import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from engine.errors import InputError
from engine.quantitation.qc.findings import rule_summary
from engine.response.checks import compare_instruments, overspike_recovery, set_findings
from engine.response.concentrations import cohort_table, estimate, quantify, standards_of
from engine.response.fitting import fit_model, with_standards
from engine.response.limits import limits_table, linearity, variation_response
from engine.response.model import PUBLISHED, ResponseModel
from engine.response.properties import chemical_properties, completed, molecular_weight, overlaid
from engine.response.regression import regress
from engine.response.settings import ModelSettings
from tests.support import make_entry

PHENANTHRENE = {"name": "phenanthrene", "logp": 4.68, "fractional_abundance": 0.45, "mw": 178.23, "psa": 0}
CHLORPYRIFOS = {"name": "chlorpyrifos", "logp": 4.77, "fractional_abundance": 0.05, "mw": 350.59, "psa": 82.5}
PREDICTED = 10**6.7336


def stated(*rows):
    text = dict.fromkeys(("name", "cas", "formula", "smiles"), "")
    return pd.DataFrame(
        [text | dict.fromkeys(("mw", "logp", "psa", "fractional_abundance"), np.nan) | row for row in rows]
    )


def chemicals(*rows):
    return completed(stated(*rows))


def standards(*rows):
    return pd.DataFrame(rows, columns=["name", "nominal_pg_ul", "response"]).assign(run="r", poor=False)


def simulated(count, scatter, seed=0):
    rng = np.random.default_rng(seed)
    ranges = {"mw": (100, 700), "logp": (-1, 9), "psa": (0, 120), "fractional_abundance": (0.03, 0.7)}
    table = chemicals(
        *({"name": f"c{i}"} | {k: rng.uniform(*span) for k, span in ranges.items()} for i in range(count))
    )
    responses = 10 ** (PUBLISHED.log_response(table) - 1 + rng.normal(0, scatter, count))
    return table, standards(*((name, 500, value) for name, value in zip(table.name, responses, strict=True)))


def hits(*rows):
    usual = {"run": "s", "name": "phenanthrene", "cas": "", "rt_min": 1.0, "match": 90.0, "base_mz": 178.0}
    usual |= {"base_peak_area": PREDICTED, "fractional_abundance": 0.45, "flags": "", "group": "", "review": ""}
    return pd.DataFrame([usual | row for row in rows])


def test_equations_1_and_2():
    assert PUBLISHED.log_response(chemicals(PHENANTHRENE, CHLORPYRIFOS)) == pytest.approx([6.7336, 5.3812], abs=5e-5)
    row = estimate(PUBLISHED, chemicals(PHENANTHRENE), [2 * PREDICTED]).iloc[0]
    assert row.filter(like="concentration").tolist() == pytest.approx([1000, 400, 2500], rel=2e-4)
    assert (row.basis, row["flags"]) == ("predicted", "")
    assert row.model.startswith("published")


@pytest.mark.parametrize(
    ("change", "inside"),
    [({"mw": 93}, True), ({"mw": 92}, False), ({"mw": 794}, False), ({"logp": -3.8}, False), ({"psa": 203}, False)],
)
def test_the_domain(change, inside):
    row = estimate(PUBLISHED, chemicals(PHENANTHRENE | change), [1e6]).iloc[0]
    assert row["flags"] == ("" if inside else "outside_domain")
    assert row.concentration_pg_ul > 0


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"logp": np.nan}, "no logP"),
        ({"psa": np.nan, "smiles": "C1(("}, "SMILES cannot be read"),
        ({"fractional_abundance": 45}, "at most 1"),
        ({"mw": 0}, "above 0"),
        ({"psa": -0.5}, "0 or more"),
    ],
)
def test_a_missing_or_impossible_property_gives_no_number(change, reason):
    row = estimate(PUBLISHED, chemicals(PHENANTHRENE | change), [1e6]).iloc[0]
    assert np.isnan([row.predicted_response, row.concentration_pg_ul]).all()
    assert reason in row.reason


def test_properties_come_from_the_table_then_the_library_then_rdkit():
    smiles = "CCOP(=S)(OCC)Oc1nc(Cl)c(Cl)cc1Cl"
    entry = make_entry(
        "Chlorpyrifos", {97: 60, 197: 100, 314: 40}, formula="C9H11Cl3NO3PS", smiles=smiles, cas="2921-88-2"
    )
    row = chemical_properties([entry]).iloc[0]
    assert [row.mw, row.psa, row.fractional_abundance] == pytest.approx([350.59, 82.5, 0.5], abs=0.03)
    assert row.filter(like="source").tolist() == ["formula", "rdkit", "rdkit", "library"]
    table = overlaid(stated({"cas": "2921882", "logp": 4.77}), stated({"name": "CHLORPYRIFOS", "psa": 80}))
    row = chemical_properties([replace(entry, log_kow=5)], table).iloc[0]
    assert (row.logp, row.psa, row.logp_source) == (4.77, 80, "table")


def test_a_labelled_formula_s_weight():
    assert molecular_weight("C14D10") == pytest.approx(188.29, abs=0.01)
    assert molecular_weight("[13C]6H6") == pytest.approx(84.07, abs=0.01)
    assert molecular_weight("") is None


def test_a_measured_response_wins_and_needs_no_properties():
    own = standards(("Phenanthrene", 100, 200), ("Phenanthrene", 1000, 2000), ("x", 500, 50))
    table = estimate(
        with_standards(PUBLISHED, own), chemicals(PHENANTHRENE, {"name": "x"}, PHENANTHRENE), [400, 100, 1e4]
    )
    assert table.concentration_pg_ul.tolist() == pytest.approx([200, 1000, 5000])
    assert set(table.basis) == {"measured"}
    assert table["flags"].tolist() == ["", "", "outside_standards"]


def test_a_response_measured_on_another_ion_is_not_used():
    model = with_standards(PUBLISHED, standards_of(hits({"base_peak_area": 7.0}), {"s": 500}))
    table = quantify(hits({}, {"run": "t", "base_mz": 152.0}), chemicals(PHENANTHRENE), model)
    assert table.basis.tolist() == ["measured", "predicted"]


def test_scaling_moves_only_the_intercept():
    table, own = simulated(4, 0)
    model = fit_model(own, table, ModelSettings(kind="scaled")).model
    assert model.log_response(chemicals(PHENANTHRENE)) == pytest.approx([5.7336], abs=1e-4)
    assert model.factor == pytest.approx(10 ** (0.4 * 1.25**0.5))
    with pytest.raises(InputError, match="scaling needs 3 standards"):
        fit_model(own[:2], table, ModelSettings(kind="scaled"))
    with pytest.raises(InputError, match="a refit needs 12"):
        fit_model(own, table)


def test_a_refit_recovers_the_model_and_its_interval_holds():
    table, own = simulated(600, 0.15)
    fit = fit_model(own[:120], table)
    assert fit.points["set"].value_counts().to_dict() == {"training": 90, "test": 30}
    assert fit.model.coefficients["log_abundance"] == pytest.approx(0.7394, abs=0.12)
    assert fit.model.statistics["leave_one_out_rmse"] == pytest.approx(0.15, abs=0.03)
    fresh = estimate(fit.model, table[120:].reset_index(drop=True), own.response[120:])
    assert 0.91 < ((fresh.concentration_low_pg_ul < 500) & (fresh.concentration_high_pg_ul > 500)).mean() < 0.995
    assert ResponseModel.from_record(json.loads(json.dumps(fit.model.to_record()))) == fit.model


def test_the_split_follows_the_seed_and_not_the_order():
    table, own = simulated(20, 0.1)
    first = fit_model(own, table).model
    assert fit_model(own[::-1], table).model.intercept == pytest.approx(first.intercept)
    assert fit_model(own, table, ModelSettings(seed=2)).model.intercept != pytest.approx(first.intercept)


def test_standards_unlike_the_library_fail_the_kolmogorov_smirnov_check():
    table, own = simulated(200, 0.1)
    fit = fit_model(own[table.mw < 200], table, ModelSettings(kind="scaled"))
    assert fit.distributions.query("not similar").predictor.tolist() == ["MW"]


def test_press_is_the_error_of_leaving_each_point_out():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, 15))
    errors = [y[i] - np.polyval(np.polyfit(np.delete(x, i), np.delete(y, i), 1), x[i]) for i in range(15)]
    assert regress({"x": x}, y, ["x"]).press_rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_the_loq_by_response_variation():
    # Seven injections with a standard deviation of 100, and three with 200; t is 1.943 and 2.920.
    rows = [("a", 500, 1000 + step) for step in (-100, -100, -100, 0, 100, 100, 100)]
    own = standards(*rows, *(("b", 500, value) for value in (1800, 2000, 2200)), ("c", 500, 5), ("c", 500, 9000))
    assert variation_response(own) == pytest.approx((194.3 + 584.0) / 2, rel=1e-3)
    limits = limits_table(with_standards(PUBLISHED, own), chemicals(PHENANTHRENE), own)
    assert limits.loq_variation_pg_ul[0] == pytest.approx(389.15 * 500 / PREDICTED, rel=1e-3)
    assert variation_response(own[-2:]) is None


def test_linearity_and_the_loq_by_extrapolation():
    levels = (100, 500, 2500, 10_000)
    curves = {"late": lambda x: 3 * (x - 40), "early": lambda x: x + 50, "bent": lambda x: min(x, 900)}
    table = linearity(standards(*((name, x, f(x)) for name, f in curves.items() for x in levels), ("one", 500, 1)))
    assert table.linear.tolist() == ["yes", "yes", "no", ""]
    assert table.loq_extrapolation_pg_ul.tolist() == pytest.approx([40, np.nan, np.nan, np.nan], nan_ok=True)


def test_recovery_counts_poor_peaks_apart():
    spikes = standards(*(("phenanthrene", 500, PREDICTED * ratio) for ratio in (1, 2.4, 2.6, 9)))
    spikes.loc[3, "poor"] = True
    runs = overspike_recovery(spikes, chemicals(PHENANTHRENE), with_standards(PUBLISHED, spikes), ["empty"]).runs
    assert runs.detections.tolist() == [0, 4]
    assert runs.iloc[1, 2:5].tolist() == pytest.approx([25, 200 / 3, 240], rel=1e-3)


def test_two_instruments():
    table = compare_instruments(standards(("a", 500, 90), ("b", 500, 1)), standards(("A", 1000, 220)))
    assert table.difference_pct.tolist() == pytest.approx([20, np.nan], nan_ok=True)
    with pytest.raises(InputError, match="in common"):
        compare_instruments(standards(("a", 500, 90)), standards(("b", 500, 90)))


def test_groups_are_summed_rejections_dropped_and_the_cohort_says_what_an_empty_cell_is():
    group = {"group": "phenanthrene + anthracene", "flags": "isomer_group"}
    found = hits(group, group | {"name": "anthracene"}, {"name": "x", "rt_min": 2}, {"run": "t", "review": "rejected"})
    table = quantify(found, chemicals(PHENANTHRENE, PHENANTHRENE | {"name": "anthracene"}), PUBLISHED)
    assert table.name.tolist() == ["phenanthrene + anthracene", "x"]
    cohort = cohort_table(table, ["s", "t"], PUBLISHED.label, {"t": ["x"]})
    assert cohort["phenanthrene + anthracene"].tolist() == pytest.approx([1000, np.nan], rel=2e-4, nan_ok=True)
    assert "x: found, but no MW" in cohort.notes[0]
    assert cohort.notes[1] == "x: not searched"


def test_a_tentative_standard_counts_once_it_is_accepted():
    found = hits({}, {"flags": "low_match"}, {"flags": "low_match", "review": "accepted"}, {"run": "other"})
    assert standards_of(found, {"s": 500}).poor.tolist() == [False, True, False]


def test_the_paper_s_qc_around_a_set():
    names = [f"c{number}" for number in range(10)]
    model = with_standards(PUBLISHED, standards(*((name, 500, 100) for name in names)))
    rows = [{"run": "before", "name": name, "base_peak_area": 100} for name in names[:8]]
    rows += [{"run": "after", "name": name, "base_peak_area": 100 if name < "c7" else 135} for name in names]
    table = quantify(hits(*rows, {"run": "dirty"}), chemicals(PHENANTHRENE), model)
    sequence = {"before": ("check", 500), "clean": ("blank", None), "s": ("sample", None)}
    findings = set_findings(table, sequence | {"dirty": ("blank", None), "after": ("check", 500)}, names)
    around = findings[findings.check != "check_standard"]
    assert dict(zip(around.injection, around.status, strict=True)) == {
        "clean": "passed",
        "dirty": "failed",
        "before": "passed",
        "after": "failed",
    }
    assert set(rule_summary(findings).status) == {"failed"}
