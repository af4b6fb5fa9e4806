"""Units of amounts, volumes and results, and the step from the calibrants' unit to the sample's."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from engine.errors import InputError

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_BASES = {"g": ("g", 1.0), "l": ("L", 1.0), "mol": ("mol", 1.0)}
_OTHERS = {"m3": ("m³", "L", 1e3), "cm3": ("cm³", "L", 1e-3)}
_SIMPLE = re.compile(r"([fpnµmk]?)(g|l|mol)")
# What these stand for in a calibration solution.
_IN_SOLUTION = {"ppm": "µg/mL", "ppb": "ng/mL", "ppt": "pg/mL"}
_BASIS = re.compile(r"[\s(]+(dry|wet|d\.?w|w\.?w)\b.*$")


@dataclass(frozen=True)
class Unit:
    text: str
    # Such as "g" or "g/L". Units of one dimension convert by their scales.
    dimension: str
    scale: float


def parse_unit(text: str) -> Unit | None:
    """A mass, amount of substance or volume, or one per another, however it is typed. None for anything else."""
    plain = _BASIS.sub("", unicodedata.normalize("NFKC", text).lower())
    parts = [_simple(part) for part in re.sub("u|μ|mc(?=g)", "µ", plain.replace(" ", "")).split("/")]
    if len(parts) == 2 and (top := parts[0]) and (per := parts[1]):
        return Unit(f"{top.text}/{per.text}", f"{top.dimension}/{per.dimension}", top.scale / per.scale)
    return parts[0] if len(parts) == 1 else None


def _simple(text: str) -> Unit | None:
    if found := _SIMPLE.fullmatch(text):
        base, scale = _BASES[found[2]]
        return Unit(found[1] + base, base, _PREFIXES[found[1]] * scale)
    return Unit(*_OTHERS[text]) if text in _OTHERS else None


def ratio(given: Unit, wanted: Unit) -> float:
    """How many of `wanted` make one `given`, without the last digits that floating point adds."""
    return float(f"{given.scale / wanted.scale:.12g}")


def same_unit(first: str, second: str) -> bool:
    """Such as "ng/mL" and "ug/l"."""
    a, b = parse_unit(first), parse_unit(second)
    return first == second or bool(a and b and a.dimension == b.dimension and ratio(a, b) == 1)


def limit_factor(given: str, wanted: str) -> float:
    """What turns a limit in the unit `given` into the calibrants' unit."""
    if same_unit(given, wanted):
        return 1.0
    old, new = parse_unit(given), parse_unit(wanted)
    if not old or not new or old.dimension != new.dimension:
        raise InputError(f"the method's limits are in {given}, and the amounts in {wanted or 'no unit'}")
    return ratio(old, new)


MILLILITRE, MICROLITRE = Unit("mL", "L", 1e-3), Unit("µL", "L", 1e-6)


@dataclass(frozen=True)
class Conversion:
    """amount × dilution × extract volume in mL × `multiplier` / sample amount is in `unit`."""

    unit: str
    multiplier: float = 1.0
    # The amounts are masses, so that the extract volume counts only as a multiple of the volume injected.
    of_mass: bool = False
    # The amounts are concentrations in an extract, whose volume is not given.
    lacks_volume: bool = False


def conversion(amount_unit: str, sample_unit: str | None, has_volume: bool, wanted: Sequence[Unit]) -> Conversion:
    """EPA Method 8000D, 11.10.2 and 11.10.3. `sample_unit` is None where there is no sample amount."""
    amount = parse_unit(_IN_SOLUTION.get(amount_unit.lower(), amount_unit))
    top, multiplier, lacks_volume = amount_unit, 1.0, False
    if amount and amount.dimension.endswith("/L") and (has_volume or sample_unit):
        top, _, per = amount.text.partition("/")
        multiplier, lacks_volume = ratio(MILLILITRE, parse_unit(per) or MILLILITRE), not has_volume
    of_mass = bool(amount and amount.dimension in ("g", "mol"))
    if top and top == amount_unit and has_volume and not of_mass:
        top += " × mL"
    unit = f"{top}/{sample_unit or 'sample amount'}" if top and sample_unit is not None else top
    if (own := parse_unit(unit)) and (fitting := [other for other in wanted if other.dimension == own.dimension]):
        unit, multiplier = fitting[0].text, multiplier * ratio(own, fitting[0])
    return Conversion(unit, multiplier, of_mass, lacks_volume)
