import numpy as np
import pytest

from engine.errors import InputError
from engine.tolerance import Tolerance, nominal_mass


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [("10mDa", 199.99, 200.01), ("0,01 Da", 199.99, 200.01), ("±5 PPM", 199.999, 200.001), ("unit", 199.65, 200.65)],
)
def test_window(text, low, high):
    assert Tolerance.parse(text).bounds(200.0) == pytest.approx((low, high), abs=2e-4)


@pytest.mark.parametrize("text", ["10", "0mDa", "-5ppm", "nan ppm", "", "5 Da"])
def test_refused(text):
    with pytest.raises(InputError):
        Tolerance.parse(text)


def test_hydrogen_rich_and_halogenated_ions_keep_their_nominal_mass():
    # C40H81+, C6Cl6+ and CF3+
    assert nominal_mass(np.array([561.633, 281.813, 68.995])).tolist() == [561, 282, 69]
