"""The area of a hit: that of its base peak, or what the other ions imply where something else adds to it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.chromatography.measurement import AreaMethod, MeasuredPeak
from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.reverse_match import IonState
from engine.screening.task import Context


def measure_hit(context: Context, query: Query, peak: Peak, rivals_s: Sequence[float] = ()) -> MeasuredPeak | None:
    """`rivals_s` are the apexes of the other compounds that were found nearby."""
    fits = peak.ions
    agreeing = np.flatnonzero(fits["state"] == IonState.AGREES)
    clearest = agreeing[np.argsort(-(fits["height"] / fits["error"] * (1 - fits["chance"]))[agreeing])]
    others = [int(ion) for ion in clearest if ion]

    def measured(ions: list[int]) -> MeasuredPeak | None:
        return context.measure(query, peak.chosen[ions].tolist(), peak.apex_s, peak.fwhm_s, rivals_s)

    base = measured([0, *others])
    # An ion that is lower than the library says is still this compound's own, if it has a peak of its own here.
    is_own = fits[0]["state"] != IonState.INFLATED and (fits[0]["coelutes"] or (base and not base.shared))
    if not others or (base and base.area > 0 and (is_own or base.saturated)):
        return base
    other = measured(others)
    if other is None or not other.height > 0:
        return base
    scale = float(fits[0]["expected"] / fits[others[0]]["expected"])
    other = replace(other, area=scale * other.area, height=scale * other.height, signal=scale * other.signal)
    return replace(other, noise=(base or other).noise, area_method=AreaMethod.MODELLED, shared=True, skimmed=False)
