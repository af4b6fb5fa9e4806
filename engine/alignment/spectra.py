"""Components' spectra from several runs, and how alike two of them are when one is far weaker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled
from engine.spectra.comparing import merge_ions
from engine.tolerance import Tolerance

# The strongest ions say all that two runs of one instrument need.
_MOST_IONS = 40
# An ion is missed only if it would have been so many times the other spectrum's weakest.
_MISSED = 2.0
# Two spectra need so many ions in common, or all of the shorter one's.
_FEWEST_IONS = 3

Spectrum = tuple[Floats, Floats, Bools]
"""The m/z, the areas, and which ions are certainly the component's."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """End to end, each in order of m/z. An area is negative where the ion may be a neighbour's."""

    starts: Ints
    mz: Floats
    areas: Floats
    reach: Floats

    @classmethod
    def of(cls, spectra: Sequence[Spectrum], tolerance: Tolerance) -> Self:
        parts = [_strongest(*spectrum, tolerance) for spectrum in spectra]
        mz, areas = (np.concatenate([np.empty(0), *(part[column] for part in parts)]) for column in (0, 1))
        reach = np.full(len(mz), 0.5) if tolerance.is_unit else tolerance.bounds(mz)[1] - mz
        return cls(np.cumsum([0, *(len(part[0]) for part in parts)]), mz, areas, reach)

    def certain(self, number: int) -> tuple[Floats, Floats]:
        ions = slice(self.starts[number], self.starts[number + 1])
        return self.mz[ions][self.areas[ions] > 0], self.areas[ions][self.areas[ions] > 0]

    def similarity(self, first: Ints, second: Ints) -> Floats:
        """For each pair, the squared cosine between roots of the areas, over the ions that both could have shown."""
        return _similarity(self.starts, self.mz, self.areas, self.reach, first.astype("i8"), second.astype("i8"))


def _strongest(mz: Floats, areas: Floats, certain: Bools, tolerance: Tolerance) -> tuple[Floats, Floats]:
    sure = merge_ions(mz[certain], areas[certain], tolerance)
    kept = np.argsort(-sure[1])[:_MOST_IONS]
    unsure = ~certain & (areas >= sure[1][kept[-1]])
    mz, areas = np.r_[sure[0][kept], mz[unsure]], np.r_[sure[1][kept], -areas[unsure]]
    order = np.argsort(mz, kind="stable")
    return mz[order], areas[order]


@compiled
def _similarity(starts: Ints, mz: Floats, areas: Floats, reach: Floats, first: Ints, second: Ints) -> Floats:
    result, paired = np.zeros(len(first)), np.zeros(len(mz), np.bool_)
    for pair in range(len(first)):
        one, other = first[pair], second[pair]
        ion, theirs, common, product, own, their = starts[one], starts[other], 0, 0.0, 0.0, 0.0
        paired[ion : starts[one + 1]] = False
        paired[theirs : starts[other + 1]] = False
        while ion < starts[one + 1] and theirs < starts[other + 1]:
            if abs(mz[ion] - mz[theirs]) <= reach[ion]:
                paired[ion] = paired[theirs] = True
                if areas[ion] > 0 and areas[theirs] > 0:
                    product += np.sqrt(areas[ion] * areas[theirs])
                    common, own, their = common + 1, own + areas[ion], their + areas[theirs]
                ion, theirs = ion + 1, theirs + 1
            elif mz[ion] < mz[theirs]:
                ion += 1
            else:
                theirs += 1
        if not common:
            continue
        own_count, own_floor = _extent(areas, starts[one], starts[one + 1])
        their_count, their_floor = _extent(areas, starts[other], starts[other + 1])
        if common >= min(_FEWEST_IONS, own_count, their_count):
            own_extra = _unpaired(areas, paired, starts[one], starts[one + 1], _MISSED * their_floor * own / their)
            their_extra = _unpaired(areas, paired, starts[other], starts[other + 1], _MISSED * own_floor * their / own)
            result[pair] = product**2 / ((own + own_extra) * (their + their_extra))
    return result


@compiled
def _extent(areas: Floats, start: int, stop: int) -> tuple[int, float]:
    """The number of certain ions, and the weakest."""
    count, weakest = 0, np.inf
    for ion in range(start, stop):
        if areas[ion] > 0:
            count, weakest = count + 1, min(weakest, areas[ion])
    return count, weakest


@compiled
def _unpaired(areas: Floats, paired: Bools, start: int, stop: int, least: float) -> float:
    total = 0.0
    for ion in range(start, stop):
        if not paired[ion] and areas[ion] > least:
            total += areas[ion]
    return total
