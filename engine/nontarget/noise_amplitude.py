"""The paper's peak picking: Savitzky–Golay smoothing, and stretches above each chromatogram's noise."""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.chromatograms import Chromatograms, maxima
from engine.nontarget.presets import Parameters
from engine.spectra.run import Run

_SAVITZKY_GOLAY_7 = np.array([-2, 3, 6, 7, 6, 3, -2]) / 21
_MIN_SPAN_S = 0.03 * 60
_DURATION_S = (0.05 * 60, 8 * 60)
# A noise level above this share of a chromatogram's maximum is taken to be part of its peak.
_HIGHEST_NOISE = 0.3

MARGIN = len(_SAVITZKY_GOLAY_7) // 2 + 1


def pick_by_noise_amplitude(run: Run, traces: Chromatograms, parameters: Parameters) -> tuple[Ints, Ints]:
    """The start and stop of each peak (Verkh et al. 2018: chromatogram builder, smoothing and deconvolution)."""
    times = run.times_s[np.clip(traces.scan, 0, run.scans - 1)]
    starts, stops = _stretches(traces.point >= 0)
    brief = times[stops - 1] - times[starts] < _MIN_SPAN_S
    present = (traces.point >= 0) & ~_inside(starts[brief], stops[brief], len(times))
    outside = (traces.scan < 0) | (traces.scan >= run.scans)
    smooth = np.convolve(traces.intensity * (present | outside), _SAVITZKY_GOLAY_7, "same") * present

    levels = _noise_levels(smooth, traces, run.scans, parameters.floor)
    starts, stops = _stretches(smooth > levels[traces.number])
    heights = maxima(smooth[_inside(starts, stops, len(times))], stops - starts)
    duration = times[stops - 1] - times[starts]
    kept = (heights >= parameters.min_height) & (duration >= _DURATION_S[0]) & (duration <= _DURATION_S[1])
    return starts[kept], stops[kept]


def _noise_levels(smooth: Floats, traces: Chromatograms, scans: int, amplitude: float) -> Floats:
    """Two amplitudes above the commonest band of intensity. A chromatogram that is mostly high has no peaks."""
    lengths = np.diff(traces.starts)
    # In a chromatogram that spans under half the run, the commonest band is that of its zeros.
    commonest = np.ones(len(lengths))
    for number in np.flatnonzero(lengths > scans / 2):
        values = smooth[traces.starts[number] : traces.starts[number + 1]]
        bands = np.maximum(values[values > 0] // amplitude, 1)
        found, counts = np.unique(np.append(bands, np.ones(scans - len(bands))), return_counts=True)
        commonest[number] = found[np.argmax(counts)]
    highest = maxima(smooth, lengths)
    levels = (commonest + 2) * amplitude
    levels[levels > _HIGHEST_NOISE * highest] = amplitude
    return np.where(np.bincount(traces.number, smooth) / scans > highest / 2, np.inf, levels)


def _stretches(flags: Bools) -> tuple[Ints, Ints]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _inside(starts: Ints, stops: Ints, length: int) -> Bools:
    steps = np.zeros(length + 1, int)
    steps[starts], steps[stops] = 1, -1
    return np.cumsum(steps[:-1]) > 0
