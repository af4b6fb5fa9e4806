"""How common a composition is among known organic compounds, before any measurement."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.nontarget.formulas import BR, CL, SI, C, F, H, I, N, O, P, S, double_bond_equivalents

# The cost of having an element at all, and of each of its atoms.
_RARITY = {S: (0.7, 0.8), CL: (1.2, 0.3), BR: (2.2, 0.3), P: (1.5, 0.8), I: (3.0, 0.4), SI: (3.0, 0.2)}
# Few compounds have several of these at once.
_UNUSUAL, _EACH_FURTHER = [S, CL, BR, F, I, P, SI], 0.5


def implausibility(counts: Ints) -> Floats:
    """Roughly minus the log of how common each formula is. Ordinary CHNO compounds cost about 0 to 3."""
    atoms = np.ascontiguousarray(counts.T, "f4")
    skeleton, dbe = atoms[C] + atoms[SI], double_bond_equivalents(counts)
    cost = sum(first * (atoms[element] > 0) + each * atoms[element] for element, (first, each) in _RARITY.items())
    cost += _EACH_FURTHER * np.maximum((atoms[_UNUSUAL] > 0).sum(axis=0) - 1, 0)
    cost += 0.3 * atoms[N] + 0.3 * np.maximum(atoms[N] - 6, 0) + 4 * np.maximum(atoms[N] / skeleton - 0.3, 0)
    # Sulfates and phosphates bring their own oxygens.
    cost += 4 * np.maximum((atoms[O] - 3 * (atoms[P] + (atoms[S] > 0))) / skeleton - 0.7, 0)
    # Few molecules are less saturated than a fused aromatic, or have hardly an atom on their carbons.
    cost += np.maximum(dbe - 0.7 * skeleton - 1, 0)
    cost += 8 * np.maximum(0.6 - atoms[[H, F, CL, BR, I]].sum(axis=0) / skeleton, 0)
    # Many nitrogens come in rings or amides, and either is a double bond equivalent.
    cost += np.maximum(atoms[N] - dbe - 2, 0)
    # Phosphorus mostly comes as an ester or thioester, and silicon as a methyl siloxane or silyl ether.
    cost += 2.5 * (atoms[O] + atoms[S] < 3 * atoms[P]) - 1.2 * (atoms[P] * atoms[S] > 0)
    cost += 1.5 * np.maximum(atoms[SI] - atoms[O] - 1, 0) + 3 * (atoms[C] < 2 * atoms[SI])
    return np.asarray(cost + _fluorine(atoms, dbe), float)


def _fluorine(atoms: Floats, dbe: Floats) -> Floats:
    """Fluorine comes as a few single atoms or CF3 groups, or as a perfluorinated chain on a small head group."""
    fluorines = atoms[F]
    few = 1.6 + 0.35 * fluorines - 0.8 * np.isin(fluorines, (3, 6))
    # A chain CnF2n+1 is saturated, and has an odd count.
    chain = 1.0 + 1.0 * (fluorines % 2 == 0) + 0.8 * np.maximum(dbe - 1, 0) + 0.25 * np.abs(atoms[C] - fluorines / 2)
    chain += 0.3 * np.maximum(atoms[O] - 3, 0) + 0.3 * atoms[N]
    return np.where(fluorines > 0, np.where(fluorines >= 5, np.minimum(few, chain), few), 0)
