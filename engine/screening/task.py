"""What every rule is given, and the parts of a hit that they all fill in the same way."""

from dataclasses import dataclass
from typing import Any

from engine.chromatography.profile import RunProfile
from engine.screening.hits import Hit, Verdict
from engine.screening.query import Query
from engine.screening.settings import ScreenSettings
from engine.screening.similarity import similarity_ceiling, similarity_matrix
from engine.screening.windows import Window
from engine.spectra.run import Run
from engine.tolerance import Tolerance


@dataclass(frozen=True, eq=False)
class Task:
    """One compound to look for in one window."""

    query: Query
    window: Window
    # A decoy is a real spectrum at a wrong time. Only its verdict and strength are used.
    decoy: bool = False


@dataclass(frozen=True, eq=False)
class Context:
    run: Run
    profile: RunProfile
    settings: ScreenSettings
    tolerance: Tolerance

    def hit(self, task: Task, verdict: Verdict, reason: str, apex_s: float, **measured: Any) -> Hit:
        query, window = task.query, task.window
        if task.decoy:
            return Hit(query.entry.name, verdict, reason, strength=measured.get("strength", 0.0))
        scan = self.run.scan_at(apex_s)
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
            base_mz=float(query.mz[query.share.argmax()]),
            **measured,
        )
