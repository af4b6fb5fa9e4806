import numpy as np
import pytest

from engine.chromatography.signals import apexes, savitzky_golay


def test_the_seven_point_filter_is_savitzky_and_golay_s():
    assert savitzky_golay(21.0 * (np.arange(9) == 4), 3) == pytest.approx([0, -2, 3, 6, 7, 6, 3, -2, 0])


def test_an_apex_stands_above_both_sides():
    trace = np.array([0, 1, 9, 1, 0, 0, 2, 0, 0, 1, 2, 3, 4.0])
    assert apexes(trace, 2).tolist() == [2, 6]
    assert apexes(trace, 2, least_rise=3).tolist() == [2]
