"""What to look for in one run: an entry's ions, as that run would record them, and where to expect them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.chromatography.profile import RunProfile
from engine.retention.expectation import Expectation
from engine.screening.spread import OWN, Spread
from engine.separation.namer import WEAKEST_LEAD_ION
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tolerance import UNIT, Tolerance

# A spectrum that ends within so many Da of its molecular ion, with the next mass this many times as high, is shifted.
_CLUSTER_DA, _SHIFTED = 4.5, 3.0


@dataclass(frozen=True, eq=False)
class Query:
    """An entry's ions within the run's mass range, in order of m/z, each with its own window."""

    entry: Entry
    expected: Expectation
    tolerance: Tolerance
    mz: Floats
    # The strongest ion in range is 1.
    share: Floats
    low: Floats
    high: Floats
    # The index of the molecular ion, or -1 if the spectrum lacks it.
    molecular_ion: int
    # The ions' indices, the base peak first and then by how much they say.
    ranked: Ints
    # Why it cannot be looked for; empty if it can.
    obstacle: str = ""
    spread: Spread = OWN
    # A unit-mass entry whose windows were closed on the sub-formulas that one peak shows.
    at_exact_masses: bool = False
    # Without an expected time: the only peaks worth fitting, where a look at the whole run has found them.
    hints_s: tuple[float, ...] = ()

    def strongest(self, count: int) -> list[int]:
        return [int(ion) for ion in np.argsort(-self.share, kind="stable")[:count]]

    def shifted(self, ppm: Floats | float) -> Self:
        """With its windows moved to where a drifting instrument records these masses."""
        if self.tolerance.is_unit:
            return self
        factor = 1 + 1e-6 * ppm
        return replace(self, low=self.low * factor, high=self.high * factor)


def make_query(run: Run, profile: RunProfile, entry: Entry, expected: Expectation, tolerance: Tolerance) -> Query:
    if not (run.accurate_mass and entry.accurate_mass):
        tolerance = UNIT
    mz, intensity = merge_ions(entry.mz, entry.intensity, tolerance)
    if not tolerance.is_unit and profile.resolved_ppm:
        # A library from a finer instrument has ions that this one records as a single centroid.
        mz, intensity = merge_ions(mz, intensity, Tolerance(profile.resolved_ppm, "ppm"))
    covered = _covered(run, mz, expected.time_s) & ~_misplaced(entry, mz, intensity)
    obstacle = _obstacle(run, intensity, covered)
    mz, intensity = mz[covered], intensity[covered]
    low, high = tolerance.bounds(mz)
    if not tolerance.is_unit:
        # No signal may count for two ions.
        between = (mz[1:] + mz[:-1]) / 2
        low[1:], high[:-1] = np.maximum(low[1:], between), np.minimum(high[:-1], between)
    share = intensity / intensity.max() if len(mz) else intensity
    molecular_ion = _holding(low, high, entry.exact_mass)
    return Query(
        entry, expected, tolerance, mz, share, low, high, molecular_ion, _rank(mz, share, molecular_ion), obstacle
    )


def _rank(mz: Floats, share: Floats, molecular_ion: int) -> Ints:
    """Heavy ions say more than light ones of the same height, and the molecular ion counts however weak it is."""
    merit = share * np.sqrt(mz)
    if molecular_ion >= 0:
        merit[molecular_ion] = 1e6
    merit[share == 1] = np.inf
    return (-merit).argsort(kind="stable")


def _misplaced(entry: Entry, mz: Floats, intensity: Floats) -> Bools:
    """A molecular ion that the entry has one mass too high, with its isotopes. It says nothing of another run.

    An ion trap protonates a strong peak's molecules, and a drifted axis rounds heavy ions up.
    """
    if (
        not entry.formula
        or entry.exact_mass is None
        or not len(mz)
        or not 0.5 < mz[-1] - entry.exact_mass < _CLUSTER_DA
    ):
        return np.zeros(len(mz), bool)
    above = np.rint(mz - entry.exact_mass)
    # Isotopes make the next mass as high as the molecular ion only in a very large molecule.
    is_shifted = (
        intensity[above == 1].sum() > _SHIFTED * intensity[above == 0].sum()
        and intensity[above == 1].sum() > intensity[above == -1].sum()
    )
    return (above >= 1) & is_shifted


def _covered(run: Run, mz: Floats, time_s: float | None) -> Bools:
    if time_s is not None or not run.is_sim:
        return run.covers(mz, min(max(time_s or 0, run.times_s[0]), run.times_s[-1]))
    # With no time to go by, take the SIM period that records most of the spectrum.
    return max((run.covers(mz, middle) for middle in np.unique(run.monitored[:, 1:].mean(axis=1))), key=np.sum)


def _obstacle(run: Run, intensity: Floats, covered: Bools) -> str:
    if not len(intensity):
        return "the entry has no spectrum"
    if intensity.max(initial=0, where=covered) >= WEAKEST_LEAD_ION * intensity.max():
        return ""
    if run.is_sim:
        return "none of its main ions was monitored at that time"
    low, high = run.scan_range or run.mz_range
    return f"its main ions lie outside the run's mass range, m/z {low:.0f} to {high:.0f}"


def _holding(low: Floats, high: Floats, mz: float | None) -> int:
    if mz is None:
        return -1
    ion = int(high.searchsorted(mz, "right"))
    return ion if ion < len(low) and low[ion] <= mz else -1
