"""The list of what is in a mixture of standards."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from engine.chemistry import cas_is_valid, composition, monoisotopic_mass, normalise_cas
from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, read_table
from engine.spectra.identity import name_key

COLUMNS = {
    "name": ("compound", "compound name", "standard", "analyte"),
    "rt_min": ("retention time (min)", "apex_min", "rt", "retention time"),
    "rt_s": ("retention time (s)", "rt (sec)"),
    "formula": ("molecular formula", "sum formula"),
    "cas": ("cas number", "cas no", "cas rn", "cas#"),
    "boiling_point_c": ("boiling point", "bp (°C)", "bp"),
    "log_kow": ("log p",),
    "class": ("compound class",),
    "retention_index": ("ri",),
    "start_min": (),
    "end_min": (),
    "run": ("file", "data file", "file name"),
}
RUN_SEPARATOR = ";"
# Rows of one name in several runs are one standard if their times are this close.
_SAME_TIME_S = 15
MOST_STANDARDS = 2000
_HEAVIEST_DA = 5000


@dataclass(frozen=True)
class Standard:
    """A compound to look for, by its time, its formula or both."""

    name: str
    rt_s: float | None = None
    formula: str = ""
    cas: str = ""
    boiling_point_c: float | None = None
    log_kow: float | None = None
    compound_class: str = ""
    retention_index: float | None = None
    # The peak's start and end where a person set them. `rt_s` is then the apex, and no peak is searched for.
    limits_s: tuple[float, float] | None = None
    # The names of the runs that hold it; empty if it may be in any.
    run: str = ""
    # A person pointed at the peak at `rt_s`, so no other is considered.
    picked: bool = False

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("a standard needs a name")
        if self.rt_s is None and not self.formula:
            raise InputError(f"{self.name} needs a retention time or a formula")
        if self.formula and monoisotopic_mass(self.formula) > _HEAVIEST_DA:
            raise InputError(f"{self.formula} is heavier than {_HEAVIEST_DA} Da: check the formula")
        if self.limits_s and (self.rt_s is None or not self.limits_s[0] < self.rt_s < self.limits_s[1]):
            raise InputError(f"the apex of {self.name} must lie between its start and its end")

    def is_isomer_of(self, other: "Standard") -> bool:
        if other is self or not self.formula or not other.formula:
            return False
        return dict(composition(self.formula)) == dict(composition(other.formula))


def read_standards(source: Source, settings: TableSettings | None = None) -> tuple[list[Standard], list[str]]:
    """The standards of a table, and warnings about it.

    Args:
        source: A table with `name`, and `rt_min`, `formula` or both.
        settings: The decimal mark, encoding or sheet, where the file leaves them open.
    """

    table = read_table(source, COLUMNS, required=["name"], settings=settings)
    if not any(column in table for column in ("rt_min", "rt_s", "formula")):
        raise InputError("there is no column 'rt_min' or 'formula': one is needed to find the peaks", table.name)
    if not 0 < len(table) <= MOST_STANDARDS:
        raise InputError(f"lists {len(table)} standards, and needs 1 to {MOST_STANDARDS}", table.name)
    times = _times_s(table, "rt_min" if "rt_min" in table else "rt_s")
    starts, ends = _times_s(table, "start_min"), _times_s(table, "end_min")
    name, formula, cas, kind = (table.text(column, optional=True) for column in ("name", "formula", "cas", "class"))
    boiling, log_kow = _numbers(table, "boiling_point_c", "°C", 1000), _numbers(table, "log_kow", "", 100)
    index = [value if value and value > 0 else None for value in _numbers(table, "retention_index", "", math.inf)]
    runs = [_given(cell) for cell in table.text("run", optional=True)]
    standards, warnings, firsts = list[Standard](), list(table.notes), dict[str, tuple[int, int]]()
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if (start is None) != (end is None):
            raise table.error("give both start_min and end_min, or neither", row)
        number, doubt = _checked_cas(_given(cas[row]))
        if doubt:
            warnings.append(f"{table.place(row, 'cas')}: {doubt}")
        try:
            known = (_given(formula[row]), number, boiling[row], log_kow[row], kind[row], index[row])
            standard = Standard(name[row], times[row], *known, (start, end) if start and end else None, runs[row])
        except InputError as error:
            raise table.error(error.cause, row) from None
        first_row, first = firsts.setdefault(name_key(name[row]), (row, len(standards)))
        if first_row != row and _is_elsewhere_too(standards[first], standard):
            standards[first] = replace(standards[first], run=f"{standards[first].run}{RUN_SEPARATOR} {standard.run}")
            continue
        if first_row != row:
            warnings.append(f"{table.place(row)}: {name[row]} is also on {table.place(first_row)}")
        standards.append(standard)
    return standards, warnings


def _is_elsewhere_too(first: Standard, again: Standard) -> bool:
    """Whether a second row of a name only names another run."""
    same_time = first.rt_s == again.rt_s or abs((first.rt_s or math.inf) - (again.rt_s or -math.inf)) <= _SAME_TIME_S
    elsewhere = bool(first.run and again.run) and first.run != again.run
    return elsewhere and same_time and first.formula == again.formula and not (first.limits_s or again.limits_s)


def standards_text(standards: Sequence[Standard]) -> str:
    """A tab-separated table that `read_standards` reads as these standards."""
    rows = [_cells(standard) for standard in standards]
    used = [column for column in COLUMNS if any(row.get(column) for row in rows)]
    text = io.StringIO()
    writer = csv.DictWriter(text, used, extrasaction="ignore", delimiter="\t", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _cells(standard: Standard) -> dict[str, str]:
    times = zip(("rt_min", "start_min", "end_min"), (standard.rt_s, *(standard.limits_s or ())), strict=False)
    numbers = {column: None if time_s is None else time_s / 60 for column, time_s in times}
    numbers |= {column: getattr(standard, column) for column in ("boiling_point_c", "log_kow", "retention_index")}
    cells = {column: _written(value) for column, value in numbers.items() if value is not None}
    return cells | {
        "name": standard.name,
        "formula": standard.formula,
        "cas": standard.cas,
        "class": standard.compound_class,
        "run": standard.run,
    }


def _written(value: float) -> str:
    text = f"{value:.10g}"
    # With exactly three decimals, 1.234 could be read as a group of thousands.
    return text + "0" * (len(text.partition(".")[2]) == 3)


def _given(cell: str) -> str:
    return "" if cell in ("NA", "N/A", "n/a", "n.a.", "-", "#N/A") else cell


def _numbers(table: Table, column: str, unit: str, below: float) -> list[float | None]:
    return table.numbers_or_none(column, optional=True, unit=unit, below=below)


def _times_s(table: Table, column: str) -> list[float | None]:
    """Times in seconds. Zero and -1 stand for a missing time, as they do in libraries."""
    values = _numbers(table, column, "s", math.inf) if column == "rt_s" else _numbers(table, column, "min", 1000)
    for row, value in enumerate(values):
        if value is not None and value < 0 and value != -1:
            raise table.error(f"a time cannot be {value:g}", row, column)
    return [value * (1 if column == "rt_s" else 60) if value and value > 0 else None for value in values]


def _checked_cas(text: str) -> tuple[str, str]:
    """The CAS number to keep, and what is wrong with it."""
    number = normalise_cas(text)
    if text and not number:
        return "", f"'{text}' is not a CAS number and was left out; a spreadsheet may have made a date of it"
    if number and not cas_is_valid(number):
        return number, f"CAS number {number} has a wrong check digit"
    return number or "", ""
