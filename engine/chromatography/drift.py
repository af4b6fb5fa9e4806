"""How a run's masses and retention times differ from the library's, fitted on its clearest hits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA, running_median

_FEWEST_FOR_OFFSET = 4
_FEWEST_FOR_SLOPE = 6
_MOST_LINE_POINTS = 40
# A mass drift has to leave under this share of the errors. A slope needs masses so many Da apart.
_MOST_LEFT, _LEAST_SPAN_DA = 0.8, 20
# A drift is tight if this share of the peaks follow it. A slope needs peaks so many times their reach apart.
_TIGHT_SHARE, _LEAST_SPAN = 0.85, 20


@dataclass(frozen=True)
class MassDrift:
    """Measured less library m/z, in ppm: a curve along the run, plus a line across the masses that it was fitted on."""

    times_s: tuple[float, ...] = ()
    offsets_ppm: tuple[float, ...] = ()
    slope_ppm_per_da: float = 0.0
    mz_range: tuple[float, float] = (0.0, 0.0)

    def ppm(self, mz: Floats, time_s: float | None) -> Floats | float:
        if not self.times_s:
            return 0.0
        offset = np.median(self.offsets_ppm) if time_s is None else np.interp(time_s, self.times_s, self.offsets_ppm)
        return offset + self.slope_ppm_per_da * np.minimum(np.maximum(mz, self.mz_range[0]), self.mz_range[1])


@dataclass(frozen=True)
class RetentionDrift:
    """Measured less expected time along the run, and the scatter that is left."""

    times_s: tuple[float, ...]
    offsets_s: tuple[float, ...]
    scatter_s: float
    # Whether nearly all the clear peaks follow the curve, so that one which does not is suspect.
    tight: bool

    def offset_s(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.offsets_s))

    def spans(self, time_s: float) -> bool:
        return self.times_s[0] < time_s < self.times_s[-1]


@dataclass(frozen=True)
class Drift:
    mass: MassDrift = field(default_factory=MassDrift)
    # By the origin of the expected times: measured and converted ones drift differently.
    retention: Mapping[str, RetentionDrift] = field(default_factory=dict)


def fit_mass_drift(times_s: Floats, mz: Sequence[Floats], errors_ppm: Sequence[Floats]) -> MassDrift:
    """From each hit's time, and its ions' masses and errors. Empty unless it clearly lowers the errors."""
    # One hit is enough: half a dozen ions that are all off alike are no accident.
    if not len(times_s):
        return MassDrift()
    order = np.argsort(times_s)
    owner = np.repeat(np.arange(len(order)), [len(mz[hit]) for hit in order])
    masses, errors = np.concatenate([mz[hit] for hit in order]), np.concatenate([errors_ppm[hit] for hit in order])
    slope, reach = 0.0, max(2, len(order) // 12)
    for _ in range(3):
        offsets = running_median(_group_medians(errors - slope * masses, owner), reach)
        slope = _robust_slope(masses, errors - offsets[owner]) if len(order) >= _FEWEST_FOR_SLOPE else 0.0
    offsets = running_median(_group_medians(errors - slope * masses, owner), reach)
    if np.median(np.abs(errors - offsets[owner] - slope * masses)) > _MOST_LEFT * np.median(np.abs(errors)):
        return MassDrift()
    mz_range = float(masses.min()), float(masses.max())
    return MassDrift(tuple(times_s[order].tolist()), tuple(offsets.tolist()), slope, mz_range)


def _group_medians(values: Floats, owner: Ints) -> Floats:
    ordered, counts = values[np.lexsort((values, owner))], np.bincount(owner)
    starts = np.cumsum(counts) - counts
    return (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2


def _robust_slope(x: Floats, y: Floats) -> float:
    """The line through the medians of the lowest and highest third."""
    lower, upper = np.array_split(np.argsort(x), 3)[::2]
    distance = np.median(x[upper]) - np.median(x[lower])
    return float((np.median(y[upper]) - np.median(y[lower])) / distance) if distance > _LEAST_SPAN_DA else 0.0


def fit_retention_drift(expected_s: Floats, apex_s: Floats, fwhm_s: float) -> RetentionDrift | None:
    """From clear hits, of which many may be look-alikes at the wrong peak. None unless most peaks agree."""
    if len(apex_s) < _FEWEST_FOR_OFFSET:
        return None
    order = np.argsort(apex_s)
    expected_s, apex_s = expected_s[order], apex_s[order]
    offsets = apex_s - expected_s
    # Several entries may claim one peak, which still counts once.
    peak = np.cumsum(np.r_[0, np.diff(apex_s) > fwhm_s / 2])
    peaks, reach = int(peak[-1]) + 1, max(fwhm_s / 2, 1.0)
    trend = _consensus_line(expected_s, offsets, peak, reach)
    residual = offsets - trend
    for _ in range(3):
        closest = _closest_per_peak(residual, peak)
        kept = np.flatnonzero(closest & (np.abs(residual) < 1.5 * reach))
        if len(kept) < max(_FEWEST_FOR_OFFSET, peaks / 2):
            return None
        kept = kept[np.argsort(expected_s[kept])]
        curve = trend[kept] + running_median((offsets - trend)[kept], max(3, len(kept) // 8))
        residual = offsets - np.interp(expected_s, expected_s[kept], curve)
    left = np.abs(residual[closest])
    tight = len(kept) >= 2 * _FEWEST_FOR_OFFSET and np.mean(left < 2 * reach) >= _TIGHT_SHARE
    scatter = float(np.median(left) / MEDIAN_DEVIATION_PER_SIGMA)
    return RetentionDrift(tuple(expected_s[kept].tolist()), tuple(curve.tolist()), scatter, bool(tight))


def _consensus_line(times: Floats, offsets: Floats, peak: Ints, reach: float) -> Floats:
    """The level or sloping line, through one or two of the points, that the most peaks lie near."""
    points = np.unique(np.linspace(0, len(times) - 1, _MOST_LINE_POINTS).astype(int))
    first, second = (points[side] for side in np.triu_indices(len(points)))
    span = times[second] - times[first]
    slope = np.divide(
        offsets[second] - offsets[first], span, out=np.zeros(len(span)), where=np.abs(span) > _LEAST_SPAN * reach
    )
    lines = offsets[first, None] + slope[:, None] * (times - times[first, None])
    nearness = np.exp(-0.5 * ((offsets - lines) / reach) ** 2)
    support = np.maximum.reduceat(nearness, np.flatnonzero(np.diff(peak, prepend=-1)), axis=1).sum(axis=1)
    # A sloping line passes through one more point for free.
    support[slope != 0] -= 1 if peak[-1] + 1 >= _FEWEST_FOR_SLOPE else np.inf
    return lines[np.argmax(support)]


def _closest_per_peak(residual: Floats, peak: Ints) -> Bools:
    order = np.lexsort((np.abs(residual), peak))
    closest = np.zeros(len(peak), bool)
    closest[order[np.diff(peak[order], prepend=-1) > 0]] = True
    return closest


def log_likelihood(error_s: float, scatter_s: float) -> float:
    """Of a retention time that is off by so much, against one that is not: Student's t with 4 degrees of freedom."""
    return -2.5 * math.log1p((error_s / scatter_s) ** 2 / 4)
