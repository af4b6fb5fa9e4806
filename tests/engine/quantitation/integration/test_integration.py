"""Simulated traces and runs, whose true areas are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import exponnorm

from engine.chromatography.noise import Noise
from engine.chromatography.saturation import Detector
from engine.errors import InputError
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation.integration.batch import enter_measurements, integrate_batch
from engine.quantitation.integration.measurement import Measurement, outline, overrule, reintegrate
from engine.quantitation.integration.measuring import Expectation, measure
from engine.quantitation.integration.method import Compound, Qualifier, QuantMethod
from engine.quantitation.integration.method_table import method_from_rows, method_table, read_method
from engine.quantitation.integration.proposing import propose_method, refine_method
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.traces import CompoundTraces, extract_run
from tests.support import make_entry, make_run

TIMES = np.arange(0, 140, 1 / 3)
# A Gaussian's area over its height, at a width of 3 s.
WIDTH_S = 1.0645 * 3
EXPECTED = Expectation("x", 70, 10, (0.5,), fwhm_s=(3, 3), equivalent_width_s=WIDTH_S)


def bell(height, time=70, fwhm=3):
    return height * np.exp(-4 * np.log(2) * ((TIMES - time) / fwhm) ** 2)


def two_ions(times, ions, noise, clip_level=np.inf):
    marks = Detector(ions.max(), clip_level), np.empty((0, 3)), np.empty(0)
    return CompoundTraces(times, ions, noise, *marks, (100, 102), (True, True), 3)


def traces_of(signal, background=1000, sd=20, threshold=0, ratio=0.5, seed=0, ceiling=np.inf):
    rng = np.random.default_rng(seed)
    ions = np.array([rng.normal(background + k * signal, np.sqrt(sd**2 + k * signal), len(TIMES)) for k in (1, ratio)])
    ions = np.where(ions < threshold, 0, np.minimum(ions, ceiling))
    return two_ions(TIMES, ions, Noise(sd**2.0, 1.0, 0.0, float(threshold or 10)), 0.97 * ceiling)


def measured(traces, blank=False, **changes):
    return measure(traces, replace(EXPECTED, **changes), IntegrationSettings(), blank)


def flags(measurement):
    return "; ".join(measurement.flags)


@pytest.mark.parametrize("height", [200, 1e4])
@pytest.mark.parametrize("background", [1000, 1000 + 50 * TIMES, 9000 - 50 * TIMES], ids=["flat", "rising", "falling"])
def test_areas_are_unbiased(background, height):
    areas = [measured(traces_of(bell(height), background, seed=seed)).area for seed in range(15)]
    assert np.mean(areas) == pytest.approx(height * WIDTH_S, rel=0.06 if height < 1000 else 0.005)


def test_a_tail_is_integrated():
    signal = 1e5 * exponnorm.pdf(TIMES, 3, 68.5, 1.3)
    assert measured(traces_of(signal), fwhm_s=(5.5, 5.5)).area == pytest.approx(1e5, rel=0.02)


def test_a_peak_on_a_hump_and_one_on_exact_zeros():
    assert measured(traces_of(bell(1000), 1000 + bell(3000, 90, 70))).area == pytest.approx(1000 * WIDTH_S, rel=0.1)
    assert measured(traces_of(bell(5000), 0, threshold=100)).area == pytest.approx(5000 * WIDTH_S, rel=0.02)


def test_noise_and_spikes_are_not_peaks():
    assert all(measured(traces_of(0, seed=seed)).area is None for seed in range(40))
    assert measured(traces_of(5000 * (TIMES == 70))).area is None


def test_neighbours():
    fused = measured(traces_of(bell(1e4) + bell(1e4, 74.5)))
    assert fused.area == pytest.approx(1e4 * WIDTH_S, rel=0.03)
    assert "not resolved" in flags(fused)
    assert measured(traces_of(bell(1e3) + bell(1e5, 60))).area == pytest.approx(1e3 * WIDTH_S, rel=0.05)


def test_an_isomers_peak_is_not_taken():
    traces = traces_of(bell(1e4, 77))
    assert "retention time is off by +7.0 s" in flags(measured(traces))
    assert measured(traces, rivals_s=(7,)).area is None


def test_wrong_ions_are_flagged_and_with_the_wrong_time_are_another_compound():
    assert "ion ratio of m/z 102 is off by -80%" in flags(measured(traces_of(bell(1e5), ratio=0.1)))
    other = measured(traces_of(bell(1e5, 78), ratio=0.1))
    assert other.area is None
    assert "neither the time nor the ion ratios" in flags(other)


def test_overloaded_peaks():
    assert "saturated" in flags(measured(traces_of(bell(1e6), ceiling=4e5)))
    broad = measured(traces_of(bell(1e5, fwhm=11)))
    assert broad.area == pytest.approx(1e5 * 1.0645 * 11, rel=0.02)
    assert "wider than in the calibrants" in flags(broad)


def test_a_non_detect_under_other_peaks_says_so():
    assert "covers the expected time" in flags(measured(traces_of(1e6 * exponnorm.pdf(TIMES, 5, 52, 1.3))))


@pytest.mark.parametrize("background", [1000, 1000 + 50 * TIMES, 1000 + bell(1e5, 90)], ids=["flat", "drift", "beside"])
def test_the_mdpa_is_the_area_of_a_peak_at_three_times_the_noise(background):
    blanks = [measured(traces_of(0, background, seed=seed), blank=True) for seed in range(10)]
    assert {blank.source for blank in blanks} == {"mdpa"}
    assert np.mean([blank.area for blank in blanks]) == pytest.approx(3 * 20 * WIDTH_S, rel=0.06)
    drawn = outline(traces_of(0), blanks[0])
    assert np.trapezoid(drawn.top - drawn.baseline, drawn.times_s) == pytest.approx(blanks[0].area, rel=0.01)


def test_a_blank_of_zeros_falls_back_on_the_threshold_and_a_real_peak_is_integrated():
    zeros = measured(traces_of(0, 0, threshold=150), blank=True)
    assert (zeros.source, zeros.area) == ("threshold", pytest.approx(3 * 150 * WIDTH_S))
    assert "detector threshold" in flags(zeros)
    dirty = measured(traces_of(bell(2000)), blank=True)
    assert (dirty.source, dirty.area) == ("peak", pytest.approx(2000 * WIDTH_S, rel=0.04))


def test_reintegration_keeps_the_original_and_needs_a_reason():
    traces = traces_of(bell(1e5))
    automatic = measured(traces)
    half = reintegrate(traces, automatic, 70, 60, "front only")
    assert half.area == pytest.approx(1e5 * WIDTH_S / 2, rel=0.01)
    assert half.ratios[0] == pytest.approx(0.5, abs=0.02)
    drawn = outline(traces, half)
    assert np.trapezoid(drawn.top - drawn.baseline, drawn.times_s) == pytest.approx(half.area)
    again = overrule(half, None, "not the compound")
    assert (again.area, again.original, again.source) == (None, automatic, "manual")
    assert Measurement.from_record(json.loads(json.dumps(half.to_record()))) == half
    for limits, reason in (((60, 80), " "), ((60, 500), "why"), ((70.05, 70.1), "why")):
        with pytest.raises(InputError):
            reintegrate(traces, automatic, *limits, reason)


def test_any_trace_gives_a_positive_area_or_none_and_a_blank_always_has_one():
    rng = np.random.default_rng(0)
    for _ in range(250):
        scans = int(rng.choice([8, 9, 15, 40, 300]))
        times = 70 + (np.arange(scans) - rng.uniform(0, scans)) * rng.choice([0.05, 0.5, 2])
        shapes = [np.zeros((2, scans)), np.full((2, scans), 7.0), rng.lognormal(5, 3, (2, scans))]
        shapes += [np.abs(rng.normal(0, 100, (2, scans)).cumsum(axis=1)), 1e6 * (rng.random((2, scans)) < 0.1)]
        ions = shapes[rng.integers(len(shapes))]
        traces = two_ions(times, ions, Noise(9.0, 1.0, 0.0, 10.0))
        widths = {"fwhm_s": None, "equivalent_width_s": None} if rng.random() < 0.5 else {}
        area = measured(traces, **widths).area
        assert area is None or 0 < area < np.inf
        assert 0 < measured(traces, blank=True, **widths).area < np.inf


ANALYTE, STANDARD = {202.078: 1, 200.062: 0.2}, {212.141: 1, 208.113: 0.2}
METHOD = QuantMethod(
    (
        Compound("Pyrene", 202.078, 2.0, (Qualifier(200.062, 0.2),), is_name="d10", levels={"1": 1.0, "2": 4.0}),
        Compound("d10", 212.141, 1.9, (Qualifier(208.113),), role="internal_standard", amount=2.0),
    ),
    "ng",
)


def injection(name, height, standard=2e4, shift=0.0, **fields):
    peaks = [(ANALYTE, 120 + shift, height), (STANDARD, 114 + shift, standard)]
    run = make_run(peaks, background={202.078: 50, 207.03: 300}, seed=len(name), scatter_ppm=2, name=name, **fields)
    return extract_run(run, METHOD)


@pytest.mark.parametrize("accurate", [True, False])
def test_a_batch_from_runs(accurate):
    heights = {"Cal 1": 1e4, "Cal 2": 4e4, "Blank": 0, "clean": 0}
    runs = [injection(name, height, accurate_mass=accurate) for name, height in heights.items()]
    runs += [injection("late", 2e4, shift=6, accurate_mass=accurate), injection("lost", 2e4, 0, accurate_mass=accurate)]
    batch = integrate_batch(runs, METHOD)
    table = batch.table.set_index("injection")
    assert table.loc["Cal 2", ["type", "nominal_amount", "is_amount"]].tolist() == ["calibration", 4, 2]
    assert table.loc["Blank", "area"] == pytest.approx(3 * np.sqrt(50) * WIDTH_S, rel=0.2)
    assert np.isnan(table.loc["clean", "area"])
    # The analyte has moved with its standard, and only the standard is flagged for it.
    assert table.loc["late", "area"] / table.loc["late", "is_area"] == pytest.approx(1, rel=0.02)
    assert table.loc["late", "integration_flags"] == "internal standard: retention time is off by +6.0 s"
    assert table.loc["lost", "integration_flags"] == "internal standard not found"
    assert np.isnan(table.loc["lost", "is_area"])

    edits = {("lost", "d10"): overrule(batch.measurements["lost", "d10"], 5e4, "from the repeat")}
    edits["Blank", "Pyrene"] = overrule(batch.measurements["Blank", "Pyrene"], 99, "noisier to the left")
    edited = enter_measurements(batch.table, edits).set_index("injection")
    assert edited.loc["lost", "is_area"] == 5e4
    assert "from the repeat" in edited.loc["lost", "integration_flags"]
    assert edited.loc["Blank", ["area", "original_area"]].tolist() == [99, table.loc["Blank", "area"]]


def test_in_sim_an_ion_that_was_not_monitored_is_no_non_detect():
    def monitored(*period):
        return np.array([(202.078, *period), (200.062, *period), (212.141, 0, 240), (208.113, 0, 240)])

    periods = {"Cal 1": (100, 140), "off": (0, 60), "cut": (100, 121)}
    runs = [injection(name, 1e4, monitored=monitored(*period)) for name, period in periods.items()]
    table = integrate_batch(runs, METHOD).table
    assert table["area"][0] == pytest.approx(1e4 * WIDTH_S, rel=0.02)
    assert table["not_measured"].tolist() == [False, True, False]
    assert "cut off" in table["integration_flags"][2]


def test_runs_of_one_name_are_both_kept():
    batch = integrate_batch([injection("a", 1e4), injection("a", 2e4)], METHOD)
    assert batch.table["injection"].tolist() == ["a", "a (2)"]


def test_a_method_survives_json_a_file_and_a_grid():
    assert QuantMethod.from_record(json.loads(json.dumps(METHOD.to_record()))) == METHOD
    assert read_method(NamedContent("method.csv", csv_bytes(method_table(METHOD)))) == (METHOD, [])
    assert method_from_rows(method_table(METHOD).to_dict("records")) == METHOD


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,5,,", "line 2: A has no quantifier"),
        ("A,-5,91,", "above zero"),
        ("A,5,91,B", "'B', the standard of A, is not"),
        ("A,5,91,\nA,6,92,", "more than one compound called A"),
    ],
)
def test_a_faulty_method_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read_method(NamedContent("method.csv", f"analyte,rt_min,quantifier_mz,is_name\n{rows}\n"))


def test_a_proposed_method_avoids_bleed_and_shared_ions():
    entries = [
        make_entry("A", {207: 100, 180: 80, 152: 60, 76: 20}, rt_s=100.0),
        make_entry("B", {180: 100, 165: 50}, rt_s=102.0),
        make_entry("A-d8", {188: 100}, rt_s=99.0),
    ]
    method = propose_method(entries)
    assert [compound.quantifier_mz for compound in method.compounds] == [152, 165, 188]
    assert (method["A"].is_name, method["A-d8"].is_standard) == ("A-d8", True)


def test_refining_finds_the_time_drops_an_ion_with_interference_and_measures_ratios():
    entries = [make_entry("A", {250: 100, 220: 70, 190: 50, 160: 40}), make_entry("absent", {300: 100, 301: 50})]
    peaks = [({250: 1, 220: 0.6, 190: 0.48, 160: 0.36}, 130, 1e5), ({250: 1, 99: 1}, 133, 2e5)]
    method, notes = refine_method(propose_method(entries), make_run(peaks, seed=1, accurate_mass=False), entries)
    assert method["A"].rt_min == pytest.approx(130 / 60, abs=0.005)
    assert method["A"].ions == (220, 190, 160)
    assert method["A"].qualifiers[0].ratio == pytest.approx(0.8, abs=0.02)
    assert notes == ["absent: no peak in test has its spectrum, so it is left as it was"]


def test_half_resolved_isomers_each_get_their_own_peak():
    spectrum = {326: 100, 328: 65, 256: 60}
    entries = [make_entry("A", spectrum, rt_s=120.0), make_entry("B", spectrum, rt_s=124.0)]
    run = make_run([(spectrum, 120, 1e4), (spectrum, 124, 9e3)], seed=1, hertz=5, name="Cal 1", accurate_mass=False)
    method = refine_method(propose_method(entries), run, entries)[0]
    areas = integrate_batch([extract_run(run, method)], method).table["area"]
    np.testing.assert_allclose(areas, [1e4 * WIDTH_S, 9e3 * WIDTH_S], rtol=0.05)
