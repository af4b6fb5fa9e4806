"""Dividing a trace that peaks share, by a model with a real tail. Positions and widths are in points."""

import math

import numpy as np

from engine.arrays import Floats, compiled
from engine.chromatography.least_squares import fit_columns
from engine.chromatography.noise import Noise, variance

FWHM_PER_SIGMA = 2.3548
# A Gaussian's area over its height times its width at half height.
GAUSSIAN_AREA_PER_FWHM = 1.0645
# No model follows a real trace more closely than these shares of the peak's height and of each point.
_MODEL_ERROR, _POINT_ERROR = 0.01, 0.03
# Where the shape's copies lie, either way, in widths. The first allows for the skew of a scan, and is the peak's own.
_OFFSETS = np.array([0.12, 0.55, 0.7, 0.85, 1.0, 1.2, 1.4, 1.65, 1.9, 2.2, 2.6, 3.0, 3.5])
# A tail's time constant in sigmas: the least that counts, and the most. A negative one is a front.
_LEAST_TAIL, _LONGEST_TAIL = 0.05, 8.0
# The search for a shape starts with steps of this share of a width, and halves them down to the second.
_FIRST_STEP, _LAST_STEP, _MOST_ROUNDS = 0.2, 0.01, 40


@compiled
def draw_tailed(centre: float, sigma: float, tail: float, out: Floats) -> None:
    """An exponentially modified Gaussian with a highest point of 1. `centre` is that of the Gaussian."""
    side, rate, highest = 1.0 if tail >= 0 else -1.0, 1 / max(abs(tail), _LEAST_TAIL), 1e-300
    for point in range(len(out)):
        away = side * (point - centre) / sigma
        z = (rate - away) / np.sqrt(2.0)
        # Far up the front the two factors overflow and vanish, and their product is known.
        far = z > 12
        out[point] = (
            np.exp(-0.5 * away**2) / (z * np.sqrt(np.pi)) if far else np.exp(rate * (rate / 2 - away)) * math.erfc(z)
        )
        highest = max(highest, out[point])
    for point in range(len(out)):
        out[point] /= highest


@compiled
def _weights(y: Floats, height: float, noise: Noise, clip_level: float) -> Floats:
    weights = np.empty(len(y))
    for point in range(len(y)):
        error = variance(noise, y[point]) + (_MODEL_ERROR * height) ** 2 + (_POINT_ERROR * y[point]) ** 2
        weights[point] = 1 / error if y[point] < clip_level else 0.0
    return weights


@compiled
def fit_height(raw: Floats, shape: Floats, width: float, height: float, noise: Noise, clip_level: float) -> float:
    """How much of a known shape a trace holds, beside neighbours of that shape and over a sloping baseline.

    `height` is a first guess. Clipped points are left out, so a flat top is rebuilt from the flanks.
    """
    design = np.zeros((1 + 2 * len(_OFFSETS), len(raw)))
    for row in range(len(design)):
        shift = 0.0 if row == 0 else _OFFSETS[(row - 1) // 2] * width * (1 if row % 2 else -1)
        whole = int(np.floor(shift))
        for point in range(max(whole + 1, 0), min(len(raw) + whole, len(raw))):
            part = shift - whole
            design[row, point] = (1 - part) * shape[point - whole] + part * shape[point - whole - 1]
    heights = fit_columns(raw, _weights(raw, height, noise, clip_level), design, True, True)[0]
    return heights[0] + heights[1] + heights[2]


@compiled
def own_share(net: Floats, apexes: Floats, width: float, noise: Noise) -> Floats:
    """At each point of a trace without its baseline, the share of the first of several peaks.

    The peaks are fitted with one width and one tail. Only the shares are kept, so what the fit misses is not lost.
    """
    height = 0.0
    for value in net:
        height = max(height, value)
    weights, design = _weights(net, height, noise, np.inf), np.empty((len(apexes), len(net)))
    # The log of sigma, the tail, and each centre's distance from its apex in widths.
    best, trial = np.zeros(2 + len(apexes)), np.zeros(2 + len(apexes))
    best[1] = 0.5
    least, step = _misfit(best, net, weights, apexes, width, design)[1], _FIRST_STEP
    for _ in range(_MOST_ROUNDS):
        before = least
        for move in range(2 * len(best)):
            for number in range(len(best)):
                trial[number] = best[number]
            trial[move // 2] += step * (1 if move % 2 else -1) * (3 if move // 2 == 1 else 1)
            if abs(trial[move // 2]) < (_LONGEST_TAIL if move // 2 == 1 else 1.0):
                misfit = _misfit(trial, net, weights, apexes, width, design)[1]
                if misfit < least:
                    least, best[move // 2] = misfit, trial[move // 2]
        step = step if least < 0.99 * before else step / 2
        if step < _LAST_STEP:
            break
    heights, shares = _misfit(best, net, weights, apexes, width, design)[0], np.empty(len(net))
    for point in range(len(net)):
        total = 1e-3 * heights[0] + 1e-30
        for peak in range(len(apexes)):
            total += heights[peak] * design[peak, point]
        shares[point] = heights[0] * design[0, point] / total
    return shares


@compiled
def _misfit(
    values: Floats, net: Floats, weights: Floats, apexes: Floats, width: float, design: Floats
) -> tuple[Floats, float]:
    tail = values[1]
    # A tail widens a peak and delays its apex. Allowing for both keeps the search's steps apart.
    sigma = np.exp(values[0]) * width / FWHM_PER_SIGMA / np.sqrt(1 + 0.4 * min(abs(tail), tail**2) + 0.1 * tail**2)
    delay = sigma * np.sign(tail) * np.log(1 + abs(tail))
    for peak in range(len(apexes)):
        draw_tailed(apexes[peak] + values[2 + peak] * width - delay, sigma, tail, design[peak])
    heights, _, misfit = fit_columns(net, weights, design, False, True)
    return heights, misfit
