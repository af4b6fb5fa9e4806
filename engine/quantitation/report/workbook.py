"""The review as the sheets of a workbook."""

from collections.abc import Sequence

import pandas as pd

from engine import __version__
from engine.quantitation import tables
from engine.quantitation.attention import attention_items
from engine.quantitation.batch_table import compact
from engine.quantitation.qc.findings import qc_table, rule_summary
from engine.quantitation.qc.rule_files import rules_table
from engine.quantitation.report.minutes import (
    Minutes,
    changes_table,
    comments_table,
    decisions_table,
    signature_text,
)
from engine.quantitation.review import Review
from engine.quantitation.sample_results import edd_table


def report_sheets(batches: Sequence[tuple[Review, Minutes]]) -> dict[str, pd.DataFrame]:
    """Several batches share each sheet, and are told apart by a `batch` column."""
    each = [_sheets(*batch) for batch in batches]
    if len(each) == 1:
        return each[0]
    named = list(zip(each, (minutes.name for _, minutes in batches), strict=True))
    return {title: pd.concat([sheets[title].assign(batch=name) for sheets, name in named]) for title in each[0]}


def _sheets(review: Review, minutes: Minutes) -> dict[str, pd.DataFrame]:
    about = [
        ("Batch", minutes.name),
        ("Version", str(minutes.version)),
        ("State", signature_text(minutes)),
        ("Simulated", "yes" if minutes.simulated else "no"),
        ("Rule set", review.rule_set.name),
        ("Ionsieve", __version__),
        *(("Note", note) for note in (*review.notes, *minutes.notes)),
    ]
    return {
        "Results": tables.results_table(review),
        "About": pd.concat([pd.DataFrame(about, columns=["setting", "value"]), tables.settings_table(review)]),
        "Decisions": decisions_table([*minutes.exceptions, *attention_items(review)], minutes),
        "QC summary": rule_summary(review.findings),
        "QC": tables.with_sample_names(review, qc_table(review.findings)),
        "Rules": rules_table(review.rule_set),
        "Curves": tables.curves_table(review),
        "Limits": tables.limits_table(review),
        "Censoring": tables.censoring_table(review),
        "Changes": tables.with_sample_names(review, changes_table(minutes, review)),
        "Comments": comments_table(minutes),
        "Batch table": compact(tables.batch_table(review)),
        "EDD": edd_table(review, minutes.name),
    }
