"""SIM and SRM that mzML stores as chromatograms."""

import base64
import gzip
import re
import zlib

import numpy as np
import pytest

from engine.formats.runs import read_run, read_runs, summarise
from engine.tolerance import UNIT
from tests.run_files import assert_sound, write_chromatograms, write_mzml


def peak(mz, apex_s, times, height=1000, **more):
    return {"mz": mz, "times": times, "intensity": height * np.exp(-0.5 * ((times - apex_s) / 2) ** 2)} | more


def area(run, mz):
    return np.trapezoid(run.traces(mz, UNIT)[0], run.times_s)


GAUSSIAN_AREA = 2 * np.sqrt(2 * np.pi)


def test_sim_groups_keep_their_points_and_periods(tmp_path):
    early, late = np.arange(0, 30, 0.5), np.arange(60, 90, 0.5)
    traces = [peak(128, 15, early), peak(136, 16, early, 500), peak(178, 75, late)]
    run = read_run(write_chromatograms(tmp_path / "run", traces))
    assert_sound(run)
    assert (run.is_sim, run.scans, run.notes) == (True, 120, ())
    assert run.traces(136, UNIT)[0, :60] == pytest.approx(traces[1]["intensity"], rel=1e-6)
    covered = [run.covers(np.array([128, 136, 178]), time).tolist() for time in (1, 45, 89)]
    assert covered == [[True, True, False], [False] * 3, [False, False, True]]


@pytest.mark.parametrize("seed", range(5))
def test_ions_with_their_own_times_and_windows_keep_area_and_apex(tmp_path, seed):
    rng = np.random.default_rng(seed)
    apexes = rng.uniform(20, 60, 12)
    times = [
        np.arange(apex - rng.uniform(10, 20), apex + rng.uniform(10, 20), rng.choice([0.4, 0.8])) for apex in apexes
    ]
    traces = [peak(100 + 2 * at, apexes[at], times[at], precursor=300 + at) for at in range(12)]
    run = read_run(write_chromatograms(tmp_path / "run", traces))
    assert_sound(run)
    for trace, apex in zip(traces, apexes, strict=True):
        assert area(run, trace["mz"]) == pytest.approx(1000 * GAUSSIAN_AREA, rel=0.01)
        assert run.times_s[run.traces(trace["mz"], UNIT).argmax()] == pytest.approx(apex, abs=0.6)


def test_transitions_that_share_a_product_are_never_summed(tmp_path):
    times = np.arange(0, 40, 0.5)
    traces = [peak(80, 20, times, 1000, precursor=499), peak(99, 20, times, 400, precursor=499)]
    path = write_chromatograms(tmp_path / "run", [*traces, peak(80, 20, times, 7000, precursor=507)])
    run = read_run(path)
    assert run.covers(np.array([80, 99]), 20).tolist() == [False, True]
    assert any("left out here: 499 > 80, 507 > 80" in note for note in run.notes)
    assert list(summarise(path)["scan_kinds"]) == ["SRM", "precursor 499", "precursor 507"]
    for precursor, height in ("499", 1000), ("507", 7000):
        assert area(read_run(path, scan_kind=precursor), 80) == pytest.approx(height * GAUSSIAN_AREA, rel=1e-4)


def test_an_ion_in_two_windows_counts_once_and_polarities_part(tmp_path):
    traces = [peak(91, 20, np.arange(0, 22, 0.5), terms=[130]), peak(91, 20, np.arange(15, 40, 0.5), terms=[130])]
    traces.append(peak(91, 20, np.arange(0.2, 40, 0.5), 50, terms=[129]))
    positive, negative = read_runs(write_chromatograms(tmp_path / "run", traces))
    assert [area(positive, 91), area(negative, 91)] == pytest.approx([1000 * GAUSSIAN_AREA, 50 * GAUSSIAN_AREA], 1e-4)


def test_chromatograms_that_give_way_to_sim_scans_are_mentioned(tmp_path):
    traces = write_chromatograms(tmp_path / "a", [peak(91, 20, np.arange(0, 40, 0.5))]).read_text()
    scans = [{"time": time, "mz": [57], "intensity": [10], "terms": [582]} for time in range(9)]
    path = write_mzml(tmp_path / "run", scans)
    path.write_text(path.read_text().replace("</run></mzML>", traces[traces.index("<chromatogramList") :]))
    run = read_run(path)
    assert run.scans == 9
    assert any("The chromatograms were not read" in note for note in run.notes)


def test_a_public_srm_file_gives_its_own_points(data):
    path = data / "lc/dialects/wk_chrom.mzML.gz"
    part = gzip.decompress(path.read_bytes()).decode().partition('id="SRM Wletter"')[2]
    minutes, heights = (
        np.frombuffer(zlib.decompress(base64.b64decode(text))) for text in re.findall("<binary>(.*?)<", part)[:2]
    )
    run = read_run(path)
    assert run.times_s == pytest.approx(60 * minutes)
    assert run.traces(101, UNIT)[0] == pytest.approx(heights, rel=1e-6)
