"""A run as every GC method takes it: one kind of scan, no gaps, a true mass axis and overloaded ions in place."""

from dataclasses import dataclass, field, fields
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Floats
from engine.chromatography.alternation import one_kind_of_scan
from engine.chromatography.gaps import without_gaps
from engine.chromatography.mass_axis import on_true_axis
from engine.chromatography.saturation import Detector, find_detector_limit, with_masses_followed
from engine.errors import InputError
from engine.spectra.run import Run
from engine.tolerance import nominal_mass


@dataclass(frozen=True, eq=False)
class PreparedRun(Run):
    detector: Detector = field(default=Detector(0.0, np.inf))
    # Rows of (m/z, start s, end s) for the ions that overload had moved.
    shifted: Floats = field(default_factory=lambda: np.empty((0, 3)))
    # The times of scans that were filled in, and rows of start and end for the stretches without a record.
    filled_s: Floats = field(default_factory=lambda: np.empty(0))
    pauses_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    # What was found and done, for the notes of every result.
    findings: tuple[str, ...] = ()

    def periods_of(self, mz: float) -> list[tuple[float, float]]:
        """The starts and ends of the periods in which the method recorded an ion."""
        if self.is_sim:
            return self.monitored[nominal_mass(self.monitored[:, 0]) == nominal_mass(np.array(mz)), 1:].tolist()
        if len(self.scan_segments):
            low, high = self.scan_segments[:, :2].T
            return self.scan_segments[(low - 0.5 <= mz) & (mz <= high + 0.5), 2:].tolist()
        return [(float(self.times_s[0]), float(self.times_s[-1]))] if self.scans else []


_prepared: WeakKeyDictionary[Run, PreparedRun] = WeakKeyDictionary()


def prepared(run: Run) -> PreparedRun:
    """Prepare a run, once for as long as it is in memory. The stored run stays as the file had it."""
    if isinstance(run, PreparedRun):
        return run
    if run not in _prepared:
        _prepared[run] = _prepare(run)
    return _prepared[run]


def _prepare(given: Run) -> PreparedRun:
    run, on_kinds = one_kind_of_scan(given)
    run, on_axis = on_true_axis(run)
    run, gaps = without_gaps(run)
    detector = find_detector_limit(run)
    run, shifted = with_masses_followed(run, detector)
    notes = [*on_kinds, *on_axis, *gaps.notes]
    if len(shifted):
        ions = ", ".join(f"{mz:.4f} at {start / 60:.2f} min" for mz, start, _ in shifted[:3])
        notes.append(
            f"Overload moved the mass of {len(shifted)} of the strongest ion peaks, which were followed: m/z {ions}."
        )
    parts = {item.name: getattr(run, item.name) for item in fields(Run)}
    result = PreparedRun(
        **parts,
        detector=detector,
        shifted=shifted,
        filled_s=gaps.filled_s,
        pauses_s=gaps.pauses_s,
        findings=tuple(notes),
    )
    result = result.with_index(run.index)
    result.__dict__["tic"] = run.tic
    return result


def as_measured(run: Run) -> Run:
    """For looking at a run: prepared if it can be, so that its traces are those that the methods measure."""
    try:
        return prepared(run)
    except InputError:
        return run


def preparation_notes(run: Run) -> list[str]:
    try:
        return list(prepared(run).findings)
    except InputError as error:
        return [f"It cannot be measured: {error.cause}"]
