"""Non-target peak picking on every real LC-HRMS set: what only Ionsieve or only pyopenms finds.

With a folder as its argument, it also writes a page of traces for each set: the largest features that only one of the
two finds, and a seeded sample of the cleaned rows. Those pages are what the labels in docs/benchmarks.md rest on.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from plotly.subplots import make_subplots

from benchmarks.common import SHARED, run_peer
from benchmarks.features import BLANKS, PEER_PRELUDE, POOLED, study_of
from engine.formats.runs import read_runs
from engine.nontarget.cleanup import clean
from engine.nontarget.detection import detect
from engine.nontarget.lookup import feature_trace
from engine.nontarget.pairing import close_pairs
from engine.nontarget.settings import CleanupSettings, ExtractionSettings
from engine.tolerance import Tolerance

SETS = {
    "urine": [f"data/lc/urine/{name}.mzML" for name in (*POOLED, *BLANKS)],
    "nucleosides": ["data/lc/nucleosides/run.mzML"],
    "sea water": ["data/lc/dialects/S30657.mzML.gz"],
    "hilic": [f"cases/lc/hilic_{name}.mzML.gz" for name in ("AB", "CD", "EF")],
    "qtof": ["cases/lc/qtof_1.mzXML", "cases/lc/qtof_2.mzXML"],
    "river": ["cases/lc/river_1.mzXML", "cases/lc/river_2.mzXML"],
    "waters": ["cases/lc/waters_sharp_peaks.mzxml"],
}
LARGEST, SAMPLED, SEED = 10, 50, 0

# It is given our centroids, and the noise level, peak width and mass tolerance that we measured on them.
PYOPENMS = (
    PEER_PRELUDE
    + """
given, run = np.load(sys.argv[1]), oms.MSExperiment()
noise, width, ppm = map(float, given["settings"])
mz, intensity, offsets = given["mz"], given["intensity"], given["offsets"]
for time_s, first, stop in zip(given["times_s"], offsets, offsets[1:]):
    scan = oms.MSSpectrum()
    scan.setRT(float(time_s))
    scan.setMSLevel(1)
    scan.set_peaks((mz[first:stop], intensity[first:stop]))
    run.addSpectrum(scan)

limits = {"mass_error_ppm": ppm, "noise_threshold_int": noise, "min_trace_length": width}
traces = configured(oms.MassTraceDetection(), **limits).run(run, 0)
peaks = configured(oms.ElutionPeakDetection(), chrom_fwhm=width, width_filtering="off").detectPeaks(traces)
print("RESULT" + json.dumps([(p.getCentroidMZ(), p.getCentroidRT(), p.getMaxIntensity(False)) for p in peaks]))
"""
)


def runs_of(name):
    return [run for path in SETS[name] for run in read_runs(SHARED / path)]


def only_one_finds(run):
    """Our peaks and theirs before isotopes are grouped, highest first, with whether the other has each."""
    detection = detect(run, ExtractionSettings())
    ours, chosen = detection.peaks.assign(mz=detection.peaks.measured_mz), detection.parameters
    ppm = float(np.clip(chosen.trace_ppm, 10, 25))
    with tempfile.TemporaryDirectory() as folder:
        arrays = {name: getattr(run, name) for name in ("times_s", "offsets", "mz", "intensity")}
        np.savez(Path(folder) / "run.npz", settings=[chosen.floor, chosen.width_s, ppm], **arrays)
        printed = run_peer("pyopenms", PYOPENMS, Path(folder) / "run.npz")
    theirs = pd.DataFrame(json.loads(printed.split("RESULT")[1].splitlines()[0]), columns=["mz", "rt_s", "height"])
    reach = np.maximum(chosen.width_s, ours.area / ours.height).to_numpy()
    pairs = close_pairs(*(side[name].to_numpy() for side in (ours, theirs) for name in ("mz", "rt_s")), ppm, reach)
    sides = ours.assign(both=ours.index.isin(pairs.first)), theirs.assign(both=theirs.index.isin(pairs.second))
    return *(side.sort_values("height", ascending=False) for side in sides), chosen.width_s, ppm


def panels_of(name):
    """Titles, each with its traces and the time that is meant. The first run of a set stands for it."""
    runs, panels = runs_of(name), []
    ours, theirs, width_s, ppm = only_one_finds(runs[0])
    for label, found in (("Ionsieve", ours), ("pyopenms", theirs)):
        alone = found[~found.both]
        print(f"{name}: {label} has {len(found)} peaks, {len(alone)} of them alone")
        for peak in alone.head(LARGEST).itertuples():
            near = np.abs(runs[0].times_s - peak.rt_s) <= 12 * width_s
            trace = runs[0].times_s[near], runs[0].traces(np.array([peak.mz]), Tolerance(ppm, "ppm"))[0][near]
            panels.append((f"{label} only: {peak.mz:.4f}", [trace], peak.rt_s))
    study = study_of(runs)
    kept = np.flatnonzero(clean(study, CleanupSettings()).kept)
    print(f"{name}: {len(kept)} cleaned rows")
    for row in np.sort(np.random.default_rng(SEED).choice(kept, min(SAMPLED, len(kept)), replace=False)):
        feature = study.features.iloc[row]
        shown = [at for at, item in enumerate(study.injections) if item.polarity == feature.polarity and not item.blank]
        panels.append(
            (f"Cleaned: {feature.mz:.4f}", [feature_trace(study, row, at, runs[at]) for at in shown], feature.rt_s)
        )
    return panels


def write_page(panels, path, columns=7):
    rows = -(-len(panels) // columns)
    figure = make_subplots(rows, columns, subplot_titles=[title for title, _, _ in panels], vertical_spacing=0.3 / rows)
    for number, (_, traces, time_s) in enumerate(panels):
        place = {"row": number // columns + 1, "col": number % columns + 1}
        for times, values in traces:
            figure.add_scatter(x=times - time_s, y=values, mode="lines", line_width=1, showlegend=False, **place)
    figure.update_annotations(font_size=11).update_layout(height=170 * rows).write_html(
        path, include_plotlyjs="directory"
    )


def main():
    for name in SETS:
        panels = panels_of(name)
        if len(sys.argv) > 1:
            write_page(panels, Path(sys.argv[1]) / f"{name}.html")


if __name__ == "__main__":
    main()
