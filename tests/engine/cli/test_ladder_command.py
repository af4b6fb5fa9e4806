"""`ionsieve ladder`, and the retention options of `ionsieve screen`."""

from dataclasses import replace

import pandas as pd
import pytest

from engine.formats.libraries import read_library, write_library
from engine.formats.runs import write_andi
from tests.support import make_entry, make_run


def test_a_ladder_is_written_and_indexes_a_library(ionsieve, data, tmp_path):
    # Midway between the published times of C11 and C12.
    write_library([make_entry("midway", {91: 100}, rt_s=60 * 2.0555)], tmp_path / "in.msp")
    libraries = "--library", tmp_path / "in.msp", "--indexed", tmp_path / "out.msp"
    assert ionsieve("ladder", data / "gc/alkanes/ladder.mzML", "-o", tmp_path / "ladder.csv", *libraries).status == 0
    table = pd.read_csv(tmp_path / "ladder.csv")
    assert list(table.columns[:3]) == ["carbons", "retention_index", "rt_min"]
    assert table.retention_index.tolist() == list(range(1000, 3600, 100))
    (entry,) = read_library(tmp_path / "out.msp").entries
    assert (entry.retention_index, entry.index_scale) == (pytest.approx(1150, abs=1), "alkane")


def test_a_run_with_no_ladder_writes_nothing(ionsieve, data, tmp_path):
    outcome = ionsieve("ladder", data / "gc/etizolam/220223003.D", "-o", tmp_path / "ladder.csv")
    assert outcome.status == 2 and "220223003.D: there is no ladder" in outcome.err and not list(tmp_path.iterdir())


def test_a_library_moves_to_another_method_through_a_run_of_its_ladder(ionsieve, data, tmp_path):
    run, entries = data / "gc/fames/run.D", read_library(data / "gc/fames/library.msl").entries
    write_library([replace(entry, rt_s=0.6 * entry.rt_s) for entry in entries], tmp_path / "faster.msl")
    outcome = ionsieve(
        "screen", run, "--library", tmp_path / "faster.msl", "--ladder", run, "-o", tmp_path / "hits.csv"
    )
    hits = pd.read_csv(tmp_path / "hits.csv").query("verdict == 'detected'")
    found = dict(zip(hits.name.str.extract(r"C(\d+)")[0].astype(int), hits.rt_min, strict=True))
    assert set(range(8, 30, 2)) <= set(found) and found[16] == pytest.approx(17.671, abs=0.02)
    assert "read as FAME RIs" in outcome.err


def test_a_suspect_is_placed_by_an_imported_boiling_point(ionsieve, tmp_path):
    ions = {91.054: 100, 105.07: 50, 120.094: 40, 77.039: 30}
    write_andi(make_run([(ions, 60, 30_000), (ions, 150, 10_000)], seed=1), tmp_path / "run.cdf")
    points = ((100, 50), (150, 101), (250, 199), (200, 150))
    standards = [make_entry(f"s{celsius}", {57: 1}, rt_s=time, boiling_point_c=celsius) for celsius, time in points]
    write_library(standards, tmp_path / "standards.msp")
    write_library([make_entry("suspect", ions)], tmp_path / "suspects.msp")
    (tmp_path / "bp.csv").write_text("name,boiling_point_c\nsuspect,203\n", encoding="utf-8")
    command = "screen", tmp_path / "run.cdf", "--library", tmp_path / "suspects.msp", "--mode", "suspect"
    command += "--boiling-points", tmp_path / "bp.csv", "-o", tmp_path / "hits.csv"
    assert "at least three entries" in ionsieve(*command).err
    assert ionsieve(*command, "--standards", tmp_path / "standards.msp").status == 0
    assert pd.read_csv(tmp_path / "hits.csv").rt_min.tolist() == pytest.approx([2.5], abs=0.02)
