"""A run's chromatographic peaks, under either kind of preset."""

import numpy as np
import pandas as pd

from engine.arrays import Ints, ranges
from engine.nontarget.chromatograms import Chromatograms, build_chromatograms, maxima, scan_durations_s, sums
from engine.nontarget.noise_amplitude import MARGIN, pick_by_noise_amplitude
from engine.nontarget.pairing import best_of_each
from engine.nontarget.picking import pick_peaks
from engine.nontarget.preparation import Prepared
from engine.nontarget.presets import Parameters
from engine.nontarget.shoulders import shoulder_of
from engine.spectra.run import Run


def find_peaks(prepared: Prepared, parameters: Parameters, resolution: float) -> pd.DataFrame:
    """A row per peak, by m/z. `shoulder_of` is the m/z of the ion whose satellite it is, and else NaN."""
    run = prepared.run
    peaks = _as_published(run, parameters, resolution) if parameters.paper else pick_peaks(prepared, parameters)
    # Judging whole peaks by their apex leaves no holes in the trace of a weak neighbour that elutes a little later.
    parents = shoulder_of(run, peaks.pop("apex_point").to_numpy(), resolution)
    peaks = peaks.assign(shoulder_of=np.where(parents >= 0, run.mz[parents], np.nan))
    return peaks.sort_values(["mz", "rt_s"], ignore_index=True)


def _as_published(run: Run, parameters: Parameters, resolution: float) -> pd.DataFrame:
    """Verkh et al. (2018), from the shoulder filter to deconvolution. Areas are sums, with no baseline taken off."""
    usable = run.intensity >= parameters.cutoff
    points = np.flatnonzero(usable)
    usable[points] = shoulder_of(run, points, resolution) < 0
    # Long enough to keep a background ion that flickers around the floor in one piece.
    gap = max(round(1.5 * parameters.width_s / run.scan_interval_s), 4)
    traces = build_chromatograms(
        run, usable, min_height=parameters.min_height, ppm=parameters.trace_ppm, max_gap=gap, margin=MARGIN
    )
    nothing = np.empty(0, int)
    starts, stops = pick_by_noise_amplitude(run, traces, parameters) if len(traces.point) else (nothing, nothing)
    return _measure(run, traces, starts, stops)


def _measure(run: Run, traces: Chromatograms, starts: Ints, stops: Ints) -> pd.DataFrame:
    places, peak = ranges(starts, stops - starts), np.repeat(np.arange(len(starts)), stops - starts)
    recorded = traces.point[places] >= 0
    places, peak = places[recorded], np.unique(peak[recorded], return_inverse=True)[1]
    counts = np.bincount(peak)
    points, scans, intensity = traces.point[places], traces.scan[places], traces.intensity[places]
    height, times = maxima(intensity, counts), run.times_s[scans]
    # The top of a peak gives a steadier time than its highest point does, and tails do not pull it.
    top = np.maximum(intensity - height[peak] / 2, 0)
    ends = np.cumsum(counts)
    return pd.DataFrame(
        {
            "mz": sums(intensity * run.mz[points], counts) / sums(intensity, counts),
            "rt_s": sums(top * times, counts) / sums(top, counts),
            "start_s": times[ends - counts],
            "end_s": times[ends - 1],
            "height": height,
            "area": sums(intensity * scan_durations_s(run)[scans], counts),
            "points": counts,
            "signal_to_noise": np.nan,
            "saturated": False,
            "cut_off": False,
            "gain": 1.0,
            "apex_point": points[best_of_each(peak, -intensity)],
        }
    )
