"""What a result was made from, as a table to show or export with it."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from engine.workspace.results import Result


def provenance_table(result: Result) -> pd.DataFrame:
    """Rows of `item` and `value`: who and when, the version, each input's SHA-256, and every setting."""
    rows = [
        ("result", f"{result.title} (number {result.id})"),
        ("data", "simulated" if result.simulated else "measured"),
        ("computed by", result.author),
        ("computed at", result.created_at),
        ("Ionsieve version", result.version),
        ("result SHA-256", result.checksum),
        *((f"{source.kind} {source.name}", f"SHA-256 {source.checksum}") for source in result.inputs),
        *_flattened(result.settings),
    ]
    return pd.DataFrame(rows, columns=["item", "value"])


def _flattened(settings: Mapping[str, Any], prefix: str = "setting ") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, "auto" if value is None else str(value)
