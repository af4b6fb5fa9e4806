"""Measurements, and the findings that come of holding them against a rule set."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.quantitation.qc.checks import CHECKS, limits_text
from engine.quantitation.qc.rules import RuleSet, Status

# So that 120.00000000000001 is within 120.
_ROUNDING = 1e-9
_STATUSES = np.array([Status.PASSED.value, Status.FAILED.value, Status.NOT_EVALUATED.value], object)


def measured(
    rows: pd.DataFrame, value: ArrayLike, *operands: ArrayLike, note: Any = "", fails: ArrayLike = False
) -> pd.DataFrame:
    """A check's values for some rows of the results. `note` says why a value is NaN, or adds to one that is not.

    Where `fails` holds, no limit can pass the value.
    """
    numbers = dict(zip(("value", "a", "b", "c"), (value, *operands, np.nan, np.nan, np.nan), strict=False))
    columns = {name: np.broadcast_to(np.asarray(values, float), len(rows)) for name, values in numbers.items()}
    columns["value"] = np.where(np.isfinite(columns["value"]), columns["value"], np.nan)
    columns["fails"] = np.broadcast_to(np.asarray(fails, bool), len(rows))
    texts = {"injection": rows["injection"], "analyte": rows["analyte"], "note": note}
    columns |= {name: np.broadcast_to(np.asarray(text, object), len(rows)) for name, text in texts.items()}
    return _frame({"row": rows.index.to_numpy(), **columns})


def _frame(columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Text stays as plain objects: pandas would check every cell to make its own string type."""
    index = pd.RangeIndex(len(columns["row"]))
    texts = {
        name: pd.Series(array, index, object, copy=False) for name, array in columns.items() if array.dtype == object
    }
    return pd.DataFrame({**columns, **texts}, index, copy=False)


def reasons(*cases: tuple[ArrayLike, str]) -> np.ndarray:
    """For each row, the text of the first case that holds."""
    texts = np.array([text for _, text in cases] + [""], object)
    return texts[np.select([np.asarray(holds, bool) for holds, _ in cases], range(len(cases)), len(cases))]


def judge(check: str, values: pd.DataFrame, rule_set: RuleSet) -> pd.DataFrame:
    """Add the limits, severity and status to a check's values. Rows that no enabled rule covers are dropped."""
    return _frame(_judged(check, values, rule_set))


def _judged(check: str, values: pd.DataFrame, rule_set: RuleSet) -> dict[str, np.ndarray]:
    rules, chosen = rule_set.of(check), np.full(len(values), -1)
    for number, rule in enumerate(rules):
        if rule.analyte:
            names = [name for name in values["analyte"].unique() if rule_set.key(name) == rule_set.key(rule.analyte)]
        chosen[values["analyte"].isin(names).to_numpy() if rule.analyte else slice(None)] = number
    covered = np.array([*(rule.enabled for rule in rules), False])[chosen]
    found = {str(name): column.to_numpy()[slice(None) if covered.all() else covered] for name, column in values.items()}
    chosen, value = chosen[covered], found["value"]
    for name in ("low", "high", "reject_below"):
        found[name] = np.array([getattr(rule, name) for rule in rules], float)[chosen]
    strict = CHECKS[check].strict or (rule_set.legacy and check == "check_share")
    too_low = value <= found["low"] + _ROUNDING if strict else value < found["low"] - _ROUNDING
    outside = too_low | (value > found["high"] + _ROUNDING) | found["fails"]
    return found | {
        "strict": np.full(len(value), strict),
        "check": np.array([check] * len(rules), object)[chosen],
        "severity": np.array([rule.severity.value for rule in rules], object)[chosen],
        "status": _STATUSES[np.where(np.isnan(value), 2, outside)],
    }


def findings_of(measurements: Mapping[str, pd.DataFrame], rule_set: RuleSet) -> pd.DataFrame:
    """Every enabled rule's findings. A rule with nothing to judge gives one row, which is not evaluated."""
    parts, nowhere = [], measured(pd.DataFrame({"injection": [""], "analyte": [""]}, index=[-1]), np.nan)
    for check in dict.fromkeys(rule.check for rule in rule_set.rules if rule.enabled):
        found = _judged(check, measurements[check], rule_set) if len(measurements.get(check, ())) else None
        if found is None or not len(found["row"]):
            analyte = next(rule.analyte for rule in rule_set.of(check) if rule.enabled)
            found = _judged(check, nowhere.assign(analyte=analyte) if analyte else nowhere, rule_set)
            found["note"] = np.array([CHECKS[check].lacking], object)
        parts.append(found)
    parts = parts or [_judged("is_area", nowhere.iloc[:0], rule_set)]
    return _frame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def with_status(findings: pd.DataFrame, status: Status) -> pd.DataFrame:
    return findings[findings["status"].to_numpy() == status.value]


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
    for check, group in findings[["check", "status", "note", "low", "high", "strict"]].groupby("check", sort=False):
        counts = {status: int((group["status"].to_numpy() == status.value).sum()) for status in Status}
        notes: Sequence[str] = with_status(group, Status.NOT_EVALUATED)["note"].unique()
        status = next(item for item in (Status.FAILED, Status.NOT_EVALUATED, Status.PASSED) if counts[item]).value
        limits = group[["low", "high", "strict"]].drop_duplicates()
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
