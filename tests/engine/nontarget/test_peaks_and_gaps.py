"""Peaks that are hard to pick, and what gap filling may take. A Gaussian's area is 1.0645 × height × width."""

from dataclasses import replace

import numpy as np
import pytest

from engine.nontarget.cleanup import UNPICKED, clean
from engine.nontarget.detection import detect
from engine.nontarget.marking import SHOULDER
from engine.nontarget.reports import flags
from engine.nontarget.settings import CleanupSettings, ExtractionSettings
from tests.engine.nontarget.studies import lc_run, study
from tests.support import run_from_scans

AS_MEASURED = ExtractionSettings(calibrate=False)
LANDMARKS = [({120.05 + 5.013 * n: 1}, 15 + 4.3 * n, 1e5) for n in range(20)]


def scans_of(run):
    return [dict(zip(*run.spectrum(scan), strict=True)) for scan in range(run.scans)]


def test_a_peak_of_a_few_scans_is_found_among_broad_ones():
    scans = scans_of(lc_run(LANDMARKS, fwhm_s=8))
    for scan, height in enumerate([2e4, 9e4, 7e4, 1e4], 100):
        scans[scan][400.2] = height
    found = detect(run_from_scans(scans, polarity="positive"), AS_MEASURED).features
    assert found.area[found.mz > 400].tolist() == pytest.approx([0.5 * 19e4], rel=0.01)


def test_peaks_near_the_ends_are_found_and_flagged_but_a_bare_flank_is_not():
    peaks = [({200.1: 1}, 2, 1e5), ({210.1: 1}, 60, 1e5), ({220.1: 1}, 117.5, 1e5), ({230.1: 1}, -1, 1e5)]
    found = study([lc_run(peaks)], calibrate=False)
    assert (found.features.mz.round(1).tolist(), flags(found)) == ([200.1, 210.1, 220.1], ["cut off", "", "cut off"])
    # Half a width before its apex, 12% of a Gaussian is gone.
    assert found.area[:, 0] == pytest.approx(1.0645 * 4e5 * np.array([0.88, 1, 0.88]), rel=0.01)


def test_a_high_peak_needs_only_its_top_in_the_run():
    found = study([lc_run([({200.1: 1}, 0.6, 1e5), ({210.1: 1}, 60, 1e5)])], calibrate=False)
    assert flags(found) == ["cut off", ""]


def test_a_signal_that_switches_on_and_off_at_its_top_is_no_peak():
    scans = scans_of(lc_run([({200.1: 1, 210.1: 1}, 60, 1e5)], fwhm_s=12))
    for number, scan in enumerate(scans):
        scans[number] = {mz: value for mz, value in scan.items() if mz < 205 or number % 8 < 6}
    found = detect(run_from_scans(scans, polarity="positive"), AS_MEASURED).features
    assert found.mz.tolist() == pytest.approx([200.1], abs=1e-3)


def test_a_background_is_not_part_of_an_area():
    (feature,) = detect(
        lc_run([({200.1: 1}, 60, 1e5)], background={200.1: 3e4}, seed=1), AS_MEASURED
    ).features.itertuples()
    assert (feature.area, feature.height) == pytest.approx((1.0645 * 4e5, 1e5), rel=0.01)
    assert feature.signal_to_noise == pytest.approx(1e5 / np.sqrt(3e4), rel=0.25)


def test_peaks_that_zigzag_are_whole():
    run = lc_run(LANDMARKS, fwhm_s=2.5)
    odd = np.repeat(np.arange(run.scans) % 2, np.diff(run.offsets))
    strength = np.where(odd, 1 - 0.3 * (1 + np.sin(run.mz)), 1)
    detection = detect(replace(run, intensity=run.intensity * strength), AS_MEASURED)
    assert detection.features.rt_s.tolist() == pytest.approx([rt for _, rt, _ in LANDMARKS], abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_dense_noise_gives_no_features(seed):
    rng, scans = np.random.default_rng(seed), scans_of(lc_run([({203.1: 1}, 30, 400)], seconds=60))
    for scan in scans:
        noise = np.add.outer(np.arange(200, 230), np.arange(0.02, 0.2, 0.015)).ravel()
        noise += rng.uniform(0, 0.012, len(noise))
        scan.update(zip(noise[np.abs(noise - 203.1) > 0.008], 1 + rng.exponential(8, len(noise)), strict=False))
    found = detect(run_from_scans(scans, polarity="positive"), AS_MEASURED).features
    assert found.mz.tolist() == pytest.approx([203.1], abs=1e-3)


def test_the_ringing_of_a_very_strong_ion_is_no_compound():
    peaks = detect(lc_run([({300.1: 1000, 300.37: 1, 310.37: 1}, 60, 1e8)]), AS_MEASURED).peaks
    assert peaks.step.tolist() == ["", SHOULDER, ""]


def test_a_gap_takes_a_weak_peak_of_its_own():
    found = study(
        [lc_run([*LANDMARKS, ({400.2: 1}, 60, 1e5)], name) for name in ("a1", "a2")]
        + [lc_run([*LANDMARKS, ({400.2: 1}, 60, 400)], "a3")],
        min_height=1000,
    )
    assert (found.filled[-1].tolist(), found.area[-1, 2]) == (
        [False, False, True],
        pytest.approx(1.0645 * 1600, rel=0.02),
    )


def test_a_gap_takes_neither_a_neighbours_peak_nor_its_tail():
    large = ({400.2: 1}, 50, 1e6)
    runs = [
        lc_run([*LANDMARKS, large, ({400.2: 1}, 61, 1e5)], "a"),
        lc_run([*LANDMARKS, large], "b"),
        lc_run([*LANDMARKS, large], "c", fwhm_s=10, tailing=3),
    ]
    found = study(runs, calibrate=False)
    small = found.features.index[(found.features.mz > 400) & (found.features.rt_s > 58)].item()
    assert found.area[small].tolist() == pytest.approx([1.0645 * 4e5, 0, np.nan], rel=0.01, nan_ok=True)
    assert (found.hidden[small].tolist(), flags(found)[small]) == ([False, False, True], "under another peak")


def test_filled_gaps_do_not_carry_a_row_through_the_replicate_filter():
    runs = [lc_run([*LANDMARKS, ({400.2: 1}, 60, height)], f"a{n}") for n, height in enumerate((1100, 950, 900))]
    found = study(runs, min_height=1000)
    cleanup = clean(found, CleanupSettings())
    assert (found.filled[-1].sum(), cleanup.groups["a"].cv[-1] < 15, cleanup.removed_by[-1]) == (2, True, UNPICKED)


def test_a_peak_that_drifts_is_one_row_but_isomers_of_two_groups_are_two():
    def runs(**times):
        return [lc_run([*LANDMARKS, ({400.2: 1}, rt, 1e5)], name) for name, rt in times.items()]

    drifting = study(runs(a1=50, a2=59, a3=72), calibrate=False)
    assert (len(drifting.features), drifting.detected.all(), flags(drifting)[-1]) == (21, True, "RT drifts")
    assert len(study(runs(a1=50, a2=50, b1=60, b2=60)).features) == 22
