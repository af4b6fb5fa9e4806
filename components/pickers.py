"""Choosing runs, libraries, results and documents. A picker's value is a record's number as text, or a list of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import dash_mantine_components as dmc

from components.layout import when
from engine.workspace.documents import DocumentRecord
from engine.workspace.libraries import LibraryRecord
from engine.workspace.records import Id
from engine.workspace.results import Result
from engine.workspace.runs import RunRecord

Record = RunRecord | LibraryRecord | Result | DocumentRecord

# A list of a thousand options opens slowly; typing finds the rest.
_SHOWN = 200


def options(records: Iterable[Record]) -> list[Any]:
    """A picker's `data`."""
    return [{"value": str(record.id), "label": _label(record)} for record in records]


def pick_one(
    id: str, label: str | None, records: Sequence[Record], value: Id | None = None, **properties: Any
) -> dmc.Select:
    """A value that is not among the records, as from an old link, is dropped."""
    known = str(value) in {str(record.id) for record in records}
    properties = _searchable(records) | {"allowDeselect": False} | properties
    return dmc.Select(id=id, label=label, data=options(records), value=str(value) if known else None, **properties)


def pick_many(
    id: str, label: str | None, records: Sequence[Record], values: Iterable[Id] = (), **properties: Any
) -> dmc.MultiSelect:
    known = {str(record.id) for record in records}
    chosen = [str(value) for value in values if str(value) in known]
    properties = _searchable(records) | {"clearable": True, "className": "pick-many"} | properties
    return dmc.MultiSelect(id=id, label=label, data=options(records), value=chosen, **properties)


def _searchable(records: Sequence[Record]) -> dict[str, Any]:
    placeholder = "Choose, or type to search" if records else "None yet"
    texts = {"placeholder": placeholder, "nothingFoundMessage": "Nothing found"}
    # Otherwise the options are built with the page, whether or not the list is opened.
    return {"searchable": True, "limit": _SHOWN, "comboboxProps": {"keepMounted": False}, **texts}


def _label(record: Record) -> str:
    if isinstance(record, RunRecord):
        return f"{record.label} · {record.sample_type}"
    if isinstance(record, LibraryRecord):
        return f"{record.name} · {record.size:,} {'entry' if record.size == 1 else 'entries'}"
    if isinstance(record, Result):
        return f"{record.title} · {when(record.created_at)}"
    return record.name
