"""Linearity, and the two limits of quantitation of Bergmann et al. 2018."""

import numpy as np
import pandas as pd

from engine.response.model import REFERENCE_PG_UL, ResponseModel, concentration, expected_responses
from engine.response.regression import regress
from engine.response.standards import sound
from engine.spectra.identity import name_key
from engine.stats import student_t

_FEWEST = 3
LINEAR_R2 = 0.97


def variation_response(standards: pd.DataFrame, confidence: float = 0.95) -> float | None:
    """The mean over chemicals of one-tailed t × standard deviation; None without three replicates of anything.

    Of several replicated levels, the one nearest to 500 pg/µL is taken.
    """
    spread = sound(standards).groupby(["nominal_pg_ul", "name"])["response"].agg(["std", "size"])
    spread = spread[spread["size"] >= _FEWEST]
    if spread.empty:
        return None
    level = min(spread.index.unique("nominal_pg_ul"), key=lambda level: abs(np.log(level / REFERENCE_PG_UL)))
    chosen = spread.loc[level]
    factors = [student_t(confidence, size - 1) for size in chosen["size"]]
    return float((chosen["std"] * factors).mean()) or None


def linearity(standards: pd.DataFrame) -> pd.DataFrame:
    """A row per chemical: its straight line over the levels, and the LOQ at which that line reaches zero."""
    rows = []
    for name, own in sound(standards).groupby("name", sort=False):
        levels = own["nominal_pg_ul"].to_numpy(float)
        row = {"name": name, "levels": len(set(levels)), "reason": f"found at fewer than {_FEWEST} levels"}
        if len(set(levels)) >= _FEWEST:
            fit = regress({"level": levels}, own["response"].to_numpy(float), ["level"])
            intercept, slope = fit.coefficients
            crosses = slope > 0 and -intercept / slope > 1e-9 * levels.max()
            row |= {"slope": slope, "intercept": intercept, "adjusted_r2": fit.adjusted_r2}
            row["linear"] = "yes" if slope > 0 and fit.adjusted_r2 > LINEAR_R2 else "no"
            row["loq_extrapolation_pg_ul"] = -intercept / slope if crosses else np.nan
            row["reason"] = "" if crosses else "the line does not reach zero at a concentration above zero"
        rows.append(row)
    numbers = ["levels", "slope", "intercept", "adjusted_r2", "loq_extrapolation_pg_ul"]
    table = pd.DataFrame(rows, columns=["name", *numbers, "linear", "reason"])
    return table.astype(dict.fromkeys(numbers, float) | {"linear": object}).fillna({"linear": ""})


def limits_table(model: ResponseModel, properties: pd.DataFrame, standards: pd.DataFrame) -> pd.DataFrame:
    """A row per chemical, with its LOQ both ways and its linearity."""
    expected = expected_responses(model, properties)
    lines = linearity(standards)
    lines = lines.set_index(lines["name"].map(name_key)).reindex(properties["name"].map(name_key))
    lines = lines.reset_index(drop=True).fillna({"reason": "no standard", "linear": ""})
    unreplicated = "" if model.loq_response else f"no level was injected {_FEWEST} times"
    reasons = zip(expected["reason"], lines["reason"], strict=True)
    return pd.DataFrame(
        {
            "name": properties["name"].to_numpy(),
            "loq_variation_pg_ul": concentration(model.loq_response or np.nan, expected["response_used"]),
            **lines[["loq_extrapolation_pg_ul", "levels", "slope", "intercept", "adjusted_r2", "linear"]],
            "basis": expected["basis"],
            "model": model.label,
            "reason": ["; ".join(filter(None, (unreplicated or first, second))) for first, second in reasons],
        }
    )
