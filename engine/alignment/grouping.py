"""Which components of different runs are one compound: by their spectra, and by their times once drift is out."""

from dataclasses import dataclass

import numpy as np

from engine.alignment.components import Components
from engine.alignment.landmarks import bent_drift
from engine.alignment.settings import AlignmentSettings
from engine.arrays import Floats, Ints, ranges
from engine.chromatography.drift import RetentionDrift, fit_retention_drift
from engine.nontarget.pairing import Pairs, best_of_each, one_to_one

# A landmark is a component this similar to a row. The strongest so many are enough.
_LANDMARK, _MOST_LANDMARKS = 0.9, 300
# Its look-alikes are the rows that are this similar, within so many times the largest drift.
_LOOK_ALIKE, _LOOK_ALIKE_REACH = 0.7, 4
# One compound's apexes lie within this share of a width, and so many times the scatter that drift leaves.
_WINDOW_WIDTHS, _WINDOW_SCATTERS = 0.6, 3.0
# In widths: the scatter that is assumed where too few landmarks show it.
_UNKNOWN_SCATTER = 0.35
# An overloaded column widens a peak, and moves its apex by up to so many times that.
_OVERLOAD_SHIFT = 2.0
# Lying at the edge of the window is as bad as this much less similarity.
_EDGE_COST = 0.3
# Rows that never share a run are one compound if they are this similar, and within this share of the window.
_REJOINED, _REJOIN_WINDOW = 0.5, 0.5


@dataclass(frozen=True, eq=False)
class Grouping:
    # For each component: its row, and its time on the common scale.
    row: Ints
    time_s: Floats
    # For each run: its times less the common ones, and the number of landmarks that show it.
    drifts: list[RetentionDrift]
    landmarks: list[int]
    # The run whose times are the common scale.
    reference: int


def window_s(width_s: Floats | float, drift: RetentionDrift, settings: AlignmentSettings) -> Floats:
    """How far from its row's time a peak of this width may lie."""
    if settings.window_s:
        return np.full(np.shape(width_s), settings.window_s)
    scatter = drift.scatter_s if np.isfinite(drift.scatter_s) else _UNKNOWN_SCATTER * width_s
    return np.asarray(_WINDOW_WIDTHS * width_s + _WINDOW_SCATTERS * scatter)


def group(components: Components, settings: AlignmentSettings) -> Grouping:
    """Runs join one by one, the richest first, which also sets the scale of time."""
    count = len(components.runs)
    sizes = np.bincount(components.run, minlength=count)
    # Equal runs go by their labels, so that the order in which they were given changes nothing.
    order = sorted(range(count), key=lambda run: (-sizes[run], components.runs[run].label))
    unplaced = np.full(len(components.run), -1)
    grouping = Grouping(unplaced, components.rt_s.copy(), [_shift(0.0)] * count, [0] * count, order[0])
    for run in order:
        _join(components, grouping, run, settings)
    fitted = [drift.scatter_s for drift in grouping.drifts if np.isfinite(drift.scatter_s)]
    if fitted:
        grouping.drifts[order[0]] = _shift(0.0, float(np.median(fitted)))
    _rejoin(components, grouping, grouping.drifts[order[0]], settings)
    return grouping


def _shift(seconds: float, scatter_s: float = np.nan) -> RetentionDrift:
    return RetentionDrift((0.0,), (seconds,), scatter_s, False)


@dataclass(frozen=True, eq=False)
class Rows:
    """For each row so far: the component that stands for it, and its members' mean time and width."""

    best: Ints
    time_s: Floats
    width_s: Floats


def rows_of(components: Components, grouping: Grouping) -> Rows:
    placed = np.flatnonzero(grouping.row >= 0)
    row = grouping.row[placed]
    means = (np.bincount(row, values[placed]) / np.bincount(row) for values in (grouping.time_s, components.width_s))
    return Rows(placed[best_of_each(row, -components.worth[placed])], *means)


def near_in_time(time_s: Floats, other_s: Floats, reach_s: Floats | float) -> Pairs:
    order = np.argsort(other_s, kind="stable")
    starts, stops = np.searchsorted(other_s[order], [time_s - reach_s, time_s + reach_s])
    first, second = np.repeat(np.arange(len(time_s)), stops - starts), order[ranges(starts, stops - starts)]
    return Pairs(first, second, np.zeros(len(first)), other_s[second] - time_s[first])


def _join(components: Components, grouping: Grouping, run: int, settings: AlignmentSettings) -> None:
    own, rows = np.flatnonzero(components.run == run), rows_of(components, grouping)
    if len(own) and len(rows.best):
        drift, grouping.landmarks[run] = _drift(components, own, rows, settings)
        grouping.drifts[run] = drift
        at = components.rt_s[own]
        grouping.time_s[own] = at - np.interp(at, np.add(drift.times_s, drift.offsets_s), drift.offsets_s)
        widest = max(components.width_s[own].max(), rows.width_s.max())
        reach = window_s(widest, drift, settings) + _OVERLOAD_SHIFT * widest
        pairs = near_in_time(grouping.time_s[own], rows.time_s, float(reach))
        window = _pair_window(components, own[pairs.first], rows, pairs.second, drift, settings)
        inside = np.abs(pairs.seconds) <= window
        pairs, distance = pairs.where(inside), (pairs.seconds / window)[inside]
        ours, theirs = own[pairs.first], rows.best[pairs.second]
        similarity = components.spectra.similarity(ours, theirs)
        # A library may have parted a compound from a neighbour with only some of its ions.
        one_name = (components.name[ours] >= 0) & (components.name[ours] == components.name[theirs])
        alike = (similarity >= settings.min_similarity) | one_name
        cost = _EDGE_COST * distance**2 - similarity - one_name
        matched = one_to_one(pairs.where(alike), cost[alike])
        grouping.row[own[matched.first]] = matched.second
    new = own[grouping.row[own] < 0]
    grouping.row[new] = len(rows.best) + np.arange(len(new))


def _pair_window(
    components: Components, ours: Ints, rows: Rows, row: Ints, drift: RetentionDrift, settings: AlignmentSettings
) -> Floats:
    own, other = components.width_s[ours], rows.width_s[row]
    window = window_s(np.maximum(own, other), drift, settings)
    if settings.window_s:
        return window
    # Only the larger of two peaks can be wider from overload.
    wider = np.where(components.area[ours] > components.area[rows.best[row]], own - other, other - own)
    return window + _OVERLOAD_SHIFT * np.maximum(wider, 0)


def _drift(components: Components, own: Ints, rows: Rows, settings: AlignmentSettings) -> tuple[RetentionDrift, int]:
    """From the components whose spectra fit a row clearly, and the number of those."""
    own = own[np.argsort(-components.worth[own])[:_MOST_LANDMARKS]]
    pairs = near_in_time(components.rt_s[own], rows.time_s, _LOOK_ALIKE_REACH * settings.max_drift_s)
    similarity = components.spectra.similarity(own[pairs.first], rows.best[pairs.second])
    look_alikes = np.bincount(pairs.first, similarity >= _LOOK_ALIKE, len(own))
    pairs = pairs.where((similarity >= _LANDMARK) & (np.abs(pairs.seconds) <= settings.max_drift_s))
    if not len(pairs):
        return _shift(0.0), 0
    expected_s, apex_s = rows.time_s[pairs.second], components.rt_s[own[pairs.first]]
    width_s = float(np.median(components.width_s[own[pairs.first]]))
    # Isomers and homologues would vote for a shift by one peak, and so count for less.
    if followed := bent_drift(expected_s, apex_s, 1 / look_alikes[pairs.first], width_s):
        return followed
    if drift := fit_retention_drift(expected_s, apex_s, width_s):
        return drift, len(np.unique(pairs.first))
    unique = pairs.where(np.bincount(pairs.first)[pairs.first] == 1)
    # Too few for a curve: the times stay as they are, unless more of the signal agrees on a shift.
    shifts, ours = np.r_[0.0, -unique.seconds], own[unique.first]
    agree = np.abs(shifts[:, None] + unique.seconds) <= window_s(components.width_s[ours], _shift(0.0), settings)
    best = int(np.argmax(agree.sum(axis=1)))
    # One peak that is off, in a run of many, is likelier to be an isomer.
    if best and agree[best].sum() < min(2, len(own)):
        best = 0
    return _shift(float(np.median(shifts[1:][agree[best]])) if best else 0.0), int(agree[best].sum())


def _rejoin(components: Components, grouping: Grouping, drift: RetentionDrift, settings: AlignmentSettings) -> None:
    """A compound whose spectrum was spoilt in some runs has started a second row. Join such rows."""
    while True:
        rows = rows_of(components, grouping)
        if not len(rows.best):
            return
        pairs = near_in_time(rows.time_s, rows.time_s, window_s(rows.width_s, drift, settings))
        present = np.zeros((len(rows.best), len(components.runs)), bool)
        present[grouping.row, components.run] = True
        pairs = pairs.where(np.sum(present[pairs.first] & present[pairs.second], axis=1) == 0)
        first, second = rows.best[pairs.first], rows.best[pairs.second]
        similarity = components.spectra.similarity(first, second)
        base = components.table["base_mz"].to_numpy(float)
        low, high = components.tolerance.bounds(base[first])
        close = np.abs(pairs.seconds) <= _REJOIN_WINDOW * window_s(rows.width_s[pairs.first], drift, settings)
        spoilt = close & (low <= base[second]) & (base[second] < high)
        least = np.where(spoilt, _REJOINED / AlignmentSettings.min_similarity, 1) * settings.min_similarity
        order, used = np.flatnonzero(similarity >= least), set[int]()
        if not len(order):
            return
        target = np.arange(len(rows.best))
        for pair in order[np.argsort(-similarity[order], kind="stable")]:
            both = {int(pairs.first[pair]), int(pairs.second[pair])}
            if not both & used:
                target[max(both)], used = min(both), used | both
        grouping.row[:] = np.unique_inverse(target[grouping.row]).inverse_indices
