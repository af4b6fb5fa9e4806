"""Feature tables that MZmine 2, 3 and 4 export as CSV."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.chemistry import composition
from engine.errors import InputError
from engine.formats.file_names import stem
from engine.formats.tables import Source, Table, TableSettings, read_table
from engine.nontarget.adducts import SIGNS, neutral_mass

_COLUMNS = {"mz": ("row m/z",), "rt": ("row retention time", "rt_min")}
# MZmine 2 and the later versions' legacy export, and MZmine 3 and 4.
_OLD = re.compile(r"(?i)(.+?)(?: filtered)? (?:peak|feature) (area|height|charge|status|duration time|RT start|RT end)")
_NEW = re.compile(r"(?i)datafile:(.+):(area|height|charge|feature_state|rt_range:min|rt_range:max)")
_SAME = {"feature_state": "status", "rt_range:min": "rt start", "rt_range:max": "rt end"}
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_IDENTITY = re.compile(rf"Form(\S+)\s+Iso(null|NaN|{_NUMBER})\s+Mass({_NUMBER})")
_IDENTITY_START = re.compile(r"Form[A-Z\[]\S*\s+Iso")


@dataclass(frozen=True, eq=False)
class Export:
    name: str
    runs: list[str]
    mz: Floats
    rt_s: Floats
    # Zero where it is not given.
    charge: Ints
    # Features by runs. Areas are zero where MZmine found nothing, and heights are NaN if they were not exported.
    area: Floats
    height: Floats
    filled: Bools
    # Seconds per unit of time in the areas.
    area_seconds: float
    # The paper's identities: row, formula, score from 0 to 1 or NaN, and neutral mass.
    identities: pd.DataFrame
    # Empty unless the identities show it.
    polarity: str
    notes: list[str]


def read_mzmine(source: Source, settings: TableSettings | None = None) -> Export:
    table = read_table(source, _COLUMNS, required=["mz", "rt"], settings=settings, harmless=None)
    runs = _run_columns(table)
    if not len(table):
        raise InputError("the table has no features", table.name)
    mz, rt_min = table.numbers("mz", below=20_000), table.numbers("rt", below=1000)
    for name, valid in {"mz": mz > 0, "rt": rt_min >= 0}.items():
        if not valid.all():
            raise table.error("a feature needs an m/z and a time, above zero", int(np.argmin(valid)), name)

    def matrix(quantity: str) -> Floats:
        columns = [_amounts(table, found.get(quantity)) for found in runs.values()]
        return np.column_stack(columns)

    area, height = np.nan_to_num(matrix("area")), matrix("height")
    charge = np.nan_to_num(np.abs(np.column_stack([matrix("charge"), table.numbers("charge", optional=True)])))
    states = [table.text(found["status"]) if "status" in found else [""] * len(table) for found in runs.values()]
    filled = (np.char.upper(np.array(states).T) == "ESTIMATED") & (area > 0)
    durations = np.fmax(matrix("duration time"), matrix("rt end") - matrix("rt start"))
    seconds, notes = _area_seconds(area, height, durations, modern=any(map(_NEW.fullmatch, table.header)))
    identities, charges = _identities(table), charge.max(axis=1).astype(int)
    notes = [f"{table.name}: {note}" for note in (*table.notes, *notes)]
    polarity = _polarity_shown(identities, mz, np.maximum(charges, 1))
    arrays = mz, 60 * rt_min, charges, area, height, filled
    return Export(table.name, list(runs), *arrays, seconds, identities, polarity, notes)


def _run_columns(table: Table) -> dict[str, dict[str, int]]:
    """The position of each quantity of each run."""
    runs: dict[str, dict[str, int]] = {}
    for position, heading in enumerate(table.header):
        if match := _NEW.fullmatch(heading) or _OLD.fullmatch(heading):
            # MZmine appends what it did to a file's name, as in "a.mzML baseline-corrected".
            name = stem(re.sub(r"(?i)(\.(mzml|mzxml|mzdata|cdf|raw)) .*", r"\1", match[1]))
            quantity = _SAME.get(match[2].lower(), match[2].lower())
            if runs.setdefault(name, {}).setdefault(quantity, position) != position:
                raise InputError(f"two columns hold the {quantity} of {name}", table.name)
    if not runs or not all("area" in found for found in runs.values()):
        cause = "each file needs a column of areas, such as 'a.mzML Peak area' or 'datafile:a.mzML:area'"
        raise InputError(f"{cause}: export them from MZmine", table.name)
    return runs


def _amounts(table: Table, position: int | None) -> Floats:
    if position is None:
        return np.full(len(table), np.nan)
    values = table.numbers(position)
    if (values < 0).any() and not table.header[position].lower().endswith("charge"):
        raise table.error("the value is below zero", int(np.argmax(values < 0)), position)
    return values


def _area_seconds(area: Floats, height: Floats, durations_min: Floats, modern: bool) -> tuple[float, list[str]]:
    """MZmine 2 integrates over seconds. Later versions use minutes, also under the old headings."""
    both = (area > 0) & (height > 0)
    if modern or not both.any():
        return (60.0 if modern else 1.0), []
    widths, durations = area[both] / height[both], durations_min[both]
    # An area cannot be more than the height times the duration; and without durations, peaks last over a second.
    timed = durations > 0
    in_minutes = np.median(widths[timed] / durations[timed] if timed.any() else widths) <= 1
    return (60.0, ["the areas were read as integrated over minutes"]) if in_minutes else (1.0, [])


def _identities(table: Table) -> pd.DataFrame:
    """Verkh et al. (2018): " FormX IsoY MassZ", joined by semicolons, in whichever column holds them."""
    found = []
    positions = [at for at, heading in enumerate(table.header) if re.search(r"(?i)identit|\bIDs?\b|name", heading)]
    for row, cells in enumerate(table.rows):
        text = ";".join(str(cells[position]) for position in positions)
        matches = _IDENTITY.findall(text)
        if len(matches) != len(_IDENTITY_START.findall(text)):
            raise table.error("an identity is not of the form 'FormC7H12O4 Iso0.95 Mass160.0736'", row)
        for formula, score, mass in dict.fromkeys(matches):
            value = np.nan if score in ("null", "NaN") else float(score.replace(",", "."))
            try:
                composition(formula)
            except InputError as error:
                raise table.error(error.cause, row) from None
            if value < 0 or value > 1:
                raise table.error(f"the isotope score {score} of {formula} is not between 0 and 1", row)
            found.append((row, formula, value, float(mass.replace(",", "."))))
    kinds = {"row": int, "formula": str, "score": float, "mass": float}
    return pd.DataFrame(found, columns=list(kinds)).astype(kinds)


def _polarity_shown(identities: pd.DataFrame, mz: Floats, charge: Ints) -> str:
    rows = identities.row.to_numpy()
    for polarity, sign in SIGNS.items():
        fits = np.abs(neutral_mass(mz[rows], charge[rows], sign) - identities.mass.to_numpy()) < 0.05
        if fits.sum() > len(rows) / 2:
            return polarity
    return ""
