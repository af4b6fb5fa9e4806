"""Lists of peaks, in every punctuation that MSP and MSL files use."""

import re
from itertools import pairwise

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.libraries.records import shorten
from engine.formats.text import parse_numbers

_PUNCTUATION = str.maketrans(dict.fromkeys("()[]{};:,\xa0", " "))
_ANNOTATION = re.compile(r'"[^"\n]*"')
# AMDIS marks an uncertain peak with a letter and a number: "( 65 120 N0.4)".
_FLAG = re.compile(r"(?<=\d)[ \t]+[A-Za-z]{1,2}-?[\d.]*[ \t]*(?=\))")
_COMMA_IN_NUMBER = re.compile(r"(?<=\d),(?=\d)")
_BRACKETED_COMMA = re.compile(r"\((\d+),(\d+) ?\)")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_BRACKETS = bytes.maketrans(b"();", b"   ")
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS)])


def parse_plain_lists(texts: list[str]) -> list[Floats] | None:
    """The numbers of many texts at once; None unless all are plain decimals of at most 15 digits.

    Whole numbers parse several times faster than floats. Such digits and their power of ten are both exact in a
    float, so the quotient is the correctly rounded value, the same that `float` gives.
    """
    data = "\n".join([*texts, ""]).encode("ascii", "replace").translate(_BRACKETS)
    if data.translate(None, b"0123456789. \t\n"):
        return None
    characters = np.frombuffer(b" " + data, np.uint8)
    in_number = characters > ord(" ")
    edges = np.flatnonzero(in_number[1:] != in_number[:-1])
    starts, ends = edges[::2], edges[1::2]
    points = np.flatnonzero(characters[1:] == ord("."))
    owners = np.searchsorted(ends, points)
    if not len(ends) or (ends - starts).max() > _EXACT_DIGITS or (owners[1:] == owners[:-1]).any():
        return None
    numbers = np.fromstring(data.translate(None, b"."), np.int64, sep=" ").astype(float)
    # A point with no digits has vanished.
    if len(numbers) != len(ends) or (ends[owners] - starts[owners] == 1).any():
        return None
    numbers[owners] /= _POWERS_OF_TEN[ends[owners] - points - 1]
    bounds = np.searchsorted(starts, np.cumsum([0, *(len(text) + 1 for text in texts)])).tolist()
    return [numbers[start:end] for start, end in pairwise(bounds)]


def fits(numbers: Floats, text: str, declared: int | None) -> bool:
    """Whether the numbers of a text are just the declared pairs."""
    first_line = text.lstrip().partition("\n")[0]
    return len(numbers) == 2 * (declared or 0) and ("(" in first_line or len(first_line.split()) % 2 == 0)


def parse_peaks(text: str, declared: int | None) -> Floats:
    """m/z and intensity in turn. Where punctuation allows two readings, the declared count decides."""
    if '"' in text:
        text = _ANNOTATION.sub(" ", text)
    if "(" in text:
        # A comma in brackets parts the two numbers, unless a blank does.
        text = _BRACKETED_COMMA.sub(r"(\1 \2)", _FLAG.sub("", text))
    plain = text.translate(_PUNCTUATION) if "(" in text or ";" in text else text
    numbers = parse_numbers(plain)
    if numbers is not None and fits(numbers, plain, declared):
        return numbers
    return _parse_with_care(text, declared)


def _parse_with_care(text: str, declared: int | None) -> Floats:
    as_separator = _read_lines(text)
    as_decimal = _read_lines(_COMMA_IN_NUMBER.sub(".", text)) if _COMMA_IN_NUMBER.search(text) else None
    if as_decimal is None:
        if as_separator is None:
            lines = [line for line in text.split("\n") if line.strip()]
            bad = next((line for line in lines if _read_lines(line) is None), None)
            raise InputError(f"{shorten(bad)} is not an m/z and an intensity" if bad else "its peaks are not in pairs")
        return as_separator
    if len(as_decimal) == 2 * (declared or 0) or as_separator is None:
        like_thousands = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", item) for item in re.findall(r"[\d.]+,\d+", text))
        # Commas in the masses settle it: nobody writes a thousands mark there.
        in_masses = "." not in text and (as_decimal[::2] != np.rint(as_decimal[::2])).any()
        if like_thousands and not in_masses:
            raise InputError("the commas in its intensities may be decimal or thousands marks")
        return as_decimal
    if len(as_separator) == 2 * (declared or 0):
        return as_separator
    raise InputError("the commas in its peaks may be decimal marks or separators, and the count does not tell")


def _read_lines(text: str) -> Floats | None:
    """Any number of pairs a line, or one pair a line followed by further columns or an annotation."""
    rows = [row for line in text.translate(_PUNCTUATION).split("\n") if (row := line.split())]
    leading = [next((i for i, word in enumerate(row) if not _NUMBER.fullmatch(word)), len(row)) for row in rows]
    if all(count == len(row) and count % 2 == 0 for count, row in zip(leading, rows, strict=True)):
        return np.array([word for row in rows for word in row], float)
    if set(leading) in ({2}, {3}) and not re.search(r"\d,\d.*\d,\d|\d,\d+\s+\d|\s\d+,\d", text):
        return np.array([word for row in rows for word in row[:2]], float)
    return None
