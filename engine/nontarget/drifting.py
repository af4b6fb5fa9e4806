"""Joining the rows of a compound whose retention moves from run to run by more than its neighbours' does."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Bools, Ints
from engine.nontarget.pairing import close_pairs
from engine.nontarget.presets import Parameters

# In widths of the broader peak. Nearer than the first, one peak's apex lies on the other.
_OVERLAPPING_WIDTHS, _FARTHEST_WIDTHS = 1.2, 4.0
# Peaks that do not overlap have to be this alike in height, and so high that no run can just have missed them.
_ALIKE_FOLD, _ABOVE_LEAST_HEIGHT = 4.0, 5.0


def join_drifting(
    rows: pd.DataFrame, members: Ints, groups: Sequence[str], parameters: Parameters, max_shift_s: float
) -> tuple[Ints, Bools]:
    """The members after joining rows of one mass that no run has both of, and which rows came from far apart.

    `rows` has mz, rt_s, height and width_s. Two rows stay apart if each is steady in replicates of its own, since
    they may then be isomers in different samples.
    """
    mz, times, height, width = (rows[name].to_numpy() for name in ("mz", "rt_s", "height", "width_s"))
    reach = np.minimum(_FARTHEST_WIDTHS * width, max_shift_s)
    pairs = close_pairs(mz, times, mz, times, parameters.match_ppm, reach)
    a, b, members = pairs.first, pairs.second, members.copy()
    overlapping = np.abs(pairs.seconds) <= _OVERLAPPING_WIDTHS * width[a]
    least = np.maximum(np.maximum(height[a], height[b]) / _ALIKE_FOLD, _ABOVE_LEAST_HEIGHT * parameters.min_height)
    possible = (overlapping | (np.minimum(height[a], height[b]) >= least)) & (a != b)
    possible[possible] = ~((members[a[possible]] >= 0) & (members[b[possible]] >= 0)).any(axis=1)
    group = np.unique(groups, return_inverse=True)[1]
    joined_to, drifting = np.arange(len(mz)), np.zeros(len(mz), bool)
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


def _may_be_one(groups: Ints, other_groups: Ints) -> bool:
    """Given the groups of the runs that have each row."""
    steady = all(len(set(found)) < len(found) for found in (groups, other_groups))
    return not steady or bool(set(groups) & set(other_groups))
