"""What a molecular formula says about a spectrum: which ions could be its fragments, and whether it ends there."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats
from engine.chemistry import ELECTRON_MASS, cation_mass, composition
from engine.chromatography.drift import MassDrift, fit_mass_drift
from engine.chromatography.mass_calibration import Calibration
from engine.library.peak_finding import Peak
from engine.library.run_view import RunView
from engine.spectra.subformulas import fragments_of, hydrogen_mismatch, parts_near
from engine.tolerance import nominal_mass

# A peak whose ions a formula explains less than this is another compound's.
FOREIGN = 0.25
DOUBTFUL = 0.6
CONVINCING = 0.7
# An ion may be off by so many Da, and besides by so many ppm with and without a calibrant.
_LEAST_WINDOW, _CALIBRATED_PPM, _UNCALIBRATED_PPM = 0.002, 5.0, 25.0
# So many ions of each standard, and at least so many in all, show the error: it is within this many times their median.
_LEARNING_IONS, _COMMON_ISOTOPES, _MEDIAN_ERRORS = 8, 0.25, 4

# What a molecule that shows no molecular ion most often loses first.
_FIRST_LOSSES = ("CH3", "H2O", "F", "Cl", "Br", "I", "HF", "HCl")


@dataclass(frozen=True, eq=False)
class FormulaCheck:
    """Holds formulas against a run's peaks, allowing for its mass error."""

    view: RunView
    calibration: Calibration
    # For scans that are not calibrated: their error as the standards show it, and the doubt that is left.
    drift: MassDrift = field(default_factory=MassDrift)
    uncalibrated_ppm: float = _UNCALIBRATED_PPM
    _explained: dict[tuple[str, Peak], float] = field(default_factory=dict)

    def learnt_from(self, spectra: Sequence[tuple[str, Peak]]) -> Self:
        """Narrowed by the errors of those strong ions that only one part of their formula fits."""
        times, masses, errors = [], [], []
        for formula, peak in spectra:
            if not self.calibration.covers(self.view.scan(peak.position)):
                mz = peak.mz[np.argsort(-peak.intensity)[:_LEARNING_IONS]]
                parts = parts_near(formula, mz, _LEAST_WINDOW + 1e-6 * _UNCALIBRATED_PPM * mz)
                common = parts.abundance > _COMMON_ISOTOPES
                ion, exact = parts.ion[common], parts.mz[common]
                if (sole := np.bincount(ion, minlength=len(mz))[ion] == 1).any():
                    times.append(self.view.time_s(peak.position))
                    masses.append(exact[sole])
                    errors.append(1e6 * (mz[ion[sole]] / exact[sole] - 1))
        if sum(map(len, errors)) < _LEARNING_IONS:
            return self
        drift = fit_mass_drift(np.array(times), masses, errors)
        left = np.concatenate([error - drift.ppm(mz, at) for at, mz, error in zip(times, masses, errors, strict=True)])
        error_ppm = np.clip(_MEDIAN_ERRORS * np.median(np.abs(left)), _CALIBRATED_PPM, _UNCALIBRATED_PPM)
        return replace(self, drift=drift, uncalibrated_ppm=float(error_ppm), _explained={})

    def masses(self, mz: Floats, position: float) -> tuple[Floats, Floats | None]:
        """Calibrated masses, and how far off each may be; no window at unit mass."""
        if self.view.unit_mass:
            return mz, None
        scan = self.view.scan(position)
        if self.calibration.covers(scan):
            error_ppm, corrected = _CALIBRATED_PPM, self.calibration.correct(mz, scan)
        else:
            error_ppm, corrected = self.uncalibrated_ppm, mz / (1 + 1e-6 * self.drift.ppm(mz, self.view.time_s(scan)))
        return corrected, _LEAST_WINDOW + 1e-6 * np.hypot(error_ppm, np.sqrt(self.view.profile.mass_variance)) * mz

    def fragments(self, formula: str, mz: Floats, position: float) -> Bools:
        return fragments_of(formula, *self.masses(mz, position))

    def mismatch(self, formula: str, mz: Floats, position: float) -> Floats:
        return hydrogen_mismatch(formula, *self.masses(mz, position))

    def explained(self, formula: str, peak: Peak) -> float:
        """The share of a peak's intensity that could come from this formula; all of it where there is none."""
        if not formula or not len(peak.mz):
            return float(not formula)
        if (formula, peak) not in self._explained:
            fitting = peak.intensity[self.fragments(formula, peak.mz, peak.position)]
            self._explained[formula, peak] = float(fitting.sum() / peak.height)
        return self._explained[formula, peak]

    def only_hydrocarbon(self, formula: str, peak: Peak) -> bool:
        """Whether the formula has other elements than C and H, and hardly any of the peak's ions has need of them."""
        counts = dict(composition(formula)) if formula else {}
        if self.view.unit_mass or not counts.keys() > {"C", "H"}:
            return False
        skeleton = f"C{counts['C']}H{counts['H']}"
        return self.explained(formula, peak) - self.explained(skeleton, peak) < 0.02

    def ending(self, formula: str, peak: Peak) -> str | None:
        mz, half_window = self.masses(peak.mz, peak.position)
        return heaviest_ion(formula, mz, peak.intensity, half_window) if formula else None


def heaviest_ion(formula: str, mz: Floats, intensity: Floats, half_window: Floats | None) -> str | None:
    """What the spectrum ends in: "M" for the molecular ion, the like of "M − CH3" for a first fragment, or None."""
    counts, molecular = dict(composition(formula)), cation_mass(formula)
    ends = {"M": molecular}
    if half_window is not None:
        possible = [loss for loss in _FIRST_LOSSES if all(counts.get(s, 0) >= n for s, n in composition(loss))]
        ends |= {f"M − {loss}": molecular - cation_mass(loss) - ELECTRON_MASS for loss in possible}
    cluster = 2.5 + 2 * (counts.get("Cl", 0) + counts.get("Br", 0)) + min(counts.get("Si", 0) + counts.get("S", 0), 3)
    # The share of the ion one mass unit up that carbon-13 and silicon-29 make.
    heavy = 0.011 * counts.get("C", 0) + 0.051 * counts.get("Si", 0)
    for name, mass in ends.items():
        here = np.abs(mz - mass) <= half_window if half_window is not None else mz == nominal_mass(np.array(mass))
        below, above = (intensity[np.abs(mz - mass - step) < 0.5].sum() for step in (-1, 1))
        height = intensity[here].sum()
        own_cluster = intensity[(mz > mass - 0.5) & (mz < mass + cluster)].sum()
        last = intensity[mz >= mass + cluster].sum() < 0.25 * own_cluster
        if last and height > 1.5 * heavy * below and above < (2 * heavy + 0.3) * height:
            return name
    return None
