"""What a measured isotope pattern says for and against a formula, given its noise and other compounds' ions."""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.formulas import MASSES
from engine.nontarget.patterns import Agreement, Observed, in_place, predict_ratios

# A smaller peak than this share of M refutes nothing: a trap loses it however strong the ion.
_TELLING_RATIO = 0.03
# A formula is refuted if no more than this share of such a peak can be there: where none is seen, and where one is.
_ABSENT_BELOW, _STUNTED_BELOW = 0.5, 0.35
# A peak that falls short is uncertain by this share of what is due, besides its own error.
_SHORTFALL_SD = 0.06
# Differences up to this many standard deviations are noise.
_NOISE_ALLOWANCE = 2.0
_LEAST_ERROR = 2e-3
# Minus the log of the chance that another compound's ion co-elutes in a cluster, and that a peak's mass is off.
_FOREIGN_COST, _MISPLACED_COST = 4.0, 3.0
# From 29Si to 13C, and from 34S to 81Br: where an ion's own M+1 and a telling M+2 lie, in Da above M.
_OWN_SHIFTS = ((0.9995, 1.0034), (1.9958, 1.9995))
# The most that these peaks can be for each Da of the ion: all carbon, and all bromine.
_MOST_PER_DA = (1.2 * 0.0108 / 12, 0.97 / 79)


def weigh(counts: Ints, observed: Observed) -> Agreement:
    """Compare ions' counts of `ELEMENTS` with patterns, row by row.

    A peak that is too low counts against a formula. One that is too high does so only if it can be nothing but an
    isotope peak, since a labelled standard or any other ion may lie there.
    """
    expected, seen = predict_ratios(counts)[:, 1:], observed.seen[:, 1:]
    found, ceiling = observed.ratio[:, 1:] * seen, observed.ceiling[:, 1:]
    error = np.maximum(observed.error[:, 1:], _LEAST_ERROR)
    placed, own = in_place(counts, observed, observed.seen)[:, 1:], _own_peaks(counts, observed)
    lacking, excess = np.maximum(expected - ceiling, 0), np.maximum(found - expected, 0)
    error = np.where(lacking > 0, np.hypot(error, _SHORTFALL_SD * expected), error)

    # Student's t, whose heavy tails allow for the odd misreading.
    surplus = 1.5 * np.log1p((excess / error) ** 2 / 3) + _MISPLACED_COST * (seen & ~placed)
    cost = 3 * np.log1p((lacking / error) ** 2 / 5) + np.where(own, surplus, np.minimum(surplus, _FOREIGN_COST))
    fitting = placed & (np.maximum(lacking, excess) <= 3 * error + 0.15 * expected)
    compared = own | fitting | (lacking > 0)
    misfit = np.maximum(np.maximum(lacking, excess) - _NOISE_ALLOWANCE * error, 0)
    total = (np.maximum(expected, found) * compared).sum(axis=1)
    score = 1 - (misfit * compared).sum(axis=1) / np.where((compared & seen).any(axis=1), total, np.nan)
    refuted = (expected >= _TELLING_RATIO) & (ceiling < np.where(seen, _STUNTED_BELOW, _ABSENT_BELOW) * expected)
    return Agreement(score, cost.sum(axis=1), fitting.sum(axis=1), refuted.sum(axis=1) > 0)


def _own_peaks(counts: Ints, observed: Observed) -> Bools:
    """The clusters from M+1 on whose mass and height are those of an isotope peak, whatever the formula."""
    masses: Floats = (counts * MASSES).sum(axis=1)
    own = np.zeros_like(observed.seen)
    for cluster, ((low, high), most) in enumerate(zip(_OWN_SHIFTS, _MOST_PER_DA, strict=True), 1):
        shift, ratio = observed.shift[:, cluster], observed.ratio[:, cluster]
        own[:, cluster] = (shift >= low - observed.slack) & (shift <= high + observed.slack) & (ratio <= most * masses)
    own[:, 2] &= observed.ratio[:, 2] >= _TELLING_RATIO
    return (own & observed.seen)[:, 1:]
