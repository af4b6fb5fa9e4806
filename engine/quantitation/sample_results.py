"""What leaves the lab: one result per sample and analyte, as it is printed and as a LIMS takes it."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.quantitation.flags import NON_DETECT, QUALIFYING, Flag, flag_words, has
from engine.quantitation.qc.rules import Censoring
from engine.quantitation.review import Review
from engine.quantitation.sums import members, sum_results

_TEXTS = ["sample", "injection", "analyte", "cas", "qualifiers", "unit", "basis", "prep_batch", "instrument"]
_OTHERS = ["order", "analyte_no", "bits", "detected", "concentration", "detection_limit", "reporting_limit", "mdl"]
_OTHERS += ["dilution", "sampled", "prepared", "acquired"]


def significant(values: ArrayLike, digits: int) -> np.ndarray:
    """As text, with the trailing zeros that tell the precision and never an exponent; empty for NaN."""
    numbers = np.asarray(values, float)
    texts, wanted = np.where(numbers == 0, "0", "").astype(object), np.isfinite(numbers) & (numbers != 0)
    decimals = digits - 1 - np.floor(np.log10(np.abs(numbers[wanted])))
    # A half goes to the even digit, as laboratories round, whichever way floating point missed it.
    units = np.round(np.round(numbers[wanted] * 10**decimals, 6))
    index, distinct = pd.factorize(units + 1j * decimals)
    shown = [(key.real / 10**key.imag, int(key.imag) - (abs(key.real) >= 10**digits)) for key in distinct.tolist()]
    texts[wanted] = np.array([f"{value:.{max(places, 0)}f}" for value, places in shown], object)[index]
    return texts


def reported(rows: pd.DataFrame, digits: int = 3) -> list[str]:
    """Each result as a report gives it: a non-detect as "< limit", never as a number."""
    bits = rows["bits"].to_numpy()
    absent = has(bits, NON_DETECT)
    texts = significant(np.where(absent, rows["detection_limit"], rows["concentration"]), digits)
    cases = {
        "rejected": has(bits, Flag.REJECTED),
        "not detected": absent & (texts == ""),
        "above the curve": (texts == "")
        & has(bits, Flag.ABOVE_CURVE)
        & rows.get("factor", pd.Series(1, rows.index)).notna(),
        "no result": texts == "",
    }
    texts[absent] = "< " + texts[absent]
    for words, holds in reversed(cases.items()):
        texts[np.asarray(holds)] = words
    return list(texts)


def sample_results(review: Review) -> pd.DataFrame:
    """The samples' results and sums, in the order of injection. `row` is a result's place in the review."""
    rows = review.rows
    rows = rows.loc[rows["is_sample"] & ~rows["is_surrogate"], [*_TEXTS, *_OTHERS, "factor"]]
    place = rows["order"].groupby(rows["sample"]).transform("min")
    results = _best_dilutions(rows.assign(row=rows.index, place=place, dilution=rows["dilution"].fillna(1.0)))
    results = results.assign(is_sum=False, remarks=flag_words(results["bits"].to_numpy() & int(QUALIFYING)))
    if len(results) and len(parts := members(review.rows)):
        sums = sum_results(results, parts, review.settings.non_detects)
        places = results.groupby("sample")["place"].first()
        results = pd.concat([results, sums.assign(place=sums["sample"].map(places), row=-1)])
        results = results.fillna(dict.fromkeys(_TEXTS, ""))
    results = results.sort_values(["place", "analyte_no"], kind="stable").reset_index(drop=True)
    return results.assign(reported=pd.Series(reported(results, review.settings.significant_figures), dtype=object))


def _best_dilutions(rows: pd.DataFrame) -> pd.DataFrame:
    """The least diluted result within the calibration; failing that, the most diluted one above it."""
    if not rows.duplicated(["place", "analyte_no"]).any():
        return rows
    rows = rows.sort_values("dilution", kind="stable")
    bits = rows["bits"].to_numpy()
    absent, over = has(bits, NON_DETECT), pd.Series(has(bits, Flag.ABOVE_CURVE), rows.index)
    unusable = has(bits, Flag.REJECTED | Flag.EXCLUDED) | ~(absent | rows["concentration"].notna())
    # A non-detect after a result above the curve was diluted too far.
    results = [rows["place"], rows["analyte_no"]]
    too_far = absent & over.groupby(results).cummax()
    # A matrix that suppresses the internal standard may hide what a dilution brings out.
    quantified = rows["detected"] & ~unusable & ~has(bits, Flag.BELOW_RL | Flag.BELOW_LOQ)
    hidden = absent & has(bits, Flag.IS_FAILED) & quantified.groupby(results).transform("any")
    rank = np.select([unusable & ~over, too_far | hidden, unusable, over], [4, 3, 2, 1], 0)
    ranked = rows.iloc[np.lexsort((np.where(over, -1, 1) * rows["dilution"], rank))]
    return ranked.drop_duplicates(["place", "analyte_no"])


def edd_table(review: Review, batch: str) -> pd.DataFrame:
    """The electronic data deliverable. Numbers are rounded as in the report, and a non-detect has no `result`."""
    results, digits = sample_results(review), review.settings.significant_figures

    def rounded(values: pd.Series) -> pd.Series:
        return pd.to_numeric(pd.Series(significant(values, digits), dtype=object).replace("", None)).astype(float)

    numeric = ~has(results["bits"], NON_DETECT | Flag.REJECTED)
    by_lod = review.rule_set.censoring is Censoring.LOD
    return pd.DataFrame(
        {
            "sample_name": results["sample"],
            **{name: results[name] for name in ("analyte", "cas")},
            "result": rounded(results["concentration"].where(numeric)),
            **{name: results[name] for name in ("reported", "unit", "basis", "qualifiers")},
            "detected": np.select(
                [has(results["bits"], Flag.REJECTED), results["detected"], results["qualifiers"].str.contains("U")],
                ["", "yes", "no"],
                "",
            ),
            "mdl": rounded(results["mdl"]),
            "lod": rounded(results["detection_limit"].where(np.full(len(results), by_lod))),
            "reporting_limit": rounded(results["reporting_limit"]),
            **{name: results[name] for name in ("dilution", "sampled", "prepared")},
            "analysed": results["acquired"],
            **{name: results[name] for name in ("injection", "instrument", "prep_batch")},
            "batch": batch,
            "rule_set": review.rule_set.name,
            "remarks": results["remarks"],
        }
    )
