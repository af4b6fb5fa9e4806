"""Forward and reverse match factors, and the search of a whole library."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled
from engine.spectra.entry import Entry
from engine.tolerance import UNIT, UNIT_BOUNDARY, Tolerance, nominal_mass

# Libraries start their scans anywhere up to here, so an entry says nothing of the masses below its first ion.
_HIGHEST_START = 70.0
# How much a missing ion counts if it would have been too weak to see.
_UNSEEN_WEIGHT = 0.5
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
        counts = np.array([len(entry.mz) for entry in entries], int)
        owner = np.repeat(np.arange(len(entries)), counts)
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
        starts = np.searchsorted(owner[firsts], np.arange(len(entries) + 1))
        return cls(
            entries, tolerance, starts, mz, intensity, np.sqrt(mz * intensity), nominal_mass(mz).astype(int), reach
        )

    @property
    def masses(self) -> Floats:
        """Every nominal mass up to the library's highest."""
        return np.arange(self.nominal.max(initial=0) + 1.0)

    def ions(self, entry: int) -> slice:
        return slice(self.starts[entry], self.starts[entry + 1])

    def match(
        self, mz: Floats, intensity: Floats, certain: Bools, recorded: Bools, entries: Ints, least: float = 0.0
    ) -> Floats:
        """Rows of forward match, reverse match and ions in common, for a spectrum in order of m/z.

        `recorded` says which of `masses` the instrument was recording, and `least` is the weakest ion it would show.
        """
        library = self.starts, self.mz, self.weight, self.nominal, self.reach
        return _match(library, entries, mz, intensity, certain, recorded, least)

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


@dataclass(frozen=True)
class SearchHit:
    entry: Entry
    match: float
    forward_match: float
    reverse_match: float


def search_spectrum(
    index: SpectralIndex, mz: Floats, intensity: Floats, most: int = 20, recorded: Bools | None = None
) -> list[SearchHit]:
    """The entries most like a spectrum, best first, whatever their retention."""
    order = np.argsort(mz, kind="stable")
    order = order[np.asarray(intensity)[order] > 0]
    mz, intensity = np.asarray(mz, float)[order], np.asarray(intensity, float)[order]
    if recorded is None:
        recorded = index.masses >= min(mz[0] - 0.5, _HIGHEST_START) if len(mz) else index.masses < 0
    found = index.match(mz, intensity, np.ones(len(mz), bool), recorded, np.arange(len(index.entries)))
    match = combined(found[:, FORWARD], found[:, REVERSE])
    best = [entry for entry in np.argsort(-match, kind="stable")[:most] if match[entry] > 0]
    return [
        SearchHit(index.entries[i], float(match[i]), float(found[i, FORWARD]), float(found[i, REVERSE])) for i in best
    ]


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
                known += weights[ion] ** 2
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
            known += unconfirmed[at] ** 2 * (_UNSEEN_WEIGHT if unseen else 1.0)
        result[row, FORWARD] = min(100 * product**2 / (known * max(whole, seen)), 100.0)
        result[row, REVERSE] = min(100 * product**2 / (known * seen), 100.0)
        result[row, IONS] = ions
    return result
