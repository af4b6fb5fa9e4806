"""The tables that `ionsieve response` reads."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from engine.deconvolution.not_searched import not_searched_in
from engine.deconvolution.table import COLUMNS as COMPONENT_COLUMNS
from engine.formats.json_files import read_json
from engine.formats.tables import Source, TableSettings, read_table
from engine.response.concentrations import estimate
from engine.response.model import ResponseModel
from engine.response.properties import HEADINGS, PROPERTIES, completed, stated_properties
from engine.response.screen import ScreenedRun
from engine.response.standards import measured_responses

# The columns from which each property can be had.
_SUPPLIERS = {"mw": ("formula", "smiles"), "logp": ("smiles",), "psa": ("smiles",), "fractional_abundance": ()}


def read_model(path: Path, notes: list[str] | None = None) -> ResponseModel:
    return ResponseModel.from_record(read_json(path, notes), path.name)


def predict_table(
    source: Source, model: ResponseModel, settings: TableSettings | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """A table of chemicals with the estimates added, and notes. A `measured_response` at 500 pg/µL wins."""
    headings = {**HEADINGS, "response": ("base_peak_area",), "measured_response": ()}
    table = read_table(source, headings, required=["name"], settings=settings, harmless=None)
    for name in model.needs:
        if not any(column in table for column in _SUPPLIERS[name]):
            table.position(name)
    stated, response = stated_properties(table), table.numbers("response", optional=True)
    own = table.numbers("measured_response", optional=True)
    for row in np.flatnonzero((own <= 0) | (np.isfinite(own) & (stated["name"] == ""))):
        raise table.error("a measured response needs a name, and must be above zero", int(row), "measured_response")
    standards = pd.DataFrame({"name": stated["name"], "nominal_pg_ul": 500.0, "response": own, "poor": False})
    properties = completed(stated)
    model = replace(model, measured={**model.measured, **measured_responses(standards)})
    added = estimate(model, properties, response)
    numbers = {table.position(name): properties[name] for name in PROPERTIES if name in table}
    numbers |= {table.position("response"): pd.Series(response)} if "response" in table else {}
    # Running the command on its own output replaces the estimates.
    kept = [position for position, heading in enumerate(table.header) if heading not in added]
    given = [
        numbers.get(position, pd.Series(table.text(position), dtype=object)).rename(table.header[position])
        for position in kept
    ]
    derived = properties[[name for name in model.needs if name not in table]]
    notes = list(table.notes)
    if missing := int((added["basis"] == "").sum()):
        notes.append(f"{missing} of {len(added)} rows have no estimate: the column 'reason' says why")
    return pd.concat([*given, derived, added], axis=1), notes


def read_components(
    source: Source, settings: TableSettings | None = None, notes: list[str] | None = None
) -> tuple[pd.DataFrame, dict[str, ScreenedRun]]:
    """What `ionsieve deconvolve` wrote, and its runs. A `review` column may mark rows as accepted or rejected."""
    text, numbers = ("cas", "flags", "group", "review"), ("rt_min", "match", "base_mz", "fractional_abundance")
    wanted, required = (*text, *numbers, "not_searched"), ["run", "name", "base_peak_area"]
    table = read_table(source, wanted, required=required, settings=settings, harmless=COMPONENT_COLUMNS)
    if notes is not None:
        notes += [f"{table.name}: {note}" for note in table.notes]
    columns = {name: pd.Series(table.text(name, optional=True), dtype=object) for name in ("run", "name", *text)}
    columns["review"] = columns["review"].str.lower()
    for row in np.flatnonzero(~columns["review"].isin(["", "accepted", "rejected"])):
        raise table.error("a review is 'accepted', 'rejected' or empty", int(row), "review")
    found = pd.DataFrame(columns | {name: table.numbers(name, optional=True) for name in (*numbers, "base_peak_area")})
    if "not_searched" in table:
        found["not_searched"] = table.text("not_searched")
    runs = {
        str(run): ScreenedRun("sample", None, not_searched_in(rows)) for run, rows in found.groupby("run", sort=False)
    }
    return found, runs
