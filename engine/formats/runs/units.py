"""Times and their units as run files give them."""

from datetime import datetime

from engine.errors import InputError

# Names, then accessions of the unit ontology and the older ones of PSI-MS.
_SECONDS = {
    1e-9: ("nanosecond", "ns", "uo:0000150"),
    1e-6: ("microsecond", "us", "µs", "uo:0000029"),
    1e-3: ("millisecond", "msec", "ms", "uo:0000028"),
    1.0: ("second", "sec", "s", "uo:0000010", "ms:1000039"),
    60.0: ("minute", "min", "uo:0000031", "ms:1000038"),
    3600.0: ("hour", "hr", "h", "uo:0000032"),
    86400.0: ("day", "d", "uo:0000033"),
}
_FACTORS = {name: factor for factor, names in _SECONDS.items() for name in names}


def seconds_per(*units: str) -> float:
    """By the first of these names or accessions that is known."""
    for name in (unit.strip().lower() for unit in units):
        if factor := _FACTORS.get(name) or _FACTORS.get(name.removesuffix("s")):
            return factor
    raise InputError(f"'{units[-1][:40]}' is not a known unit of time")


def iso_time(stamp: str) -> str:
    """A date and time in one form of ISO 8601, from any. Empty if it is none."""
    try:
        return datetime.fromisoformat(stamp.strip()).isoformat()
    except ValueError:
        return ""
