"""The settings of expected times, and of the search for a ladder."""

from dataclasses import dataclass
from enum import StrEnum

from engine.settings import Settings, setting

MOST_CARBONS = 70


class Scale(StrEnum):
    """The series whose members have an index of 100 for each carbon: n-alkanes, or the acids of methyl esters."""

    ALKANE = "alkane"
    FAME = "fame"

    @property
    def label(self) -> str:
        return "n-alkane" if self is Scale.ALKANE else "FAME"


class Lines(StrEnum):
    ONE = "one"
    PER_CLASS = "per-class"
    NONE = "none"


@dataclass(frozen=True)
class RetentionSettings(Settings):
    lines: Lines = setting(
        Lines.ONE,
        "Boiling-point line",
        "For suspects with no RT or RI: one line, a line per compound class, or none.",
        flag="--boiling-point-line",
    )
    library_scale: Scale | None = setting(
        None, "Library's RI scale", "For entries that do not state theirs.", advanced=True
    )
    index_window: float | None = setting(
        None,
        "RI window",
        "How far, either way, an RI may be off. An RT window overrules it.",
        minimum=0.1,
        advanced=True,
    )
    trust_times: bool = setting(
        False,
        "Trust library RTs",
        "With a ladder, use the RT of an entry that has no RI, even if the library's other RTs do not fit.",
        advanced=True,
    )


@dataclass(frozen=True)
class LadderSettings(Settings):
    series: Scale | None = setting(
        None, "Ladder series", "n-Alkanes or FAMEs. Left empty, it is taken from the file.", flag="--series"
    )
    first_carbon: int | None = setting(
        None,
        "First carbon",
        "Of the ladder's first peak, for a run that shows no molecular ions.",
        minimum=5,
        maximum=MOST_CARBONS,
        advanced=True,
    )


@dataclass(frozen=True)
class ValidationSettings(Settings):
    """The defaults are those of Samanipour et al. 2016, section 4.3."""

    targets: int = setting(18, "Targets", "Drawn anew in each round. The line is fitted on these.", minimum=3)
    rounds: int = setting(10, "Rounds", minimum=1, maximum=100)
    seed: int = setting(1, "Random seed", "The same seed draws the same targets.", minimum=0, advanced=True)
