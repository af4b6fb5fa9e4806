import numpy as np
import pytest

from engine.library.building import Status
from engine.library.ion_status import IonStatus
from engine.library.standards import Standard
from engine.spectra.subformulas import parts_near
from tests.engine.library.test_building import DECANE, assert_spectrum, extract, mixture, status_of

pytestmark = pytest.mark.slow

# From exact masses and isotope abundances; the heights of the fragments are invented.
DICHLOROBENZENE = {75.0229: 25, 110.9996: 38, 112.9967: 12, 145.9685: 100, 147.9655: 64, 149.9626: 10}
TRICHLOROBENZENE = {74.0151: 20, 108.9840: 22, 144.9606: 30, 146.9577: 19, 179.9295: 100, 181.9265: 96, 183.9236: 30}
ANISOLE = {65.0386: 55, 78.0464: 60, 93.0335: 16, 108.0570: 100}
PHTHALATE = {104.0257: 5, 121.0284: 4, 149.0233: 100, 150.0267: 9, 223.0965: 6}
PHOSPHATE = {57.0699: 15, 98.9842: 100, 155.0468: 20, 211.1094: 12}
FORMULAS = {"dichloro": "C6H4Cl2", "anisole": "C7H8O", "phthalate": "C16H22O4", "phosphate": "C12H27O4P"}
SPECTRA = dict(zip(FORMULAS, (DICHLOROBENZENE, ANISOLE, PHTHALATE, PHOSPHATE), strict=True))


def test_the_parts_of_a_formula_have_their_masses_and_abundances():
    parts = parts_near("C6H4Cl2", np.array([145.968, 147.966, 149.962]), np.full(3, 0.002))
    assert (parts.ion.tolist(), parts.hydrogens.tolist()) == ([0, 1, 2], [4, 4, 4])
    assert parts.mz == pytest.approx([145.96846, 147.96551, 149.96256], abs=2e-5)
    assert parts.abundance == pytest.approx([1, 0.64, 0.102], abs=0.003)
    assert parts.mz + parts.partner_shift == pytest.approx([147.96551, 145.96846, 145.96846], abs=2e-5)
    assert parts.partner_ratio == pytest.approx([0.64, 1 / 0.64, 1 / 0.1024], rel=0.01)


@pytest.mark.parametrize("gap_s", [0.3, 0.8])
@pytest.mark.parametrize("tailing", [1, 1.8])
def test_four_standards_in_one_peak_get_their_own_ions(gap_s, tailing):
    times = 100 + gap_s * np.arange(4)
    peaks = zip(SPECTRA.values(), times, (20_000, 6000, 30_000, 12_000), strict=True)
    run = mixture(*peaks, tailing=tailing)
    items = extract(run, *(Standard(name, time, FORMULAS[name]) for name, time in zip(FORMULAS, times, strict=True)))
    for item, ions, time_s in zip(items, SPECTRA.values(), times, strict=True):
        assert_spectrum(item, ions, within=0.06)
        assert item.entry.rt_s == pytest.approx(time_s, abs=0.2)
        assert item.overlaps
    assert status_of(items[1], 145.9685) == IonStatus.OTHER_FORMULA


@pytest.mark.parametrize("tailing", [1, 1.8])
def test_with_one_shape_each_still_has_its_base_peak_and_none_that_it_cannot_give(tailing):
    run = mixture(*zip(SPECTRA.values(), [100] * 4, (20_000, 6000, 30_000, 12_000), strict=True), tailing=tailing)
    items = extract(run, *(Standard(name, 100, formula) for name, formula in FORMULAS.items()))
    bases = [max(ions, key=ions.get) for ions in SPECTRA.values()]
    assert [item.entry.mz[item.entry.intensity.argmax()] for item in items] == pytest.approx(bases, abs=0.001)
    for mz in (145.9685, 147.9655, 149.0233, 98.9842):
        assert sum(np.isclose(item.entry.mz, mz, atol=0.003).any() for item in items) == 1


def test_relatives_with_one_base_peak_both_keep_it():
    other = {93.0335: 3, 149.0233: 100, 150.0267: 9, 251.1278: 4}
    run = mixture((PHTHALATE, 100, 9000), (other, 100.5, 9000), tailing=1.4)
    for item in extract(run, Standard("a", 100, "C16H22O4"), Standard("b", 100.5, "C20H30O4")):
        assert item.entry.mz[item.entry.intensity.argmax()] == pytest.approx(149.0233, abs=0.001)


def test_a_list_that_is_off_by_a_width_still_parts_them():
    run = mixture((DICHLOROBENZENE, 100, 20_000), (PHOSPHATE, 100.4, 20_000))
    dichloro, phosphate = extract(run, Standard("a", 103, "C6H4Cl2"), Standard("b", 98, "C12H27O4P"))
    assert_spectrum(dichloro, DICHLOROBENZENE)
    assert_spectrum(phosphate, PHOSPHATE)


@pytest.mark.parametrize("listed_s", [100, 101, 102.5])
@pytest.mark.parametrize("formula", ["C6H3Cl3", "C16H22O4", "C21H21O4P"])
def test_an_absent_standard_takes_nothing_from_the_one_that_is_there(listed_s, formula):
    run = mixture((DICHLOROBENZENE, 100, 20_000), tailing=1.5)
    present, absent = extract(run, Standard("there", 100, "C6H4Cl2"), Standard("absent", listed_s, formula))
    assert_spectrum(present, DICHLOROBENZENE)
    assert absent.status is Status.NOT_FOUND


def test_an_ion_that_both_have_is_divided_by_shape():
    run = mixture((PHOSPHATE, 100, 20_000), (DECANE, 101.5, 6000), (TRICHLOROBENZENE, 100.7, 9000))
    listed = Standard("a", 100, "C12H27O4P"), Standard("b", 101.5, "C10H22"), Standard("c", 100.7, "C6H3Cl3")
    for item, ions in zip(extract(run, *listed), (PHOSPHATE, DECANE, TRICHLOROBENZENE), strict=True):
        assert_spectrum(item, ions, within=0.06)


def test_a_standard_between_two_neighbours_never_has_more_of_an_ion_than_was_measured():
    run = mixture(*((ANISOLE | {150.0 + n: 50}, 95 + 5 * n, 30_000 if n % 2 == 0 else 5000) for n in range(3)))
    for item in extract(run, *(Standard(str(n), 95 + 5 * n) for n in range(3))):
        assert np.all(item.cleaning.clean <= item.cleaning.averaged)
