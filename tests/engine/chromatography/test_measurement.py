"""One area for one peak, under every method: on shapes that none of them fits, and on real peaks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

from benchmarks.agreement import COMMANDS, three_ways
from engine.chromatography.measurement import measure_in_run
from engine.chromatography.preparation import prepared
from engine.chromatography.tops import find_tops, quantile
from engine.formats.runs import read_run
from engine.tolerance import UNIT
from tests.peak_shapes import SHAPES, run_with, true_area
from tests.support import make_entry

IONS = {94: 100, 66: 40, 65: 25, 55: 10, 95: 7}
NEIGHBOUR = {94: 100, 79: 80, 109: 50, 122: 30}


def shaped(name, height=2e4, at=120.0, width_s=3.0):
    return lambda t: height * SHAPES[name]((t - at) / width_s)


def measured(run, at=120.0, width_s=3.0, ions=IONS):
    return measure_in_run(prepared(run), *UNIT.bounds(np.array(list(ions), float)), at, width_s)


def found_three_ways(run):
    return three_ways(run, [make_entry("x", IONS, rt_s=120)]).loc["x"].unstack().loc[list(COMMANDS)]


@pytest.mark.parametrize("hertz", [1, 5, 50])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_method_gives_an_odd_peak_its_whole_area(shape, hertz):
    found = found_three_ways(run_with([(IONS, shaped(shape))], hertz))
    assert found.area.tolist() == pytest.approx([true_area(shaped(shape))] * 3, rel=0.05)
    assert set(found.area_method) == {"measured"}


@pytest.mark.parametrize(
    ("file", "mz", "start_s", "apex_s", "end_s"),
    [
        ("cases/gc/mix_1mM.cdf", 94, 878, 887.8, 950),
        ("cases/gc/mix_5mM.cdf", 94, 878, 892, 950),
        ("data/gc/etizolam/220223007.D", 342, 605, 617, 650),
        ("data/gc/alkanes/ladder.mzML", 57, 560, 563.9, 584),
        ("cases/gc/sim_plasma.cdf", 189, 572, 582.4, 592),
    ],
)
def test_a_real_peak_cut_from_its_run_keeps_its_area_on_a_sloping_background(data, file, mz, start_s, apex_s, end_s):
    source = read_run(data.parent / file)
    inside = (source.times_s >= start_s) & (source.times_s <= end_s)
    times, cut = source.times_s[inside] - apex_s + 120, source.traces(mz, UNIT)[0][inside]
    cut = np.maximum(cut - np.linspace(cut[0], cut[-1], len(cut)), 0)

    def profile(t):
        return 5e4 * np.interp(t, times, cut / cut.max(), left=0, right=0)

    run = run_with([(IONS, profile), ({94: 1, 65: 0.5}, lambda t: 500 + 5 * t)], 1 / source.scan_interval_s, 260)
    assert found_three_ways(run).area.tolist() == pytest.approx([true_area(profile)] * 3, rel=0.05)


@pytest.mark.parametrize("shape", ["two tails", "log-normal", "fronting"])
@pytest.mark.parametrize(("widths_off", "size"), [(0.9, 0.5), (-0.9, 0.5), (1.5, 3), (-1.5, 3), (3, 1)])
def test_a_neighbour_on_the_same_ion_is_divided_off_by_the_real_shape(shape, widths_off, size):
    other = shaped(shape, 2e4 * size, 120 + 3 * widths_off)
    peak = measured(run_with([(IONS, shaped(shape)), (NEIGHBOUR, other)], 4))
    assert peak.area == pytest.approx(true_area(shaped(shape)), rel=0.12)
    assert peak.area_method == "modelled" or abs(peak.area / true_area(shaped(shape)) - 1) < 0.06
    assert peak.ratios[0] == pytest.approx(0.4, rel=0.15)


@pytest.mark.parametrize(("first", "second"), [(2e4, 2e4), (6e4, 1e4), (1e4, 6e4)])
def test_tailing_isomers_are_divided_with_their_tails(first, second):
    peaks = shaped("log-normal", first), shaped("log-normal", second, 125.5)
    run = run_with([(IONS, profile) for profile in peaks], 4)
    for profile, at in zip(peaks, (120, 125.5), strict=True):
        peak = measure_in_run(prepared(run), *UNIT.bounds(np.array([94.0, 66])), at, 3, [245.5 - at])
        assert peak.area == pytest.approx(true_area(profile), rel=0.12)


def test_the_guessed_width_does_not_change_the_area():
    run = run_with([(IONS, shaped("two tails"))], 5)
    areas = [measured(run, width_s=width).area for width in (1.2, 3, 8)]
    assert max(areas) / min(areas) < 1.04


def test_signal_to_noise_is_the_height_over_the_baselines_standard_deviation():
    run = run_with([(IONS, shaped("log-normal", 3000))], 5, background=900)
    assert measured(run).signal_to_noise == pytest.approx(3000 / 30, rel=0.15)


def test_a_clipped_top_is_flagged_and_rebuilt_by_every_method():
    run = run_with([(IONS, shaped("log-normal", 1e6))], 5)
    found = found_three_ways(run.changed(intensity=np.minimum(run.intensity, 5e5)))
    assert found["flags"].str.contains("saturated").all()
    assert found.area.tolist() == pytest.approx([true_area(shaped("log-normal", 1e6))] * 3, rel=0.05)
    assert set(found.area_method) == {"modelled"}


def test_a_detector_that_flattens_its_strongest_ion_is_saturated():
    run = run_with([(IONS, shaped("broad", 1e6))], 5)
    assert not measured(run).saturated
    assert measured(run.changed(intensity=run.intensity / np.sqrt(1 + (run.intensity / 8e5) ** 2))).saturated


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=60, unique=True), st.floats(0, 1))
def test_tops_and_quantiles_agree_with_scipy_and_numpy(values, share):
    values = np.array(values)
    tops, found = find_peaks(values, prominence=0)
    own, rises = find_tops(values, 0.0, len(values))
    assert (own.tolist(), rises.tolist()) == (tops.tolist(), found["prominences"].tolist())
    assert quantile(values, share) == np.sort(values)[int(share * (len(values) - 1) + 0.5)]


@pytest.mark.filterwarnings("error")
def test_any_traces_give_a_finite_measurement():
    rng = np.random.default_rng(0)
    kinds = (
        lambda t: rng.lognormal(5, 3, len(t)),
        lambda t: np.abs(rng.normal(0, 100, len(t)).cumsum()),
        lambda t: 1e6 * (rng.random(len(t)) < 0.1),
        lambda t: 1e5 * SHAPES[rng.choice(list(SHAPES))]((t - rng.uniform(0, t[-1])) / rng.uniform(0.2, 9)),
        lambda t: 0 * t,
    )
    for _ in range(150):
        profiles = [({mz: 1}, kinds[rng.integers(len(kinds))]) for mz in (94, 94, 66, 65)]
        seconds = rng.choice([7, 15, 50])
        run = run_with(profiles, rng.choice([1, 4]), seconds, background=rng.choice([0.5, 50]), markers=False)
        if peak := measured(run, rng.uniform(0, run.times_s[-1]), rng.choice([0.3, 3, 20])):
            assert np.isfinite([peak.area, peak.apex_s, peak.fwhm_s, peak.signal_to_noise, *peak.ratios]).all()
            assert peak.area >= 0
