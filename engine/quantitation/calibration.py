"""Calibration curves: fitting them, judging them and reading amounts off them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.errors import InputError
from engine.quantitation.settings import Model, Weight
from engine.stats import student_t

# The powers of x that each model fits.
_POWERS = {Model.LINEAR: (0, 1), Model.QUADRATIC: (0, 1, 2), Model.THROUGH_ZERO: (1,), Model.AVERAGE_RF: (1,)}
_WEIGHT_POWERS = {Weight.NONE: 0, Weight.ONE_OVER_X: 1, Weight.ONE_OVER_X2: 2}
# A proportional response has an elasticity of 1. Below this, doubling the amount adds under 5% to the response.
_FLAT_ELASTICITY = 0.05
# A quadratic through fewer levels has too little freedom to be tested.
FEWEST_FOR_CURVATURE = 5
# Precise standards prove a bend that is of no consequence. It counts if it moves a response by this share.
_BEND_THAT_COUNTS = 0.05


@dataclass(frozen=True, eq=False)
class Curve:
    """y = intercept + slope x + quadratic x², with the points that it was fitted to."""

    model: Model
    x: Floats
    y: Floats
    weights: Floats
    intercept: float
    slope: float
    quadratic: float

    def response(self, x: ArrayLike) -> Floats:
        at = np.asarray(x, float)
        return self.intercept + self.slope * at + self.quadratic * at**2

    def amount(self, y: ArrayLike) -> Floats:
        if not self.quadratic and self.slope > 0:
            return (np.asarray(y, float) - self.intercept) / self.slope
        return invert(y, self.intercept, self.slope, self.quadratic)

    @property
    def freedom(self) -> int:
        return len(self.x) - len(_POWERS[self.model])

    @cached_property
    def residual_sum(self) -> float:
        return float(self.weights @ (self.y - self.response(self.x)) ** 2)

    @cached_property
    def total_sum(self) -> float:
        return float(self.weights @ (self.y - self.weights @ self.y / self.weights.sum()) ** 2)

    @cached_property
    def residual_sd(self) -> float:
        return math.sqrt(self.residual_sum / self.freedom) if self.freedom > 0 else math.nan

    @property
    def r2(self) -> float:
        """About the mean for every model: about zero, a line forced through zero would always look good."""
        return 1 - self.residual_sum / self.total_sum if self.freedom > 0 and self.total_sum > 0 else math.nan

    @cached_property
    def response_factors(self) -> Floats:
        return self.y[self.x > 0] / self.x[self.x > 0]

    @cached_property
    def rsd_pct(self) -> float:
        factors = self.response_factors
        mean, sd = mean_and_sd(factors)
        return 100 * sd / mean if mean else math.nan

    @cached_property
    def relative_errors(self) -> Floats:
        above_zero = self.x > 0
        return self.amount(self.y[above_zero]) / self.x[above_zero] - 1

    @cached_property
    def rse_freedom(self) -> int:
        return self.freedom - int((self.x <= 0).sum())

    @property
    def rse_pct(self) -> float:
        """The relative standard error of EPA Method 8000D."""
        errors = self.relative_errors
        return 100 * math.sqrt(errors @ errors / self.rse_freedom) if self.rse_freedom > 0 else math.nan

    @cached_property
    def x_mean(self) -> float:
        return float(self.weights @ self.x / self.weights.sum())

    @cached_property
    def x_spread(self) -> float:
        """The weighted sum of squares of x about its mean."""
        return float(self.weights @ (self.x - self.x_mean) ** 2)


def mean_and_sd(values: Floats) -> tuple[float, float]:
    """numpy's own take several times as long on a handful of values."""
    if len(values) < 2:
        return float(values[0]) if len(values) else math.nan, math.nan
    mean = float(values.sum()) / len(values)
    return mean, math.sqrt(float((values - mean) @ (values - mean)) / (len(values) - 1))


def point_weights(x: ArrayLike, weight: Weight) -> Floats:
    return 1 / np.asarray(x, float) ** _WEIGHT_POWERS[weight]


def fit_curve(x: ArrayLike, y: ArrayLike, model: Model = Model.LINEAR, weights: ArrayLike | None = None) -> Curve:
    """Weighted least squares. The average response factor is the line through zero weighted by 1/x²."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    powers = _POWERS[model]
    levels = len(set(x.tolist()) - (set() if 0 in powers else {0}))
    if levels < len(powers):
        raise InputError(f"this curve needs {len(powers)} different amounts or more, and has {levels}")
    if model is Model.AVERAGE_RF:
        weights = point_weights(x, Weight.ONE_OVER_X2)
    weights = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    if model is Model.LINEAR:
        # About the means, which is as exact as the general solution and several times faster.
        shares = weights / weights.sum()
        x_mean, y_mean = float(shares @ x), float(shares @ y)
        leverage = shares * (x - x_mean)
        slope = float(leverage @ (y - y_mean) / (leverage @ (x - x_mean)))
        return Curve(model, x, y, weights, y_mean - slope * x_mean, slope, 0.0)
    design = x[:, None] ** np.array(powers) * np.sqrt(weights)[:, None]
    # Columns of one length keep a quadratic in large amounts well conditioned.
    lengths = np.sqrt((design * design).sum(axis=0))
    coefficients = np.zeros(3)
    coefficients[list(powers)] = np.linalg.lstsq(design / lengths, y * np.sqrt(weights))[0] / lengths
    return Curve(model, x, y, weights, *coefficients.tolist())


def invert(y: ArrayLike, intercept: ArrayLike, slope: ArrayLike, quadratic: ArrayLike) -> Floats:
    """The x on the rising branch of a curve, or NaN for a response that the curve never reaches."""
    rise, m, q = np.asarray(y, float) - np.asarray(intercept, float), np.asarray(slope), np.asarray(quadratic)
    with np.errstate(invalid="ignore", divide="ignore"):
        root = np.sqrt(m**2 + 4 * q * rise)
        # Two forms of one root; each loses no digits on its own side.
        x = np.where(m > 0, 2 * rise / (m + root), (root - m) / (2 * q))
    return np.where(np.isfinite(x), x, np.nan)


def is_flat(line: Curve) -> bool:
    """Whether a straight line fails to rise: by a one-sided t test at 95%, or by too little to measure with."""
    if line.slope <= 0 or line.slope * line.x_mean < _FLAT_ELASTICITY * np.abs(line.y).mean():
        return True
    return line.slope < student_t(0.95, line.freedom) * line.residual_sd / math.sqrt(line.x_spread)


def is_curved(curve: Curve) -> bool:
    """Whether a quadratic with the same weights fits a line's points better, by Mandel's test at 99%."""
    if curve.model is Model.QUADRATIC:
        return False
    line = curve if curve.model is Model.LINEAR else fit_curve(curve.x, curve.y, Model.LINEAR, curve.weights)
    # What a quadratic adds to the line is a multiple of the part of x² that no line explains.
    x, weights = curve.x, curve.weights
    parabola = fit_curve(x, x**2, Model.LINEAR, weights)
    bend = x**2 - (parabola.intercept + parabola.slope * x)
    size = float((weights * bend) @ curve.y / ((weights * bend) @ bend))
    if (np.abs(size * bend) <= _BEND_THAT_COUNTS * np.abs(curve.y)).all():
        return False
    gain, freedom = size**2 * float((weights * bend) @ bend), len(x) - 3
    return gain > student_t(0.995, freedom) ** 2 * (line.residual_sum - gain) / freedom


def turns_over(curve: Curve) -> bool:
    """Whether a quadratic falls anywhere between its lowest and highest points."""
    return bool((curve.slope + 2 * curve.quadratic * curve.x <= 0).any())


def amount_error(line: Curve, y: float, replicates: int = 1, weight: float = 1.0) -> float:
    """The standard error of an amount read off a straight line (Massart et al. 1997, inverse prediction)."""
    leverage = 1 / line.weights.sum() + (float(line.amount(y)) - line.x_mean) ** 2 / line.x_spread
    return line.residual_sd / line.slope * math.sqrt(1 / (weight * replicates) + leverage)
