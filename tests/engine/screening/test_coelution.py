import numpy as np
import pytest

from engine.screening.hits import Verdict
from engine.tolerance import UNIT, nominal_mass
from tests.engine.screening.spectra import CHLOROPHENOL, XYLENE, alkane, distinct, search
from tests.support import make_run, run_from_scans

DETECTED, AMBIGUOUS, ABSENT = Verdict.DETECTED, Verdict.AMBIGUOUS, Verdict.NOT_DETECTED


def unit(ions):
    return {float(nominal_mass(mz)): share for mz, share in ions.items()}


def failed(hit):
    return [criterion.name for criterion in hit.criteria if not criterion.passed]


@pytest.mark.parametrize(("hertz", "fwhm_s", "tailing"), [(1, 4, 1), (2, 3, 1.5), (10, 20, 1), (50, 2, 2)])
def test_time_and_area_at_any_rate_and_width(hertz, fwhm_s, tailing):
    run = make_run([(XYLENE, 101.3, 5000)], hertz=hertz, fwhm_s=fwhm_s, tailing=tailing, seed=1, scatter_ppm=3)
    hits = search(run, ("xylene", XYLENE, 100), ("chlorophenol", CHLOROPHENOL, 100))
    assert (hits["xylene"].verdict, hits["xylene"].confidence_level) == (DETECTED, 1)
    assert hits["xylene"].apex_s == pytest.approx(101.3, abs=fwhm_s / 10)
    # The area of a Gaussian is 1.0645 × height × width at half height.
    assert hits["xylene"].area == pytest.approx(1.0645 * 5000 * fwhm_s, rel=0.04)
    assert hits["chlorophenol"].verdict is ABSENT
    assert failed(hits["chlorophenol"])


def test_a_peak_far_wider_than_the_others_is_found_once():
    narrow = make_run([(distinct(n), 20 + 20 * n, 5000) for n in range(8)], seed=1)
    wide = make_run([(XYLENE, 200, 5e4)], fwhm_s=9, seed=2)
    scans = [
        dict(zip(*narrow.spectrum(n), strict=True)) | dict(zip(*wide.spectrum(n), strict=True)) for n in range(480)
    ]
    hit = search(run_from_scans(scans), ("xylene", XYLENE, 200))["xylene"]
    assert hit.verdict is DETECTED
    assert hit.area == pytest.approx(1.0645 * 5e4 * 9, rel=0.1)


def test_a_narrow_peak_on_a_broad_one_keeps_its_own_area():
    sharp, broad = make_run([(XYLENE, 100, 2e4)], seed=1), make_run([(XYLENE, 100, 2e4)], fwhm_s=25, seed=2)
    traces = sum(run.traces(np.array(list(XYLENE)), UNIT) for run in (sharp, broad))
    others = make_run([(distinct(n), 150 + 10 * n, 5000) for n in range(8)], seed=1)
    scans = [{mz: y for mz, y in zip(XYLENE, traces[:, n], strict=True) if y} for n in range(480)]
    scans = [scan | dict(zip(*others.spectrum(n), strict=True)) for n, scan in enumerate(scans)]
    assert search(run_from_scans(scans), ("x", XYLENE, 100))["x"].area == pytest.approx(1.0645 * 2e4 * 3, rel=0.35)


def test_an_inflated_base_peak_does_not_inflate_the_area():
    base = max(XYLENE, key=XYLENE.get)
    run = make_run([(XYLENE, 100, 2000), ({base: 1, 300.1: 1}, 100.2, 4e4)], seed=1)
    hit = search(run, ("xylene", XYLENE, 100))["xylene"]
    assert hit.verdict is DETECTED
    assert hit.area == pytest.approx(1.0645 * 2000 * 3, rel=0.15)
    assert (hit.area_method, hit.flags) == (
        "modelled",
        ("not resolved from a neighbour: the area is divided by a model",),
    )


def test_ions_below_the_noise_are_not_missing_but_ions_above_it_are():
    faint = XYLENE | {150.0 + n: 0.5 for n in range(25)}
    assert search(make_run([(XYLENE, 100, 150)], seed=1), ("x", faint, 100))["x"].score > 95
    half = dict(sorted(XYLENE.items(), key=lambda ion: ion[1])[:4]) | {max(XYLENE, key=XYLENE.get): 100}
    hit = search(make_run([(half, 100, 2e4)], seed=1), ("x", XYLENE, 100))["x"]
    assert hit.verdict is ABSENT
    assert "Reverse match" in failed(hit)


def test_ions_that_peak_at_different_times_are_not_a_compound():
    peaks = [({mz: 1}, 94 + 2 * n, 50 * share) for n, (mz, share) in enumerate(XYLENE.items())]
    assert search(make_run(peaks, seed=1), ("x", XYLENE, 100))["x"].verdict is ABSENT


def test_steady_background_is_not_a_compound():
    run = make_run([], background={mz: 30 * share for mz, share in XYLENE.items()}, seed=1)
    assert {hit.verdict for hit in search(run, *((f"x{t}", XYLENE, t) for t in range(20, 220, 10))).values()} == {
        ABSENT
    }


def test_the_tail_of_an_isomer_is_not_a_peak():
    run = make_run([(XYLENE, 100, 1e6)], tailing=4, seed=1)
    assert search(run, ("later isomer", XYLENE, 106), rt_window_s=3)["later isomer"].verdict is ABSENT


def test_a_set_window_is_a_hard_limit_and_a_near_miss_is_pointed_out():
    run = make_run([(XYLENE, 112, 5000)], seed=1)
    assert search(run, ("x", XYLENE, 100), rt_window_s=13)["x"].verdict is DETECTED
    hit = search(run, ("x", XYLENE, 100), rt_window_s=11)["x"]
    assert hit.verdict is ABSENT
    assert "outside the window, at +12.0 s" in hit.flags[0]


def test_isomers_each_take_their_own_peak_and_an_absent_one_loses():
    run = make_run([(XYLENE, 100, 3000), (XYLENE, 118, 9000)], seed=1)
    isomers = [(name, XYLENE, time, "C8H10") for name, time in (("m", 100), ("p", 118), ("o", 130))]
    hits = search(run, *isomers, rt_window_s=25)
    assert [hit.verdict for hit in hits.values()] == [DETECTED, DETECTED, ABSENT]
    assert [round(hits[name].apex_s) for name in "mp"] == [100, 118]
    assert "better explained by p" in hits["o"].reason


def test_isomers_at_one_time_are_ambiguous():
    hits = search(make_run([(XYLENE, 100, 3000)], seed=1), ("m", XYLENE, 99.8, "C8H10"), ("p", XYLENE, 100.6, "C8H10"))
    assert [(hit.verdict, hit.confidence_level, hit.rivals) for hit in hits.values()] == [
        (AMBIGUOUS, 3, ("p",)),
        (AMBIGUOUS, 3, ("m",)),
    ]


def test_a_suspect_with_two_equal_peaks_is_ambiguous_and_lists_both():
    run = make_run([(XYLENE, 90, 3000), (XYLENE, 111, 5000)], seed=1)
    hit = search(run, ("x", XYLENE, 100), mode="suspect")["x"]
    assert hit.verdict is AMBIGUOUS
    assert [round(peak.rt_s) for peak in hit.candidates] == [90, 111]


def test_unlike_compounds_share_a_time_but_part_of_a_spectrum_loses():
    part = dict(sorted(CHLOROPHENOL.items())[:4])
    run = make_run([(XYLENE, 100, 3000), (CHLOROPHENOL, 100, 8000)], seed=1)
    hits = search(run, ("x", XYLENE, 100), ("c", CHLOROPHENOL, 100), ("part", part, 100))
    assert [hit.verdict for hit in hits.values()] == [DETECTED, DETECTED, ABSENT]


def test_an_alkane_needs_its_molecular_ion_or_its_time():
    def verdict(molecular_ion, apex_s):
        run = make_run([(alkane(20, molecular_ion), apex_s, 2e4)], seed=1)
        return search(run, ("C20", alkane(20, 1), 100, "C20H42"), mode="suspect")["C20"].verdict

    assert [verdict(1, 120), verdict(0, 100.5), verdict(0, 120)] == [DETECTED, DETECTED, AMBIGUOUS]


def test_homologues_are_told_apart_by_their_molecular_ions_anywhere_in_the_run():
    run = make_run([(alkane(n), 50 * (n - 13), 2e4) for n in (14, 15, 17)], seed=1)
    hits = search(run, *((f"C{n}", alkane(n), None, f"C{n}H{2 * n + 2}") for n in range(14, 18)), mode="suspect")
    found = {name: round(hit.apex_s) for name, hit in hits.items() if hit.verdict.found}
    assert found == {"C14": 50, "C15": 100, "C17": 200}
    assert {hits[name].confidence_level for name in found} == {2}


def test_drift_beyond_the_window_and_the_tolerance_is_followed():
    times = 30 + 20 * np.arange(10)
    peaks = [
        ({mz * (1 + 20e-6): s for mz, s in distinct(n).items()}, t + 12 + t / 50, 5000) for n, t in enumerate(times)
    ]
    run, entries = make_run(peaks, seconds=260, seed=1), [(f"c{n}", distinct(n), t) for n, t in enumerate(times)]
    assert {hit.verdict for hit in search(run, *entries, tolerance="12ppm").values()} == {DETECTED}
    uncorrected = search(run, *entries, tolerance="12ppm", correct_drift=False)
    assert {hit.verdict for hit in uncorrected.values()} == {ABSENT}


def test_unit_and_accurate_mass_work_both_ways():
    on_unit = search(make_run([(unit(XYLENE), 100, 3000)], accurate_mass=False, seed=1), ("x", XYLENE, 100))["x"]
    on_accurate = search(make_run([(XYLENE, 100, 3000)], seed=1), ("x", unit(XYLENE), 100, "C8H10"))["x"]
    assert (on_unit.verdict, on_unit.tolerance) == (DETECTED, "unit")
    assert on_accurate.verdict is DETECTED
    assert on_accurate.formula_share > 0.97


def test_a_unit_mass_match_at_masses_that_the_formula_cannot_make_is_refused():
    impostor = {mz + 0.12: share for mz, share in CHLOROPHENOL.items()}
    run = make_run([(impostor, 100, 3000)], seed=1)
    assert search(run, ("c", unit(CHLOROPHENOL), 100))["c"].verdict is DETECTED
    assert search(run, ("c", unit(CHLOROPHENOL), 100, "C6H5ClO"))["c"].verdict is ABSENT


def test_the_formula_of_an_underivatised_compound_is_not_held_against_it():
    silylated = {73.0468: 100, 147.0656: 60, 205.1074: 45, 117.0366: 30, 218.1153: 20}
    hit = search(make_run([(silylated, 100, 3000)], seed=1), ("glycerol", unit(silylated), 100, "C3H8O3"))["glycerol"]
    assert (hit.verdict, hit.formula_share) == (DETECTED, None)


@pytest.mark.parametrize("monitored", [[91], [91, 106]])
def test_sim_is_judged_on_the_monitored_ions(monitored):
    ions = {mz: share for mz, share in unit(XYLENE).items() if mz in monitored}
    periods = np.array([(mz, 0, 240) for mz in monitored])
    run = make_run(
        [(ions, 100, 3000)], background=dict.fromkeys(ions, 20), accurate_mass=False, monitored=periods, seed=1
    )
    hits = search(run, ("x", XYLENE, 100), ("later", XYLENE, 180), ("c", CHLOROPHENOL, 100))
    assert [hit.verdict for hit in hits.values()] == [DETECTED, ABSENT, Verdict.NOT_SEARCHED]
    assert hits["x"].flags == (f"only {len(monitored)} of its ions can be checked",)
