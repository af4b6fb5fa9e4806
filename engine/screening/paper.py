"""The rule of Samanipour et al. 2016, sections 4.2 and 4.3: a similarity apex, on time, with ion traces to match."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.retention.expectation import Mode
from engine.screening.hits import Candidate, Criterion, Hit, Verdict
from engine.screening.query import Query
from engine.screening.similarity import similarity_ceiling, similarity_matrix
from engine.screening.task import Context, Task
from engine.screening.traces import crest_apexes, scan_range, smooth
from engine.screening.windows import paper_scale

# 21 scans at 2 Hz, and the one scan by which two apexes may differ.
_HALF_WINDOW_S, _ONE_SCAN_S = 5.25, 0.5
_MOST_APEXES = 16
_PLATEAU = 0.8


@dataclass(frozen=True)
class IonTrace:
    label: str
    low: float
    high: float
    is_exact_mass: bool = False


def paper_traces(context: Context, query: Query) -> list[IonTrace]:
    """The strongest ions, three for a target and four for a suspect, and the exact mass if the run recorded it.

    The molecular ion is not counted twice: where it is among the strongest, the next ion takes its place.
    """
    count, exact = (4 if context.settings.mode is Mode.SUSPECT else 3), query.entry.exact_mass
    digits = 0 if query.tolerance.is_unit else 3
    ions = [ion for ion in query.strongest(count + 1) if ion != query.molecular_ion][:count]
    traces = [IonTrace(f"m/z {query.mz[ion]:.{digits}f}", query.low[ion], query.high[ion]) for ion in ions]
    time_s = query.expected.time_s or float(context.run.times_s[0])
    if query.molecular_ion >= 0:
        bounds = query.low[query.molecular_ion], query.high[query.molecular_ion]
    elif exact is not None and context.run.covers(np.array([exact]), time_s)[0]:
        bounds = tuple(bound[0] for bound in query.tolerance.bounds(np.array([exact])))
    else:
        return traces
    return [*traces, IonTrace(f"exact mass {exact:.4f}", bounds[0], bounds[1], is_exact_mass=True)]


def judge_paper(context: Context, task: Task) -> Hit:
    run, query, window = context.run, task.query, task.window
    fwhm_s = context.profile.fwhm_s(window.centre_s)
    reach = max(window.reach_s, _HALF_WINDOW_S * paper_scale(fwhm_s))
    centre = window.centre_s or 0.0
    first, stop = scan_range(context, (centre - reach, centre + reach), fwhm_s)
    times, width = run.times_s[first:stop], max(round(fwhm_s / run.scan_interval_s), 1)
    similarity = similarity_matrix(run, query, first, stop).sum(axis=0)
    ions = paper_traces(context, query)
    traces = run.index.traces(np.array([i.low for i in ions]), np.array([i.high for i in ions]), first, stop)
    ion_apexes = [
        times[crest_apexes(trace, smoothed, width, 2 * context.profile.noise.sd(smoothed))]
        for trace, smoothed in zip(traces, smooth(context, traces, fwhm_s), strict=True)
    ]
    tops = crest_apexes(similarity, smooth(context, similarity, fwhm_s), width)
    # In a clean peak the similarity stays at its ceiling and has no apex of its own, so the strongest ion gives it.
    ceiling, lead = similarity_ceiling(query.mz, query.share), times.searchsorted(ion_apexes[0])
    on_plateau = lead[similarity[lead] >= _PLATEAU * ceiling]
    # The two kinds are limited apart, or the ripples on a plateau of many scans would crowd out the ion's apex.
    near = [kind[np.abs(times[kind] - centre) <= reach] for kind in (tops, on_plateau)]
    tops = np.union1d(*(kind[np.argsort(-similarity[kind])[:_MOST_APEXES]] for kind in near))
    tops = tops[np.argsort(-similarity[tops])]
    if not len(tops):
        missing = Criterion("Similarity apex", "none", "an apex in the window", False)
        looked_at = window.centre_s or float(times[0])
        return context.hit(task, Verdict.NOT_DETECTED, str(missing), looked_at, score=0.0, criteria=(missing,))

    checked = {int(top): _criteria(context, task, float(times[top]), ions, ion_apexes, fwhm_s) for top in tops}
    # Among apexes that meet equally many criteria, the first is the highest.
    best = max(checked, key=lambda top: (_meets_rule(checked[top]), _met(checked[top])))
    criteria, found = checked[best], _meets_rule(checked[best])
    count = f"{_met(criteria)} of {len(criteria)} criteria met"
    scores = 100 * similarity / ceiling
    return context.hit(
        task,
        Verdict.DETECTED if found else Verdict.NOT_DETECTED,
        count if found else f"{count}; " + "; ".join(str(item) for item in criteria if not item.passed),
        float(times[best]),
        context.measure_base_peak(query, float(times[best])) if found and not task.decoy else None,
        score=float(scores[best]),
        ions=_met(criteria[2:]),
        strength=_met(criteria) - len(criteria) + min(float(scores[best]) / 100, 0.99),
        criteria=criteria,
        candidates=tuple(
            Candidate(float(times[top]), float(scores[top]), "reported" if top == best else "also fits")
            for top in sorted(checked)
            if _meets_rule(checked[top]) and (top == best or abs(top - best) > width)
        ),
    )


def _criteria(
    context: Context, task: Task, apex_s: float, ions: list[IonTrace], ion_apexes: list[Floats], fwhm_s: float
) -> tuple[Criterion, ...]:
    run, window = context.run, task.window
    # Scan times jitter, and one scan's distance must still count as one scan.
    slack = 0.25 * run.scan_interval_s
    criteria = [Criterion("Similarity apex", f"{apex_s / 60:.3f} min", "an apex in the window", True)]
    if window.centre_s is None:
        criteria.append(Criterion("Retention", "not known", "any time", True))
    else:
        # The paper counts in scans, from the scan of the expected time, unless the window is set in seconds.
        in_scans = window.stretches and context.settings.mode is Mode.TARGET
        off = apex_s - (float(run.times_s[run.scan_at(window.centre_s)]) if in_scans else window.centre_s)
        on_time = abs(off) <= window.reach_s + slack * in_scans
        criteria.append(Criterion("Retention", f"{off:+.1f} s", f"within {window.reach_s:.3g} s", on_time))
    together = max(_ONE_SCAN_S * paper_scale(fwhm_s), run.scan_interval_s)
    for ion, times in zip(ions, ion_apexes, strict=True):
        gap = float(times[np.abs(times - apex_s).argmin()] - apex_s) if len(times) else np.inf
        value = f"apex at {gap:+.1f} s" if abs(gap) < 2 * fwhm_s else "no apex"
        needed = f"an apex within {together:.2g} s"
        criteria.append(Criterion(f"Trace of {ion.label}", value, needed, abs(gap) <= together + slack))
    return tuple(criteria)


def _met(criteria: tuple[Criterion, ...]) -> int:
    return sum(criterion.passed for criterion in criteria)


def _meets_rule(criteria: tuple[Criterion, ...]) -> bool:
    """On time, and all traces but one: 5 of 6 criteria for a target, 6 of 7 for a suspect. Of three traces, all."""
    traces = criteria[2:]
    return criteria[1].passed and _met(traces) >= max(len(traces) - 1, min(len(traces), 3))
