"""The settings of identification."""

from dataclasses import dataclass
from enum import StrEnum

from engine.settings import Settings, setting
from engine.tolerance import Tolerance

PAPER_QUALIFIER_PERCENT = 20.0


class Preset(StrEnum):
    EVIDENCE = "evidence"
    PAPER = "paper"


@dataclass(frozen=True)
class IdentificationSettings(Settings):
    """The first two defaults are those of Bergmann et al. 2018."""

    min_match: float = setting(
        60.0,
        "Minimum match factor",
        "From 0 to 100, after points are taken off for an RT that is not as expected.",
        minimum=1,
        maximum=100,
    )
    rt_window_s: float = setting(
        45.0,
        "RT window",
        "How far, either way, the apex may lie from the expected RT.",
        unit="s",
        minimum=0.01,
        flag="--rt-window",
    )
    qualifier_percent: float | None = setting(
        None,
        "Qualifier veto",
        "Refuse a name unless one qualifier's ratio to the base peak lies this close to the library's, in relative "
        "terms. Left empty, ratios are weighed as evidence.",
        unit="%",
        minimum=1,
        advanced=True,
        flag="--qualifier",
    )
    use_retention: bool = setting(
        True, "Use library RTs and RIs", "Turn off for a library that was measured with another method.", advanced=True
    )
    guided: bool = setting(
        True,
        "Separate by library",
        "Look for an entry's ions among compounds that elute too closely to part by shape.",
        advanced=True,
    )
    tolerance: Tolerance | None = setting(
        None, "Mass tolerance", "Such as 10mDa, 5ppm or unit. Suited to the run if empty.", advanced=True
    )
    preset: Preset = setting(
        Preset.EVIDENCE,
        "Ion ratios",
        "`evidence` weighs them. `paper` is the veto of Bergmann 2018, at 20%: for a library from the same instrument.",
        advanced=True,
    )

    @property
    def veto_percent(self) -> float | None:
        return self.qualifier_percent or (PAPER_QUALIFIER_PERCENT if self.preset is Preset.PAPER else None)
