"""A study from MZmine exports, so that the cleanup can run on its own."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.formats.file_names import stem
from engine.nontarget.adducts import SIGNS, neutral_mass
from engine.nontarget.assignment import BY_ISOTOPES, BY_MASS, SHOWN, order_by_paper, ranks
from engine.nontarget.feature_table import (
    FeatureTable,
    Injection,
    as_lone_ions,
    check_injections,
    with_forms,
    with_formulas,
)
from engine.nontarget.mzmine import Export
from engine.nontarget.sample_sheet import Listed
from engine.nontarget.standards import InternalStandard, find_standards
from engine.wording import listed_once

# Verkh et al. (2018), the search for internal standards.
_STANDARD_PPM, _STANDARD_WINDOW_S = 5.0, 0.3 * 60


def table_from_exports(
    exports: Sequence[Export],
    sheet: Sequence[Listed] | None = None,
    standards: Sequence[InternalStandard] = (),
    polarity: str = "",
) -> FeatureTable:
    """One export, or one of each polarity. Without a sheet, every file is a sample with no replicates."""
    notes = [note for export in exports for note in export.notes]
    exports = [_with_polarity(export, sheet or (), polarity, notes) for export in exports]
    if len(exports) > 1 and sorted(export.polarity for export in exports) != sorted(SIGNS):
        raise InputError("give one export, or one of each polarity with a column 'polarity' in the sample sheet")
    known = {run for export in exports for run in export.runs}
    if absent := [entry.file for entry in sheet or () if stem(entry.file) not in known]:
        raise InputError(
            f"{listed_once(absent)}: in the sample sheet but not in the export, which has {listed_once(sorted(known))}"
        )
    chosen = [_injections(export, sheet, notes) for export in exports]
    injections = [injection for found in chosen for injection in found.values()]
    check_injections(injections)

    shape = sum(len(export.mz) for export in exports), len(injections)
    area, height, filled = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, bool)
    features, candidates, row, column = [], [], 0, 0
    for export, found in zip(exports, chosen, strict=True):
        block = slice(row, row + len(export.mz)), slice(column, column + len(found))
        for matrix, values in ((area, export.area), (height, export.height), (filled, export.filled)):
            matrix[block] = values[:, list(found)]
        features.append(_features(export, standards, notes))
        candidates.append(_candidates(export, features[-1].charge.to_numpy(), row))
        row, column = block[0].stop, block[1].stop
    ions = as_lone_ions(pd.concat(features, ignore_index=True))
    joined = with_forms(pd.concat(candidates, ignore_index=True), ions)
    table = with_formulas(ions, joined)
    sought = [item for item in standards if any(np.isfinite(item.mz_in(export.polarity)) for export in exports)]
    if missing := [item.name for item in sought if item.name not in set(table.standard)]:
        notes.append(f"Internal standards that are not in the table: {listed_once(missing, 8)}")
    seconds = np.concatenate([np.full(len(export.mz), export.area_seconds) for export in exports])
    picked, unknown = (area > 0) & ~filled, np.zeros(shape, bool)
    return FeatureTable(
        injections, table, area, height, picked, filled, unknown, unknown, joined, notes, bool(standards), seconds
    )


def _with_polarity(export: Export, sheet: Sequence[Listed], given: str, notes: list[str]) -> Export:
    in_sheet = {entry.polarity for entry in sheet if stem(entry.file) in export.runs} - {""}
    stated = given or (in_sheet.pop() if len(in_sheet) == 1 else "")
    if stated and export.polarity and stated != export.polarity:
        raise InputError(f"its formulas are those of {export.polarity} ions, not {stated} ones", export.name)
    if stated or export.polarity:
        return replace(export, polarity=stated or export.polarity)
    words = set(re.findall(r"[a-z]+", export.name.lower()))
    named = [polarity for polarity in SIGNS if words & {polarity, polarity[:3]}]
    if len(named) != 1:
        return export
    notes.append(f"{export.name}: was taken to be {named[0]}, going by its name")
    return replace(export, polarity=named[0])


def _injections(export: Export, sheet: Sequence[Listed] | None, notes: list[str]) -> dict[int, Injection]:
    """The export's columns that are used."""
    entries = [Listed(run, run, False) for run in export.runs] if sheet is None else sheet
    found = {}
    for entry in entries:
        if stem(entry.file) in export.runs and entry.polarity in ("", export.polarity):
            column = export.runs.index(stem(entry.file))
            if column in found:
                raise InputError(f"{stem(entry.file)} is in the sample sheet twice")
            found[column] = Injection(stem(entry.file), entry.group, entry.blank, export.polarity, entry.qc)
    if not found:
        raise InputError("none of its files is in the sample sheet", export.name)
    if unused := [run for column, run in enumerate(export.runs) if column not in found]:
        notes.append(f"{export.name}: left out, for want of a place in the sample sheet: {listed_once(unused)}")
    return found


def _features(export: Export, standards: Sequence[InternalStandard], notes: list[str]) -> pd.DataFrame:
    charge = np.maximum(export.charge, 1)
    # The formula's own mass shows the charge where the export has no column for it.
    rows = export.identities.row.to_numpy()
    shown = np.maximum(np.rint(export.identities.mass.to_numpy() / export.mz[rows]), 1)
    charge[rows] = np.where(export.charge[rows] > 0, charge[rows], shown)
    if not export.charge.any() and not len(rows):
        notes.append(f"{export.name}: has no charges, so all were taken to be 1")
    if standards and not export.polarity and any(standard.mz is None or standard.polarity for standard in standards):
        notes.append(f"{export.name}: skipped the internal standards that cannot be found without its polarity")
    features = pd.DataFrame({"mz": export.mz, "rt_s": export.rt_s, "polarity": export.polarity, "charge": charge})
    peaks = features.assign(height=export.area.max(axis=1))
    found = find_standards(peaks, standards, export.polarity, _STANDARD_PPM, _STANDARD_WINDOW_S)
    features = features.assign(isotope_peaks=np.nan, standard="", satellite=False)
    features.loc[found.peak, "standard"] = found.standard.to_numpy()
    return features


def _candidates(export: Export, charge: np.ndarray, first_row: int) -> pd.DataFrame:
    found = export.identities
    rows, score = found.row.to_numpy(), found.score.to_numpy()
    masses = neutral_mass(export.mz[rows], charge[rows], SIGNS.get(export.polarity, np.nan))
    error = 1e6 * (masses - found.mass.to_numpy()) / (export.mz * charge)[rows]
    order = order_by_paper(rows, score, error)
    columns = {
        "row": rows + first_row,
        "formula": found.formula,
        "error_ppm": error,
        "isotope_score": 100 * score,
        "support": np.where(score > 0, BY_ISOTOPES, BY_MASS),
        "of": np.bincount(rows)[rows],
    }
    ranked = pd.DataFrame(columns).iloc[order].assign(rank=ranks(rows[order]))
    return ranked[ranked["rank"] <= SHOWN]
