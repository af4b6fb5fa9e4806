"""How easily another compound at the same apex could supply a match's ions.

A large peak has small ions at nearly every mass, so a reverse match alone finds almost anything under it.
"""

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.reverse_match import IonState, combined_evidence
from engine.spectra.run import Run
from engine.tolerance import UNIT_BOUNDARY

# One CH2 either way.
_REACH_DA = 14
# The ions of one nominal mass lie within about this range, so a narrower window catches only some of them.
_OCCUPIED_DA = 0.15
# An ion rises at the apex against the scans this many sigmas before and after it.
_FLANK_SIGMAS = 2.5
# An ion that is this many times what the compound puts there is another compound's.
_UNEXPLAINED = 4.0


def selective_evidence(run: Run, query: Query, peak: Peak) -> float:
    """The peak's evidence, with no ion counted as rarer than unexplained ions of its height are around it."""
    times = peak.apex_s - _FLANK_SIGMAS * peak.front_s, peak.apex_s, peak.apex_s + _FLANK_SIGMAS * peak.tail_s
    scans = np.minimum(run.times_s.searchsorted(np.array(times) - run.scan_interval_s / 2), run.scans - 1)
    spectrum = query.mz, query.share * peak.height, query.high - query.low
    return _evidence((run.offsets, run.mz, run.intensity), scans, spectrum, peak.chosen, peak.ions)


@compiled
def _evidence(
    points: tuple[Ints, Floats, Floats],
    scans: Ints,
    spectrum: tuple[Floats, Floats, Floats],
    chosen: Ints,
    ions: np.ndarray,
) -> float:
    offsets, masses, intensities = points
    mz, expected, widths = spectrum
    size = int(mz[-1]) + _REACH_DA + 3
    binned = np.zeros((3, size))
    for row in range(3):
        for point in range(offsets[scans[row]], offsets[scans[row] + 1]):
            nominal = int(masses[point] + 1 - UNIT_BOUNDARY)
            if nominal < size:
                binned[row, nominal] += intensities[point]
    explained = np.zeros(size)
    for ion in range(len(mz)):
        explained[int(mz[ion] + 1 - UNIT_BOUNDARY)] += expected[ion]

    rarity = np.zeros(len(ions))
    for j in range(len(ions)):
        ion = ions[j]
        if ion.state == IonState.AGREES:
            middle, level, crowded, free = int(mz[chosen[j]] + 1 - UNIT_BOUNDARY), ion.height / 2, 0, 1
            for nominal in range(max(middle - _REACH_DA, 0), middle + _REACH_DA + 1):
                rise = binned[1, nominal] - max(binned[0, nominal], binned[2, nominal])
                crowded += rise > level and rise > _UNEXPLAINED * explained[nominal]
                free += explained[nominal] < level or rise > _UNEXPLAINED * explained[nominal]
            crowding = crowded / free * min(widths[chosen[j]] / _OCCUPIED_DA, 1.0)
            rarity[j] = -np.log10(max(ion.chance, crowding))
    return combined_evidence(rarity)
