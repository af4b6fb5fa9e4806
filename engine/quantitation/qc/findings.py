"""Measurements, and the findings that come of holding them against a rule set."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.quantitation.qc.rules import CHECKS, RuleSet, Status, limits_text

# So that 120.00000000000001 is within 120.
_ROUNDING = 1e-9


def measured(rows: pd.DataFrame, value: ArrayLike, *operands: ArrayLike, note: Any = "") -> pd.DataFrame:
    """A check's values for some rows of the results. `note` says why a value is NaN, or adds to one that is not."""
    numbers = dict(zip(("value", "a", "b", "c"), (value, *operands, np.nan, np.nan, np.nan), strict=False))
    columns = {name: np.broadcast_to(np.asarray(values, float), len(rows)) for name, values in numbers.items()}
    columns["value"] = np.where(np.isfinite(columns["value"]), columns["value"], np.nan)
    texts = {"injection": rows["injection"], "analyte": rows["analyte"], "note": note}
    return pd.DataFrame({"row": rows.index.to_numpy(), **columns, **_as_text(texts, len(rows))})


def _as_text(columns: Mapping[str, Any], length: int) -> dict[str, pd.Series]:
    """As plain objects: pandas would check every cell to make its own string type."""
    arrays = {name: np.broadcast_to(np.asarray(text, object), length) for name, text in columns.items()}
    return {name: pd.Series(array, dtype=object) for name, array in arrays.items()}


def reasons(*cases: tuple[ArrayLike, str]) -> np.ndarray:
    """For each row, the text of the first case that holds."""
    texts = np.array([text for _, text in cases] + [""], object)
    return texts[np.select([np.asarray(holds, bool) for holds, _ in cases], range(len(cases)), len(cases))]


def judge(check: str, values: pd.DataFrame, rule_set: RuleSet) -> pd.DataFrame:
    """Add the limits, severity and status to a check's values. Rows that no enabled rule covers are dropped."""
    rules = rule_set.of(check)
    chosen = np.full(len(values), -1)
    for number, rule in enumerate(rules):
        chosen[(values["analyte"] == rule.analyte).to_numpy() if rule.analyte else slice(None)] = number
    covered = np.array([*(rule.enabled for rule in rules), False])[chosen]
    findings, chosen = values if covered.all() else values[covered].reset_index(drop=True), chosen[covered]
    low = np.array([rule.low for rule in rules], float)[chosen]
    high = np.array([rule.high for rule in rules], float)[chosen]
    value = findings["value"].to_numpy()
    too_low = value <= low + _ROUNDING if CHECKS[check].strict else value < low - _ROUNDING
    outside = too_low | (value > high + _ROUNDING)
    status = reasons((np.isnan(value), Status.NOT_EVALUATED.value), (outside, Status.FAILED.value))
    status[status == ""] = Status.PASSED.value
    severity = np.array([rule.severity.value for rule in rules], object)[chosen]
    texts = _as_text({"check": check, "severity": severity, "status": status}, len(findings))
    return pd.concat([findings, pd.DataFrame({"low": low, "high": high, **texts})], axis=1)


def findings_of(measurements: Mapping[str, pd.DataFrame], rule_set: RuleSet) -> pd.DataFrame:
    """Every enabled rule's findings. A rule with nothing to judge gives one row, which is not evaluated."""
    parts = []
    for check in dict.fromkeys(rule.check for rule in rule_set.rules if rule.enabled):
        found = judge(check, measurements[check], rule_set) if len(measurements.get(check, ())) else None
        if found is None or found.empty:
            analytes = [rule.analyte for rule in rule_set.of(check) if rule.enabled]
            nowhere = pd.DataFrame({"injection": [""], "analyte": analytes[:1]}, index=[-1])
            found = judge(check, measured(nowhere, np.nan, note=CHECKS[check].lacking), rule_set)
        parts.append(found)
    if not parts:
        return judge("is_area", measured(pd.DataFrame({"injection": [], "analyte": []}), []), rule_set)
    return pd.concat(parts, ignore_index=True)


def qc_table(findings: pd.DataFrame) -> pd.DataFrame:
    """The findings as they are exported."""
    table = findings.rename(columns={"check": "rule"})
    table["title"] = findings["check"].map({name: about.title for name, about in CHECKS.items()})
    table["unit"] = findings["check"].map({name: about.unit for name, about in CHECKS.items()})
    return table[
        ["rule", "title", "injection", "analyte", "status", "value", "unit", "low", "high", "severity", "note"]
    ]


def rule_summary(findings: pd.DataFrame) -> pd.DataFrame:
    """A row per check. It has passed only if everything that it applies to was evaluated."""
    rows = []
    for check, group in findings.groupby("check", sort=False):
        counts = {status: int((group["status"] == status.value).sum()) for status in Status}
        notes: Sequence[str] = group.loc[group["status"] == Status.NOT_EVALUATED.value, "note"].unique()
        status = next(item for item in (Status.FAILED, Status.NOT_EVALUATED, Status.PASSED) if counts[item]).value
        limits = group[["low", "high"]].drop_duplicates()
        rows.append(
            {
                "check": check,
                "title": CHECKS[check].title,
                "limits": limits_text(check, *limits.iloc[0]) if len(limits) == 1 else "by analyte",
                "status": "partly evaluated" if status == Status.NOT_EVALUATED and counts[Status.PASSED] else status,
                "passed": counts[Status.PASSED],
                "failed": counts[Status.FAILED],
                "not_evaluated": counts[Status.NOT_EVALUATED],
                "note": "; ".join(notes),
            }
        )
    columns = ["check", "title", "limits", "status", "passed", "failed", "not_evaluated", "note"]
    return pd.DataFrame(rows, columns=columns)
