"""The public exports, against values read from the files, and small made-up ones for what those do not show."""

import io
import shutil
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from lxml import etree

from engine.errors import InputError
from engine.formats.tables import AmbiguityError, NamedContent, TableSettings, read_grid
from engine.quantitation.vendor_reports import import_reports, read_report

FILES = {
    "17_Testdata_Lipidomics_GermanSystem.csv": ("MassHunter", 10, 292),
    "MH_ext_cal_quant_assay.csv": ("MassHunter", 25, 3),
    "QuantLCMS_Example_MassHunter.csv": ("MassHunter", 25, 4),
    "voc_epatemp.txt": ("ChemStation", 1, 153),
    "190522_97.txt": ("TargetLynx text", 1, 6),
    "SortieMassLynxCompoundToutesColonnes.txt": ("TargetLynx text", 4, 4),
    "targetlynx_pcb.xml": ("TargetLynx XML", 11, 21),
    "shimadzu_gcmssolution.txt": ("Shimadzu", 1, 259),
    "Skyline_MoleculeTransitionResults.csv": ("Skyline", 6, 6),
}


@pytest.fixture(scope="module")
def reports(data):
    return data / "quant" / "reports"


def table_of(source, **options):
    source = NamedContent("report.txt", source) if isinstance(source, str | bytes) else source
    return import_reports([read_report(source, **options)]).table.set_index(["injection", "analyte"])


@pytest.mark.parametrize("name", FILES)
def test_each_export_is_told_by_its_content(reports, tmp_path, name):
    format, injections, analytes = FILES[name]
    report = read_report(shutil.copy(reports / name, tmp_path / "export.dat"))
    table = import_reports([report]).table
    assert (report.format, table["injection"].nunique(), table["analyte"].nunique()) == (format, injections, analytes)
    assert len(table) == injections * analytes
    assert not (table[["area", "is_area"]] == 0).any(axis=None)


def test_the_203_targetlynx_concentrations_follow_from_the_table(reports):
    table, count = table_of(reports / "targetlynx_pcb.xml"), 0
    for compound in etree.parse(reports / "targetlynx_pcb.xml").iterfind(".//SAMPLE/COMPOUND"):
        if not compound.get("name").startswith("PCB"):
            continue
        row, stated = table.loc[compound.getparent().get("name"), compound.get("name")], compound[0].get("analconc")
        if stated:
            count += 1
            amount = row["area"] / row["is_area"] * row["is_amount"] / row["response_factor"]
            assert amount == pytest.approx(float(stated), rel=1e-6)
            assert row["reported_amount"] == float(stated)
        else:
            # Among these are peaks that the analyst deleted, which keep an area in the file.
            assert np.isnan(row["area"])
    assert count == 203
    assert table.loc[("LRA_160422_037", "PCB#28"), "is_recovery_pct"] == pytest.approx(2339.38 / 30, abs=0.01)


def test_masshunter_standards_and_qualifiers_go_to_their_analyte(reports):
    row = table_of(reports / "QuantLCMS_Example_MassHunter.csv").loc["CalA.d", "Corticosterone"]
    assert row[["type", "area", "nominal_amount"]].tolist() == ["calibration", 48142, 0.3]
    assert row[["is_name", "is_area", "is_amount"]].tolist() == ["Corticosterone 13C3", 117521, 5]
    assert row["ion_ratio"] == pytest.approx(12302 / 48142)
    assert (row["acquired"], row["area_source"]) == (datetime(2024, 11, 26, 15, 54), "manual")


def test_masshunter_with_decimal_commas(reports):
    table = table_of(reports / "17_Testdata_Lipidomics_GermanSystem.csv")
    row = table.loc["BLK.d", "Cer d18:0/8:0 (IS) [M-H2O]"]
    assert row[["rt_min", "area", "type", "role"]].tolist() == [9.754, 392095, "sample", "internal_standard"]
    assert table.loc[("BLK.d", "Cer(OH) d16:1/16:0 [M-H2O/SphB]"), "rt_min"] == 10.0


def test_masshunter_without_levels_or_standard_areas(reports):
    table = table_of(reports / "MH_ext_cal_quant_assay.csv")
    row = table.loc["Cal D.d", "Corticosterone"]
    assert row["area"] / row["is_area"] == pytest.approx(10.32)
    assert row["nominal_amount"] == pytest.approx(14.67 / 0.917, rel=1e-3)
    assert "nominal_amount" in row["proposed"]
    assert table.loc[("PBLK1.d", "Corticosterone"), ["area", "reported_amount"]].isna().all()


def test_masshunter_as_a_workbook(reports):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in read_grid(reports / "QuantLCMS_Example_MassHunter.csv").rows:
        book.active.append([float(cell) if cell.replace(".", "", 1).isdecimal() else cell for cell in row])
    book.save(content)
    assert table_of(content.getvalue()).equals(table_of(reports / "QuantLCMS_Example_MassHunter.csv"))


def test_an_ambiguous_date_gets_a_question():
    text = "Sample,,A Results\nName,Acq. Date-Time,Area\ns1,03/04/2024 10:00,5\n"
    with pytest.raises(AmbiguityError, match="3 April"):
        table_of(text)
    assert table_of(text, settings=TableSettings(date_order="mdy"))["acquired"].iloc[0].month == 3


def test_chemstation(reports):
    table = table_of(reports / "voc_epatemp.txt").loc["WO-24095-01-A-3"]
    columns = ["area", "is_name", "is_area", "is_amount", "reported_amount"]
    assert table.loc["Formaldehyde", columns].tolist() == [214452, "Hexafluoropropane", 565168, 20, 5.27]
    assert table.loc["Benzofuran", "is_name"] == "Hexane-d14"
    assert table.loc["Propylene_oxide", "area"] == 1646
    assert table.loc["Methanol", "integration_flags"] == "qualifier out of range"
    assert table["area"].isna().sum() == (reports / "voc_epatemp.txt").read_text("ascii").count("N.D.")


def test_joined_chemstation_reports_are_separate_injections(reports):
    text = (reports / "voc_epatemp.txt").read_text("ascii")
    table = table_of(text + text.replace("A-3", "A-4").replace("214452m", "111111m"))
    assert table.xs("Formaldehyde", level="analyte")["area"].tolist() == [214452, 111111]


def test_shimadzu(reports):
    table = table_of(reports / "shimadzu_gcmssolution.txt").loc["13CPROT1.qgd"]
    assert table.loc["Threonine C2-C4_TMS 3_m0 (#73)", ["area", "rt_min"]].tolist() == [10069, 12.837]
    assert np.isnan(table.loc["Threonine C2-C4_TMS 3_m0 (#77)", "area"])


def test_shimadzu_with_standards_and_several_injections():
    one = (
        "[Header]\nData File Name\tC:\\d\\{}.qgd\n\n[Sample Information]\nSample Type\t{}\nSample Amount\t2.5\n"
        "ISTD Amount 1\t40\n\n[MS Quantitative Results]\nID#\tName\tType\tISTD Group#\tRet.Time\tArea\n"
        "1\tPyrene-d10\tISTD\t1\t10.20\t900\n2\tPyrene\tTarget\t1\t10.25\t{}\n\n"
    )
    table = table_of(one.format("a", "1:Standard", 300) + one.format("b", "0:Unknown", 60))
    assert table[["type", "area", "is_area", "is_amount", "sample_amount"]].to_numpy().tolist() == [
        ["calibration", 300, 900, 40, 2.5],
        ["sample", 60, 900, 40, 2.5],
    ]


def test_targetlynx_text(reports):
    row = table_of(reports / "SortieMassLynxCompoundToutesColonnes.txt").loc["070120_CQA_22,18µgmL", "CQA1"]
    assert row[["area", "type", "nominal_amount"]].tolist() == [3749.195, "calibration", 22.18]
    assert row["acquired"] == datetime(2020, 1, 7, 15, 5, 51)


def test_targetlynx_text_with_a_standard_and_a_deleted_peak():
    head = "\tName\tType\tStd. Conc\tArea\tIS#\tPrimary Flags\n"
    table = table_of(
        f"Quantify Compound Summary Report\n\nCompound 1:  4,4'-DDE\n\n{head}"
        "1\ta\tStandard\t2.5\t10.5\t2\tbb\n2\tb\tAnalyte\t\t3.5\t2\tMM-\n\n"
        f"Compound 2:  Tracer\n\n{head}1\ta\tStandard\t50\t99.5\t\tbb\n2\tb\tAnalyte\t50\t88.5\t\tbb\n"
    )
    assert table.loc[("a", "4,4'-DDE"), ["area", "is_area", "is_amount"]].tolist() == [10.5, 99.5, 50]
    assert np.isnan(table.loc[("b", "4,4'-DDE"), "area"])


def test_targetlynx_text_by_sample():
    text = "Quantify Sample Summary Report\n\nSample Name: s1   Sample ID: x\n\n\t#\tName\tArea\n1\t1\tA\t7.5\n"
    assert table_of(text)["area"].to_dict() == {("s1", "A"): 7.5}


def test_skyline_takes_one_transition_for_the_whole_batch(reports):
    cortisol = table_of(reports / "Skyline_MoleculeTransitionResults.csv").xs("Cortisol", level="analyte")
    assert set(cortisol["transition"]) == {"363.2 > 121.1"}
    assert cortisol.loc["SST1", ["area", "is_name", "is_area"]].tolist() == [695348, "Cortisol D4", 606500]


def test_skyline_heavy_labels_are_standards():
    text = "Peptide,Replicate,Isotope Label Type,Total Area\nPEP,r1,light,10\nPEP,r1,heavy,40\n"
    assert table_of(text)[["area", "is_area"]].to_numpy().tolist() == [[10, 40]]
    with pytest.raises(InputError, match="no results"):
        table_of(text.split("\n")[0] + "\n")


@pytest.mark.parametrize("name", [name for name in FILES if not name.startswith(("190522", "17_"))])
def test_an_export_that_is_cut_off_is_refused(reports, name):
    content = (reports / name).read_bytes()
    cut = content.index(b"\n", len(content) // 2) + 30 if name.endswith(("csv", "txt")) else len(content) // 2
    with pytest.raises(InputError):
        table_of(content[:cut])


def test_xml_with_entities_is_refused():
    with pytest.raises(InputError, match="document type"):
        table_of('<!DOCTYPE a [<!ENTITY b "c">]><QUANDATASET/>')
