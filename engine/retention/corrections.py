"""A person's corrections to a ladder. The markers may be out of order between one correction and the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.errors import InputError
from engine.retention.ladder import Ladder, Marker
from engine.retention.series import marker_trace
from engine.retention.settings import Scale
from engine.spectra.run import Run

_BY_A_PERSON = "set by hand"


def placed(markers: Sequence[Marker], time_s: float, carbons: int | None = None) -> list[Marker]:
    """With a marker at this time, in place of any with its number or time. The number may be left to the spacing."""
    others = [marker for marker in markers if abs(marker.rt_s - time_s) > 0.5]
    if carbons is None:
        if len(markers) < 2:
            raise InputError("Type the carbon number: two markers are needed to tell it from the spacing")
        carbons = round(Ladder(tuple(markers)).index_at(time_s) / 100)
    if carbons < 1:
        raise InputError("That is too early for any member of the series")
    others = [marker for marker in others if marker.carbons != carbons]
    return sorted([*others, Marker(100.0 * carbons, time_s, _BY_A_PERSON)], key=lambda marker: marker.rt_s)


def without_nearest(markers: Sequence[Marker], time_s: float) -> list[Marker]:
    nearest = min(markers, key=lambda marker: abs(marker.rt_s - time_s), default=None)
    return [marker for marker in markers if marker is not nearest]


def edited(marker: Marker, *, carbons: int | None = None, time_s: float | None = None) -> Marker:
    if carbons is not None:
        return Marker(100.0 * carbons, marker.rt_s, _BY_A_PERSON)
    # A better time says nothing of whether the number is right.
    return replace(marker, rt_s=marker.rt_s if time_s is None else time_s)


def renumbered(markers: Sequence[Marker], by: int) -> list[Marker]:
    if any(marker.retention_index + 100 * by <= 0 for marker in markers):
        raise InputError("The first marker cannot go any lower")
    return [Marker(marker.retention_index + 100 * by, marker.rt_s, _BY_A_PERSON, marker.sure) for marker in markers]


def confirmed(markers: Sequence[Marker]) -> list[Marker]:
    return [marker if marker.sure else replace(marker, evidence=_BY_A_PERSON, sure=True) for marker in markers]


def apex_near(run: Run, scale: Scale, time_s: float, view_s: float | None = None) -> float:
    """The top of the peak that a click was meant for. A click is good to about a hundredth of the time in view."""
    run = prepared(run)
    reach_s = max(run_profile(run).fwhm_s(time_s), (view_s or run.times_s[-1] - run.times_s[0]) / 150)
    first, last = run.scan_at(time_s - reach_s), run.scan_at(time_s + reach_s)
    return float(run.times_s[first + np.argmax(marker_trace(run, scale)[first : last + 1])])
