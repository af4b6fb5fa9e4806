"""A trace's background, the noise on it, and the minimum detectable peak area that follows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter

from engine.arrays import Bools, Floats
from engine.stats import robust_sd

_MEDIAN_WIDTHS = 8
_STIFF_WIDTHS = 1.2
_TURNS = 4
_NOISE_WIDTHS = 20
_LEAST_POINTS = 10


@dataclass(frozen=True)
class BaselineNoise:
    sd: float
    # The baseline is mostly exact zeros, or has no scatter, so `sd` is the detector's threshold.
    from_threshold: bool


@dataclass(frozen=True, eq=False)
class Background:
    """A smooth curve that follows drift and humps and passes under peaks."""

    curve: Floats
    # The scans that it was fitted to.
    quiet: Bools


def find_background(trace: Floats, width: float, threshold: float) -> Background:
    """Start from a running median, then fit in turns to the scans that do not stand above the last curve."""
    reach = max(round(_MEDIAN_WIDTHS * width / 2), 7)
    curve = median_filter(trace, 2 * reach + 1, mode="nearest")
    # Second differences are blind to drift, and over half a peak's width they see slow noise too.
    lag = min(max(round(width / 2), 1), (len(trace) - 1) // 2)
    bends = np.abs(trace[: -2 * lag] - 2 * trace[lag:-lag] + trace[2 * lag :])
    scatter = robust_sd(bends) / np.sqrt(6)
    scatter = max(scatter, threshold if trace.min() == 0 else 0, 1e-6 * trace.max())
    smooth = gaussian_filter1d(trace, max(0.2 * width, 0.5), mode="nearest")
    quiet = np.zeros(0, bool)
    for _ in range(_TURNS):
        before, quiet = quiet, maximum_filter1d(smooth - curve, 2 * max(round(width), 1) + 1) <= 3.5 * scatter
        if np.array_equal(before, quiet):
            break
        if quiet.sum() < _LEAST_POINTS:
            quiet = smooth <= np.quantile(smooth, 0.3)
            return Background(np.full(len(trace), trace[quiet].mean()), quiet)
        curve = fit_curve(trace, quiet, width)
    return Background(curve, quiet)


def fit_curve(trace: Floats, used: Bools, width: float) -> Floats:
    """Whittaker's smoother: least squares over the scans that are used, with a penalty on second differences."""
    if not trace[used].any():
        return np.zeros(len(trace))
    bands, ones = np.zeros((3, len(trace))), np.ones(len(trace) - 2)
    bands[0, 2:], bands[1, 1:], bands[2] = 1, np.convolve(ones, [-2, -2]), np.convolve(ones, [1, 4, 1])
    bands *= (_STIFF_WIDTHS * min(width, 300)) ** 4
    weight = np.where(used, 1.0, 1e-12)
    bands[2] += weight
    curve = solve_banded((2, 2), np.vstack([bands, np.roll(bands[1], -1), np.roll(bands[0], -2)]), weight * trace)
    # Beyond the last scans that are used, a slope would run away.
    first, last = np.flatnonzero(used)[[0, -1]]
    return np.maximum(curve[np.clip(np.arange(len(trace)), first, last)], 0)


def baseline_noise(trace: Floats, background: Background, centre: int, width: float, threshold: float) -> BaselineNoise:
    """The standard deviation about the background, in the scans without a peak that lie nearest to `centre`."""
    quiet = np.flatnonzero(background.quiet)
    near = quiet[np.argsort(np.abs(quiet - centre))[: max(round(_NOISE_WIDTHS * width), 6 * _LEAST_POINTS)]]
    # The curve has taken up some of the noise: about one degree of freedom in three of its lengths.
    taken = 1 / (3 * _STIFF_WIDTHS * width)
    sd = float((trace - background.curve)[near].std() / np.sqrt(1 - taken))
    # A long tail can fill most of a stretch whose true baseline is zeros.
    if sd < threshold and (np.ptp(trace[near]) == 0 or 4 * np.count_nonzero(trace[near] == 0) >= len(near)):
        return BaselineNoise(threshold, True)
    return BaselineNoise(sd, False)


def minimum_detectable_area(noise: BaselineNoise, equivalent_width_s: float, signal_to_noise: float) -> float:
    """The MDPA of Ragland et al. 2014: the area of a peak at S/N 3 that is as wide as the low calibrant's.

    The equivalent width is that peak's area over its height, so its tail counts too.
    """
    return signal_to_noise * noise.sd * equivalent_width_s
