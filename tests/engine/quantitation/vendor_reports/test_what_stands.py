"""What an export states is neither dropped nor guessed over. The exports here are made up, in the vendors' layouts."""

import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.tables import NamedContent
from engine.quantitation.vendor_reports import import_reports, names, read_report


def imported(*texts):
    return import_reports([read_report(NamedContent("export.txt", text)) for text in texts])


@pytest.mark.parametrize(
    ("label", "native"),
    [
        *[
            ("M8PFOA", "PFOA"),
            ("MPFBA", "PFBA"),
            ("M2-6:2FTS", "6:2 FTS"),
            ("M8PFOS", "L-PFOS"),
            ("M3HFPO-DA", "HFPO-DA"),
        ],
        *[("13C12-PCB 28", "PCB 28"), ("13C8_PFOA", "PFOA"), ("13C4PFOS", "PFOS"), ("18O2-PFHxS", "PFHxS")],
        *[("¹³C₁₂-OCDD", "OCDD"), ("Pyrene-d10", "pyrene"), ("d3-NMeFOSAA", "N-MeFOSAA"), ("PCB-77L", "PCB-77")],
        *[("[13C3]Caffeine", "Caffeine"), ("Vitamin D3-d6", "Vitamin D3")],
    ],
)
def test_labelled_standards_are_known_by_their_usual_names(label, native):
    assert imported(f"Sample\tCompound\tArea\na\t{native}\t5\na\t{label}\t7\n").table.loc[
        0, ["is_name", "is_area"]
    ].tolist() == [label, 7]


@pytest.mark.parametrize("name", ["MCPA", "MTBE", "Mirex", "MeFOSA", "2,4-D", "C13", "PFOA", "Vitamin D3", "n-C13H28"])
def test_other_names_are_not_labelled(name):
    assert not names.is_labelled(name)


@pytest.mark.parametrize(
    ("heading", "cells"), [("Excluded", ("", "x")), ("Use Record", ("1", "0")), ("Include", ("Yes", "No"))]
)
def test_an_exclusion_stands_under_any_heading(heading, cells):
    text = f"Filename,Compound,Area,{heading}\na,x,5,{cells[0]}\nb,x,6,{cells[1]}\n"
    assert imported(text).table["excluded"].tolist() == [False, True]
    with pytest.raises(InputError, match=r"line 4.*neither yes nor no"):
        imported(text + "c,x,7,perhaps\n")


@pytest.mark.parametrize("heading", ["Detection Flags", "Marks"])
def test_targetlynx_s_flags_stand_under_any_heading(heading):
    rows = "".join(f"{n}\t{n}\tinj{n}\tStandard\t100\t{flags}\n" for n, flags in enumerate(("bb", "MM-", "bdX")))
    table = imported(f"Compound 1:  PFOA\n\n\t#\tName\tType\tArea\t{heading}\n{rows}").table
    assert (table["area"].isna().tolist(), table["excluded"].tolist()) == ([False, True, False], [False, False, True])


def test_expected_values_are_not_measured_ones():
    row = imported("Sample,Compound,Area,RT (expected)\na,x,5,9.1\n").table.iloc[0]
    assert np.isnan(row.rt_min) and row.expected_rt_min == 9.1
    upper = "Sample,,X Method,X Results,Qualifier (101) Method,Qualifier (101) Results\n"
    row = imported(upper + "Name,Type,RT,Resp.,Ratio,Ratio\na,Sample,9.1,500,40,12\n").table.iloc[0]
    assert np.isnan(row.rt_min) and (row.ion_ratio, row.expected_ion_ratio) == (0.12, 0.4)


def test_names_overrule_only_types_that_nobody_set():
    def types(*labels):
        return (
            imported("Sample,Type,Compound,Area\n" + "".join(f"{label},Unknown,x,5\n" for label in labels))
            .table["type"]
            .tolist()
        )

    assert types("Blanco River", "Standard Oil well") == ["sample", "sample"]
    assert types("Cal 1", "Cal 2", "Cal 3", "Chk Std 1", "Lake") == ["calibration"] * 3 + ["check", "sample"]


def test_two_reports_spell_an_analyte_differently():
    table = imported(
        "Sample,Compound,Area\na,Pyrène,5\na,pyrène-d10,9\n", "Sample,Compound,Area\nb,PYRE\u0300NE,6\nb,Pyrène-D10,8\n"
    ).table
    assert table.loc[table["analyte"] == "Pyrène", "is_area"].tolist() == [9, 8]


def test_sciex_with_qualifiers_standards_and_repeated_names():
    header = "Sample Index|Sample Name|Sample Type|Component Name|Component Type|Component Group Name|"
    header += "IS Name|Area|Retention Time|Expected RT|Modified"
    lines = [
        f"{number}|Well|Unknown|{name}|{kind}|{group}|{standard}|{area}|3.3|3.2|{number == 2}"
        for number, areas in ((1, (1000, 400, 9000)), (2, (2000, "N/A", 8000)))
        for (name, kind, group, standard), area in zip(
            [
                ("PFOA 1", "Quantifiers", "PFOA", "M8"),
                ("PFOA 2", "Qualifiers", "PFOA", "M8"),
                ("M8", "Internal Standards", "", "N/A"),
            ],
            areas,
            strict=True,
        )
    ]
    table = imported("\n".join([header, *lines, ""]).replace("|", "\t")).table
    columns = ["injection", "analyte", "is_area", "ion_ratio", "rt_min", "expected_rt_min", "area_source"]
    assert table[columns].to_numpy().tolist() == [
        ["Well (#1)", "PFOA 1", 9000, 0.4, 3.3, 3.2, ""],
        ["Well (#2)", "PFOA 1", 8000, 0, 3.3, 3.2, "manual"],
    ]


def test_labsolutions_tables():
    header = "|Data Filename|Sample Type|Level#|Ret. Time|Area|ISTD Area|Conc. (ppb)|Std. Conc.|Cal. Point|Ref.1 Act%"
    lines = ["ID#|1", "Name|Atrazine", header]
    lines += [
        "1|a.lcd|Standard(Calc.Point)|1|3.52|1000|9000|1.02|1|1|40.5",
        "2|b.lcd|Standard|2|3.52|900|9100|0.91|2|-----|41",
    ]
    lines += ["3|c.lcd|Unknown|0|-----|-----|9200|N.D.(Peak)|-----|-----|-----", "|Average|||3.52|950|9100|0.96|||"]
    lines += ["", "ID#|2", "Name|Atrazine-d5", header]
    lines += [
        f"{n + 1}|{name}.lcd|Unknown|0|3.51|{9000 + 100 * n}|-----|1|-----|-----|-----" for n, name in enumerate("abc")
    ]
    table = imported("\n".join([*lines, ""]).replace("|", "\t")).table
    assert table[["type", "is_name", "excluded", "amount_unit"]].to_numpy().tolist() == [
        [kind, "Atrazine-d5", excluded, "ppb"]
        for kind, excluded in (("calibration", False), ("calibration", True), ("sample", False))
    ]
    np.testing.assert_array_equal(
        table[["area", "nominal_amount", "ion_ratio"]].iloc[[0, 2]], [[1000, 1, 0.405], [np.nan] * 3]
    )


@pytest.mark.parametrize(
    "layout",
    [
        "Sample||Pyrene Results\nData File|Type|Area|{}\na.d|Sample|900|{}",
        "Compound 1:  Pyrene\n\n|#|Name|Type|Area|{}\n1|1|a|Analyte|900|{}",
        "Sample Name|Component Name|IS Name|Area|{}\na|Pyrene|N/A|900|{}",
        "Replicate Name|Molecule Name|Area|{}\na|Pyrene|900|{}",
        "ID#|1\nName|Pyrene\n|Data Filename|Area|{}\n1|a.lcd|900|{}",
    ],
)
def test_an_export_s_unused_columns_are_named_with_the_weighty_ones_first(layout):
    headings = [*(f"Note {n}" for n in range(50)), "User Divisor"]
    text = layout.format("|".join(headings), "|".join("2" * len(headings))).replace("|", "\t") + "\n"
    report = read_report(NamedContent("export.txt", text))
    assert report.format != "table"
    assert any(note.startswith("these columns are not used: User Divisor, Note 0,") for note in report.notes)


@pytest.mark.parametrize(
    "text",
    [
        "Sample Name|Component Name|IS Name|Area",
        "ID#|1\nName|Pyrene\n|Data Filename|Area",
        "Component Name|Curve Index\nPyrene|Linear\nFilename|Sample Type|Area|Calc Amt|Level|ISTD Base Amt",
        "Batch Name|May\n|Area - N/F\nData File|Pyrene",
    ],
)
def test_an_export_of_headings_alone_is_refused(text):
    with pytest.raises(InputError, match="holds no results"):
        imported(text.replace("|", "\t") + "\n")
