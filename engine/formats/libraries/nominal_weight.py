"""NIST's MW: the sum of the mass numbers of each element's commonest isotope."""

import re
from functools import lru_cache

import numpy as np

from engine.chemistry import atom_mass, composition
from engine.errors import InputError
from engine.tolerance import nominal_mass

_PLAIN_FORMULA = re.compile(r"(?:(?:Cl|Br|Si|[CHNOSPFI])\d{0,4})+")


@lru_cache(maxsize=50_000)
def nominal_weight(formula: str, exact_mass: float | None) -> str:
    """As text, from the formula or else the mass. Empty without either."""
    try:
        # The full parser would take most of the time of reading a large library.
        plain = _PLAIN_FORMULA.fullmatch(formula) and re.findall(r"([A-Z][a-z]?)(\d*)", formula)
        atoms = plain or (composition(formula) if formula else ())
    except InputError:
        atoms = ()
    weight = sum(int(count or 1) * round(atom_mass(symbol)) for symbol, count in atoms)
    return str(weight or int(nominal_mass(np.array(exact_mass or 0))) or "")
