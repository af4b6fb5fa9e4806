"""Peak shapes that no method of the product fits, and a way to put any shape into a simulated run."""

import numpy as np

from tests.support import run_from_scans


def _bell(t):
    return np.exp(-4 * np.log(2) * t**2)


def _sigmoid(t):
    return 1 / (1 + np.exp(-np.clip(t, -50, 50)))


# Of the time from the apex, in widths.
SHAPES = {
    # Adsorption: a sharp peak, and a tail that holds half of the area.
    "two tails": lambda t: _bell(t) + 0.3 * _sigmoid(6 * t) * np.exp(-np.maximum(t, 0) / 3),
    "log-normal": lambda t: np.exp(-0.5 * (np.log(np.maximum(1 + t, 1e-9)) / 0.45) ** 2),
    "fronting": lambda t: np.exp(-0.5 * (np.log(np.maximum(1 - t, 1e-9)) / 0.45) ** 2),
    # An overloaded column: a long ramp, and a cliff.
    "shark fin": lambda t: np.clip(1 + t / 4, 0, 1.2) * _sigmoid(-8 * (t - 0.3)),
    "split top": lambda t: 0.9 * _bell(t + 0.55) + _bell(t - 0.55),
    "flat top": lambda t: _sigmoid(6 * (t + 1.2)) * _sigmoid(-6 * (t - 1.2)),
    "broad": lambda t: _bell(t / 4.5),
}


def run_with(profiles, hertz, seconds=200, background=40, seed=1, markers=True, width_s=3.0):
    """A unit-mass run. `profiles` holds ({m/z: share}, function of time in s); markers show the run's usual width."""
    times = np.arange(int(seconds * hertz)) / hertz
    signal = {}
    usual = [({200 + 7 * n: 100, 300 + 5 * n: 60, 400 + 3 * n: 30}, 12 + 8 * n) for n in range(5 * markers)]
    usual = [(ions, lambda t, at=at: 3e4 * _bell((t - at) / width_s)) for ions, at in usual]
    for ions, profile in (*usual, *profiles):
        for mz, share in ions.items():
            signal[mz] = signal.get(mz, background) + share / max(ions.values()) * profile(times)
    counts = np.random.default_rng(seed).poisson(np.array(list(signal.values())))
    scans = [{mz: count for mz, count in zip(signal, column.tolist(), strict=True) if count} for column in counts.T]
    return run_from_scans(scans, 1 / hertz, accurate_mass=False, scan_range=(40.0, 500.0))


def true_area(profile, seconds=200):
    times = np.arange(0, seconds, 0.005)
    return np.trapezoid(profile(times), times)
