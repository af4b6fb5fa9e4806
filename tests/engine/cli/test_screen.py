"""`ionsieve screen` against the public runs' known answers, and the simulated spiked sets."""

import subprocess
import sys

import pandas as pd
import pytest

from engine.formats.libraries import write_library
from engine.formats.runs import read_run, write_andi
from engine.tolerance import UNIT
from tests.engine.screening.spectra import XYLENE
from tests.support import SHARED, make_entry, make_run

# Model-labelled, in minutes, by carbons.
FAMES = {8: 7.976, 10: 10.697, 12: 13.255, 14: 15.570, 16: 17.671, 18: 19.586, 20: 21.337, 22: 22.951, 24: 24.452}
FAMES |= {26: 25.847, 28: 27.154}
COLUMNS = ["run", "name", "verdict", "rt_min", "score", "similarity", "area", "confidence_level", "reason"]


@pytest.fixture
def screen(ionsieve, tmp_path):
    def call(*arguments):
        outcome = ionsieve("screen", *arguments, "-o", tmp_path / "hits.csv")
        assert outcome.status == 0, outcome.err
        return pd.read_csv(tmp_path / "hits.csv")

    return call


def scores(folder, hits):
    command = [sys.executable, SHARED / "tools" / "score_screen.py", folder, hits]
    words = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    return dict(zip(words[::2], map(int, words[1::2]), strict=True))


@pytest.mark.parametrize("options", [(), ("--rt-window", "45s")])
def test_volatiles_are_all_found_and_each_xylene_has_one_name(data, screen, options):
    hits = screen(data / "gc/volatiles/run.cdf", "--library", data / "gc/volatiles/library.msl", *options)
    assert list(hits.columns[:9]) == COLUMNS
    assert list(hits.verdict) == ["detected"] * 13
    times = hits.set_index("name").rt_min
    amdis = {"Ethanol": 6.651, "Acetone": 7.373, "Pyridine": 16.422, "Benzaldehyde": 25.697, "Indole": 38.637}
    expected = amdis | {"Zylene1": 20.398, "Zylene2": 20.694, "Zylene3": 21.81}
    assert times[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=0.025)


@pytest.mark.parametrize("options", [(), ("--rt-window", "15s")])
def test_the_eleven_fames_and_neither_c9_nor_c30(data, screen, options):
    hits = screen(data / "gc/fames/run.D", "--library", data / "gc/fames/library.msl", *options)
    hits.index = hits["name"].str.extract(r"\[C(\d+)\]")[0].astype(int)
    assert hits.rt_min[hits.verdict == "detected"].to_dict() == pytest.approx(FAMES, abs=0.01)
    assert list(hits.verdict[[9, 30]]) == ["not_detected"] * 2


def test_etizolam_from_its_own_standard(data, ionsieve, screen, tmp_path):
    folder, library, listed = data / "gc/etizolam", tmp_path / "library.msp", tmp_path / "standards.csv"
    listed.write_text("name,formula,rt_min\netizolam,C17H15ClN4S,10.25\n")
    assert ionsieve("library", "build", folder / "220223007.D", "--standards", listed, "-o", library).status == 0
    published = pd.read_csv(folder / "published_results.csv")
    verdicts = screen(*(folder / run for run in published.run), "--library", library).set_index("run").verdict
    assert set(verdicts[published.run[published.type.isin(["Cal", "Check Standard"])]]) == {"detected"}

    def has_the_ion(name):
        run = read_run(folder / name)
        return (run.traces(342, UNIT, run.scan_at(605), run.scan_at(625)) > 0).sum() >= 3

    clean = [name for name in published.run[published.type == "Blank"] if not has_the_ion(name)]
    assert len(clean) >= 10
    assert set(verdicts[clean]) == {"not_detected"}


@pytest.mark.parametrize(("instrument", "tolerance"), [("tof", "10mDa"), ("orbitrap", "2mDa")])
def test_spiked_sets(spiked, screen, tmp_path, instrument, tolerance):
    folder = spiked(instrument, 1)
    arguments = (
        folder / "sample.cdf",
        folder / "matrix.cdf",
        "--library",
        folder / "library.msp",
        "--tolerance",
        tolerance,
    )
    screen(*arguments)
    targets = scores(folder, tmp_path / "hits.csv")
    assert targets["found"] >= 0.95 * 62
    assert targets["false_in_sample"] <= 0.02 * 62
    assert targets["false_in_matrix"] <= 0.02 * 124

    hits = screen(*arguments, "--mode", "suspect", "--rt-window", "30s")
    suspects = scores(folder, tmp_path / "hits.csv")
    assert suspects["found"] >= 0.9 * 62
    assert suspects["false_in_sample"] <= 0.05 * 62
    assert suspects["false_in_matrix"] <= 0.05 * 124
    assert (hits.q_value.notna() == hits.verdict.isin(["detected", "ambiguous"])).all()


def test_one_bad_run_is_reported_and_the_others_are_written(ionsieve, tmp_path):
    write_andi(make_run([(XYLENE, 100, 3000)], seed=1, scatter_ppm=3), tmp_path / "good.cdf")
    write_andi(make_run([(XYLENE, 100, 300)], seed=2, scatter_ppm=3), tmp_path / "blank.cdf")
    (tmp_path / "cut.cdf").write_bytes((tmp_path / "good.cdf").read_bytes()[:-500])
    write_library([make_entry("=xylene", XYLENE, rt_s=100)], tmp_path / "library.msp")
    options = "--library", tmp_path / "library.msp", "--blank", tmp_path / "blank.cdf", "-o", tmp_path / "hits.xlsx"
    outcome = ionsieve("screen", tmp_path / "cut.cdf", tmp_path / "good.cdf", *options)
    assert outcome.status == 2
    assert "cut.cdf: the file ends early" in outcome.err
    (row,) = pd.read_excel(tmp_path / "hits.xlsx").to_dict("records")
    assert (row["run"], row["name"], row["verdict"]) == ("good.cdf", "=xylene", "detected")
    assert row["flags"].startswith("also in blank blank.cdf")


@pytest.mark.parametrize("content", ["name,cas,boiling_point_c\nphenol,108-95-2,182\n", "Name: phenol\nNum Peaks: 0\n"])
def test_a_suspect_list_without_spectra_is_refused_with_its_cause(ionsieve, tmp_path, content):
    write_andi(make_run([(XYLENE, 100, 3000)]), tmp_path / "run.cdf")
    (tmp_path / "suspects.txt").write_text(content)
    options = "--library", tmp_path / "suspects.txt", "--mode", "suspect", "-o", tmp_path / "hits.csv"
    outcome = ionsieve("screen", tmp_path / "run.cdf", *options)
    assert outcome.status == 2
    assert "suspects.txt" in outcome.err
    assert "spectr" in outcome.err
    assert not (tmp_path / "hits.csv").exists()


TOLUENE = {39.0229: 10, 51.0229: 7, 63.0229: 8, 65.0386: 12, 91.0542: 100, 92.0621: 65, 93.0654: 5}


def test_a_base_peak_that_overload_moves_out_of_its_window_is_called_saturated(ionsieve, data, tmp_path):
    write_library([make_entry("toluene", TOLUENE, rt_s=2.2)], tmp_path / "a.msp")
    runs = [data / f"gc/accurate_mass/sample{number}.cdf" for number in (1, 2, 3)]
    assert ionsieve("screen", *runs, "--library", tmp_path / "a.msp", "-o", tmp_path / "a.csv").status == 0
    flags = pd.read_csv(tmp_path / "a.csv")["flags"].fillna("")
    assert flags.str.contains("saturated").tolist() == [True, False, False]


@pytest.mark.parametrize("hertz", [2, 50])
def test_the_paper_s_rule_finds_a_clean_peak_at_any_scan_rate(ionsieve, tmp_path, hertz):
    write_library([make_entry("toluene", TOLUENE, rt_s=30)], tmp_path / "a.msp")
    write_andi(make_run([(TOLUENE, 30, 1e7)], seconds=60, hertz=hertz, fwhm_s=3.5), tmp_path / "a.cdf")
    ionsieve("screen", tmp_path / "a.cdf", "--library", tmp_path / "a.msp", "--rule", "paper", "-o", tmp_path / "a.csv")
    hit = pd.read_csv(tmp_path / "a.csv").iloc[0]
    assert (hit.verdict, hit.area) == ("detected", pytest.approx(1e7 * 3.5 * 1.0645, rel=0.01))
