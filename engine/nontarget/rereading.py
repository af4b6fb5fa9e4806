"""Going back to a run's points for rows of the aligned table: gap filling, and isotope patterns."""

import numpy as np

from engine.arrays import Floats, Ints, ranges
from engine.nontarget.chromatograms import maxima, scan_durations_s, scans_between, sums, window_traces
from engine.nontarget.patterns import CLUSTERS, Observed, cluster_windows
from engine.nontarget.presets import Parameters
from engine.spectra.run import Run
from engine.tolerance import Tolerance

# Analysers misread isotope ratios by about this share, however strong the ion.
_RATIO_ERROR = 0.08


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


def observe_patterns(
    run: Run, mz: Floats, charge: Ints, start_s: Floats, end_s: Floats, parameters: Parameters
) -> Observed:
    """Each peak's isotope pattern over its upper half. A single point counts, where a picked peak needs several."""
    first, counts = scans_between(run, start_s, end_s)
    bounds = Tolerance(parameters.trace_ppm, "ppm").bounds(mz)
    trace, moment = window_traces(run, *bounds, first, counts)
    top = trace >= np.repeat(maxima(trace, counts), counts) / 2
    total, scans = np.maximum(sums(trace * top, counts), 1e-30), np.maximum(sums(top, counts), 1)
    centre = sums(moment * top, counts) / total
    # A recorded point is near the floor at least; one that is missing may have lain a little above the usual floor.
    hidden = max(2 * parameters.floor, parameters.min_isotope_height)

    ratio, ceiling, error, shift = (np.zeros((len(mz), CLUSTERS)) for _ in range(4))
    ratio[:, 0] = ceiling[:, 0] = 1
    for cluster in range(1, CLUSTERS):
        lightest, heaviest = cluster_windows(cluster)
        low, high = bounds[0] + lightest / charge, bounds[1] + heaviest / charge
        heavy, heavy_moment = window_traces(run, low, high, first, counts)
        seen = top & (heavy > 0) & (heavy >= parameters.min_isotope_height)
        found = sums(heavy * seen, counts)
        ratio[:, cluster] = found / total
        ceiling[:, cluster] = np.add(found, hidden * sums(top & ~seen, counts)) / total
        # Flicker moves all of a scan's ions alike, and leaves their ratios alone.
        variance = scans * parameters.noise.constant + found * parameters.noise.counting
        error[:, cluster] = np.hypot(np.sqrt(variance) / total, _RATIO_ERROR * ratio[:, cluster])
        mean = sums(heavy_moment * seen, counts) / np.maximum(found, 1e-30)
        shift[:, cluster] = np.where(found > 0, (mean - centre) * charge, np.nan)
        # Beyond the scan range, nothing is known.
        ceiling[high > (run.scan_range or run.mz_range)[1], cluster] = np.inf
    slack = 1e-6 * parameters.match_ppm * mz * charge
    return Observed(ratio, ceiling, error, shift, slack)
