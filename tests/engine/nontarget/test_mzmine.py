import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.tables import NamedContent
from engine.nontarget.mzmine import read_mzmine

HEADER = "row m/z,row retention time,row identity,a.mzML Peak height,a.mzML Peak area,a.mzML Peak status\n"


def read(text):
    return read_mzmine(NamedContent("export.csv", text.encode()))


@pytest.mark.parametrize(
    ("name", "shape", "run", "mz", "area", "seconds"),
    [
        ("200912_LDB_Thermo_POS.csv", (997, 6), "POS_004_Acetylportentol", 274.2741203, 92363027.71, 1),
        ("metabolomics-apnea.mzmine2.csv", (1099, 208), "10422.17.F.6", 132.1020924, 2.89e9, 1),
        ("mzmine2_height_area.csv", (9118, 3), "sample_2", 55.0419884, 5898107.4885, 1),
        ("mzmine3.9.0.csv", (143, 11), "5440_5439_mod", 268.9976, 800, 60),
        ("mzmine4.5.37.csv", (108, 4), "5425_5426_mod", 689.20916, 0, 60),
    ],
)
def test_exports_of_each_version(data, name, shape, run, mz, area, seconds):
    export = read_mzmine(data / "lc/tables" / name)
    assert (export.area.shape, export.runs[0], export.area_seconds) == (shape, run, seconds)
    assert (export.mz[0], export.area[0, 0]) == pytest.approx((mz, area))


def test_identities_filled_values_and_polarity():
    ids = " FormC7H12O4 Iso0.95 Mass160.0736; FormC8H8N4 Isonull Mass160.0749; FormC3H8N6O2 Iso9.5E-4 Mass160.0709"
    export = read(f"{HEADER}159.0663,6.04,{ids},100,500,DETECTED\n200.1,7,Caffeine,10,60,ESTIMATED\n")
    assert export.identities.formula.tolist() == ["C7H12O4", "C8H8N4", "C3H8N6O2"]
    assert export.identities.score.tolist() == pytest.approx([0.95, np.nan, 0.00095], nan_ok=True)
    assert (export.polarity, export.filled.ravel().tolist(), export.rt_s[1]) == ("negative", [False, True], 420)


def test_many_identities_are_not_taken_for_columns():
    ids = ";".join(f" FormC{n}H12O4 Iso0.9 Mass160.07" for n in range(5, 40))
    assert len(read(HEADER + f"159.0663,6.04,{ids},100,500,DETECTED\n" * 20).identities) == 35 * 20


def test_areas_in_minutes_under_the_old_headings_are_noticed():
    export = read(f"{HEADER}159.0663,6.04,,1000,120,DETECTED\n")
    assert (export.area_seconds, "minutes" in export.notes[0]) == (60, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("row m/z,row retention time,a Peak height\n100,1,5\n", "needs a column of areas"),
        (HEADER, "no features"),
        (f"{HEADER},6.04,,1,1,\n", "line 2.*needs an m/z"),
        (f"{HEADER}159.1,6.04,,1,-1,\n", "line 2.*below zero"),
        (f"{HEADER}159.1,6.04, FormC7H12O4 Iso0.9,1,1,\n", "line 2: an identity is not of the form"),
        (f"{HEADER}159.1,6.04, FormC7Qq Iso0.9 Mass160.1,1,1,\n", "line 2: 'C7Qq' is not a molecular formula"),
        (f"{HEADER}159.1,6.04, FormC7H12O4 Iso95 Mass160.1,1,1,\n", "not between 0 and 1"),
    ],
)
def test_bad_exports_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
