"""The peaks of single ions, with apexes finer than a scan."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled, thread_map
from engine.chromatography.mass_traces import Ragged, Traces
from engine.chromatography.noise import Noise, variance
from engine.chromatography.tops import convolved, crossing, gaussian_kernel

# How far a smoothed trace must rise and fall, in its own standard deviations and as a share of the peak.
_PROMINENCE, _LEAST_DIP = 4.5, 0.06
# Anything wider, in usual widths, is background.
_WIDEST = 15.0
_BATCH_POINTS = 200_000
# The columns of the rows that the kernels fill.
_TRACE, _MZ, _APEX, _WIDTH, _HEIGHT, _STRENGTH, _LEFT, _RIGHT, _BEFORE, _AFTER, _BLUNTNESS, _HIGHEST, _FLICKER = range(
    13
)
# The smoothing's sigma is a width over this, and at least so many points.
_WIDTH_PER_SIGMA, _LEAST_SIGMA = 6, 0.55
# Skew is read from at least so many pairs of peaks this clear and so many Da apart, whose signs agree this well.
_SKEW_PAIRS, _SKEW_SN, _SKEW_DA, _SKEW_AGREEMENT = 20, 12, 20, 0.3
# A peak ends within the noise of its lowest level, and within this share of its height.
_END_SHARE = 0.05
# A peak's front and tail are followed for so many widths.
_FRONT_WIDTHS, _TAIL_WIDTHS = 2.5, 4
# A ragged peak's variance is this many times its roughness, and at most so many times the run's.
_RAGGED, _MOST_RAGGED = 3, 9
# A spike's second highest point is under this share of it; the second figure holds for peaks up to so many points wide.
_SPIKE, _NARROW_SPIKE, _NARROW = 0.25, 0.08, 3.5


@dataclass(frozen=True, eq=False)
class IonPeaks:
    """In order of apex. Positions and widths are in points of the traces."""

    trace: Ints
    mz: Floats
    apex: Floats
    width: Floats
    height: Floats
    signal_to_noise: Floats
    # The peak boundaries, and the valleys that part it from the trace's other peaks.
    left: Ints
    right: Ints
    valley_before: Ints
    valley_after: Ints
    # Area over height, stretched by uneven boundaries: least for the ion that no neighbour shares.
    bluntness: Floats
    # The relative variance of its trace.
    flicker: Floats
    clipped: Bools

    def __len__(self) -> int:
        return len(self.apex)


def smoothing_kernel(traces: Traces) -> Floats:
    sigma = max(float(np.median(traces.widths)) / _WIDTH_PER_SIGMA, _LEAST_SIGMA)
    return gaussian_kernel(sigma)


def find_ion_peaks(traces: Traces) -> IonPeaks:
    kernel = smoothing_kernel(traces)
    cuts = np.searchsorted(traces.starts, np.arange(0, traces.starts[-1], _BATCH_POINTS))
    cuts = np.r_[cuts, len(traces.first)] if len(cuts) else np.zeros(2, int)

    def batch(i: int) -> Floats:
        return _peaks(traces.ragged, traces.masses, traces.widths, traces.noise, kernel, cuts[i], cuts[i + 1])

    rows = np.concatenate(thread_map(batch, range(len(cuts) - 1)))
    columns = np.ascontiguousarray(rows[np.argsort(rows[:, _APEX], kind="stable")].T)
    trace, mz, apex, width, height, strength, *limits, bluntness, top, flicker = columns
    left, right, before, after = (limit.astype(np.int64) for limit in limits)
    found = trace.astype(np.int64), mz, apex, width, height, strength, left, right, before, after, bluntness, flicker
    return IonPeaks(*found, clipped=top >= traces.clip_level)


def scan_skew(peaks: IonPeaks) -> float:
    """How much later an ion peaks per Da, in points: a quadrupole measures one mass after another. 0 if unclear."""
    clear = np.flatnonzero((peaks.signal_to_noise > _SKEW_SN) & ~peaks.clipped)
    apex, mz = peaks.apex[clear], peaks.mz[clear]
    # Each peak is paired with an arbitrary one within a scan of it, which is mostly of the same compound.
    low, high = np.searchsorted(apex, [apex - 1, apex + 1])
    partner = np.random.default_rng(0).integers(low, high)
    weight = np.abs(mz[partner] - mz)
    apart = weight >= _SKEW_DA
    slope, weight = (apex[partner] - apex)[apart] / (mz[partner] - mz)[apart], weight[apart]
    if len(slope) < _SKEW_PAIRS or abs(np.average(np.sign(slope), weights=weight)) < _SKEW_AGREEMENT:
        return 0.0
    return float(np.quantile(slope, 0.5, weights=weight, method="inverted_cdf"))


@compiled
def peak_boundary(y: Floats, top: int, limit: int, noise: Noise) -> int:
    """Where a peak has come down to the lowest level between its top and a limit, give or take the noise."""
    direction, lowest = 1 if limit > top else -1, y[top]
    for point in range(min(top, limit), max(top, limit) + 1):
        lowest = min(lowest, y[point])
    level = (
        lowest + min(0.5 * np.sqrt(variance(noise, lowest)), _END_SHARE * (y[top] - lowest)) + 1e-3 * (y[top] - lowest)
    )
    point = top
    while point != limit and y[point] > level:
        point += direction
    return point


@compiled
def _flicker_at_most(y: Floats) -> float:
    """The run's flicker is measured on peaks, whose curves inflate it. A steady background ion shows its own."""
    scatter, level = 0.0, 0.0
    for point in range(1, len(y) - 1):
        scatter += (y[point - 1] - 2 * y[point] + y[point + 1]) ** 2 / 6
        level += y[point] ** 2
    return 2 * scatter / level if len(y) > 100 and level > 0 else 1.0


@compiled
def _peaks(
    traces: Ragged,
    masses: Floats,
    widths: Floats,
    run_noise: Noise,
    kernel: Floats,
    first: int,
    stop: int,
) -> Floats:
    """Rows of the fields of `IonPeaks`. A peak is a rise and a fall that are both well above the noise."""
    starts, firsts, values = traces
    rows, count, gain, blur = np.empty(((starts[stop] - starts[first]) // 2 + 1, _FLICKER + 1)), 0, 0.0, 0.0
    for tap in range(len(kernel)):
        gain += kernel[tap] ** 2
        blur += kernel[tap] * (tap - len(kernel) // 2) ** 2
    for trace in range(first, stop):
        raw, offset = values[starts[trace] : starts[trace + 1]], firsts[trace]
        y = convolved(raw, kernel)
        noise = Noise(run_noise.constant, run_noise.counting, min(run_noise.flicker, _flicker_at_most(raw)), 0.0)
        # With a literal zero, numba would compile `_measure` three times.
        before = top = after = int(np.intp(0))
        for point in range(1, len(y) + 1):
            end = point == len(y)
            if not end and y[point] <= y[after]:
                after = point
            elif end or y[point] > y[after]:
                needed = _PROMINENCE * np.sqrt(gain * variance(noise, (y[top] + y[after]) / 2))
                fell = y[top] - y[after] > max(needed, _LEAST_DIP * (y[top] - y[before]))
                if fell and (end or y[point] - y[after] > _PROMINENCE * np.sqrt(gain * variance(noise, y[after]))):
                    row, mass = rows[count], masses[starts[trace] : starts[trace + 1]]
                    if _measure(raw, y, mass, before, top, after, widths[offset + top], noise, gain, blur, row):
                        row[_TRACE], row[_FLICKER] = trace, noise.flicker
                        for column in (_APEX, _LEFT, _RIGHT, _BEFORE, _AFTER):
                            row[column] += offset
                        count += 1
                    before, top, after = after, point, point
                elif not end and y[point] > y[top]:
                    before = after if y[after] <= y[before] else before
                    top, after = point, point
    return rows[:count]


@compiled
def _measure(
    raw: Floats,
    y: Floats,
    masses: Floats,
    before: int,
    top: int,
    after: int,
    usual: float,
    noise: Noise,
    gain: float,
    blur: float,
    row: Floats,
) -> bool:
    """Fill the row of the peak between two valleys. False for a spike, a step or a swell of the background."""
    width, left, right, base = 1.5 * usual, top, top, 0.0
    for _ in range(2):
        left = peak_boundary(y, top, max(before, top - int(_FRONT_WIDTHS * max(width, usual))), noise)
        right = peak_boundary(y, top, min(after, top + int(_TAIL_WIDTHS * max(width, usual))), noise)
        base = max(y[left], y[right])
        half = (y[top] + base) / 2
        width = crossing(y, top, right, half) - crossing(y, top, left, half)
    height, floor = y[top] - base, min(y[left], y[right])
    # A ragged peak is noisier than the run's model says. Smoothing also takes a little off a true peak.
    roughness, low, high = 0.0, max(left, top - int(2 * width) - 1), min(right, top + int(2 * width) + 1)
    for point in range(low, high + 1):
        roughness += (raw[point] - y[point]) ** 2 / (high + 1 - low)
    roughness -= (2.5 * height * blur / max(width, usual) ** 2) ** 2
    scatter = variance(noise, (y[top] + base) / 2)
    strength = height / np.sqrt(gain * min(max(scatter, _RAGGED * roughness), _MOST_RAGGED * scatter))
    if strength < _PROMINENCE or width > _WIDEST * usual:
        return False
    area, signal, moment, highest, second = 0.0, 0.0, 0.0, 0.0, 0.0
    for point in range(left, right + 1):
        area += y[point] - floor
        highest, second = max(highest, raw[point]), max(second, min(highest, raw[point]))
        if y[point] >= base + height / 2:
            signal += raw[point]
            moment += raw[point] * masses[point]
    if second - base < (_SPIKE if usual > _NARROW else _NARROW_SPIKE) * (highest - base) or signal <= 0:
        return False
    # The middle of the upper part is steadier than the highest point, above all on a flat top.
    apex = 0.0
    for share in (0.6, 0.7, 0.8):
        apex += (crossing(y, top, left, base + share * height) + crossing(y, top, right, base + share * height)) / 6
    row[_MZ], row[_APEX], row[_WIDTH], row[_HEIGHT], row[_STRENGTH] = moment / signal, apex, width, height, strength
    row[_LEFT], row[_RIGHT], row[_BEFORE], row[_AFTER] = left, right, before, after
    row[_BLUNTNESS], row[_HIGHEST] = area / (y[top] - floor) * (1 + 2 * (base - floor) / (y[top] - floor)), highest
    return True
