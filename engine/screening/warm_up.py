"""`python -m engine.screening.warm_up` compiles the search's kernels into numba's cache, ahead of their first use."""

import numpy as np

from engine.screening.search import screen
from engine.screening.settings import ScreenSettings
from engine.spectra.entry import Entry
from engine.spectra.run import Run


def small_case() -> tuple[Run, Entry]:
    times, mz, shares = np.arange(100.0), np.array([77.0386, 91.0542, 106.0777]), np.array([20.0, 100, 50])
    intensity = 1 + np.outer(100 * np.exp(-0.5 * ((times - 50) / 2) ** 2), shares)
    run = Run("warm-up", times, 3 * np.arange(101), np.tile(mz, 100), intensity.ravel(), accurate_mass=True)
    return run, Entry("xylene", mz, shares, formula="C8H10", rt_s=50)


def warm_up() -> None:
    run, entry = small_case()
    screen(run, [entry], ScreenSettings())


if __name__ == "__main__":
    warm_up()
