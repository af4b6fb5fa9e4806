"""What the instrument was recording and when: scan ranges, SIM ions and interleaved scan events."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.formats.runs.cleaning import MAX_SIM_IONS, tidy
from engine.formats.runs.raw import Points
from engine.tolerance import nominal_mass

# A SIM ion may be missing from the file for this long, as when it reads zero, and still count as monitored.
_BRIDGE_S = 5.0
_SHORTEST_GROUP_S, _FEWEST_GROUP_SCANS = 15.0, 20
_PAUSE_S = 15.0
_MAX_EVENTS = 200
# The share of the scans that must state their range for it to be used.
STATED_SHARE = 0.9


@dataclass(frozen=True)
class Scans:
    """Scans of one polarity with their labels, one value per scan."""

    times_s: Floats
    points: Points
    sim: Bools
    low: Floats
    high: Floats
    function: Ints
    # Ions known to be recorded though they have no point: rows of (m/z, time s).
    listed: Floats
    silent: Floats

    def take(self, scans: Ints) -> "Scans":
        if np.array_equal(scans, np.arange(len(self.times_s))):
            return self
        times = self.times_s[scans]
        listed, silent = (rows[np.isin(rows[:, 1], times)] for rows in (self.listed, self.silent))
        labels = self.sim[scans], self.low[scans], self.high[scans], self.function[scans]
        return Scans(times, self.points.take(scans), *labels, listed, silent)

    def extremes(self) -> tuple[Floats, Floats]:
        """The lowest and highest m/z of each scan, NaN where it is empty."""
        offsets, filled = self.points.offsets, np.flatnonzero(self.points.counts)
        lowest, highest = np.full((2, len(self.times_s)), np.nan)
        lowest[filled], highest[filled] = self.points.mz[offsets[filled]], self.points.mz[offsets[filled + 1] - 1]
        return lowest, highest

    def recorded(self) -> Floats:
        """Rows of (m/z, time s) for every stored point, zeros included."""
        return np.vstack([np.column_stack([self.points.mz, np.repeat(self.times_s, self.points.counts)]), self.silent])


def trusted_ranges(scans: Scans) -> tuple[Scans, list[str]]:
    """Drop stated scan ranges that are placeholders, that repeat each scan's extremes, or that the points leave."""
    lowest, highest = scans.extremes()
    low, high, notes = scans.low, scans.high, []
    usable = (low > 0) & (high > low) & (high < 1e5)
    low, high = (_settled(np.where(usable, limit, np.nan)) for limit in (low, high))
    window = np.unique(low[usable] + 1j * high[usable], return_inverse=True)[1]
    if (kinds := window.max(initial=0) + 1) > 1:
        # A few true ranges that noise fills to their ends also come near the extremes, but do not equal them.
        near = 1 if kinds > 8 else 1e-3
        copied = (np.abs(scans.low - lowest) < near) & (np.abs(scans.high - highest) < near)
        if kinds > _MAX_EVENTS * 5 or copied.sum() > 0.5 * usable.sum() or not _is_regular(window):
            usable[:] = False
    if (usable & ((lowest < low - 1) | (highest > high + 1))).sum() > 0.01 * usable.sum():
        notes.append("Points lie outside the scan range that the file states, so the range is taken from the points.")
        usable[:] = False
    return replace(scans, low=np.where(usable, low, np.nan), high=np.where(usable, high, np.nan)), notes


def _settled(limits: Floats) -> Floats:
    """Limits that wander a little from scan to scan are one limit: the middle one."""
    values = np.unique(limits[limits > 0])
    if len(values) < 2:
        return limits
    firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 0.3)
    middles = values[firsts + np.diff(firsts, append=len(values)) // 2]
    return np.where(limits > 0, middles[np.searchsorted(values[firsts], limits, "right") - 1], np.nan)


def _is_regular(labels: Ints) -> bool:
    """Whether each label recurs at a steady pace, as what a method sets does and what the sample causes does not."""
    order = np.argsort(labels, kind="stable")
    steps, same = np.diff(order), np.diff(labels[order]) == 0
    steady = same[1:] & same[:-1] & (np.abs(np.diff(steps)) <= steps[1:] // 4 + (steps[1:] + steps[:-1] > 2))
    return bool(steady.sum() >= 0.8 * max(len(labels) - 2 * (labels.max() + 1), 1))


def recognise_sim(scans: Scans) -> tuple[Scans, list[str]]:
    """Label SIM scans that the file calls full scans: all of them, or every other one of a SIM/scan run."""
    if scans.sim.any():
        return scans, []
    if _looks_like_sim(scans):
        note = "The same few ions fill every scan, so this is read as a SIM run, though the file does not say so."
        return replace(scans, sim=np.ones_like(scans.sim)), [note]
    for parity in (0, 1):
        half = np.arange(len(scans.sim)) % 2 == parity
        few, other = scans.points.counts[half], scans.points.counts[~half]
        is_sparse = len(few) >= _FEWEST_GROUP_SCANS and few.max() <= min(MAX_SIM_IONS, other.max() - 1)
        if is_sparse and _looks_like_sim(scans.take(np.flatnonzero(half))):
            return replace(scans, sim=half), []
    return scans, []


def _looks_like_sim(scans: Scans) -> bool:
    """In SIM a few exact masses last for whole groups. In full scan, masses jitter and peaks bring short-lived ions."""
    counts = scans.points.counts
    if len(counts) < _FEWEST_GROUP_SCANS or counts.max() > MAX_SIM_IONS or np.mean(counts > 0) < 0.5:
        return False
    mz, times = scans.recorded().T
    if (scans.low < mz.min() - 2).any() or (scans.high > mz.max() + 2).any():
        return False
    periods, sizes = _periods(np.round(mz, 4), mz, times)
    shortest = min(_SHORTEST_GROUP_S, float(np.ptp(scans.times_s)) / 2)
    lasting = (periods[:, 2] - periods[:, 1] >= shortest) & (sizes >= _FEWEST_GROUP_SCANS / 2)
    return bool(sizes[lasting].sum() >= 0.995 * sizes.sum())


def _periods(ion: Floats, mz: Floats, times: Floats, bridge_s: float = _BRIDGE_S) -> tuple[Floats, Ints]:
    """Rows of (mean m/z, first s, last s) for each stretch in which an ion recurs, and its number of points."""
    if not len(ion):
        return np.empty((0, 3)), np.empty(0, "i8")
    order = np.lexsort((times, ion))
    ion, mz, times = ion[order], mz[order], times[order]
    steps, same = np.diff(times), np.diff(ion) == 0
    cycles = steps[same & (steps > 0)]
    bridge_s = max(bridge_s, 3 * float(np.median(cycles))) if len(cycles) else bridge_s
    firsts = np.flatnonzero(np.concatenate([[True], ~same | (steps > bridge_s)]))
    sizes = np.diff(firsts, append=len(ion))
    mean = np.round(np.add.reduceat(mz, firsts) / sizes, 6)
    return np.column_stack([mean, times[firsts], times[firsts + sizes - 1]]), sizes


def monitored_ions(scans: Scans) -> Floats:
    """Rows of (m/z, start s, end s) for SIM scans: the ions that the file lists, or else those that it holds."""
    mz, times = scans.recorded().T
    unlisted = ~np.isin(times, scans.listed[:, 1])
    mz, times = (
        np.concatenate([scans.listed[:, 0], mz[unlisted]]),
        np.concatenate([scans.listed[:, 1], times[unlisted]]),
    )
    # Most instruments write the set mass, and some the measured one, which differs in every scan.
    is_set = len(np.unique(mz)) <= 4 * len(np.unique(nominal_mass(mz)))
    return _periods(mz if is_set else nominal_mass(mz), mz, times)[0]


def drop_unlike_scans(scans: Scans) -> tuple[Scans, list[str]]:
    """Where unlike scans of the same masses alternate, keep one kind: together they make every trace a saw blade."""
    notes = []
    if _switches(scans.sim) > 0.1 * min(scans.sim.sum(), (~scans.sim).sum()) + 2:
        notes.append(
            f"This is a SIM/scan run: its full scans were read and its {scans.sim.sum():,} SIM scans left out."
        )
        scans = scans.take(np.flatnonzero(~scans.sim))
    elif _switches(scans.sim):
        notes.append("Part of this run is SIM. There, only the monitored ions can be searched for.")
    events = _events(scans)
    if _alternate(events) and not (kept := _without_overlaps(scans, events)).all():
        notes.append(f"{(~kept).sum():,} scans of other scan events that cover the same masses were left out.")
        scans = scans.take(np.flatnonzero(kept))
    return scans, notes


def _alternate(events: Ints) -> bool:
    kinds = len(np.unique(events))
    return kinds <= _MAX_EVENTS and _switches(events) > 4 * kinds


def _switches(labels: Ints | Bools) -> int:
    return int(np.count_nonzero(labels[1:] != labels[:-1]))


def _events(scans: Scans) -> Ints:
    """A number for each kind of scan. Empty scans without a range go with the scan before."""
    windows = np.unique(np.nan_to_num(scans.low) + 1j * np.nan_to_num(scans.high), return_inverse=True)[1]
    events = np.unique(windows + 1j * scans.function, return_inverse=True)[1]
    telling = np.flatnonzero((scans.points.counts > 0) | (scans.low > 0))
    if not len(telling):
        return events
    return events[telling[np.maximum(np.searchsorted(telling, np.arange(len(events)), "right") - 1, 0)]]


def _without_overlaps(scans: Scans, events: Ints) -> Bools:
    """Of events that record the same masses at the same time, keep the widest, or else the one with most scans."""
    found = []
    for event in np.unique(events):
        own = np.flatnonzero(events == event)
        low, high = np.nan_to_num(scans.low[own[0]]), np.nan_to_num(scans.high[own[0]], nan=1e5)
        ions = scans.listed[scans.listed[:, 1] == scans.times_s[own[0]], 0]
        # Sparse events are lock-mass scans, however wide; of two functions, the first has the low collision energy.
        rank = (len(own) < 0.3 * (own[-1] - own[0]) / len(np.unique(events)), low - high, scans.function[own[0]])
        found.append((rank, -len(own), int(event), low, high, own[0], own[-1], set(nominal_mass(ions))))
    kept: list[tuple[int, float, float, int, int, set[float]]] = []
    for _, _, event, low, high, first, last, masses in sorted(found, key=lambda item: item[:3]):
        for _, other_low, other_high, other_first, other_last, other_masses in kept:
            shared = min(high, other_high) - max(low, other_low)
            same_masses = masses & other_masses if masses and other_masses else shared > min(1, (high - low) / 2)
            if same_masses and first < other_last and other_first < last:
                break
        else:
            kept.append((event, low, high, first, last, masses))
    return np.isin(events, [item[0] for item in kept])


def join_cycles(scans: Scans) -> tuple[Scans, list[str]]:
    """Where scans of different masses alternate, join each cycle of them into one scan at their mean time."""
    events = _events(scans)
    if not _alternate(events):
        return scans, []
    starts = [0]
    seen: set[int] = set()
    for scan, event in enumerate(events.tolist()):
        if event in seen:
            starts.append(scan)
            seen = set()
        seen.add(event)
    times = np.add.reduceat(scans.times_s, starts) / np.diff(starts, append=len(events))
    points = tidy(Points(scans.points.offsets[[*starts, len(events)]], scans.points.mz, scans.points.intensity))
    note = "Scans of different masses alternate, and each cycle of them was joined into one scan."
    return replace(scans.take(np.array(starts)), times_s=times, points=points), [note]


def _after_pause(times: Floats) -> Bools:
    """The scans before which the detector was off for a while, as methods set for a solvent or a main component."""
    steps = np.diff(times, prepend=times[0])
    return steps > max(_PAUSE_S, 10 * float(np.median(steps)))


def scan_segments(scans: Scans) -> Floats:
    """Rows of (low m/z, high m/z, start s, end s): each scan range with its time, and each SIM ion as a narrow one."""
    full = np.flatnonzero(~scans.sim & ((scans.points.counts > 0) | (scans.low > 0)))
    if not len(full):
        return np.empty((0, 4))
    low, high = scans.low[full], scans.high[full]
    if np.mean(low > 0) > STATED_SHARE:
        full, low, high = full[low > 0], low[low > 0], high[low > 0]
    else:
        lowest, highest = scans.extremes()
        low, high = np.full(len(full), np.fmin.reduce(lowest[full])), np.full(len(full), np.fmax.reduce(highest[full]))
    window = np.unique(low + 1j * high, return_inverse=True)[1]
    # A range lasts through the scans that alternate with it, but not through other ranges, SIM or a pause.
    order = np.argsort(window, kind="stable")
    cut = (np.diff(window[order]) != 0) | (np.diff(order) > (2 * (window.max() + 1) if _alternate(window) else 1))
    cut |= np.diff(np.cumsum(scans.sim | _after_pause(scans.times_s))[full[order]]) > 0
    firsts = order[np.concatenate([[True], cut])]
    lasts = order[np.concatenate([cut, [True]])]
    rows = np.column_stack([low[firsts], high[firsts], scans.times_s[full[firsts]], scans.times_s[full[lasts]]])
    ions = monitored_ions(scans.take(np.flatnonzero(scans.sim)))
    return np.vstack([rows, np.column_stack([ions[:, 0] - 0.3, ions[:, 0] + 0.3, ions[:, 1:]])])
