"""Measuring a row in the runs where no peak was picked for it."""

import numpy as np

from engine.arrays import Floats, ranges
from engine.nontarget.chromatograms import maxima, scan_durations_s, scans_between, sums, window_traces
from engine.nontarget.presets import Parameters
from engine.spectra.run import Run
from engine.tolerance import Tolerance


def fill_gaps(run: Run, mz: Floats, start_s: Floats, end_s: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
    """Area and height in each window, in the run's own masses and times (Verkh et al. 2018, gap filler).

    Zero where there is no signal, and NaN where the instrument was not looking.
    """
    first, counts = scans_between(run, start_s, end_s)
    trace, _ = window_traces(run, *Tolerance(parameters.gap_ppm, "ppm").bounds(mz), first, counts)
    trace[trace < parameters.cutoff] = 0
    area = sums(trace * scan_durations_s(run)[ranges(first, counts)], counts)
    unseen = ~_recorded(run, mz, (start_s + end_s) / 2)
    return np.where(unseen, np.nan, area), np.where(unseen, np.nan, maxima(trace, counts))


def _recorded(run: Run, mz: Floats, time_s: Floats) -> np.ndarray:
    during = (time_s >= run.times_s[0]) & (time_s <= run.times_s[-1])
    if len(run.scan_segments):
        return during & np.array([run.covers(np.array([ion]), at)[0] for ion, at in zip(mz, time_s, strict=True)], bool)
    # Where the file states no range, the lack of points at its ends is a finding.
    return during & run.covers(mz, 0) if run.scan_range else during
