"""The formulas of a table's rows. Each compound's is sought once, and all its ions carry it."""

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.chemistry import monoisotopic_mass
from engine.nontarget.adducts import ion_form
from engine.nontarget.assignment import Ions, assign_formulas
from engine.nontarget.compounds import is_fragment, telling_ions
from engine.nontarget.formulas import H, element_counts
from engine.nontarget.isotope_evidence import weigh
from engine.nontarget.patterns import Agreement, Observed
from engine.nontarget.settings import ELEMENTS, FormulaSettings, Ranking


def formulas_of_rows(
    features: pd.DataFrame,
    anchors: Ints,
    height: Floats,
    observed: Observed,
    wanted: Bools,
    settings: FormulaSettings,
    ranking: Ranking,
) -> pd.DataFrame:
    """The candidates by `row` and `rank`, for the compounds whose most telling row is `wanted`."""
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

    others = pd.DataFrame({"row": np.setdiff1d(np.flatnonzero(~alone), rows)})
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
    counts = element_counts(formulas).to_numpy(int, copy=True)
    for name in set(forms):
        counts[forms == name] = np.maximum(ion_form(name).atoms(counts[forms == name]), 0)
    return weigh(counts, observed)
