"""The ions of a run that can show its mass error, each with the exact masses that it may have."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.nontarget.adducts import SIGNS, protonated
from engine.nontarget.assignment import Ions, find_candidates, forms_to_try
from engine.nontarget.background_ions import known_background, persistent_ions
from engine.nontarget.formulas import FormulaSearch
from engine.nontarget.pairing import close_pairs
from engine.nontarget.pattern_reading import observe_patterns
from engine.nontarget.patterns import Observed
from engine.nontarget.presets import Parameters
from engine.nontarget.settings import ELEMENTS, FormulaSettings, Ranking
from engine.spectra.run import Run

STANDARD, BACKGROUND, FORMULA, SERIES = "internal standard", "background ion", "light ion", "mass difference"
# Nearly every instrument reads within the first figure. A time-of-flight run without its lock mass may need the second.
USUAL_PPM, WIDEST_PPM = 30.0, 100.0
# Below the first mass an ion has few plausible formulas. Up to the second, a few strong ones still add something.
_LIGHT_MZ, _HEAVIEST_MZ = 300.0, 520.0
_MOST_LIGHT, _MOST_HEAVY, _ENOUGH_LIGHT = 80, 40, 25
# The cost at which a formula is as likely as none that is sought, and the least chance of none.
_UNKNOWN_COST, _UNKNOWN_SHARE = 7.0, 0.05
# A known background ion is far commoner than any formula as such.
_BACKGROUND_COST = -3.0
_WRONG_STANDARD_SHARE = 0.005
_NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Calibrants:
    # Of each ion, as measured.
    mz: Floats
    # A row per exact mass that an ion may have. What an ion's shares lack of 1 is the chance that it has none of them.
    ion: Ints
    error_ppm: Floats
    share: Floats
    kind: np.ndarray
    # How far off an exact mass may be.
    reach_ppm: float


def find_calibrants(
    run: Run,
    features: pd.DataFrame,
    standards: pd.DataFrame,
    parameters: Parameters,
    formulas: FormulaSettings,
    reach_ppm: float,
) -> Calibrants:
    """`standards` has the `measured_mz` and `before_ppm` of those that were found."""
    usable = features[(features.charge == 1) & ~features.is_standard]
    peaks = _strongest(usable, parameters.match_ppm)
    steady = persistent_ions(run, parameters.trace_ppm)
    steady = np.delete(steady, _same_mass(steady, features.measured_mz.to_numpy(), parameters.match_ppm)[0])
    mz = np.r_[peaks.measured_mz, steady]
    observed = Observed.nothing(len(mz))
    observed.put(np.arange(len(peaks)), observe_patterns(run, peaks, np.ones(len(peaks), int), parameters))

    wanted = mz <= max(_LIGHT_MZ, *peaks.measured_mz, 0)
    ion, error, cost = _formulas(mz, observed, wanted, run.polarity, formulas, reach_ppm)
    known = known_background(run.polarity)
    listed, entry = _same_mass(mz, known, reach_ppm)
    kind = np.repeat([FORMULA, BACKGROUND], [len(ion), len(listed)])
    ion, error = np.r_[ion, listed], np.r_[error, 1e6 * (mz[listed] / known[entry] - 1)]
    weight = np.exp(-np.r_[cost, np.full(len(listed), _BACKGROUND_COST)])
    share = (1 - _UNKNOWN_SHARE) * weight / (np.bincount(ion, weight, len(mz)) + np.exp(-_UNKNOWN_COST))[ion]
    kept = share > _NEGLIGIBLE_SHARE
    return Calibrants(
        np.r_[mz, standards.measured_mz],
        np.r_[ion[kept], len(mz) + np.arange(len(standards))],
        np.r_[error[kept], standards.before_ppm],
        np.r_[share[kept], np.full(len(standards), 1 - _WRONG_STANDARD_SHARE)],
        np.r_[kind[kept], np.full(len(standards), STANDARD)],
        reach_ppm,
    )


def _same_mass(mz: Floats, other: Floats, ppm: float) -> tuple[Ints, Ints]:
    pairs = close_pairs(mz, np.zeros(len(mz)), other, np.zeros(len(other)), ppm, 0)
    return pairs.first, pairs.second


def _strongest(features: pd.DataFrame, ppm: float) -> pd.DataFrame:
    """Isomers would say the same thing twice, so each mass is taken once."""
    order = np.argsort(-features.height.to_numpy(), kind="stable")
    mz = features.measured_mz.to_numpy()[order]
    one, other = _same_mass(mz, mz, ppm)
    first = ~np.isin(np.arange(len(mz)), one[other < one])
    light = order[first & (mz < _LIGHT_MZ)][:_MOST_LIGHT]
    heavy = order[first & (mz >= _LIGHT_MZ) & (mz < _HEAVIEST_MZ)][: _MOST_HEAVY * (len(light) < _ENOUGH_LIGHT)]
    return features.iloc[np.r_[light, heavy]]


def _formulas(
    mz: Floats, observed: Observed, wanted: np.ndarray, polarity: str, settings: FormulaSettings, reach_ppm: float
) -> tuple[Ints, Floats, Floats]:
    forms = np.full(len(mz), protonated(SIGNS[polarity]))
    ions = Ions(mz, forms, observed, np.full(len(mz), np.nan), np.ones(len(mz), bool))
    search = _search(settings.ranges(), _LIGHT_MZ if mz[wanted].max(initial=0) <= _LIGHT_MZ else _HEAVIEST_MZ)
    ppm = np.full(len(mz), reach_ppm)
    found = [
        find_candidates(ions, chosen[wanted[chosen]], form, second_guess, ppm, search, 0, Ranking.EXTENDED)
        for form, chosen, second_guess in forms_to_try(ions, Ranking.EXTENDED)
    ]
    ion, error, cost = (
        np.concatenate([getattr(part, name) for part in found]) for name in ("ion", "error_ppm", "cost")
    )
    return ion, error, cost


@lru_cache(maxsize=4)
def _search(asked: tuple[tuple[int, int], ...], heaviest: float) -> FormulaSearch:
    """Over the usual elements and those asked for: a narrow search for formulas does not narrow the sample."""
    limits = zip(ELEMENTS, FormulaSettings().ranges(), asked, strict=True)
    elements = " ".join(f"{symbol}{usual[0]}-{max(usual[1], own[1])}" for symbol, usual, own in limits)
    return FormulaSearch(FormulaSettings(elements=elements), heaviest + 2, lenient=True)
