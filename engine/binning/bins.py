"""Bins on the m/z axis, and a spectrum put into them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.binning.settings import Placement
from engine.screening.query import Query
from engine.spectra.comparing import merge_ions
from engine.tolerance import Tolerance

# Binary floats hold 100.015 as a little less. Lowering every edge by this much keeps it in the bin of 100.02.
_EDGE_SLACK_DA = 1e-9


@dataclass(frozen=True)
class Bins:
    """Section 4.5 of Samanipour et al. 2016: at 0.01 Da, all from 100.015 up to 100.025 goes to 100.02."""

    width_da: float
    placement: Placement = Placement.GRID

    @property
    def edge(self) -> float:
        """One edge of the grid. With windows, the ions outside them still lie on the centred grid."""
        return (0.0 if self.placement is Placement.SHIFTED else -self.width_da / 2) - _EDGE_SLACK_DA

    def bounds(self, mz: Floats) -> tuple[Floats, Floats]:
        """The grid's bin that holds each m/z; it includes its lower bound and not its upper one."""
        number = np.floor((np.asarray(mz, float) - self.edge) / self.width_da)
        return self.edge + number * self.width_da, self.edge + (number + 1) * self.width_da

    def centres(self, mz: Floats) -> Floats:
        return np.round(self.bounds(mz)[0] + _EDGE_SLACK_DA + self.width_da / 2, 8)

    def spectrum(self, mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
        """The centres of the grid's filled bins, and their sums."""
        centres, owner = np.unique(self.centres(mz), return_inverse=True)
        return centres, np.bincount(owner, intensity, len(centres)).astype(float)


def binned(query: Query, bins: Bins) -> Query:
    """A compound's ions with those of one bin summed, and the bins as their windows."""
    window = Tolerance(500 * bins.width_da, "mDa")
    if bins.placement is Placement.WINDOW:
        mz, intensity = merge_ions(query.mz, query.share, window)
        low, high = window.bounds(mz)
        # No signal may count for two ions.
        between = (mz[1:] + mz[:-1]) / 2
        low[1:], high[:-1] = np.maximum(low[1:], between), np.minimum(high[:-1], between)
    else:
        mz, intensity = bins.spectrum(query.mz, query.share)
        low, high = bins.bounds(mz)
    molecular = -1 if query.molecular_ion < 0 else int(np.abs(mz - query.mz[query.molecular_ion]).argmin())
    share = intensity / intensity.max()
    fields: dict[str, Any] = {"mz": mz, "share": share, "low": low, "high": high, "ranked": np.argsort(-share)}
    return replace(query, tolerance=window, molecular_ion=molecular, **fields)
