"""Where in a window a spectrum's ions curve downward together: the apexes that are worth a full fit."""

import numpy as np

from engine.arrays import Floats, compiled
from engine.chromatography.noise import Noise, variance
from engine.screening.peak_fit import Shape, dot, height_filter

# In sums of the two sigmas: how far apart proposals lie, and how far the expected time has to lie from them.
_APART, _EXPECTED_APART = 0.6, 0.25
# An ion has half its vote at so many standard deviations, or times its usual unrest, and rises at the last figure.
_HALF_VOTE_SDS, _HALF_VOTE_UNREST, _RISING_SDS = 3, 4, 2


@compiled
def propose_apexes(
    traces: Floats, share: Floats, shape: Shape, noise: Noise, points: tuple[int, int, int], most: int, fewest: int
) -> Floats:
    """Up to `most` apexes between the first two `points`, the strongest first, and the third point if it could be one.

    Only a top or a shoulder of `fewest` ions is proposed. The tail of a large peak is never one.
    """
    first, last, likeliest = points
    strength, rising = _curvature(traces, share, shape, noise)
    merit, fewest = np.zeros(len(strength)), max(min(fewest, len(share) - 1), 1)
    for i in range(max(first, 1), min(last + 1, len(strength) - 1)):
        if rising[i] >= fewest and strength[i - 1] < strength[i] >= strength[i + 1]:
            merit[i] = strength[i]
    apexes, count, apart = np.empty(most + 1), 0, int(_APART * (shape[1] + shape[2]))
    while count < most and merit.max() > 0:
        i = int(np.argmax(merit))
        bend = strength[i - 1] - 2 * strength[i] + strength[i + 1]
        apexes[count] = i + 0.5 * (strength[i - 1] - strength[i + 1]) / bend
        for near in range(max(i - apart, 0), min(i + apart + 1, len(merit))):
            merit[near] = 0
        count += 1
    # A stronger neighbour that shares many ions draws the proposals away from where the compound is expected.
    new = 0 <= likeliest < len(rising) and rising[likeliest] >= fewest
    for apex in apexes[:count]:
        new = new and abs(apex - likeliest) > _EXPECTED_APART * (shape[1] + shape[2])
    apexes[count] = likeliest
    return apexes[: count + new]


@compiled
def _curvature(traces: Floats, share: Floats, shape: Shape, noise: Noise) -> tuple[Floats, Floats]:
    """At each point, the weighted evidence for an apex, and the number of ions that show one above the noise."""
    before, points = int(2 * shape[1] + 1), traces.shape[1]
    weights = height_filter((float(before), shape[1], shape[2]), 0, before + int(2 * shape[2] + 2))
    norm = dot(weights, weights)
    strength, rising = np.zeros(points), np.zeros(points)
    padded, height = np.empty(points + len(weights)), np.empty(points)
    for j in range(len(traces)):
        trace, highest = traces[j], 0.0
        for i in range(len(padded)):
            padded[i] = trace[min(max(i - before, 0), points - 1)]
            highest = max(highest, padded[i])
        if not highest:
            continue
        height[:] = 0
        for k in range(len(weights)):
            weight, ahead = weights[k], padded[k:]
            for i in range(points):
                height[i] += weight * ahead[i]
        # An ion that the matrix throws about says little, however far above the detector's noise it rises.
        unrest = 0.0
        for i in range(points):
            unrest += abs(height[i])
        unrest /= points
        vote = np.sqrt(share[j])
        for i in range(points):
            if height[i] > 0:
                scatter = norm * variance(noise, trace[i])
                strength[i] += (
                    vote
                    * height[i] ** 2
                    / (height[i] ** 2 + _HALF_VOTE_SDS**2 * scatter + _HALF_VOTE_UNREST**2 * unrest**2)
                )
                rising[i] += height[i] ** 2 > _RISING_SDS**2 * scatter
    return strength, rising
