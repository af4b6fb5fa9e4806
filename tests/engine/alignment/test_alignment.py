from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from engine.alignment.aligning import align
from engine.alignment.cells import fill_gaps
from engine.alignment.components import RunComponents
from engine.alignment.settings import AlignmentSettings
from engine.alignment.spectra import Spectra
from engine.alignment.tables import COLUMNS, aligned_tables
from engine.deconvolution.identification import deconvolve
from engine.formats.libraries import read_library
from engine.formats.runs import read_run, write_andi
from engine.separation.settings import DeconvolutionSettings
from engine.tolerance import UNIT
from tests.support import make_entry, make_run

SPECTRA = [{60.05 + n: 100, 90.05 + 2 * n: 55, 130.05 + 3 * n: 35, 170.05 + n: 20} for n in range(8)]
TIMES = 30 + 25 * np.arange(8)
# The area of a Gaussian 3 s wide at half height, for each count of its height.
AREA = 3 * 1.0645


def sample(name, heights, extra=(), drift=lambda time: 0, **options):
    peaks = [(SPECTRA[n], TIMES[n], height) for n, height in enumerate(heights) if height]
    peaks = [(ions, time + drift(time), height) for ions, time, height in (*peaks, *extra)]
    return make_run(peaks, **{"seed": len(name), "scatter_ppm": 3, "name": name, **options})


def aligned(runs, blanks=(), entries=(), separation=None):
    found = [replace(RunComponents.of(deconvolve(run, entries, separation)), blank=run.name in blanks) for run in runs]
    alignment = align(found, AlignmentSettings())
    tolerance = alignment.components.tolerance
    filled = [fill_gaps(run, list(gaps.values()), tolerance) for run, gaps in zip(runs, alignment.gaps, strict=True)]
    return aligned_tables(alignment, filled)


def found_in(tables, run):
    return tables.cells[tables.cells.run == run].found.tolist()


def similarity(first, second):
    spectra = [
        (np.array(list(s), float), np.abs(list(s.values())), np.array(list(s.values())) > 0) for s in (first, second)
    ]
    return Spectra.of(spectra, UNIT).similarity(np.array([0, 1]), np.array([1, 0]))


def test_similarity_by_hand():
    strong = {50: 900.0, 60: 400.0, 70: 100.0, 80: 50.0}
    assert similarity(strong, {50: 9.0, 60: 4.0, 70: 1.0}) == pytest.approx(1), "m/z 80 would be too weak to see"
    assert similarity(strong | {90: 1400.0}, {50: 9.0, 60: 4.0, 70: 1.0}) == pytest.approx(0.5)
    assert similarity(strong | {90: -1400.0}, {50: 9.0, 60: 4.0, 70: 1.0}) == pytest.approx(1), "a neighbour's ion"
    assert similarity(strong, {50: 9.0, 60: 4.0, 75: 1.0}) == pytest.approx(0)


@pytest.mark.slow
@pytest.mark.parametrize("accurate_mass", [True, False])
def test_each_compound_is_one_row_with_its_true_areas_despite_drift(accurate_mass):
    heights = {
        "a": [1e4] * 8,
        "bb": [2e3, 5e4, 0, 1e4, 1e3, 8e3, 3e5, 1e4],
        "ccc": [1e4, 1e4, 4e3, 0, 0, 2e4, 1e4, 9e2],
    }
    drifts = {"a": lambda time: 0, "bb": lambda time: 4 + time / 50, "ccc": lambda time: -7}
    runs = [sample(name, own, drift=drifts[name], accurate_mass=accurate_mass) for name, own in heights.items()]
    tables = aligned(runs)
    assert tables.table.columns.tolist() == [*COLUMNS, "a", "bb", "ccc"]
    assert tables.table.mz.round().tolist() == list(range(60, 68))
    for name, own in heights.items():
        assert tables.table[name].tolist() == pytest.approx([AREA * h or np.nan for h in own], rel=0.05, nan_ok=True)
    assert tables.runs.drift_s.tolist() == pytest.approx([0, 6.4, -7], abs=0.5)
    again = aligned(runs[::-1]).table
    pd.testing.assert_frame_equal(again[tables.table.columns], tables.table)


@pytest.mark.slow
def test_a_bent_drift_is_followed_among_look_alikes_that_differ_from_run_to_run():
    rng, alkane = np.random.default_rng(1), {57.07: 100, 71.086: 60, 85.101: 40, 99.117: 12}
    times = 20 + 14 * np.arange(24)
    spectra = [{100.0 + n: 100, 150.0 + 2 * n: 60, 250.0 + 3 * n: 40} for n in range(24)]
    runs = []
    for name, bend in ("a", 0), ("b", 9):
        peaks = [(ions, time + bend * np.sin(time / 90), 1e4) for ions, time in zip(spectra, times, strict=True)]
        peaks += [(alkane, time, 5e4) for time in np.array([peak[1] for peak in peaks]) + rng.uniform(4, 9, 24)]
        runs.append(make_run(peaks, seconds=380, seed=1, scatter_ppm=3, name=name))
    table = aligned(runs).table
    assert table.mz[table.mz > 99.5].round().tolist() == list(range(100, 124))


@pytest.mark.slow
def test_a_gap_is_measured_again_and_another_compound_with_its_ion_is_not_taken():
    other = {62.05: 100, 201.1: 80, 222.1: 60}
    weak = sample("weak", [1e4, 60, 0, 0, *[1e4] * 4], extra=[(other, TIMES[2], 5e3)])
    tables = aligned([sample("a", [1e4] * 8), sample("bb", [1e4] * 8), weak], separation=DeconvolutionSettings(100))
    assert found_in(tables, "weak")[:4] == ["component", "measured again", "interference", "absent"]
    assert tables.table.weak[1] == pytest.approx(60 * AREA, rel=0.2)
    assert tables.table.weak[2:4].isna().all()
    assert tables.table["flags"][2] == "interference"
    assert tables.notes[0] == "1 unknown is in fewer than 2 runs, and not listed."


@pytest.mark.slow
def test_an_isomer_in_other_samples_has_its_own_row_and_fills_no_gap():
    rest = [0, *[1e4] * 7]
    first = [sample(name, rest, extra=[(SPECTRA[0], 30, 1e4)]) for name in ("a", "bb")]
    second = [sample(name, rest, extra=[(SPECTRA[0], 33.5, 4e4)]) for name in ("ccc", "dddd")]
    table = aligned(first + second).table
    assert (60 * table.rt_min[:2]).tolist() == pytest.approx([30, 33.5], abs=0.2)
    assert table[["a", "bb", "ccc", "dddd"]][:2].notna().to_numpy().tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]


@pytest.mark.slow
def test_a_row_is_measured_on_an_ion_that_its_neighbour_lacks():
    neighbour = {60.05: 100, 210.1: 50, 230.1: 40}
    table = aligned([sample(name, [1e4] * 8, extra=[(neighbour, 32, 1e5)]) for name in ("a", "bb")]).table
    assert table.mz[:2].round().tolist() == [90, 60]
    assert table.a[0] == pytest.approx(0.55 * 1e4 * AREA, rel=0.1)


@pytest.mark.slow
def test_blanks_names_and_a_run_that_ends_early():
    runs = [sample("river", [1e4, 1e4, 1e4, 0, 0, 0, 0, 1e4]), sample("name", [3e3, 1e4, 1e4], seconds=150)]
    entries = [make_entry("seventh", SPECTRA[7], rt_s=TIMES[7])]
    tables = aligned([*runs, sample("blank", [1e3, 6e3])], blanks=["blank"], entries=entries)
    table = tables.table
    assert table.columns[-3:].tolist() == ["river", "name (2)", "blank"]
    assert table.name.tolist() == ["", "", "", "seventh"]
    assert table.blank_ratio.tolist() == pytest.approx([10, 1.67, np.nan, np.nan], rel=0.05, nan_ok=True)
    assert table.samples_above_blank.tolist() == [1, 0, 2, 1]
    assert table["flags"].tolist() == ["", "in_blank", "", ""]
    assert found_in(tables, "name (2)")[3] == "not recorded"
    assert [entry.name for entry in tables.entries[2:]] == ["Unknown 3 at 1.333 min", "seventh"]


@pytest.mark.slow
def test_runs_without_components_give_an_empty_table():
    tables = aligned([sample(name, [], background={73.05: 50}) for name in ("a", "bb")])
    assert (len(tables.table), len(tables.cells), tables.table.columns[-1]) == (0, 0, "bb")


@pytest.mark.slow
def test_the_command(ionsieve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, heights in {"a": [1e4, 1e4, 1e4], "bb": [1e4, 2e4], "blank": [5e3]}.items():
        write_andi(sample(name, heights), tmp_path / f"{name}.cdf")
    (tmp_path / "broken.cdf").write_text("nothing")
    command = "deconvolve", "a.cdf", "bb.cdf", "-o", "out.csv", "--workers", 1
    assert "go with --aligned" in ionsieve(*command, "--blank", "blank.cdf").err
    assert "would overwrite" in ionsieve(*command, "--aligned", "out.csv").err
    assert ionsieve(*command, "--aligned", "al.csv", "--blank", "broken.cdf").status == 2
    assert not (tmp_path / "al.csv").exists()

    more = "--blank", "blank.cdf", "--aligned-cells", "cells.csv", "--aligned-spectra", "al.msp", "--min-runs", 1
    assert ionsieve(*command, "broken.cdf", "--aligned", "al.csv", *more).status == 2
    table, components = pd.read_csv("al.csv"), pd.read_csv("out.csv")
    assert table["a.cdf"].tolist() == components[components.run == "a.cdf"].base_peak_area.tolist()
    assert table.samples_above_blank.tolist() == [0, 2, 1]
    assert pd.read_csv("cells.csv").found.value_counts().to_dict() == {"component": 6, "absent": 3}
    assert len(read_library(tmp_path / "al.msp").entries) == 3
    assert not list(tmp_path.glob(".*"))


def test_a_real_batch_has_one_row_for_its_analyte_and_one_for_its_standard(data):
    folder = data / "gc" / "etizolam"
    published = pd.read_csv(folder / "published_results.csv").set_index("run").iloc[[0, 1, 4, 7, 8, 13, 15, 17, 44]]
    runs = [read_run(folder / name) for name in published.index]
    table = aligned(runs, blanks=published.index[published.type == "Blank"]).table
    (analyte,), (standard,) = (table[table.mz == mz].to_dict("records") for mz in (342, 140))
    assert (60 * analyte["rt_min"], 60 * standard["rt_min"]) == pytest.approx((615, 390.5), abs=1)
    assert (standard["runs_detected"], standard["flags"]) == (9, "in_blank")
    # The published areas are of the TIC, of which m/z 342 is about an eighth at every level.
    shares = pd.Series({name: analyte[name] for name in published.index}) / published.analyte_area
    assert [np.isnan(analyte[name]) for name in published.index] == published.analyte_area.isna().tolist()
    assert shares.dropna().between(0.10, 0.135).all()
