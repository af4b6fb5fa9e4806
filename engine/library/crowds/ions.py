"""The ions of a stretch of a run, and the fragments of each formula that they could be."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from engine.arrays import Floats, Ints
from engine.chemistry import cation_mass, composition, monoisotopic_mass
from engine.library.formula_evidence import FormulaCheck
from engine.library.peak_finding import lasting_points
from engine.library.run_view import RunView
from engine.spectra.subformulas import Parts, hydrogen_share, parts_near, rings_and_double_bonds

# A spectrum has about so many ions above this m/z. No fragment is less likely than this share of the likeliest.
_USUAL_IONS, _LIGHTEST_MZ, _LEAST_LIKENESS = 100, 40.0, 0.04
# The odds fall by a factor of e as the hydrogens per dalton differ from the molecule's by this much.
_HYDROGEN_SCALE = 0.04
# An ion with more hydrogen than its molecule is this much rarer. No fragment has better odds than the last figure.
_PROTONATED, _BEST_ODDS = 0.1, 0.5
# A formula's window is about this many standard deviations of an ion's mass.
_WINDOW_SDS = 2.5
_MOST_FRAGMENTS = 4
# The molecular ion is this many times likelier than any one fragment.
_MOLECULAR_ION = 4
# A rare isotope's ion is seen more often than its abundance says, since weak ions outnumber strong ones.
_ISOTOPE_POWER = 0.8
# Another isotope's ion at this ratio has to be there, within the factor, unless it is under so many thresholds.
_TELLING_RATIO, _ISOTOPE_SLACK, _UNSEEN = 0.3, 2.0, 10
# An ion's background is this quantile of its trace, over the stretch and so many widths either side.
_QUIET, _AROUND = 0.2, 8
# A molecule with a benzene ring's unsaturation also gives doubly charged ions, at this share of the odds.
_AROMATIC, _DOUBLY_CHARGED = 4, 0.3


@dataclass(frozen=True, eq=False)
class CrowdIons:
    """Ions by the scans `first:stop`. What the instrument would merge into one centroid is one ion."""

    first: int
    stop: int
    # The mean m/z as measured, the same after calibration, and the error that all of an ion's points may share.
    mz: Floats
    calibrated_mz: Floats
    mass_sd: Floats
    # How far from that a compound's own m/z may lie.
    reach: Floats
    traces: Floats
    # Intensity times the distance of the centroid from `mz`.
    moments: Floats
    background: Floats

    @classmethod
    def read(cls, check: FormulaCheck, first: int, stop: int) -> Self:
        view = check.view
        mz = view.group_ions(*lasting_points(view, first, stop))
        reach_scans = _AROUND * view.fwhm(first)
        low, high = view.span(first, first - reach_scans, stop + reach_scans)
        around, moments = view.traces(mz, low, high)
        inside = slice(first - low, stop - low)
        starts = _unresolved(mz, around[:, inside].max(axis=1), 1e-6 * view.profile.resolved_ppm * mz)
        around, moments = np.add.reduceat(around, starts), np.add.reduceat(moments[:, inside], starts)
        traces, background = around[:, inside], np.quantile(around, _QUIET, axis=1)
        mz = moments.sum(axis=1) / np.maximum(traces.sum(axis=1), 1e-30)
        calibrated, window = check.masses(mz, (first + stop) / 2)
        assert window is not None
        reach = np.maximum(window, 1e-6 * view.profile.resolved_ppm * mz)
        return cls(
            first, stop, mz, calibrated, window / _WINDOW_SDS, reach, traces, moments - mz[:, None] * traces, background
        )

    def only(self, ions: Ints) -> Self:
        return replace(self, **{name: value[ions] for name, value in vars(self).items() if np.ndim(value)})

    @property
    def scans(self) -> Floats:
        return np.arange(self.first, self.stop, dtype=float)


def _unresolved(mz: Floats, height: Floats, resolution: Floats) -> Ints:
    """Where each set of masses starts that lie within the resolution of their strongest."""
    lead = np.full(len(mz), -1)
    low, high = np.searchsorted(mz, [mz - resolution, mz + resolution], side="right")
    for ion in np.argsort(-height).tolist():
        if lead[ion] < 0:
            near = lead[min(low[ion], ion) : high[ion]]
            near[near < 0] = ion
    return np.flatnonzero(np.diff(lead, prepend=-1))


@dataclass(frozen=True, eq=False)
class Fragments:
    """A value for each part of one formula that an ion could be."""

    ion: Ints
    # Its exact m/z less the ion's.
    offset: Floats
    odds: Floats
    # The height beyond which its other isotopes would be stronger than they are.
    highest: Floats

    @classmethod
    def of(cls, view: RunView, formula: str, ions: CrowdIons) -> Self:
        charges = (1, 2) if rings_and_double_bonds(formula) >= _AROMATIC else (1,)
        found = zip(*(_parts(view, formula, ions, charge) for charge in charges), strict=True)
        ion, exact, odds, highest = (np.concatenate(column) for column in found)
        offset = exact - ions.calibrated_mz[ion]
        # Of parts at one mass, one that could be the whole ion comes first.
        whole = np.minimum(highest / ions.traces.max(axis=1)[ion], 1)
        # Parts that the mass cannot tell apart are one claim, and the nearest few claims are enough.
        step = np.rint(offset / ions.mass_sd[ion] / 2)
        order = np.lexsort((-odds * whole, step, np.abs(step), ion))
        order = order[(np.diff(ion[order], prepend=-1) != 0) | (np.diff(step[order], prepend=np.inf) != 0)]
        order = order[np.arange(len(order)) - np.searchsorted(ion[order], ion[order]) < _MOST_FRAGMENTS]
        return cls(ion[order], offset[order], odds[order], highest[order])

    def favoured(self, factor: float) -> Self:
        return replace(self, odds=factor * self.odds)

    def only(self, ions: Ints) -> Self:
        """For `CrowdIons.only` of these ions, which ascend."""
        kept = np.isin(self.ion, ions)
        return type(self)(np.searchsorted(ions, self.ion[kept]), self.offset[kept], self.odds[kept], self.highest[kept])


def _parts(view: RunView, formula: str, ions: CrowdIons, charge: int) -> tuple[Ints, Floats, Floats, Floats]:
    """Each part that an ion could be at this charge: the ion, the part's m/z, its odds, and its greatest height."""
    parts = parts_near(formula, charge * ions.calibrated_mz, charge * ions.reach)
    odds = best_odds(formula) * _readiness(formula, parts) * _DOUBLY_CHARGED ** (charge - 1)
    odds[np.abs(parts.mz - cation_mass(formula)) < 1e-6] *= _MOLECULAR_ION
    partner = (parts.mz + parts.partner_shift) / charge
    # Either of the ions beside its mass may hold it.
    after = np.searchsorted(ions.calibrated_mz, partner)
    beside = np.clip([after - 1, after], 0, len(ions.mz) - 1)
    held = ions.traces.max(axis=1)[beside] * (np.abs(ions.calibrated_mz[beside] - partner) <= ions.reach[beside])
    seen = held.max(axis=0) + _UNSEEN * view.profile.noise.threshold
    telling = (parts.partner_ratio >= _TELLING_RATIO) & view.run.covers(partner, view.time_s(ions.scans.mean()))
    highest = np.where(telling, _ISOTOPE_SLACK * seen / np.maximum(parts.partner_ratio, _TELLING_RATIO), np.inf)
    return parts.ion, parts.mz / charge, odds, highest


def _readiness(formula: str, parts: Parts) -> Floats:
    """Up to 1, for a part of the commonest isotopes that takes after its molecule in its share of hydrogen."""
    likeness = np.exp(-np.abs(parts.hydrogens / parts.mz - hydrogen_share(formula)) / _HYDROGEN_SCALE)
    protonated = np.where(parts.hydrogens > dict(composition(formula)).get("H", 0), _PROTONATED, 1)
    return np.maximum(likeness, _LEAST_LIKENESS) * protonated * parts.abundance**_ISOTOPE_POWER


@lru_cache(maxsize=1024)
def best_odds(formula: str) -> float:
    """A spectrum has only so many ions: the more a formula allows, the less likely is each."""
    masses = np.arange(_LIGHTEST_MZ, max(monoisotopic_mass(formula), _LIGHTEST_MZ) + 1)
    allowed = _readiness(formula, parts_near(formula, masses, np.full(len(masses), 0.5))).sum()
    return min(_USUAL_IONS / max(float(allowed), 1.0), _BEST_ODDS)
