"""The checks of Bergmann et al. 2018: overspike recovery, two instruments, and the blanks and standards of each set."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.quantitation.qc.rules import BERGMANN_2018, RuleSet
from engine.quantitation.qc.standards import review_sets
from engine.response.model import ResponseModel, concentration
from engine.response.properties import properties_of
from engine.response.standards import reference_responses
from engine.spectra.identity import name_key


@dataclass(frozen=True, eq=False)
class Recovery:
    # Figure 3: a row per run and chemical found.
    chemicals: pd.DataFrame
    # Figure 2: a row per run.
    runs: pd.DataFrame


def overspike_recovery(
    spikes: pd.DataFrame, properties: pd.DataFrame, model: ResponseModel, runs: Collection[str] = ()
) -> Recovery:
    """How near the predicted responses bring known amounts. Measured responses are left out: they are not on trial.

    `spikes` is a table of standards; `runs` adds those in which nothing was found.
    """
    found = spikes[spikes["response"] > 0].reset_index(drop=True)
    amount = concentration(found["response"], 10 ** model.log_response(properties_of(properties, found["name"])))
    ratio = amount / found["nominal_pg_ul"]
    within = (ratio.between(1 / model.factor, model.factor)).where(ratio.notna() & ~found["poor"].astype(bool))
    chemicals = found.assign(concentration_pg_ul=amount, recovery_pct=100 * ratio, model=model.label)
    chemicals["within_interval"] = within.map({True: "yes", False: "no"}).astype(object).fillna("")
    by_run = chemicals.assign(within=within.astype(float), sound=(100 * ratio).where(within.notna())).groupby("run")
    summary = pd.DataFrame(
        {
            "detections": by_run.size(),
            "poor_pct": 100 * by_run["poor"].mean().astype(float),
            "within_pct": 100 * by_run["within"].mean(),
            "median_recovery_pct": by_run["sound"].median(),
        }
    ).reindex(list(dict.fromkeys([*runs, *spikes["run"]])))
    summary = summary.fillna({"detections": 0}).astype({"detections": int}).assign(model=model.label)
    return Recovery(chemicals, summary.rename_axis("run").reset_index())


def compare_instruments(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """From two tables of standards, each chemical's responses at 500 pg/µL, and their difference over their mean."""
    sides = [10 ** reference_responses(standards)["log_response"] for standards in (first, second)]
    names = {name_key(name): name for side in reversed(sides) for name in side.index}
    table = pd.concat([side.rename(index=name_key) for side in sides], axis=1, keys=["first", "second"])
    table["difference_pct"] = 200 * (table["second"] - table["first"]).abs() / (table["first"] + table["second"])
    if table["difference_pct"].isna().all():
        raise InputError("the two have no soundly measured chemical in common")
    table["ratio"] = table["second"] / table["first"]
    table = table.rename(index=names, columns={"first": "first_response", "second": "second_response"})
    return table.rename_axis("name").reset_index()


def set_findings(
    concentrations: pd.DataFrame,
    sequence: Mapping[str, tuple[str, float | None]],
    verified: Collection[str],
    rule_set: RuleSet = BERGMANN_2018,
) -> pd.DataFrame:
    """The QC findings on a sequence of runs, each with its role and pg/µL, in the order in which they ran.

    A verification compound is judged by its measured response: a prediction is too rough to hold to 30%.
    """
    rows = []
    for run, (role, level) in sequence.items():
        found = concentrations[concentrations["run"] == run]
        amounts = dict(
            zip(found["name"], found["concentration_pg_ul"].where(found["basis"] == "measured"), strict=True)
        )
        names = list(verified) if role == "check" else list(amounts) if role == "blank" else []
        for name in names or [""]:
            nominal = level if role == "check" and name and level else np.nan
            rows.append((run, role, name, amounts.get(name, np.nan), name in amounts, nominal))
    table = pd.DataFrame(rows, columns=["injection", "type", "analyte", "amount", "detected", "nominal_amount"])
    return review_sets(table, rule_set)
