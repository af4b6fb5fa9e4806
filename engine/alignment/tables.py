"""An alignment as tables: compounds by runs, every cell with its origin, and each run's drift."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from engine.alignment.aligning import Alignment, Row
from engine.alignment.cells import Cell, Found
from engine.alignment.grouping import near_in_time
from engine.arrays import Bools, Floats
from engine.deconvolution.flags import SEPARATOR, Flag, has_flag, is_tentative
from engine.deconvolution.table import spectrum_entry
from engine.spectra.entry import Entry
from engine.wording import counted, listed

COLUMNS = (
    *(
        "row",
        "name",
        "rt_min",
        "retention_index",
        "mz",
        "ions",
        "match",
        "probability",
        "cas",
        "formula",
        "other_names",
    ),
    *("runs_detected", "runs_named", "runs_measured_again", "blank_area", "blank_ratio", "samples_above_blank"),
    "flags",
)
_DECIMALS = {"rt_min": 4, "retention_index": 1, "mz": 4, "match": 1, "probability": 3, "blank_ratio": 2}
_IONS_SHOWN = 5
# A run with so many components should have the landmarks for a curve.
_RICH = 30
# A row is a shoulder within so many widths of one that is so many times its size in every run that has it.
_SHOULDER_WIDTHS, _SHOULDER_RATIO = 1.5, 20


class RowFlag(StrEnum):
    IN_BLANK = "in_blank"
    TENTATIVE = "tentative"
    NAMES_DIFFER = "names_differ"
    NAME_REPEATED = "name_repeated"
    RT_SPREAD = "rt_spread"
    SHOULDER = "shoulder"
    SATURATED = "saturated"
    INTERFERENCE = "interference"


MEANINGS = {
    RowFlag.IN_BLANK: "No sample is above the blanks by the blank factor.",
    RowFlag.TENTATIVE: "The name is tentative in every run that has it, or is given in under half of its components.",
    RowFlag.NAMES_DIFFER: "Some runs give it another name.",
    RowFlag.NAME_REPEATED: "Another row has this name too.",
    RowFlag.RT_SPREAD: "Its apexes span over a peak width: the column may be overloaded, or these are two isomers.",
    RowFlag.SHOULDER: "It is always a small shoulder of a far larger peak, and may be a remnant of that one.",
    RowFlag.SATURATED: "It overloaded the detector in some run.",
    RowFlag.INTERFERENCE: "In some run another compound has its ion, so the empty cell does not mean absence.",
}


@dataclass(frozen=True, eq=False)
class AlignedTables:
    # `COLUMNS`, and then each run's area in the row's ion, in counts × s.
    table: pd.DataFrame
    # A row for each row and run. `component` is the index of that run's table, or -1.
    cells: pd.DataFrame
    # A row for each run. `run` is its column's name.
    runs: pd.DataFrame
    # For each row, its best spectrum at its usual time.
    entries: list[Entry]
    notes: list[str]
    # Rows of (index in `cells`, time, signal) for the peaks that were measured again.
    profiles: Floats


def aligned_tables(alignment: Alignment, filled: Sequence[Sequence[Cell]]) -> AlignedTables:
    """`filled` holds each run's `fill_gaps`, in the order of its gaps."""
    runs, labels = alignment.components.runs, _labels([run.label for run in alignment.components.runs])
    by_run = [
        known | dict(zip(gaps, own, strict=True))
        for known, gaps, own in zip(alignment.cells, alignment.gaps, filled, strict=True)
    ]
    cells = [[run[number] for run in by_run] for number in range(len(alignment.rows))]
    areas = np.array([[cell.area for cell in row] for row in cells]).reshape(len(cells), len(runs))
    blank = np.array([run.blank for run in runs])
    records = [_record(alignment, row, own, blank) for row, own in zip(alignment.rows, cells, strict=True)]
    names, shoulders = Counter(record["name"] for record in records), _shoulders(alignment)
    for number, record in enumerate(records):
        flags = record["flags"] | {RowFlag.SHOULDER: shoulders[number]}
        flags[RowFlag.NAME_REPEATED] = bool(record["name"]) and names[record["name"]] > 1
        record |= {"row": number + 1, "flags": SEPARATOR.join(flag for flag in RowFlag if flags[flag])}
    table = pd.DataFrame(records, columns=list(COLUMNS)).astype({"samples_above_blank": "Int64"}).round(_DECIMALS)
    table = pd.concat([table, pd.DataFrame(areas, columns=labels)], axis=1)
    entries = [_entry(alignment, row, record) for row, record in zip(alignment.rows, records, strict=True)]
    profiles = [
        np.column_stack([np.full(cell.profile.shape[1], number), *cell.profile])
        for number, cell in enumerate(chain.from_iterable(cells))
        if cell.profile.size
    ]
    return AlignedTables(
        *(table, _cells(alignment, cells, labels), _runs(alignment, labels), entries, _notes(alignment)),
        np.concatenate([np.empty((0, 3)), *profiles]),
    )


def _labels(names: Sequence[str]) -> list[str]:
    """A column name for each run: its own, unless another column has that."""
    labels: list[str] = []
    for name in names:
        label, number = name, 1
        while label in labels or label in COLUMNS or (number > 1 and label in names):
            number += 1
            label = f"{name} ({number})"
        labels.append(label)
    return labels


def _record(alignment: Alignment, row: Row, cells: Sequence[Cell], blank: Bools) -> dict[str, Any]:
    components = alignment.components
    members = [components.records[member] for member in row.members.tolist()]
    mz, areas = components.spectra.certain(row.best)
    decimals = 0 if components.tolerance.is_unit else 4
    ions = " ".join(
        f"{mz[ion]:.{decimals}f}:{100 * areas[ion] / areas.max():.0f}" for ion in np.argsort(-areas)[:_IONS_SHOWN]
    )
    record = _naming(members) | _against_blanks(np.array([cell.area for cell in cells]), blank, alignment)
    record["flags"] |= {
        RowFlag.IN_BLANK: record["blank_area"] > 0 and record["samples_above_blank"] == 0,
        RowFlag.RT_SPREAD: np.ptp(alignment.grouping.time_s[row.members]) > row.width_s,
        RowFlag.SATURATED: any(has_flag(cell.flags, Flag.SATURATED) for cell in cells),
        RowFlag.INTERFERENCE: any(cell.found is Found.INTERFERENCE for cell in cells),
    }
    indices = [value for member in members if pd.notna(value := member.get("retention_index"))]
    return record | {
        "rt_min": float(np.median(components.rt_s[row.members])) / 60,
        "retention_index": float(np.median(indices)) if indices else np.nan,
        "mz": row.mz[0],
        "ions": ions,
        "runs_detected": len(members),
        "runs_measured_again": sum(cell.found in (Found.MEASURED_AGAIN, Found.ONE_ION) for cell in cells),
    }


def _naming(members: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The name that the runs' matches add up to most for."""
    votes: Counter[str] = Counter()
    for member in members:
        if member["name"]:
            votes[member["group"] or member["name"]] += member["match"]
    name, *others = [name for name, _ in votes.most_common()] or [""]
    named = [member for member in members if member["name"] and (member["group"] or member["name"]) == name]
    best = max(named, key=lambda member: member["match"], default={})
    sound = any(member.get("review") == "accepted" or not is_tentative(member["flags"]) for member in named)
    return {
        "name": name,
        "match": best.get("match", np.nan),
        "probability": best.get("probability", np.nan),
        **{key: "" if best.get("group") else best.get(key, "") for key in ("cas", "formula")},
        "other_names": SEPARATOR.join(others),
        "runs_named": len(named),
        "flags": {
            RowFlag.TENTATIVE: bool(name) and (not sound or 2 * len(named) < len(members)),
            RowFlag.NAMES_DIFFER: bool(others),
        },
    }


def _against_blanks(areas: Floats, blank: Bools, alignment: Alignment) -> dict[str, Any]:
    if not blank.any():
        return {"blank_area": np.nan, "blank_ratio": np.nan, "samples_above_blank": None}
    in_blanks, samples = np.nan_to_num(areas[blank]).max(), np.nan_to_num(areas[~blank])
    above = (samples > 0) & (samples >= alignment.settings.blank_factor * in_blanks)
    return {
        "blank_area": in_blanks or np.nan,
        "blank_ratio": samples.max(initial=0) / in_blanks if in_blanks else np.nan,
        "samples_above_blank": int(above.sum()),
    }


def _shoulders(alignment: Alignment) -> list[bool]:
    components = alignment.components
    small = np.zeros(len(components.run), bool)
    for run in range(len(components.runs)):
        own = np.flatnonzero(components.run == run)
        pairs = near_in_time(components.rt_s[own], components.rt_s[own], _SHOULDER_WIDTHS * components.width_s[own])
        dwarfed = components.area[own][pairs.first] >= _SHOULDER_RATIO * components.area[own][pairs.second]
        small[own[pairs.second[dwarfed]]] = True
    return [bool(small[row.members].all()) for row in alignment.rows]


def _entry(alignment: Alignment, row: Row, record: dict[str, Any]) -> Entry:
    components, rt_min = alignment.components, round(record["rt_min"], 4)
    run, name = (
        components.runs[components.run[row.best]].label,
        record["name"] or f"Unknown {record['row']} at {rt_min:.3f} min",
    )
    entry = spectrum_entry(run, components.rt_s[row.best] / 60, name, *components.spectrum(row.best))
    index = None if np.isnan(record["retention_index"]) else round(record["retention_index"], 1)
    return replace(entry, rt_s=60 * rt_min, cas=record["cas"], formula=record["formula"], retention_index=index)


def _cells(alignment: Alignment, cells: Sequence[Sequence[Cell]], labels: Sequence[str]) -> pd.DataFrame:
    components, records = alignment.components, []
    for number, (row, own) in enumerate(zip(alignment.rows, cells, strict=True)):
        members = dict(zip(components.run[row.members].tolist(), components.table.index[row.members], strict=True))
        records += [
            (
                *(number + 1, labels[run], cell.found.value, cell.area, round(cell.rt_s / 60, 4)),
                *(round(cell.signal_to_noise, 1), cell.area_method, cell.flags, members.get(run, -1)),
            )
            for run, cell in enumerate(own)
        ]
    columns = ["row", "run", "found", "area", "rt_min", "signal_to_noise", "area_method", "flags", "component"]
    return pd.DataFrame(records, columns=columns)


def _runs(alignment: Alignment, labels: Sequence[str]) -> pd.DataFrame:
    runs, drifts = alignment.components.runs, alignment.grouping.drifts
    return pd.DataFrame(
        {
            "run": labels,
            "type": ["blank" if run.blank else "sample" for run in runs],
            "components": [len(run.table) for run in runs],
            "landmarks": alignment.grouping.landmarks,
            "drift_s": [round(float(np.median(drift.offsets_s)), 2) for drift in drifts],
            "scatter_s": [round(drift.scatter_s, 2) for drift in drifts],
        }
    )


def _notes(alignment: Alignment) -> list[str]:
    runs, notes = alignment.components.runs, []
    if alignment.rare:
        fewest = min(alignment.settings.min_runs, len(runs))
        notes.append(
            f"{counted(alignment.rare, 'unknown is', 'unknowns are')} in fewer than {fewest} runs, and not listed."
        )
    if not any(run.blank for run in runs):
        notes.append("No run is a blank, so nothing was compared with blanks.")
    reference = alignment.grouping.reference
    lost = [run.label for n, run in enumerate(runs) if n != reference and not alignment.grouping.landmarks[n]]
    if lost and alignment.settings.max_drift_s:
        notes.append(f"No peak shows the drift of {listed(lost)}: the RTs were taken as they are.")
    drifts = alignment.grouping.drifts
    rough = [
        run.label
        for n, run in enumerate(runs)
        if n != reference and run.label not in lost and len(run.table) >= _RICH and np.isnan(drifts[n].scatter_s)
    ]
    if rough and alignment.settings.max_drift_s:
        notes.append(f"The drift of {listed(rough)} could not be followed along the run: isomers may be mixed up.")
    if len({run.tolerance.is_unit for run in runs}) > 1:
        notes.append("Some runs are at nominal mass, so all were compared at nominal mass.")
    return notes
