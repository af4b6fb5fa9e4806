"""Ion forms, and the search for the adducts that the paper removes."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.chemistry import ELECTRON_MASS, PROTON_MASS, monoisotopic_mass
from engine.errors import InputError
from engine.nontarget.chromatograms import scans_between, sums, window_traces
from engine.nontarget.isotopes import coelution_windows_s
from engine.nontarget.pairing import Pairs, close_pairs
from engine.nontarget.presets import Parameters
from engine.spectra.run import Run
from engine.tolerance import Tolerance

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
_MIN_CORRELATION = 0.8
_SOLVENTS = {"HAc": "C2H4O2", "Hac": "C2H4O2", "FA": "CH2O2", "ACN": "C2H3N", "MeOH": "CH4O"}


@dataclass(frozen=True)
class IonForm:
    molecules: int
    added_mass: float
    # With its sign.
    charge: int

    def mz(self, neutral_mass: Floats | float) -> Floats | float:
        return (self.molecules * neutral_mass + self.added_mass - self.charge * ELECTRON_MASS) / abs(self.charge)


def ion_form(text: str) -> IonForm:
    """Read "[M+H]+", "[M-2H+Na]-", "[2M+H]+" or "[M+2H]2+"."""
    tidy = re.sub(r"\s", "", text).replace("−", "-").replace("–", "-")
    match = re.fullmatch(r"\[([1-9]?)M((?:[+-]\d*[A-Z]\w*)*)\]([1-9]?)([+-])", tidy)
    if not match:
        raise InputError(f"'{text}' is not an ion like [M+H]+ or [M-H]-")
    parts = re.findall(r"([+-])(\d*)(\w+)", match[2])
    added = sum(int(sign + (count or "1")) * monoisotopic_mass(_SOLVENTS.get(x, x)) for sign, count, x in parts)
    return IonForm(int(match[1] or 1), added, int(match[4] + (match[3] or "1")))


def neutral_mass(mz: Floats, charge: Ints | int, sign: Floats | float) -> Floats:
    """The mass of M in [M+zH]z+ or [M−zH]z− (Verkh et al. 2018, cleanup)."""
    return np.asarray(charge * (mz - sign * PROTON_MASS), float)


def find_adducts(run: Run, peaks: pd.DataFrame, parameters: Parameters) -> tuple[Ints, list[str]]:
    """For each peak, the [M+H]+ or [M−H]− peak whose adduct it is, or -1, and that adduct's name."""
    mz, times, height, charge = (peaks[name].to_numpy() for name in ("mz", "rt_s", "height", "charge"))
    masses, windows = neutral_mass(mz, charge, SIGNS[run.polarity]), coelution_windows_s(peaks, parameters)
    parents, names = np.full(len(peaks), -1), np.full(len(peaks), "", object)
    for name in ADDUCTS[run.polarity]:
        form = ion_form(name)
        pairs = close_pairs(np.asarray(form.mz(masses)), times, mz, times, parameters.match_ppm, windows)
        fits = height[pairs.second] <= _MAX_HEIGHT_SHARE * height[pairs.first]
        if not parameters.paper:
            # Two compounds often differ by the mass of water or acetic acid. An adduct also shares its parent's shape.
            fits &= _shape_agreement(run, peaks, pairs, parameters.trace_ppm) >= _MIN_CORRELATION
        # A charge of 1 may only mean that no isotope peak was seen.
        pairs = pairs.where(fits & (charge[pairs.second] <= abs(form.charge)) & (parents[pairs.second] < 0))
        parents[pairs.second], names[pairs.second] = pairs.first, name
    return parents, list(names)


def _shape_agreement(run: Run, peaks: pd.DataFrame, pairs: Pairs, ppm: float) -> Floats:
    """The correlation of each pair's traces over the first one's peak."""
    first, counts = scans_between(run, peaks.start_s.to_numpy()[pairs.first], peaks.end_s.to_numpy()[pairs.first])
    centred = []
    for members in (pairs.first, pairs.second):
        trace, _ = window_traces(run, *Tolerance(ppm, "ppm").bounds(peaks.mz.to_numpy()[members]), first, counts)
        centred.append(trace - np.repeat(sums(trace, counts) / counts, counts))
    one, other = centred
    return sums(one * other, counts) / np.maximum(np.sqrt(sums(one**2, counts) * sums(other**2, counts)), 1e-30)
