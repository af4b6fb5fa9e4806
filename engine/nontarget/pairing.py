"""Finding signals that agree in mass and time."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Ints, ranges


@dataclass(frozen=True, eq=False)
class Pairs:
    """Indices into two lists, with the second's mass and time less the first's."""

    first: Ints
    second: Ints
    ppm: Floats
    seconds: Floats

    def __len__(self) -> int:
        return len(self.first)

    def where(self, chosen: np.ndarray) -> "Pairs":
        return Pairs(self.first[chosen], self.second[chosen], self.ppm[chosen], self.seconds[chosen])


def close_pairs(
    mz: Floats, time_s: Floats, other_mz: Floats, other_time_s: Floats, ppm: float | Floats, window_s: float | Floats
) -> Pairs:
    """Every pair within both tolerances. Either may differ for each signal of the first list."""
    order = np.argsort(other_mz, kind="stable")
    ascending = other_mz[order]
    starts = np.searchsorted(ascending, mz * (1 - 1e-6 * ppm))
    counts = np.searchsorted(ascending, mz * (1 + 1e-6 * ppm), side="right") - starts
    first, second = np.repeat(np.arange(len(mz)), counts), order[ranges(starts, counts)]
    pairs = Pairs(first, second, 1e6 * (other_mz[second] / mz[first] - 1), other_time_s[second] - time_s[first])
    return pairs.where(np.abs(pairs.seconds) <= np.broadcast_to(window_s, len(mz))[first])


def one_to_one(pairs: Pairs, cost: Floats) -> Pairs:
    """The cheapest pairs first, with each signal used once."""
    order = np.argsort(cost, kind="stable")
    firsts, seconds, chosen = set(), set(), []
    for pair, first, second in zip(order, pairs.first[order].tolist(), pairs.second[order].tolist(), strict=True):
        if first not in firsts and second not in seconds:
            firsts.add(first)
            seconds.add(second)
            chosen.append(pair)
    return pairs.where(np.array(chosen, int))


def best_of_each(keys: Ints, cost: Floats) -> Ints:
    """The index of the cheapest item of each key, in the order of the keys."""
    order = np.lexsort((cost, keys))
    return order[np.diff(keys[order], prepend=-1) != 0]
