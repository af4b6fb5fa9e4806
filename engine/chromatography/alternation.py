"""Kinds of scan that take turns though the file does not label them. Together they make every trace a saw blade."""

import numpy as np

from engine.arrays import Floats
from engine.chromatography.gaps import take_scans
from engine.errors import InputError
from engine.spectra.run import Run
from engine.tolerance import nominal_mass

_LONGEST_CYCLE = 6
# The run is looked at in so many places, each this many scans long: a whole number of cycles of any length.
_PLACES, _PLACE_SCANS = 10, 60
# Scans alternate if a scan is this many times further from the next than from its like a cycle later, and at least
# so far. Distances run from 0 for equal spectra to 1 for spectra with no ion in common.
_FURTHER, _LEAST_DISTANCE = 2.0, 0.03
# That has to hold for this share of the scans, in this share of the places that show anything.
_NEARLY_ALL, _MOSTLY = 0.8, 0.7
# A kind whose scans lie this far from each other holds no lasting ions, as with MS/MS scans of changing precursors.
_UNSTEADY = 0.7
# Two lasting kinds have the same masses if this share of one's signal lies within the other's range.
_SAME_MASSES = 0.8


def one_kind_of_scan(run: Run) -> tuple[Run, tuple[str, ...]]:
    """The run with only the kind of scan that holds its chromatogram, and a note if others were left out."""
    if run.scans < _PLACE_SCANS or not run.points:
        return run, ()
    starts = np.unique(np.linspace(0, run.scans // _PLACE_SCANS - 1, _PLACES).astype(int)) * _PLACE_SCANS
    # A run without a background shows its kinds only under its peaks.
    starts = np.union1d(
        starts, min(int(run.tic.argmax()) // _PLACE_SCANS, run.scans // _PLACE_SCANS - 1) * _PLACE_SCANS
    )
    places = [place for place in (_root_spectra(run, start) for start in starts.tolist()) if place.any()]
    distances = [_distances(place) for place in places]
    for cycle in range(2, _LONGEST_CYCLE + 1):
        phases = [_steady_phase(place, distance, cycle) for place, distance in zip(places, distances, strict=True)]
        found = [phase for phase in phases if phase is not None]
        if found and len(found) >= _MOSTLY * len(places):
            break
    else:
        return run, ()
    cause = f"its scans are of different kinds, which take turns in a cycle of {cycle} and are not labelled"
    if len(set(found)) > 1 or _has_other_masses(places, distances, cycle, found[0]):
        raise InputError(f"{cause}. Export each kind, or the full scans alone, to a file of its own", run.name)
    kept = take_scans(run, np.arange(found[0], run.scans, cycle))
    note = f"Unlabelled kinds of scan take turns in a cycle of {cycle}. Only the {kept.scans:,} scans of the kind with "
    note += "the strongest lasting ions were used."
    return kept, (note,)


def _root_spectra(run: Run, first: int) -> Floats:
    """Scans by nominal masses. The root of each intensity gives weak ions a say."""
    offsets = run.offsets[first : first + _PLACE_SCANS + 1]
    points = slice(offsets[0], offsets[-1])
    nominal = nominal_mass(run.mz[points]).astype(int)
    size = nominal.max(initial=0) + 1
    cells = np.repeat(np.arange(_PLACE_SCANS), np.diff(offsets)) * size + nominal
    return np.sqrt(np.bincount(cells, run.intensity[points], _PLACE_SCANS * size)).reshape(_PLACE_SCANS, size)


def _distances(spectra: Floats) -> Floats:
    """Scans by scans. NaN between two empty ones."""
    products = np.einsum("ik,jk->ij", spectra, spectra)
    sizes = np.diag(products) + np.diag(products)[:, None]
    return 1 - 2 * products / np.where(sizes > 0, sizes, np.nan)


def _typical(distances: Floats, phase: int, cycle: int, lag: int, share: float = 0.5) -> float:
    values = np.diagonal(distances, lag)[phase::cycle]
    values = values[~np.isnan(values)]
    return float(np.sort(values)[round(share * (len(values) - 1))]) if len(values) > 2 else 1.0


def _steady_phase(spectra: Floats, distances: Floats, cycle: int) -> int | None:
    """Of the places in the cycle whose scans are like each other and unlike the next, that with the most signal."""
    steady = []
    for phase in range(cycle):
        own = _typical(distances, phase, cycle, cycle, _NEARLY_ALL)
        following = _typical(distances, phase, cycle, 1, 1 - _NEARLY_ALL)
        # With noise, which keeps all scans apart, it is their likeness that differs by the factor.
        unlike = following > max(_FURTHER * own, own + _LEAST_DISTANCE) or 1 - own > _FURTHER * (1 - following)
        if own < _UNSTEADY and unlike:
            steady.append(phase)
    return max(steady, key=lambda phase: (spectra[phase::cycle] ** 2).sum(), default=None)


def _has_other_masses(places: list[Floats], distances: list[Floats], cycle: int, kept: int) -> bool:
    """Whether a kind that would be left out has lasting ions beyond the masses of the one that is kept."""
    masses = np.concatenate([np.flatnonzero(place[kept::cycle].any(axis=0)) for place in places])
    for phase in set(range(cycle)) - {kept}:
        lasting = np.median([_typical(distance, phase, cycle, cycle) for distance in distances]) < _UNSTEADY
        inside = sum(place[phase::cycle, masses.min() : masses.max() + 1].sum() for place in places)
        if lasting and inside < _SAME_MASSES * sum(place[phase::cycle].sum() for place in places):
            return True
    return False
