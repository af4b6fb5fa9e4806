"""What each format's reader returns: the file's MS1 scans as they are stored, before cleaning."""

from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Bools, Floats, Ints, ranges

ENDS_EARLY = "the file ends early: copy it again"
NO_SPECTRA = "this file has chromatograms but no spectra"
LIBRARY = "this is a spectral library, not a run"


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
    # Waters numbers the kinds of scan in a method, and calls them functions.
    function: Ints | int = 0
    # The monitored ions that the file lists: rows of (m/z, scan).
    sim_ions: Floats = field(default_factory=lambda: np.empty((0, 2)))
    metadata: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
