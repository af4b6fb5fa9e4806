"""The batch table: a data frame with a row per injection and analyte, whichever way the areas came in.

Text is "" where it is missing, numbers are NaN, and times are NaT. An area of NaN is a non-detect, never a zero.
"""

import re
from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, header_key, read_table
from engine.quantitation.headings import INDIRECT, SYNONYMS, find_columns, read_fields
from engine.spectra.identity import name_key


class InjectionType(StrEnum):
    CALIBRATION = "calibration"
    BLANK = "blank"
    SAMPLE = "sample"
    CHECK = "check"
    SPIKE = "spike"
    SPIKE_DUPLICATE = "spike_duplicate"
    REFERENCE = "reference"


# Always written, in this order.
CORE_COLUMNS = (
    "injection",
    "type",
    "analyte",
    "area",
    "is_name",
    "is_area",
    "is_amount",
    "nominal_amount",
    "sample_amount",
)
# Every column, with its kind. Those after the core are written only where they hold something.
COLUMNS: Mapping[str, str] = {
    "injection": "text",
    "type": "text",
    "analyte": "text",
    "area": "number",  # In a blank, the peak's area or the MDPA.
    "is_name": "text",
    "is_area": "number",
    "is_amount": "number",
    "nominal_amount": "number",  # What a calibrant or check holds, or what was added to a spike.
    "sample_amount": "number",
    "batch": "text",
    "acquired": "time",
    "analyst": "text",
    "instrument": "text",
    "amount_unit": "text",
    "sample_unit": "text",
    "dilution": "number",
    "dry_fraction": "number",
    "parent": "text",  # The injection that a spike was made from, or that a sample duplicates.
    "blank_kind": "text",  # "instrument" for a solvent blank; otherwise the blank went through the method.
    "role": "text",  # "surrogate" or "internal_standard"; otherwise a target.
    "certified_value": "number",  # Of a reference material, as a concentration.
    "certified_uncertainty": "number",
    "is_recovery_pct": "number",  # Where it was measured against a recovery standard.
    "rt_min": "number",
    "expected_rt_min": "number",
    "is_rt_min": "number",
    "ion_ratio": "number",
    "expected_ion_ratio": "number",
    "area_source": "text",  # "peak", "mdpa", "threshold" (an MDPA from the threshold), "manual" or "manual_mdpa".
    "area_method": "text",  # "measured", or "modelled" where a model divided the area from a neighbour's.
    "integration_flags": "text",  # Parted by "; ".
    "original_area": "number",  # Before the analyst changed it.
    "edit_reason": "text",
    "reported_amount": "number",  # The vendor software's own result.
    "response_factor": "number",  # The vendor software's own, for a table without calibrants.
    "sample_name": "text",
    "level": "text",  # The label of a calibrant or check, such as "3" or "Low".
    "transition": "text",  # The one that the area is of, where the source has several.
    "proposed": "text",  # Which of the row's values the source does not state, and why they were proposed.
    "not_measured": "flag",  # The source says "n.a.": no result, which is not a non-detect.
    "excluded": "flag",  # The source leaves this calibrant or blank out.
    "extract_volume": "number",  # In mL.
    "injection_volume": "number",  # In µL, where the calibrants' amounts are masses injected.
    "is_added": "text",  # "before" or "after" the dilution.
    "prep_batch": "text",
    "sampled": "time",
    "prepared": "time",
    "cas": "text",
    "mdl": "number",  # The method's, in the calibrants' unit.
    "reporting_limit": "number",  # Likewise.
    "surrogate": "text",  # Those that stand for this analyte, parted by ";". Empty for all.
    "sums": "text",  # Those that this analyte is part of, parted by ";".
    "tef": "number",  # Its toxic equivalency factor.
    "curve_model": "text",  # The vendor software's own choice.
    "curve_weight": "text",
    "calibration_batch": "text",  # The earlier batch that this calibrant was taken from.
}
# What the method says of an analyte, whichever of its rows gives it.
OF_METHOD = ("cas", "mdl", "reporting_limit", "surrogate", "sums", "tef")

_TYPE_NAMES = {header_key(kind): kind for kind in InjectionType} | {
    header_key(name): kind
    for kind, names in {
        InjectionType.CALIBRATION: ("cal", "calibrant", "calibrator", "standard", "std"),
        InjectionType.BLANK: ("blk", "method blank"),
        InjectionType.SAMPLE: ("unknown",),
        InjectionType.CHECK: ("qc", "ccv", "icv", "check standard"),
        InjectionType.SPIKE: ("lcs", "matrix spike"),
        InjectionType.SPIKE_DUPLICATE: ("msd", "lcsd", "matrix spike duplicate"),
        InjectionType.REFERENCE: ("crm", "srm", "reference material"),
    }.items()
    for name in names
}
_GUESS = re.compile(r"(?:^|; )(?:type|level|nominal_amount|blank_kind) [^;]*? is proposed")
_HEADINGS = {name: SYNONYMS.get(name, ()) for name in (*COLUMNS, *INDIRECT)}


def batch_frame(data: Any) -> pd.DataFrame:
    """A batch table with every column in its type, from a frame, a list of rows or a mapping of columns."""
    given = pd.DataFrame(data).reset_index(drop=True)
    if unknown := [name for name in given.columns if name not in COLUMNS]:
        raise ValueError(f"not columns of a batch table: {unknown}")
    columns = {}
    for name, kind in COLUMNS.items():
        values = given[name] if name in given else pd.Series(None, index=given.index, dtype=object)
        if kind == "number":
            columns[name] = values.astype(float)
        elif kind == "time":
            columns[name] = pd.to_datetime(values, format="ISO8601")
        elif kind == "flag":
            columns[name] = values.notna() & values.astype(object).astype(bool)
        else:
            columns[name] = values.astype(object).where(values.notna(), "").astype(str)
    return pd.DataFrame(columns)


def compact(batch: pd.DataFrame) -> pd.DataFrame:
    """The table as it is written: the core columns, and the others that hold something."""
    empty = batch_frame({"injection": [""]}).iloc[0]
    used = [name for name in COLUMNS if (batch[name].notna() & (batch[name] != empty[name])).any()]
    return batch[[name for name in COLUMNS if name in CORE_COLUMNS or name in used]]


def injection_type(text: str) -> InjectionType | None:
    return _TYPE_NAMES.get(header_key(text))


def read_batch_table(source: Source, settings: TableSettings | None = None) -> tuple[pd.DataFrame, list[str]]:
    """The batch table in a file, and notes on what the reader assumed.

    Args:
        source: A CSV file or workbook with a row per injection and analyte.
        settings: The decimal mark, encoding or sheet, where the file leaves them open.
    """
    table = read_table(source, _HEADINGS, required=CORE_COLUMNS[:4], settings=settings)
    if not len(table):
        raise InputError("the table has no rows", table.name)
    columns = read_fields(table, find_columns(table, _HEADINGS), COLUMNS)
    for name in ("injection", "analyte"):
        if "" in columns[name]:
            raise table.error(f"the {name} has no name", columns[name].index(""), name)
    columns["type"] = _types(table)
    for name in ("mdl", "reporting_limit", "tef"):
        for row in np.flatnonzero(columns.get(name, np.empty(0)) < 0):
            raise table.error("the value is below zero", int(row), name)
    return batch_frame(columns), list(table.notes)


def filled(texts: pd.Series) -> np.ndarray:
    """Which cells are not empty. pandas takes five times as long to compare them with an empty text."""
    return np.asarray(texts.to_numpy(object), bool)


def unify_names(table: pd.DataFrame) -> None:
    """Give each compound the spelling that it first has."""
    first: dict[str, str] = {}
    for column in ("analyte", "is_name"):
        spelt = {name: first.setdefault(name_key(name), name) for name in table[column].unique()}
        if any(name != other for name, other in spelt.items()):
            table[column] = table[column].map(spelt).astype(table[column].dtype)


def guesses(table: pd.DataFrame) -> list[tuple[str, str]]:
    """Each injection's proposed sample type or level that has not been confirmed, in the words of `proposed`."""
    pairs = table.loc[guessed(table), ["injection", "proposed"]].drop_duplicates().itertuples(index=False)
    return list(dict.fromkeys((name, part) for name, text in pairs for part in text.split("; ") if _GUESS.search(part)))


def confirm_guesses(table: pd.DataFrame, confirmed: Collection[tuple[str, str]]) -> None:
    for row in table.index[guessed(table)]:
        name, parts = table.at[row, "injection"], table.at[row, "proposed"].split("; ")
        said = [
            part.replace("is proposed", "was proposed and confirmed") if (name, part) in confirmed else part
            for part in parts
        ]
        table.at[row, "proposed"] = "; ".join(said)


def guessed(table: pd.DataFrame) -> np.ndarray:
    """The rows whose sample type or level was proposed, and has not been confirmed."""
    codes, texts = pd.factorize(table["proposed"])
    return np.array([bool(_GUESS.search(text)) for text in texts], bool)[codes]


def _types(table: Table) -> list[str]:
    cells = table.text("type")
    kinds = {cell: injection_type(cell) for cell in dict.fromkeys(cells)}
    for cell, kind in kinds.items():
        if kind is None:
            cause = f"'{cell[:60]}' is not a type" if cell else "the type is empty"
            raise table.error(f"{cause}; use one of {', '.join(InjectionType)}", cells.index(cell), "type")
    return [str(kinds[cell]) for cell in cells]
