import pytest

from engine.chemistry import cas_is_valid, cation_mass, normalise_cas
from engine.errors import InputError


@pytest.mark.parametrize(("formula", "mz"), [("C12H26", 170.2029), ("C6D6", 84.0841), ("C6Cl6", 281.8126)])
def test_cation_mass(formula, mz):
    assert cation_mass(formula) == pytest.approx(mz, abs=1e-4)


@pytest.mark.parametrize("formula", ["", "Phenol", "c6h6", "C6H6)", "ATG"])
def test_not_a_formula(formula):
    with pytest.raises(InputError, match="not a molecular formula"):
        cation_mass(formula)


def test_cas_numbers():
    assert normalise_cas("0000111115") == "111-11-5"
    assert normalise_cas("RT 23.705") is None
    assert cas_is_valid("7732-18-5")
    assert not cas_is_valid("7732-18-4")
