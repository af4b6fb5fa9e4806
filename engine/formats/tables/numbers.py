"""Numbers as people write them, and the words that stand in for them."""

import re
from collections.abc import Iterable

from engine.formats.tables.workbook import NumberCell

_NOT_GIVEN = frozenset({"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "–", "—", "<na>"})
_NON_DETECT = re.compile(
    r"[<≤＜].+|n/?[dfnq](\(.*\))?|bdl|bl[oq][dq]?|bql|u|not?(detected|found|peak)s?|non-?detect(ed)?|below.+|[\d,]+u"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
# The full-width digits and signs of East Asian keyboards.
_SIGNS |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
# By decimal mark. Thousands are marked with the other one, a space or an apostrophe.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
        rf"|[1-9][0-9]{{0,2}}(?:(?:[{other}][0-9]{{3}})+|(?: [0-9]{{3}})+)(?:[{mark}][0-9]*)?)"
    )
    for mark, other in (".,", ",.")
}


def is_not_given(cell: str) -> bool:
    """Vendors fill an empty cell with any number of dashes, and Xcalibur with question marks."""
    squeezed = _squeeze(cell)
    return squeezed in _NOT_GIVEN or not squeezed.strip("-") or squeezed == "??"


def is_non_detect(cell: str) -> bool:
    return bool(_NON_DETECT.fullmatch(_squeeze(cell))) and not is_not_given(cell)


def _squeeze(cell: str) -> str:
    return cell.lower().replace(".", "").replace(" ", "")


def readings(cell: str) -> tuple[float | None, float | None]:
    """The value of a cell if the decimal mark is a point, and if it is a comma; None where it is then no number."""
    if isinstance(cell, NumberCell):
        value = float(cell.removesuffix("%"))
        return value, value
    # Most cells are plain digits, which need no pattern.
    whole, point_found, decimals = cell.partition(".")
    if whole.isdecimal() and (not point_found or (decimals.isdecimal() and len(decimals) != 3)):
        value = float(cell)
        return value, None if point_found else value
    return _readings(cell) if cell else (None, None)


def _readings(cell: str) -> tuple[float | None, float | None]:
    if not cell.isascii() or "'" in cell:
        cell = cell.translate(_SIGNS)
    cell = cell.removesuffix("%").strip()
    point = float(cell.replace(",", "").replace(" ", "")) if _FORMS["."].fullmatch(cell) else None
    if not _FORMS[","].fullmatch(cell):
        return point, None
    return point, float(cell.replace(".", "").replace(" ", "").replace(",", "."))


def is_number(cell: str) -> bool:
    return readings(cell) != (None, None)


def marks_shown(pairs: Iterable[tuple[float | None, float | None]]) -> set[str]:
    """The decimal marks proved by cells that are a number with only one of them."""
    return {"." if comma is None else "," for point, comma in pairs if (point is None) != (comma is None)}
