"""The formula of each ion of a known compound, for a person to read."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.chemistry import ELECTRON_MASS, atom_mass, composition
from engine.errors import InputError
from engine.spectra.subformulas import valence

# The heavy isotopes that show in a spectrum, and the most atoms of each that one ion is taken to have.
_HEAVY = {"C": ("13C", 1), "Cl": ("37Cl", 12), "Br": ("81Br", 12), "S": ("34S", 1), "Si": ("29Si", 1)}
_MOST_SKELETONS = 200_000
# A rare isotope is chosen only if it fits better by this many Da.
_RARE_DA = 0.002


class IonFormula(NamedTuple):
    formula: str
    # Measured less calculated.
    error_mda: float

    def __str__(self) -> str:
        return f"{self.formula}, {self.error_mda:+.1f} mDa"


def ion_formulas(formula: str, mz: Floats, half_window: Floats) -> list[IonFormula | None]:
    """For each ion, the nearest singly charged part of the molecule within its window."""
    try:
        table = _skeletons(formula) if formula else None
    except InputError:
        table = None
    if table is None:
        return [None] * len(mz)
    symbols, counts = table
    masses = counts @ [atom_mass(symbol) for symbol in symbols] - ELECTRON_MASS
    # A saturated skeleton holds this many hydrogens, and a rearrangement can leave one more.
    saturated = 2 + counts @ [valence(symbol) - 2 for symbol in symbols]
    most = np.minimum(saturated, dict(composition(formula)).get("H", 0)) + 1
    rare = counts @ [symbol in ("13C", "34S", "29Si") for symbol in symbols]
    found: list[IonFormula | None] = []
    for measured, reach in zip(mz.tolist(), half_window.tolist(), strict=True):
        hydrogens = np.rint((measured - masses) / atom_mass("H"))
        error = measured - masses - hydrogens * atom_mass("H")
        possible = (hydrogens >= 0) & (hydrogens <= most) & (np.abs(error) <= reach)
        best = int(np.argmin(np.where(possible, np.abs(error) + _RARE_DA * rare, np.inf)))
        text = _written(dict(zip(symbols, counts[best].tolist(), strict=True)) | {"H": int(hydrogens[best])})
        found.append(IonFormula(text, 1e3 * float(error[best])) if possible[best] else None)
    return found


@lru_cache(maxsize=64)
def _skeletons(formula: str) -> tuple[list[str], Ints] | None:
    """The symbols other than hydrogen, and a row of their counts for each choice of atoms."""
    symbols, counts = list[str](), np.zeros((1, 0), int)
    for symbol, atoms in composition(formula):
        if symbol == "H":
            continue
        heavy, most = _HEAVY.get(symbol, ("", 0))
        choices = np.array([(n - k, k) for n in range(atoms + 1) for k in range(min(n, most) + 1)])[
            :, : 1 + bool(heavy)
        ]
        if len(counts) * len(choices) > _MOST_SKELETONS:
            return None
        symbols += [symbol, heavy] if heavy else [symbol]
        counts = np.hstack([np.repeat(counts, len(choices), axis=0), np.tile(choices, (len(counts), 1))])
    return (symbols, counts) if symbols else None


def _written(counts: dict[str, int]) -> str:
    """Carbon and hydrogen first, with an isotope in brackets after its element."""

    def place(symbol: str) -> tuple[int, str, bool]:
        element = symbol.lstrip("0123456789")
        return {"C": 0, "H": 1}.get(element, 2), element, element != symbol

    parts = ((f"[{s}]" if s[0].isdigit() else s, counts[s]) for s in sorted(counts, key=place) if counts[s])
    return "".join(symbol + (str(count) if count > 1 else "") for symbol, count in parts)
