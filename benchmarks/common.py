"""What the benchmark scripts share. Run one from the project's root as `python -m benchmarks.NAME`."""

import os
import subprocess
import sys
import time
import venv
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
# Spiked sets and the peers' environments are made once and kept here.
CACHE = Path(os.environ.get("IONSIEVE_BENCHMARK_CACHE") or ROOT / ".benchmark-cache")


def public_data(relative: str) -> Path:
    """A file or folder of the public data; stops with a message if it is absent."""
    if not (DATA / relative).exists():
        sys.exit(f"This benchmark needs ../shared/data/{relative}")
    return DATA / relative


def spiked_set(instrument: str = "tof", seed: int = 1, minutes: int = 30) -> Path:
    """The folder of a simulated set with a known answer."""
    folder = CACHE / (f"{instrument}-{seed}" + f"-{minutes}min" * (minutes != 30))
    spectra = {
        "targets": public_data("libraries/massbank_nilu.msp"),
        "matrix": public_data("libraries/massbank_mssj.msp"),
    }
    return made_once(folder, "spike_runs.py", instrument=instrument, minutes=minutes, seed=seed, **spectra)


def made_once(folder: Path, tool: str, **options: object) -> Path:
    """The folder that one of the public data's tools writes with these options."""
    if not folder.is_dir():
        scratch = folder.with_suffix(f".{os.getpid()}")
        scratch.mkdir(parents=True, exist_ok=True)
        words = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]
        command = [sys.executable, str(SHARED / "tools" / tool), *words, "--out", str(scratch)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        scratch.rename(folder)
    return folder


def best_time(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter) -> float:
    """The shortest of several runs, in seconds. On a busy machine, pass `time.process_time` as the clock."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def report(
    label: str, figure: float, unit: str = "", *, at_least: float | None = None, at_most: float | None = None
) -> bool:
    """Print a figure with its goal and verdict. Returns whether the goal, if there is one, is met."""
    met = (at_least is None or figure >= at_least) and (at_most is None or figure <= at_most)
    goals = [f"{sign} {limit:g}" for sign, limit in ((">=", at_least), ("<=", at_most)) if limit is not None]
    verdict = f"goal {' and '.join(goals)}: {'met' if met else 'MISSED'}" if goals else ""
    digits = f"{figure:.0f}" if abs(figure) >= 1000 else f"{figure:.3g}"
    print(f"{label:<62} {digits:>8} {unit:<6} {verdict}".rstrip(), flush=True)
    return met


def run_peer(package: str, script: str, *arguments: object) -> str:
    """Run a script where `package` (matchms, pyopenms, PyMassSpec) is installed, and return what it prints.

    Each peer gets its own environment on first use, because they pin other versions of numpy and pandas than ours.
    """
    folder = CACHE / f"peer-{package.lower()}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (folder / "ready").exists():
        print(f"Installing {package} in an environment of its own", file=sys.stderr)
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", package], check=True)
        (folder / "ready").touch()
    command = [str(python), "-c", script, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
