"""Joining the features of several runs into rows. Each run is matched once, against the rows so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.detection import Detection
from engine.nontarget.drifting import join_drifting
from engine.nontarget.pairing import close_pairs, one_to_one
from engine.nontarget.presets import Parameters
from engine.nontarget.settings import ExtractionSettings
from engine.nontarget.warping import Warp, fit_shift, fit_warp
from engine.stats import robust_sd

_PAPER_WINDOW_S = 60.0
_MOST_ANCHORS = 1500
# A curve can be bent through half of a few chance pairs, as in a blank, so there it has to explain nearly all.
_FEW_PAIRS, _FEW_PAIRS_SHARE = 40, 0.85
# Where no drift can be measured, features this many peak widths or seconds apart are still one.
_UNALIGNED_WIDTHS, _UNALIGNED_S = 3, 12.0
_DUPLICATE_PPM, _DUPLICATE_S = 3.0, 0.03 * 60


@dataclass(frozen=True, eq=False)
class Fit:
    """How a run lies against the table."""

    warp: Warp = field(default_factory=Warp)
    # The run's masses less the table's.
    offset_ppm: float = 0.0
    window_s: float = 0.0
    # The time and shift of the pairs that the warp rests on. Empty for the first run, and where there is no warp.
    anchors: Floats = field(default_factory=lambda: np.empty((0, 2)))
    failed: bool = False


@dataclass(frozen=True, eq=False)
class Alignment:
    # For each row and run, the position of the run's feature, or -1.
    members: Ints
    fits: list[Fit]
    # The run that the table started from.
    leader: int
    # The rows that were merged into others as duplicates: mz, rt_s, height and parent_mz.
    duplicates: pd.DataFrame
    # The rows whose peak moves from run to run by more than the others do.
    drifting: Bools


def align(detections: Sequence[Detection], groups: Sequence[str], settings: ExtractionSettings) -> Alignment:
    """Verkh et al. (2018), RANSAC aligner and duplicate filter, for runs of one polarity."""
    features = [detection.features for detection in detections]
    # The fullest run with a calibration of its own leads, and the order of the sample sheet has no say.
    ranks = [(item.borrows, -len(item.features), -item.features.area.sum()) for item in detections]
    order = sorted(range(len(features)), key=ranks.__getitem__)
    table = _Table()
    fits, places = [Fit()] * len(features), [np.empty(0, int)] * len(features)
    for run in order:
        parameters = detections[run].parameters
        if run != order[0]:
            fits[run] = _fit(table, features[run], parameters, settings)
        places[run] = table.join(features[run], fits[run], parameters)
    members = np.full((len(table.mz), len(features)), -1)
    for run, rows in enumerate(places):
        members[rows, run] = np.arange(len(rows))
    parameters = detections[order[0]].parameters
    members, duplicates, kept = _without_duplicates(table, members, parameters)
    if parameters.paper:
        return Alignment(members, fits, order[0], duplicates, np.zeros(len(members), bool))
    rows = pd.DataFrame({name: getattr(table, name)[kept] for name in ("mz", "rt_s", "width_s")})
    heights = np.column_stack([np.append(peaks.height, 0)[members[:, run]] for run, peaks in enumerate(features)])
    members, drifting = join_drifting(rows, members, heights, groups, parameters, 60 * settings.max_shift_min)
    return Alignment(members, fits, order[0], duplicates, drifting)


class _Table:
    """The mean mass and aligned time of each row, so far."""

    def __init__(self) -> None:
        self.mz, self.rt_s, self.height, self.width_s, self.charge, self.runs = (np.empty(0) for _ in range(6))

    def join(self, features: pd.DataFrame, fit: Fit, parameters: Parameters) -> Ints:
        """Add a run's features to the nearest rows, or as new ones, and return their rows."""
        mz = features.mz.to_numpy() / (1 + 1e-6 * fit.offset_ppm)
        times, height = fit.warp.aligned(features.rt_s.to_numpy()), features.height.to_numpy()
        # The apex of a broad peak wanders further.
        widths = features.area.to_numpy() / height
        windows = np.maximum(fit.window_s, 0 if parameters.paper else widths)
        pairs = close_pairs(mz, times, self.mz, self.rt_s, parameters.match_ppm, windows)
        # Without an isotope peak the charge is a guess, and is no ground for keeping two features apart.
        # The adaptive preset leaves the charge to a vote, since one run's slip would split a row in two.
        charge = np.where((features.isotope_peaks > 0) & parameters.paper, features.charge, 0)
        own, other = charge[pairs.first], self.charge[pairs.second]
        pairs = pairs.where((own == other) | (own * other == 0))
        cost = (pairs.ppm / parameters.match_ppm) ** 2 / 4 + (
            pairs.seconds / np.broadcast_to(windows, len(mz))[pairs.first]
        ) ** 2
        pairs = one_to_one(pairs, cost)

        rows = np.full(len(mz), -1)
        rows[pairs.first] = pairs.second
        new = len(mz) - len(pairs)
        rows[rows < 0] = len(self.mz) + np.arange(new)
        for name, column in vars(self).items():
            setattr(self, name, np.pad(column, (0, new)))
        self.runs[rows] += 1
        for column, values in ((self.mz, mz), (self.rt_s, times), (self.height, height), (self.width_s, widths)):
            column[rows] += (values - column[rows]) / self.runs[rows]
        self.charge[rows] = np.maximum(self.charge[rows], charge)
        return rows


def _fit(table: _Table, features: pd.DataFrame, parameters: Parameters, settings: ExtractionSettings) -> Fit:
    strongest = features.nlargest(_MOST_ANCHORS, "height")
    times = strongest.rt_s.to_numpy()
    # The mass scale drifts between runs too, so the adaptive preset looks further and measures by how much.
    ppm = parameters.match_ppm * (1 if parameters.paper else 3)
    pairs = close_pairs(strongest.mz.to_numpy(), times, table.mz, table.rt_s, ppm, 60 * settings.max_shift_min)
    if not parameters.paper:
        # Among isomers, the like-sized are the likeliest pairs.
        ratios = np.log(strongest.height.to_numpy()[pairs.first] / table.height[pairs.second])
        pairs = one_to_one(pairs, np.abs(ratios - np.median(ratios)) if len(pairs) else ratios)
    threshold = _PAPER_WINDOW_S if parameters.paper else 1.5 * max(parameters.width_s, parameters.coelution_s)
    share = _FEW_PAIRS_SHARE if len(pairs) < _FEW_PAIRS and not parameters.paper else parameters.min_inlier_share
    found = fit_warp(times[pairs.first], pairs.seconds, threshold, share, settings.seed)
    if found is None and not parameters.paper:
        found = fit_shift(times[pairs.first], pairs.seconds, threshold, min_share=0.5)
        threshold *= 2
    given = 60 * settings.align_window_min if settings.align_window_min else None
    window = given or (_PAPER_WINDOW_S if parameters.paper else None)
    if found is None:
        return Fit(window_s=window or max(_UNALIGNED_WIDTHS * parameters.width_s, _UNALIGNED_S), failed=True)
    warp, inliers = found
    anchors = np.column_stack([times[pairs.first], pairs.seconds])[inliers]
    scatter = robust_sd(anchors.sum(axis=1) - warp.aligned(anchors[:, 0]))
    offset = 0.0 if parameters.paper else -float(np.median(pairs.ppm[inliers]))
    return Fit(warp, offset, window or max(threshold, 5 * scatter), anchors)


def _without_duplicates(table: _Table, members: Ints, parameters: Parameters) -> tuple[Ints, pd.DataFrame, Bools]:
    """Of rows within 3 ppm and 0.03 min the higher stays, and takes over the features that only the other has."""
    pairs = close_pairs(table.mz, table.rt_s, table.mz, table.rt_s, _DUPLICATE_PPM, _DUPLICATE_S)
    rank = np.argsort(np.argsort(-table.height, kind="stable"))
    pairs = pairs.where(rank[pairs.first] < rank[pairs.second])
    parents = np.full(len(members), -1)
    for stays, goes in sorted(zip(pairs.first, pairs.second, strict=True), key=lambda pair: rank[pair[0]]):
        # Two peaks of one run are two compounds, however close fast chromatography puts them.
        resolved = not parameters.paper and ((members[stays] >= 0) & (members[goes] >= 0)).any()
        other_charge = table.charge[stays] * table.charge[goes] == 2
        if parents[stays] < 0 and parents[goes] < 0 and not resolved and not other_charge:
            members[stays] = np.where(members[stays] >= 0, members[stays], members[goes])
            parents[goes] = stays
    gone = parents >= 0
    columns = {"mz": table.mz, "rt_s": table.rt_s, "height": table.height, "parent_mz": table.mz[parents]}
    return members[~gone], pd.DataFrame(columns)[gone], ~gone
