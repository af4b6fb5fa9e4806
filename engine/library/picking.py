"""Standards that a person picks by clicking their peaks."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from engine.arrays import Ints
from engine.chromatography.profile import run_profile
from engine.chromatography.tops import find_tops, smoothed
from engine.errors import InputError
from engine.library.standards import Standard
from engine.spectra.identity import name_key
from engine.spectra.run import Run
from engine.stats import robust_sd

# A top rises this many standard deviations of the noise, and this share of its own height: less is a ragged top.
_LEAST_RISE_SDS, _LEAST_RISE_SHARE = 5, 0.05
# A scan further than so many peak widths from a top is not on its peak.
_REACH_WIDTHS = 4


def peak_tops(run: Run) -> Ints:
    """For each scan, the highest scan of the TIC peak that it lies in; outside a peak, the scan itself."""
    scans, width = np.arange(run.scans), run_profile(run).fwhm_s() / run.scan_interval_s
    if run.scans < 3:
        return scans
    smooth, noise = smoothed(np.array(run.tic), width), float(robust_sd(np.diff(run.tic))) / np.sqrt(2)
    tops, rises = find_tops(smooth, _LEAST_RISE_SDS * noise, run.scans)
    tops = tops[rises >= _LEAST_RISE_SHARE * smooth[tops]]
    if not len(tops):
        return scans
    valleys = [left + int(np.argmin(smooth[left:right])) for left, right in pairwise(tops.tolist())]
    near = np.clip(tops[:, None] + np.arange(-1, 2), 0, run.scans - 1)
    highest = near[np.arange(len(tops)), run.tic[near].argmax(axis=1)][np.searchsorted(valleys, scans)]
    return np.where(np.abs(scans - highest) <= _REACH_WIDTHS * width, highest, scans)


def picked_standards(
    picks: Sequence[Mapping[str, Any]], runs: Mapping[int, str], listed: Sequence[Standard] = ()
) -> list[Standard]:
    """Each pick has `name`, `rt_min`, `formula` and `run_id`. `runs` names the runs of the build, by number."""
    standards, taken = [], {name_key(standard.name) for standard in listed}
    for pick in picks:
        name, formula = (str(pick.get(field) or "").strip() for field in ("name", "formula"))
        place = f"The peak at {pick['rt_min']:.3f} min"
        if pick["run_id"] not in runs:
            raise InputError(
                "it was picked in a run that is no longer chosen: remove it, or choose that run", place=place
            )
        if name_key(name) in taken:
            raise InputError(f"another standard is also called {name}", place=place)
        taken.add(name_key(name))
        run = runs[pick["run_id"]] if len(runs) > 1 else ""
        try:
            standards.append(Standard(name, 60 * pick["rt_min"], formula, run=run, picked=True))
        except InputError as error:
            raise InputError(error.cause, place=place) from None
    return standards
