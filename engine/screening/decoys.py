"""Error rates from decoys: the library's own spectra, looked for at times where they cannot be right."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.screening.query import Query
from engine.screening.windows import Window

_WANTED = 1200
_MOST_PER_ENTRY = 20


def decoys_per_entry(entries: int) -> int:
    return min(math.ceil(_WANTED / max(entries, 1)), _MOST_PER_ENTRY)


def decoy_shifts_s(window: Window, fwhm_s: float, run_span: tuple[float, float], count: int, side: int) -> list[float]:
    """Up to `count` moves that put a window beside itself and inside the run, without overlap.

    The nearest come first, because the matrix there is most like the one in the real window. `side` is 1 or -1.
    """
    if window.centre_s is None:
        return []
    step = 2 * window.reach_s + 3 * fwhm_s
    moves = (sign * step * distance for distance in range(1, count + 1) for sign in (side, -side))
    start, end = window.bounds
    return [move for move in moves if run_span[0] <= start + move and end + move <= run_span[1]][:count]


def moved(query: Query, shift_s: float) -> Query:
    return replace(query, expected=replace(query.expected, time_s=(query.expected.time_s or 0) + shift_s))


def q_values(
    strengths: Sequence[float], decoy_strengths: Sequence[float], decoy_weights: Sequence[float], unit: float
) -> Floats:
    """For each hit, the lowest estimated false share of any list of the strongest hits that includes it.

    A decoy hit's weight is one over the number of its entry's decoys. One more hit of weight `unit` is always
    assumed, so that few decoys cannot give a small q. Values are rounded up to two digits.
    """
    strength = np.asarray(strengths, float)
    order = np.argsort(-np.asarray(decoy_strengths, float))
    false = np.r_[0, np.cumsum(np.asarray(decoy_weights, float)[order])]
    expected_false = unit + false[np.searchsorted(-np.asarray(decoy_strengths, float)[order], -strength, "right")]
    rate = np.minimum(expected_false / np.searchsorted(np.sort(-strength), -strength, "right"), 1)
    weakest_first = np.argsort(strength)
    rate[weakest_first] = np.minimum.accumulate(rate[weakest_first])
    scale = 10 ** (1 - np.floor(np.log10(rate)))
    return np.ceil(rate * scale - 1e-9) / scale
