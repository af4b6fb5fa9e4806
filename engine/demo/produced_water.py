"""A simulated GC-HR-TOF study of produced water, laid out like that of Samanipour et al. 2016."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.demo import model_spectra as models
from engine.demo.compounds import ALKANE, Compound, retention_s, standards
from engine.demo.simulator import Background, Elution, Instrument, simulate_run
from engine.formats.runs import write_andi
from engine.formats.tables import write_table
from engine.progress import Progress, silent

INSTRUMENT = Instrument(start_s=240, end_s=1860)
# The count of an alkane's base peak for 1 ng/mL; a phenol's ion current is spread over fewer ions.
_ALKANE_RESPONSE, _PHENOL_RESPONSE = 450.0, 700.0
_ABSENT = (
    *("Decane", "Tritriacontane", "Tetratriacontane", "Pentatriacontane", "2-tert-Butyl-4-methylphenol"),
    *("4-tert-Pentylphenol", "4-n-Pentylphenol", "2,4-Di-tert-butylphenol", "4-tert-Octylphenol", "4-n-Nonylphenol"),
)
# Below this, in ng/mL, a fraction is taken to hold none of a compound.
_LOST_NG_ML = 0.25
# Core carbons and hydrogens, and the model retention index of the bare ring system.
_AROMATIC_CORES = ((6, 6, 680), (10, 8, 1185), (13, 10, 1585), (14, 10, 1785), (18, 12, 2470))


@dataclass(frozen=True)
class Injection:
    """One run of the study. An extract holds these shares of the water's hydrocarbons and polar compounds."""

    name: str
    role: str
    concentration_ng_ml: float | None = None
    hydrocarbons: float = 0.0
    polar: float = 0.0

    @property
    def file_name(self) -> str:
        return f"simulated_{self.name}.cdf"


INJECTIONS = (
    Injection("standard_02", "standard", 2),
    Injection("standard_10", "standard", 10),
    Injection("standard_20", "standard", 20),
    Injection("blank", "blank"),
    Injection("total_extract", "sample", hydrocarbons=1, polar=1),
    Injection("polar_fraction", "sample", hydrocarbons=0.05, polar=0.9),
    Injection("nonpolar_fraction", "sample", hydrocarbons=0.9, polar=0.04),
)
STANDARDS_FILE, TRUTH_FILE = "simulated_standards.csv", "simulated_truth.csv"


@dataclass(frozen=True)
class SimulatedFiles:
    runs: dict[Injection, Path]
    # name, rt_min, formula, cas, boiling_point_c, class, retention_index.
    standards: Path
    # run, name, present, concentration_ng_ml, rt_min.
    truth: Path


def write_study(folder: Path, progress: Progress = silent) -> SimulatedFiles:
    """Write the ANDI runs, the list of standards and the truth. They are the same every time."""
    folder.mkdir(parents=True, exist_ok=True)
    compounds = standards()
    in_water, (hydrocarbons, polar) = _concentrations(compounds), _matrix(compounds)
    truth = []
    for seed, injection in enumerate(INJECTIONS):
        progress(seed / len(INJECTIONS), f"Simulating {injection.file_name}")
        rng = np.random.default_rng([seed, 1])
        shift_s = rng.normal(0, 0.2) + 0.3 * (injection.role == "sample")
        peaks = [*_scaled(hydrocarbons, injection.hydrocarbons, shift_s), *_scaled(polar, injection.polar, shift_s)]
        for compound in compounds:
            amount = _amount(injection, compound, in_water[compound.name])
            rt_s = compound.rt_s + shift_s + rng.normal(0, 0.1)
            peaks += [_elution(compound, amount * rng.lognormal(0, 0.03), rt_s)] if amount else []
            rt_min = round(rt_s / 60, 4) if amount else None
            truth.append((injection.file_name, compound.name, int(amount > 0), round(amount, 2), rt_min))
        run = simulate_run(injection.name, peaks, _background(injection.hydrocarbons), INSTRUMENT, seed)
        write_andi(run, folder / injection.file_name)
    columns = ["run", "name", "present", "concentration_ng_ml", "rt_min"]
    write_table(pd.DataFrame(truth, columns=columns), folder / TRUTH_FILE)
    write_table(pd.DataFrame(map(_listed, compounds)), folder / STANDARDS_FILE)
    return SimulatedFiles(
        {item: folder / item.file_name for item in INJECTIONS}, folder / STANDARDS_FILE, folder / TRUTH_FILE
    )


def _listed(compound: Compound) -> dict[str, object]:
    return {
        "name": compound.name,
        "rt_min": round(compound.rt_s / 60, 2),
        "formula": compound.formula,
        "cas": compound.cas,
        "boiling_point_c": compound.boiling_point_c,
        "class": compound.compound_class,
        "retention_index": compound.retention_index,
    }


def _concentrations(compounds: list[Compound]) -> dict[str, float]:
    """In the total extract, ng/mL: alkanes peak near C17, and phenols fall off as they get less soluble."""
    rng, amounts = np.random.default_rng(11), {}
    for compound in compounds:
        if compound.compound_class == ALKANE:
            typical = 1.5 + 45 * np.exp(-(((compound.retention_index - 1750) / 650) ** 2))
        else:
            typical = 70 * np.exp(-(compound.retention_index - 1050) / 80)
        amounts[compound.name] = float(typical * rng.lognormal(0, 0.25)) * (compound.name not in _ABSENT)
    return amounts


def _amount(injection: Injection, compound: Compound, in_water: float) -> float:
    if injection.concentration_ng_ml:
        return injection.concentration_ng_ml
    amount = in_water * (injection.hydrocarbons if compound.compound_class == ALKANE else injection.polar)
    return amount if amount >= _LOST_NG_ML else 0.0


def _broadening(rt_s: float) -> float:
    return 0.85 + 0.35 * rt_s / INSTRUMENT.end_s


def _elution(compound: Compound, amount: float, rt_s: float) -> Elution:
    response = _ALKANE_RESPONSE if compound.compound_class == ALKANE else _PHENOL_RESPONSE
    return Elution(compound.spectrum, rt_s, amount * response / _broadening(rt_s), _broadening(rt_s))


def _scaled(peaks: list[Elution], share: float, shift_s: float) -> list[Elution]:
    return [replace(peak, height=peak.height * share, rt_s=peak.rt_s + shift_s) for peak in peaks] if share else []


def _matrix(compounds: list[Compound]) -> tuple[list[Elution], list[Elution]]:
    """The peaks of the water's other hydrocarbons, and of its other polar compounds."""
    rng = np.random.default_rng(12)
    groups: tuple[list[Elution], list[Elution]] = [], []
    for peaks, sources in zip(groups, (_hydrocarbons(rng), _polar_compounds(rng)), strict=True):
        for fragments, index, height, like in sources:
            rt_s = retention_s(index)
            # A near twin of a standard at the standard's own time would leave the truth undefined.
            twin = any(item.compound_class == like and abs(item.rt_s - rt_s) < 7 for item in compounds)
            if 1000 < index < 3500 and not twin:
                spectrum = models.spectrum_of(fragments, vary_as=str(index))
                peaks.append(Elution(spectrum, rt_s, height * rng.lognormal(0, 0.8), _broadening(rt_s)))
    return groups


_Source = tuple[models.Fragments, float, float, str]


def _hydrocarbons(rng: np.random.Generator) -> Iterator[_Source]:
    for carbons in range(11, 36):
        height = 100 + 1600 * np.exp(-(((carbons - 17) / 7) ** 2))
        for branch in rng.integers(4, carbons - 2, 9):
            index = 100 * carbons - rng.uniform(25, 95)
            yield models.alkane(carbons, (int(branch), carbons + 2 - int(branch))), index, height, ALKANE
        for rings in rng.integers(1, min(4, carbons // 5), 10):
            yield models.naphthene(carbons, int(rings)), 100 * carbons + rng.uniform(-50, 50), 0.6 * height, ""
    for carbons, hydrogens, index in _AROMATIC_CORES:
        for side in range(12 if carbons == 6 else 5):
            height = 7000 * np.exp(-side / 2.5) * (1 if carbons <= 10 else 0.2)
            for chain in rng.integers(1, side + 1, min(2 * side, 7)) if side else [0]:
                fragments = models.alkyl_aromatic(carbons, hydrogens, side, int(chain))
                yield fragments, index + 108 * side + rng.uniform(-45, 45) * bool(side), height, ""


def _polar_compounds(rng: np.random.Generator) -> Iterator[_Source]:
    for side in range(3, 7):
        for lost in rng.integers(0, side, 7):
            index = 950 + 95 * side + rng.uniform(-45, 60)
            yield models.alkylphenol(side, int(lost)), index, 12_000 * np.exp(-side / 1.6), "alkylphenol"
    for carbons in range(7, 19):
        for branching in (0, *rng.uniform(30, 90, 2)):
            yield models.fatty_acid(carbons), 100 * carbons + 368 - branching, 900 if branching else 4000, ""


def _background(hydrocarbons: float) -> list[Background]:
    """The calibrant, bleed that rises with the oven's temperature, and the unresolved hump of an extract."""
    steady = [
        Background(models.pftba(), lambda times: 15_000.0),
        Background(models.column_bleed(), lambda times: 40 + 3000 * np.exp((times - INSTRUMENT.end_s) / 170)),
    ]
    return steady + [
        Background(spectrum, partial(_bell, hydrocarbons * height, rt_s))
        for spectrum, rt_s, height in _hump()
        if hydrocarbons
    ]


@cache
def _hump() -> list[tuple[models.Spectrum, float, float]]:
    """Thousands of isomers, as one broad band for each carbon number and family."""
    bands = []
    for carbons in range(12, 36):
        families = [models.alkane(carbons, (carbons // 2,)), *(models.naphthene(carbons, rings) for rings in (1, 2))]
        families.append(models.alkyl_aromatic(6, 6, carbons - 6, carbons - 7 - carbons % 3))
        rt_s = retention_s(100 * carbons - 20)
        height = 2000 * np.exp(-(((carbons - 22) / 7) ** 2)) * (rt_s - retention_s(100 * carbons - 120)) / 60
        bands += [
            (models.spectrum_of(item), rt_s, height * share)
            for item, share in zip(families, (1, 0.8, 0.5, 0.15), strict=True)
        ]
    return bands


def _bell(height: float, centre_s: float, times: Floats) -> Floats:
    level = height * np.exp(-0.5 * ((times - centre_s) / 70) ** 2)
    return level * (level > 0.05)
