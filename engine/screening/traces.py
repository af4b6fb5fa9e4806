"""Apexes, signal-to-noise and areas on single traces, as the two conventional rules measure them."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Ints
from engine.chromatography.signals import apexes, savitzky_golay
from engine.screening.task import Context
from engine.screening.windows import paper_scale

# Samanipour et al. 2016 smooth over 7 scans and take the noise from 10, at 2 Hz.
_SMOOTHING_S, _NOISE_S = 3.5, 5.0
_CREST = 0.8


@dataclass(frozen=True)
class TracePeak:
    height: float
    area: float
    signal_to_noise: float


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
        foot = smoothed[max(top - 2 * width, 0) : top + 2 * width + 1].min()
        near = maxima[np.abs(maxima - top) <= width // 2]
        found.append(near[smoothed[near] - foot >= _CREST * (smoothed[top] - foot)])
    return np.unique(np.concatenate(found))


def measure_peak(context: Context, trace: Floats, times_s: Floats, apex: int, fwhm_s: float) -> TracePeak:
    """S/N as in section 2.3 of Samanipour et al. 2016: half the height, over the RMS error of 10 scans on one side.

    The quieter side is taken. A side of plain zeros has the noise of a signal at the detector's threshold.
    """
    interval = context.run.scan_interval_s
    foot, length = max(round(1.5 * fwhm_s / interval), 2), max(round(_NOISE_S * paper_scale(fwhm_s) / interval), 10)
    start, stop = max(apex - foot, 0), min(apex + foot + 1, len(trace))
    sides = [side for side in (trace[max(start - length, 0) : start], trace[stop : stop + length]) if len(side) >= 3]
    quiet = min(sides or [trace], key=np.std)
    noise = max(float(quiet.std()), context.profile.noise.threshold / 3)
    height = max(float(trace[max(apex - 1, 0) : apex + 2].max() - quiet.mean()), 0.0)
    area = float(np.trapezoid(trace[start:stop] - quiet.mean(), times_s[start:stop]))
    return TracePeak(height, max(area, 0.0), 0.5 * height / noise)


def scan_range(context: Context, bounds: tuple[float, float], fwhm_s: float) -> tuple[int, int]:
    """The scans of a window, with room on both sides for a peak's feet and its noise."""
    margin = 2 * fwhm_s + max(_NOISE_S * paper_scale(fwhm_s), 10 * context.run.scan_interval_s)
    first, stop = context.run.times_s.searchsorted((bounds[0] - margin, bounds[1] + margin))
    return int(first), int(stop)
