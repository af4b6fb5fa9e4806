"""Suspects that have no expected time: which to fit, where, and how likely each name is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import thread_map
from engine.retention.ladder import Ladder
from engine.screening.hits import Criterion, Hit, Verdict
from engine.screening.task import Context
from engine.separation.components import Component, separate
from engine.separation.namer import Chances, Namer
from engine.spectra.entry import Entry
from engine.spectra.matching import REVERSE
from engine.spectra.probability import LIKELY, in_words
from engine.wording import listed

# A component holds a hit if it lies within this share of a width, and has the entry's ions to this reverse match.
_SAME_PEAK, _HOLDS = 0.6, 60.0
# From this probability, a compound that is not named is told where it came nearest.
_WORTH_TELLING = 0.05
_UNSEPARATED = "no probability: the peak could not be parted from what elutes with it"


@dataclass(frozen=True)
class _Suggestion:
    component: Component
    chances: Chances


class WholeRun:
    """The run's components, each with its likeliest compounds among the entries that have no time."""

    def __init__(
        self, context: Context, entries: Sequence[Entry], times_s: Sequence[float | None], ladder: Ladder | None
    ) -> None:
        self.namer = Namer(context.run, entries, times_s, context.settings.tolerance, ladder)
        self._suggestions = thread_map(self._suggest, separate(context.run))
        self._times_s = np.array([item.component.rt_s for item in self._suggestions])
        self._by_compound: dict[int, list[_Suggestion]] = {}
        for item in self._suggestions:
            for compound in item.chances.probability:
                self._by_compound.setdefault(compound, []).append(item)
        self._recorded = self.namer.recorded(float(np.median(context.run.times_s)))

    def _suggest(self, component: Component) -> _Suggestion:
        unknown = self.namer.unknown(component)
        return _Suggestion(component, self.namer.chances(unknown, component.rt_s, self.namer.untimed(unknown)))

    def hints_s(self, entry: int) -> tuple[float, ...]:
        """The times of the components that are likely its compound, where no replicate fits better."""
        compound = int(self.namer.library.compound[entry])
        likely = [item for item in self._by_compound.get(compound, ()) if compound in item.chances.likely]
        # A peak that is likely this very compound leaves it no claim on those where it is only one of the isomers.
        sure = [item for item in likely if item.chances.alone(compound)]
        fitting = (item for item in sure or likely if item.chances.entries[compound] == entry)
        return tuple(item.component.rt_s for item in fitting)

    def passed_over(self, entry: int) -> Hit:
        """The hit of an entry that no component is likely to be."""
        name, compound = self.namer.index.entries[entry].name, int(self.namer.library.compound[entry])
        near = max(
            self._by_compound.get(compound, ()), key=lambda item: item.chances.probability[compound], default=None
        )
        if near and (chance := near.chances.probability[compound]) >= _WORTH_TELLING:
            reason = f"the nearest peak, at {near.component.rt_s / 60:.3f} min, has a probability of {in_words(chance)}"
            return Hit(name, Verdict.NOT_DETECTED, reason, probability=chance)
        if not self.namer.shows(entry, self._recorded):
            return Hit(name, Verdict.NOT_SEARCHED, "its main ions were not recorded")
        return Hit(name, Verdict.NOT_DETECTED, "no deconvolved peak is likely to be it")

    def weighed(self, entry: int, hit: Hit, only_likely: bool) -> Hit:
        """A hit with its probability. Under 0.5 it is not `detected`, and with `only_likely` its group must be."""
        if not hit.verdict.found or hit.apex_s is None or not self.namer.unplaced[entry]:
            return hit
        holder, compound = self._holder(entry, hit.apex_s), int(self.namer.library.compound[entry])
        chances = holder.chances if holder else Chances({}, {}, ())
        if holder and entry not in chances.entries.values():
            unknown = self.namer.unknown(holder.component)
            chances = self.namer.chances(unknown, hit.apex_s, np.union1d(self.namer.untimed(unknown), [entry]))
        if only_likely and compound not in chances.likely:
            reason = f"its ions rise at {hit.apex_s / 60:.3f} min, but the peak there is not likely to be it"
            return replace(hit, verdict=Verdict.NOT_DETECTED, reason=reason, q_value=None, flags=())
        if holder is None:
            return replace(hit, flags=(*hit.flags, _UNSEPARATED))
        chance = chances.probability.get(compound, 0.0)
        criterion = Criterion("Probability", in_words(chance), f"at least {LIKELY:g}", chance >= LIKELY)
        hit = replace(hit, probability=chance, criteria=(*hit.criteria, criterion))
        if chances.alone(compound):
            return hit
        if compound in chances.likely and len(chances.likely) > 1:
            names = [self.namer.index.entries[other].name for other in chances.likely if other != compound]
            reason = f"this or an isomer ({listed(names)}), with a probability of {in_words(chances.group_probability)}"
            return replace(hit, verdict=Verdict.AMBIGUOUS, reason=reason, rivals=tuple(names))
        if hit.verdict is Verdict.AMBIGUOUS:
            return hit
        reason = f"its ions are there, but with no retention time the name has a probability of {in_words(chance)}"
        return replace(hit, verdict=Verdict.AMBIGUOUS, reason=reason)

    def _holder(self, entry: int, apex_s: float) -> _Suggestion | None:
        def reverse(item: _Suggestion) -> float:
            return float(self.namer.index.match(self.namer.unknown(item.component), np.array([entry]))[0, REVERSE])

        nearest = (self._suggestions[at] for at in np.argsort(np.abs(self._times_s - apex_s))[:4])
        near = [item for item in nearest if abs(item.component.rt_s - apex_s) < _SAME_PEAK * item.component.width_s]
        return max((item for item in near if reverse(item) >= _HOLDS), key=reverse, default=None)
