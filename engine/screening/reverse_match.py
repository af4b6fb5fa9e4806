"""Grading fitted ions against the library's ratios, and scoring them as a reverse match."""

from enum import IntEnum
from typing import Any

import numpy as np

from engine.arrays import Floats, compiled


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


# Ion ratios differ this much between instruments and tunes.
RATIO_LIMIT = 2.0
_SCALE_TRIALS = 10


@compiled
def selectivity(chance: float) -> float:
    """From 0.1 for an ion that rises everywhere in this run to 1 for one that seldom does."""
    return min(max(-np.log10(chance) / 2, 0.1), 1.0)


@compiled
def _state(ion: Any, expected: float) -> IonState:
    if ion.state == IonState.MASKED:
        return IonState.MASKED
    if ion.ceiling < expected / RATIO_LIMIT:
        return IonState.SHORT
    if not ion.coelutes:
        return IonState.UNCLEAR
    if ion.height - ion.error > expected * RATIO_LIMIT:
        return IonState.INFLATED
    return IonState.AGREES if ion.height + ion.error > expected / RATIO_LIMIT else IonState.UNCLEAR


@compiled
def grade(ions: Any, share: Floats) -> float:
    """Set each ion's expected height and state, and return the base peak's height that suits them best.

    An interferent can only add to an ion, so a scale that leaves ions short costs more than one that leaves them high.
    """
    scale, most, trials = 0.0, -np.inf, 0
    for lead in range(len(ions)):
        if ions[lead].coelutes and trials < _SCALE_TRIALS:
            trials += 1
            trial = _centre(ions, share, ions[lead].height / share[lead])
            merit = 0.0
            for j in range(len(ions)):
                state, weight = _state(ions[j], trial * share[j]), np.sqrt(share[j])
                if state == IonState.AGREES:
                    merit += weight * selectivity(ions[j].chance)
                elif state == IonState.SHORT:
                    merit -= weight
                elif state == IonState.INFLATED:
                    merit -= 0.3 * weight * selectivity(ions[j].chance)
            if merit > most:
                scale, most = trial, merit
    for j in range(len(ions)):
        ions[j].expected = scale * share[j]
        ions[j].state = _state(ions[j], ions[j].expected)
    return scale


@compiled
def _centre(ions: Any, share: Floats, scale: float) -> float:
    """The weighted geometric mean of the scales that the agreeing ions imply."""
    total, weights = 0.0, 0.0
    for j in range(len(ions)):
        ion = ions[j]
        if _state(ion, scale * share[j]) == IonState.AGREES:
            weight = np.sqrt(share[j]) * selectivity(ion.chance) / (0.04 + (ion.error / ion.height) ** 2)
            total += weight * np.log(ion.height / share[j])
            weights += weight
    return np.exp(total / weights) if weights > 0 else scale


@compiled
def score(ions: Any, share: Floats) -> tuple[float, int, float]:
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
            cross += weight * np.sqrt(ratio)
            observed += weight * ratio
            library += weight
    if not agreeing:
        return 0.0, 0, 0.0
    match = 100 * cross**2 / (observed * library) * (1 - 0.5 * inflated / (inflated + library))
    # Ions of one interferent rise together, so each further ion proves less than the one before.
    evidence = 0.0
    for rank in range(agreeing):
        rarest = np.argmax(rarity)
        evidence += rarity[rarest] / np.sqrt(rank + 1)
        rarity[rarest] = 0
    return match, agreeing, evidence
