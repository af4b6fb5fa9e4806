"""Each reader of a lab's lists and exports, fed cut-off and altered files, gives a result or a clear message.

The readers of runs, libraries, plain tables and backups have such tests beside their others.
"""

import itertools
import json
import random
import re
from contextlib import suppress

import pytest

from engine.errors import InputError
from engine.formats.tables import csv_bytes
from engine.library.standards import read_standards
from engine.methods import KINDS, NamedMethod, read_method_file
from engine.nontarget.mzmine import read_mzmine
from engine.nontarget.sample_sheet import read_sample_sheet
from engine.nontarget.standard_lists import read_internal_standards
from engine.nontarget.suspect_lists import read_suspects
from engine.quantitation.batch_table import compact, read_batch_table
from engine.quantitation.integration.method_table import read_method
from engine.quantitation.qc.rule_files import read_rule_set, rules_table
from engine.quantitation.qc.rules import EPA_8270E
from engine.quantitation.vendor_reports import import_reports, read_report, read_sheet
from engine.response import standards as response_standards
from engine.response.model import PUBLISHED
from engine.response.properties import read_properties
from engine.response.tables import predict_table, read_components, read_model
from engine.retention.ladder_files import read_ladder
from tests.batches import batch, injection

TRIALS = 90
# A report takes many times as long to read as a list.
REPORT_TRIALS = 15
WORDS = [b"", b"0", b"-1", b"1e999", b"1e-320", b"nan", b"inf", b"9" * 30, b"x", b"0.5", b"null", b"[]", b'"', b"\xff"]
WORDS += ["²".encode(), b"=1/0", b"2024-13-45", b"C0", b"H-1"]

BATCH = csv_bytes(compact(batch(injection("A", amount=4))))
CHEMICALS = (
    "name,cas,formula,mw,logp,psa,fractional_abundance,response\n"
    "Pyrene,129-00-0,C16H10,202.25,4.88,0,0.41,52000\nPhenol,108-95-2,C6H6O,94.11,1.46,20.2,0.39,8100\n"
)
READERS = {
    "ladder": (read_ladder, "name,carbons,retention_index,rt_min\nC10,10,1000,5.1\nC11,11,1100,6.7\nC12,12,1200,8.2\n"),
    "ladder in seconds": (read_ladder, "compound,rt (sec)\nDecane,306\nUndecane,402\nn-C12,492\n"),
    "AMDIS calibration": (read_ladder, "5.10 1000.0 99 400 Decane\n6.70 1100.0 98 350 C11\n8.20 1200.0 97 300 C12\n"),
    "MZmine 2": (
        read_mzmine,
        "row m/z,row retention time,row identity,a.mzML Peak height,a.mzML Peak area,a.mzML Peak status,"
        "a.mzML Peak charge\n159.0663,6.04, FormC7H12O4 Iso0.95 Mass160.0736,100,500,DETECTED,1\n"
        "200.1,7,Caffeine,10,60,ESTIMATED,0\n",
    ),
    "MZmine 4": (
        read_mzmine,
        "mz,rt,charge,datafile:a.mzML:area,datafile:a.mzML:height,datafile:a.mzML:rt_range:min,"
        "datafile:a.mzML:rt_range:max\n159.0663,6.04,1,8.5,100,5.95,6.12\n200.1,7.0,2,1.1,10,6.9,7.1\n",
    ),
    "method": (
        read_method,
        "analyte,role,rt_min,quantifier_mz,qualifier_1_mz,qualifier_1_pct,is_name,is_amount,rt_window_s,level_1,unit\n"
        "Pyrene,target,20.1,202.078,200.06,21,Pyrene-d10,10,12,0.5,ng\nPyrene-d10,istd,20.05,212.14,,,,10,,,ng\n",
    ),
    "batch sheet": (
        read_sheet,
        "injection,type,nominal_amount,sample_amount,dilution,acquired\n"
        "A,sample,,8.1,2,2024-05-13 10:00\nCal 1,calibration,0.5,,,2024-05-13 09:00\n",
    ),
    "non-target sheet": (read_sample_sheet, "file,group,type,polarity\na.mzML,In,sample,pos\nb.mzML,,blank,pos\n"),
    "internal standards": (
        lambda path: read_internal_standards(path, 1200),
        "name,formula,mz,adduct,polarity,rt_min\nAtrazine-d5,C8H9D5ClN5,,[M+H]+,pos,9.5\nOther,,212.14,,neg,4.2\n",
    ),
    "suspects": (read_suspects, "name,formula\nCaffeine,C8H10N4O2\nLabelled,C10[2]H4\nDiuron,C9H10Cl2N2O\n"),
    "library standards": (
        read_standards,
        "name,rt_min,formula,cas,boiling_point_c,log_kow\nPhenol,5.2,C6H6O,108-95-2,181.7,1.46\nDecane,6.1,C10H22,,174,5\n",
    ),
    "rule set": (read_rule_set, csv_bytes(rules_table(EPA_8270E).head(5).drop(columns="source"))),
    "batch table": (read_batch_table, BATCH),
    "any report": (lambda path: import_reports([read_report(path)]), BATCH),
    "properties": (read_properties, CHEMICALS),
    "chemicals to predict": (lambda path: predict_table(path, PUBLISHED), CHEMICALS),
    "response standards": (
        response_standards.read_standards,
        "run,name,nominal_pg_ul,response,base_mz,logp\na,Pyrene,500,52000,202,4.88\nb,Pyrene,100,9900,202,4.88\n",
    ),
    "levels": (response_standards.read_levels, "run,nominal_pg_ul\na.cdf,500\nb.cdf,100\n"),
    "components": (read_components, "run,name,base_peak_area,rt_min,review\na,Pyrene,52000,20.1,accepted\na,,90,3,\n"),
}
RECORDS = {"fitted model": (read_model, json.dumps(PUBLISHED.to_record(), indent=1))}
for kind in KINDS:
    RECORDS[kind] = read_method_file, NamedMethod.from_record("A", {"kind": kind, "settings": {}}).to_text()
VALUES = ["null", "true", "-1", "0", "1e999", "NaN", "9" * 400, '""', '"x"', "[]", "[null]", "[[1]]", "{}"]
REPORTS = ["190522_97.txt", "MH_ext_cal_quant_assay.csv", "Skyline_MoleculeTransitionResults.csv", "voc_epatemp.txt"]
REPORTS += ["SortieMassLynxCompoundToutesColonnes.txt", "shimadzu_gcmssolution.txt", "targetlynx_pcb.xml"]


def altered(original, rng):
    """Cut off, or with bytes, words or lines changed."""
    content = original
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(content) + 1), content.splitlines(keepends=True) or [b""]
        words, line = list(re.finditer(rb"[\w.]+", content[:20_000])), rng.randrange(len(lines))
        match rng.randrange(8):
            case 0:
                content = content[:at]
            case 1:
                content = content[:at] + bytes([rng.choice(b'\n\t ;,."-e9\xff\0')]) + content[at + 1 :]
            case 2:
                content = b"".join(lines[:line] + rng.choice([[], [lines[line]] * 2]) + lines[line + 1 :])
            case _ if words:
                word = rng.choice(words)
                content = content[: word.start()] + rng.choice([*WORDS, rng.choice(words)[0]]) + content[word.end() :]
    return content


def assert_read_or_refused(read, original, path, trials):
    path.write_bytes(original)
    read(path)
    rng = random.Random(path.name)
    for _ in range(trials):
        content = altered(original, rng)
        path.write_bytes(content)
        try:
            read(path)
        except InputError as error:
            assert error.cause
        except Exception as error:
            error.add_note(f"The file began with {content[:1500]!r}")
            raise


@pytest.mark.parametrize("name", READERS)
def test_an_altered_list_gives_a_result_or_a_message(name, tmp_path):
    read, original = READERS[name]
    content = original.encode() if isinstance(original, str) else original
    assert_read_or_refused(read, content, tmp_path / name, REPORT_TRIALS if name == "any report" else TRIALS)


@pytest.mark.parametrize("name", RECORDS)
def test_an_altered_record_gives_a_result_or_a_message(name, tmp_path):
    """Few random changes leave JSON valid, so each value is also replaced in turn."""
    (read, original), path = RECORDS[name], tmp_path / name
    assert_read_or_refused(read, original.encode(), path, TRIALS)
    for found, value in itertools.product(re.finditer(r'(?m)^ *(?:"\w+": )?([^\s:{}\[\]]+?),?$', original), VALUES):
        path.write_text(original[: found.start(1)] + value + original[found.end(1) :], encoding="utf-8")
        with suppress(InputError):
            read(path)


@pytest.mark.parametrize("name", REPORTS)
def test_an_altered_vendor_report_gives_a_result_or_a_message(name, data, tmp_path):
    original = (data / "quant" / "reports" / name).read_bytes()
    trials = REPORT_TRIALS // (1 if len(original) < 50_000 else 3)
    assert_read_or_refused(lambda path: import_reports([read_report(path)]), original, tmp_path / name, trials)


def test_a_method_knows_a_name_however_it_is_typed(tmp_path):
    text = (
        "analyte,role,rt_min,quantifier_mz,is_name\nPyrene,target,20,202,PYRE\u0301NE-d10\nPyréne-ｄ10,istd,20,212,\n"
    )
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read_method(tmp_path / "a.csv")[0]["Pyrene"].is_name == "Pyréne-ｄ10"
    (tmp_path / "a.csv").write_text(text + "ＰＹＲＥＮＥ,target,21,202,\n", encoding="utf-8")
    with pytest.raises(InputError, match="more than one compound"):
        read_method(tmp_path / "a.csv")
