"""Real GC runs with their right answers (../shared/cases/README.md), from file to file. Areas are within 15%."""

from pathlib import Path

import pandas as pd
import pytest

from benchmarks.agreement import compared_peaks, ladder_entries, three_ways
from engine import api


def about(area):
    return pytest.approx(area, rel=0.15)


@pytest.fixture
def command(ionsieve, cases, tmp_path, monkeypatch):
    """Runs a command among the cases, and gives its table by name, with what it warned of as `attrs`."""
    monkeypatch.chdir(cases / "gc")

    def run(*arguments):
        outcome = ionsieve(*arguments, "-o", tmp_path / "out.csv")
        assert outcome.status == 0, outcome.err
        table = pd.read_csv(tmp_path / "out.csv")
        table = table.rename(columns={"analyte": "name", "integration_flags": "flags"})
        table = table.assign(area=table.get("base_peak_area", table.area), flags=table.get("flags", pd.NA))
        table = table.assign(flags=table["flags"].astype(object).fillna("")).dropna(subset="name").set_index("name")
        table.attrs["warnings"] = outcome.err
        return table

    return run


@pytest.fixture
def all_three(command):
    def run(file, library, method):
        named = (command(name, file, "--library", library) for name in ("screen", "deconvolve"))
        return *named, command("batch", "integrate", file, "--method", method)

    return run


@pytest.fixture
def build(ionsieve, command, tmp_path):
    def run(file, standards):
        assert ionsieve("library", "build", file, "--standards", standards, "-o", tmp_path / "built.msp").status == 0
        return tmp_path / "built.msp"

    return run


def test_saturated_toluene(all_three, build, data, tmp_path):
    (tmp_path / "list.csv").write_text("name,formula,rt_min\ntoluene,C7H8,0.0367\n")
    (tmp_path / "method.csv").write_text("analyte,rt_min,quantifier_mz\ntoluene,0.0367,91.0547\n")
    library = build(data / "gc/accurate_mass/sample2.cdf", tmp_path / "list.csv")
    for table in all_three(data / "gc/accurate_mass/sample1.cdf", library, tmp_path / "method.csv"):
        assert table.area["toluene"] == about(4.9e6)
        assert "saturated" in table["flags"]["toluene"]


@pytest.mark.parametrize("rule", ["paper", "one-ion"])
def test_the_other_rules_measure_alike(command, rule):
    hits = command("screen", "mix_1mM.cdf", "--library", "mix_library.msp", "--rule", rule, "--rt-window", "10s")
    assert hits.area["phenol"] == about(1.2e6)


def test_late_alkanes_have_the_integrated_area(data):
    run = api.read_run(data / "gc/alkanes/ladder.mzML")
    late = three_ways(run, ladder_entries(run)).loc["C30":].xs("area", axis=1, level=1)
    # As `batch integrate` of release 0.1.0 gave it.
    assert late.integrate["C34"] == about(9.53e4)
    assert late.div(late.integrate, axis=0).stack().tolist() == pytest.approx([1] * 15, abs=0.05)


@pytest.mark.parametrize("name", ["screen", "deconvolve"])
def test_the_mix_at_three_levels(command, name):
    tables = [command(name, f"mix_{level}mM.cdf", "--library", "mix_library.msp") for level in ("0.1", "1", "5")]
    assert [table.area["phenol"] for table in tables] == about([1.2e5, 1.2e6, 5.5e6])
    for compound in "phenol", "cyclohexanol", "cyclohexanone":
        assert [table.area[compound] / tables[0].area[compound] for table in tables] == pytest.approx(
            [1, 10, 50], rel=0.2
        )
    for table in tables:
        assert table.rt_min[["benzene", "cyclohexane"]].tolist() == pytest.approx([3.08, 3.08], abs=0.02)


def test_standards_in_one_peak_are_both_built_and_found(command, build):
    library = build("mix_1mM.cdf", "mix_standards.csv")
    bases = {entry.name: entry.mz[entry.intensity.argmax()] for entry in api.read_library(library).entries}
    assert (bases["benzene"], bases["cyclohexane"] in (56, 84)) == (78, True)
    assert set(command("screen", "mix_1mM.cdf", "--library", library).verdict) == {"detected"}


def test_a_run_with_two_scans_across_a_peak(command):
    named = command("deconvolve", "propellant_1.cdf", "--library", "propellant_library.msp")
    assert named.loc["ethyl centralite", ["area", "rt_min"]].tolist() == [about(3.0e8), pytest.approx(26.0, abs=0.01)]
    assert not named["flags"].str.contains("weak").any()
    components = api.components_table(api.deconvolve(api.read_run(Path("propellant_1.cdf"))))
    for rt_min in 21.37, 26.0:
        assert ((components.rt_min - rt_min).abs().lt(0.05) & components.area.gt(1e7)).sum() == 1


def test_a_drifted_mass_axis(command, build, tmp_path):
    batch = command("batch", "integrate", "propellant_3.cdf", "--method", "propellant_method.csv")
    assert batch.area["EC268"] == about(1.7e8)
    assert "mass axis has drifted" in batch.attrs["warnings"]
    (tmp_path / "list.csv").write_text("name,rt_min\nethyl centralite,26.0\n")
    (entry,) = api.read_library(build("propellant_3.cdf", tmp_path / "list.csv")).entries
    heavy = entry.mz > 200
    assert entry.mz[heavy][entry.intensity[heavy].argmax()] == 268


def test_a_weak_peak_against_a_library_whose_molecular_ion_is_misplaced(command):
    hit = command("screen", "propellant_weak.cdf", "--library", "propellant_library.msp").loc["ethyl centralite"]
    assert hit[["verdict", "rt_min", "area"]].tolist() == ["detected", pytest.approx(25.93, abs=0.01), about(6.1e5)]


def test_a_broad_peak_in_a_crowd(command):
    assert command("batch", "integrate", "broad_peak.cdf", "--method", "broad_peak_method.csv").area.item() == about(
        2.7e7
    )


def test_plasma_in_sim(all_three):
    times = {6: 6.435, 33: 7.70, 91: 9.24, 104: 9.70, 120: 10.02, 135: 10.35, 209: 11.456, 330: 13.145, 368: 13.536}
    times |= {433: 14.305, 434: 14.341, 464: 14.748, 1013: 20.388, 1114: 22.334}
    names = [f"Analyte {number}" for number in times]
    hits, components, batch = all_three("sim_plasma.cdf", "sim_library.msp", "sim_method.csv")
    assert set(hits.verdict[names]) == {"detected"}
    for table in hits, components, batch:
        assert table.rt_min[names].tolist() == pytest.approx(list(times.values()), abs=0.015)
        assert table.area[["Analyte 33", "Analyte 91"]].tolist() == about([1.2e6, 1.9e6])
    # The method quantifies this one on another ion than the base peak.
    assert [table.area["Analyte 104"] for table in (hits, components)] == about([4.7e7] * 2)


def test_a_standard_is_found_at_its_own_time_beside_a_look_alike(command, build):
    hits = command("screen", "orbitrap_cut.mzML", "--library", build("orbitrap_cut.mzML", "orbitrap_standards.csv"))
    assert hits.loc["B", ["verdict", "rt_min"]].tolist() == ["detected", pytest.approx(4.874, abs=0.003)]


@pytest.mark.parametrize(
    ("file", "note"),
    [("empty_apex.cdf", "filled in"), ("empty_alt.mzML", "take turns"), ("alternating_scans.cdf", "take turns")],
)
def test_empty_and_alternating_scans(all_three, file, note):
    for table in all_three(file, "alkanes_library.msp", "alkanes_method.csv"):
        assert table.area[["C16", "C17", "C18", "C19"]].tolist() == about([9.9e5] * 4)
        assert note in table.attrs["warnings"]


def test_the_three_methods_agree_on_real_runs(cases):
    peaks = compared_peaks(etizolam_step=6)
    undisturbed = peaks[~peaks.modelled]
    assert len(undisturbed) >= 0.9 * len(peaks) >= 90
    assert undisturbed.groupby("set").agree.mean().min() >= 0.95


@pytest.fixture(scope="module")
def petrol_and_massbank(data):
    return api.read_run(data / "gc/andi/petrol.cdf"), api.read_library(data / "libraries/massbank_all_ei.msp").entries


def test_petrol_is_screened_against_all_of_massbank(petrol_and_massbank):
    settings = api.ScreenSettings(mode="suspect")
    hits = api.hits_table([api.screen(*petrol_and_massbank, settings)], settings.mode)
    for name, rt_min in (("BENZENE", 2.68), ("HEPTANE", 3.06)):
        (row,) = hits[hits.name.str.upper() == name].itertuples()
        assert (row.verdict, round(row.rt_min, 2)) == ("detected", rt_min)
    found = hits[hits.verdict.isin(["detected", "ambiguous"])]
    assert not any(name in rivals.split("; ") for name, rivals in zip(found.name, found.rivals, strict=True))


def test_petrol_is_named_as_hydrocarbons(petrol_and_massbank):
    table = api.components_table(api.deconvolve(*petrol_and_massbank))
    named = table[table.name != ""]
    assert len(named) >= 30
    assert (~named.formula.str.fullmatch(r"C\d*H\d*|CH2Cl2")).mean() <= 0.15
    for name, rt_min in (("BENZENE", 2.68), ("TOLUENE", 4.17), ("XYLENE", 6.65), ("XYLENE", 7.33)):
        (row,) = named[(named.rt_min - rt_min).abs() < 0.01].itertuples()
        assert name in (row.group or row.name)
