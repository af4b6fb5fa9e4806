"""The results by sample, with which both reports open, and the client's report."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np
import pandas as pd

from engine import __version__
from engine.quantitation.flags import QUALIFIERS
from engine.quantitation.qc.rules import Censoring
from engine.quantitation.report import markup
from engine.quantitation.report.minutes import Minutes, signature_text, titled
from engine.quantitation.review import Review
from engine.quantitation.sample_results import sample_results, significant
from engine.quantitation.sums import TEQ, members

_BASES = {
    Censoring.MDL: "A non-detect is below its method detection limit (MDL) or, without one, its reporting limit.",
    Censoring.LOD: "A non-detect is below the sample's limit of detection (LOD; Ragland et al. 2014).",
}
_NO_UNIT = "A result without a unit is in that of the calibrants, which was not stated."


def client_report_html(batches: Sequence[tuple[Review, Minutes]]) -> str:
    """The results, and how the samples were prepared. It has none of the lab's remarks, decisions or QC data."""
    return markup.page(
        f"{titled(minutes for _, minutes in batches)}: results", (_for_client(*batch) for batch in batches)
    )


def _for_client(review: Review, minutes: Minutes) -> Iterator[str]:
    results, rows = sample_results(review), review.rows
    yield f"<h1>Results: {escape(minutes.name)}</h1>"
    yield markup.paragraph(f"Version {minutes.version}")
    yield standing(minutes)
    yield results_section(review, results) or markup.paragraph("The batch has no samples.")
    used = rows.loc[results.loc[results["row"] >= 0, "row"]].drop_duplicates("injection")
    columns = ["sample", "sampled", "prepared", "acquired", "sample_amount", "sample_unit", "dry_fraction", "dilution"]
    yield markup.section("Samples", markup.table(used[columns].rename(columns={"acquired": "analysed"}), sparse=True))
    yield markup.small(f"Rule set: {review.rule_set.name}. Computed by Ionsieve {__version__}.")


def standing(minutes: Minutes) -> str:
    return markup.paragraph(signature_text(minutes) + (". Simulated data" if minutes.simulated else ""), "state")


def results_section(review: Review, results: pd.DataFrame, *, with_injection: bool = False) -> str:
    if results.empty:
        return ""
    digits, censoring = review.settings.significant_figures, review.rule_set.censoring
    limit = (
        {"detection_mdl": results["mdl"]}
        if censoring is Censoring.MDL
        else {"detection_lod": results["detection_limit"].mask(results["is_sum"])}
    )
    limit["reporting_limit"] = results["reporting_limit"]
    shown = {name: results[name] for name in ("sample", "analyte", "cas")} | {"result": results["reported"]}
    shown |= {
        "qualifiers": results["qualifiers"],
        "unit": results["unit"] + np.where(results["basis"] == "dry weight", " dry weight", ""),
    }
    shown |= {name: pd.Series(significant(values, digits), dtype=object) for name, values in limit.items()}
    if (results["dilution"].dropna() != 1).any():
        shown["dilution"] = results["dilution"]
    if with_injection and (results["injection"] != results["sample"])[~results["is_sum"]].any():
        shown["injection"] = results["injection"]
    letters = set(results["qualifiers"].unique())
    key = [
        f"{letter}: {meaning}." for letter, meaning in QUALIFIERS.items() if any(letter in found for found in letters)
    ]
    key += [_BASES[censoring], *[_NO_UNIT] * bool((results["unit"] == "").any())]
    notes = markup.small(" ".join(key)) + "".join(map(markup.small, _sums(review)))
    return markup.section("Results", notes + markup.table(pd.DataFrame(shown), grouped=True, sparse=True))


def _sums(review: Review) -> Iterator[str]:
    counting = {"zero": "as zero", "half": "at half their limit", "whole": "at their limit"}[
        review.settings.non_detects
    ]
    for name, parts in members(review.rows).groupby("sum", sort=False):
        terms = [
            f"{w:g} × {analyte}" if name == TEQ else analyte
            for analyte, w in zip(parts["analyte"], parts["weight"], strict=True)
        ]
        yield f"{name} = {' + '.join(terms)}, with non-detects {counting}."
