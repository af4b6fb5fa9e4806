"""The syntax of JCAMP-DX (McDonald and Wilks 1988), which libraries and runs share."""

import re
from collections.abc import Iterator

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.text import key_of, parse_numbers

TABLES = ("peaktable", "xydata", "xypoints", "datatable")


def labelled_values(text: str) -> Iterator[tuple[str, str, int]]:
    """Each label with its value and line, without the comments."""
    first, *pieces = re.split(r"\n[ \t]*##", "\n" + re.sub(r"\$\$.*", "", text))
    line = first.count("\n") + 1
    for piece in pieces:
        label, _, value = piece.partition("=")
        yield label.strip(), value.strip(), line
        line += piece.count("\n") + 1


def is_run(text: str) -> bool:
    """Whether text that starts like this holds a series of scans, and not one spectrum for each title."""
    keys = [key_of(label) for label, _, _ in labelled_values(text)]
    is_numbered = {"scannumber", "retentiontime"} <= set(keys) and "end" not in keys and keys.count("title") <= 1
    return "page" in keys or is_numbered or sum(key in TABLES for key in keys) > max(keys.count("title"), 1)


def peak_table(table: str) -> Floats:
    """Rows of m/z and intensity from a value such as "(XY..XY) 91, 999; 92, 600"."""
    layout, _, body = table.partition(")")
    if "++" in layout:
        raise InputError("it holds a profile spectrum, not a list of peaks")
    columns = re.match(r"\s*\(\s*(X,?[YI][WM]?)", layout.upper())
    width = len(columns[1].replace(",", "")) if columns else 0
    body = re.sub(r"(?i)\A\s*,\s*[a-z]+", "", body)
    # "91,05 999" has a decimal comma, and "91,999 92,600" has two pairs.
    if re.search(r"(?m)^[ \t]*(\d+,\d+[ \t;]+\d+|\d+[ \t;]+\d+,\d+|\d+,\d+,[ \t]+\d+(,\d+)?)[ \t]*$", body):
        body = re.sub(r"(?<=\d),(?=\d)", ".", body)
    numbers = parse_numbers(body.replace(",", " ").replace(";", " "))
    if not width or numbers is None or len(numbers) % width:
        raise InputError("its peak table is not a list of m/z and intensity")
    return numbers.reshape(-1, width)[:, :2]


def scaled(peaks: Floats, x_factor: str, y_factor: str) -> tuple[Floats, str]:
    """Peaks times their factors, and a remark if one was zero, which some programs write for none."""
    factors = parse_numbers(f"{x_factor or 1} {y_factor or 1}".replace(",", "."))
    if factors is None or len(factors) != 2:
        raise InputError("its XFACTOR or YFACTOR is not a number")
    with np.errstate(over="ignore", invalid="ignore"):
        return peaks * np.where(factors == 0, 1, factors), "" if factors.all() else "a factor of zero was taken as 1"
