"""The settings of a search."""

from dataclasses import dataclass
from enum import StrEnum

from engine.chromatography.calibration_settings import Calibrant, CalibrationSettings
from engine.retention.expectation import Mode
from engine.settings import Settings, setting
from engine.tolerance import Tolerance


class Rule(StrEnum):
    COELUTION = "coelution"
    PAPER = "paper"
    ONE_ION = "one-ion"


class LibraryOrigin(StrEnum):
    OWN = "own"
    FOREIGN = "foreign"


@dataclass(frozen=True)
class ScreenSettings(Settings):
    mode: Mode = setting(Mode.TARGET, "Mode", "Targets have a measured retention time (RT); suspects may have none.")
    rule: Rule = setting(Rule.COELUTION, "Rule", "How the evidence becomes a verdict.")
    tolerance: Tolerance | None = setting(
        None, "Mass tolerance", "Such as 10mDa, 5ppm or unit. Left empty, it suits the run."
    )
    rt_window_s: float | None = setting(
        None,
        "RT window",
        "How far, either way, the apex may lie from the expected RT. Left empty, it suits the run and the rule.",
        unit="s",
        minimum=0.01,
        flag="--rt-window",
    )
    min_score: float = setting(
        75.0, "Minimum match factor", "For the coelution rule, from 0 to 100.", minimum=0, maximum=100, advanced=True
    )
    min_ions: int = setting(
        3, "Fewest co-eluting ions", "For the coelution rule.", minimum=2, maximum=20, advanced=True
    )
    min_signal_to_noise: float = setting(
        10.0, "Minimum S/N", "For the one-ion rule, and where under three ions are recorded.", minimum=0, advanced=True
    )
    q_values: bool = setting(True, "Estimate q-values", "For suspects, by searching for decoys too.", advanced=True)
    correct_drift: bool = setting(
        True,
        "Correct drift",
        "For the coelution rule: learn the run's mass and retention drift from its clearest hits.",
        advanced=True,
    )
    library_origin: LibraryOrigin | None = setting(
        None,
        "Library origin",
        "For the coelution rule: `own` if this instrument measured the spectra, and `foreign` if another did, so that "
        "ion ratios may be further off. Left empty, it is told from the run's clear hits, or from the entries.",
        advanced=True,
    )
    fit_all_up_to: int = setting(
        500,
        "Fit all suspects up to",
        "With more suspects than this that have no expected time, only those that resemble a deconvolved peak are "
        "fitted. That is far quicker, but misses a compound that is hidden under another.",
        minimum=0,
        advanced=True,
    )


@dataclass(frozen=True)
class SampleCalibration(CalibrationSettings):
    """Mass calibration for samples, which is off unless it is asked for."""

    calibrant: Calibrant = setting(
        Calibrant.NONE,
        "Calibrate masses on",
        "PFTBA (heptacosa), siloxane column bleed or the ions you list, before the search.",
        advanced=True,
    )
