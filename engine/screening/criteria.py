"""Criteria of the co-elution rule for one candidate peak, checked before competition between compounds."""

import math
from dataclasses import dataclass

import numpy as np

from engine.chromatography.drift import MassDrift
from engine.screening.areas import measure_hit
from engine.screening.hits import Criterion
from engine.screening.masses import formula_share, telling_ions
from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.selectivity import selective_evidence
from engine.screening.spread import FOREIGN
from engine.screening.task import Context, Task

# The selectivity that is asked for each ion that must co-elute, up to so many.
_SELECTIVITY_PER_ION, _ENOUGH_IONS = 0.6, 3
# Exact masses that were chosen after seeing the peak give a coincidence about ten times the chances.
_CHOSEN_MASSES = 1.0
_LEAST_FORMULA_SHARE = 0.5
# The window stretches by as much as a peak is wider than this many usual widths.
_OVERLOADED = 1.5
# Ions under this share of the base peak cannot be counted on.
_USABLE_SHARE = 0.01
# Selectivity falls with this power of the match. A true peak matches another instrument's spectrum less well.
_MATCH_POWER, _FOREIGN_MATCH_POWER = 4, 2
# Each ion at a telling exact mass, beyond the first few, stands in for so many points of match, up to the last figure.
_FEW_TELLING, _POINTS_PER_TELLING, _MOST_FOR_TELLING = 5, 2.5, 15.0


@dataclass(frozen=True, eq=False)
class Assessed:
    query: Query
    peak: Peak
    criteria: tuple[Criterion, ...]
    # The selectivity, which also ranks hits against decoys.
    strength: float
    formula_share: float | None

    @property
    def failed(self) -> list[Criterion]:
        return [criterion for criterion in self.criteria if not criterion.passed]


def assess(context: Context, task: Task, peak: Peak, mass_drift: MassDrift) -> Assessed:
    query, window, settings = task.query, task.window, context.settings
    fewest, width = fewest_ions(query, settings.min_ions), context.profile.fwhm_s(peak.apex_s)
    least_match = settings.min_score - (_allowance(query, peak) if query.at_exact_masses else 0)
    least_selectivity = _SELECTIVITY_PER_ION * min(fewest, _ENOUGH_IONS) + _CHOSEN_MASSES * query.at_exact_masses
    selectivity = _selectivity(context, task, peak, width, least_match)
    criteria = [
        _at_least("Co-eluting ions", peak.agreeing, fewest, 0),
        _at_least("Reverse match", peak.match, least_match, 1),
        _at_least("Selectivity in this run", selectivity, least_selectivity, 2),
    ]
    # With three ions or more, their agreement says more than the S/N of one.
    if fewest < _ENOUGH_IONS and peak.agreeing:
        measured = measure_hit(context, query, peak)
        criteria.append(_at_least("S/N", measured.signal_to_noise if measured else 0, settings.min_signal_to_noise, 1))
    if window.centre_s is not None and peak.agreeing:
        off = peak.apex_s - window.centre_s
        reach = window.reach_s + (max(peak.fwhm_s - _OVERLOADED * width, 0) if window.stretches else 0)
        criteria.append(Criterion("Retention", f"{off:+.1f} s", f"within {reach:.3g} s", abs(off) <= reach))
    share = None
    if query.tolerance.is_unit and all(criterion.passed for criterion in criteria):
        share = explained_by_formula(context, query, peak, mass_drift)
    if share is not None:
        needed = f"at least {_LEAST_FORMULA_SHARE:.0%}"
        criteria.append(
            Criterion("Signal that fits the formula", f"{share:.0%}", needed, share >= _LEAST_FORMULA_SHARE)
        )
    return Assessed(query, peak, tuple(criteria), selectivity, share)


def fewest_ions(query: Query, wanted: int) -> int:
    """The ions that must co-elute: fewer than wanted where SIM or a sparse spectrum offers no more."""
    return min(wanted, int(np.count_nonzero(query.share >= _USABLE_SHARE)))


def explained_by_formula(context: Context, query: Query, peak: Peak, mass_drift: MassDrift) -> float | None:
    # A user who asks for unit mass does not trust the decimals, and SIM masses are set, not measured.
    if context.tolerance.is_unit or context.run.is_sim or not query.entry.formula:
        return None
    drift_ppm = float(np.mean(mass_drift.ppm(query.mz, peak.apex_s)))
    return formula_share(context.run, query, peak, context.tolerance, drift_ppm)


def _allowance(query: Query, peak: Peak) -> float:
    return min(_POINTS_PER_TELLING * max(telling_ions(query, peak) - _FEW_TELLING, 0), _MOST_FOR_TELLING)


def _selectivity(context: Context, task: Task, peak: Peak, width: float, least_match: float) -> float:
    """Roughly -log10 of the chance that the run would offer these ions together, this near the expected time."""
    run, window = context.run, task.window
    matches = peak.agreeing and peak.match >= least_match
    evidence = selective_evidence(run, task.query, peak) if matches else peak.evidence
    whole_run = (run.times_s[-1] - run.times_s[0]) / 2
    distance = whole_run if window.centre_s is None else abs(window.deviation_s(peak.apex_s))
    # Ions in the wrong ratios prove little, however rare they are.
    power = _FOREIGN_MATCH_POWER if task.query.spread is FOREIGN else _MATCH_POWER
    return max(evidence * (peak.match / 100) ** power - (math.log10(1 + distance / width)), 0.0)


def _at_least(name: str, value: float, needed: float, digits: int) -> Criterion:
    # Rounded down, so that a value which fails never reads as the limit itself.
    shown = int(value * 10**digits + 1e-9) / 10**digits
    return Criterion(name, f"{shown:.{digits}f}", f"at least {needed:.3g}", bool(value >= needed - 1e-9))
