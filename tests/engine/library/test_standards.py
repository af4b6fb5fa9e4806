import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.tables import NamedContent
from engine.library.editing import EntryFields, edited, ions_text
from engine.library.formula_evidence import heaviest_ion
from engine.library.standards import Standard, read_standards, standards_text
from engine.spectra.subformulas import fragments_of
from tests.support import make_entry


def read(text):
    return read_standards(NamedContent("list.csv", text))


def test_a_list_as_a_german_spreadsheet_saves_it():
    text = "Compound;RT (min);Formula;CAS No.;BP;log Kow;Class\n"
    text += "Toluol;4,5;C7H8;108883;110,6;2,73;BTEX\nPhenol;-1;C6H6O;;;;\n"
    assert read(text) == (
        [Standard("Toluol", 270, "C7H8", "108-88-3", 110.6, 2.73, "BTEX"), Standard("Phenol", None, "C6H6O")],
        [],
    )


def test_a_list_survives_being_shown_as_text():
    listed = [Standard('2,4-"D"', 74.04, log_kow=1.234, limits_s=(72, 78)), Standard("B", None, "C6D6", "1076-43-3")]
    again, warnings = read(standards_text(listed))
    assert (again[0].name, again[0].log_kow, again[1], warnings) == ('2,4-"D"', 1.234, listed[1], [])
    assert (again[0].rt_s, *again[0].limits_s) == pytest.approx((74.04, 72, 78))


def test_doubts_name_their_lines():
    _, warnings = read("name,rt_min,cas\nA,1,108-88-4\nA,2,08/03/1995\n")
    assert [warning[:6] for warning in warnings] == ["line 2", "line 3", "line 3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,cas\nA,108-88-3\n", "no column 'rt_min' or 'formula'"),
        ("name,rt_min,formula\nA,1,\nB,,\n", "line 3: B needs a retention time or a formula"),
        ("name,rt_min\nA,soon\n", "line 2.*'soon' is not a number"),
        ("name,rt_min\nA,-4\n", "line 2.*cannot be -4"),
        ("name,rt_min\nA,1\n,2\n", "line 3.*needs a name"),
        ("name,formula\nA,Xx9\n", "line 2.*not a molecular formula"),
        ("name,formula\nA,C99999H2\n", "line 2.*heavier"),
        ("name,rt_min,start_min,end_min\nA,1,2,3\n", "line 2.*between its start and its end"),
        ("name,rt_min,start_min,end_min\nA,1,0.9,\n", "line 2.*both"),
        ("name,rt_min\n", "lists 0 standards"),
    ],
)
def test_bad_lists_are_refused_with_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_fragments_include_isotopes_and_exclude_other_elements():
    mz = np.array([77.0386, 112.0074, 114.0045, 113.0108, 91.0542, 68.9947, 57.0699])
    assert fragments_of("C6H5Cl", mz, np.full(7, 0.002)).tolist() == [True] * 4 + [False] * 3
    assert fragments_of("C6H5Cl", mz.round(), None)[:4].all()


def test_a_fragment_or_an_isotope_is_not_a_molecular_ion():
    window = np.full(3, 0.01)
    assert heaviest_ion("C10H22", np.array([57.0699, 142.1716, 143.175]), np.array([100, 6, 0.7]), window) == "M"
    assert heaviest_ion("C10H22", np.array([57.0699, 141.1638, 142.1671]), np.array([100, 6, 0.7]), window) is None
    assert heaviest_ion("C7H8", np.array([91.0542, 92.0621, 134.109]), np.array([100, 55, 25]), window) is None


ENTRY = make_entry(
    "A", {57.069877123456: 1 / 3}, rt_s=100.123456, cas="108-88-4", boiling_point_c=99.0, boiling_point_estimated=True
)


def edit(ions=None, **changes):
    return edited(ENTRY, EntryFields.from_record(EntryFields.of(ENTRY).to_record() | changes), ions or ions_text(ENTRY))


def test_an_edit_changes_only_what_was_changed():
    renamed = edit(name=" B ")
    assert (renamed.name, renamed.rt_s, renamed.mz[0], renamed.boiling_point_estimated) == (
        "B",
        100.123456,
        ENTRY.mz[0],
        True,
    )
    changed = edit("91 5\n\n65.5 1", rt_min="2", boiling_point_c="111")
    assert (changed.mz.tolist(), changed.rt_s, changed.boiling_point_estimated) == ([65.5, 91], 120, False)
    assert edit(rt_min="0").rt_s is None


@pytest.mark.parametrize(
    "changes",
    [
        {"name": " "},
        {"cas": "108-88-5"},
        {"formula": "Qq"},
        *({"ions": text} for text in ("1,5 2", "5 nan", "5 1\n5 2", " ")),
    ],
)
def test_bad_edits_are_refused(changes):
    with pytest.raises(InputError):
        edit(**changes)
