"""Gaps, unlabelled kinds of scan, a drifted mass axis and overloaded masses, on simulated and real runs."""

import numpy as np
import pytest

from benchmarks.agreement import three_ways
from engine import api
from engine.chromatography.gaps import take_scans
from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.tolerance import UNIT, nominal_mass
from tests.support import make_entry, make_run, run_from_scans

IONS = {91.0542: 100, 92.0621: 60, 65.0386: 15, 63.0229: 8, 51.0229: 8}
AIR = dict.fromkeys((28.006, 32.0, 40.0, 44.0, 69.0, 73.05, 207.03, 281.05, 355.07), 200)
AREA = 1.0645 * 3 * 5e4
ENTRIES = [make_entry("toluene", IONS, rt_s=100)]


def sound(**options):
    return make_run([(IONS, 100, 5e4)], **{"background": AIR, "seed": 1, "scatter_ppm": 2, "hertz": 4} | options)


def scans_of(run):
    return [dict(zip(*run.spectrum(scan), strict=True)) for scan in range(run.scans)]


def found(run):
    return three_ways(run, ENTRIES).loc["toluene"].unstack()


@pytest.mark.parametrize("lost", [[400], [397, 398], [395, 400, 404]])
@pytest.mark.parametrize("empty", [True, False])
def test_a_scan_that_is_empty_or_missing_is_a_gap(lost, empty):
    run = sound()
    emptied = run_from_scans([{} if n in lost else scan for n, scan in enumerate(scans_of(run))], 0.25)
    run = emptied if empty else take_scans(run, np.setdiff1d(np.arange(run.scans), lost))
    assert prepared(run).filled_s.tolist() == pytest.approx([scan / 4 for scan in lost])
    result = found(run)
    assert result.area.tolist() == pytest.approx([AREA] * 3, rel=0.03)
    assert result["flags"].str.contains("missing|gap").all()


def test_a_long_gap_is_no_non_detect():
    run = run_from_scans([{} if 300 < n < 500 else scan for n, scan in enumerate(scans_of(sound()))], 0.25)
    screening = api.screen(run, ENTRIES, api.ScreenSettings())
    assert screening.hits[0].verdict == "not_searched"
    assert "199 scans between 1.25 and 2.08 min hold nothing" in screening.notes[0]
    assert api.deconvolve(run, ENTRIES).not_searched_names == ("toluene",)


def test_the_empty_scans_of_a_clean_run_are_true_zeros():
    run = sound(background={})
    assert (prepared(run).scans, prepared(run).findings) == (run.scans, ())


def interleaved(*kinds):
    scans = [kind(scan) for scan in scans_of(sound(hertz=2)) for kind in kinds]
    return run_from_scans(scans, 0.5 / len(kinds))


def _fragments(rng):
    return lambda _: dict(zip(rng.uniform(40, 300, 15).tolist(), rng.uniform(100, 3000, 15).tolist(), strict=True))


@pytest.mark.parametrize(
    "others",
    [
        [lambda scan: {}],
        [lambda scan: {mz: value / 10 for mz, value in scan.items()}],
        [_fragments(np.random.default_rng(1))],
        [_fragments(np.random.default_rng(2))] * 3,
    ],
    ids=["empty", "low gain", "fragments", "three of fragments"],
)
@pytest.mark.parametrize("first", [True, False])
def test_unlabelled_kinds_of_scan_are_kept_apart(others, first):
    run = interleaved(*([dict, *others] if first else [*others, dict]))
    assert f"cycle of {1 + len(others)}" in prepared(run).findings[0]
    assert found(run).area.tolist() == pytest.approx([AREA] * 3, rel=0.03)


def test_kinds_that_cannot_be_sorted_out_are_refused():
    high = interleaved(dict, lambda scan: {mz + 400: value / 2 for mz, value in scan.items()})
    slipping = interleaved(dict, _fragments(np.random.default_rng(1)))
    for run in high, take_scans(slipping, np.delete(np.arange(slipping.scans), 481)):
        with pytest.raises(InputError, match="different kinds, which take turns"):
            api.screen(run, ENTRIES, api.ScreenSettings())


@pytest.mark.parametrize(("offset", "slope"), [(0.38, 0), (-0.45, 0.0005), (0, 0.004), (0.1, -0.003), (-0.3, 0.005)])
def test_nominal_masses_follow_a_drifted_axis(data, offset, slope):
    run = api.read_run(data / "gc/fames/run.D")
    drifted = prepared(run.changed(mz=run.mz + offset + slope * (run.mz - 50)))
    assert "mass axis has drifted" in drifted.findings[0]
    strong = run.intensity > 1e4
    assert np.mean(nominal_mass(drifted.mz[strong]) == nominal_mass(run.mz[strong])) > 0.995


def test_the_mass_defects_of_alkanes_and_halogens_are_no_drift():
    alkyls = {14.01565 * n + 1.0078: 100 for n in range(4, 41)}
    halogenated = dict.fromkeys((189.87, 247.85, 283.81, 359.84, 405.80, 485.71, 497.68, 563.62), 100)
    run = make_run([(alkyls, 60, 1e4), (halogenated, 120, 1e6)], accurate_mass=False, seed=1, scatter_ppm=100)
    assert prepared(run).findings == ()


def test_sound_real_runs_are_left_as_they_are(data):
    for file in (
        "andi/petrol.cdf",
        "alkanes/ladder.mzML",
        "fames/run.D",
        "etizolam/220223003.D",
        "accurate_mass/sample2.cdf",
    ):
        run = api.read_run(data / "gc" / file)
        assert prepared(run).findings == ()
        assert np.shares_memory(prepared(run).mz, run.mz)


@pytest.mark.parametrize(
    "shift", [lambda level: 0.012 * level**2, lambda level: -0.008 * (level > 0.4)], ids=["smooth", "step"]
)
def test_an_ion_whose_mass_moves_with_overload_is_followed(shift):
    run = sound(hertz=10)
    base = nominal_mass(run.mz) == 91
    result = found(run.changed(mz=run.mz + base * shift(run.intensity / 5e4)))
    assert result.area.tolist() == pytest.approx([AREA] * 3, rel=0.03)
    assert result["flags"].str.contains("saturated").all()
    assert not found(run)["flags"].str.contains("saturated").any()


def test_neighbours_of_nearly_its_mass_on_both_sides_do_not_move_a_peak():
    times = np.arange(400) / 2
    own, *others = (
        height * np.exp(-0.5 * ((times - at) / 1.4) ** 2) for at, height in ((100, 1e4), (95, 1500), (107, 2500))
    )
    total = own + sum(others)
    scans = [
        {149.023 + 0.016 * (1 - part / whole): whole} if whole > 1 else {}
        for part, whole in zip(own, total, strict=True)
    ]
    run = prepared(run_from_scans([scan | {207.033: 20} for scan in scans]))
    assert (len(run.shifted), run.spectrum(200)[0][0]) == (0, pytest.approx(149.023, abs=1e-3))


def test_an_unresolved_neighbour_that_pulls_a_mass_is_no_overload():
    run = make_run([({91.0542: 1}, 100, 5e4), ({91.066: 1}, 102, 3e4)], hertz=10, background=AIR)
    merged = []
    for scan in scans_of(run):
        own = {mz: scan.pop(mz) for mz in list(scan) if round(mz) == 91}
        merged.append(scan | ({np.average(list(own), weights=list(own.values())): sum(own.values())} if own else {}))
    again = prepared(run_from_scans(merged, 0.1))
    assert len(again.shifted) == 0
    assert again.traces(91, UNIT).sum() == pytest.approx(run.traces(91, UNIT).sum())
