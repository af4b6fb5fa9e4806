"""SIM, scan ranges and scan events decide what counts as searched."""

import numpy as np
import pytest

from engine.formats.runs import read_run, summarise, write_andi
from engine.tolerance import UNIT
from tests.run_files import scans_of, write_cdf, write_data_ms, write_mzml
from tests.support import make_run

SIM = 582


def full(time, low=50, high=300, stated=True, **more):
    rng = np.random.default_rng(round(time * 10))
    mz = np.sort(rng.choice(np.arange(low + 5, high - 5), 20, replace=False)) + rng.integers(0, 3, 20) / 10
    return {"time": time, "mz": mz, "intensity": np.full(20, 100), "windows": [(low, high)] * stated} | more


def sim(time, ions, intensity=None, stated=True):
    labels = {"terms": [SIM], "windows": [(ion - 0.5, ion + 0.5) for ion in ions]} if stated else {}
    return {"time": time, "mz": ions, "intensity": intensity or [100] * len(ions)} | labels


def covered(run, ions, time_s):
    return [ion for ion, seen in zip(ions, run.covers(np.array(ions, float), time_s), strict=True) if seen]


@pytest.mark.parametrize(("write", "stated"), [(write_mzml, True), (write_cdf, False), (write_data_ms, False)])
def test_sim_groups_with_an_ion_that_reads_zero(tmp_path, write, stated):
    groups = [[128, 136], [178, 188], [128, 202]]
    scans = [sim(time, groups[time // 40], [100, 0], stated) for time in range(120)]
    run = read_run(write(tmp_path / "run", scans))
    assert run.is_sim
    for time, group in (0, 0), (39.4, 0), (39.6, 1), (60, 1), (119, 2):
        assert covered(run, [128, 136, 150, 178, 188, 202], time) == groups[group]


@pytest.mark.parametrize("seed", range(4))
def test_sparse_full_scan_at_whole_masses_is_not_sim(tmp_path, seed):
    peaks = [({57: 1, 71: 0.5, 85: 0.2, 99: 0.05}, 60, 500), ({91: 1, 92: 0.6, 65: 0.1}, 150, 500)]
    run = make_run(peaks, background={28: 900, 32: 200, 207: 30}, seed=seed)
    assert not read_run(write_cdf(tmp_path / "run", scans_of(run))).is_sim


@pytest.mark.parametrize(("write", "stated"), [(write_mzml, True), (write_cdf, False)])
def test_alternating_sim_and_scan_keeps_the_full_scans(tmp_path, write, stated):
    scans = [sim(time, [128, 136], stated=stated) if time % 2 else full(time) for time in range(80)]
    path = write(tmp_path / "run", scans)
    run = read_run(path)
    assert (run.scans, run.is_sim, sum(summarise(path)["scan_kinds"].values())) == (40, False, 80)
    assert run.tic.tolist() == [2000] * 40
    assert ("Left out: SIM (40 scans)" if stated else "40 SIM scans left out") in run.notes[0]


def test_sim_period_within_a_full_scan_run(tmp_path):
    scans = [sim(time, [128, 400]) if 30 <= time < 60 else full(time) for time in range(90)]
    run = read_run(write_mzml(tmp_path / "run", scans))
    assert run.scans == 90
    assert [covered(run, [100, 128, 400], time) for time in (10, 45, 80)] == [[100, 128], [128, 400], [100, 128]]


def test_range_that_changes_with_time(tmp_path):
    scans = [full(time, *((100, 500) if 30 <= time < 60 else (50, 300))) for time in range(90)]
    run = read_run(write_mzml(tmp_path / "run", scans))
    write_andi(run, tmp_path / "copy")
    for each in run, read_run(tmp_path / "copy"):
        assert each.scan_range == (50, 500)
        assert [covered(each, [60, 200, 400], time) for time in (0, 45, 89)] == [[60, 200], [200, 400], [60, 200]]


def test_nothing_is_covered_while_the_detector_is_off(tmp_path):
    run = read_run(write_cdf(tmp_path / "run", [full(time) for time in [*range(30), *range(90, 120)]]))
    assert [covered(run, [200], time) for time in (10, 60, 100)] == [[200], [], [200]]


def test_alternating_ranges_are_joined(tmp_path):
    scans = [full(time, *((400, 600) if time % 2 else (50, 300))) for time in range(60)]
    run = read_run(write_mzml(tmp_path / "run", scans))
    assert run.times_s[:2].tolist() == [0.5, 2.5]
    assert run.tic.tolist() == [4000] * 30
    assert covered(run, [100, 350, 500], 30) == [100, 500]


def test_sim_with_a_scan_per_ion_gives_unbroken_traces(tmp_path):
    run = read_run(write_mzml(tmp_path / "run", [sim(scan / 10, [[128, 129, 178][scan % 3]]) for scan in range(90)]))
    assert run.traces(np.array([128, 129, 178]), UNIT).tolist() == [[100] * 30] * 3
    assert covered(run, [128, 129, 130, 178], 4) == [128, 129, 178]


def test_lock_mass_and_high_energy_functions_are_left_out(tmp_path):
    scans = [full(time, function=1 + time % 2) for time in range(100)]
    scans += [full(time + 0.5, 30, 900, function=3) for time in range(0, 100, 20)]
    run = read_run(write_mzml(tmp_path / "run", sorted(scans, key=lambda scan: scan["time"])))
    assert run.times_s.tolist() == list(range(0, 100, 2))
    assert run.scan_range == (50, 300)


@pytest.mark.parametrize("limits", ["placeholder", "extremes", "rounded extremes", "contradicted"])
def test_untrue_ranges_are_dropped_and_cost_no_scans(tmp_path, limits):
    scans = [full(time) for time in range(200)]
    for scan in scans:
        low, high = scan["mz"][[0, -1]]
        stated = {"placeholder": (0, 0), "extremes": (low, high), "rounded extremes": (int(low), int(high) + 1)}
        scan["windows"] = [stated.get(limits, (50, 200))]
    run = read_run(write_mzml(tmp_path / "run", scans))
    assert (run.scans, run.scan_range, len(run.scan_segments)) == (200, None, 0)
