"""Fitting one peak shape, a sloping baseline and any overlapping neighbours to each ion's trace.

Positions and widths are in points of the trace. A shape is (apex, front, tail): a Gaussian with one standard
deviation before the apex and another after it.
"""

from typing import Any

import numpy as np

from engine.arrays import Floats, compiled
from engine.chromatography.noise import Noise, variance

Shape = tuple[float, float, float]

ION_FIT = np.dtype(
    [
        ("height", "f8"),
        ("error", "f8"),
        # The most that the compound can have put there, whatever else is under the peak.
        ("ceiling", "f8"),
        ("baseline", "f8"),
        ("coelutes", "?"),
        # It has a peak of its own, but a little off.
        ("shifted", "?"),
        # The share of the run around it in which this ion rises as high by itself.
        ("chance", "f8"),
        ("expected", "f8"),
        ("state", "i1"),
    ],
    align=True,
)

HALF_WIDTH_PER_SIGMA = 1.1774
# Where a neighbour's apex may lie, in widths at half height.
_NEIGHBOUR_OFFSETS = np.array([-2.0, -1.6, -1.3, -1.05, -0.85, -0.6, -0.35, 0.35, 0.6, 0.85, 1.05, 1.3, 1.6, 2.0])
# Closer than this, two peaks cannot be told from one that is shifted.
_SEPARABLE = 0.8
_LARGEST_SHIFT = 0.2
# No model peak fits a real one better than this share of its height.
_MODEL_ERROR = 0.02
_SIGNIFICANT = 3.0
# Beyond this a Gaussian is under a millionth of its height, and not worth computing.
_FAR_SIGMAS = 5.3
# Times the run's typical peak.
_WIDEST = 6.0
# A shape is fitted this many sigmas either way.
_FIT_SIGMAS = 3.0
# An ion's peak is recorded in at least so many scans, and its fit is at most this many times its highest point.
_FEWEST_RECORDED, _OVERSHOOT = 3, 1.5
# Points this many widths from the apex are not the peak's own.
OWN_WIDTHS = 1.5
# In variances of a point: the misfit at which neighbours are tried, and what one has to take away.
_MISFIT_TO_TRY, _NEIGHBOUR_GAIN = 12, 9
# A flank has ended where the trace climbs again by this share of the top.
_CLIMB = 0.1
# A top is only the crown of a wider peak if that is this many times as wide, and no more than so much sharper.
_WIDER, _SHARPER_CROWN = 1.5, 1.6
# The search for a shape: its first and last step as a share of the width, and its most rounds.
_FIRST_STEP, _LAST_STEP, _ROUNDS = 0.25, 0.02, 24
# A shape stays above this share of the typical width, and its apex moves by at most so many of its two sigmas.
_NARROWEST, _FURTHEST_MOVE = 0.55, 0.6
# How far the log of a peak's width, or of its skew, usually lies from the run's.
_SHAPE_SPREAD = 0.3


@compiled
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _subtract(a: Floats, factor: float, b: Floats) -> None:
    for i in range(len(a)):
        a[i] -= factor * b[i]


@compiled
def _draw(shape: Shape, first: int, out: Floats) -> None:
    apex, front, tail = shape
    for i in range(len(out)):
        distance = (first + i - apex) / (front if first + i < apex else tail)
        out[i] = np.exp(-0.5 * distance * distance) if abs(distance) < _FAR_SIGMAS else 0.0


@compiled
def _detrend(y: Floats) -> None:
    """Take out the best straight line, so that what is fitted afterwards is fitted together with a baseline."""
    middle, mean, moment = (len(y) - 1) / 2, 0.0, 0.0
    for i in range(len(y)):
        mean += y[i]
        moment += y[i] * (i - middle)
    mean /= len(y)
    slope = moment / max(len(y) * (len(y) ** 2 - 1) / 12, 1e-9)
    for i in range(len(y)):
        y[i] -= mean + slope * (i - middle)


@compiled
def span(shape: Shape, sigmas: float, points: int) -> tuple[int, int]:
    apex, front, tail = shape
    return max(int(np.ceil(apex - sigmas * front - 1)), 0), min(int(apex + sigmas * tail + 2), points)


@compiled
def height_filter(shape: Shape, first: int, stop: int) -> Floats:
    """Weights whose sum over `trace[first:stop]` is the least-squares height of the peak above a straight line."""
    weights = np.empty(stop - first)
    _draw(shape, first, weights)
    _detrend(weights)
    norm = max(dot(weights, weights), 1e-12)
    for i in range(len(weights)):
        weights[i] /= norm
    return weights


@compiled
def fit_ions(traces: Floats, shape: Shape, noise: Noise, ions: Any) -> None:
    """Fill in each ion's height, error, ceiling and baseline, whether it follows the shape, and a first chance."""
    apex, front, tail = shape
    first, stop = span(shape, _FIT_SIGMAS, traces.shape[1])
    points, width = stop - first, HALF_WIDTH_PER_SIGMA * (front + tail)
    weights = height_filter(shape, first, stop)
    norm = dot(weights, weights)
    # Each neighbour, less what the peak and baseline can mimic of it; `leaks` is the height that it would add.
    neighbours, leaks = np.empty((len(_NEIGHBOUR_OFFSETS), points)), np.empty(len(_NEIGHBOUR_OFFSETS))
    for k in range(len(leaks)):
        _draw((apex + _NEIGHBOUR_OFFSETS[k] * width, front, tail), first, neighbours[k])
        _detrend(neighbours[k])
        leaks[k] = dot(weights, neighbours[k])
        _subtract(neighbours[k], leaks[k] / norm, weights)

    top = min(max(int(apex + 0.5), 1), traces.shape[1] - 2)
    residual, own_weights = np.empty(points), np.empty(points)
    for j in range(len(traces)):
        y, ion = traces[j, first:stop], ions[j]
        scatter, silent = 0.0, True
        for i in range(points):
            silent &= y[i] == 0
        # At accurate mass, most windows of an absent compound are empty. This is what the fit below gives for those.
        if silent and first < top < stop - 1:
            ion.height, ion.baseline, ion.error = 0.0, 0.0, np.sqrt(norm * variance(noise, 0.0))
            ion.ceiling = min(2 * np.sqrt(variance(noise, 0.0)), _SIGNIFICANT * ion.error) + noise.threshold
            ion.coelutes, ion.shifted, ion.chance = False, False, 1 / traces.shape[1]
            continue
        for i in range(points):
            residual[i], own_weights[i] = y[i], weights[i]
            scatter += variance(noise, y[i])
        _detrend(residual)
        height = dot(weights, residual)
        _subtract(residual, height / norm, weights)
        scatter = scatter / points + (_MODEL_ERROR * height) ** 2
        height, shift, fitted = _fit_neighbours(residual, own_weights, height, scatter, neighbours, leaks)

        counted, recorded = 0.0, 0
        for i in range(points):
            counted += own_weights[i] ** 2 * variance(noise, y[i])
            recorded += y[i] > 0 and -2 * front <= first + i - apex <= 2 * tail
        misfit = dot(residual, residual) / max(points - 3 - 2 * fitted, 1) * dot(own_weights, own_weights)
        highest = max(traces[j, top - 1], traces[j, top], traces[j, top + 1])
        ion.height, ion.error = height, np.sqrt(max(counted, misfit))
        ion.baseline = max(traces[j, top] - height, 0.0)
        ion.ceiling = highest + 2 * np.sqrt(variance(noise, highest))
        if shift <= _LARGEST_SHIFT:
            ion.ceiling = min(ion.ceiling, max(height, 0.0) + _SIGNIFICANT * np.sqrt(counted + 2 * misfit))
        ion.ceiling += noise.threshold
        is_peak = height > _SIGNIFICANT * ion.error and recorded >= min(_FEWEST_RECORDED, int(width + 0.5))
        is_peak = is_peak and height < _OVERSHOOT * highest
        ion.coelutes, ion.shifted = is_peak and shift <= _LARGEST_SHIFT, is_peak and shift > _LARGEST_SHIFT
        above = 1.0
        for i in range(traces.shape[1] if is_peak else 0):
            above += traces[j, i] > ion.baseline + height / 2 and abs(i - apex) > OWN_WIDTHS * width
        ion.chance = above / traces.shape[1]


@compiled
def _fit_neighbours(
    residual: Floats, weights: Floats, height: float, scatter: float, neighbours: Floats, leaks: Floats
) -> tuple[float, float, int]:
    """Add up to two neighbours where they halve the misfit, updating the residual and the height's weights.

    Returns the height, how far the ion's own apex lies off (in widths), and the number of neighbours.
    """
    if dot(residual, residual) < _MISFIT_TO_TRY * scatter:
        return height, 0.0, 0
    for fitted in range(2):
        best, gain = -1, max(0.5 * dot(residual, residual), _NEIGHBOUR_GAIN * scatter)
        for k in range(len(leaks)):
            overlap = norm = 0.0
            for i in range(len(residual)):
                overlap, norm = overlap + residual[i] * neighbours[k, i], norm + neighbours[k, i] ** 2
            if overlap > 0 and norm > 1e-9 and overlap**2 > gain * norm:
                best, gain = k, overlap**2 / norm
        if best < 0:
            return height, 0.0, fitted
        chosen, leak, offset = neighbours[best].copy(), leaks[best], abs(_NEIGHBOUR_OFFSETS[best])
        norm = dot(chosen, chosen)
        size = dot(residual, chosen) / norm
        _subtract(residual, size, chosen)
        if offset < _SEPARABLE:
            return height, offset * size / max(height - size * leak + size, 1e-9), fitted + 1
        height -= size * leak
        _subtract(weights, leak / norm, chosen)
        if fitted:
            break
        neighbours, leaks = neighbours.copy(), leaks.copy()
        for k in range(len(leaks)):
            common = dot(neighbours[k], chosen) / norm
            _subtract(neighbours[k], common, chosen)
            leaks[k] -= common * leak
    return height, 0.0, 2


@compiled
def widen_shape(trace: Floats, shape: Shape) -> Shape:
    """A much wider shape if this one is only the crown of an overloaded or broad peak; otherwise the same one.

    A fit cannot find that out by itself, since within its own narrow span every broad top is the same parabola.
    """
    top = min(max(int(shape[0] + 0.5), 0), len(trace) - 1)
    lows, halves = np.empty(2), np.empty(2)
    for side in range(2):
        at, lowest = top, trace[top]
        while 0 <= at < len(trace) and trace[at] - lowest <= _CLIMB * trace[top]:
            lowest = min(lowest, trace[at])
            at += 2 * side - 1
        lows[side] = lowest
    rise = trace[top] - lows.max()
    for side in range(2):
        at = top
        while trace[at] > trace[top] - rise / 2:
            at += 2 * side - 1
        halves[side] = max(abs(at - top) - 0.5, 0.5) / HALF_WIDTH_PER_SIGMA
    if not _WIDER < halves.sum() / (shape[1] + shape[2]) < _WIDEST:
        return shape
    # A narrow peak that sits on a broad one has a sharper crown than the broad one alone would have.
    wide, (first, stop) = (float(top), halves[0], halves[1]), span(shape, _FIT_SIGMAS, len(trace))
    weights, model = height_filter(shape, first, stop), np.empty(stop - first)
    _draw(wide, first, model)
    return wide if dot(weights, trace[first:stop]) < _SHARPER_CROWN * rise * dot(weights, model) else shape


@compiled
def refine_shape(trace: Floats, shape: Shape, typical: Shape) -> Shape:
    """The shape near this one that fits a trace best, held loosely to the run's typical widths."""
    first, stop = span(shape, _FIT_SIGMAS, len(trace))
    target, model = trace[first:stop].copy(), np.empty(stop - first)
    _detrend(target)
    total = dot(target, target)
    best, least, step = shape, np.inf, _FIRST_STEP
    for _ in range(_ROUNDS):
        apex, front, tail = start = best
        move, grow = step * (front + tail), 1 + step
        for trial in (
            start,
            (apex - move, front, tail),
            (apex + move, front, tail),
            (apex, front * grow, tail * grow),
            (apex, front / grow, tail / grow),
            (apex - move / 4, front / grow, tail * grow),
            (apex + move / 4, front * grow, tail / grow),
        ):
            wider, skew = (
                (trial[1] + trial[2]) / (typical[1] + typical[2]),
                trial[2] / trial[1] * typical[1] / typical[2],
            )
            if not _NARROWEST < wider < _WIDEST or abs(trial[0] - shape[0]) > _FURTHEST_MOVE * (shape[1] + shape[2]):
                continue
            _draw(trial, first, model)
            _detrend(model)
            unexplained = total - max(dot(model, target), 0.0) ** 2 / max(dot(model, model), 1e-12)
            cost = len(target) * np.log(unexplained + 1e-4 * total) + (np.log(wider) / _SHAPE_SPREAD) ** 2
            cost += (np.log(skew) / _SHAPE_SPREAD) ** 2
            if cost < least:
                best, least = trial, cost
        if best == start:
            step /= 2
            if step < _LAST_STEP:
                break
    return best
