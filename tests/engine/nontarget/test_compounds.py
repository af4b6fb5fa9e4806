"""Adducts, dimers and fragments, and what the cleanup does with them and with pooled QCs and standards."""

import numpy as np
import pytest

from engine.nontarget.cleanup import OTHER_ION, POOLED, STANDARD, VARIABLE, clean
from engine.nontarget.lookup import reason
from engine.nontarget.reports import all_tables
from engine.nontarget.settings import CleanupSettings
from engine.nontarget.standards import InternalStandard
from tests.engine.nontarget.studies import ion, lc_run, study

CARBAMAZEPINE = {
    "[M+H]+": "C15H13N2O",
    "[M+Na]+": "C15H12N2ONa",
    "[M+K]+": "C15H12N2OK",
    "[2M+H]+": "C30H25N4O2",
    "[M+H-NH3]+": "C15H10NO",
}
DICLOFENAC = {
    "[M-H]-": "C14H10Cl2NO2",
    "[M-H-CO2]-": "C13H10Cl2N",
    "[M+Cl]-": "C14H11Cl3NO2",
    "[M-H+FA]-": "C15H12Cl2NO4",
    "[2M-2H+Na]-": "C28H20Cl4N2O4Na",
}


def tables(found, **thresholds):
    return all_tables(found, clean(found, CleanupSettings(**thresholds)), None, {})


@pytest.mark.parametrize("tallest", range(5))
@pytest.mark.parametrize(
    ("ions", "sign", "formula"), [(CARBAMAZEPINE, 1, "C15H12N2O"), (DICLOFENAC, -1, "C14H11Cl2NO2")]
)
def test_the_ions_of_a_compound_are_one_entry_whichever_is_tallest(ions, sign, formula, tallest):
    peaks = [(ion(atoms, sign), 60, 1e6 if n == tallest else 1e5) for n, atoms in enumerate(ions.values())]
    written = tables(study([lc_run(peaks, polarity="positive" if sign > 0 else "negative", seed=1)], calibrate=False))
    features, (entry,) = written["features"], written["clean"].itertuples()
    assert dict(zip(features.adduct, features.mz, strict=True)) == pytest.approx(
        {name: min(ion(atoms, sign)) for name, atoms in ions.items()}, abs=1e-4
    )
    assert (set(features.formula), features.compound.nunique(), features.error_ppm.abs().max() < 0.5) == (
        {formula},
        1,
        True,
    )
    assert (entry.adduct, set(entry.other_ions.split("; "))) == (next(iter(ions)), set(list(ions)[1:]))


def test_a_compound_without_a_protonated_ion_gets_its_neutral_formula():
    run = lc_run([(ion("C7H18N3O2S"), 60, 1e6), (ion("C7H14N2O2SNa"), 60, 3e5)])
    features = study([run]).features
    assert (features.adduct.tolist(), set(features.formula)) == (["[M+NH4]+", "[M+Na]+"], {"C7H14N2O2S"})


def test_a_lone_sodium_adduct_is_not_given_a_far_fetched_formula():
    features = study([lc_run([(ion("C12H22O11Na"), 60, 1e6)])], calibrate=False).features
    assert (features.adduct[0], features.formula[0]) == ("[M+Na]+", "C12H22O11")


def test_ions_stay_apart_that_differ_in_time_in_shape_or_between_samples():
    parent, less_water = ion("C15H26NO3"), ion("C15H24NO2")
    later = lc_run([(parent, 60, 1e6), (less_water, 61.5, 3e5)])
    broader = lc_run([(parent, 60, 1e6), *((less_water, 60 + away, 3e5) for away in np.arange(-6, 7, 2.0))])
    unrelated = [
        lc_run([(parent, 60, 1e6), (less_water, 60, height)], name) for name, height in (("a", 1e5), ("b", 9e5))
    ]
    for runs in ([later], [broader], unrelated):
        assert study(runs).features.compound.tolist() == [1, 2]
    assert study(unrelated[:1]).features.adduct.tolist() == ["[M+H-H2O]+", "[M+H]+"]


def test_an_ion_without_a_chlorine_peak_is_no_chloride_adduct():
    plain = {min(ion("C9H9NO3Cl", -1)): 100, min(ion("C9H9NO3Cl", -1)) + 1.00335: 10}
    run = lc_run([(ion("C9H8NO3", -1), 60, 1e6), (plain, 60, 5e5)], polarity="negative")
    assert study([run]).features.compound.nunique() == 2


def test_other_ions_can_be_kept_and_a_standard_takes_its_own_along():
    run = lc_run([(ion("C15H13N2O"), 60, 1e6), (ion("C15H12N2ONa"), 60, 2e6)])
    found = study([run])
    cleanup = clean(found, CleanupSettings())
    assert (cleanup.removed_by.tolist(), reason(found, cleanup, 1)) == (["", OTHER_ION], "[M+Na]+ of m/z 237.1022")
    assert len(tables(study([run], remove_adducts=False))["clean"]) == 2
    marked = study([run], [InternalStandard("IS", 60, mz=237.1022)])
    assert clean(marked, CleanupSettings()).removed_by.tolist() == [STANDARD] * 2


def test_both_polarities_share_a_compounds_number():
    positive = lc_run([(ion("C14H12Cl2NO2"), 60, 1e5), (ion("C14H11Cl2NO2Na"), 60, 1e5), (ion("C12H18NO"), 30, 1e5)])
    negative = lc_run([(ion("C14H10Cl2NO2", -1), 61, 1e6)], polarity="negative")
    written = tables(study([positive, negative]))
    assert written["features"].groupby("formula").compound.nunique().to_dict() == {"C12H17NO": 1, "C14H11Cl2NO2": 1}
    assert written["clean"].adduct.tolist() == ["[M+H]+", "[M-H]-"]


def test_normalising_takes_out_what_the_standards_show():
    def run(name, early, late):
        peaks = [
            ({200.1: 1}, 20, early),
            ({210.1: 1}, 25, 2 * early),
            ({300.2: 1}, 90, late),
            ({310.2: 1}, 95, 3 * late),
        ]
        return lc_run(peaks, name)

    standards = [InternalStandard("early", 20, mz=200.1), InternalStandard("late", 90, mz=300.2)]
    found = study([run("a1", 1e5, 1e5), run("a2", 2e5, 1e5), run("a3", 4e5, 1e5)], standards, calibrate=False)
    assert clean(found, CleanupSettings()).removed_by[1] == VARIABLE
    nearest = clean(found, CleanupSettings(normalise="nearest"))
    # A Gaussian's area is 1.0645 times its height and its width.
    assert nearest.area[[1, 3]] == pytest.approx(1.0645 * 4 * np.array([[4e5] * 3, [3e5] * 3]), rel=0.01)
    assert any("median CV of replicates from 32.7% to 0.0%" in note for note in nearest.notes)
    median = clean(found, CleanupSettings(normalise="median"))
    assert median.area[3] == pytest.approx(found.area[3] / [0.75, 1, 1.5], rel=0.01)
    without = clean(study([run("a1", 1e5, 1e5)]), CleanupSettings(normalise="median"))
    assert "Skipped the normalisation: no internal standard was found in the samples" in without.notes


def test_pooled_qcs_remove_what_is_unsteady_in_them_and_are_no_group():
    def run(name, unsteady, rare=1.0):
        return lc_run([({200.1: 1}, 20, 1e5), ({210.1: 1}, 50, unsteady), ({220.1: 1}, 80, rare)], name)

    found = study([run("a1", 1e5, 1e5), run("a2", 1e5, 1e5), run("qc1", 5e4), run("qc2", 1e5), run("qc3", 1.5e5)])
    cleanup = clean(found, CleanupSettings())
    assert (cleanup.removed_by.tolist(), list(cleanup.groups)) == (["", POOLED, ""], ["a"])
    assert tables(found, max_qc_cv=60)["clean"].qc_cv_pct.tolist() == pytest.approx(
        [0, 50, np.nan], abs=0.1, nan_ok=True
    )


def test_homologues_share_the_kendrick_defect_of_their_own_unit_only():
    acids = [(ion(f"C{n}F{2 * n - 1}O2", -1), 10 * n, 1e5) for n in (4, 6, 8)]
    found = study([lc_run(acids, polarity="negative")])
    # PFOA: 413.97370 × 50 / 49.99681 = 414.00014.
    assert tables(found, kendrick_unit="CF2")["clean"].kendrick_defect.tolist() == pytest.approx(
        [-0.00014] * 3, abs=2e-4
    )
    assert np.ptp(tables(found)["clean"].kendrick_defect) > 0.2


@pytest.mark.parametrize(("height", "compounds"), [(5e5, 2), (5e6, 3)])
def test_a_dimer_of_two_compounds_belongs_to_the_taller_unless_it_is_as_high_as_they(height, compounds):
    peaks = [(ion("C9H8NO3", -1), 60, 1e7), (ion("C8H6NO4S", -1), 60.5, 5e6), (ion("C17H15N2O7S", -1), 60.2, height)]
    features = study([lc_run(peaks, polarity="negative", seed=1)]).features
    assert features.compound.nunique() == compounds
    assert (features.formula[2], features.adduct[2]) == (
        ("C9H9NO3", "[M+C8H7NO4S-H]-") if compounds == 2 else ("C17H16N2O7S", "[M-H]-")
    )
