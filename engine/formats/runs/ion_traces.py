"""SIM and SRM that a file stores as one chromatogram for each ion, put back into scans."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.formats.runs import limits
from engine.formats.runs.cleaning import CENTROIDED, Cleaner
from engine.formats.runs.kinds import SIM
from engine.formats.runs.raw import Points, RawRun, joined
from engine.wording import listed_once

# A trace that has no point for this many of its cycles was not being recorded.
_PAUSE_CYCLES = 3
# Ions nearer than this fall into one trace at nominal mass.
_SAME_ION_DA = 0.7


@dataclass(frozen=True, eq=False)
class IonTrace:
    # The ion that was detected: for SRM, the product.
    mz: float
    times_s: Floats
    intensity: Floats
    polarity: int
    # Zero for SIM.
    precursor_mz: float = 0
    collision_ev: float = 0

    def __post_init__(self) -> None:
        if len(self.times_s) != len(self.intensity):
            raise InputError(f"it has {len(self.times_s)} times but {len(self.intensity)} intensities")
        if not ((np.abs(self.times_s) <= limits.MAX_TIME_S).all() and (np.diff(self.times_s) >= 0).all()):
            raise InputError("its times are impossible or out of order: convert the run again")

    def __str__(self) -> str:
        return f"{self.precursor_mz:g} > {self.mz:g}" if self.precursor_mz else f"{self.mz:g}"

    def overlaps(self, other: "IonTrace") -> bool:
        at_once = self.times_s[0] <= other.times_s[-1] and other.times_s[0] <= self.times_s[-1]
        return bool(at_once and self.polarity == other.polarity)


def runs_of_traces(traces: Sequence[IonTrace], format: str, metadata: dict[str, str]) -> list[RawRun]:
    """The SIM ions as one kind of scan, and the SRM transitions as another, each at its product's m/z.

    A run has one m/z axis. Transitions that share a product are therefore left out, and offered by precursor.
    """
    sim = [trace for trace in traces if len(trace.times_s) and not trace.precursor_mz]
    srm = [trace for trace in traces if len(trace.times_s) and trace.precursor_mz]
    shared = _sharing_a_product(srm)
    choices = {SIM: sim, "SRM": [trace for trace in srm if trace not in shared]}
    for precursor in sorted({trace.precursor_mz for trace in shared}):
        choices[f"precursor {precursor:g}"] = [trace for trace in srm if trace.precursor_mz == precursor]
    runs = []
    for name, chosen in choices.items():
        if not chosen:
            continue
        chosen, notes = _without_repeats(chosen)
        if name != SIM:
            transitions = listed_once(map(str, chosen), 8)
            notes.append(f"SRM: each transition is read at its product's m/z ({transitions}). These are not spectra.")
        if name == "SRM" and shared:
            left_out = listed_once((str(trace) for trace in srm if trace in shared), 8)
            notes.append(f"Transitions that share a product are read by precursor, and left out here: {left_out}.")
        signs = sorted({trace.polarity for trace in chosen})
        run = joined([_scans([trace for trace in chosen if trace.polarity == sign], format) for sign in signs])
        runs.append(replace(run, metadata=metadata, notes=(*notes, *run.notes), kind=name, kind_words=name))
    return runs


def _sharing_a_product(traces: list[IonTrace]) -> set[IonTrace]:
    ordered, shared = sorted(traces, key=lambda trace: trace.mz), set[IonTrace]()
    for place, trace in enumerate(ordered):
        for other in ordered[place + 1 :]:
            if other.mz - trace.mz >= _SAME_ION_DA:
                break
            if other.precursor_mz != trace.precursor_mz and trace.overlaps(other):
                shared |= {trace, other}
    return shared


def _without_repeats(traces: list[IonTrace]) -> tuple[list[IonTrace], list[str]]:
    """An ion that two compounds use is recorded twice where their windows meet. It must not count twice."""
    kept: dict[float, list[IonTrace]] = defaultdict(list)
    repeated = []
    for trace in traces:
        new = np.ones(len(trace.times_s), bool)
        for other in filter(trace.overlaps, kept[trace.mz]):
            outside = (trace.times_s < other.times_s[0]) | (trace.times_s > other.times_s[-1])
            new &= outside & (trace.collision_ev == other.collision_ev)
        if not new.all():
            repeated.append(str(trace))
        if new.any():
            kept[trace.mz].append(replace(trace, times_s=trace.times_s[new], intensity=trace.intensity[new]))
    notes = [f"Where m/z {listed_once(repeated)} was recorded twice at once, the first was read."] if repeated else []
    return [trace for own in kept.values() for trace in own], notes


def _scans(traces: list[IonTrace], format: str) -> RawRun:
    stretches = [stretch for trace in traces for stretch in _stretches(trace)]
    times, cycles = _cycles(stretches)
    limits.check_counts(len(times), sum(own[-1] - own[0] + 1 for own in cycles))
    rows, is_moved = [], False
    for stretch, own in zip(stretches, cycles, strict=True):
        scans = np.arange(own[0], own[-1] + 1)
        is_moved |= not np.array_equal(times[scans], stretch.times_s)
        with np.errstate(over="ignore", invalid="ignore"):
            heights = np.interp(times[scans], stretch.times_s, stretch.intensity)
        rows.append(np.column_stack([np.full(len(scans), stretch.mz), scans, heights]))
    table = np.vstack(rows)
    # In order of scan and m/z. Two stretches of one ion may both reach the cycle in which they meet.
    mz, scan, intensity = table[np.unique(table[:, 1] + 1j * table[:, 0], return_index=True)[1]].T
    cleaner = Cleaner()
    cleaner.add(Points.from_counts(np.bincount(scan.astype(int), minlength=len(times)), mz, intensity), CENTROIDED)
    notes = ("The ions were recorded one after another, and are interpolated to the middle of each cycle.",) * is_moved
    ions = np.column_stack([mz, scan])[(mz > 0) & (mz <= limits.MAX_MZ)]
    return RawRun(format, times, cleaner.finish(), traces[0].polarity, sim=True, sim_ions=ions, notes=notes)


def _stretches(trace: IonTrace) -> Iterator[IonTrace]:
    times, firsts = np.unique(trace.times_s, return_index=True)
    steps = np.diff(times)
    pauses = np.flatnonzero(steps > _PAUSE_CYCLES * (np.median(steps) if len(steps) else 0)) + 1
    for own in np.split(firsts, pauses):
        yield replace(trace, times_s=trace.times_s[own], intensity=trace.intensity[own])


def _cycles(stretches: list[IonTrace]) -> tuple[Floats, list[Ints]]:
    """The time of each cycle, and the cycle of each stretch's points. A cycle ends when an ion's turn comes again."""
    sizes = [len(stretch.times_s) for stretch in stretches]
    moments, places = np.unique(np.concatenate([stretch.times_s for stretch in stretches]), return_inverse=True)
    each = np.split(places, np.cumsum(sizes)[:-1])
    # For each moment, the latest earlier one at which one of its ions was recorded.
    before = np.full(len(moments), -1)
    for own in each:
        np.maximum.at(before, own[1:], own[:-1])
    steps = np.concatenate([np.diff(stretch.times_s) for stretch in stretches])
    usual_s = float(np.median(steps)) if len(steps) else 0.0
    starts = [0]
    for moment in range(1, len(moments)):
        if before[moment] >= starts[-1] or moments[moment] - moments[starts[-1]] >= 0.999 * usual_s:
            starts.append(moment)
    times = np.add.reduceat(moments, starts) / np.diff(starts, append=len(moments))
    return times, [np.searchsorted(starts, own, "right") - 1 for own in each]
