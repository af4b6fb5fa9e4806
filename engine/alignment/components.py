"""The components of several runs as one list, which is all that alignment takes from deconvolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from engine.alignment.spectra import Spectra, Spectrum
from engine.arrays import Floats, Ints
from engine.deconvolution.flags import Flag, has_flag
from engine.deconvolution.identification import Deconvolution
from engine.deconvolution.table import components_table
from engine.tolerance import UNIT, Tolerance

# A spectrum from an overloaded detector has the wrong ratios, and stands for a row only if there is no other.
_SATURATED_WORTH = 1e-6


@dataclass(frozen=True, eq=False)
class RunComponents:
    """One run's `components_table`, with each row's spectrum."""

    label: str
    table: pd.DataFrame
    spectra: Sequence[Spectrum]
    tolerance: Tolerance
    blank: bool = False

    @classmethod
    def of(cls, result: Deconvolution) -> Self:
        spectra = [(item.mz, item.areas, item.certain) for item in (found.component for found in result.findings)]
        return cls(result.run.name, components_table(result), spectra, result.tolerance)


@dataclass(frozen=True, eq=False)
class Components:
    """A value per component, run after run."""

    runs: Sequence[RunComponents]
    # The coarsest of the runs'.
    tolerance: Tolerance
    table: pd.DataFrame
    spectra: Spectra
    run: Ints
    rt_s: Floats
    width_s: Floats
    area: Floats
    # One number for each name; -1 for an unknown.
    name: Ints
    # How well its spectrum would stand for its compound.
    worth: Floats

    @classmethod
    def of(cls, runs: Sequence[RunComponents]) -> Self:
        probe = np.array([300.0])
        tolerances = [run.tolerance for run in runs]
        tolerance = UNIT if UNIT in tolerances else max(tolerances, key=lambda item: item.bounds(probe)[1][0])
        table = pd.concat([run.table for run in runs if len(run.table)] or [runs[0].table])
        saturated = np.array([has_flag(flags, Flag.SATURATED) for flags in table["flags"]], bool)
        return cls(
            runs,
            tolerance,
            table,
            Spectra.of([spectrum for run in runs for spectrum in run.spectra], tolerance),
            np.repeat(np.arange(len(runs)), [len(run.table) for run in runs]),
            60 * table["rt_min"].to_numpy(float),
            table["width_s"].to_numpy(float),
            table["area"].to_numpy(float),
            pd.factorize(table["name"].where(table["name"] != ""))[0],
            (table["area"] * table["purity"] ** 2).to_numpy(float) * np.where(saturated, _SATURATED_WORTH, 1),
        )

    @cached_property
    def records(self) -> list[dict[Any, Any]]:
        return self.table.to_dict("records")

    def spectrum(self, number: int) -> tuple[Floats, Floats]:
        """All of a component's certain ions."""
        run = self.run[number]
        mz, areas, certain = self.runs[run].spectra[number - int(np.searchsorted(self.run, run))]
        return mz[certain], areas[certain]
