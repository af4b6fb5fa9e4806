"""Who changed what, when and why."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import pandas as pd

from components import layout
from engine.errors import InputError
from engine.workspace.history import Change
from pages.history.common import ROWS, Wanted, history_link, listing, nothing
from pages.shell import Role, may, workspace

_SUBJECTS = ("run", "library", "library entry", "result", "document")
# The list leaves these out and uses the pages' words. The export has everything as it is stored.
_INTERNAL = ("kind", "checksum", "snapshot_before", "first_id", "last_id")
_WORDS = {"role": "sample type", "role_proposed": "type only proposed", "rt_s": "RT (s)", "retention_index": "RI"}
_SHOWN_LETTERS = 240
# One fewer than a sheet has rows.
_MOST_EXPORTED = 2**20 - 1


def subjects() -> tuple[str, ...]:
    """Accounts are the administrators' business."""
    return (*_SUBJECTS, "account") if may(Role.ADMINISTRATOR) else _SUBJECTS


def view(wanted: Wanted, offset: int) -> tuple[Any, bool]:
    """A page of the list, and whether there is another."""
    changes = find(wanted, ROWS + 1, offset)
    if not changes:
        return nothing(wanted, "Nothing has been changed yet", "Every import, edit, result and review is noted."), False
    headings = {"When": 156, "Who": 120, "Action": 120, "What": 150, "Name": None, "Details": None, "Why": 220}
    # These only say how far the demo has been built.
    shown = [change for change in changes[:ROWS] if change.details.get("kind") != "demo step"]
    return listing(headings, [_row(change) for change in shown]), len(changes) > ROWS


def find(wanted: Wanted, limit: int, offset: int = 0) -> list[Change]:
    allowed = [subject for subject in subjects() if wanted.subject in ("", subject)]
    if not allowed:
        return []
    days = {"since": _start_of(wanted.first_day), "before": _start_of(wanted.last_day, later=1)}
    return workspace().history.find(allowed, wanted.id, limit, offset, text=wanted.text, **days)


def as_table(wanted: Wanted) -> pd.DataFrame:
    changes = find(wanted, _MOST_EXPORTED + 1)
    if len(changes) > _MOST_EXPORTED:
        raise InputError("There are too many changes for one table: export a range of days at a time")
    rows = [(c.id, c.at, c.actor, c.action, c.subject, c.subject_id, c.name, _details(c), c.reason) for c in changes]
    columns = ["change", "time_utc", "who", "action", "subject", "number", "name", "details", "reason"]
    return pd.DataFrame(rows, columns=columns)


def _start_of(day: str, later: int = 0) -> str:
    if not day:
        return ""
    try:
        return datetime.combine(date.fromisoformat(day) + timedelta(later), time()).astimezone(UTC).isoformat()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"'{day[:20]}' is not a date such as 2025-03-31") from None


def _row(change: Change) -> list[Any]:
    details = _details(change, left_out=(*_INTERNAL, *["key"] * ("row" in change.details)), words=_WORDS)
    details = details[:_SHOWN_LETTERS] + "…" * (len(details) > _SHOWN_LETTERS)
    what, name = (
        change.details.get("kind", change.subject),
        history_link(change.subject, change.subject_id, change.name),
    )
    return [layout.when(change.at), change.actor, change.action, what, name, details, change.reason]


def _details(change: Change, left_out: tuple[str, ...] = (), words: Mapping[str, str] | None = None) -> str:
    def said(name: str) -> str:
        return (words or {}).get(name, name.replace("_", " "))

    rest = {name: value for name, value in change.details.items() if name not in left_out and value not in (None, "")}
    before, after = rest.pop("before", None), rest.pop("after", None)
    parts = [f"{said(name)}: {value}" for name, value in rest.items()]
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        changed = [name for name in after if before.get(name) != after[name]]
        parts += [f"{said(name)}: {_arrow(before.get(name), after[name])}" for name in changed]
    elif (before, after) != (None, None):
        parts.append(_arrow(before, after))
    return "; ".join(parts + ["spectrum changed"] * ("snapshot_before" in change.details))


def _arrow(*values: Any) -> str:
    values = tuple(("yes" if value else "no") if isinstance(value, bool) else value for value in values)
    return " → ".join("(none)" if value in (None, "") else str(value) for value in values)
