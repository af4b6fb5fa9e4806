"""Whose each ion is, given the peaks' shapes: from its trace, the course of its centroid, and the formulas.

A claim says that one peak has the ion at one exact mass. The trace and the moments are both linear in the claims'
heights, so each set of claims has a likelihood, and the sets are averaged by that and by their prior odds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from engine.arrays import Floats, Ints, compiled
from engine.library.crowds.ions import CrowdIons, Fragments
from engine.library.peak_shapes import SHAPE_ERROR
from engine.library.run_view import RunView

# The odds of an ion that is no part of a standard's formula, and of any ion in a peak whose formula is unknown.
_STRAY, _UNKNOWN = 0.0003, 0.02
# The odds of a blend of two fragments, against those of having both: it has to fall at the one mass of many.
_BLEND = 0.1
# The square of the sum of a usual spectrum's intensities, over the sum of their squares.
_USUAL_RICHNESS = 20.0
# Under this share of the base peak, an ion that the formula does not explain is so many times likelier.
_WEAK, _WEAK_STRAY = 0.15, 10
# A peak is not tried on an ion that has under this share of its top there.
_ABSENT = 0.01
# Sets grow by one claim at a time from the best so many, until that loses this much log likelihood.
_BEAM, _HOPELESS = 8, 6.0
_AS_STRAY, _AS_BLEND, _AS_FRAGMENT = range(3)
# The log of the odds that a relative has the same stray ion.
_SHARED_STRAY = -1.0
# In Da: exact masses this close are one formula.
_SAME_MASS = 1e-7
# A set is the bits of one integer.
_MOST_CLAIMS, _LARGEST_SET = 62, 8


@dataclass(frozen=True, eq=False)
class Shares:
    """Peaks by ions."""

    height: Floats
    # That the peak has the ion, and that it has it as a part of its formula.
    probability: Floats
    as_fragment: Floats
    # The m/z of the peak's own part, not yet calibrated.
    mz: Floats


def apportion(
    view: RunView,
    ions: CrowdIons,
    curves: Floats,
    fragments: Sequence[Fragments | None],
    kinship: Floats,
    shape_error: float,
    known: Floats | None = None,
) -> Shares:
    """`curves` are peaks by scans. A peak whose formula is unknown has None for its `fragments`.

    `kinship` is the log of the odds that a peak has a fragment if another has it. `shape_error` is a share of a top.
    `known` are the peaks' heights in their strongest ions, where an earlier round has found them.
    """
    trace_sd, moment_sd = _errors(view, ions, shape_error)
    # Peaks that fill the stretch would otherwise grow on a baseline below zero.
    baseline_sd = 2 * (ions.background + view.profile.noise.threshold) + SHAPE_ERROR * ions.traces.max(axis=1)
    gram, overlap, total = _normal_equations(curves, ions.traces, trace_sd, baseline_sd)
    moment_gram, moment_overlap, _ = _normal_equations(curves, ions.moments, moment_sd, baseline_sd * ions.reach)
    # Calibration, and a weaker ion merged with it, move a peak's mass alike in all its scans.
    level = ions.traces @ (curves**2).T / np.maximum((curves**3).sum(axis=1), 1e-30) + view.profile.noise.threshold
    slack = (level * ions.mass_sd[:, None]) ** -2.0
    loose = slack[:, :, None] * np.linalg.inv(moment_gram + slack[:, :, None] * np.eye(len(curves)))
    free_gram, free_overlap = loose @ moment_gram, (loose @ moment_overlap[:, :, None])[:, :, 0]

    ridge = ions.traces.max(axis=1) ** -2.0
    # Where even all the peaks together fit badly, the shapes are trusted that much less.
    best = np.linalg.solve(gram + ridge[:, None, None] * np.eye(len(curves)), overlap[:, :, None])[:, :, 0]
    spare = np.maximum(np.count_nonzero(ions.traces, axis=1) - 2, 3)
    trust = 1 / np.maximum((total - np.sum(best * overlap, axis=1)) / spare, 1)[:, None]
    gram, free_gram = gram * trust[:, None], free_gram * trust[:, None]
    claims = _claims(ions, curves, fragments, _odds_factors(level.T, known))
    averages = _average(gram, overlap * trust, free_gram, free_overlap * trust, ridge, kinship, *claims)
    height, probability, as_fragment, moment = averages

    # What the exact masses leave unexplained is shared out, so that an ion of one peak has its measured mass.
    left = moment_overlap - np.einsum("ikl,il->ik", moment_gram, moment)
    left /= np.maximum(np.einsum("ikl,il->ik", np.abs(moment_gram), height), 1e-30)
    offset = np.clip(moment / np.maximum(height, 1e-30) + left, -ions.reach[:, None], ions.reach[:, None])
    return Shares(height.T, probability.T, as_fragment.T, ions.mz + offset.T)


def _errors(view: RunView, ions: CrowdIons, shape_error: float) -> tuple[Floats, Floats]:
    """The standard deviations of the traces and of the moments."""
    width = max(round(view.fwhm((ions.first + ions.stop) / 2)), 1)
    level = np.maximum(uniform_filter1d(ions.traces, 3, axis=1), view.profile.noise.threshold)
    trace_sd = np.hypot(
        view.profile.noise.sd(level), shape_error * maximum_filter1d(ions.traces, 2 * width + 1, axis=1)
    )
    scatter = 1e-6 * ions.mz[:, None] * view.profile.mass_sd_ppm(level)
    spread = np.sqrt(np.sum(ions.moments**2 / np.maximum(ions.traces, 1e-30), axis=1) / ions.traces.sum(axis=1))
    least = 0.1 * ions.mass_sd[:, None]
    return trace_sd, np.hypot(level * np.maximum(scatter, least), trace_sd * np.maximum(spread[:, None], least))


def _normal_equations(curves: Floats, values: Floats, sd: Floats, baseline_sd: Floats) -> tuple[Floats, Floats, Floats]:
    """For each ion, weighted and over a straight baseline: curves by curves, curves by values, values by values."""
    count, scans = values.shape
    rows = np.empty((count, len(curves) + 3, scans))
    rows[:, 0], rows[:, 1], rows[:, -1] = 1, np.linspace(-1, 1, scans), values
    rows[:, 2:-1] = curves
    rows /= sd[:, None]
    products = rows @ rows.transpose(0, 2, 1)
    products[:, [0, 1], [0, 1]] += baseline_sd[:, None] ** -2
    products = products[:, 2:, 2:] - products[:, 2:, :2] @ np.linalg.solve(products[:, :2, :2], products[:, :2, 2:])
    return products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1]


def _odds_factors(level: Floats, known: Floats | None) -> Floats:
    """For strays and for fragments, peaks by ions. A spectrum with few strong ions has few weak ones too."""
    if known is None:
        return np.ones((2, *level.shape))
    richness = known.sum(axis=1) ** 2 / np.maximum((known**2).sum(axis=1), 1e-30) / _USUAL_RICHNESS
    richness, base = np.clip(richness, 1 / _USUAL_RICHNESS, 2)[:, None], known.max(axis=1, keepdims=True)
    strays = richness * np.where(level < _WEAK * base, _WEAK_STRAY, 1)
    return np.array([strays, richness + 0 * level])


def _claims(
    ions: CrowdIons, curves: Floats, fragments: Sequence[Fragments | None], factors: Floats
) -> tuple[Ints, Ints, Floats, Floats, Ints, Floats]:
    """Where each ion's claims start, and each claim's peak, mass offset, log odds, kind and greatest height."""
    weights, parts = curves**2, []
    signal = weights @ ions.traces.T
    seen = signal > _ABSENT * weights.sum(axis=1)[:, None] * ions.traces.max(axis=1)
    measured = weights @ ions.moments.T / np.maximum(signal, 1e-30)
    everything = np.arange(len(ions.mz))
    for peak, own in enumerate(fragments):
        parts.append(
            np.broadcast_arrays(everything, peak, measured[peak], _STRAY if own else _UNKNOWN, _AS_STRAY, np.inf)
        )
        if own:
            parts.append(np.broadcast_arrays(own.ion, peak, own.offset, own.odds, _AS_FRAGMENT, own.highest))
            # Two of its own fragments, merged into one centroid, may have any mass between theirs.
            above = own.offset > measured[peak, own.ion]
            sides = [np.bincount(own.ion, own.odds * side, len(everything)) for side in (above, ~above)]
            blended = np.flatnonzero(odds := _BLEND * sides[0] * sides[1])
            parts.append(np.broadcast_arrays(blended, peak, measured[peak, blended], odds[blended], _AS_BLEND, np.inf))
    ion, peaks, offset, odds, kind, highest = (np.concatenate(column) for column in zip(*parts, strict=True))
    odds = odds * factors[(kind > _AS_STRAY).astype(int), peaks, ion]
    order = np.lexsort((-odds, ion))
    order = order[seen[peaks, ion][order]]
    starts = np.searchsorted(ion[order], np.arange(len(ions.mz) + 1))
    return starts, peaks[order], offset[order], np.log(odds[order]), kind[order], highest[order]


@compiled
def _average(
    gram: Floats,
    overlap: Floats,
    moment_gram: Floats,
    moment_overlap: Floats,
    ridge: Floats,
    kinship: Floats,
    starts: Ints,
    peaks: Ints,
    offsets: Floats,
    log_odds: Floats,
    kind: Ints,
    highest: Floats,
) -> Floats:
    """Four tables of ions by peaks: height, probability, probability as a fragment, and height times mass offset."""
    result = np.zeros((4, len(gram), gram.shape[1]))
    normal, right = np.empty((_MOST_CLAIMS, _MOST_CLAIMS)), np.empty(_MOST_CLAIMS)
    # Of one claim given another, and on the diagonal of a claim alone.
    odds = np.empty((_MOST_CLAIMS, _MOST_CLAIMS))
    most = 1 + _LARGEST_SET * _BEAM * _MOST_CLAIMS
    # For each set that is tried: its claims and its peaks as bits, its score, and its claims' heights.
    sets, owners = np.zeros(most, np.int64), np.zeros(most, np.int64)
    scores, heights = np.zeros(most), np.empty((most, _MOST_CLAIMS))
    for ion in range(len(gram)):
        first, count = starts[ion], min(starts[ion + 1] - starts[ion], _MOST_CLAIMS)
        peak, offset = peaks[first : first + count], offsets[first : first + count]
        for a in range(count):
            right[a] = overlap[ion, peak[a]] + offset[a] * moment_overlap[ion, peak[a]]
            for b in range(count):
                normal[a, b] = gram[ion, peak[a], peak[b]] + offset[a] * offset[b] * moment_gram[ion, peak[a], peak[b]]
                shared = kinship[peak[a], peak[b]] if a != b and kind[first + a] == kind[first + b] else -np.inf
                if kind[first + a] != _AS_FRAGMENT:
                    shared = min(shared, _SHARED_STRAY)
                elif abs(offset[a] - offset[b]) > _SAME_MASS:
                    shared = -np.inf
                odds[a, b] = max(log_odds[first + a], shared)
        tried, best = _search(
            normal, right, ridge[ion], peak, odds, highest[first : first + count], sets, owners, scores, heights
        )
        total = 0.0
        for number in range(tried):
            total += np.exp(scores[number] - best)
        for number in range(tried):
            weight = np.exp(scores[number] - best) / total
            for a in range(count if weight > 1e-4 else 0):
                if sets[number] >> a & 1:
                    result[0, ion, peak[a]] += weight * heights[number, a]
                    result[1, ion, peak[a]] += weight
                    result[2, ion, peak[a]] += weight * (kind[first + a] != _AS_STRAY)
                    result[3, ion, peak[a]] += weight * heights[number, a] * offset[a]
    return result


@compiled
def _search(
    normal: Floats,
    right: Floats,
    ridge: float,
    peak: Ints,
    log_odds: Floats,
    highest: Floats,
    sets: Ints,
    owners: Ints,
    scores: Floats,
    heights: Floats,
) -> tuple[int, float]:
    """Fill in the likely sets of one ion's claims, the empty one first. Returns their number and the best score."""
    beam, chosen = np.zeros(_BEAM, np.int64), np.empty(_LARGEST_SET, np.int64)
    factor, solved = np.empty((_LARGEST_SET, _LARGEST_SET)), np.empty(_LARGEST_SET)
    tried, kept, best = 1, 1, 0.0
    for size in range(1, _LARGEST_SET + 1):
        level = tried
        for parent in range(kept):
            members, taken = 0, 0
            for a in range(len(peak)):
                if sets[beam[parent]] >> a & 1:
                    chosen[members], members, taken = a, members + 1, taken | 1 << peak[a]
            for a in range(len(peak)):
                grown, new = sets[beam[parent]] | 1 << a, not taken >> peak[a] & 1
                for earlier in range(parent):
                    new = new and sets[beam[earlier]] & grown != sets[beam[earlier]]
                if new:
                    chosen[members] = a
                    score = _score(
                        normal, right, ridge, log_odds, highest, chosen, size, factor, solved, heights[tried]
                    )
                    if score > -np.inf:
                        sets[tried], owners[tried], scores[tried], tried = grown, taken | 1 << peak[a], score, tried + 1
        kept = _best_sets(scores, owners, level, tried, beam)
        if not kept or scores[beam[0]] < best - _HOPELESS:
            break
        best = max(best, scores[beam[0]])
    return tried, best


@compiled
def _best_sets(scores: Floats, owners: Ints, first: int, stop: int, beam: Ints) -> int:
    """Put the best of some sets in the beam, one for each choice of peaks: one peak's many claims would fill it."""
    for kept in range(len(beam)):
        best = -1
        for number in range(first, stop):
            if best < 0 or scores[number] > scores[best]:
                new = True
                for earlier in range(kept):
                    new = new and owners[beam[earlier]] != owners[number]
                best = number if new else best
        if best < 0:
            return kept
        beam[kept] = best
    return len(beam)


@compiled
def _score(
    normal: Floats,
    right: Floats,
    ridge: float,
    log_odds: Floats,
    highest: Floats,
    chosen: Ints,
    size: int,
    factor: Floats,
    solved: Floats,
    heights: Floats,
) -> float:
    """A set's log likelihood and odds against the empty set, by Cholesky. It fails on a height out of bounds."""
    score, pivots = 0.0, 1.0
    for row in range(size):
        value = right[chosen[row]]
        for column in range(row + 1):
            entry = normal[chosen[row], chosen[column]] + (ridge if row == column else 0.0)
            for inner in range(column):
                entry -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = entry / factor[column, column]
                value -= factor[row, column] * solved[column]
            else:
                factor[row, row] = np.sqrt(max(entry, ridge))
                pivots *= max(entry, ridge) / ridge
        solved[row] = value / factor[row, row]
        # Claims come likeliest first, and each may lean on one before it.
        odds = -np.inf
        for other in range(size):
            if chosen[other] <= chosen[row]:
                odds = max(odds, log_odds[chosen[row], chosen[other]])
        score += 0.5 * solved[row] ** 2 + odds
    for row in range(size - 1, -1, -1):
        value = solved[row]
        for later in range(row + 1, size):
            value -= factor[later, row] * heights[chosen[later]]
        if not 0 < value <= highest[chosen[row]] * factor[row, row]:
            return -np.inf
        heights[chosen[row]] = value / factor[row, row]
    return score - 0.5 * np.log(pivots)
