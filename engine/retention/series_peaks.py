"""The peaks of a run that look like members of a series, and what each one's spectrum says of its carbon number."""

from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from engine.arrays import Bools, Floats
from engine.chemistry import atom_mass
from engine.chromatography.profile import RunProfile, run_profile
from engine.chromatography.tops import convolved, crown, find_tops, gaussian_kernel
from engine.retention.series import LOWEST_MZ, looks_like, marker_trace, molecular_mz
from engine.retention.settings import MOST_CARBONS, Scale
from engine.spectra.run import Run
from engine.tolerance import UNIT

FEWEST_CARBONS = 4
_LOWEST_SN = 10
_MOST_TRIED, _MOST_KEPT = 500, 120
# Wide enough for an uncalibrated time-of-flight run, and narrow enough to part an alkyl ion from column bleed.
_ACCURATE_WINDOW_DA = 0.03
# The usual width is that of the peaks with this share of the tallest's height. Under the second share of it is a spike.
_TALL, _NARROWEST = 0.2, 0.3
# A peak rises by this many times the threshold, over the lowest points within so many widths.
_LEAST_HEIGHT, _SURROUNDINGS = 3, 20
# Lighter than for an area, in widths and in scans: the early peaks of a ladder are its narrowest.
_SMOOTHING, _LEAST_SMOOTHING = 1 / 6, 0.4
# Its time is the middle of this top share.
_CROWN = 0.15


@dataclass(frozen=True, eq=False)
class SeriesPeak:
    """The arrays have a value for each carbon number from 0 to `MOST_CARBONS`."""

    time_s: float
    fwhm_s: float
    height: float
    # Whether the molecular ion of that carbon number clearly rises and falls with the peak, or is just visible.
    clear: Bools
    faint: Bools
    # The carbons of its heaviest fragment of the series. A molecule has two more, or at the least one.
    heaviest_fragment: int
    branched: bool
    # The run ends before the peak falls.
    cut: bool


@dataclass(frozen=True, eq=False)
class _Fit:
    """For each ion: its height at the apex, that height's standard error, and the scans in which it was recorded."""

    height: Floats
    error: Floats
    scans: Floats

    def seen(self, errors: float, scans: int) -> Bools:
        return (self.height > errors * self.error) & (self.scans >= scans)


def series_peaks(run: Run, scale: Scale) -> list[SeriesPeak]:
    """In order of time."""
    profile = run_profile(run)
    trace = marker_trace(run, scale)
    peaks = (_examined(run, scale, trace, *peak) for peak in _trace_peaks(trace, run, profile)[:_MOST_TRIED])
    return sorted(islice(filter(None, peaks), _MOST_KEPT), key=lambda peak: peak.time_s)


def _examined(run: Run, scale: Scale, trace: Floats, position: float, width: float, height: float) -> SeriesPeak | None:
    reach = max(1.5 * width, 3)
    first, stop = max(round(position - reach), 0), min(round(position + reach) + 1, run.scans)
    shape = trace[first:stop] - trace[first:stop].min()
    if len(shape) < 4 or not shape.any() or _is_edge(shape, width):
        return None
    nominal = np.arange(LOWEST_MZ, min(int(run.mz_range[1]) + 2, 1001))
    fit, spectrum = _fit(run.traces(nominal.astype(float), UNIT, first, stop), shape), np.zeros(1001)
    spectrum[nominal] = fit.height * fit.seen(3, 2)
    if not looks_like(scale, spectrum):
        return None
    # A fragment of the series is one hydrogen lighter than the molecule with as many carbons.
    molecular, carbons = _molecular_ions(scale), np.arange(MOST_CARBONS + 1)
    whole = _fit(_traces(run, molecular, 0.5, first, stop), shape)
    fragments = _fit(_traces(run, molecular - atom_mass("H"), 0.4, first, stop), shape)
    heaviest = _heaviest(fragments.seen(3, 2))
    # A fragment's 13C partner has the molecule's nominal mass too, but is the weaker of the two.
    own = (whole.height > (0.3 + 0.02 * carbons) * np.maximum(fragments.height, 0)) & (carbons >= heaviest)
    clear, faint = own & whole.seen(5, 3), own & whole.seen(1.5, 1)
    return SeriesPeak(
        time_s=float(np.interp(position, np.arange(run.scans), run.times_s)),
        fwhm_s=width * run.scan_interval_s,
        height=height,
        clear=clear,
        # Where several are just visible, they are noise.
        faint=faint if faint.sum() <= 2 else own & whole.seen(3, 2),
        heaviest_fragment=heaviest,
        branched=scale is Scale.ALKANE and _has_favoured_fragment(fragments, clear, run_profile(run).noise.threshold),
        cut=position >= run.scans - 1,
    )


@cache
def _molecular_ions(scale: Scale) -> Floats:
    counts = range(FEWEST_CARBONS, MOST_CARBONS + 1)
    return np.r_[np.zeros(FEWEST_CARBONS), [molecular_mz(scale, count) for count in counts]]


def _is_edge(shape: Floats, width: float) -> bool:
    """Whether it jumps far too steeply for its width, as a peak's tail does where the detector comes back on."""
    return bool(np.abs(np.diff(shape)).max() / shape.max() > max(0.7, 3 / width))


def _trace_peaks(trace: Floats, run: Run, profile: RunProfile) -> list[tuple[float, float, float]]:
    """Position and width in scans, and height, from the tallest down."""
    # A run's other ions may be mostly bleed, and show no width at all.
    tall = [width for _, width, _ in _outlines(trace, _TALL * float(np.ptp(trace)), len(trace))]
    fwhm = min(profile.fwhm_s() / run.scan_interval_s, 2 * float(np.median(tall)) if tall else np.inf)
    smooth, last = convolved(trace, gaussian_kernel(max(_SMOOTHING * fwhm, _LEAST_SMOOTHING))), len(trace) - 1
    # A last peak counts even if the run ends on it, since a method is often just long enough for its ladder.
    reach = int(_SURROUNDINGS * fwhm) + 1
    padded, peaks = np.r_[smooth, smooth[-reach - 1 :].min()], []
    for top, width, height in _outlines(padded, _LEAST_HEIGHT * profile.noise.threshold, reach):
        if (
            height > _LOWEST_SN * profile.noise.sd(padded[top] - height)
            and width * (1 + (top == last)) > _NARROWEST * fwhm
        ):
            middle = crown(padded, top, _CROWN * height, height)[0]
            peaks.append((float(last), 2 * width, height) if top == last else (middle, width, height))
    return sorted(peaks, key=lambda peak: -peak[2])


def _outlines(trace: Floats, least_rise: float, reach: int) -> list[tuple[int, float, float]]:
    """Each top, with its width at half its rise, and that rise."""
    tops, rises = find_tops(trace, least_rise, reach)
    return [
        (top, crown(trace, top, rise / 2, rise)[1], rise)
        for top, rise in zip(tops.tolist(), rises.tolist(), strict=True)
    ]


def _traces(run: Run, mz: Floats, above_da: float, first: int, stop: int) -> Floats:
    # Near C33 the mass defect passes one half, and instruments round such an ion either way.
    below, above = (_ACCURATE_WINDOW_DA, _ACCURATE_WINDOW_DA) if run.accurate_mass else (0.6, above_da)
    return run.index.traces(mz - below, mz + above, first, stop)


def _fit(traces: Floats, shape: Floats) -> _Fit:
    """Each ion as the peak's shape on a level background, by least squares."""
    centred = (shape - shape.mean()) / shape.max()
    height = traces @ centred / (centred @ centred)
    residual = traces - traces.mean(axis=1, keepdims=True) - np.outer(height, centred)
    error = np.sqrt((residual**2).sum(axis=1) / (len(shape) - 2) / (centred @ centred))
    return _Fit(height, error, np.count_nonzero(traces[:, shape > 0.2 * shape.max()], axis=1).astype(float))


def _heaviest(seen: Bools) -> int:
    """The end of the last run of three fragments: a lone heavy ion is more likely some other compound's."""
    ends = np.flatnonzero(seen[2:] & seen[1:-1] & seen[:-2]) + 2
    return int(ends[-1]) if len(ends) else FEWEST_CARBONS


def _has_favoured_fragment(fragments: _Fit, molecular: Bools, threshold: float) -> bool:
    """A straight chain's alkyl ions fall off steadily from hexyl up; cleavage at a branch makes one stand out."""
    least, most = (fragments.height + sign * 2 * fragments.error for sign in (-1, 1))
    # The molecule less one hydrogen stands out too, since a straight chain hardly loses a methyl.
    counted = fragments.seen(5, 3) & ~molecular
    return bool(np.any((least[7:] > 1.4 * np.maximum(most[6:-1], 2 * threshold)) & counted[7:]))
