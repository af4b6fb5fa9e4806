"""Fitting the shapes of overlapping peaks, and sharing each ion's trace among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats
from engine.library.peak_finding import Peak
from engine.library.run_view import RunView

# Sharing tries every subset of the peaks.
MOST_PEAKS = 6
MOST_NEIGHBOURS = 4
_MODEL_IONS = 12
_STEPS = 12
# A neighbour reaches under a peak from so many widths, if it has this share of its height.
_NEIGHBOUR_WIDTHS, _NEIGHBOUR_SHARE = 3.5, 0.02
# No shape fits better than this share of an ion's height.
SHAPE_ERROR = 0.02
# An ion is shared for a gain of this chi-squared, and this share of its own.
_PRICE, _PRICE_SHARE = 6, 0.005
# The priors of an apex in widths, of the log of a half width, and of the tail's power.
_APEX_PRIOR, _WIDTH_PRIOR, _POWER_PRIOR = 0.15, 0.2, 0.15
# A fit has settled when a step gains less than this share.
_SETTLED = 0.015
# A peak this many times the usual width starts from its own.
_OVERLOADED = 1.5
# A peak is the sum of two within so many widths if they fit it with under this many times the misfit.
_PHANTOM_WIDTHS, _PHANTOM_MISFIT = 1.1, 1.3


@dataclass(frozen=True, eq=False)
class Shapes:
    """Peaks over the scans `first:stop`, with a spectrum of their strongest ions each."""

    first: int
    stop: int
    # A row per peak: apex, and the half widths before and after it, in scans.
    parameters: Floats
    # 2 for a Gaussian tail, towards 1 for an exponential one.
    tail_power: float
    mz: Floats
    # Peaks by ions.
    heights: Floats
    # The sum of squared residuals, in units of the noise, for each ion.
    misfit: Floats

    def curves(self, scans: Floats) -> Floats:
        """Peaks by scans, each with a height of 1."""
        return _curves(self.parameters, np.array(self.tail_power), scans)

    def width(self, peak: int) -> float:
        return float(self.parameters[peak, 1:].sum())


def _curves(parameters: Floats, tail_power: Floats, scans: Floats) -> Floats:
    apex, front, tail = (parameters[..., column, None] for column in range(3))
    offset = scans - apex
    after = (np.maximum(offset, 0) / tail) ** tail_power[..., None, None]
    return np.exp(-np.log(2) * ((np.minimum(offset, 0) / front) ** 2 + after))


def without_baseline(values: Floats) -> Floats:
    """What is left along the last axis once a straight line is fitted."""
    basis = _line_basis(values.shape[-1])
    return values - (values @ basis) @ basis.T


@lru_cache(maxsize=256)
def _line_basis(length: int) -> Floats:
    return np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))[0]


@lru_cache(maxsize=MOST_PEAKS)
def _subsets(count: int) -> Bools:
    return (np.arange(1, 2**count)[:, None] >> np.arange(count)) & 1 == 1


def share(curves: Floats, traces: Floats, price: Floats | float = 0.0) -> Floats:
    """Heights of zero or more, peaks by ions, that best add up to traces without a baseline.

    A further peak is used for an ion only if it lowers the sum of squared residuals by more than `price`.
    """
    if len(curves) == 1:
        return np.maximum(curves @ traces.T, 0) / (np.sum(curves**2) + 1e-9)
    used = _subsets(len(curves))
    identity = np.eye(len(curves))
    normal = (curves @ curves.T) * (used[:, :, None] & used[:, None]) + identity * (~used[:, None] + 1e-9)
    overlap = curves @ traces.T
    heights = np.linalg.inv(normal) @ (overlap * used[:, :, None])
    heights *= (heights >= 0).all(axis=1, keepdims=True)
    best = np.argmax((heights * overlap).sum(axis=1) - used.sum(axis=1)[:, None] * price, axis=0)
    return heights[best, :, np.arange(len(traces))].T


def neighbours_of(view: RunView, peak: Peak, peaks: Sequence[Peak]) -> list[Peak]:
    """The other peaks that reach furthest under this one."""
    fwhm = max(view.fwhm(peak.position), peak.width)
    near = [
        other for other in peaks if other is not peak and abs(other.position - peak.position) < _NEIGHBOUR_WIDTHS * fwhm
    ]
    near = [other for other in near if other.height >= _NEIGHBOUR_SHARE * peak.height]
    near.sort(key=lambda other: 2 * abs(other.position - peak.position) / fwhm - np.log(other.height))
    return near[:MOST_NEIGHBOURS]


def fit_shapes(view: RunView, peaks: Sequence[Peak], like: Shapes | None = None) -> Shapes:
    """Fit all the peaks at once, around the first of them, or on the ions and scans of the fit that it is `like`."""
    first, stop = (like.first, like.stop) if like else _fit_span(view, peaks)
    mz = like.mz if like else _model_ions(view, peaks)
    traces = view.traces(mz, first, stop)[0]
    # No shape is exact, so a strong ion gets no more say than a 2% error would give it.
    scale = np.hypot(view.profile.noise.sd(traces.mean(axis=1)), SHAPE_ERROR * traces.max(axis=1))
    traces = without_baseline(traces) / scale[:, None]
    # Without a price on sharing, a wide peak fits just as well as a narrow one plus some of its neighbour.
    price = _PRICE + _PRICE_SHARE * np.sum(traces**2, axis=1)

    def solve(curves: Floats) -> tuple[Floats, float]:
        heights = share(curves, traces, price)
        return heights, price @ np.maximum(np.count_nonzero(heights, axis=0) - 1, 0)

    def draw(steps: Floats) -> Floats:
        return without_baseline(prior.curves(steps, scans))

    scans = np.arange(first, stop, dtype=float)
    prior = ShapePrior.around(view, peaks, np.array([_APEX_PRIOR * peak.width for peak in peaks]))
    parameters, power = prior.shapes(refine_shapes(prior.no_steps, draw, traces, solve))
    curves = without_baseline(_curves(parameters, power, scans))
    heights = share(curves, traces, _PRICE)
    residual = traces - heights.T @ curves
    return Shapes(first, stop, parameters, float(power), mz, heights * scale, np.sum(residual**2, axis=1))


@dataclass(frozen=True, eq=False)
class ShapePrior:
    """A row per peak: its apex and the logs of its half widths, and how far each is likely to be off."""

    start: Floats
    freedom: Floats

    @classmethod
    def around(cls, view: RunView, peaks: Sequence[Peak], apex_sd: Floats) -> Self:
        start = np.array([[peak.position, *np.log(_starting_half_widths(view, peak))] for peak in peaks])
        return cls(start, np.column_stack([apex_sd, np.full((len(peaks), 2), _WIDTH_PRIOR)]))

    @property
    def no_steps(self) -> Floats:
        return np.zeros(self.start.size + 1)

    def shapes(self, steps: Floats) -> tuple[Floats, Floats]:
        """The `parameters` and `tail_power` that lie these many standard deviations from the start."""
        values = self.start + self.freedom * steps[..., :-1].reshape(*steps.shape[:-1], -1, 3)
        values[..., 1:] = np.exp(values[..., 1:])
        return values, 2 + _POWER_PRIOR * steps[..., -1]

    def curves(self, steps: Floats, scans: Floats) -> Floats:
        return _curves(*self.shapes(steps), scans)


def refine_shapes(
    steps: Floats, draw: Callable[[Floats], Floats], traces: Floats, solve: Callable[[Floats], tuple[Floats, float]]
) -> Floats:
    """Gauss-Newton on the steps of a `ShapePrior`. `draw` gives the curves, `solve` the heights and their price."""

    def evaluate(steps: Floats) -> tuple[float, Floats, Floats, Floats]:
        trials = steps + np.vstack([np.zeros(len(steps)), 1e-4 * np.eye(len(steps))])
        curves = draw(trials)
        heights, price = solve(curves[0])
        residual = traces - heights.T @ curves[0]
        return float(np.sum(residual**2) + price + steps @ steps), curves, heights, residual

    damping = 1.0
    cost, curves, heights, residual = evaluate(steps)
    for _ in range(_STEPS):
        jacobian = _jacobian(curves, heights)
        normal = jacobian @ jacobian.T
        normal += np.eye(len(steps)) * (1 + 0.01 * damping * np.diag(normal))
        trial = np.clip(steps + np.linalg.solve(normal, jacobian @ residual.ravel() - steps), -6, 6)
        result = evaluate(trial)
        gain = cost - result[0]
        if gain > 0:
            steps, (cost, curves, heights, residual) = trial, result
        if abs(gain) < _SETTLED * cost:
            break
        damping *= 0.3 if gain > 0 else 30
    return steps


def _jacobian(curves: Floats, heights: Floats) -> Floats:
    """How the model changes with each parameter, less what a change of the heights could do as well."""
    slopes = (curves[1:] - curves[0]) / 1e-4
    if len(heights) == 1:
        slopes = slopes - slopes @ curves[0].T * curves[0] / (np.sum(curves[0] ** 2) + 1e-9)
        return (heights.T * slopes).reshape(len(slopes), -1)
    changes = heights.T @ slopes
    used = curves[0] * (heights.T > 0)[:, :, None]
    normal = used @ used.transpose(0, 2, 1) + 1e-9 * np.eye(len(heights))
    by_ion = changes.transpose(1, 0, 2)
    by_ion = by_ion - by_ion @ used.transpose(0, 2, 1) @ np.linalg.solve(normal, used)
    return by_ion.transpose(1, 0, 2).reshape(len(changes), -1)


def _starting_half_widths(view: RunView, peak: Peak) -> Floats:
    usual = view.half_widths(peak.position)
    # Only a peak far wider than the rest, such as an overloaded one, starts from its own width.
    return usual * max(peak.width / (_OVERLOADED * usual.sum()), 1)


def _fit_span(view: RunView, peaks: Sequence[Peak]) -> tuple[int, int]:
    centre = peaks[0].position
    fwhm = max(view.fwhm(centre), peaks[0].width / 1.2)
    positions = [peak.position for peak in peaks if abs(peak.position - centre) < 2 * fwhm]
    low, high = min(centre - 2 * fwhm, min(positions) - fwhm), max(centre + 2.5 * fwhm, max(positions) + fwhm)
    return view.span(centre, low - 1, high + 1)


def _model_ions(view: RunView, peaks: Sequence[Peak]) -> Floats:
    counts = [2 * _MODEL_IONS] + [_MODEL_IONS] * (len(peaks) - 1)
    strongest = [np.argsort(-peak.intensity)[:count] for peak, count in zip(peaks, counts, strict=True)]
    mz = np.concatenate([peak.mz[ions] for peak, ions in zip(peaks, strongest, strict=True)])
    return view.group_ions(mz, np.ones(len(mz)))


def without_phantoms(view: RunView, peaks: Sequence[Peak]) -> list[Peak]:
    """Drop peaks that are only the sum of their neighbours: ions that two compounds share peak between them."""
    kept = list(peaks)
    for peak in sorted(peaks, key=lambda peak: peak.height):
        reach = _PHANTOM_WIDTHS * view.fwhm(peak.position)
        neighbours = neighbours_of(view, peak, kept)
        offsets = [
            other.position - peak.position for other in neighbours if abs(other.position - peak.position) < reach
        ]
        if not offsets or not min(offsets) < 0 < max(offsets):
            continue
        whole = fit_shapes(view, [peak, *neighbours])
        if fit_shapes(view, neighbours, like=whole).misfit.sum() < _PHANTOM_MISFIT * whole.misfit.sum():
            kept.remove(peak)
    return kept
