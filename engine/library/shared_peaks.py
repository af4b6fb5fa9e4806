"""Standards that fall into one peak: splitting it where the traces allow, and judging who has a claim to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from engine.arrays import Floats
from engine.library.formula_evidence import FOREIGN, FormulaCheck
from engine.library.peak_finding import Peak
from engine.library.peak_shapes import MOST_PEAKS, Shapes, fit_shapes
from engine.library.standards import Standard

# Each further peak has to take the misfit down to this share.
_GAIN = 0.65
# In peak widths: times this close are one time, and times this far apart are two peaks or an absent standard.
_SAME_TIME = 0.1
_OTHER_TIME = 0.45
# The share of a peak's intensity that shows a compound to be in it.
_OWN_IONS = 0.03
# A part lies within this share of a width of its start, and has this share of the largest's size.
_FURTHEST_MOVE, _SMALLEST_PART = 0.35, 0.05
# Parts are between these multiples of the usual width, and of their listed distance.
_NARROWEST, _WIDEST, _CLOSEST, _FURTHEST = 0.6, 1.6, 0.3, 2.5
# Parts whose spectra have this cosine need a peak of so many usual widths.
_ALIKE, _WIDE_ENOUGH = 0.98, 1.3


def could_share(check: FormulaCheck, standard: Standard, owner: Standard, peak: Peak) -> bool:
    """Whether the peak holds ions that only this standard explains, or nothing tells it from the owner."""
    if not standard.formula or not owner.formula:
        return check.explained(standard.formula, peak) >= FOREIGN
    own, other = (check.fragments(item.formula, peak.mz, peak.position) for item in (standard, owner))
    only_own, only_other = (peak.intensity[ions].sum() / peak.height for ions in (own & ~other, other & ~own))
    if only_own >= _OWN_IONS and np.count_nonzero(own & ~other) > 1:
        return True
    molecular, owners_molecular = (check.ending(item.formula, peak) == "M" for item in (standard, owner))
    return molecular or (only_other < _OWN_IONS and not owners_molecular)


def split_peak(
    check: FormulaCheck, hosts: Sequence[Peak], neighbours: Sequence[Peak], claims: Sequence[tuple[Standard, float]]
) -> list[Peak | None]:
    """A part of the hosts for each (standard, expected position), or None for it; empty if no split fits better."""
    view, host = check.view, hosts[0]
    fwhm = view.fwhm(host.position)
    expected = np.array([position for _, position in claims])
    neighbours = neighbours[: MOST_PEAKS - len(claims)]
    single = fit_shapes(view, [*hosts, *neighbours])
    best: list[Peak | None] = []
    lowest = 1.1 * float(single.misfit.sum()) / _GAIN ** (len(hosts) - 1) if hosts[1:] else float(single.misfit.sum())
    for groups in _groupings(expected, fwhm):
        if len(groups) < len(hosts):
            continue
        starts = np.array([expected[group].mean() for group in groups])
        # The listed times may all be off together, and the host is then the better anchor.
        starts += host.position - np.clip(host.position, starts[0], starts[-1])
        trial = [replace(host, position=float(start), width=fwhm) for start in starts]
        fit = fit_shapes(view, [*trial, *neighbours], like=single)
        misfit = float(fit.misfit.sum()) / _GAIN ** (len(groups) - 1)
        if misfit >= lowest or not _plausible(fit, single, starts, fwhm):
            continue
        lowest, best = misfit, [None] * len(claims)
        for number, group in enumerate(groups):
            present = fit.heights[number] > 0
            position, heights = float(fit.parameters[number, 0]), fit.heights[number, present]
            part = Peak(position, fit.width(number), fit.mz[present], heights)
            for member in _rightful(check, part, {member: claims[member][0] for member in group}):
                best[member] = part
    return best


def _groupings(expected: Floats, fwhm: float) -> Iterator[list[list[int]]]:
    """Ways to sort the standards into two or more peaks, in their order of time."""
    order = [int(member) for member in np.argsort(expected)]
    gaps = np.diff(expected[order]) / fwhm
    possible, needed = (np.flatnonzero(gaps >= _SAME_TIME) + 1).tolist(), np.flatnonzero(gaps > _OTHER_TIME) + 1
    for count in range(1, len(possible) + 1):
        for cuts in combinations(possible, count):
            if set(needed) <= set(cuts):
                yield [order[start:stop] for start, stop in pairwise([0, *cuts, len(order)])]


def _plausible(fit: Shapes, single: Shapes, starts: Floats, fwhm: float) -> bool:
    count = len(starts)
    heights, widths = fit.heights[:count], fit.parameters[:count, 1:].sum(axis=1) / fwhm
    sizes = np.linalg.norm(heights, axis=1)
    apart = np.diff(fit.parameters[:count, 0]) / np.diff(starts)
    if np.abs(fit.parameters[:count, 0] - starts).max() > _FURTHEST_MOVE * fwhm:
        return False
    if sizes.min() <= _SMALLEST_PART * sizes.max() or widths.min() < _NARROWEST or widths.max() > _WIDEST:
        return False
    # Two shapes also fit one tailing peak better than one does, but then they have the same spectrum.
    alike = np.sum(heights[1:] * heights[:-1], axis=1) / (sizes[1:] * sizes[:-1]) > _ALIKE
    return bool(np.all((apart > _CLOSEST) & (apart < _FURTHEST))) and not (
        alike.any() and single.width(0) < _WIDE_ENOUGH * fwhm
    )


def _rightful(check: FormulaCheck, part: Peak, standards: dict[int, Standard]) -> list[int]:
    explained = {member: check.explained(standard.formula, part) for member, standard in standards.items()}
    first = max(explained, key=explained.__getitem__)
    if explained[first] < FOREIGN:
        return []
    return [
        m for m, standard in standards.items() if m == first or could_share(check, standard, standards[first], part)
    ]
