"""How every command that takes runs reads them."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, cast

from engine.cli.common import warn
from engine.settings import Settings, setting

if TYPE_CHECKING:
    from engine.spectra.run import Polarity, Run

SCAN_KIND_HELP = "Which to read from a run that has several, such as ITMS or SIM. `ionsieve info` lists them."


class IonMode(StrEnum):
    POSITIVE = "positive"
    NEGATIVE = "negative"


@dataclass(frozen=True)
class ReadSettings(Settings):
    polarity: IonMode | None = setting(None, "Polarity", "Which scans to take from a run that has both.")
    accurate_mass: bool | None = setting(None, "Accurate mass", "Overrules what the scatter of the masses shows.")
    scan_kind: str | None = setting(None, "Kind of scan", SCAN_KIND_HELP)


def load_run(path: Path, settings: ReadSettings) -> "Run":
    """Read a run, and print its notes as warnings."""
    from engine.formats.runs import read_run

    polarity = cast("Polarity", settings.polarity.value) if settings.polarity else None
    run = read_run(path, polarity=polarity, accurate_mass=settings.accurate_mass, scan_kind=settings.scan_kind)
    warn(run.notes, run.name)
    return run
