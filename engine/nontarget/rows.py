"""The aligned table of one polarity: what each row's features say together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.alignment import Alignment, Fit
from engine.nontarget.detection import Detection
from engine.nontarget.marking import ISOTOPE, SHOULDER
from engine.nontarget.pairing import close_pairs


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows by runs. `features` also has `start_s`, `end_s`, `corrected`, and `sd_ppm` where a calibration shows it."""

    features: pd.DataFrame
    area: Floats
    height: Floats
    detected: Bools
    # The apex of each picked peak, after alignment.
    rt_s: Floats
    saturated: Bools
    # Gaps that could not be filled, since another peak lies there.
    hidden: Bools


def _column(found: Sequence[pd.DataFrame], members: Ints, name: str, missing: float | str = np.nan) -> np.ndarray:
    columns = [np.append(run[name].to_numpy(), missing)[members[:, number]] for number, run in enumerate(found)]
    return np.column_stack(columns)


def summarise(detections: Sequence[Detection], alignment: Alignment) -> Rows:
    found, members = [detection.features for detection in detections], alignment.members
    detected, height = members >= 0, _column(found, members, "height", 0.0)

    def aligned(name: str) -> Floats:
        times = _column(found, members, name)
        return np.column_stack([fit.warp.aligned(times[:, run]) for run, fit in enumerate(alignment.fits)])

    # A run without standards, such as a solvent blank, must not pull corrected masses back.
    corrected, mz, sd_ppm = _masses(detections, alignment)
    weight = height * np.where(corrected.any(axis=1, keepdims=True), corrected, detected)
    isotopes, doubles = (
        _column(found, members, "isotope_peaks", 0),
        (_column(found, members, "charge") == 2).sum(axis=1),
    )
    standards = _column(found, members, "standard", "")
    features = pd.DataFrame(
        {
            "mz": (mz * weight).sum(axis=1) / weight.sum(axis=1),
            "sd_ppm": sd_ppm[np.arange(len(members)), weight.argmax(axis=1)],
            **{name: np.nanmedian(aligned(name), axis=1) for name in ("rt_s", "start_s", "end_s")},
            "charge": np.where(2 * doubles > (isotopes > 0).sum(axis=1), 2, 1),
            "isotope_peaks": isotopes.max(axis=1),
            "standard": pd.Series(standards[np.arange(len(members)), (standards != "").argmax(axis=1)], dtype=str),
            "corrected": corrected.any(axis=1),
            "drifts": alignment.drifting,
            "cut_off": _column(found, members, "cut_off", False).any(axis=1),
            "signal_to_noise": _column(found, members, "signal_to_noise")[
                np.arange(len(members)), height.argmax(axis=1)
            ],
        }
    )
    features["satellite"] = _mostly_satellites(features, detected, detections, alignment.fits)
    area, saturated = _column(found, members, "area", 0.0), _column(found, members, "saturated", False)
    return Rows(features, area, height, detected, aligned("rt_s"), saturated, np.zeros_like(detected))


def _masses(detections: Sequence[Detection], alignment: Alignment) -> tuple[Bools, Floats, Floats]:
    """Rows by runs: whether a peak's mass is corrected, that mass, and its standard deviation in ppm."""
    found = []
    for detection, fit in zip(detections, alignment.fits, strict=True):
        peaks, correction = detection.features, detection.correction
        mz, corrected = peaks.mz.to_numpy(), correction.covers(peaks.measured_mz.to_numpy())
        if detection.borrows:
            # The others' correction holds only as far as the features that this run shares with them bear it out.
            mz, corrected = mz / (1 + 1e-6 * fit.offset_ppm), corrected & (not fit.failed)
        sd = np.sqrt(correction.sd_ppm(mz) ** 2 + detection.parameters.mass_counting / peaks.area.to_numpy())
        # Where one ion crowds a trap, which its raised floor shows, space charge shifts the masses of the others.
        sd *= np.maximum(peaks.gain.to_numpy(), 1)
        found.append(pd.DataFrame({"corrected": corrected, "mz": mz, "sd_ppm": sd}))
    corrected, mz, sd = (
        _column(found, alignment.members, *item) for item in (("corrected", False), ("mz", 0.0), ("sd_ppm", np.nan))
    )
    return corrected, mz, sd


def in_run(rows: Rows, chosen: Ints, detection: Detection, fit: Fit) -> pd.DataFrame:
    """Where rows lie in a run's own points, and how high and wide their picked peaks usually are."""
    features, picked = rows.features.iloc[chosen], rows.detected[chosen]
    mz = detection.correction.as_measured(features.mz.to_numpy() * (1 + 1e-6 * fit.offset_ppm))
    times = {name: fit.warp.as_measured(features[name].to_numpy()) for name in ("rt_s", "start_s", "end_s")}
    area, height = (np.where(picked, values[chosen], 0).sum(axis=1) for values in (rows.area, rows.height))
    return pd.DataFrame({"mz": mz, **times, "height": height / picked.sum(axis=1), "width_s": area / height})


def _mostly_satellites(
    features: pd.DataFrame, detected: Bools, detections: Sequence[Detection], fits: Sequence[Fit]
) -> Bools:
    """Rows that more runs removed as a shoulder or isotope peak than kept. One slip would else be gap-filled."""
    votes = np.zeros(len(features), int)
    for run, (detection, fit) in enumerate(zip(detections, fits, strict=True)):
        parameters = detection.parameters
        removed = detection.peaks[detection.peaks.step.isin([SHOULDER, ISOTOPE])]
        if not parameters.paper:
            mz, times = removed.mz.to_numpy() / (1 + 1e-6 * fit.offset_ppm), fit.warp.aligned(removed.rt_s.to_numpy())
            rows = features.mz.to_numpy(), features.rt_s.to_numpy()
            near = np.unique(close_pairs(*rows, mz, times, parameters.match_ppm, parameters.width_s).first)
            votes[near] += ~detected[near, run]
    return votes > detected.sum(axis=1)
