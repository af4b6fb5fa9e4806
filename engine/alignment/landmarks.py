"""Following a drift that bends, through landmarks of which many are look-alikes at the wrong peak."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.chromatography.drift import RetentionDrift
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA, running_median

# From one landmark to the next, a drift changes by about this share of a width and this share of the time between.
_JITTER, _SLOPE = 0.2, 0.05
# In sure landmarks: the cost of a change of that size, and of each width by which a chain starts off.
_CHANGE_COST, _START_COST = 0.1, 0.02
# A chain needs the weight of so many sure landmarks, and this share of those that there are.
_LEAST_WEIGHT, _LEAST_SHARE = 6, 0.5


def bent_drift(expected_s: Floats, apex_s: Floats, weight: Floats, width_s: float) -> tuple[RetentionDrift, int] | None:
    """The drift along the heaviest smooth chain, and its length. A landmark without look-alikes has a weight of 1."""
    order = np.argsort(expected_s, kind="stable")
    expected_s, offsets, weight = expected_s[order], (apex_s - expected_s)[order], weight[order]
    chain = _chain(expected_s, offsets, weight, width_s) if len(order) else order
    sure = weight == 1
    if weight[chain].sum() < _LEAST_WEIGHT or sure[chain].sum() < _LEAST_SHARE * sure.sum():
        return None
    times, own = expected_s[chain], offsets[chain]
    curve = running_median(own, 1)
    # Tukey's rule for the ends: the last landmark may be an isomer, and counts only as far as the trend supports it.
    for end, next_to, third in (0, 1, 2), (-1, -2, -3):
        curve[end] = np.median([own[end], curve[next_to], 3 * curve[next_to] - 2 * curve[third]])
    # Each landmark against the line between its neighbours, which has half the variance again.
    between = own[:-2] + (own[2:] - own[:-2]) * (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    scatter = np.median(np.abs(own[1:-1] - between)) / MEDIAN_DEVIATION_PER_SIGMA / np.sqrt(1.5)
    return RetentionDrift(tuple(times.tolist()), tuple(curve.tolist()), float(scatter), False), len(chain)


def _chain(times: Floats, offsets: Floats, weight: Floats, width_s: float) -> Ints:
    """By dynamic programming over landmarks in order of time. No peak is used twice, and none passes another."""
    score, before = weight - _START_COST * np.abs(offsets) / width_s, np.full(len(times), -1)
    for last in range(1, len(times)):
        apart, change = times[last] - times[:last], offsets[last] - offsets[:last]
        gain = score[:last] - _CHANGE_COST * change**2 / ((_JITTER * width_s) ** 2 + (_SLOPE * apart) ** 2)
        gain[np.minimum(apart, apart + change) < width_s / 2] = -np.inf
        if gain.max() + weight[last] > score[last]:
            score[last], before[last] = gain.max() + weight[last], gain.argmax()
    chain = [int(score.argmax())]
    while before[chain[-1]] >= 0:
        chain.append(int(before[chain[-1]]))
    return np.array(chain[::-1])
