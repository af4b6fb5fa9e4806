"""The aligned table of one polarity: what each row's features say together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.alignment import Alignment, Fit
from engine.nontarget.detection import ADDUCT, ISOTOPE, SHOULDER, Detection
from engine.nontarget.pairing import close_pairs


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows by runs. `features` also has `start_s`, `end_s` and `corrected`."""

    features: pd.DataFrame
    area: Floats
    height: Floats
    detected: Bools


def _column(found: Sequence[pd.DataFrame], members: Ints, name: str, missing: float | str = np.nan) -> np.ndarray:
    columns = [np.append(run[name].to_numpy(), missing)[members[:, number]] for number, run in enumerate(found)]
    return np.column_stack(columns)


def summarise(detections: Sequence[Detection], alignment: Alignment) -> Rows:
    found, members = [detection.features for detection in detections], alignment.members
    detected, height = members >= 0, _column(found, members, "height", 0.0)

    def aligned(name: str) -> Floats:
        times = _column(found, members, name)
        return np.nanmedian([fit.warp.aligned(times[:, run]) for run, fit in enumerate(alignment.fits)], axis=0)

    # A run without standards, such as a solvent blank, must not pull corrected masses back.
    corrected = _column(found, members, "corrected", False)
    weight = height * np.where(corrected.any(axis=1, keepdims=True), corrected, detected)
    isotopes, doubles = (
        _column(found, members, "isotope_peaks", 0),
        (_column(found, members, "charge") == 2).sum(axis=1),
    )
    standards = _column(found, members, "standard", "")
    features = pd.DataFrame(
        {
            "mz": (_column(found, members, "mz", 0.0) * weight).sum(axis=1) / weight.sum(axis=1),
            "rt_s": aligned("rt_s"),
            "start_s": aligned("start_s"),
            "end_s": aligned("end_s"),
            "charge": np.where(2 * doubles > (isotopes > 0).sum(axis=1), 2, 1),
            "isotope_peaks": isotopes.max(axis=1),
            "standard": pd.Series(standards[np.arange(len(members)), (standards != "").argmax(axis=1)], dtype=str),
            "corrected": corrected.any(axis=1),
        }
    )
    features["satellite"] = _mostly_satellites(features, detected, detections, alignment.fits)
    return Rows(features, _column(found, members, "area", 0.0), height, detected)


def in_run(features: pd.DataFrame, detection: Detection, fit: Fit) -> tuple[Floats, Floats, Floats]:
    """Where rows lie in a run's own points: their m/z, start and end."""
    mz = detection.correction.as_measured(features.mz.to_numpy() * (1 + 1e-6 * fit.offset_ppm))
    return mz, fit.warp.as_measured(features.start_s.to_numpy()), fit.warp.as_measured(features.end_s.to_numpy())


def _mostly_satellites(
    features: pd.DataFrame, detected: Bools, detections: Sequence[Detection], fits: Sequence[Fit]
) -> Bools:
    """Rows that more runs removed as a shoulder, isotope or adduct than kept. One slip would else be gap-filled."""
    votes = np.zeros(len(features), int)
    for run, (detection, fit) in enumerate(zip(detections, fits, strict=True)):
        parameters = detection.parameters
        removed = detection.peaks[detection.peaks.step.isin([SHOULDER, ISOTOPE, ADDUCT])]
        if not parameters.paper:
            mz, times = removed.mz.to_numpy() / (1 + 1e-6 * fit.offset_ppm), fit.warp.aligned(removed.rt_s.to_numpy())
            rows = features.mz.to_numpy(), features.rt_s.to_numpy()
            near = np.unique(close_pairs(*rows, mz, times, parameters.match_ppm, parameters.width_s).first)
            votes[near] += ~detected[near, run]
    return votes > detected.sum(axis=1)
