"""The boiling-point model as tables: its lines, and each entry against its line."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from engine.retention.boiling_line import BoilingPointModel, class_of
from engine.retention.expected import predicted
from engine.spectra.entry import Entry

ALL_ENTRIES = "all entries"
_ENTRY_COLUMNS = ["name", "cas", "class", "boiling_point_c", "estimated", "rt_min"]
_PREDICTED_COLUMNS = ["line", "predicted_min", "window_s", "residual_s", "note"]


def lines_table(model: BoilingPointModel) -> pd.DataFrame:
    rows = [
        {
            "line": name,
            "points": line.points,
            "r_squared": line.r_squared,
            "slope_s_per_c": line.slope_s_per_c,
            "intercept_s": line.intercept_s,
            "residual_sd_s": line.residual_sd_s,
            "interval_s": line.interval_s(line.mean_c),
            "lowest_c": line.lowest_c,
            "highest_c": line.highest_c,
        }
        for name, line in [(ALL_ENTRIES, model.overall), *model.classes.items()]
    ]
    return pd.DataFrame(rows)


def predictions_table(entries: Sequence[Entry], model: BoilingPointModel | None) -> pd.DataFrame:
    """A row per entry. The residual is its time less the predicted one."""
    frame = pd.DataFrame([_row(entry, model) for entry in entries], columns=_ENTRY_COLUMNS + _PREDICTED_COLUMNS)
    numbers = ("boiling_point_c", "rt_min", "predicted_min", "window_s", "residual_s")
    return frame.astype(dict.fromkeys(numbers, float))


def _row(entry: Entry, model: BoilingPointModel | None) -> list[Any]:
    estimated = "" if entry.boiling_point_c is None else "yes" if entry.boiling_point_estimated else "no"
    rt_min = None if entry.rt_s is None else entry.rt_s / 60
    known = [entry.name, entry.cas, entry.compound_class, entry.boiling_point_c, estimated, rt_min]
    if model is None or entry.boiling_point_c is None:
        return [*known, "", None, None, None, ""]
    guess, notes = predicted(entry, model), []
    time_s, window_s = guess.time_s or 0, guess.window_s or 0
    residual_s = None if entry.rt_s is None else entry.rt_s - time_s
    if residual_s is not None and abs(residual_s) > window_s:
        notes.append("outside the prediction interval")
    line = class_of(entry) if class_of(entry) in model.classes else ALL_ENTRIES
    return [*known, line, time_s / 60, window_s, residual_s, "; ".join(filter(None, [guess.note, *notes]))]
