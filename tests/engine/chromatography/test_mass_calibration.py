import numpy as np
import pytest

from engine.chromatography.calibrants import calibrant_ions
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.chromatography.mass_calibration import calibrate_run
from engine.errors import InputError
from tests.support import make_run

PFTBA = dict.fromkeys([68.99466, 99.99306, 130.99147, 168.98827, 218.98508, 263.98656, 413.97698, 501.97059], 5000)
BLEED = dict.fromkeys([73.04680, 207.03235, 281.05114, 355.06993], 5000)
ANALYTES = [91.0542, 185.2264, 340.3, 680.5]


def distorted(background, error_da, *, peaks=(), scatter_ppm=2, **fields):
    """A run whose masses read `error_da(mz, time)` too high, with the analyte ions in every scan."""
    background = {**background, **dict.fromkeys(ANALYTES, 5000)}
    run = make_run(peaks, background=background, scatter_ppm=scatter_ppm, seed=1, **fields)
    return run.changed(mz=run.mz + error_da(run.mz, np.repeat(run.times_s, np.diff(run.offsets))))


def errors_mda(run, mz):
    return 1000 * (run.mz[np.abs(run.mz - mz) < 0.1] - mz)


def drift(mz, time):
    return 1e-6 * mz * (15 + 10 * np.sin(time / 60))


def test_preset_masses_match_the_published_ones():
    pftba = calibrant_ions(CalibrationSettings())[1]
    assert [pftba[ion] for ion in ("CF3+", "C4F9+", "C9F20N+")] == pytest.approx(
        [68.9947, 218.9851, 501.9706], abs=1e-4
    )
    assert calibrant_ions(CalibrationSettings("bleed"))[1]["C5H15O3Si3+"] == pytest.approx(207.0324, abs=1e-4)


def test_a_cubic_error_that_drifts_is_removed():
    run = distorted(PFTBA, lambda mz, time: drift(mz, time) + 0.003 - 2e-10 * (mz - 300) ** 3)
    calibrated, report = calibrate_run(run, CalibrationSettings())
    assert (report.order, report.warnings) == (3, ())
    for mz in ANALYTES[:3]:
        assert abs(errors_mda(run, mz).mean()) > 4
        assert abs(errors_mda(calibrated, mz).mean()) < 0.2
        assert errors_mda(calibrated, mz).std() < 1.25 * 2e-3 * mz
    assert report.correct(run.spectrum(7)[0], 7) == pytest.approx(calibrated.spectrum(7)[0], abs=1e-9)


def test_the_correction_is_held_beyond_the_last_calibrant():
    run = distorted(PFTBA, lambda mz, time: drift(mz, time) + 2e-10 * (np.minimum(mz, 502) - 200) ** 3)
    _, report = calibrate_run(run, CalibrationSettings())
    mz = np.array([501.97059, 700, 1200])
    assert np.ptp(report.correct(mz, 100) / mz) < 1e-12


def test_jitter_from_scan_to_scan_is_followed():
    jitter = np.random.default_rng(2).normal(0, 15, 480)
    run = distorted(PFTBA, lambda mz, time: 1e-6 * mz * jitter[(2 * time).astype(int)])
    calibrated, report = calibrate_run(run, CalibrationSettings())
    assert report.pooled_scans == 1
    assert errors_mda(calibrated, 185.2264).std() < errors_mda(run, 185.2264).std() / 4


def test_residuals_are_not_flattered_by_fitting_four_coefficients_to_few_ions():
    run = distorted(dict(list(PFTBA.items())[:6]), drift, scatter_ppm=5)
    _, report = calibrate_run(run, CalibrationSettings(calibration_scans=1))
    assert np.nanstd(report.after_ppm) >= 5


def test_good_masses_are_left_alone():
    run = distorted(PFTBA, lambda mz, time: 0, scatter_ppm=5)
    calibrated, report = calibrate_run(run, CalibrationSettings())
    assert calibrated is run
    assert "would not improve" in report.summary


def test_a_calibrant_that_reads_wrong_throughout_is_left_out():
    run = distorted(PFTBA, lambda mz, time: drift(mz, time) + 0.006 * (np.abs(mz - 219) < 0.1))
    calibrated, report = calibrate_run(run, CalibrationSettings())
    assert "C4F9+ disagrees" in report.warnings[0]
    assert abs(errors_mda(calibrated, 185.2264).mean()) < 0.1


def test_a_peak_beside_a_calibrant_does_not_pull_the_fit():
    run = distorted(PFTBA, drift, peaks=[({169.0012: 1}, 100, 1e6)])
    calibrated, _ = calibrate_run(run, CalibrationSettings())
    assert abs(errors_mda(calibrated, 185.2264)[195:206].mean()) < 0.4


@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({"calibrant": "bleed"}, 2),
        ({"calibrant_ions_mz": "207.03235 281.05114"}, 0),
        ({"calibrant_ions_mz": "207.03235"}, 0),
    ],
)
def test_few_ions_lower_the_order_and_say_so(settings, order):
    calibrated, report = calibrate_run(distorted(BLEED, drift), CalibrationSettings(**settings))
    assert report.order <= order
    assert "lowered" in report.warnings[0]
    assert abs(errors_mda(calibrated, 185.2264).mean()) < 0.2


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (distorted(BLEED, drift), "too little of PFTBA"),
        (make_run([(PFTBA, 100, 1e5)]), "too little of PFTBA"),
        (make_run([]), "too little of PFTBA"),
        (distorted(PFTBA, drift, accurate_mass=False), "nominal masses"),
    ],
)
def test_calibration_is_skipped_with_its_cause(run, cause):
    calibrated, report = calibrate_run(run, CalibrationSettings())
    assert calibrated is run
    assert cause in report.summary


def test_a_list_of_ions_cannot_be_empty():
    with pytest.raises(InputError, match="list at least one"):
        CalibrationSettings("listed")
