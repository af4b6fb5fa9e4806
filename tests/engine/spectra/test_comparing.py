import numpy as np
import pytest

from engine.spectra.comparing import cosine, merge_ions
from engine.tolerance import UNIT, Tolerance


def test_merging_keeps_the_intensity():
    mz, intensity = np.array([57.034, 57.070, 57.072, 71.086]), np.array([1.0, 3, 1, 2])
    assert np.allclose(merge_ions(mz, intensity, UNIT), [[57, 71], [5, 2]])
    assert np.allclose(merge_ions(mz, intensity, Tolerance(5, "mDa")), [[57.034, 57.0705, 71.086], [1, 4, 2]])


def test_cosine_by_hand():
    first, second = (np.array([57.07, 71.086]), np.array([3.0, 4])), (np.array([57.034, 71.087]), np.array([4.0, 3]))
    assert cosine(first, second, UNIT) == pytest.approx(24 / 25)
    assert cosine(first, second, Tolerance(5, "mDa")) == pytest.approx(12 / 25)
