"""Searching one run for every entry of a library."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Ints, thread_map
from engine.chromatography.drift import Drift
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.progress import Progress, silent
from engine.retention.expectation import Expectation, Mode
from engine.retention.ladder import Ladder
from engine.screening.coelution import Coelution
from engine.screening.decoys import plan_decoys
from engine.screening.hits import Hit, Screening, Verdict
from engine.screening.landmarks import find_landmarks, learn_drift
from engine.screening.masses import at_exact_masses, narrowed
from engine.screening.one_ion import judge_one_ion
from engine.screening.origin import with_origins
from engine.screening.paper import judge_paper
from engine.screening.peak_search import Peak, PeakSearch
from engine.screening.query import Query, make_query
from engine.screening.replicates import by_compound
from engine.screening.settings import Rule, ScreenSettings
from engine.screening.spread import FOREIGN
from engine.screening.task import Context, Task
from engine.screening.whole_run import WholeRun
from engine.screening.windows import Window, choose_window
from engine.spectra.entry import Entry
from engine.spectra.identity import compound_numbers
from engine.spectra.run import Run
from engine.tolerance import UNIT, Tolerance

_FEWEST_SCANS = 10
_ONLY_LIKELY = (
    "Of the suspects with no expected time, only those that a deconvolved peak is likely to be were fitted. "
    "One that is hidden under another compound is missed: give it a time, or search a shorter list."
)
_ONE_ION_TOLERANCE = Tolerance(10, "mDa")


def screen(
    run: Run,
    entries: Sequence[Entry],
    settings: ScreenSettings,
    expected: Sequence[Expectation] | None = None,
    progress: Progress = silent,
    ladder: Ladder | None = None,
) -> Screening:
    """Search one run for the compounds of a library.

    Args:
        run: From `read_run`.
        entries: The library. Replicate entries are one compound.
        settings: The mode, rule, tolerance and window.
        expected: Where each entry should elute, in place of its own retention time.
        progress: Called with the share that is done, and the name of the step.
        ladder: Gives each hit its retention index.

    Returns:
        A hit for each entry, in order, and `notes` for the user. `hits_table` makes a table of it.
    """
    expected = expected or [Expectation(entry.rt_s) for entry in entries]
    times_s = [item.time_s for item in expected]
    if run.scans < _FEWEST_SCANS or not run.points:
        cause = f"the run has only {run.scans} scans" if run.points else "the run has no signal at all"
        hits = {number: Hit(entry.name, Verdict.NOT_SEARCHED, cause) for number, entry in enumerate(entries)}
        return Screening(run.name, by_compound(entries, compound_numbers(entries, times_s), hits), (cause,))
    progress(0.0, "Measuring peak shape and noise")
    context, whole = make_context(run, settings), None
    if settings.mode is Mode.SUSPECT and settings.rule is Rule.COELUTION and None in times_s:
        progress(0.05, "Deconvolving the run")
        whole = WholeRun(context, entries, times_s, ladder)
    compound = whole.namer.library.compound if whole else compound_numbers(entries, times_s)
    # A SIM run's components have too few ions to choose among many entries.
    many = times_s.count(None) > settings.fit_all_up_to and not context.run.is_sim
    queries, hits = _queries(context, entries, expected, whole if many else None)
    fitted, drift, notes = _fit(context, queries, compound, progress)
    for number, hit in fitted.items():
        hit = whole.weighed(number, hit, many) if whole else hit
        hits[number] = _finished(context, queries[number], hit, ladder)
    if whole and many:
        notes.append(_ONLY_LIKELY)
    progress(1.0, "Done")
    return Screening(run.name, by_compound(entries, compound, hits), tuple(notes), drift)


def _queries(
    context: Context, entries: Sequence[Entry], expected: Sequence[Expectation], whole: WholeRun | None
) -> tuple[dict[int, Query], dict[int, Hit]]:
    """By entry: what to fit, and the hits of those that need no fit."""
    queries, hits = {}, {}
    for number, (entry, expectation) in enumerate(zip(entries, expected, strict=True)):
        hints_s = whole.hints_s(number) if whole and expectation.time_s is None else None
        if whole and hints_s == ():
            hits[number] = whole.passed_over(number)
            continue
        query = prepare(context, entry, expectation)
        if obstacle := _obstacle(context, query):
            hits[number] = Hit(entry.name, Verdict.NOT_SEARCHED, obstacle, expectation.time_s)
        else:
            queries[number] = replace(query, hints_s=hints_s) if hints_s else query
    return queries, hits


def _fit(
    context: Context, queries: dict[int, Query], compound: Ints, progress: Progress
) -> tuple[dict[int, Hit], Drift, list[str]]:
    """The hits by entry, the run's drift, and notes."""
    settings, numbers, searched = context.settings, list(queries), list(queries.values())
    drift, origins = Drift(), list[str]()
    landmarks: list[list[Peak]] = [[] for _ in searched]
    if settings.rule is Rule.COELUTION:
        if settings.correct_drift:
            progress(0.15, "Learning the drift")
            landmarks = find_landmarks(context, searched)
            drift = learn_drift(context, searched, landmarks)
        searched, origins = with_origins(context, searched, landmarks)

    progress(0.4, f"Searching for {len(searched):,} compounds")
    tasks = [make_task(context, query, drift, int(compound[n])) for n, query in zip(numbers, searched, strict=True)]
    rated = settings.mode is Mode.SUSPECT and settings.q_values
    plan = plan_decoys(context, searched if rated else [], [task.window for task in tasks] if rated else [])
    decoys = [make_task(context, query, drift, decoy=True) for query in plan.queries]
    hits = _judge(context, drift, tasks + decoys)
    decoy_hits = [hits.pop(len(tasks) + number) for number in range(len(decoys))]
    hits = _with_near_misses(hits, landmarks)
    hits = plan.with_q_values(hits, decoy_hits) if rated else hits
    notes = [*_notes(context, searched, drift, len(decoys)), *origins]
    return {numbers[task]: hit for task, hit in hits.items()}, drift, notes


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


def make_task(context: Context, query: Query, drift: Drift, compound: int | None = None, decoy: bool = False) -> Task:
    if drift.mass.times_s and not query.tolerance.is_unit:
        query = query.shifted(drift.mass.ppm(query.mz, query.expected.time_s))
    return Task(query, _window(context, query.expected, drift), decoy, compound)


def query_of(context: Context, search: PeakSearch, entry: Entry, hit: Hit, drift: Drift) -> Query:
    """The ions and windows that a hit rests on."""
    query = prepare(context, entry, Expectation(hit.expected_s))
    query = replace(query, spread=FOREIGN) if hit.foreign else query
    query = query.shifted(drift.mass.ppm(query.mz, hit.expected_s))
    if not hit.at_exact_masses or hit.apex_s is None:
        return query
    drift_ppm = float(np.mean(drift.mass.ppm(query.mz, hit.apex_s)))
    return at_exact_masses(search, query, search.at(query, hit.apex_s, hit.sigmas_s), context.tolerance, drift_ppm)


def _judge(context: Context, drift: Drift, tasks: Sequence[Task]) -> dict[int, Hit]:
    if context.settings.rule is Rule.COELUTION:
        return Coelution(context, drift.mass).judge(tasks)
    judge = judge_paper if context.settings.rule is Rule.PAPER else judge_one_ion
    return dict(enumerate(thread_map(lambda task: judge(context, task), tasks)))


def _with_near_misses(hits: dict[int, Hit], landmarks: Sequence[list[Peak]]) -> dict[int, Hit]:
    """Point out a clear, unclaimed peak just outside an absent compound's window: its time may be out of date."""
    named = np.array([hit.apex_s for hit in hits.values() if hit.verdict.found])
    result = {}
    for task, hit in hits.items():
        for peak in landmarks[task] if hit.verdict is Verdict.NOT_DETECTED and hit.expected_s and hit.window_s else ():
            off = peak.apex_s - (hit.expected_s or 0)
            if abs(off) > (hit.window_s or 0) and not np.any(np.abs(named - peak.apex_s) < peak.fwhm_s / 2):
                hit = replace(hit, flags=(*hit.flags, f"a matching peak lies outside the window, at {off:+.1f} s"))
        result[task] = hit
    return result


def _finished(context: Context, query: Query, hit: Hit, ladder: Ladder | None) -> Hit:
    expected, times = query.expected, context.run.times_s
    if expected.note:
        hit = replace(hit, flags=(*hit.flags, expected.note))
    if hit.verdict.found:
        level = 3 if hit.verdict is Verdict.AMBIGUOUS else 2 if context.settings.mode is Mode.SUSPECT else 1
        index = ladder.index_within(hit.rt_s or hit.apex_s or 0) if ladder else None
        return replace(hit, confidence_level=level, retention_index=index)
    if hit.expected_s is None:
        return hit
    # A peak that the run's end cuts cannot be recognised, so finding none proves nothing.
    edge = context.profile.fwhm_s(hit.expected_s) / 2
    if not times[0] + edge <= hit.expected_s <= times[-1] - edge:
        reason = _outside(context, hit.expected_s)
        inside = times[0] <= hit.expected_s <= times[-1]
        reason = reason.replace("outside", "at the very edge of") if inside else reason
        return Hit(hit.name, Verdict.NOT_SEARCHED, reason, hit.expected_s)
    start, end = hit.expected_s - (hit.window_s or 0), hit.expected_s + (hit.window_s or 0)
    return (
        hit
        if times[0] <= start and end <= times[-1]
        else replace(hit, flags=(*hit.flags, "window partly outside the run"))
    )


def _notes(context: Context, searched: Sequence[Query], drift: Drift, decoys: int) -> list[str]:
    run, settings, notes = context.run, context.settings, list(context.run.findings)
    accurate = sum(query.entry.accurate_mass for query in searched)
    if not run.accurate_mass and (accurate or (settings.tolerance and not settings.tolerance.is_unit)):
        notes.append("This run has nominal masses, so ions were compared at nominal mass.")
    elif not context.tolerance.is_unit and accurate < len(searched):
        count = len(searched) - accurate
        notes.append(f"{count:,} of the entries have nominal masses, and were compared at nominal mass.")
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
