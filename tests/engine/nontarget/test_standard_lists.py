import numpy as np
import pytest

from engine.chemistry import monoisotopic_mass
from engine.errors import InputError
from engine.formats.tables import NamedContent
from engine.nontarget.settings import TimeUnit
from engine.nontarget.standard_lists import plain_formula, read_internal_standards


def read(text, run_end_s=900, unit=None):
    return read_internal_standards(NamedContent("list.csv", text.encode()), run_end_s, unit)[0]


@pytest.mark.parametrize(
    ("name", "count", "polarity", "mz", "rt_s"),
    [
        ("IS_table_pos.csv", 3, "positive", 366.1405, 654),
        ("istds-neg.csv", 9, "negative", 217.0575, 339.1),
        ("istds-pos.csv", 24, "positive", 124.0807, 268.1),
    ],
)
def test_public_lists(data, name, count, polarity, mz, rt_s):
    standards, notes = read_internal_standards(data / "lc/lists" / name, 900)
    assert (len(standards), "have no unit" in notes[0]) == (count, True)
    assert (standards[0].mz_in(polarity), standards[0].rt_s) == pytest.approx((mz, rt_s), abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        *("C8[13]C6H7[2]H4Cl2NO2", "C8[13C]6H7[2H]4Cl2NO2", "C8 13C6H7 2H4Cl2NO2", "[13C6]C8H7D4Cl2NO2"),
        *("C8(13C)6H7(2H)4Cl2NO2", "C8^13C6H7^2H4Cl2NO2", "C₈¹³C₆H₇²H₄Cl₂NO₂", "13C6 C8 H7 D4 Cl2 N O2"),
    ],
)
def test_labels_are_written_in_several_ways(text):
    assert monoisotopic_mass(plain_formula(text)) == pytest.approx(295.01668 + 6 * 1.003355 + 4 * 1.006277, abs=1e-4)


@pytest.mark.parametrize(
    ("heading", "cell", "options", "rt_s"),
    [
        ("rt", "12.5", {}, 750),
        ("rt", "300", {}, 300),
        ("rt", "75", {"run_end_s": 5400}, 4500),
        ("rt", "45", {"unit": TimeUnit.SECONDS}, 45),
        ("rt", "45 s", {}, 45),
        ("RT (s)", "45", {}, 45),
        ("Retention time (min)", "75", {}, 4500),
    ],
)
def test_units_of_time(heading, cell, options, rt_s):
    assert read(f"name,formula,{heading}\nx,C6D6,{cell}\n", **options)[0].rt_s == rt_s


def test_an_adduct_or_a_stated_mass_decides_the_ion():
    text = "name,formula,rt_min,adduct,m/z\na,C15H12N2O,1,[M+Na]+,\nb,C15H12N2O,1,,247.1650\nc,C15H12N2O,1,,237.1\n"
    assert [item.mz_in("positive") for item in read(text)] == pytest.approx([259.0842, 247.1650, 237.1022], abs=1e-4)
    assert np.isnan(read(text)[0].mz_in("negative"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,formula,rt\nDiclofenac-d4,C14H11Cl2NO2,1\n", "line 2: Diclofenac-d4 is labelled, but its formula"),
        ("name,rt\nx,1\n", "no column 'formula' or 'mz'"),
        ("name,formula\nx,C6D6\n", "no column 'rt'"),
        ("name,formula,rt\nx,C6D6,\n", "line 2: x needs a retention time"),
        ("name,formula,rt\nx,C6H 6,1\n", "line 2: .* no known isotope"),
        ("name,formula,rt,adduct\nx,C6D6,1,sodium\n", "line 2: 'sodium' is not an ion"),
    ],
)
def test_bad_lists_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
