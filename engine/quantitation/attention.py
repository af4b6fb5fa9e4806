"""The QC exceptions of a batch, worst first."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256

import numpy as np
import pandas as pd

from engine.formats.file_names import run_label
from engine.quantitation.batch_table import filled
from engine.quantitation.flags import MEANINGS, NO_RESULTS, OF_THE_LOD, WORDS, Flag, has
from engine.quantitation.qc.checks import CHECKS, FIT_CHECKS, IS_CHECKS, limits_text
from engine.quantitation.qc.findings import with_status
from engine.quantitation.qc.rules import Censoring, Severity, Status
from engine.quantitation.review import Review
from engine.quantitation.tables import figures, labelled
from engine.wording import listed_once

_OF_INJECTIONS = Flag.NO_IS | Flag.NO_IS_AMOUNT | Flag.DUPLICATE | Flag.NO_SAMPLE_AMOUNT | Flag.BAD_FACTOR
_OF_INJECTIONS |= Flag.NO_NOMINAL | Flag.OTHER_IS
# One exception names all the injections.
_OF_THE_BATCH = Flag.NO_EXTRACT_VOLUME | Flag.IS_ADDED_ASSUMED | Flag.GUESSED | Flag.UNCONFIRMED
_OF_CURVES = NO_RESULTS | Flag.NO_IDL | Flag.CURVED | Flag.IDL_HIGH | Flag.LIMIT_RAISED
_CURVE_CHECKS = (*FIT_CHECKS, "calibration_levels", "other_calibrants", "interior_levels")
_COUNTED_CHECKS = ("prep_blank", "prep_lcs", "prep_matrix_spike")
_NAMED = 3


@dataclass(frozen=True)
class Item:
    """One QC exception. `rows` are the results that it concerns, the worst first."""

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
    # `subject` and `detail` with sample names. These are no part of the key, so a corrected name keeps its decision.
    named_subject: str = ""
    named_detail: str = ""

    @property
    def kind(self) -> str:
        return f"{self.topic} {self.severity.value}"

    @property
    def where(self) -> str:
        return self.named_subject or self.subject

    @property
    def what(self) -> str:
        return self.named_detail or self.detail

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


def _injections(rows: pd.DataFrame) -> tuple[str, str]:
    """The first few, without and with their sample names."""
    return listed_once(rows["injection"], _NAMED), listed_once(rows["label"], _NAMED)


def _flag_items(review: Review) -> Iterator[Item]:
    raised = Flag(int(np.bitwise_or.reduce(review.rows["bits"].to_numpy())))
    if review.rule_set.censoring is Censoring.MDL:
        raised &= ~OF_THE_LOD
    for flag, (severity, meaning) in MEANINGS.items():
        if flag not in raised:
            continue
        columns = ["injection", "label", "given_name", "sample_name", "analyte", "field", "is_name"]
        rows = review.rows.loc[has(review.rows["bits"], flag), columns]
        title, topic = _sentence(WORDS[flag]), str(flag.name).lower()
        if flag is Flag.NO_IS and not review.rule_set.legacy:
            # A standard that is missing throughout is one fault, not one for each injection.
            throughout = rows.groupby("is_name")["injection"].transform("nunique") > _NAMED
            for name, group in rows[throughout].groupby("is_name", sort=False):
                subject, named = (f"{name or 'the standard'} in {text}" for text in _injections(group))
                places = tuple(group.index)
                yield Item(topic, severity, title, subject, meaning, places, "internal_standard", named_subject=named)
            rows = rows[~throughout]
        if flag & _OF_INJECTIONS:
            evidence = "internal_standard" if flag is Flag.NO_IS else "analyte"
            for name, group in rows.groupby("given_name", sort=False):
                named = run_label(str(name), group["sample_name"].iloc[0])
                yield Item(
                    topic, severity, title, str(name), meaning, tuple(group.index), evidence, named_subject=named
                )
        elif flag & _OF_THE_BATCH:
            evidence = "internal_standard" if flag is Flag.IS_ADDED_ASSUMED else "analyte"
            first = rows if flag is Flag.UNCONFIRMED else rows.drop_duplicates("injection")
            subject, named = _injections(first)
            yield Item(topic, severity, title, subject, meaning, tuple(first.index), evidence, named_subject=named)
        else:
            first = rows.sort_values("field", ascending=False, kind="stable").drop_duplicates("analyte")
            evidence = "curve" if flag & (_OF_CURVES | Flag.MDPA_NEGATIVE | Flag.MDPA_BELOW_IDL) else "analyte"
            yield Item(
                topic, severity, title, listed_once(first["analyte"], _NAMED), meaning, tuple(first.index), evidence
            )


def _rule_items(review: Review) -> Iterator[Item]:
    failed = with_status(review.findings, Status.FAILED)
    # A missing internal standard is on the list already.
    told = has(review.rows["bits"], Flag.NO_IS)[failed["row"]] & failed["check"].isin(IS_CHECKS)
    failed = failed[~told]
    beyond = np.fmax(failed["low"] - failed["value"], failed["value"] - failed["high"])
    span = (failed["high"] - failed["low"]).fillna(failed["high"]).fillna(failed["low"]).abs()
    of_curve = failed["check"].isin(_CURVE_CHECKS)
    failed = failed.assign(excess=beyond / span.replace(0, 1), label=labelled(review, failed["injection"]))
    for column, source in (("subject", "injection"), ("named", "label")):
        failed[column] = failed[source].mask(of_curve, failed["analyte"])
    # Every sample after a missed standard is late for the same reason.
    for check in ("check_interval", "verification"):
        late = failed["check"] == check
        failed.loc[late, "subject"], failed.loc[late, "named"] = _injections(failed[late])
    failed.loc[failed["check"] == "calibration_share", ["subject", "named"]] = "the calibration"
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
    detail += f"{with_unit(worst.value, about.unit)}, allowed {limits_text(check, worst.low, worst.high, worst.strict)}"
    if check in _COUNTED_CHECKS:
        detail = f"{worst.value:g} found, and {limits_text(check, worst.low, worst.high)} needed"
    detail += f" ({worst.note})" if worst.note else ""
    detail += f"; {len(members) - 1} more outside" if len(members) > 1 else ""
    values = " ".join(figures(member.value) for member in members)
    places = tuple(int(member.row) for member in members)
    named = worst.named, worst.label + detail.removeprefix(name) if check in _CURVE_CHECKS else detail
    return Item(check, severity, about.title, subject, detail, places, evidence, worst.excess, values, *named)


def _integration_items(review: Review) -> Iterator[Item]:
    rows = review.rows
    wanted = filled(rows["integration_flags"]) & (rows["detected"] | rows["in_curve"]) & ~filled(rows["edit_reason"])
    rows = rows.loc[wanted, ["integration_flags", "injection", "label", "analyte"]]
    for words, group in rows.groupby("integration_flags", sort=False):
        (subject, named), detail = _injections(group), f"{listed_once(group['analyte'], _NAMED)}: {words}"
        places = tuple(group.index)
        yield Item("integration", Severity.MINOR, "Integration", subject, detail, places, "analyte", 0.0, "", named)
