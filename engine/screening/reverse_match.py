"""Grading fitted ions against the library's ratios, and scoring them as a reverse match."""

from enum import IntEnum
from typing import Any

import numpy as np

from engine.arrays import Floats, compiled
from engine.screening.spread import Spread

# The weight of an ion that rises everywhere.
_LEAST_SELECTIVITY = 0.1
# An inflated ion counts this much against a scale.
_INFLATED_VOTE = 0.3
# Library ratios are off by about this share even for a clean ion.
_RATIO_ERROR = 0.2
# A tilt needs more than so many ions, and is held to zero as if their log masses spread by this much more.
_TILT_IONS, _TILT_PRIOR = 4, 0.3


class IonState(IntEnum):
    # Too weak to expect above the noise, or lost under another peak: it counts neither way.
    UNCLEAR = 0
    AGREES = 1
    # Far higher than the library says, so something else adds to it.
    INFLATED = 2
    # Clearly lower than the library says, or absent.
    SHORT = 3
    # Saturated, or merged with an ion that the instrument cannot resolve from it.
    MASKED = 4


# Under about this share of the base peak, an ion is a minor one.
_MINOR_SHARE = 0.05
_SCALE_TRIALS = 8
# An ion that true peaks lack this seldom counts in full when it is short.
_NEVER_MISSING = 0.01


@compiled
def selectivity(chance: float) -> float:
    """From 0.1 for an ion that rises everywhere in this run to 1 for one that seldom does."""
    return min(max(-np.log10(chance) / 2, _LEAST_SELECTIVITY), 1.0)


@compiled
def _minor(share: float) -> float:
    """From near 0 for the base peak to 1 for the least of ions."""
    return _MINOR_SHARE / (_MINOR_SHARE + share)


@compiled
def _missed(share: float, spread: Spread) -> float:
    """How much a short ion counts against a name, from 0 to 1: less, the more often true peaks lack such an ion."""
    if not spread.minor_missing:
        return 1.0
    missing = spread.major_missing + (spread.minor_missing - spread.major_missing) * _minor(share)
    return np.log(missing) / np.log(_NEVER_MISSING)


@compiled
def _state(ion: Any, scale: float, share: float, spread: Spread) -> IonState:
    expected, limit = scale * share, spread.limit * (1 + _minor(share))
    if ion.ceiling < expected / limit:
        return IonState.SHORT
    if not ion.coelutes:
        return IonState.UNCLEAR
    if ion.height - ion.error > expected * limit:
        return IonState.INFLATED
    return IonState.AGREES if ion.height + ion.error > expected / limit else IonState.UNCLEAR


@compiled
def grade(ions: Any, share: Floats, mz: Floats, spread: Spread) -> float:
    """Set each ion's expected height and state, and return the first ion's height as they all imply it.

    An interferent can only add to an ion, so a scale that leaves ions short costs more than one that leaves them high.
    """
    vote, veto, rising = np.zeros(len(ions)), np.empty(len(ions)), False
    for j in range(len(ions)):
        if ions[j].coelutes:
            vote[j], rising = np.sqrt(share[j]) * selectivity(ions[j].chance), True
    for j in range(len(ions) if rising else 0):
        veto[j] = np.sqrt(share[j]) * _missed(share[j], spread)
    scale, most, trials = 0.0, -np.inf, 0
    for lead in range(len(ions)):
        if ions[lead].coelutes and trials < _SCALE_TRIALS:
            trials += 1
            trial, merit = ions[lead].height / share[lead], 0.0
            for j in range(len(ions)):
                state = _state(ions[j], trial, share[j], spread)
                if state == IonState.AGREES:
                    merit += vote[j]
                elif state == IonState.SHORT:
                    merit -= veto[j]
                elif state == IonState.INFLATED:
                    merit -= _INFLATED_VOTE * vote[j]
            if merit > most:
                scale, most = trial, merit
    tilted = share.copy()
    for _ in range(2 if scale > 0 else 0):
        scale, tilt = _fit_response(ions, share, mz, vote, scale, tilted, spread)
        for j in range(len(ions)):
            tilted[j] = share[j] * (mz[j] / mz[0]) ** tilt if tilt else share[j]
    for j in range(len(ions)):
        ions[j].expected = scale * tilted[j]
        ions[j].state = _state(ions[j], scale, tilted[j], spread)
    return scale


@compiled
def _fit_response(
    ions: Any, share: Floats, mz: Floats, vote: Floats, scale: float, tilted: Floats, spread: Spread
) -> tuple[float, float]:
    """The scale, and the power of m/z, that bring the library's shares to the agreeing ions' heights."""
    total = sum_x = sum_y = sum_xx = sum_xy = 0.0
    count = 0
    for j in range(len(ions)):
        ion = ions[j]
        if _state(ion, scale, tilted[j], spread) == IonState.AGREES:
            weight = vote[j] / (_RATIO_ERROR**2 + (ion.error / ion.height) ** 2)
            x, y = np.log(mz[j] / mz[0]), np.log(ion.height / share[j])
            total, sum_x, sum_y = total + weight, sum_x + weight * x, sum_y + weight * y
            sum_xx, sum_xy, count = sum_xx + weight * x * x, sum_xy + weight * x * y, count + 1
    if not count:
        return scale, 0.0
    # Held towards zero, so that a few ions, or ions close in mass, cannot tilt the rest.
    leverage = sum_xx - sum_x**2 / total + _TILT_PRIOR * total / count
    tilt = (sum_xy - sum_x * sum_y / total) / leverage if count > _TILT_IONS else 0.0
    tilt = min(max(tilt, -spread.steepest_tilt), spread.steepest_tilt)
    return np.exp((sum_y - tilt * sum_x) / total), tilt


@compiled
def score(ions: Any, share: Floats, spread: Spread) -> tuple[float, int, float]:
    """The match from 0 to 100, the number of agreeing ions, and the evidence that they are no coincidence.

    The match is the squared cosine of root intensities, with each ion weighted by its selectivity and the root of its
    share. An inflated ion cannot confirm a ratio, and costs half of what a missing one would.
    """
    cross, observed, library, inflated, agreeing = 0.0, 0.0, 0.0, 0.0, 0
    rarity = np.zeros(len(ions))
    for j in range(len(ions)):
        ion, weight = ions[j], np.sqrt(share[j])
        if ion.state == IonState.INFLATED:
            inflated += weight * selectivity(ion.chance)
        elif ion.state in (IonState.AGREES, IonState.SHORT):
            ratio = min(max(ion.height, 0.0), ion.ceiling) / ion.expected
            if ion.state == IonState.AGREES:
                weight *= selectivity(ion.chance)
                rarity[j] = -np.log10(ion.chance)
                agreeing += 1
            else:
                weight *= _missed(share[j], spread)
            cross += weight * np.sqrt(ratio)
            observed += weight * ratio
            library += weight
    if not agreeing:
        return 0.0, 0, 0.0
    match = 100 * cross**2 / (observed * library) * (1 - 0.5 * inflated / (inflated + library))
    return match, agreeing, combined_evidence(rarity)


@compiled
def combined_evidence(rarity: Floats) -> float:
    """The sum of the ions' -log10 chances, which it uses up.

    The ions of one interferent rise together, so each further ion proves less than the one before.
    """
    evidence = 0.0
    for rank in range(len(rarity)):
        rarest = np.argmax(rarity)
        if rarity[rarest] <= 0:
            break
        evidence += rarity[rarest] / np.sqrt(rank + 1)
        rarity[rarest] = 0
    return evidence
