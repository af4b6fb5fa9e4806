"""Calibration on a run's own ions, in simulated runs whose mass error is known."""

import numpy as np
import pytest

from engine.chemistry import monoisotopic_mass
from engine.formats.runs import read_run
from engine.nontarget.background_ions import known_background
from engine.nontarget.calibrants import BACKGROUND, SERIES
from engine.nontarget.mass_errors import calibration_table
from engine.nontarget.standards import InternalStandard
from tests.engine.nontarget.studies import ion, lc_run, study

# As [M+H]+, with the formula of M.
DRUGS = {
    "C8H10NO2": "C8H9NO2",
    "C9H18NO2": "C9H17NO2",
    "C12H18NO": "C12H17NO",
    "C15H13N2O": "C15H12N2O",
    "C10H12N3O3S": "C10H11N3O3S",
    "C15H26NO3": "C15H25NO3",
    "C14H12Cl2NO2": "C14H11Cl2NO2",
    "C24H30N5O3": "C24H29N5O3",
}
CLARITHROMYCIN = "C38H70NO13"


def drugs(offset, slope=0.0, name="a", ions=DRUGS):
    errors = [offset + slope * (monoisotopic_mass(formula) - 200) / 100 for formula in ions]
    peaks = [(ion(formula, ppm=errors[n]), 12 + 7 * n, 1e5) for n, formula in enumerate(ions)]
    return lc_run(peaks, name, seed=1, scatter_ppm=1.5, scan_range=(50, 1000))


@pytest.mark.parametrize(("offset", "slope"), [(0, 0), (-6.3, 0), (14, 0), (-55, 0), (5, -3), (-4, 2)])
def test_an_offset_and_a_slope_are_found_and_shown(offset, slope):
    found = study([drugs(offset, slope)])
    assert found.features.formula.tolist() == list(DRUGS.values())
    assert found.features.error_ppm.abs().max() < 1
    (row,) = calibration_table(found).itertuples()
    assert (row.before_ppm, row.after_ppm) == pytest.approx((offset + 0.45 * slope, 0), abs=0.7)
    assert f"read {row.before_ppm:+z.1f} ppm off" in found.notes[0]


def test_heavy_ions_alone_settle_nothing_and_get_no_formula():
    run = drugs(-7, ions=[CLARITHROMYCIN])
    found = study([run])
    assert (found.features.formula.tolist(), len(found.candidates)) == ([""], 0)
    assert "could not be settled" in found.notes[0]
    assert study([drugs(0, ions=[CLARITHROMYCIN])], calibrate=False).features.formula[0] == "C38H69NO13"


def test_one_standard_is_enough_however_far_off_it_reads():
    labelled = "C19H17[2H]4ClNO4"
    standards = [InternalStandard("Bezafibrate-d4", 19, monoisotopic_mass("C19H16[2H]4ClNO4"))]
    found = study([drugs(-14, ions=[CLARITHROMYCIN, labelled])], standards)
    assert found.features.standard.tolist() == ["Bezafibrate-d4", ""]
    assert found.features.mz[1] == pytest.approx(748.48417, rel=1e-6)
    assert found.evidence["standards"].used.all()


def test_a_wrong_peak_for_a_standard_is_outvoted_and_not_called_the_standard():
    found = study([drugs(3)], [InternalStandard("absent", 33, mz=237.1022 * (1 - 18e-6))])
    assert found.features.formula.tolist() == list(DRUGS.values())
    assert "Internal standards found in no run: absent" in found.notes


def test_background_ions_calibrate_a_run_that_has_only_heavy_peaks():
    # A phthalate and two siloxanes, at the masses that tables of contaminants give.
    listed = np.array([391.28429, 445.12003, 536.16537])
    assert np.abs(known_background("positive") - listed[:, None]).min(axis=1).max() < 2e-5
    background = dict.fromkeys(listed * (1 + 8e-6), 3000)
    run = lc_run([(ion(CLARITHROMYCIN, ppm=8), 60, 1e5)], background=background, seed=1, scatter_ppm=1.5)
    found = study([run])
    assert set(found.evidence["calibrants"].kind) == {BACKGROUND}
    assert found.features.mz[0] == pytest.approx(748.48417, rel=1e-6)


def test_a_homologous_series_carries_the_calibration_to_heavy_ions():
    ethoxylates = [f"C{12 + 2 * n}H{30 + 4 * n}NO{1 + n}" for n in range(1, 14)]
    found = study([drugs(2, 1.5, ions=ethoxylates)])
    ions = found.evidence["calibrants"]
    assert ions.mz[ions.kind == SERIES].max() > 770
    assert found.features.mz.max() == pytest.approx(min(ion(ethoxylates[-1])), rel=1e-6)


def test_a_run_that_cannot_settle_its_error_takes_it_from_the_features_it_shares():
    heavy = ["C38H70NO13", "C37H68NO13", "C41H77N2O15", "C43H75N2O14"]
    runs = [drugs(-6, name="a1", ions=[*heavy, *DRUGS]), drugs(-9, name="a2", ions=heavy)]
    found = study(runs)
    assert found.detected.all(axis=1).sum() == 4
    assert found.features.mz.nlargest(4).tolist() == pytest.approx(sorted(min(ion(x)) for x in heavy)[::-1], rel=1.5e-6)
    assert any(note.startswith("a2: the mass error could not be settled") for note in found.notes)


@pytest.mark.parametrize("seed", range(4))
def test_random_masses_settle_no_offset(seed):
    masses = np.random.default_rng(seed).uniform(100, 300, 60)
    run = lc_run([({mz: 1}, 10 + 1.6 * n, 1e5) for n, mz in enumerate(masses)])
    assert study([run]).features.unsettled.all()


def test_the_papers_presets_leave_the_masses_and_tell_of_the_offset():
    found = study([drugs(4)], preset="paper")
    assert found.features.mz[0] == pytest.approx(152.07061 * (1 + 4e-6), rel=1e-6)
    assert any("are off by +4." in note for note in found.notes)


def test_a_run_of_heavy_ions_is_not_taken_to_read_true(data):
    run = read_run(data / "lc/urine/QC1_001.mzML")
    heavy = run.mz > 330
    offsets = np.r_[0, np.cumsum(heavy)][run.offsets]
    found = study([run.changed(offsets=offsets, mz=run.mz[heavy] * (1 - 6e-6), intensity=run.intensity[heavy])])
    # The largest peak is the dimer of hippuric acid.
    assert found.features.mz[found.height[:, 0].argmax()] == pytest.approx(357.10921, rel=1.5e-6)
