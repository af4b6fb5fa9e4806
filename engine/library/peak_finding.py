"""Step 1 of the unique ion extractor: peaks in the total ion current, and peaks found from their ions."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d
from scipy.signal import find_peaks, peak_widths, savgol_coeffs

from engine.arrays import Bools, Floats, Ints
from engine.library.run_view import RunView
from engine.stats import robust_sd

# Smoothed noise swings from trough to crest by up to about six standard deviations.
_ION_PEAK_SN = 7.0
_COMPOUND_SN = 10.0
_SMOOTHING_PER_FWHM = 0.2
_TILE_WIDTHS = 40


@dataclass(frozen=True, eq=False)
class Peak:
    """Ions that rise and fall together. Position and width are in scans; `intensity` is each ion's height."""

    position: float
    width: float
    mz: Floats
    intensity: Floats

    @property
    def height(self) -> float:
        return float(self.intensity.sum())


@dataclass(frozen=True, eq=False)
class IonPeaks:
    """One value per peak of any ion."""

    ion: Ints
    position: Floats
    position_sd: Floats
    width: Floats
    height: Floats
    signal_to_noise: Floats


def derivative_peaks(trace: Floats, window: int, order: int, noise: float = 0.0) -> Ints:
    """Rows of (start, apex, end), in scans (Samanipour et al. 2016, section 3.1, step 1).

    At the apex the Savitzky-Golay first derivative passes zero and the second is negative. The second derivative's
    positive maxima on either side are the start and the end. A dip in it that `noise` could make does not count.
    """
    slope, curvature = (convolve1d(trace, _savitzky_golay(window, order, n), mode="nearest") for n in (1, 2))
    before = np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
    apexes = before + (slope[before] > -slope[before + 1])
    apexes = apexes[curvature[apexes] < -3 * noise * np.linalg.norm(_savitzky_golay(window, order, 2))]
    feet = np.r_[0, find_peaks(curvature, height=0)[0], len(trace) - 1]
    after = np.clip(np.searchsorted(feet, apexes), 1, len(feet) - 1)
    return np.column_stack([feet[after - 1], apexes, feet[after]])


@lru_cache(maxsize=256)
def _savitzky_golay(window: int, order: int, derivative: int) -> Floats:
    return savgol_coeffs(window, order, deriv=derivative)


def peak_limits(view: RunView, trace: Floats, first: int, position: float) -> tuple[int, int, int] | None:
    """The start, apex and end of the peak at `position`, if a trace that begins at scan `first` shows one."""
    if len(trace) < 5:
        return None
    windows = view.windows(position)
    noise = robust_sd(np.diff(trace, 4)) / np.sqrt(70)
    peaks = first + derivative_peaks(trace, windows.smoothing, view.settings.smoothing_order, float(noise))
    distance = np.abs(peaks[:, 1] - position)
    if not len(peaks) or distance.min() > windows.apex:
        return None
    start, apex, end = peaks[np.argmin(distance)]
    return int(start), int(apex), int(end)


def tic_limits(view: RunView, position: float) -> tuple[int, int, int] | None:
    """The start, apex and end of the TIC's peak at `position`; None where the TIC shows none."""
    reach = 8 * view.fwhm(position)
    first, stop = view.span(position, position - reach, position + reach)
    return peak_limits(view, view.run.tic[first:stop], first, position)


def ion_peaks(view: RunView, traces: Floats, first: int, fwhm: float) -> IonPeaks:
    """The peaks that stand clear of the noise in traces that begin at scan `first`."""
    sigma = max(_SMOOTHING_PER_FWHM * fwhm, 0.5)
    smooth = gaussian_filter1d(traces, sigma, axis=1, mode="nearest")
    # Walls between the traces let one call search them all.
    wall, length = 2 * smooth.max(initial=0) + 1, traces.shape[1] + 1
    joined = np.pad(smooth, ((0, 0), (0, 1)), constant_values=wall).ravel()
    lowest = view.profile.noise.threshold
    tops, found = find_peaks(joined, height=(lowest, wall / 2), prominence=lowest, wlen=int(10 * fwhm) + 3)
    rise = found["prominences"]
    # Averaging many scans gains less than it should, since slow noise does not average out.
    damping = max((2 * np.sqrt(np.pi) * sigma) ** -0.5, 0.3)
    signal_to_noise = rise / (damping * view.noise_sd(rise, joined[tops] - rise))
    clear = signal_to_noise >= _ION_PEAK_SN
    tops, rise, signal_to_noise = tops[clear], rise[clear], signal_to_noise[clear]
    left, right = found["left_bases"][clear], found["right_bases"][clear]
    ion, top = np.divmod(tops, length)
    baseline = np.minimum(joined[left], joined[right])
    height = joined[tops] - baseline
    # The middle of the upper quarter holds still on a flat or noisy top, where the highest scan does not.
    depth = np.minimum(0.25 * height, 0.7 * np.minimum(rise, _above_valleys(joined, tops, ion)))
    across, _, before, after = peak_widths(joined, tops, rel_height=1, prominence_data=(depth, left, right))
    position = first + (before + after) / 2 - ion * length
    width = across * np.sqrt(np.log(0.5) / np.log(1 - depth / height))
    position_sd = 0.7 * width * damping * view.profile.noise.sd(joined[tops]) / height
    flanks = np.minimum(traces[ion, top - 1], traces[ion, np.minimum(top + 1, length - 2)])
    spike = (flanks - baseline < 0.1 * height) & (fwhm >= 2.5)
    # What rises little above its higher foot is a ripple on a slope, and its height is not the slope's.
    height = np.minimum(height, 5 * rise)
    kept = (width > 0.35 * fwhm) & ~spike
    return IonPeaks(*(values[kept] for values in (ion, position, position_sd, width, height, signal_to_noise)))


def _above_valleys(joined: Floats, tops: Ints, ion: Ints) -> Floats:
    """How far each top stands above the higher of the valleys that part it from its ion's other tops."""
    if len(tops) < 2:
        return joined[tops]
    valleys = np.where(np.diff(ion) == 0, np.minimum.reduceat(joined, tops)[:-1], 0)
    return np.maximum(joined[tops] - np.maximum(np.r_[0, valleys], np.r_[valleys, 0]), 1e-9 * joined[tops])


def find_compound_peaks(view: RunView, wanted: Bools) -> list[Peak]:
    """Peaks found from their ions, in order of time, at least in the scans that are `wanted`."""
    peaks: list[Peak] = []
    start = 0
    while wanted[start:].any():
        start += int(np.argmax(wanted[start:]))
        fwhm = view.fwhm(start)
        stop = min(start + int(_TILE_WIDTHS * fwhm), view.span(start, start, view.run.scans)[1])
        stop = start + 1 + int(np.flatnonzero(wanted[start : max(stop, start + 1)])[-1])
        # Tiles overlap a little: each measures a peak on their border in its own way, and both might pass it on.
        last = peaks[-1].position if peaks else -np.inf
        found = _tile_peaks(view, start, stop, fwhm)
        peaks += [peak for peak in found if max(start - 0.2 * fwhm - 1, last + 0.25 * fwhm) <= peak.position < stop]
        start = stop
    return peaks


def _tile_peaks(view: RunView, start: int, stop: int, fwhm: float) -> list[Peak]:
    first, stop = view.span(start, start - 5 * fwhm, stop + 5 * fwhm)
    mz = view.group_ions(*_lasting_points(view, first, stop))
    traces, moments = view.traces(mz, first, stop)
    found = ion_peaks(view, traces, first, fwhm)
    masses = mz[found.ion]
    if not view.unit_mass:
        near = np.rint(found.position - first).astype(int)[:, None] + np.arange(-int(fwhm / 2), int(fwhm / 2) + 1)
        cells = found.ion[:, None], np.clip(near, 0, stop - first - 1)
        total = traces[cells].sum(axis=1)
        masses = np.divide(moments[cells].sum(axis=1), total, out=masses, where=total > 0)
    return sorted(_gather(view, found, masses), key=lambda peak: peak.position)


def _lasting_points(view: RunView, first: int, stop: int) -> tuple[Floats, Floats]:
    """The m/z and intensity of points whose ion is also in the scans before and after. Few of the noise's are."""
    run = view.run
    points = slice(run.offsets[first], run.offsets[stop])
    mz, intensity = run.mz[points], run.intensity[points]
    if view.unit_mass:
        return mz, intensity
    step = run.mz_range[1] + 10
    key = mz + np.repeat(step * np.arange(stop - first), np.diff(run.offsets[first : stop + 1]))
    kept = np.flatnonzero(intensity >= 3 * view.profile.noise.threshold)
    for shift in (-step, step):
        half, target = view.half_window(mz[kept]), key[kept] + shift
        nearest = key[np.minimum(np.searchsorted(key, target - half), len(key) - 1)]
        kept = kept[np.abs(nearest - target) <= half]
    return mz[kept], intensity[kept]


def _gather(view: RunView, found: IonPeaks, masses: Floats) -> list[Peak]:
    """Group ions' peaks around the clearest ones."""
    free, peaks = np.ones(len(masses), bool), []
    for lead in np.argsort(-found.signal_to_noise):
        if found.signal_to_noise[lead] < _COMPOUND_SN:
            break
        if not free[lead]:
            continue
        centre = found.position[lead]
        reach = max(view.windows(centre).apex, 0.25 * found.width[lead]) + 2 * found.position_sd
        members = np.flatnonzero(free & (np.abs(found.position - centre) <= reach))
        free[members] = False
        if len(members) > 1 or view.run.is_sim or found.signal_to_noise[lead] >= 3 * _COMPOUND_SN:
            weight = found.signal_to_noise[members] ** 2
            position, width = (values[members] @ weight / weight.sum() for values in (found.position, found.width))
            peaks.append(Peak(float(position), float(width), masses[members], found.height[members]))
    return peaks
