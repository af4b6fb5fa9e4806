"""What a molecular formula says about a spectrum: which ions could be its fragments, and whether it ends there."""

from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Bools, Floats
from engine.chemistry import ELECTRON_MASS, cation_mass, composition
from engine.chromatography.mass_calibration import Calibration
from engine.library.peak_finding import Peak
from engine.library.run_view import RunView
from engine.spectra.subformulas import fragments_of, hydrogen_mismatch
from engine.tolerance import nominal_mass

# A peak whose ions a formula explains less than this is another compound's.
FOREIGN = 0.25
DOUBTFUL = 0.6
CONVINCING = 0.7

# What a molecule that shows no molecular ion most often loses first.
_FIRST_LOSSES = ("CH3", "H2O", "F", "Cl", "Br", "I", "HF", "HCl")


@dataclass(frozen=True, eq=False)
class FormulaCheck:
    """Holds formulas against a run's peaks, allowing for its mass error."""

    view: RunView
    calibration: Calibration
    _explained: dict[tuple[str, Peak], float] = field(default_factory=dict)

    def _masses(self, mz: Floats, position: float) -> tuple[Floats, Floats | None]:
        if self.view.unit_mass:
            return mz, None
        scan = self.view.scan(position)
        error_ppm = np.hypot(5 if self.calibration.covers(scan) else 25, np.sqrt(self.view.profile.mass_variance))
        return self.calibration.correct(mz, scan), 0.002 + 1e-6 * error_ppm * mz

    def fragments(self, formula: str, mz: Floats, position: float) -> Bools:
        return fragments_of(formula, *self._masses(mz, position))

    def mismatch(self, formula: str, mz: Floats, position: float) -> Floats:
        return hydrogen_mismatch(formula, *self._masses(mz, position))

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
        mz, half_window = self._masses(peak.mz, peak.position)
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
