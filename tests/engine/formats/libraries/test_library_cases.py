"""No field is lost without a word, no placeholder becomes a value, and no entry is lost to the way a file ends."""

import pytest

from engine.formats.libraries import ProblemKind, library_text, read_library
from tests.engine.formats.libraries.test_read_library import JCAMP, MGF, PEAKS, found, ions, read
from tests.support import make_entry

MASSBANK = "ACCESSION: X\nCH$NAME: A\nPK$NUM_PEAK: 2\nPK$PEAK: m/z int. rel.int.\n  91 999 999\n  92 600 600\n"


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("chemstation.jdx", [{"name": "Toluene", "boiling_point_c": None, "retention_index": None}], ""),
        ("zero_factor.jdx", [{"peaks": {65: 120, 91: 999, 92: 600}}], "a factor of zero"),
        ("deriv.txt", [{"formula": "C10H16Si", "retention_index": 763, "cas": ""}], "NAPS_RTI '500' looks like"),
        ("massbank_keys.msp", [{"formula": "C7H8", "rt_s": 450.6, "retention_index": 763.4}], ""),
        ("ri_short_labels.msp", [{"retention_index": 763}], ""),
        ("amdis_flag.msl", [{"peaks": {65: 120, 91: 1000, 92: 600}}], ""),
        (
            "two_components.elu",
            [{"name": "Unknown at 7.5000 min", "rt_s": 450}, {"rt_s": 735, "peaks": {44: 15, 93: 999, 136: 80}}],
            "",
        ),
    ],
)
def test_cases(cases, tmp_path, ionsieve, name, expected, warning):
    outcome = ionsieve("library", "convert", cases / "files" / name, "-o", tmp_path / "out.msp")
    assert warning in outcome.err if warning else not outcome.err
    for entry, values in zip(read_library(tmp_path / "out.msp").entries, expected, strict=True):
        assert {key: ions(entry) if key == "peaks" else getattr(entry, key) for key in values} == values


def test_a_withdrawn_record_is_skipped(cases):
    library = read((cases / "files/deprecated.txt").read_text() + MASSBANK)
    assert [entry.name for entry in library.entries] == ["A"]
    assert "MassBank has withdrawn it" in str(library.problems[0])


@pytest.mark.parametrize(
    "label",
    ["RT_DB5", "Ret. index (wax)", "expRI", "RIAlkane", "KI", "Time", "tR", "rtime", "Retentionszeit", "IonFormula"],
)
def test_a_field_that_looks_as_if_it_matters_is_named_once(label):
    library = read(f"Name: A\n{label}: 75\nColumn: DB-5\n{PEAKS}\nName: B\n{label}: 76\n{PEAKS}")
    assert found(library) == [(2, ProblemKind.UNUSED)]
    assert label in library.problems[0].message


@pytest.mark.parametrize(
    "fields",
    [
        "Comments: RI=763 DB-5",
        "Comments: Kovats index 763",
        'Comments: "column=DB-5" "RI_DB5=763"',
        "Comments: |RI-VAR5=1500|",
        "Synon: Methylbenzene\nSynon: RT: 7.5",
        "Synon: RI VAR5 ALK: 763",
        "Retention_index: p=1042/11/70",
        "RT: 7.5\nRTINSECONDS: 500",
        "RI: 763\nKovats: 1042",
    ],
)
def test_a_value_that_is_passed_over_is_named(fields):
    assert len(read(f"Name: A\n{fields}\n{PEAKS}").problems) == 1


@pytest.mark.parametrize(
    "field",
    [
        "BoilingPoint: -300",
        "BoilingPoint: 0 K",
        "LogP: -999",
        "RI: 9999",
        "RT: 99999.0",
        "Formula: 0",
        "Formula: not applicable",
        "InChIKey: n.d.",
    ],
)
def test_placeholders_are_not_data(field):
    library = read(f"Name: A\n{field}\n{PEAKS}")
    assert (library_text(library.entries), library.problems) == (f"Name: A\nSource: lib.msp, line 1\n{PEAKS}\n", [])


@pytest.mark.parametrize(
    "record",
    [
        "Name: {}\nNum Peaks: 2\nRI: 763\n91 999\n92 600\n",
        "Name: {}\nComment: a\nNum Peaks: 2\n91 999\n92 600\nComment: b\nRI: 763\n",
        "Num Peaks: 2\nName: {}\nRI: 763\n91 999\n92 600\n",
    ],
)
@pytest.mark.parametrize("gap", ["", "\n"])
def test_fields_after_the_count(record, gap):
    library = read(record.format("A") + gap + record.format("B"))
    assert [(entry.name, entry.retention_index, len(entry.mz)) for entry in library.entries] == [
        ("A", 763, 2),
        ("B", 763, 2),
    ]
    assert library.problems == []


@pytest.mark.parametrize(
    "record", [f"Name: A\n{PEAKS}", MASSBANK, JCAMP, JCAMP.removesuffix("##END=\n"), MGF[MGF.rindex("BEGIN") :]]
)
@pytest.mark.parametrize("between", ["", "\x1a", "\x1a\n", "-----\n", "=== 2 ===\n", "$$$$\n", "* * *\n", "\f\n"])
def test_end_marks_and_separators_lose_no_entry(record, between):
    library = read(2 * (record + between))
    assert [ions(entry) for entry in library.entries] == 2 * [ions(read(record).entries[0])]
    assert {problem.kind for problem in library.problems} == {ProblemKind.DUPLICATE}


def test_a_word_after_whole_peaks_loses_no_entry():
    library = read(f"Name: A\n{PEAKS}END\nName: B\nNum Peaks: 3\n91 999\nEND\n")
    assert [entry.name for entry in library.entries] == ["A"]
    assert found(library) == [(5, ProblemKind.TEXT), (6, ProblemKind.SKIPPED)]


def test_a_jcamp_time_without_a_unit_is_doubted_once():
    record = JCAMP.replace("##NPOINTS", "##.RETENTION TIME=90\n##NPOINTS")
    text = record + record.replace("Toluene", "Other").replace("108-88-3", "")
    assert found(read(text)) == [(9, ProblemKind.RETENTION)]
    told = read(text, rt_unit="s")
    assert (told.entries[0].rt_s, told.problems) == (90, [])


def test_mgf():
    library = read(MGF)
    toluene, feature = library.entries
    assert (toluene.name, toluene.rt_s, toluene.formula, library.problems) == ("Toluene, EI=70", 450, "C7H8", [])
    assert (ions(toluene), toluene.extra) == ({91.0542: 999, 92.0621: 600}, {"CHARGE": "1+"})
    assert (feature.name, ions(feature), feature.extra["CHARGE"]) == ("Feature 12", {78.047: 1500}, "2+")


@pytest.mark.parametrize(("formula", "weight"), [("C7H8", 92), ("C12Br10O", 950), ("C6D6", 84), ("C40H82", 562)])
def test_msp_has_nists_labels_too(formula, weight):
    text = library_text([make_entry("A", {91: 999}, formula=formula, retention_index=763.5)])
    assert f"RetentionIndex: 763.5\nMW: {weight}\nRetention_index: 763.5\nNum Peaks" in text
    assert "Retention_index" not in library_text([make_entry("A", {91: 9}, retention_index=763, index_scale="fame")])
