"""Where a compound should elute in a run, and how far from there it is looked for."""

from dataclasses import dataclass
from enum import StrEnum

# EPA 8270E allows 10 s from the standard; Samanipour et al. 2016 allow a suspect 30 s.
TARGET_S, SUSPECT_S = 10.0, 30.0
# Times that go back to a standard, and are good to about a peak's width once drift is allowed for.
MEASURED_ORIGINS = ("library", "index")


class Mode(StrEnum):
    TARGET = "target"
    SUSPECT = "suspect"


@dataclass(frozen=True)
class Expectation:
    """Where a compound should elute in this run."""

    # None where nothing is known: a suspect is then looked for in the whole run.
    time_s: float | None
    # "library" for a measured time; otherwise what it was derived from, such as "index" or "boiling point".
    origin: str = "library"
    # How far off the time may be, where its source knows. A window in the settings overrules it.
    window_s: float | None = None
    # A warning to carry into the result, such as an extrapolation, or why there is no time.
    note: str = ""
