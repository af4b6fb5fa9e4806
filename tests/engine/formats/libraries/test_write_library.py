from dataclasses import fields, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.formats.libraries import library_text, read_library, write_library
from engine.formats.text import NamedContent
from engine.spectra.entry import Entry
from tests.support import make_entry

FULL = make_entry(
    "α-Pinène; 6:2",
    {91: 400, 93: 1000},
    cas="80-56-8",
    formula="C10H16",
    rt_s=412.345,
    retention_index=937.5,
    index_scale="alkane",
    boiling_point_c=-0.5,
    boiling_point_estimated=True,
    log_kow=0.0,
    compound_class="Terpenes",
    smiles="CC1=CCC2CC1C2(C)C",
    inchikey="GRWFGVWFFZKLTI-UHFFFAOYSA-N",
    stated_exact_mass=136.124652,
    source="standards.cdf, 6.87 min",
    extra={"License": "CC BY", "Authors": "A lab", "Synon": "one\ntwo"},
)


def content(entry):
    values = {item.name: getattr(entry, item.name) for item in fields(Entry)}
    return values | {"mz": entry.mz.tolist(), "intensity": entry.intensity.tolist()}


def again(entries, kind="msp"):
    return read_library(NamedContent("copy", library_text(entries, kind).encode())).entries


@pytest.mark.parametrize("kind", ["msp", "msl"])
def test_every_field_comes_back(kind):
    assert all(value not in (None, "", {}) for value in content(FULL).values())
    assert content(again([FULL], kind)[0]) == content(FULL)


def test_msp_layout():
    entry = make_entry("Toluene", {91.0542: 1e16, 92: 0.00001}, rt_s=450)
    lines = ["Name: Toluene", "RetentionTime: 7.5", "Num Peaks: 2", "91.0542 10000000000000000", "92 0.00001", "", ""]
    assert library_text([entry]).split("\n") == lines


def test_msl_says_when_accurate_masses_are_lost(tmp_path):
    entry = make_entry("A", {91.0542: 3e6, 91.0211: 1e6, 561.6334: 2e6, 600.001: 5})
    (note,) = write_library([entry, FULL], tmp_path / "out.MSL")
    assert "accurate masses of 1 spectrum" in note
    written = read_library(tmp_path / "out.MSL").entries[0]
    assert (written.mz.tolist(), written.intensity.tolist()) == ([91, 561, 600], [1000, 500, 1])
    assert write_library([entry], tmp_path / "out.msp") == []


@pytest.mark.parametrize(
    "name", ["massbank_nilu.msp", "MoNA-export-GC-MS-first10.msp", "GolmDB-Test.MSP", "MSBNK-NILU-NL0002.txt", "EI.msp"]
)
def test_public_libraries_come_back(data, name):
    entries = read_library(data / "libraries" / name).entries
    assert list(map(content, again(entries))) == list(map(content, entries))


@given(st.text(), st.dictionaries(st.text(max_size=8) | st.sampled_from(["Name", "RT", "Num Peaks"]), st.text()))
def test_no_text_can_break_a_record(name, extra):
    hostile = replace(FULL, name=f"{name}\nNum Peaks: 1\n5 5\n\nName: B", extra=extra)
    first, second = again([hostile, FULL])
    assert content(replace(first, name=FULL.name, extra=FULL.extra)) == content(second) == content(FULL)


@given(st.dictionaries(st.floats(1, 5000), st.floats(1e-9, 1e20), min_size=1), st.floats(0.01, 8000))
def test_numbers_come_back(ions, rt_s):
    entry = make_entry("A", ions, rt_s=rt_s)
    (copy,) = again([entry])
    assert (copy.mz.tolist(), copy.intensity.tolist()) == (entry.mz.tolist(), entry.intensity.tolist())
    assert copy.rt_s == pytest.approx(rt_s, abs=1e-6)
