"""Rule sets as tables, which the page exports and the command reads."""

from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Source, TableSettings, read_table
from engine.quantitation.qc.rules import Rule, RuleSet, Severity

_COLUMNS = ["check", "analyte", "low", "high", "severity", "enabled", "source", "reject_below", "censoring", "is_added"]
_SWITCH = {"": True, "true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def rules_table(rule_set: RuleSet) -> pd.DataFrame:
    table = pd.DataFrame(rule_set.to_record()["rules"], columns=_COLUMNS)
    table = table.astype({"low": float, "high": float, "reject_below": float, "severity": str})
    return table.assign(censoring=rule_set.censoring.value, is_added=rule_set.is_added.value)


def read_rule_set(source: Source, settings: TableSettings | None = None, notes: list[str] | None = None) -> RuleSet:
    table = read_table(source, _COLUMNS, required=["check", "low", "high"], settings=settings)
    text = {name: table.text(name, optional=True) for name in _COLUMNS}
    low, high = table.numbers_or_none("low"), table.numbers_or_none("high")
    rejects, rules = table.numbers_or_none("reject_below", optional=True), []
    for row in range(len(table)):
        enabled = _SWITCH.get(text["enabled"][row].lower())
        if enabled is None:
            raise table.error(f"'{text['enabled'][row][:40]}' is neither yes nor no", row, "enabled")
        severity = text["severity"][row].lower() or Severity.MAJOR
        details = severity, text["source"][row], text["analyte"][row], enabled, rejects[row]
        try:
            rules.append(Rule(text["check"][row].lower(), low[row], high[row], *details))  # type: ignore[arg-type]
        except InputError as error:
            raise table.error(error.cause, row) from None
    if not rules:
        raise InputError("the table has no rules", table.name)
    # What holds for the whole set may stand in every row, or in one.
    stated = {name: {cell.lower() for cell in text[name] if cell} for name in ("censoring", "is_added")}
    for name, words in stated.items():
        if len(words) > 1:
            raise InputError(f"the column {name} says both {' and '.join(sorted(words))}", table.name)
    if notes is not None:
        unstated = [] if stated["censoring"] else ["no column 'censoring' says mdl or lod, so the LOD censors results"]
        notes += [f"{table.name}: {note}" for note in (*table.notes, *unstated)]
    whole: dict[str, Any] = {name: words.pop() for name, words in stated.items() if words}
    try:
        return RuleSet(table.name, tuple(rules), **whole)
    except InputError as error:
        raise InputError(error.cause, table.name, error.place) from None
