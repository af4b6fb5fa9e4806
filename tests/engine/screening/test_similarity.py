import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.retention.expectation import Expectation
from engine.screening.search import make_context, prepare
from engine.screening.settings import ScreenSettings
from engine.screening.similarity import Grid, scan_weights, similarity_ceiling, similarity_matrix
from tests.support import make_entry, run_from_scans


def matrix(scans, ions, accurate_mass=True):
    run = run_from_scans(scans, accurate_mass=accurate_mass, scan_range=(10, 1000))
    query = prepare(make_context(run, ScreenSettings(tolerance="10mDa")), make_entry("x", ions), Expectation(0))
    return similarity_matrix(run, query, 0, run.scans)


def test_eq1_by_hand():
    # Library: 50.005 × 4 and 100.005 × 2, about half each. Sample: 50.005 × 3, 100.005 × 1, and 250 × 1 of matrix.
    found = matrix([{50.005: 9, 100.005: 1, 250.0: 1}, {250.0: 1}, {}], {50.005: 16, 100.005: 4})
    assert found == pytest.approx(np.array([[0.3 * 0.5, 0, 0], [0.2 * 0.5, 0, 0]]), rel=1e-3)


def test_at_unit_mass_the_scan_is_binned_first():
    # The matrix ions 200.1 and 200.3 are one ion of 4 counts: 200 × 2 beside the library's 100 × 1.
    assert matrix([{100.2: 1, 200.1: 1, 200.3: 3}], {100: 7}, accurate_mass=False)[0, 0] == pytest.approx(0.2)


def test_a_bin_of_one_dalton_stands_for_its_middle_unless_the_grid_is_nominal():
    run, window = run_from_scans([{100.2: 1, 200.3: 4}]), np.array([[100.5], [100], [101]])
    assert scan_weights(run, *window, Grid(1.0, 0.0), 0, 1)[0, 0] == pytest.approx(100.5 / (100.5 + 2 * 200.5))


@given(st.dictionaries(st.integers(40, 600), st.floats(1, 1e4), min_size=1, max_size=30), st.floats(0.5, 1e3))
def test_a_perfect_match_scores_the_ceiling(ions, scale):
    ions = {mz + 0.0123: height for mz, height in ions.items()}
    entry = make_entry("x", ions)
    weights = entry.mz * np.sqrt(entry.intensity) / np.sum(entry.mz * np.sqrt(entry.intensity))
    assert similarity_ceiling(entry.mz, entry.intensity) == pytest.approx(np.sum(weights**2))
    scan = {mz: scale * height for mz, height in ions.items()}
    assert matrix([scan], ions).sum() == pytest.approx(np.sum(weights**2), rel=1e-5)
