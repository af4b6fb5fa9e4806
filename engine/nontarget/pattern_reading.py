"""Reading a peak's isotope pattern from a run's points."""

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints, ranges
from engine.nontarget.chromatograms import correlations, maxima, scans_between, sums, window_traces
from engine.nontarget.patterns import CLUSTERS, Observed, cluster_windows
from engine.nontarget.presets import Parameters
from engine.spectra.run import Run
from engine.tolerance import Tolerance

# Analysers misread isotope ratios by about this share, however strong the ion.
_RATIO_ERROR = 0.08
# An Orbitrap reads a small peak up to this share too low, but by no more than so many of its weakest points.
_UNDERREAD, _UNDERREAD_FLOORS = 0.3, 8.0
# An isotope peak is seen if it has this many points, and its trace follows that of M this closely.
_FEWEST_POINTS, _MIN_CORRELATION = 3, 0.7
# A file has lost its isotope peaks if most of its peaks of this many noise floors have none.
_SURE_OF_ISOTOPES, _FEWEST_SURE = 300, 3


def records_isotopes(peaks: pd.DataFrame, floor: float) -> bool:
    """False for a file that was deisotoped or cut down to a list of masses, where a missing peak says nothing."""
    strong = peaks.isotope_peaks[peaks.height >= _SURE_OF_ISOTOPES * floor]
    return len(strong) < _FEWEST_SURE or bool((strong > 0).mean() >= 0.5)


def observe_patterns(run: Run, peaks: pd.DataFrame, charge: Ints, parameters: Parameters) -> Observed:
    """Each peak's isotope pattern over its upper half, leaving out the scans in which it is saturated."""
    mz = peaks.measured_mz.to_numpy()
    first, counts = scans_between(run, peaks.start_s.to_numpy(), peaks.end_s.to_numpy())
    bounds = Tolerance(parameters.trace_ppm, "ppm").bounds(mz)
    trace, moment = window_traces(run, *bounds, first, counts)
    clipped = np.repeat(peaks.saturated.to_numpy(), counts)
    usable = ~clipped | ((trace > 0) & (trace < np.repeat(peaks.height.to_numpy() / 2, counts)))
    trace = trace * usable
    top = trace >= np.repeat(maxima(trace, counts), counts) / 2
    total, scans = np.maximum(sums(trace * top, counts), 1e-30), np.maximum(sums(top, counts), 1)
    centre = sums(moment * top, counts) / total
    # A recorded point is near the floor at least; one that is missing may have lain a little above the usual floor.
    hidden = np.maximum(2 * parameters.floor * parameters.gain[ranges(first, counts)], parameters.min_isotope_height)

    ratio, ceiling, error, shift = (np.zeros((len(mz), CLUSTERS)) for _ in range(4))
    ratio[:, 0] = ceiling[:, 0] = 1
    seen = ratio > 0
    for cluster in range(1, CLUSTERS):
        lightest, heaviest = cluster_windows(cluster)
        low, high = bounds[0] + lightest / charge, bounds[1] + heaviest / charge
        heavy, heavy_moment = window_traces(run, low, high, first, counts)
        recorded = top & (heavy > 0) & (heavy >= parameters.min_isotope_height)
        found = sums(heavy * recorded, counts)
        ratio[:, cluster] = found / total
        ceiling[:, cluster] = np.add(found, sums(hidden * (top & ~recorded), counts)) / total
        # Flicker moves all of a scan's ions alike, and leaves their ratios alone.
        variance = scans * parameters.noise.constant + found * parameters.noise.counting
        error[:, cluster] = np.hypot(np.sqrt(variance) / total, _RATIO_ERROR * ratio[:, cluster])
        mean = sums(heavy_moment * recorded, counts) / np.maximum(found, 1e-30)
        shift[:, cluster] = np.where(found > 0, (mean - centre) * charge, np.nan)
        follows, slope = _following(trace, heavy * usable, counts)
        seen[:, cluster] = follows & (found > 0)
        if not parameters.paper:
            # A background ion under the isotope peak lifts the sum, but not the slope.
            ratio[:, cluster] = np.clip(slope, 0, ratio[:, cluster])
            ceiling[:, cluster] += (
                sums(np.minimum(_UNDERREAD * heavy, _UNDERREAD_FLOORS * hidden) * top, counts) / total
            )
            # From M+2 on a cluster has several isotopologues, which may lie under the floor one by one.
            ceiling[:, cluster] += (cluster > 1) * sums(hidden * top, counts) / total / 2
        # Beyond the scan range nothing is known, nor in a file that has lost its isotope peaks.
        unknown = (high > (run.scan_range or run.mz_range)[1]) | (not parameters.records_isotopes)
        ceiling[unknown, cluster] = np.inf
    slack = 1e-6 * parameters.match_ppm * mz * charge
    return Observed(ratio, ceiling, error, shift, slack, seen)


def _following(trace: Floats, heavy: Floats, counts: Ints) -> tuple[Bools, Floats]:
    """Whether each stretch of `heavy` is a peak of the shape of `trace`, and its height relative to that."""
    correlation, slope = correlations(trace, heavy, counts)
    return (correlation >= _MIN_CORRELATION) & (sums(heavy > 0, counts) >= _FEWEST_POINTS), slope
