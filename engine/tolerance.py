"""Mass tolerances: the window of m/z that counts as one ion."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from engine.errors import InputError

if TYPE_CHECKING:
    from engine.arrays import Floats

# Hydrogen-rich ions lie well above their nominal mass (C40H81+ is 561.63), halogenated ones only a little below.
UNIT_BOUNDARY = 0.65


def nominal_mass(mz: "Floats") -> "Floats":
    """Round m/z to whole numbers, with the boundary at +0.65."""
    # The small term keeps an instrument's x.65, which binary floats hold inexactly, on one side.
    return np.floor(np.asarray(mz, float) + (1 - UNIT_BOUNDARY) + 1e-4)


@dataclass(frozen=True)
class Tolerance:
    """A window of ± `value` around each ion, or the nominal-mass bin that holds it."""

    value: float
    unit: Literal["mDa", "ppm", "unit"]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "10mDa", "0.01 Da", "5ppm" or "unit"."""
        words = text.strip().lower().lstrip("±")
        if words == "unit":
            return cls(1, "unit")
        match = re.fullmatch(r"\s*(\d+(?:[.,]\d+)?|\.\d+)\s*(mda|da|ppm)", words)
        value = float(match[1].replace(",", ".")) if match else math.nan
        if not match or not value > 0:
            raise InputError(f"'{text}' is not a mass tolerance: write it like 10mDa, 5ppm or unit")
        tolerance = cls(value, "ppm") if match[2] == "ppm" else cls(value * (1000 if match[2] == "da" else 1), "mDa")
        if tolerance.value > 1000:
            raise InputError(f"a tolerance of {tolerance} would take in neighbouring masses: use unit")
        return tolerance

    def __str__(self) -> str:
        return "unit" if self.is_unit else f"{self.value:g}{self.unit}"

    @property
    def is_unit(self) -> bool:
        return self.unit == "unit"

    def bounds(self, mz: "Floats") -> tuple["Floats", "Floats"]:
        """The window around each m/z; it includes its lower bound and not its upper one."""
        mz = np.asarray(mz, float)
        if self.is_unit:
            upper = nominal_mass(mz) + UNIT_BOUNDARY - 1e-4
            return upper - 1, upper
        half = mz * self.value * 1e-6 if self.unit == "ppm" else self.value * 1e-3
        return mz - half, mz + half


UNIT = Tolerance(1, "unit")
