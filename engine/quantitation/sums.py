"""Sums of analytes, such as total PCBs, and toxic equivalents."""

import re

import numpy as np
import pandas as pd

from engine.formats.tables import header_key
from engine.quantitation.flags import NON_DETECT, Flag, has
from engine.quantitation.settings import NonDetects
from engine.spectra.identity import name_key

TEQ, PAH16, TOTAL_PCBS = "TEQ", "PAH16", "Total PCBs"
SHARE_OF_LIMIT = {NonDetects.ZERO: 0.0, NonDetects.HALF: 0.5, NonDetects.WHOLE: 1.0}

# The EPA's priority pollutants, without punctuation and with "benzo" as "benz".
_PAHS = """naphthalene acenaphthylene acenaphthene fluorene phenanthrene anthracene fluoranthene pyrene benzaanthracene
    chrysene benzbfluoranthene benzkfluoranthene benzapyrene indeno123cdpyrene dibenzahanthracene
    benzghiperylene""".split()  # noqa: SIM905
_PCB = re.compile(r"(?i)P?CB[\s#_-]*0*(\d{1,3})((?:\s*[/+,]\s*\d{1,3})*)")
# Van den Berg et al. 2006, Toxicological Sciences 93, 223: the WHO's factors of 2005.
_PCB_TEFS = {77: 1e-4, 81: 3e-4, 126: 0.1, 169: 0.03} | dict.fromkeys((105, 114, 118, 123, 156, 157, 167, 189), 3e-5)
_DIOXIN_TEFS = {
    "D": {"2378": 1, "12378": 1, "123478": 0.1, "123678": 0.1, "123789": 0.1, "1234678": 0.01, "": 3e-4},
    "F": {"2378": 0.1, "12378": 0.03, "23478": 0.3, "1234678": 0.01, "1234789": 0.01, "": 3e-4}
    | dict.fromkeys(("123478", "123678", "123789", "234678"), 0.1),
}
_DIOXIN = re.compile(r"(?:(\d{4,7})(?:t|te|tetra|pe|penta|hx|hexa|hp|hepta)|(?:12346789)?o(?:cta)?)cd([df])")


def _usual(name: str) -> tuple[str, float]:
    """The sum that an analyte of this name is usually part of, and its toxic equivalency factor."""
    key = header_key(name)
    if pcb := _PCB.fullmatch(name):
        return TOTAL_PCBS, np.nan if pcb[2] else _PCB_TEFS.get(int(pcb[1]), np.nan)
    if dioxin := _DIOXIN.fullmatch(key):
        return "", _DIOXIN_TEFS[dioxin[2].upper()].get(dioxin[1] or "", np.nan)
    return PAH16 if key.replace("benzo", "benz") in _PAHS else "", np.nan


def add_usual_sums(rows: pd.DataFrame) -> None:
    """Fill `sums` and `tef` where they are empty."""
    sums, factors = zip(*map(_usual, rows["analyte"].unique()), strict=True)
    rows["sums"] = rows["sums"].mask(rows["sums"] == "", np.array(sums, object)[rows["analyte_no"]])
    rows["tef"] = rows["tef"].mask(rows["tef"].isna(), np.array(factors, float)[rows["analyte_no"]])


def members(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each `sum` and `analyte` in it, with its `weight`."""
    analytes = rows.loc[~rows["is_surrogate"], ["analyte", "sums", "tef"]].drop_duplicates("analyte")
    spelt: dict[str, str] = {}
    records = [
        (spelt.setdefault(name_key(name), name.strip()), analyte, 1.0)
        for analyte, cell in zip(analytes["analyte"], analytes["sums"], strict=True)
        for name in cell.split(";")
        if name_key(name) not in ("", "none", name_key(TEQ))
    ]
    records += [
        (TEQ, analyte, tef) for analyte, tef in zip(analytes["analyte"], analytes["tef"], strict=True) if tef > 0
    ]
    return pd.DataFrame(records, columns=["sum", "analyte", "weight"]).drop_duplicates()


def sum_results(results: pd.DataFrame, parts: pd.DataFrame, non_detects: NonDetects) -> pd.DataFrame:
    """A row per sample and sum, from one result per sample and analyte. A sum with a part missing has no result."""
    counts, rows = parts["sum"].value_counts(), results.merge(parts, on="analyte")
    absent = has(rows["bits"], NON_DETECT)
    limit = rows["weight"] * rows["detection_limit"]
    share = SHARE_OF_LIMIT[non_detects]
    value = (rows["weight"] * rows["concentration"]).mask(absent, share * limit if share else 0.0)
    rows = rows.assign(value=value.mask(has(rows["bits"], Flag.REJECTED)), limit=limit, absent=absent)
    records = []
    for (_, name), group in rows.groupby(["sample", "sum"], sort=False):
        whole = group["value"].count() == counts[name] and group["unit"].nunique() == 1
        nothing, found = group["absent"].all(), "".join(group.loc[~group["absent"], "qualifiers"])
        doubtful = "J" in "".join(group["qualifiers"]) or "E" in found
        total = group["value"].sum() if whole else np.nan
        remarks = [f"{counts[name]} of the 16 were measured" if name == PAH16 and counts[name] != len(_PAHS) else ""]
        remarks.append(f"non-detects as {non_detects}" if whole else "a part has no result, or another unit")
        records.append(
            {key: group[key].iloc[0] for key in ("sample", "unit", "basis", "prep_batch", "sampled", "prepared")}
            | {"analyte": name, "concentration": total, "detected": bool(whole and not nothing), "is_sum": True}
            # With every part a non-detect, zero is no result to report: the sum is below its parts' limits.
            | {"bits": int(Flag.NO_PEAK) if whole and nothing and not share else 0}
            | {"detection_limit": group["limit"].sum(skipna=False), "remarks": "; ".join(filter(None, remarks))}
            | {"qualifiers": ("U" * bool(nothing) + "J" * doubtful + "B" * ("B" in found)) * bool(whole)}
        )
    return pd.DataFrame(records)
