"""A review as the tables that are shown and exported."""

import math

import numpy as np
import pandas as pd

from engine.quantitation.flags import Flag, flag_words
from engine.quantitation.review import LIMITS, Review
from engine.quantitation.settings import MODEL_NAMES, WEIGHT_NAMES
from engine.wording import counted

RESULT_COLUMNS = ["injection", "analyte", "amount", "concentration", "lod_mdpa", "lod_idl", "lod_hv", "lod", "flags"]
RESULT_COLUMNS += [
    "qualifiers",
    "type",
    "unit",
    "decision_limit",
    "loq",
    "mdl",
    "accuracy_pct",
    "recovery_pct",
    "batch",
]


def figures(value: float | None, digits: int = 4) -> str:
    """A number to so many significant figures, without an exponent where a chemist would write none."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e10 else f"{value + 0.0:.{digits}g}"


def size_text(injections: int, compounds: int) -> str:
    return f"{counted(injections, 'injection')} and {counted(compounds, 'compound')}"


def results_table(review: Review) -> pd.DataFrame:
    return review.rows.assign(injection=review.rows["given_name"])[RESULT_COLUMNS]


def _three_figures(value: float) -> str:
    """With trailing zeros, which tell a reader the precision."""
    return figures(value, 3) if abs(value) >= 99.95 else f"{value:#.3g}"


def reported(rows: pd.DataFrame) -> list[str]:
    """Each result as a report gives it: a non-detect as "< LOD", never as a number."""
    texts = []
    for bits, value, lod in zip(rows["bits"], rows["concentration"], rows["lod"], strict=True):
        if bits & int(Flag.NO_PEAK | Flag.BELOW_LOD):
            texts.append(f"< {_three_figures(lod)}" if math.isfinite(lod) else "not detected")
        elif math.isfinite(value):
            texts.append(_three_figures(value))
        else:
            texts.append("above the curve" if bits & int(Flag.ABOVE_CURVE) else "no result")
    return texts


def curves_table(review: Review) -> pd.DataFrame:
    records = []
    for analyte in review.analytes.values():
        record = {"analyte": analyte.name, "model": MODEL_NAMES[analyte.model], "weight": WEIGHT_NAMES[analyte.weight]}
        numbers = dict(zip(("intercept", "slope", "quadratic"), analyte.coefficients, strict=True))
        numbers |= {name: getattr(analyte.curve, name, np.nan) for name in ("r2", "rsd_pct", "rse_pct")}
        numbers |= {"points": len(analyte.points), "blanks": len(analyte.blank_rows), "sac": analyte.sac}
        words = {"flags": flag_words([int(analyte.flags)])[0], "notes": " ".join(analyte.notes)}
        records.append(record | numbers | {"idl_amount": analyte.idl_amount} | words)
    return pd.DataFrame(records)


def _samples(review: Review) -> pd.DataFrame:
    """The samples, or whatever comes nearest in a batch that has none."""
    rows = review.rows[review.rows["role"] != "surrogate"]
    return next((rows[chosen] for chosen in (rows["type"] == "sample", rows["field"]) if chosen.any()), rows)


def limits_table(review: Review, injection: str = "") -> pd.DataFrame:
    """Each analyte's limits side by side (Ragland et al. 2014, Figure 1): in one injection, or the samples' median."""
    rows = review.rows[review.rows["injection"] == injection] if injection else _samples(review)
    groups = rows.groupby("analyte", sort=False)
    return groups[list(LIMITS)].median().assign(unit=groups["unit"].first()).reset_index()


def typical_row(review: Review, analyte: str, limit: str, injection: str = "") -> int | None:
    """The row behind a cell of `limits_table`: the injection's own, or the sample nearest to the median."""
    rows = review.rows[review.rows["injection"] == injection] if injection else _samples(review)
    values = rows.loc[rows["analyte"] == analyte, limit]
    if values.isna().all():
        return int(values.index[0]) if len(values) else None
    return int((values - values.median()).abs().idxmin())


def censoring_table(review: Review) -> pd.DataFrame:
    """How many of the samples' peaks each limit would censor."""
    rows = _samples(review)
    rows = rows[(rows["type"] == "sample") & rows["amount"].notna()]
    records = []
    for name, title in LIMITS.items():
        limit = rows[f"{name}_amount"]
        judged = int(limit.notna().sum())
        censored = int((rows["amount"] * (1 + 1e-9) < limit).sum())
        numbers = {"censored": censored, "censored_pct": 100 * censored / judged} if judged else {}
        records.append({"method": title, "peaks": judged, "without_limit": len(rows) - judged} | numbers)
    return pd.DataFrame(records, columns=["method", "peaks", "censored", "censored_pct", "without_limit"])


def settings_table(review: Review) -> pd.DataFrame:
    record = review.settings.to_record()
    rows = []
    for item in review.settings.describe():
        value = record[item.name]
        text = ("yes" if value else "no") if item.kind is bool else f"{value:g}" if item.kind is float else str(value)
        rows.append((item.description.label, text.replace("_", " ") + item.description.unit))
    return pd.DataFrame(rows, columns=["setting", "value"])
