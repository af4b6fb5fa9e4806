import numpy as np

from engine.formats.runs import read_run
from engine.formats.runs.erased import without_erased_points
from tests.support import run_from_scans


def _scans(jitter):
    rng = np.random.default_rng(1)
    return [{52 + jitter * rng.normal(): 1.0, 79 + jitter * rng.normal(): 5000.0 + scan} for scan in range(60)]


def test_an_erased_ion_counts_as_not_recorded():
    run = without_erased_points(run_from_scans(_scans(0.05), accurate_mass=False))
    assert run.points == 60
    assert run.covers(np.array([52.0, 79.0]), 10).tolist() == [False, True]
    assert "Only m/z 79 hold whole peaks" in run.notes[0]


def test_a_placeholder_on_a_fixed_grid_is_a_true_absence():
    run = without_erased_points(run_from_scans(_scans(0), accurate_mass=False, scan_range=(40, 100)))
    assert run.points == 60
    assert run.covers(np.array([52.0, 79.0]), 10).all()
    assert not run.notes


def test_the_volatiles_run_keeps_nine_ions(data):
    run = read_run(data / "gc/volatiles/run.cdf")
    masses = np.arange(10.0, 300)
    assert masses[run.covers(masses, 1000)].tolist() == [31, 41, 43, 45, 56, 79, 91, 106, 117]
