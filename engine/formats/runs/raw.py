"""What each format's reader returns: the file's MS1 scans as they are stored, before cleaning."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from engine.arrays import Bools, Floats, Ints, ranges
from engine.errors import InputError

ENDS_EARLY = "the file ends early: copy it again"
NO_SPECTRA = "this file has chromatograms but no spectra"
LIBRARY = "this is a spectral library, not a run"


class Unreadable(InputError):
    """A vendor's run that cannot be read for certain here, though a converter with the vendor's library may manage."""


@dataclass(frozen=True)
class Totals:
    """The file's own points above zero, before any centroiding or merging."""

    points: int = 0
    intensity_sum: float = 0.0
    mz_min: float = np.inf
    mz_max: float = -np.inf

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.points + other.points,
            self.intensity_sum + other.intensity_sum,
            min(self.mz_min, other.mz_min),
            max(self.mz_max, other.mz_max),
        )


@dataclass(frozen=True)
class Points:
    """Scan `i` holds the points `offsets[i]:offsets[i + 1]`."""

    offsets: Ints
    mz: Floats
    intensity: Floats

    @classmethod
    def from_counts(cls, counts: Ints, mz: Floats, intensity: Floats) -> "Points":
        return cls(np.concatenate([[0], np.cumsum(counts, dtype="i8")]), mz, intensity)

    @property
    def counts(self) -> Ints:
        return np.diff(self.offsets)

    def scan_numbers(self) -> Ints:
        return np.repeat(np.arange(len(self.offsets) - 1, dtype="i4"), self.counts)

    def where(self, keep: Bools) -> "Points":
        """The same scans with only some of their points."""
        kept = np.flatnonzero(keep)
        return Points(np.searchsorted(kept, self.offsets), self.mz[kept], self.intensity[kept])

    def take(self, scans: Ints) -> "Points":
        counts = self.counts[scans]
        wanted = ranges(self.offsets[scans], counts)
        return Points.from_counts(counts, self.mz[wanted], self.intensity[wanted])


@dataclass(frozen=True)
class Cleaned:
    """Centroids that keep the invariants of `Run`, and what it took to get them."""

    points: Points
    totals: Totals
    profile_scans: int = 0
    # The median peak width at half height in Da, for profile data.
    peak_width: float | None = None
    invalid_points: int = 0
    # Points that read zero in scans of few ions, which tell what SIM monitored: rows of (m/z, scan).
    zero_points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class RawRun:
    """The labels have one value per scan, or one for all."""

    format: str
    times_s: Floats
    cleaned: Cleaned
    # +1, -1, or 0 where the file does not say.
    polarity: Ints | int = 0
    sim: Bools | bool = False
    # The m/z limits that the file states for each scan; NaN where it has none.
    low: Floats | float = np.nan
    high: Floats | float = np.nan
    # The method's number for each scan's event, which Waters calls a function.
    function: Ints | int = 0
    # The monitored ions that the file lists: rows of (m/z, scan).
    sim_ions: Floats = field(default_factory=lambda: np.empty((0, 2)))
    metadata: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # Where the format settles it. Otherwise it is judged from the masses.
    accurate_mass: bool | None = None
    # The kind of scan: its name among the file's others, and all that is known of it.
    kind: str = "full scan"
    kind_words: str = "full scan"


def joined(parts: Sequence[RawRun]) -> RawRun:
    """The scans of several parts of one file, in order of time."""
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate([part.times_s for part in parts]), kind="stable")
    places = np.split(np.argsort(order), np.cumsum([len(part.times_s) for part in parts])[:-1])
    labels: dict[str, Any] = {
        name: np.concatenate([np.broadcast_to(getattr(part, name), part.times_s.shape) for part in parts])[order]
        for name in ("times_s", "polarity", "sim", "low", "high", "function")
    }

    def renumbered(tables: list[Floats]) -> Floats:
        pairs = zip(tables, places, strict=True)
        return np.vstack([np.column_stack([rows[:, 0], own[rows[:, 1].astype(int)]]) for rows, own in pairs])

    each = [part.cleaned for part in parts]
    arrays = (np.concatenate([getattr(item.points, name) for item in each]) for name in ("counts", "mz", "intensity"))
    widths = [item.peak_width for item in each if item.peak_width]
    cleaned = Cleaned(
        Points.from_counts(*arrays).take(order),
        sum((item.totals for item in each), Totals()),
        sum(item.profile_scans for item in each),
        float(np.median(widths)) if widths else None,
        sum(item.invalid_points for item in each),
        renumbered([item.zero_points for item in each]),
        tuple(dict.fromkeys(note for item in each for note in item.notes)),
    )
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    ions = renumbered([part.sim_ions for part in parts])
    return replace(parts[0], cleaned=cleaned, sim_ions=ions, notes=notes, **labels)
