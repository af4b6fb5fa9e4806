"""Choosing which peaks are a ladder, and their carbon numbers, from molecular ions and spacing together.

Every chain of numbered peaks has a score, on the scale of a log likelihood: a reward for each marker, less costs for
missing carbons, for jumps in height and for changes in the time per carbon. Dynamic programming, forwards and
backwards, gives the best chain through every peak at every number, and so how far ahead the best of all is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from engine.arrays import Floats, Ints
from engine.retention.series_peaks import FEWEST_CARBONS, SeriesPeak
from engine.retention.settings import MOST_CARBONS

_NUMBERS = np.arange(MOST_CARBONS + 1)
_MARKER, _CLEAR_ION, _FAINT_ION, _OTHER_ION, _BRANCHED = 4.0, 6.0, 2.0, -5.0, -6.0
_WIDEST_GAP = 20
# A link may pass over this many taller peaks.
_MOST_PASSED = 3
_LONGEST_STEP_S = 1200


@dataclass(frozen=True)
class Numbered:
    peak: SeriesPeak
    carbons: int
    # By how much the best chain beats any that gives this peak another number, or this number to another peak.
    margin: float


@dataclass(frozen=True, eq=False)
class _Links:
    """One value for each way in which two peaks could be neighbouring markers."""

    start: Ints
    end: Ints
    gap: Ints
    # Of the time per carbon.
    log_step: Floats
    cost: Floats

    def reversed(self) -> "_Links":
        return _Links(self.end, self.start, -self.gap, self.log_step, self.cost)


def number_peaks(peaks: Sequence[SeriesPeak]) -> tuple[list[Numbered], float]:
    """The best chain, in order of time, and its score."""
    links = _links(peaks)
    if not len(links.gap):
        return [], 0.0
    rewards = np.array([_rewards(peak) for peak in peaks])
    up_to = _sweep(links, rewards, range(len(peaks)))
    on_from = _sweep(links.reversed(), rewards, range(len(peaks) - 1, -1, -1))
    best = np.full(rewards.shape, -np.inf)
    for link, (start, end, gap) in enumerate(zip(links.start, links.end, links.gap, strict=True)):
        through = _shifted(up_to[link], gap) + on_from[link] - links.cost[link]
        best[end], best[start] = np.maximum(best[end], through), np.maximum(best[start], _shifted(through, -gap))
    score, chain = float(best.max()), list[Numbered]()
    for peak, carbons in np.argwhere(np.isfinite(best) & (best > score - 1e-9)):
        if not chain or (carbons > chain[-1].carbons and peaks[peak] is not chain[-1].peak):
            rivals = np.r_[np.delete(best[peak], carbons), np.delete(best[:, carbons], peak)]
            chain.append(Numbered(peaks[peak], int(carbons), score - float(rivals.max())))
    return chain, score


def _rewards(peak: SeriesPeak) -> Floats:
    spare = _NUMBERS - peak.heaviest_fragment
    ion = np.where(peak.clear, _CLEAR_ION, _FAINT_ION * peak.faint + _OTHER_ION * peak.clear.any())
    # With no molecular ion anywhere, the lowest numbers that the fragments allow are the best guess.
    fragments = np.where(spare >= 2, -0.01 * spare, -1.0 * (2 - spare) * ~peak.clear)
    reward = _MARKER + ion + fragments + _BRANCHED * peak.branched + 0.1 * np.log(peak.height / 1e4).clip(-5, 5)
    return np.where((spare >= 0) & (_NUMBERS > FEWEST_CARBONS), reward, -np.inf)


def _links(peaks: Sequence[SeriesPeak]) -> _Links:
    heights, rows = np.array([peak.height for peak in peaks]), []
    for start, end in combinations(range(len(peaks)), 2):
        passed = np.count_nonzero(heights[start + 1 : end] > min(heights[start], heights[end]))
        for gap in range(1, _WIDEST_GAP + 1) if passed <= _MOST_PASSED else ():
            step_s = (peaks[end].time_s - peaks[start].time_s) / gap
            # Some mixtures have every fifth alkane at double strength, and heavy ones fade steadily.
            jump = max(abs(np.log(heights[end] / heights[start])) - np.log(2.5) - 0.1 * gap, 0)
            if peaks[start].fwhm_s + peaks[end].fwhm_s < step_s < _LONGEST_STEP_S:
                rows.append((start, end, gap, np.log(step_s), 0.3 * np.log(gap) + 3 * jump))
    starts, ends, gaps, log_steps, costs = np.array(rows).reshape(-1, 5).T
    return _Links(starts.astype(int), ends.astype(int), gaps.astype(int), log_steps, costs)


def _sweep(links: _Links, rewards: Floats, order: range) -> Floats:
    """For each link, the best score of a chain that ends at the link's start, by the number of that peak."""
    before = np.full((len(links.gap), len(_NUMBERS)), -np.inf)
    for peak in order:
        entering, leaving = np.flatnonzero(links.end == peak), np.flatnonzero(links.start == peak)
        best = np.zeros((len(leaving), len(_NUMBERS)))
        for link in entering.tolist():
            arriving = _shifted(before[link], links.gap[link]) - links.cost[link]
            np.maximum(best, arriving - _bend(links, link, leaving)[:, None], out=best)
        before[leaving] = best + rewards[peak]
    return before


def _bend(links: _Links, link: int, following: Ints) -> Floats:
    """The cost of a change in the time per carbon. Student's t has the long tails that a new oven ramp needs."""
    gap, gaps = abs(links.gap[link]), np.abs(links.gap[following])
    usual = 0.08 * ((gap + gaps) / 2) ** 0.6
    change = (links.log_step[following] - links.log_step[link]) / usual
    return 2.5 * np.log1p(change**2 / 4) + 0.5 * (gaps != gap)


def _shifted(values: Floats, by: int) -> Floats:
    result = np.full(len(values), -np.inf)
    result[max(by, 0) : len(values) + min(by, 0)] = values[max(-by, 0) : len(values) - max(by, 0)]
    return result
