"""Centroids of profile spectra: each peak's height, at the centre of its width at half height."""

import numpy as np

from engine.arrays import Floats, Ints, compiled, frozen
from engine.formats.runs.raw import Points

# A step this many times the steps beside it is a stretch of zeros that the file left out.
_GAP = 2.5


def looks_like_profile(points: Points) -> bool:
    """Whether most points lie closely and evenly spaced, for files that do not say."""
    steps = np.diff(points.mz)
    if len(steps) < 20:
        return False
    even = (steps[1:] > 0) & (steps[1:] < 0.3) & (np.abs(np.diff(steps)) < 0.2 * steps[1:])
    return bool(even.mean() > 0.5)


def centroid(points: Points) -> tuple[Points, Floats]:
    """The centroids of ascending profile scans, and the widths at half height of those that show one.

    This is MZmine's "exact mass" detector, as Verkh et al. (2018) use it: the m/z is midway between the points where
    the flanks cross half the height, and the intensity is the highest point's.
    """
    size = len(points.mz)
    offsets, mz, height, width = (
        np.zeros(len(points.offsets), "i8"),
        np.empty(size),
        np.empty(size, "f4"),
        np.empty(size),
    )
    arrays = frozen(points.offsets, "i8"), frozen(points.mz, "f8"), frozen(points.intensity, "f4")
    _centroid_scans(*arrays, offsets, mz, height, width)
    found = offsets[-1]
    return Points(offsets, mz[:found], height[:found]), width[:found][width[:found] > 0]


@compiled
def _centroid_scans(
    offsets: Ints, x: Floats, y: Floats, found: Ints, masses: Floats, heights: Floats, widths: Floats
) -> None:
    count = 0
    for scan in range(len(offsets) - 1):
        first, last = offsets[scan], offsets[scan + 1] - 1
        for top in range(first, last + 1):
            if y[top] <= 0 or (top > first and y[top - 1] >= y[top]) or (top < last and y[top + 1] > y[top]):
                continue
            half, low, high = y[top] / 2, top, top
            while low > first and half < y[low - 1] <= y[low]:
                low -= 1
            while high < last and half < y[high + 1] <= y[high]:
                high += 1
            masses[count], heights[count], widths[count] = x[top], y[top], 0
            if low > first and high < last and y[low - 1] <= half and y[high + 1] <= half:
                left = x[low] - (x[low] - x[low - 1]) * (y[low] - half) / (y[low] - y[low - 1])
                right = x[high] + (x[high + 1] - x[high]) * (y[high] - half) / (y[high] - y[high + 1])
                masses[count], widths[count] = (left + right) / 2, right - left
            count += 1
        found[scan + 1] = count
