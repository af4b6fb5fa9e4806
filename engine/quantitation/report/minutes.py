"""What people added to a review: decisions, comments, exclusions, changes and the signature."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from engine.quantitation.attention import Item
from engine.quantitation.qc.rules import Severity
from engine.quantitation.review import Review
from engine.quantitation.tables import labelled

# Each has `by` and `at`, besides its own fields.
Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Minutes:
    name: str
    version: int = 1
    simulated: bool = False
    signature: Entry | None = None
    # By the key of the item.
    decisions: Mapping[str, Entry] = field(default_factory=dict)
    comments: Sequence[Entry] = ()
    exclusions: Sequence[Entry] = ()
    changes: Sequence[Entry] = ()
    # Remarks of the readers and the integrator.
    notes: Sequence[str] = ()
    # QC exceptions that come of the batch's history, not of its numbers.
    exceptions: Sequence[Item] = ()


def stamp(entry: Entry) -> str:
    """Who and when. Stored times are in UTC."""
    return f"{entry['by']}, {entry['at'][:16].replace('T', ' ')} UTC"


def decisions_table(items: Sequence[Item], minutes: Minutes) -> pd.DataFrame:
    records = []
    for item in items:
        made = minutes.decisions.get(item.key)
        undecided = "none needed" if item.severity is Severity.MINOR else "open"
        decision = (made["decision"], made["comment"], stamp(made)) if made else (undecided, "", "")
        records.append((item.severity.value, item.title, item.where, item.what, *decision))
    return pd.DataFrame(records, columns=["severity", "matter", "where", "detail", "decision", "comment", "by"])


def changes_table(minutes: Minutes, review: Review) -> pd.DataFrame:
    entries = [*({**entry, "what": "excluded"} for entry in minutes.exclusions), *minutes.changes]
    records = [
        (entry["injection"], entry["analyte"], entry["what"], entry["reason"], stamp(entry))
        for entry in sorted(entries, key=lambda entry: entry["at"])
    ]
    here = {(entry["injection"], entry["analyte"]) for entry in minutes.exclusions}
    excluded = review.rows.loc[review.rows["excluded"], ["injection", "analyte"]].itertuples(index=False)
    records[:0] = [(a, b, "excluded", "as in the source", "") for a, b in excluded if (a, b) not in here]
    return pd.DataFrame(records, columns=["injection", "analyte", "change", "reason", "by"])


def labelled_changes(minutes: Minutes, review: Review) -> pd.DataFrame:
    changes = changes_table(minutes, review)
    return changes.assign(injection=labelled(review, changes["injection"]))


def comments_table(minutes: Minutes) -> pd.DataFrame:
    return pd.DataFrame([(entry["text"], stamp(entry)) for entry in minutes.comments], columns=["comment", "by"])


def signature_text(minutes: Minutes) -> str:
    signature = minutes.signature
    if not signature:
        return "Draft: not signed off"
    return f"Signed off by {signature['name']} ({stamp(signature)})"


def titled(batches: Iterable[Minutes]) -> str:
    return "; ".join(f"{minutes.name}, version {minutes.version}" for minutes in batches)
