"""Aligning components over runs: a real batch, and simulated samples with a known answer."""

import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import SHARED, public_data, report
from engine.alignment.aligning import align
from engine.alignment.cells import fill_gaps
from engine.alignment.components import RunComponents
from engine.alignment.tables import AlignedTables, aligned_tables
from engine.deconvolution.identification import deconvolve
from engine.formats.runs import read_run
from engine.spectra.comparing import cosine
from engine.spectra.run import Run
from engine.tolerance import Tolerance

RUNS, MINUTES = 6, 15


def aligned(runs: Sequence[Run], blanks: Sequence[str] = ()) -> AlignedTables:
    start = time.process_time()
    found = [replace(RunComponents.of(deconvolve(run)), blank=run.name in blanks) for run in runs]
    middle, alignment = time.process_time(), align(found)
    pairs = zip(runs, alignment.gaps, strict=True)
    filled = [fill_gaps(run, list(gaps.values()), alignment.components.tolerance) for run, gaps in pairs]
    tables = aligned_tables(alignment, filled)
    report("CPU time to align, over that to deconvolve", (time.process_time() - middle) / (middle - start), "times")
    return tables


def etizolam() -> bool:
    folder = public_data("gc/etizolam")
    published = pd.read_csv(folder / "published_results.csv").set_index("run")
    print(f"\ngc/etizolam: {len(published)} real runs, no library")
    blanks = published.index[published.type == "Blank"].tolist()
    table = aligned([read_run(folder / name) for name in published.index], blanks).table
    analyte, standard = (table[table.mz == mz][published.index] for mz in (342, 140))
    areas = analyte.iloc[0].astype(float)
    return all(
        [
            report("rows", len(table)),
            report("rows for etizolam", len(analyte), at_least=1, at_most=1),
            report("rows for its internal standard", len(standard), at_least=1, at_most=1),
            report("runs with the internal standard", int(standard.iloc[0].notna().sum()), at_least=len(published)),
            report("runs with etizolam", int(areas.notna().sum())),
            report(
                "  that differ from the published in this",
                int((areas.isna() != published.analyte_area.isna()).sum()),
                at_most=0,
            ),
            report("correlation with the published areas", areas.corr(published.analyte_area), at_least=0.99),
        ]
    )


def simulated(seed: int, with_matrix: bool) -> None:
    """Each compound is in a run at random, over 3.5 decades of height. Runs drift by up to 12 s."""
    sys.path.insert(0, str(SHARED / "tools"))
    tool, rng = import_module("spike_runs"), np.random.default_rng(seed)
    targets = [item for item in tool.read_msp(public_data("libraries/massbank_nilu.msp")) if item.retention_index > 0]
    times = np.linspace(220, 140 + 60 * MINUTES, len(targets))[
        np.argsort(np.argsort([item.retention_index for item in targets]))
    ]
    heights = 10 ** rng.uniform(1, 4.5, (RUNS, len(targets))) * (rng.random((RUNS, len(targets))) < 0.7)
    runs, drifts = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for number, own in enumerate(heights):
            run, (shift, bend) = tool.Run(tool.INSTRUMENTS["tof"], MINUTES, rng), rng.uniform(-6, 6, 2)
            others = rng.uniform(200, 160 + 60 * MINUTES, 20 * MINUTES * with_matrix)
            for at in others:
                run.add_peak(*tool.hydrocarbon(rng, int(rng.integers(12, 30))), at, 10 ** rng.uniform(2, 4.5))
            drifts.append(shift + bend * np.sin(times / 400) + rng.normal(0, 0.2, len(times)))
            for item, at, height in zip(targets, times + drifts[-1], own, strict=True):
                if height:
                    run.add_peak(item.mz, item.abundance, at, height)
            run.write(path := Path(scratch, f"{number}.cdf"))
            runs.append(read_run(path))
    print(f"\n{RUNS} simulated TOF runs of {len(targets)} compounds, seed {seed}" + ", with hydrocarbons" * with_matrix)
    tables = aligned(runs)
    found, apexes = (tables.cells[name].to_numpy().reshape(-1, RUNS) for name in ("found", "rt_min"))
    rows, cells = [], []
    for number, item in enumerate(targets):
        due = (times + np.array(drifts))[:, number]
        near = np.flatnonzero(np.median(np.abs(60 * apexes - due), axis=1) < 1.5)
        spectra = {row: (tables.entries[row].mz, tables.entries[row].intensity) for row in near}
        own = [row for row in near if cosine(spectra[row], (item.mz, item.abundance), Tolerance(10, "mDa")) > 0.7]
        if np.count_nonzero(heights[:, number] >= 300) >= 2:
            rows.append(len(own))
        cells += [(heights[run, number], found[own[0], run]) for run in range(RUNS) if len(own) == 1]
    height, how = (np.array(column) for column in zip(*cells, strict=True))
    measured = np.isin(how, ["component", "measured again", "one ion"])
    print(f"{len(rows)} compounds reach 300 counts in two runs")
    for label, count in ("one row", 1), ("no row", 0), ("two rows", 2):
        report(f"  with {label}", rows.count(count))
    report("cells of compounds that are there, with an area", 100 * measured[height > 0].mean(), "%")
    report("  as components alone", 100 * np.mean(how[height > 0] == "component"), "%")
    report(f"cells of absent compounds with an area, of {np.sum(height == 0)}", int(measured[height == 0].sum()))


if __name__ == "__main__":
    met = etizolam()
    for seed in map(int, sys.argv[1:] or (1, 2, 3)):
        for with_matrix in False, True:
            simulated(seed, with_matrix)
    sys.exit(not met)
