"""A library's spectra in flat arrays, and their forward and reverse match factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled
from engine.spectra.entry import Entry
from engine.spectra.unknown import Unknown
from engine.tolerance import UNIT, UNIT_BOUNDARY, Tolerance, nominal_mass

# Libraries start their scans anywhere up to here, so an entry says nothing of the masses below its first ion.
_HIGHEST_START = 70.0
# How much a missing ion counts if it would have been too weak to see.
UNSEEN_WEIGHT = 0.5
_PART = 5000
# Columns of what `SpectralIndex.match` returns.
FORWARD, REVERSE, IONS = range(3)


@dataclass(frozen=True, eq=False)
class SpectralIndex:
    """A library's spectra end to end, merged as an instrument with this tolerance would record them."""

    entries: Sequence[Entry]
    tolerance: Tolerance
    starts: Ints
    mz: Floats
    intensity: Floats
    # √(m/z × intensity), and the nominal mass and window of each ion. A unit-mass entry's windows have no width.
    weight: Floats
    nominal: Ints
    reach: Floats

    @classmethod
    def build(
        cls, entries: Sequence[Entry], tolerance: Tolerance = UNIT, resolved_ppm: float = 0.0, least_ppm: float = 0.0
    ) -> Self:
        """Ions within `resolved_ppm` are merged, and no window is narrower than `least_ppm`."""
        # A part at a time, so that a library of 300,000 entries needs little more memory than the index holds.
        parts = [
            _merged(entries[first : first + _PART], tolerance, resolved_ppm, least_ppm)
            for first in range(0, max(len(entries), 1), _PART)
        ]
        counts, *ions = map(np.concatenate, zip(*parts, strict=True))
        return cls(entries, tolerance, np.r_[0, np.cumsum(counts)], *ions)

    @cached_property
    def masses(self) -> Floats:
        """Every nominal mass up to the library's highest."""
        return np.arange(self.nominal.max(initial=0) + 1.0)

    def ions(self, entry: int) -> slice:
        return slice(self.starts[entry], self.starts[entry + 1])

    def match(self, unknown: Unknown, entries: Ints) -> Floats:
        """For each of these entries, a row of forward match, reverse match and ions in common."""
        library = self.starts, self.mz, self.weight, self.nominal, self.reach
        return _match(library, entries, unknown.mz, unknown.intensity, unknown.certain, unknown.recorded, unknown.least)

    def measured(self, entry: int, mz: Floats) -> Ints:
        """For each of a spectrum's masses, the position of the entry's ion that it is, or -1."""
        ions = self.ions(entry)
        known, reach = self.mz[ions], self.reach[ions]
        mz = mz if reach.any() else nominal_mass(mz)
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, mz)
        return np.where(np.abs(mz - known[nearest]) <= reach[nearest], nearest, -1)


def combined(forward: Floats, reverse: Floats) -> Floats:
    """The match before any penalty. Foreign ions lower the forward match alone, so they cost half."""
    return (forward + reverse) / 2


def _merged(
    entries: Sequence[Entry], tolerance: Tolerance, resolved_ppm: float, least_ppm: float
) -> tuple[Ints, Floats, Floats, Floats, Ints, Floats]:
    """The number of ions of each entry, and then the index's arrays."""
    owner = np.repeat(np.arange(len(entries)), np.array([len(entry.mz) for entry in entries], int))
    mz = np.concatenate([np.empty(0), *(entry.mz for entry in entries)])
    intensity = np.concatenate([np.empty(0), *(entry.intensity for entry in entries)])
    exact = np.array([not tolerance.is_unit and entry.accurate_mass for entry in entries], bool)[owner]
    mz = np.where(exact, mz, nominal_mass(mz))
    reach = np.where(exact, np.maximum(tolerance.bounds(mz)[1] - mz, 1e-6 * least_ppm * mz), 0.0)
    apart = np.diff(mz, prepend=-1.0) > np.maximum(reach, 1e-6 * resolved_ppm * mz)
    firsts = np.flatnonzero(apart | (np.diff(owner, prepend=-1) > 0))
    if len(firsts):
        total = np.add.reduceat(intensity, firsts)
        mz = np.where(exact[firsts], np.add.reduceat(mz * intensity, firsts) / total, mz[firsts])
        intensity, reach = total, reach[firsts]
    return (
        np.bincount(owner[firsts], minlength=len(entries)),
        mz,
        intensity.astype(np.float32),
        np.sqrt(mz * intensity).astype(np.float32),
        nominal_mass(mz).astype(np.int32),
        reach.astype(np.float32),
    )


@compiled
def _match(
    library: tuple[Ints, Floats, Floats, Ints, Floats],
    entries: Ints,
    mz: Floats,
    intensity: Floats,
    certain: Bools,
    recorded: Bools,
    least: float,
) -> Floats:
    """Stein 1999's match factor: 100 times the squared cosine between spectra of √(m/z × intensity)."""
    starts, masses, weights, nominals, reaches = library
    # Squared weights by nominal mass, of the certain ions and of the others, and where each mass starts.
    binned, first = np.zeros((2, len(recorded) + 1)), np.full(len(recorded) + 1, len(mz))
    for ion in range(len(mz) - 1, -1, -1):
        nominal = min(int(mz[ion] + 1.0001 - UNIT_BOUNDARY), len(recorded))
        if nominal == len(recorded) or recorded[nominal]:
            binned[0 if certain[ion] else 1, nominal] += mz[ion] * intensity[ion]
        first[nominal] = ion
    above = np.zeros(len(recorded) + 2)
    for nominal in range(len(recorded), -1, -1):
        first[nominal] = min(first[nominal], first[min(nominal + 1, len(recorded))])
        above[nominal] = above[nominal + 1] + binned[0, nominal]
    longest = 0
    for entry in entries:
        longest = max(longest, starts[entry + 1] - starts[entry])
    result, unconfirmed = np.zeros((len(entries), 3)), np.empty(3 * longest)
    for row in range(len(entries)):
        low, high = starts[entries[row]], starts[entries[row] + 1]
        product, seen, known, ions, taken, waiting = 0.0, 0.0, 0.0, 0, 0, 0
        for ion in range(low, high):
            if not recorded[nominals[ion]]:
                continue
            sure, unsure = binned[0, nominals[ion]], binned[1, nominals[ion]]
            if reaches[ion] > 0:
                sure, unsure, at = 0.0, 0.0, max(first[max(nominals[ion] - 1, 0)], taken)
                upper = min(
                    masses[ion] + reaches[ion], (masses[ion] + masses[ion + 1]) / 2 if ion + 1 < high else np.inf
                )
                while at < len(mz) and mz[at] <= upper:
                    if mz[at] >= masses[ion] - reaches[ion]:
                        sure += mz[at] * intensity[at] * certain[at]
                        unsure += mz[at] * intensity[at] * (not certain[at])
                    at += 1
                taken = at
            if sure > 0:
                product, seen, ions = product + np.sqrt(sure) * weights[ion], seen + sure, ions + 1
                known += float(weights[ion]) ** 2
            else:
                unconfirmed[waiting], unconfirmed[waiting + 1], unconfirmed[waiting + 2] = (
                    weights[ion],
                    unsure,
                    masses[ion],
                )
                waiting += 3
        if not ions:
            continue
        scale, whole = product / known, above[int(min(nominals[low], _HIGHEST_START))]
        for at in range(0, waiting, 3):
            expected = (scale * unconfirmed[at]) ** 2
            # An uncertain ion can support an entry as far as the entry predicts it, and never counts against it.
            unsure = min(unconfirmed[at + 1], expected)
            product, seen, whole = product + np.sqrt(unsure) * unconfirmed[at], seen + unsure, whole + unsure
            unseen = unsure == 0 and expected < least * unconfirmed[at + 2]
            known += unconfirmed[at] ** 2 * (UNSEEN_WEIGHT if unseen else 1.0)
        result[row, FORWARD] = min(100 * product**2 / (known * max(whole, seen)), 100.0)
        result[row, REVERSE] = min(100 * product**2 / (known * seen), 100.0)
        result[row, IONS] = ions
    return result
