"""Giving each component at most one name, and each name at most one component."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.arrays import Floats, Ints
from engine.chromatography.drift import RetentionDrift, fit_retention_drift, log_likelihood
from engine.deconvolution.candidates import Candidate, Search
from engine.deconvolution.settings import PAPER_QUALIFIER_PERCENT, IdentificationSettings
from engine.separation.components import Component

# Points lost at the edge of the window, and at most for standing apart from a run whose other hits are on time.
_EDGE_PENALTY, _STRAY_PENALTY = 10.0, 15.0
_CLEAR_MATCH = 80.0
# Rival names within this many points cannot be told apart.
_TIE = 2.5
# An entry with a time that fits is a better explanation than the same spectrum without one.
_UNTIMED = 3.0
# The points that a name loses in the ranking for each factor of e by which its time is less likely.
POINTS_PER_E = 3.0
# The most points that an unlikely time costs a name in the ranking, and that qualifiers which are all off do.
_MOST_UNLIKELY, _RATIO_PENALTY = 20.0, 8.0
# A window is this many times the scatter of an apex. A hit strays beyond so many times the scatter.
_WINDOW_SCATTERS, _STRAY = 8, 5
# A name's worth in the assignment grows by a factor of e for so many points.
_GAIN_POINTS = 7
# The stretch of a run over which compounds with one spectrum are spread, in peak widths.
_LOOK_ALIKE_WIDTHS = 100


@dataclass(frozen=True)
class Hit:
    candidate: Candidate
    # After the penalty for retention.
    match: float
    # The apex less the expected time, after the run's drift; NaN without an expected time.
    rt_error_s: float
    # Well outside the scatter of the run's other hits.
    stray: bool
    # What ranks rivals: the match, less the unlikeliness of the time.
    score: float
    # Why it cannot be the name; empty if it can.
    objection: str
    # The chance that the component is this compound.
    probability: float = 0.0
    # Without an expected time: the entries of the isomers that it is likely to be one of, and the chance of that.
    isomers: tuple[int, ...] = ()
    group_probability: float = 0.0


def learn_drift(
    search: Search, components: Sequence[Component], candidates: Sequence[Candidate]
) -> RetentionDrift | None:
    """From the entries that match one component clearly."""
    clear = defaultdict(list)
    for candidate in candidates:
        if candidate.spectral >= _CLEAR_MATCH and np.isfinite(search.expected_s[candidate.entry]):
            clear[candidate.entry].append(components[candidate.component])
    sole = {entry: found[0] for entry, found in clear.items() if len(found) == 1}
    if not sole:
        return None
    width = float(np.median([component.width_s for component in sole.values()]))
    return fit_retention_drift(search.expected_s[list(sole)], np.array([c.rt_s for c in sole.values()]), width)


def judge(
    search: Search,
    component: Component,
    candidate: Candidate,
    drift: RetentionDrift | None,
    settings: IdentificationSettings,
) -> Hit:
    """Apply the penalty for retention, then the data quality objectives of Bergmann et al. 2018."""
    expected, window = float(search.expected_s[candidate.entry]), float(search.window_s[candidate.entry])
    error, penalty, unlikeliness, stray = component.rt_s - expected, 0.0, _UNTIMED, False
    if np.isfinite(expected):
        # An entry whose time is only estimated, with a window to suit, does not follow the drift of measured ones.
        drift = drift if window <= settings.rt_window_s else None
        error, scatter = _deviation(component, expected, window, drift)
        unlikeliness = -POINTS_PER_E * log_likelihood(error, scatter)
        penalty = _EDGE_PENALTY * min(abs(error) / window, 1.0)
        if drift and drift.tight and drift.spans(expected):
            stray = abs(error) > _STRAY * scatter
            penalty += _STRAY_PENALTY * float(np.clip(abs(error) / scatter / _STRAY - 1, 0, 1))
    match, objection, veto = max(candidate.spectral - penalty, 0.0), "", settings.veto_percent
    if match < settings.min_match:
        objection = f"match under {settings.min_match:g}"
    elif not candidate.base_area:
        objection = "no base peak"
    elif veto and candidate.qualifier_firm and candidate.qualifier_error > veto / 100:
        objection = f"no qualifier within {veto:g}%"
    score = candidate.spectral - min(unlikeliness, _MOST_UNLIKELY) - _ratio_penalty(candidate)
    return Hit(candidate, match, error, stray, score, objection)


def _deviation(
    component: Component, expected_s: float, window_s: float, drift: RetentionDrift | None
) -> tuple[float, float]:
    """How far the apex is from the expected time, and how far a true one usually is."""
    if drift:
        return component.rt_s - expected_s - drift.offset_s(expected_s), max(drift.scatter_s, component.width_s / 4)
    return component.rt_s - expected_s, max(window_s / _WINDOW_SCATTERS, component.width_s / 2)


def timing_log_odds(
    search: Search, component: Component, entry: int, drift: RetentionDrift | None, settings: IdentificationSettings
) -> float:
    """How much likelier this apex is if the component is the entry's compound than if it could be anywhere."""
    expected, window = float(search.expected_s[entry]), float(search.window_s[entry])
    if not np.isfinite(expected):
        return 0.0
    error, scatter = _deviation(component, expected, window, drift if window <= settings.rt_window_s else None)
    # A compound that is mistaken for it has a similar structure, and so elutes in the same part of the run.
    return log_likelihood(error, scatter) + float(np.log(_LOOK_ALIKE_WIDTHS * component.width_s / (2.5 * scatter)))


def _ratio_penalty(candidate: Candidate) -> float:
    """Ratios as evidence: nothing within the 20% of Bergmann et al. 2018, and then more the further the best is off."""
    if not candidate.qualifier_firm or not candidate.qualifier_error > PAPER_QUALIFIER_PERCENT / 100:
        return 0.0
    return min(_RATIO_PENALTY * (candidate.qualifier_error - PAPER_QUALIFIER_PERCENT / 100), _RATIO_PENALTY)


def _clusters(links: Sequence[tuple[int, int]], count: int) -> Ints:
    first, second = np.array(links, int).reshape(-1, 2).T
    return connected_components(coo_array((np.ones(len(first)), (first, second)), (count, count)), directed=False)[1]


@dataclass(frozen=True)
class Naming:
    """By component: its name, and for isomers that cannot be told apart, all the entries of the group."""

    hits: dict[int, Hit]
    groups: dict[int, tuple[int, ...]]


def assign_names(search: Search, hits: Sequence[Hit]) -> Naming:
    allowed = sorted((hit for hit in hits if not hit.objection), key=lambda hit: hit.score)
    if not allowed:
        return Naming({}, {})
    best = {(hit.candidate.component, int(search.compound[hit.candidate.entry])): hit for hit in allowed}
    pairs = np.array(list(best))
    (components, rows), (compounds, columns) = np.unique_inverse(pairs[:, 0]), np.unique_inverse(pairs[:, 1])
    gain = np.zeros((len(components), len(compounds)))
    gain[rows, columns] = _gain(np.array([hit.score for hit in best.values()]))
    chosen = zip(*linear_sum_assignment(gain, maximize=True), strict=True)
    named = {int(components[row]): int(compounds[column]) for row, column in chosen if gain[row, column] > 0}
    holders = {component: best[component, name] for component, name in named.items()}
    # Where probabilities have said which isomers a peak may be, they stand. Elsewhere, rivals' scores decide.
    open_names = {component: name for component, name in named.items() if not holders[component].isomers}
    groups = _groups({key: hit for key, hit in best.items() if key[0] in open_names}, open_names) if open_names else {}
    groups |= {component: hit.isomers for component, hit in holders.items() if len(hit.isomers) > 1}
    return Naming(holders, groups)


def _gain(score: Floats) -> Floats:
    """Steep, so that a good name is not given up to make room for two poor ones."""
    return np.exp(score / _GAIN_POINTS)


def _groups(best: dict[tuple[int, int], Hit], named: dict[int, int]) -> dict[int, tuple[int, ...]]:
    """Join the names that could take each other's place, or swap places, at no real loss."""
    place = {name: component for component, name in named.items()}
    links, entry_of = [], {name: best[component, name].candidate.entry for name, component in place.items()}
    for (component, rival), hit in best.items():
        if named.get(component, rival) == rival:
            continue
        name = named[component]
        loss = best[component, name].score - hit.score
        if rival in place:
            swapped = best.get((place[rival], name))
            loss += best[place[rival], rival].score - swapped.score if swapped else np.inf
        if loss < _TIE:
            links.append((name, rival))
            entry_of.setdefault(rival, hit.candidate.entry)
    cluster = _clusters(links, max(entry_of) + 1)
    members = defaultdict(list)
    for name, entry in entry_of.items():
        members[cluster[name]].append(entry)
    grouped = {component: members[cluster[name]] for component, name in named.items()}
    return {component: tuple(sorted(entries)) for component, entries in grouped.items() if len(entries) > 1}
