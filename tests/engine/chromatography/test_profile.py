import pytest

from engine.chromatography.profile import run_profile
from tests.support import make_run, run_from_scans

BACKGROUND = {69.0: 30, 131.0: 300, 219.0: 3000, 414.0: 3}


@pytest.mark.parametrize(("hertz", "fwhm_s"), [(1, 6), (2, 3), (50, 2), (5, 20)])
def test_width_noise_and_scatter_are_recovered(hertz, fwhm_s):
    peaks = [({80.0 + n: 1, 150.0 + n: 0.4}, 50 + 70.3 * n, 2e4) for n in range(8)]
    run = make_run(peaks, background=BACKGROUND, seconds=600, hertz=hertz, fwhm_s=fwhm_s, scatter_ppm=5, seed=1)
    profile = run_profile(run)
    assert profile.peaks == 8
    assert profile.fwhm_s() == pytest.approx(fwhm_s, rel=0.08)
    assert profile.noise.sd(900.0) == pytest.approx(30, rel=0.2)
    assert profile.mass_sd_ppm(1000.0) == pytest.approx(5, rel=0.2)


def test_tailing_is_seen():
    front, tail = run_profile(make_run([({91.0: 1}, 100, 1e5)], hertz=10, tailing=2)).half_widths_s(100)
    assert tail > 1.3 * front


@pytest.mark.parametrize("scans", [[{}], [{}, {}, {}], [{50.0: 1}] * 9])
def test_a_run_without_peaks_says_so(scans):
    profile = run_profile(run_from_scans(scans))
    assert profile.peaks == 0
    assert profile.fwhm_s() > 0


def test_a_strong_calibrant_is_not_taken_for_the_threshold():
    run = make_run([({91.0: 1, 92.0: 0.6}, 100, 300)], background={69.0 + n: 1e5 for n in range(6)}, seed=1)
    noise = run_profile(run).noise
    assert max(noise.threshold, noise.sd(0)) < 100
