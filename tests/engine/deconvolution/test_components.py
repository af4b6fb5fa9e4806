from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from engine.chromatography.mass_traces import fit_models
from engine.deconvolution.identification import deconvolve
from engine.deconvolution.table import components_table
from engine.errors import InputError
from engine.separation.components import separate
from engine.separation.settings import DeconvolutionSettings
from tests.support import make_entry, make_run, run_from_scans

ALKANE = {57: 100, 71: 60, 85: 40, 99: 15, 113: 8, 142: 12}
AROMATIC = {57: 25, 71: 30, 77: 35, 85: 10, 91: 100, 105: 45, 134: 50}
# Ordinary peaks, from which the run's width is measured.
OTHERS = [({60 + 3 * i: 100, 61 + 3 * i: 50, 200 + i: 30}, 20 + 12 * i, 3e4) for i in range(8)]
GAUSSIAN_AREA = 1.0645


def late_rows(run, *entries):
    table = components_table(deconvolve(run, entries or [make_entry("alkane", ALKANE, rt_s=160)]))
    return table[table.rt_min > 2.1]


def summed(first, second):
    scans = [dict(zip(*first.spectrum(scan), strict=True)) for scan in range(first.scans)]
    for number, scan in enumerate(scans):
        for mz, intensity in zip(*second.spectrum(number), strict=True):
            scan[mz] = scan.get(mz, 0) + intensity
    return run_from_scans(scans, first.scan_interval_s, accurate_mass=False, scan_range=(20, 700))


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize("hertz", [1, 2, 20])
def test_a_lone_peak_has_its_time_area_and_spectrum(hertz, accurate):
    run = make_run([(ALKANE, 100.23, 1e5)], hertz=hertz, seed=1, accurate_mass=accurate, scatter_ppm=3 * accurate)
    (component,) = separate(run)
    assert component.rt_s == pytest.approx(100.23, abs=0.06)
    assert component.purity > 0.95
    assert component.mz == pytest.approx(list(ALKANE), abs=0.001)
    assert component.areas == pytest.approx(1e3 * 3 * GAUSSIAN_AREA * np.array(list(ALKANE.values())), rel=0.03)


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize(("hertz", "tailing"), [(2, 1), (5, 1.5)])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("large", "small"), [(ALKANE, AROMATIC), (AROMATIC, ALKANE)])
def test_a_tenfold_pair_with_shared_ions_is_parted(large, small, side, hertz, tailing, accurate):
    peaks = {"large": (large, 160.2, 1e5), "small": (small, 160.2 + 3 * side, 1e4)}
    run = make_run(list(peaks.values()), hertz=hertz, tailing=tailing, seed=3, accurate_mass=accurate)
    found = late_rows(run, *(make_entry(name, ions, rt_s=at) for name, (ions, at, _) in peaks.items()))
    assert sorted(found.name) == ["large", "small"]
    for row in found.itertuples():
        ions, _, height = peaks[row.name]
        assert row.match >= 90
        assert row.area == pytest.approx(height * sum(ions.values()) / 100 * 3 * GAUSSIAN_AREA, rel=0.2)


@pytest.mark.parametrize(
    ("width", "tailing", "height"), [(3, 4, 1e6), (3, 0.3, 1e6), (25, 2, 1e5), (12, 1, 300), (1.2, 1, 1e5), (3, 1, 60)]
)
def test_an_odd_peak_stays_one_component(width, tailing, height):
    odd = make_run([(ALKANE, 160, height)], fwhm_s=width, tailing=tailing, seed=2, accurate_mass=False)
    (row,) = late_rows(summed(make_run(OTHERS, seed=1, accurate_mass=False), odd)).itertuples()
    assert row.name == "alkane"
    assert row.base_peak_area == pytest.approx(height * width * GAUSSIAN_AREA, rel=0.1)


@pytest.mark.parametrize("ceiling", [8e5, 2e5, 5e4])
def test_clipped_ions_are_rebuilt_and_flagged(ceiling):
    run = make_run([*OTHERS, (ALKANE, 160, 1e6)], seed=1, accurate_mass=False)
    (row,) = late_rows(run.changed(intensity=np.minimum(run.intensity, ceiling))).itertuples()
    assert row.name == "alkane"
    assert row.flags.startswith("poor_peak; saturated")
    # At the lowest ceiling no ion is left to show the shape.
    assert ceiling < 8e4 or row.base_peak_area == pytest.approx(3e6 * GAUSSIAN_AREA, rel=0.05)


def test_a_base_peak_on_a_hundredfold_background():
    run = make_run([*OTHERS, (ALKANE, 160, 1e4)], seed=1, accurate_mass=False, background={57: 1e6, 71: 3e5})
    (row,) = late_rows(run).itertuples()
    assert row.name == "alkane"
    assert row.base_peak_area == pytest.approx(3e4 * GAUSSIAN_AREA, rel=0.2)
    assert row.purity < 0.05


def test_a_peak_that_the_run_cuts_is_flagged():
    run = make_run([*OTHERS, (ALKANE, 160, 1e4)], seed=1, seconds=162, accurate_mass=False)
    assert late_rows(run)["flags"].tolist() == ["poor_peak; cut_off"]


def test_a_quadrupole_s_skew_does_not_split_a_compound():
    ions = {mz: 100 - mz / 10 for mz in range(50, 550, 25)}
    peaks = [({mz: 1}, at + mz / 550, 1e3 * share) for at in range(20, 220, 20) for mz, share in ions.items()]
    components = separate(make_run(peaks, hertz=1, seed=1, accurate_mass=False))
    assert [len(component.spectrum[0]) for component in components] == [len(ions)] * 10


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_components(seed, accurate):
    background = {mz: 10.0 ** (mz % 6) for mz in range(50, 150)}
    assert separate(make_run([], background=background, seed=seed, accurate_mass=accurate)) == []


def test_areas_scale_with_the_intensities():
    run = make_run([*OTHERS, (ALKANE, 160, 1e4)], seed=1, accurate_mass=False)
    plain, scaled = separate(run), separate(run.changed(intensity=run.intensity / 4096))
    assert [4096 * item.area for item in scaled] == pytest.approx([item.area for item in plain], rel=0.01)


def test_settings_leave_out_weak_and_sparse_components():
    run = make_run([(ALKANE, 60, 1e5), (ALKANE, 120, 100), ({91: 1, 92: 1}, 180, 1e5)], seed=1, accurate_mass=False)
    usual = DeconvolutionSettings()
    for settings, times in (
        (usual, [60, 120]),
        (replace(usual, min_ions=2), [60, 120, 180]),
        (replace(usual, min_signal_to_noise=100), [60]),
    ):
        assert [round(component.rt_s) for component in separate(run, settings)] == times


def test_a_run_too_short_is_refused():
    with pytest.raises(InputError, match="at least 8 scans"):
        separate(run_from_scans([{57: 1.0}] * 3))


@given(st.integers(0, 10_000))
def test_the_fit_agrees_with_bounded_least_squares(seed):
    rng, x = np.random.default_rng(seed), np.arange(40.0)
    shapes = np.exp(-0.5 * ((x - np.array([[12], [19], [27]])) / 3) ** 2)
    y = rng.uniform(50, 500, 3) @ shapes + 30 + rng.normal() * x + rng.normal(0, 1, 40)
    models = np.arange(4) * 40, np.zeros(3, int), shapes.ravel()
    heights, _, _ = fit_models(y, np.ones(40), 0, models, np.arange(3))
    reference = lsq_linear(np.column_stack([shapes.T, x, x**0]), y, ([0, 0, 0, -np.inf, -np.inf], np.inf)).x
    assert heights == pytest.approx(reference[:3], rel=1e-4)
