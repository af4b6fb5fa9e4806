import json

import numpy as np
import pandas as pd
import pytest

from engine.errors import InputError
from engine.formats.tables import AmbiguityError, NamedContent
from engine.quantitation.batch_table import read_batch_table
from engine.quantitation.vendor_reports import (
    ColumnMapping,
    Layout,
    import_reports,
    names,
    preview,
    read_report,
    read_sheet,
    sheet_from_rows,
)

LONG = """Sample,Compound,Area
Cal 1,Pyrene,100
Cal 1,Pyrene-d10,1000
Cal 2,Pyrene,210
Cal 2,Pyrene-d10,1010
Blank A,Pyrene,N.D.
Blank A,Pyrene-d10,990
Soil 7,Pyrene,150.5
Soil 7,Pyrene-d10,980
"""
WIDE = "Title\n\nSample;Pyrene Area;Pyrene RT;Pyrene-d10 Area\nCal 1;100;5,1;1000\nCal 2;210;5,1;1010\n"
WIDE += "Blank A;<LOD;;990\nSoil 7;150,5;5,2;980\n"
TRANSPOSED = (
    "Compound\tCal 1\tCal 2\tBlank A\tSoil 7\nPyrene\t100\t210\tn.d.\t150.5\nPyrene-d10\t1000\t1010\t990\t980\n"
)


def imported(text, sheet=None, mapping=None, **options):
    sheet = sheet and read_sheet(NamedContent("sheet.csv", sheet))
    return import_reports([read_report(NamedContent("areas.csv", text), mapping)], sheet, **options)


def pyrene(batch):
    return batch.table[batch.table["analyte"] == "Pyrene"].set_index("injection")


@pytest.mark.parametrize("text", [LONG, WIDE, TRANSPOSED], ids=list(Layout))
def test_every_layout_gives_the_same_table(text):
    rows = pyrene(imported(text))
    assert rows["type"].tolist() == ["calibration", "calibration", "blank", "sample"]
    np.testing.assert_array_equal(rows["area"], [100, 210, np.nan, 150.5])
    assert rows["is_area"].tolist() == [1000, 1010, 990, 980]


def test_proposals_are_marked_and_can_be_declined():
    batch = imported(LONG)
    assert "type blank is proposed, as it is called 'Blank A'" in pyrene(batch).loc["Blank A", "proposed"]
    assert ("Pyrene", "is_name", "Pyrene-d10") in [(item.analyte, item.column, item.value) for item in batch.proposals]
    plain = imported(LONG, propose=False)
    assert not plain.proposals
    assert (set(plain.table["type"]), set(plain.table["is_name"])) == ({"sample"}, {""})


def test_a_mapping_for_unknown_headings():
    source = NamedContent("areas.csv", "Ampoule,Stuff,Counts\na,x,5\nb,x,n.a.\n")
    assert "no column is mapped to injection" in str(preview(source).problem)
    mapping = ColumnMapping(Layout.LONG, {"injection": "Ampoule", "analyte": "Stuff", "area": "Counts"})
    assert ColumnMapping.from_record(json.loads(json.dumps(mapping.to_record()))) == mapping
    assert preview(source, mapping).rows.iloc[0].tolist() == ["a", "x", 5]
    assert imported(source.content, mapping=mapping).table["not_measured"].tolist() == [False, True]


@pytest.mark.parametrize("record", [[], {"layout": "tall"}, {"columns": {"colour": "a"}}, {"columns": ["a"]}])
def test_a_faulty_mapping_is_refused(record):
    with pytest.raises(InputError):
        ColumnMapping.from_record(record)


def test_doubtful_cells_get_a_question_or_a_message():
    with pytest.raises(AmbiguityError):
        imported("Sample\tCompound\tArea\na\tx\t1,234\n")
    with pytest.raises(InputError, match="line 3, column Pyrene: '12o' is not a number"):
        imported("Sample,Pyrene\na,5\nb,12o\nc,7\n")


def test_the_sheet_overrides_reports_and_proposals():
    sheet = "injection;analyte;type;level;nominal_amount;Weight;dry_fraction;is_amount\n"
    sheet += "blank a.d;;sample;;;8,5;80%;\nSoil 7;;check;2;;;;\n;Pyrene;;1;0,5;;;\n;Pyrene;;2;1,5;;;\n"
    batch = imported(LONG, sheet + ";Pyrene;;;;;;10\nSoil 8;;blank;;;;;\n")
    rows = pyrene(batch)
    assert rows["type"].tolist() == ["calibration", "calibration", "sample", "check"]
    np.testing.assert_array_equal(rows["nominal_amount"], [0.5, 1.5, np.nan, 1.5])
    assert rows.loc["Blank A", ["sample_amount", "dry_fraction", "is_amount"]].tolist() == [8.5, 0.8, 10]
    assert not [item for item in batch.proposals if item.injection in ("Blank A", "Soil 7")]
    assert "sheet.csv: nothing in the batch matches Soil 8" in batch.notes


@pytest.mark.parametrize("standard", [None, "Pyrene-d10"], ids=["proposed", "stated"])
def test_a_grid_may_give_the_amount_in_the_standards_own_row(standard):
    rows = [{"analyte": "Pyrene-d10", "is_amount": 5}, {"analyte": "Pyrene", "is_name": standard}]
    sheet = sheet_from_rows([*rows, {"injection": "Soil 7", "analyte": "Pyrene-d10", "is_amount": 10}])
    batch = import_reports([read_report(NamedContent("areas.csv", LONG))], sheet)
    assert pyrene(batch)["is_amount"].tolist() == [5, 5, 5, 10]


def test_a_heading_of_the_sheet_may_have_a_unit():
    assert pyrene(imported(LONG, "Sample,Weight (g)\nSoil 7,8.5\n")).loc["Soil 7", "sample_amount"] == 8.5


def test_the_sheet_changes_or_removes_a_standard(data):
    report = read_report(data / "quant" / "reports" / "QuantLCMS_Example_MassHunter.csv")
    sheet = read_sheet(NamedContent("sheet.csv", "analyte,is_name\nAldosterone,Cortisol D4\nCortisone,none\n"))
    rows = import_reports([report], sheet).table.set_index(["injection", "analyte"]).loc["CalA.d"]
    assert rows.loc["Aldosterone", ["is_area", "is_amount"]].tolist() == [421302, 25]
    assert rows.loc["Cortisone", ["is_area", "is_amount"]].isna().all()


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("injection,type\nCal 1,soup\n", "line 2, column type: 'soup' is not a type"),
        ("injection,mass\nSoil 7,0\n", "not above zero"),
        ("injection,dry_fraction\nSoil 7,80\n", "at most 1"),
        ("injection,mass\nSoil 7,1\nsoil 7,2\n", "line 3: soil 7 has a different sample_amount"),
        ("analyte,is_name\nPyrene,Nothing\n", "'Nothing' is not a compound"),
        ("colour,mass\nred,1\n", "needs a column 'injection'"),
    ],
)
def test_a_faulty_sheet_is_refused(sheet, message):
    with pytest.raises(InputError, match=message):
        imported(LONG, sheet)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("MEOH BLK", "blank"),
        ("Cal0.d", "blank"),
        ("Blank spike 2", "spike"),
        ("S12 MSD", "spike_duplicate"),
        ("S12_MS", "spike"),
        ("40ug/mL Check Standard", "check"),
        ("SRM1947", "reference"),
        ("CalA", "calibration"),
        ("Cal 0.5", "calibration"),
        *((name, None) for name in ("Calf liver", "local soil", "refinery 3", "unspiked", "GC-MS", "Lambs", "TQC2")),
    ],
)
def test_types_in_names(name, kind):
    assert names.type_in_name(name) == kind


def test_levels_from_names_are_brought_to_one_unit():
    text = 'Sample,Pyrene\n10 ng/mL,1\n0p5 ug/mL,2\n100ng/mL,3\nCheck 20 ng/mL,4\n"Std 1,000 ng/mL",5\n'
    batch = imported(text)
    np.testing.assert_array_equal(batch.table["nominal_amount"], [10, 500, 100, 20, np.nan])
    assert any("no amounts are known for Std 1,000 ng/mL" in note for note in batch.notes)


def test_one_amount_in_a_name_makes_no_calibrant():
    assert set(imported("Sample,Pyrene\nTablet 2 mg,1\nSoil,2\n").table["type"]) == {"sample"}


def test_injections_of_one_name_keep_their_own_standard():
    batch = imported(LONG + "Soil 7,Pyrene,1\nSoil 7,Pyrene-d10,2\n")
    assert pyrene(batch).loc["Soil 7", "is_area"].tolist() == [980, 2]
    assert "more than one injection is called Soil 7" in batch.notes


def test_the_command_writes_the_good_reports_and_its_table_can_be_imported_again(ionsieve, data, tmp_path):
    bad, first, second = tmp_path / "bad.csv", tmp_path / "first.csv", tmp_path / "second.xlsx"
    bad.write_text("a,b\n1,2\n", "utf-8")
    outcome = ionsieve("batch", "import", bad, data / "quant/reports/MH_ext_cal_quant_assay.csv", "-o", first)
    assert outcome.status == 2
    assert "error: bad.csv: this is no known report" in outcome.err
    assert ionsieve("batch", "import", first, "-o", second).status == 0
    pd.testing.assert_frame_equal(read_batch_table(first)[0], read_batch_table(second)[0])
    assert "overwrite" in ionsieve("batch", "import", first, "-o", first).err
