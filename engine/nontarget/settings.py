"""The settings of extraction, formula assignment and cleanup."""

import re
from dataclasses import dataclass
from enum import StrEnum

from engine.chemistry import composition
from engine.errors import InputError
from engine.settings import Settings, setting

ELEMENTS = ("C", "H", "Br", "Cl", "F", "I", "N", "O", "P", "S", "Si")
# Names that stand for ranges in `FormulaSettings.elements`. The first is that of Verkh et al. (2018).
ELEMENT_PRESETS = {
    "organic": "C1-80 H1-100 O0-20 N0-15 S0-4 Cl0-4 Br0-4",
    "pfas": "C1-40 H1-60 O0-10 N0-4 S0-2 P0-1 F0-41 Cl0-1",
    "halogenated": "C1-40 H1-60 O0-10 N0-6 S0-2 P0-1 F0-6 Cl0-8 Br0-6 I0-4",
}
# The formula tolerance of Verkh et al. (2018). It also serves where masses are taken as they were measured.
PAPER_FORMULA_PPM = 5.0
_MOST_ATOMS = 250


class Preset(StrEnum):
    ADAPTIVE = "adaptive"
    # The paper's settings for each run's own polarity.
    PAPER = "paper"
    PAPER_POSITIVE = "paper-positive"
    PAPER_NEGATIVE = "paper-negative"


class Ranking(StrEnum):
    PAPER = "paper"
    EXTENDED = "extended"


class Normalisation(StrEnum):
    NONE = "none"
    # By the median response of all internal standards, or by the one that elutes nearest.
    MEDIAN = "median"
    NEAREST = "nearest"


class TimeUnit(StrEnum):
    MINUTES = "min"
    SECONDS = "s"


@dataclass(frozen=True)
class ExtractionSettings(Settings):
    """A setting that is None comes from the preset, and the adaptive preset measures it on each run."""

    preset: Preset = setting(
        Preset.ADAPTIVE,
        "Preset",
        "'adaptive' measures noise and peak width on each run. The others are the settings of Verkh 2018.",
    )
    noise_level: float | None = setting(
        None, "Noise level", "Weaker points are left out.", unit="counts", minimum=1e-6, advanced=True
    )
    min_height: float | None = setting(None, "Minimum peak height", unit="counts", minimum=0, advanced=True)
    peak_width_s: float | None = setting(
        None,
        "Peak width",
        "At half height. The presets of Verkh 2018 do not use it.",
        unit="s",
        minimum=0.1,
        maximum=300,
        advanced=True,
    )
    trace_ppm: float | None = setting(
        None,
        "Mass tolerance",
        "How far an ion's m/z may move from scan to scan.",
        unit="ppm",
        minimum=0.5,
        maximum=200,
        advanced=True,
    )
    resolution: float = setting(
        1e5, "Resolution", "Of the shoulder filter's peak model.", minimum=5e3, maximum=1e7, advanced=True
    )
    standard_ppm: float | None = setting(
        None, "Standards' mass tolerance", unit="ppm", minimum=0.5, maximum=200, advanced=True
    )
    standard_window_min: float = setting(0.3, "Standards' RT tolerance", unit="min", minimum=0.001, advanced=True)
    standard_times: TimeUnit | None = setting(
        None, "Unit of the lists' RTs", "For a list whose heading does not give it.", advanced=True
    )
    max_shift_min: float = setting(2.0, "Largest RT shift between runs", unit="min", minimum=0.001, advanced=True)
    align_window_min: float | None = setting(
        None, "RT tolerance after alignment", unit="min", minimum=0.001, advanced=True
    )
    require_isotope: bool | None = setting(
        None, "Drop peaks without an isotope peak", "Otherwise they are marked.", advanced=True
    )
    calibrate: bool = setting(
        True, "Calibrate masses", "From the data and any standards. Off takes them as measured.", advanced=True
    )
    remove_adducts: bool = setting(True, "Remove adducts", "One ion then stands for each compound.", advanced=True)
    fill_gaps: bool = setting(True, "Fill gaps", advanced=True)
    seed: int = setting(0, "Random seed", "Of the alignment's random draws.", minimum=0, maximum=2**32, advanced=True)


@dataclass(frozen=True)
class FormulaSettings(Settings):
    elements: str = setting(
        ELEMENT_PRESETS["organic"],
        "Elements",
        "How many atoms of each a formula may have. P, F, I and Si can be added. Or type pfas or halogenated.",
    )
    formula_ppm: float | None = setting(
        None,
        "Formula tolerance",
        "Left empty, it follows the mass error that remains after calibration.",
        unit="ppm",
        minimum=0.1,
        maximum=50,
    )
    min_dbe: float = setting(
        0.0, "Minimum DBE", "Double-bond equivalents: rings plus double bonds.", minimum=-5, advanced=True
    )
    max_dbe: float = setting(40.0, "Maximum DBE", minimum=0, advanced=True)
    max_h_c: float = setting(3.2, "H/C below", minimum=0.1, advanced=True)
    max_o_c: float = setting(1.2, "O/C below", minimum=0.001, advanced=True)
    max_n_c: float = setting(1.3, "N/C below", minimum=0.001, advanced=True)
    max_s_c: float = setting(0.8, "S/C below", minimum=0.001, advanced=True)
    max_mass_da: float = setting(1000.0, "Neutral mass below", unit="Da", minimum=10, maximum=2000, advanced=True)
    min_isotope_score: float = setting(60.0, "Minimum isotope score", unit="%", minimum=0, maximum=100, advanced=True)
    ranking: Ranking | None = setting(
        None,
        "Choice of formula",
        "'paper' compares the best two candidates, as Verkh 2018 does. 'extended' compares all that score alike.",
        advanced=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.ranges()
        if self.min_dbe > self.max_dbe:
            raise InputError("is above the maximum", place="Minimum DBE")

    def ranges(self) -> tuple[tuple[int, int], ...]:
        """The least and greatest count of each of `ELEMENTS`. Ranges after a preset's name overrule the preset's."""
        name, rest = re.findall(r"(?s)\s*([A-Za-z]*)(.*)", self.elements)[0]
        preset = ELEMENT_PRESETS.get(name.lower())
        found = _ranges(preset) | _ranges(rest) if preset else _ranges(self.elements)
        if found.get("C", (0, 0))[0] < 1:
            raise InputError("a formula needs at least one C", place="Elements")
        return tuple(found.get(symbol, (0, 0)) for symbol in ELEMENTS)


def _ranges(text: str) -> dict[str, tuple[int, int]]:
    found: dict[str, tuple[int, int]] = {}
    for word in re.findall(r"[A-Z][a-z]?\s*[\d-]*|[^\s,;]+", re.sub(r"\s*[-–—]\s*", "-", text)):
        match = re.fullmatch(r"([A-Z][a-z]?)\s*(\d+)(?:-(\d+))?", word.strip())
        if not match:
            cause = f"'{word.strip()}' is not a range like N0-15, nor one of {', '.join(ELEMENT_PRESETS)}"
            raise InputError(cause, place="Elements")
        symbol, low, high = match[1], int(match[2]), int(match[3] or match[2])
        if symbol not in ELEMENTS:
            raise InputError(f"{symbol} is not one of {', '.join(ELEMENTS)}", place="Elements")
        if symbol in found:
            raise InputError(f"{symbol} is given twice", place="Elements")
        if not low <= high <= _MOST_ATOMS:
            raise InputError(f"'{word}' has to ascend, to {_MOST_ATOMS} at most", place="Elements")
        found[symbol] = low, high
    return found


@dataclass(frozen=True)
class CleanupSettings(Settings):
    max_area_height_s: float = setting(
        30.0, "Max. area/height", "Wider features are taken for artefacts.", unit="s", minimum=0.001
    )
    max_cv: float = setting(
        30.0, "Max. replicate CV", "The coefficient of variation of the areas.", unit="%", minimum=0
    )
    min_blank_ratio: float = setting(
        3.0, "Min. sample/blank", "The mean area in a group over that in the blanks.", minimum=0
    )
    max_blank_cv: float = setting(30.0, "Subtract blanks of CV under", unit="%", minimum=0, advanced=True)
    merge_ppm: float = setting(5.0, "Merge polarities within", unit="ppm", minimum=0, maximum=100, advanced=True)
    merge_window_min: float = setting(0.5, "Merge polarities within", unit="min", minimum=0, advanced=True)
    max_qc_cv: float = setting(30.0, "Max. pooled QC CV", unit="%", minimum=0, advanced=True)
    normalise: Normalisation = setting(
        Normalisation.NONE,
        "Normalise by internal standards",
        "By the median of all, or by the nearest in RT.",
        advanced=True,
    )
    suspect_window_min: float = setting(0.5, "Suspects' RT within", unit="min", minimum=0, advanced=True)
    kendrick_unit: str = setting("CH2", "Kendrick unit", "Any formula, such as CF2 or C2H4O.")

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            composition(self.kendrick_unit)
        except InputError as error:
            raise InputError(error.cause, place="Kendrick unit") from None
