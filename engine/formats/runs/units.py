"""Units of time as run files name them."""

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


def seconds_per(unit: str) -> float:
    name = unit.strip().lower()
    factor = _FACTORS.get(name) or _FACTORS.get(name.removesuffix("s"))
    if factor is None:
        raise InputError(f"'{unit[:40]}' is not a known unit of time")
    return factor
