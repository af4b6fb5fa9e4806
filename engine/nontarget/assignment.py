"""Choosing among the formulas that fit a feature's mass."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints, thread_map
from engine.nontarget.adducts import IonForm, ion_form
from engine.nontarget.formulas import FormulaSearch, O, double_bond_equivalents, formula_text
from engine.nontarget.isotope_evidence import weigh
from engine.nontarget.patterns import Agreement, Observed, compare
from engine.nontarget.plausibility import implausibility
from engine.nontarget.settings import PAPER_FORMULA_PPM, FormulaSettings, Ranking

SHOWN = 5
BY_ISOTOPES, BY_MASS = "isotopes", "mass only"
PROTONATED, SODIATED, AMMONIATED = "[M+H]+", "[M+Na]+", "[M+NH4]+"
# Isotope scores closer than this do not decide.
_ALIKE = 0.10
# The tolerance in standard deviations of the mass, and its limits in ppm. Errors have longer tails than a Gaussian.
_TOLERANCE_SDS, _TOLERANCE_PPM = 6.0, (3.0, 15.0)
# Beyond this implausibility a formula needs an isotope peak to be listed, and beyond twice this it never is.
_FAR_FETCHED = 8.0
# An ion without partners is far less often an adduct than [M+H]+, and hardly ever unless oxygens hold the cation.
_LONE_ADDUCT_COST, _FEW_OXYGENS_COST = 3.0, 2.0


@dataclass(frozen=True, eq=False)
class Ions:
    """The ions that formulas are sought for."""

    mz: Floats
    # The name of each ion's form.
    forms: np.ndarray
    observed: Observed
    # The standard deviation of each mass.
    sd_ppm: Floats
    # Whether the form is only assumed, for want of other ions of the compound.
    assumed: Bools
    # The counts of `ELEMENTS` that M has to have, since a fragment has lost them.
    least_atoms: Ints | None = None


@dataclass(frozen=True, eq=False)
class Candidates:
    """Formulas that the isotope pattern leaves standing. `cost` has all the evidence but the mass error."""

    ion: Ints
    counts: Ints
    error_ppm: Floats
    score: Floats
    supporting: Ints
    cost: Floats


def tolerances_ppm(sd_ppm: Floats, settings: FormulaSettings) -> Floats:
    """The tolerance that was asked for, or else the one that follows from each mass's error, where that is known."""
    following = np.nan_to_num(np.clip(_TOLERANCE_SDS * sd_ppm, *_TOLERANCE_PPM), nan=PAPER_FORMULA_PPM)
    return np.full(len(sd_ppm), settings.formula_ppm) if settings.formula_ppm else following


def forms_to_try(ions: Ions, ranking: Ranking) -> list[tuple[IonForm, Ints, bool]]:
    """Each form with its ions, and whether it is only a second guess for them."""
    tried: list[tuple[IonForm, Ints, bool]]
    tried = [
        (ion_form(name), np.flatnonzero(ions.forms == name), False) for name in sorted(set(ions.forms) or {PROTONATED})
    ]
    lone = np.flatnonzero(ions.assumed & (ions.forms == PROTONATED) & (ranking is Ranking.EXTENDED))
    return tried + [(ion_form(name), lone, True) for name in (SODIATED, AMMONIATED) if len(lone)]


def find_candidates(
    ions: Ions,
    chosen: Ints,
    form: IonForm,
    second_guess: bool,
    ppm: Floats,
    search: FormulaSearch,
    min_score: float,
    ranking: Ranking,
) -> Candidates:
    """The formulas of M for the `chosen` ions as `form`, within `ppm` of each ion's m/z."""
    masses, per_ppm = np.asarray(form.mass(ions.mz[chosen])), _da_per_ppm(ions.mz[chosen], form)
    which, counts, exact = search.candidates(masses, ppm[chosen] * per_ppm)
    ion, error = chosen[which], (masses[which] - exact) / per_ppm[which]
    if second_guess and form.name == AMMONIATED:
        # Any other ammonium adduct has the atoms of some [M+H]+, and is listed as that.
        ion, counts, error = (values[double_bond_equivalents(counts) == 0] for values in (ion, counts, error))
    if ranking is Ranking.PAPER:
        agreement = compare(counts, ions.observed.take(ion))
        return _passing(ion, counts, error, agreement, agreement.cost, agreement.score >= min_score)
    prior = implausibility(counts) + second_guess * (_LONE_ADDUCT_COST + _FEW_OXYGENS_COST * (counts[:, O] < 2))
    possible = (prior < 2 * _FAR_FETCHED) & (form.atoms(counts) >= 0).all(axis=1)
    if ions.least_atoms is not None:
        possible &= (counts >= ions.least_atoms[ion]).all(axis=1)
    ion, counts, error, prior = ion[possible], counts[possible], error[possible], prior[possible]
    agreement = weigh(form.atoms(counts), ions.observed.take(ion))
    passed = ~agreement.refuted & ~(agreement.score < min_score)
    passed &= (prior < _FAR_FETCHED) | (agreement.supporting > 0)
    return _passing(ion, counts, error, agreement, prior + agreement.cost, passed)


def _da_per_ppm(mz: Floats, form: IonForm) -> Floats:
    return 1e-6 * mz * abs(form.charge) / form.molecules


def _passing(ion: Ints, counts: Ints, error: Floats, agreement: Agreement, cost: Floats, passed: Bools) -> Candidates:
    score, supporting = agreement.score[passed], agreement.supporting[passed]
    return Candidates(ion[passed], counts[passed], error[passed], score, supporting, cost[passed])


def assign_formulas(ions: Ions, settings: FormulaSettings, ranking: Ranking = Ranking.EXTENDED) -> pd.DataFrame:
    """The best few candidates of each ion, by `ion` and `rank`, and `of` how many they are."""
    tried = forms_to_try(ions, ranking)
    heaviest = max(np.max(form.mass(ions.mz[chosen]), initial=0) for form, chosen, _ in tried)
    search = FormulaSearch(settings, float(heaviest) + 2, lenient=ranking is Ranking.EXTENDED)
    ppm, work = tolerances_ppm(ions.sd_ppm, settings), []
    for form, chosen, second_guess in tried:
        batches = search.batches(np.asarray(form.mass(ions.mz[chosen])), (ppm * _da_per_ppm(ions.mz, form))[chosen])
        work += [(chosen[batch], form, second_guess) for batch in batches]
    find = partial(find_candidates, ppm=ppm, search=search, min_score=settings.min_isotope_score / 100, ranking=ranking)
    parts = thread_map(lambda item: _best(find(ions, *item), ions, item[1], ranking), work)
    found = pd.concat(parts, ignore_index=True).sort_values(["ion", "cost"], kind="stable")
    found["of"] = found.drop_duplicates(["ion", "adduct"]).groupby("ion")["of"].sum()[found.ion].to_numpy()
    found["rank"] = ranks(found.ion.to_numpy())
    return found[found["rank"] <= SHOWN].drop(columns="cost").reset_index(drop=True)


def _best(found: Candidates, ions: Ions, form: IonForm, ranking: Ranking) -> pd.DataFrame:
    score = found.score
    if ranking is Ranking.EXTENDED:
        sd = np.nan_to_num(ions.sd_ppm, nan=PAPER_FORMULA_PPM / 2.5)
        cost = found.cost + _mass_cost(found.error_ppm / sd[found.ion])
        # One key sorts several times faster than two.
        order: Ints = np.argsort(found.ion * 1e3 + np.minimum(cost, 999), kind="stable")
    else:
        order, cost = order_by_paper(found.ion, score, found.error_ppm), np.zeros(len(score))
        # With no isotope peak to compare, a high score would say nothing.
        score = np.where((ions.observed.ratio[found.ion, 1:] > 0).any(axis=1), score, np.nan)
    shown = order[ranks(found.ion[order]) <= SHOWN]
    columns = {
        "ion": found.ion[shown],
        "formula": pd.Series([formula_text(row) for row in found.counts[shown].tolist()], dtype=str),
        "adduct": pd.Series([form.name] * len(shown), dtype=str),
        "error_ppm": found.error_ppm[shown],
        "isotope_score": 100 * score[shown],
        "support": np.where(found.supporting[shown] > 0, BY_ISOTOPES, BY_MASS),
        "of": np.bincount(found.ion)[found.ion[shown]],
        "cost": cost[shown],
    }
    return pd.DataFrame(columns)


def ranks(ions: Ints) -> Ints:
    """1, 2, 3… within each ion of an ascending list."""
    return np.arange(len(ions)) - np.searchsorted(ions, ions) + 1


def order_by_paper(ion: Ints, score: Floats, error_ppm: Floats) -> Ints:
    """Verkh et al. (2018), picking the best candidate: the highest isotope score, unless the next is within 10% of it
    and has the smaller mass error, under 1 ppm. Candidates without a score come last, by their mass error.
    """
    error = np.abs(error_ppm)
    order = np.lexsort((error, -np.nan_to_num(score, nan=-1), ion))
    places = np.flatnonzero(ranks(ion[order]) == 2)
    first, second = order[places - 1], order[places]
    swapped = (score[first] - score[second] < _ALIKE) & (error[second] < np.minimum(error[first], 1))
    order[places[swapped] - 1], order[places[swapped]] = second[swapped], first[swapped]
    return order


def _mass_cost(sds: Floats) -> Floats:
    """Student's t with four degrees of freedom: a weak or crowded ion is now and then far off."""
    return 2.5 * np.log1p(sds**2 / 4)
