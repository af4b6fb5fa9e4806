"""A review as the tables that are shown and exported."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.quantitation.batch_table import COLUMNS, batch_frame
from engine.quantitation.flags import OF_THE_LOD, flag_words, with_integration
from engine.quantitation.qc.rules import Censoring
from engine.quantitation.review import COMPARED, LIMITS, Review
from engine.quantitation.sample_results import reported
from engine.quantitation.settings import MODEL_NAMES, WEIGHT_NAMES
from engine.settings import Settings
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
    "sample_name",
    "reporting_limit",
    "reported",
    "basis",
]
LIMITS_IN_WORDS = (
    "MDPA: the limit from the minimum detectable peak area in the blanks. IDL: instrument detection limit. The final "
    "limit of detection (LOD) is the greater of those two. MDL: method detection limit. LOQ: limit of quantitation. "
    "DIN: by DIN 32645."
)


def figures(value: float | None, digits: int = 4) -> str:
    """A number to so many significant figures, without an exponent where a chemist would write none."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e10 else f"{value + 0.0:.{digits}g}"


def all_figures(values: Floats, digits: int) -> list[str]:
    """As `figures`, for many values at once."""
    whole = (np.abs(values) >= 10**digits - 1) & (np.abs(values) < 1e10)
    texts = np.full(len(values), "–", object)
    for form, chosen in (("%.0f", whole), (f"%.{digits}g", np.isfinite(values) & ~whole)):
        texts[chosen] = [form % value for value in (values[chosen] + 0.0).tolist()]
    return list(texts)


def size_text(injections: int, compounds: int) -> str:
    return f"{counted(injections, 'injection')} and {counted(compounds, 'compound')}"


def labelled(review: Review, injections: pd.Series) -> pd.Series:
    """Injections as they are shown, with their sample names. Anything else, such as "the batch", stays."""
    return injections.map(by_injection(review, "label")).fillna(injections)


def with_sample_names(review: Review, table: pd.DataFrame) -> pd.DataFrame:
    """A table of injections as it is exported."""
    return table.assign(sample_name=table["injection"].map(by_injection(review, "sample_name")).fillna(""))


def by_injection(review: Review, column: str) -> dict[str, str]:
    first = review.rows.loc[~review.rows["order"].duplicated(), ["injection", column]]
    return dict(zip(first["injection"], first[column], strict=True))


def results_table(review: Review) -> pd.DataFrame:
    """The `results.csv` of `ionsieve batch review`: a row per injection and analyte.

    Args:
        review: From `review_batch`.
    """
    rows = review.rows
    texts = np.where(rows["field"], np.array(reported(rows, review.settings.significant_figures), object), "")
    return rows.assign(injection=rows["given_name"], reported=texts)[RESULT_COLUMNS]


def remarks(review: Review, rows: pd.DataFrame, hidden: ArrayLike = 0) -> np.ndarray:
    """The flags of some rows in words, without the `hidden` ones and those of a limit that censors nothing here."""
    idle = int(OF_THE_LOD) * (review.rule_set.censoring is Censoring.MDL)
    return with_integration(rows["bits"].to_numpy() & ~(np.asarray(hidden) | idle), rows["integration_flags"])


def batch_table(review: Review) -> pd.DataFrame:
    """The table that was reviewed, with its exclusions."""
    stated = {name: review.rows[f"stated_{name}"] for name in ("mdl", "reporting_limit")}
    return batch_frame(review.rows[list(COLUMNS)].assign(**stated))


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
    rows, targets = review.rows, ~review.rows["is_surrogate"]
    return rows[
        next((chosen for chosen in (targets & rows["is_sample"], targets & rows["field"]) if chosen.any()), targets)
    ]


def limits_table(review: Review, injection: str = "") -> pd.DataFrame:
    """Each analyte's limits side by side (Ragland et al. 2014, Figure 1): in one injection, or the samples' median."""
    rows = review.rows[review.rows["injection"] == injection] if injection else _samples(review)
    groups = rows.groupby("analyte", sort=False)
    return groups[list(COMPARED)].median().assign(unit=groups["unit"].first()).reset_index()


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
    return pd.DataFrame(setting_texts(review.settings).items(), columns=["setting", "value"])


def setting_texts(settings: Settings) -> dict[str, str]:
    """Each setting's label, and its value as it is printed."""
    record, texts = settings.to_record(), {}
    for item in settings.describe():
        value = record[item.name]
        if value in (None, ""):
            texts[item.description.label] = "auto"
            continue
        text = ("yes" if value else "no") if item.kind is bool else f"{value:g}" if item.kind is float else str(value)
        texts[item.description.label] = text.replace("_", " ") + item.description.unit
    return texts
