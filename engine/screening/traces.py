"""Apexes on single traces, as the two rules of Samanipour et al. 2016 find them."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.chromatography.signals import apexes, savitzky_golay
from engine.screening.task import Context
from engine.screening.windows import paper_scale

# Samanipour et al. 2016 smooth over 7 scans and take the noise from 10, at 2 Hz.
_SMOOTHING_S, NOISE_S, NOISE_SCANS = 3.5, 5.0, 10
# A raw maximum above this share of a peak is on its crest.
_CREST = 0.8


def smooth(context: Context, traces: Floats, fwhm_s: float) -> Floats:
    """A cubic Savitzky-Golay filter along the last axis, no longer than suits the peaks."""
    seconds = min(_SMOOTHING_S * paper_scale(fwhm_s), 1.5 * fwhm_s)
    reach = max(int(seconds / context.run.scan_interval_s / 2), 2)
    return savitzky_golay(traces, reach)


def crest_apexes(trace: Floats, smoothed: Floats, width: int, least_rise: Floats | float = 0.0) -> Ints:
    """The apexes of the smoothed trace, and every maximum of the raw one that lies on the crest of such a peak.

    Noise on a rounded top moves the highest point by more than the one scan that the paper allows.
    """
    tops = apexes(smoothed, width, least_rise)
    maxima = 1 + np.flatnonzero((trace[1:-1] > trace[:-2]) & (trace[1:-1] >= trace[2:]))
    found = [tops]
    for top in tops:
        low = smoothed[max(top - 2 * width, 0) : top + 2 * width + 1].min()
        near = maxima[np.abs(maxima - top) <= width // 2]
        found.append(near[smoothed[near] - low >= _CREST * (smoothed[top] - low)])
    return np.unique(np.concatenate(found))


def scan_range(context: Context, bounds: tuple[float, float], fwhm_s: float) -> tuple[int, int]:
    """The scans of a window, with room on both sides for a peak's boundaries and its noise."""
    margin = 2 * fwhm_s + max(NOISE_S * paper_scale(fwhm_s), NOISE_SCANS * context.run.scan_interval_s)
    first, stop = context.run.times_s.searchsorted((bounds[0] - margin, bounds[1] + margin))
    return int(first), int(stop)
