"""Fitting one trace to a sloping baseline and as few model peaks as it needs."""

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.deconvolution.traces import Ragged, add_values

# A model enters when it lowers chi-squared by this much: two standard errors.
_ENTRY = 4.0


@compiled
def fit_models(y: Floats, weights: Floats, first: int, models: Ragged, chosen: Ints) -> tuple[Floats, Floats, float]:
    """Stein 1999's least-squares extraction, by forward selection with heights kept above zero.

    Gives each chosen model's height (0 if it is not needed) and standard error, and chi-squared per degree of freedom.
    """
    size = len(chosen) + 3
    last, design = size - 1, np.zeros((size, len(y)))
    for column in range(len(chosen)):
        add_values(models, chosen[column], first, 1.0, design[column + 2])
    points = 0
    for point in range(len(y)):
        design[0, point], design[1, point], design[last, point] = 1.0, point / len(y) - 0.5, y[point]
        points += weights[point] > 0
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
    freedom = points - 2
    while freedom > 2:
        best, gain = last, 0.0
        for column in range(2, last):
            free = state[column] == 0 and gram[column, column] > 2e-3 * own[column] and gram[column, last] > 0
            if free and gram[column, last] ** 2 / gram[column, column] > gain:
                best, gain = column, gram[column, last] ** 2 / gram[column, column]
        # The misfit that is left scales the test, unless another model is yet to take it away.
        if gain < _ENTRY * max(1.0, (gram[last, last] - gain) / (freedom - 1)) and gain < 0.25 * gram[last, last]:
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
    heights, errors = np.zeros(len(chosen)), np.zeros(len(chosen))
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
