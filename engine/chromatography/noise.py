"""A run's noise, and the one meaning of S/N."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, compiled


class Noise(NamedTuple):
    """One point's variance: a constant, counting noise, and flicker in proportion to the signal."""

    constant: float
    counting: float
    flicker: float
    # The weakest signal that the file records: below it, an ion reads zero.
    threshold: float

    def sd(self, intensity: Floats | float) -> Floats:
        signal = np.maximum(intensity, 0)
        return np.sqrt(self.constant + self.counting * signal + self.flicker * signal**2)


class BaselineNoise(NamedTuple):
    """The standard deviation of one trace about its background. S/N is a peak's height over this."""

    sd: float
    # The baseline is mostly exact zeros, or has no scatter, so `sd` is the detector's threshold.
    from_threshold: bool


@compiled
def variance(noise: Noise, signal: float) -> float:
    """`Noise.sd` squared, for compiled code."""
    signal = max(signal, 0.0)
    return noise.constant + signal * (noise.counting + noise.flicker * signal)
