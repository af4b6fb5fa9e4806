"""Non-target LC-HRMS: what is found in the public and in simulated runs, and how fast, beside pyopenms."""

import json
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import best_time, public_data, report, run_peer
from engine.chemistry import PROTON_MASS, composition, monoisotopic_mass
from engine.demo import wastewater
from engine.formats.file_names import stem
from engine.formats.runs import read_run
from engine.nontarget.assignment import Ions, assign_formulas
from engine.nontarget.detection import detect
from engine.nontarget.extraction import Detected, build_feature_table
from engine.nontarget.feature_table import Injection
from engine.nontarget.pairing import close_pairs, one_to_one
from engine.nontarget.patterns import Observed
from engine.nontarget.settings import ExtractionSettings, FormulaSettings
from engine.nontarget.standards import InternalStandard

POOLED, BLANKS = ("QC1_001", "QC1_002", "QC1_003"), ("Blanc04", "Blanc08")

# Added to the urine runs' own error: ppm at m/z 200, and ppm per 100 Da.
SHIFTS = [(0, 0), (4, 0), (-4, 0), (8, 0), (-8, 0), (8, -2), (-8, 2), (-4, -1)]

PEER_PRELUDE = """
import json, sys, time
import numpy as np
import pyopenms as oms

def configured(tool, **values):
    parameters = tool.getDefaults()
    for name, value in values.items():
        parameters.setValue(name, value)
    tool.setParameters(parameters)
    return tool
"""
PYOPENMS = (
    PEER_PRELUDE
    + """
def features(path, noise, length, width):
    run, found = oms.MSExperiment(), oms.FeatureMap()
    oms.MzMLFile().load(path, run)
    run.sortSpectra(True)
    limits = {"mass_error_ppm": 10.0, "noise_threshold_int": noise, "min_trace_length": length}
    traces = configured(oms.MassTraceDetection(), **limits).run(run, 0)
    peaks = configured(oms.ElutionPeakDetection(), chrom_fwhm=width, width_filtering="off").detectPeaks(traces)
    lenient = {"isotope_filtering_model": "none", "remove_single_traces": "false"}
    grouping = configured(oms.FeatureFindingMetabo(), chrom_fwhm=width, **lenient)
    grouping.run(peaks, found)
    return [(feature.getMZ(), feature.getRT()) for feature in found]

results = []
for setting in json.loads(sys.argv[1]):
    found, clocks = [], []
    for repeat in range(int(sys.argv[2])):
        start = time.perf_counter(), time.process_time()
        found = [features(path, *setting) for path in sys.argv[3:]]
        clocks.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    results.append({"setting": setting, "features": found, "seconds": [min(column) for column in zip(*clocks)]})
print("RESULT" + json.dumps(results))
"""
)
# Noise level, least trace length in s and peak width in s. The most repeatable that finds 49 knowns is timed.
PEER_SETTINGS = [(noise, length, 4.0) for noise in (3e3, 7e3, 1.2e4) for length in (1.0, 2.0, 3.0)]


def matches(mz, rt_s, other_mz, other_rt_s, ppm, window_s):
    pairs = close_pairs(*map(np.asarray, (mz, rt_s, other_mz, other_rt_s)), ppm, window_s)
    return one_to_one(pairs, np.abs(pairs.seconds))


def known_in(known, mz, rt_s):
    return matches(known.listed_mz, 60 * known.listed_rt_min, mz, rt_s, 10, 9)


def shares_in_all(lists):
    """For each run's (m/z, time) rows, the share that both other runs have within 10 ppm and 4 s."""
    shares = []
    for own in lists:
        found = [set(matches(*own.T, *other.T, 10, 4).first) for other in lists]
        shares.append(100 * len(set.intersection(*found)) / len(own))
    return shares


def study_of(runs, settings=None, formulas=None, standards=()):
    settings = settings or ExtractionSettings()
    detected = []
    for run in runs:
        injection = Injection(stem(run.name), "all", stem(run.name) in BLANKS, run.polarity)
        detected.append(
            Detected(injection, detect(run, settings, standards, formulas), partial(lambda kept: kept, run))
        )
    return build_feature_table(detected, settings, formulas or FormulaSettings(), standards)


def same_formula(one, other):
    return bool(one) and isinstance(other, str) and set(composition(one)) == set(composition(other))


def shifted(run, offset_ppm, slope):
    return run.changed(mz=run.mz * (1 + 1e-6 * (offset_ppm + slope * (run.mz - 200) / 100)))


def knowns_and_formulas(known, found):
    pairs = known_in(known, found.mz, found.rt_s)
    return len(pairs), sum(map(same_formula, found.formula.iloc[pairs.second], known.formula.iloc[pairs.first]))


def mass_shifts(paths, known):
    runs, met = [read_run(path) for path in paths], []
    for offset, slope in SHIFTS:
        found, right = knowns_and_formulas(known, study_of([shifted(run, offset, slope) for run in runs]).features)
        label = f"{offset:+} ppm and {slope:+} ppm per 100 Da"
        met += [
            report(f"{label}: knowns, of 52", found, at_least=50),
            report(f"{label}: formulas, of 39", right, at_least=36),
        ]
    return all(met)


def urine(paths, known):
    runs = [read_run(path) for path in paths]
    study, met = study_of(runs), []
    features = study.features
    for column, name in enumerate(POOLED):
        own = features[study.detected[:, column]]
        met.append(report(f"{name}: known compounds, of 52", len(known_in(known, own.mz, own.rt_s)), at_least=50))
        share = 100 * study.detected[study.detected[:, column], :3].all(axis=1).mean()
        met.append(report(f"{name}: of {len(own)} features, detected in all three", share, "%", at_least=80))
    pooled = study.detected[:, :3]
    report(
        "Of the rows detected in any pooled run, detected in all", 100 * pooled.all(1).sum() / pooled.any(1).sum(), "%"
    )
    lists = [detect(run, ExtractionSettings()).features[["mz", "rt_s"]].to_numpy() for run in runs[:3]]
    report("In all three, matched as for pyopenms: mean of the runs", np.mean(shares_in_all(lists)), "%")
    for ranking in ("extended", "paper"):
        found = study_of(runs, formulas=FormulaSettings(ranking=ranking)).features
        right, total = knowns_and_formulas(known, found)[1], known.formula.notna().sum()
        met.append(
            report(f"Known formulas first, {ranking} rule ({right} of {total})", 100 * right / total, "%", at_least=85)
        )

    with_formula = known.dropna(subset="formula").sort_values("theor_mz")
    calibrants, others = with_formula.iloc[::2], with_formula.iloc[1::2]
    standards = [InternalStandard(row.name, 60 * row.listed_rt_min, mz=row.theor_mz) for row in calibrants.itertuples()]
    for label, found in {
        "before": study_of(runs, ExtractionSettings(calibrate=False)).features,
        "after automatic": features,
        "after the standards'": study_of(runs, standards=standards).features,
    }.items():
        pairs = known_in(others, found.mz, found.rt_s)
        error = np.median(1e6 * (found.mz.to_numpy()[pairs.second] / others.theor_mz.to_numpy()[pairs.first] - 1))
        goal = {"at_least": -1, "at_most": 1} if label != "before" else {}
        met.append(report(f"Median error of the other half {label} correction", error, "ppm", **goal))
    return all(met)


def nucleosides():
    known = pd.read_csv(public_data("lc/nucleosides/compounds.tsv"), sep="\t")
    found = study_of([read_run(public_data("lc/nucleosides/run.mzML"))]).features
    mz = [monoisotopic_mass(formula) + PROTON_MASS for formula in known.SumFormula]
    pairs = matches(mz, known.RetentionTime, found.mz, found.rt_s, 5, 6)
    right = sum(map(same_formula, found.formula.iloc[pairs.second], known.SumFormula.iloc[pairs.first]))
    return report("Nucleosides found with the right formula first, of 6", right, at_least=6)


def against_pyopenms(paths, known):
    def peer(settings, repeats):
        return json.loads(
            run_peer("pyopenms", PYOPENMS, json.dumps(settings), repeats, *paths).split("RESULT")[1].splitlines()[0]
        )

    def counts(result):
        return [len(known_in(known, *np.array(found).T)) for found in result["features"]]

    def agreement(result):
        return np.mean(shares_in_all([np.array(found) for found in result["features"]]))

    results = peer(PEER_SETTINGS, 1)
    for result in results:
        label = f"pyopenms {result['setting']}: knowns {counts(result)}, {len(result['features'][0])} features"
        report(label, agreement(result), "% in all three")
    best = max(results, key=lambda result: (min(*counts(result), 49), agreement(result)))

    def ours():
        return [detect(read_run(path), ExtractionSettings()) for path in paths]

    # In turns, since the machine's speed changes from one minute to the next.
    turns = [
        np.divide(peer([best["setting"]], 2)[0]["seconds"], (best_time(ours, 2), best_time(ours, 2, time.process_time)))
        for _ in range(7)
    ]
    wall, processor = np.median(turns, axis=0)
    reading = best_time(lambda: [read_run(path) for path in paths], 3, time.process_time)
    report(
        "Share of our processor time that reads the files", 100 * reading / best_time(ours, 3, time.process_time), "%"
    )
    report("Raw files to features: pyopenms' processor time over ours", processor, "×")
    return report("Raw files to features: pyopenms' time over ours", wall, "×", at_least=3)


def formula_speed():
    """Masses spread evenly up to the limit, and no isotope pattern to rule candidates out: the slowest case."""
    mz = np.random.default_rng(0).uniform(100, 1000, 10_000)
    ions = Ions(mz, np.full(len(mz), "[M+H]+"), Observed.nothing(len(mz)), np.full(len(mz), np.nan), mz > 0)
    work = partial(assign_formulas, ions, FormulaSettings())
    return report("Formulas for 10,000 masses from 100 to 1000", best_time(work, 2), "s", at_most=10)


def scaling(paths):
    """From files on disk, with the urine runs taken in turn under new names."""

    def batch(count):
        return study_of([read_run(paths[number % len(paths)]).changed(name=f"run{number}") for number in range(count)])

    few, many = (best_time(partial(batch, count), 2, time.process_time) for count in (5, 50))
    met = report("Processor time of 50 files over that of 5", many / few, "×", at_most=11)
    areas = [np.sort(study.area[study.detected[:, 0], 0]) for study in (batch(1), batch(5), batch(50))]
    differing = sum(not np.array_equal(areas[0], other) for other in areas[1:])
    return report("Batches, of 5 and 50, in which a run's features differ from its own", differing, at_most=0) and met


def simulated():
    """Other peak widths, scan rates and noise than the public runs have."""
    variants = {
        "QTOF": {},
        "1.5 s peaks at 5 Hz": {"fwhm_s": 1.5, "hertz": 5},
        "20 s peaks": {"fwhm_s": 20, "end_s": 1500, "hertz": 1},
        "3 scans a peak": {"hertz": 0.7},
        "dense noise": {"stray_ions_per_scan": 2500},
        "15% flicker, 4 ppm": {"flicker": 0.15, "scatter_ppm": 4},
    }
    substances = wastewater.organic_matter(600, seed=5)
    for label, changes in variants.items():
        instrument = replace(wastewater.QTOF, **changes)
        runs = [
            wastewater.simulate_injection(f"r{n}", [*substances, *wastewater.LABELLED], "negative", instrument, n)
            for n in range(3)
        ]
        study = study_of(runs, standards=wastewater.internal_standards(instrument))
        found = study.features[(study.features.standard == "") & ~study.features.satellite]
        found = found[found.adduct == "[M-H]-"]
        truth = [item for item in substances if "-" in item.modes]
        mz = [monoisotopic_mass(item.formula) - PROTON_MASS for item in truth]
        pairs = matches(mz, [item.rt_s(instrument) for item in truth], found.mz, found.rt_s, 15, 3 * instrument.fwhm_s)
        right = sum(
            same_formula(found.formula.iloc[b], truth[a].formula)
            for a, b in zip(pairs.first, pairs.second, strict=True)
        )
        shares = len(pairs) / len(truth), 1 - len(pairs) / len(found), right / len(pairs)
        print(
            f"Simulated, {label}: " + "{:.1%} found, {:.1%} of features false, {:.1%} of formulas right".format(*shares)
        )


def main():
    paths = [public_data(f"lc/urine/{name}.mzML") for name in (*POOLED, *BLANKS)]
    known = pd.read_csv(public_data("lc/urine/known_compounds.csv"))
    met = [
        urine(paths, known),
        mass_shifts(paths, known),
        nucleosides(),
        against_pyopenms(paths[:3], known),
        formula_speed(),
        scaling(paths),
    ]
    simulated()
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
