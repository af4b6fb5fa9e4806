"""Agilent MSD ChemStation's quantitation report (epatemp.txt), one or several to a file."""

import re
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Grid, TableSettings, table_from_grid
from engine.formats.text import Text
from engine.quantitation.vendor_reports.report import Report, file_name, make_report, read_columns, tell_apart

FORMAT = "ChemStation"

_LABELS = {
    "Data File": "injection",
    "Acq On": "acquired",
    "Operator": "analyst",
    "Sample": "sample_name",
    "Inst": "instrument",
    "Multiplr": "dilution",
    "Sample Multiplier": "dilution",
}
_LABEL = re.compile(r"(?:^\s*|\s{2})(Data File|Acq On|Operator|Sample Multiplier|Sample|Inst|Multiplr|Vial)\s*:", re.I)
_NUMBERED = re.compile(r"\s*(\d+)[)\]]\s+(.*)")
# The name, then R.T., QIon (none without a peak), the response with its marks, and the rest.
_RESULT = re.compile(
    r"(.+?)\s+(\d+[.,]\d{2,3})\s+(?:(\d+(?:[.,]\d)?|TIC)\+?\s+)?(\d+)([a-z+]*)\s+"
    r"(?:(-?\d+[.,]\d+)\s*((?:[^\s#\d-]\S*)?)|N\.?D\.?|Below Cal|No Calib)(.*)"
)
_BARE_NON_DETECT = re.compile(r"(.+?)\s+(?:0[.,]0+\s+)?(?:\d+\s+)?N\.?D\.?(?:\s+d)?\s*")
_END = "qualifier out of range"
_SPIKED = re.compile(r"(?i)\s*Spiked Amount\s+(\d+(?:[.,]\d+)?)")
_FIELDS = (
    "nominal_amount",
    "analyte",
    "rt_min",
    "area",
    "reported_amount",
    "amount_unit",
    "integration_flags",
    "area_source",
)

Lines = list[tuple[int, str]]


def is_report(text: Text) -> bool:
    return bool(re.search(r"(?is)Data File\s*:.*\bR\.T\.\s+QIon\s+Response", text.content[:5000]))


def read(text: Text, settings: TableSettings) -> Report:
    reports: dict[str, Lines] = {}
    current: Lines = []
    for number, line in enumerate(text.content.replace("\xa0", " ").split("\n"), 1):
        # A long report repeats its heading on every page.
        if name := _labelled(line).get("injection"):
            if any(_END in earlier for _, earlier in reports.get(name, [])):
                name = f"{name}\n{number}"
            current = reports.setdefault(name, [])
        current.append((number, line))
    notes = [text.note] if text.note else []
    parts = [_injection(text.name, lines, settings, notes) for lines in reports.values()]
    return make_report(text.name, FORMAT, parts, notes)


def _labelled(line: str) -> dict[str, str]:
    pieces = _LABEL.split(line)
    fields = {label.casefold(): field for label, field in _LABELS.items()}
    pairs = zip(pieces[1::2], pieces[2::2], strict=True)
    return {fields[label.casefold()]: value.strip() for label, value in pairs if label.casefold() in fields}


def _injection(name: str, lines: Lines, settings: TableSettings, notes: list[str]) -> pd.DataFrame:
    about: dict[str, Any] = {}
    rows, places, numbers, sections, section = [], [], [], [], ""
    spiked: dict[int, str] = {}
    for place, line in lines:
        if numbered := _NUMBERED.fullmatch(line):
            rows.append(_result(numbered[2], name, place))
            places.append(place)
            numbers.append(int(numbered[1]))
            sections.append(section)
        elif title := re.match(r"(?i)\s*(Internal) Standards|\s*(System) Monitoring|\s*(Target) Compounds", line):
            section = "".join(title.groups("")).lower()
        elif (added := _SPIKED.match(line)) and rows:
            spiked[len(rows) - 1] = _plain(added[1])
        for field, value in _labelled(line).items():
            about = _typed(name, place, {field: value}, settings) | about
    if not any(_END in line for _, line in lines):
        cause = "the report stops before its last line, the key to its marks: copy it again"
        raise InputError(cause, name, f"line {lines[-1][0]}")
    rows = [[spiked.get(number, ""), *row] for number, row in enumerate(rows)]
    table = table_from_grid(Grid(name, rows, places, settings, "\t"), _FIELDS, range(len(rows)))
    frame = pd.DataFrame(read_columns(table, {field: field for field in _FIELDS}) | about)
    frame["injection"] = file_name(about["injection"])
    frame["analyte"], renamed = tell_apart(list(frame["analyte"]), [f"#{number}" for number in numbers])
    notes += renamed
    frame["standard"] = [kind == "internal" for kind in sections]
    frame["role"] = ["surrogate" * (kind == "system") for kind in sections]
    frame["nominal_amount"] = frame["reported_amount"].where(
        frame["standard"], frame["nominal_amount"].replace(0, None)
    )
    # ChemStation quantifies each compound against the last standard before it in the method's numbering.
    in_order = frame.assign(number=numbers).sort_values("number")
    frame["is_name"] = in_order["analyte"].where(in_order["standard"]).ffill().where(~in_order["standard"])
    return frame


def _typed(name: str, place: int, cells: dict[str, str], settings: TableSettings) -> dict[str, Any]:
    grid = Grid(name, [list(cells.values())], [place], settings, "\t")
    values = read_columns(table_from_grid(grid, list(cells), [0]), {field: field for field in cells})
    return {field: column[0] for field, column in values.items()}


def _result(line: str, name: str, place: int) -> list[str]:
    found = _RESULT.fullmatch(line)
    if not found:
        if bare := _BARE_NON_DETECT.fullmatch(line):
            return [bare[1]]
        raise InputError(f"'{line.strip()[:60]}' is not a compound's time, ion and response", name, f"line {place}")
    compound, time, _, response, marks, concentration, unit, rest = found.groups("")
    words = {"qualifier out of range": "#" in rest, "below calibration": "Below Cal" in line}
    flags = "; ".join(word for word, present in words.items() if present)
    # A peak that the analyst deleted, or that failed the method's checks, may still show its response.
    absent = re.search(r"\sN\.?D\.?(\s|$)", line[found.end(5) :]) or "d" in marks or "d" in rest.split()
    # The mark here can only be for decimals, however many digits follow it.
    return [compound, time, "" if absent else response, _plain(concentration), unit, flags, "manual" * ("m" in marks)]


def _plain(number: str) -> str:
    return number + "0" if re.search(r"[.,]\d{3}$", number) else number
