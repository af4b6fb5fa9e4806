"""Detection and quantitation limits. Each is in the units of the curve's x, or of the values given."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.errors import InputError
from engine.quantitation.calibration import Curve, fit_curve, invert, is_flat, mean_and_sd
from engine.quantitation.settings import LimitSettings
from engine.stats import student_t

MDL_CONFIDENCE = 0.99
# Of spikes, and of method blanks.
MDL_FEWEST = 7
# From this many blanks on, of which some have no result, the 99th percentile takes the place of the highest.
_MANY_BLANKS = 100


def surrogate_area(blank_areas: ArrayLike, multiplier: float = 3.0) -> float:
    """SAC = mean + 3 SD of the blanks' minimum detectable peak areas (Ragland et al. 2014, under equation 1)."""
    mean, sd = mean_and_sd(np.asarray(blank_areas, float))
    return mean + multiplier * sd


def mdpa_limit(
    sac: ArrayLike, is_area: ArrayLike, is_amount: ArrayLike, b: ArrayLike, m: ArrayLike, q: ArrayLike = 0.0
) -> Floats:
    """LOD = IS amount × (SAC / IS area − b) / m (Ragland et al. 2014, equation 1); a quadratic is solved likewise."""
    return np.asarray(is_amount, float) * invert(np.asarray(sac, float) / np.asarray(is_area, float), b, m, q)


@dataclass(frozen=True)
class Idl:
    # The three levels, the lowest of which is the limit.
    levels: tuple[float, ...]
    r2: float
    slope: float


def instrument_limit(levels: Floats, x: Floats, y: Floats, min_r2: float, min_slope: float) -> Idl | None:
    """The lowest three consecutive levels that are linear and rise (Ragland et al. 2014, Experimental Section).

    `levels` has each point's nominal amount. Replicates are averaged, and a level of zero is no level.
    """
    above_zero = levels > 0
    distinct = np.array(sorted(set(levels[above_zero].tolist())))
    member = distinct.searchsorted(levels[above_zero])
    mean_x, mean_y = (np.bincount(member, values[above_zero]) / np.bincount(member) for values in (x, y))
    for first in range(len(distinct) - 2):
        dx, dy = (values[first : first + 3] - values[first : first + 3].sum() / 3 for values in (mean_x, mean_y))
        if dx @ dy > 0:
            slope, r2 = dx @ dy / (dx @ dx), (dx @ dy) ** 2 / (dx @ dx * (dy @ dy))
            if r2 > min_r2 and slope >= min_slope:
                return Idl(tuple(distinct[first : first + 3].tolist()), float(r2), float(slope))
    return None


def decision_limit(line: Curve, alpha: float) -> float:
    """x_C = t(1−α, n−2) × s/m × √(1 + 1/n + x̄²/Sxx) (DIN 32645, calibration method)."""
    spread = math.sqrt(1 + 1 / len(line.x) + line.x_mean**2 / line.x_spread)
    return student_t(1 - alpha, line.freedom) * line.residual_sd / line.slope * spread


def hubaux_vos(line: Curve, alpha: float, beta: float) -> float:
    """The amount whose lower prediction bound is the critical response (Hubaux and Vos 1970)."""
    return band_crossings(line, decision_limit(line, alpha), student_t(1 - beta, line.freedom))[1]


def din_detection_limit(line: Curve, alpha: float, beta: float) -> float:
    """DIN 32645's approximation, which takes the band's width at zero for both risks."""
    return decision_limit(line, alpha) + decision_limit(line, beta)


def din_loq(line: Curve, alpha: float, k: float = 3.0, replicates: int = 1) -> float:
    """The lowest x whose two-sided confidence interval is ±x/k (DIN 32645), solved exactly."""
    return band_crossings(line, 0.0, k * student_t(1 - alpha / 2, line.freedom), replicates)[1]


def din_blank_limit(blank_responses: ArrayLike, slope: float, alpha: float) -> float:
    """t(1−α, n−1) × s/m × √(1 + 1/n) (DIN 32645, blank method)."""
    blanks = np.asarray(blank_responses, float)
    spread = float(blanks.std(ddof=1)) * math.sqrt(1 + 1 / len(blanks))
    return student_t(1 - alpha, len(blanks) - 1) * spread / slope


def band_crossings(line: Curve, centre: float, t: float, replicates: int = 1) -> tuple[float, float]:
    """The nearest x below and above `centre` for which |x − centre| = t × s/m × √(1/replicates + 1/n + (x−x̄)²/Sxx).

    NaN on a side where the prediction band widens faster than the line rises.
    """
    scale = (t * line.residual_sd / line.slope) ** 2
    if scale == 0:
        return centre, centre
    offset = centre - line.x_mean
    half_linear = scale * offset / line.x_spread
    constant = scale * (1 / replicates + 1 / len(line.x) + offset**2 / line.x_spread)
    discriminant = half_linear**2 + (1 - scale / line.x_spread) * constant
    if not discriminant >= 0:
        return math.nan, math.nan
    below, above = math.sqrt(discriminant) + half_linear, math.sqrt(discriminant) - half_linear
    return (centre - constant / below if below > 0 else math.nan, centre + constant / above if above > 0 else math.nan)


def mdl_spikes(levels: Floats, found: Floats) -> tuple[float, Floats]:
    """The lowest level that was spiked often enough, and what was found in those spikes; NaN if there is none."""
    if len(levels) >= MDL_FEWEST:
        distinct, counts = np.unique(levels[levels > 0], return_counts=True)
        for level in distinct[counts >= MDL_FEWEST]:
            # The procedure calls for a higher level unless every spike gives a result above zero.
            if (found[levels == level] > 0).all():
                return float(level), found[levels == level]
    return math.nan, np.empty(0)


def spike_mdl(spikes: ArrayLike) -> float:
    """t(0.99, n−1) × s (40 CFR 136, Appendix B, revision 2)."""
    values = np.asarray(spikes, float)
    return student_t(MDL_CONFIDENCE, len(values) - 1) * float(values.std(ddof=1))


def blank_mdl(blanks: ArrayLike) -> float:
    """The blank MDL of 40 CFR 136, Appendix B, revision 2. NaN stands for a blank without a numeric result."""
    values = np.asarray(blanks, float)
    numeric = values[np.isfinite(values)]
    if not len(numeric):
        return math.nan
    if len(numeric) < len(values) > _MANY_BLANKS:
        ranked = np.r_[np.full(len(values) - len(numeric), np.nan), np.sort(numeric)]
        return float(ranked[round(MDL_CONFIDENCE * len(values)) - 1])
    if len(numeric) < len(values) or len(values) == 1:
        return float(numeric.max())
    return max(float(numeric.mean()), 0.0) + spike_mdl(numeric)


def epa_mdl(spikes: ArrayLike, blanks: ArrayLike) -> float:
    return float(np.fmax(spike_mdl(spikes), blank_mdl(blanks)))


def calibration_limits(amounts: Floats, responses: Floats, settings: LimitSettings) -> dict[str, float]:
    """An unweighted line and the limits that follow from it."""
    if len(amounts) < 3:
        raise InputError(f"limits need three points or more, and there are {len(amounts)}")
    line = fit_curve(amounts, responses)
    if is_flat(line):
        raise InputError("the curve is flat or falls: the response does not clearly rise with the amount")
    critical = decision_limit(line, settings.alpha)
    return {
        "slope": line.slope,
        "intercept": line.intercept,
        "decision_limit": critical,
        "hubaux_vos": hubaux_vos(line, settings.alpha, settings.beta),
        "loq": din_loq(line, settings.alpha, settings.loq_k),
        "critical_response": float(line.response(critical)),
        "din_detection_limit": din_detection_limit(line, settings.alpha, settings.beta),
        "residual_sd": line.residual_sd,
        "r2": line.r2,
        "points": len(amounts),
    }
