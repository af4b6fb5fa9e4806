"""The odds of a false positive against the number of ions used (Samanipour et al. 2016, section 4.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints, ranges
from engine.binning.places import Place
from engine.binning.settings import OddsSettings
from engine.chromatography.profile import run_profile
from engine.retention.expectation import Expectation
from engine.screening.query import Query, make_query
from engine.screening.similarity import eq1_weights, similarity_matrix
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tolerance import Tolerance

THRESHOLD, RATIOS = "maximum threshold", "ion ratios"
# EPA 8270E: an ion at 50% of the base peak may read from 20% to 80%.
_RATIO_LIMIT = 0.3
_PEAK_REACH = 2.5
_COMPOUND_COLUMNS = ["name", "background", "ions", "scans", "minimum_threshold", "maximum_threshold"]
_COMPOUND_COLUMNS += ["safe_ions_threshold", "safe_ions_ratios", "fewest_safe_ions"]
_RATE_COLUMNS = ["background", "test", "ions", "compounds", "compounds_at_risk", "trials", "false_positives", "rate"]


@dataclass(frozen=True, eq=False)
class Trials:
    """One compound against analyte-free scans. Row `n - 1` is the outcome with its `n` strongest ions."""

    # Ions by scans.
    similarity: Floats
    above_threshold: Bools
    ratios_fit: Bools

    @property
    def minimum_threshold(self) -> float:
        return float(self.similarity[-1].mean())

    @property
    def fewest_safe_ions(self) -> int | None:
        return _safe_from(self.above_threshold | self.ratios_fit)


@dataclass(frozen=True, eq=False)
class Odds:
    """Figure 6 for one compound. Each curve has a value for 1, 2, ... ions."""

    # The library's spectrum scored as if it were a scan.
    pure: Floats
    # The compound's own apex scan, if screening found it.
    measured: Floats | None
    # By the name of the background. One with no usable scan is left out.
    trials: Mapping[str, Trials]

    @property
    def maximum_threshold(self) -> float:
        return float(self.pure[-1])


def draw_scans(run: Run, places: Sequence[Place], settings: OddsSettings) -> Ints:
    """Random scans that hold a signal and lie clear of every compound that screening found in this run."""
    free = np.diff(run.offsets) > 0
    for place in places:
        if place.verdict.found:
            free &= _clear_of(run, run.times_s, place.time_s)
    scans = np.flatnonzero(free)
    return np.sort(np.random.default_rng(settings.seed).permutation(scans)[: settings.scans])


@dataclass(frozen=True, eq=False)
class Background:
    """The scans drawn from a run, gathered into a small run of their own."""

    run: Run
    drawn: Run


def background(run: Run, scans: Sequence[int] | Ints) -> Background:
    scans = np.asarray(scans, int)
    counts = np.diff(run.offsets)[scans]
    points, offsets = ranges(run.offsets[scans], counts), np.r_[0, np.cumsum(counts)]
    fields = {"times_s": run.times_s[scans], "offsets": offsets, "mz": run.mz[points]}
    return Background(run, run.changed(intensity=run.intensity[points], **fields))


def compound_odds(
    run: Run, entry: Entry, place: Place, backgrounds: Mapping[str, Background], tolerance: Tolerance
) -> Odds | str:
    """The curves of one compound, or why there are none."""
    query = make_query(run, run_profile(run), entry, Expectation(place.time_s), tolerance)
    if query.obstacle:
        return query.obstacle
    pure = _by_ions(query, eq1_weights(query.mz, query.share)[:, None] ** 2)[:, 0]
    measured = None
    if place.verdict.found and place.time_s is not None:
        apex = run.scan_at(place.time_s)
        measured = _by_ions(query, similarity_matrix(run, query, apex, apex + 1))[:, 0]
    trials = {name: _trials(query, item, pure[-1]) for name, item in backgrounds.items()}
    return Odds(pure, measured, {name: item for name, item in trials.items() if item})


def odds_tables(odds: Sequence[tuple[str, Odds]], settings: OddsSettings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per compound and background, and the false-positive rates over all compounds."""
    rows = []
    by_background: dict[str, list[Trials]] = {}
    for name, item in odds:
        for label, trials in item.trials.items():
            safe = _safe_from(trials.above_threshold), _safe_from(trials.ratios_fit), trials.fewest_safe_ions
            rows.append(
                (name, label, *trials.similarity.shape, trials.minimum_threshold, item.maximum_threshold, *safe)
            )
            by_background.setdefault(label, []).append(trials)
    compounds = pd.DataFrame(rows, columns=_COMPOUND_COLUMNS).astype(dict.fromkeys(_COMPOUND_COLUMNS[4:], float))
    few = sorted({1, settings.few_ions})
    # Even the compound itself would fail a check that needs every weak ion to be there, so that has no rate.
    tests = [(RATIOS, ions) for ions in few] + [(THRESHOLD, ions) for ions in (*few, None)]
    rates = [(label, *_rate(trials, *test)) for label, trials in by_background.items() for test in tests]
    return compounds, pd.DataFrame(rates, columns=_RATE_COLUMNS)


def _by_ions(query: Query, matrix: Floats) -> Floats:
    """Eq. 1 with the library's spectrum cut to its strongest 1, 2, ... ions. The scan stays whole."""
    order = query.strongest(len(query.mz))
    return matrix[order].cumsum(axis=0) / eq1_weights(query.mz, query.share)[order].cumsum()[:, None]


def _clear_of(run: Run, times_s: Floats, time_s: float | None) -> Bools:
    if time_s is None:
        return np.ones(len(times_s), bool)
    return np.abs(times_s - time_s) > _PEAK_REACH * run_profile(run).fwhm_s(time_s)


def _trials(query: Query, background: Background, maximum_threshold: float) -> Trials | None:
    drawn, order = background.drawn, query.strongest(len(query.mz))
    # A compound that screening missed may still be there, and a SIM scan cannot match ions that it did not record.
    usable = _clear_of(background.run, drawn.times_s, query.expected.time_s)
    if drawn.is_sim:
        usable &= np.array([drawn.covers(query.mz, time_s).all() for time_s in drawn.times_s], bool)
    if not usable.any():
        return None
    similarity = _by_ions(query, similarity_matrix(drawn, query, 0, drawn.scans))[:, usable]
    signal = drawn.index.traces(query.low[order], query.high[order], 0, drawn.scans)[:, usable]
    agrees = (signal > 0) & (np.abs(signal - query.share[order, None] * signal[0]) <= _RATIO_LIMIT * signal[0])
    return Trials(similarity, similarity > maximum_threshold, np.logical_and.accumulate(agrees, axis=0))


def _safe_from(false: Bools) -> int | None:
    """The fewest ions with which, and with any more, no scan passes. None if the whole spectrum is not enough."""
    unsafe = np.flatnonzero(false.any(axis=1))
    fewest = int(unsafe[-1]) + 2 if len(unsafe) else 1
    return fewest if fewest <= len(false) else None


def _rate(trials: Sequence[Trials], test: str, ions: int | None) -> tuple[str, str, int, int, int, int, float]:
    """A spectrum with fewer than `ions` ions is used whole."""
    outcomes = [(item.ratios_fit if test == RATIOS else item.above_threshold)[:ions][-1] for item in trials]
    at_risk, pooled = sum(bool(outcome.any()) for outcome in outcomes), np.concatenate(outcomes)
    return test, str(ions or "all"), len(outcomes), at_risk, len(pooled), int(pooled.sum()), float(pooled.mean())
