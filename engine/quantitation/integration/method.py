"""The quantitation method: which ions to integrate, when, and against which standard."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from engine.errors import InputError
from engine.spectra.identity import name_key

INTERNAL_STANDARD = "internal_standard"
ROLES = ("", INTERNAL_STANDARD, "surrogate")


@dataclass(frozen=True)
class Qualifier:
    mz: float
    # Its area over the quantifier's. None leaves it to the calibrants.
    ratio: float | None = None


@dataclass(frozen=True)
class Compound:
    name: str
    quantifier_mz: float
    # None until a run or the analyst supplies it.
    rt_min: float | None = None
    qualifiers: tuple[Qualifier, ...] = ()
    # One of `ROLES`; empty for a target.
    role: str = ""
    # Empty for external calibration.
    is_name: str = ""
    # Of an internal standard or a surrogate: what every injection got.
    amount: float | None = None
    # The amount at each level, by the level's label.
    levels: Mapping[str, float] = field(default_factory=dict)
    # In place of the settings' window.
    rt_window_s: float | None = None

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("a compound has no name")
        positive = [("m/z", mz) for mz in self.ions] + [("ion ratio", item.ratio) for item in self.qualifiers]
        positive += [("retention time", self.rt_min), ("amount", self.amount), ("window", self.rt_window_s)]
        for what, value in positive:
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the {what} of {self.name} is {value:g}, and has to be above zero")
        if not all(0 <= amount < math.inf for amount in self.levels.values()):
            raise InputError(f"a level of {self.name} is not an amount of zero or more")
        if len(set(self.ions)) < len(self.ions):
            raise InputError(f"{self.name} has the same ion twice")
        if self.role not in ROLES:
            raise InputError(f"'{self.role}' is not a role: use {' or '.join(ROLES[1:])}, or leave it empty")

    @property
    def ions(self) -> tuple[float, ...]:
        return self.quantifier_mz, *(qualifier.mz for qualifier in self.qualifiers)

    @property
    def is_standard(self) -> bool:
        return self.role == INTERNAL_STANDARD


@dataclass(frozen=True)
class QuantMethod:
    compounds: tuple[Compound, ...]
    amount_unit: str = ""

    def __post_init__(self) -> None:
        keys = [name_key(compound.name) for compound in self.compounds]
        standards = {name_key(compound.name): compound.name for compound in self.compounds if compound.is_standard}
        for compound in self.compounds:
            if keys.count(name_key(compound.name)) > 1:
                raise InputError(f"the method has more than one compound called {compound.name}")
            if compound.is_name and name_key(compound.is_name) not in standards:
                cause = (
                    f"'{compound.is_name}', the standard of {compound.name}, is not an internal standard of the method"
                )
                raise InputError(cause)
        spelled = (replace(item, is_name=standards.get(name_key(item.is_name), "")) for item in self.compounds)
        object.__setattr__(self, "compounds", tuple(spelled))

    def __getitem__(self, name: str) -> Compound:
        for compound in self.compounds:
            if compound.name == name:
                return compound
        raise InputError(f"the method has no compound called {name}")

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values."""
        compounds = [asdict(item) | {"qualifiers": list(map(asdict, item.qualifiers))} for item in self.compounds]
        return {"compounds": compounds, "amount_unit": self.amount_unit}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        try:
            compounds = [
                Compound(**item | {"qualifiers": tuple(Qualifier(**ion) for ion in item.get("qualifiers", ()))})
                for item in record["compounds"]
            ]
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"this is not a quantitation method ({error})") from None
        return cls(tuple(compounds), record.get("amount_unit", ""))
