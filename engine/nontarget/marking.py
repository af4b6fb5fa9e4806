"""The steps that tell a run's features from their isotope peaks, shoulders and adducts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.nontarget.adducts import find_adducts
from engine.nontarget.isotopes import group_isotopes
from engine.nontarget.presets import Parameters
from engine.nontarget.shoulders import sideband_of
from engine.nontarget.standards import InternalStandard, MassCorrection, find_standards

SHOULDER, ISOTOPE, LONE, POINTS, ADDUCT = PEAK_STEPS = (
    "Shoulder peaks",
    "Isotope peaks",
    "No isotope peak",
    "Not 7 to 500 points",
    "Adducts",
)
_MOST_POINTS = 500


class MarkedPeaks:
    """A run's peaks at their measured masses, while the steps mark them."""

    def __init__(self, found: pd.DataFrame) -> None:
        self._columns = {name: found[name].to_numpy() for name in found}
        self.mz, self.parent_mz = self._columns["mz"], self._columns.pop("shoulder_of").copy()
        self.step = np.where(np.isnan(self.parent_mz), "", SHOULDER).astype(object)
        self.form, self.standard = np.full((2, len(found)), "", object)
        self.charge, self.isotope_peaks = np.ones(len(found), int), np.zeros(len(found), int)

    def left(self) -> pd.DataFrame:
        """Those that no step has removed, indexed by their positions."""
        marks = {"measured_mz": self.mz, "charge": self.charge, "isotope_peaks": self.isotope_peaks}
        columns, left = self._columns | marks | {"is_standard": self.standard != ""}, np.flatnonzero(self.step == "")
        return pd.DataFrame({name: values[left] for name, values in columns.items()}, left, copy=False)

    def table(self, correction: MassCorrection) -> pd.DataFrame:
        masses = {name: correction.corrected(getattr(self, name)) for name in ("mz", "parent_mz")}
        marks = {name: getattr(self, name) for name in ("step", "form", "standard", "charge", "isotope_peaks")}
        return pd.DataFrame(self._columns | masses | {"measured_mz": self.mz} | marks)

    def mark_standards(
        self,
        standards: Sequence[InternalStandard],
        polarity: str,
        ppm: float,
        window_s: float,
        correction: MassCorrection,
    ) -> pd.DataFrame:
        left = self.left()
        found = find_standards(
            left.assign(mz=correction.corrected(left.mz.to_numpy())), standards, polarity, ppm, window_s
        )
        rows = left.index[found.pop("peak")]
        self.standard[:] = ""
        self.standard[rows] = found.standard
        return found.assign(
            measured_mz=self.mz[rows], before_ppm=1e6 * (self.mz[rows] / found.expected_mz.to_numpy() - 1)
        )

    def remove_isotopes(self, parameters: Parameters) -> None:
        left = self.left()
        roots, self.charge[left.index] = group_isotopes(left, parameters)
        heavy = roots != np.arange(len(left))
        self.isotope_peaks[left.index] = companions = np.bincount(roots[heavy], minlength=len(left))
        lone, points = parameters.require_isotope & (companions == 0), left.points.to_numpy()
        miscounted = parameters.paper & ((points < parameters.min_points) | (points > _MOST_POINTS))
        self.step[left.index] = np.select([lone, miscounted], [LONE, POINTS], "")
        self._remove(left, np.where(heavy, roots, -1), ISOTOPE)

    def remove_sidebands(self, parameters: Parameters) -> None:
        """After the isotope peaks, which are as near and may be as small, have been recognised."""
        left = self.left()
        self._remove(left, np.where(left.is_standard, -1, sideband_of(left, parameters.coelution_s)), SHOULDER)

    def remove_adducts(self, polarity: str, parameters: Parameters) -> None:
        left = self.left()
        parents, self.form[left.index] = find_adducts(left, polarity, parameters)
        self._remove(left, parents, ADDUCT)

    def _remove(self, left: pd.DataFrame, parents: Ints, step: str) -> None:
        """Those of the peaks that have a parent, given by its position among them."""
        gone = left.index[parents >= 0]
        self.step[gone], self.parent_mz[gone] = step, left.mz.to_numpy()[parents[parents >= 0]]
