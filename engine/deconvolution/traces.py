"""A run as ion traces: one per nominal mass, or one per stretch in which an accurate mass persists."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, Ints, compiled, thread_map
from engine.chromatography.profile import Noise, RunProfile
from engine.run import Run
from engine.tolerance import UNIT, nominal_mass

# More points than this across a peak add work and no information, so scans are summed.
_POINTS_PER_WIDTH = 6
_NARROWEST_PPM = 10.0
_CLIPPED = 0.97

# What compiled code takes: where each trace starts in `values`, its first point in the run, and the values.
Ragged = tuple[Ints, Ints, Floats]


@dataclass(frozen=True, eq=False)
class Traces:
    """Ion traces end to end. A point is `step` scans summed, and a trace reads zero outside its stretch."""

    starts: Ints
    first: Ints
    values: Floats
    # The measured m/z of each value.
    masses: Floats
    step: int
    times_s: Floats
    # The usual width at half height at each point, in points.
    widths: Floats
    noise: Noise
    # Values from here up were clipped by the detector. Infinite where none were.
    ceiling: float

    @property
    def ragged(self) -> Ragged:
        return self.starts, self.first, self.values

    @property
    def variance_terms(self) -> tuple[float, float, float]:
        return self.noise.constant, self.noise.counting, self.noise.flicker

    def seconds(self, points: Floats) -> Floats:
        return np.interp(points, np.arange(len(self.times_s)), self.times_s)


@compiled
def add_values(traces: Ragged, trace: int, first: int, weight: float, into: Floats) -> None:
    """Add a trace, from the run's point `first` on, to an array."""
    starts, firsts, values = traces
    shift = first - firsts[trace]
    for point in range(max(-shift, 0), min(len(into), starts[trace + 1] - starts[trace] - shift)):
        into[point] += weight * values[starts[trace] + shift + point]


def ion_traces(run: Run, profile: RunProfile, peak_width_s: float | None = None) -> Traces:
    front, tail = profile.half_widths_s(run.times_s)
    widths = (np.full(run.scans, peak_width_s) if peak_width_s else front + tail) / run.scan_interval_s
    step = int(np.clip(widths.min() // _POINTS_PER_WIDTH, 1, max(run.scans // 8, 1)))
    count = run.scans // step
    if run.accurate_mass:
        starts, first, values, masses = _accurate_traces(run, profile, step, count)
    else:
        starts, first, values, masses = _nominal_traces(run, step, count)
    noise = profile.noise
    # An ion near the recording threshold flickers between zero and the size of a lone pulse.
    pulse = max(_lone_pulse(values), noise.threshold)
    summed = Noise(max(step * noise.constant, (pulse / 2) ** 2), noise.counting, noise.flicker / step, pulse)
    times = run.times_s[: count * step].reshape(count, step).mean(axis=1)
    widths = np.maximum(widths[: count * step : step] / step, 2.0)
    return Traces(starts, first, values, masses, step, times, widths, summed, step * _ceiling(run, profile))


def _lone_pulse(values: Floats) -> float:
    """The size of points with nothing before or after them, weighted as their variance is."""
    lone = values[1:-1][(values[1:-1] > 0) & (values[:-2] == 0) & (values[2:] == 0)]
    if len(lone) < 50:
        return 0.0
    lone = np.minimum(lone, np.quantile(lone, 0.98))
    return float(lone @ lone / lone.sum())


def _nominal_traces(run: Run, step: int, count: int) -> tuple[Ints, Ints, Floats, Floats]:
    mz = np.arange(nominal_mass(np.array(run.mz_range[0])), nominal_mass(np.array(run.mz_range[1])) + 1)
    present, trace = np.unique_inverse(nominal_mass(run.mz)) if len(mz) > 2000 else (mz, nominal_mass(run.mz) - mz[0])
    point = np.repeat(np.arange(run.scans) // step, np.diff(run.offsets))
    whole = point < count
    values = np.bincount((trace.astype(int) * count + point)[whole], run.intensity[whole], len(present) * count)
    return np.arange(len(present) + 1) * count, np.zeros(len(present), int), values, np.repeat(present, count)


def _accurate_traces(run: Run, profile: RunProfile, step: int, count: int) -> tuple[Ints, Ints, Floats, Floats]:
    window = (max(profile.resolved_ppm / 2, _NARROWEST_PPM), profile.mass_variance, profile.mass_counting)
    scans = (run.offsets[: count * step + 1], run.mz, run.intensity)
    gap = max(2, step + 1)
    edges = np.linspace(0, count * step, 9).astype(int)
    seeds = np.concatenate(thread_map(lambda i: _seeds(scans, window, edges[i], edges[i + 1]), range(8)))
    seeds = seeds[np.argsort(-run.intensity[seeds], kind="stable")]
    seed_scans = np.searchsorted(run.offsets, seeds, "right") - 1
    owner = np.full(run.points, -1, np.int32)
    spans = _follow(scans, window, seeds, seed_scans, gap, owner)
    first = np.maximum(spans[:, 0] // step - 2, 0)
    lengths = np.minimum(spans[:, 1] // step + 3, count) - first
    starts = np.r_[0, np.cumsum(lengths)]
    points = np.flatnonzero(owner >= 0)
    scan = np.repeat(np.arange(run.scans, dtype=np.int32), np.diff(run.offsets))[points]
    slots = (starts[:-1] - first)[owner[points]] + scan // step
    values = np.bincount(slots, run.intensity[points], starts[-1]).astype(float)
    moments = np.bincount(slots, run.intensity[points] * run.mz[points], starts[-1])
    return starts, first, values, moments / np.maximum(values, 1e-30)


@compiled
def _reach(window: tuple[float, float, float], mz: float, intensity: float) -> float:
    """How far a centroid this strong may lie from its trace's mass."""
    return 1e-6 * mz * max(window[0], 4 * np.sqrt(window[1] + window[2] / intensity))


@compiled
def _seeds(scans: tuple[Ints, Floats, Floats], window: tuple[float, float, float], first: int, stop: int) -> Ints:
    """The points that have a weaker one of the same mass in the scans before and after. Stray points have none."""
    offsets, mz, intensity = scans
    found, count = np.empty(offsets[stop] - offsets[first], np.int64), 0
    for scan in range(max(first, 1), min(stop, len(offsets) - 2)):
        before, after = offsets[scan - 1], offsets[scan + 1]
        for point in range(offsets[scan], offsets[scan + 1]):
            reach = 1.5 * _reach(window, mz[point], intensity[point])
            while before < offsets[scan] and mz[before] < mz[point] - reach:
                before += 1
            while after < offsets[scan + 2] and mz[after] < mz[point] - reach:
                after += 1
            if before == offsets[scan] or after == offsets[scan + 2]:
                break
            if max(mz[before], mz[after]) < mz[point] + reach and intensity[point] >= intensity[before]:
                found[count] = point
                count += intensity[point] >= intensity[after]
    return found[:count]


@compiled
def _follow(
    scans: tuple[Ints, Floats, Floats],
    window: tuple[float, float, float],
    seeds: Ints,
    seed_scans: Ints,
    gap: int,
    owner: Ints,
) -> Ints:
    """Follow each seed's mass both ways until it is missing for `gap` scans. Gives each trace's first and last scan."""
    offsets, mz, intensity = scans
    spans, count = np.empty((len(seeds), 2), np.int64), 0
    for number in range(len(seeds)):
        seed = seeds[number]
        if owner[seed] >= 0:
            continue
        owner[seed] = count
        for side in range(2):
            direction, last = 2 * side - 1, seed_scans[number]
            mass, weight, scan = mz[seed], float(intensity[seed]), last + direction
            while 0 <= scan < len(offsets) - 1 and abs(scan - last) <= gap:
                point, upper = offsets[scan], offsets[scan + 1]
                while point < upper:
                    middle = (point + upper) >> 1
                    point, upper = (middle + 1, upper) if mz[middle] < mass else (point, middle)
                weight *= 0.7
                for near in range(max(point - 1, offsets[scan]), min(point + 1, offsets[scan + 1])):
                    if owner[near] < 0 and abs(mz[near] - mass) < _reach(window, mass, intensity[near]):
                        owner[near], last = count, scan
                        weight += intensity[near]
                        mass += (mz[near] - mass) * intensity[near] / weight
                scan += direction
            spans[count, side] = last
        count += 1
    return spans[:count]


def _ceiling(run: Run, profile: RunProfile) -> float:
    """The level at which the detector clips: the run's highest, if that is flatter than a peak's top can be."""
    highest = int(np.argmax(run.intensity))
    top = float(run.intensity[highest])
    if np.count_nonzero(run.intensity >= 0.9999 * top) >= 3 and top > 100 * profile.noise.threshold:
        return _CLIPPED * top
    scan = int(np.searchsorted(run.offsets, highest, "right")) - 1
    reach = int(10 * profile.fwhm_s() / run.scan_interval_s)
    trace = run.traces(run.mz[highest], UNIT, scan - reach, scan + reach + 1)[0]
    flat, half = np.count_nonzero(trace >= _CLIPPED * top), np.count_nonzero(trace >= top / 2)
    # A Gaussian stays within 3% of its top for a fifth of its width. A background ion never falls to half.
    return _CLIPPED * top if flat >= max(3, 0.4 * half + 1) and half < reach else np.inf


def without_skew(traces: Traces, points_per_da: float) -> Traces:
    """Nominal-mass traces as if all ions of a scan had been measured at once, by cubic (Catmull-Rom) interpolation."""
    count = len(traces.times_s)
    values, mz = traces.values.reshape(-1, count), traces.masses[::count]
    busy = np.flatnonzero(values.any(axis=1))
    shift = points_per_da * (mz[busy] - np.average(mz, weights=np.sqrt(values.max(axis=1))))
    shift = np.clip(shift, -0.999, 0.999)
    moved = np.zeros_like(values)
    for row, amount in zip(busy, shift, strict=True):
        whole, x = int(np.floor(amount)), amount % 1
        weights = np.array([-x * (1 - x) ** 2, 2 - 5 * x**2 + 3 * x**3, x + 4 * x**2 - 3 * x**3, -(x**2) * (1 - x)]) / 2
        padded = np.concatenate([values[row, :1].repeat(2), values[row], values[row, -1:].repeat(2)])
        moved[row] = np.correlate(padded, weights)[1 + whole : 1 + whole + count]
    moved = np.where(values >= traces.ceiling, values, np.maximum(moved, 0))
    return replace(traces, values=moved.ravel())
