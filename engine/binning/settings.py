"""The settings of a bin-width study."""

from dataclasses import dataclass
from enum import StrEnum

from engine.errors import InputError
from engine.settings import Settings, setting

PAPER_WIDTHS_DA = (1.0, 0.1, 0.01, 0.001)
NARROWEST_DA, WIDEST_DA = 1e-5, 10.0


class Placement(StrEnum):
    """Where the bins lie: centred on multiples of the width, half a width further on, or on each library ion."""

    GRID = "grid"
    SHIFTED = "shifted"
    WINDOW = "window"


@dataclass(frozen=True)
class BinSettings(Settings):
    widths_da: tuple[float, ...] = setting(
        PAPER_WIDTHS_DA,
        "Bin widths",
        "With commas between them, and decimal points.",
        unit="Da",
        minimum=NARROWEST_DA,
        maximum=WIDEST_DA,
        flag="--widths",
    )
    placement: Placement = setting(
        Placement.GRID, "Bins", "The grid of Samanipour 2016, that grid shifted by half a bin, or a window on each ion."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.widths_da:
            raise InputError("give at least one width, such as 0.01", place="Bin widths")
        object.__setattr__(self, "widths_da", tuple(dict.fromkeys(self.widths_da)))


@dataclass(frozen=True)
class PlaceSettings(Settings):
    rt_window_s: float | None = setting(
        None,
        "RT window",
        "How far, either way, the apex may lie from the library's RT. Left empty, it suits the run.",
        unit="s",
        minimum=0.01,
        flag="--rt-window",
    )


@dataclass(frozen=True)
class OddsSettings(Settings):
    scans: int = setting(
        50,
        "Random scans",
        "Drawn from each run, to count false positives. Samanipour 2016 draws 5.",
        minimum=1,
        maximum=1000,
    )
    seed: int = setting(1, "Random seed", "The same seed draws the same scans.", minimum=0, maximum=2**31)
    few_ions: int = setting(
        3,
        "Ions, when only few are matched",
        "A quantifier and its qualifiers, taken strongest first.",
        minimum=1,
        maximum=20,
    )
