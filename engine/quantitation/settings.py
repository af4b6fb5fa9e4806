"""Settings of the limits and of the batch review."""

from dataclasses import dataclass
from enum import StrEnum

from engine.errors import InputError
from engine.quantitation.units import Unit, parse_unit
from engine.settings import Settings, setting


class Model(StrEnum):
    LINEAR = "linear"
    QUADRATIC = "quadratic"
    AVERAGE_RF = "average_rf"
    THROUGH_ZERO = "through_zero"
    # The response factor that came with a vendor's report.
    REPORTED_RF = "reported_rf"


class Weight(StrEnum):
    NONE = "none"
    ONE_OVER_X = "1/x"
    ONE_OVER_X2 = "1/x2"


class NonDetects(StrEnum):
    ZERO = "zero"
    HALF = "half"
    WHOLE = "whole"


MODEL_NAMES = {
    Model.LINEAR: "linear",
    Model.QUADRATIC: "quadratic",
    Model.AVERAGE_RF: "average response factor",
    Model.THROUGH_ZERO: "linear through zero",
    Model.REPORTED_RF: "reported response factor",
}
WEIGHT_NAMES = {Weight.NONE: "unweighted", Weight.ONE_OVER_X: "1/x", Weight.ONE_OVER_X2: "1/x²"}


@dataclass(frozen=True)
class LimitSettings(Settings):
    alpha: float = setting(0.05, "Alpha", "The risk of a false positive.", minimum=1e-6, maximum=0.5, advanced=True)
    beta: float = setting(0.05, "Beta", "The risk of a false negative.", minimum=1e-6, maximum=0.5, advanced=True)
    loq_k: float = setting(
        3.0, "DIN 32645 k", "At the LOQ, the confidence interval is ±1/k of the amount.", minimum=1, advanced=True
    )


@dataclass(frozen=True)
class ReviewSettings(LimitSettings):
    model: Model = setting(Model.LINEAR, "Curve", "For every analyte that has no choice of its own.")
    weight: Weight = setting(Weight.NONE, "Weighting", "Of the calibration points in the fit.")
    sd_multiplier: float = setting(
        3.0,
        "SD multiplier",
        "The limit from the blanks is their mean area plus this many standard deviations.",
        minimum=0,
    )
    external: bool = setting(False, "External calibration", "Ignore the internal standards.", advanced=True)
    min_blanks: int = setting(
        3, "Fewest blanks", "With fewer, no limit is taken from the blanks.", minimum=3, advanced=True
    )
    idl_r2: float = setting(
        0.99,
        "IDL r²",
        "The instrument detection limit (IDL) needs three consecutive levels with a higher r².",
        minimum=0,
        maximum=1,
        advanced=True,
    )
    idl_slope_pct: float = setting(
        20.0,
        "IDL slope",
        "Those three levels must also have this share of the whole curve's slope.",
        unit="%",
        minimum=0,
        advanced=True,
    )
    quantitation_multiple: float = setting(
        3.33,
        "J multiple",
        "A peak below this many times the limit from the blanks is an estimate, marked J.",
        minimum=1,
        advanced=True,
    )
    blank_share_pct: float = setting(
        50.0,
        "B level",
        "A blank above this share of the reporting limit is contaminated.",
        unit="%",
        minimum=0,
        advanced=True,
    )
    blank_multiple: float = setting(
        10.0, "B multiple", "A result below this many times a contaminated blank is marked B.", minimum=1, advanced=True
    )
    result_unit: str = setting("", "Result unit", "Such as µg/kg, or µg/kg and ng/L. Empty keeps the units as given.")
    significant_figures: int = setting(
        3, "Significant figures", "Of reported results and limits.", minimum=1, maximum=6
    )
    usual_sums: bool = setting(False, "Usual sums", "Total PCBs, PAH16, and TEQ with the WHO's 2005 factors.")
    non_detects: NonDetects = setting(
        NonDetects.ZERO, "Non-detects in sums", "Count as zero, or half or the whole limit."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.result_units

    @property
    def result_units(self) -> list[Unit]:
        units = []
        for text in filter(None, map(str.strip, self.result_unit.replace(" and ", ",").split(","))):
            if (unit := parse_unit(text)) is None:
                raise InputError(f"'{text}' is not a unit such as µg/kg or ng/L", place="Result unit")
            units.append(unit)
        return units
