"""Names that differ only in case, the encoding of accents or width are one analyte."""

import pandas as pd
import pytest

from engine.formats.libraries import ProblemKind, read_library
from engine.formats.text import NamedContent
from engine.library.standards import read_standards
from engine.quantitation.integration.proposing import propose_method
from engine.response.concentrations import cohort_table, named_hits
from tests.support import make_entry

NAME = "Pyr\u00e8ne"
pytestmark = pytest.mark.parametrize("other", ["PYR\u00c8NE", "Pyre\u0300ne", "\uff30\uff59r\u00e8ne"])


def test_in_a_library(other):
    text = "".join(f"Name: {name}\nNum Peaks: 1\n202 999\n\n" for name in (NAME, other))
    assert [problem.kind for problem in read_library(NamedContent("a.msp", text)).problems] == [ProblemKind.DUPLICATE]


def test_in_a_list_of_standards(other):
    _, warnings = read_standards(NamedContent("a.csv", f"name,rt_min\n{NAME},5.2\nPhenol,6.1\n{other},7.4\n"))
    assert [warning.endswith("is also on line 2") for warning in warnings] == [True]


def test_as_the_internal_standard_of_a_proposed_method(other):
    entries = [make_entry(NAME, {202: 999}, rt_s=600), make_entry("Phenol", {94: 999}, rt_s=300)]
    assert propose_method(entries, {other: 10})["Phenol"].is_name == NAME


def test_across_the_runs_of_a_cohort(other):
    found = {"run": ["a", "b"], "name": [NAME, other], "rt_min": 10.0, "concentration_pg_ul": [1.0, 2.0], "flags": ""}
    table = cohort_table(named_hits(pd.DataFrame(found)), ["a", "b", "c"], "model", missed={"c": [other]})
    assert list(table) == ["run", NAME, "unit", "model", "notes"]
    assert (table[NAME].tolist()[:2], table["notes"][2]) == ([1, 2], f"{other}: not searched")
