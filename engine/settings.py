"""One frozen dataclass holds a method's settings; forms, command options, cache keys and records derive from it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Self, Union, get_args, get_origin, get_type_hints

from engine.errors import InputError
from engine.tolerance import Tolerance


@dataclass(frozen=True)
class Description:
    """What a form or a command says about one setting. A number's unit ends its field's name and is `unit` here."""

    label: str
    help: str = ""
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    # Folded away in forms.
    advanced: bool = False
    # The command's option, where the field's name with dashes will not do.
    flag: str = ""


@dataclass(frozen=True)
class Setting:
    name: str
    # bool, int, float, str, Tolerance, a string Enum, or tuple (of floats).
    kind: Any
    # None is allowed, and means "take it from the data".
    optional: bool
    default: Any
    description: Description

    def parse(self, value: Any) -> Any:
        """The typed, checked value of what a person entered or a record holds."""
        label, low, high = self.description.label, self.description.minimum, self.description.maximum
        blank = value is None or (isinstance(value, str) and value.strip().lower() in ("", "auto"))
        if blank and self.optional:
            return None
        if blank and self.kind not in (str, tuple):
            raise InputError("a value is needed", place=label)
        try:
            parsed = self._convert("" if value is None else value)
        except InputError as error:
            raise InputError(error.cause, place=label) from None
        for number in parsed if self.kind is tuple else [parsed] if self.kind in (int, float) else []:
            if low is not None and number < low:
                raise InputError(f"{number:g} is below the minimum of {self._with_unit(low)}", place=label)
            if high is not None and number > high:
                raise InputError(f"{number:g} is above the maximum of {self._with_unit(high)}", place=label)
        return parsed

    def _with_unit(self, number: float) -> str:
        return f"{number:g} {self.description.unit}".strip()

    def _convert(self, value: Any) -> Any:
        if issubclass(self.kind, Enum):
            typed = value.strip().casefold() if isinstance(value, str) else value
            for item in self.kind:
                if item is value or item.value.casefold() == typed:
                    return item
            raise InputError(f"'{value}' is not one of {', '.join(item.value for item in self.kind)}")
        if self.kind is Tolerance:
            return value if isinstance(value, Tolerance) else Tolerance.parse(str(value))
        if self.kind is tuple:
            items = re.findall(r"[^\s,;]+", value) if isinstance(value, str) else value
            return tuple(self._number(item) for item in items)
        if self.kind is bool:
            if value not in (True, False):
                raise InputError(f"'{value}' is neither on nor off")
            return bool(value)
        if self.kind is str:
            return str(value)
        number = self._number(value)
        if self.kind is int and not number.is_integer():
            raise InputError(f"{number:g} is not a whole number")
        return self.kind(number)

    def _number(self, value: Any) -> float:
        text, unit, factor = str(value).strip(), self.description.unit, 1.0
        # Chemists think of retention in both units, so either is taken for either.
        other = {"s": ("min", 60.0), "min": ("s", 1 / 60)}.get(unit)
        if other and text.endswith(other[0]):
            unit, factor = other
        try:
            number = float(text.removesuffix(unit)) * factor
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            wanted = f"a number of {self.description.unit}" if self.description.unit else "a number"
            raise InputError(f"'{value}' is not {wanted}" + (": use a decimal point" if "," in text else ""))
        return number


def setting(default: Any, label: str, help: str = "", **details: Any) -> Any:
    """Declare a field of a `Settings` class; `details` are the other fields of `Description`."""
    return field(default=default, metadata={"description": Description(label, help, **details)})


@dataclass(frozen=True)
class Settings:
    """Base of every method's settings. Values are converted and checked on construction."""

    def __post_init__(self) -> None:
        for item in self.describe():
            object.__setattr__(self, item.name, item.parse(getattr(self, item.name)))

    @classmethod
    def describe(cls) -> list[Setting]:
        hints, settings = get_type_hints(cls), []
        for item in fields(cls):
            hint = hints[item.name]
            choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
            kind = next(choice for choice in choices if choice is not NoneType)
            description = item.metadata["description"]
            settings.append(
                Setting(item.name, get_origin(kind) or kind, NoneType in choices, item.default, description)
            )
        return settings

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values, for storage, cache keys and forms."""
        return {item.name: _plain(getattr(self, item.name)) for item in fields(self)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The reverse of `to_record`. Settings that the record lacks take their defaults."""
        unknown = record.keys() - {item.name for item in fields(cls)}
        if unknown:
            raise InputError(f"unknown settings: {', '.join(sorted(unknown))}")
        return cls(**record)


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Tolerance):
        return str(value)
    return list(value) if isinstance(value, tuple) else value
