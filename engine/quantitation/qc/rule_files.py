"""Rule sets as tables, which the page exports and the command reads."""

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Source, TableSettings, read_table
from engine.quantitation.qc.rules import Rule, RuleSet, Severity

_COLUMNS = ["check", "analyte", "low", "high", "severity", "enabled", "source"]
_SWITCH = {"": True, "true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def rules_table(rule_set: RuleSet) -> pd.DataFrame:
    table = pd.DataFrame(rule_set.to_record()["rules"], columns=_COLUMNS)
    return table.astype({"low": float, "high": float, "severity": str})


def read_rule_set(source: Source, settings: TableSettings | None = None) -> RuleSet:
    table = read_table(source, _COLUMNS, required=["check", "low", "high"], settings=settings)
    text = {name: table.text(name, optional=True) for name in _COLUMNS}
    low, high = table.numbers_or_none("low"), table.numbers_or_none("high")
    rules = []
    for row in range(len(table)):
        enabled = _SWITCH.get(text["enabled"][row].lower())
        if enabled is None:
            raise table.error(f"'{text['enabled'][row][:40]}' is neither yes nor no", row, "enabled")
        severity = text["severity"][row].lower() or Severity.MAJOR
        details = severity, text["source"][row], text["analyte"][row], enabled
        try:
            rules.append(Rule(text["check"][row].lower(), low[row], high[row], *details))  # type: ignore[arg-type]
        except InputError as error:
            raise table.error(error.cause, row) from None
    if not rules:
        raise InputError("the table has no rules", table.name)
    try:
        return RuleSet(table.name, tuple(rules))
    except InputError as error:
        raise InputError(error.cause, table.name, error.place) from None
