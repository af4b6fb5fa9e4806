"""A run's chromatographic peaks, measured on the unsmoothed points."""

import numpy as np
import pandas as pd

from engine.arrays import Ints, ranges
from engine.nontarget import noise_amplitude, prominence
from engine.nontarget.chromatograms import Chromatograms, build_chromatograms, maxima, scan_durations_s, sums
from engine.nontarget.pairing import best_of_each
from engine.nontarget.presets import Parameters
from engine.nontarget.shoulders import shoulder_of
from engine.spectra.run import Run


def find_peaks(run: Run, parameters: Parameters, resolution: float) -> pd.DataFrame:
    """A row per peak, by m/z. `shoulder_of` is the m/z of the ion whose satellite it is, and else NaN."""
    usable = run.intensity >= parameters.cutoff
    width = parameters.width_s / run.scan_interval_s
    if parameters.paper:
        points = np.flatnonzero(usable)
        usable[points] = shoulder_of(run, points, resolution) < 0
        pick, margin, least = noise_amplitude.pick_by_noise_amplitude, noise_amplitude.MARGIN, 2
    else:
        pick, least = prominence.pick_by_prominence, parameters.min_points
        margin = prominence.margin_scans(run, parameters)
    traces = build_chromatograms(
        run,
        usable,
        min_height=parameters.min_height,
        ppm=parameters.trace_ppm,
        # Long enough to keep a background ion that flickers around the floor in one piece.
        max_gap=max(round(1.5 * width), 4),
        min_points=least,
        margin=margin,
    )
    nothing = np.empty(0, int)
    starts, stops = pick(run, traces, parameters) if len(traces.point) else (nothing, nothing)
    peaks = _measure(run, traces, starts, stops)
    if not parameters.paper:
        peaks = peaks[(peaks.points >= parameters.min_points) & (peaks.height >= parameters.min_height)]
    # Judging whole peaks by their apex leaves no holes in the trace of a weak neighbour that elutes a little later.
    parents = shoulder_of(run, peaks.pop("apex_point").to_numpy(), resolution)
    peaks = peaks.assign(shoulder_of=np.append(run.mz, np.nan)[parents] if (parents >= 0).any() else np.nan)
    return peaks.sort_values(["mz", "rt_s"], ignore_index=True)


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
            "saturated": False,
            "gain": 1.0,
            "apex_point": points[best_of_each(peak, -intensity)],
        }
    )
