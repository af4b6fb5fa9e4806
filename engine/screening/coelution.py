"""The co-elution rule: a compound is there when its ions rise and fall together, in the library's ratios."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import thread_map
from engine.chromatography.drift import MassDrift
from engine.chromatography.measurement import MeasuredPeak
from engine.retention.expectation import MEASURED_ORIGINS
from engine.screening.ambiguity import ambiguity
from engine.screening.areas import measure_hit
from engine.screening.competition import Claim, settle
from engine.screening.criteria import Assessed, assess, explained_by_formula
from engine.screening.hits import Candidate, Criterion, Hit, Verdict
from engine.screening.masses import at_exact_masses, measured_masses
from engine.screening.peak_search import BY_MERIT, Peak, PeakSearch
from engine.screening.query import Query
from engine.screening.spread import FOREIGN
from engine.screening.task import Context, Task

_MOST_PEAKS = 16
# Another compound within so many widths may own a neighbouring top.
_RIVAL_WIDTHS = 4
_SOLE_NAME = "Sole name for the peak"
# A hit is flagged beyond this many times the scatter of the others' times.
_STRAY = 6
# A peak that is this many times smaller, and within so many widths, is a ripple on the flank.
_RIPPLE, _RIPPLE_WIDTHS = 10, 4
# The match at nominal mass that earns a closer look at exact masses, and the match that does with the molecular ion.
_PROMISING, _PROMISING_WITH_MOLECULAR_ION = 68.0, 50.0


class Coelution:
    def __init__(self, context: Context, mass_drift: MassDrift) -> None:
        self.context, self.mass_drift = context, mass_drift
        self.search = PeakSearch(context.run, context.profile)

    def judge(self, tasks: Sequence[Task]) -> dict[int, Hit]:
        """By the number of each task. Of a compound's replicates, only the best has one."""
        assessed = thread_map(self._assess_window, tasks)
        members: dict[int, list[int]] = {}
        for number, task in enumerate(tasks):
            members.setdefault(-1 - number if task.compound is None else task.compound, []).append(number)
        claims: dict[int, dict[Claim, Assessed]] = {compound: {} for compound in members}
        for compound, numbers in members.items():
            for number in numbers:
                task = tasks[number]
                for item in assessed[number]:
                    if not item.failed:
                        timing = task.window.timing(item.peak.apex_s)
                        claims[compound][Claim(compound, number, item.query, item.peak, timing, task.decoy)] = item
            claims[compound] = _best_of_replicates(claims[compound])
        held = settle([claim for own in claims.values() for claim in own])
        real = sorted((claim for claim in held.values() if not claim.decoy), key=_apex_s)

        def verdict(compound: int) -> tuple[int, Hit]:
            own, claim = claims[compound], held.get(compound)
            if claim:
                return claim.task, self._found(replace(tasks[claim.task], query=claim.query), claim, own, held, real)
            best = max(own, key=lambda claim: claim.merit).task if own else _nearest_miss(members[compound], assessed)
            return best, self._absent(tasks[best], assessed[best], own, held)

        return dict(thread_map(verdict, members))

    def _assess_window(self, task: Task) -> list[Assessed]:
        query, window = task.query, task.window
        width = self.context.profile.fwhm_s(window.centre_s)
        start, end = window.bounds
        most = int(min(2.5 + window.reach_s / (2 * width), _MOST_PEAKS))
        peaks: list[Peak] = []
        bounds = start - width / 2, end + width / 2
        found = self.search.hinted(query) or self.search.peaks(query, bounds, most, window.likeliest_s)
        # Two starts may be refined onto one peak.
        for peak in sorted(found, key=BY_MERIT, reverse=True):
            if peak.agreeing and all(abs(peak.apex_s - other.apex_s) > other.fwhm_s / 2 for other in peaks):
                peaks.append(peak)
        if not task.decoy:
            peaks = peaks or [self.search.at(query, window.likeliest_s or self._busiest_s(query))]
        # Only the best of the poor matches is ever shown.
        shown = [peak for rank, peak in enumerate(peaks) if peak.match >= self.context.settings.min_score or not rank]
        items = [assess(self.context, task, peak, self.mass_drift) for peak in shown]
        return self._with_exact_masses(task, peaks, items)

    def _with_exact_masses(self, task: Task, peaks: Sequence[Peak], items: list[Assessed]) -> list[Assessed]:
        """Look again for a unit-mass entry, at the exact masses of its formula, where it is expected.

        Choosing the masses after seeing the peak favours any entry, so this is done only right on a measured time.
        """
        query, window, context = task.query, task.window, self.context
        nominal = query.tolerance.is_unit and not context.tolerance.is_unit and not context.run.is_sim
        measured = query.expected.origin in MEASURED_ORIGINS
        if not (nominal and measured and query.spread is FOREIGN and window.likeliest_s is not None):
            return items
        width = context.profile.fwhm_s(window.likeliest_s)
        if any(not item.failed and window.on_time(item.peak.apex_s, width) for item in items):
            return items
        on_time = [peak for peak in peaks if window.on_time(peak.apex_s, width)]
        peak = max([*on_time, self.search.at(query, window.likeliest_s)], key=BY_MERIT)
        molecular = peak.ions["coelutes"][peak.chosen == query.molecular_ion].any()
        if peak.match < (_PROMISING_WITH_MOLECULAR_ION if molecular else _PROMISING):
            return items
        drift_ppm = float(np.mean(self.mass_drift.ppm(query.mz, peak.apex_s)))
        exact = at_exact_masses(self.search, query, peak, context.tolerance, drift_ppm)
        if not exact.at_exact_masses:
            return items
        found = self.search.peaks(exact, (peak.apex_s - width / 3, peak.apex_s + width / 3), 1, window.likeliest_s)
        found = [other for other in found if window.on_time(other.apex_s, width)]
        peak = max([*found, self.search.at(exact, peak.apex_s, (peak.front_s, peak.tail_s))], key=BY_MERIT)
        item = assess(context, replace(task, query=exact), peak, self.mass_drift)
        if item.failed:
            return items
        return [item, *(other for other in items if abs(other.peak.apex_s - peak.apex_s) > width / 2)]

    def _busiest_s(self, query: Query) -> float:
        run, base = self.context.run, [query.share.argmax()]
        return float(run.times_s[run.index.traces(query.low[base], query.high[base], 0, run.scans).argmax()])

    def _found(
        self, task: Task, claim: Claim, claims: dict[Claim, Assessed], held: dict[int, Claim], real: list[Claim]
    ) -> Hit:
        item, query, peak = claims[claim], task.query, claim.peak
        rivals = _names([rival for rival in claim.level_with if rival.stays_open(held)])
        further = _other_peaks(claim, claims, held)
        measured = self._measured(claim, real) if further or not task.decoy else None
        if measured and not measured.shared:
            # An overloaded or split peak has several tops.
            further = [other for other in further if not measured.holds(other.peak.apex_s)]
        others = ", ".join(f"{other.peak.apex_s / 60:.3f}" for other in further)
        sole = Criterion(_SOLE_NAME, "also " + ", ".join(rivals) if rivals else "yes", "no rival", not rivals)
        only = Criterion("Sole peak for the name", f"also {others} min" if others else "yes", "no other", not others)
        extra, unsure = ambiguity(self.context, task, peak)
        criteria = (*item.criteria, sole, only, *extra)
        if rivals:
            verdict, reason = Verdict.AMBIGUOUS, f"this peak cannot be told from {', '.join(rivals)}"
        elif others:
            verdict, reason = Verdict.AMBIGUOUS, f"the spectrum fits as well at {others} min"
        elif unsure:
            verdict, reason = Verdict.AMBIGUOUS, unsure
        elif peak.agreeing == 1:
            verdict, reason = Verdict.DETECTED, "its one recorded ion has a peak on time"
        else:
            verdict, reason = Verdict.DETECTED, f"{peak.agreeing} ions co-elute with a match of {peak.match:.0f}"
        hit = self._hit(task, verdict, reason, replace(item, criteria=criteria), claims, held, measured)
        if task.decoy:
            return hit
        share = (
            item.formula_share
            if query.tolerance.is_unit
            else explained_by_formula(self.context, query, peak, self.mass_drift)
        )
        flags = (*self._flags(task, peak), *hit.flags)
        return replace(
            hit, rivals=rivals, flags=flags, formula_share=share, mass_error_mda=self._mass_error(query, peak)
        )

    def _measured(self, claim: Claim, real: list[Claim]) -> MeasuredPeak | None:
        """`real` are the claims that hold a peak, in order of time."""
        apex_s, reach = claim.peak.apex_s, _RIVAL_WIDTHS * claim.peak.fwhm_s
        near = real[bisect(real, apex_s - reach, key=_apex_s) : bisect(real, apex_s + reach, key=_apex_s)]
        # A rival for the name is no second compound.
        others = [other for other in near if other is not claim and other not in claim.level_with]
        return measure_hit(self.context, claim.query, claim.peak, [(o.peak.apex_s, o.predicts(claim)) for o in others])

    def _absent(
        self, task: Task, assessed: list[Assessed], claims: dict[Claim, Assessed], held: dict[int, Claim]
    ) -> Hit:
        if task.decoy:
            return Hit(task.query.entry.name, Verdict.NOT_DETECTED, "")
        if claims:
            claim = max(claims, key=lambda claim: claim.merit)
            winners = _winners(claim, held)
            lost = Criterion(_SOLE_NAME, f"{', '.join(winners)} fits better", "no rival", False)
            item = replace(claims[claim], criteria=(*claims[claim].criteria, lost))
            reason = f"the peak at {claim.peak.apex_s / 60:.3f} min is better explained by {', '.join(winners)}"
            return replace(self._hit(task, Verdict.NOT_DETECTED, reason, item, claims, held), rivals=winners)
        item = min(assessed, key=_shortfall)
        reason = (
            "; ".join(map(str, item.failed)) if item.peak.agreeing else "none of its ions forms a peak in the window"
        )
        return self._hit(task, Verdict.NOT_DETECTED, reason, item, claims, held)

    def _hit(
        self,
        task: Task,
        verdict: Verdict,
        reason: str,
        item: Assessed,
        claims: dict[Claim, Assessed],
        held: dict[int, Claim],
        measured: MeasuredPeak | None = None,
    ) -> Hit:
        peak = item.peak
        return self.context.hit(
            task,
            verdict,
            reason,
            peak.apex_s,
            measured,
            sigmas_s=(peak.front_s, peak.tail_s),
            score=peak.match,
            ions=peak.agreeing,
            strength=item.strength,
            formula_share=item.formula_share,
            criteria=item.criteria,
            candidates=tuple(_candidate(claim, held) for claim in sorted(claims, key=lambda claim: claim.peak.apex_s)),
        )

    def _flags(self, task: Task, peak: Peak) -> tuple[str, ...]:
        flags, window = [], task.window
        if peak.agreeing < self.context.settings.min_ions:
            flags.append(f"only {peak.agreeing} of its ions can be checked")
        if abs(window.deviation_s(peak.apex_s)) > _STRAY * window.scatter_s:
            flags.append(f"{window.deviation_s(peak.apex_s):+.1f} s from where the run's other hits put it")
        return tuple(flags)

    def _mass_error(self, query: Query, peak: Peak) -> float | None:
        if query.tolerance.is_unit:
            return None
        mz, measured = measured_masses(self.context.run, query, peak)
        return float(1e3 * np.median(measured - mz)) if len(mz) else None


def _apex_s(claim: Claim) -> float:
    return claim.peak.apex_s


def _shortfall(item: Assessed) -> tuple[int, float]:
    return len(item.failed), -item.strength


def _nearest_miss(numbers: Sequence[int], assessed: Sequence[list[Assessed]]) -> int:
    if len(numbers) == 1:
        return numbers[0]
    return min(numbers, key=lambda number: min(map(_shortfall, assessed[number]), default=(99, 0.0)))


def _best_of_replicates(claims: dict[Claim, Assessed]) -> dict[Claim, Assessed]:
    """Where several of a compound's entries claim one peak, the one that fits best speaks for it."""
    if len({claim.task for claim in claims}) < 2:
        return claims
    kept: list[Claim] = []
    for claim in sorted(claims, key=lambda claim: -claim.merit):
        if all(abs(claim.peak.apex_s - other.peak.apex_s) > other.peak.fwhm_s / 2 for other in kept):
            kept.append(claim)
    return {claim: claims[claim] for claim in kept}


def _other_peaks(claim: Claim, claims: Iterable[Claim], held: dict[int, Claim]) -> list[Claim]:
    """The compound's other peaks that could as well be it. A ripple on this peak's own flank is not one."""
    peak = claim.peak
    return [
        other
        for other in sorted(claims, key=lambda other: other.peak.apex_s)
        if other.stays_open(held)
        and abs(other.peak.apex_s - peak.apex_s) > peak.fwhm_s
        and (
            other.peak.height > peak.height / _RIPPLE
            or abs(other.peak.apex_s - peak.apex_s) > _RIPPLE_WIDTHS * peak.fwhm_s
        )
    ]


def _names(claims: Sequence[Claim]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(claim.query.entry.name for claim in sorted(claims, key=lambda claim: -claim.merit)))


def _winners(claim: Claim, held: dict[int, Claim]) -> tuple[str, ...]:
    better = claim.explained_by + claim.behind
    return _names([rival for rival in better if held.get(rival.compound) is rival] or better)[:3]


def _candidate(claim: Claim, held: dict[int, Claim]) -> Candidate:
    if held.get(claim.compound) is claim:
        outcome = "reported"
    elif claim.explained_by or claim.behind:
        outcome = f"better explained by {', '.join(_winners(claim, held))}"
    else:
        outcome = "also fits"
    others = _names(claim.explained_by + claim.behind + claim.level_with + claim.ahead_of)
    return Candidate(claim.peak.apex_s, claim.peak.match, outcome, others[:5])
