"""How far a compound's ion ratios may lie from its library spectrum's."""

from typing import NamedTuple


class Spread(NamedTuple):
    # The factor within which a major ion's ratio lies. A minor ion's is up to twice that.
    limit: float
    # An instrument favours light or heavy ions by at most this power of m/z.
    steepest_tilt: float
    # The chance that a major ion, and the least of minor ones, is missing from a true peak. Zero counts it in full.
    major_missing: float
    minor_missing: float


# One instrument, between tunes.
OWN = Spread(2.0, 1.0, 0.0, 0.0)
# Rounded from `python -m benchmarks.identification spread`. The limit holds 95% of an Orbitrap's major ions against
# other instruments' spectra; old records stray further, and the chance of a missing ion covers those.
FOREIGN = Spread(3.0, 2.0, 0.04, 0.5)
