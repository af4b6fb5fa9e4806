"""Tells accurate mass from unit mass by how well an ion's m/z repeats from scan to scan.

Decimals prove nothing: quadrupoles write them too, but theirs wander by hundredths of a dalton.
"""

import numpy as np

from engine.arrays import Floats
from engine.formats.runs.centroid import UNIT_WIDTH
from engine.formats.runs.raw import Points

# The median change in Da of a strong ion from one scan to the next. Between the outer two, the user is told of doubt.
_SURELY_ACCURATE, _LIMIT, _SURELY_UNIT = 0.002, 0.004, 0.008
# Above this m/z the limits grow in proportion to mass.
_PROPORTIONAL_ABOVE = 250.0
_SAME_ION_DA = 0.3
_SCAN_PAIRS, _IONS_PER_SCAN, _FEWEST_CHANGES = 120, 8, 5
# Fractions of a dalton to which unit-mass instruments and exports round.
_GRIDS = (100, 64)
_OVERRULE = "Set it yourself if that is wrong."


def judge_accuracy(points: Points, peak_width: float | None = None) -> tuple[bool, list[str]]:
    """Whether the masses are accurate, with a note if the data leave doubt. `peak_width` is a profile's, in Da."""
    sample = points.mz[:: max(len(points.mz) // 2000, 1) | 1]
    if _on_a_grid(sample) or (peak_width or 0) >= UNIT_WIDTH:
        return False, []
    changes = _changes(points)
    moved = changes[changes > 0]
    if len(changes) < _FEWEST_CHANGES:
        accurate = peak_width is not None and peak_width < UNIT_WIDTH / 4
        return accurate, [f"Too few scans to measure the scatter of masses: taken as {_word(accurate)}. {_OVERRULE}"]
    if len(moved) < 0.15 * len(changes):
        # The masses were set, not measured, as in SIM, and to more decimals than a quadrupole can use.
        return True, [f"The masses are fixed values with several decimals: taken as accurate mass. {_OVERRULE}"]
    scatter = float(np.median(moved))
    accurate = scatter < _LIMIT
    if _SURELY_ACCURATE < scatter < _SURELY_UNIT:
        return accurate, [f"Masses scatter by {1000 * scatter:.1f} mDa: taken as {_word(accurate)}. {_OVERRULE}"]
    return accurate, []


def _word(accurate: bool) -> str:
    return "accurate mass" if accurate else "nominal mass"


def _on_a_grid(mz: Floats) -> bool:
    # The slack is the rounding of a 32-bit number.
    return not len(mz) or any(np.mean(np.abs(mz - np.round(mz * n) / n) <= 1.2e-7 * mz) > 0.95 for n in _GRIDS)


def _changes(points: Points) -> Floats:
    """How far the strongest ions of scans throughout the run have moved in the scan after."""
    filled = np.flatnonzero(points.counts)
    offsets, found = points.offsets, [np.empty(0)]
    for pair in np.unique(np.linspace(0, len(filled) - 2, _SCAN_PAIRS).astype(int)) if len(filled) > 1 else ():
        one, two = (slice(offsets[scan], offsets[scan + 1]) for scan in filled[pair : pair + 2])
        intensity, following = points.intensity[one], points.mz[two]
        # In a sparse scan the weaker half is noise, whose masses scatter on any instrument.
        count = min(_IONS_PER_SCAN, (len(intensity) + 1) // 2)
        mz = points.mz[one][np.argpartition(intensity, -count)[-count:]]
        after = np.minimum(np.searchsorted(following, mz), len(following) - 1)
        change = np.minimum(np.abs(following[after] - mz), np.abs(following[np.maximum(after - 1, 0)] - mz))
        found.append((change / np.maximum(mz / _PROPORTIONAL_ABOVE, 1))[change < _SAME_ION_DA])
    return np.concatenate(found)
