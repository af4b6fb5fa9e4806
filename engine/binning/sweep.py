"""A whole library at many bin widths."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from engine.arrays import thread_map
from engine.binning.bins import Bins
from engine.binning.contrast import Subject, make_subject, read_at
from engine.binning.places import Place
from engine.progress import Progress, silent
from engine.screening.hits import Verdict
from engine.spectra.entry import Entry
from engine.spectra.run import Run

_NUMBERS = ["similarity", "background", "contrast"]
_COLUMNS = ["name", "width", *_NUMBERS, "verdict", "reason", "placement", "rt_min", "ceiling", "screening_verdict"]
_COMPOUNDS_PER_STEP = 32


def sweep(
    run: Run, entries: Sequence[Entry], places: Sequence[Place], choices: Sequence[Bins], progress: Progress = silent
) -> pd.DataFrame:
    """A row per compound and choice of bins, in that order."""
    pairs, rows = list(zip(entries, places, strict=True)), []
    for start in range(0, len(pairs), _COMPOUNDS_PER_STEP):
        progress(start / len(pairs), f"Binning compound {start + 1:,} of {len(pairs):,}")
        step = pairs[start : start + _COMPOUNDS_PER_STEP]
        for own in thread_map(lambda pair: _rows(make_subject(run, *pair), pair[1], choices), step):
            rows += own
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys([*_NUMBERS, "rt_min", "ceiling"], float))


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """A row per placement and width: quartiles of contrast among the compounds that screening finds, and counts."""
    rows = []
    searched = table[table["verdict"] != Verdict.NOT_SEARCHED]
    for (placement, width), group in searched.groupby(["placement", "width"], sort=False):
        present = group["screening_verdict"].isin([Verdict.DETECTED, Verdict.AMBIGUOUS])
        detected = group["verdict"] == Verdict.DETECTED
        counts = present.sum(), (detected & present).sum(), (detected & ~present).sum()
        rows.append((placement, width, *group["contrast"][present].quantile([0.25, 0.5, 0.75]), *counts))
    columns = ["placement", "width", "lower_quartile", "median_contrast", "upper_quartile"]
    return pd.DataFrame(rows, columns=[*columns, "found_by_screening", "detected", "unconfirmed"])


def _rows(subject: Subject | str, place: Place, choices: Sequence[Bins]) -> list[dict[str, Any]]:
    shared = {"name": place.name, "screening_verdict": place.verdict.value}
    return [
        shared | {"width": bins.width_da, "placement": bins.placement.value} | _measured(subject, bins)
        for bins in choices
    ]


def _measured(subject: Subject | str, bins: Bins) -> dict[str, Any]:
    if isinstance(subject, str):
        return {"verdict": Verdict.NOT_SEARCHED.value, "reason": subject}
    if obstacle := subject.obstacle(bins.width_da):
        return {"verdict": Verdict.NOT_SEARCHED.value, "reason": obstacle}
    reading = read_at(subject, bins)
    numbers = {name: getattr(reading, name) for name in (*_NUMBERS, "ceiling", "reason")}
    return numbers | {"verdict": reading.verdict.value, "rt_min": subject.times_s[reading.apex] / 60}
