"""Matching features against a list of suspected formulas."""

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.chemistry import composition, monoisotopic_mass
from engine.errors import InputError
from engine.formats.tables import Source, TableSettings, read_table
from engine.nontarget.feature_table import FeatureTable
from engine.nontarget.pairing import close_pairs
from engine.nontarget.standard_lists import FORMULA_HEADINGS, NAME_HEADINGS, plain_formula

FIRST, RUNNER_UP, MASS_ALONE = "first formula", "runner-up", "mass alone"


def read_suspects(source: Source, settings: TableSettings | None = None) -> tuple[pd.DataFrame, list[str]]:
    """`name`, `formula` and `mass`, and notes. Public lists hold salts and polymers, which are left out with a note."""
    table = read_table(
        source, {"name": NAME_HEADINGS, "formula": FORMULA_HEADINGS}, required=["formula"], settings=settings
    )
    rows, unread = [], []
    for row, (name, text) in enumerate(zip(table.text("name", optional=True), table.text("formula"), strict=True)):
        try:
            formula = plain_formula(text)
            rows.append((name or text, formula, monoisotopic_mass(formula)))
        except InputError as error:
            unread.append(table.error(error.cause, row, "formula"))
    if not rows:
        raise unread[0] if unread else InputError("the list has no suspects", table.name)
    notes = [f"{table.name}: {note}" for note in table.notes]
    if unread:
        notes.append(f"{len(unread)} of {len(table)} suspects were left out, the first being {unread[0]}")
    return pd.DataFrame(rows, columns=["name", "formula", "mass"]), notes


def match_suspects(study: FeatureTable, masses: Floats, suspects: pd.DataFrame, ppm: float) -> pd.DataFrame:
    """A row for each suspect and feature of its neutral mass. `agreement` tells what the feature's formulas say."""
    known = np.flatnonzero(np.isfinite(masses))
    pairs = close_pairs(suspects.mass.to_numpy(), np.zeros(len(suspects)), masses[known], np.zeros(len(known)), ppm, 0)
    rows, matched = known[pairs.second], suspects.iloc[pairs.first]
    found = study.candidates[study.candidates.row.isin(rows)]
    rank = {
        (row, frozenset(composition(formula))): n
        for row, formula, n in zip(found.row, found.formula, found["rank"], strict=True)
    }
    places = np.array(
        [
            rank.get((row, frozenset(composition(formula))), 0)
            for row, formula in zip(rows, matched.formula, strict=True)
        ]
    )
    columns = {
        "suspect": matched.name.to_numpy(),
        "suspect_formula": matched.formula.to_numpy(),
        "suspect_error_ppm": pairs.ppm.round(2),
        "agreement": np.select([places == 1, places > 1], [FIRST, RUNNER_UP], MASS_ALONE),
        "feature": rows + 1,
    }
    return pd.DataFrame(columns)
