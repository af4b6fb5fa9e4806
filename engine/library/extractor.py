"""Steps 2 to 4 of the unique ion extractor (Samanipour et al. 2016, section 3.1), for one peak."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.chromatography.tops import smoothed
from engine.library.ion_status import IonStatus
from engine.library.peak_finding import Peak, ion_peaks, peak_limits, tic_limits
from engine.library.peak_shapes import Shapes, fit_shapes, share, without_baseline
from engine.library.run_view import RunView

# Below this share of an ion's signal, a peak's part cannot be told from an error in its neighbour's shape.
SMALLEST_SHARE = 0.1
_CLOSE_FIT_SN = 12.0
# An ion lasts if it is in this share of the scans within so many widths of the apex.
_LASTING_SHARE, _LASTING_WIDTHS = 0.4, 0.6
# A level within so many standard deviations of the background is background.
_QUIET_SDS = 3
# The middle of a lopsided top lies this share of the difference of its half widths from the apex.
_LOPSIDED = 0.32
# A top is read with this share of the usual smoothing, which would move it towards the gentler flank.
_LIGHT_SMOOTHING = 0.5
# Scans that differ by less than this share of the height, beyond the noise, are both on the top.
_CLEARLY_HIGHER = 0.02
# A mass is averaged above this share of the peak. A background needs so many scans, and pulls it by at most this share.
_MASS_SHARE, _FEWEST_QUIET, _MOST_PULL = 0.2, 8, 0.8


@dataclass(frozen=True, eq=False)
class Cleaning:
    """One peak's ions through the steps. The arrays have a value for each ion of the averaged spectrum."""

    # The apex lies between scans; start and end are scans.
    apex: float
    start: int
    end: int
    in_tic: bool
    width: float
    # The scans `first:stop` that were averaged, and those from the first background scan to the last.
    averaged_scans: tuple[int, int]
    background_scans: tuple[int, int]
    # Not yet calibrated.
    mz: Floats
    apex_scan: Floats
    averaged: Floats
    subtracted: Floats
    clean: Floats
    status: Ints
    # Whether any ion stands clear of the noise here, whichever steps are switched on.
    has_signal: bool

    @cached_property
    def spectrum(self) -> Peak:
        kept = self.clean > 0
        return Peak(self.apex, self.width, self.mz[kept], self.clean[kept])


def clean_peak(view: RunView, peak: Peak, neighbours: Sequence[Peak], given: tuple[float, ...] = ()) -> Cleaning:
    """Clean a peak's spectrum. `given` is the apex, or the apex, start and end, in scans, where a person set them."""
    settings, run = view.settings, view.run
    shapes = fit_shapes(view, [peak, *neighbours])
    fitted = given[0] if given else _fitted_apex(shapes, peak)
    apex = fitted if given else measured_apex(view, shapes, fitted, _own_signal(view, shapes))
    start, end, in_tic = boundaries(view, shapes, fitted, given)
    (low, high), background_scans = scans_used(view, apex, start, end)
    first, stop = min(background_scans[0], shapes.first, low), max(background_scans[1], shapes.stop, high)

    points = slice(run.offsets[low], run.offsets[high])
    mz = view.group_ions(run.mz[points], run.intensity[points])
    traces, moments = view.traces(mz, first, stop)
    scans = np.arange(first, stop)
    at_apex = (scans >= low) & (scans < high)
    averaged = traces[:, at_apex].mean(axis=1)

    sides = (scans >= background_scans[0]) & (scans < start), (scans > end) & (scans < background_scans[1])
    # An ion seen in only a scan or two is noise, and most ions of a TOF spectrum are.
    near = np.abs(scans - fitted) <= max(_LASTING_WIDTHS * shapes.width(0), 1.5)
    lasting = np.count_nonzero(traces[:, near], axis=1) >= min(max(_LASTING_SHARE * near.sum(), 3), shapes.width(0))
    background = _mean_background(traces, sides)
    if settings.separate_neighbours:
        background[lasting] = _quiet_background(view, traces[lasting], sides)
    subtracted = np.maximum(averaged - background, 0) if settings.subtract_background else averaged

    status, own_share = np.full(len(mz), IonStatus.NOISE, "i1"), np.ones(len(mz))
    status[lasting], own_share[lasting], own = _select(view, shapes, traces[lasting], first, fitted, at_apex)
    has_signal = bool(np.any(status <= IonStatus.SHARED))
    clean = subtracted.copy()
    if settings.select_ions:
        # Between two neighbours a fit can sink its baseline below zero, but a part is never more than the whole.
        shared = status == IonStatus.SHARED
        clean[shared] = np.minimum(own[shared[lasting]], averaged[shared])
    else:
        status[:] = IonStatus.KEPT
    if settings.subtract_background:
        level = subtracted <= _QUIET_SDS * view.noise_sd(subtracted, background) / np.sqrt(high - low)
        status[(clean <= 0) | ((status > IonStatus.SHARED) & level & (background > subtracted))] = IonStatus.BACKGROUND
    clean[status > IonStatus.SHARED] = 0

    if not view.unit_mass:
        kept = np.flatnonzero(lasting & (clean > 0))
        curves = shapes.curves(scans.astype(float))
        weight = _mass_weights(curves, at_apex, own_share[kept]) if settings.average else at_apex * np.ones((1, 1))
        mz[kept] = _masses(view, mz[kept], traces[kept], moments[kept], weight, background[kept], sides)
    return Cleaning(
        *(apex, start, end, in_tic, shapes.width(0), (low, high), background_scans),
        *(mz, traces[:, view.scan(apex) - first], averaged, subtracted, clean, status, has_signal),
    )


def net_heights(view: RunView, mz: Floats, apex: float) -> Floats:
    """Steps 2 and 3 for these ions, which ascend, as if a peak of the usual width were there."""
    front, tail = view.half_widths(apex)
    start, end = view.scan(apex - 2 * front), view.scan(apex + 2 * tail)
    (low, high), (first, stop) = scans_used(view, apex, start, end)
    traces, scans = view.traces(mz, first, stop)[0], np.arange(first, stop)
    background = _quiet_background(view, traces, (scans < start, scans > end))
    return np.maximum(traces[:, (scans >= low) & (scans < high)].mean(axis=1) - background, 0)


def _fitted_apex(shapes: Shapes, peak: Peak) -> float:
    apex = float(shapes.parameters[0, 0])
    return apex if abs(apex - peak.position) <= 0.5 * peak.width else peak.position


def _own_signal(view: RunView, shapes: Shapes) -> Floats:
    """The summed trace of the fit's ions that are the first peak's alone."""
    own = shapes.heights[0] > (1 - SMALLEST_SHARE / 2) * shapes.heights.sum(axis=0)
    return view.traces(shapes.mz, shapes.first, shapes.stop)[0][own].sum(axis=0)


def measured_apex(view: RunView, shapes: Shapes, fitted: float, signal: Floats) -> float:
    """The fitted apex, unless the peak's own `signal`, over the scans of the fit, is clearly higher at another scan.

    The shape is two halves of bell curves. On a peak of another shape, such as the triangle of an overloaded column,
    they meet beside the top.
    """
    curve = shapes.curves(np.arange(shapes.first, shapes.stop, dtype=float))[0]
    model = share(without_baseline(curve[None]), without_baseline(signal[None]))[0, 0] * curve
    # Less its straight baseline, whose slope would move the top.
    net = smoothed(model + without_baseline(signal - model), _LIGHT_SMOOTHING * shapes.width(0))
    upper, here = np.flatnonzero(curve > 0.5), view.scan(fitted) - shapes.first
    if not len(upper):
        return fitted
    top = int(upper[np.argmax(net[upper])])
    if not 0 < top < len(net) - 1 or net[top] <= max(net[top - 1], net[top + 1]):
        return fitted
    noise = float(view.noise_sd(net[top], signal[top] - net[top]))
    lower = net[top] - np.interp(fitted - shapes.first, np.arange(len(net)), net)
    if top == here or lower <= _CLEARLY_HIGHER * net[top] + _QUIET_SDS * noise:
        return fitted
    before, highest, after = net[top - 1 : top + 2]
    # The vertex of the parabola through the three highest scans.
    return shapes.first + top + float((after - before) / (2 * (2 * highest - before - after)))


def scans_used(view: RunView, apex: float, start: int, end: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """A peak's `averaged_scans` and `background_scans`."""
    centre, windows = view.scan(apex), view.windows(apex)
    averaged = view.span(apex, centre - windows.average // 2, centre + windows.average // 2)
    return averaged, view.span(apex, start - windows.background, end + windows.background)


def boundaries(view: RunView, shapes: Shapes, apex: float, given: tuple[float, ...] = ()) -> tuple[int, int, bool]:
    """Start and end from the TIC, or from the peak's own ions where the TIC hides it."""
    in_tic = tic_limits(view, apex)
    if len(given) == 3:
        return view.scan(given[1]), view.scan(given[2]), in_tic is not None
    front, tail = shapes.parameters[0, 1:]
    own = shapes.curves(np.arange(shapes.first, shapes.stop, dtype=float))[0]
    for limits in (in_tic, peak_limits(view, own, shapes.first, apex)):
        # Noise can put a maximum of the second derivative high on the peak's own flank.
        if limits and front <= apex - limits[0] <= 4 * front + 1 and tail <= limits[2] - apex <= 4 * tail + 1:
            return limits[0], limits[2], in_tic is not None
    return view.scan(apex - 1.5 * front - 0.5), view.scan(apex + 1.5 * tail + 0.5), in_tic is not None


def _mean_background(traces: Floats, sides: tuple[Bools, Bools]) -> Floats:
    """Step 3 as published: the mean of the scans before the start and after the end."""
    both = sides[0] | sides[1]
    return traces @ both / max(both.sum(), 1)


def _quiet_background(view: RunView, traces: Floats, sides: tuple[Bools, Bools]) -> Floats:
    """The same mean, without the scans in which a peak lifts the ion."""
    levels = []
    for values in (traces[:, side] for side in sides if side.any()):
        level = np.sort(values, axis=1)[:, values.shape[1] // 4]
        for _ in range(2):
            quiet = values <= (level + _QUIET_SDS * view.profile.noise.sd(level))[:, None]
            level = (values * quiet).sum(axis=1) / quiet.sum(axis=1)
        levels.append(level)
    if not levels:
        return np.zeros(len(traces))
    lower, upper = np.min(levels, axis=0), np.max(levels, axis=0)
    # One side can lie under a neighbour from end to end.
    return np.where(upper > 2 * lower + _QUIET_SDS * view.profile.noise.sd(lower), lower, (lower + upper) / 2)


def _select(
    view: RunView, shapes: Shapes, traces: Floats, first: int, apex: float, at_apex: Bools
) -> tuple[Ints, Floats, Floats]:
    """Step 4: each ion's status, the peak's share of it at the apex, and that part's intensity."""
    settings, window = view.settings, view.windows(apex).apex
    curves = shapes.curves(np.arange(first, first + traces.shape[1], dtype=float))
    fitted = slice(shapes.first - first, shapes.stop - first)
    heights, baseline, signal_to_noise = _heights(view, curves[:, fitted], traces[:, fitted])
    parts = heights * curves[:, at_apex].mean(axis=1)[:, None]
    own_share = parts[0] / np.maximum(parts.sum(axis=0), 1e-30)

    found = ion_peaks(view, traces, first, view.fwhm(apex))
    # An ion's position is the middle of its top, which on a lopsided peak is beside the apex.
    front, tail = shapes.parameters[0, 1:]
    distance = np.minimum(np.abs(found.position - apex), np.abs(found.position - apex - _LOPSIDED * (tail - front)))
    inside = distance <= window + 2 * found.position_sd
    here, elsewhere = np.zeros((2, len(traces)), bool)
    here[found.ion[inside & (found.signal_to_noise >= settings.signal_to_noise)]] = True
    elsewhere[found.ion[~inside & (distance <= 2 * shapes.width(0))]] = True

    # A calibrant's ions are there at every peak of every run, so chance gets many more tries with them.
    steady = baseline > heights[0]
    significant = (signal_to_noise >= settings.signal_to_noise * (1 + 0.5 * steady)) & (heights[0] > 0)
    here &= significant | ~steady
    shared = own_share < 1 - SMALLEST_SHARE / 2
    # An ion too weak to show a top of its own is judged by how well the peak's shape fits it.
    kept = here | (significant & ~elsewhere & ~shared)
    status = np.where(kept, IonStatus.KEPT, np.where(elsewhere, IonStatus.OTHER_APEX, IonStatus.NOISE))
    if settings.separate_neighbours:
        # A neighbour drags an ion's top aside. That the shapes fit the trace closely is then the better evidence.
        status[~shared & (signal_to_noise >= max(_CLOSE_FIT_SN, settings.signal_to_noise))] = IonStatus.KEPT
        clear = here | (heights[0] >= 0.3 * SMALLEST_SHARE * heights.max(axis=0))
        split = shared & (here | significant) & clear & (own_share >= SMALLEST_SHARE)
        status[split] = IonStatus.SHARED
        status[shared & ~split & (here | significant)] = IonStatus.OTHER_APEX
    return status, own_share, parts[0]


def _heights(view: RunView, curves: Floats, traces: Floats) -> tuple[Floats, Floats, Floats]:
    """Each peak's height in each ion, the ion's baseline, and the first peak's height over its standard error."""
    flat_curves, flat = without_baseline(curves), without_baseline(traces)
    heights = share(flat_curves, flat)
    residual = flat - heights.T @ flat_curves
    baseline = (traces - heights.T @ curves).mean(axis=1)
    scatter = np.sqrt(np.sum(residual**2, axis=1) / max(traces.shape[1] - len(curves) - 2, 1))
    sd = np.maximum(scatter, view.noise_sd(heights[0] / 3, baseline))
    used = (heights.T > 0) | (np.arange(len(curves)) == 0)
    normal = (flat_curves @ flat_curves.T) * (used[:, :, None] & used[:, None]) + 1e-9 * np.eye(len(curves))
    return heights, baseline, heights[0] / (sd * np.sqrt(np.linalg.inv(normal)[:, 0, 0]))


def _mass_weights(curves: Floats, at_apex: Bools, own_share: Floats) -> Floats:
    """Ions by scans. The whole peak measures a mass better than three scans do, save where a neighbour has the ion."""
    own, others = curves[0], curves[1:].sum(axis=0)
    # The neighbours' height against this peak's follows from the share at the apex.
    ratio = (1 / np.clip(own_share, 0.01, 1) - 1) * own[at_apex].mean() / max(others[at_apex].mean(), 1e-6)
    purity = own / (own + ratio[:, None] * others + 1e-30)
    return (own > _MASS_SHARE) * purity**4


def _masses(
    view: RunView,
    mz: Floats,
    traces: Floats,
    moments: Floats,
    weight: Floats,
    background: Floats,
    sides: tuple[Bools, Bools],
) -> Floats:
    """Mean masses, freed from the pull of a background ion that the instrument does not resolve from them."""
    measured = np.divide(moments, traces, out=np.zeros_like(traces), where=traces > 0)
    precision = weight * (traces > 0) / view.profile.mass_sd_ppm(traces) ** 2
    total = precision.sum(axis=1)
    mean = np.divide((precision * measured).sum(axis=1), total, out=mz.copy(), where=total > 0)
    if not view.settings.subtract_background:
        return mean
    quiet = (sides[0] | sides[1]) & (traces > 0) & (traces < 2 * background[:, None])
    steady = np.flatnonzero((quiet.sum(axis=1) >= _FEWEST_QUIET) & (total > 0))
    quiet, level = quiet[steady], background[steady]
    gap = mean[steady] - (measured[steady] * quiet).sum(axis=1) / quiet.sum(axis=1)
    sd_ppm = np.sqrt(1 / total[steady] + view.profile.mass_sd_ppm(level) ** 2 / quiet.sum(axis=1))
    pull = level * (precision[steady] / np.maximum(traces[steady], 1e-30)).sum(axis=1) / total[steady]
    pull = np.minimum(pull, _MOST_PULL) * (np.abs(gap) > 3e-6 * sd_ppm * mean[steady])
    mean[steady] += gap * pull / (1 - pull)
    return mean
