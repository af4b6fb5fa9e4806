"""One run's peaks, on small simulated runs whose answers are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.nontarget.detection import detect, runs_to_use
from engine.nontarget.marking import ADDUCT, ISOTOPE, LONE, POINTS, SHOULDER
from engine.nontarget.presets import parameters_for
from engine.nontarget.settings import ExtractionSettings, Preset
from engine.nontarget.shoulders import extended_lorentzian, shoulder_of
from engine.nontarget.standards import InternalStandard, fit_correction
from tests.support import make_run, run_from_scans

# Masses are compared with those that were given, so they are left as measured.
ADAPTIVE, PAPER = ExtractionSettings(calibrate=False), ExtractionSettings(preset="paper")
ANY_PEAK = replace(PAPER, require_isotope=False)
CARBAMAZEPINE = {237.1022: 100, 238.1056: 16}


def lc_run(peaks, polarity="positive", **options):
    return make_run(peaks, polarity=polarity, **{"fwhm_s": 4.0, "seconds": 120, **options})


def fates(detection):
    return {round(peak.mz, 4): peak.step for peak in detection.peaks.itertuples()}


@pytest.mark.parametrize("settings", [ADAPTIVE, PAPER])
def test_a_peak_has_the_mass_time_height_and_area_it_was_given(settings):
    (feature,) = detect(lc_run([(CARBAMAZEPINE, 60.2, 1e6)]), settings).features.itertuples()
    assert (feature.mz, feature.charge, feature.isotope_peaks) == (pytest.approx(237.1022, abs=1e-6), 1, 1)
    assert feature.rt_s == pytest.approx(60.2, abs=0.05)
    assert feature.height == pytest.approx(1e6, rel=0.01)
    # A Gaussian's area is 1.0645 times its height and its width at half height.
    assert feature.area == pytest.approx(1.0645 * 1e6 * 4, rel=0.005)


def test_isomers_are_split_at_their_valley():
    found = detect(lc_run([({200.1: 1}, 50, 1e5), ({200.1: 1}, 57, 1e5)], seed=1), ADAPTIVE).features
    assert sorted(found.rt_s) == pytest.approx([50, 57], abs=0.2)
    assert found.area.tolist() == pytest.approx([4.26e5] * 2, rel=0.03)


def test_a_peak_is_found_beside_a_chromatogram_that_ends_high():
    """Chromatograms are smoothed end to end, and one must not lift the baseline of the next."""
    peaks = [({300.1: 1}, 119.5, 1e8), ({200.1: 1}, 60, 2e4), ({150.1: 1}, 30, 1e4)]
    assert detect(lc_run(peaks), ADAPTIVE).features.mz.round(1).tolist() == [150.1, 200.1]


@pytest.mark.parametrize("seed", range(3))
def test_background_ions_give_no_features(seed):
    background = {100 + 7.01 * number: 2 * 1.5**number for number in range(30)}
    run = lc_run([(CARBAMAZEPINE, 60, 1e5)], background=background, seed=seed, scatter_ppm=1.5, seconds=400)
    assert detect(run, ADAPTIVE).features.mz.tolist() == pytest.approx([237.1022], abs=1e-3)


def test_spikes_and_bands_that_come_and_go_at_full_height_give_no_features():
    rng = np.random.default_rng(0)
    scans = [{80.0 + rng.uniform(0, 400): 100.0 for _ in range(5)} for _ in range(400)]
    for scan in np.flatnonzero(rng.random(400) < 0.45):
        scans[scan][644.67] = 3e4 * rng.uniform(0.8, 1.2)
    scans[200] |= {555.5: 1e6}
    detection = detect(run_from_scans(scans, polarity="negative"), ADAPTIVE)
    assert detection.peaks.empty
    assert "no features were found" in detection.notes[0]


def test_the_adaptive_preset_does_not_depend_on_the_unit_of_intensity():
    run = lc_run([({150.0 + 9 * n: 1}, 15 + 3 * n, 10 * 1.3**n) for n in range(30)], seed=2, scatter_ppm=2)
    found = [detect(replace(run, intensity=run.intensity * scale), ADAPTIVE).features for scale in (1, 1 / 1024, 4096)]
    assert len(found[0]) > 20
    assert all(np.allclose(other.mz, found[0].mz) for other in found[1:])


def test_a_qtof_peak_below_the_papers_thresholds_is_found_only_by_the_adaptive_preset():
    run = lc_run([(CARBAMAZEPINE, 60, 900)], seed=1)
    assert (len(detect(run, ADAPTIVE).features), len(detect(run, PAPER).features)) == (1, 0)


def test_the_papers_presets_have_its_numbers():
    run = lc_run([(CARBAMAZEPINE, 60, 1e6)], "negative")
    names = "cutoff", "min_height", "min_inlier_share", "min_isotope_height", "trace_ppm", "gap_ppm"
    expected = {"paper-positive": [1e3, 3e3, 0.6, 6e2, 5, 10], "paper-negative": [2.5e3, 7.5e3, 0.8, 1e3, 5, 10]}
    for preset, values in (expected | {"paper": expected["paper-negative"]}).items():
        parameters = parameters_for(run, ExtractionSettings(preset=preset))
        assert [getattr(parameters, name) for name in names] == values
    assert "thresholds of paper-positive" in detect(run, ExtractionSettings(preset="paper-positive")).notes[0]


def test_the_paper_drops_lone_and_brief_peaks_which_the_adaptive_preset_keeps():
    run = lc_run([({200.1: 1}, 30, 1e6), (CARBAMAZEPINE, 60, 1e6)])
    assert fates(detect(run, PAPER)) == {200.1: LONE, 237.1022: "", 238.1056: ISOTOPE}
    assert detect(run, ADAPTIVE).features.isotope_peaks.tolist() == [0, 1]
    slow = lc_run([(CARBAMAZEPINE, 60, 1e6)], hertz=0.5)
    assert fates(detect(slow, PAPER))[237.1022] == POINTS


def test_the_lorentzian_model_has_its_two_half_widths():
    assert extended_lorentzian(np.array([0, 5, 100, 300]), 1e5) == pytest.approx([1, 0.5, 0.025, 0.005])
    # At 100 ppm the model stands at 2.5%: the neighbour of 2% lies under it, and that of 3% does not.
    run = run_from_scans([{199.98: 2e4, 200.0: 1e6, 200.02: 3e4}, {}, {200.02: 10}])
    assert shoulder_of(run, np.arange(4), 1e5).tolist() == [1, -1, -1, -1]


def test_shoulders_go_and_an_equally_weak_compound_at_another_time_stays():
    run = lc_run([({200.0: 100, 200.01: 1, 201.0034: 10}, 30, 1e7), ({200.01: 10, 201.0134: 1}, 90, 1e5)])
    peaks = detect(run, ADAPTIVE).peaks
    assert peaks[peaks.step == SHOULDER][["mz", "rt_s", "parent_mz"]].round(2).values.tolist() == [[200.01, 30, 200]]
    assert detect(run, PAPER).features[["mz", "rt_s"]].round(2).values.tolist() == [[200, 30], [200.01, 90]]


@pytest.mark.parametrize(
    ("pattern", "charge"),
    [
        ({286.9439: 100, 287.9472: 13, 288.9409: 96, 289.9443: 12.5, 290.9380: 31, 292.9350: 3.3}, 1),  # triclosan
        ({538.7498: 17, 540.7478: 68, 542.7457: 100, 544.7437: 65, 546.7416: 16, 539.7532: 2.8}, 1),  # four bromines
        ({161.9867: 100, 163.9825: 4.5}, 1),  # 34S without 13C
        ({375.2615: 100, 375.7632: 42, 376.2649: 11}, 2),  # azithromycin
    ],
)
def test_isotopes_are_grouped_by_their_real_mass_differences(pattern, charge):
    (feature,) = detect(lc_run([(pattern, 60, 1e6)]), ADAPTIVE).features.itertuples()
    assert (round(feature.mz, 4), feature.charge, feature.isotope_peaks) == (min(pattern), charge, len(pattern) - 1)


def test_neighbours_that_cannot_be_isotopes_are_kept():
    # Two hydrogens up; as high as its supposed parent; and at another time.
    peaks = [({300.1: 10, 302.1157: 2}, 20, 1e6), ({400.2: 1, 401.2034: 1}, 50, 1e6)]
    peaks += [({500.3: 1}, 80, 1e6), ({501.3034: 1}, 88, 2e5)]
    assert len(detect(lc_run(peaks), ADAPTIVE).features) == 6


def test_the_papers_grouper_takes_chlorine_and_charge_2():
    peaks = [({216.1010: 100, 217.1044: 10, 218.0981: 32}, 30, 1e6), ({375.2615: 100, 375.7632: 42}, 80, 1e6)]
    assert detect(lc_run(peaks), PAPER).features[["charge", "isotope_peaks"]].values.tolist() == [[1, 2], [2, 1]]


@pytest.mark.parametrize(
    ("polarity", "ion", "adducts"),
    [
        ("positive", 237.1022, [254.1288, 259.0842, 141.0367, 275.0581, 157.0106, 269.1285]),
        ("negative", 235.0877, [217.0771, 199.0666, 273.0436, 257.0696, 271.0644, 295.1088, 315.0139, 281.0932]),
    ],
)
def test_the_paper_removes_each_listed_adduct(polarity, ion, adducts):
    run = lc_run([({ion: 100} | dict.fromkeys(adducts, 30), 60, 1e6)], polarity)
    assert fates(detect(run, ANY_PEAK)) == {ion: ""} | dict.fromkeys(adducts, ADDUCT)
    assert len(detect(run, replace(ANY_PEAK, remove_adducts=False)).features) == 1 + len(adducts)


def test_the_paper_keeps_an_adduct_over_half_height_or_at_another_time():
    run = lc_run([({237.1022: 100, 259.0842: 55}, 60, 1e6), ({254.1288: 1}, 64, 1e5)])
    assert len(detect(run, ANY_PEAK).features) == 3


def test_the_correction_has_two_lines_and_drops_an_outlier():
    mz = np.array([100, 150, 200, 250, 300, 350, 450, 500, 550.0])
    errors = np.array([1, 1.5, 2, 30, 3, 3.5, -2, -3, -4])
    correction, used = fit_correction(mz, errors)
    assert used.tolist() == [True] * 3 + [False] + [True] * 5
    assert correction.error_ppm(np.array([50, 250, 399, 400, 525, 900])) == pytest.approx([1, 2.5, 3.5, -2, -3.5, -4])


def test_the_paper_corrects_masses_only_in_a_range_with_three_standards():
    true = [150.05, 250.1, 350.15, 450.2, 550.25, 200.08, 500.22]
    run = lc_run([({mz * (1 + 4e-6): 1}, 15 + 12 * n, 1e6) for n, mz in enumerate(true)])
    standards = [InternalStandard(f"IS{n}", 20 + 12 * n, mz=mz) for n, mz in enumerate(true[:5])]
    detection = detect(run, ANY_PEAK, [*standards, InternalStandard("late", 110, mz=200.08)])
    assert 1e6 * (detection.features.mz / sorted(true) - 1).to_numpy() == pytest.approx([0] * 4 + [4] * 3, abs=0.01)
    assert sorted(detection.features.standard) == ["", "", "IS0", "IS1", "IS2", "IS3", "IS4"]
    assert "not corrected above m/z 400 (2 found)" in detection.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accurate_mass": False}, "nominal-mass"),
        ({"polarity": "unknown"}, "give its polarity"),
        ({"seconds": 2}, "4 scans"),
    ],
)
def test_unsuitable_runs_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        detect(lc_run([(CARBAMAZEPINE, 1, 1e6)], **options), ADAPTIVE)


def test_a_polarity_is_given_to_a_run_that_lacks_one_but_never_overruled():
    run = lc_run([(CARBAMAZEPINE, 60, 1e6)], "unknown")
    assert runs_to_use([run], "", Preset.PAPER_NEGATIVE)[0].polarity == "negative"
    with pytest.raises(InputError, match="has no negative scans"):
        runs_to_use(runs_to_use([run], "positive", Preset.ADAPTIVE), "negative", Preset.ADAPTIVE)
