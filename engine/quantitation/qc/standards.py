"""Check standards, and the blanks and standards that bracket each set of samples (Bergmann et al. 2018)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from engine.quantitation.qc.findings import findings_of, judge, measured, reasons, with_status
from engine.quantitation.qc.rules import BERGMANN_2018, RuleSet, Status

FIELD_TYPES = ("sample", "spike", "spike_duplicate", "reference")


def review_sets(measurements: pd.DataFrame, rule_set: RuleSet = BERGMANN_2018) -> pd.DataFrame:
    """The findings on a sequence whose amounts came from somewhere other than a calibration curve.

    `measurements` has a row per injection and analyte, with the injections in the order that they ran: `injection`,
    `type`, `analyte`, `amount` (NaN if there is none), `detected`, and `nominal_amount` for what a `check` holds.
    An injection in which nothing was found needs one row all the same. Every `blank` is an instrument blank, unless
    a `blank_kind` column marks some as "instrument".
    """
    rows = measurements.reset_index(drop=True)
    rows = rows.assign(order=pd.factorize(rows["injection"])[0], absent=~rows["detected"].astype(bool))
    return findings_of(standard_checks(rows, rule_set), rule_set)


def standard_checks(rows: pd.DataFrame, rule_set: RuleSet) -> dict[str, pd.DataFrame]:
    standards = rows[rows["type"].to_numpy() == "check"]
    recoveries = back_calculated(standards)
    shares = _shares(judge("check_standard", recoveries, rule_set), standards, rule_set.legacy)
    checks = {"check_standard": recoveries, "check_share": shares}
    if rule_set.of("instrument_blank") or rule_set.of("verification_share"):
        checks |= _brackets(rows, shares)
    return checks


def back_calculated(rows: pd.DataFrame) -> pd.DataFrame:
    """Amounts as a percentage of the nominal. An analyte that should be there and has no peak is at 0%."""
    # An empty amount beside given ones means that the standard does not hold that analyte.
    rows = rows[["injection", "analyte", "nominal_amount", "amount", "absent"]]
    if not (rows["nominal_amount"] > 0).all():
        unlabelled = ~rows["injection"].isin(rows.loc[rows["nominal_amount"].notna(), "injection"])
        rows = rows[(rows["nominal_amount"] > 0) | (unlabelled & ~rows["injection"].duplicated())]
    amount = rows["amount"].mask(rows["absent"], 0.0)
    note = reasons(
        (rows["nominal_amount"].isna(), "no nominal amount"), (rows["absent"], "no peak"), (amount.isna(), "no result")
    )
    return measured(rows, 100 * amount / rows["nominal_amount"], amount, rows["nominal_amount"], note=note)


def _shares(judged: pd.DataFrame, standards: pd.DataFrame, legacy: bool) -> pd.DataFrame:
    """The share of each standard's analytes that pass. One without a result counts against it."""
    injections = standards.drop_duplicates("injection").assign(analyte="")

    def count(findings: pd.DataFrame) -> pd.Series:
        return injections["injection"].map(findings["injection"].value_counts()).astype(float).fillna(0)

    passed, total = count(with_status(judged, Status.PASSED)), count(judged)
    unknown = count(with_status(judged, Status.NOT_EVALUATED)) == total
    if "lowest_level" in standards and not legacy:
        # A standard that has levels and curves, and gave no result, has failed.
        due = (standards["nominal_amount"] > 0) & standards["lowest_level"].notna()
        unknown &= ~injections["injection"].isin(standards.loc[due, "injection"]) | (total == 0)
    note = reasons((unknown, "no analyte of the standard could be judged"))
    return measured(injections, (100 * passed / total).mask(unknown), passed, total, note=note)


def _brackets(rows: pd.DataFrame, shares: pd.DataFrame) -> dict[str, pd.DataFrame]:
    sequence = rows.drop_duplicates("injection").sort_values("order")
    blanks = rows[rows["type"] == "blank"]
    if "blank_kind" in blanks and (blanks["blank_kind"] == "instrument").any():
        blanks = blanks[blanks["blank_kind"] == "instrument"]
    targets = blanks[~blanks["absent"]]
    if "is_surrogate" in targets:
        targets = targets[~targets["is_surrogate"]]
    names = targets.groupby("injection")["analyte"].agg(list)
    found = [names.get(name, []) for name in blanks["injection"].unique()]
    counts, listed = [len(analytes) for analytes in found], [", ".join(analytes) for analytes in found]
    contents = measured(blanks.drop_duplicates("injection").assign(analyte=""), counts, counts, note=listed)
    return {
        "instrument_blank": _around_sets(sequence, contents, "instrument blank"),
        "verification_share": _around_sets(sequence, shares, "verification standard"),
    }


def _around_sets(sequence: pd.DataFrame, values: pd.DataFrame, noun: str) -> pd.DataFrame:
    """The value of the nearest such injection on either side of each set, with no other sample in between."""
    parts = [values.iloc[:0]]
    for title, edge, neighbours in _sides(sequence):
        nearest = next((name for name in neighbours if name in set(values["injection"])), None)
        if nearest is None:
            parts.append(measured(edge.assign(analyte=""), np.nan, note=f"no {noun} {title}"))
        else:
            part = values[values["injection"] == nearest]
            parts.append(part.assign(note=[f"{title}: {note}" if note else title for note in part["note"]]))
    return pd.concat(parts, ignore_index=True)


def _sides(sequence: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, list[str]]]:
    """Both ends of each set, which is the samples between two check standards, and the injections beyond that end."""
    names = sequence["injection"].tolist()
    samples = np.flatnonzero(sequence["type"].isin(FIELD_TYPES))
    sets = (sequence["type"] == "check").cumsum().to_numpy()[samples]
    for number, label in enumerate(np.unique(sets), 1):
        first, last = samples[sets == label][[0, -1]]
        start, stop = samples[samples < first].max(initial=-1) + 1, samples[samples > last].min(initial=len(names))
        yield f"before set {number}", sequence.iloc[[first]], names[start:first][::-1]
        yield f"after set {number}", sequence.iloc[[last]], names[last + 1 : stop]
