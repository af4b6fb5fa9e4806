"""Model 70 eV spectra from general fragmentation rules. They resemble measured spectra and are none."""

import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import molmass
import numpy as np

from engine.chemistry import atom_mass, cation_mass, composition
from engine.chromatography.calibrants import BLEED_IONS, PFTBA_IONS
from engine.demo.simulator import Spectrum

Fragments = dict[str, float]

_WEAKEST = 0.001
_PFTBA_ABUNDANCES = (55, 7, 3, 7, 42, 1.5, 3, 1.5, 100, 16, 1, 0.8, 5, 2, 6, 0.5)
_BLEED_ABUNDANCES = (35, 9, 11, 100, 33, 9, 4, 1.5)
_RING_FRAGMENTS = {"C6H5": 18, "C6H7": 7, "C6H6": 4, "C5H5": 6, "C5H3": 3, "C4H3": 7, "C4H5": 5, "C4H2": 2.5}


def spectrum_of(fragments: Mapping[str, float], vary_as: str = "") -> Spectrum:
    """Cations by formula, with their isotope peaks. `vary_as` names a compound, to set it apart from its isomers."""
    rng = np.random.default_rng(zlib.crc32(vary_as.encode()))
    ions: dict[float, float] = defaultdict(float)
    for formula, abundance in fragments.items():
        varied = abundance * (rng.lognormal(0, 0.15) if vary_as else 1)
        for mz, share in _isotope_peaks(formula):
            ions[mz] += varied * share
    mz, abundances = np.array(sorted(ions.items())).T
    abundances /= abundances.max()
    return Spectrum(mz[abundances >= _WEAKEST], abundances[abundances >= _WEAKEST])


@lru_cache(maxsize=5000)
def _isotope_peaks(formula: str) -> list[tuple[float, float]]:
    """The ion, and the same with one or two atoms of a less common isotope, in binomial proportion."""
    mass = cation_mass(formula)
    peaks = [(mass, 1.0)]
    for symbol, count in composition(formula):
        isotopes = molmass.ELEMENTS[symbol].isotopes.values() if symbol.isalpha() else []
        commonest = max((isotope.abundance for isotope in isotopes), default=1)
        for isotope in isotopes:
            if 0.005 < isotope.abundance < commonest:
                shift, ratio = isotope.mass - atom_mass(symbol), isotope.abundance / commonest
                peaks += [(mass + shift, count * ratio), (mass + 2 * shift, count * (count - 1) / 2 * ratio**2)]
    return [(round(mz, 6), share) for mz, share in peaks]


def pftba() -> Spectrum:
    return spectrum_of(dict(zip(PFTBA_IONS, _PFTBA_ABUNDANCES, strict=True)))


def column_bleed() -> Spectrum:
    return spectrum_of(dict(zip(BLEED_IONS, _BLEED_ABUNDANCES, strict=True)))


def alkane(carbons: int, favoured: Sequence[int] = ()) -> Fragments:
    """Alkyl ions that fall off from butyl, with alkenyl companions. A branch favours the ions of these lengths."""
    fragments = {f"C{carbons}H{2 * carbons + 2}": (0.6 if favoured else 9) * np.exp(-carbons / 16)}
    for length in range(3, carbons - 1):
        steps = abs(length - 4)
        alkyl = 100 * np.exp(-(steps**1.5) * (0.14 + 3.2 / carbons)) + 7 * np.exp(-steps / 5)
        alkyl += 10 * (length in favoured)
        fragments[f"C{length}H{2 * length + 1}"] = alkyl
        fragments[f"C{length}H{2 * length}"] = alkyl * min(0.1 + 0.05 * steps, 0.6)
        fragments[f"C{length}H{2 * length - 1}"] = alkyl * 0.24 * np.exp(-steps / 8)
    return fragments


def naphthene(carbons: int, rings: int) -> Fragments:
    """A saturated ring system with a side chain, which it loses whole."""
    core = 2 + 4 * rings
    fragments = {f"C{carbons}H{2 * carbons + 2 - 2 * rings}": 5.0}
    for length in range(4, max(carbons - 1, core + 1)):
        size = 45 * np.exp(-abs(length - 5) / 2.2) + 80 * (length == core)
        unsaturation = min(rings, (length - 1) // 2)
        fragments[f"C{length}H{2 * length + 1 - 2 * unsaturation}"] = size
        fragments[f"C{length}H{2 * length - 2 * unsaturation}"] = 0.35 * size
        fragments[f"C{length}H{2 * length - 1 - 2 * unsaturation}"] = 0.2 * size
    return fragments


def alkyl_aromatic(core_carbons: int, core_hydrogens: int, side_carbons: int, chain: int) -> Fragments:
    """An aromatic hydrocarbon whose longest side chain has `chain` carbons and breaks next to the benzylic one."""
    carbons, hydrogens = core_carbons + side_carbons, core_hydrogens + 2 * side_carbons
    lost = max(chain - 1, 1)
    fragments: Fragments = defaultdict(float, {f"C{carbons}H{hydrogens}": 100 / chain**1.5 if chain else 100})
    fragments[f"C{carbons}H{hydrogens - 1}"] += 25 if chain == 1 else 2
    if side_carbons > 1:
        fragments[f"C{carbons - lost}H{hydrogens - 2 * lost - 1}"] += 100 if chain > 1 else 70
    for formula, abundance in ((f"C{core_carbons}H{core_hydrogens - 1}", 8), ("C6H5", 4), ("C5H3", 3), ("C4H3", 3)):
        fragments[formula] += abundance
    fragments[f"C{core_carbons + 1}H{core_hydrogens + 1}"] += 14 * bool(side_carbons)
    return fragments


def alkylphenol(side_carbons: int, lost: int) -> Fragments:
    """A phenol whose benzylic cleavage sheds an alkyl group of `lost` carbons; 0 if it bears only methyl groups."""
    carbons, hydrogens = 6 + side_carbons, 6 + 2 * side_carbons
    fragments: Fragments = defaultdict(float, _RING_FRAGMENTS)
    fragments[f"C{carbons}H{hydrogens}O"] = 38 / lost**0.7 if lost else 92
    if not lost:
        fragments[f"C{carbons}H{hydrogens - 1}O"] = 100 if side_carbons == 1 else 36
    shed = lost or int(side_carbons > 1)
    left, left_hydrogens = carbons - shed, hydrogens - 2 * shed - 1
    fragments[f"C{left}H{left_hydrogens}O"] = 100
    # The hydroxybenzyl ion goes on to lose CO or water, and ethene if it is large enough.
    fragments[f"C{left - 1}H{left_hydrogens}"] += 9
    fragments[f"C{left}H{left_hydrogens - 2}"] += 5
    if left >= 9:
        fragments[f"C{left - 2}H{left_hydrogens - 4}O"] += 30
    fragments["C7H7"] += 12 if left > 7 else 3
    fragments["C6H7O"] += 5 * (left > 8)
    return fragments


def fatty_acid(carbons: int) -> Fragments:
    """The McLafferty ion at m/z 60, a series of carboxyalkyl ions, and the chain's own ions."""
    fragments = {"C2H4O2": 90.0, f"C{carbons}H{2 * carbons}O2": 0.15 * carbons**2}
    fragments |= {formula: 0.5 * abundance for formula, abundance in list(alkane(carbons).items())[1:16]}
    for length in range(3, carbons - 1):
        fragments[f"C{length}H{2 * length - 1}O2"] = (100 if length % 4 == 3 else 30) * np.exp(-(length - 3) / 4)
    return fragments
