"""Responses at known concentrations.

A table of standards has a row per injection and chemical: `run`, `name`, `nominal_pg_ul`, `response` (NaN where the
chemical was not found), and `poor` for a peak whose area is not to be used. It may have the `base_mz` measured.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.deconvolution.flags import is_tentative
from engine.deconvolution.table import COLUMNS as COMPONENT_COLUMNS
from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, header_key, read_table
from engine.response.model import REFERENCE_PG_UL, Measured
from engine.response.properties import HEADINGS, one_row_each, stated_properties
from engine.spectra.identity import name_key
from engine.stats import student_t

_PG_UL = {"pg/ul": 1, "ng/ml": 1, "ug/l": 1, "ppb": 1, "pg/ml": 1e-3, "ng/l": 1e-3, "mg/ml": 1e6, "ug/ul": 1e6}
_PG_UL |= dict.fromkeys(("ng/ul", "ug/ml", "mg/l", "ppm"), 1e3)
_BY_KEY = {header_key(unit): factor for unit, factor in _PG_UL.items()}
_LEVEL = re.compile(r"(concentration|conc|nominal|level|amount)?([a-z]*)(\d*)")
_RESPONSE = ("base_peak_area", "area", "peak area")
_COLUMNS = {**HEADINGS, "run": ("injection", "file", "sample"), "response": _RESPONSE, "flags": ()}
_COLUMNS |= {"base_mz": ()}
# The paper's replicate injections had a relative standard deviation of 17%, and its one level of 500 pg/µL held from
# 100 to 10,000. Several levels show their own range.
_REPEATABILITY_LOG = float(np.log10(1.17))
_AROUND_ONE_LEVEL, _AROUND_LEVELS = (0.2, 20.0), (0.7, 1.3)


@dataclass(frozen=True, eq=False)
class StandardsFile:
    standards: pd.DataFrame
    # What it says of its chemicals' properties.
    stated: pd.DataFrame
    notes: tuple[str, ...]


def in_pg_ul(amount: float | None, unit: str) -> float | None:
    """None if the unit is not one of mass per volume."""
    factor = _BY_KEY.get(_plain(unit))
    return None if amount is None or factor is None else amount * factor


def _plain(heading: str) -> str:
    return header_key(unicodedata.normalize("NFKC", heading)).replace("μ", "u")


def read_standards(
    source: Source, levels: Mapping[str, float] | None = None, settings: TableSettings | None = None
) -> StandardsFile:
    """A row per injection, or per chemical with numbered columns ("PPM 1", "Area 1"). `levels` has runs' pg/µL."""
    table = read_table(
        source, _COLUMNS, required=["name"], settings=settings, harmless=(*COMPONENT_COLUMNS, "not_searched")
    )
    notes: list[str] = []
    parts = []
    numbered = {
        key[2]: at
        for at, name in enumerate(table.header)
        if (key := re.fullmatch(r"(area|response)(\d+)", _plain(name)))
    }
    for number, column in (
        {"": table.position("response")} if "response" in table or not numbered else numbered
    ).items():
        responses = _not_negative(table, column)
        runs = table.text("run", optional=True)
        nominal = (
            np.array([levels.get(run, np.nan) for run in runs])
            if levels is not None
            else _nominal(table, number, notes)
        )
        parts.append(
            pd.DataFrame(
                {
                    "run": [run or number for run in runs],
                    "name": table.text("name"),
                    "nominal_pg_ul": nominal,
                    "response": np.where(responses > 0, responses, np.nan),
                    "base_mz": table.numbers("base_mz", optional=True, below=5000),
                    "poor": [is_tentative(flags) for flags in table.text("flags", optional=True)],
                }
            )
        )
    rows = pd.concat(parts, ignore_index=True)
    unplaced = int(((rows["name"] != "") & rows["response"].notna() & ~(rows["nominal_pg_ul"] > 0)).sum())
    # With levels, the other runs are samples.
    unplaced *= levels is None
    notes += [f"{unplaced} responses have no concentration above zero, and were left out"] if unplaced else []
    rows = rows[(rows["name"] != "") & (rows["nominal_pg_ul"] > 0)].reset_index(drop=True)
    if rows["response"].isna().all():
        raise InputError("no row has a name, a concentration and a response", table.name)
    rows["name"] = rows.groupby(rows["name"].map(name_key))["name"].transform("first")
    return StandardsFile(
        rows, one_row_each(table, stated_properties(table)), tuple(dict.fromkeys([*table.notes, *notes]))
    )


def read_levels(
    source: Source, settings: TableSettings | None = None, notes: list[str] | None = None
) -> dict[str, float]:
    """Each run's concentration in pg/µL, from a table of runs."""
    table = read_table(source, {"run": _COLUMNS["run"]}, required=["run"], settings=settings)
    levels: dict[str, float] = {}
    for row, (run, level) in enumerate(zip(table.text("run"), _nominal(table, "", []), strict=True)):
        if level > 0 and levels.setdefault(run, float(level)) != level:
            raise table.error(f"'{run}' has another concentration in an earlier row", row)
    if notes is not None:
        notes += [f"{table.name}: {note}" for note in table.notes]
    return levels


def _not_negative(table: Table, column: int) -> Floats:
    values = table.numbers(column)
    for row in np.flatnonzero(values < 0):
        raise table.error(f"{values[row]:g} is below zero", int(row), column)
    return values


def _level_column(table: Table, number: str) -> tuple[int, str] | None:
    """The position and unit of the concentrations that go with a column of responses."""
    found = []
    for position, heading in enumerate(table.header):
        parts = _LEVEL.fullmatch(_plain(heading))
        # A bare "level" is a label, such as 1 to 6.
        if parts and parts[3] == number and (parts[2] in _BY_KEY or parts[1] not in (None, "level")):
            found.append((position, parts[2]))
    if len(found) > 1:
        headings = " and ".join(f"'{table.header[position]}'" for position, _ in found)
        raise InputError(f"{headings} could each be the concentration: rename one", table.name)
    return found[0] if found else None


def _nominal(table: Table, number: str, notes: list[str]) -> Floats:
    found = _level_column(table, number)
    if found is None and number:
        raise InputError(f"there is no concentration for response {number}, such as 'pg/µL {number}'", table.name)
    if found is None:
        cause = "there is no column of concentrations, such as concentration_pg_ul: add one, or give the runs' levels"
        raise InputError(cause, table.name)
    position, unit = found
    if unit and unit not in _BY_KEY:
        raise InputError(f"the unit of '{table.header[position]}' is not one of {', '.join(_PG_UL)}", table.name)
    if not unit:
        notes.append("the concentrations have no unit, and were taken as pg/µL")
    return _not_negative(table, position) * _BY_KEY.get(unit, 1)


def sound(standards: pd.DataFrame) -> pd.DataFrame:
    """The rows with a response that can be used."""
    return standards[(standards["response"] > 0) & ~standards["poor"].astype(bool)]


def reference_responses(standards: pd.DataFrame) -> pd.DataFrame:
    """By name: the mean and scatter of log(response at 500 pg/µL), from every level in proportion."""
    rows = sound(standards)
    logs = np.log10(rows["response"] * REFERENCE_PG_UL / rows["nominal_pg_ul"]).groupby(rows["name"], sort=False)
    levels = rows.groupby("name", sort=False)["nominal_pg_ul"]
    columns = {"log_response": logs.mean(), "sd": logs.std(), "injections": logs.size()}
    columns |= {"levels": levels.nunique(), "lowest": levels.min(), "highest": levels.max()}
    ions = rows.reindex(columns=["base_mz"])["base_mz"].astype(float).groupby(rows["name"], sort=False)
    return pd.DataFrame(columns | {"base_mz": ions.median().fillna(0)})


def measured_responses(standards: pd.DataFrame) -> dict[str, Measured]:
    """Each chemical's own response, with the 95% prediction interval of one more injection."""
    table = reference_responses(standards)
    freedom = table["injections"] - 1
    pooled = np.sqrt((table["sd"] ** 2 * freedom).sum() / freedom.sum()) if freedom.sum() >= 5 else _REPEATABILITY_LOG
    measured = {}
    for name, row in table.iterrows():
        count = row["injections"]
        spread = student_t(0.975, count - 1) * row["sd"] if count >= 3 else 2 * np.fmax(pooled, row["sd"])
        below, above = _AROUND_LEVELS if row["levels"] > 1 else _AROUND_ONE_LEVEL
        factor = 10 ** (spread * np.sqrt(1 + 1 / count))
        values = 10 ** row["log_response"], factor, below * row["lowest"], above * row["highest"], row["base_mz"]
        measured[name_key(str(name))] = Measured(*map(float, values))
    return measured
