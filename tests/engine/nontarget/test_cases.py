"""`ionsieve features` on the inputs in ../shared/cases/lc, against the right answers that are listed there."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import features as measures
from engine.formats.runs import read_run, read_runs
from engine.nontarget.cleanup import clean
from engine.nontarget.settings import CleanupSettings


@pytest.fixture
def features(ionsieve, cases, tmp_path):
    """The tables that the command writes for replicates, by name."""

    def run(*files, **lists):
        lines = "".join(f"{cases / 'lc' / name},s,sample\n" for name in files)
        (tmp_path / "sheet.csv").write_text("file,group,type\n" + lines, encoding="utf-8")
        options = [part for name, file in lists.items() for part in (f"--{name}", cases / "lc" / file)]
        outcome = ionsieve("features", "--samples", tmp_path / "sheet.csv", *options, "-o", tmp_path / "out")
        assert outcome.status == 0, outcome.err
        return {path.stem: pd.read_csv(path) for path in (tmp_path / "out").iterdir()}

    return run


def at(table, mz, rt_min=None, ppm=10):
    near = (table.mz / mz - 1).abs() < 1e-6 * ppm
    return table[near if rt_min is None else near & ((table.rt_min - rt_min).abs() < 0.03)]


@pytest.fixture(scope="module")
def urine(data):
    return [read_run(data / "lc/urine" / f"{name}.mzML") for name in (*measures.POOLED, *measures.BLANKS)]


@pytest.fixture(scope="module")
def unshifted(urine):
    return measures.study_of(urine)


@pytest.mark.parametrize(("offset", "slope"), measures.SHIFTS[1:])
def test_urine_gets_its_formulas_however_its_masses_are_shifted(urine, unshifted, data, offset, slope):
    known = pd.read_csv(data / "lc/urine/known_compounds.csv")
    shifted = measures.study_of([measures.shifted(run, offset, slope) for run in urine]).features
    found, right = measures.knowns_and_formulas(known, shifted)
    assert (found >= 50, right >= 36) == (True, True), (found, right)
    before = unshifted.features
    before = before[unshifted.detected[:, :3].any(axis=1)]
    pairs = measures.matches(before.mz, before.rt_s, shifted.mz, shifted.rt_s, 1, 0.5)
    same = before.formula.to_numpy()[pairs.first] == shifted.formula.to_numpy()[pairs.second]
    assert same.sum() > 0.97 * len(before)


def test_urine_has_no_slice_of_a_tail_and_no_score_without_evidence(unshifted):
    table = unshifted.features.assign(rt_min=unshifted.features.rt_s / 60)
    assert len(at(table, 187.0070, 6.29)) == 1
    assert at(table[clean(unshifted, CleanupSettings()).kept], 187.0070, 6.37).empty
    assert table.isotope_score[table.isotope_peaks == 0].isna().all()
    assert "C10H5ClN2" not in set(table.formula)
    # One chlorine gives an M+2 of 32%, which a peak of 50 times the noise floor cannot hide.
    strong = (table.Cl > 0) & (np.nanmax(unshifted.height, axis=1) > 50 * unshifted.evidence["runs"].floor.max())
    assert (unshifted.evidence["patterns"]["M+2"][strong & (table.adduct == "[M-H]-")] > 0.1).all()


def test_urine_keeps_its_sulfates_though_the_trap_reads_their_isotope_peaks_low(unshifted):
    table = unshifted.features.assign(rt_min=unshifted.features.rt_s / 60)
    # DHEA sulfate. Its M+2 is a third of what is due.
    assert at(table, 367.1585, 8.23).formula.tolist() == ["C19H28O5S"]
    # Indoxyl sulfate with phenylacetylglutamine.
    assert at(table, 476.1133, 5.82).adduct.tolist() == ["[M+C13H16N2O4-H]-"]
    assert not any("up and down" in note for note in unshifted.notes)


def test_a_sharp_peak_on_the_flank_of_a_broad_one_and_the_metabolites_of_sea_water(data):
    positive, _ = read_runs(data / "lc/dialects/S30657.mzML.gz")
    table = measures.study_of([positive]).features.eval("rt_min = rt_s / 60")
    assert len(at(table, 156.0768, 10.50)) == 1
    for mz, formula in {126.0219: "C2H7NO3S", 137.0458: "C5H4N4O", 152.0567: "C5H5N5O"}.items():
        assert set(at(table, mz).query("adduct == '[M+H]+'").formula) == {formula}


def test_caffeine_beside_its_labelled_standard(features):
    tables = features("labelled_standard.mzML", standards="labelled_standard_list.csv")
    assert tables["clean"].formula.tolist() == ["C8H10N4O2"] * 2
    assert at(tables["features"], 198.0977).internal_standard.tolist() == ["caffeine-13C3"]


def test_suspects_by_adduct_and_time_and_a_sodium_adduct(features):
    tables = features("ion_forms.mzML", suspects="ion_forms_suspects.csv")
    matches = tables["suspect_matches"]
    assert dict(zip(matches.suspect, matches.confidence_level, strict=True)) == {
        "carbamazepine": 3,
        "BAC-12": 3,
        "aldicarb": 3,
    }
    (sodium,), (proton,) = (at(tables["features"], mz).itertuples() for mz in (259.0842, 237.1022))
    assert (sodium.adduct, sodium.formula, sodium.compound) == ("[M+Na]+", "C15H12N2O", proton.compound)
    assert len(tables["clean"]) == 3


def test_a_saturated_peak_is_one_flagged_row(features):
    table = features("saturated.mzML")["features"]
    (row,) = table[table.mz > 230].itertuples()
    assert (row.formula, row.flags, row.saturated_in) == ("C15H12N2O", "saturated", "saturated")
    assert (row.mz, row.rt_min) == (pytest.approx(237.1022, abs=3e-4), pytest.approx(1 / 3, abs=0.005))
    assert table["flags"].notna().sum() == 1


def test_sharp_peaks_of_a_waters_run(features):
    tables = features("waters_sharp_peaks.mzxml")
    for mz, rt_min in (1536.090, 5.61), (1464.100, 5.94), (886.636, 5.76), (1462.133, 5.94), (924.506, 5.71):
        assert len(at(tables["clean"], mz, rt_min)) == 1, mz
    assert tables["features"].formula.isna().all()
    assert tables["notes"].note.str.contains("could not be settled").any()


def test_a_qtof_that_reads_low(features):
    tables = features("qtof_1.mzXML", "qtof_2.mzXML", standards="qtof_standards.csv")
    assert at(tables["features"], 192.1383, 10.53, ppm=3).formula.tolist() == ["C12H17NO"]
    assert at(tables["features"], 366.1405, 11.05).internal_standard.tolist() == ["Bezafibrat-d4"]
    assert at(tables["features"], 247.1781, 11.11).removed_by.tolist() == ["Other ions"]
    assert tables["mass_calibration"].before_ppm.mean() == pytest.approx(-4, abs=1)
    assert "The positive masses read -" in tables["notes"].note[0]


def test_a_short_run_that_keeps_its_noise(features):
    table = features("river_1.mzXML", "river_2.mzXML")["clean"]
    assert len(at(table, 453.2515, 7.43)) == 1
    assert len(table) < 15
    assert (table.detections == 2).all()


def test_a_drifting_peak_and_a_file_without_isotope_peaks(features):
    table = features("hilic_AB.mzML.gz", "hilic_CD.mzML.gz", "hilic_EF.mzML.gz")["features"]
    (choline,) = at(table, 104.1073).query("11.6 < rt_min < 12.7").itertuples()
    assert choline.detections == 3
    assert len({choline.hilic_AB, choline.hilic_CD, choline.hilic_EF}) == 3
    assert set(at(table, 156.0768).formula) == {"C6H9N3O2"}
    # Glutamate's fragment, with that of glutamine half a minute before it.
    assert at(table, 130.0499, 11.89)[["formula", "adduct"]].to_numpy().tolist() == [["C5H9NO4", "[M+H-H2O]+"]]
