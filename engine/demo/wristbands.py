"""A simulated study of silicone wristbands on a unit-mass GC-MS, laid out like that of Bergmann et al. 2018.

It has the demo's 48 compounds, of which the lab owns standards for two in three.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd

from engine.chemistry import composition
from engine.demo import model_spectra as models
from engine.demo.compounds import ALKANE, Compound, retention_s, standards
from engine.demo.simulator import Background, Elution, Instrument, simulate_run
from engine.response.model import PUBLISHED, REFERENCE_PG_UL
from engine.response.properties import chemical_properties
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tolerance import UNIT

INSTRUMENT = Instrument(start_s=240, end_s=1860, resolution=None, stray_ions_per_scan=8)
# This instrument's response against the paper's, and how far a chemical's own lies from Eq. 1, in logs.
_SENSITIVITY, _SCATTER = 0.02, 0.1
# The liner holds back this much of every injection, which gives the lines an intercept.
_LOST_PG_UL = 8.0
# The area of the simulator's peak of height 1, in widths at half height.
_AREA_PER_WIDTH = 1.08


@dataclass(frozen=True)
class Injection:
    name: str
    role: str
    level_pg_ul: float | None = None


INJECTIONS = (
    Injection("mix_0100", "calibration", 100),
    *(Injection(f"mix_0500_{replicate}", "calibration", 500) for replicate in "abc"),
    Injection("mix_2500", "calibration", 2500),
    Injection("check_before", "check", 500),
    Injection("solvent_before", "blank"),
    *(Injection(f"person_{number}", "sample") for number in (1, 2)),
    Injection("overspike", "spike", 500),
    Injection("solvent_after", "blank"),
    Injection("check_after", "check", 500),
)


@cache
def library() -> list[Entry]:
    entries = []
    for item in standards():
        mz, abundance = merge_ions(*item.spectrum, UNIT)
        recorded = mz >= INSTRUMENT.lowest_mz
        details = {"cas": item.cas, "formula": item.formula, "compound_class": item.compound_class}
        entries.append(Entry(item.name, mz[recorded], 999 * abundance[recorded], rt_s=round(item.rt_s, 1), **details))  # type: ignore[arg-type]
    # On the usual column these two elute together, with one spectrum.
    para = next(entry for entry in entries if entry.name == "4-Methylphenol")
    return [*entries, replace(para, name="3-Methylphenol", cas="108-39-4", rt_s=(para.rt_s or 0) + 0.4)]


def stated() -> pd.DataFrame:
    """Model values: logP rises by about a half with each carbon, and a phenol's hydroxyl has 20.2 Å²."""
    rows = []
    for item in library():
        carbons, is_alkane = dict(composition(item.formula))["C"], item.compound_class == ALKANE
        logp, psa = (0.53 * carbons + 0.7, 0.0) if is_alkane else (0.48 * carbons - 1.4, 20.2)
        rows.append(
            {"name": item.name, "cas": item.cas, "formula": "", "smiles": "", "logp": round(logp, 2), "psa": psa}
        )
    return pd.DataFrame(rows).assign(mw=np.nan, fractional_abundance=np.nan)


def amounts(injection: Injection) -> dict[str, float]:
    """What an injection holds, in pg/µL."""
    names = [item.name for item in standards()]
    if injection.role == "sample":
        rng = np.random.default_rng([INJECTIONS.index(injection), 2])
        return {
            name: float(10 ** rng.uniform(1.3, 3.4)) for name in names if rng.random() < 0.6 or name == "4-Methylphenol"
        }
    step = 3 if injection.role == "check" else 1
    owned = [name for number, name in enumerate(names) if number % 3 != 2][::step]
    return dict.fromkeys(owned, injection.level_pg_ul) if injection.level_pg_ul else {}


def simulate_study() -> list[tuple[Injection, Run]]:
    """The runs in the order of injection. They are the same every time."""
    compounds, runs = standards(), []
    scatter = np.random.default_rng(21).normal(0, _SCATTER, len(compounds))
    predicted = PUBLISHED.log_response(chemical_properties(library(), stated()))
    responses = _SENSITIVITY * 10 ** (predicted[: len(compounds)] + scatter)
    bleed = Background(models.column_bleed(), lambda times: 20 + 600 * np.exp((times - INSTRUMENT.end_s) / 170))
    for seed, injection in enumerate(INJECTIONS):
        rng, held = np.random.default_rng([seed, 3]), amounts(injection)
        peaks = _skin_oils(rng) if injection.role in ("sample", "spike") else []
        for item, response in zip(compounds, responses, strict=True):
            if item.name in held:
                area = response * (held[item.name] - _LOST_PG_UL) / REFERENCE_PG_UL * rng.lognormal(0, 0.05)
                peaks.append(_elution(item, area, rng.normal(0, 0.15)))
        acquired = {"acquired": (datetime(2025, 3, 4, 8) + timedelta(minutes=40 * seed)).isoformat()}
        run = simulate_run(f"wristband_{injection.name}", peaks, [bleed], INSTRUMENT, seed, acquired)
        runs.append((injection, replace(run, name=f"simulated_{run.name}")))
    return runs


def _elution(item: Compound, base_peak_area: float, shift_s: float) -> Elution:
    mz, abundance = merge_ions(*item.spectrum, UNIT)
    height = base_peak_area / (_AREA_PER_WIDTH * INSTRUMENT.fwhm_s) / abundance[mz >= INSTRUMENT.lowest_mz].max()
    return Elution(item.spectrum, item.rt_s + shift_s, height)


def _skin_oils(rng: np.random.Generator) -> list[Elution]:
    """Fatty acids, which the library lacks."""
    acids = ((models.spectrum_of(models.fatty_acid(carbons)), 100 * carbons + 368) for carbons in range(8, 21))
    return [Elution(spectrum, retention_s(index), 20_000 * rng.lognormal(0, 1), 1.3) for spectrum, index in acids]
