"""Matching features against a list of suspects, and how far each match can be trusted."""

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.chemistry import composition
from engine.nontarget.adducts import SIGNS, ion_form, protonated
from engine.nontarget.feature_table import FeatureTable
from engine.nontarget.pairing import best_of_each, close_pairs
from engine.nontarget.patterns import Observed
from engine.nontarget.row_formulas import isotope_fit
from engine.nontarget.settings import ELEMENTS
from engine.nontarget.suspect_lists import completed

FIRST, RUNNER_UP, MASS_ALONE = "first formula", "runner-up", "mass alone"
FITS, TOO_WEAK, DISAGREES = "fits", "not seen", "disagrees"
# Schymanski et al. (2014). Levels 2 and 1 need MS/MS spectra, which are not used here.
CANDIDATE, FORMULA, EXACT_MASS = 3, 4, 5
# For masses whose error could not be settled.
_UNSETTLED_PPM = 10.0
_MIN_SCORE = 0.6


def match_suspects(study: FeatureTable, suspects: pd.DataFrame, ppm: float, window_s: float) -> pd.DataFrame:
    """A row for each suspect and feature of its mass, and of its RT if it has one.

    `ppm` serves where the table has no tolerance of its own. `agreement` tells what the feature's formulas say.
    """
    suspects, features = completed(suspects), study.features
    reach = np.where(features.unsettled, _UNSETTLED_PPM, features.tolerance_ppm.fillna(ppm))
    suspect, row, forms, error = _by_mass(features, suspects, reach)
    apart_s = features.rt_s.to_numpy()[row] - suspects.rt_s.to_numpy()[suspect]
    near = ~(np.abs(apart_s) > window_s)
    suspect, row, forms, error, apart_s = (values[near] for values in (suspect, row, forms, error, apart_s))
    formulas = suspects.formula.to_numpy()[suspect]
    score, fit = _isotopes(study, row, formulas, forms)
    place = _places(study, row, formulas, forms)
    # The suspect may have elements that were not sought, and the feature no formula.
    unrivalled = (place == 1) | (features.formula.to_numpy()[row] == "")
    formula_holds = (fit == FITS) & ~features.unsettled.to_numpy()[row] & unrivalled
    level = np.select([formula_holds & np.isfinite(apart_s), formula_holds], [CANDIDATE, FORMULA], EXACT_MASS)
    columns = {
        "suspect": suspects.name.to_numpy()[suspect],
        "suspect_formula": formulas,
        "suspect_adduct": forms,
        "suspect_error_ppm": error.round(2),
        "suspect_isotope_score": (100 * score).round(1),
        "isotope_fit": fit,
        "suspect_rt_min": (suspects.rt_s.to_numpy()[suspect] / 60).round(4),
        "rt_error_min": (apart_s / 60).round(4),
        "agreement": np.select([place == 1, place > 1], [FIRST, RUNNER_UP], MASS_ALONE),
        "confidence_level": level,
        "feature": row + 1,
    }
    return pd.DataFrame(columns)


def _by_mass(features: pd.DataFrame, suspects: pd.DataFrame, ppm: Floats) -> tuple[Ints, Ints, np.ndarray, Floats]:
    """Each match's suspect, row, ion form and mass error.

    A suspect without an adduct matches a feature as the ion that it was found to be, or as [M+H]+ or [M−H]−.
    """
    mz, charge, signs = features.mz.to_numpy(), features.charge.to_numpy(), features.polarity.map(SIGNS).to_numpy(float)
    usual = np.array(
        [protonated(sign, z) if sign == sign else "" for sign, z in zip(signs, charge, strict=True)], object
    )
    mass, stated, own = suspects.mass.to_numpy(), suspects.adduct.to_numpy(), features.adduct.to_numpy()
    found: list[tuple[np.ndarray, ...]] = [(np.empty(0, int), np.empty(0, int), np.empty(0, object), np.empty(0))]
    for name in sorted({*own, *usual, *stated}):
        sought, possible = np.where(stated == name, suspects.mz, np.nan), np.ones(len(mz), bool)
        if name:
            form = ion_form(name)
            sought = np.where(np.isin(stated, ["", name]) & (mass > 0), form.mz(mass), sought)
            # A charge of 1 may only mean that no isotope peak was seen.
            possible = ~(signs * form.charge < 0) & ((charge == abs(form.charge)) | ~(features.isotope_peaks > 0))
        pairs = close_pairs(
            np.nan_to_num(sought, nan=1), np.zeros(len(sought)), mz, np.zeros(len(mz)), ppm.max(initial=0), 0
        )
        at = pairs.second
        meant = (stated[pairs.first] == name) | (own[at] == name) | (usual[at] == name)
        pairs = pairs.where(meant & np.asarray(possible)[at] & (np.abs(pairs.ppm) <= ppm[at]))
        found.append((pairs.first, pairs.second, np.full(len(pairs), name, object), pairs.ppm))
    suspect, row, forms, error = (np.concatenate(column) for column in zip(*found, strict=True))
    best = best_of_each(suspect * len(mz) + row, np.abs(error))
    return suspect[best], row[best], forms[best], error[best]


def _isotopes(study: FeatureTable, row: Ints, formulas: np.ndarray, forms: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Each match's score from 0 to 1, and its verdict, which is empty where no pattern can be compared."""
    score, fit = np.full(len(row), np.nan), np.full(len(row), "", object)
    known = np.array([bool(text) and {s for s, _ in composition(text)} <= set(ELEMENTS) for text in formulas], bool)
    # An export has no patterns, and release 0.1.0 stored them without their errors.
    if "slack" in study.evidence.get("patterns", ()):
        observed = Observed.from_frame(study.evidence["patterns"].iloc[row[known]])
        found = isotope_fit(formulas[known].tolist(), forms[known], observed)
        score[known] = np.where(found.refuted, 0, found.score)
        fit[known] = np.select([score[known] < _MIN_SCORE, found.supporting > 0], [DISAGREES, FITS], TOO_WEAK)
    return score, fit


def _ion_key(formula: str, form: str) -> tuple[object, ...]:
    """Equal for one ion however it is written: a cation as [M]+, or less a hydrogen as [M+H]+."""
    ion, atoms = ion_form(form), dict(composition(formula))
    counts = [
        ion.molecules * atoms.pop(symbol, 0) + added for symbol, added in zip(ELEMENTS, ion.added_atoms, strict=True)
    ]
    return (*counts, *sorted(atoms.items()))


def _places(study: FeatureTable, row: Ints, formulas: np.ndarray, forms: np.ndarray) -> Ints:
    """The rank of each match's ion among its feature's candidates, or 0."""
    found = study.candidates[study.candidates.row.isin(row)]
    listed = zip(found.row, found.formula, found.adduct, found["rank"], strict=True)
    rank = {(at, _ion_key(formula, name)): number for at, formula, name, number in listed if name}
    matches = zip(row, formulas, forms, strict=True)
    return np.array([rank.get((at, _ion_key(text, name)), 0) if text else 0 for at, text, name in matches], int)
