"""A run as ion traces: one per nominal mass, or one per stretch in which an accurate mass persists."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, Ints, compiled, thread_map
from engine.chromatography.least_squares import fit_columns
from engine.chromatography.noise import Noise
from engine.chromatography.preparation import PreparedRun
from engine.chromatography.profile import RunProfile
from engine.spectra.mz_index import BUCKETS_PER_DA
from engine.spectra.run import Run
from engine.tolerance import UNIT_BOUNDARY, nominal_mass

# More points than this across a peak add work and no information, so scans are summed.
_POINTS_PER_WIDTH = 6
# The least reach of a trace; wider where no two centroids come close enough to show the resolution.
_NARROWEST_PPM, _UNCROWDED_PPM = 10.0, 50.0
_BAND = 8 * BUCKETS_PER_DA

# What compiled code takes: where each trace starts in `values`, its first point in the run, and the values.
Ragged = tuple[Ints, Ints, Floats]
# Lone pulses count if there are so many. Above this quantile they are spikes.
_FEWEST_PULSES, _PULSE_QUANTILE = 50, 0.98
# A centroid lies within so many standard deviations of its trace, and two neighbours within the second times that.
_MASS_SDS, _PAIR_REACH = 4, 1.5
# A trace's mass keeps this share of its weight from one scan to the next.
_MEMORY = 0.7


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
    clip_level: float

    @property
    def ragged(self) -> Ragged:
        return self.starts, self.first, self.values

    def seconds(self, points: Floats) -> Floats:
        return np.interp(points, np.arange(len(self.times_s)), self.times_s)


@compiled
def add_values(traces: Ragged, trace: int, first: int, weight: float, into: Floats) -> None:
    """Add a trace, from the run's point `first` on, to an array."""
    starts, firsts, values = traces
    shift = first - firsts[trace]
    for point in range(max(-shift, 0), min(len(into), starts[trace + 1] - starts[trace] - shift)):
        into[point] += weight * values[starts[trace] + shift + point]


@compiled
def fit_models(y: Floats, weights: Floats, first: int, models: Ragged, chosen: Ints) -> tuple[Floats, Floats, float]:
    """`fit_columns` with a baseline, for a trace that starts at the run's point `first`, and some of these models."""
    design = np.zeros((len(chosen), len(y)))
    for row in range(len(chosen)):
        add_values(models, chosen[row], first, 1.0, design[row])
    return fit_columns(y, weights, design, True, False)


def mass_traces(run: PreparedRun, profile: RunProfile, peak_width_s: float | None = None) -> Traces:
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
    return Traces(starts, first, values, masses, step, times, widths, summed, step * run.detector.clip_level)


def _lone_pulse(values: Floats) -> float:
    """The size of points with nothing before or after them, weighted as their variance is."""
    lone = values[1:-1][(values[1:-1] > 0) & (values[:-2] == 0) & (values[2:] == 0)]
    if len(lone) < _FEWEST_PULSES:
        return 0.0
    lone = np.minimum(lone, np.quantile(lone, _PULSE_QUANTILE))
    return float(lone @ lone / lone.sum())


def _nominal_traces(run: Run, step: int, count: int) -> tuple[Ints, Ints, Floats, Floats]:
    nominal = nominal_mass(run.mz).astype(int)
    used = np.bincount(nominal) > 0
    present, trace = np.flatnonzero(used).astype(float), (np.cumsum(used) - 1)[nominal]
    point = np.repeat(np.arange(run.scans) // step, np.diff(run.offsets))
    whole = point < count
    values = np.bincount((trace * count + point)[whole], run.intensity[whole], len(present) * count).astype(float)
    return np.arange(len(present) + 1) * count, np.zeros(len(present), int), values, np.repeat(present, count)


def _accurate_traces(run: Run, profile: RunProfile, step: int, count: int) -> tuple[Ints, Ints, Floats, Floats]:
    least_ppm = max(profile.resolved_ppm / 2, _NARROWEST_PPM) if profile.resolved_ppm else _UNCROWDED_PPM
    window = (least_ppm, profile.mass_variance, profile.mass_counting)
    index, last = run.index, count * step

    def band(bucket: int) -> tuple[Ints, Ints, Floats, Floats]:
        points = slice(index.starts[max(bucket, 0)], index.starts[min(bucket + _BAND, len(index.starts) - 1)])
        scan, mz, intensity = index.scan[points], index.mz[points], index.intensity[points]
        offsets = np.r_[0, np.cumsum(np.bincount(scan, minlength=run.scans))]
        order = _scan_order(scan, offsets)[: offsets[last]]
        return _band_traces((offsets[: last + 1], mz[order], intensity[order]), scan[order], window, step)

    # Bands fit in the processor's cache, and are cut between nominal masses, where few ions lie.
    bands = thread_map(band, range(int(UNIT_BOUNDARY * BUCKETS_PER_DA) - _BAND, len(index.starts) - 1, _BAND))
    lengths, first, values, masses = (np.concatenate(column) for column in zip(*bands, strict=True))
    return np.r_[0, np.cumsum(lengths)], first, values, masses


def _band_traces(
    scans: tuple[Ints, Floats, Floats], scan: Ints, window: tuple[float, float, float], step: int
) -> tuple[Ints, Ints, Floats, Floats]:
    """The lengths, first points, values and masses of the traces in one band of m/z."""
    offsets, mz, intensity = scans
    seeds = _seeds(scans, window)
    seeds = seeds[np.argsort(-intensity[seeds], kind="stable")]
    owner = np.full(len(mz), -1, np.int32)
    spans = _follow(scans, window, seeds, scan[seeds].astype(np.int64), step + 1, owner)
    first = np.maximum(spans[:, 0] // step - 2, 0)
    lengths = np.minimum(spans[:, 1] // step + 3, (len(offsets) - 1) // step) - first
    points = np.flatnonzero(owner >= 0)
    slots = (np.cumsum(lengths) - lengths - first)[owner[points]] + scan[points] // step
    values = np.bincount(slots, intensity[points], lengths.sum()).astype(float)
    moments = np.bincount(slots, intensity[points] * mz[points], lengths.sum())
    return lengths, first, values, moments / np.maximum(values, 1e-30)


@compiled
def _scan_order(scan: Ints, offsets: Ints) -> Ints:
    """The order that files points by scan, and keeps their order within one."""
    order, free = np.empty(len(scan), np.int64), offsets.copy()
    for point in range(len(scan)):
        order[free[scan[point]]] = point
        free[scan[point]] += 1
    return order


@compiled
def _reach(window: tuple[float, float, float], mz: float, intensity: float) -> float:
    """How far a centroid this strong may lie from its trace's mass."""
    return 1e-6 * mz * max(window[0], _MASS_SDS * np.sqrt(window[1] + window[2] / intensity))


@compiled
def _seeds(scans: tuple[Ints, Floats, Floats], window: tuple[float, float, float]) -> Ints:
    """The points that have a weaker one of the same mass in the scans before and after. Stray points have none."""
    offsets, mz, intensity = scans
    found, count = np.empty(len(mz), np.int64), 0
    for scan in range(1, len(offsets) - 2):
        before, after = offsets[scan - 1], offsets[scan + 1]
        for point in range(offsets[scan], offsets[scan + 1]):
            reach = _PAIR_REACH * _reach(window, mz[point], intensity[point])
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
                weight *= _MEMORY
                for near in range(max(point - 1, offsets[scan]), min(point + 1, offsets[scan + 1])):
                    if owner[near] < 0 and abs(mz[near] - mass) < _reach(window, mass, intensity[near]):
                        owner[near], last = count, scan
                        weight += intensity[near]
                        mass += (mz[near] - mass) * intensity[near] / weight
                scan += direction
            spans[count, side] = last
        count += 1
    return spans[:count]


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
    moved = np.where(values >= traces.clip_level, values, np.maximum(moved, 0))
    return replace(traces, values=moved.ravel())
