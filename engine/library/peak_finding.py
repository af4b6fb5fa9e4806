"""Step 1 of the unique ion extractor: peaks in the total ion current, and peaks found from their ions."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import find_peaks, savgol_coeffs

from engine.arrays import Bools, Floats, Ints, compiled
from engine.chromatography.noise import Noise, variance
from engine.chromatography.tops import crown, find_tops, lowest_beside, quantile, smoothed, smoothing_gain
from engine.library.run_view import RunView
from engine.stats import robust_sd

# Smoothed noise swings from trough to crest by up to about six standard deviations.
_ION_PEAK_SN = 7.0
# A compound needs one ion this clear, and a lone ion has to be so many times clearer still.
_COMPOUND_SN, _LONE_ION = 10.0, 3
_LEAST_DAMPING = 0.3
# A peak's rise is over the lowest points within so many widths. A run is searched in tiles of the second figure.
_SURROUNDINGS, _TILE_WIDTHS = 5, 40
# Position and width come from this top share of a peak, and from no more than the second share of the way to a valley.
_CROWN, _ABOVE_VALLEY = 0.25, 0.7
# Noise moves a position by this many widths, over the S/N.
_POSITION_SD = 0.7
# A top whose next scan is under this share of it is a spike, where peaks are at least so many scans wide.
_SPIKE, _SPIKE_WIDTH, _NARROWEST = 0.1, 2.5, 0.35
# What rises little above a slope is a ripple on it, and is at most this many times its rise high.
_RIPPLE = 5
# In widths: the apexes of one compound's ions lie this close, and tiles overlap by the second figure.
_TOGETHER, _TILE_OVERLAP = 0.25, 0.2
# An ion lasts if it is this many times the threshold in three scans running.
_LASTING = 3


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
    boundaries = np.r_[0, find_peaks(curvature, height=0)[0], len(trace) - 1]
    after = np.clip(np.searchsorted(boundaries, apexes), 1, len(boundaries) - 1)
    return np.column_stack([boundaries[after - 1], apexes, boundaries[after]])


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
    ion, position, *rest = _ion_peaks(np.ascontiguousarray(traces), fwhm, view.profile.noise).T
    return IonPeaks(ion.astype(int), first + position, *rest)


@compiled
def _ion_peaks(traces: Floats, fwhm: float, noise: Noise) -> Floats:
    """Rows of the fields of `IonPeaks`."""
    rows, count = np.empty((traces.size // 2 + 1, 6)), 0
    damping, reach = smoothing_gain(fwhm, _LEAST_DAMPING), int(_SURROUNDINGS * fwhm) + 1
    for ion in range(len(traces)):
        raw, smooth = traces[ion], smoothed(traces[ion], fwhm)
        tops, rises = find_tops(smooth, noise.threshold, reach)
        clear = 0
        for number in range(len(tops)):
            # Of the flicker, only the baseline's could pass for a peak.
            sd = damping * np.sqrt(
                variance(noise, smooth[tops[number]] - rises[number]) + noise.counting * rises[number]
            )
            if rises[number] >= _ION_PEAK_SN * sd:
                tops[clear], rises[clear], rows[count + clear, 5] = tops[number], rises[number], rises[number] / sd
                clear += 1
        start = count
        for number in range(clear):
            top, rise = tops[number], rises[number]
            baseline = min(lowest_beside(smooth, top, -1, reach), lowest_beside(smooth, top, 1, reach))
            height, valley = smooth[top] - baseline, 0.0
            for other in range(max(number - 1, 0), min(number + 2, clear)):
                between = smooth[min(top, tops[other]) : max(top, tops[other])]
                valley = max(valley, quantile(between, 0.0) if other != number else 0.0)
            depth = min(_CROWN * height, _ABOVE_VALLEY * min(rise, max(smooth[top] - valley, 1e-9 * smooth[top])))
            position, width = crown(smooth, top, depth, height)
            spike = min(raw[top - 1], raw[top + 1]) - baseline < _SPIKE * height and fwhm >= _SPIKE_WIDTH
            if width > _NARROWEST * fwhm and not spike:
                row, position_sd = (
                    rows[count],
                    _POSITION_SD * width * damping * np.sqrt(variance(noise, smooth[top])) / height,
                )
                row[0], row[1], row[2], row[3], row[5] = ion, position, position_sd, width, rows[start + number, 5]
                row[4] = min(height, _RIPPLE * rise)
                count += 1
    return rows[:count]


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
        peaks += [
            peak
            for peak in found
            if max(start - _TILE_OVERLAP * fwhm - 1, last + _TOGETHER * fwhm) <= peak.position < stop
        ]
        start = stop
    return peaks


def _tile_peaks(view: RunView, start: int, stop: int, fwhm: float) -> list[Peak]:
    first, stop = view.span(start, start - _SURROUNDINGS * fwhm, stop + _SURROUNDINGS * fwhm)
    mz = view.group_ions(*lasting_points(view, first, stop))
    traces, moments = view.traces(mz, first, stop)
    found = ion_peaks(view, traces, first, fwhm)
    masses = mz[found.ion]
    if not view.unit_mass:
        near = np.rint(found.position - first).astype(int)[:, None] + np.arange(-int(fwhm / 2), int(fwhm / 2) + 1)
        cells = found.ion[:, None], np.clip(near, 0, stop - first - 1)
        total = traces[cells].sum(axis=1)
        masses = np.divide(moments[cells].sum(axis=1), total, out=masses, where=total > 0)
    return sorted(_gather(view, found, masses), key=lambda peak: peak.position)


def lasting_points(view: RunView, first: int, stop: int) -> tuple[Floats, Floats]:
    """The m/z and intensity of points whose ion is also in the scans before and after. Few of the noise's are."""
    run = view.run
    points = slice(run.offsets[first], run.offsets[stop])
    mz, intensity = run.mz[points], run.intensity[points]
    if view.unit_mass:
        return mz, intensity
    step = run.mz_range[1] + 10
    key = mz + np.repeat(step * np.arange(stop - first), np.diff(run.offsets[first : stop + 1]))
    kept = np.flatnonzero(intensity >= _LASTING * view.profile.noise.threshold)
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
        reach = max(view.windows(centre).apex, _TOGETHER * found.width[lead]) + 2 * found.position_sd
        members = np.flatnonzero(free & (np.abs(found.position - centre) <= reach))
        free[members] = False
        if len(members) > 1 or view.run.is_sim or found.signal_to_noise[lead] >= _LONE_ION * _COMPOUND_SN:
            weight = found.signal_to_noise[members] ** 2
            position, width = (values[members] @ weight / weight.sum() for values in (found.position, found.width))
            peaks.append(Peak(float(position), float(width), masses[members], found.height[members]))
    return peaks
