"""What differs between two states of a batch, in words for its audit trail and as QC exceptions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from engine.quantitation.attention import Item
from engine.quantitation.integration.method import QuantMethod
from engine.quantitation.qc.checks import CHECKS, limits_text
from engine.quantitation.qc.rules import RuleSet, Severity
from engine.quantitation.review import Review
from engine.quantitation.tables import figures, labelled, setting_texts
from engine.settings import Settings
from engine.wording import counted, listed_once

# Less than this shows in no reported figure.
_UNCHANGED = 1e-6


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name in dict.fromkeys([*old, *new]):
        if old.get(name) != new.get(name):
            before, after = ("(none)" if side.get(name) in (None, "") else side[name] for side in (old, new))
            yield f"{name}: {before} → {after}"


def settings_changes(old: Settings, new: Settings) -> list[str]:
    return list(differences(setting_texts(old), setting_texts(new)))


def rule_changes(old: RuleSet, new: RuleSet) -> list[str]:
    def texts(rule_set: RuleSet) -> dict[str, str]:
        found = {"censoring": rule_set.censoring.value, "internal standard added": rule_set.is_added.value}
        for rule in rule_set.rules:
            rejection = "" if rule.reject_below is None else f", R below {rule.reject_below:g}"
            text = f"{limits_text(rule.check, rule.low, rule.high)}, {rule.severity}{rejection}"
            found[" ".join(filter(None, (CHECKS[rule.check].title, rule.analyte)))] = text if rule.enabled else "off"
        return found

    return list(differences(texts(old), texts(new)))


def method_changes(old: QuantMethod, new: QuantMethod) -> Iterator[tuple[str, str]]:
    """Each compound that changed, and how."""

    def texts(method: QuantMethod) -> dict[str, dict[str, Any]]:
        return {
            item.name: asdict(item)
            | {"qualifiers": ", ".join(f"{ion.mz:g}" + f" ({ion.ratio})" * bool(ion.ratio) for ion in item.qualifiers)}
            | {"levels": ", ".join(f"{label} = {amount:g}" for label, amount in item.levels.items())}
            for item in method.compounds
        }

    before, after = texts(old), texts(new)
    for name in dict.fromkeys([*before, *after]):
        if name not in before or name not in after:
            yield name, "added to the method" if name in after else "removed from the method"
        elif changed := "; ".join(differences(before[name], after[name])):
            yield name, changed
    yield from (("", text) for text in differences({"unit": old.amount_unit}, {"unit": new.amount_unit}))


def removed_injections(removed: Sequence[Sequence[str]], review: Review) -> list[Item]:
    """`removed` has the name and sample type of each run that an integration left out."""
    if not removed:
        return []
    detail = "; ".join(f"{name} ({kind})" for name, kind in removed) + ": in the batch before it was integrated again"
    row, subject = int(review.rows["is_calibrant"].idxmax()), listed_once(name for name, _ in removed)
    return [Item("removed", Severity.MAJOR, "Injections removed", subject, detail, (row,), "curve")]


def changed_results(signed: pd.DataFrame, version: int, review: Review) -> list[Item]:
    """The samples' results that are no longer those of the table `signed`."""
    keys, columns = ["injection", "analyte", "repeat"], ["injection", "analyte", "concentration", "qualifiers"]
    now = review.rows.assign(injection=review.rows["given_name"]).loc[review.rows["is_sample"], columns]
    then = signed.loc[signed["type"] == "sample", columns].fillna({"qualifiers": ""})
    now, then = (side.assign(repeat=side.groupby(keys[:2]).cumcount()) for side in (now.assign(row=now.index), then))
    both = now.merge(then, how="outer", on=keys, suffixes=("", "_signed"))
    same = np.isclose(both["concentration"], both["concentration_signed"], rtol=_UNCHANGED, atol=0, equal_nan=True)
    changed = both[~same | (both["qualifiers"] != both["qualifiers_signed"])]
    if changed.empty:
        return []
    shift = (changed["concentration"] / changed["concentration_signed"] - 1).abs()
    changed = changed.loc[shift.fillna(np.inf).sort_values(ascending=False, kind="stable").index]
    texts = [
        [
            f"{figures(value)} {letters}".strip() if isinstance(letters, str) else "none"
            for value, letters in zip(changed[f"concentration{end}"], changed[f"qualifiers{end}"], strict=True)
        ]
        for end in ("_signed", "")
    ]
    worst = f"{changed['analyte'].iloc[0]} in {changed['injection'].iloc[0]}: {texts[0][0]} → {texts[1][0]}"
    labels = labelled(review, changed["injection"])
    rows = tuple(changed["row"].dropna().astype(int)) or (0,)
    title, detail = (
        f"Results differ from signed version {version}",
        f"{counted(len(changed), 'result')}, such as {worst}",
    )
    return [
        Item(
            "changed",
            Severity.MAJOR,
            title,
            listed_once(changed["injection"]),
            detail,
            rows,
            "analyte",
            values=" ".join(texts[1]),
            named_subject=listed_once(labels),
            named_detail=detail.replace(f" in {changed['injection'].iloc[0]}:", f" in {labels.iloc[0]}:"),
        )
    ]
