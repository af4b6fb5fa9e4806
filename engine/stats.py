"""Small statistics that several methods share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats

MEDIAN_DEVIATION_PER_SIGMA = 0.6745


def robust_sd(deviations: ArrayLike) -> float:
    """The standard deviation that the median size of these deviations implies. Subtract their centre first."""
    return float(np.median(np.abs(deviations))) / MEDIAN_DEVIATION_PER_SIGMA


def running_median(values: Floats, reach: int) -> Floats:
    """The median of the `2 * reach + 1` values nearest to each."""
    starts = np.clip(np.arange(len(values)) - reach, 0, max(len(values) - 2 * reach - 1, 0))
    windows = np.lib.stride_tricks.sliding_window_view(values, min(2 * reach + 1, len(values)))
    return np.median(windows, axis=1)[starts]


def student_t(probability: float, freedom: int) -> float:
    """The one-sided quantile of Student's t; NaN without a degree of freedom."""
    # Put off, because scipy is slow to load and a target search does not need it.
    from scipy.special import stdtrit

    return float(stdtrit(freedom, probability)) if freedom > 0 else math.nan


def to_figures(value: float, digits: int) -> float:
    """Rounded to so many significant figures."""
    return float(f"{value:.{digits}g}")
