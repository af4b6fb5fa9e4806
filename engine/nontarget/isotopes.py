"""Grouping a run's peaks into isotope patterns of charge 1 or 2."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.chemistry import atom_mass
from engine.nontarget.pairing import best_of_each, close_pairs
from engine.nontarget.presets import Parameters

_CARBON_STEP = atom_mass("13C") - atom_mass("12C")
_CARBON_RATIO = 0.0108
# No single isotope is heavier than this, in Da, with any error.
_WIDEST_STEP = 2.2
_PAPER_STEP, _PAPER_PPM = 1.0033, 60


@dataclass(frozen=True)
class _Isotope:
    step: float
    # The height that one atom adds, and the most atoms that an ion of 100 Da plausibly has.
    ratio: float
    atoms_per_100_da: float
    # How far an unresolved neighbour may pull the peak: 15N pulls 13C down, and 13C2 pulls 34S up.
    pull: float = 0.0


_ISOTOPES = (
    _Isotope(_CARBON_STEP, _CARBON_RATIO, 8.0, -0.0016),
    _Isotope(atom_mass("15N") - atom_mass("14N"), 0.0037, 5.0),
    _Isotope(atom_mass("18O") - atom_mass("16O"), 0.0021, 5.0),
    _Isotope(atom_mass("29Si") - atom_mass("28Si"), 0.051, 1.4),
    _Isotope(atom_mass("34S") - atom_mass("32S"), 0.045, 2.0, 0.009),
    _Isotope(atom_mass("37Cl") - atom_mass("35Cl"), 0.32, 2.6),
    _Isotope(atom_mass("81Br") - atom_mass("79Br"), 0.97, 1.2),
)


def group_isotopes(peaks: pd.DataFrame, parameters: Parameters) -> tuple[Ints, Ints]:
    """For each peak, the lightest peak of its pattern (itself, if it is alone) and the charge (1, if unknown)."""
    return _by_fixed_step(peaks, parameters) if parameters.paper else _by_mass_difference(peaks, parameters)


def _by_mass_difference(peaks: pd.DataFrame, parameters: Parameters) -> tuple[Ints, Ints]:
    mz, height, times, saturated = (peaks[name].to_numpy() for name in ("mz", "height", "rt_s", "saturated"))
    # The apex of a broad peak is less certain.
    windows = np.maximum(parameters.coelution_s, 0.4 * peaks.area.to_numpy() / height)
    near = close_pairs(mz + _WIDEST_STEP / 2, times, mz, times, 1e6 / (2 * mz / _WIDEST_STEP + 1), windows)
    light, heavy = near.first, near.second
    apart, reach = mz[heavy] - mz[light], 1e-6 * (parameters.window_ppm(height) * mz)[heavy]

    def links(isotope: _Isotope, charge: int) -> Ints:
        off = np.abs(apart - (isotope.step + isotope.pull / 2) / charge)
        at = np.flatnonzero(off <= reach + abs(isotope.pull) / 2 / charge)
        own, other = height[light[at]], height[heavy[at]]
        most = isotope.ratio * isotope.atoms_per_100_da * charge * mz[light[at]] / 100 * own
        # The height of a saturated peak says nothing of how high its isotope peaks may be.
        most = np.where(saturated[light[at]], np.maximum(most, own), most)
        return at[other <= 1.2 * most + 3 * parameters.noise.sd(most)]

    halves = links(_ISOTOPES[0], 2)
    # Even a perfluorinated ion has a carbon in every 60 Da. A weaker peak half a unit up is a dimer or an artefact.
    halves = halves[height[heavy[halves]] >= 0.7 * _CARBON_RATIO * 2 * (mz * height)[light[halves]] / 60]
    double = np.zeros(len(peaks), bool)
    double[light[halves]] = double[heavy[halves]] = True
    found = [links(isotope, 1) for isotope in _ISOTOPES]
    found += [at[double[light[at]]] for at in (links(isotope, 2) for isotope in _ISOTOPES)]
    lighter, heavier = light[np.concatenate(found)], heavy[np.concatenate(found)]

    # A labelled standard lies whole isotope steps above its native compound.
    native = ~peaks.is_standard.to_numpy()[heavier]
    lighter, heavier, roots = lighter[native], heavier[native], np.arange(len(peaks))
    # Of several peaks that explain one, the nearest in mass keeps the whole pattern in one chain.
    chosen = best_of_each(heavier, mz[heavier] - mz[lighter])
    roots[heavier[chosen]] = lighter[chosen]
    while (roots != roots[roots]).any():
        roots = roots[roots]
    return roots, np.where(double[roots], 2, 1)


def _by_fixed_step(peaks: pd.DataFrame, parameters: Parameters) -> tuple[Ints, Ints]:
    """Verkh et al. (2018), isotopic peaks grouper: from the highest peak down, steps of 1.0033 / z within 60 ppm."""
    successors: dict[tuple[int, int], list[int]] = {}
    mz, times = peaks.mz.to_numpy(), peaks.rt_s.to_numpy()
    for charge in (1, 2):
        pairs = close_pairs(mz + _PAPER_STEP / charge, times, mz, times, _PAPER_PPM, parameters.coelution_s)
        for lighter, heavier in zip(pairs.first.tolist(), pairs.second.tolist(), strict=True):
            successors.setdefault((lighter, charge), []).append(heavier)
    roots, charges, taken = np.arange(len(peaks)), np.ones(len(peaks), int), np.zeros(len(peaks), bool)

    def pattern(peak: int, charge: int) -> list[int]:
        members, step = [peak], [peak]
        while step := sorted({other for at in step for other in successors.get((at, charge), ()) if not taken[other]}):
            members += step
        return members

    for peak in np.argsort(-peaks.height.to_numpy(), kind="stable").tolist():
        if not taken[peak]:
            single, double = pattern(peak, 1), pattern(peak, 2)
            members, charge = (double, 2) if len(double) > len(single) else (single, 1)
            roots[members], charges[members], taken[members] = peak, charge, True
    return roots, charges
