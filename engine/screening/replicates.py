"""One result for a compound, however many entries the library has of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from engine.arrays import Ints
from engine.screening.hits import Hit, Verdict
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key

_ORDER = (Verdict.NOT_SEARCHED, Verdict.NOT_DETECTED, Verdict.AMBIGUOUS, Verdict.DETECTED)


def by_compound(entries: Sequence[Entry], compound: Ints, hits: Mapping[int, Hit]) -> tuple[Hit, ...]:
    """A hit for each entry: the best that any entry of its compound has in `hits`."""
    members: dict[int, list[int]] = {}
    for number, first in enumerate(compound.tolist()):
        members.setdefault(first, []).append(number)
    shared = dict(hits)
    for first, numbers in members.items():
        if len(numbers) > 1:
            best = max((number for number in numbers if number in hits), key=lambda number: _merit(hits[number]))
            names = {name_key(entries[number].name): entries[number].name for number in reversed(numbers)}
            others = tuple(sorted(set(names.values()) - {entries[first].name}))
            flags = hits[best].flags + _other_ion(hits[best], entries[first], entries[best])
            shared[first] = replace(hits[best], name=entries[first].name, entry=best, other_names=others, flags=flags)
            shared |= dict.fromkeys(numbers[1:], replace(shared[first], replicate=True))
    return tuple(shared[number] for number in range(len(entries)))


def _other_ion(hit: Hit, first: Entry, best: Entry) -> tuple[str, ...]:
    """Another run's area may rest on another replicate, and then on another ion."""
    if (
        not hit.area
        or not len(first.mz)
        or abs(first.mz[first.intensity.argmax()] - best.mz[best.intensity.argmax()]) < 0.5
    ):
        return ()
    return (f"the area is of m/z {hit.base_mz:.0f}, the base peak of a replicate entry",)


def _merit(hit: Hit) -> tuple[int, float]:
    return _ORDER.index(hit.verdict), hit.score or 0.0
