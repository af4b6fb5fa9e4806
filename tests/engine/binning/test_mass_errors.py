import re

import numpy as np
import pytest

from engine.binning.mass_errors import mass_errors, recommend
from engine.binning.places import find_places
from engine.binning.settings import PlaceSettings
from engine.chemistry import cation_mass
from engine.chromatography.profile import run_profile
from tests.support import make_entry, make_run

SPECTRA = [
    {mz + 3.0123 * n: share for mz, share in {150.0512: 100, 181.0734: 70, 212.0945: 50}.items()} for n in range(6)
]
ENTRIES = [make_entry(f"c{n}", ions, rt_s=30 + 30 * n) for n, ions in enumerate(SPECTRA)]


def advice_for(offset_da=0.0, extra=(), entries=ENTRIES, **options):
    peaks = [({mz + offset_da: s for mz, s in ions.items()}, 30 + 30 * n, 5000) for n, ions in enumerate(SPECTRA)]
    run = make_run([*peaks, *extra], scatter_ppm=2, seed=1, **options)
    return run, recommend(run, mass_errors(run, entries, find_places(run, entries, PlaceSettings())))


def test_without_systematic_error_the_advice_is_screenings_own():
    run, advice = advice_for()
    assert advice.tolerance == advice.default_tolerance == str(run_profile(run).tolerance) == "2mDa"
    assert advice.scatter_mda == pytest.approx(2e-3 * 188, rel=0.3)
    assert abs(advice.offset_mda) < 0.15


@pytest.mark.parametrize(("offset_mda", "tolerance"), [(3.5, "5mDa"), (-12, "15mDa")])
def test_systematic_error_widens_the_tolerance_and_says_so(offset_mda, tolerance):
    _, advice = advice_for(offset_mda / 1000)
    assert (advice.tolerance, advice.default_tolerance) == (tolerance, "2mDa")
    assert (advice.offset_mda, advice.systematic_mda) == pytest.approx((offset_mda, abs(offset_mda)), abs=0.2)
    assert advice.scatter_mda < 0.5
    assert "systematic error" in advice.reason


def test_a_co_eluting_ion_is_not_taken_for_mass_error():
    _, advice = advice_for(extra=[({150.0812: 1}, 30, 50_000), ({184.1157: 1}, 60, 50_000)])
    assert advice.tolerance == "2mDa"
    assert "left out" in advice.reason


def test_the_calibrant_stands_in_for_a_unit_mass_library_and_warns_of_heavy_ions():
    nominal = [make_entry(e.name, dict(zip(np.round(e.mz), e.intensity, strict=True)), rt_s=e.rt_s) for e in ENTRIES]
    formulas = ("CF3", "C2F4", "C3F5", "C4F9", "C5F10N", "C9F20N")
    calibrant = {cation_mass(formula) * (1 + 16e-6): 3000 for formula in formulas}
    _, advice = advice_for(entries=nominal, background=calibrant)
    assert (advice.source, advice.tolerance) == ("calibrant", "10mDa")
    _, advice = advice_for(background=calibrant)
    assert (advice.source, advice.tolerance) == ("library", "2mDa")
    worst_mda = float(re.search(r"the calibrant's ions typically read up to (\S+) mDa off", advice.caution)[1])
    assert worst_mda == pytest.approx(16e-3 * 502, abs=0.3)


def test_with_nothing_to_measure_the_advice_admits_it():
    _, advice = advice_for(entries=ENTRIES[:1])
    assert advice.needed_mda is None
    assert "Systematic error was not checked" in advice.reason
    assert advice_for(accurate_mass=False)[1].tolerance == "unit"
