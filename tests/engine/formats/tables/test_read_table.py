import io
import pickle
import random
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from engine.errors import InputError
from engine.formats.tables import (
    AmbiguityError,
    NamedContent,
    TableSettings,
    read_grid,
    read_table,
    sheet_names,
    table_from_grid,
)

COLUMNS = {"name": ["compound"], "rt_min": ["rt"], "area": []}
PLAIN = 'name,rt_min,area\n"1,2-DCE",7.5,12345.5\nToluene,10.25,800\n'


def read(content, columns=(), required=(), **settings):
    return read_table(NamedContent("t.csv", content), columns, required=required, settings=TableSettings(**settings))


def column(cells, separator="\t", **settings):
    return read("".join(f"a{separator}{cell}\n" for cell in ["x", *cells]).replace("a", "id", 1), ["x"], **settings)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("columns", [COLUMNS, ()])
@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip().encode("utf-16"),
        "NAME;RT (min);Area\r\n1,2-DCE;7,5;12.345,5\r\nToluene;10,25;800\r\n",
        " Name \tRt Min\tAREA\n1,2-DCE\t7.5\t12,345.5\n\nToluene\t10.25\t8e2",
        "sep=|\nname|rt_min|area\n1,2-DCE|7,5|12\xa0345,5\nToluene|10,25|800\n",
        'name,rt_min,area\n"1,2-DCE","7,5","12\'345,5"\nToluene,"10,25",800\n',
        "Report, May\nBy lab 4, room 2\n\n;name;;rt_min;area;\n;1,2-DCE;;7,5;12345,5;\n;;;;;\n;Toluene;;10,25;800;\n",
        "Name:,Batch 12\n\n" + PLAIN + "\nTotal,,13145.5\nEnd of report\n",
        "name      rt_min  area\n1,2-DCE   7.5     12345.5\nToluene   10.25   800\n",
        "```\n| name | rt_min | area |\n|---|---:|---|\n| 1,2-DCE | 7.5 | 12345.5 |\n| Toluene | 10.25 | 800 |\n```",
        workbook(
            Notes=[["Read me"], ["first"]],
            Data=[
                ["Title"],
                [],
                [None, "Name", "RT/min", "Area"],
                [None, "1,2-DCE", 7.5, 12345.5],
                [None, "Toluene", "10,25", 800],
            ],
        ),
    ],
    ids=range(11),
)
def test_a_table_as_people_save_it(content, columns):
    table = read(content, columns)
    assert len(table.header) == 3
    assert table.text("name") == ["1,2-DCE", "Toluene"]
    assert (table.numbers("rt_min").tolist(), table.numbers("area").tolist()) == ([7.5, 10.25], [12345.5, 800])


def test_aliases_optional_and_missing_columns():
    table = read("Compound,RT,RT (s)\nA,7.5 min,1\n", COLUMNS, ["name"])
    assert (table.text("name"), table.numbers("rt_min", unit="min").tolist(), "area" in table) == (["A"], [7.5], False)
    assert np.isnan(table.numbers("area", optional=True)).all()
    with pytest.raises(InputError, match=r"t\.csv: there is no column 'area'; the columns are Compound, RT"):
        read("Compound,RT\nA,7.5\n", COLUMNS, ["name", "area"])
    with pytest.raises(InputError, match="columns 2 and 3 are each called"):
        read("name,area,Area\nA,1,2\n", COLUMNS).numbers("area")


def test_tables_without_a_header_or_with_one_column():
    assert read("1,10\n2,20\n").numbers(1).tolist() == [10, 20]
    assert read("1,10\n2,N.D.\n3,30\n").numbers(0).tolist() == [1, 2, 3]
    assert read("1,N.D.\n2,20\n3,30\n").numbers(0).tolist() == [1, 2, 3]
    assert read("amount area\n1 10\n2 20\n").numbers(1).tolist() == [10, 20]
    assert read("area\n1,5\n2,25\n").numbers("area").tolist() == [1.5, 2.25]
    assert read("name\n1,2-DCE\np,p'-DDT\nVinyl chloride\n").text("name") == ["1,2-DCE", "p,p'-DDT", "Vinyl chloride"]
    assert read("analyte,1,2\nA,5,\nB,6,7\n").header == ["analyte", "1", "2"]


def test_non_detects_are_neither_zero_nor_empty():
    absent, not_given = ["N.D.", "<LOD", "< 0,5", "nd", "Not Found", "BDL", "0.5 U"], ["", "n.a.", "#N/A", "-"]
    table = column([*absent, *not_given, "0"])
    assert table.non_detects("x").tolist() == [True] * 7 + [False] * 5
    assert np.isnan(table.numbers("x")[:-1]).all() and table.numbers("x")[-1] == 0


@pytest.mark.parametrize("cell", ["about 5", "#DIV/0!", "1,2,3", ">100", "inf", "1e999", "1_000", "10²", "5 6"])
def test_other_cells_are_errors_with_their_place(cell):
    table, problems = column(["1", cell]), []
    with pytest.raises(InputError, match=r"t\.csv, line 3, column x: '.*' is not a number"):
        table.numbers("x")
    assert np.isnan(table.numbers("x", problems=problems)).tolist() == [False, True]
    assert len(problems) == 1


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("id,x\na,1.234\n", 1.234),
        ('id,x\n"91,92",1.234\n', 1.234),
        ("id;x\na;1,234\n", 1.234),
        ("id;x\n0,5;1.234\n", 1234),
        ('id,x\n0.5,"1,234"\n', 1234),
        ("id\tx\n0.5\t1.234\n", 1.234),
        ("id\tx\na\t1.234\nb\t1.234.567\n", 1234),
        ("id\tx\na\t0,234\n", 0.234),
        ("id\tx\na\t−１２.５ %\n", -12.5),
        ("id\tRT [min]\na\t7.812\n", 7.812),
    ],
)
def test_the_file_shows_its_decimal_mark(text, value):
    assert read(text).numbers(1)[0] == value


@pytest.mark.parametrize(
    "text",
    [
        "id\tx\na\t1.234\n",
        "id;x\na;1.234\n",
        'id,x\na,"1,234"\n',
        "id\tx\n91,92\t1.234\n",
        "id;x\na;1,234\nb;0.5\nc;0,5\n",
    ],
)
def test_an_ambiguous_number_gets_a_question(text):
    with pytest.raises(AmbiguityError, match=r"line 2, column x.*--decimal-mark point or comma") as caught:
        read(text).numbers("x")
    question = pickle.loads(pickle.dumps(caught.value))
    for choice, meaning in question.choices.items():
        assert read(text, **{question.setting: choice}).numbers("x", problems=[])[0] == float(meaning)
    assert read(text).numbers("x", below=1000)[0] == 1.234


@pytest.mark.parametrize(
    "cell",
    [
        "2024-04-26 16:55",
        "2024-04-26T16:55:00+02:00",
        "2024/4/26 16:55",
        "26.04.2024 16:55",
        "26/04/24 4:55 pm",
        "4/26/2024 4:55:00 PM",
        "26 Apr 2024  04:55 pm",
        "26-Apr-24 16:55",
        "Fri Apr 26 16:55:00 2024",
        "April 26th, 2024 4:55 p.m.",
    ],
)
def test_dates(cell):
    assert column([cell, ""]).dates("x") == [datetime(2024, 4, 26, 16, 55), None]


def test_an_ambiguous_date_gets_a_question():
    with pytest.raises(AmbiguityError, match="1 February 2024 or 2 January 2024") as caught:
        column(["01/02/2024"]).dates("x")
    assert (caught.value.setting, list(caught.value.choices)) == ("date_order", ["dmy", "mdy"])
    assert column(["01/02/2024"], date_order="mdy").dates("x") == [datetime(2024, 1, 2)]
    assert column(["01/02/2024", "13/02/2024"]).dates("x")[0] == datetime(2024, 2, 1)
    assert column(["02/02/2024 12:10 am"]).dates("x") == [datetime(2024, 2, 2, 0, 10)]
    for cells in (["13/02/2024", "02/13/2024"], ["2024-01-01", "31/02/2024"], ["2024-01-01", "45323"]):
        with pytest.raises(InputError, match=r"line 3, column x: .* is not a date"):
            column(cells).dates("x")


def test_a_sample_called_total_is_kept_and_a_real_total_is_noted():
    assert len(read("name,mass\npolar,2\nnon-polar,3\ntotal,8\n")) == 3
    assert len(read("name,type,mass\npolar,sample,2\ntotal,sample,2\n")) == 2
    table = read("name,mass\npolar,2\nnon-polar,3\nTotal,5\n")
    assert (len(table), table.remarks) == (2, ("line 4 is a total and was left out",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,rt\nA,1\n1,2-DCE,5.5\n", "line 3: 3 cells under 2 headings"),
        ("name,rt,cas\nA,1,\nB,5,5,\n", "line 3: 4 cells under 3 headings"),
        ('name,rt\n"A,1\nB,2\n', "line 2: a quotation mark is never closed"),
        ('name,rt\n"A,1\n"B",2\nC,3\n', "line 2: a quotation mark is never closed"),
        ("name,rt,area\nA,1,2\nB,1,2\nC,1,2\nD,1", "line 5: the file ends early"),
        (" \n,,\n", "empty"),
    ],
)
def test_slipped_or_cut_rows_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text, required=["name"])


def test_lines_are_those_of_the_file():
    assert read('title\n\nname,note\nA,"two\nlines"\n\nB,\n', ["name"]).lines == [4, 7]


def test_workbooks():
    rows = [["name", "x", "when"], ["A", 1.234, datetime(2024, 2, 1, 9)], ["B", "=B2*2", None]]
    content = workbook(First=rows, Second=rows, Other=[["a", "b"], [1, 2]])
    assert sheet_names(NamedContent("t.xlsx", content)) == ["First", "Second", "Other"]
    with pytest.raises(AmbiguityError) as caught:
        read(content, required=["name"])
    assert list(caught.value.choices) == ["First", "Second"]
    table, problems = read(content, sheet="second", decimal_mark="comma"), []
    assert (table.numbers("x", problems=problems)[0], table.dates("when")[0]) == (1.234, datetime(2024, 2, 1, 9))
    assert "sheet Second, row 3, column x: the formula '=B2*2' has no value" in str(problems[0])
    with pytest.raises(InputError, match="the sheets are First, Second, Other"):
        read(content, sheet="Third")


def test_vendor_layouts_through_a_grid(data):
    grid = read_grid(data / "quant/reports/17_Testdata_Lipidomics_GermanSystem.csv")
    table = table_from_grid(grid, grid.rows[1], range(2, len(grid.rows)))
    assert (table.numbers(7)[0], table.numbers(8)[0]) == (9.754, 392095)
    assert table.dates("Acq. Date-Time")[0] == datetime(2022, 6, 27, 11, 1)


def test_public_tables_agree_with_pandas(data):
    import pandas as pd

    paths = [*data.glob("lc/lists/*.csv"), *data.glob("quant/*/*.csv"), data / "lc/tables/mzmine4.5.37.csv"]
    paths = [path for path in paths if path.parent.name != "reports"]
    assert len(paths) > 20
    for path in paths:
        frame, table = pd.read_csv(path), read_table(path)
        assert len(table) == len(frame), path.name
        for name in frame.select_dtypes("number").dropna(axis=1, how="all"):
            np.testing.assert_allclose(table.numbers(name), frame[name], rtol=1e-12, err_msg=f"{path.name} {name}")


@pytest.mark.parametrize(
    "original", [(PLAIN * 3).encode(), workbook(A=[["name", "area"], ["A", 1.5]])], ids=["csv", "xlsx"]
)
def test_altered_files_give_a_table_or_a_message(original):
    rng = random.Random(2)
    for _ in range(400):
        content = bytearray(original[: rng.choice([None, None, rng.randrange(1, len(original))])])
        for _ in range(rng.randrange(5)):
            content[rng.randrange(len(content))] = rng.choice(b'\n\t ;,."-e9\xff')
        try:
            table = read(bytes(content), rng.choice([COLUMNS, ()]))
            assert all(len(row) == len(table.header) for row in table.rows)
            assert len(table.numbers("area")) == len(table.lines)
        except InputError as error:
            assert error.file == "t.csv"


def test_a_full_width_point_is_a_decimal_point():
    table = read_table(NamedContent("times.csv", "name,rt_min\nPyrene,１０．２５１\n"), ["name", "rt_min"])
    assert table.numbers("rt_min").tolist() == [10.251]


def test_a_column_that_is_not_used_is_named():
    source = NamedContent("a.csv", "Compound,Dilution,empty,purity,RT\nx,10,,0.9,1.5\n")
    table = read_table(source, {"name": ("compound",)}, harmless=["Purity"])
    assert table.notes == ("these columns are not used: Dilution, RT",)
    table.numbers(4)
    assert table.notes == ("these columns are not used: Dilution",)
    assert read_table(source, ["compound"], harmless=None).notes == ()


def test_an_old_workbook(cases):
    path = cases / "quant/xcalibur_pfas.xls"
    table = read_table(path, ["Filename", "Area", "Acq Date"], settings=TableSettings(sheet="pfna"))
    assert (table.text("Filename")[0], table.numbers("Area")[0]) == ("Cal_100_01", pytest.approx(41293122.43))
    with pytest.raises(InputError, match="damaged"):
        read_table(NamedContent("cut.xls", path.read_bytes()[:200_000]))
