import math

import numpy as np
import pytest

from engine.stats import robust_sd, running_median, student_t, to_figures


def test_the_robust_spread_is_a_normal_sample_s_despite_outliers():
    values = np.random.default_rng(0).normal(0, 2, 20_000)
    values[:100] = 1e6
    assert robust_sd(values) == pytest.approx(2, rel=0.03)


def test_the_running_median_keeps_its_window_whole_at_the_ends():
    assert running_median(np.array([1.0, 9, 2, 3, 8]), 1).tolist() == [2, 2, 3, 3, 3]
    assert running_median(np.array([1.0, 3]), 5).tolist() == [2, 2]


def test_student_s_t_is_that_of_the_tables():
    assert [round(student_t(0.99, 6), 3), round(student_t(0.975, 10), 3)] == [3.143, 2.228]
    assert math.isnan(student_t(0.99, 0))


def test_figures_are_counted_from_the_first_digit():
    assert [to_figures(value, 3) for value in (123456, -0.0012345, 0)] == [123000, -0.00123, 0]
