"""The area of a hit: that of its base peak, or what the other ions imply where something else adds to it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.chromatography.measurement import AreaMethod, MeasuredPeak
from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.reverse_match import IonState
from engine.screening.task import Context

# Another hit is under a peak within this share of the width, and matters if it makes this share of an ion.
_UNDER, _FOREIGN = 0.5, 0.15


def measure_hit(
    context: Context, query: Query, peak: Peak, neighbours: Sequence[tuple[float, Floats]] = ()
) -> MeasuredPeak | None:
    """`neighbours` are the other hits nearby: each one's apex, and the height that it gives each of the peak's ions."""
    fits = peak.ions
    under = [heights for apex_s, heights in neighbours if abs(apex_s - peak.apex_s) < _UNDER * peak.fwhm_s]
    # No shape can show a compound that elutes at the very same time, but its spectrum does.
    foreign = np.sum(under, axis=0) > _FOREIGN * np.maximum(fits["height"], 0)
    agreeing = np.flatnonzero((fits["state"] == IonState.AGREES) & ~foreign)
    clearest = agreeing[np.argsort(-(fits["height"] / fits["error"] * (1 - fits["chance"]))[agreeing])]
    others = [int(ion) for ion in clearest if ion]
    rivals_s = [apex_s for apex_s, heights in neighbours if heights[0] > 0]

    def measured(ions: list[int]) -> MeasuredPeak | None:
        return context.measure(query, peak.chosen[ions].tolist(), peak.apex_s, peak.fwhm_s, rivals_s)

    base = measured([0, *others])
    # An ion that is lower than the library says is still this compound's own, if it has a peak of its own here.
    is_own = fits[0]["state"] != IonState.INFLATED and (fits[0]["coelutes"] or (base and not base.shared))
    if base and base.area > 0 and (base.saturated or (is_own and not foreign[0])):
        return base
    if not others:
        return base and replace(base, coeluting=True)
    other = measured(others)
    if other is None or not other.height > 0:
        return base
    scale = float(fits[0]["expected"] / fits[others[0]]["expected"])
    # The library's ratios cannot make more of the ion than there is.
    scale = min(scale, base.area / other.area) if base and is_own and other.area > 0 else scale
    other = replace(other, area=scale * other.area, height=scale * other.height, signal=scale * other.signal)
    return replace(other, noise=(base or other).noise, area_method=AreaMethod.MODELLED, shared=True, skimmed=False)
