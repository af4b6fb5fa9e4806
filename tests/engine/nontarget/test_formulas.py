import itertools
from dataclasses import replace

import molmass
import numpy as np
import pytest

from engine.chemistry import monoisotopic_mass
from engine.errors import InputError
from engine.nontarget.adducts import ion_form, protonated
from engine.nontarget.assignment import BY_ISOTOPES, BY_MASS, Ions, assign_formulas, order_by_paper
from engine.nontarget.formulas import FormulaSearch, element_counts, formula_text
from engine.nontarget.patterns import Observed, compare, predict
from engine.nontarget.settings import ELEMENTS, FormulaSettings


def counts_of(*formulas):
    return element_counts(formulas)[list(ELEMENTS)].to_numpy()


def pattern_of(formula):
    """As molmass works it out, which shares no code with ours."""
    clusters = list(molmass.Formula(formula).spectrum(min_fraction=1e-30).values())[:5]
    ratio = np.array([[cluster.fraction / clusters[0].fraction for cluster in clusters]])
    shift = np.array([[cluster.mass - clusters[0].mass for cluster in clusters]])
    return Observed(ratio, ratio, 0.002 + 0.05 * ratio, shift, np.array([0.0015]), ratio > 0.002)


def assigned(formula, charge=1, sign=1, observed=None, form=None, sd_ppm=np.nan, off_ppm=0, **settings):
    form = form or protonated(sign, charge)
    mz = np.array([ion_form(form).mz(monoisotopic_mass(formula)) * (1 + 1e-6 * off_ppm)])
    ions = Ions(mz, np.array([form]), observed or pattern_of(formula), np.array([sd_ppm]), np.zeros(1, bool))
    return assign_formulas(ions, FormulaSettings(**settings))


def altered(formula, cluster, ratio, shift=None, floor=0.0):
    """The pattern with another peak in one cluster, or none above the floor."""
    observed = pattern_of(formula)
    ceiling = observed.ratio.copy()
    observed.ratio[0, cluster], ceiling[0, cluster], observed.seen[0, cluster] = ratio, max(ratio, floor), ratio > 0
    observed.shift[0, cluster] = shift or np.nan
    return replace(observed, ceiling=ceiling)


def by_brute_force(mass, window, phosphorus, fluorine):
    found, hydrogen = set(), monoisotopic_mass("H")
    limits = {"Br": 2, "Cl": 4, "F": fluorine, "N": 15, "O": 20, "P": phosphorus, "S": 4}
    others = np.array(list(itertools.product(*(range(limit + 1) for limit in limits.values()))))
    weights = others @ [monoisotopic_mass(symbol) for symbol in limits]
    for c in range(1, 30):
        hydrogens = np.rint((mass - 12 * c - weights) / hydrogen)
        for row in np.flatnonzero(np.abs(12 * c + weights + hydrogens * hydrogen - mass) <= window):
            h, (br, cl, f, n, o, p, s) = int(hydrogens[row]), others[row].tolist()
            dbe = c + 1 + (n + p - br - cl - f - h) / 2
            ratios = h / c < 3.2 and o / c < 1.2 and n / c < 1.3 and s / c < 0.8 and p <= max(0.3 * c, 1)
            if h >= 1 and dbe >= 0 and dbe.is_integer() and ratios:
                found.add(formula_text([c, h, br, cl, f, 0, n, o, p, s, 0]))
    return found


@pytest.mark.parametrize(("phosphorus", "fluorine"), [(0, 0), (2, 5)])
def test_the_search_finds_what_trying_every_formula_does(phosphorus, fluorine, monkeypatch):
    # Small enough that P and F do not fit into the table.
    monkeypatch.setattr("engine.nontarget.formulas._LARGEST_TABLE", 2_500_000)
    # 216.0 and 287.9999 lie where the remainders modulo 12 wrap round.
    masses = np.array([216.0, 287.9999, 236.095, 295.0167, 253.0521])
    elements = f"C1-80 H1-100 O0-20 N0-15 S0-4 Cl0-4 Br0-2 P0-{phosphorus} F0-{fluorine}"
    which, counts, _ = FormulaSearch(FormulaSettings(elements=elements), 300).candidates(masses, np.full(5, 0.003))
    for number, mass in enumerate(masses):
        found = [formula_text(row) for row in counts[which == number].tolist()]
        assert found
        assert sorted(found) == sorted(by_brute_force(mass, 0.003, phosphorus, fluorine))


@pytest.mark.parametrize(
    "formula", ["C15H12N2O", "C12H7Cl3O2", "C15H12Br4O2", "C7H8ClN3O4S2", "C8HF17O3S", "C3H8NO5P", "C10H30O5Si5"]
)
def test_isotope_patterns_agree_with_molmass(formula):
    ours, theirs = predict(counts_of(formula)), pattern_of(formula)
    assert ours.ratio == pytest.approx(theirs.ratio, rel=1e-4)
    assert ours.shift == pytest.approx(theirs.shift, abs=2e-5)


def test_the_score_is_the_product_of_the_agreements():
    exact = pattern_of("C15H12N2O")
    ratio = exact.ratio + np.array([0, -0.05, 0.1, 0, 0])
    observed = Observed(ratio, ratio, exact.error, exact.shift, exact.slack, exact.seen)
    assert compare(counts_of("C15H12N2O"), observed).score == pytest.approx(0.95 * 0.9, abs=1e-4)


@pytest.mark.parametrize("formula", ["C14H11Cl2NO2", "C10H11N3O3S", "C15H12Br4O2", "C38H69NO13", "C4H11N5"])
@pytest.mark.parametrize(("charge", "sign"), [(1, 1), (1, -1), (2, 1)])
def test_the_right_formula_comes_first_with_isotope_support(formula, charge, sign):
    best = assigned(formula, charge, sign).iloc[0]
    assert (best.formula, best.support, best.isotope_score) == (formula, BY_ISOTOPES, pytest.approx(100))
    assert best.error_ppm == pytest.approx(0, abs=0.01)


def test_a_formula_without_an_isotope_peak_is_labelled():
    best = assigned("C15H12N2O", observed=Observed.nothing(1)).iloc[0]
    assert (best.formula, best.support, np.isnan(best.isotope_score)) == ("C15H12N2O", BY_MASS, True)


def test_a_missing_chlorine_pattern_rules_a_formula_out():
    assert "C14H11Cl2NO2" not in set(assigned("C14H11Cl2NO2", observed=pattern_of("C14H5N3O5")).formula)


def test_limits_of_mass_and_elements():
    assert assigned("C15H12N2O", charge=2, max_mass_da=200).empty
    assert "C8HF17O3S" not in set(assigned("C8HF17O3S").formula)
    assert assigned("C8HF17O3S", sign=-1, elements="C1-20 H1-40 O0-6 S0-1 F0-17").formula[0] == "C8HF17O3S"
    assert assigned("C15H12N2O", elements="C40-50 H1-9 Br3-4").empty


@pytest.mark.parametrize(
    ("scores", "errors", "order"),
    [
        ([0.95, 0.90, 0.5], [3.0, -0.5, 0.0], [1, 0, 2]),
        ([0.95, 0.80], [3.0, 0.5], [0, 1]),
        ([0.95, 0.90], [3.0, 1.5], [0, 1]),
        ([0.95, 0.90], [0.2, 0.5], [0, 1]),
        ([np.nan, np.nan, 0.7], [2.0, 0.1, 4.0], [2, 1, 0]),
    ],
)
def test_the_papers_choice(scores, errors, order):
    assert order_by_paper(np.zeros(len(scores), int), np.array(scores), np.array(errors)).tolist() == order


def test_ranges_are_read_as_people_write_them():
    assert FormulaSettings(elements="C1–80, H 1 - 100;Cl2N0-3").ranges()[:7] == (
        (1, 80),
        (1, 100),
        (0, 0),
        (2, 2),
        (0, 0),
        (0, 0),
        (0, 3),
    )


@pytest.mark.parametrize(
    "elements", ["", "H1-9", "C1-9 Xe0-1", "C9-1", "C1-9 C1-3", "C1-9 N", "C1-9 n0-3", "C1-999", "pfoa"]
)
def test_bad_ranges_are_refused(elements):
    with pytest.raises(InputError, match="Elements"):
        FormulaSettings(elements=elements)


def test_an_absent_peak_refutes_a_formula_only_if_it_would_have_been_seen():
    assert "C10H5ClN2" not in set(assigned("C10H5ClN2", observed=altered("C10H5ClN2", 2, 0, floor=0.05)).formula)
    assert "C10H5ClN2" in set(assigned("C10H5ClN2", observed=altered("C10H5ClN2", 2, 0, floor=0.4)).formula)
    assert "C15H12N2O" not in set(assigned("C15H12N2O", observed=altered("C15H12N2O", 1, 0, floor=0.01)).formula)


@pytest.mark.parametrize(
    ("cluster", "shift"), [(1, 0.9970), (1, 1.0034), (2, 2.0067), (2, 2.0021), (3, 3.0101), (4, 4.0134)]
)
def test_another_ion_in_a_cluster_does_not_count_against_a_formula(cluster, shift):
    best = assigned("C8H10N4O2", observed=altered("C8H10N4O2", cluster, 1.0, shift)).iloc[0]
    assert (best.formula, best.isotope_score) == ("C8H10N4O2", pytest.approx(100))


def test_a_chlorine_peak_does_count_against_a_formula_without_chlorine():
    assert "C8H10N4O2" not in set(assigned("C8H10N4O2", observed=altered("C8H10N4O2", 2, 0.33, 1.9971)).formula)


def test_the_tolerance_follows_the_error_that_remains():
    found = [set(assigned("C9H9NO3", sd_ppm=sd, off_ppm=7).formula) for sd in (0.5, 2.5)]
    assert ["C9H9NO3" in formulas for formulas in found] == [False, True]
    assert "C9H9NO3" not in set(assigned("C9H9NO3", sd_ppm=2.5, off_ppm=7, formula_ppm=5).formula)


@pytest.mark.parametrize(
    ("formula", "form", "elements"),
    [
        ("C8HF15O2", "[M-H]-", "pfas"),
        ("C8HF17O3S", "[M-H]-", "PFAS"),
        ("C8H5F13O3S", "[M-H]-", "pfas"),
        ("C6HF11O3", "[M-H]-", "pfas Cl0-0"),
        ("C7H3I2NO", "[M-H]-", "halogenated"),
        ("C9H15Cl6O4P", "[M+H]+", "halogenated"),
        ("C10H30O5Si5", "[M+NH4]+", "organic Si0-8"),
        ("C3H8NO5P", "[M-H]-", "organic P0-1"),
    ],
)
def test_presets_and_further_elements(formula, form, elements):
    assert assigned(formula, form=form, sd_ppm=1, off_ppm=0.7, elements=elements).formula[0] == formula


@pytest.mark.parametrize(
    ("text", "name", "added"),
    [
        ("M+H", "[M+H]+", 1.007276),
        ("[M+Na]", "[M+Na]+", 22.989221),
        ("[M − H]⁻", "[M-H]-", -1.007276),
        ("M+", "[M]+", -0.000549),
        ("M+Cl", "[M+Cl]-", 34.969401),
        ("[M+FA-H]-", "[M+FA-H]-", 44.998203),
    ],
)
def test_ion_forms_are_read_as_people_write_them(text, name, added):
    assert (ion_form(text).name, ion_form(text).mz(100.0) - 100) == (name, pytest.approx(added, abs=2e-6))


@pytest.mark.parametrize("formula", ["C2H7NO3S", "C3H6N6", "C4H6O5", "C2H6N4O", "C5H4N4O", "C5H5N5O"])
def test_small_molecules_and_purines_come_first_on_their_mass_alone(formula):
    assert assigned(formula, observed=Observed.nothing(1), sd_ppm=1.2, off_ppm=-1).formula[0] == formula


def test_the_papers_rule_keeps_its_ratios_for_small_molecules():
    search = FormulaSearch(FormulaSettings(), 200)
    _, counts, _ = search.candidates(np.array([monoisotopic_mass("C3H6N6")]), np.array([0.001]))
    assert "C3H6N6" not in [formula_text(row) for row in counts.tolist()]
