"""Carrying failed rules to the results that they concern, and to no others."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.quantitation.flags import NO_RESULTS, NON_DETECT, Flag, has, where
from engine.quantitation.qc.checks import FIT_CHECKS, IS_CHECKS
from engine.quantitation.qc.preparation_batches import highest_in_batch
from engine.quantitation.qc.rules import Censoring, RuleSet
from engine.quantitation.qc.sequence import RunOrder, at, per_analyte
from engine.spectra.identity import name_key

# Beside a sample that holds this many times what was added, a spike's recovery says little (8000D, 9.4.3.1).
_SWAMPED = 4

# From the rows in which a rule failed to the rows that this concerns.
Reach = Callable[[np.ndarray], np.ndarray]


def failure_flags(rows: pd.DataFrame, failed: pd.DataFrame, order: RunOrder, rule_set: RuleSet) -> Ints:
    """A low bias concerns every result. A high one spares non-detects (EPA Method 8270E, 11.4.4.2)."""
    non_detect, field = has(rows["bits"], NON_DETECT), rows["field"].to_numpy()
    has_result = non_detect | rows["detected"].to_numpy() | ~field | rule_set.legacy

    failed = failed[["row", "check", "value", "high", "reject_below", "a", "b", "c"]]
    nothing = failed.iloc[:0]

    def marked(findings: pd.DataFrame) -> np.ndarray:
        return np.bincount(findings["row"], minlength=len(rows)) > 0

    def carry(flag: Flag, findings: pd.DataFrame, reach: Reach, biased: bool = True) -> Ints:
        if findings.empty:
            return np.zeros(len(rows), np.int64)
        high = (findings["value"] > findings["high"]) & (biased and not rule_set.legacy)
        touched = reach(marked(findings[~high]))
        if high.any():
            touched = touched | (reach(marked(findings[high])) & ~non_detect)
        lost = findings[findings["value"] < findings["reject_below"]]
        rejected = reach(marked(lost)) & non_detect & field if len(lost) else False
        return where(touched & has_result, flag) | where(rejected, Flag.REJECTED)

    def of(*checks: str) -> pd.DataFrame:
        wanted = failed["check"].isin(checks)
        return failed[wanted] if wanted.any() else nothing

    fits = of(*FIT_CHECKS, "interior_levels")
    if rule_set.censoring is Censoring.MDL:
        # The reporting limit has moved above a lowest calibrant that failed.
        fits = fits[(fits["check"] != "lowest_calibrant") | ~rows["has_accepted_level"].to_numpy()[fits["row"]]]
    reach = _Reaches(rows, order)
    bits = (
        carry(Flag.IS_FAILED, of("is_area", "is_recovery"), reach.same_standard)
        | carry(Flag.IS_FAILED, of(IS_CHECKS[-1]), reach.same_standard, biased=False)
        | carry(Flag.FIT_FAILED, fits, reach.same_analyte, biased=False)
        | carry(Flag.CHECK_FAILED, of("check_standard"), reach.beside_check)
        | where(marked(of("retention", "ion_ratio")), Flag.IDENTITY_FAILED)
    )
    if rule_set.legacy:
        return bits
    spikes, ratios = of("spike_recovery", "reference_material"), of("ion_ratio")
    of_sample = (rows["spiked_sample"].to_numpy()[spikes["row"]] != "") & (spikes["check"] == "spike_recovery")
    # Below the reporting limit a qualifier ion may be lost in the noise.
    unidentified = marked(ratios[ratios["a"] == 0]) & field & ~has(rows["bits"], Flag.BELOW_RL | Flag.BELOW_LOQ)
    late = rows["minutes_since"].to_numpy() > per_analyte(rows, rule_set, "check_interval")[1] * 60
    unverified = late | (rows["unverified"].to_numpy() & bool(len(of("verification"))))
    return (
        bits
        | carry(Flag.SURROGATE_FAILED, of("surrogate_recovery"), reach.of_surrogate)
        | carry(Flag.LCS_FAILED, spikes[~of_sample], reach.same_preparation)
        | carry(Flag.MATRIX_SPIKE_FAILED, spikes[of_sample & ~(spikes["c"] > _SWAMPED * spikes["b"])], reach.parent)
        | carry(Flag.DUPLICATE_FAILED, of("duplicate_rpd"), reach.parent, biased=False)
        | where(non_detect & field & has(rows["bits"], NO_RESULTS), Flag.FIT_FAILED)
        | where(unverified & has_result, Flag.UNVERIFIED)
        | where(unidentified, Flag.REJECTED)
    )


class _Reaches:
    def __init__(self, rows: pd.DataFrame, order: RunOrder) -> None:
        self._rows, self._order = rows, order
        self._analytes, self._field = rows["analyte_no"].to_numpy(), rows["field"].to_numpy()

    def same_standard(self, failed: np.ndarray) -> np.ndarray:
        rows = self._rows
        keys = (rows["order"] * len(rows) + rows["standard_no"]).to_numpy()
        return np.asarray(np.isin(keys, keys[failed]) & rows["internal"] & rows["is_divisor"].notna())

    def same_analyte(self, failed: np.ndarray) -> np.ndarray:
        return np.asarray(self._field & np.isin(self._analytes, self._analytes[failed]))

    def beside_check(self, failed: np.ndarray) -> np.ndarray:
        """A failed check standard, and the samples for which it is the nearest before or after."""
        standard = (self._rows["is_check"] & (self._rows["nominal_amount"] > 0)).to_numpy()
        before, after = self._order.latest(standard), self._order.following(standard)
        return np.asarray(((at(failed, before) == 1) | (at(failed, after) == 1)) & (self._field | standard))

    def of_surrogate(self, failed: np.ndarray) -> np.ndarray:
        """The injection's analytes that name the surrogate, and those that name none."""
        rows, touched = self._rows, failed.copy()
        codes, cells = pd.factorize(rows["surrogate"])
        named = [set(map(name_key, filter(None, cell.split(";")))) for cell in cells]
        for name, injections in rows.loc[failed, "order"].groupby(rows["analyte"]):
            served = np.array([not keys or name_key(str(name)) in keys for keys in named])[codes]
            touched |= served & (rows["order"].isin(injections) & ~rows["is_surrogate"]).to_numpy() & self._field
        return touched

    def same_preparation(self, failed: np.ndarray) -> np.ndarray:
        in_batch = highest_in_batch(self._rows, np.where(failed, 1.0, np.nan)) == 1
        return np.asarray(failed | (in_batch & self._rows["is_sample"].to_numpy()))

    def parent(self, failed: np.ndarray) -> np.ndarray:
        """A spike or duplicate, and the same analyte in every dilution of the sample that it was made from."""
        rows = self._rows
        samples, names = pd.factorize(rows["sample"])
        parents = names.get_indexer(rows.loc[failed, "spiked_sample"])
        wanted = parents[parents >= 0] + len(names) * self._analytes[failed][parents >= 0]
        return np.asarray(failed | (np.isin(samples + len(names) * self._analytes, wanted) & rows["is_sample"]))
