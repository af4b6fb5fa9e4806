"""Isotope patterns by nominal mass, and how well a formula's agrees with a measured one."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Self

import molmass
import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.settings import ELEMENTS

# M to M+4. Summing each nominal mass makes the comparison the same at any resolution.
CLUSTERS = 5
# A cluster's mass defects are carried as phases, in radians per Da: the sum's angle is then their mean and its
# shortening their spread. Any number will do that keeps the angles small.
_PHASE = 5.0
_STORED = {"ratio": "", "ceiling": "ceiling ", "error": "error ", "shift": "shift ", "seen": "seen "}


@dataclass(frozen=True, eq=False)
class Observed:
    """Measured patterns, a row each and a column per cluster, relative to M."""

    ratio: Floats
    # The most that the ratio can be, if the scans that lack the cluster hid it under the noise floor.
    ceiling: Floats
    error: Floats
    # The cluster's mass less that of M, in Da; NaN where it was not seen.
    shift: Floats
    # How far a shift may be off, one value per row.
    slack: Floats
    # Whether the cluster's trace is a peak with the shape of M's.
    seen: Bools

    @classmethod
    def nothing(cls, count: int) -> Self:
        """Patterns of which nothing is known."""
        ratio, shape = np.eye(1, CLUSTERS).repeat(count, axis=0), (count, CLUSTERS)
        ceiling, shift = np.where(ratio, 1, np.inf), np.where(ratio, 0, np.nan)
        return cls(ratio, ceiling, np.zeros(shape), shift, np.zeros(count), ratio > 0)

    def to_frame(self) -> pd.DataFrame:
        """For storage. The ratios are the columns M+0 to M+4."""
        columns = {
            f"{prefix}M+{n}": getattr(self, name)[:, n] for name, prefix in _STORED.items() for n in range(CLUSTERS)
        }
        return pd.DataFrame(columns | {"slack": self.slack})

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        arrays = {
            name: frame[[f"{prefix}M+{n}" for n in range(CLUSTERS)]].to_numpy() for name, prefix in _STORED.items()
        }
        return cls(**arrays, slack=frame.slack.to_numpy())

    def take(self, rows: Ints | slice) -> Self:
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))

    def put(self, rows: Ints, other: Self) -> None:
        for item in fields(self):
            getattr(self, item.name)[rows] = getattr(other, item.name)


@dataclass(frozen=True, eq=False)
class Predicted:
    ratio: Floats
    shift: Floats
    spread: Floats


@dataclass(frozen=True, eq=False)
class Agreement:
    # From 0 to 1, and NaN where nothing was seen to compare.
    score: Floats
    # Minus the log-likelihood, up to a constant.
    cost: Floats
    # How many isotope peaks were seen as the formula has them.
    supporting: Ints
    # Whether a peak is absent that the formula would have made visible.
    refuted: Bools


def cluster_windows(cluster: int) -> tuple[float, float]:
    """The least and greatest mass that M+n is heavier by: from 15N or 34S to 13C."""
    return (0.997 if cluster == 1 else 0.9979 * cluster), 1.00336 * cluster


@cache
def _logarithms(phase: float) -> np.ndarray:
    """For each element, the power series of the logarithm of its isotope polynomial."""
    series = np.zeros((len(ELEMENTS), CLUSTERS), complex)
    for row, symbol in zip(series, ELEMENTS, strict=True):
        isotopes = molmass.ELEMENTS[symbol].isotopes
        light, terms = isotopes[min(isotopes)], np.zeros(CLUSTERS, complex)
        for number, isotope in isotopes.items():
            step = number - light.massnumber
            terms[step] = isotope.abundance / light.abundance * np.exp(1j * phase * (isotope.mass - light.mass - step))
        for n in range(1, CLUSTERS):
            row[n] = terms[n] - sum(k * row[k] * terms[n - k] for k in range(1, n)) / n
    return series if phase else series.real


def _expand(counts: Floats, phase: float) -> np.ndarray:
    """A molecule's polynomial is the product of its atoms', and so the exponential of the sum of their logarithms."""
    # Not a matrix product: that would start threads of its own within ours.
    logarithm = np.einsum("ec,en->cn", _logarithms(phase) * np.arange(CLUSTERS), np.ascontiguousarray(counts.T))
    terms = np.ones_like(logarithm)
    for n in range(1, CLUSTERS):
        terms[n] = sum(logarithm[k] * terms[n - k] for k in range(1, n + 1)) / n
    return terms.T


def predict_ratios(counts: Ints) -> Floats:
    """The height of each cluster relative to M, for rows of counts of `ELEMENTS`."""
    return np.maximum(_expand(counts.astype(float), 0.0), 0)


def predict(counts: Ints) -> Predicted:
    ratio, phased = predict_ratios(counts), _expand(counts.astype(float), _PHASE)
    length = np.clip(np.abs(phased) / np.maximum(ratio, 1e-300), 0.99, 1)
    return Predicted(ratio, np.arange(CLUSTERS) + np.angle(phased) / _PHASE, np.sqrt(-2 * np.log(length)) / _PHASE)


def in_place(counts: Ints, observed: Observed, present: Bools) -> Bools:
    """Which of the clusters that are present lie at the mass that each formula gives them."""
    placed = present.copy()
    # The masses of the clusters cost most of the time, and matter only where there is one to compare.
    measured = np.flatnonzero(placed[:, 1:].any(axis=1))
    predicted = predict(counts[measured])
    # The minor isotopologues of a cluster may be lost under the floor, which moves it by up to its spread.
    distance = np.abs(observed.shift[measured] - predicted.shift) - predicted.spread
    placed[measured] &= distance <= observed.slack[measured, None]
    return placed


def compare(counts: Ints, observed: Observed) -> Agreement:
    """The isotope score that Verkh et al. (2018) take from MZmine: the product of 1 − |difference| over the peaks.

    Heights are relative to the highest peak. A peak at the wrong mass is one too many, and the right one is missing.
    """
    expected, placed = predict_ratios(counts).T[1:], in_place(counts, observed, observed.ratio > 0).T[1:]
    found, ceiling, error = observed.ratio.T[1:], observed.ceiling.T[1:], observed.error.T[1:]
    stray = found * ~placed
    lacking = np.maximum(expected - ceiling + stray, 0)
    excess = np.maximum(found - stray - expected, 0) + stray
    highest, score = np.maximum(expected.max(axis=0), 1), np.ones(len(counts))
    for difference in (lacking, excess):
        score *= np.prod(1 - np.clip(difference / highest, 0, 1), axis=0)
    within = np.maximum(lacking, excess) <= 3 * np.maximum(error, 1e-3) + 0.3 * expected
    return Agreement(score, 1 - score, (placed & within).sum(axis=0), np.zeros(len(counts), bool))
