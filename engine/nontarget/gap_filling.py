"""Measuring a row in the runs where no peak was picked for it."""

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, ranges
from engine.nontarget.chromatograms import maxima, scan_durations_s, scans_between, sums, window_traces
from engine.nontarget.measuring import measure
from engine.nontarget.pairing import close_pairs
from engine.nontarget.picking import peak_table
from engine.nontarget.preparation import Prepared
from engine.nontarget.presets import Parameters
from engine.spectra.run import Run
from engine.tolerance import Tolerance

# A row's peak is sought within this many of its widths of where the alignment puts it.
_REACH_WIDTHS = 1.0
# Another peak hides a gap if its signal there is this share of the row's usual height.
_HIDING_SHARE = 0.2


def fill_gaps(prepared: Prepared, gaps: pd.DataFrame, picked: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    """`area`, `height`, `saturated` and `hidden` for gaps given by mz, rt_s, start_s, end_s, height and width_s.

    Masses and times are the run's own. An area is zero where there is no peak, and NaN where the instrument was not
    looking or where the run's `picked` features hide the place.
    """
    run, mz, times = prepared.run, gaps.mz.to_numpy(), gaps.rt_s.to_numpy()
    if parameters.paper:
        area, height = _sum_windows(run, mz, gaps.start_s.to_numpy(), gaps.end_s.to_numpy(), parameters)
        return pd.DataFrame({"area": area, "height": height, "saturated": False, "hidden": False})
    ppm, scans = (
        np.maximum(parameters.window_ppm(gaps.height.to_numpy()), parameters.match_ppm),
        scans_between(run, times, times)[0],
    )
    reach = _REACH_WIDTHS * np.maximum(gaps.width_s.to_numpy(), parameters.width_s) / run.scan_interval_s
    found = peak_table(prepared, measure(run, mz, ppm, scans, reach, parameters), ppm, parameters)
    has_peak = (found.area > 0).to_numpy() & ~_within(found.mz.to_numpy(), found.rt_s.to_numpy(), picked, ppm)
    # Of two gaps that find one peak, the nearer gets it.
    rivals = np.flatnonzero(has_peak)
    own, away = found.iloc[rivals], np.abs(found.rt_s.to_numpy() - times)[rivals]
    pairs = close_pairs(*(own.mz.to_numpy(), own.rt_s.to_numpy()) * 2, parameters.match_ppm, run.scan_interval_s)
    rank = np.argsort(np.argsort(away, kind="stable"))
    beaten = np.isin(np.arange(len(gaps)), rivals[pairs.first[rank[pairs.first] > rank[pairs.second]]])
    has_peak &= ~beaten

    signal = window_traces(run, mz * (1 - 1e-6 * ppm), mz * (1 + 1e-6 * ppm), scans, np.ones(len(mz), int))[0]
    hidden = ~has_peak & (beaten | _within(mz, times, picked, ppm)) & (signal >= _HIDING_SHARE * gaps.height.to_numpy())
    unknown = hidden | ~_recorded(run, mz, times)
    sizes = {name: np.where(unknown, np.nan, found[name] * has_peak) for name in ("area", "height")}
    return pd.DataFrame(sizes | {"saturated": found.saturated & has_peak & ~unknown, "hidden": hidden})


def _within(mz: Floats, times_s: Floats, peaks: pd.DataFrame, ppm: Floats) -> Bools:
    """Whether each place lies between the boundaries of one of these peaks."""
    masses = peaks.measured_mz.to_numpy()
    pairs = close_pairs(np.maximum(mz, 1), times_s, masses, peaks.start_s.to_numpy(), ppm.max(initial=0), np.inf)
    inside = (pairs.seconds < 0) & (times_s[pairs.first] < peaks.end_s.to_numpy()[pairs.second])
    return np.isin(np.arange(len(mz)), pairs.first[inside & (np.abs(pairs.ppm) <= ppm[pairs.first])])


def _sum_windows(run: Run, mz: Floats, start_s: Floats, end_s: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
    """Area and height of whatever is in each window (Verkh et al. 2018, gap filler)."""
    first, counts = scans_between(run, start_s, end_s)
    trace, _ = window_traces(run, *Tolerance(parameters.gap_ppm, "ppm").bounds(mz), first, counts)
    trace[trace < parameters.cutoff] = 0
    area = sums(trace * scan_durations_s(run)[ranges(first, counts)], counts)
    unseen = ~_recorded(run, mz, (start_s + end_s) / 2)
    return np.where(unseen, np.nan, area), np.where(unseen, np.nan, maxima(trace, counts))


def _recorded(run: Run, mz: Floats, time_s: Floats) -> np.ndarray:
    during = (time_s >= run.times_s[0]) & (time_s <= run.times_s[-1])
    if len(run.scan_segments):
        return during & np.array([run.covers(np.array([ion]), at)[0] for ion, at in zip(mz, time_s, strict=True)], bool)
    # Where the file states no range, the lack of points at its ends is a finding.
    return during & run.covers(mz, 0) if run.scan_range else during
