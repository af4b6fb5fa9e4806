"""The tops of one trace, and their widths. Positions and widths are in points."""

import numpy as np

from engine.arrays import Floats, Ints, compiled

# The sigma of the smoothing Gaussian, in widths at half height. It takes a tenth off a peak's height.
SMOOTHING_PER_WIDTH = 0.2
LEAST_SMOOTHING = 0.5
_KERNEL_SIGMAS = 3.0


@compiled
def smoothing_sigma(width: float) -> float:
    return max(SMOOTHING_PER_WIDTH * width, LEAST_SMOOTHING)


@compiled
def smoothing_gain(width: float, least: float) -> float:
    """The share of the noise that smoothing leaves, and at least so much: slow noise does not average out."""
    return max((2 * np.sqrt(np.pi) * smoothing_sigma(width)) ** -0.5, least)


@compiled
def gaussian_kernel(sigma: float) -> Floats:
    reach = int(_KERNEL_SIGMAS * sigma + 0.5)
    kernel, total = np.empty(2 * reach + 1), 0.0
    for tap in range(len(kernel)):
        kernel[tap] = np.exp(-0.5 * ((tap - reach) / sigma) ** 2)
        total += kernel[tap]
    for tap in range(len(kernel)):
        kernel[tap] /= total
    return kernel


@compiled
def convolved(values: Floats, kernel: Floats) -> Floats:
    """The first and last values go on beyond the ends."""
    reach, points = len(kernel) // 2, len(values)
    padded, result = np.empty(points + 2 * reach), np.zeros(points)
    for point in range(len(padded)):
        padded[point] = values[min(max(point - reach, 0), points - 1)]
    for tap in range(len(kernel)):
        weight, ahead = kernel[tap], padded[tap:]
        for point in range(points):
            result[point] += weight * ahead[point]
    return result


@compiled
def smoothed(values: Floats, width: float) -> Floats:
    """As suits peaks of this width at half height."""
    return convolved(values, gaussian_kernel(smoothing_sigma(width)))


@compiled
def find_tops(y: Floats, least_rise: float, reach: int) -> tuple[Ints, Floats]:
    """The maxima that rise by at least so much, and each one's rise.

    The rise, or prominence, is over the higher of the lowest points on either side, up to a higher point or `reach`.
    """
    tops, rises, count = np.empty(len(y) // 2 + 1, np.int64), np.empty(len(y) // 2 + 1), 0
    for first in range(1, len(y) - 1):
        if y[first] <= y[first - 1]:
            continue
        last = first
        while last < len(y) - 1 and y[last + 1] == y[first]:
            last += 1
        if last == len(y) - 1 or y[last + 1] > y[first]:
            continue
        top = (first + last) // 2
        # Of two equal tops, the first counts as the higher.
        base = max(_lowest(y, first, -1, reach, np.nextafter(y[top], -np.inf)), _lowest(y, last, 1, reach, y[top]))
        if y[top] - base >= least_rise and y[top] > base:
            tops[count], rises[count] = top, y[top] - base
            count += 1
    return tops[:count], rises[:count]


@compiled
def lowest_beside(y: Floats, top: int, step: int, reach: int) -> float:
    """The lowest point on one side of a top, up to a higher point or `reach`."""
    return _lowest(y, top, step, reach, y[top])


@compiled
def _lowest(y: Floats, top: int, step: int, reach: int, highest: float) -> float:
    at, lowest = top + step, y[top]
    while 0 <= at < len(y) and abs(at - top) <= reach and y[at] <= highest:
        lowest = min(lowest, y[at])
        at += step
    return lowest


@compiled
def crossing(y: Floats, top: int, limit: int, level: float) -> float:
    """Where a peak falls through a level on the way from its top to a limit."""
    direction, point = 1 if limit > top else -1, top
    while point != limit and y[point] > level:
        point += direction
    if y[point] > level or point == top:
        return float(point)
    return point - direction * (level - y[point]) / (y[point - direction] - y[point])


@compiled
def crossings(y: Floats, top: int, level: float) -> tuple[float, float]:
    """Where a peak passes a level before and after its top."""
    return crossing(y, top, top - top, level), crossing(y, top, len(y) - 1, level)


@compiled
def crown(y: Floats, top: int, depth: float, height: float) -> tuple[float, float]:
    """The middle of a peak's top `depth`, and the width at half height that a Gaussian with such a crown has.

    The middle holds still on a flat or noisy top, where the highest point does not. A fused neighbour adds to neither.
    """
    before, after = crossings(y, top, y[top] - depth)
    return (before + after) / 2, (after - before) * np.sqrt(np.log(0.5) / np.log(1 - depth / height))


@compiled
def quantile(values: Floats, share: float) -> float:
    """The value with this share of the others below it, by Hoare's selection, which compiles faster than a sort."""
    rest, rank = values.copy(), int(share * (len(values) - 1) + 0.5)
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = rest[rank], low, high
        while left <= right:
            while rest[left] < pivot:
                left += 1
            while rest[right] > pivot:
                right -= 1
            if left <= right:
                rest[left], rest[right] = rest[right], rest[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return rest[rank]
