import io
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InputError
from engine.formats.tables import NamedContent, csv_bytes, read_table, workbook_bytes, write_table

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "-cmd|' /C calc'!A0", "+/-cmd|x!A0"]
NAMES = ["(+)-Limonene", "-", "+", "+/-", "+/- 5", "-1.5", "-2e-3", "2,2'-Bipyridine", "'quoted'", "#N/A"]
WRITERS = [csv_bytes, lambda frame: workbook_bytes({"Table": frame})]


def test_csv_is_plain_utf8_with_empty_cells_for_missing_values():
    frame = pd.DataFrame({"name": ["α, β", None], "x": [-1.5, np.nan], "n": pd.array([None, 2], "Int64")})
    assert csv_bytes(frame).decode() == 'name,x,n\n"α, β",-1.5,\n,,2\n'
    assert csv_bytes(frame[:0]) == b"name,x,n\n"


def test_formulas_stay_text_and_names_stay_as_they_are():
    frame = pd.DataFrame({"=head": FORMULAS + NAMES, "n": 1})
    written = pd.read_csv(io.BytesIO(csv_bytes(frame)), dtype=str, keep_default_na=False)
    assert written["'=head"].tolist() == ["'" + text for text in FORMULAS] + NAMES
    cells = openpyxl.load_workbook(io.BytesIO(workbook_bytes({"A": frame}))).active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=head", *FORMULAS, *NAMES]]
    assert frame["=head"].tolist() == FORMULAS + NAMES


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_files_come_back(tmp_path, suffix):
    when = [datetime(2024, 2, 1, 9, 30), None, datetime(2024, 3, 1)]
    frame = pd.DataFrame(
        {"name": ["a\x07b", "'=1", "two\nlines"], "x": np.float32([0.1, np.nan, np.inf]), "when": when}
    )
    write_table(frame, tmp_path / f"out{suffix}")
    table = read_table(tmp_path / f"out{suffix}", required=["name"])
    assert (table.text("name"), table.dates("when")) == (["a b", "'=1", "two\nlines"], when)
    np.testing.assert_array_equal(table.numbers("x", allow_infinite=True), [0.1, np.nan, np.inf])


def test_sheet_names_are_made_fit_for_excel():
    frame = pd.DataFrame({"a": [1]})
    content = workbook_bytes({"ng/g": frame, "NG g": frame, "x" * 40: frame, "": frame})
    assert openpyxl.load_workbook(io.BytesIO(content)).sheetnames == ["ng g", "NG g 2", "x" * 31, "Table"]


def test_a_missing_folder_is_a_message(tmp_path):
    with pytest.raises(InputError, match="no folder"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / "nowhere" / "out.csv")


@pytest.mark.parametrize("write", WRITERS, ids=["csv", "xlsx"])
@given(
    st.lists(
        st.tuples(
            st.text("ab1µ=+-@'\",;|\t\n .#", max_size=8).map(str.strip),
            st.floats(-1e300, 1e300) | st.just(1.234),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_what_is_written_is_read_back(write, rows):
    frame = pd.DataFrame(rows, columns=["name", "x"])
    table = read_table(NamedContent("out", write(frame)), required=["name", "x"])
    assert table.text("name") == frame["name"].tolist()
    np.testing.assert_allclose(table.numbers("x"), frame["x"], rtol=1e-15)
