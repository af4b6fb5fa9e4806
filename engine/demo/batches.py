"""Simulated sediment batches, as batch tables. The analytes are real; every area is drawn from a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from engine.quantitation.batch_table import batch_frame

LEVELS_NG = (0.05, 0.15, 0.5, 1.5, 5.0, 15.0, 50.0)
WEEKS = 12
_IS_NG, _IS_AREA, _SPIKE_NG = 10.0, 400_000.0, 10.0
_FIRST_DAY, _CYCLE = datetime(2025, 1, 6, 8), timedelta(minutes=35)


@dataclass(frozen=True)
class Compound:
    name: str
    standard: str
    rt_min: float
    response_factor: float
    # The area of a peak at S/N 3.
    noise_area: float
    typical_ng_g: float


COMPOUNDS = (
    Compound("PCB 28", "13C-PCB 28", 14.21, 1.05, 2600, 0.12),
    Compound("PCB 52", "13C-PCB 52", 15.48, 0.92, 1900, 0.25),
    Compound("PCB 101", "13C-PCB 101", 18.36, 0.98, 4200, 0.4),
    Compound("PCB 153", "13C-PCB 153", 21.77, 1.10, 2400, 0.8),
    Compound("PCB 180", "13C-PCB 180", 24.62, 0.88, 700, 0.05),
    Compound("4,4'-DDE", "13C-DDE", 19.42, 1.25, 7800, 0.9),
    Compound("4,4'-DDD", "13C-DDT", 20.95, 1.40, 3600, 0.2),
    Compound("4,4'-DDT", "13C-DDT", 22.31, 0.75, 3100, 0.06),
    Compound("BDE 47", "13C-BDE 47", 24.95, 0.64, 2900, 0.5),
    Compound("BDE 99", "13C-BDE 99", 27.58, 0.51, 1500, 0.015),
)
_NAMES = [compound.name for compound in COMPOUNDS]
_CAS = ["7012-37-5", "35693-99-3", "37680-73-2", "35065-27-1", "35065-29-3"]
_CAS += ["72-55-9", "72-54-8", "50-29-3", "5436-43-1", "60348-60-9"]


@dataclass(frozen=True, eq=False)
class _Vial:
    name: str
    type: str
    # Of each compound, or of all alike.
    true_ng: np.ndarray | float
    nominal_ng: np.ndarray | float = np.nan
    recovery: float = 1.0
    grams: float = np.nan
    dry_fraction: float = np.nan
    parent: str = ""
    blank_kind: str = ""
    certified: np.ndarray | float = np.nan


def weekly_batch(week: int) -> pd.DataFrame:
    """Week 1 to 12. Week 9 has a low recovery, week 12 a dirty blank and another, and 4,4'-DDT drifts from week 8."""
    random = np.random.default_rng(week)
    vials = routine_vials(random, COMPOUNDS, 8, f"W{week:02}")
    drift = np.where(np.array(_NAMES) == "4,4'-DDT", 1 - 0.048 * max(week - 7, 0), 1.0)
    for number, vial in enumerate(vials):
        if vial.name.startswith("Check"):
            vials[number] = replace(vial, true_ng=vial.true_ng * drift)
        elif week == WEEKS and vial.name == "Blank 2":
            vials[number] = replace(vial, true_ng=np.where(np.array(_NAMES) == "BDE 47", 0.8, 0.0))
        elif week in (9, WEEKS) and vial.name.endswith("-05"):
            vials[number] = replace(vial, recovery=0.17)
        elif vial.name == "DDT breakdown":
            broken = 0.03 + 0.02 * max(week - 7, 0)
            shares = pd.Series({"4,4'-DDT": 1 - broken, "4,4'-DDE": 0.2 * broken, "4,4'-DDD": 0.36 * broken})
            true_ng = 15 * shares.reindex(_NAMES, fill_value=0.0).to_numpy()
            vials[number] = replace(vial, true_ng=true_ng, nominal_ng=np.where(true_ng > 7.5, 15.0, np.nan))
    labels = {"instrument": "GC-MS 2" if week % 4 == 2 else "GC-MS 1", "analyst": f"Analyst {'AB'[week % 2]}"}
    start = _FIRST_DAY + timedelta(weeks=week)
    spikes = {"Control sample": _SPIKE_NG, "MDL spike": 0.4}
    controls = [_Vial(name, "spike", ng, ng, 0.85, 10.0) for name, ng in spikes.items()]
    parts = measure(vials, COMPOUNDS, random, start), measure(controls, COMPOUNDS, random, start + len(vials) * _CYCLE)
    table = pd.concat(parts, ignore_index=True).assign(**labels)
    extracted = table["sample_amount"].notna()
    return table.assign(
        cas=table["analyte"].map(dict(zip(_NAMES, _CAS, strict=True))),
        prep_batch=np.where(extracted, f"X{week:02}", ""),
        prepared=pd.Series(pd.Timestamp(start.date()) - pd.Timedelta(days=3), table.index).where(extracted),
    )


def recovery_series() -> pd.DataFrame:
    """A spike halved six times, in triplicate (as in Ragland et al. 2014), and seven low spikes for an MDL."""
    random = np.random.default_rng(0)
    vials = _calibrants() + [_Vial(f"Blank {n}", "blank", 0.0, grams=10) for n in range(1, 8)]
    vials += [_Vial(f"MDL spike {n}", "spike", 0.3, 0.3, random.normal(0.9, 0.04), 10) for n in range(1, 8)]
    for step in range(7):
        vials += [_Vial(f"Diluted 1 in {2**step} {copy}", "spike", 25, 25, 0.5**step, 10) for copy in "abc"]
    vials.append(_Vial("Check", "check", 5.0, 5.0))
    return measure(vials, COMPOUNDS, random, _FIRST_DAY).assign(instrument="GC-MS 2", analyst="Analyst A")


def large_batch(analytes: int, injections: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    compounds = [replace(COMPOUNDS[n % 10], name=f"Analyte {n + 1}", standard=f"IS {n % 21}") for n in range(analytes)]
    controls = len(routine_vials(random, compounds, 1, "S")) - 1
    return measure(routine_vials(random, compounds, injections - controls, "S"), compounds, random, _FIRST_DAY)


def _calibrants() -> list[_Vial]:
    return [_Vial(f"Cal {level:g} ng", "calibration", level, level) for level in LEVELS_NG]


def routine_vials(random: np.random.Generator, compounds: Sequence[Compound], samples: int, prefix: str) -> list[_Vial]:
    typical = np.array([compound.typical_ng_g for compound in compounds])

    def extract(name: str, kind: str, ng_g: np.ndarray, added: float = 0.0, parent: str = "") -> _Vial:
        grams, dry = round(random.normal(10, 0.2), 2), round(random.uniform(0.66, 0.74), 2)
        recovery = random.uniform(0.66, 0.95)
        return _Vial(name, kind, ng_g * grams * dry + added, added or np.nan, recovery, grams, dry, parent)

    contents = typical * random.lognormal(0, 0.7, (samples, len(typical)))
    field = [extract(f"{prefix}-{number + 1:02}", "sample", ng_g) for number, ng_g in enumerate(contents)]
    return [
        *_calibrants(),
        _Vial("Solvent", "blank", 0.0, blank_kind="instrument"),
        _Vial("DDT breakdown", "check", 15.0, 15.0),
        _Vial("Check 1", "check", 5.0, 5.0),
        *(extract(f"Blank {number}", "blank", 0 * typical) for number in (1, 2, 3)),
        *field,
        extract("Spike", "spike", contents[0], _SPIKE_NG, field[0].name),
        extract("Spike duplicate", "spike_duplicate", contents[0], _SPIKE_NG, field[0].name),
        replace(extract("Reference sediment", "reference", typical + 1), certified=typical + 1),
        _Vial("Check 2", "check", 5.0, 5.0),
    ]


def measure(
    vials: Sequence[_Vial], compounds: Sequence[Compound], random: np.random.Generator, start: datetime
) -> pd.DataFrame:
    shape = len(vials), len(compounds)
    own = pd.DataFrame([vars(compound) for compound in compounds])

    def of_vials(name: str) -> np.ndarray:
        return np.array([np.broadcast_to(getattr(vial, name), len(compounds)) for vial in vials])

    standard_of, standards = pd.factorize(own["standard"])
    noise = own["noise_area"].to_numpy() * random.lognormal(0, 0.05)
    signal = _IS_AREA * of_vials("recovery") * random.lognormal(0, 0.04, (len(vials), 1))
    is_noise = random.normal(0, 1, (len(vials), len(standards)))[:, standard_of]
    # Counting noise, which weighs more as the recovery falls.
    is_area = signal + 10 * np.sqrt(signal) * is_noise
    area = signal * own["response_factor"].to_numpy() * of_vials("true_ng") / _IS_NG
    area = area * random.normal(1, 0.01, shape) + noise * random.normal(0, 0.04, shape)
    peak, blank = (area > noise) | (of_vials("type") == "calibration"), of_vials("type") == "blank"
    shift = random.normal(0, 0.01, (len(vials), 1))
    per_row = {
        "injection": of_vials("name"),
        "type": of_vials("type"),
        "analyte": own["name"].to_numpy(),
        "area": np.where(peak, area, np.where(blank, noise * random.normal(1, 0.12, shape), np.nan)).round(),
        "is_name": own["standard"].to_numpy(),
        "is_area": is_area.round(),
        "nominal_amount": of_vials("nominal_ng"),
        "sample_amount": of_vials("grams"),
        "dry_fraction": of_vials("dry_fraction"),
        "parent": of_vials("parent"),
        "blank_kind": of_vials("blank_kind"),
        "certified_value": of_vials("certified"),
        "acquired": np.array([[start + number * _CYCLE] for number in range(len(vials))]),
        "rt_min": np.where(peak, own["rt_min"].to_numpy() + shift + random.normal(0, 0.004, shape), np.nan).round(3),
        "is_rt_min": (own.groupby("standard")["rt_min"].transform("last").to_numpy() - 0.01 + shift).round(3),
        "ion_ratio": np.where(peak, random.normal(0.65, 0.02, shape), np.nan).round(3),
        "area_source": np.where(peak, "peak", np.where(blank, "mdpa", "")),
    }
    columns = {name: np.broadcast_to(values, shape).ravel() for name, values in per_row.items()}
    return batch_frame(columns | {"is_amount": _IS_NG, "amount_unit": "ng", "sample_unit": "g"})
