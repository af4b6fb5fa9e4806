"""Search results as the tables that are exported."""

from collections.abc import Iterable

import pandas as pd

from engine.retention.expectation import Mode
from engine.screening.hits import Hit, Screening
from engine.stats import to_figures


def hits_table(screenings: Iterable[Screening], mode: Mode) -> pd.DataFrame:
    """The table of `ionsieve screen`: a row per run and compound. One that was not found has no time and no area.

    Args:
        screenings: From `screen`, one for each run.
        mode: That of the settings. Suspects have two more columns, `q_value` and `probability`.
    """
    table = pd.DataFrame(
        [_row(screening.run, hit) for screening in screenings for hit in screening.hits if not hit.replicate]
    )
    table = table.astype({"confidence_level": "Int64", "ions": "Int64"})
    return table if mode is Mode.SUSPECT else table.drop(columns=["q_value", "probability"])


def candidates_table(screenings: Iterable[Screening]) -> pd.DataFrame:
    """A row per compound and peak in its window that meets the rule."""
    rows = [
        (screening.run, hit.name, _minutes(peak.rt_s), round(peak.score, 1), peak.outcome, "; ".join(peak.runners_up))
        for screening in screenings
        for hit in screening.hits
        if not hit.replicate
        for peak in hit.candidates
    ]
    return pd.DataFrame(rows, columns=["run", "name", "rt_min", "score", "outcome", "runners_up"])


def _row(run: str, hit: Hit) -> dict[str, object]:
    found = hit.verdict.found
    return {
        "run": run,
        "name": hit.name,
        "verdict": hit.verdict.value,
        "rt_min": _minutes(hit.rt_s or hit.apex_s) if found else None,
        "score": _digits(hit.score, 4),
        "similarity": _digits(hit.similarity, 10),
        "area": _digits(hit.area, 6) if found else None,
        "confidence_level": hit.confidence_level,
        "reason": hit.reason,
        "q_value": hit.q_value,
        "flags": "; ".join(hit.flags),
        "rivals": "; ".join(hit.rivals),
        "expected_rt_min": _minutes(hit.expected_s),
        "rt_window_s": _digits(hit.window_s, 3),
        "rt_origin": hit.origin,
        "similarity_ceiling": _digits(hit.similarity_ceiling, 10),
        "base_mz": _digits(hit.base_mz, 8),
        "signal_to_noise": _digits(hit.signal_to_noise, 3) if found else None,
        "ions": hit.ions,
        "tolerance": hit.tolerance,
        "mass_error_mda": _digits(hit.mass_error_mda, 3),
        "formula_share": _digits(hit.formula_share, 3),
        "blank_share": _digits(hit.blank_share, 3),
        "area_method": hit.area_method,
        "probability": None if hit.probability is None else round(hit.probability, 3),
        "retention_index": None if hit.retention_index is None else round(hit.retention_index, 1),
        "library_origin": "" if hit.apex_s is None else "foreign" if hit.foreign else "own",
        "other_names": "; ".join(hit.other_names),
    }


def _minutes(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds / 60, 4)


def _digits(value: float | None, digits: int) -> float | None:
    return None if value is None else to_figures(value, digits)
