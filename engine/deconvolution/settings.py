"""The settings of deconvolution and identification."""

from dataclasses import dataclass

from engine.settings import Settings, setting
from engine.tolerance import Tolerance


@dataclass(frozen=True)
class DeconvolutionSettings(Settings):
    min_signal_to_noise: float = setting(
        10.0, "Least S/N", "Of a component's ions taken together.", minimum=3, flag="--min-sn"
    )
    min_ions: int = setting(3, "Fewest ions", "That a full-scan component must have.", minimum=1)
    peak_width_s: float | None = setting(
        None,
        "Peak width",
        "At half height. Measured from the run if empty.",
        unit="s",
        minimum=0.01,
        maximum=600,
        flag="--peak-width",
    )


@dataclass(frozen=True)
class IdentificationSettings(Settings):
    """The first three defaults are those of Bergmann et al. 2018."""

    min_match: float = setting(60.0, "Least match", "From 0 to 100, after the penalty.", minimum=1, maximum=100)
    rt_window_s: float = setting(
        45.0,
        "Retention window",
        "How far, either way, the apex may lie from the expected time.",
        unit="s",
        minimum=0.01,
        flag="--rt-window",
    )
    qualifier_percent: float = setting(
        20.0,
        "Qualifier tolerance",
        "One qualifier ion's ratio to the base peak must lie this close to the library's, in relative terms.",
        unit="%",
        minimum=1,
        advanced=True,
        flag="--qualifier",
    )
    use_retention: bool = setting(
        True, "Use retention", "Turn off for a library that was measured with another method.", advanced=True
    )
    guided: bool = setting(
        True,
        "Separate by library",
        "At accurate mass, look for an entry's ions among compounds that elute too closely to part by shape.",
        advanced=True,
    )
    tolerance: Tolerance | None = setting(
        None, "Mass tolerance", "Such as 10mDa, 5ppm or unit. Suited to the run if empty.", advanced=True
    )
