"""Letting compounds compete for peaks, so that a peak gets one name or its rivals are listed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.reverse_match import IonState

# The log odds, 20 to 1, at which one name wins over another.
DECISIVE = 3.0
# Isomers' spectra differ less than instruments do, so ratios alone never settle between them.
_MOST_FROM_ISOMER_RATIOS = 2.0
# A library leaves out ions below about this share of the base peak, so a strong peak may make any that small.
_UNLISTED_SHARE = 0.005
_MOST_RIVALS = 8
# So many points of match are worth a factor of e in a claim's merit. The selectivity is counted from the second figure.
_POINTS_PER_E, _LEAST_EVIDENCE = 5, 0.1
# Claims within this share of a width are on one peak.
_SAME_PEAK = 0.6
# An ion is a compound's own if it is this many times what the rival would put there.
_OWN_ION = 3
# The share of its weight that a claim needs in own ions: with one such ion or against an isomer, and otherwise.
_OWN_SHARE_STRICT, _OWN_SHARE = 0.3, 0.12
# No spectrum fits better than this mean squared log error, and at most so many ions count as independent.
_LEAST_MISFIT, _MOST_INDEPENDENT = 0.01, 12


@dataclass(eq=False)
class Claim:
    """A compound's claim on a peak that meets every criterion."""

    compound: int
    # The number of the task that made it: a compound with replicate entries has several.
    task: int
    query: Query
    peak: Peak
    # The log likelihood of the apex's distance from the expected time.
    timing: float
    # A decoy can lose a peak but never takes one.
    decoy: bool = False
    # Those whose spectrum accounts for this one's ions and more: they win even if they take another peak.
    explained_by: list["Claim"] = field(default_factory=list)
    # Those that win if they take this peak, and those that cannot be told from this one.
    behind: list["Claim"] = field(default_factory=list)
    level_with: list["Claim"] = field(default_factory=list)
    ahead_of: list["Claim"] = field(default_factory=list)

    @cached_property
    def merit(self) -> float:
        # Homologues differ in little but the molecular ion, which is too small to move the match.
        lacking = (self.peak.ions["state"][self.peak.chosen == self.query.molecular_ion] == IonState.SHORT).any()
        return (
            self.timing
            + self.peak.match / _POINTS_PER_E
            + float(np.log(self.peak.evidence + _LEAST_EVIDENCE))
            - DECISIVE * bool(lacking)
        )

    def stays_open(self, held: "dict[int, Claim]") -> bool:
        """Whether this may be its compound's peak: nothing has won it, and the compound has no far better one."""
        beaten = self.explained_by or any(held.get(rival.compound) is rival for rival in self.behind)
        return not beaten and self.compound in held and self.merit > held[self.compound].merit - DECISIVE

    @cached_property
    def _cumulative(self) -> Floats:
        return self.peak.height * np.r_[0, np.cumsum(self.query.share)]

    def predicts(self, other: "Claim") -> Floats:
        """What this compound would put in the windows of the other's fitted ions."""
        ions, query = other.peak.chosen, self.query
        last = query.low.searchsorted(other.query.high[ions] - 1e-9)
        return self._cumulative[last] - self._cumulative[query.high.searchsorted(other.query.low[ions] + 1e-9)]


def settle(claims: Sequence[Claim]) -> dict[int, Claim]:
    """The peak that each compound ends up with. Each claim's lists of rivals are filled in."""
    _compare_neighbours(claims)
    options: dict[int, list[Claim]] = {}
    for claim in sorted(claims, key=lambda claim: claim.merit):
        if not claim.explained_by:
            options.setdefault(claim.compound, []).append(claim)
    # Each compound holds its best peak; one that is beaten there moves on to its next best.
    while True:
        held = {compound: rest[-1] for compound, rest in options.items() if rest}
        beaten = [c for c in held.values() if any(held.get(rival.compound) is rival for rival in c.behind)]
        if not beaten:
            return held
        # The winner may itself be beaten and leave, so those who lose to a settled winner move first.
        unsettled = set(beaten)
        sure = [c for c in beaten if any(held.get(r.compound) is r and r not in unsettled for r in c.behind)]
        for claim in sure or [min(beaten, key=lambda claim: claim.merit)]:
            options[claim.compound].pop()


def _compare_neighbours(claims: Sequence[Claim]) -> None:
    real = sorted((claim for claim in claims if not claim.decoy), key=lambda claim: claim.peak.apex_s)
    apexes = np.array([claim.peak.apex_s for claim in real])
    compared: set[tuple[Claim, Claim]] = set()
    for claim in claims:
        reach = _SAME_PEAK * claim.peak.fwhm_s
        first, stop = apexes.searchsorted((claim.peak.apex_s - reach, claim.peak.apex_s + reach))
        others = [other for other in real[first:stop] if other.compound != claim.compound]
        for other in sorted(others, key=lambda other: -other.merit)[:_MOST_RIVALS]:
            if (other, claim) not in compared:
                compared.add((claim, other))
                _compare(claim, other)


def _compare(first: Claim, second: Claim) -> None:
    from_second, from_first = second.predicts(first), first.predicts(second)
    isomers = bool(first.query.entry.formula) and first.query.entry.exact_mass == second.query.entry.exact_mass
    first_stands = _has_own_ions(first, from_second, second.peak.height, isomers)
    second_stands = _has_own_ions(second, from_first, first.peak.height, isomers)
    if first_stands and second_stands:
        return
    if first_stands or second_stands:
        winner, loser = (first, second) if first_stands else (second, first)
        _record(winner, loser, loser.explained_by)
        return
    from_ratios = _ratio_odds(first, second, from_first, from_second)
    if isomers or not (first.query.entry.formula and second.query.entry.formula):
        from_ratios = float(np.clip(from_ratios, -_MOST_FROM_ISOMER_RATIOS, _MOST_FROM_ISOMER_RATIOS))
    odds = from_ratios + first.timing - second.timing
    if abs(odds) >= DECISIVE:
        winner, loser = (first, second) if odds > 0 else (second, first)
        _record(winner, loser, loser.behind)
    else:
        first.level_with.append(second)
        if not first.decoy:
            second.level_with.append(first)


def _record(winner: Claim, loser: Claim, losses: list[Claim]) -> None:
    if not winner.decoy:
        losses.append(winner)
        if not loser.decoy:
            winner.ahead_of.append(loser)


def _has_own_ions(claim: Claim, from_rival: Floats, rival_height: float, isomers: bool) -> bool:
    """Whether enough of a claim's agreeing ions are ones that the rival cannot account for."""
    ions, chosen = claim.peak.ions, claim.peak.chosen
    agrees = ions["state"] == IonState.AGREES
    own = agrees & (ions["height"] - ions["error"] > _OWN_ION * from_rival + _UNLISTED_SHARE * rival_height)
    if not isomers and (chosen[own] == claim.query.molecular_ion).any():
        return True
    # Ions that the matrix has everywhere could come from a third compound.
    weight = np.sqrt(claim.query.share[chosen]) * (1 - ions["chance"]) ** 4
    needed = _OWN_SHARE_STRICT if isomers or own.sum() < 2 else _OWN_SHARE
    return bool(weight[own].sum() > needed * weight[agrees].sum())


def _ratio_odds(first: Claim, second: Claim, from_first: Floats, from_second: Floats) -> float:
    """Log odds from how well each spectrum fits both claims' ions.

    They rest on the ratio of the misfits, so when neither library spectrum fits well, neither wins.
    """
    ions = np.concatenate([first.peak.ions, second.peak.ions])
    predicted = np.array(
        [np.r_[first.peak.ions["expected"], from_first], np.r_[from_second, second.peak.ions["expected"]]]
    )
    usable = (ions["state"] == IonState.AGREES) | (ions["state"] == IonState.SHORT)
    ions, predicted = ions[usable], predicted[:, usable]
    floor = 2 * ions["error"] + _UNLISTED_SHARE * min(first.peak.height, second.peak.height)
    errors = np.log((np.maximum(ions["height"], 0) + floor) / (predicted + floor))
    misfit = np.minimum(errors**2, 1).mean(axis=1) + _LEAST_MISFIT
    # Shared ions are in both lists, and ions of one fragment vary together.
    return float(min(len(ions) / 2, _MOST_INDEPENDENT) / 2 * np.log(misfit[1] / misfit[0]))
