"""An LC run as the adaptive preset takes it: one kind of scan, no empty scans, and overloaded ions in place."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.chromatography.alternation import one_kind_of_scan
from engine.chromatography.gaps import without_gaps
from engine.chromatography.saturation import Detector, find_detector_limit, with_masses_followed
from engine.nontarget.settings import ExtractionSettings, Preset
from engine.spectra.run import Run

_LONGEST_CYCLE = 6
# Scans may be of several kinds if the total signal differs this much more from the next scan's than from a later one's.
_SAW_BLADE = 1.5


@dataclass(frozen=True, eq=False)
class Prepared:
    run: Run
    detector: Detector
    # Rows of (m/z, start s, end s) for the ions that overload had moved.
    shifted: Floats
    notes: tuple[str, ...]


def prepare(run: Run, settings: ExtractionSettings) -> Prepared:
    """The steps of `chromatography.preparation` that concern accurate masses. The paper's presets take none."""
    if settings.preset is not Preset.ADAPTIVE:
        return Prepared(run, Detector(0.0, np.inf), np.empty((0, 3)), ())
    if settings.noise_level and (kept := run.intensity >= settings.noise_level).any():
        offsets = np.r_[0, np.cumsum(kept)][run.offsets]
        run = run.changed(offsets=offsets, mz=run.mz[kept], intensity=run.intensity[kept])
    steps = [np.median(np.abs(run.tic[lag:] - run.tic[:-lag])) for lag in range(1, _LONGEST_CYCLE + 1)]
    # Comparing spectra takes as long as picking the peaks, and is rarely called for.
    run, notes = one_kind_of_scan(run) if steps[0] > _SAW_BLADE * min(steps) else (run, ())
    run, gaps = without_gaps(run)
    detector = find_detector_limit(run)
    run, shifted = with_masses_followed(run, detector)
    return Prepared(run, detector, shifted, (*notes, *gaps.notes))
