"""Formulas, masses and CAS numbers."""

import re
from functools import lru_cache

import molmass

from engine.errors import InputError

ELECTRON_MASS: float = molmass.ELECTRON.mass
PROTON_MASS: float = molmass.ELEMENTS["H"].isotopes[1].mass - ELECTRON_MASS


@lru_cache(maxsize=50_000)
def composition(formula: str) -> tuple[tuple[str, int], ...]:
    """Counts by element or isotope, such as (("C", 6), ("2H", 6)) for C6D6."""
    text = re.sub(r"\s+", "", formula)
    try:
        # Left on, these would read "Ph" as phenyl and "CAT" as DNA.
        parsed = molmass.Formula(text, parse_groups=False, parse_oligos=False, parse_fractions=False)
        counts = tuple((symbol, item.count) for symbol, item in parsed.composition().items() if symbol != "e-")
    except (molmass.FormulaError, KeyError, IndexError):
        counts = ()
    if not counts:
        raise InputError(f"'{formula}' is not a molecular formula")
    return counts


@lru_cache(maxsize=1000)
def atom_mass(symbol: str) -> float:
    """The mass of an isotope ("13C"), or of an element's most abundant one."""
    number, element = re.findall(r"(\d*)(\D+)", symbol)[0]
    isotopes = molmass.ELEMENTS[element].isotopes
    return float((isotopes[int(number)] if number else max(isotopes.values(), key=lambda i: i.abundance)).mass)


def monoisotopic_mass(formula: str) -> float:
    """The mass of the neutral molecule."""
    return sum(count * atom_mass(symbol) for symbol, count in composition(formula))


def average_mass(formula: str) -> float:
    """The molecular weight in g/mol. A labelled atom counts with its isotope's mass."""
    return sum(
        count * (atom_mass(symbol) if symbol[0].isdigit() else molmass.ELEMENTS[symbol].mass)
        for symbol, count in composition(formula)
    )


def cation_mass(formula: str) -> float:
    """The m/z of the molecular ion, M+•."""
    return monoisotopic_mass(formula) - ELECTRON_MASS


def normalise_cas(text: str) -> str | None:
    """A CAS number with its dashes and without leading zeros; None if the text is not shaped like one."""
    match = re.fullmatch(r"0*([1-9]\d{1,6})-?(\d\d)-?(\d)", text.strip())
    return "-".join(match.groups()) if match else None


def cas_is_valid(cas: str) -> bool:
    """Whether the last digit is the weighted sum of the others, modulo 10."""
    *digits, check = (int(digit) for digit in cas if digit != "-")
    return sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check
