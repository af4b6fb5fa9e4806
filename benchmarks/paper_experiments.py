"""The experiments of Samanipour et al. 2016, sections 4.3 to 4.5, repeated on the simulated demo.

They have no goal: the simulator is not fitted to the paper, whose figures come from real produced water.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from engine.binning.bins import Bins
from engine.binning.places import find_places
from engine.binning.settings import PAPER_WIDTHS_DA, OddsSettings, PlaceSettings
from engine.binning.sweep import summarise, sweep
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.progress import silent
from engine.retention.settings import ValidationSettings
from engine.screening.samples import calibrated
from engine.screening.settings import Rule, ScreenSettings
from engine.screening.validation import validate
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tasks.demo_study import add_study
from engine.tasks.mass_accuracy import study_work
from engine.workspace import Workspace
from engine.workspace.work import perform

PAPER_COMPOUNDS = ("Dodecane", "Heneicosane", "Hexacosane", "4-Ethylphenol", "2,4,6-Trimethylphenol")
PAPER_CONTRAST = ("none", "2", "6", "signal lost")


def line(label: str, *cells: object) -> None:
    print(f"{label:<58}" + "".join(f"{cell!s:>16}" for cell in cells), flush=True)


def agreement(samples: Sequence[Run], entries: Sequence[Entry]) -> None:
    print("\nSuspect against target screening: 18 random targets, 10 rounds, 3 extracts")
    line("", "on presence", "on the peak", "comparisons")
    line("paper (its own rule, +-30 s)", "100%", "", 900)
    for rule, window_s, per_class in (
        (Rule.PAPER, 30, False),
        (Rule.COELUTION, 30, False),
        (Rule.COELUTION, None, True),
    ):
        search = ScreenSettings(rule=rule, rt_window_s=window_s)
        result = validate(samples, entries, ValidationSettings(), search, per_class)
        window = f"+-{window_s} s" if window_s else "prediction interval"
        label = f"{rule} rule, {window}{', a line per class' * per_class}"
        line(label, f"{result.agreement_on_presence:.1%}", f"{result.agreement:.1%}", len(result.comparisons))
        for note in result.notes:
            print(f"  {note}")


def contrast(title: str, run: Run, entries: Sequence[Entry]) -> None:
    places = find_places(run, entries, PlaceSettings())
    table = sweep(run, entries, places, [Bins(width) for width in PAPER_WIDTHS_DA])
    print(f"\nContrast in the total extract, {title} (* not detected)")
    line("", *(f"{width:g} Da" for width in PAPER_WIDTHS_DA))
    line("paper, heneicosane", *PAPER_CONTRAST)
    for name in PAPER_COMPOUNDS:
        own = table[table["name"] == name]
        line(name, *(f"{row.contrast:.1f}{' ' if row.verdict == 'detected' else '*'}" for row in own.itertuples()))
    summary = summarise(table)
    line("median of the compounds that screening finds", *(f"{value:.1f} " for value in summary["median_contrast"]))
    line(f"detected, of those {summary['found_by_screening'].iloc[0]}", *summary["detected"])
    apexes = table[table["screening_verdict"] == "detected"].pivot(index="name", columns="width", values="similarity")
    kept = apexes.div(apexes[1.0], axis=0).median()
    line("apex against that at 1 Da, median", *(f"{kept[width]:.0%}" for width in PAPER_WIDTHS_DA))


def false_positives(workspace: Workspace, run_id: int, blank_id: int, library_id: int, scans: int) -> None:
    work = study_work(workspace, run_id, library_id, blank_id, OddsSettings(scans=scans))
    result = perform(workspace, work)["result"]
    rates, odds = workspace.results.frame(result, "rates"), workspace.results.frame(result, "odds")
    print(f"\nFalse positives in {scans} analyte-free scans of each run: compounds at risk (share of scans)")
    line("", "total extract", "blank")
    line("paper, few ions", "25/48 (0.34)", "0/48")
    line("paper, whole spectrum", "0/48", "0/48")
    for (test, ions), both in rates.groupby(["test", "ions"], sort=False):
        cells = (f"{row.compounds_at_risk}/{row.compounds} ({row.rate:.2f})" for row in both.itertuples())
        line(f"{test}, ions: {ions}", *cells)
    by_run = odds.groupby("background", sort=False)
    line("minimum threshold, mean (paper: 1e-4 and 1e-5)", *map("{:.1e}".format, by_run["minimum_threshold"].mean()))
    line("maximum threshold, mean (paper: 3e-3)", *map("{:.1e}".format, by_run["maximum_threshold"].mean()))
    tetracosane: pd.Series = odds["fewest_safe_ions"][odds["name"] == "Tetracosane"]
    line("fewest safe ions of tetracosane (paper: 10 or 11, and 1)", *map("{:.0f}".format, tetracosane))


def main(workspace: Workspace) -> None:
    add_study(workspace, silent)
    library, blank = workspace.libraries.find()[0], workspace.runs.find("blank")[0]
    entries, samples = workspace.libraries.load(library.id), workspace.runs.find("sample")
    total = next(record for record in samples if "total_extract" in record.name)
    print("All runs are simulated.")
    run = workspace.runs.load(total.id)
    contrast("masses as recorded", run, entries)
    contrast("calibrated on PFTBA as in the paper", calibrated(run, CalibrationSettings())[0], entries)
    for scans in (5, OddsSettings().scans):
        false_positives(workspace, total.id, blank.id, library.id, scans)
    agreement([workspace.runs.load(record.id) for record in samples], entries)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        demo = Workspace(Path(folder))
        try:
            main(demo)
        finally:
            demo.close()
