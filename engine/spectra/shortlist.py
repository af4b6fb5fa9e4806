"""An index from a mass to the entries in which it is a main ion, so that a search compares only the likely few."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.spectra.matching import SpectralIndex
from engine.spectra.unknown import Unknown

# An entry is indexed by so many ions, and a spectrum is looked up by so many.
_INDEXED, _LOOKED_UP = 24, 32
# An entry's length is kept for each of these first masses, since a run that starts later lacks its light ions.
_STARTS = np.array([0, 35, 45, 55, 70, 85])
_COMPOUNDS, _REPLICATES = 40, 5


@dataclass(frozen=True, eq=False)
class Shortlist:
    # By nominal mass, where its entries and their weights start.
    starts: Ints
    entries: Ints
    weights: Floats
    # One over each entry's length, by first mass.
    scales: Floats
    compound: Ints

    @classmethod
    def build(cls, index: SpectralIndex, compound: Ints, among: Ints | None = None) -> Self:
        """`compound` numbers each entry's compound. Only the entries `among` are ever listed."""
        among = np.arange(len(index.entries)) if among is None else among
        nominal, entries, weights, scales = _main_ions((index.starts, index.nominal, index.intensity), among)
        order = np.argsort(nominal, kind="stable")
        starts = np.searchsorted(nominal[order], np.arange(len(index.masses) + 2))
        return cls(starts, entries[order], weights[order], scales, compound)

    def likeliest(self, unknown: Unknown) -> Ints:
        """The best entries of the compounds that are most like a spectrum."""
        start = int(np.searchsorted(_STARTS, unknown.recorded.argmax() + 2, "right")) - 1
        postings = self.starts, self.entries, self.weights
        return _likeliest(postings, self.scales[start], self.compound, unknown.binned[0])


@compiled
def _main_ions(library: tuple[Ints, Ints, Floats], among: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Ions are weighted by m/z × √intensity, as in the comparison that follows."""
    starts, nominals, intensities = library
    size, count = _INDEXED * len(among), 0
    masses, entries, weights = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.float32)
    scales = np.zeros((len(_STARTS), len(starts) - 1), np.float32)
    for entry in among:
        low, high = starts[entry], starts[entry + 1]
        weight = np.empty(high - low)
        for ion in range(low, high):
            weight[ion - low] = nominals[ion] * np.sqrt(intensities[ion])
        least, first = _cut(weight, _INDEXED), count
        for ion in range(low, high):
            if weight[ion - low] >= least and count < first + _INDEXED:
                masses[count], entries[count], weights[count] = nominals[ion], entry, weight[ion - low]
                count += 1
        for row in range(len(_STARTS)):
            total = 0.0
            for at in range(first, count):
                total += float(weights[at]) ** 2 * (masses[at] >= _STARTS[row])
            scales[row, entry] = 1 / np.sqrt(total) if total else 0.0
    return masses[:count], entries[:count], weights[:count], scales


@compiled
def _cut(values: Floats, most: int) -> float:
    """The least of the `most` largest values; zero if there are fewer above zero."""
    top = np.zeros(most)
    for value in values:
        if value > top[0]:
            at = 0
            while at + 1 < most and top[at + 1] < value:
                top[at] = top[at + 1]
                at += 1
            top[at] = value
    return top[0]


@compiled
def _likeliest(postings: tuple[Ints, Ints, Floats], scales: Floats, compound: Ints, binned: Floats) -> Ints:
    starts, entries, weights = postings
    weight = np.empty(len(binned) - 1)
    for nominal in range(len(weight)):
        weight[nominal] = nominal * np.sqrt(binned[nominal])
    least, cosine = _cut(weight, _LOOKED_UP), np.zeros(len(scales), np.float32)
    for nominal in range(len(weight)):
        if weight[nominal] >= least and weight[nominal] > 0:
            factor = np.float32(weight[nominal])
            for at in range(starts[nominal], starts[nominal + 1]):
                cosine[entries[at]] += factor * weights[at]
    best = np.zeros(len(scales))
    for entry in range(len(scales)):
        cosine[entry] *= scales[entry]
        best[compound[entry]] = max(best[compound[entry]], cosine[entry])
    least = max(_cut(best, _COMPOUNDS), 1e-30)
    # Each listed compound keeps its best few entries, so that one with many replicates costs no more than another.
    listed, numbers, count = np.full((_COMPOUNDS, _REPLICATES), -1), np.empty(_COMPOUNDS, np.int64), 0
    for entry in range(len(scales)):
        if cosine[entry] > 0 and best[compound[entry]] >= least:
            row = 0
            while row < count and numbers[row] != compound[entry]:
                row += 1
            if row == _COMPOUNDS:
                continue
            numbers[row], count, moving = compound[entry], max(count, row + 1), entry
            for place in range(_REPLICATES):
                if moving >= 0 and (listed[row, place] < 0 or cosine[moving] > cosine[listed[row, place]]):
                    listed[row, place], moving = moving, listed[row, place]
    flat = listed.ravel()
    return flat[flat >= 0]
