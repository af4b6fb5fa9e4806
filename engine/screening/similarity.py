"""The similarity of each scan to a library spectrum."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, compiled, frozen
from engine.screening.query import Query
from engine.spectra.run import Run
from engine.tolerance import UNIT, UNIT_BOUNDARY


class Grid(NamedTuple):
    """Bins on the m/z axis. With no width, each centroid stands alone."""

    width_da: float
    edge: float
    # Whether a bin stands for its nominal mass, which is not its middle.
    nominal: bool = False


CENTROIDS = Grid(0.0, 0.0)
NOMINAL_GRID = Grid(1.0, UNIT_BOUNDARY - 1e-4, nominal=True)


def eq1_weights(mz: Floats, intensity: Floats) -> Floats:
    """One factor of Eq. 1 in Samanipour et al. 2016: m √S, divided by its sum over the spectrum."""
    weighted = mz * np.sqrt(intensity)
    return weighted / weighted.sum()


def similarity_ceiling(mz: Floats, intensity: Floats) -> float:
    """What a spectrum scores against itself: the paper's maximum threshold."""
    weights = eq1_weights(mz, intensity)
    return float(weights @ weights)


def similarity_matrix(run: Run, query: Query, first: int, stop: int) -> Floats:
    """Eq. 1 of Samanipour et al. 2016, library ions by scans. A column's sum is that scan's similarity."""
    if query.tolerance.is_unit:
        sample = scan_weights(run, query.mz, *UNIT.bounds(query.mz), NOMINAL_GRID, first, stop)
    else:
        sample = scan_weights(run, query.mz, query.low, query.high, CENTROIDS, first, stop)
    return sample * eq1_weights(query.mz, query.share)[:, None]


def scan_weights(run: Run, mz: Floats, low: Floats, high: Floats, grid: Grid, first: int, stop: int) -> Floats:
    """The sample's factor of Eq. 1 at each of some ascending, separate windows, by scans.

    The sum in its denominator runs over the whole scan, with the ions outside the windows binned on `grid`.
    """
    windows = frozen(mz, "f8"), frozen(low, "f8"), frozen(high, "f8")
    return _scan_weights(run.offsets, run.mz, run.intensity, *windows, *grid, max(first, 0), min(stop, run.scans))


@compiled
def _scan_weights(
    offsets: Ints,
    masses: Floats,
    intensities: Floats,
    mz: Floats,
    low: Floats,
    high: Floats,
    width: float,
    edge: float,
    nominal: bool,
    first: int,
    stop: int,
) -> Floats:
    weights = np.zeros((len(mz), max(stop - first, 0)))
    for scan in range(first, stop):
        column = weights[:, scan - first]
        ion, total, bin_mz, bin_sum = 0, 0.0, 0.0, 0.0
        for point in range(offsets[scan], offsets[scan + 1]):
            mass = masses[point]
            while ion < len(mz) and high[ion] <= mass:
                ion += 1
            if ion < len(mz) and low[ion] <= mass:
                column[ion] += intensities[point]
                continue
            if width > 0:
                middle = edge + width * (np.floor((mass - edge) / width) + 0.5)
                mass = np.rint(middle) if nominal else middle
            if mass != bin_mz:
                total += bin_mz * np.sqrt(bin_sum)
                bin_mz, bin_sum = mass, 0.0
            bin_sum += intensities[point]
        total += bin_mz * np.sqrt(bin_sum)
        for ion in range(len(mz)):
            column[ion] = mz[ion] * np.sqrt(column[ion])
            total += column[ion]
        for ion in range(len(mz) if total > 0 else 0):
            column[ion] /= total
    return weights
