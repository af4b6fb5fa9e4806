"""From responses to concentrations, for one table, one run or a cohort."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from engine.deconvolution.flags import SEPARATOR, Flag, has_flag, is_tentative
from engine.response.model import ResponseModel, concentration, expected_responses
from engine.response.properties import properties_of
from engine.spectra.identity import name_key

OUTSIDE_DOMAIN, BELOW_LOQ, OUTSIDE_STANDARDS = "outside_domain", "below_loq", "outside_standards"
_AMOUNTS = ["concentration_pg_ul", "concentration_low_pg_ul", "concentration_high_pg_ul"]


def estimate(model: ResponseModel, properties: pd.DataFrame, response: Any) -> pd.DataFrame:
    """For each row of properties and its response: the concentration, with its interval, basis and flags."""
    expected, response = expected_responses(model, properties), np.asarray(response, float)
    amount = concentration(np.where(response >= 0, response, np.nan), expected["response_used"])
    loq = concentration(model.loq_response or np.nan, expected["response_used"])
    flags = pd.DataFrame(
        {
            OUTSIDE_DOMAIN: expected["outside"] != "",
            BELOW_LOQ: amount < loq,
            OUTSIDE_STANDARDS: (amount < expected["lowest_pg_ul"]) | (amount > expected["highest_pg_ul"]),
        }
    )
    negative = np.where(response < 0, "the response is below zero", "")
    return pd.DataFrame(
        {
            **expected[["predicted_response", "measured_response"]],
            **dict(zip(_AMOUNTS, (amount, amount / expected["factor"], amount * expected["factor"]), strict=True)),
            "loq_pg_ul": loq,
            "basis": expected["basis"],
            "model": model.label,
            "property_sources": expected["property_sources"],
            "flags": [SEPARATOR.join(flags.columns[row]) for row in flags.to_numpy(bool)],
            "reason": [_joined(parts) for parts in zip(expected["reason"], expected["outside"], negative, strict=True)],
        }
    )


def _joined(parts: Any) -> str:
    """Lists of flags or reasons as one, each said once."""
    return SEPARATOR.join(dict.fromkeys(filter(None, SEPARATOR.join(parts).split(SEPARATOR))))


def named_hits(components: pd.DataFrame) -> pd.DataFrame:
    """The rows of a components table that have a name which no reviewer rejected."""
    hits = components.assign(review=components.get("review", ""))
    hits = hits[(hits["name"] != "") & (hits["review"] != "rejected")].reset_index(drop=True)
    # Libraries spell one chemical in several ways.
    return hits.assign(name=hits.groupby(hits["name"].map(name_key))["name"].transform("first"))


def quantify(components: pd.DataFrame, properties: pd.DataFrame, model: ResponseModel) -> pd.DataFrame:
    """A row per run and chemical. Isomers that cannot be told apart share a row, with their sum."""
    hits = named_hits(components)
    chemicals = properties_of(properties, hits["name"])
    # Row by row, because runs may differ in which of a chemical's ions they recorded.
    seen = hits["fractional_abundance"]
    stated = (chemicals["fractional_abundance_source"] == "table") & ~hits["flags"].map(_other_base).astype(bool)
    own = seen.notna() & ~stated
    chemicals.loc[own, "fractional_abundance"] = seen[own]
    chemicals.loc[own, "fractional_abundance_source"] = "library"
    amounts = estimate(model, chemicals.assign(base_mz=hits["base_mz"]), hits["base_peak_area"])
    amounts["flags"] = [_joined(pair) for pair in zip(hits["flags"], amounts["flags"], strict=True)]
    found = hits[["run", "name", "cas", "rt_min", "match", "base_mz"]].assign(response=hits["base_peak_area"])
    table = pd.concat([found, amounts, hits["review"]], axis=1)
    grouped = hits["group"] != ""
    sums = [_summed(rows, group) for (_, group), rows in table[grouped].groupby([hits["run"], hits["group"]])]
    return pd.concat([table[~grouped], *sums]).sort_index().reset_index(drop=True)


def _other_base(flags: str) -> bool:
    return has_flag(flags, Flag.OTHER_BASE_PEAK)


def _summed(rows: pd.DataFrame, group: str) -> pd.DataFrame:
    row = rows.iloc[:1].assign(name=group, cas="", match=rows["match"].min(), loq_pg_ul=rows["loq_pg_ul"].max())
    if len(rows) > 1:
        row[["predicted_response", "measured_response"]] = np.nan
    for column in ("response", *_AMOUNTS):
        row[column] = rows[column].sum(skipna=False)
    for column in ("basis", "property_sources", "flags", "reason"):
        row[column] = _joined(rows[column])
    row["review"] = "accepted" if (rows["review"] == "accepted").all() else ""
    return row


def standards_of(components: pd.DataFrame, levels: Mapping[str, float]) -> pd.DataFrame:
    """A table of standards from runs of known pg/µL. A tentative hit counts only once a reviewer accepts it."""
    hits = named_hits(components)
    hits = hits[hits["run"].isin(list(levels))]
    tentative = hits["flags"].map(is_tentative).astype(bool) & (hits["review"] != "accepted")
    columns = {"nominal_pg_ul": hits["run"].map(levels).astype(float), "response": hits["base_peak_area"]}
    return (
        hits[["run", "name", "base_mz"]]
        .assign(**columns, poor=tentative | (hits["group"] != ""))
        .reset_index(drop=True)
    )


def cohort_table(
    concentrations: pd.DataFrame, runs: Sequence[str], model: str, missed: Mapping[str, Sequence[str]] | None = None
) -> pd.DataFrame:
    """Samples × chemicals in pg/µL. An empty cell is a non-detect, unless the row's `notes` say otherwise.

    `missed` has, for each run, the chemicals that it could not have shown.
    """
    rows = concentrations[concentrations["run"].isin(list(runs))]
    chemicals = rows.groupby("name")["rt_min"].median().sort_values(kind="stable").index
    amounts = rows.groupby(["run", "name"])["concentration_pg_ul"].sum(min_count=1).unstack()
    shown = set(map(name_key, chemicals))
    notes = {
        run: [f"{name}: not searched" for name in (missed or {}).get(run, ()) if name_key(name) in shown]
        for run in runs
    }
    for row in rows.itertuples():
        if np.isnan(row.concentration_pg_ul):
            notes[row.run].append(f"{row.name}: found, but {row.reason}")
        elif is_tentative(row.flags):
            notes[row.run].append(f"{row.name}: {row.flags.replace(SEPARATOR, ', ')}")
    about = pd.DataFrame({"unit": "pg/µL", "model": model, "notes": [" | ".join(notes[run]) for run in runs]})
    wide = amounts.reindex(index=list(runs), columns=chemicals).reset_index(drop=True)
    return pd.concat([pd.DataFrame({"run": list(runs)}), wide, about], axis=1)
