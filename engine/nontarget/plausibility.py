"""How common a composition is among known organic compounds, before any measurement.

The costs were fitted to the best-known compounds of the `chemicals` package, and rounded. It has few metabolites and
little iodine, silicon or perfluorinated chains, so the costs of those, and of many rings, are judgements.
"""

import numpy as np

from engine.arrays import Floats, Ints
from engine.nontarget.formulas import BR, CL, SI, SMALL_CARBONS, C, F, H, I, N, O, P, S, double_bond_equivalents

# The cost of having an element at all, and of each of its atoms.
_RARITY = {S: (0.8, 1.0), CL: (1.3, 0.4), BR: (2.3, 0.3), P: (1.0, 1.3), I: (3.0, 0.4), SI: (3.0, 0.2)}
# Few compounds have several of these at once.
_UNUSUAL, _EACH_FURTHER = [S, CL, BR, F, I, P, SI], 0.3


def implausibility(counts: Ints) -> Floats:
    """Roughly minus the log of how common each formula is. Ordinary CHNO compounds cost about 0 to 3."""
    atoms = np.ascontiguousarray(counts.T, "f4")
    skeleton, dbe = atoms[C] + atoms[SI], double_bond_equivalents(counts)
    size, unusual = np.maximum(skeleton, SMALL_CARBONS), (atoms[_UNUSUAL] > 0).sum(axis=0)
    cost = sum(first * (atoms[element] > 0) + each * atoms[element] for element, (first, each) in _RARITY.items())
    cost += _EACH_FURTHER * np.maximum(unusual - 1, 0)
    cost += 0.3 * atoms[N] + 0.4 * np.maximum(atoms[N] - 5, 0) + 1.8 * np.maximum(atoms[N] / size - 0.3, 0)
    # Sulfates and phosphates bring their own oxygens, and most sulfur has some.
    cost += 3.2 * np.maximum((atoms[O] - 3 * (atoms[P] + (atoms[S] > 0))) / size - 0.7, 0)
    cost -= 0.5 * ((atoms[S] > 0) & (atoms[O] >= 2))
    # Few molecules are less saturated than a fused aromatic or a purine, or have hardly an atom on their carbons.
    cost += np.maximum(dbe - 0.6 * skeleton - 0.5 * atoms[N] - 1, 0) + 0.25 * np.maximum(dbe - 13, 0)
    cost += 4 * np.maximum(0.6 - atoms[[H, F, CL, BR, I]].sum(axis=0) / skeleton, 0)
    # Nitrogens mostly come in rings or amides. Many oxygens on a saturated chain mean a sugar or a glycol.
    cost += 0.45 * np.maximum(atoms[N] - dbe, 0)
    cost += 0.3 * np.maximum(atoms[O] - 3 * atoms[P] + atoms[N] - dbe - 2, 0) * (unusual + atoms[N] > 0)
    # An electrospray needs a polar atom.
    cost += 1.5 * (atoms[N] + atoms[O] == 0)
    # Phosphorus mostly comes as an ester or thioester, and silicon as a methyl siloxane or silyl ether.
    cost += 1.8 * (atoms[O] + atoms[S] < 3 * atoms[P]) - 1.2 * (atoms[P] * atoms[S] > 0)
    cost += 1.5 * np.maximum(atoms[SI] - atoms[O] - 1, 0) + 3 * (atoms[C] < 2 * atoms[SI])
    return np.asarray(cost + _fluorine(atoms, dbe), float)


def _fluorine(atoms: Floats, dbe: Floats) -> Floats:
    """Fluorine comes as a few single atoms or CF3 groups, or as a perfluorinated chain on a small head group."""
    fluorines = atoms[F]
    few = 2.2 + 0.6 * fluorines - 1.6 * (fluorines == 3) - 2.8 * (fluorines == 6)
    # A chain CnF2n+1 is saturated, and has an odd count.
    chain = 1.0 + 1.0 * (fluorines % 2 == 0) + 0.8 * np.maximum(dbe - 1, 0) + 0.25 * np.abs(atoms[C] - fluorines / 2)
    chain += 0.3 * np.maximum(atoms[O] - 3, 0) + 0.3 * atoms[N]
    return np.where(fluorines > 0, np.where(fluorines >= 5, np.minimum(few, chain), few), 0)
