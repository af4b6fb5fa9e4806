import numpy as np
import pytest

from engine.spectra.ion_formulas import ion_formulas


# The masses are sums of the atoms' own, less an electron.
@pytest.mark.parametrize(
    ("molecule", "mz", "ion"),
    [
        ("C6H5ClO", 75.0229, "C6H3"),
        ("C6H5ClO", 129.9994, "C6H5[37Cl]O"),
        ("C16H10", 204.0844, "C14[13C]2H10"),
        ("C10D8", 108.0841, "C8[2H]6"),
        ("[13C]6Cl6", 289.8297, "[13C]6Cl5[37Cl]"),
        ("C6H6", 79.9256, None),
        ("not a formula", 78.0464, None),
    ],
)
def test_an_ion_gets_the_atoms_that_have_its_mass(molecule, mz, ion):
    (found,) = ion_formulas(molecule, np.array([mz]), np.array([0.003]))
    assert (found and found.formula) == ion
    assert found is None or abs(found.error_mda) < 0.1
