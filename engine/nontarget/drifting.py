"""Joining the rows of a compound whose retention moves from run to run by more than its neighbours' does."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.pairing import close_pairs
from engine.nontarget.presets import Parameters

# In widths of the broader peak. Nearer than the first, one peak's apex lies on the other.
_OVERLAPPING_WIDTHS, _FARTHEST_WIDTHS = 1.2, 4.0
# Peaks that do not overlap have to be this alike in height, and so high that no run can just have missed them.
_ALIKE_FOLD, _ABOVE_LEAST_HEIGHT = 4.0, 5.0
# A replicate's peak that is this many times lower than another's is not the same compound.
_TINY_FOLD = 10.0


def join_drifting(
    rows: pd.DataFrame,
    members: Ints,
    heights: Floats,
    groups: Sequence[str],
    parameters: Parameters,
    max_shift_s: float,
) -> tuple[Ints, Bools]:
    """The members after joining rows of one mass that no run has both of, and which rows came from far apart.

    `rows` has mz, rt_s and width_s, and `heights` is rows by runs. Two rows stay apart if each is steady in
    replicates of its own, since they may then be isomers in different samples.
    """
    mz, times, width = (rows[name].to_numpy() for name in ("mz", "rt_s", "width_s"))
    reach = np.minimum(_FARTHEST_WIDTHS * width, max_shift_s)
    pairs = close_pairs(mz, times, mz, times, parameters.match_ppm, reach)
    a, b, members, heights = pairs.first, pairs.second, members.copy(), heights.copy()
    group = np.unique(groups, return_inverse=True)[1]
    drifting = _exchange_mistaken(a[a != b], b[a != b], members, heights, group)
    height = heights.sum(axis=1) / (members >= 0).sum(axis=1)
    overlapping = np.abs(pairs.seconds) <= _OVERLAPPING_WIDTHS * width[a]
    least = np.maximum(np.maximum(height[a], height[b]) / _ALIKE_FOLD, _ABOVE_LEAST_HEIGHT * parameters.min_height)
    possible = (overlapping | (np.minimum(height[a], height[b]) >= least)) & (a != b)
    possible[possible] = ~((members[a[possible]] >= 0) & (members[b[possible]] >= 0)).any(axis=1)
    joined_to = np.arange(len(mz))
    for pair in np.flatnonzero(possible)[np.argsort(np.abs(pairs.seconds[possible]), kind="stable")]:
        one, other = joined_to[a[pair]], joined_to[b[pair]]
        own, others = members[one] >= 0, members[other] >= 0
        if (own & others).any() or not (overlapping[pair] or _may_be_one(group[own], group[others])):
            continue
        members[one] = np.where(own, members[one], members[other])
        joined_to[joined_to == other] = one
        drifting[one] |= drifting[other] | ~overlapping[pair]
    kept = joined_to == np.arange(len(mz))
    return members[kept], drifting[kept]


def _exchange_mistaken(rows: Ints, neighbours: Ints, members: Ints, heights: Floats, group: Ints) -> Bools:
    """Where a peak has drifted away and a tiny one lies in its place, give each the other's row. Gives the rows mended.

    Only replicates can show this: between samples, isomers may well trade places in height.
    """
    mended = np.zeros(len(members), bool)
    for replicates in (np.flatnonzero(group == number) for number in np.unique(group)):
        own, other = heights[rows[:, None], replicates], heights[neighbours[:, None], replicates]
        usual = own.max(axis=1, keepdims=True)
        alike = (other >= usual / _ALIKE_FOLD) & (other <= usual * _ALIKE_FOLD)
        # The neighbouring row has no such peak in the runs where this one has its own.
        stray = (other * (own >= usual / _ALIKE_FOLD)).max(axis=1, keepdims=True) < usual / _TINY_FOLD
        for pair, column in np.argwhere((own > 0) & (own < usual / _TINY_FOLD) & alike & stray):
            both, run = [rows[pair], neighbours[pair]], replicates[column]
            if heights[both[0], run] == own[pair, column] and not mended[both[1]]:
                members[both, run], heights[both, run] = members[both[::-1], run], heights[both[::-1], run]
                mended[both[0]] = True
    return mended


def _may_be_one(groups: Ints, other_groups: Ints) -> bool:
    """Given the groups of the runs that have each row."""
    steady = all(len(set(found)) < len(found) for found in (groups, other_groups))
    return not steady or bool(set(groups) & set(other_groups))
