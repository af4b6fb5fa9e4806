"""The formula of each ion of a known compound, for a person to read."""

from typing import NamedTuple

from engine.arrays import Floats
from engine.chemistry import composition
from engine.errors import InputError
from engine.spectra.subformulas import atoms_of_parts

# A rare isotope is chosen only if it fits better by this many Da.
_RARE_DA = 0.002
_COMMON_ISOTOPES = ("37Cl", "81Br")


class IonFormula(NamedTuple):
    formula: str
    # Measured less calculated.
    error_mda: float

    def __str__(self) -> str:
        return f"{self.formula}, {self.error_mda:+.1f} mDa"


def ion_formulas(formula: str, mz: Floats, half_window: Floats) -> list[IonFormula | None]:
    """For each ion, the nearest singly charged part of the molecule within its window."""
    try:
        parts = atoms_of_parts(formula, mz, half_window) if formula else []
    except InputError:
        parts = []

    def misfit(part: tuple[int, float, dict[str, int]]) -> float:
        ion, exact, atoms = part
        rare = sum(count for symbol, count in atoms.items() if symbol[0].isdigit() and symbol not in expected)
        return abs(float(mz[ion]) - exact) + _RARE_DA * rare

    # A labelled compound's own isotopes are not rare in it.
    expected = {*_COMMON_ISOTOPES, *(dict(composition(formula)) if parts else ())}
    found: list[IonFormula | None] = [None] * len(mz)
    for ion, exact, atoms in sorted(parts, key=misfit):
        found[ion] = found[ion] or IonFormula(_written(atoms), 1e3 * (float(mz[ion]) - exact))
    return found


def _written(counts: dict[str, int]) -> str:
    """Carbon and hydrogen first, with an isotope in brackets after its element."""

    def place(symbol: str) -> tuple[int, str, bool]:
        element = symbol.lstrip("0123456789")
        return {"C": 0, "H": 1}.get(element, 2), element, element != symbol

    parts = ((f"[{s}]" if s[0].isdigit() else s, counts[s]) for s in sorted(counts, key=place) if counts[s])
    return "".join(symbol + (str(count) if count > 1 else "") for symbol, count in parts)
