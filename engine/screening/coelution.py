"""The co-elution rule: a compound is there when its ions rise and fall together, in the library's ratios."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import thread_map
from engine.library.entry import Entry
from engine.screening.competition import Claim, settle
from engine.screening.drift import MassDrift
from engine.screening.hits import Candidate, Criterion, Hit, Verdict
from engine.screening.masses import formula_share, measured_masses
from engine.screening.peak_search import Peak, PeakSearch, choose_ions
from engine.screening.query import MEASURED_ORIGINS, Query
from engine.screening.reverse_match import IonState
from engine.screening.task import Context, Task

_LEAST_EVIDENCE = 3.0
_LEAST_FORMULA_SHARE = 0.7
_MOST_PEAKS = 16
# In peak widths: how near its measured time an alkane must be to be named without its molecular ion.
_ALKANE_REACH = 1.0


@dataclass(frozen=True, eq=False)
class _Assessed:
    """A peak and how it fares, before other compounds have their say."""

    peak: Peak
    criteria: tuple[Criterion, ...]
    strength: float
    formula_share: float | None

    @property
    def failed(self) -> list[Criterion]:
        return [criterion for criterion in self.criteria if not criterion.passed]


class Coelution:
    def __init__(self, context: Context, search: PeakSearch, mass_drift: MassDrift) -> None:
        self.context, self.search, self.mass_drift = context, search, mass_drift

    def judge(self, tasks: Sequence[Task]) -> list[Hit]:
        assessed = thread_map(self._assess_window, tasks)
        claims = [
            {
                Claim(number, task.query, item.peak, task.window.timing(item.peak.apex_s), task.decoy): item
                for item in items
                if not item.failed
            }
            for number, (task, items) in enumerate(zip(tasks, assessed, strict=True))
        ]
        held = settle([claim for own in claims for claim in own])
        return [
            self._found(task, held[number], claims[number], held)
            if number in held
            else self._absent(task, assessed[number], claims[number], held)
            for number, task in enumerate(tasks)
        ]

    def _assess_window(self, task: Task) -> list[_Assessed]:
        query, window = task.query, task.window
        width = self.context.profile.fwhm_s(window.centre_s)
        start, end = window.bounds
        most = int(min(2 + window.reach_s / (2 * width), _MOST_PEAKS))
        chosen = choose_ions(query)
        peaks: list[Peak] = []
        found = self.search.peaks(query, chosen, start - width / 2, end + width / 2, most)
        # Two starts may be refined onto one peak.
        for peak in sorted(found, key=lambda peak: -peak.match * peak.evidence):
            if peak.agreeing and all(abs(peak.apex_s - other.apex_s) > other.fwhm_s / 2 for other in peaks):
                peaks.append(peak)
        if not task.decoy:
            peaks = peaks or [self.search.at(query, chosen, window.likeliest_s or self._busiest_s(query))]
        # Only the best of the poor matches is ever shown.
        shown = [peak for rank, peak in enumerate(peaks) if peak.match >= self.context.settings.min_score or not rank]
        return [self._assess(task, peak, width) for peak in shown]

    def _busiest_s(self, query: Query) -> float:
        run, base = self.context.run, [query.share.argmax()]
        return float(run.times_s[run.index.traces(query.low[base], query.high[base], 0, run.scans).argmax()])

    def _assess(self, task: Task, peak: Peak, width: float) -> _Assessed:
        query, window, settings = task.query, task.window, self.context.settings
        fewest = fewest_ions(query, settings.min_ions)
        # The further off a peak may be, the more peaks there are to agree by chance.
        distance = abs(window.deviation_s(peak.apex_s)) if window.centre_s else np.ptp(self.context.run.times_s) / 2
        evidence = peak.evidence - float(np.log10(1 + distance / width))
        least = _LEAST_EVIDENCE * min(fewest / 3, 1)
        criteria = [
            Criterion("Co-eluting ions", str(peak.agreeing), f"at least {fewest}", peak.agreeing >= fewest),
            Criterion(
                "Reverse match",
                f"{peak.match:.1f}",
                f"at least {settings.min_score:g}",
                peak.match >= settings.min_score,
            ),
            Criterion("Selectivity in this run", f"{max(evidence, 0):.1f}", f"at least {least:g}", evidence >= least),
        ]
        if window.centre_s is not None and peak.agreeing:
            off = peak.apex_s - window.centre_s
            reach = window.reach_s + (max(peak.fwhm_s - 1.5 * width, 0) if window.stretches else 0)
            criteria.append(Criterion("Retention", f"{off:+.1f} s", f"within {reach:.3g} s", abs(off) <= reach))
        share = None
        if query.tolerance.is_unit and all(criterion.passed for criterion in criteria):
            share = self._formula_share(query, peak)
        if share is not None:
            needed = f"at least {_LEAST_FORMULA_SHARE:.0%}"
            criteria.append(
                Criterion("Signal that fits the formula", f"{share:.0%}", needed, share >= _LEAST_FORMULA_SHARE)
            )
        return _Assessed(peak, tuple(criteria), evidence * (peak.match / 100) ** 2, share)

    def _formula_share(self, query: Query, peak: Peak) -> float | None:
        run, tolerance = self.context.run, self.context.tolerance
        # A user who asks for unit mass does not trust the decimals, and SIM masses are set, not measured.
        if tolerance.is_unit or run.is_sim or not query.entry.formula:
            return None
        drift = float(np.mean(self.mass_drift.ppm(query.mz, peak.apex_s)))
        return formula_share(run, query, peak, tolerance, drift)

    def _found(self, task: Task, claim: Claim, claims: dict[Claim, _Assessed], held: dict[int, Claim]) -> Hit:
        item, query, peak = claims[claim], task.query, claim.peak
        rivals = _names([rival for rival in claim.level_with if held.get(rival.compound) is rival])
        ours = Criterion(
            "Sole name for the peak", "also " + ", ".join(rivals) if rivals else "yes", "no rival", not rivals
        )
        criteria = (*item.criteria, ours, *self._alkane_criterion(task, peak))
        if rivals:
            verdict, reason = Verdict.AMBIGUOUS, f"this peak cannot be told from {', '.join(rivals)}"
        elif not criteria[-1].passed:
            verdict, reason = Verdict.AMBIGUOUS, "an alkane, but without its molecular ion it could be a homologue"
        else:
            verdict, reason = Verdict.DETECTED, f"{peak.agreeing} ions co-elute with a match of {peak.match:.0f}"
        hit = self._hit(task, verdict, reason, replace(item, criteria=criteria), claims, held)
        if task.decoy:
            return hit
        share = item.formula_share if query.tolerance.is_unit else self._formula_share(query, peak)
        flags = self._flags(task, peak)
        return replace(
            hit, rivals=rivals, flags=flags, formula_share=share, mass_error_mda=self._mass_error(query, peak)
        )

    def _absent(
        self, task: Task, assessed: list[_Assessed], claims: dict[Claim, _Assessed], held: dict[int, Claim]
    ) -> Hit:
        if task.decoy:
            return Hit(task.query.entry.name, Verdict.NOT_DETECTED, "")
        if claims:
            claim = max(claims, key=lambda claim: claim.merit)
            winners = _winners(claim, held)
            lost = Criterion("Sole name for the peak", f"{', '.join(winners)} fits better", "no rival", False)
            item = replace(claims[claim], criteria=(*claims[claim].criteria, lost))
            reason = f"the peak at {claim.peak.apex_s / 60:.3f} min is better explained by {', '.join(winners)}"
            return replace(self._hit(task, Verdict.NOT_DETECTED, reason, item, claims, held), rivals=winners)
        item = min(assessed, key=lambda item: (len(item.failed), -item.strength))
        reason = (
            "; ".join(map(str, item.failed)) if item.peak.agreeing else "none of its ions forms a peak in the window"
        )
        return self._hit(task, Verdict.NOT_DETECTED, reason, item, claims, held)

    def _hit(
        self,
        task: Task,
        verdict: Verdict,
        reason: str,
        item: _Assessed,
        claims: dict[Claim, _Assessed],
        held: dict[int, Claim],
    ) -> Hit:
        peak, base = item.peak, item.peak.ions[0]
        return self.context.hit(
            task,
            verdict,
            reason,
            peak.apex_s,
            sigmas_s=(peak.front_s, peak.tail_s),
            score=peak.match,
            area=peak.area,
            signal_to_noise=peak.height / float(self.context.profile.noise.sd(base["baseline"])),
            ions=peak.agreeing,
            strength=item.strength,
            formula_share=item.formula_share,
            criteria=item.criteria,
            candidates=tuple(_candidate(claim, held) for claim in sorted(claims, key=lambda claim: claim.peak.apex_s)),
        )

    def _alkane_criterion(self, task: Task, peak: Peak) -> tuple[Criterion, ...]:
        """Homologous alkanes share nearly all their fragments."""
        query, window = task.query, task.window
        if not is_alkane(query.entry):
            return ()
        seen = bool((peak.ions["coelutes"] & (peak.chosen == _molecular_ion(query))).any())
        reach = max(_ALKANE_REACH * peak.fwhm_s, 2.0)
        measured = window.centre_s is not None and query.expected.origin in MEASURED_ORIGINS
        on_time = measured and abs(window.deviation_s(peak.apex_s)) <= reach
        value = "molecular ion seen" if seen else "on time, no molecular ion" if on_time else "neither"
        needed = f"its molecular ion, or a measured time within {reach:.1f} s"
        return (Criterion("Chain length", value, needed, seen or on_time),)

    def _flags(self, task: Task, peak: Peak) -> tuple[str, ...]:
        flags, window = [], task.window
        if peak.agreeing < self.context.settings.min_ions:
            flags.append(f"only {peak.agreeing} of its ions can be checked")
        if abs(window.deviation_s(peak.apex_s)) > 6 * window.scatter_s:
            flags.append(f"{window.deviation_s(peak.apex_s):+.1f} s from where the run's other hits put it")
        if self.search.saturates(peak):
            flags.append("the detector may be saturated")
        elif peak.ions[0]["state"] != IonState.AGREES:
            flags.append("base peak disturbed: area estimated from the other ions")
        return tuple(flags)

    def _mass_error(self, query: Query, peak: Peak) -> float | None:
        if query.tolerance.is_unit:
            return None
        mz, measured = measured_masses(self.context.run, query, peak)
        return float(1e3 * np.median(measured - mz)) if len(mz) else None


def fewest_ions(query: Query, wanted: int) -> int:
    """The ions that must co-elute: fewer than wanted where SIM or a sparse spectrum offers no more, but never one."""
    return max(min(wanted, int(np.count_nonzero(query.share >= 0.01))), 2)


def is_alkane(entry: Entry) -> bool:
    """By its formula, or without one by a spectrum that is mostly CnH2n+1 and CnH2n-1 ions."""
    if entry.formula:
        match = re.fullmatch(r"C(\d+)H(\d+)", entry.formula.replace(" ", ""))
        return bool(match and int(match[1]) >= 6 and int(match[2]) == 2 * int(match[1]) + 2)
    series = np.rint(entry.mz - 0.1) % 14
    share = entry.intensity / entry.intensity.sum()
    alkyl = np.isin(np.rint(entry.mz), (57, 71, 85))
    return bool(share[alkyl].sum() > 0.25 and alkyl.sum() >= 3 and share[np.isin(series, (13, 0, 1))].sum() > 0.85)


def _molecular_ion(query: Query) -> int:
    """For an alkane without a formula, the heaviest ion is taken for it if its mass is that of a CnH2n+2."""
    if query.entry.exact_mass is not None:
        return query.molecular_ion
    fits = np.flatnonzero((np.rint(query.mz - 0.2) % 14 == 2) & (query.mz > query.mz[-1] - 3))
    return int(fits[0]) if len(fits) else -1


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
