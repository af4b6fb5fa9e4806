"""The compounds × samples map: a grid whose cells show each verdict by sign, and each area by shade."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from components.table import WRAPPED, Column, text_column
from components.theme import Tone

VERDICT_TONES: dict[str, Tone] = {
    "detected": "good",
    "ambiguous": "warning",
    "not_detected": "neutral",
    "not_searched": "bad",
}
REVIEW_TONES: dict[str, Tone] = {"accepted": "good", "rejected": "bad", "to review": "neutral"}
LEGEND = "✓ detected · ? ambiguous · – not detected · ∅ not searched · ⚑ flagged"
# The shades span this many powers of ten below the largest area.
_DECADES = 3
_LETTER_PX = 8


def map_columns(run_names: Sequence[str]) -> list[Column]:
    cell = {"cellRenderer": "HitCell", "cellDataType": False, "filter": False, "cellClass": "hit-cell-frame"}
    labels = short_names(run_names)
    # Wide enough that no word, such as a run's number, is broken.
    width = min(max(88, 14 + _LETTER_PX * max(len(word) for label in labels for word in label.split())), 200)
    header = {"wrapHeaderText": True, "autoHeaderHeight": True, "headerClass": "hit-header", "minWidth": width}
    runs = [
        {"field": f"r{number}", "headerName": label, "headerTooltip": name, "comparator": {"function": "byArea"}}
        | cell
        | header
        for number, (name, label) in enumerate(zip(run_names, labels, strict=True))
    ]
    # The names get the room that a few runs leave over.
    return [text_column("name", "Compound", pinned="left", width=max(185, 405 - 80 * len(runs)), **WRAPPED), *runs]


def short_names(names: Sequence[str]) -> list[str]:
    """Without the ending and the first words that they all share, and with places to wrap."""
    words = [re.sub(r"(\.[A-Za-z]{1,5})+(?=\)?$)", "", name).replace("_", " ").split() for name in names]
    shared = 0
    while len(names) > 1 and all(len(own) > shared + 1 and own[shared] == words[0][shared] for own in words):
        shared += 1
    labels = [" ".join(own[shared:]) for own in words]
    return labels if len(set(labels)) == len(labels) and all(labels) else list(names)


def map_rows(hits: pd.DataFrame) -> list[dict[str, Any]]:
    """From rows with `key`, `name`, `verdict`, `area`, `flags` and `review`."""
    largest = hits.area.astype(float).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        shades = np.nan_to_num(np.clip(1 + np.log10(hits.area.to_numpy(float) / largest) / _DECADES, 0, 1))
    rows: dict[str, dict[str, Any]] = {}
    for hit, shade in zip(hits.itertuples(), shades.round(2).tolist(), strict=True):
        run, entry = hit.key.split(":")
        cell = {
            "key": hit.key,
            "verdict": hit.verdict,
            "shade": shade,
            "flagged": bool(hit.flags),
            "review": hit.review,
        }
        rows.setdefault(entry, {"entry": entry, "name": hit.name})[f"r{run}"] = cell | {
            "area": None if pd.isna(hit.area) else hit.area
        }
    return list(rows.values())
