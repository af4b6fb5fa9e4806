"""Least squares with stepwise selection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.response.model import INTERACTION

_PARENTS = {"logp", "log_mw"}


@dataclass(frozen=True, eq=False)
class Regression:
    terms: tuple[str, ...]
    # The intercept first.
    coefficients: Floats
    residuals: Floats
    leverage: Floats
    # NaN where the responses do not vary.
    adjusted_r2: float
    independent: bool

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.coefficients)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.residuals @ self.residuals / self.freedom))

    @property
    def press_rmse(self) -> float:
        """The leave-one-out error of these terms."""
        return float(np.sqrt(np.mean((self.residuals / np.maximum(1 - self.leverage, 1e-9)) ** 2)))

    @property
    def aicc(self) -> float:
        count, parameters = len(self.residuals), len(self.coefficients) + 1
        if count - parameters - 1 <= 0 or not self.independent:
            return np.inf
        fit = count * np.log(max(float(self.residuals @ self.residuals) / count, 1e-20))
        return float(fit + 2 * parameters * count / (count - parameters - 1))

    def predict(self, values: Mapping[str, Floats]) -> Floats:
        return _design(values, self.terms) @ self.coefficients


def _design(values: Mapping[str, Floats], terms: Sequence[str]) -> Floats:
    return np.column_stack([np.ones(len(next(iter(values.values())))), *(values[term] for term in terms)])


def regress(values: Mapping[str, Floats], response: Floats, terms: Sequence[str]) -> Regression:
    design = _design(values, terms)
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ response
    residuals, leverage = response - design @ coefficients, np.einsum("ij,ji->i", design, inverse)
    variance, freedom = response.var(ddof=1), max(len(response) - len(coefficients), 1)
    adjusted = 1 - residuals @ residuals / freedom / variance if variance > 0 else np.nan
    independent = bool(leverage.sum() > len(coefficients) - 0.5)
    return Regression(tuple(terms), coefficients, residuals, leverage, float(adjusted), independent)


def stepwise(values: Mapping[str, Floats], response: Floats, offered: Sequence[str]) -> Regression:
    """Add or drop one term at a time while AICc falls, forward from no terms and backward from all."""
    ends = [_descend(values, response, offered, start) for start in ((), tuple(offered))]
    return min(ends, key=lambda fit: fit.aicc)


def _descend(
    values: Mapping[str, Floats], response: Floats, offered: Sequence[str], start: tuple[str, ...]
) -> Regression:
    best = regress(values, response, start)
    while True:
        steps = [[term for term in offered if (term in best.terms) != (term == changed)] for changed in offered]
        # The interaction stands only with both of its parents.
        fits = [
            regress(values, response, terms) for terms in steps if INTERACTION not in terms or set(terms) >= _PARENTS
        ]
        better = min(fits, key=lambda fit: fit.aicc, default=best)
        if not better.aicc < best.aicc - 1e-9:
            return best
        best = better
