"""How clean, how accurate and how quick the unique ion extractor is, on simulated runs of 124 real spectra."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import best_time, report, spiked_set
from benchmarks.screening import report_scores, score, search
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.formats.libraries import read_library
from engine.formats.runs import read_run
from engine.library.building import build_library
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import read_standards
from engine.screening.settings import ScreenSettings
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


def crowded(seeds: range) -> bool:
    """The same standards in a third of the time: most of them overlap, and many pairs lie within 0.4 s."""
    scores: dict[str, list[dict[str, int]]] = {}
    clean: dict[str, list[int]] = {}
    for seed in seeds:
        folder = spiked_set("tof", seed, minutes=10)
        run, truth = read_run(folder / "standards.cdf"), read_library(folder / "library.msp").entries
        standards, by_shape = read_standards(folder / "standards.csv")[0], ExtractionSettings(part_by_formula=False)
        libraries = {"built": build_library(run, standards).entries, "true spectra": truth}
        libraries["built without parting by formula"] = build_library(run, standards, by_shape).entries
        for label, entries in libraries.items():
            hits = search(folder, entries, ScreenSettings(tolerance=TOLERANCES["tof"]))
            scores.setdefault(label, []).append(score(folder, hits))
            clean.setdefault(label, []).append(int(np.sum(accuracy(entries, truth, TOLERANCES["tof"])[0] >= 0.9)))
    print(f"\nCrowded TOF sets (simulated), spectra with a cosine of 0.9 or more: {clean}")
    goals = {"built": (85.0, 3.0)}
    met = [report_scores(label, own, *goals.get(label, (None, None))) for label, own in scores.items()]
    return all(met)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["spectra", "crowded"]
    goals = [measure(spiked_set(name, seed), name) for name in TOLERANCES for seed in (1, 2, 3) if "spectra" in parts]
    sys.exit(not all([*map(all, goals), "crowded" not in parts or crowded(range(1, 6))]))
