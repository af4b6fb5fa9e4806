"""The retention indices at which a compound of some size or boiling point can elute, on a non-polar column."""

import math
from functools import lru_cache

from engine.chemistry import composition
from engine.errors import InputError
from engine.spectra.entry import Entry
from engine.spectra.identity import is_derivative
from engine.spectra.subformulas import rings_and_double_bonds

# Roughly what an atom, and a ring or double bond, adds to an index.
_PER_ATOM = {
    "C": 100,
    "H": 0,
    "N": 200,
    "O": 150,
    "S": 280,
    "P": 250,
    "F": -15,
    "Cl": 200,
    "Br": 300,
    "I": 400,
    "Si": 0,
}
_PER_UNSATURATION = 40
# Measured indices lie within these factors of the estimate. Branched and silylated compounds are early.
_EARLIEST, _LATEST = 0.55, 1.2
# An index that is this far outside its range is e times less likely, and no index costs more than the second figure.
_INDEX_PER_E, _MOST_LOG_ODDS = 40.0, 6.0


def index_range(entry: Entry) -> tuple[float, float] | None:
    """On the n-alkane scale. None if nothing is known of the compound that elutes."""
    if is_derivative(entry):
        return None
    estimate = _from_formula(entry.formula) if entry.boiling_point_c is None else _from_boiling(entry.boiling_point_c)
    return None if estimate is None else (_EARLIEST * estimate, _LATEST * estimate + 100)


def index_log_odds(entry: Entry, retention_index: float) -> float:
    """Zero where the entry can elute, and less the further the index lies outside that."""
    low, high = index_range(entry) or (0, math.inf)
    return -min(max(low - retention_index, retention_index - high, 0) / _INDEX_PER_E, _MOST_LOG_ODDS)


@lru_cache(maxsize=4000)
def _from_formula(formula: str) -> float | None:
    try:
        atoms = composition(formula) if formula else ()
    except InputError:
        return None
    if not atoms or any(symbol not in _PER_ATOM for symbol, _ in atoms):
        return None
    size = sum(_PER_ATOM[symbol] * count for symbol, count in atoms)
    return size + _PER_UNSATURATION * rings_and_double_bonds(formula)


def _from_boiling(boiling_point_c: float) -> float | None:
    """The index of the n-alkane that boils there, by Riazi's T = 1070 K - exp(6.98291 - 0.02013 M^(2/3))."""
    below_limit = 1070 - 273.15 - boiling_point_c
    if not 0 < below_limit < 1000:
        return None
    mass = ((6.98291 - math.log(below_limit)) / 0.02013) ** 1.5
    return 100 * (mass - 2.016) / 14.027
