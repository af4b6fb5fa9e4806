"""What every rule is given, and the parts of a hit that they all fill in the same way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from engine.chromatography.measurement import COMPANIONS, MeasuredPeak, measure_in_run
from engine.chromatography.preparation import PreparedRun
from engine.chromatography.profile import RunProfile
from engine.screening.hits import Hit, Verdict
from engine.screening.query import Query
from engine.screening.settings import ScreenSettings
from engine.screening.similarity import similarity_ceiling, similarity_matrix
from engine.screening.spread import FOREIGN
from engine.screening.windows import Window
from engine.tolerance import Tolerance


@dataclass(frozen=True, eq=False)
class Task:
    """One compound to look for in one window."""

    query: Query
    window: Window
    # A decoy is a real spectrum at a wrong time. Only its verdict and strength are used.
    decoy: bool = False
    # The tasks of one compound's replicate entries share a number, and do not compete.
    compound: int | None = None


@dataclass(frozen=True, eq=False)
class Context:
    run: PreparedRun
    profile: RunProfile
    settings: ScreenSettings
    tolerance: Tolerance

    def measure(
        self, query: Query, ions: Sequence[int], apex_s: float, width_s: float, rivals_s: Sequence[float] = ()
    ) -> MeasuredPeak | None:
        """The peak of the first of these ions. The others show whether it is disturbed."""
        chosen = list(ions[: 1 + COMPANIONS])
        return measure_in_run(self.run, query.low[chosen], query.high[chosen], apex_s, width_s, rivals_s)

    def measure_base_peak(self, query: Query, apex_s: float) -> MeasuredPeak | None:
        return self.measure(query, query.strongest(1 + COMPANIONS), apex_s, self.profile.fwhm_s(apex_s))

    def hit(
        self,
        task: Task,
        verdict: Verdict,
        reason: str,
        apex_s: float,
        peak: MeasuredPeak | None = None,
        **measured: Any,
    ) -> Hit:
        query, window = task.query, task.window
        if task.decoy:
            return Hit(query.entry.name, verdict, reason, strength=measured.get("strength", 0.0))
        scan = self.run.scan_at(apex_s)
        if peak is not None:
            measured |= {"rt_s": peak.apex_s, "boundaries_s": tuple(peak.times_s[[0, -1]].tolist()), "area": peak.area}
            measured |= {"area_method": peak.area_method.value, "signal_to_noise": peak.signal_to_noise}
            measured["flags"] = peak.remarks
        return Hit(
            query.entry.name,
            verdict,
            reason,
            expected_s=window.centre_s,
            window_s=None if window.centre_s is None else window.reach_s,
            origin=query.expected.origin if window.centre_s is not None else "",
            tolerance=str(query.tolerance),
            apex_s=apex_s,
            similarity=float(similarity_matrix(self.run, query, scan, scan + 1).sum()),
            similarity_ceiling=similarity_ceiling(query.mz, query.share),
            foreign=query.spread is FOREIGN,
            at_exact_masses=query.at_exact_masses,
            base_mz=float(query.mz[query.share.argmax()]),
            **measured,
        )
