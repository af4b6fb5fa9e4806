"""What an auditor needs to recompute a result: preparation, curves, areas, recoveries and blanks."""

from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd

from engine.quantitation.flags import Flag
from engine.quantitation.qc.checks import IS_CHECKS, limits_text
from engine.quantitation.qc.findings import qc_table, with_status
from engine.quantitation.qc.rules import Censoring, Status
from engine.quantitation.report import markup
from engine.quantitation.review import Review
from engine.quantitation.settings import MODEL_NAMES, WEIGHT_NAMES
from engine.quantitation.tables import labelled, remarks
from engine.quantitation.workings import explain_result

# Enough that a result computed from the printed numbers agrees in every figure that is reported.
_EXACT = 6
_RECOVERIES = {
    "check_standard": "Check standards",
    "surrogate_recovery": "Surrogates",
    "spike_recovery": "Spikes",
    "reference_material": "Reference materials",
    "duplicate_rpd": "Duplicates",
}
_OPERANDS = {
    "spike_recovery": {"a": "found", "b": "added", "c": "from_the_sample", "value": "recovery (%)"},
    "duplicate_rpd": {"a": "duplicate", "b": "first", "value": "difference (%)"},
    "reference_material": {"a": "found", "b": "certified", "value": "recovery (%)"},
}


def worked_example(review: Review, results: pd.DataFrame) -> str:
    """The first sample that has a detection, step by step."""
    found = results.loc[results["concentration"].notna() & results["detected"] & ~results["is_sum"], "row"]
    if found.empty:
        return ""
    row = int(found.iloc[0])
    limit = "reporting_limit" if review.rule_set.censoring is Censoring.MDL else "lod"
    steps = [step for step in explain_result(review, row) if step.name in ("amount", "concentration", limit)]
    lines = pd.DataFrame(
        [(step.title, step.formula, step.worked) for step in steps], columns=["step", "formula", "values"]
    )
    about = (
        f"{review.rows.at[row, 'analyte']} in {review.rows.at[row, 'label']}. Areas are under Measurements, "
        "b, m and q under Calibration, and the rest under Injections."
    )
    return markup.section("How a result is computed", markup.table(lines), about)


def injections(review: Review) -> str:
    rows = review.rows
    varying = ["dilution", "extract_volume", "sample_amount", "dry_fraction", "conversion", "is_dilution"]
    # Analytes of one injection may differ in these, and then each kind has its row.
    rows = rows.loc[rows[["order", *varying]].drop_duplicates().index].sort_values("order", kind="stable")
    diluted = rows["internal"] & (rows["dilution"].fillna(1.0) != 1)
    shown = {
        "injection": rows["injection"],
        "sample": rows["sample_name"].where(rows["sample_name"] != rows["injection"], ""),
        "type": rows["type"].str.replace("_", " ").mask(rows["is_blank"] & rows["is_solvent"], "solvent blank"),
        **{name: rows[name] for name in ("acquired", "prep_batch", "sample_amount")},
        "sample_unit": rows["sample_unit"].where(rows["sample_amount"].notna(), ""),
        "dry_fraction": rows["dry_fraction"],
        **{name: rows[name] for name in ("extract_volume", "injection_volume", "dilution")},
        "is_added": np.where(diluted, np.where(rows["is_dilution"] != 1, "before", "after"), ""),
        "unit_conversion": rows["conversion"].where(rows["factor"].notna() & (rows["conversion"] != 1).any()),
        "made_from": rows["parent"],
    }
    about = (
        "Result = amount × dilution × extract volume × unit conversion / (sample amount × dry fraction), without what "
        "is not given. A dilution does not count where the internal standard (IS) was added before it."
    )
    return markup.section("Injections", markup.table(pd.DataFrame(shown), _EXACT, sparse=True), about)


def curves(review: Review) -> str:
    first = review.rows.drop_duplicates("analyte_no").set_index("analyte")
    records = [
        {"analyte": name, "is_name": first.at[name, "is_name"] if analyte.internal else ""}
        | {"curve": f"{MODEL_NAMES[analyte.model]}, {WEIGHT_NAMES[analyte.weight]}"}
        | dict(zip(("intercept b", "slope m", "quadratic q"), analyte.coefficients, strict=True))
        | {"amount_unit": first.at[name, "amount_unit"]}
        for name, analyte in review.analytes.items()
    ]
    frame = pd.DataFrame(records)
    return markup.table(frame.assign(**{"quadratic q": frame["quadratic q"].replace(0, np.nan)}), _EXACT, sparse=True)


def recoveries(review: Review) -> Iterator[str]:
    findings = review.findings[review.findings["check"].isin(_RECOVERIES) & (review.findings["row"] >= 0)]
    for check, title in _RECOVERIES.items():
        own = findings[findings["check"] == check]
        names = _OPERANDS.get(check, {"a": "found", "b": "nominal", "value": "recovery (%)"})
        shown = own.assign(allowed=_allowed(own), injection=labelled(review, own["injection"]))
        shown = shown[["injection", "analyte", *names, "allowed", "status", "note"]]
        if check == "spike_recovery":
            shown["note"] = shown["note"].mask(shown["note"].str.startswith("no parent"), "control sample")
        if len(own):
            yield f"<h3>{escape(title)}</h3>{markup.table(shown.rename(columns=names), grouped=True, sparse=True)}"


def failures(review: Review) -> pd.DataFrame:
    failed = with_status(review.findings, Status.FAILED)
    named = qc_table(failed).assign(allowed=_allowed(failed), injection=labelled(review, failed["injection"]))
    of_standard = failed["check"].isin(IS_CHECKS)
    named.loc[of_standard, "analyte"] = review.rows.loc[failed.loc[of_standard, "row"], "is_name"].to_numpy()
    return named[["title", "injection", "analyte", "value", "allowed", "note"]]


def _allowed(findings: pd.DataFrame) -> list[str]:
    return [limits_text(*limits) for limits in findings[["check", "low", "high", "strict"]].itertuples(index=False)]


def blanks(review: Review) -> pd.DataFrame:
    rows = review.rows[review.rows["is_blank"] & ~review.rows["is_surrogate"]].sort_values("order", kind="stable")
    noise = rows["area"].where(rows["absent"])
    shown = {"injection": rows["label"], "analyte": rows["analyte"], "peak_area": rows["area"].mask(rows["absent"])}
    shown |= {"minimum detectable peak area": noise, "amount": rows["trace_amount"]}
    shown["amount_unit"] = rows["amount_unit"].where(rows["trace_amount"].notna(), "")
    return pd.DataFrame(shown | {"share of the limit (%)": 100 * rows["trace_amount"] / rows["blank_level"]})


def measurements(review: Review) -> str:
    rows = review.rows
    # Flags that every row of an analyte has are among the QC exceptions, and an empty area says "no peak".
    hidden = np.array([int(analyte.flags) for analyte in review.analytes.values()])[rows["analyte_no"]]
    hidden |= int(Flag.NO_PEAK)
    numbers, key = _numbered(remarks(review, rows, hidden))
    columns = ["injection", "analyte", "rt_min", "ion_ratio", "area", "is_area", "is_amount", "nominal_amount"]
    shown = rows[[*columns, "amount", "accuracy_pct", "recovery_pct"]].assign(
        injection=rows["label"],
        area=rows["area"].mask(rows["absent"]),
        amount=rows["judged_amount"],
        flags=pd.Series(numbers, dtype=object),
    )
    digits = dict.fromkeys(("area", "is_area", "is_amount", "nominal_amount"), _EXACT) | {"amount": 5}
    digits |= dict.fromkeys(("ion_ratio", "accuracy_pct", "recovery_pct"), 3)
    in_order = shown.iloc[np.argsort(rows["order"], kind="stable")]
    return markup.small(key) + markup.table(in_order, digits, grouped=True, sparse=True)


def _numbered(flags: np.ndarray) -> tuple[np.ndarray, str]:
    """Each row's flags as numbers, and their key. In words they would make a printed row ten lines high."""
    index, distinct = pd.factorize(flags)
    parts = [list(filter(None, text.split("; "))) for text in distinct]
    numbers = {words: n for n, words in enumerate(sorted({words for own in parts for words in own}), 1)}
    cells = [", ".join(map(str, sorted(numbers[words] for words in own))) for own in parts]
    key = "; ".join(f"{number} {words}" for words, number in numbers.items())
    return np.array(cells, object)[index], f"Flags: {key}." if key else ""
