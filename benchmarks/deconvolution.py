"""The quantitative screen's accuracy and speed. `python -m benchmarks.deconvolution [PART...]`."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import best_time, public_data, report, run_peer, spiked_set
from engine.deconvolution.flags import Flag, has_flag
from engine.deconvolution.identification import deconvolve
from engine.deconvolution.table import GROUP_JOINER, components_table
from engine.demo.simulator import Elution, Instrument, Spectrum, peak_shape, simulate_run
from engine.formats.libraries import read_library
from engine.formats.runs import read_run
from engine.response.fitting import fit_model
from engine.response.properties import chemical_properties
from engine.response.standards import read_standards
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.tolerance import UNIT

_SEEDS = (1, 2, 3)
_PAIRS = 100
_PEER = """
import contextlib, io, sys, time
from pyms.BillerBiemann import BillerBiemann
from pyms.GCMS.IO.ANDI import ANDI_reader
from pyms.IntensityMatrix import build_intensity_matrix_i
from pyms.Noise.SavitzkyGolay import savitzky_golay
from pyms.TopHat import tophat

start, cpu = time.perf_counter(), time.process_time()
with contextlib.redirect_stdout(io.StringIO()):
    matrix = build_intensity_matrix_i(ANDI_reader(sys.argv[1]))
    for ion in range(matrix.size[1]):
        matrix.set_ic_at_index(ion, tophat(savitzky_golay(matrix.get_ic_at_index(ion)), struct="1.5m"))
    BillerBiemann(matrix, points=9, scans=2)
print(time.perf_counter() - start, time.process_time() - cpu)
"""


def _entries(relative: str) -> list[Entry]:
    return read_library(public_data(relative)).entries


def real_runs() -> None:
    esters = _entries("gc/fames/library.msl")
    table = components_table(
        deconvolve(read_run(public_data("gc/fames/run.D")), [*esters, *_entries("libraries/PNNLMetV20191015.MSL")])
    )
    known = (7.976, 10.697, 13.255, 15.570, 17.671, 19.586, 21.337, 22.951, 24.452, 25.847, 27.154)
    found = [
        table["name"][(table["rt_min"] - at).abs() < 0.02].str.startswith(f"[C{carbons}]").any()
        for carbons, at in zip(range(8, 30, 2), known, strict=True)
    ]
    report("fames: esters named among 1,297 entries", sum(found), at_least=11)

    published = pd.read_csv(public_data("gc/etizolam/published_results.csv"), encoding="utf-8").query(
        "analyte_area > 5e5"
    )
    ratios = []
    for row in published.itertuples():
        table = components_table(deconvolve(read_run(public_data(f"gc/etizolam/{row.run}"))))
        ratios.append(table["area"][(60 * table["rt_min"] - 615).abs() < 6].max() / row.analyte_area)
    for label, share in (("median", 0.5), ("lowest", 0), ("highest", 1)):
        report(f"etizolam: area over the published TIC area, {label} of {len(ratios)}", np.quantile(ratios, share))


def spiked_runs() -> None:
    for instrument in ("tof", "orbitrap"):
        scores = pd.DataFrame([_score(instrument, seed) for seed in _SEEDS])
        print(scores.to_string(index=False))
        total, label = scores.sum(), f"simulated {instrument}, {len(_SEEDS)} seeds:"
        report(f"{label} present named", 100 * total["named"] / total["present"], "%", at_least=85)
        report(f"{label} named or in a group", 100 * total["or_grouped"] / total["present"], "%")
        report(f"{label} absent named", 100 * total["false"] / total["absent"], "%", at_most=3)
        report(f"{label} absent named, outside groups", 100 * total["false_alone"] / total["absent"], "%")
        report(
            f"{label} named in the bare matrix", 100 * total["in_matrix"] / (total["present"] + total["absent"]), "%"
        )


def _score(instrument: str, seed: int) -> dict[str, int]:
    folder = spiked_set(instrument, seed)
    entries, truth = read_library(folder / "library.msp").entries, pd.read_csv(folder / "truth.csv", index_col="name")
    sample, matrix = (
        components_table(deconvolve(read_run(folder / f"{name}.cdf"), entries)).query("name != ''")
        for name in ("sample", "matrix")
    )
    present = truth.index[truth["present"] == 1]
    right = sample[
        sample["name"].isin(present) & ((sample["rt_min"] - sample["name"].map(truth["rt_min"])).abs() < 0.05)
    ]
    false = sample[~sample["name"].isin(present)]
    grouped = {name for group in sample["group"] for name in group.split(GROUP_JOINER)}
    # The simulated widths vary by a quarter, and each ion's ratio by an eighth.
    off = np.abs(np.log2(right["base_peak_area"] / right["name"].map(truth["height"]) / 3.6)) > 1
    return {
        "seed": seed,
        "present": len(present),
        "named": len(right),
        "or_grouped": len((grouped | set(right["name"])) & set(present)),
        "guided": sum(has_flag(flags, Flag.LIBRARY_GUIDED) for flags in right["flags"]),
        "area_twofold_off": int(off.sum()),
        "of_those_flagged": sum(has_flag(flags, Flag.POOR_PEAK) for flags in right["flags"][off]),
        "absent": len(truth) - len(present),
        "false": len(false),
        "false_alone": int((false["group"] == "").sum()),
        "in_matrix": len(matrix),
    }


def pairs() -> None:
    """Real spectra, of which the smaller has a fifth or more of its ion current on the larger's masses."""
    rng, entries = np.random.default_rng(1), _entries("libraries/massbank_nilu.msp")
    for label, resolution in (("unit mass", None), ("accurate mass", 8000.0)):
        instrument, passed = (
            Instrument(start_s=0, end_s=120, resolution=resolution, stray_ions_per_scan=20),
            list[bool](),
        )
        while len(passed) < _PAIRS:
            large, small = (_in_range(entries[number]) for number in rng.choice(len(entries), 2, replace=False))
            mz, shares = merge_ions(*small, UNIT)
            if (
                min(len(large.mz), len(mz)) >= 5
                and shares[np.isin(mz, merge_ions(*large, UNIT)[0])].sum() > 0.2 * shares.sum()
            ):
                passed.append(_pair_passes(large, small, instrument, rng))
        report(f"simulated 10:1 pairs, {label}: match 90 and area within 20%", 100 * np.mean(passed), "%")


def _in_range(entry: Entry) -> Spectrum:
    inside = (entry.mz > 50.5) & (entry.mz < 599)
    kept = inside & (entry.intensity >= 0.005 * entry.intensity.max(initial=0, where=inside))
    return Spectrum(entry.mz[kept], entry.intensity[kept] / entry.intensity[kept].max(initial=1e-30))


def _pair_passes(large: Spectrum, small: Spectrum, instrument: Instrument, rng: np.random.Generator) -> bool:
    at = 60 + rng.random()
    peaks = {
        "large": Elution(large, at, 1e5),
        "small": Elution(small, at + instrument.fwhm_s * rng.choice([-1, 1]), 1e4),
    }
    run = simulate_run("pair", list(peaks.values()), (), instrument, int(rng.integers(2**31)))
    entries = [Entry(name, *peak.spectrum, rt_s=peak.rt_s) for name, peak in peaks.items()]
    found = components_table(deconvolve(run, entries)).query("name != ''").set_index("name").reindex(list(peaks))
    span = 0.01 * peak_shape(np.arange(-30, 30, 0.01), instrument.fwhm_s).sum()
    true = [peak.height * peak.spectrum.abundance.sum() * span for peak in peaks.values()]
    return bool((found["match"] >= 90).all() and ((found["area"] / true - 1).abs() <= 0.2).all())


def response_model() -> None:
    given = read_standards(public_data("quant/response/calibration88.csv"))
    model = fit_model(given.standards, chemical_properties((), given.stated)).model
    label = f"{model.label} ({', '.join(model.coefficients)})"
    report(f"{label}: leave-one-out RMSE", model.statistics["leave_one_out_rmse"], "log")
    report(f"{label}: adjusted R²", model.statistics["adjusted_r2"])
    report(f"{label}: interval", model.factor, "×")


def speed() -> None:
    """Goals are in elapsed time. Processor time, summed over the cores, says more on a busy machine."""
    # With no library, since the peer names nothing.
    path = public_data("gc/andi/petrol.cdf")
    ours = _timed(partial(_from_file, path, []), 5)
    theirs = np.array(run_peer("PyMassSpec", _PEER, path).split(), float)
    report("petrol: read, deconvolve and measure", 1e3 * ours[0], "ms")
    report("petrol: PyMassSpec's read to Biller-Biemann", theirs[0], "s")
    report("petrol: times faster than PyMassSpec", theirs[0] / ours[0], "×")
    report("  in processor time", theirs[1] / ours[1], "×")

    for instrument in ("tof", "orbitrap"):
        folder = spiked_set(instrument)
        library = _padded(read_library(folder / "library.msp").entries, 1550)
        seconds = _timed(partial(_from_file, folder / "sample.cdf", library), 2)
        report(f"simulated {instrument} sample against 1,550 entries, with reading", seconds[0], "s", at_most=5)
        report("  in processor time", seconds[1], "s")


def _from_file(path: Path, entries: list[Entry]) -> pd.DataFrame:
    return components_table(deconvolve(read_run(path), entries))


def _timed(work: Callable[[], object], repeats: int) -> tuple[float, float]:
    return best_time(work, repeats), best_time(work, 1, time.process_time)


def _padded(entries: list[Entry], size: int) -> list[Entry]:
    """With other accurate-mass spectra, and then unit-mass ones, at times drawn at random."""
    others = [*_entries("libraries/massbank_mssj.msp"), *_entries("libraries/massbank_all_ei.msp")][
        : size - len(entries)
    ]
    times = np.random.default_rng(1).uniform(240, 1920, len(others))
    return [*entries, *(replace(entry, rt_s=float(at)) for entry, at in zip(others, times, strict=True))]


PARTS = {"real": real_runs, "spiked": spiked_runs, "pairs": pairs, "response": response_model, "speed": speed}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
