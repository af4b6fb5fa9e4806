"""The noise of a trace's baseline, and the minimum detectable peak area that follows from it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from engine.arrays import Floats
from engine.chromatography.profile import MEDIAN_DEVIATION_PER_SIGMA

_TREND_WIDTHS = 8
_LEAST_POINTS = 10


@dataclass(frozen=True)
class BaselineNoise:
    sd: float
    # The baseline is mostly exact zeros, or has no scatter, so `sd` is the detector's threshold.
    from_threshold: bool


def trend(trace: Floats, width: float) -> Floats:
    """A running median that follows drift and passes under peaks `width` scans wide."""
    return median_filter(trace, 2 * max(round(_TREND_WIDTHS * width / 2), 7) + 1, mode="reflect")


def baseline_noise(trace: Floats, width: float, threshold: float) -> BaselineNoise:
    """The standard deviation about the trend, away from peaks."""
    level = trend(trace, width)
    # On a steady slope a running median is the trace itself, noise and all, so it is smoothed once more.
    reach = max(round(2 * width), 4)
    level = np.convolve(np.pad(level, reach, "edge"), np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")
    residual = trace - level
    scatter = max(float(np.median(np.abs(residual))) / MEDIAN_DEVIATION_PER_SIGMA, threshold * float(trace.min() == 0))
    quiet = ~binary_dilation(np.abs(residual) > 5 * scatter, iterations=max(round(width), 1))
    if quiet.sum() < _LEAST_POINTS:
        quiet = np.abs(residual) <= 5 * scatter
    sd = float(residual[quiet].std(ddof=1)) if quiet.sum() > 1 else 0.0
    # A long tail can fill most of a stretch whose true baseline is zeros.
    zeros = 2 * np.count_nonzero(trace[quiet] == 0) >= quiet.sum() or 4 * np.count_nonzero(trace == 0) >= len(trace)
    if sd <= 1e-9 * trace.max() or (zeros and sd < threshold):
        return BaselineNoise(threshold, True)
    return BaselineNoise(sd, False)


def minimum_detectable_area(noise: BaselineNoise, equivalent_width_s: float, signal_to_noise: float) -> float:
    """The MDPA of Ragland et al. 2014: the area of a peak at S/N 3 that is as wide as the low calibrant's.

    The equivalent width is that peak's area over its height, so its tail counts too.
    """
    return signal_to_noise * noise.sd * equivalent_width_s
