"""Where each compound elutes. This is settled once, by screening, so that every width is judged at the same time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from engine.binning.settings import PlaceSettings
from engine.chromatography.profile import run_profile
from engine.retention.expectation import Expectation, Mode
from engine.screening.hits import Hit, Screening, Verdict
from engine.screening.query import Query, make_query
from engine.screening.search import screen
from engine.screening.settings import ScreenSettings
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tolerance import Tolerance

# Narrower than any bin, so that a spectrum reaches the bins as the library has it.
_EXACT = Tolerance(1e-3, "mDa")
_WIDE_SEARCH = Tolerance(30, "mDa")
_CLEARLY_MORE = 1.25
# Over a whole run, so wide a search finds a compound or two by chance.
_FEWEST_WITHOUT_RT = 3


@dataclass(frozen=True)
class Place:
    """The apex of a compound that screening found, or else the time at which it was most likely."""

    name: str
    verdict: Verdict
    # None if there is nowhere to look, and `reason` then says why.
    time_s: float | None
    reason: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", Verdict(self.verdict))


def find_places(run: Run, entries: Sequence[Entry], settings: PlaceSettings) -> list[Place]:
    """A place for each entry. Those without a retention time are looked for in the whole run."""
    places: dict[int, Place] = {}
    for mode in Mode:
        numbers = [n for n, entry in enumerate(entries) if (entry.rt_s is None) == (mode is Mode.SUSPECT)]
        if numbers:
            search = ScreenSettings(mode=mode, rt_window_s=settings.rt_window_s)
            screening = _screen_despite_mass_error(run, [entries[n] for n in numbers], search)
            places |= {n: _place(hit, screening) for n, hit in zip(numbers, screening.hits, strict=True)}
    return [places[number] for number in range(len(entries))]


def exact_query(run: Run, entry: Entry, time_s: float | None) -> Query:
    """The entry's ions that this run could record at that time."""
    return make_query(run, run_profile(run), entry, Expectation(time_s), _EXACT)


def _screen_despite_mass_error(run: Run, entries: Sequence[Entry], settings: ScreenSettings) -> Screening:
    """Masses that are further off than the usual tolerance would hide the very compounds that show the error."""
    usual = screen(run, entries, settings)
    if not run.accurate_mass or _CLEARLY_MORE * _found(usual) >= sum(entry.accurate_mass for entry in entries):
        return usual
    wide = screen(run, entries, replace(settings, tolerance=_WIDE_SEARCH))
    fewest = min(_FEWEST_WITHOUT_RT, len(entries) / 2) if settings.mode is Mode.SUSPECT else 0
    return wide if _found(wide) > _CLEARLY_MORE * _found(usual) and _found(wide) >= fewest else usual


def _found(screening: Screening) -> int:
    return sum(hit.verdict.found for hit in screening.hits)


def _place(hit: Hit, screening: Screening) -> Place:
    if hit.verdict.found:
        return Place(hit.name, hit.verdict, hit.apex_s)
    if hit.verdict is Verdict.NOT_SEARCHED:
        return Place(hit.name, hit.verdict, None, hit.reason)
    if hit.expected_s is None:
        return Place(hit.name, hit.verdict, None, "the entry has no retention time, and was not found in the run")
    return Place(hit.name, hit.verdict, hit.expected_s, hit.reason)
