"""Error rates from decoys: the library's own spectra, looked for at times where they cannot be right."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats
from engine.screening.hits import Hit
from engine.screening.query import Query
from engine.screening.task import Context
from engine.screening.windows import Window

# About this many are searched, however large or small the library is.
_WANTED = 1000
_MOST_PER_ENTRY = 20
_UNRATED = "no q-value: there is no wrong time at which to try a decoy"


@dataclass(frozen=True)
class DecoyPlan:
    queries: list[Query]
    # How many real searches each decoy stands for.
    weights: list[float]
    # For each real search, whether decoys speak for it.
    covered: list[bool]

    def with_q_values(self, hits: dict[int, Hit], decoy_hits: Sequence[Hit]) -> dict[int, Hit]:
        rated = [number for number, hit in hits.items() if hit.verdict.found and self.covered[number]]
        values: dict[int, float] = {}
        if rated and self.weights:
            false = [number for number, hit in enumerate(decoy_hits) if hit.verdict.found]
            estimates = q_values(
                [hits[number].strength for number in rated],
                [decoy_hits[number].strength for number in false],
                [self.weights[number] for number in false],
                float(np.mean(self.weights)),
            )
            values = dict(zip(rated, estimates.tolist(), strict=True))
        return {
            number: replace(
                hit, q_value=values.get(number), flags=hit.flags + (() if number in values else (_UNRATED,))
            )
            if hit.verdict.found
            else hit
            for number, hit in hits.items()
        }


def plan_decoys(context: Context, queries: Sequence[Query], windows: Sequence[Window]) -> DecoyPlan:
    """Several decoys for each entry of a small library, or one for every few entries of a large one."""
    per_entry = min(math.ceil(_WANTED / max(len(queries), 1)), _MOST_PER_ENTRY)
    stride = max(round(len(queries) / _WANTED), 1)
    plan = DecoyPlan([], [], [])
    for number, (query, window) in enumerate(zip(queries, windows, strict=True)):
        shifts = _shifts_s(context, query, window, per_entry, side=1 if number // stride % 2 else -1)
        plan.covered.append(bool(shifts))
        for shift in shifts if number % stride == 0 else ():
            expected = replace(query.expected, time_s=(query.expected.time_s or 0) + shift)
            plan.queries.append(replace(query, expected=expected))
            plan.weights.append(stride / len(shifts))
    return plan


def _shifts_s(context: Context, query: Query, window: Window, count: int, side: int) -> list[float]:
    """Up to `count` moves that put a window beside itself and inside the run, without overlap.

    The nearest come first, because the matrix there is most like the one in the real window.
    """
    run, (start, end) = context.run, window.bounds
    if window.centre_s is None:
        return []
    step = 2 * window.reach_s + 3 * context.profile.fwhm_s(window.centre_s)
    moves = (sign * step * distance for distance in range(1, count + 1) for sign in (side, -side))
    inside = [move for move in moves if run.times_s[0] <= start + move and end + move <= run.times_s[-1]]
    if run.is_sim or len(run.scan_segments):
        # Where its ions were not recorded, a decoy could never be found.
        inside = [move for move in inside if run.covers(query.mz, window.centre_s + move).all()]
    return inside[:count]


def q_values(
    strengths: Sequence[float], decoy_strengths: Sequence[float], decoy_weights: Sequence[float], unit: float
) -> Floats:
    """For each hit, the lowest estimated false share of any list of the strongest hits that includes it.

    Each decoy hit counts by its weight. One more hit of weight `unit` is always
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
