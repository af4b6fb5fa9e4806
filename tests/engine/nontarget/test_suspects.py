"""Suspect lists in the layouts that people have, and what a match says."""

import pytest

from engine.errors import InputError
from engine.formats.tables import NamedContent
from engine.nontarget.suspect_lists import read_suspects
from engine.nontarget.suspects import match_suspects
from tests.engine.nontarget.studies import ion, lc_run, study


def read(text, **options):
    return read_suspects(NamedContent("list.csv", text.encode()), **options)


@pytest.fixture(scope="module")
def found():
    ions = ["C15H13N2O", "C21H38N", "C7H18N3O2S", "C12H18NO"]
    peaks = [(ion(atoms), 15 * (n + 1), 1e5) for n, atoms in enumerate(ions)]
    peaks += [(ion("C15H12N2ONa"), 15, 1e5), (ion("C12H14N2", 2), 90, 1e5), (ion("C9H18NO2"), 105, 7)]
    return study([lc_run(peaks)])


def matches(found, text):
    return match_suspects(found, read(text)[0], 5, 30)


@pytest.mark.parametrize(
    ("formula", "read_as", "adduct"),
    [
        ("C21H38N+", "C21H38N", "[M]+"),
        ("[C21H38N]+", "C21H38N", "[M]+"),
        ("C21H38N", "C21H38N", "[M]+"),
        ("C21H38N.Cl", "C21H38N", "[M]+"),
        ("C12H14N2+2", "C12H14N2", "[M]2+"),
        ("[C12H14N2]2+", "C12H14N2", "[M]2+"),
        ("C12H14N2++", "C12H14N2", "[M]2+"),
        ("C4H11N5.HCl", "C4H11N5", ""),
        ("C₁₅H₁₂N₂O", "C15H12N2O", ""),
    ],
)
def test_cations_and_salts_by_formula(formula, read_as, adduct):
    assert read(f"name,formula\nx,{formula}\n")[0].loc[0, ["formula", "adduct"]].tolist() == [read_as, adduct]


def test_a_list_in_the_layout_of_norman():
    pytest.importorskip("rdkit")
    suspects, notes = read(
        "Norman_SusDat_ID,Name,Name_Dashboard,CAS_RN,SMILES,Molecular_Formula,Monoiso_Mass,M+H+,M-H-\n"
        "NS1,BAC-12,b,139-07-1,CCCCCCCCCCCC[N+](C)(C)Cc1ccccc1.[Cl-],C21H38ClN,339.2693,340.2766,338.262\n"
        "NS2,Diclofenac sodium,d,15307-79-6,[Na+].[O-]C(=O)Cc1ccccc1Nc1c(Cl)cccc1Cl,C14H10Cl2NNaO2,316.9986,NA,NA\n"
        "NS3,Betaine,b,107-43-7,C[N+](C)(C)CC([O-])=O,C5H11NO2,117.079,118.0863,116.0717\n"
        "NS4,Nitrobenzene,n,98-95-3,[O-][N+](=O)c1ccccc1,NA,123.032,124.0393,122.0248\n"
        "NS5,A polymer,p,NA,*CCO*,(C2H4O)n,NA,NA,NA\n"
    )
    assert suspects.formula.tolist() == ["C21H38N", "C14H11Cl2NO2", "C5H11NO2", "C6H5NO2"]
    assert suspects.adduct.tolist() == ["[M]+", "", "", ""]
    assert "1 of 5 suspects were left out, the first being list.csv, line 6" in notes[-1]


def test_a_list_in_the_layout_of_patroon_has_its_times_in_seconds():
    suspects, notes = read(
        "name,mz,neutralMass,formula,InChI,adduct,rt\n"
        "a,237.1022,NA,NA,NA,NA,615\n"
        "b,NA,236.09496,NA,NA,[M+Na]+,NA\n"
        'c,NA,NA,NA,"InChI=1S/C8H10N4O2/c1-10-4-9-6-5(10)7(13)12(3)8(14)11(6)2/h4H,1-3H3",NA,268.5\n'
        "d,208.1114,NA,C7H14N2O2S,NA,NA,NA\n"
        "e,300.1,NA,C7H14N2O2S,NA,NA,NA\n",
        run_end_s=1200,
    )
    assert suspects.formula.tolist() == ["", "", "C8H10N4O2", "C7H14N2O2S"]
    assert suspects.adduct.tolist() == ["", "[M+Na]+", "", "[M+NH4]+"]
    assert suspects.rt_s.dropna().tolist() == [615, 268.5]
    assert "read as seconds" in notes[0]
    assert "m/z 300.1 is not a usual ion of C7H14N2O2S" in notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,cas\nx,50-00-0\n", "there is no column 'formula'"),
        ("name,formula\n", "no suspects"),
        ("name,formula,adduct\nx,CH4,proton\n", "line 2: 'proton' is not an ion"),
        ("name,mz\nx,many\n", "line 2, column mz"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_match_shows_its_evidence_and_its_level(found):
    table = matches(
        found,
        "name,formula,mz,adduct,rt_min\n"
        "timed,C15H12N2O,,[M+H]+,0.3\n"
        "elsewhere,C15H12N2O,,,0.8\n"
        "untimed,C12H17NO,,,\n"
        "by mass,,192.1383,,\n"
        "cation,C21H38N+,,,\n"
        "dication,C12H14N2+2,,,\n"
        "ammonium,C7H14N2O2S,,M+NH4,\n"
        "weak,C9H17NO2,,,\n"
        "negative,C15H14N2O,,[M-H]-,\n",
    ).set_index("suspect")
    levels = {
        "timed": 3,
        "untimed": 4,
        "by mass": 5,
        "cation": 4,
        "dication": 4,
        "ammonium": 4,
        "weak": 5,
    }
    assert table.confidence_level.to_dict() == levels
    timed = table.loc["timed"]
    assert (timed.rt_error_min, timed.suspect_error_ppm) == pytest.approx((-0.05, 0), abs=0.3)
    assert (timed.isotope_fit, timed.suspect_isotope_score, timed.agreement) == ("fits", 100, "first formula")
    assert table.isotope_fit["weak"] == "not seen"


def test_a_suspect_without_an_adduct_matches_every_ion_of_its_compound(found):
    assert matches(found, "formula\nC15H12N2O\n").suspect_adduct.tolist() == ["[M+H]+", "[M+Na]+"]


def test_a_suspect_whose_isotopes_are_missing_is_said_to_disagree():
    run = lc_run([({216.10105: 100, 217.1044: 11}, 60, 1e6)])
    (match,) = matches(study([run], calibrate=False), "name,formula\nAtrazine,C8H14ClN5\n").itertuples()
    assert (match.isotope_fit, match.confidence_level) == ("disagrees", 5)
