"""A simulated LC-QTOF study of a treatment plant: influent, effluent and blanks, in both polarities.

The compounds' formulas are real. Their times, heights and removal are made up.
"""

from dataclasses import dataclass, replace

import molmass
import numpy as np

from engine.chemistry import PROTON_MASS, monoisotopic_mass
from engine.demo.simulator import Background, Elution, Instrument, Spectrum, simulate_run
from engine.nontarget.adducts import SIGNS, ion_form
from engine.nontarget.standards import InternalStandard
from engine.spectra.run import Run

QTOF = Instrument(
    start_s=30,
    end_s=390,
    hertz=1.5,
    lowest_mz=80,
    highest_mz=700,
    fwhm_s=4.5,
    resolution=35_000,
    scatter_ppm=1.2,
    drift_ppm=3.5,
    threshold=20,
    stray_ions_per_scan=25,
)


@dataclass(frozen=True)
class Substance:
    name: str
    formula: str
    # As a share of the run's length.
    retention: float
    # "+", "-" or both.
    modes: str
    height: float = 3e4
    # Effluent over influent.
    passing: float = 1.0

    def rt_s(self, instrument: Instrument) -> float:
        return instrument.start_s + self.retention * (instrument.end_s - instrument.start_s)


POLLUTANTS = (
    Substance("Metformin", "C4H11N5", 0.05, "+", 3e5, 0.08),
    Substance("Acesulfame", "C4H5NO4S", 0.09, "-", 2e5, 0.7),
    Substance("Paracetamol", "C8H9NO2", 0.14, "+-", 4e5, 0.002),
    Substance("Gabapentin", "C9H17NO2", 0.18, "+-", 9e4, 0.6),
    Substance("Caffeine", "C8H10N4O2", 0.25, "+", 6e5, 0.01),
    Substance("Hydrochlorothiazide", "C7H8ClN3O4S2", 0.21, "-", 4e4, 0.9),
    Substance("Sucralose", "C12H19Cl3O8", 0.30, "-", 3e4, 1.0),
    Substance("Benzotriazole", "C6H5N3", 0.33, "+-", 1e5, 0.6),
    Substance("Sulfamethoxazole", "C10H11N3O3S", 0.37, "+-", 2e4, 0.5),
    Substance("Metoprolol", "C15H25NO3", 0.39, "+", 8e4, 0.7),
    Substance("Venlafaxine", "C17H27NO2", 0.47, "+", 5e4, 0.85),
    Substance("Carbamazepine", "C15H12N2O", 0.56, "+", 7e4, 1.05),
    Substance("DEET", "C12H17NO", 0.61, "+", 9e4, 0.3),
    Substance("Bromacil", "C9H13BrN2O2", 0.52, "-", 8e3, 0.9),
    Substance("Irbesartan", "C25H28N6O", 0.64, "+", 2e4, 0.6),
    Substance("Valsartan", "C24H29N5O3", 0.68, "+-", 1e5, 0.25),
    Substance("Naproxen", "C14H14O3", 0.71, "-", 3e4, 0.15),
    Substance("Diclofenac", "C14H11Cl2NO2", 0.80, "+-", 4e4, 0.8),
    Substance("Ibuprofen", "C13H18O2", 0.83, "-", 1e5, 0.02),
    Substance("Triclosan", "C12H7Cl3O2", 0.90, "-", 1e4, 0.1),
    Substance("Valsartan acid", "C14H10N4O2", 0.43, "+-", 2e3, 20),
    Substance("Gabapentin lactam", "C9H15NO", 0.50, "+", 2e3, 12),
)
LABELLED = (
    Substance("Benzotriazole-d4", "C6HD4N3", 0.32, "+-"),
    Substance("Sulfamethoxazole-13C6", "C4[13C]6H11N3O3S", 0.37, "+-"),
    Substance("Bezafibrate-d6", "C19H14D6ClNO4", 0.70, "+-"),
    Substance("Diclofenac-d4", "C14H7D4Cl2NO2", 0.79, "+-"),
    Substance("Valsartan-d9", "C24H20D9N5O3", 0.67, "+-"),
    Substance("Olmesartan-d6", "C24H20D6N6O3", 0.45, "+-"),
    Substance("Telmisartan-d7", "C33H23D7N4O2", 0.74, "+-"),
)
# From the laboratory's plastics and solvents, and so in the blanks too.
CONTAMINANTS = (
    Substance("Dibutyl phthalate", "C16H22O4", 0.87, "+", 8e4),
    Substance("Oleamide", "C18H35NO", 0.94, "+", 5e4),
    Substance("Lauryl sulfate", "C12H26O4S", 0.85, "-", 6e4),
    Substance("Palmitic acid", "C16H32O2", 0.96, "-", 9e4),
    Substance("Azelaic acid", "C9H16O4", 0.41, "-", 1e4),
)
_SOLVENT_IONS = {"positive": (102.1277, 149.0233, 279.1591), "negative": (112.9856, 119.0363, 174.9560)}
_ADDUCT = {"positive": "[M+Na]+", "negative": "[M-H+FA]-"}


def organic_matter(count: int, seed: int = 0) -> list[Substance]:
    """Made-up dissolved organic matter. Treatment takes out the hydrogen-rich part, and forms some oxidised."""
    rng, substances = np.random.default_rng(seed), []
    for number in range(count):
        carbons, nitrogens = int(rng.integers(7, 26)), int(rng.choice([0, 0, 1, 1, 2]))
        oxygens = max(round(carbons * rng.uniform(0.1, 0.6)), 1)
        dbe = int(rng.integers(1, carbons // 2 + 2))
        hydrogens = 2 * (carbons + 1 - dbe) + nitrogens
        formula = (
            f"C{carbons}H{hydrogens}" + f"N{nitrogens}" * bool(nitrogens) + f"O{oxygens}" + "S" * (number % 9 == 0)
        )
        retention = float(0.5 + 0.47 * np.tanh(2 * (0.3 - oxygens / carbons + rng.normal(0, 0.22))))
        passing = float(np.exp(2.8 - 2.4 * hydrogens / carbons + rng.normal(0, 0.6)))
        modes = str(rng.choice(["+", "+-"] if nitrogens else ["-", "-", "+", "+-"]))
        substances.append(Substance("", formula, retention, modes, float(10 ** rng.uniform(2.5, 4.8)), passing))
    return substances


def internal_standards(instrument: Instrument = QTOF) -> list[InternalStandard]:
    return [InternalStandard(item.name, item.rt_s(instrument), monoisotopic_mass(item.formula)) for item in LABELLED]


_patterns: dict[str, Spectrum] = {}


def _neutral_pattern(formula: str) -> Spectrum:
    if formula not in _patterns:
        clusters = list(molmass.Formula(formula).spectrum(min_intensity=0.05).values())
        masses, abundances = np.array([(cluster.mass, cluster.intensity) for cluster in clusters]).T
        _patterns[formula] = Spectrum(masses, abundances / abundances[0])
    return _patterns[formula]


def simulate_injection(
    name: str, substances: list[Substance], polarity: str, instrument: Instrument = QTOF, seed: int = 0
) -> Run:
    """One run, with its own drift in time and its own scatter in response. Every fourth compound forms an adduct."""
    rng, peaks = np.random.default_rng(seed), []
    delay, bend = instrument.fwhm_s * rng.normal(0, [0.5, 0.8])
    for substance in (item for item in substances if ("+" if polarity == "positive" else "-") in item.modes):
        masses, abundances = _neutral_pattern(substance.formula)
        rt_s = substance.rt_s(instrument) + delay + bend * np.sin(np.pi * substance.retention)
        height = substance.height * np.exp(rng.normal(0, 0.08))
        peaks.append(Elution(Spectrum(masses + SIGNS[polarity] * PROTON_MASS, abundances), rt_s, height))
        if round(masses[0]) % 4 == 0:
            adduct = np.asarray(ion_form(_ADDUCT[polarity]).mz(masses))
            peaks.append(Elution(Spectrum(adduct, abundances), rt_s, 0.2 * height))
    solvent = Spectrum(np.array(_SOLVENT_IONS[polarity]), np.array([1, 0.5, 0.2]))
    background = [Background(solvent, lambda times: 40 * instrument.threshold * (1 + times / times[-1]))]
    run = simulate_run(name, peaks, background, instrument, seed, {"instrument": "simulated LC-QTOF"})
    return run.changed(polarity=polarity)


def simulate_study(matter: int = 260, replicates: int = 3) -> list[tuple[Run, str]]:
    """Each run with its group, which is influent, effluent or blank."""
    influent = [*POLLUTANTS, *organic_matter(matter)]
    effluent = [replace(item, height=item.height * item.passing) for item in influent]
    runs: list[tuple[Run, str]] = []
    for polarity in SIGNS:
        for group, substances in {"influent": influent, "effluent": effluent, "blank": []}.items():
            for replicate in range(1, (2 if group == "blank" else replicates) + 1):
                name = f"wastewater_{group}_{polarity[:3]}_{replicate}"
                present = [*substances, *LABELLED, *CONTAMINANTS]
                runs.append((simulate_injection(name, present, polarity, seed=len(runs)), group))
    return runs
