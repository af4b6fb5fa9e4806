"""The ion masses that a molecule's own atoms can make."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import molmass
import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled, ranges
from engine.chemistry import ELECTRON_MASS, atom_mass, composition, monoisotopic_mass
from engine.tolerance import UNIT_BOUNDARY, nominal_mass

_HYDROGEN = atom_mass("H")
_VALENCE = {"H": 1, "F": 1, "Cl": 1, "Br": 1, "I": 1, "O": 2, "S": 2, "Se": 2, "N": 3, "P": 3, "B": 3, "As": 3}
# Fragments gain rings and double bonds as they lose hydrogen, but rarely more than this many.
_EXTRA_UNSATURATION = 4
# With this many skeletons a formula explains any mass, and so nothing.
_MOST_SKELETONS = 400_000


def fragments_of(formula: str, mz: Floats, half_window: Floats | None) -> Bools:
    """Which ions have the mass of some part of the molecule, isotopes included. No window means unit mass."""
    return np.bincount(_assignments(formula, mz, half_window)[0], minlength=len(mz)) > 0


def hydrogen_mismatch(formula: str, mz: Floats, half_window: Floats | None) -> Floats:
    """For each ion, how far the share of hydrogen in its mass is from the molecule's, at the least.

    Fragments take after their molecule in this. Infinite for an ion that is no part of it.
    """
    ion, hydrogens, _ = _assignments(formula, mz, half_window)
    count, least = dict(composition(formula)).get("H", 0), np.full(len(mz), np.inf)
    plain = hydrogens <= count
    np.minimum.at(least, ion[plain], np.abs(hydrogens / mz[ion] - hydrogen_share(formula))[plain])
    return least


def hydrogen_share(formula: str) -> float:
    """A molecule's hydrogen atoms per dalton."""
    return dict(composition(formula)).get("H", 0) / monoisotopic_mass(formula)


class Parts(NamedTuple):
    """A value for each part of a molecule that has some ion's mass."""

    ion: Ints
    mz: Floats
    hydrogens: Ints
    # Beside the commonest choice of its isotopes.
    abundance: Floats
    # The strongest other choice of one element's isotopes: the mass that it adds, and its ratio to this one.
    partner_shift: Floats
    partner_ratio: Floats


def parts_near(formula: str, mz: Floats, half_window: Floats) -> Parts:
    ion, hydrogens, skeleton = _assignments(formula, mz, half_window)
    masses, isotopes = _skeletons(formula)[0], _isotopes(formula)
    return Parts(ion, masses[skeleton] + _HYDROGEN * hydrogens - ELECTRON_MASS, hydrogens, *isotopes[:, skeleton])


def atoms_of_parts(formula: str, mz: Floats, half_window: Floats) -> list[tuple[int, float, dict[str, int]]]:
    """Each part of the molecule that has an ion's mass: that ion, the part's m/z, and its atoms by isotope.

    However unsaturated: this names ions that are there, such as C6H3 from a chlorophenol, and is no test of them.
    """
    masses = _skeletons(formula)[0]
    if len(masses) == _MOST_SKELETONS:
        return []
    ion, hydrogens, skeleton = _assignments(formula, mz, half_window, math.inf)
    exact = masses[skeleton] + _HYDROGEN * hydrogens - ELECTRON_MASS
    atoms = [{"H": count} for count in hydrogens.tolist()]
    for symbol, table, before, choice, _ in reversed(list(_growth(formula))):
        for own, (count, shift) in zip(atoms, table[:2, choice[skeleton]].T.tolist(), strict=True):
            own |= _by_isotope(symbol, round(count), shift)
        skeleton = before[skeleton]
    return list(zip(ion.tolist(), exact.tolist(), atoms, strict=True))


def _by_isotope(symbol: str, atoms: int, shift: float) -> dict[str, int]:
    """The atoms of one of `_isotope_forms`."""
    for isotope in molmass.ELEMENTS[symbol].isotopes.values() if shift else ():
        for number in range(1, atoms + 1):
            if math.isclose((isotope.mass - atom_mass(symbol)) * number, shift):
                return {symbol: atoms - number, f"{isotope.massnumber}{symbol}": number}
    return {symbol: atoms}


def _assignments(
    formula: str, mz: Floats, half_window: Floats | None, extra_unsaturation: float = _EXTRA_UNSATURATION
) -> tuple[Ints, Ints, Ints]:
    """Each part of the molecule that has an ion's mass: that ion, the part's hydrogens, and its skeleton."""
    masses, unsaturation = _skeletons(formula)
    counts = dict(composition(formula))
    limit = rings_and_double_bonds(formula) + extra_unsaturation
    # A rearrangement can leave one hydrogen more than the molecule has.
    hydrogens = np.arange(counts.get("H", 0) + 2)
    half: Floats | float
    if half_window is None:
        masses, targets, half = _whole_masses(formula), (nominal_mass(mz)[:, None] - hydrogens).ravel(), 0.5
    else:
        targets = (mz[:, None] + ELECTRON_MASS - atom_mass("H") * hydrogens).ravel()
        half = np.repeat(half_window, len(hydrogens))
    low = np.searchsorted(masses, targets - half)
    matches = np.searchsorted(masses, targets + half) - low
    ion, hydrogen = np.divmod(np.repeat(np.arange(len(targets)), matches), len(hydrogens))
    skeleton = ranges(low, matches)
    left = unsaturation[skeleton] - hydrogen / 2
    possible = (left >= -0.5) & (left <= limit)
    return ion[possible], hydrogen[possible], skeleton[possible]


def subformula_masses(formula: str, low: Floats, high: Floats) -> tuple[Ints, Floats] | None:
    """The cations of a formula's atoms and main isotopes in windows up to 1 Da wide: each one's window, and its m/z.

    None if the formula allows too many to say anything.
    """
    skeletons = _cations(formula)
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
    skeletons = _cations(formula)
    return None if skeletons is None else _spans(*skeletons, _HYDROGEN, 1 - UNIT_BOUNDARY)


@compiled
def _spans(masses: Floats, most_hydrogens: Floats, hydrogen: float, rounding: float) -> tuple[Floats, Floats]:
    size = int(masses.max() + max(most_hydrogens.max(), 0) * hydrogen) + 3
    lightest, heaviest = np.full(size, np.nan), np.full(size, np.nan)
    for skeleton in range(len(masses)):
        for hydrogens in range(int(np.floor(most_hydrogens[skeleton])) + 1):
            mz = masses[skeleton] + hydrogens * hydrogen
            nominal = int(mz + rounding)
            if not lightest[nominal] <= mz:
                lightest[nominal] = mz
            if not heaviest[nominal] >= mz:
                heaviest[nominal] = mz
    return lightest, heaviest


def rings_and_double_bonds(formula: str) -> float:
    return 1 + sum(count * (valence(symbol) - 2) / 2 for symbol, count in composition(formula))


def valence(symbol: str) -> int:
    return _VALENCE.get(re.sub(r"\d", "", symbol), 4)


def _cations(formula: str) -> tuple[Floats, Floats] | None:
    """The skeletons as cations, and the most hydrogens that each can carry, which allows for a protonated ion."""
    masses, unsaturation = _skeletons(formula)
    if len(masses) == _MOST_SKELETONS:
        return None
    return masses - ELECTRON_MASS, np.minimum(2 * unsaturation + 1, dict(composition(formula)).get("H", 0) + 1)


def _whole_masses(formula: str) -> Floats:
    # Without hydrogen, the mass defect stays under half a unit in all but the most heavily brominated ions.
    return np.ceil(_skeletons(formula)[0] - 0.2)


@lru_cache(maxsize=256)
def _skeletons(formula: str) -> tuple[Floats, Floats]:
    """Each choice of atoms other than hydrogen, by ascending mass, with its rings plus double bonds."""
    masses: Floats = np.zeros(1)
    unsaturation = np.ones(1)
    for symbol, table, before, choice, grown in _growth(formula):
        masses, unsaturation = grown, unsaturation[before] + table[0, choice] * (valence(symbol) - 2) / 2
    return masses, unsaturation


@lru_cache(maxsize=64)
def _isotopes(formula: str) -> Floats:
    """Rows of the skeletons' `abundance`, `partner_shift` and `partner_ratio`, as in `Parts`."""
    isotopes = np.array([[1.0], [0.0], [0.0]])
    for _, table, before, choice, _ in _growth(formula):
        old, new = isotopes[:, before], table[2:, choice]
        isotopes = np.vstack([old[0] * new[0], np.where(new[2] > old[2], new[1:], old[1:])])
    return isotopes


def _growth(formula: str) -> Iterator[tuple[str, Floats, Ints, Ints, Floats]]:
    """The skeletons, element by element.

    Gives the symbol, a column for each count of atoms and its `_isotope_forms`, and for each new skeleton the one that
    it grew from, its column and its mass.
    """
    masses = np.zeros(1)
    for symbol, count in composition(formula):
        if symbol == "H":
            continue
        choices = [(atoms, *form) for atoms in range(min(count, 200) + 1) for form in _isotope_forms(symbol, atoms)]
        table = np.array(choices).T
        masses = np.add.outer(masses, table[0] * atom_mass(symbol) + table[1]).ravel()
        order = np.argsort(masses)[:_MOST_SKELETONS]
        masses, (before, choice) = masses[order], np.divmod(order, len(choices))
        yield symbol, table, before, choice, masses


@lru_cache(maxsize=4096)
def _isotope_forms(symbol: str, atoms: int) -> tuple[tuple[float, float, float, float], ...]:
    """The mass that other isotopes add to this many atoms, where they are common enough to be seen.

    With each comes its `abundance`, `partner_shift` and `partner_ratio`.
    """
    if symbol[0].isdigit():
        return ((0.0, 1.0, 0.0, 0.0),)
    shifts, isotopes = {0.0: 1.0}, molmass.ELEMENTS[symbol].isotopes.values()
    commonest = max(isotope.abundance for isotope in isotopes)
    for isotope in isotopes:
        if isotope.abundance > 0.01:
            most = atoms if isotope.abundance > 0.2 else min(atoms, 1 + (atoms * isotope.abundance > 0.1))
            for number in range(most + 1):
                share = math.comb(atoms, number) * (isotope.abundance / commonest) ** number
                shifts.setdefault((isotope.mass - atom_mass(symbol)) * number, share)
    ranked, forms = sorted(shifts.items(), key=lambda item: -item[1]), []
    for shift, share in shifts.items():
        other, its_share = next((item for item in ranked if item[0] != shift), (shift, 0.0))
        forms.append((shift, share / ranked[0][1], other - shift, its_share / share))
    return tuple(forms)
