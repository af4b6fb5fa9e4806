"""From the traces of a batch's runs to the batch table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.progress import Progress, silent
from engine.quantitation.batch_table import InjectionType, batch_frame
from engine.quantitation.integration import expectations
from engine.quantitation.integration.measurement import MANUAL, PEAK, Measurement
from engine.quantitation.integration.measuring import Expectation, measure
from engine.quantitation.integration.method import QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.traces import RunTraces
from engine.quantitation.vendor_reports import ImportedBatch, Report, SampleSheet, import_reports
from engine.quantitation.vendor_reports.report import complete

# By injection and compound.
Measurements = Mapping[tuple[str, str], Measurement]


@dataclass(frozen=True, eq=False)
class IntegratedBatch(ImportedBatch):
    # Those of the internal standards too.
    measurements: Measurements


def integrate_batch(
    runs: Sequence[RunTraces],
    method: QuantMethod,
    sheet: SampleSheet | None = None,
    settings: IntegrationSettings | None = None,
    propose: bool = True,
    progress: Progress = silent,
) -> IntegratedBatch:
    """Integrate the calibrants, learn times, widths and ratios from them, and then integrate every injection."""
    settings = settings or IntegrationSettings()
    check_method(method)
    runs, notes = _with_own_names(runs)
    notes += [f"{run.name}: {note}" for run in runs for note in run.notes]
    runs = _settle_coverage(runs, method)
    described = describe_runs([(run.name, run.metadata) for run in runs], method, sheet, propose)
    types = dict(zip(described.table["injection"], described.table["type"], strict=True))
    keys = zip(described.table["injection"], described.table["analyte"], strict=True)
    standards = dict(zip(keys, described.table["is_name"], strict=True))
    calibrants = [run for run in runs if types[run.name] == InjectionType.CALIBRATION]
    expected = _learn(calibrants, method, settings, notes)
    pairs = [(a.name, b.name) for a, b in permutations(method.compounds, 2) if expectations.same_quantifier(a, b)]
    measurements: dict[tuple[str, str], Measurement] = {}
    for index, run in enumerate(runs):
        progress(index / len(runs), f"Integrating {run.name}")
        found: dict[str, Measurement] = {}
        for compound in sorted(method.compounds, key=lambda item: not item.is_standard):
            own = expected[compound.name]
            own = replace(own, rt_s=own.rt_s + _shift_s(found.get(standards.get((run.name, compound.name), ""))))
            blank = types[run.name] == InjectionType.BLANK and not compound.role
            found[compound.name] = measure(run.compounds[compound.name], own, settings, blank)
        measurements |= {(run.name, name): item for name, item in _mark_shared(found, pairs).items()}
    table = enter_measurements(described.table, measurements)
    return IntegratedBatch(table, described.proposals, (*described.notes, *notes), measurements)


def check_method(method: QuantMethod) -> None:
    """Refuse a method that cannot be integrated with, before any run is read."""
    if all(compound.is_standard for compound in method.compounds):
        raise InputError("the method has no analytes")
    if untimed := [compound.name for compound in method.compounds if compound.rt_min is None]:
        cause = f"there is no retention time for {', '.join(untimed[:5])}"
        raise InputError(f"{cause}: enter it, or refine the method on a calibration run")


def describe_runs(
    runs: Sequence[tuple[str, Mapping[str, str]]],
    method: QuantMethod,
    sheet: SampleSheet | None = None,
    propose: bool = True,
) -> ImportedBatch:
    """The batch table without areas, from each run's name and metadata: types, levels and standards."""
    rows = [
        {
            "injection": name,
            "sample_name": metadata.get("sample_name", ""),
            "acquired": _clock_time(metadata.get("acquired", "")),
            "analyst": metadata.get("operator", ""),
            "instrument": metadata.get("instrument", ""),
            "analyte": item.name,
            "role": item.role,
            "standard": item.is_standard,
            "is_name": item.is_name,
            "nominal_amount": item.amount,
            "amount_unit": method.amount_unit,
        }
        for name, metadata in runs
        for item in method.compounds
    ]
    levels = {(item.name, label): amount for item in method.compounds for label, amount in item.levels.items()}
    report = Report("the method", "runs", complete(pd.DataFrame(rows)), levels=levels, standards_settled=True)
    return import_reports([report], sheet, propose)


def _clock_time(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        return None


def _with_own_names(runs: Sequence[RunTraces]) -> tuple[list[RunTraces], list[str]]:
    named: dict[str, RunTraces] = {}
    notes = []
    for run in runs:
        name, number = run.name, 1
        while name in named:
            number += 1
            name = f"{run.name} ({number})"
        if number > 1:
            notes.append(f"more than one run is called {run.name}: this one is entered as {name}")
        named[name] = replace(run, name=name)
    return list(named.values()), notes


def _settle_coverage(runs: list[RunTraces], method: QuantMethod) -> list[RunTraces]:
    """Where files state no mass range, an ion beyond what every run of the batch recorded was not acquired."""
    settled = [dict(run.compounds) for run in runs]
    for compound in method.compounds:
        seen = np.any([[bool(ion) for ion in run[compound.name].recorded] for run in settled], axis=0).tolist()
        for run in settled:
            own = run[compound.name]
            recorded = tuple(other if ion is None else ion for ion, other in zip(own.recorded, seen, strict=True))
            run[compound.name] = replace(own, recorded=recorded)
    return [replace(run, compounds=compounds) for run, compounds in zip(runs, settled, strict=True)]


def _learn(
    calibrants: list[RunTraces], method: QuantMethod, settings: IntegrationSettings, notes: list[str]
) -> dict[str, Expectation]:
    expected = expectations.from_method(method, settings)
    shifts: dict[str, float] = {}
    if not calibrants:
        notes.append("no run is a calibrant, so times and ion ratios are checked against the method alone")
    for compound in sorted(method.compounds, key=lambda item: not item.is_standard):
        stated = expected[compound.name]
        # A trimmed column moves the analytes with their standard.
        start = replace(stated, rt_s=stated.rt_s + shifts.get(compound.is_name, 0.0))
        peaks = [measure(run.compounds[compound.name], start, settings) for run in calibrants]
        expected[compound.name], differences = expectations.from_calibrants(start, peaks, settings)
        shifts[compound.name] = expected[compound.name].rt_s - stated.rt_s
        notes += differences
    return expectations.with_rivals(expected, method)


def _mark_shared(found: dict[str, Measurement], pairs: list[tuple[str, str]]) -> dict[str, Measurement]:
    """Flag a peak that two compounds with one quantifier have both taken."""
    marked = dict(found)
    for name, other in pairs:
        own, time = marked[name], found[other].rt_s
        if own.rt_s and time and abs(own.rt_s - time) < 0.25 * (own.fwhm_s or 0):
            marked[name] = replace(own, flags=(*own.flags, f"the same peak is entered for {other}"))
    return marked


def _shift_s(standard: Measurement | None) -> float:
    """How late the internal standard is, if its peak can be trusted."""
    if standard is None or standard.rt_s is None or (standard.signal_to_noise or 0) < 10:
        return 0.0
    return (
        0.0 if any(flag.startswith("ion ratio") for flag in standard.flags) else standard.rt_s - standard.expected_rt_s
    )


def enter_measurements(table: pd.DataFrame, measurements: Measurements) -> pd.DataFrame:
    """The batch table with these measurements in it. After a change by hand, pass all of that injection's."""
    rows = table.to_dict("records")
    for row in rows:
        own, standard = (measurements.get((row["injection"], row[name])) for name in ("analyte", "is_name"))
        flags = [flag for flag in row["integration_flags"].split("; ") if flag]
        mine = [flag for flag in flags if not flag.startswith("internal standard")]
        theirs = [flag for flag in flags if flag not in mine]
        if own:
            row |= _columns(own)
            mine = list(own.flags)
        if standard:
            row |= {"is_area": standard.area, "is_rt_min": standard.rt_s and standard.rt_s / 60}
            theirs = _standard_flags(standard)
        row["integration_flags"] = "; ".join(mine + theirs)
    return batch_frame(rows)


def _standard_flags(standard: Measurement) -> list[str]:
    flags = [f"internal standard: {flag}" for flag in standard.flags]
    if standard.source == MANUAL:
        before = standard.original and standard.original.area
        was = f"{before:.6g}" if before else "no peak"
        flags.append(f"internal standard changed by hand from {was}: {standard.reason.replace('; ', ', ')}")
    return flags + ["internal standard not found"] * (standard.area is None and standard.measured)


def _columns(own: Measurement) -> dict[str, Any]:
    errors = own.ratio_errors
    # The table has room for one qualifier, and gets the one that fits worst.
    worst = max(errors, key=lambda n: abs(errors[n])) if errors else None
    return {
        "area": own.area,
        "area_source": own.source,
        "area_method": own.area_method,
        "rt_min": own.rt_s / 60 if own.rt_s and own.source in (PEAK, MANUAL) else None,
        "expected_rt_min": own.expected_rt_s / 60,
        "ion_ratio": None if worst is None else own.ratios[worst],
        "expected_ion_ratio": None if worst is None else own.expected_ratios[worst],
        "original_area": own.original.area if own.original else None,
        "edit_reason": own.reason,
        "not_measured": not own.measured,
    }
