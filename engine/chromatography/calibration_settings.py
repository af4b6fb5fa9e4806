"""Settings of the mass calibration."""

from dataclasses import dataclass
from enum import StrEnum

from engine.errors import InputError
from engine.settings import Settings, setting


class Calibrant(StrEnum):
    PFTBA = "pftba"
    BLEED = "bleed"
    LISTED = "listed"
    NONE = "none"


@dataclass(frozen=True)
class CalibrationSettings(Settings):
    calibrant: Calibrant = setting(
        Calibrant.PFTBA, "Mass calibrant", "PFTBA (heptacosa), siloxane column bleed, the ions you list, or none."
    )
    calibrant_ions_mz: tuple[float, ...] = setting(
        (),
        "Calibrant ions",
        "Exact m/z of ions that are in every scan. They take the place of PFTBA or bleed.",
        minimum=1,
        maximum=10_000,
        flag="--calibrant-ions",
    )
    calibration_order: int = setting(
        3, "Calibration order", "The highest order of polynomial to fit.", minimum=0, maximum=3, advanced=True
    )
    calibration_scans: int | None = setting(
        None,
        "Scans pooled for calibration",
        "1 fits each scan alone. Left empty, the number that predicts best is used.",
        minimum=1,
        maximum=10_001,
        advanced=True,
    )
    calibrant_search_ppm: float = setting(
        150.0,
        "Calibrant search window",
        "How far off a calibrant ion may read. Never narrower than at m/z 130.",
        unit="ppm",
        minimum=1,
        maximum=1000,
        advanced=True,
        flag="--calibrant-search",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.calibrant is Calibrant.LISTED and not self.calibrant_ions_mz:
            raise InputError("list at least one exact m/z, or choose another calibrant", place="Calibrant ions")
