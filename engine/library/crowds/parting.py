"""Cleaning the standards of each crowd again, and deciding which of them are really there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.library.crowds.fitting import CrowdFit, Member, fit_crowd, kinship
from engine.library.crowds.ions import CrowdIons
from engine.library.crowds.members import CROWDED, crowds_of, members_of
from engine.library.extractor import Cleaning
from engine.library.formula_evidence import DOUBTFUL, FOREIGN, FormulaCheck
from engine.library.locating import INSEPARABLE, Placement, may_hide
from engine.library.peak_finding import Peak, lasting_points
from engine.library.shared_peaks import could_share
from engine.library.standards import Standard

# In widths: a crowd is fitted this far before and after its ends, together with the peaks within the last figure.
_BEFORE, _AFTER, _FLANKS = 1.5, 1.8, 2.9
_MOST_FLANKING = 10
# In widths: a peak closer than this to a standard is part of it, and an unlisted one's apex is known to the second.
_APART, _UNLISTED_SD = 0.8, 0.15
# Shares of the mixture's usual size: under the first is no standard, and under the second it needs its molecular ion.
_TRACE, _MINOR = 0.01, 0.04
# So does one under this share of the usual base peak, if it has under the second share of its ions' signal.
_SMALL, _MOSTLY = 0.12, 0.6
# Ions that a neighbour's formula hardly gives show a standard if they are this share of it, or one ion the second.
_OWN_SHARE, _LONE_SHARE = 0.03, 0.3
# Without such ions, a part under this share of a relative beside it is only that one's tail.
_TAIL = 0.25
# In widths: a part that is this close to a neighbour has the same shape, which then does not show it either.
_ONE_SHAPE = 0.06
# In widths: relatives that are due this close are tried with one shape before one is given up.
_TWINS = 0.25
# In widths: peaks this near to where they are due, and this far apart, need no formulas.
_ON_TIME, _RESOLVED = 0.1, 0.7


def part_crowds(
    check: FormulaCheck,
    standards: Sequence[Standard],
    placements: Sequence[Placement],
    cleanings: Sequence[Cleaning | None],
    peaks: Sequence[Peak],
) -> tuple[list[Placement], list[Cleaning | None]]:
    """The placements and cleanings, with those of standards in a crowd made again with the help of their formulas."""
    view, settings = check.view, check.view.settings
    placed, cleaned = list(placements), list(cleanings)
    steps = settings.detect_peaks, settings.subtract_background, settings.select_ions, settings.find_from_ions
    wanted = all(steps) and settings.separate_neighbours and settings.part_by_formula
    if not wanted or view.unit_mass or view.run.is_sim or not any(cleanings):
        return placed, cleaned
    usual, usual_base = np.median([(own.clean.sum(), own.clean.max(initial=0)) for own in cleanings if own], axis=0)
    pairs = zip(standards, cleanings, strict=True)
    check = check.learnt_from([(item.formula, own.spectrum) for item, own in pairs if item.formula and own])
    mixture = _Mixture(check, standards, members_of(check, standards, cleanings), peaks, usual, usual_base)
    hidden = []
    for crowd in crowds_of(mixture.members):
        if mixture.is_parted(crowd, cleanings):
            continue
        found = mixture.part(crowd)
        for index in filter(mixture.can_be_parted, crowd):
            old = cleanings[index]
            if new := found.get(index):
                same = old is not None and abs(old.apex - new.apex) < new.width / 2
                # What was thought to hide in its peak may now have been parted from it.
                stale = {may_hide(standards[other]) for other in found}
                warnings = [text for text in placements[index].warnings if same and text not in stale]
                placed[index] = Placement(new.spectrum, warnings=warnings)
                cleaned[index] = new
            elif found:
                position = old.apex if old else mixture.members[index].peak.position
                owner = min(found, key=lambda other: abs(found[other].apex - position))
                if abs(found[owner].apex - position) < _APART * found[owner].width:
                    problem = f"It has no ions of its own beside those of {standards[owner].name}."
                    placed[index], cleaned[index] = Placement(problem=problem), None
                if abs(found[owner].apex - position) < INSEPARABLE * found[owner].width:
                    hidden.append((owner, may_hide(standards[index])))
    for owner, warning in hidden:
        if warning not in placed[owner].warnings:
            placed[owner] = replace(placed[owner], warnings=[*placed[owner].warnings, warning])
    return placed, cleaned


def _twin(index: int, members: dict[int, Member]) -> int | None:
    """A relative that is due so close that it may have taken all the ions of both. With one shape, they share them."""
    own = members[index]
    distances = {
        other: abs(member.peak.position - own.peak.position) / own.peak.width
        for other, member in members.items()
        if other != index and own.shape is None and kinship(own.formula, member.formula) > 0
    }
    return min((other for other in distances if distances[other] < _TWINS), key=distances.__getitem__, default=None)


@dataclass(frozen=True, eq=False)
class _Mixture:
    check: FormulaCheck
    standards: Sequence[Standard]
    members: dict[int, Member]
    peaks: Sequence[Peak]
    # The median size of the standards' spectra, and of their base peaks.
    usual: float
    usual_base: float

    def can_be_parted(self, index: int) -> bool:
        return bool(self.standards[index].formula) and not self.standards[index].limits_s

    def is_parted(self, crowd: Sequence[int], cleanings: Sequence[Cleaning | None]) -> bool:
        """Whether shapes alone have given each standard a peak where it is due, well apart from the next."""
        due = np.array([self.members[index].peak.position for index in crowd])
        found = np.array([own.apex if (own := cleanings[index]) else np.nan for index in crowd])
        width = self.members[crowd[0]].peak.width
        return bool(np.all(np.abs(found - due) < _ON_TIME * width) and np.diff(found).min() > _RESOLVED * width)

    def part(self, crowd: Sequence[int]) -> dict[int, Cleaning]:
        """The standards that are there. The others are taken out one by one, and their ions shared out again."""
        view, first, last = self.check.view, self.members[crowd[0]].peak, self.members[crowd[-1]].peak
        span = view.span(first.position, first.position - _BEFORE * first.width, last.position + _AFTER * last.width)
        if (
            not any(map(self.can_be_parted, crowd))
            or span[1] <= last.position
            or not len(lasting_points(view, *span)[0])
        ):
            return {}
        ions, flanking = CrowdIons.read(self.check, *span), self._flanking(crowd)
        members = {index: self.members[index] for index in crowd}
        while members:
            fit = fit_crowd(view, ions, [*members.values(), *flanking], self.usual_base)
            found = {index: fit.cleaning(number) for number, index in enumerate(members)}
            judged = list(filter(self.can_be_parted, members))
            # One that lives on a neighbour's ions may be why that neighbour looks too small.
            absent = [index for index in judged if self._is_borrowed(index, found, fit)]
            absent = absent or [index for index in judged if not self._is_sizeable(index, found[index])]
            if not absent:
                return found
            index = min(absent, key=lambda index: found[index].clean.sum())
            if (twin := _twin(index, members)) is None:
                del members[index]
            else:
                label = twin if members[twin].shape is None else members[twin].shape
                members |= {number: replace(members[number], shape=label) for number in (index, twin)}
        return {}

    def _flanking(self, crowd: Sequence[int]) -> list[Member]:
        """The other peaks that reach into a crowd, listed or not, the nearest first."""
        first, last = self.members[crowd[0]].peak, self.members[crowd[-1]].peak
        listed = np.array([member.peak.position for member in self.members.values()])
        others = [member for index, member in self.members.items() if index not in crowd]
        others += [
            Member(peak, _UNLISTED_SD * peak.width)
            for peak in self.peaks
            if peak.height > _TRACE * self.usual and np.abs(listed - peak.position).min() > _APART * first.width
        ]
        distance = [max(first.position - item.peak.position, item.peak.position - last.position) for item in others]
        nearest = np.argsort(distance)[:_MOST_FLANKING]
        return [others[number] for number in nearest if distance[number] < _FLANKS * first.width]

    def _is_sizeable(self, index: int, cleaning: Cleaning) -> bool:
        formula, own = self.standards[index].formula, cleaning.spectrum
        explained = self.check.explained(formula, own)
        if own.height <= _TRACE * self.usual or explained < FOREIGN:
            return False
        mostly_shared = own.height < _MOSTLY * cleaning.subtracted[cleaning.clean > 0].sum()
        small = own.height < _MINOR * self.usual or (mostly_shared and own.intensity.max() < _SMALL * self.usual_base)
        return (not small and explained >= DOUBTFUL) or self.check.ending(formula, own) == "M"

    def _is_borrowed(self, index: int, found: dict[int, Cleaning], fit: CrowdFit) -> bool:
        """Whether all that a standard was given may just as well be a neighbour's."""
        check, standard, own = self.check, self.standards[index], found[index].spectrum
        for number, other in enumerate(found):
            neighbour, theirs = self.standards[other], found[other].spectrum
            distance = abs(theirs.position - own.position) / own.width
            if other == index or distance > CROWDED or not (neighbour.formula and theirs.height and own.height):
                continue
            isomers, its_own = neighbour.is_isomer_of(standard), fit.only_of(list(found).index(index), number)
            if its_own.sum() >= (_OWN_SHARE if len(its_own) > 1 else _LONE_SHARE) * own.height:
                continue
            if not isomers and check.ending(standard.formula, own):
                continue
            if (
                own.intensity.max() < _TAIL * theirs.intensity.max()
                and kinship(standard.formula, neighbour.formula) > 0
            ):
                return True
            both = replace(own, mz=np.r_[own.mz, theirs.mz], intensity=np.r_[own.intensity, theirs.intensity])
            if distance < _ONE_SHAPE and not isomers and not could_share(check, standard, neighbour, both):
                return True
        return not own.height
