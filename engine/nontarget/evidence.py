"""What extraction keeps besides the table, so that every number and every removal can be traced."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.nontarget.alignment import Alignment
from engine.nontarget.detection import Detection
from engine.nontarget.feature_table import Injection
from engine.nontarget.marking import ADDUCT, LONE, PEAK_STEPS, POINTS, SHOULDER
from engine.nontarget.mass_errors import with_errors_left
from engine.nontarget.patterns import Observed
from engine.nontarget.standards import SPLIT_MZ, InternalStandard
from engine.wording import listed_once

DUPLICATE = "Duplicate rows"


def run_notes(
    injections: Sequence[Injection], detections: Sequence[Detection], standards: Sequence[InternalStandard]
) -> list[str]:
    """The runs' notes, with each wording once."""
    sources: dict[str, list[str]] = {}
    for injection, detection in zip(injections, detections, strict=True):
        for note in detection.notes:
            if not (injection.blank and note.startswith("no features")):
                sources.setdefault(note, []).append(injection.name)
    notes = [f"{listed_once(names)}: {note}" for note, names in sources.items()]
    found = {name for detection in detections for name in detection.standards.standard}
    if missing := [standard.name for standard in standards if standard.name not in found]:
        notes.append(f"Internal standards found in no run: {listed_once(missing, 8)}")
    return notes


def collect(
    injections: Sequence[Injection],
    detections: Sequence[Detection],
    alignments: Sequence[tuple[list[int], Alignment]],
    patterns: Sequence[Observed],
) -> dict[str, pd.DataFrame]:
    """The frames of `FeatureTable.evidence`. Their `injection` is a position in the study's list, or -1."""
    fits = {run: fit for columns, aligned in alignments for run, fit in zip(columns, aligned.fits, strict=True)}
    removed, standards, calibrants, anchors, warps, corrections, runs = [], [], [], [], [], [], []
    for number, detection in enumerate(detections):
        fit, peaks, parameters = fits[number], detection.peaks, detection.parameters
        gone = peaks.loc[peaks.step != "", ["mz", "rt_s", "height", "step", "parent_mz", "form"]]
        removed.append(gone.assign(injection=number, polarity=injections[number].polarity))
        found, ions = detection.standards, detection.calibrants
        standards.append(with_errors_left(found, found.measured_mz, detection).assign(injection=number))
        calibrants.append(with_errors_left(ions, ions.mz, detection).assign(injection=number))
        anchors.append(pd.DataFrame(fit.anchors, columns=["rt_s", "shift_s"]).assign(injection=number))
        warps.append(pd.DataFrame({"rt_s": fit.warp.times_s, "shift_s": fit.warp.shifts_s, "injection": number}))
        corrections.append(_mass_errors(detection, fit.offset_ppm).assign(injection=number))
        measured = {name: getattr(parameters, name) for name in ("floor", "min_height", "width_s", "trace_ppm")}
        runs.append({"peaks": len(peaks), "features": len(peaks) - len(gone), "gap_ppm": parameters.gap_ppm} | measured)
    for columns, aligned in alignments:
        polarity = injections[columns[0]].polarity
        removed.append(aligned.duplicates.assign(step=DUPLICATE, form="", injection=-1, polarity=polarity))
    frames = {
        "removed": removed,
        "standards": standards,
        "calibrants": calibrants,
        "anchors": anchors,
        "warps": warps,
        "corrections": corrections,
    }
    joined = {name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()}
    patterns_frame = pd.concat([observed.to_frame() for observed in patterns], ignore_index=True)
    return joined | {"runs": pd.DataFrame(runs), "steps": _steps(detections), "patterns": patterns_frame}


def _steps(detections: Sequence[Detection]) -> pd.DataFrame:
    """The steps that act on each run's peaks under this preset. The paper's shoulder filter acts before them."""
    parameters = detections[0].parameters
    used = {SHOULDER: not parameters.paper, LONE: parameters.require_isotope, POINTS: parameters.paper}
    used[ADDUCT] = parameters.paper
    return pd.DataFrame({"step": [step for step in PEAK_STEPS if used.get(step, True)]})


def _mass_errors(detection: Detection, offset_ppm: float) -> pd.DataFrame:
    """How far a run's own masses lie from the table's, on a grid to interpolate in."""
    mz = np.sort(np.r_[np.arange(0, 2001, 50.0), SPLIT_MZ - 1e-6])
    return pd.DataFrame({"mz": mz, "error_ppm": detection.correction.error_ppm(mz) + offset_ppm})
