"""The table that quantitation software shows: each measurement beside its result, and what is out of limits."""

import pandas as pd

from engine.quantitation.attention import with_unit
from engine.quantitation.flags import WORDS, Flag, has
from engine.quantitation.qc.checks import CHECKS, IS_CHECKS, limits_text
from engine.quantitation.qc.rules import Status
from engine.quantitation.review import Review
from engine.quantitation.sample_results import reported
from engine.quantitation.tables import remarks

_RECOVERIES = ("surrogate_recovery", "spike_recovery", "reference_material")
# The column in which a failed check shows.
_SHOWN_IN = {"retention": "rt_min", "ion_ratio": "ion_ratio", "duplicate_rpd": "result"}
_SHOWN_IN |= dict.fromkeys(("method_blank", "carry_over"), "amount") | dict.fromkeys(IS_CHECKS, "is_area")
_SHOWN_IN |= dict.fromkeys(("lowest_calibrant", "other_calibrants", "check_standard", *_RECOVERIES), "accuracy_pct")
_FLAGGED_IN = {
    Flag.ABOVE_CURVE: "amount",
    Flag.UNCONFIRMED: "ion_ratio",
    Flag.NO_IS: "is_area",
    Flag.IN_BLANK: "result",
}
_COLUMNS = ["sample", "injection", "analyte", "type", "rt_min", "area", "ion_ratio", "is_area", "nominal_amount"]
_COLUMNS += ["amount", "accuracy_pct", "unit", "qualifiers", "sample_name"]


def outlier_table(review: Review, key: str, name: str) -> pd.DataFrame:
    """The rows whose `key`, analyte or injection, is `name`. `outlier_<column>` says why a value is out of limits."""
    rows, findings = review.rows[review.rows[key] == name].sort_values("order", kind="stable"), review.findings
    recoveries = findings[findings["check"].isin(_RECOVERIES) & findings["row"].isin(rows.index)].set_index("row")
    shown = rows[_COLUMNS].assign(
        type=rows["type"].str.replace("_", " "),
        area=rows["area"].mask(rows["absent"]),
        amount=rows["judged_amount"],
        accuracy_pct=rows["accuracy_pct"].fillna(recoveries["value"]),
        result=pd.Series(reported(rows, review.settings.significant_figures), rows.index).where(rows["field"], ""),
        unit=rows["unit"].where(rows["field"], ""),
        flags=remarks(review, rows),
        **{f"outlier_{column}": "" for column in _SHOWN_IN.values()},
    )
    for flag, column in _FLAGGED_IN.items():
        shown.loc[has(rows["bits"], flag), f"outlier_{column}"] = WORDS[flag]
    failed = findings[(findings["status"] == Status.FAILED.value) & findings["check"].isin(_SHOWN_IN)]
    # An internal standard is judged once for all the analytes that share it.
    standards = review.rows["is_name"].to_numpy()
    for item in failed[failed["row"].isin(rows.index) | failed["check"].isin(IS_CHECKS)].itertuples():
        own = [item.row]
        if item.check in IS_CHECKS:
            own = list(
                rows.index[
                    (rows["injection"] == item.injection) & (rows["is_name"] == standards[item.row]) & rows["internal"]
                ]
            )
        about, allowed = CHECKS[item.check], limits_text(item.check, item.low, item.high, item.strict)
        shown.loc[own, f"outlier_{_SHOWN_IN[item.check]}"] = (
            f"{about.title}: {with_unit(item.value, about.unit)}, allowed {allowed}"
        )
    return shown
