import numpy as np
import pandas as pd
import pytest

from engine.errors import InputError
from engine.formats.libraries import read_library
from engine.formats.runs import read_run, write_andi
from engine.formats.text import NamedContent
from engine.library.building import Status, build_library
from engine.library.ion_status import IonStatus
from engine.library.several_runs import build_from_runs
from engine.library.standards import Standard, read_standards, standards_text
from engine.spectra.comparing import cosine
from engine.tolerance import UNIT
from tests.engine.library.test_building import (
    CHLOROBENZENE,
    DECANE,
    ETHYLBENZENE,
    TOLUENE,
    XYLENE,
    assert_spectrum,
    mixture,
    status_of,
)

pytestmark = pytest.mark.slow
# A siloxane from the septum, with one of toluene's ions besides.
SEPTUM = {73.0468: 100, 147.0656: 40, 91.0542: 30}


def build(runs, *standards):
    return build_from_runs([run.name for run in runs], runs.__getitem__, standards)


def level(share, **options):
    peaks = [(TOLUENE, 100, 20_000 * share), (DECANE, 50, 20_000 * share), (CHLOROBENZENE, 130, 20_000 * share)]
    return mixture(*peaks, (SEPTUM, 100, 12_000), (XYLENE, 75, 9000), name=f"x{share}", **options)


@pytest.mark.parametrize("weaker", [0, 0.02, 0.25])
@pytest.mark.parametrize("accurate_mass", [True, False])
def test_a_weaker_run_or_a_blank_tells_a_standard_from_a_peak_under_it(weaker, accurate_mass):
    runs = [level(weaker, accurate_mass=accurate_mass, seed=2), level(1, accurate_mass=accurate_mass)]
    listed = Standard("Toluene", 100), Standard("Decane", 50), Standard("Chlorobenzene", 130), Standard("IS", 75)
    assert len(build_library(runs[1], listed).entries[0].mz) == 5
    result = build(runs, *listed)
    for item, ions in zip(result.extractions, (TOLUENE, DECANE, CHLOROBENZENE, XYLENE), strict=True):
        assert_spectrum(item, ions, mda=1 if accurate_mass else 200)
    toluene, decane, _, internal = result.extractions
    assert status_of(toluene, 73.05) == IonStatus.UNDILUTED
    assert result.table().run.tolist()[:3] == ["x1"] * 3
    assert "taken off as background" in toluene.messages[-1]
    assert "internal standard, or background" in internal.messages[-1]
    assert decane.messages == ()


def test_a_replicate_changes_nothing():
    runs, listed = [level(1), level(1, seed=2).changed(name="again")], [Standard("Toluene", 100)]
    result = build(runs, *listed)
    alone = build_library(runs[result.sources[0]], listed).entries[0]
    assert result.entries[0].intensity.tolist() == alone.intensity.tolist()
    assert (result.found_in, result.extractions[0].messages) == ([(0, 1)], ())


def test_a_saturated_level_is_passed_over():
    strong = mixture((TOLUENE, 100, 900_000), (DECANE, 50, 900_000), name="strong")
    strong = strong.changed(intensity=np.minimum(strong.intensity, 300_000))
    listed = [Standard("Toluene", 100, "C7H8")]
    assert "saturated" in build_library(strong, listed).extractions[0].messages[-1]
    result = build([strong, mixture((TOLUENE, 100, 40_000), (DECANE, 50, 40_000), name="weak")], *listed)
    assert_spectrum(result.extractions[0], TOLUENE)


def sub_mixes(**options):
    return [
        mixture((XYLENE, 100, 9000), (TOLUENE, 50, 9000), name="a.cdf", **options),
        mixture((ETHYLBENZENE, 100, 30_000), (CHLOROBENZENE, 50.5, 9000), name="b.cdf", **options),
    ]


def test_the_list_says_which_sub_mix_holds_which_isomer():
    listed = [Standard("Xylene", 100, "C8H10", run="A"), Standard("Ethylbenzene", 100, "C8H10", run="b.cdf")]
    result = build(sub_mixes(), *listed, Standard("Cumene", 120, run="c.cdf"))
    assert_spectrum(result.extractions[0], XYLENE)
    assert_spectrum(result.extractions[1], ETHYLBENZENE)
    assert result.extractions[2].status is Status.NOT_FOUND
    assert "c.cdf, was not given" in result.extractions[2].messages[0]
    assert result.table().run.tolist() == ["a.cdf", "b.cdf", ""]


@pytest.mark.parametrize("accurate_mass", [True, False])
def test_formulas_find_the_sub_mix_where_the_list_does_not_say(accurate_mass):
    listed = Standard("Toluene", 50, "C7H8"), Standard("Chlorobenzene", 50.5, "C6H5Cl")
    result = build(sub_mixes(accurate_mass=accurate_mass), *listed)
    assert result.sources == [0, 1]
    for item, ions in zip(result.extractions, (TOLUENE, CHLOROBENZENE), strict=True):
        assert_spectrum(item, ions, mda=100)
        assert item.messages == ()


def test_two_compounds_at_a_standards_time_are_pointed_out():
    (item,) = build(sub_mixes(), Standard("Either", 50.2)).extractions
    assert "say in the column 'run'" in item.messages[-1]


def test_run_names_that_fit_nothing_are_refused_unless_there_is_one_run():
    listed = Standard("Xylene", 100, run="tuesday")
    with pytest.raises(InputError, match=r"has tuesday, but the runs are called a.cdf, b.cdf"):
        build(sub_mixes(), listed)
    result = build(sub_mixes()[:1], listed)
    assert (len(result.entries), "passed over" in result.notes[0]) == (1, True)


def test_a_standard_listed_once_for_each_run_is_one_standard():
    text = "name,rt_min,run\nA,1.0,low\nB,2.0,low\na,1.02,high\nB,3.0,high\n"
    standards, warnings = read_standards(NamedContent("list", text))
    assert [(item.name, item.run) for item in standards] == [("A", "low; high"), ("B", "low"), ("B", "high")]
    assert len(warnings) == 1
    assert read_standards(NamedContent("again", standards_text(standards)))[0] == standards


def test_the_command_writes_what_it_can_when_one_run_is_bad(ionsieve, tmp_path):
    paths = [tmp_path / name for name in ("a.cdf", "broken.cdf", "b.cdf")]
    for run, path in zip(sub_mixes(), paths[::2], strict=True):
        write_andi(run, path)
    paths[1].write_text("nothing")
    (tmp_path / "list.csv").write_text("name,rt_min,run\nXylene,1.6667,a\nEthylbenzene,1.6667,b\n")
    files = "--standards", tmp_path / "list.csv", "-o", tmp_path / "out.msp", "--report", tmp_path / "report.csv"
    outcome = ionsieve("library", "build", *paths, *files)
    assert (outcome.status, "error: broken.cdf" in outcome.err) == (2, True)
    assert [len(entry.mz) for entry in read_library(tmp_path / "out.msp").entries] == [4, 3]
    assert pd.read_csv(tmp_path / "report.csv").run.tolist() == ["a.cdf", "b.cdf"]


def test_a_real_dilution_series_gives_the_published_spectra(data):
    folder = data.parent / "cases" / "gc"
    runs = [read_run(folder / f"mix_{level}mM.cdf") for level in ("0.1", "1", "5")]
    result = build(runs, *read_standards(folder / "mix_standards.csv")[0])
    published = {entry.name.lower(): entry for entry in read_library(folder / "mix_library.msp").entries}
    for entry in result.entries:
        true = published[entry.name]
        assert cosine((entry.mz, entry.intensity), (true.mz, true.intensity), UNIT) > 0.9, entry.name
    assert len(result.entries) == 7
    # Octane is the same in all three.
    assert [item.standard.name for item in result.extractions if "as strong" in " ".join(item.messages)] == ["octane"]
