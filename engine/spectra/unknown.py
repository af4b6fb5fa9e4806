"""A measured spectrum that is to be named."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats
from engine.tolerance import nominal_mass

# Instruments start their scans anywhere up to here, so a spectrum says nothing of the masses below its first ion.
HIGHEST_START = 85


@dataclass(frozen=True, eq=False)
class Unknown:
    """Its ions in order of m/z, and what the instrument could have seen beside them."""

    mz: Floats
    intensity: Floats
    # An uncertain ion may be a neighbour's. It counts only towards an entry that has it.
    certain: Bools
    # By nominal mass, up to the library's highest.
    recorded: Bools
    # The weakest ion that would have shown.
    least: float
    # Half the window of each ion's mass; None at unit mass.
    reach: Floats | None = None

    @classmethod
    def from_spectrum(cls, mz: Floats, intensity: Floats, masses: Floats, reach: Floats | None = None) -> Self:
        """For a spectrum of which nothing else is known, searched in a library with these nominal `masses`."""
        start = min(float(nominal_mass(mz[:1]).min(initial=np.inf)), HIGHEST_START)
        least = 0.99 * float(intensity.min()) if len(mz) else 0.0
        return cls(mz, intensity, np.ones(len(mz), bool), masses >= start, least, reach)

    @cached_property
    def binned(self) -> tuple[Floats, Floats]:
        """The certain and the uncertain intensities by nominal mass. One more bin holds all that is heavier."""
        size = len(self.recorded)
        nominal = np.minimum(nominal_mass(self.mz).astype(int), size)
        intensity = self.intensity * np.append(self.recorded, True)[nominal]
        return (
            np.bincount(nominal, intensity * self.certain, size + 1).astype(float),
            np.bincount(nominal, intensity * ~self.certain, size + 1).astype(float),
        )
