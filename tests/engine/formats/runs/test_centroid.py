"""Centroiding and the test for accurate mass, on simulated spectra whose masses are known."""

import numpy as np
import pytest

from engine.formats.runs import read_run, summarise
from engine.tolerance import UNIT
from tests.run_files import assert_sound, scans_of, write_cdf, write_mzml
from tests.support import make_run

CENTROID, PROFILE = 127, 128


def profile(ions, fwhm, step, noise=0.0, scans=30, zeros=True, terms=(PROFILE,)):
    rng, found = np.random.default_rng(1), []
    for scan in range(scans):
        x = np.arange(min(ions) - 9 * fwhm, max(ions) + 9 * fwhm, step) + rng.uniform(0, step)
        y = sum(height * 0.5 ** ((2 * (x - mz) / fwhm) ** 2) for mz, height in ions.items())
        y = np.floor(y * (1 + noise * rng.standard_normal(len(x))))
        keep = (y > 0) | zeros
        found.append({"time": scan, "mz": x[keep], "intensity": y[keep], "terms": terms})
    return found


@pytest.mark.parametrize("zeros", [True, False])
@pytest.mark.parametrize("points_across", [3, 5, 12])
def test_orbitrap_peaks_and_close_neighbours_within_half_a_ppm(tmp_path, zeros, points_across):
    ions = {300.1234: 1e6, 301.1192: 2e4, 301.1268: 4e4, 302.13: 300}
    path = write_mzml(tmp_path / "run", profile(ions, 0.004, 0.004 / points_across, zeros=zeros))
    run = read_run(path)
    assert run.accurate_mass
    np.testing.assert_allclose(run.mz, np.tile(list(ions), 30), rtol=5e-7)
    np.testing.assert_allclose(run.intensity, np.tile(list(ions.values()), 30), rtol=0.08)


def test_centre_of_the_width_at_half_height_by_hand(tmp_path):
    scan = {"time": 1, "mz": 100 + np.arange(7) / 100, "intensity": [0, 20, 100, 80, 60, 20, 0], "terms": [PROFILE]}
    path = write_mzml(tmp_path / "run", [scan])
    run, facts = read_run(path), summarise(path)
    assert (run.mz.tolist(), run.intensity.tolist()) == ([pytest.approx((100.01375 + 100.0425) / 2)], [100])
    counts = [facts[key] for key in ("points", "intensity_sum", "centroids", "centroid_intensity_sum")]
    assert counts == [5, 280, 1, 100]


@pytest.mark.parametrize("step", [0.02, 0.0625, 0.1])
def test_noisy_unit_mass_continuum_gives_one_centroid_per_ion(tmp_path, step):
    ions = {55.05: 3e3, 56.06: 2e3, 57.07: 1e4, 58.07: 800, 71.09: 5e3}
    run = read_run(write_mzml(tmp_path / "run", profile(ions, 0.6, step, noise=0.05)))
    assert not run.accurate_mass
    np.testing.assert_allclose(run.mz, np.tile(list(ions), 30), atol=0.08)
    np.testing.assert_allclose(run.traces(np.array(list(ions)), UNIT).mean(axis=1), list(ions.values()), rtol=0.1)


@pytest.mark.parametrize("step", [0.001, 0.1, 0.5])
def test_plateaus_spikes_and_gaps_give_centroids_inside_their_scan(tmp_path, step):
    rng = np.random.default_rng(1)
    scans = [
        {"time": time, "mz": 100 + step * np.cumsum(rng.choice([1] * 9 + [7], 50)), "intensity": rng.integers(0, 4, 50)}
        for time in range(200)
    ]
    run = read_run(write_mzml(tmp_path / "run", [scan | {"terms": [PROFILE]} for scan in scans]))
    assert_sound(run)
    for scan, stored in enumerate(scans):
        mz, intensity = run.spectrum(scan)
        assert stored["mz"][0] - 1e-9 <= mz[0] <= mz[-1] <= stored["mz"][-1] + 1e-9
        assert len(mz) < np.count_nonzero(stored["intensity"])
        assert intensity.max() == stored["intensity"].max()


def test_profile_run_that_begins_with_spikes_of_noise(tmp_path):
    spikes = {"time": -1, "mz": 50 + np.arange(140_000) / 1000, "intensity": np.arange(140_000) % 70 == 9}
    scans = [spikes | {"terms": [PROFILE]}, *profile({300.1: 1e6}, 0.004, 0.001)]
    run = read_run(write_mzml(tmp_path / "run", scans))
    assert np.diff(run.offsets).tolist() == [2000] + [1] * 30


def test_saturated_peak_keeps_its_centre(tmp_path):
    scans = [scan | {"intensity": np.minimum(scan["intensity"], 5e4)} for scan in profile({91.0542: 2e5}, 0.01, 0.002)]
    np.testing.assert_allclose(read_run(write_mzml(tmp_path / "run", scans)).mz, [91.0542] * 30, atol=1e-4)


@pytest.mark.parametrize("terms", [(), (CENTROID,)])
def test_profile_is_recognised_without_or_against_its_label(tmp_path, terms):
    run = read_run(write_mzml(tmp_path / "run", profile({300.1: 1e6, 301.1: 1e5}, 0.004, 0.001, terms=terms)))
    assert run.points == 60


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("scatter_ppm", "accurate"), [(0.3, True), (8, True), (100, False), (600, False)])
def test_accurate_mass_is_told_by_scatter_not_decimals(tmp_path, seed, scatter_ppm, accurate):
    background = {73.0468: 300, 207.0324: 900, 281.0511: 200}
    run = make_run([({91.0542: 1, 92.0621: 0.6}, 60, 1e4)], background=background, seed=seed, scatter_ppm=scatter_ppm)
    path = write_cdf(tmp_path / "run", scans_of(run))
    assert read_run(path).accurate_mass == accurate
    assert read_run(path, accurate_mass=not accurate).accurate_mass != accurate


def test_masses_that_hop_on_a_calibrated_grid_are_unit_mass(tmp_path):
    rng, masses = np.random.default_rng(1), np.array([57, 71, 85, 207])
    hops = rng.choice([0, 0, 0, 0, 0, 1 / 12], (100, 4))
    scans = [{"time": time, "mz": (masses + hop) * 1.000317, "intensity": [9] * 4} for time, hop in enumerate(hops)]
    assert not read_run(write_cdf(tmp_path / "run", scans)).accurate_mass
