"""A person's corrections to a ladder. The rungs may be out of order between one correction and the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.chromatography.profile import run_profile
from engine.errors import InputError
from engine.retention.ladder import Ladder, Rung
from engine.retention.series import marker_trace
from engine.retention.settings import Scale
from engine.run import Run

_BY_A_PERSON = "set by hand"


def placed(rungs: Sequence[Rung], time_s: float, carbons: int | None = None) -> list[Rung]:
    """With a rung at this time, in place of any with its number or time. The number may be left to the spacing."""
    others = [rung for rung in rungs if abs(rung.rt_s - time_s) > 0.5]
    if carbons is None:
        if len(rungs) < 2:
            raise InputError("Type the carbon number: two rungs are needed to tell it from the spacing")
        carbons = round(Ladder(tuple(rungs)).index_at(time_s) / 100)
    if carbons < 1:
        raise InputError("That is too early for any member of the series")
    others = [rung for rung in others if rung.carbons != carbons]
    return sorted([*others, Rung(100.0 * carbons, time_s, _BY_A_PERSON)], key=lambda rung: rung.rt_s)


def without_nearest(rungs: Sequence[Rung], time_s: float) -> list[Rung]:
    nearest = min(rungs, key=lambda rung: abs(rung.rt_s - time_s), default=None)
    return [rung for rung in rungs if rung is not nearest]


def edited(rung: Rung, *, carbons: int | None = None, time_s: float | None = None) -> Rung:
    if carbons is not None:
        return Rung(100.0 * carbons, rung.rt_s, _BY_A_PERSON)
    # A better time says nothing of whether the number is right.
    return replace(rung, rt_s=rung.rt_s if time_s is None else time_s)


def renumbered(rungs: Sequence[Rung], by: int) -> list[Rung]:
    if any(rung.retention_index + 100 * by <= 0 for rung in rungs):
        raise InputError("The first rung cannot go any lower")
    return [Rung(rung.retention_index + 100 * by, rung.rt_s, _BY_A_PERSON, rung.sure) for rung in rungs]


def confirmed(rungs: Sequence[Rung]) -> list[Rung]:
    return [rung if rung.sure else replace(rung, evidence=_BY_A_PERSON, sure=True) for rung in rungs]


def apex_near(run: Run, scale: Scale, time_s: float, view_s: float | None = None) -> float:
    """The top of the peak that a click was meant for. A click is good to about a hundredth of the time in view."""
    reach_s = max(run_profile(run).fwhm_s(time_s), (view_s or run.times_s[-1] - run.times_s[0]) / 150)
    first, last = run.scan_at(time_s - reach_s), run.scan_at(time_s + reach_s)
    return float(run.times_s[first + np.argmax(marker_trace(run, scale)[first : last + 1])])
