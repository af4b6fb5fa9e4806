"""Ion forms, and the search for the adducts that the paper removes."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.chemistry import ELECTRON_MASS, PROTON_MASS, monoisotopic_mass
from engine.errors import InputError
from engine.nontarget.formulas import atom_counts
from engine.nontarget.pairing import close_pairs
from engine.nontarget.presets import Parameters
from engine.nontarget.settings import ELEMENTS

SIGNS = {"positive": 1, "negative": -1}

# Verkh et al. (2018). Their [M+CH3OH]+ is MZmine's name for the methanol adduct of [M+H]+.
ADDUCTS = {
    "positive": ("[M+NH4]+", "[M+Na]+", "[M+2Na]2+", "[M+K]+", "[M+2K]2+", "[M+H+CH3OH]+"),
    "negative": (
        *("[M-H2O-H]-", "[M-2H2O-H]-", "[M-2H+K]-", "[M-2H+Na]-"),
        *("[M+Cl]-", "[M-H+HAc]-", "[M+Br]-", "[M-H+FA]-"),
    ),
}
_MAX_HEIGHT_SHARE = 0.5
_SOLVENTS = {"HAc": "C2H4O2", "Hac": "C2H4O2", "FA": "CH2O2", "ACN": "C2H3N", "MeOH": "CH4O", "TFA": "C2HF3O2"}
# The charge that each part brings, for an ion that is written without its own.
_CHARGES = dict.fromkeys(("H", "Na", "K", "Li", "NH4"), 1)
_CHARGES |= dict.fromkeys(("Cl", "Br", "HCOO", "CHO2", "CH3COO", "C2H3O2"), -1)


@dataclass(frozen=True)
class IonForm:
    name: str
    molecules: int
    added_mass: float
    # With its sign.
    charge: int
    # The counts of `ELEMENTS` that it gains, or loses.
    added_atoms: tuple[int, ...]

    def mz(self, neutral_mass: Floats | float) -> Floats | float:
        return (self.molecules * neutral_mass + self.added_mass - self.charge * ELECTRON_MASS) / abs(self.charge)

    def mass(self, mz: Floats | float) -> Floats | float:
        """The mass of M."""
        return (abs(self.charge) * mz + self.charge * ELECTRON_MASS - self.added_mass) / self.molecules

    def atoms(self, counts: Ints) -> Ints:
        """The ion's counts of `ELEMENTS`, from those of M."""
        return self.molecules * counts + np.array(self.added_atoms, counts.dtype)


@lru_cache(maxsize=1000)
def ion_form(text: str) -> IonForm:
    """Read "[M+H]+", "[M-2H+Na]-", "[2M+H]+", "[M+2H]2+" or "[M]+", and also "M+H" and "M+"."""
    tidy = re.sub(r"[\s•·.]", "", text).translate(str.maketrans("−–⁻⁺()", "---+[]"))
    body = r"([1-9]?)M((?:[+-]\d*[A-Z]\w*)*)"
    match = re.fullmatch(rf"\[{body}\]([1-9]?)([+-]?)", tidy) or re.fullmatch(rf"{body}()([+-]?)", tidy)
    found = re.findall(r"([+-])(\d*)(\w+)", match[2]) if match else []
    parts = [(int(sign + (count or "1")), _SOLVENTS.get(part, part)) for sign, count, part in found]
    stated = match and match[4] and int(match[4] + (match[3] or "1"))
    charge = stated or sum(count * _CHARGES.get(part, 0) for count, part in parts)
    if not match or not charge:
        raise InputError(f"'{text}' is not an ion like [M+H]+ or [M-H]-")
    atoms = sum((count * atom_counts(part) for count, part in parts), np.zeros(len(ELEMENTS), int))
    added = sum(count * monoisotopic_mass(part) for count, part in parts)
    name = f"[{match[1]}M{match[2]}]{abs(charge) if abs(charge) > 1 else ''}{'+' if charge > 0 else '-'}"
    return IonForm(name, int(match[1] or 1), added, charge, tuple(atoms.tolist()))


def protonated(sign: int, charge: int = 1) -> str:
    """The name of [M+zH]z+ or [M−zH]z−."""
    mark, count = "+" if sign > 0 else "-", charge if charge > 1 else ""
    return f"[M{mark}{count}H]{count}{mark}"


def neutral_mass(mz: Floats, charge: Ints | int, sign: Floats | float) -> Floats:
    """The mass of M in [M+zH]z+ or [M−zH]z− (Verkh et al. 2018, cleanup)."""
    return np.asarray(charge * (mz - sign * PROTON_MASS), float)


def compound_masses(mz: Floats, forms: np.ndarray) -> Floats:
    """The mass of M for ions of the named forms; NaN where the name is empty."""
    masses = np.full(len(mz), np.nan)
    for name in set(forms) - {""}:
        masses[forms == name] = ion_form(name).mass(mz[forms == name])
    return masses


def find_adducts(peaks: pd.DataFrame, polarity: str, parameters: Parameters) -> tuple[Ints, list[str]]:
    """For each peak, the [M+H]+ or [M−H]− peak whose adduct it is, or -1, and that adduct's name."""
    mz, times, height, charge = (peaks[name].to_numpy() for name in ("mz", "rt_s", "height", "charge"))
    masses = neutral_mass(mz, charge, SIGNS[polarity])
    parents, names = np.full(len(peaks), -1), np.full(len(peaks), "", object)
    for name in ADDUCTS[polarity]:
        form = ion_form(name)
        pairs = close_pairs(np.asarray(form.mz(masses)), times, mz, times, parameters.match_ppm, parameters.coelution_s)
        fits = height[pairs.second] <= _MAX_HEIGHT_SHARE * height[pairs.first]
        # A charge of 1 may only mean that no isotope peak was seen.
        pairs = pairs.where(fits & (charge[pairs.second] <= abs(form.charge)) & (parents[pairs.second] < 0))
        parents[pairs.second], names[pairs.second] = pairs.first, name
    return parents, list(names)
