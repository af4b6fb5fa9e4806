"""Components as a table and as library entries."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.chromatography.measurement import AreaMethod
from engine.deconvolution.flags import SEPARATOR, flags_of
from engine.deconvolution.identification import Deconvolution, Finding
from engine.deconvolution.not_searched import not_searched_column
from engine.spectra.entry import Entry

GROUP_JOINER = " + "
_TEXT = ("run", "name", "flags", "cas", "group", "nearest", "area_method", "formula")
COLUMNS = (
    *("run", "rt_min", "name", "match", "reverse_match", "area", "purity", "flags"),
    *("forward_match", "signal_to_noise", "width_s", "ions", "base_mz", "base_peak_area", "fractional_abundance"),
    *("rt_error_s", "cas", "group", "group_area", "nearest", "area_method"),
    *("probability", "group_probability", "retention_index", "formula"),
)
_DECIMALS = {"rt_min": 4, "purity": 3, "width_s": 3, "base_mz": 4, "fractional_abundance": 5, "rt_error_s": 2}
_DECIMALS |= dict.fromkeys(("match", "reverse_match", "forward_match", "signal_to_noise", "retention_index"), 1)
_DECIMALS |= {"probability": 3, "group_probability": 3}


def components_table(result: Deconvolution) -> pd.DataFrame:
    """The table of `ionsieve deconvolve`: a row per component. Areas are in counts × seconds.

    Args:
        result: From `deconvolve`.
    """
    table = pd.DataFrame([_row(result, finding) for finding in result.findings], columns=list(COLUMNS))
    for column in COLUMNS:
        table[column] = table[column].astype(object).fillna("") if column in _TEXT else table[column].astype(float)
    table["group_area"] = table.groupby("group")["area"].transform("sum").where(table["group"] != "")
    table["not_searched"] = pd.Series(not_searched_column(result.not_searched_names, len(table)), dtype=object)
    return table.round(_DECIMALS).astype({"ions": int})


def with_every_column(table: pd.DataFrame) -> pd.DataFrame:
    """A table that an earlier version stored, with the columns that it lacks left empty."""
    return table.assign(**{column: "" if column in _TEXT else np.nan for column in COLUMNS if column not in table})


def other_isomers(name: str, group: str) -> list[str]:
    """The members of a row's `group` besides its own name."""
    others = f"{GROUP_JOINER}{group}{GROUP_JOINER}".replace(f"{GROUP_JOINER}{name}{GROUP_JOINER}", GROUP_JOINER, 1)
    return [member for member in others.split(GROUP_JOINER) if member]


def _row(result: Deconvolution, finding: Finding) -> dict[str, Any]:
    component, entry, hit, peak = finding.component, finding.entry, finding.hit, finding.peak
    mz, areas = component.spectrum
    row = {
        "run": result.run.name,
        "rt_min": component.rt_s / 60,
        "area": component.area,
        "purity": component.purity,
        "flags": SEPARATOR.join(flags_of(finding, result.run, result.settings.veto_percent)),
        "signal_to_noise": peak and peak.signal_to_noise,
        "area_method": (peak.area_method if peak else AreaMethod.MODELLED).value,
        "width_s": component.width_s,
        "retention_index": result.ladder and result.ladder.index_within(component.rt_s),
        "ions": len(mz),
        "base_mz": mz[np.argmax(areas)],
        "base_peak_area": peak.area if peak else areas.max(),
    }
    if entry is None or hit is None:
        return row
    if not finding.named:
        return row | {"nearest": f"{finding.name} (match {hit.match:.0f}): {hit.objection}"}
    return row | {
        "name": finding.name,
        "match": hit.match,
        "reverse_match": hit.candidate.reverse,
        "forward_match": hit.candidate.forward,
        "base_mz": hit.candidate.base_mz,
        "base_peak_area": peak.area if peak else hit.candidate.base_area,
        "fractional_abundance": hit.candidate.base_share,
        "rt_error_s": hit.rt_error_s,
        "cas": entry.cas,
        "formula": entry.formula,
        "probability": hit.probability,
        "group_probability": hit.group_probability if finding.group and hit.isomers else None,
        "group": GROUP_JOINER.join(member.name for member in finding.group),
    }


def spectrum_entry(run: str, rt_min: float, name: str, mz: Floats, areas: Floats) -> Entry:
    """A component's spectrum as a library entry, with its base peak at 999."""
    masses, ion = np.unique_inverse(np.round(mz, 5))
    intensity = np.bincount(ion, areas)
    label = name or f"Unknown at {rt_min:.3f} min in {run}"
    return Entry(label, masses, 999 * intensity / intensity.max(), rt_s=60 * rt_min, source=f"{run}, {rt_min:.3f} min")


def component_entries(result: Deconvolution) -> list[Entry]:
    """Every component's spectrum, in the order of the table's rows."""
    entries = []
    for finding in result.findings:
        known = finding.entry if finding.named else None
        rt_min, name = round(finding.component.rt_s / 60, 4), finding.name if known else ""
        entry = spectrum_entry(result.run.name, rt_min, name, *finding.component.spectrum)
        entries.append(replace(entry, cas=known.cas, formula=known.formula) if known else entry)
    return entries
