"""What the spectra of n-alkanes and of saturated fatty acid methyl esters look like."""

import numpy as np

from engine.arrays import Floats
from engine.chemistry import cation_mass
from engine.retention.settings import Scale
from engine.spectra.run import Run
from engine.tolerance import UNIT, nominal_mass

# Shares of the signal from m/z 50 up: runs differ in whether they scan below it.
LOWEST_MZ = 50
_MARKERS = {Scale.ALKANE: (57, 71, 85), Scale.FAME: (74, 87)}
_ALKYL = np.arange(57, 1000, 14)
# The ions one and two hydrogens lighter than an alkyl ion, and its 13C partner.
_HYDROCARBON = np.concatenate([_ALKYL + offset for offset in (-2, -1, 0, 1)])
_ESTER = np.concatenate([[59, 74, 75], np.arange(87, 1000, 14), np.arange(88, 1000, 14)])

_UNITS = ("", "hen", "do", "tri", "tetra", "penta", "hexa", "hepta", "octa", "nona")
_TENS = ("dec", "cos", "triacont", "tetracont", "pentacont", "hexacont")
_STEMS = {unit + ten: 10 * tens + units for tens, ten in enumerate(_TENS, 1) for units, unit in enumerate(_UNITS)}
_STEMS |= {"pent": 5, "hex": 6, "hept": 7, "oct": 8, "non": 9, "undec": 11}
_STEMS |= {"eicos": 20, "icos": 20, "heneicos": 21, "henicos": 21}


def formula_of(scale: Scale, carbons: int) -> str:
    """A FAME is numbered by the carbons of its acid."""
    return f"C{carbons}H{2 * carbons + 2}" if scale is Scale.ALKANE else f"C{carbons + 1}H{2 * carbons + 2}O2"


def alkane_carbons(name: str) -> int | None:
    """The carbons of "Dodecane" or "n-Dodecane"; None for any other name."""
    return _STEMS.get(name.strip().lower().removeprefix("n-").removesuffix("e").removesuffix("an"))


def molecular_mz(scale: Scale, carbons: int) -> float:
    return cation_mass(formula_of(scale, carbons))


def marker_trace(run: Run, scale: Scale) -> Floats:
    """The sum of the ions that every member of the series gives."""
    return run.traces(np.array(_MARKERS[scale], float), UNIT).sum(axis=0)


def marker_name(scale: Scale) -> str:
    return "m/z " + " + ".join(map(str, _MARKERS[scale]))


def unit_spectrum(mz: Floats, intensity: Floats) -> Floats:
    """Intensities by nominal mass, up to m/z 1000."""
    return np.bincount(np.clip(nominal_mass(mz), 0, 1001).astype(int), intensity, 1002)[:1001].astype(float)


def looks_like(scale: Scale, spectrum: Floats) -> bool:
    """Whether a `unit_spectrum` has the fragments of the series. Branched isomers have them too."""
    total, strongest = spectrum[LOWEST_MZ:].sum(), spectrum[LOWEST_MZ:].max()
    if total <= 0:
        return False
    if scale is Scale.ALKANE:
        leading = spectrum[[57, 71, 85]]
        alkyl, hydrocarbon = spectrum[_ALKYL].sum() / total, spectrum[_HYDROCARBON].sum() / total
        return bool(leading.max() == strongest and leading[1] > 0.04 * strongest and alkyl > 0.4 and hydrocarbon > 0.75)
    # The McLafferty ion and the first of the methoxycarbonyl series.
    leading = spectrum[[74, 87]]
    ester = spectrum[np.union1d(_ESTER, _HYDROCARBON)].sum() / total
    return bool(leading.max() >= 0.7 * strongest and leading.min() > 0.15 * strongest and ester > 0.6)
