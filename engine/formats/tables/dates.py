"""Dates as instruments and spreadsheets write them."""

import re
from datetime import datetime, time

from engine.formats.tables.settings import DateOrder

_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_CLOCK = re.compile(
    r"(?i)t?(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:z\b|utc|gmt)?(?:[-+]\d\d:?\d\d)?"
)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_PLACES = {DateOrder.DAY_FIRST: (2, 1, 0), DateOrder.MONTH_FIRST: (2, 0, 1), DateOrder.YEAR_FIRST: (0, 1, 2)}


def date_readings(cell: str) -> dict[DateOrder, datetime]:
    """What a cell means under each order that fits it. Times stay as the clock showed them, without a zone."""
    try:
        if re.match(r"\d{4}-?\d\d-?\d\d", cell):
            return dict.fromkeys(DateOrder, datetime.fromisoformat(cell).replace(tzinfo=None))
    except ValueError:
        pass
    clock = _CLOCK.search(cell)
    day = _WEEKDAY.sub("", _CLOCK.sub(" ", cell, count=1).strip()).strip(" ,")
    try:
        moment = _time_of_day(clock) if clock else time()
    except ValueError:
        return {}
    if not (numeric := _NUMERIC.fullmatch(day)):
        named = _with_month_name(day, moment)
        return dict.fromkeys(DateOrder, named) if named else {}
    parts = numeric[1], numeric[3], numeric[4]
    found = {order: _build(parts[y], parts[m], parts[d], moment) for order, (y, m, d) in _PLACES.items()}
    if len(parts[0]) == 4 and (certain := found[DateOrder.YEAR_FIRST]):
        return dict.fromkeys(DateOrder, certain)
    return {order: value for order, value in found.items() if value}


def usual_orders(cell: str) -> set[DateOrder]:
    """The orders that are in use with a date's punctuation."""
    numeric = _NUMERIC.search(cell)
    mark = numeric[2] if numeric else "-"
    return {".": {DateOrder.DAY_FIRST}, "/": {DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST}, "-": set(DateOrder)}[mark]


def _time_of_day(clock: re.Match[str]) -> time:
    hour = int(clock[1])
    if clock[5] and hour <= 12:
        hour = hour % 12 + (12 if clock[5].lower() == "p" else 0)
    return time(hour, int(clock[2]), int(clock[3] or 0), int((clock[4] or "").ljust(6, "0")[:6]))


def _with_month_name(day: str, moment: time) -> datetime | None:
    day = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", day.lower())
    words, numbers = re.findall(r"[^\W\d_]+", day), re.findall(r"\d+", day)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(words[0]) for name in names.split())]
    year, date = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return _build(year, str(months[0]), date, moment) if len(months) == 1 else None


def _build(year: str, month: str, day: str, moment: time) -> datetime | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return datetime.combine(datetime(century + int(year), int(month), int(day)), moment)
    except ValueError:
        return None
