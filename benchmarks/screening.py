"""How well and how quickly screening works, on simulated runs with real accurate-mass spectra.

python -m benchmarks.screening [targets] [suspects] [speed] [click]
"""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from benchmarks.common import SHARED, best_time, public_data, report, spiked_set
from engine.formats.libraries import read_library
from engine.formats.runs import read_run, write_andi
from engine.formats.tables import write_table
from engine.library.building import build_library
from engine.library.standards import read_standards
from engine.retention.expectation import Mode
from engine.screening.search import screen
from engine.screening.settings import Rule, ScreenSettings
from engine.screening.table import hits_table
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.tolerance import UNIT

TOLERANCES = {"tof": "10mDa", "orbitrap": "2mDa"}
ENTRIES = 1550


def search(folder: Path, entries: Sequence[Entry], settings: ScreenSettings) -> pd.DataFrame:
    runs = (read_run(folder / name) for name in ("sample.cdf", "matrix.cdf"))
    return hits_table([screen(run, entries, settings) for run in runs], settings.mode)


def score(folder: Path, hits: pd.DataFrame) -> dict[str, int]:
    """By the scorer that comes with the sets."""
    with tempfile.TemporaryDirectory() as scratch:
        write_table(hits, Path(scratch, "hits.csv"))
        command = [
            sys.executable,
            str(SHARED / "tools" / "score_screen.py"),
            str(folder),
            str(Path(scratch, "hits.csv")),
        ]
        words = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    return dict(zip(words[::2], map(int, words[1::2]), strict=True))


def report_scores(label: str, scores: Sequence[dict[str, int]], found: float | None, false: float | None) -> bool:
    """The worst set's figures, after each set's counts."""
    table = pd.DataFrame(scores)
    counts = "; ".join(f"{name} {table[name].tolist()}" for name in ("found", "false_in_sample", "false_in_matrix"))
    print(f"\n{label}, of {table.present[0]} present: {counts}")
    absent = table.targets - table.present
    return all(
        [
            report("  found, worst set", 100 * (table.found / table.present).min(), "%", at_least=found),
            report("  false in sample, worst set", 100 * (table.false_in_sample / absent).max(), "%", at_most=false),
            report(
                "  false in matrix, worst set", 100 * (table.false_in_matrix / table.targets).max(), "%", at_most=false
            ),
        ]
    )


def at_unit_mass(entry: Entry) -> Entry:
    mz, intensity = merge_ions(entry.mz, entry.intensity, UNIT)
    return replace(entry, mz=mz, intensity=intensity)


def targets() -> bool:
    met = []
    for instrument, tolerance in TOLERANCES.items():
        cases: dict[str, list[dict[str, int]]] = {}
        for seed in (1, 2, 3):
            folder = spiked_set(instrument, seed)
            true = read_library(folder / "library.msp").entries
            built = build_library(
                read_run(folder / "standards.cdf"), read_standards(folder / "standards.csv")[0]
            ).entries
            searches = {rule.value: (true, rule) for rule in Rule}
            searches["coelution, built library"] = built, Rule.COELUTION
            searches["coelution, unit-mass library"] = [at_unit_mass(entry) for entry in true], Rule.COELUTION
            for label, (entries, rule) in searches.items():
                hits = search(folder, entries, ScreenSettings(rule=rule, tolerance=tolerance))
                cases.setdefault(label, []).append(score(folder, hits))
        goals = {"coelution": (95, 2), "coelution, built library": (90, None)}
        for label, scores in cases.items():
            met.append(report_scores(f"{instrument} targets, {label}", scores, *goals.get(label, (None, None))))
    return all(met)


def suspects() -> bool:
    met = []
    for instrument, tolerance in TOLERANCES.items():
        scores, confident = [], []
        for seed in range(1, 11):
            folder = spiked_set(instrument, seed)
            settings = ScreenSettings(mode=Mode.SUSPECT, tolerance=tolerance, rt_window_s=30)
            hits = search(folder, read_library(folder / "library.msp").entries, settings)
            scores.append(score(folder, hits))
            confident.append(score(folder, hits[hits.q_value <= 0.05]))
        met.append(report_scores(f"{instrument} suspects at ±30 s, ten seeds", scores, 90, 5))
        total = pd.DataFrame(confident).sum()
        false = total.false_in_sample + total.false_in_matrix
        label = f"  false share at q <= 0.05 ({false} of {false + total.found})"
        met.append(report(label, false / (false + total.found), at_most=0.08))
    return all(met)


def large_libraries(folder: Path) -> dict[str, list[Entry]]:
    """The set's own entries, filled up with others at seeded random times."""
    own, rng = read_library(folder / "library.msp").entries, np.random.default_rng(1)
    accurate = [
        e for name in ("nilu", "mssj") for e in read_library(public_data(f"libraries/massbank_{name}.msp")).entries
    ]
    pools = {"accurate-mass": accurate, "unit-mass": read_library(public_data("libraries/massbank_all_ei.msp")).entries}
    extra = ENTRIES - len(own)
    return {
        name: [
            *own,
            *(
                replace(pool[n], rt_s=t)
                for n, t in zip(rng.integers(len(pool), size=extra), rng.uniform(240, 1920, extra), strict=True)
            ),
        ]
        for name, pool in pools.items()
    }


def speed() -> bool:
    folder = spiked_set()
    path, settings, libraries = folder / "sample.cdf", ScreenSettings(tolerance="10mDa"), large_libraries(folder)

    def read_and_sort() -> int:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            masses, intensities = file["mass_values"][:], file["intensity_values"][:]
        np.argsort(masses)
        return masses.nbytes + intensities.nbytes

    baseline, met = best_time(read_and_sort, 5), []
    report("baseline: read the arrays and argsort the masses", baseline, "s")
    for name, entries in libraries.items():
        for mode, goal in ((Mode.TARGET, 3), (Mode.SUSPECT, 10)):
            chosen = replace(settings, mode=mode)
            seconds = best_time(lambda entries=entries, chosen=chosen: screen(read_run(path), entries, chosen), 4)
            label = f"open and screen {ENTRIES:,} {name} {mode.value}s ({seconds:.2f} s)"
            met.append(report(label, seconds / baseline, "×", at_most=goal))

    entries, run = libraries["accurate-mass"], read_run(path)
    with tempfile.TemporaryDirectory() as scratch:
        # The same run ten times over, with the compounds spread along it.
        length, long_path = run.scans * run.scan_interval_s, Path(scratch, "long.cdf")
        times = np.concatenate([run.times_s + n * length for n in range(10)])
        offsets = np.r_[0, np.cumsum(np.tile(np.diff(run.offsets), 10))]
        write_andi(
            replace(run, times_s=times, offsets=offsets, mz=np.tile(run.mz, 10), intensity=np.tile(run.intensity, 10)),
            long_path,
        )
        spread = [replace(entry, rt_s=(entry.rt_s or 0) + length * (n % 10)) for n, entry in enumerate(entries)]
        short = best_time(lambda: screen(read_run(path), entries, settings))
        long = best_time(lambda: screen(read_run(long_path), spread, settings))
        met.append(report("time for ten times the points", long / short, "×", at_most=12))
        for label, file, library, size in (("", path, entries, 1), (", ten times the points", long_path, spread, 10)):
            tracemalloc.start()
            screen(read_run(file), library, settings)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            met.append(
                report(f"peak memory over the arrays' size{label}", peak / (size * read_and_sort()), "×", at_most=5)
            )
    return all(met)


def click() -> bool:
    """From a click on the map until the evidence is drawn, in Chromium."""
    from benchmarks.browser import dashboard
    from engine.tasks.screening import Method, screening_work
    from engine.workspace.work import perform
    from tests.browser.helpers import settle, visit

    folder = spiked_set()
    with dashboard() as (page, server):
        workspace = server.workspace
        runs = [
            workspace.runs.import_file(folder / name, simulated=True).runs[0].id
            for name in ("sample.cdf", "matrix.cdf")
        ]
        library = workspace.libraries.create("Spiked", large_libraries(folder)["accurate-mass"], simulated=True)
        perform(workspace, screening_work(workspace, runs, library.id, Method.from_record({})))
        visit(page, server, "/screening")
        script = """() => new Promise((done) => {
            const start = performance.now();
            const plot = document.querySelector("#screening-traces .js-plotly-plot");
            plot.once("plotly_afterplot", () => done(performance.now() - start));
            const chosen = document.querySelector("#screening-table .ag-center-cols-container .chosen-row");
            const next = Number(chosen.getAttribute("row-index")) + 1;
            document.querySelector(`#screening-table .ag-center-cols-container [row-index="${next}"]`).click();
        })"""
        times = []
        for _ in range(22):
            settle(page)
            times.append(page.evaluate(script))
    report("evidence after a click, slowest of 20", max(times[2:]), "ms")
    return report("evidence after a click, median of 20", float(np.median(times[2:])), "ms", at_most=300)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (targets, suspects, speed, click)}
    sys.exit(not all([parts[name]() for name in sys.argv[1:] or parts]))  # noqa: C419 - every part has to run
