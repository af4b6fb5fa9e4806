"""Settings of the unique ion extractor, and the paper's windows scaled to a run."""

from dataclasses import dataclass
from typing import Self

from engine.errors import InputError
from engine.settings import Settings, setting
from engine.tolerance import Tolerance

# The paper's counts suit peaks 3 s wide at 2 Hz. They stand unchanged for peaks up to half as wide again.
_PAPER_WIDTH_SCANS = 6.0
_UNSCALED = 1.5
_SCALED = "Left empty: {} at 2 Hz, scaled to the scan rate and peak width."


@dataclass(frozen=True)
class ExtractionSettings(Settings):
    detect_peaks: bool = setting(True, "1. Find the peak", "Off: the listed RT is taken as the apex.")
    average: bool = setting(True, "2. Average at the apex", "Off: the apex scan alone is used.")
    subtract_background: bool = setting(True, "3. Subtract the background")
    select_ions: bool = setting(True, "4. Select unique ions", "Those that peak with the standard.")
    rt_window_s: float = setting(
        15.0,
        "RT window",
        "How far, either way, a peak may lie from its listed RT.",
        unit="s",
        minimum=0.01,
        maximum=3600,
        flag="--rt-window",
    )
    tolerance: Tolerance | None = setting(
        None,
        "Mass tolerance",
        "Such as 10mDa, 5ppm, or unit for nominal mass. Left empty, it is measured from the run.",
        advanced=True,
    )
    find_from_ions: bool = setting(
        True, "Find peaks that the TIC hides", "Off: only peaks of the TIC count, as in Samanipour 2016.", advanced=True
    )
    separate_neighbours: bool = setting(
        True,
        "Separate neighbours",
        "Leave neighbours out of the background and split shared ions by peak shape. Off: as in Samanipour 2016.",
        advanced=True,
    )
    part_by_formula: bool = setting(
        True,
        "Separate by formula",
        "At accurate mass, give each ion of co-eluting standards to the one whose formula and shape fit it.",
        advanced=True,
    )
    smoothing_scans: int | None = setting(
        None, "Smoothing window", _SCALED.format(7), unit="scans", minimum=3, maximum=2001, advanced=True
    )
    smoothing_order: int = setting(3, "Smoothing order", minimum=2, maximum=5, advanced=True)
    average_scans: int | None = setting(
        None, "Scans to average", _SCALED.format(3), unit="scans", minimum=1, maximum=1001, advanced=True
    )
    background_scans: int | None = setting(
        None, "Background on each side", _SCALED.format(20), unit="scans", minimum=1, maximum=5000, advanced=True
    )
    apex_window_scans: int | None = setting(
        None, "Apex window", _SCALED.format("± 2"), unit="scans", minimum=1, maximum=1000, advanced=True
    )
    signal_to_noise: float = setting(
        4.0, "Minimum S/N of an ion", "Weaker ions are removed as noise in step 4.", minimum=0, advanced=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for label, scans in (("Smoothing window", self.smoothing_scans), ("Scans to average", self.average_scans)):
            if scans is not None and scans % 2 == 0:
                raise InputError(f"{scans} scans have no middle one: use an odd number", place=label)
        if self.smoothing_scans is not None and self.smoothing_scans <= self.smoothing_order:
            raise InputError("it needs more scans than the smoothing order", place="Smoothing window")


@dataclass(frozen=True)
class Windows:
    """The extractor's windows, in scans."""

    smoothing: int
    average: int
    background: int
    apex: int

    @classmethod
    def scaled(cls, settings: ExtractionSettings, fwhm_scans: float) -> Self:
        scale = fwhm_scans / _PAPER_WIDTH_SCANS
        scale = 1.0 if 1 / _UNSCALED <= scale <= _UNSCALED else scale
        return cls(
            settings.smoothing_scans or max(_odd(7 * scale), _odd(settings.smoothing_order + 2)),
            (settings.average_scans or _odd(3 * scale)) if settings.average else 1,
            settings.background_scans or max(round(20 * scale), 5),
            settings.apex_window_scans or max(round(2 * scale), 1),
        )


def _odd(scans: float) -> int:
    return 2 * int(scans // 2) + 1
