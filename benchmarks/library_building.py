"""How clean, how accurate and how quick the unique ion extractor is, on simulated runs of 124 real spectra."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import best_time, report, spiked_set
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.formats.libraries import read_library
from engine.formats.runs import read_run
from engine.library.building import build_library
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import read_standards
from engine.spectra.comparing import cosine
from engine.spectra.entry import Entry
from engine.tolerance import Tolerance

TOLERANCES = {"tof": Tolerance(10, "mDa"), "orbitrap": Tolerance(2, "mDa")}
AS_PUBLISHED = (
    ExtractionSettings(find_from_ions=False, separate_neighbours=False, signal_to_noise=0),
    CalibrationSettings(calibration_scans=1),
)


def accuracy(built: list[Entry], truth: list[Entry], tolerance: Tolerance) -> tuple[np.ndarray, ...]:
    """Cosines (zero for a standard that was not built), mass errors in mDa of ions above 5%, and time errors in s."""
    by_name = {entry.name: entry for entry in built}
    cosines, masses, times = [], [], []
    for true in truth:
        entry = by_name.get(true.name)
        cosines.append(cosine((true.mz, true.intensity), (entry.mz, entry.intensity), tolerance) if entry else 0.0)
        if entry and entry.rt_s and true.rt_s:
            strong = true.mz[true.intensity > 0.05 * true.intensity.max()]
            masses += list(1000 * np.abs(strong[:, None] - entry.mz).min(axis=1))
            times.append(abs(entry.rt_s - true.rt_s))
    return np.array(cosines), np.array(masses), np.array(times)


def measure(folder: Path, instrument: str) -> list[bool]:
    run, truth = read_run(folder / "standards.cdf"), read_library(folder / "library.msp").entries
    standards = read_standards(folder / "standards.csv")[0]
    built = build_library(run, standards).entries
    cosines, masses, times = accuracy(built, truth, TOLERANCES[instrument])
    # A fresh copy each time, so that indexing and measuring the run are timed too.
    seconds = best_time(lambda: build_library(replace(run), standards))
    plain = accuracy(build_library(run, standards, *AS_PUBLISHED).entries, truth, TOLERANCES[instrument])[0]
    print(f"\n{folder.name}: {len(standards)} standards (simulated)")
    return [
        report("standards built", len(built)),
        report("median cosine against the true spectrum", float(np.median(cosines)), at_least=0.95),
        report("standards with a cosine of 0.9 or more", int(np.sum(cosines >= 0.9))),
        report("  the same with TIC peaks only and no separation", int(np.sum(plain >= 0.9))),
        report("median mass error, ions above 5%", float(np.median(masses)), "mDa", at_most=1),
        report("median error of the apex time", float(np.median(times)), "s"),
        report("time to clean all standards", seconds, "s", at_most=2),
    ]


if __name__ == "__main__":
    goals = [measure(spiked_set(name, seed), name) for name in TOLERANCES for seed in (1, 2, 3)]
    sys.exit(not all(map(all, goals)))
