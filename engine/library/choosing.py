"""Which of several runs shows a standard best, and which others show the same compound."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from engine.library.building import Extraction, Status
from engine.spectra.comparing import align
from engine.tolerance import UNIT

# What speaks against a run, in common units: ions that the formula cannot give, all of them; no molecular ion; a width
# from the listed time; an overlap; each factor of e under the largest peak; and an overloaded detector or column.
_FOREIGN, _NO_ENDING, _LATE, _OVERLAP, _SMALL, _SATURATED, _OVERLOADED = 5.0, 1.0, 2.0, 1.5, 0.5, 8.0, 3.0
# A run that is weaker throughout costs this much for each factor of e, up to the second figure: there, background is
# most easily taken for a standard. Its level is this quantile of its standards' sizes against their largest.
_DILUTE, _MOST_DILUTE, _LEVEL_QUANTILE = 1.0, 2.3, 0.75
# A column is overloaded where a peak is this many times as wide as in a weaker run.
_WIDER = 1.5
# Two runs show one compound if the weaker spectrum is this much like the stronger, within so many widths.
_SAME_SPECTRUM, _SAME_TIME = 0.7, 2.0
# An ion under this share of the base peak may be too weak for the weaker run.
_MAJOR = 0.1
# Another compound is a rival if it costs less than this much more.
_NEARLY_AS_GOOD = 1.0
# So many standards show how late a run is against the list.
_FEWEST_FOR_OFFSET = 3


@dataclass(frozen=True)
class Choice:
    # The run to take the spectrum from or, if none has one, the reason. None if it was looked for nowhere.
    run: int | None
    # The runs that show this compound, and those that show another which fits nearly as well.
    agreeing: tuple[int, ...] = ()
    rivals: tuple[int, ...] = ()


def choose(found: Mapping[int, Mapping[int, Extraction]], width_s: Mapping[int, float], count: int) -> list[Choice]:
    """`found` is by run and then by standard, and `width_s` is each run's usual peak width."""
    offsets, dilute = {}, {}
    largest = [max((items[n].size for items in found.values() if n in items), default=0.0) for n in range(count)]
    for run, items in found.items():
        late = [value for item in items.values() if (value := _late_s(item)) is not None]
        offsets[run] = float(np.median(late)) if len(late) >= _FEWEST_FOR_OFFSET else 0.0
        shares = [item.size / largest[index] for index, item in items.items() if item.entry] or [1.0]
        dilute[run] = min(-_DILUTE * float(np.log(np.quantile(shares, _LEVEL_QUANTILE))), _MOST_DILUTE)
    return [
        _choice({run: items[index] for run, items in found.items() if index in items}, offsets, width_s, dilute)
        for index in range(count)
    ]


def _late_s(item: Extraction) -> float | None:
    return item.rt_s - item.standard.rt_s if item.entry and item.standard.rt_s is not None else None


def _choice(
    items: Mapping[int, Extraction],
    offsets: Mapping[int, float],
    width_s: Mapping[int, float],
    dilute: Mapping[int, float],
) -> Choice:
    built = {run: item for run, item in items.items() if item.entry}
    if not built:
        return Choice(
            min(
                items,
                key=lambda run: (items[run].status is not Status.AMBIGUOUS, not items[run].cleaning),
                default=None,
            )
        )
    sizes = {run: item.size for run, item in built.items()}
    widths = {run: item.width_s for run, item in built.items()}
    costs = {}
    for run, item in built.items():
        late = _late_s(item)
        overloaded = any(
            widths[run] > _WIDER * widths[other] and sizes[run] > sizes[other] and _is_like(built[other], item)
            for other in built
        )
        costs[run] = (
            _FOREIGN * (1 - item.explained)
            + _NO_ENDING * (bool(item.standard.formula) and not item.has_ending)
            + _LATE * (0 if late is None else abs(late - offsets[run]) / width_s[run])
            + _OVERLAP * bool(item.overlaps)
            + _SMALL * np.log(max(sizes.values()) / sizes[run])
            + dilute[run]
            + _SATURATED * item.saturated
            + _OVERLOADED * overloaded
        )
    best = min(costs, key=costs.__getitem__)
    agreeing, rivals = [], []
    for run, item in built.items():
        apart = abs(item.rt_s - offsets[run] - built[best].rt_s + offsets[best])
        weaker, stronger = sorted((run, best), key=sizes.__getitem__)
        if apart <= _SAME_TIME * max(widths[run], widths[best]) and _is_like(built[weaker], built[stronger]):
            agreeing.append(run)
        elif costs[run] < costs[best] + _NEARLY_AS_GOOD:
            rivals.append(run)
    return Choice(best, tuple(agreeing), tuple(rivals))


def _is_like(weaker: Extraction, stronger: Extraction) -> bool:
    """Whether the stronger spectrum is in the weaker one, which may hold background besides."""
    assert weaker.entry
    assert stronger.entry
    _, weak, strong = align(
        (weaker.entry.mz, weaker.entry.intensity), (stronger.entry.mz, stronger.entry.intensity), UNIT
    )
    weak, strong = np.sqrt(weak * (strong > 0)), np.sqrt(strong * ((weak > 0) | (strong > _MAJOR * strong.max())))
    return bool(weak @ strong > _SAME_SPECTRUM**0.5 * np.linalg.norm(weak) * np.linalg.norm(strong))
