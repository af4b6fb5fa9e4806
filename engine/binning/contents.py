"""What falls into each of a compound's bins at its apex: its own ions, and the matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.binning.contrast import Reading, Subject
from engine.tolerance import UNIT, Tolerance

_SCANS = 5
_NAMED_MATRIX_IONS = 4
# Weaker than this against all that the bin holds, a matrix ion is not named.
_WEAKEST_NAMED = 0.01


@dataclass(frozen=True, eq=False)
class ApexPoints:
    """The centroids of a few scans at the apex, in order of m/z. Intensities add up to those of a mean scan."""

    mz: Floats
    intensity: Floats
    # The nearest library ion, and whether the centroid lies within the run's tolerance of it.
    nearest: Ints
    own: Bools
    tolerance: Tolerance


@dataclass(frozen=True, eq=False)
class BinnedApex:
    """The mean scan at the apex, in bins."""

    # For each of the library's bins: the signal at the compound's masses, and at other masses.
    own: Floats
    matrix: Floats
    # The bins in which the library has nothing.
    other_mz: Floats
    other: Floats
    # The signal at the compound's masses, whichever bins it fell into.
    own_total: float

    @property
    def kept(self) -> float | None:
        return float(self.own.sum() / self.own_total) if self.own_total else None

    @property
    def matrix_share(self) -> float | None:
        held = self.own.sum() + self.matrix.sum()
        return float(self.matrix.sum() / held) if held else None


def apex_points(subject: Subject, tolerance: Tolerance) -> ApexPoints:
    scans, ions = subject.apex_scans(_SCANS), subject.query.mz
    mz, intensity = map(np.concatenate, zip(*map(subject.context.run.spectrum, scans), strict=True))
    order = np.argsort(mz)
    mz, intensity = mz[order], intensity[order].astype(float) / len(scans)
    tolerance = UNIT if subject.query.tolerance.is_unit else tolerance
    nearest = np.searchsorted((ions[1:] + ions[:-1]) / 2, mz)
    low, high = tolerance.bounds(ions[nearest])
    return ApexPoints(mz, intensity, nearest, (low <= mz) & (mz < high), tolerance)


def binned_apex(points: ApexPoints, reading: Reading) -> BinnedApex:
    query = reading.query
    number = np.minimum(query.high.searchsorted(points.mz, "right"), len(query.mz) - 1)
    inside = (query.low[number] <= points.mz) & (points.mz < query.high[number])
    own, matrix = (
        np.bincount(number[chosen], points.intensity[chosen], len(query.mz)).astype(float)
        for chosen in (inside & points.own, inside & ~points.own)
    )
    others = reading.bins.spectrum(points.mz[~inside], points.intensity[~inside])
    return BinnedApex(own, matrix, *others, float(points.intensity[points.own].sum()))


def bin_contents(subject: Subject, points: ApexPoints, reading: Reading, most: int | None = None) -> pd.DataFrame:
    """A row per library ion, strongest first: its bin, how much of its signal that keeps, and what else is in it."""
    ions, query, rows = subject.query, reading.query, []
    for ion in ions.strongest(most or len(ions.mz)):
        number = np.abs(query.mz - ions.mz[ion]).argmin()
        low, high = query.low[number], query.high[number]
        inside, mine = (low <= points.mz) & (points.mz < high), points.own & (points.nearest == ion)
        foreign = inside & ~points.own
        total = points.intensity[inside].sum()
        rows.append(
            {
                "mz": ions.mz[ion],
                "library_percent": 100 * ions.share[ion],
                "bin_low": round(low, 7),
                "bin_high": round(high, 7),
                "kept_percent": _percent(points.intensity[inside & mine].sum(), points.intensity[mine].sum()),
                "matrix_percent": _percent(points.intensity[foreign].sum(), total),
                "matrix_ions": _named(points.mz[foreign], points.intensity[foreign], total, points.tolerance),
            }
        )
    return pd.DataFrame(rows)


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else np.nan


def _named(mz: Floats, intensity: Floats, total: float, tolerance: Tolerance) -> str:
    """The strongest ions among these centroids, each with its share of the bin."""
    names: list[str] = []
    left = intensity.copy()
    while len(names) < _NAMED_MATRIX_IONS and left.any():
        low, high = tolerance.bounds(mz[left.argmax()])
        ion = np.where((low <= mz) & (mz < high), left, 0)
        if ion.sum() < _WEAKEST_NAMED * total:
            break
        names.append(f"{mz @ ion / ion.sum():.{1 if tolerance.is_unit else 4}f} ({ion.sum() / total:.0%})")
        left -= ion
    return ", ".join(names)
