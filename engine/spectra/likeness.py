"""The measures of how like a library entry a spectrum is, from which a name's probability follows."""

from enum import IntEnum

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled
from engine.spectra.matching import UNSEEN_WEIGHT, SpectralIndex
from engine.spectra.unknown import HIGHEST_START, Unknown

# No two spectra of one compound agree better than this: one less their squared cosine, and their mean log ratio.
_BEST_FIT, _BEST_RATIOS = 0.003, 0.03
# An instrument favours light or heavy ions by at most this power of m/z. Ions close in mass cannot show a tilt.
_STEEPEST_TILT, _TILT_PRIOR = 1.5, 0.01
# A neighbouring ratio counts as off by at most this log. With few neighbours, they are taken to be off by the next.
_WORST_RATIO, _USUAL_RATIO = 1.5, 0.5
# As shares of the base peak: the height from which an ion says something, and from which it counts as shared.
_FAINT, _SHARED = 0.005, 0.01
# Isotopes that an entry leaves out reach this far past its molecular ion.
_ISOTOPES_DA = 2


class Measure(IntEnum):
    # -log(1 - squared cosine) of m/z × √intensity, after the entry is tilted to suit the instrument.
    FIT = 0
    # -log of the error in the ratios of ions 1 and 2 Da apart, which no instrument changes much.
    RATIOS = 1
    # The log heights of the strongest ion that is too heavy for the compound, and of its molecular ion.
    TOO_HEAVY = 2
    MOLECULAR_ION = 3
    SAME_BASE_PEAK = 4
    # The log of the number of shared ions: how much the spectrum says.
    IONS = 5
    # At accurate mass: the share of the shared signal that the formula cannot make.
    WRONG_MASSES = 6


MEASURES = len(Measure)


def measures(index: SpectralIndex, unknown: Unknown, entries: Ints, molecular: Ints) -> Floats:
    """A row of measures per entry, with that of accurate mass left at zero. `molecular` is 0 where it is not known."""
    library = index.starts, index.nominal, index.intensity
    return _measures(library, entries, molecular, unknown.binned, unknown.recorded, unknown.least)


@compiled
def _measures(
    library: tuple[Ints, Ints, Floats],
    entries: Ints,
    molecular: Ints,
    binned: tuple[Floats, Floats],
    recorded: Bools,
    least: float,
) -> Floats:
    starts, nominals, intensities = library
    certain, uncertain = binned
    size, result = len(certain), np.zeros((len(entries), MEASURES))
    # From each mass up: the spectrum's squared length, and its base peak.
    above, base = np.zeros(size + 1), np.full(size + 1, size - 1)
    for mass in range(size - 1, -1, -1):
        above[mass] = above[mass + 1] + mass**2 * certain[mass]
        base[mass] = mass if certain[mass] >= certain[base[mass + 1]] else base[mass + 1]
    masses, known, logs = np.empty(size, np.int64), np.empty(size), np.empty((2, size))
    for row, entry in enumerate(entries):
        count = 0
        for ion in range(starts[entry], starts[entry + 1]):
            if count and masses[count - 1] == nominals[ion]:
                known[count - 1] += intensities[ion]
            elif recorded[nominals[ion]]:
                masses[count], known[count], count = nominals[ion], intensities[ion], count + 1
        start = min(nominals[starts[entry]], HIGHEST_START) if count else 0
        top = certain[base[start]]
        if not count or not top:
            continue
        strongest = np.argmax(known[:count])
        ions, out = (masses[:count], known[:count]), result[row]
        offset, tilt = _tilt(ions, certain, logs)
        product, length, whole, shared = 0.0, 0.0, above[start], 0
        for j in range(count):
            mass, seen = masses[j], certain[masses[j]]
            expected, weight = known[j] * np.exp(offset + tilt * logs[0, j]), float(mass**2)
            if not seen:
                seen = min(uncertain[mass], expected)
                whole += weight * seen
            product += weight * np.sqrt(seen * expected)
            length += weight * expected * (UNSEEN_WEIGHT if not seen and expected < least else 1.0)
            shared += certain[mass] > _SHARED * top
        cosine = min(product**2 / max(length * whole, 1e-300), 1.0)
        out[Measure.FIT.value] = -np.log1p(-(1 - _BEST_FIT) * cosine)
        out[Measure.RATIOS.value] = -np.log(_BEST_RATIOS + _ratio_error(ions, certain, logs[1], top * known[strongest]))
        if 0 < molecular[row] < size - 1:
            heavy = _too_heavy(masses[:count], certain, base, molecular[row])
            out[Measure.TOO_HEAVY.value] = np.log1p(heavy / top / _FAINT)
            out[Measure.MOLECULAR_ION.value] = np.log1p(certain[molecular[row]] / top / _FAINT)
        out[Measure.SAME_BASE_PEAK.value] = masses[strongest] == base[start]
        out[Measure.IONS.value] = np.log1p(shared)
    return result


@compiled
def _too_heavy(masses: Ints, certain: Floats, base: Ints, molecular: int) -> float:
    """The strongest ion past the molecular ion. One that the entry has too is an isotope, or a derivative's."""
    mass, strongest = min(molecular + _ISOTOPES_DA + 1, len(certain)), 0.0
    for known in masses:
        while mass < known:
            mass, strongest = mass + 1, max(strongest, certain[mass])
        mass += mass == known
    return max(strongest, certain[base[mass]])


@compiled
def _tilt(ions: tuple[Ints, Floats], certain: Floats, logs: Floats) -> tuple[float, float]:
    """The line through the shared ions' log ratios against log m/z. Both are left in `logs`."""
    masses, known = ions
    total = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for j in range(len(masses)):
        x = logs[0, j] = np.log(masses[j] + 1.0)
        if certain[masses[j]]:
            y = logs[1, j] = np.log(certain[masses[j]] / known[j])
            weight = np.sqrt(certain[masses[j]] * known[j])
            total, sum_x, sum_y = total + weight, sum_x + weight * x, sum_y + weight * y
            sum_xx, sum_xy = sum_xx + weight * x * x, sum_xy + weight * x * y
    if not total:
        return 0.0, 0.0
    tilt = (sum_xy - sum_x * sum_y / total) / (sum_xx - sum_x**2 / total + _TILT_PRIOR * total)
    tilt = min(max(tilt, -_STEEPEST_TILT), _STEEPEST_TILT)
    return (sum_y - tilt * sum_x) / total, tilt


@compiled
def _ratio_error(ions: tuple[Ints, Floats], certain: Floats, log_ratios: Floats, scale: float) -> float:
    masses, known = ions
    error, total = _USUAL_RATIO**2, _USUAL_RATIO
    for j in range(len(masses)):
        for k in range(max(j - 2, 0), j):
            lesser = min(certain[masses[j]] * known[j], certain[masses[k]] * known[k])
            if lesser and masses[j] - masses[k] <= 2:
                weight = np.sqrt(lesser / scale * masses[j])
                error += weight * min(abs(log_ratios[j] - log_ratios[k]), _WORST_RATIO)
                total += weight
    return error / total
