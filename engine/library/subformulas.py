"""The ion masses that a molecule's own atoms can make."""

from functools import lru_cache

import molmass
import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.chemistry import ELECTRON_MASS, atom_mass, composition
from engine.tolerance import UNIT_BOUNDARY

_HYDROGEN = atom_mass("H")
# How many more hydrogens each atom lets an ion carry: its valence less two.
_HYDROGENS_PER_ATOM = {
    "C": 2,
    "13C": 2,
    "Si": 2,
    "N": 1,
    "P": 3,
    "B": 1,
    "F": -1,
    "Cl": -1,
    "Br": -1,
    "I": -1,
    "2H": -1,
}
# Isotopes above this abundance may occur any number of times in an ion, those above the second once.
_COMMON, _RARE = 0.2, 0.01
# With this many skeletons a formula explains any mass, and so nothing.
_MOST_SKELETONS = 300_000


def subformula_masses(formula: str, low: Floats, high: Floats) -> tuple[Ints, Floats] | None:
    """The cations of a formula's atoms and main isotopes in windows up to 1 Da wide: each one's window, and its m/z.

    None if the formula allows too many to say anything.
    """
    skeletons = _skeletons(formula)
    if skeletons is None:
        return None
    masses, most_hydrogens = skeletons
    hydrogens = np.ceil((low[:, None] - masses) / _HYDROGEN)
    mz = masses + hydrogens * _HYDROGEN
    possible = (hydrogens >= 0) & (hydrogens <= most_hydrogens) & (mz < high[:, None])
    return np.nonzero(possible)[0], mz[possible]


@lru_cache(maxsize=4000)
def subformula_spans(formula: str) -> tuple[Floats, Floats] | None:
    """The lightest and heaviest such cation at each nominal mass, which is the index; NaN where there is none."""
    skeletons = _skeletons(formula)
    return None if skeletons is None else _spans(*skeletons, _HYDROGEN, 1 - UNIT_BOUNDARY)


@compiled
def _spans(masses: Floats, most_hydrogens: Floats, hydrogen: float, rounding: float) -> tuple[Floats, Floats]:
    size = int(masses.max() + max(most_hydrogens.max(), 0) * hydrogen) + 3
    lightest, heaviest = np.full(size, np.nan), np.full(size, np.nan)
    for skeleton in range(len(masses)):
        for hydrogens in range(int(most_hydrogens[skeleton]) + 1):
            mz = masses[skeleton] + hydrogens * hydrogen
            nominal = int(mz + rounding)
            if not lightest[nominal] <= mz:
                lightest[nominal] = mz
            if not heaviest[nominal] >= mz:
                heaviest[nominal] = mz
    return lightest, heaviest


@lru_cache(maxsize=4000)
def _skeletons(formula: str) -> tuple[Floats, Floats] | None:
    """Every choice of the atoms other than hydrogen: its mass as a cation, and the most hydrogens it can carry."""
    counts = dict(composition(formula))
    hydrogens = counts.pop("H", 0)
    # Mass, hydrogens allowed, and rare isotopes used. Three hydrogens suit a protonated ion.
    skeletons = np.array([[-ELECTRON_MASS, 3.0, 0.0]])
    for symbol, count in counts.items():
        options = _options(symbol, count)
        if len(skeletons) * len(options) > _MOST_SKELETONS:
            return None
        skeletons = (skeletons[:, None] + options).reshape(-1, 3)
        skeletons = skeletons[skeletons[:, 2] <= 1]
    return skeletons[:, 0].copy(), np.minimum(skeletons[:, 1], hydrogens)


@lru_cache(maxsize=2000)
def _options(symbol: str, count: int) -> Floats:
    main = atom_mass(symbol)
    isotopes = [] if symbol[0].isdigit() else molmass.ELEMENTS[symbol].isotopes.values()
    others = [isotope for isotope in isotopes if isotope.mass != main and isotope.abundance > _RARE]
    rows = []
    for atoms in range(count + 1):
        allowed = atoms * _HYDROGENS_PER_ATOM.get(symbol, 0)
        rows.append((atoms * main, allowed, 0))
        for isotope in others:
            rare = isotope.abundance < _COMMON
            for swapped in range(1, min(atoms, 1 if rare else atoms) + 1):
                rows.append((atoms * main + swapped * (isotope.mass - main), allowed, rare))
    return np.array(rows, float)
