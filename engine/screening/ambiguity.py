"""When a peak meets every criterion and has no rival, but its spectrum still cannot name it."""

import re

import numpy as np

from engine.retention.expectation import MEASURED_ORIGINS
from engine.screening.hits import Criterion
from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.task import Context, Task
from engine.spectra.entry import Entry
from engine.tolerance import nominal_mass

_CH2 = 14
_SHORTEST_REACH_S = 2.0
# One ion names a compound only within so many widths, or seconds, of a measured time.
_ONE_ION_WIDTHS, _ONE_ION_S = 3, 10.0
# Alkanes from this length up have much the same spectrum.
_SHORTEST_CHAIN = 6
# An alkane has these shares of its signal in m/z 57, 71 and 85, and in its three series of ions.
_ALKYL_SHARE, _SERIES_SHARE = 0.25, 0.85
# A molecular ion that is this many times lower than expected is a longer chain's isotope peak.
_TOO_LOW = 5


def ambiguity(context: Context, task: Task, peak: Peak) -> tuple[tuple[Criterion, ...], str]:
    """Any further criterion that applies, and why the name is unsure if it fails."""
    query, window = task.query, task.window
    measured = window.centre_s is not None and query.expected.origin in MEASURED_ORIGINS
    off = abs(window.deviation_s(peak.apex_s))
    if is_alkane(query.entry):
        reach = max(peak.fwhm_s, _SHORTEST_REACH_S)
        seen, on_time = _shows_molecular_ion(query, peak), measured and off <= reach
        value = "molecular ion seen" if seen else "on time, no molecular ion" if on_time else "neither"
        criterion = Criterion(
            "Chain length", value, f"its molecular ion, or a measured time within {reach:.1f} s", seen or on_time
        )
        return (
            criterion,
        ), "" if criterion.passed else "an alkane, but without its molecular ion it could be a homologue"
    if peak.agreeing == 1:
        reach = max(_ONE_ION_WIDTHS * context.profile.fwhm_s(peak.apex_s), _ONE_ION_S)
        value = f"{off:.1f} s off" if measured else "no measured time"
        criterion = Criterion(
            "Identity from one ion", value, f"a measured time within {reach:.3g} s", measured and off <= reach
        )
        return (criterion,), "" if criterion.passed else "one ion cannot name a compound without a measured time"
    return (), ""


def is_alkane(entry: Entry) -> bool:
    """By its formula, or without one by a spectrum that is nearly all CnH2n+1, CnH2n and CnH2n-1 ions."""
    if entry.formula:
        match = re.fullmatch(r"C(\d+)H(\d+)", entry.formula.replace(" ", ""))
        return bool(match and int(match[1]) >= _SHORTEST_CHAIN and int(match[2]) == 2 * int(match[1]) + 2)
    nominal, share = nominal_mass(entry.mz), entry.intensity / entry.intensity.sum()
    alkyl = (nominal == 57) | (nominal == 71) | (nominal == 85)
    return bool(
        alkyl.sum() >= 3
        and share[alkyl].sum() > _ALKYL_SHARE
        and share[(nominal + 1) % _CH2 <= 2].sum() > _SERIES_SHARE
    )


def _shows_molecular_ion(query: Query, peak: Peak) -> bool:
    ion = query.molecular_ion
    if query.entry.exact_mass is None:
        # Without a formula, the heaviest ion is taken for it if it has the mass of a CnH2n+2.
        fits = np.flatnonzero((nominal_mass(query.mz) % _CH2 == 2) & (query.mz > query.entry.mz[-1] - 3))
        ion = int(fits[0]) if len(fits) else -1
    fit = peak.ions[peak.chosen == ion]
    # A longer chain has a small isotope peak at this mass, far below what a molecular ion would reach.
    return bool(len(fit) and fit[0]["coelutes"] and fit[0]["height"] > fit[0]["expected"] / _TOO_LOW)
