"""Sharing each ion's peak out among the model peaks near it."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled, thread_map
from engine.chromatography.mass_traces import Ragged, Traces, add_values, fit_models
from engine.chromatography.noise import Noise, variance
from engine.separation.ion_peaks import IonPeaks
from engine.separation.models import Models, apex_reach

# No model follows an ion more closely than this share of its height, and this share of each point.
_MODEL_ERROR, _POINT_ERROR = 0.01, 0.03
_BATCH = 4000
_MOST_SHARES = 6
# The columns of the rows that the kernel fills.
_MODEL, _PEAK, _HEIGHT, _ERROR, _MISFIT, _PART = range(6)
# Models closer than this, in widths, are too alike to say which of them a shared ion belongs to.
_CROWDED = 0.5
# An ion is fitted at least this many widths either way.
_FIT_WIDTHS = 1.5
# An ion is a model's own within this many times its reach of the apex, if the model has this share of it.
_OWN_REACH, _OWN_PART = 1.5, 0.6
# A shared ion is certain at so many standard errors, with a misfit under this share of its height.
_CERTAIN_ERRORS, _CERTAIN_MISFIT = 3.5, 0.25
# A step of this many usual ones is a pause in the acquisition.
_PAUSE = 2.5


@dataclass(frozen=True, eq=False)
class Shares:
    """What each ion peak gives to each model, in order of model and m/z."""

    model: Ints
    peak: Ints
    mz: Floats
    height: Floats
    # In counts × seconds.
    area: Floats
    signal_to_noise: Floats
    # The root mean square of what the fit leaves beyond the noise, as a share of this height.
    misfit: Floats
    # Its share of what the ion peak gives to all models.
    part: Floats
    # The ion peaks at the model's apex.
    own: Bools
    # Own, or clearly parted from a neighbour. Stein 1999 likewise flags the rest as uncertain.
    certain: Bools
    # By model: the time from scan to scan.
    intervals_s: Floats


def extract(traces: Traces, peaks: IonPeaks, models: Models, interval_s: float) -> Shares:
    usual = traces.widths[peaks.apex.astype(int)]
    reach = np.maximum(peaks.width, usual)
    low = np.maximum(np.minimum(peaks.left - usual / 2, peaks.apex - _FIT_WIDTHS * reach), 0).astype(int)
    high = np.minimum(
        np.maximum(peaks.right + usual / 2, peaks.apex + _FIT_WIDTHS * reach) + 2, len(traces.times_s)
    ).astype(int)
    near = np.searchsorted(models.apex, [low - 2 * reach, high + reach])
    windows = np.column_stack([peaks.trace, low, high, peaks.valley_before, peaks.valley_after, *near])

    def batch(first: int) -> Floats:
        limits = first, min(first + _BATCH, len(peaks))
        noise = traces.noise, traces.clip_level
        return _fit_peaks(
            traces.ragged, windows, peaks.height, peaks.flicker, models.shapes, models.apex, *noise, *limits
        )

    rows = np.concatenate([np.empty((0, 6)), *thread_map(batch, range(0, len(peaks), _BATCH))])
    rows = rows[np.lexsort((peaks.mz[rows[:, 1].astype(int)], rows[:, 0]))]
    model, peak = rows[:, 0].astype(int), rows[:, 1].astype(int)
    height, error, excess, part = rows[:, 2:].T
    strength = height / error
    centred = np.abs(peaks.apex[peak] - models.apex[model]) <= _OWN_REACH * apex_reach(peaks)[peak]
    own = (centred | peaks.clipped[peak]) & (part > _OWN_PART)
    gaps = np.diff(models.apex, prepend=-np.inf, append=np.inf)
    crowded = np.minimum(gaps[:-1], gaps[1:]) < _CROWDED * models.width
    certain = own | (~crowded[model] & (strength >= _CERTAIN_ERRORS) & (excess < _CERTAIN_MISFIT * height))
    sums = np.add.reduceat(models.shapes[2], models.shapes[0][:-1]) if len(models) else np.empty(0)
    intervals = _local_interval(traces, models, interval_s)
    area = height * sums[model] * intervals[model]
    return Shares(
        model,
        peak,
        peaks.mz[peak],
        height / traces.step,
        area,
        strength,
        excess / height,
        part,
        own,
        certain,
        intervals,
    )


def _local_interval(traces: Traces, models: Models, interval_s: float) -> Floats:
    """The time per scan under each model: the rate changes between the periods of a SIM method."""
    steps = np.diff(traces.times_s) / traces.step
    if not len(steps):
        return np.full(len(models), interval_s)
    around = np.clip(models.apex.astype(int)[:, None] + np.arange(-3, 4), 0, len(steps) - 1)
    local = steps[around]
    # The mean evens out rounded times; a pause in the acquisition is left out of it.
    usual = local <= _PAUSE * np.maximum(np.median(local, axis=1, keepdims=True), interval_s)
    return (local * usual).sum(axis=1) / usual.sum(axis=1)


@compiled
def _fit_peaks(
    traces: Ragged,
    windows: Ints,
    heights: Floats,
    flicker: Floats,
    shapes: Ragged,
    apex: Floats,
    run_noise: Noise,
    clip_level: float,
    first: int,
    stop: int,
) -> Floats:
    """Rows of (model, peak, height, error, misfit, part of the peak) for the models between each peak's valleys."""
    rows, count = np.empty((_MOST_SHARES * (stop - first), 6)), 0
    for peak in range(first, stop):
        trace, low, high, before, after, first_model, stop_model = windows[peak]
        y, weights = np.zeros(high - low), np.zeros(high - low)
        add_values(traces, trace, low, 1.0, y)
        noise, floor = Noise(run_noise.constant, run_noise.counting, flicker[peak], 0.0), y[0]
        for value in y:
            floor = min(floor, value)
        for point in range(len(y)):
            level = (y[max(point - 1, 0)] + y[point] + y[min(point + 1, len(y) - 1)]) / 3
            error = variance(noise, level) + (_MODEL_ERROR * heights[peak]) ** 2
            error += (_POINT_ERROR * (level - floor)) ** 2
            weights[point] = 1 / error if y[point] < clip_level else 0.0
        found, errors, misfit = fit_models(y, weights, low, shapes, np.arange(first_model, stop_model))
        start, total = count, 0.0
        for column in range(len(found)):
            model = first_model + column
            if (
                found[column] > 0
                and max(before, low) <= apex[model] < min(after, high)
                and count - start < _MOST_SHARES
            ):
                row = rows[count]
                row[_MODEL], row[_PEAK], row[_HEIGHT], row[_ERROR] = model, peak, found[column], errors[column]
                row[_MISFIT] = np.sqrt(
                    max(misfit - 1, 0.0) * (variance(noise, floor + heights[peak] / 2) + (0.02 * heights[peak]) ** 2)
                )
                total += found[column]
                count += 1
        for row_number in range(start, count):
            rows[row_number, _PART] = rows[row_number, _HEIGHT] / total
    return rows[:count]
