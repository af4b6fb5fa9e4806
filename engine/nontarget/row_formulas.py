"""The formulas of a table's rows. Each compound's is sought once, and all its ions carry it."""

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.chemistry import monoisotopic_mass
from engine.nontarget.adducts import SIGNS, ion_form, protonated
from engine.nontarget.assignment import Ions, assign_formulas
from engine.nontarget.compounds import is_fragment, mixed_dimers, telling_ions
from engine.nontarget.formulas import H, element_counts
from engine.nontarget.isotope_evidence import weigh
from engine.nontarget.isotope_loss import allowing_for_loss
from engine.nontarget.patterns import Agreement, Observed
from engine.nontarget.presets import Parameters
from engine.nontarget.rows import Rows
from engine.nontarget.settings import ELEMENTS, FormulaSettings, Ranking

# Under this m/z, a calibrated mass leaves no doubt about the number of carbons.
_SURE_MZ = 250.0


def with_isotope_loss(features: pd.DataFrame, height: Floats, observed: Observed, wanted: Bools) -> Observed:
    """The rows' patterns, allowing for what the light ions among those `wanted` show the instrument to lose."""
    mz, forms = features.mz.to_numpy(), features.adduct.to_numpy()
    light = np.flatnonzero(wanted & (mz < _SURE_MZ) & observed.seen[:, 1] & (features.charge == 1))
    ions = Ions(mz[light], forms[light], observed.take(light), features.sd_ppm.to_numpy()[light], ~wanted[light])
    first = assign_formulas(ions, FormulaSettings(min_isotope_score=0)).drop_duplicates("ion")
    sure = light[first.ion]
    return allowing_for_loss(observed, height, sure, _ion_atoms(first.formula.tolist(), forms[sure]))


def formulas_of_compounds(
    features: pd.DataFrame,
    anchors: Ints,
    height: Floats,
    observed: Observed,
    wanted: Bools,
    settings: FormulaSettings,
    ranking: Ranking,
) -> pd.DataFrame:
    """The candidates by `row` and `rank`, on the most telling row of each compound, if that is `wanted`."""
    mz, forms = features.mz.to_numpy(), features.adduct.to_numpy()
    rows = telling_ions(anchors, forms, height)
    rows = rows[wanted[rows]]
    lost = np.zeros((len(mz), len(ELEMENTS)), int)
    for name in filter(is_fragment, set(forms)):
        np.maximum.at(lost, anchors[forms == name], np.negative(ion_form(name).added_atoms))
    lost[:, H] = 0
    alone = np.bincount(anchors, minlength=len(mz))[anchors] == 1
    ions = Ions(
        mz[rows], forms[rows], observed.take(rows), features.sd_ppm.to_numpy()[rows], alone[rows], lost[anchors[rows]]
    )
    found = assign_formulas(ions, settings, ranking)
    found.insert(0, "row", rows[found.pop("ion")])
    return found


def join_mixed_dimers(rows: Rows, found: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    """Make each an ion of its taller compound, such as [M+C9H9NO3-H]-, in place. Gives the candidates that remain."""
    features = rows.features
    if features.empty:
        return found
    anchors, sign = features.anchor.to_numpy(), SIGNS[features.polarity.iloc[0]]
    first = found[found["rank"] == 1]
    formula = features.anchor.map(pd.Series(first.formula.to_numpy(), anchors[first.row]))
    usual = (features.adduct == protonated(sign)).to_numpy() & ~features.satellite.to_numpy()
    usable = usual & formula.notna().to_numpy() & ~features.index.isin(first.row[first.adduct != protonated(sign)])
    lone = usual & (np.bincount(anchors)[anchors] == 1) & (features.standard == "").to_numpy()
    dimers, taller, lower = mixed_dimers(rows, usable, lone, sign, parameters)
    # A dimer of a dimer would have no compound to belong to.
    dimers, taller, lower = (
        part[~np.isin(taller, dimers) & ~np.isin(lower, dimers)] for part in (dimers, taller, lower)
    )
    features.loc[dimers, "anchor"] = anchors[taller]
    features.loc[dimers, "adduct"] = [protonated(sign).replace("M", f"M+{text}") for text in formula[lower]]
    return found[~found.row.isin(dimers)]


def for_every_ion(found: pd.DataFrame, features: pd.DataFrame, observed: Observed) -> pd.DataFrame:
    """The compounds' candidates on all their rows."""
    mz, forms, anchors = (features[name].to_numpy() for name in ("mz", "adduct", "anchor"))
    others = pd.DataFrame({"row": np.setdiff1d(np.arange(len(mz)), found.row)})
    others = others.assign(anchor=anchors[others.row], adduct=forms[others.row])
    others = others.merge(found.assign(anchor=anchors[found.row]).drop(columns=["row", "adduct"]), on="anchor")
    row = others.row.to_numpy()
    exact = [
        ion_form(name).mz(monoisotopic_mass(text)) for name, text in zip(others.adduct, others.formula, strict=True)
    ]
    fit = isotope_fit(others.formula.tolist(), forms[row], observed.take(row))
    others = others.assign(error_ppm=1e6 * (mz[row] / np.array(exact, float) - 1), isotope_score=100 * fit.score)
    return pd.concat([found, others[found.columns]]).sort_values(["row", "rank"], ignore_index=True)


def isotope_fit(formulas: list[str], forms: np.ndarray, observed: Observed) -> Agreement:
    """How the patterns agree with these compounds as ions of these forms."""
    return weigh(_ion_atoms(formulas, forms), observed)


def _ion_atoms(formulas: list[str], forms: np.ndarray) -> Ints:
    counts = element_counts(formulas).to_numpy(int, copy=True)
    for name in set(forms):
        counts[forms == name] = np.maximum(ion_form(name).atoms(counts[forms == name]), 0)
    return counts
