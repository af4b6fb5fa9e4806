"""Fitting one trace to as few model peaks as it needs."""

import numpy as np

from engine.arrays import Floats, compiled

# A model enters when it lowers chi-squared by this much: two standard errors.
_ENTRY = 4.0
# A model of which less than this share differs from those in the fit adds nothing but noise.
_DISTINCT = 2e-3
# One that takes away this share of the misfit enters however poor the fit still is.
_LARGE_GAIN = 0.25


@compiled
def fit_columns(
    y: Floats, weights: Floats, models: Floats, line: bool, first_forced: bool
) -> tuple[Floats, Floats, float]:
    """Stein 1999's least-squares extraction, by forward selection with heights kept above zero.

    `models` has a row each, and `line` adds a sloping baseline. Gives each model's height (0 if it is not needed) and
    standard error, and chi-squared per degree of freedom.
    """
    size = len(models) + 3
    last, design = size - 1, np.zeros((size, len(y)))
    points = 0
    for point in range(len(y)):
        design[0, point], design[1, point], design[last, point] = line * 1.0, line * (point / len(y) - 0.5), y[point]
        points += weights[point] > 0
        for column in range(len(models)):
            design[column + 2, point] = models[column, point]
    gram = np.empty((size, size))
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for point in range(len(y)):
                total += weights[point] * design[row, point] * design[column, point]
            gram[row, column] = gram[column, row] = total
    # 1 for a model in the fit, -1 for one that went negative and may not come back.
    state, own = np.zeros(size), np.empty(size)
    for column in range(size):
        own[column] = gram[column, column]
    for column in range(2):
        if gram[column, column] > 0:
            _sweep(gram, column)
    freedom = points - 2 * line
    if first_forced and gram[2, 2] > _DISTINCT * own[2] and gram[2, last] > 0:
        _sweep(gram, 2)
        state[2], freedom = 1, freedom - 1
    while freedom > 2:
        best, gain = last, 0.0
        for column in range(2, last):
            free = state[column] == 0 and gram[column, column] > _DISTINCT * own[column] and gram[column, last] > 0
            if free and gram[column, last] ** 2 / gram[column, column] > gain:
                best, gain = column, gram[column, last] ** 2 / gram[column, column]
        # The misfit that is left scales the test, unless another model is yet to take it away.
        if (
            gain < _ENTRY * max(1.0, (gram[last, last] - gain) / (freedom - 1))
            and gain < _LARGE_GAIN * gram[last, last]
        ):
            break
        if gain < _ENTRY:
            break
        _sweep(gram, best)
        state[best], freedom = 1, freedom - 1
        for column in range(2, last):
            if state[column] == 1 and gram[column, last] < 0:
                _sweep(gram, column)
                state[column], freedom = -1, freedom + 1
    misfit = max(gram[last, last], 0.0) / max(freedom, 1)
    heights, errors = np.zeros(len(models)), np.zeros(len(models))
    for column in range(2, last):
        if state[column] == 1 and gram[column, last] > 0:
            heights[column - 2] = gram[column, last]
            errors[column - 2] = np.sqrt(abs(gram[column, column]) * max(misfit, 1.0))
    return heights, errors, misfit


@compiled
def _sweep(gram: Floats, pivot: int) -> None:
    """Goodnight's sweep operator: takes a column into the regression, or out again."""
    scale = gram[pivot, pivot]
    for column in range(len(gram)):
        gram[pivot, column] /= scale
    for row in range(len(gram)):
        factor = gram[row, pivot]
        if row != pivot:
            for column in range(len(gram)):
                gram[row, column] -= factor * gram[pivot, column]
            gram[row, pivot] = -factor / scale
    gram[pivot, pivot] = 1 / scale
