"""What a library makes of one run's components: each one's likeliest compounds, and the chance of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.chromatography.profile import RunProfile, run_profile
from engine.retention.ladder import Ladder
from engine.retention.plausibility import index_log_odds
from engine.retention.settings import Scale
from engine.separation.components import Component
from engine.spectra.entry import Entry
from engine.spectra.library_search import RIVALS, LibrarySearch
from engine.spectra.matching import SpectralIndex
from engine.spectra.probability import LIKELY, probabilities
from engine.spectra.run import Run
from engine.spectra.shortlist import Shortlist
from engine.spectra.unknown import Unknown
from engine.tolerance import UNIT, Tolerance

# With less than this share of the base peak in range, absence would prove little.
WEAKEST_LEAD_ION = 0.1
# A library and a drifting calibration are off by so many mDa, and an instrument by at least so many ppm.
_LEAST_MDA, _LEAST_PPM = 3.0, 10.0
# An instrument may be off by this share of what it resolves, or so many times its scatter.
_RESOLVED_SHARE, _MASS_SDS = 0.4, 6
# Up to so many entries without a time, each is compared with every component.
_FEW_ENTRIES = 300
# An isomer belongs to a group if it has this share of the first one's probability.
_GROUP_SHARE = 0.02
# A name stands alone if it has this share of its group's probability.
_ALONE_SHARE = 0.8
# Where fewer than this share of a published library's entries have a time, those are its contributors' own methods'.
_MOSTLY_UNTIMED = 0.2


@dataclass(frozen=True)
class Chances:
    """By compound, likeliest first: its best entry, and the probability that the component is that compound."""

    entries: dict[int, int]
    probability: dict[int, float]
    # The first compound and its isomers, if together they are likely. It may be the first alone.
    likely: tuple[int, ...]

    @property
    def group_probability(self) -> float:
        return sum(self.probability[compound] for compound in self.likely)

    def alone(self, compound: int) -> bool:
        """Whether the name is likely by itself, and its isomers are not worth naming with it."""
        return self.probability.get(compound, 0.0) >= max(LIKELY, _ALONE_SHARE * self.group_probability)


class Namer:
    """One run's view of a library. Threads may share it."""

    def __init__(
        self,
        run: Run,
        entries: Sequence[Entry],
        times_s: Sequence[float | None],
        tolerance: Tolerance | None = None,
        ladder: Ladder | None = None,
    ) -> None:
        """`times_s` are the entries' expected times. With a ladder, an entry without one must be able to elute."""
        profile = run_profile(run)
        self.run, self.tolerance = run, suited_tolerance(run, tolerance)
        self._least_ppm = 0.0 if tolerance else _calibration_ppm(profile)
        self.index = SpectralIndex.build(entries, self.tolerance, profile.resolved_ppm, self._least_ppm)
        self.library = LibrarySearch(self.index, times_s)
        self._ladder = ladder if ladder and ladder.scale is Scale.ALKANE else None
        timed = np.array([time_s is not None for time_s in times_s], bool)
        stray = [n for n in np.flatnonzero(timed).tolist() if entries[n].published]
        # An entry's name rests on its spectrum alone if it has no time, or only that of another lab's method.
        self.unplaced = ~timed
        self.unplaced[stray] = len(stray) < _MOSTLY_UNTIMED * (len(stray) + np.count_nonzero(~timed))
        self._untimed = np.flatnonzero(~timed)
        many = len(self._untimed) > _FEW_ENTRIES
        self._shortlist = Shortlist.build(self.index, self.library.compound, self._untimed) if many else None

    def recorded(self, time_s: float) -> Bools:
        return self.run.covers(self.index.masses, time_s)

    def shows(self, entry: int, recorded: Bools) -> bool:
        """Whether some main ion of an entry is among the recorded masses."""
        ions = self.index.ions(entry)
        intensity = self.index.intensity[ions]
        return bool(
            intensity.max(initial=0, where=recorded[self.index.nominal[ions]])
            > WEAKEST_LEAD_ION * intensity.max(initial=0)
        )

    def unknown(self, component: Component) -> Unknown:
        mz, reach = component.mz, None
        if not self.tolerance.is_unit and not self.run.is_sim:
            reach = np.maximum(self.tolerance.bounds(mz)[1] - mz, 1e-6 * self._least_ppm * mz)
        recorded = self.recorded(component.rt_s)
        return Unknown(mz, component.areas, component.certain, recorded, component.least_area, reach)

    def untimed(self, unknown: Unknown) -> Ints:
        """The entries without an expected time that are worth comparing."""
        return self._shortlist.likeliest(unknown) if self._shortlist else self._untimed

    def chances(self, unknown: Unknown, rt_s: float, entries: Ints, timing: Floats | None = None) -> Chances:
        """Among these entries. `timing` is what each one's expected time adds to its log odds."""
        added = dict(zip(entries.tolist(), timing.tolist(), strict=True)) if timing is not None else {}
        ranking = self.library.rank(unknown, entries, RIVALS + sum(odds > 0 for odds in added.values()))
        ranked = ranking.entries.tolist()
        retention = [self._plausibility(n, rt_s) if self.unplaced[n] else added.get(n, 0.0) for n in ranked]
        chance = probabilities(ranking.measures, np.array(retention))
        order = np.argsort(-chance, kind="stable").tolist()
        best = {int(self.library.compound[ranked[at]]): ranked[at] for at in order}
        probability = dict(zip(best, chance[order].tolist(), strict=True))
        return Chances(best, probability, self._likely(best, probability))

    def _plausibility(self, entry: int, rt_s: float) -> float:
        index = self._ladder.index_at(rt_s) if self._ladder else 0.0
        return index_log_odds(self.index.entries[entry], index) if self._ladder and self._ladder.spans(index) else 0.0

    def _likely(self, best: dict[int, int], probability: dict[int, float]) -> tuple[int, ...]:
        if not best:
            return ()
        first, masses = next(iter(best)), {c: self.index.entries[entry].exact_mass for c, entry in best.items()}
        isomers = [c for c in best if c == first or (masses[first] and masses[c] == masses[first])]
        group = tuple(c for c in isomers if probability[c] >= _GROUP_SHARE * probability[first])
        return group if sum(probability[c] for c in group) >= LIKELY else ()


def suited_tolerance(run: Run, given: Tolerance | None) -> Tolerance:
    """A whole peak's mass is steadier than one scan's, but a library and a drifting calibration add a few mDa."""
    if not run.accurate_mass:
        return UNIT
    return given or Tolerance(max(run_profile(run).tolerance.value, _LEAST_MDA), "mDa")


def _calibration_ppm(profile: RunProfile) -> float:
    """How far an instrument's masses may be off: the coarser it is, the further, up to what it cannot resolve."""
    return max(_LEAST_PPM, _RESOLVED_SHARE * profile.resolved_ppm, _MASS_SDS * float(np.sqrt(profile.mass_variance)))
