"""Where to look for peaks: points that are the highest of their mass for a while, and no background ion's."""

from itertools import pairwise

import numpy as np

from engine.arrays import Floats, Ints, compiled, thread_map
from engine.nontarget.presets import HIGH_PEAK, Parameters
from engine.spectra.mz_index import BUCKETS_PER_DA
from engine.spectra.run import Run

# A background ion stays above half of a top in this share of the scans on one side, within so many widths. Beside
# a high top it may be a larger peak instead, so it has to be on both sides.
_BACKGROUND_SHARE, _BACKGROUND_WIDTHS = 0.8, 8
_POINTS_AT_A_TIME = 20_000


def find_seeds(run: Run, parameters: Parameters) -> tuple[Floats, Ints, Floats]:
    """Their m/z, scans and intensities."""
    index, width = run.index, parameters.width_s / run.scan_interval_s
    near, far = max(round(width / 2), 1), round(_BACKGROUND_WIDTHS * width)
    least, tolerance = float(parameters.min_height), 1e-6 * parameters.trace_ppm
    rules = index.scan, index.mz, index.intensity, least, tolerance, near, far
    edges = np.r_[np.searchsorted(index.starts, np.arange(0, run.points, _POINTS_AT_A_TIME)), len(index.starts)]
    parts = thread_map(
        lambda buckets: _highest_points(index.starts[buckets[0] : buckets[1] + 1], *rules), pairwise(edges)
    )
    points = np.concatenate(parts)
    points = points[index.intensity[points] >= parameters.least_height(index.mz[points])]
    return index.mz[points], index.scan[points].astype("i8"), index.intensity[points].astype(float)


@compiled
def _highest_points(
    starts: Ints, scans: Ints, mz: Floats, intensity: Floats, least: float, tolerance: float, near: int, far: int
) -> Ints:
    found, count = np.empty(starts[-1] - starts[0] if len(starts) else 0, np.int64), 0
    for bucket in range(len(starts) - 1):
        first, stop = starts[bucket], starts[bucket + 1]
        for point in range(first, stop):
            if intensity[point] < least:
                continue
            reach, highest, close, summed = tolerance * mz[point], True, 0, float(intensity[point])
            for step in (-1, 1):
                other = point + step
                while highest and first <= other < stop and abs(scans[other] - scans[point]) <= max(near, 2):
                    away = abs(scans[other] - scans[point])
                    if abs(mz[other] - mz[point]) <= reach:
                        close, summed = close + (0 < away <= 2), summed + intensity[other] * (away == 1)
                        # Of equal points, as on a clipped top, the first counts as the highest.
                        tied = step > 0 and intensity[other] == intensity[point]
                        highest = away > near or intensity[other] < intensity[point] or tied
                    other += step
            # At a bucket's edge, the ion's other points may be in the next one.
            at_edge = int((mz[point] - reach) * BUCKETS_PER_DA) != int((mz[point] + reach) * BUCKETS_PER_DA)
            if not highest or (close < 2 and not at_edge):
                continue
            # Smoothed over three scans.
            top, most, fewest = (summed + intensity[point]) / 4, 0, len(mz)
            for step in (-1, 1):
                other, high = point + step, 0
                while first <= other < stop and abs(scans[other] - scans[point]) <= far:
                    high += intensity[other] > top / 2 and abs(mz[other] - mz[point]) <= reach
                    other += step
                most, fewest = max(most, high), min(fewest, high)
            if (fewest if top >= HIGH_PEAK * least else most) < _BACKGROUND_SHARE * far:
                found[count] = point
                count += 1
    return found[:count]
