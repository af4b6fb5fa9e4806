"""Splitting text into cells, whatever separates them."""

import csv
import io
import re
from collections import Counter
from itertools import groupby

from engine.errors import InputError
from engine.formats.tables.guard import unprotect

# In order of preference: commas also occur in names and numbers.
_SEPARATORS = ("\t", ";", "|", ",")
# Stands for columns that are lined up with spaces.
_ALIGNED = "  "
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"')
_COMMA_WITHIN = re.compile(r"\s*-?[\d.]+,\d+\s*|[^,]*?\b(\d{1,2}|[NOSop])'*(,(\d{1,2}|[NOSop])'*)+-[^,]+")
_SAMPLE_CHARACTERS = 500_000
_SAMPLE_LINES = 300


def split_cells(text: str, name: str) -> tuple[list[list[str]], list[int], str]:
    """The rows that are not empty, the line on which each starts, and the separator (empty for one column)."""
    # Text copied from a chat or a wiki comes between fences.
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t ]*\n', text):
        separator, text = declared[1], text[declared.end() - 1 :]
        if separator == '"':
            raise InputError("a quotation mark cannot separate cells", name, "line 1")
    else:
        separator = _find_separator(text)
    if separator in (" ", _ALIGNED) and not declared:
        raw = [(n, re.split(separator + "+", line.strip())) for n, line in enumerate(text.split("\n"), 1)]
    else:
        raw = _parse(text, separator or "\x00", name)
    special = "'" in text or '="' in text
    rows, lines = [], []
    for line, cells in raw:
        row = list(map(_unwrap if special else str.strip, cells))
        if any(row):
            rows.append(row)
            lines.append(line)
    return rows, lines, separator


def _unwrap(cell: str) -> str:
    cell = cell.strip()
    # Exports write ="007" to keep a spreadsheet from dropping the zeros.
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return unprotect(cell).strip()


def _parse(text: str, separator: str, name: str, strict: bool = True) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ", strict=strict)
    rows, line = [], 1
    try:
        for cells in reader:
            # Once quoting is known to be faulty, a cell that runs over lines has swallowed rows.
            if not strict and any("\n" in cell for cell in cells):
                raise csv.Error
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict and "expected after" in str(error):
            return _parse(text, separator, name, strict=False)
        raise InputError("a quotation mark is never closed, or a cell is far too long", name, f"line {line}") from None
    return rows


def _find_separator(text: str) -> str:
    """The separator that runs through the most lines in a row, as the true one does from the header down."""
    sample = _QUOTED.sub("x", text[:_SAMPLE_CHARACTERS])
    lines = [line for line in sample.split("\n") if line.strip()][:_SAMPLE_LINES]
    best = max(_SEPARATORS, key=lambda separator: _score(lines, separator))
    covered = _score(lines, best)[0]
    if covered < len(lines) and (spaces := _spaces(lines)) and not (covered and best != ","):
        return spaces
    if not covered or (best == "," and _is_one_column(lines)):
        return ""
    return best


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """The longest stretch of lines with the separator, and how many of them agree on the number of cells."""
    counts = [line.count(separator) for line in lines]
    stretch = max((list(group) for found, group in groupby(counts, bool) if found), key=len, default=[])
    return len(stretch), max(Counter(stretch).values(), default=0)


def _spaces(lines: list[str]) -> str:
    for separator in (_ALIGNED, " "):
        rows = [re.split(separator + "+", line.strip()) for line in lines]
        if len(rows) > 1 and len(rows[0]) > 1 and all(len(row) == len(rows[0]) for row in rows):
            # One space also parts the words of a name, so it takes a column of numbers to count.
            numeric = any(all(re.fullmatch(r"-?[\d.,]+", row[i]) for row in rows[1:]) for i in range(len(rows[0])))
            if numeric or separator == _ALIGNED:
                return separator
    return ""


def _is_one_column(lines: list[str]) -> bool:
    """Whether, under a heading with no comma, every comma lies within a number or a name such as 1,2-dichloroethane."""
    if "," in lines[0]:
        return False
    return all(len(line) < 300 and _COMMA_WITHIN.fullmatch(line) for line in lines if "," in line)
