"""A response model, and what it predicts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.errors import InputError
from engine.response.properties import LABELS
from engine.response.settings import ModelKind
from engine.spectra.identity import name_key

# Every response in a model is for this concentration.
REFERENCE_PG_UL = 500.0
INTERACTION = "logp_x_log_mw"
# Each term of Eq. 1: its label and the properties that it needs.
TERMS = {
    "logp": ("logP", ("logp",)),
    "log_abundance": ("log(fractional abundance)", ("fractional_abundance",)),
    "log_mw": ("log(MW)", ("mw",)),
    "log_psa": ("log(PSA + 1)", ("psa",)),
    INTERACTION: ("logP × log(MW), centred", ("logp", "mw")),
}
_POSSIBLE: Mapping[str, tuple[Callable[[Any], Any], str]] = {
    "mw": (lambda value: value > 0, "above 0"),
    "logp": (np.isfinite, "a number"),
    "psa": (lambda value: value >= 0, "0 or more"),
    "fractional_abundance": (lambda value: (value > 0) & (value <= 1), "above 0 and at most 1"),
}
_FORMAT = 1


@dataclass(frozen=True)
class Measured:
    """A chemical's own response at the reference concentration, from its standards."""

    response: float
    # A concentration lies within this factor, 95 times in 100.
    factor: float
    # The concentrations between which the response is known to be in proportion.
    lowest_pg_ul: float
    highest_pg_ul: float
    # The ion that was measured, or 0 if that is not known.
    base_mz: float = 0.0

    def suits(self, base_mz: float | None) -> bool:
        """A response says nothing of another ion, as in a run with another mass range."""
        return not (self.base_mz and base_mz and abs(self.base_mz - base_mz) > 0.6)


@dataclass(frozen=True)
class ResponseModel:
    kind: ModelKind
    intercept: float
    coefficients: Mapping[str, float]
    # The logP and log(MW) on which the interaction is centred.
    centre: tuple[float, float]
    factor: float
    # The lowest and highest of each property.
    domain: Mapping[str, tuple[float, float]]
    # How many of this lab's standards the coefficients rest on.
    standards: int = 0
    # By `name_key`.
    measured: Mapping[str, Measured] = field(default_factory=dict)
    # The mean of t × standard deviation over replicate injections, from which each chemical's LOQ follows.
    loq_response: float | None = None
    statistics: Mapping[str, float] = field(default_factory=dict)
    # What the lab calls it. It is no part of the record.
    name: str = ""

    @property
    def label(self) -> str:
        """Stands on every result."""
        kind = {
            ModelKind.PUBLISHED: "published (not scaled to this instrument)",
            ModelKind.SCALED: f"published, scaled by {self.standards} standards",
            ModelKind.REFIT: f"refit on {self.standards} standards",
        }[self.kind]
        return f"{kind}: {self.name}" if self.name else kind

    @property
    def needs(self) -> list[str]:
        return [name for name in LABELS if any(name in TERMS[term][1] for term in self.coefficients)]

    def log_response(self, properties: pd.DataFrame) -> Floats:
        """Eq. 1 of Bergmann et al. 2018, in base-10 logs. NaN where a property is missing or impossible."""
        terms = term_values(properties, self.centre)
        return sum(
            (value * terms[term] for term, value in self.coefficients.items()), np.full(len(properties), self.intercept)
        )

    def to_record(self) -> dict[str, Any]:
        record = {name: value for name, value in asdict(self).items() if name != "name"}
        return {"format": _FORMAT} | record | {"kind": self.kind.value}

    @classmethod
    def from_record(cls, record: Any, file: str | None = None) -> Self:
        try:
            loq = record["loq_response"]
            model = cls(
                ModelKind(record["kind"]),
                float(record["intercept"]),
                {term: float(value) for term, value in record["coefficients"].items()},
                (float(record["centre"][0]), float(record["centre"][1])),
                float(record["factor"]),
                {name: (float(low), float(high)) for name, (low, high) in record["domain"].items()},
                int(record["standards"]),
                {
                    name_key(name): Measured(**{k: float(v) for k, v in own.items()})
                    for name, own in record["measured"].items()
                },
                None if loq is None else float(loq),
                {name: float(value) for name, value in record["statistics"].items()},
            )
            numbers = [model.intercept, model.factor, *model.centre, *model.coefficients.values()]
            sound = record["format"] == _FORMAT and all(map(math.isfinite, numbers)) and model.factor >= 1
            sound &= model.coefficients.keys() <= TERMS.keys() and model.domain.keys() <= LABELS.keys()
            sound &= all(own.response > 0 and own.factor >= 1 for own in model.measured.values())
            cause = "" if sound else "its format or a term is unknown, or a number is impossible"
        except KeyError as error:
            cause = f"it lacks {error}"
        except (IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
            cause = f"a value is of the wrong kind ({str(error)[:80]})"
        if cause:
            raise InputError(f"this is not a response model that `ionsieve response fit` wrote: {cause}", file)
        return model


PUBLISHED = ResponseModel(
    ModelKind.PUBLISHED,
    intercept=9.372,
    coefficients={"logp": 0.05678, "log_abundance": 0.7394, "log_mw": -1.169, "log_psa": -0.173, INTERACTION: -0.2466},
    centre=(5.045, 2.432),
    factor=2.5,
    domain={"mw": (93, 793), "fractional_abundance": (0.0223, 0.7849), "logp": (-3.77, 10.14), "psa": (0, 202)},
)


def usable(properties: pd.DataFrame, name: str) -> Floats:
    """A property's values, with NaN for those that no chemical can have."""
    values = properties[name].to_numpy(float)
    return np.where(_POSSIBLE[name][0](values), values, np.nan)


def term_values(properties: pd.DataFrame, centre: tuple[float, float]) -> dict[str, Floats]:
    logp, log_mw = usable(properties, "logp"), np.log10(usable(properties, "mw"))
    return {
        "logp": logp,
        "log_abundance": np.log10(usable(properties, "fractional_abundance")),
        "log_mw": log_mw,
        "log_psa": np.log10(usable(properties, "psa") + 1),
        INTERACTION: (logp - centre[0]) * (log_mw - centre[1]),
    }


def concentration(response: Any, reference_response: Any) -> Any:
    """Eq. 2 of Bergmann et al. 2018, in pg/µL."""
    return response * REFERENCE_PG_UL / reference_response


def expected_responses(model: ResponseModel, properties: pd.DataFrame) -> pd.DataFrame:
    """For each row of properties: the predicted response, the measured one, and the one to use, with its basis."""
    with np.errstate(over="ignore"):
        predicted = 10 ** model.log_response(properties)
    predicted = np.where(np.isfinite(predicted) & (predicted > 0), predicted, np.nan)
    rows: list[tuple[Any, ...]] = []
    for chemical, value in zip(properties.to_dict("records"), predicted.tolist(), strict=True):
        own = model.measured.get(name_key(chemical["name"]))
        remark = f"its standard was measured on m/z {own.base_mz:.0f}" if own else ""
        if own and own.suits(chemical.get("base_mz")):
            span = own.lowest_pg_ul, own.highest_pg_ul
            rows.append((own.response, own.response, own.factor, *span, "measured", "", "", ""))
        elif math.isnan(value):
            rows.append((*[np.nan] * 5, "", "", "", "; ".join(filter(None, (_why_not(model, chemical), remark)))))
        else:
            sources = ", ".join(f"{LABELS[name]}: {chemical[f'{name}_source']}" for name in model.needs)
            rows.append(
                (np.nan, value, model.factor, 0, np.inf, "predicted", sources, _outside(model, chemical), remark)
            )
    numbers = ["measured_response", "response_used", "factor", "lowest_pg_ul", "highest_pg_ul"]
    table = pd.DataFrame(rows, columns=[*numbers, "basis", "property_sources", "outside", "reason"])
    return table.astype(dict.fromkeys(numbers, float)).assign(predicted_response=predicted)


def _why_not(model: ResponseModel, chemical: Mapping[str, Any]) -> str:
    reasons = []
    for name in model.needs:
        possible, needed = _POSSIBLE[name]
        if math.isnan(chemical[name]):
            reasons.append(f"no {LABELS[name]} ({chemical[f'{name}_source']})")
        elif not possible(chemical[name]):
            reasons.append(f"{LABELS[name]} is {chemical[name]:g} and must be {needed}")
    return "; ".join(reasons) or "its properties are far beyond the model"


def _outside(model: ResponseModel, chemical: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{LABELS[name]} {chemical[name]:.4g} is outside {low:.4g} to {high:.4g}"
        for name, (low, high) in model.domain.items()
        if chemical[name] < low or chemical[name] > high
    )
