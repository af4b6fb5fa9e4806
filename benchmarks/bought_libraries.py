"""Screening and deconvolution with another instrument's spectra. The peaks are simulated, and the spectra real.

python -m benchmarks.bought_libraries

The bought-library set has Orbitrap spectra in a simulated run, and unit-mass ones in the library. The real-matrix set
has one lab's spectra added to a real run of petrol, and another's in the library. The rules were developed on seeds 1
to 3.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.common import CACHE, SHARED, made_once, public_data, report
from benchmarks.screening import score, search
from engine.api import ScreenSettings, components_table, deconvolve, read_library, read_run

SEEDS = range(1, 6)


def bought_set(seed: int, cache: Path = CACHE) -> Path:
    spectra = {
        "targets": SHARED / "cases" / "gc" / "recetox_orbitrap.msp",
        "matrix": public_data("libraries/massbank_mssj.msp"),
        "bought": public_data("libraries/massbank_all_ei.msp"),
    }
    options = {"lowest_mz": 70, "instrument": "orbitrap", "minutes": 12, "seed": seed}
    return made_once(cache / f"bought-{seed}", "spike_runs.py", **spectra, **options)


def real_matrix_set(seed: int, cache: Path = CACHE) -> Path:
    inputs = {"run": public_data("gc/andi/petrol.cdf"), "spectra": public_data("libraries/massbank_all_ei.msp")}
    return made_once(cache / f"real-{seed}", "spike_real_run.py", seed=seed, **inputs)


def screened(folder: Path, library: str) -> dict[str, int]:
    return score(folder, search(folder, read_library(folder / library).entries, ScreenSettings()))


def deconvolved(folder: Path, library: str) -> dict[str, int]:
    """Scored as a screen is, with every name taken as detected."""
    entries = read_library(folder / library).entries
    tables = (components_table(deconvolve(read_run(folder / f"{run}.cdf"), entries)) for run in ("sample", "matrix"))
    return score(folder, pd.concat(tables).query("name != ''").assign(verdict="detected"))


def confident_suspects(folder: Path, library: str) -> dict[str, int]:
    hits = search(folder, read_library(folder / library).entries, ScreenSettings(mode="suspect", rt_window_s=30))
    return score(folder, hits[hits.q_value <= 0.05])


def _report(label: str, scores: list[dict[str, int]], found: float | None) -> bool:
    table = pd.DataFrame(scores)
    print(f"\n{label}: " + "; ".join(f"{name} {table[name].tolist()}" for name in table if name[0] == "f"))
    total = table.sum()
    absent, goal = total.targets - total.present, found and 2
    met = [report(f"  found, of {total.present}", 100 * total.found / total.present, "%", at_least=found)]
    met.append(report(f"  false in the sample, of {absent}", 100 * total.false_in_sample / absent, "%", at_most=goal))
    in_matrix = 100 * total.false_in_matrix / total.targets
    return report(f"  false in the matrix, of {total.targets}", in_matrix, "%", at_most=goal) and all(met)


def main() -> bool:
    bought, real = [bought_set(seed) for seed in SEEDS], [real_matrix_set(seed) for seed in SEEDS]
    cases = (
        ("Bought library, screen", screened, bought, "bought.msp", 85),
        ("The same runs with their own spectra", screened, bought, "library.msp", None),
        ("Real matrix, screen", screened, real, "library.msp", 95),
        ("The same runs with their own spectra", screened, real, "own.msp", None),
        ("Real matrix, deconvolve", deconvolved, real, "library.msp", 90),
        ("The same runs with their own spectra", deconvolved, real, "own.msp", None),
    )
    met = [
        _report(label, [method(f, library) for f in folders], goal) for label, method, folders, library, goal in cases
    ]
    print()
    for label, folders, library in (("Bought library", bought, "bought.msp"), ("Real matrix", real, "library.msp")):
        total = pd.DataFrame([confident_suspects(folder, library) for folder in folders]).sum()
        false = total.false_in_sample + total.false_in_matrix
        label = f"{label}, false share at q <= 0.05 ({false} of {false + total.found})"
        met.append(report(label, false / max(false + total.found, 1), at_most=0.08))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
