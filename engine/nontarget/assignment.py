"""Choosing among the formulas that fit a feature's mass."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints, thread_map
from engine.nontarget import formulas as atoms
from engine.nontarget.adducts import neutral_mass
from engine.nontarget.formulas import FormulaSearch, double_bond_equivalents, formula_text
from engine.nontarget.patterns import Observed, compare
from engine.nontarget.settings import FormulaSettings, Ranking
from engine.stats import robust_sd

SHOWN = 5
BY_ISOTOPES, BY_MASS = "isotopes", "mass only"
# Isotope scores closer than this do not decide.
_ALIKE = 0.10
# Below this mass most features have one candidate, whose error shows how the instrument reads.
_UNAMBIGUOUS_DA, _FEWEST_UNAMBIGUOUS = 300, 15
# The cost of having an element at all, and of each of its atoms.
_RARITY = ((atoms.S, 0.7, 0.8), (atoms.CL, 1.2, 0.3), (atoms.BR, 2.2, 0.3), (atoms.F, 2.2, 0.15), (atoms.P, 2.0, 0.8))


@dataclass(frozen=True)
class MassError:
    """What the error of a right formula looks like, in ppm."""

    centre: float
    spread: float


def measure_mass_error(mz: Floats, sign: int, search: FormulaSearch, ppm: float) -> MassError:
    """From singly charged light features with one candidate; no offset, if they are few or disagree."""
    mz = mz[mz < _UNAMBIGUOUS_DA]
    masses, errors = neutral_mass(mz, 1, sign), [np.empty(0)]
    windows = 2e-6 * ppm * mz
    for batch in search.batches(masses, windows):
        which, counts, exact = search.candidates(masses[batch], windows[batch])
        common = counts[:, [atoms.BR, atoms.CL, atoms.F, atoms.P]].sum(axis=1) == 0
        which, exact = batch[which[common]], exact[common]
        alone = np.bincount(which)[which] == 1
        errors.append((1e6 * (masses[which] - exact) / mz[which])[alone])
    found = np.concatenate(errors)
    if len(found) >= _FEWEST_UNAMBIGUOUS:
        centre = float(np.median(found))
        spread = robust_sd(found - centre)
        if spread < ppm / 2:
            # Heavier ions are off by other amounts than these light ones.
            return MassError(centre, float(np.hypot(spread, ppm / 6)))
    return MassError(0.0, ppm / 2.5)


def assign_formulas(
    mz: Floats,
    charge: Ints,
    sign: int,
    observed: Observed,
    settings: FormulaSettings,
    *,
    ranking: Ranking = Ranking.EXTENDED,
    expected: MassError | None = None,
    search: FormulaSearch | None = None,
) -> pd.DataFrame:
    """The best few candidates of each ion: ion, rank, formula, error_ppm, isotope_score, support and `of` how many."""
    masses = neutral_mass(mz, charge, sign)
    finder = search or FormulaSearch(settings, masses.max(initial=0))
    windows = 1e-6 * settings.formula_ppm * mz * charge

    def best_of(batch: Ints) -> pd.DataFrame:
        which, counts, exact = finder.candidates(masses[batch], windows[batch])
        ion = batch[which]
        error = 1e6 * (masses[ion] - exact) / (mz[ion] * charge[ion])
        return _ranked(ion, counts, error, observed.take(ion), settings, ranking, expected)

    return pd.concat(thread_map(best_of, finder.batches(masses, windows)), ignore_index=True)


def _ranked(
    ion: Ints,
    counts: Ints,
    error_ppm: Floats,
    observed: Observed,
    settings: FormulaSettings,
    ranking: Ranking,
    expected: MassError | None,
) -> pd.DataFrame:
    agreement = compare(counts, observed, allow_for_noise=ranking is Ranking.EXTENDED)
    passed = np.flatnonzero(agreement.score >= settings.min_isotope_score / 100)
    if ranking is Ranking.EXTENDED:
        cost = agreement.cost[passed] + implausibility(counts[passed])
        cost += _mass_cost(error_ppm[passed], expected or MassError(0.0, settings.formula_ppm / 2.5))
        order = passed[_order_extended(ion[passed], agreement.score[passed], cost)]
    else:
        order = passed[order_by_paper(ion[passed], agreement.score[passed], error_ppm[passed])]
    rank = ranks(ion[order])
    shown = order[rank <= SHOWN]
    columns = {
        "ion": ion[shown],
        "rank": rank[rank <= SHOWN],
        "formula": pd.Series([formula_text(row) for row in counts[shown].tolist()], dtype=str),
        "error_ppm": error_ppm[shown],
        # With no isotope peak to compare, a high score would say nothing.
        "isotope_score": np.where((observed.ratio[shown, 1:] > 0).any(axis=1), 100 * agreement.score[shown], np.nan),
        "support": np.where(agreement.supported[shown], BY_ISOTOPES, BY_MASS),
        "of": np.bincount(ion[order])[ion[shown]],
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


def _order_extended(ion: Ints, score: Floats, cost: Floats) -> Ints:
    """Every candidate within 10% of the highest isotope score competes, on all the evidence."""
    best = np.zeros(ion.max(initial=0) + 1)
    np.maximum.at(best, ion, score)
    # One key sorts several times faster than three.
    return np.argsort(ion * 1e4 + (best[ion] - score >= _ALIKE) * 5e3 + np.minimum(cost, 4e3), kind="stable")


def _mass_cost(error_ppm: Floats, expected: MassError) -> Floats:
    """Student's t with four degrees of freedom: a weak or crowded ion is now and then far off."""
    return 2.5 * np.log1p(((error_ppm - expected.centre) / expected.spread) ** 2 / 4)


def implausibility(counts: Ints) -> Floats:
    """Roughly minus the log of how common such a formula is among known organic compounds."""
    carbons = counts[:, atoms.C].astype(float)
    cost = sum(first * (counts[:, element] > 0) + each * counts[:, element] for element, first, each in _RARITY)
    cost += 0.3 * counts[:, atoms.N] + 4 * np.maximum(counts[:, atoms.N] / carbons - 0.3, 0)
    cost += 4 * np.maximum(counts[:, atoms.O] / carbons - 0.7, 0)
    # Few molecules are less saturated than a fused aromatic, and phosphorus mostly comes as an ester.
    cost += np.maximum(double_bond_equivalents(counts) - 0.7 * carbons - 1, 0)
    return cost + 2.0 * (counts[:, atoms.O] < 2 * counts[:, atoms.P])
