import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.tolerance import UNIT, Tolerance
from tests.support import run_from_scans

SCANS = st.lists(st.dictionaries(st.floats(50, 53), st.integers(1, 1000), max_size=8), min_size=1, max_size=8)


@given(SCANS, st.floats(49, 54), st.sampled_from([UNIT, Tolerance(10, "mDa"), Tolerance(400, "mDa")]))
def test_a_trace_is_the_sum_of_the_points_in_its_window(scans, mz, tolerance):
    low, high = tolerance.bounds(mz)
    expected = [sum(count for mass, count in scan.items() if low <= mass < high) for scan in scans]
    run = run_from_scans(scans)
    assert run.traces(mz, tolerance)[0].tolist() == expected
    assert run.traces(mz, tolerance, -2, len(scans) + 1)[0].tolist() == [0, 0, *expected, 0]


def test_empty_scans_have_no_ion_current():
    run = run_from_scans([{}, {60: 2, 70: 3}, {}, {55: 7}, {}])
    assert run.tic.tolist() == [0, 5, 0, 7, 0]
    assert run.mz_range == (55, 70)


@pytest.mark.parametrize(("time_s", "scan"), [(-5, 0), (0.2, 0), (0.3, 1), (99, 2)])
def test_nearest_scan(time_s, scan):
    assert run_from_scans([{}, {}, {}]).scan_at(time_s) == scan


def test_sim_covers_an_ion_only_in_its_period():
    run = run_from_scans([{}], monitored=np.array([[91.0, 0, 60], [105.0, 60, 120]]))
    assert run.covers(np.array([91.054, 105.07]), 30).tolist() == [True, False]
    assert run.covers(np.array([91.054, 105.07]), 90).tolist() == [False, True]
