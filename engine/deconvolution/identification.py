"""Deconvolving a run and naming its components from a library."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats
from engine.chromatography.drift import RetentionDrift
from engine.chromatography.measurement import MeasuredPeak
from engine.chromatography.preparation import PreparedRun, prepared
from engine.chromatography.profile import run_profile
from engine.deconvolution.areas import base_peak, measured, measured_components
from engine.deconvolution.candidates import Candidate, Search, examine, screen_components
from engine.deconvolution.guided import guided_components, without_ions_of
from engine.deconvolution.naming import Hit, Naming, assign_names, judge, learn_drift
from engine.deconvolution.settings import IdentificationSettings
from engine.deconvolution.weighing import weighed
from engine.progress import Progress, silent
from engine.retention.expectation import Expectation
from engine.retention.ladder import Ladder
from engine.separation.components import Component, separate
from engine.separation.namer import Namer, suited_tolerance
from engine.separation.settings import DeconvolutionSettings
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key
from engine.spectra.matching import combined
from engine.spectra.run import Run
from engine.tolerance import UNIT, Tolerance

# A near miss within this many points of the minimum match factor is reported with the unknown.
_NEAR_MISS = 10.0
_MOST_CANDIDATES = 25
# What a component must show of an entry for a closer look.
_HINT_REVERSE, _HINT_IONS = 10.0, 2
# Nominal masses say less, so more has to be there.
_NOMINAL_REVERSE, _NOMINAL_IONS = 60.0, 6
# So many timed entries can all be looked for in about the time that deconvolution takes.
_SHORT_LIST = 300
# An unknown casts doubt on a name if it is this many times larger, within this many widths and points of match.
_RIVAL_SIZE, _RIVAL_WIDTHS, _RIVAL_POINTS = 3.0, 3.0, 10.0


@dataclass(frozen=True, eq=False)
class Finding:
    """A component and what the library says of it."""

    component: Component
    # The entry and evidence for its name or, if the hit has an objection, for the nearest miss.
    entry: Entry | None = None
    hit: Hit | None = None
    # The isomers that cannot be told apart, its own name among them.
    group: tuple[Entry, ...] = ()
    # A much larger unknown beside it fits the name too, so this may be only that peak's shoulder.
    outweighed: bool = False
    # A component that fits the name better was refused it, or has another name.
    second_choice: bool = False
    # The measurement of its base peak: the entry's if it is named, and otherwise its own strongest ion.
    peak: MeasuredPeak | None = None
    # That of its compound's first entry, so that every run gives one name whichever replicate fitted best.
    name: str = ""

    @property
    def named(self) -> bool:
        return self.hit is not None and not self.hit.objection


@dataclass(frozen=True, eq=False)
class Deconvolution:
    run: Run
    # In order of time.
    findings: list[Finding]
    settings: IdentificationSettings
    tolerance: Tolerance
    # The entries that this run could not have shown, by position in the library, with the reason.
    not_searched: dict[int, str]
    notes: tuple[str, ...]
    # The compounds none of whose entries could be searched for.
    not_searched_names: tuple[str, ...] = ()
    ladder: Ladder | None = None


def deconvolve(
    run: Run,
    entries: Sequence[Entry] = (),
    settings: DeconvolutionSettings | None = None,
    identification: IdentificationSettings | None = None,
    expected: Sequence[Expectation] | None = None,
    progress: Progress = silent,
    ladder: Ladder | None = None,
) -> Deconvolution:
    """Part a run into components, and name those that a library entry fits.

    Args:
        run: From `read_run`.
        entries: The library. Without one, every component is an unknown.
        settings: How components are found.
        identification: How they are named.
        expected: Where each entry should elute, in place of its own retention time.
        progress: Called with the share that is done, and the name of the step.
        ladder: Gives each component its retention index.

    Returns:
        The components in order of time, and `notes` for the user. `components_table` makes a table of it.
    """
    identification = identification or IdentificationSettings()
    run = prepared(run)
    components = separate(run, settings, lambda share, step: progress(0.65 * share, step))
    profile = run_profile(run)
    tolerance = suited_tolerance(run, identification.tolerance)
    progress(0.65, "Measuring the components")
    # Areas are taken in the window that the other methods use.
    window = (identification.tolerance or profile.tolerance) if run.accurate_mass else UNIT
    components = measured_components(run, components, window)
    if not entries:
        findings = [Finding(component, peak=component.peak) for component in components]
        return Deconvolution(run, findings, identification, tolerance, {}, run.findings, ladder=ladder)
    progress(0.75, "Searching the library")
    times_s, windows_s = _expected_times(entries, expected, identification)
    namer = Namer(run, entries, times_s, identification.tolerance, ladder if identification.use_retention else None)
    search = Search(namer, np.array(times_s, float), windows_s)
    pairs = screen_components(search, components, min(_HINT_REVERSE, identification.min_match))
    candidates = _candidates(search, components, pairs, identification)
    drift = learn_drift(search, components, candidates)
    hits = _judged(search, components, pairs, candidates, drift, identification)
    naming = assign_names(search, hits)
    if identification.guided and (hinted := _hinted(search, pairs, naming)):
        progress(0.85, "Separating by the library")
        added = guided_components(search, components, hinted, naming, drift, settings or DeconvolutionSettings())
        unchanged = {id(component): number for number, component in enumerate(components)}
        parted = [*without_ions_of(search, components, added), *added]
        parted = [item if id(item) in unchanged else measured(run, item, window) for item in parted]
        components = sorted(parted, key=lambda item: item.rt_s)
        pairs = _screened_again(search, components, pairs, unchanged, identification)
        candidates = _candidates(search, components, pairs, identification)
        hits = _judged(search, components, pairs, candidates, drift, identification)
        naming = assign_names(search, hits)
    skipped = _not_searched(search)
    findings = [_with_base_peak(run, finding, window) for finding in _findings(search, components, hits, naming)]
    notes = (*run.findings, *_notes(search, skipped, identification))
    listed = [entries[first].name for first in search.compound.tolist()]
    searched = {name_key(name) for number, name in enumerate(listed) if number not in skipped}
    names = sorted({listed[number] for number in skipped if name_key(listed[number]) not in searched})
    return Deconvolution(run, findings, identification, tolerance, skipped, notes, tuple(names), ladder)


def _judged(
    search: Search,
    components: Sequence[Component],
    pairs: Floats,
    candidates: Sequence[Candidate],
    drift: RetentionDrift | None,
    settings: IdentificationSettings,
) -> list[Hit]:
    hits = [judge(search, components[candidate.component], candidate, drift, settings) for candidate in candidates]
    return weighed(search, components, pairs, hits, drift, settings)


def _with_base_peak(run: PreparedRun, finding: Finding, window: Tolerance) -> Finding:
    component, entry, hit = finding.component, finding.entry, finding.hit
    if entry and hit and finding.named:
        mz, area = hit.candidate.base_mz, hit.candidate.base_area
        return replace(finding, peak=base_peak(run, component, mz, area, window if entry.accurate_mass else UNIT))
    masses, areas = component.spectrum
    return replace(finding, peak=base_peak(run, component, masses[areas.argmax()], areas.max(), window))


def _expected_times(
    entries: Sequence[Entry], expected: Sequence[Expectation] | None, settings: IdentificationSettings
) -> tuple[list[float | None], Floats]:
    if expected is None or not settings.use_retention:
        expected = [Expectation(entry.rt_s if settings.use_retention else None) for entry in entries]
    windows = [max(item.window_s or 0, settings.rt_window_s) for item in expected]
    return [item.time_s for item in expected], np.array(windows)


def _candidates(
    search: Search, components: Sequence[Component], pairs: Floats, settings: IdentificationSettings
) -> list[Candidate]:
    match = combined(pairs[:, 2], pairs[:, 3])
    close = np.flatnonzero(match >= settings.min_match - _NEAR_MISS)
    close = close[np.lexsort((-match[close], pairs[close, 0]))]
    rank = np.arange(len(close)) - np.searchsorted(pairs[close, 0], pairs[close, 0])
    close = close[rank < np.where(match[close] >= settings.min_match, _MOST_CANDIDATES, 1)]
    found = (
        examine(search, components[int(number)], int(number), int(entry), forward, reverse)
        for number, entry, forward, reverse, _ in pairs[close].tolist()
    )
    return [candidate for candidate in found if candidate]


def _hinted(search: Search, pairs: Floats, naming: Naming) -> list[int]:
    """The timed entries of which some component shows a few accurate masses, or nearly the whole nominal spectrum.

    Of a short list, all that have no name yet: a peak whose main ion is shared may leave no component to hint at it.
    """
    entries, reverse, ions = pairs[:, 1].astype(int), pairs[:, 3], pairs[:, 4]
    accurate = search.index.reach[search.index.starts[entries]] > 0
    named = np.full(int(pairs[:, 0].max(initial=0)) + 1, -1)
    named[list(naming.hits)] = [hit.candidate.entry for hit in naming.hits.values()]
    hidden = (reverse >= _NOMINAL_REVERSE) & (ions >= _NOMINAL_IONS) & (named[pairs[:, 0].astype(int)] != entries)
    shown = np.where(accurate, ions >= _HINT_IONS, hidden)
    hinted = np.unique(entries[shown & np.isfinite(search.expected_s[entries])])
    if len(search.timed) <= _SHORT_LIST:
        hinted = np.union1d(
            hinted, search.timed[~np.isin(search.compound[search.timed], search.compound[named[named >= 0]])]
        )
    return hinted.tolist()


def _screened_again(
    search: Search,
    components: Sequence[Component],
    pairs: Floats,
    before: dict[int, int],
    settings: IdentificationSettings,
) -> Floats:
    """The pairs renumbered for the new list of components, with only the changed ones matched afresh."""
    renumbered, fresh = np.full(len(before), -1), []
    for number, component in enumerate(components):
        if id(component) in before:
            renumbered[before[id(component)]] = number
        else:
            fresh.append(number)
    old = np.column_stack([renumbered[pairs[:, 0].astype(int)], pairs[:, 1:]])
    new = screen_components(search, [components[number] for number in fresh], min(_HINT_REVERSE, settings.min_match))
    new[:, 0] = np.array(fresh)[new[:, 0].astype(int)]
    return np.concatenate([old[old[:, 0] >= 0], new])


def _findings(search: Search, components: Sequence[Component], hits: Sequence[Hit], naming: Naming) -> list[Finding]:
    entries, first = search.index.entries, search.compound.tolist()
    nearest = {hit.candidate.component: hit for hit in sorted(hits, key=lambda hit: (hit.probability, hit.match))}
    outweighed, displaced, findings = _outweighed(components, hits, naming), _displaced(first, hits, naming), []
    for number, component in enumerate(components):
        hit = naming.hits.get(number) or nearest.get(number)
        if hit and number not in naming.hits and not hit.objection:
            hit = replace(hit, objection="another component fits it better")
        group = tuple(entries[first[entry]] for entry in naming.groups.get(number, ()))
        findings.append(
            Finding(
                component,
                entries[hit.candidate.entry] if hit else None,
                hit,
                group,
                number in outweighed,
                number in displaced,
                name=entries[first[hit.candidate.entry]].name if hit else "",
            )
        )
    return findings


def _outweighed(components: Sequence[Component], hits: Sequence[Hit], naming: Naming) -> set[int]:
    holders, found = {hit.candidate.entry: hit for hit in naming.hits.values()}, set()
    for rival in hits:
        holder = holders.get(rival.candidate.entry)
        if holder is None or rival.objection or rival.candidate.component in naming.hits:
            continue
        own, other = components[holder.candidate.component], components[rival.candidate.component]
        beside = abs(other.rt_s - own.rt_s) <= _RIVAL_WIDTHS * max(other.width_s, own.width_s)
        larger = rival.candidate.base_area >= _RIVAL_SIZE * holder.candidate.base_area
        if beside and larger and rival.match >= holder.match - _RIVAL_POINTS:
            found.add(holder.candidate.component)
    return found


def _displaced(compound: Sequence[int], hits: Sequence[Hit], naming: Naming) -> set[int]:
    """The components whose name is a second choice, and not just one of a group of isomers."""
    holders = {compound[hit.candidate.entry]: hit for hit in naming.hits.values()}
    pairs = ((rival, holders.get(compound[rival.candidate.entry])) for rival in hits)
    return {
        holder.candidate.component
        for rival, holder in pairs
        if holder
        and rival.candidate.component != holder.candidate.component
        and rival.score > holder.score
        and compound[holder.candidate.entry]
        not in (compound[n] for n in naming.groups.get(rival.candidate.component, ()))
    }


def _not_searched(search: Search) -> dict[int, str]:
    run, namer, reasons = search.run, search.namer, {}
    start, end = run.times_s[0], run.times_s[-1]
    fixed = not run.is_sim and not len(run.scan_segments)
    recorded, pauses = namer.recorded(start), prepared(run).pauses_s.tolist()
    for entry, time_s in enumerate(search.expected_s.tolist()):
        if time_s < start or time_s > end:
            reasons[entry] = "its expected RT lies outside the run"
        elif any(first < time_s < last for first, last in pauses):
            reasons[entry] = "the run has no scans at its expected RT"
        elif (fixed or np.isfinite(time_s)) and not namer.shows(entry, recorded if fixed else namer.recorded(time_s)):
            reasons[entry] = "its main ions were not recorded"
    return reasons


def _notes(search: Search, skipped: dict[int, str], settings: IdentificationSettings) -> tuple[str, ...]:
    count, reasons = len(search.expected_s), list(skipped.values())
    notes = [
        f"{reasons.count(reason)} of {count} entries could be missed: for each, {reason}"
        for reason in dict.fromkeys(reasons)
    ]
    if settings.use_retention and (untimed := int(np.isnan(search.expected_s).sum())):
        notes.append(f"{untimed} of {count} entries have no expected RT, and are matched by spectrum alone")
    return tuple(notes)
