"""A compound for the quantitation method, from a peak that somebody points at in a calibrant."""

from dataclasses import replace

import numpy as np

from engine.chromatography.measurement import CLEAR_SN
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.chromatography.tops import find_tops, smoothed
from engine.errors import InputError
from engine.quantitation.integration.method import INTERNAL_STANDARD, Compound, QuantMethod
from engine.quantitation.integration.proposing import assign_standards, propose_method, refine_method
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.stats import robust_sd

# A click may miss the apex by this many peak widths, or by this share of the run, which is a few pixels of its plot.
_REACH_WIDTHS, _REACH_SHARE = 3, 0.01
# A top that rises by less than this share of the highest rise within reach is a ripple on that peak's tail.
_RIPPLE = 0.05


def apex_near(run: Run, time_s: float) -> float:
    """The time of the top of the total ion current that is nearest to a click."""
    run = prepared(run)
    width_s = run_profile(run).fwhm_s(time_s)
    noise = robust_sd(np.diff(run.tic)) / np.sqrt(2)
    tops, rises = find_tops(smoothed(run.tic.astype(float), width_s / run.scan_interval_s), CLEAR_SN * noise, run.scans)
    distance = np.abs(run.times_s[tops] - time_s)
    near = distance <= max(_REACH_WIDTHS * width_s, _REACH_SHARE * np.ptp(run.times_s))
    if not near.any():
        raise InputError(f"there is no peak at {time_s / 60:.2f} min: click the top of one", run.name)
    near &= rises >= _RIPPLE * rises[near].max()
    return float(run.times_s[tops[near][np.argmin(distance[near])]])


def compound_of(entry: Entry, run: Run) -> tuple[Compound, list[str]]:
    """The most selective ions of a spectrum that was taken from `run`, with their RT and ratios, and any doubts."""
    proposed = propose_method([entry], {})
    refined, notes = refine_method(proposed, run, [entry])
    (first,), (second,) = proposed.compounds, refined.compounds
    shift_s = 60 * abs((second.rt_min or 0) - (first.rt_min or 0))
    # Refining prefers the larger of two isomers, and the person may have meant the smaller.
    if shift_s > run_profile(prepared(run)).fwhm_s(entry.rt_s):
        return first, [f"a larger peak at {second.rt_min:.2f} min has much the same spectrum: check the ions"]
    return second, notes


def with_compound(method: QuantMethod, compound: Compound, is_standard: bool) -> QuantMethod:
    """The method with one more compound. Analytes that lack an internal standard get one, if there is any."""
    compound = replace(compound, role=INTERNAL_STANDARD) if is_standard else compound
    larger = replace(method, compounds=(*method.compounds, compound))
    if is_standard:
        return assign_standards(larger)
    # The others may have been left without a standard on purpose.
    return replace(method, compounds=(*method.compounds, assign_standards(larger)[compound.name]))
