"""One chromatographic run of one polarity: what every reader returns and every method takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from engine.arrays import Bools, Floats, Ints, frozen
from engine.spectra.mz_index import MzIndex
from engine.tolerance import Tolerance, nominal_mass

Polarity = Literal["positive", "negative", "unknown"]


@dataclass(frozen=True, eq=False)
class Run:
    """Centroided MS1 scans in flat, read-only arrays.

    Scan `i` holds the points `offsets[i]:offsets[i + 1]`. Times ascend, m/z ascends within a scan, and every
    intensity is above zero. Scans may be empty.
    """

    name: str
    times_s: Floats
    offsets: Ints
    mz: Floats
    intensity: Floats
    accurate_mass: bool
    polarity: Polarity = "unknown"
    format: str = ""
    # The m/z range that the instrument scanned, where the file states it.
    scan_range: tuple[float, float] | None = None
    # For SIM, a row (m/z, start s, end s) per monitored ion and period. No rows in full scan.
    monitored: Floats = field(default_factory=lambda: np.empty((0, 3)))
    # What the file says of itself: `sample_name`, `acquired` (ISO 8601), `operator`, `instrument`, `method`.
    metadata: Mapping[str, str] = field(default_factory=dict)
    # What the reader did or doubted, for the user.
    notes: tuple[str, ...] = ()
    # Where the range changes during the run or has gaps: rows of (low m/z, high m/z, start s, end s).
    scan_segments: Floats = field(default_factory=lambda: np.empty((0, 4)))

    def __post_init__(self) -> None:
        kinds = {"times_s": "f8", "offsets": "i8", "mz": "f8", "intensity": "f4", "monitored": "f8"}
        for name, dtype in (kinds | {"scan_segments": "f8"}).items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
        if len(self.offsets) != len(self.times_s) + 1 or not self.offsets[-1] == len(self.mz) == len(self.intensity):
            raise ValueError("the offsets do not fit the times and points")

    @property
    def scans(self) -> int:
        return len(self.times_s)

    @property
    def points(self) -> int:
        return len(self.mz)

    @property
    def is_sim(self) -> bool:
        return len(self.monitored) > 0

    @cached_property
    def index(self) -> MzIndex:
        return MzIndex.build(self.offsets, self.mz, self.intensity)

    def with_index(self, index: MzIndex) -> Self:
        """This run with an index that was stored earlier, in place of building one."""
        run = replace(self)
        run.__dict__["index"] = index
        return run

    def changed(self, **changes: Any) -> Self:
        """A copy with other labels or notes. It shares the index, unless the points change."""
        run = replace(self, **changes)
        if "index" in self.__dict__ and not changes.keys() & {"offsets", "mz", "intensity"}:
            run.__dict__["index"] = self.index
        return run

    @cached_property
    def scan_interval_s(self) -> float:
        """The typical time from one scan to the next."""
        steps = np.diff(self.times_s)
        steps = steps[steps > 0]
        return float(np.median(steps)) if len(steps) else 1.0

    @cached_property
    def tic(self) -> Floats:
        """Total ion current, summed from the points: the totals that files state are often wrong."""
        total = np.zeros(self.scans)
        filled = np.flatnonzero(np.diff(self.offsets))
        if len(filled):
            total[filled] = np.add.reduceat(self.intensity, self.offsets[filled], dtype="f8")
        return frozen(total, "f8")

    @cached_property
    def mz_range(self) -> tuple[float, float]:
        """The lowest and highest m/z recorded."""
        filled = np.flatnonzero(np.diff(self.offsets))
        if not len(filled):
            return 0.0, 0.0
        return float(self.mz[self.offsets[filled]].min()), float(self.mz[self.offsets[filled + 1] - 1].max())

    def scan_at(self, time_s: float) -> int:
        """The scan nearest to a time."""
        after = min(int(np.searchsorted(self.times_s, time_s)), self.scans - 1)
        before = max(after - 1, 0)
        return before if time_s - self.times_s[before] <= self.times_s[after] - time_s else after

    def spectrum(self, scan: int) -> tuple[Floats, Floats]:
        """The m/z and intensities of one scan."""
        points = slice(self.offsets[scan], self.offsets[scan + 1])
        return self.mz[points], self.intensity[points]

    def traces(self, mz: Floats, tolerance: Tolerance, first: int = 0, stop: int | None = None) -> Floats:
        """Extracted ion chromatograms, ions by scans, over the scans `first:stop`."""
        return self.index.traces(*tolerance.bounds(np.atleast_1d(mz)), first, self.scans if stop is None else stop)

    def covers(self, mz: Floats, time_s: float) -> Bools:
        """Which of these ions the instrument was recording at that time."""
        if self.is_sim:
            active = (self.monitored[:, 1] <= time_s) & (time_s <= self.monitored[:, 2])
            return np.isin(nominal_mass(mz), nominal_mass(self.monitored[active, 0]))
        if len(self.scan_segments):
            lows, highs, starts, ends = self.scan_segments.T
            ions, margin = np.asarray(mz)[..., None], 0.02 if self.accurate_mass else 0.5
            inside = (ions >= lows - margin) & (ions <= highs + margin)
            return (inside & (starts <= time_s) & (time_s <= ends)).any(axis=-1)
        # Stated limits are sometimes wider than what was scanned, but sparse data are narrower: trust the file.
        low, high = self.scan_range or self.mz_range
        slack = 0.02 if self.accurate_mass and self.scan_range else 0.5
        return (mz >= low - slack) & (mz <= high + slack)
