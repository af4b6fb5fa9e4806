"""Internal standards: finding them, and correcting a run's masses with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.chemistry import PROTON_MASS
from engine.nontarget.adducts import SIGNS
from engine.nontarget.pairing import close_pairs, one_to_one

SPLIT_MZ = 400.0
_FEWEST_STANDARDS = 3
_OUTLIER_IQRS = 4


@dataclass(frozen=True)
class InternalStandard:
    """Known by its neutral mass, as [M+H]+ and [M−H]−, or by the m/z of one ion."""

    name: str
    rt_s: float
    mass: float | None = None
    mz: float | None = None
    # Empty for either.
    polarity: str = ""

    def mz_in(self, polarity: str) -> float:
        """NaN where the standard is not expected."""
        if self.polarity not in ("", polarity):
            return np.nan
        if self.mz is not None:
            return self.mz
        return self.mass + SIGNS[polarity] * PROTON_MASS if self.mass and polarity in SIGNS else np.nan


@dataclass(frozen=True, eq=False)
class MassCorrection:
    """A run's mass error at some m/z, to interpolate in. Beyond the outermost it stays level."""

    mz: Floats = field(default_factory=lambda: np.zeros(1))
    # NaN where it is not known.
    ppm: Floats = field(default_factory=lambda: np.full(1, np.nan))
    # The standard deviation of a strong ion's error after the correction, where that was measured.
    remaining_ppm: Floats | float = np.nan

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.ppm).any())

    def error_ppm(self, mz: Floats) -> Floats:
        return np.interp(mz, self.mz, np.nan_to_num(self.ppm))

    def sd_ppm(self, mz: Floats) -> Floats:
        return np.interp(mz, self.mz, np.broadcast_to(self.remaining_ppm, len(self.mz)))

    def covers(self, mz: Floats) -> Bools:
        return np.interp(mz, self.mz, np.isfinite(self.ppm)) > 0.5

    def corrected(self, mz: Floats) -> Floats:
        return mz / (1 + 1e-6 * self.error_ppm(mz))

    def as_measured(self, mz: Floats) -> Floats:
        return mz * (1 + 1e-6 * self.error_ppm(mz))


def find_standards(
    peaks: pd.DataFrame, standards: Sequence[InternalStandard], polarity: str, ppm: float, window_s: float
) -> pd.DataFrame:
    """A row for each standard that is found, with its `peak`'s position: the highest within both tolerances."""
    expected = np.array([standard.mz_in(polarity) for standard in standards], float)
    times = np.array([standard.rt_s for standard in standards], float)
    pairs = close_pairs(np.nan_to_num(expected), times, peaks.mz.to_numpy(), peaks.rt_s.to_numpy(), ppm, window_s)
    pairs = one_to_one(pairs, 1e-9 * np.abs(pairs.seconds) - peaks.height.to_numpy()[pairs.second])
    return pd.DataFrame(
        {
            "standard": pd.Series([standards[number].name for number in pairs.first], dtype=str),
            "peak": pairs.second,
            "expected_mz": expected[pairs.first],
            "rt_s": peaks.rt_s.to_numpy()[pairs.second],
            "before_ppm": pairs.ppm,
        }
    )


def fit_correction(mz: Floats, error_ppm: Floats) -> tuple[MassCorrection, Bools]:
    """A line for each side of m/z 400 (Verkh et al. 2018, m/z correction), and which standards were used."""
    used, knots, errors = np.zeros(len(mz), bool), [], []
    for inside, low, high in ((mz < SPLIT_MZ, 0, np.nextafter(SPLIT_MZ, 0)), (mz >= SPLIT_MZ, SPLIT_MZ, np.inf)):
        if inside.sum() >= _FEWEST_STANDARDS:
            lower, upper = np.quantile(error_ppm[inside], [0.25, 0.75])
            reach = _OUTLIER_IQRS * (upper - lower) + 1e-6
            inside &= (error_ppm >= lower - reach) & (error_ppm <= upper + reach)
        enough = inside.sum() >= _FEWEST_STANDARDS
        used |= inside & enough
        if enough:
            # Beyond the outermost standards the error is held level: a slope from a few would run away.
            first, last = _line(mz[inside], error_ppm[inside])
            knots += [low, mz[inside].min(), mz[inside].max(), high]
            errors += [first, first, last, last]
        else:
            knots += [low, high]
            errors += [np.nan, np.nan]
    return MassCorrection(np.array(knots[:-1]), np.array(errors[:-1])), used


def _line(mz: Floats, error_ppm: Floats) -> tuple[float, float]:
    """The fitted error at the lightest and at the heaviest standard."""
    away = mz - mz.mean()
    slope = (away @ error_ppm) / (away @ away) if np.ptp(mz) > 1 else 0.0
    return error_ppm.mean() + slope * away.min(), error_ppm.mean() + slope * away.max()
