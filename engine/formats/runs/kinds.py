"""The kinds of MS1 scan that a file labels. Unlike scans of the same masses never share a run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.errors import InputError
from engine.formats.runs.raw import RawRun, joined
from engine.tolerance import nominal_mass
from engine.wording import counted, listed

FOURIER_TRANSFORM, TIME_OF_FLIGHT, ION_TRAP, QUADRUPOLE, SIM = "FTMS", "TOFMS", "ITMS", "quadrupole", "SIM"
_NOMINAL_MASS_ANALYSERS = (ION_TRAP, QUADRUPOLE, "SQMS", "TQMS")
_ANALYSER = re.compile(r"\b(FTMS|ITMS|ASTMS|TOFMS|SQMS|TQMS)\b")
_ION_SOURCE = re.compile(r" (EI|CI|ESI|NSI|APCI|APPI|MALDI) ")
_SOURCE_CID, _FAIMS = (re.compile(rf"\b{label}=(-?\d{{1,4}}(?:\.\d{{1,6}})?)") for label in ("sid", "cv"))
_WINDOW = re.compile(r"(\d{1,6}\.\d{1,9})-(\d{1,6}\.\d{1,9})")
# A lock-mass scan comes far less often than its turn: at most this share as often.
_SPARSE = 0.3
# Time segments may return to a kind of scan a few times. Kinds that take more turns than this alternate.
_MOST_SEGMENT_CHANGES = 8


class ScanKind(NamedTuple):
    """What a file says of how a scan was made. Empty, zero or None where it says nothing."""

    sim: bool = False
    analyser: str = ""
    ion_source: str = ""
    source_cid_v: float = 0
    collision_ev: float = 0
    faims_v: float | None = None
    # The method's own number: Thermo's preset configuration, Waters' function, Sciex's experiment.
    event: int = 0

    def words(self) -> list[str]:
        """A phrase for each field."""
        return [
            SIM if self.sim else "full scan",
            self.analyser,
            self.ion_source,
            f"source CID {self.source_cid_v:g} V",
            f"collision {self.collision_ev:g} eV",
            "no FAIMS" if self.faims_v is None else f"FAIMS {self.faims_v:g} V",
            f"event {self.event}",
        ]


# The scans of a run repeat a few filter lines.
@lru_cache(maxsize=64)
def kind_in_filter(line: str) -> ScanKind:
    """From a Thermo filter line, such as "FTMS + p ESI cv=-45.00 sid=60.00 Full ms [50.00-500.00]"."""
    analyser, source, cid, faims = (pattern.search(line) for pattern in (_ANALYSER, _ION_SOURCE, _SOURCE_CID, _FAIMS))
    return ScanKind(
        sim=" SIM " in line,
        analyser=analyser[1] if analyser else "",
        ion_source=source[1] if source else "",
        source_cid_v=float(cid[1]) if cid else 0,
        faims_v=float(faims[1]) if faims else None,
    )


def filter_windows(line: str) -> list[tuple[float, float]]:
    """The m/z windows of a Thermo filter line, such as "+ c EI SIM ms [283.50-284.50, 285.50-286.50]"."""
    return [(float(low), float(high)) for low, high in _WINDOW.findall(line.rpartition("[")[2])]


@lru_cache(maxsize=64)
def is_tandem_filter(line: str) -> bool:
    """Product-ion, precursor-ion and neutral-loss scans."""
    return bool(re.search(r" (ms[2-9]|pr|cnl|cng) ", line))


def kept_apart(parts: Mapping[ScanKind, RawRun]) -> list[RawRun]:
    """Join the kinds that may share a run, such as time segments. The one to read by default comes first."""
    groups: list[list[ScanKind]] = []
    for kind in sorted(parts, key=lambda kind: _rank(kind, parts)):
        free = (group for group in groups if not any(_clash(kind, other, parts) for other in group))
        if group := next(free, None):
            group.append(kind)
        else:
            groups.append([kind])
    runs = []
    for group, name in zip(groups, _names(groups), strict=True):
        run = joined([parts[kind] for kind in group])
        about = " ".join(word for kind in group for word in kind.words())
        runs.append(replace(run, kind=name, kind_words=about, notes=(*run.notes, *_changes(group))))
    return runs


def _rank(kind: ScanKind, parts: Mapping[ScanKind, RawRun]) -> tuple[float, ...]:
    """Best is a full scan of the sample, at accurate mass, of intact ions, over the widest range."""
    times = parts[kind].times_s
    turns = sum(np.count_nonzero((run.times_s >= times.min()) & (run.times_s <= times.max())) for run in parts.values())
    is_empty, is_sparse = not len(parts[kind].cleaned.points.mz), len(times) < _SPARSE * turns / len(parts)
    is_nominal = kind.analyser in _NOMINAL_MASS_ANALYSERS
    width = np.fmax.reduce(np.ravel(parts[kind].high - parts[kind].low), initial=0)
    energies = kind.collision_ev, kind.source_cid_v
    return is_empty, kind.sim, is_nominal, is_sparse, *energies, -round(width), kind.event, times.min()


def _clash(first: ScanKind, second: ScanKind, parts: Mapping[ScanKind, RawRun]) -> bool:
    # A run has one mass accuracy.
    if first.analyser and second.analyser and first.analyser != second.analyser:
        return True
    one, two = parts[first], parts[second]
    signs = [set(np.unique(run.polarity)) for run in (one, two)]
    if signs[0].isdisjoint(signs[1]) and 0 not in signs[0] | signs[1]:
        return False
    order = np.argsort(np.concatenate([one.times_s, two.times_s]), kind="stable") < len(one.times_s)
    turns, fewer = int(np.count_nonzero(order[1:] != order[:-1])), min(len(one.times_s), len(two.times_s))
    is_interleaved = turns > 0.1 * fewer + 2
    if first.sim != second.sim:
        return is_interleaved
    return (is_interleaved or turns > _MOST_SEGMENT_CHANGES or fewer <= 2) and _share_masses(one, two, first.sim)


def _share_masses(one: RawRun, two: RawRun, sim: bool) -> bool:
    if sim:
        ions = [nominal_mass(np.unique(run.cleaned.points.mz)) for run in (one, two)]
        return bool(np.isin(ions[0], ions[1]).any())
    lows = [np.fmin.reduce(np.ravel(run.low), initial=run.cleaned.totals.mz_min) for run in (one, two)]
    highs = [np.fmax.reduce(np.ravel(run.high), initial=run.cleaned.totals.mz_max) for run in (one, two)]
    narrower = min(high - low for low, high in zip(lows, highs, strict=True))
    return bool(min(highs) - max(lows) >= min(1 + 1e-3, narrower / 2))


def _names(groups: list[list[ScanKind]]) -> list[str]:
    """Each group goes by as few of its fields as tell it from the others."""
    columns = [zip(*map(ScanKind.words, group), strict=True) for group in groups]
    fields = [["/".join(dict.fromkeys(words)) for words in column] for column in columns]
    names: list[tuple[str, ...]] = [()] * len(groups)
    for phrases in zip(*fields, strict=True):
        longer = [(*name, phrase) for name, phrase in zip(names, phrases, strict=True)]
        if len(set(longer)) > len(set(names)):
            names = longer
    return [", ".join(filter(None, name)) or fields[0][0] for name in names]


def _changes(group: list[ScanKind]) -> list[str]:
    settings = zip(*(kind._replace(sim=False, analyser="", event=0).words() for kind in group), strict=True)
    changed = [listed(values) for words in settings if len(values := list(dict.fromkeys(filter(None, words)))) > 1]
    return [f"The method changes with time, mass range or polarity: {'; '.join(changed)}."] if changed else []


def choose(runs: Sequence[RawRun], wanted: str | None) -> RawRun:
    """The first kind, or the one that `wanted` names, with a note on the others."""
    found = list(runs[:1])
    if wanted:
        words = _words(wanted)
        found = (
            [run for run in runs if words == _words(run.kind)]
            or [run for run in runs if words <= _words(run.kind)]
            or [run for run in runs if _has_phrases(run.kind_words, wanted)]
        )
        if len(found) != 1:
            problem = "several kinds of scan fit" if found else "no kind of scan fits"
            choices = listed([f"'{run.kind}'" for run in found or runs], 12)
            raise InputError(f"{problem} '{wanted[:60]}': it has {choices}")
    return with_note(found[0], runs)


def with_note(run: RawRun, runs: Sequence[RawRun]) -> RawRun:
    if len(runs) == 1:
        return run
    others = listed([_counted(other) for other in runs if other is not run])
    note = (
        f"This file has several kinds of scan. Read: {_counted(run)}. Left out: {others}. "
        "For another, give --scan-kind, or import every kind on the Runs page."
    )
    return replace(run, notes=(note, *run.notes), metadata=run.metadata | {"scan_kind": run.kind})


def _counted(run: RawRun) -> str:
    return f"{run.kind} ({counted(len(run.times_s), 'scan')})"


def _words(text: str) -> set[str]:
    return set(re.findall(r"[\w.-]+", text.lower().replace("−", "-")))


def _has_phrases(about: str, wanted: str) -> bool:
    return all(f" {phrase.strip().lower()} " in f" {about.lower()} " for phrase in wanted.split(","))
