"""Where each standard is thought to elute, and which standards form a crowd."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.chromatography.drift import fit_retention_drift
from engine.library.crowds.fitting import Member
from engine.library.extractor import Cleaning
from engine.library.formula_evidence import FormulaCheck
from engine.library.peak_finding import Peak
from engine.library.standards import Standard

# In widths: standards this close form a crowd.
CROWDED = 1.1
_LARGEST_CROWD = 8
# In widths: the least and the most doubt of an apex. A list that is good to the last figure beats a peak's own time.
_SUREST, _LEAST_SURE, _GOOD_LIST = 0.04, 0.3, 0.12
# Standards in a crowd are further from their listed times than those that stand alone, and lie within so many of that.
_CROWD_SCATTER, _REACH_SDS = 1.5, 3
# A peak holds a standard that has no peak of its own if this share of it is ions that only that one's formula gives.
_OWN_SHARE = 0.05


def members_of(
    check: FormulaCheck, standards: Sequence[Standard], cleanings: Sequence[Cleaning | None]
) -> dict[int, Member]:
    """By position in the list. The standards that stand alone show how well its times hold."""
    view, width_s = check.view, check.view.profile.fwhm_s()
    listed = np.array([np.nan if item.rt_s is None else item.rt_s for item in standards])
    found = np.array([view.time_s(item.apex) if item else np.nan for item in cleanings])
    alone = np.isfinite(listed + found) & (np.sum(np.abs(listed - listed[:, None]) < CROWDED * width_s, axis=1) == 1)
    drift = fit_retention_drift(listed[alone], found[alone], width_s)
    scatter = (_CROWD_SCATTER * drift.scatter_s if drift else view.settings.rt_window_s / _REACH_SDS) / width_s
    members = {}
    for index, (standard, cleaning) in enumerate(zip(standards, cleanings, strict=True)):
        position, sd = cleaning.apex if cleaning else None, _SUREST if standard.limits_s else _LEAST_SURE
        if view.run.times_s[0] <= listed[index] <= view.run.times_s[-1] and not standard.limits_s:
            expected = view.position(listed[index] + (drift.offset_s(listed[index]) if drift else 0))
            sd = float(np.clip(scatter, _SUREST, _LEAST_SURE))
            reach = _REACH_SDS * scatter * view.fwhm(expected)
            if scatter < _GOOD_LIST:
                position = expected
            elif position is None or abs(position - expected) > reach:
                hosts = [pair for pair in zip(standards, cleanings, strict=True) if pair[0] is not standard]
                position = _hidden_in(check, standard, hosts, expected, reach)
        if position is not None:
            peak = Peak(position, view.fwhm(position), np.empty(0), np.empty(0))
            members[index] = Member(peak, sd * peak.width, standard.formula)
    return members


def _hidden_in(
    check: FormulaCheck,
    standard: Standard,
    hosts: Sequence[tuple[Standard, Cleaning | None]],
    expected: float,
    reach: float,
) -> float:
    """The apex of the other standard whose peak shows most of this one, or else the expected position."""
    best, most = expected, _OWN_SHARE
    for host, cleaning in hosts:
        if standard.formula and host.formula and cleaning and abs(cleaning.apex - expected) <= reach:
            peak = cleaning.spectrum
            own, other = (check.fragments(item.formula, peak.mz, peak.position) for item in (standard, host))
            if (share := peak.intensity[own & ~other].sum() / max(peak.height, 1e-30)) > most:
                best, most = peak.position, share
    return best


def crowds_of(members: dict[int, Member]) -> Iterator[list[int]]:
    """Chains of two or more close standards, in order of time. A long chain is cut at its widest gaps."""

    def divided(order: list[int]) -> Iterator[list[int]]:
        if len(order) < 2:
            return
        peaks = [members[index].peak for index in order]
        gaps = np.diff([peak.position for peak in peaks]) / [peak.width for peak in peaks[1:]]
        if gaps.max() <= CROWDED and len(order) <= _LARGEST_CROWD:
            yield order
            return
        cut = int(gaps.argmax()) + 1
        yield from divided(order[:cut])
        yield from divided(order[cut:])

    return divided(sorted(members, key=lambda index: members[index].peak.position))
