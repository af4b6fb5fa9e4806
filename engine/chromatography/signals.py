"""Smoothing a trace and finding its apexes, without the cost of loading scipy."""

from functools import lru_cache

import numpy as np

from engine.arrays import Floats, Ints


def savitzky_golay(traces: Floats, reach: int) -> Floats:
    """A cubic filter over `2 * reach + 1` points of the last axis. The first and last values go on beyond the ends."""
    padded = np.pad(np.atleast_2d(traces), ((0, 0), (reach, reach)), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1)
    return (windows @ _smoothing_weights(reach)).reshape(traces.shape)


@lru_cache
def _smoothing_weights(reach: int) -> Floats:
    return np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * reach + 1), 4, increasing=True))[0]


def apexes(trace: Floats, width: int, least_rise: Floats | float = 0.0) -> Ints:
    """The points that are highest within half a peak width, and stand above the trace on both sides of them."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(trace, 2 * width, "edge"), 4 * width + 1)
    near = max(width // 2, 1)
    highest = windows[:, 2 * width - near : 2 * width + near + 1].argmax(axis=1) == near
    rise = trace - np.maximum(windows[:, : 2 * width].min(axis=1), windows[:, 2 * width + 1 :].min(axis=1))
    return np.flatnonzero(highest & (rise > least_rise) & (trace > 0))
