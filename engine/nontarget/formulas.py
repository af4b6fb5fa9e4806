"""All the molecular formulas that fit a neutral mass, and what follows from a formula."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints, ranges
from engine.chemistry import atom_mass, composition
from engine.errors import InputError
from engine.nontarget.settings import ELEMENTS, FormulaSettings

MASSES = np.array([atom_mass(symbol) for symbol in ELEMENTS])
C, H, BR, CL, F, I, N, O, P, S, SI = range(len(ELEMENTS))  # noqa: E741
# What an atom adds to twice the DBE.
_BONDS = np.array([2, -1, -1, -1, -1, -1, 1, 0, 1, 0, 2], "i2")
_MAX_P_C, _OXYGENS_PER_P = 0.3, 3
# Ratios to carbon say little of a molecule with fewer carbons: they would rule out taurine, melamine and malic acid.
SMALL_CARBONS = 5

_LARGEST_TABLE, _MOST_PASSES, _CHUNK = 8_000_000, 2_000, 120_000


@dataclass(frozen=True, eq=False)
class _Remainders:
    """Every carbon-free part of a formula, sorted by its mass modulo 12. Carbon makes up the rest exactly."""

    remainder: Floats
    mass: Floats
    # Counts of the elements but C and H, and for each part its row of these and its hydrogens.
    skeletons: Ints
    skeleton: Ints
    hydrogens: Ints


class FormulaSearch:
    """Finds formulas for masses up to `heaviest`, by the rules of Verkh et al. (2018), formula prediction."""

    def __init__(self, settings: FormulaSettings, heaviest: float, *, lenient: bool = False) -> None:
        """If `lenient`, ratios are to `SMALL_CARBONS` at least, and O/C leaves out the oxygens on a phosphorus."""
        self._settings, self._limits, self._phosphates = settings, settings.ranges(), lenient
        self._least_carbons = SMALL_CARBONS if lenient else 1
        self._heaviest = min(heaviest + 1, settings.max_mass_da)
        # Elements that would make the table too large are gone through one count at a time.
        tabled = [element for element in (O, N, S, CL, BR, P, F, SI, I) if self._limits[element][1]]
        looped: list[int] = []
        while math.prod(len(self._counts(element)) for element in (H, *tabled)) > _LARGEST_TABLE:
            looped.append(tabled.pop())
        if math.prod(len(self._counts(element)) for element in looped) > _MOST_PASSES:
            raise InputError("these ranges allow too many formulas: narrow them", place="Elements")
        self._extras = self._combinations(looped)
        parities = np.unique(self._extras @ _BONDS % 2)
        self._tables = {int(parity): self._table(self._combinations(tabled), parity) for parity in parities}

    def batches(self, masses: Floats, half_windows: Floats) -> list[Ints]:
        """The positions of the masses that can have a formula, in portions that fit the processor's cache."""
        wanted = np.flatnonzero((masses > 0) & (masses - half_windows < self._heaviest))
        largest = max(len(table.mass) for table in self._tables.values())
        work = np.cumsum(1 + half_windows[wanted] / 6 * largest * len(self._extras))
        return np.split(wanted, np.flatnonzero(np.diff(work // _CHUNK)) + 1)

    def candidates(self, masses: Floats, half_windows: Floats) -> tuple[Ints, Ints, Floats]:
        """For each formula within a window: the position of its mass, its counts of `ELEMENTS`, and its exact mass."""
        parts = [self._search(masses, half_windows, extra) for extra in self._extras]
        which, counts, exact = (np.concatenate(column) for column in zip(*parts, strict=True))
        return which, counts, exact

    def _counts(self, element: int) -> range:
        low, high = self._limits[element]
        return range(low, max(min(high, int(self._heaviest / MASSES[element])), low) + 1)

    def _combinations(self, elements: Sequence[int]) -> Ints:
        combinations = list(itertools.product(*map(self._counts, elements)))
        counts = np.zeros((len(combinations), len(ELEMENTS)), "i2")
        counts[:, elements] = np.array(combinations).reshape(len(combinations), len(elements))
        # The lightest stays in any case, so that no table is missing.
        return counts[(counts @ MASSES < self._heaviest) | (np.arange(len(counts)) == 0)]

    def _table(self, skeletons: Ints, parity: int) -> _Remainders:
        hydrogens, limits = np.array(self._counts(H), "i2"), self._settings
        mass = (skeletons @ MASSES)[:, None] + hydrogens * MASSES[H]
        # A molecule with all its electrons paired has a whole DBE.
        whole = ((skeletons @ _BONDS)[:, None] + hydrogens + parity) % 2 == 0
        ratios = skeletons[:, [O, N, S]] / [limits.max_o_c, limits.max_n_c, limits.max_s_c]
        ratios[:, 0] -= _OXYGENS_PER_P * self._limits[P][1] * self._phosphates / limits.max_o_c
        carbons = np.maximum(ratios.max(axis=1, initial=1)[:, None], hydrogens / limits.max_h_c)
        carbons[carbons < self._least_carbons] = 1
        skeleton, column = np.nonzero(whole & (mass + 12 * carbons < self._heaviest))
        mass = mass[skeleton, column]
        remainder = mass - 12 * np.floor(mass / 12)
        order = np.argsort(remainder)
        return _Remainders(remainder[order], mass[order], skeletons, skeleton[order], hydrogens[column[order]])

    def _search(self, masses: Floats, half_windows: Floats, extra: Ints) -> tuple[Ints, Ints, Floats]:
        table, rest = self._tables[int(extra @ _BONDS % 2)], masses - extra @ MASSES
        # The remainders lie on a circle, so a window may run on past the table's end.
        low, high = (rest - half_windows) % 12, (rest + half_windows) % 12
        first = np.searchsorted(table.remainder, low)
        found = np.searchsorted(table.remainder, high, side="right") + (high < low) * len(table.mass) - first
        which, parts = np.repeat(np.arange(len(masses)), found), ranges(first, found) % max(len(table.mass), 1)
        carbons = np.rint((rest[which] - table.mass[parts]) / 12)
        most_hydrogens = np.maximum(carbons, self._least_carbons) * self._settings.max_h_c
        enough = np.flatnonzero(
            (most_hydrogens > table.hydrogens[parts]) & (carbons > 0) & (carbons <= self._limits[C][1])
        )
        which, parts, carbons = which[enough], parts[enough], carbons[enough]

        counts = table.skeletons[table.skeleton[parts]] + extra
        counts[:, C], counts[:, H] = carbons, table.hydrogens[parts]
        exact = table.mass[parts] + 12 * carbons + extra @ MASSES
        allowed = np.flatnonzero(self._allowed(counts) & (exact < self._settings.max_mass_da))
        return which[allowed], counts[allowed], exact[allowed]

    def _allowed(self, counts: Ints) -> np.ndarray:
        limits, carbons, dbe = self._settings, counts[:, C], double_bond_equivalents(counts)
        allowed = carbons >= self._limits[C][0]
        allowed &= (dbe >= limits.min_dbe) & (dbe <= limits.max_dbe)
        for element, ratio in ((H, limits.max_h_c), (N, limits.max_n_c), (S, limits.max_s_c)):
            allowed &= counts[:, element] / np.maximum(carbons, self._least_carbons) < ratio
        oxygens = counts[:, O] - _OXYGENS_PER_P * self._phosphates * counts[:, P]
        allowed &= oxygens / np.maximum(carbons, self._least_carbons) < limits.max_o_c
        # One phosphorus is let through on any carbon count, or glyphosate would have no formula.
        return allowed & (counts[:, P] <= np.maximum(_MAX_P_C * carbons, 1))


def double_bond_equivalents(counts: Ints) -> Floats:
    """DBE = C + 1 + (N − X − H) / 2, with X the halogens (Verkh et al. 2018, cleanup). P counts as N, Si as C."""
    return 1 + (counts @ _BONDS) / 2


def formula_text(counts: Sequence[int]) -> str:
    """In Hill's order."""
    return "".join(f"{symbol}{n if n > 1 else ''}" for symbol, n in zip(ELEMENTS, counts, strict=True) if n)


def element_counts(formulas: Sequence[str]) -> pd.DataFrame:
    """A column per element of `ELEMENTS`; NaN where there is no formula. Labelled atoms count as any."""
    known = {formula: atom_counts(formula) for formula in set(formulas) if formula}
    nothing = np.full(len(ELEMENTS), np.nan)
    counts = np.array([known.get(formula, nothing) for formula in formulas], float)
    return pd.DataFrame(counts.reshape(len(formulas), len(ELEMENTS)), columns=list(ELEMENTS))


def atom_counts(formula: str) -> Ints:
    """How many atoms of each of `ELEMENTS` a formula has."""
    atoms = [(symbol.lstrip("0123456789"), count) for symbol, count in composition(formula)]
    return np.array([sum(count for name, count in atoms if name == symbol) for symbol in ELEMENTS])
