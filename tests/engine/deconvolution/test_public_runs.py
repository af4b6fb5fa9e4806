import numpy as np
import pandas as pd
import pytest

from engine.deconvolution.identification import deconvolve
from engine.deconvolution.table import components_table
from engine.formats.libraries import read_library
from engine.formats.runs import read_run, write_andi
from tests.support import make_run

ALKANES_MIN = [1.558, 1.856, 2.255, 2.736, 3.269, 3.826, 4.382, 4.933, 5.467, 5.976, 6.463, 6.938, 7.389]
ALKANES_MIN += [7.823, 8.239, 8.637, 9.024, 9.399, 9.757, 10.102, 10.436, 10.776, 11.140, 11.538, 11.990]
ESTERS_MIN = [7.976, 10.697, 13.255, 15.570, 17.671, 19.586, 21.337, 22.951, 24.452, 25.847, 27.154]


def components(path, entries=()):
    return components_table(deconvolve(read_run(path), entries))


def test_the_thirteen_volatiles_are_named_at_their_own_times(data, ionsieve, tmp_path):
    folder, table, spectra = data / "gc/volatiles", tmp_path / "out.csv", tmp_path / "out.msp"
    outcome = ionsieve(
        "deconvolve", folder / "run.cdf", "--library", folder / "library.msl", "--spectra", spectra, "-o", table
    )
    assert outcome.status == 0
    found = pd.read_csv(table)
    assert list(found)[:8] == ["run", "rt_min", "name", "match", "reverse_match", "area", "purity", "flags"]
    named = found.dropna(subset="name")
    expected = {entry.name: entry.rt_s / 60 for entry in read_library(folder / "library.msl").entries}
    assert len(named) == 13
    assert dict(zip(named.name, named.rt_min, strict=True)) == pytest.approx(expected, abs=0.04)
    assert [entry.rt_s / 60 for entry in read_library(spectra).entries] == pytest.approx(
        found.rt_min.tolist(), abs=1e-3
    )
    # AMDIS's areas for three peaks that hardly tail, of whole spectra and in counts × scans.
    whole = (named.base_peak_area / named.fractional_abundance / 0.35).set_axis(named.name)
    assert whole[["Zylene1", "Zylene2", "Indole"]].tolist() == pytest.approx([9.322e8, 3.223e9, 1.780e9], rel=0.15)


def test_the_esters_are_named_from_a_large_library(data, ionsieve, tmp_path):
    libraries = ["--library", data / "gc/fames/library.msl", "--library", data / "libraries/PNNLMetV20191015.MSL"]
    assert ionsieve("deconvolve", data / "gc/fames/run.D", *libraries, "-o", tmp_path / "out.csv").status == 0
    named = pd.read_csv(tmp_path / "out.csv").dropna(subset="name")
    carbons = named.name.str.extract(r"^\[C(\d+)\]")[0].dropna()
    assert carbons.astype(int).tolist() == list(range(8, 30, 2))
    assert named.rt_min[carbons.index].tolist() == pytest.approx(ESTERS_MIN, abs=0.01)
    assert named.name.is_unique


def test_each_alkane_is_one_component_though_the_late_ones_tail(data):
    found = components(data / "gc/alkanes/ladder.mzML").query("base_mz == 57")
    assert found.rt_min[found.area > 0.05 * found.area.max()].tolist() == pytest.approx(ALKANES_MIN, abs=0.006)


@pytest.mark.parametrize("row", [2, 4, 7])
def test_etizolam_areas_agree_with_the_published_ones(data, row):
    published = pd.read_csv(data / "gc/etizolam/published_results.csv").iloc[row]
    found = components(data / "gc/etizolam" / published.run).nlargest(2, "area").sort_values("rt_min")
    assert found.base_mz.tolist() == [140, 342]
    assert found.area.tolist() == pytest.approx([published.is_area, published.analyte_area], rel=0.08)


@pytest.mark.parametrize(("name", "flags"), [("sample1", "saturated"), ("sample2", "")])
def test_toluene_at_48_hz_has_its_mass_even_when_saturated(data, name, flags):
    (row,) = components(data / f"gc/accurate_mass/{name}.cdf").nlargest(1, "area").itertuples()
    assert (60 * row.rt_min, row.flags) == (pytest.approx(2.2, abs=0.1), flags)
    assert row.base_mz == pytest.approx(91.0547, abs=0.0015)


def test_a_sim_run_s_peaks_are_found(data):
    seconds = 60 * components(data / "gc/andi/FISONS_A/CENTSIDH.CDF").rt_min
    assert all(np.abs(seconds - at).min() < 0.5 for at in (2523.5, 2533.1, 2583.6, 2661.4))


@pytest.mark.parametrize("instrument", ["tof", "orbitrap"])
def test_the_simulated_spiked_sample(spiked, instrument):
    folder = spiked(instrument)
    truth = pd.read_csv(folder / "truth.csv", index_col="name")
    named = components(folder / "sample.cdf", read_library(folder / "library.msp").entries).query("name != ''")
    present = named.name.map(truth.present) == 1
    on_time = (named.rt_min - named.name.map(truth.rt_min)).abs() < 0.05
    assert (present & on_time).sum() >= 0.85 * truth.present.sum()
    assert (~present).sum() <= 0.03 * (truth.present == 0).sum()


def test_a_bad_run_is_reported_and_the_others_are_written(ionsieve, tmp_path):
    write_andi(make_run([({57: 3, 71: 2, 85: 1}, 60, 1e4)], seed=1), tmp_path / "good.cdf")
    (tmp_path / "bad.cdf").write_text("no run")
    outcome = ionsieve("deconvolve", tmp_path / "bad.cdf", tmp_path / "good.cdf", "-o", tmp_path / "out.csv")
    assert outcome.status == 2
    assert "bad.cdf" in outcome.err
    assert pd.read_csv(tmp_path / "out.csv").run.tolist() == ["good.cdf"]


def test_a_ladder_places_entries_that_have_only_an_index(ionsieve, tmp_path):
    ions = {57: 3, 71: 2, 85: 1}
    write_andi(make_run([(ions, 60, 1e4), (ions, 180, 1e4)], seed=1, accurate_mass=False), tmp_path / "run.cdf")
    (tmp_path / "lib.msp").write_text("Name: late\nRetentionIndex: 1150\nNum Peaks: 3\n57 3\n71 2\n85 1\n")
    (tmp_path / "ladder.csv").write_text("carbons,rt_min\n10,1.5\n11,2.5\n12,3.5\n")
    options = "--library", tmp_path / "lib.msp", "--ladder", tmp_path / "ladder.csv"
    assert ionsieve("deconvolve", tmp_path / "run.cdf", *options, "-o", tmp_path / "out.csv").status == 0
    assert pd.read_csv(tmp_path / "out.csv").name.fillna("").tolist() == ["", "late"]
