"""Searching one run for every entry of a library."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import thread_map
from engine.chromatography.drift import Drift
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.progress import Progress, silent
from engine.retention.expectation import Expectation, Mode
from engine.screening.coelution import Coelution
from engine.screening.decoys import plan_decoys
from engine.screening.hits import Hit, Screening, Verdict
from engine.screening.landmarks import find_landmarks, learn_drift
from engine.screening.masses import narrowed
from engine.screening.one_ion import judge_one_ion
from engine.screening.paper import judge_paper
from engine.screening.peak_search import Peak
from engine.screening.query import Query, make_query
from engine.screening.settings import Rule, ScreenSettings
from engine.screening.task import Context, Task
from engine.screening.windows import Window, choose_window
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tolerance import UNIT, Tolerance

_FEWEST_SCANS = 10
_ONE_ION_TOLERANCE = Tolerance(10, "mDa")


def screen(
    run: Run,
    entries: Sequence[Entry],
    settings: ScreenSettings,
    expected: Sequence[Expectation] | None = None,
    progress: Progress = silent,
) -> Screening:
    """A verdict on each entry. `expected` says where each should elute; by default, at its own retention time."""
    if run.scans < _FEWEST_SCANS or not run.points:
        cause = f"the run has only {run.scans} scans" if run.points else "the run has no signal at all"
        return Screening(run.name, tuple(Hit(entry.name, Verdict.NOT_SEARCHED, cause) for entry in entries), (cause,))
    progress(0.0, "Measuring peak shape and noise")
    context = make_context(run, settings)
    expected = expected or [Expectation(entry.rt_s) for entry in entries]
    queries = [prepare(context, entry, expectation) for entry, expectation in zip(entries, expected, strict=True)]
    obstacles = [_obstacle(context, query) for query in queries]
    searched = [query for query, obstacle in zip(queries, obstacles, strict=True) if not obstacle]

    drift = Drift()
    landmarks: list[list[Peak]] = [[] for _ in searched]
    if settings.rule is Rule.COELUTION and settings.correct_drift:
        progress(0.15, "Learning the drift")
        landmarks = find_landmarks(context, searched)
        drift = learn_drift(context, searched, landmarks)

    progress(0.4, f"Searching for {len(searched):,} compounds")
    tasks = [make_task(context, query, drift) for query in searched]
    rated = settings.mode is Mode.SUSPECT and settings.q_values
    plan = plan_decoys(context, searched if rated else [], [task.window for task in tasks] if rated else [])
    decoys = [make_task(context, query, drift, decoy=True) for query in plan.queries]
    hits = _judge(context, drift, tasks + decoys)
    hits, decoy_hits = hits[: len(tasks)], hits[len(tasks) :]
    hits = _with_near_misses(hits, landmarks)
    hits = [_finished(context, task, hit) for task, hit in zip(tasks, hits, strict=True)]
    hits = plan.with_q_values(hits, decoy_hits) if rated else hits

    remaining = iter(hits)
    in_order = tuple(
        Hit(query.entry.name, Verdict.NOT_SEARCHED, obstacle, query.expected.time_s) if obstacle else next(remaining)
        for query, obstacle in zip(queries, obstacles, strict=True)
    )
    progress(1.0, "Done")
    return Screening(run.name, in_order, tuple(_notes(context, searched, drift, len(decoy_hits))), drift)


def make_context(run: Run, settings: ScreenSettings) -> Context:
    run = prepared(run)
    profile = run_profile(run)
    usual = _ONE_ION_TOLERANCE if settings.rule is Rule.ONE_ION else profile.tolerance
    return Context(run, profile, settings, (settings.tolerance or usual) if run.accurate_mass else UNIT)


def prepare(context: Context, entry: Entry, expected: Expectation) -> Query:
    query = make_query(context.run, context.profile, entry, expected, context.tolerance)
    # The other rules are kept as they were published, and SIM masses are set, not measured.
    narrow = context.settings.rule is Rule.COELUTION and not context.run.is_sim and not query.obstacle
    return narrowed(query, context.tolerance) if narrow else query


def _obstacle(context: Context, query: Query) -> str:
    time_s, times = query.expected.time_s, context.run.times_s
    if time_s is None and context.settings.mode is Mode.TARGET:
        return query.expected.note or "the entry has no retention time: search for it as a suspect"
    if time_s is not None:
        start, end = _window(context, query.expected, Drift()).bounds
        slack = context.profile.fwhm_s(time_s)
        if end < times[0] or start > times[-1]:
            return _outside(context, time_s)
        if times.searchsorted(end + slack) - times.searchsorted(start - slack) < 2:
            return f"the run has no scans near {time_s / 60:.2f} min"
    return query.obstacle


def _outside(context: Context, time_s: float) -> str:
    start, end = context.run.times_s[[0, -1]] / 60
    return f"expected at {time_s / 60:.2f} min, outside the run ({start:.2f} to {end:.2f} min)"


def _window(context: Context, expected: Expectation, drift: Drift) -> Window:
    fwhm_s, retention = context.profile.fwhm_s(expected.time_s), drift.retention.get(expected.origin)
    return choose_window(expected, context.settings, fwhm_s, context.run.scan_interval_s, retention)


def make_task(context: Context, query: Query, drift: Drift, decoy: bool = False) -> Task:
    if drift.mass.times_s and not query.tolerance.is_unit:
        query = query.shifted(drift.mass.ppm(query.mz, query.expected.time_s))
    return Task(query, _window(context, query.expected, drift), decoy)


def _judge(context: Context, drift: Drift, tasks: Sequence[Task]) -> list[Hit]:
    if context.settings.rule is Rule.COELUTION:
        return Coelution(context, drift.mass).judge(tasks)
    judge = judge_paper if context.settings.rule is Rule.PAPER else judge_one_ion
    return thread_map(lambda task: judge(context, task), tasks)


def _with_near_misses(hits: Sequence[Hit], landmarks: Sequence[list[Peak]]) -> list[Hit]:
    """Point out a clear, unclaimed peak just outside an absent compound's window: its time may be out of date."""
    named = np.array([hit.apex_s for hit in hits if hit.verdict.found])
    result = []
    for hit, peaks in zip(hits, landmarks, strict=True):
        for peak in peaks if hit.verdict is Verdict.NOT_DETECTED and hit.expected_s and hit.window_s else ():
            off = peak.apex_s - (hit.expected_s or 0)
            if abs(off) > (hit.window_s or 0) and not np.any(np.abs(named - peak.apex_s) < peak.fwhm_s / 2):
                hit = replace(hit, flags=(*hit.flags, f"a matching peak lies outside the window, at {off:+.1f} s"))
        result.append(hit)
    return result


def _finished(context: Context, task: Task, hit: Hit) -> Hit:
    expected, times = task.query.expected, context.run.times_s
    if expected.note:
        hit = replace(hit, flags=(*hit.flags, expected.note))
    if hit.verdict.found:
        level = 3 if hit.verdict is Verdict.AMBIGUOUS else 2 if context.settings.mode is Mode.SUSPECT else 1
        return replace(hit, confidence_level=level)
    if hit.expected_s is None:
        return hit
    # A peak that the run's end cuts cannot be recognised, so finding none proves nothing.
    edge = context.profile.fwhm_s(hit.expected_s) / 2
    if not times[0] + edge <= hit.expected_s <= times[-1] - edge:
        reason = _outside(context, hit.expected_s)
        inside = times[0] <= hit.expected_s <= times[-1]
        reason = reason.replace("outside", "at the very edge of") if inside else reason
        return Hit(hit.name, Verdict.NOT_SEARCHED, reason, hit.expected_s)
    start, end = task.window.bounds
    return (
        hit
        if times[0] <= start and end <= times[-1]
        else replace(hit, flags=(*hit.flags, "window partly outside the run"))
    )


def _notes(context: Context, searched: Sequence[Query], drift: Drift, decoys: int) -> list[str]:
    run, settings, notes = context.run, context.settings, list(context.run.findings)
    accurate = sum(query.entry.accurate_mass for query in searched)
    if not run.accurate_mass and (accurate or (settings.tolerance and not settings.tolerance.is_unit)):
        notes.append("This is a unit-mass run, so ions were compared at nominal mass.")
    elif not context.tolerance.is_unit and accurate < len(searched):
        count = len(searched) - accurate
        notes.append(f"{count:,} of the entries have unit-mass spectra, and were compared at nominal mass.")
    if run.accurate_mass and settings.tolerance is None:
        notes.append(f"The mass tolerance was set to {context.tolerance}.")
    if not context.profile.peaks:
        notes.append(
            f"The run has no clear peak to measure, so peaks were taken as {context.profile.fwhm_s():g} s wide."
        )
    if drift.mass.times_s:
        ends = np.array(drift.mass.offsets_ppm)[:, None] + drift.mass.slope_ppm_per_da * np.array(drift.mass.mz_range)
        notes.append(f"A mass drift of {ends.min():+.1f} to {ends.max():+.1f} ppm was allowed for.")
    for fit in drift.retention.values():
        if max(map(abs, fit.offsets_s)) >= context.profile.fwhm_s() / 2:
            shift = f"{min(fit.offsets_s):+.1f} to {max(fit.offsets_s):+.1f} s"
            notes.append(f"{len(fit.times_s)} clear hits show a retention drift of {shift}.")
    if decoys:
        notes.append(f"Decoys behind the q-values: {decoys:,}.")
    return notes
