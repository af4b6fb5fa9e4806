from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.binning.bins import Bins, binned
from engine.binning.contents import apex_points, bin_contents, binned_apex
from engine.binning.contrast import make_subject, read_at
from engine.binning.places import Place, find_places
from engine.binning.settings import Placement, PlaceSettings
from engine.binning.sweep import summarise, sweep
from engine.screening.hits import Verdict
from engine.tolerance import Tolerance
from tests.support import make_entry, make_run, run_from_scans

IONS = {77.0386: 40, 91.0542: 60, 107.0491: 100, 122.0726: 50}
CALIBRANT = {68.9947: 5000, 218.9851: 5000}


def subject_of(run, ions=IONS, time_s=60):
    return make_subject(run, make_entry("x", ions), Place("x", Verdict.DETECTED, time_s))


def test_the_papers_example_of_a_bin():
    centres = Bins(0.01).centres([100.0149, 100.015, 100.02, 100.0249, 100.025])
    assert centres.tolist() == [100.01, 100.02, 100.02, 100.02, 100.03]
    assert Bins(0.01, Placement.SHIFTED).centres([100.01, 100.0199, 100.02]).tolist() == [100.015, 100.015, 100.025]


@given(st.sampled_from(["1", "0.1", "0.03", "0.01", "0.001", "0.0001"]), st.integers(20_000_000, 2_000_000_000))
def test_a_mass_on_an_edge_goes_to_the_bin_above(width, micro):
    width = Decimal(width)
    centre = Decimal(micro) / 10**6 // width * width
    assert Bins(float(width)).centres([float(centre - width / 2)])[0] == pytest.approx(float(centre), abs=1e-8)


@pytest.mark.parametrize("placement", [Placement.GRID, Placement.SHIFTED])
@pytest.mark.parametrize("width", [1, 0.1, 0.01, 0.001])
def test_the_trace_is_equation_1_on_a_dense_matrix(width, placement):
    rng = np.random.default_rng(3)
    # In thousandths of a Da, so that whole-number arithmetic gives the bins. Many lie on an edge.
    library, masses = np.array([100_015, 100_500, 101_024, 103_051]), np.arange(99_000, 104_000, 5)
    signal = rng.integers(1, 900, (60, len(masses))) * (rng.random((60, len(masses))) < 0.3)
    run = run_from_scans([{m / 1000: i for m, i in zip(masses, row, strict=True) if i} for row in signal])
    subject = subject_of(run, {100.015: 9, 100.5: 4, 101.024: 1, 103.051: 16}, 15)
    step, shifted = round(1000 * width), placement is Placement.SHIFTED

    def weights(milli, intensity):
        sums = np.bincount((2 * milli + step * (not shifted)) // (2 * step), intensity, 105_000 // step)
        weighted = (np.arange(len(sums)) + 0.5 * shifted) * np.sqrt(sums)
        return weighted / weighted.sum()

    expected = [weights(masses, row) @ weights(library, [9, 4, 1, 16]) for row in signal[subject.first : subject.stop]]
    assert read_at(subject, Bins(width, placement)).matrix.sum(axis=0) == pytest.approx(expected, rel=1e-6)


def test_library_ions_of_one_bin_are_summed_and_windows_do_not_overlap():
    query = subject_of(make_run([(IONS, 60, 1000)]), {100.011: 30, 100.019: 50, 100.033: 40}).query
    on_grid = binned(query, Bins(0.1))
    assert (on_grid.mz.tolist(), on_grid.share.tolist()) == ([100.0], [1.0])
    windows = binned(query, Bins(0.01, Placement.WINDOW))
    assert windows.low == pytest.approx([100.006, 100.015, 100.028])
    assert windows.high == pytest.approx([100.015, 100.024, 100.038])


def test_contrast_is_the_apex_over_the_background():
    # One library ion, so that Eq. 1 is that ion's share of the scan: m √S over its sum.
    run = make_run([({100.001: 1}, 60, 800)], background={100.001: 100, 200.001: 10_000}, fwhm_s=6)
    reading = read_at(subject_of(run, {100.001: 1}), Bins(0.01))
    assert reading.background == pytest.approx(100 * 10 / (100 * 10 + 200 * 100))
    assert reading.similarity == pytest.approx(100 * 30 / (100 * 30 + 200 * 100), rel=0.005)
    assert reading.contrast == pytest.approx(21 / 23 * 3, rel=0.005)


def test_an_empty_background_gives_a_finite_contrast():
    reading = read_at(subject_of(make_run([(IONS, 60, 1000)], background=CALIBRANT)), Bins(0.01))
    assert reading.verdict is Verdict.DETECTED
    assert 10 < reading.contrast < 1000


def test_wide_bins_drown_a_compound_and_narrow_ones_lose_it():
    matrix = {mz + 0.2: 200_000 for mz in IONS}
    run = make_run([(IONS, 60, 400)], background=matrix | CALIBRANT, scatter_ppm=10, seed=1)
    entries = [make_entry("there", IONS, rt_s=60), make_entry("absent", IONS, rt_s=150)]
    table = sweep(run, entries, find_places(run, entries, PlaceSettings()), [Bins(1), Bins(0.01), Bins(0.00001)])
    assert table.verdict.tolist() == ["not_detected", "detected", *["not_detected"] * 4]
    assert table.contrast[0] == pytest.approx(1, abs=0.01)
    assert table.contrast.tolist() == pytest.approx((table.similarity / table.background).tolist())
    counts = summarise(table)[["found_by_screening", "detected", "unconfirmed"]]
    assert counts.to_numpy().tolist() == [[1, 0, 0], [1, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize("seed", range(5))
def test_a_compound_alone_in_its_scans_is_detected_by_its_flat_top(seed):
    run = make_run([({77: 4, 91: 6, 107: 10, 122: 5}, 60, 5000)], seed=seed, accurate_mass=False)
    assert read_at(subject_of(run), Bins(1)).reason == ""


def test_a_peak_of_one_shared_ion_is_not_a_detection():
    reading = read_at(subject_of(make_run([({107.0491: 1}, 60, 9000)], background=CALIBRANT)), Bins(0.01))
    assert (reading.verdict, reading.reason) == (Verdict.NOT_DETECTED, "only 1 of 3 ion traces peak with it")


def test_an_edge_cuts_an_ion_that_a_window_or_a_shifted_grid_keeps():
    library = {100.0151: 100, 120.0351: 50, 140.0551: 50}
    run = make_run([({mz - 0.0003: share for mz, share in library.items()}, 60, 1000)], background=CALIBRANT)
    subject = subject_of(run, library)
    points = apex_points(subject, Tolerance(2, "mDa"))
    kept = [binned_apex(points, read_at(subject, Bins(0.01, placement))).kept for placement in Placement]
    assert kept == pytest.approx([0, 1, 1])


def test_matrix_ions_are_named_in_the_bin_that_takes_them():
    steady = make_run([], background=IONS | {107.0855: 300, 107.4: 100})
    subject = subject_of(steady)
    points = apex_points(subject, Tolerance(5, "mDa"))
    base = {width: bin_contents(subject, points, read_at(subject, Bins(width))).iloc[0] for width in (1, 0.01)}
    assert base[1].matrix_ions == "107.0855 (60%), 107.4000 (20%)"
    assert (base[1].matrix_percent, base[1].bin_low, base[1].bin_high) == pytest.approx((80, 106.5, 107.5))
    assert (base[0.01].matrix_ions, base[0.01].matrix_percent, base[0.01].kept_percent) == ("", 0, 100)


def test_what_cannot_be_looked_at_is_not_searched():
    run = make_run([(IONS, 60, 1000)], background=CALIBRANT, seed=1)
    nominal = {round(mz): share for mz, share in IONS.items()}
    entries = [
        make_entry("late", IONS, rt_s=9000),
        make_entry("no spectrum", {}, rt_s=100),
        make_entry("no time, absent", {301.1234: 5, 310.4321: 3, 320.1111: 2}),
        make_entry("no time, there", IONS),
        make_entry("unit", nominal, rt_s=60),
    ]
    table = sweep(run, entries, find_places(run, entries, PlaceSettings()), [Bins(1), Bins(0.01)])
    assert table.verdict.tolist() == ["not_searched"] * 6 + ["detected"] * 3 + ["not_searched"]
    assert table[table.verdict == "not_searched"].contrast.isna().all()
    for row, cause in {0: "outside the run", 2: "no spectrum", 4: "no retention time", 9: "nominal masses"}.items():
        assert cause in table.reason[row]
