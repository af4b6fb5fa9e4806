import re
from dataclasses import replace

import numpy as np
import pytest

from engine.chromatography.calibration_settings import CalibrationSettings
from engine.errors import InputError
from engine.formats.libraries import read_library
from engine.formats.runs import read_run
from engine.library.building import Status, build_library
from engine.library.extraction_settings import ExtractionSettings, Windows
from engine.library.ion_status import IonStatus
from engine.library.peak_finding import derivative_peaks
from engine.library.picking import peak_tops
from engine.library.standards import Standard, read_standards
from engine.spectra.comparing import cosine
from engine.tolerance import UNIT, Tolerance
from tests.support import make_run, run_from_scans

TOLUENE = {65.0386: 12, 91.0542: 100, 92.0621: 60}
XYLENE = {77.0386: 12, 91.0542: 100, 105.0699: 25, 106.0777: 55}
ETHYLBENZENE = {65.0386: 10, 91.0542: 100, 106.0777: 28}
CHLOROBENZENE = {51.0229: 15, 77.0386: 50, 112.0074: 100, 114.0045: 32}
DECANE = {57.0699: 100, 71.0855: 45, 85.1012: 25, 142.1716: 6}
PFTBA = {68.9947: 6000, 130.9915: 4500, 218.9851: 10_000, 263.9866: 2000, 413.9770: 600, 501.9706: 800}
# Peaks far from the ones under test, for the run to measure its width on.
OTHERS = [({150.1 + n: 100, 200.1 + n: 50}, time, 20_000) for n, time in enumerate((15, 175, 200, 225))]


def mixture(*peaks, **options):
    return make_run([*peaks, *OTHERS], **{"background": PFTBA, "scatter_ppm": 3, "seed": 1, **options})


def extract(run, *standards, **settings):
    return build_library(run, standards, ExtractionSettings(**settings)).extractions


def assert_spectrum(item, ions, within=0.04, mda=1):
    assert item.entry, item.messages
    assert item.entry.mz == pytest.approx(sorted(ions), abs=mda / 1000)
    expected = np.array([ions[mz] for mz in sorted(ions)])
    assert item.entry.intensity / 999 == pytest.approx(expected / expected.max(), abs=within)


def status_of(item, mz):
    return item.cleaning.status[np.argmin(np.abs(item.cleaning.mz - mz))]


@pytest.mark.parametrize(
    ("fwhm_scans", "expected"), [(6, (7, 3, 20, 2)), (8.5, (7, 3, 20, 2)), (60, (71, 31, 200, 20))]
)
def test_windows_are_the_papers_at_2_hz_and_scale_with_the_peak(fwhm_scans, expected):
    assert Windows.scaled(ExtractionSettings(), fwhm_scans) == Windows(*expected)


def test_a_gaussian_starts_and_ends_at_root_three_sigma():
    trace = np.exp(-0.5 * ((np.arange(101) - 50) / 6.9) ** 2)
    assert derivative_peaks(trace, 7, 3).tolist() == [[38, 50, 62]]


def test_steps_two_and_three_by_hand():
    peak = {28: 100, 29: 600, 30: 1000, 31: 800, 32: 100}
    run = run_from_scans([{100.0: 50 + peak.get(scan, 0), 200.0: 500} for scan in range(61)], accurate_mass=False)
    (item,) = extract(run, Standard("A", 15, limits_s=(13.5, 16.5)), separate_neighbours=False)
    assert item.cleaning.apex_scan.tolist() == [1050, 500]
    assert item.cleaning.averaged.tolist() == [850, 500]
    assert item.cleaning.subtracted.tolist() == [800, 0]
    assert item.cleaning.background_scans == (7, 54)
    assert item.cleaning.status.tolist() == [IonStatus.KEPT, IonStatus.BACKGROUND]
    assert item.entry.rt_s == 15


@pytest.mark.parametrize(
    ("hertz", "fwhm_s", "tailing"), [(1, 2.5, 1), (2, 3, 1.5), (20, 2, 1), (5, 8, 1.8), (50, 3, 1.2)]
)
def test_a_peak_is_cleaned_at_any_rate_and_width(hertz, fwhm_s, tailing):
    run = mixture((TOLUENE, 100.2, 8000), hertz=hertz, fwhm_s=fwhm_s, tailing=tailing)
    (item,) = extract(run, Standard("Toluene", 103, "C7H8"))
    assert_spectrum(item, TOLUENE)
    assert item.entry.rt_s == pytest.approx(100.2, abs=0.05 * fwhm_s)
    assert item.cleaning.in_tic


def test_each_removed_ion_names_its_step_and_each_step_can_be_switched_off():
    run = mixture((TOLUENE, 100, 8000), (DECANE, 103, 8000))
    run = run.changed(mz=run.mz * (1 + 30e-6))
    standard = Standard("Toluene", 100)
    (item,) = extract(run, standard)
    assert_spectrum(item, TOLUENE)
    assert [status_of(item, mz) for mz in (91.05, 218.99, 57.07)] == [
        IonStatus.KEPT,
        IonStatus.BACKGROUND,
        IonStatus.OTHER_APEX,
    ]
    assert np.isclose(extract(run, standard, select_ions=False)[0].entry.mz, 57.07, atol=0.01).any()
    raw = extract(run, standard, select_ions=False, subtract_background=False, average=False)[0]
    assert raw.cleaning.clean == pytest.approx(run.spectrum(200)[1])
    assert_spectrum(extract(run, standard, subtract_background=False)[0], TOLUENE)
    assert extract(run, replace(standard, rt_s=100.5), detect_peaks=False)[0].entry.rt_s == 100.5
    uncalibrated = build_library(run, [standard], None, CalibrationSettings("none")).entries[0]
    assert uncalibrated.mz[1] == pytest.approx(91.0542 * (1 + 30e-6), abs=3e-4)


def test_a_standard_that_the_calibrant_hides_is_found_from_its_ions():
    run = mixture((TOLUENE, 100, 300), background={mz: 100 * level for mz, level in PFTBA.items()})
    (item,) = extract(run, Standard("Toluene", 101))
    assert_spectrum(item, TOLUENE, within=0.1)
    assert not item.cleaning.in_tic
    assert "does not show in the TIC" in extract(run, Standard("Toluene", 101), find_from_ions=False)[0].messages[0]


def test_a_neighbour_in_the_background_window_takes_nothing_away():
    run = mixture((TOLUENE, 100, 3000), (XYLENE, 108, 60_000))
    standards = Standard("Toluene", 100), Standard("Xylene", 108)
    assert_spectrum(extract(run, *standards)[0], TOLUENE)
    as_published = extract(run, standards[0], separate_neighbours=False, rt_window_s=3)[0]
    assert status_of(as_published, 91.05) == IonStatus.BACKGROUND


@pytest.mark.parametrize("gap_s", [1.2, 2, 3, 4])
@pytest.mark.parametrize("accurate_mass", [True, False])
def test_shared_ions_are_split_between_neighbours(gap_s, accurate_mass):
    run = mixture((TOLUENE, 100, 20_000), (XYLENE, 100 + gap_s, 30_000), accurate_mass=accurate_mass)
    items = extract(run, Standard("Toluene", 100), Standard("Xylene", 100 + gap_s))
    for item, ions, time_s in zip(items, (TOLUENE, XYLENE), (100, 100 + gap_s), strict=True):
        assert_spectrum(item, ions, within=0.06, mda=1 if accurate_mass else 100)
        assert item.entry.rt_s == pytest.approx(time_s, abs=0.2)
    assert items[0].overlaps == (("Xylene",) if gap_s < 2.5 else ())


def test_isomers_that_share_every_ion_get_their_own_times():
    run = mixture((XYLENE, 100, 20_000), (XYLENE, 102.6, 12_000))
    items = extract(run, Standard("meta", 100, "C8H10"), Standard("para", 102.6, "C8H10"))
    assert [item.entry.rt_s for item in items] == pytest.approx([100, 102.6], abs=0.3)


def test_standards_at_one_time_are_parted_by_formula_and_warned_of():
    run = mixture((DECANE, 100, 20_000), (CHLOROBENZENE, 100, 20_000))
    decane, chlorobenzene = extract(run, Standard("Decane", 100, "C10H22"), Standard("Chlorobenzene", 100, "C6H5Cl"))
    # Either formula can give C4H3+, but an alkane hardly does.
    assert_spectrum(decane, DECANE)
    assert_spectrum(chlorobenzene, CHLOROBENZENE)
    assert "overlaps Chlorobenzene" in decane.messages[0]


@pytest.mark.parametrize("listed_s", [60, 96, 98, 102, 104, 110, 900])
@pytest.mark.parametrize("tailing", [1, 2])
def test_an_absent_standard_gets_neither_noise_nor_its_neighbours_spectrum(listed_s, tailing):
    present, absent = extract(
        mixture((XYLENE, 100, 50_000), tailing=tailing), Standard("A", 100), Standard("B", listed_s)
    )
    assert_spectrum(present, XYLENE)
    assert (absent.status, absent.entry) == (Status.NOT_FOUND, None)


@pytest.mark.parametrize("formula", ["C6H5Cl", "C11H16O"])
def test_an_unlisted_peak_with_foreign_ions_is_not_taken(formula):
    assert extract(mixture((DECANE, 100, 9000)), Standard("Absent", 100, formula))[0].entry is None


@pytest.mark.parametrize("seed", range(5))
def test_limits_set_on_bare_baseline_build_nothing(seed):
    (item,) = extract(mixture(seed=seed), Standard("Nothing", 100, limits_s=(97, 103)))
    assert (item.entry, "above the noise" in item.messages[0]) == (None, True)


def test_two_unlisted_candidates_are_pointed_out():
    (item,) = extract(mixture((TOLUENE, 96, 9000), (DECANE, 105, 9000)), Standard("Either", 100))
    assert any("fit nearly as well" in message for message in item.messages)


def test_a_list_that_is_late_throughout_keeps_its_order():
    times = [40, 50, 59, 75, 100, 107, 130]
    run = mixture(*(({60.05 + n: 100, 90.05 + n: 40}, time, 9000) for n, time in enumerate(times)))
    items = extract(run, *(Standard(str(time), time + 6) for time in times))
    assert [item.entry.rt_s for item in items] == pytest.approx(times, abs=0.2)


def test_a_formula_alone_places_a_standard_unless_it_has_isomers():
    run = mixture((TOLUENE, 50, 9000), (ETHYLBENZENE, 80, 9000), (XYLENE, 100, 9000), (CHLOROBENZENE, 130, 9000))
    formulas = {"Toluene": "C7H8", "Xylene": "C8H10", "Chlorobenzene": "C6H5Cl", "Cumene": "C9H12"}
    listed = [Standard(name, None, formula) for name, formula in formulas.items()]
    toluene, xylene, chlorobenzene, cumene = extract(run, *listed)
    assert [toluene.entry.rt_s, chlorobenzene.entry.rt_s] == pytest.approx([50, 130], abs=0.2)
    assert (xylene.status, cumene.status) == (Status.AMBIGUOUS, Status.NOT_FOUND)
    assert re.search(r"1\.33\d, 1\.66\d min", xylene.messages[0])
    assert_spectrum(extract(run, listed[1], Standard("Ethylbenzene", 80))[0], XYLENE)


def test_a_background_ion_that_merges_with_the_standards_does_not_pull_its_mass():
    times = np.arange(400) / 2
    peak = 4000 * np.exp(-0.5 * ((times - 100) / 1.3) ** 2)
    scans = [
        {(100.000 * 2000 + 100.004 * height) / (2000 + height): 2000 + height, 120.0: height + 1} for height in peak
    ]
    (item,) = extract(run_from_scans(scans), Standard("A", 100), tolerance="10mDa")
    assert item.entry.mz[0] == pytest.approx(100.004, abs=3e-4)


def test_a_sim_groups_edge_is_not_taken_for_background():
    run = mixture((TOLUENE, 100, 8000), background={91.0542: 3000}, accurate_mass=False)
    recorded = np.repeat(run.times_s, np.diff(run.offsets)) >= 95
    offsets = np.r_[0, np.cumsum(recorded)][run.offsets]
    monitored = np.array([[mz, 95, 240] for mz in TOLUENE])
    run = run.changed(mz=run.mz[recorded], intensity=run.intensity[recorded], offsets=offsets, monitored=monitored)
    assert_spectrum(extract(run, Standard("Toluene", 100))[0], TOLUENE, mda=100)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("error")
def test_odd_runs_give_an_answer_or_a_cause(seed):
    rng = np.random.default_rng(seed)
    peaks = [
        ({rng.uniform(50, 99): 1, 91.05: rng.uniform()}, rng.uniform(-2, 42), 10 ** rng.uniform(0, 6))
        for _ in range(seed)
    ]
    shape = {"hertz": rng.choice([0.3, 2, 9]), "fwhm_s": rng.choice([0.5, 3, 15]), "accurate_mass": seed % 2 == 0}
    run = make_run(peaks, background={70.0: 3}, seconds=40, seed=seed, **shape)
    listed = [Standard("timed", time_s) for time_s in (0, 0, 39, *rng.uniform(0, 40, 6))]
    listed += [Standard("by hand", 0.1, limits_s=(-5, 80)), Standard("formula", None, "C7H7")]
    for item in extract(run, *listed):
        assert (
            item.messages
            if item.entry is None
            else np.all(np.diff(item.entry.mz) > 0) and item.entry.intensity.max() == 999
        )


def test_a_run_without_data_is_refused():
    with pytest.raises(InputError, match="too little data"):
        build_library(make_run([]), [Standard("A", 10)])


def test_real_fames_match_their_published_spectra(data):
    folder = data / "gc" / "fames"
    library = read_library(next(path for path in folder.iterdir() if path.suffix.lower() == ".msl")).entries
    times = {"[C8]": 7.976, "[C10]": 10.697, "[C14]": 15.570, "[C20]": 21.337, "[C28]": 27.154}
    items = extract(read_run(folder / "run.D"), *(Standard(name, 60 * time) for name, time in times.items()))
    for item in items:
        published = next(entry for entry in library if entry.name.startswith(item.standard.name))
        assert cosine((item.entry.mz, item.entry.intensity), (published.mz, published.intensity), UNIT) > 0.98
        assert item.entry.rt_s == pytest.approx(item.standard.rt_s, abs=0.6)


def test_real_alkanes_are_placed_by_formula(data):
    listed = [Standard(f"C{n}", None, f"C{n}H{2 * n + 2}") for n in range(10, 18)]
    items = extract(read_run(data / "gc" / "alkanes" / "ladder.mzML"), *listed)
    published = [1.558, 1.856, 2.255, 2.736, 3.269, 3.826, 4.382, 4.933]
    assert [item.entry.rt_s / 60 for item in items] == pytest.approx(published, abs=0.006)


def test_real_sim_peaks_keep_both_chlorine_ions(data):
    (item,) = extract(read_run(data / "gc" / "andi" / "FISONS_A" / "CENTSIDH.CDF"), Standard("HxCDF", 2583.6))
    assert {373.82, 375.82} <= set(item.entry.mz.round(2))
    assert item.entry.source.endswith("(SIM)")


def test_spiked_spectra_are_clean_and_accurate(spiked):
    folder = spiked("tof", 1)
    items = extract(read_run(folder / "standards.cdf"), *read_standards(folder / "standards.csv")[0])
    cosines, errors = [], []
    for item, true in zip(items, read_library(folder / "library.msp").entries, strict=True):
        built = item.entry
        cosines.append(
            cosine((true.mz, true.intensity), (built.mz, built.intensity), Tolerance(10, "mDa")) if built else 0
        )
        errors += list(np.abs(true.mz[true.intensity > 50, None] - built.mz).min(axis=1)) if built else []
        assert cosines[-1] > 0.9 or item.messages, "a poor spectrum comes with a warning"
    assert np.median(cosines) > 0.98
    assert np.mean(np.array(cosines) > 0.9) > 0.92
    assert np.median(errors) < 0.001


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize("stretch", [1, 1.5])
def test_the_apex_of_an_overloaded_peak_is_its_top(accurate, stretch):
    run = mixture(background=dict.fromkeys(TOLUENE, 50), accurate_mass=accurate)
    shape = np.interp((run.times_s - 100) / stretch, [-7, 0, 0.5, 1, 1.5, 2.5, 8], [0, 1, 0.94, 0.72, 0.47, 0.2, 0])
    added = sum(500 * share * (np.abs(run.mz - mz) < 0.01) for mz, share in TOLUENE.items())
    run = run.changed(intensity=run.intensity + added * np.repeat(shape, np.diff(run.offsets)))
    (item,) = extract(run, Standard("Toluene", 100), average_scans=3)
    top = run.scan_at(100)
    assert (item.rt_s, item.cleaning.averaged_scans) == (pytest.approx(100, abs=0.25), (top - 1, top + 2))


def test_the_fronting_peak_of_etizolam_is_averaged_around_its_highest_scan(data):
    run = read_run(data / "gc" / "etizolam" / "220223007.D")
    (item,) = extract(run, Standard("Etizolam", 10.287 * 60))
    top = int(np.argmax(run.tic * (np.abs(run.times_s - item.rt_s) < 10)))
    assert item.cleaning.averaged_scans == (top - 1, top + 2)
    assert item.rt_s == pytest.approx(run.times_s[top], abs=run.scan_interval_s / 2)


def test_a_picked_peak_is_not_given_up_for_a_larger_one_nearby():
    run = mixture((TOLUENE, 100, 1500), (DECANE, 108, 60_000))
    (listed,), (picked,) = (extract(run, Standard("x", 100.3, picked=picked)) for picked in (False, True))
    assert (listed.rt_s, picked.rt_s) == pytest.approx((108, 100), abs=0.15)
    assert_spectrum(picked, TOLUENE, mda=2)


def test_a_click_anywhere_on_a_peak_means_its_top():
    run = make_run([(TOLUENE, 100, 5000), (DECANE, 108, 60_000)], background=PFTBA, seed=1)
    tops = peak_tops(run)
    assert run.times_s[tops[[run.scan_at(time) for time in (98, 101.5, 105.5, 110, 30)]]].tolist() == [
        100,
        100,
        108,
        108,
        30,
    ]
