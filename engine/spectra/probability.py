"""The chance that a name is right, allowing that the true compound is not in the library."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.spectra.likeness import Measure

# Without retention evidence, a name or a group of isomers needs this probability.
LIKELY = 0.5


class Weights(NamedTuple):
    # On an entry's measures: its log odds against another entry.
    rank: Floats
    # On `summary`: the log odds that the compound is in the library at all.
    listed: Floats


# Fitted by `python -m benchmarks.identification fit`: each MassBank contributor's spectra against the others', with and
# without the true compound. So before a spectrum is seen, its compound is as likely to be missing as listed.
FITTED = Weights(
    rank=np.array([3.59, 2.59, -1.18, 0.52, 0.9, 1.65, -3.25]),
    listed=np.array([0.29, 0.72, -0.59, -0.02, 0.33, -0.12, -3.35, -5.22, 1.62, -1.85]),
)


def shares(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def summary(measures: Floats, share: Floats) -> Floats:
    """The leading compounds' measures, how few ions those rest on, the lead of the first, and a constant."""
    leading, lead = (share[..., None] * measures).sum(axis=-2), share.max(axis=-1, keepdims=True)
    return np.concatenate([leading, np.exp(-leading[..., [Measure.IONS]]), lead, np.ones_like(lead)], axis=-1)


def probabilities(measures: Floats, retention: Floats | float = 0.0) -> Floats:
    """For each compound's row of measures, the chance that the spectrum is its own. The rest is for one not listed.

    `retention` is the log of how much likelier each compound's time makes it.
    """
    if not len(measures):
        return np.empty(0)
    scores = measures @ FITTED.rank
    share = shares(scores + retention)
    timing = np.sum(share * retention)
    return share / (1 + np.exp(-summary(measures, share) @ FITTED.listed - timing))


def in_words(probability: float) -> str:
    """Two decimals, rounded down, so that one which fails never reads as the limit itself."""
    return f"{np.floor(100 * probability) / 100:.2f}"
