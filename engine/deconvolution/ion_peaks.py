"""The peaks of single ions, with apexes finer than a scan."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled, thread_map
from engine.deconvolution.traces import Ragged, Traces

# How far a smoothed trace must rise and fall, in its own standard deviations and as a share of the peak.
_PROMINENCE, _LEAST_DIP = 4.5, 0.06
# Anything wider, in usual widths, is background.
_WIDEST = 15.0
# Ions above this share of the strongest are checked for a centroid that moves by this much.
_NEAR_LIMIT, _MOVED_PPM = 0.4, 15.0
_BATCH_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class IonPeaks:
    """In order of apex. Positions and widths are in points of the traces."""

    trace: Ints
    mz: Floats
    apex: Floats
    width: Floats
    height: Floats
    signal_to_noise: Floats
    # The feet, and the valleys that part it from the trace's other peaks.
    left: Ints
    right: Ints
    valley_before: Ints
    valley_after: Ints
    # Area over height, stretched by uneven feet: least for the ion that no neighbour shares.
    bluntness: Floats
    # The relative variance of its trace.
    flicker: Floats
    saturated: Bools

    def __len__(self) -> int:
        return len(self.apex)


def smoothing_kernel(traces: Traces) -> Floats:
    sigma = max(float(np.median(traces.widths)) / 6, 0.55)
    kernel = np.exp(-0.5 * (np.arange(-int(2.5 * sigma), int(2.5 * sigma) + 1) / sigma) ** 2)
    return kernel / kernel.sum()


def find_ion_peaks(traces: Traces) -> IonPeaks:
    kernel = smoothing_kernel(traces)
    cuts = np.searchsorted(traces.starts, np.arange(0, traces.starts[-1], _BATCH_POINTS))
    cuts = np.r_[cuts, len(traces.first)] if len(cuts) else np.zeros(2, int)

    def batch(i: int) -> Floats:
        return _peaks(traces.ragged, traces.masses, traces.widths, traces.variance_terms, kernel, cuts[i], cuts[i + 1])

    rows = np.concatenate(thread_map(batch, range(len(cuts) - 1)))
    columns = np.ascontiguousarray(rows[np.argsort(rows[:, 2], kind="stable")].T)
    trace, mz, apex, width, height, strength, *limits, bluntness, top, flicker = columns
    left, right, before, after = (limit.astype(np.int64) for limit in limits)
    found = trace.astype(np.int64), mz, apex, width, height, strength, left, right, before, after, bluntness, flicker
    peaks = IonPeaks(*found, saturated=top >= traces.ceiling)
    for peak in np.flatnonzero(top >= _NEAR_LIMIT * top.max(initial=0))[:200]:
        if mass := _unsaturated_mass(traces, peaks, peak):
            peaks.mz[peak], peaks.saturated[peak] = mass, True
    return peaks


def _unsaturated_mass(traces: Traces, peaks: IonPeaks, peak: int) -> float | None:
    """A time-of-flight detector near its limit moves the centroid with the intensity. None if this one stays put."""
    start = traces.starts[peaks.trace[peak]] - traces.first[peaks.trace[peak]]
    points = slice(start + peaks.left[peak], start + peaks.right[peak] + 1)
    level, mz = traces.values[points] / traces.values[points].max(), traces.masses[points]
    strong, flanks = level > 0.3, (level > 0.01) & (level <= 0.3)
    if strong.sum() < 5 or np.ptp(mz[strong]) < 1e-6 * _MOVED_PPM * peaks.mz[peak] or np.ptp(level[strong]) < 0.2:
        return None
    if abs(np.corrcoef(level[strong], mz[strong])[0, 1]) < 0.9:
        return None
    if flanks.any():
        return float(np.average(mz[flanks], weights=level[flanks]))
    return float(np.polyval(np.polyfit(level[strong], mz[strong], 1), 0.15))


def scan_skew(peaks: IonPeaks) -> float:
    """How much later an ion peaks per Da, in points: a quadrupole measures one mass after another. 0 if unclear."""
    clear = np.flatnonzero((peaks.signal_to_noise > 12) & ~peaks.saturated)
    apex, mz = peaks.apex[clear], peaks.mz[clear]
    # Each peak is paired with an arbitrary one within a scan of it, which is mostly of the same compound.
    low, high = np.searchsorted(apex, [apex - 1, apex + 1])
    partner = np.random.default_rng(0).integers(low, high)
    weight = np.abs(mz[partner] - mz)
    apart = weight >= 20
    slope, weight = (apex[partner] - apex)[apart] / (mz[partner] - mz)[apart], weight[apart]
    if len(slope) < 20 or abs(np.average(np.sign(slope), weights=weight)) < 0.3:
        return 0.0
    return float(np.quantile(slope, 0.5, weights=weight, method="inverted_cdf"))


@compiled
def noise_variance(terms: tuple[float, float, float], level: float) -> float:
    level = max(level, 0.0)
    return terms[0] + terms[1] * level + terms[2] * level * level


@compiled
def smoothed(values: Floats, kernel: Floats) -> Floats:
    result, reach, last = np.zeros(len(values)), len(kernel) // 2, len(values) - 1
    for point in range(len(values)):
        for tap in range(len(kernel)):
            result[point] += kernel[tap] * values[min(max(point + tap - reach, 0), last)]
    return result


@compiled
def foot(y: Floats, top: int, limit: int, terms: tuple[float, float, float]) -> int:
    """Where a peak has come down to the lowest level between its top and a limit, give or take the noise."""
    direction, lowest = 1 if limit > top else -1, y[top]
    for point in range(min(top, limit), max(top, limit) + 1):
        lowest = min(lowest, y[point])
    level = (
        lowest + min(0.5 * np.sqrt(noise_variance(terms, lowest)), 0.05 * (y[top] - lowest)) + 1e-3 * (y[top] - lowest)
    )
    point = top
    while point != limit and y[point] > level:
        point += direction
    return point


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
    run_terms: tuple[float, float, float],
    kernel: Floats,
    first: int,
    stop: int,
) -> Floats:
    """Rows of the fields of `IonPeaks`. A peak is a rise and a fall that are both well above the noise."""
    starts, firsts, values = traces
    rows, count, gain, blur = np.empty(((starts[stop] - starts[first]) // 2 + 1, 13)), 0, 0.0, 0.0
    for tap in range(len(kernel)):
        gain += kernel[tap] ** 2
        blur += kernel[tap] * (tap - len(kernel) // 2) ** 2
    for trace in range(first, stop):
        raw, offset = values[starts[trace] : starts[trace + 1]], firsts[trace]
        y = smoothed(raw, kernel)
        terms = (run_terms[0], run_terms[1], min(run_terms[2], _flicker_at_most(raw)))
        # With a literal zero, numba would compile `_measure` three times.
        before = top = after = int(np.intp(0))
        for point in range(1, len(y) + 1):
            end = point == len(y)
            if not end and y[point] <= y[after]:
                after = point
            elif end or y[point] > y[after]:
                needed = _PROMINENCE * np.sqrt(gain * noise_variance(terms, (y[top] + y[after]) / 2))
                fell = y[top] - y[after] > max(needed, _LEAST_DIP * (y[top] - y[before]))
                if fell and (
                    end or y[point] - y[after] > _PROMINENCE * np.sqrt(gain * noise_variance(terms, y[after]))
                ):
                    row, mass = rows[count], masses[starts[trace] : starts[trace + 1]]
                    if _measure(raw, y, mass, before, top, after, widths[offset + top], terms, gain, blur, row):
                        row[0], row[12] = trace, terms[2]
                        for column in (2, 6, 7, 8, 9):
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
    terms: tuple[float, float, float],
    gain: float,
    blur: float,
    row: Floats,
) -> bool:
    """Fill the row of the peak between two valleys. False for a spike, a step or a swell of the background."""
    width, left, right, base = 1.5 * usual, top, top, 0.0
    for _ in range(2):
        left = foot(y, top, max(before, top - int(2.5 * max(width, usual))), terms)
        right = foot(y, top, min(after, top + int(4 * max(width, usual))), terms)
        base = max(y[left], y[right])
        half = (y[top] + base) / 2
        width = crossing(y, top, right, half) - crossing(y, top, left, half)
    height, floor = y[top] - base, min(y[left], y[right])
    # A ragged peak is noisier than the run's model says. Smoothing also takes a little off a true peak.
    roughness, low, high = 0.0, max(left, top - int(2 * width) - 1), min(right, top + int(2 * width) + 1)
    for point in range(low, high + 1):
        roughness += (raw[point] - y[point]) ** 2 / (high + 1 - low)
    roughness -= (2.5 * height * blur / max(width, usual) ** 2) ** 2
    variance = noise_variance(terms, (y[top] + base) / 2)
    strength = height / np.sqrt(gain * min(max(variance, 3 * roughness), 9 * variance))
    if strength < _PROMINENCE or width > _WIDEST * usual:
        return False
    area, signal, moment, highest, second = 0.0, 0.0, 0.0, 0.0, 0.0
    for point in range(left, right + 1):
        area += y[point] - floor
        highest, second = max(highest, raw[point]), max(second, min(highest, raw[point]))
        if y[point] >= base + height / 2:
            signal += raw[point]
            moment += raw[point] * masses[point]
    if second - base < (0.25 if usual > 3.5 else 0.08) * (highest - base) or signal <= 0:
        return False
    # The middle of the upper part is steadier than the highest point, above all on a flat top.
    apex = 0.0
    for share in (0.6, 0.7, 0.8):
        apex += (crossing(y, top, left, base + share * height) + crossing(y, top, right, base + share * height)) / 6
    row[1], row[2], row[3], row[4], row[5] = moment / signal, apex, width, height, strength
    row[6], row[7], row[8], row[9] = left, right, before, after
    row[10], row[11] = area / (y[top] - floor) * (1 + 2 * (base - floor) / (y[top] - floor)), highest
    return True
