"""Suspect screening checked against target screening, as in Samanipour et al. 2016, section 4.3."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.errors import InputError
from engine.progress import Progress, silent
from engine.retention.boiling_line import BoilingPointModel, fit_model
from engine.retention.expectation import TARGET_S, Expectation, Mode
from engine.retention.expected import predicted
from engine.retention.settings import ValidationSettings
from engine.screening.hits import Hit, Verdict
from engine.screening.search import screen
from engine.screening.settings import ScreenSettings
from engine.spectra.entry import Entry
from engine.spectra.run import Run

PAPER_AGREEMENT = 1.0
# What can come of one comparison. The first two are agreement.
BOTH, NEITHER, MISSED, EXTRA, OTHER_PEAK = "found by both", "found by neither", "missed", "extra", "another peak"
OUTCOMES = (BOTH, NEITHER, MISSED, EXTRA, OTHER_PEAK)


@dataclass(frozen=True, eq=False)
class Validation:
    # A row per round, run and suspect.
    comparisons: pd.DataFrame
    # A row per round: its line, and its count of each outcome.
    rounds: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def agreement(self) -> float:
        """The share of comparisons in which both searches found the same peak, or neither found one."""
        return float(self.comparisons.agrees.mean())

    @property
    def agreement_on_presence(self) -> float:
        """The paper's measure, which does not ask whether the peak is the same."""
        return float(self.comparisons.outcome.isin([BOTH, NEITHER, OTHER_PEAK]).mean())


def validate(
    runs: Sequence[Run],
    entries: Sequence[Entry],
    settings: ValidationSettings,
    search: ScreenSettings,
    per_class: bool = False,
    progress: Progress = silent,
) -> Validation:
    """In each round some entries keep their times, and the others are placed by a line through those.

    The window in `search` is the suspects'; without one, each has its 95% prediction interval.
    """
    usable = [entry for entry in entries if entry.rt_s is not None and entry.boiling_point_c is not None]
    if not runs:
        raise InputError("choose at least one run")
    if len(usable) <= settings.targets:
        raise InputError(
            f"{settings.targets} targets and a suspect need {settings.targets + 1} entries with both a retention time "
            f"and a boiling point, and the library has {len(usable)}"
        )
    rng = np.random.default_rng(settings.seed)
    draws = [np.sort(rng.choice(len(usable), settings.targets, replace=False)) for _ in range(settings.rounds)]
    models = [fit_model([usable[number] for number in drawn], per_class) for drawn in draws]
    rows, left_out = [], 0
    for place, run in enumerate(runs):
        as_targets = screen(run, usable, replace(search, mode=Mode.TARGET, rt_window_s=None)).hits
        for number, (drawn, model) in enumerate(zip(draws, models, strict=True)):
            progress((place + number / len(draws)) / len(runs), f"{run.name}, round {number + 1}")
            suspects = np.setdiff1d(np.arange(len(usable)), drawn).tolist()
            expected = _expectations(usable, set(suspects), model, search.rt_window_s)
            as_suspects = screen(
                run, usable, replace(search, mode=Mode.SUSPECT, rt_window_s=None, q_values=False), expected
            ).hits
            searched = [n for n in suspects if as_targets[n].verdict is not Verdict.NOT_SEARCHED]
            left_out += len(suspects) - len(searched)
            rows += [
                {"round": number + 1} | _compared(run, as_targets[n], as_suspects[n], expected[n]) for n in searched
            ]
    if not rows:
        raise InputError("no suspect could be searched for as a target: check that the library suits these runs")
    comparisons = pd.DataFrame(rows).sort_values("round", kind="stable", ignore_index=True)
    notes = _notes(comparisons, len(entries) - len(usable), left_out, draws)
    return Validation(comparisons, _by_round(comparisons, models), tuple(notes))


def _expectations(
    entries: Sequence[Entry], suspects: set[int], model: BoilingPointModel, window_s: float | None
) -> list[Expectation]:
    """The targets stay in the search at their own times, as they would in a lab, and so can claim their own peaks."""
    expected = [Expectation(entry.rt_s, window_s=TARGET_S) for entry in entries]
    for number in suspects:
        guess = predicted(entries[number], model)
        expected[number] = replace(guess, window_s=window_s or guess.window_s)
    return expected


def _compared(run: Run, target: Hit, suspect: Hit, expected: Expectation) -> dict[str, Any]:
    found = target.verdict.found, suspect.verdict.found
    outcome = {(True, True): BOTH, (False, False): NEITHER, (True, False): MISSED, (False, True): EXTRA}[found]
    apart_s = abs((target.apex_s or 0) - (suspect.apex_s or 0))
    if outcome == BOTH and apart_s > run_profile(prepared(run)).fwhm_s(target.apex_s):
        outcome = OTHER_PEAK
    true_s = target.apex_s if found[0] else target.expected_s
    error_s = (expected.time_s or 0) - (true_s or 0)
    return {
        "run": run.name,
        "name": target.name,
        "outcome": outcome,
        "agrees": outcome in (BOTH, NEITHER),
        "target_verdict": target.verdict.value,
        "suspect_verdict": suspect.verdict.value,
        "target_rt_min": (target.apex_s or 0) / 60 if found[0] else np.nan,
        "suspect_rt_min": (suspect.apex_s or 0) / 60 if found[1] else np.nan,
        "prediction_error_s": error_s,
        "window_s": expected.window_s,
        "in_window": abs(error_s) <= (expected.window_s or 0),
        "reason": suspect.reason,
    }


def _by_round(comparisons: pd.DataFrame, models: Sequence[BoilingPointModel]) -> pd.DataFrame:
    rows = []
    for number, own in comparisons.groupby("round"):
        counts = {outcome.replace(" ", "_"): int((own.outcome == outcome).sum()) for outcome in OUTCOMES}
        line = {"r_squared": models[number - 1].overall.r_squared, "window_s": own.window_s.median()}
        rows.append({"round": number, **line, **counts, "agreement_percent": 100 * own.agrees.mean()})
    return pd.DataFrame(rows)


def _notes(comparisons: pd.DataFrame, unusable: int, left_out: int, draws: Sequence[Ints]) -> list[str]:
    notes = []
    if unusable:
        notes.append(f"{unusable:,} of the entries lack a retention time or a boiling point, and took no part.")
    if left_out:
        notes.append(f"{left_out:,} comparisons were left out, because the compound cannot be searched for in the run.")
    if always := len(set.intersection(*(set(drawn.tolist()) for drawn in draws))):
        notes.append(f"{always:,} of the entries were a target in every round, and so were never tested.")
    if not comparisons.outcome.isin([BOTH, MISSED, OTHER_PEAK]).any():
        notes.append("Target screening found none of the suspects, so agreement proves little.")
    differing = comparisons[~comparisons.agrees]
    if len(differing):
        ambiguous = (differing.suspect_verdict == Verdict.AMBIGUOUS.value).sum()
        notes.append(
            f"Of {len(differing):,} disagreements, the suspect was called ambiguous in {ambiguous:,}, and its true "
            f"RT lay outside its window in {(~differing.in_window).sum():,}."
        )
    return notes
