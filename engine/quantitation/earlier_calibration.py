"""Quantifying a batch with the calibrants of an earlier one."""

import pandas as pd

from engine.errors import InputError
from engine.quantitation.batch_table import batch_frame
from engine.quantitation.preparation import split_batches
from engine.spectra.identity import name_key
from engine.wording import listed_once


def with_calibration(table: pd.DataFrame, earlier: pd.DataFrame, source: str) -> tuple[pd.DataFrame, list[str]]:
    """The table with the calibrants of `earlier` before it, and notes. Its own calibrants become check standards."""
    if len(split_batches(earlier)) > 1:
        raise InputError("it holds more than one calibration: give a table of one batch", source)
    spelt = {name_key(name): name for name in table["analyte"].unique()[::-1]}
    taken = earlier[earlier["type"] == "calibration"]
    taken = taken.assign(analyte=[spelt.get(name_key(name)) for name in taken["analyte"]]).dropna(subset="analyte")
    if taken.empty:
        raise InputError("it has no calibrants of this batch's analytes", source)
    names = taken["injection"].mask(taken["injection"].isin(table["injection"]), taken["injection"] + f" ({source})")
    taken = taken.assign(injection=names, calibration_batch=source, batch=table["batch"].iloc[0])
    own, notes = table["type"] == "calibration", [f"The calibrants are those of {source}."]
    if own.any():
        notes.append(f"This batch's own calibrants count as check standards: {listed_once(table['injection'][own])}.")
    here, there = (set(part["instrument"]) - {""} for part in (table, taken))
    if here and there and here != there:
        notes.append(f"The calibration is from another instrument: {listed_once(sorted(there))}.")
    return batch_frame(pd.concat([taken, table.assign(type=table["type"].mask(own, "check"))])), notes
