"""What the meeting has to decide, worst first."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256

import numpy as np
import pandas as pd

from engine.quantitation.flags import MEANINGS, WORDS, Flag, has
from engine.quantitation.qc.evaluation import FIT_CHECKS, IS_CHECKS
from engine.quantitation.qc.rules import CHECKS, Severity, Status, limits_text
from engine.quantitation.review import Review
from engine.quantitation.tables import figures
from engine.wording import listed_once

_OF_INJECTIONS = Flag.NO_IS | Flag.NO_IS_AMOUNT | Flag.DUPLICATE | Flag.NO_SAMPLE_AMOUNT | Flag.BAD_FACTOR
_OF_INJECTIONS |= Flag.NO_NOMINAL | Flag.OTHER_IS
_OF_CURVES = Flag.NO_CURVE | Flag.FLAT_CURVE | Flag.CURVE_TURNS | Flag.NO_IDL | Flag.MIXED_UNITS
_CURVE_CHECKS = (*FIT_CHECKS, "calibration_levels", "other_calibrants")
_NAMED = 3


@dataclass(frozen=True)
class Item:
    """One matter. `rows` are the results that it concerns, the worst first."""

    topic: str
    severity: Severity
    title: str
    subject: str
    detail: str
    rows: tuple[int, ...]
    # What shows it best: "curve", "analyte" or "internal_standard".
    evidence: str
    # How far outside its limits, as a share of them.
    excess: float = np.inf
    # The values behind it, where the text gives only the worst.
    values: str = ""

    @property
    def key(self) -> str:
        """Changes with the numbers, so that a decision lapses when what was decided on does."""
        return sha256(repr((self.topic, self.subject, self.detail, self.rows, self.values)).encode()).hexdigest()[:16]


def attention_items(review: Review) -> list[Item]:
    items = [*_flag_items(review), *_rule_items(review), *_integration_items(review)]
    return sorted(items, key=lambda item: (list(Severity).index(item.severity), -item.excess))


def with_unit(value: float, unit: str) -> str:
    return figures(value) + (unit if unit in ("", "%") else f" {unit}")


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def _flag_items(review: Review) -> Iterator[Item]:
    raised = Flag(int(np.bitwise_or.reduce(review.rows["bits"].to_numpy())))
    for flag, (severity, meaning) in MEANINGS.items():
        if flag not in raised:
            continue
        rows = review.rows.loc[has(review.rows["bits"], flag), ["injection", "given_name", "analyte", "field"]]
        title, topic = _sentence(WORDS[flag]), str(flag.name).lower()
        if flag & _OF_INJECTIONS:
            evidence = "internal_standard" if flag is Flag.NO_IS else "analyte"
            for name, group in rows.groupby("given_name", sort=False):
                yield Item(topic, severity, title, str(name), meaning, tuple(group.index), evidence)
        else:
            first = rows.sort_values("field", ascending=False, kind="stable").drop_duplicates("analyte")
            evidence = "curve" if flag & (_OF_CURVES | Flag.MDPA_NEGATIVE | Flag.MDPA_BELOW_IDL) else "analyte"
            yield Item(
                topic, severity, title, listed_once(first["analyte"], _NAMED), meaning, tuple(first.index), evidence
            )


def _rule_items(review: Review) -> Iterator[Item]:
    failed = review.findings[review.findings["status"] == Status.FAILED.value]
    # A missing internal standard is on the list already.
    told = has(review.rows["bits"], Flag.NO_IS)[failed["row"]] & failed["check"].isin(IS_CHECKS)
    failed = failed[~told]
    beyond = np.fmax(failed["low"] - failed["value"], failed["value"] - failed["high"])
    span = (failed["high"] - failed["low"]).fillna(failed["high"]).fillna(failed["low"]).abs()
    of_curve = failed["check"].isin(_CURVE_CHECKS)
    failed = failed.assign(
        excess=beyond / span.replace(0, 1), subject=failed["injection"].mask(of_curve, failed["analyte"])
    )
    # Every sample after a missed standard is late for the same reason.
    late = failed["check"] == "check_interval"
    failed.loc[late, "subject"] = listed_once(failed.loc[late, "injection"], _NAMED)
    groups: dict[tuple[str, str, str], list] = {}
    for finding in failed.sort_values("excess", ascending=False, kind="stable").itertuples():
        groups.setdefault((finding.check, finding.subject, finding.severity), []).append(finding)
    for (check, subject, severity), members in groups.items():
        yield _rule_item(review.rows, check, subject, Severity(severity), members)


def _rule_item(rows: pd.DataFrame, check: str, subject: str, severity: Severity, members: list) -> Item:
    about, worst = CHECKS[check], members[0]
    if check in _CURVE_CHECKS:
        evidence, name = "curve", worst.injection
    elif check in IS_CHECKS:
        evidence, name = "internal_standard", rows.at[worst.row, "is_name"]
    else:
        evidence, name = "analyte", worst.analyte
    detail = f"{name}: " if name else ""
    detail += f"{with_unit(worst.value, about.unit)}, allowed {limits_text(check, worst.low, worst.high)}"
    detail += f" ({worst.note})" if worst.note else ""
    detail += f"; {len(members) - 1} more outside" if len(members) > 1 else ""
    values = " ".join(figures(member.value) for member in members)
    places = tuple(int(member.row) for member in members)
    return Item(check, severity, about.title, subject, detail, places, evidence, worst.excess, values)


def _integration_items(review: Review) -> Iterator[Item]:
    rows = review.rows
    rows = rows[(rows["integration_flags"] != "") & (rows["detected"] | rows["in_curve"]) & (rows["edit_reason"] == "")]
    for words, group in rows.groupby("integration_flags", sort=False):
        subject, detail = listed_once(group["injection"], _NAMED), f"{listed_once(group['analyte'], _NAMED)}: {words}"
        yield Item("integration", Severity.MINOR, "Integration", subject, detail, tuple(group.index), "analyte", 0.0)
