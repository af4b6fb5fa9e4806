"""Flagging hits that are also in a blank."""

from collections.abc import Sequence
from dataclasses import replace

from engine.screening.hits import Hit, Screening

# Beyond this many peak widths apart, the blank's peak is another one.
_SAME_PEAK = 2.0
_USUAL_SIGMAS_S = (1.5, 1.5)


def flag_blanks(screening: Screening, blanks: Sequence[Screening]) -> Screening:
    """Compare a run's hits with those of blanks that were searched with the same library and settings."""
    others = [blank for blank in blanks if blank is not screening]
    hits = (_flagged(hit, [(blank.run, blank.hits[n]) for blank in others]) for n, hit in enumerate(screening.hits))
    return replace(screening, hits=tuple(hits))


def _flagged(hit: Hit, in_blanks: Sequence[tuple[str, Hit]]) -> Hit:
    if not hit.verdict.found:
        return hit
    reach = max(_SAME_PEAK * 1.2 * sum(hit.sigmas_s or _USUAL_SIGMAS_S), min(hit.window_s or 0, 10))
    areas = [
        (other.area or 0.0, run, other.base_mz or 0.0)
        for run, other in in_blanks
        if other.verdict.found and abs((other.apex_s or 0) - (hit.apex_s or 0)) <= reach
    ]
    if not areas:
        return hit
    area, run, mz = max(areas)
    # Replicate entries may have different base peaks, whose areas do not compare.
    share = area / hit.area if hit.area and abs(mz - (hit.base_mz or 0)) < 0.5 else None
    flag = f"also in blank {run}" + ("" if share is None else f", at {100 * share:.3g}% of this area")
    return replace(hit, flags=(*hit.flags, flag), blank_share=share)
