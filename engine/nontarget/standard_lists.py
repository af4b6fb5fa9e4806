"""Lists of internal standards, whose labels and times are written in several ways."""

import re
from dataclasses import replace

import numpy as np

from engine.chemistry import composition, monoisotopic_mass
from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, header_key, read_table
from engine.nontarget.adducts import ion_form
from engine.nontarget.settings import TimeUnit
from engine.nontarget.standards import InternalStandard

NAME_HEADINGS = ("compound", "compound name", "identity", "standard", "substance", "analyte")
FORMULA_HEADINGS = ("sum formula", "molecular formula", "neutral formula", "chemical formula")
_TIMES = ("rt", "retention time", "ret time", "time")
TIME_COLUMNS = {
    "rt_min": tuple(f"{time} {unit}" for time in _TIMES for unit in ("min", "minutes")),
    "rt_s": tuple(f"{time} {unit}" for time in _TIMES for unit in ("s", "sec", "seconds")),
    "rt": _TIMES,
}
_COLUMNS = {
    "name": NAME_HEADINGS,
    "formula": FORMULA_HEADINGS,
    "mz": ("m/z",),
    "adduct": ("ion", "ion type"),
    "polarity": ("mode", "ion mode"),
    **TIME_COLUMNS,
}
_LABELS = r"2H|3H|13C|14C|15N|17O|18O|34S|37Cl|81Br"
_LABEL_IN_NAME = re.compile(r"(?i)[-_](d\d{1,2}|13C\d*|15N\d*)$")
_SUPERSCRIPTS, _SUBSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789"), str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
# Hardly a method is so long in minutes, or over so soon in seconds.
_SURELY_MINUTES = 60


def plain_formula(text: str) -> str:
    """A formula with its labels as [2H]4, from C10[2]H4, C19H16 2H4, [2H]4, (13C)6, ^13C6, ¹³C₆ or D4."""
    text = re.sub(r"[⁰¹²³⁴-⁹]+", lambda match: f"[{match[0].translate(_SUPERSCRIPTS)}]", text).translate(_SUBSCRIPTS)
    text = re.sub(r"\[(\d+)\]([A-Z][a-z]?)", r"[\1\2]", text)
    text = re.sub(rf"[\[(]({_LABELS})(\d*)[\])]", r"[\1]\2", text)
    text = re.sub(rf"(?:^|\s+|\^)({_LABELS})(?![a-z])", r"[\1]", text)
    if re.search(r"\s\d", text):
        raise InputError(f"'{text}' has a number after a space that is no known isotope")
    return re.sub(r"\s", "", text)


def polarity_named(text: str) -> str:
    """From "pos", "negative", "+", "ESI-" and the like; empty for an empty cell."""
    word = text.strip().lower().replace("−", "-").removeprefix("esi").strip(" ()")
    for polarity, spellings in {"positive": ("+", "pos", "pi", "p"), "negative": ("-", "neg", "ni", "n")}.items():
        if word in (polarity, *spellings):
            return polarity
    if word:
        raise InputError(f"'{text}' is neither positive nor negative")
    return ""


def read_internal_standards(
    source: Source, run_end_s: float, unit: TimeUnit | None = None, settings: TableSettings | None = None
) -> tuple[list[InternalStandard], list[str]]:
    """The standards and notes. Where the heading gives no unit of time, `unit` or the length of the runs does."""
    table = read_table(source, _COLUMNS, required=["name"], settings=settings)
    if "formula" not in table and "mz" not in table:
        raise InputError("there is no column 'formula' or 'mz'", table.name)
    if not len(table):
        raise InputError("the list has no standards", table.name)
    times, notes = times_s(table, run_end_s, unit)
    stated_mz = table.numbers("mz", optional=True, below=5000)
    cells = zip(*(table.text(name, optional=True) for name in ("name", "formula", "adduct", "polarity")), strict=True)
    standards = []
    for row, (name, formula, adduct, polarity) in enumerate(cells):
        try:
            standards.append(_standard(name, float(times[row]), formula, float(stated_mz[row]), adduct, polarity))
        except InputError as error:
            raise table.error(error.cause, row) from None
    return standards, [f"{table.name}: {note}" for note in (*table.notes, *notes)]


def _standard(name: str, rt_s: float, formula: str, mz: float, adduct: str, polarity: str) -> InternalStandard:
    if not name:
        raise InputError("the standard has no name")
    if not rt_s >= 0:
        raise InputError(f"{name} needs a retention time")
    form = ion_form(adduct) if adduct else None
    mode = ("positive" if form.charge > 0 else "negative") if form else polarity_named(polarity)
    standard = InternalStandard(name, rt_s, polarity=mode)
    if not formula:
        if not mz > 0:
            raise InputError(f"{name} needs a formula or an m/z")
        return replace(standard, mz=mz)
    mass = monoisotopic_mass(plain_formula(formula))
    labelled = any(symbol[0].isdigit() for symbol, _ in composition(plain_formula(formula)))
    if _LABEL_IN_NAME.search(name) and not labelled and not mz > 0:
        # The native compound would be taken for the standard, and removed from the table.
        raise InputError(f"{name} is labelled, but its formula {formula} is not: write the label, as in C14H7D4Cl2NO2")
    standard = replace(standard, mz=float(form.mz(mass))) if form else replace(standard, mass=mass)
    # A formula gives more digits than a typed m/z. But where they differ, the formula lacks its label or its adduct.
    agrees = any(abs(standard.mz_in(sign) - mz) < 0.1 for sign in ("positive", "negative"))
    return standard if agrees or not mz > 0 else replace(standard, mass=None, mz=mz)


def times_s(table: Table, run_end_s: float, unit: TimeUnit | None) -> tuple[np.ndarray, list[str]]:
    """The times in one of the `TIME_COLUMNS`, and notes."""
    if "rt_min" in table:
        return 60 * table.numbers("rt_min", unit="min", below=1000), []
    if "rt_s" in table:
        return table.numbers("rt_s", unit="s"), []
    if "rt" not in table:
        raise InputError("there is no column 'rt', 'rt_min' or 'rt_s'", table.name)
    endings = {header_key(re.sub(r"[\d.,]", "", cell)) for cell in table.text("rt")} - {""}
    if len(endings) == 1 and endings < set(TimeUnit):
        unit = TimeUnit(endings.pop())
    values, notes = table.numbers("rt", unit=unit or "", below=20_000), []
    if unit is None:
        latest = np.nanmax(values, initial=0)
        unit = TimeUnit.MINUTES if latest <= max(_SURELY_MINUTES, run_end_s / 60) else TimeUnit.SECONDS
        notes.append(f"the times have no unit, and were read as {unit.name.lower()}")
    return values * (60 if unit is TimeUnit.MINUTES else 1), notes
