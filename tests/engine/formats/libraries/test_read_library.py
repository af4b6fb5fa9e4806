import random
import re
import subprocess
import sys

import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.libraries import LibraryFileSettings, ProblemKind, read_library
from engine.formats.libraries.peaks import parse_plain_lists
from engine.formats.text import NamedContent

PEAKS = "Num Peaks: 2\n91 999\n92 600\n"
JCAMP = """##TITLE=Toluene
##JCAMP-DX=4.24
##DATA TYPE=MASS SPECTRUM
##OWNER=A collection
on two lines
##CAS REGISTRY NO=108-88-3
##MOLFORM=C7 H8
##YFACTOR=2 $$ a remark
##NPOINTS=3
##PEAK TABLE=(XY..XY)
65,120 91,9999
92,7760
##END=
"""
MGF = """CHARGE=1+
# A remark
BEGIN IONS
TITLE=Toluene, EI=70
RTINSECONDS=450
FORMULA=C7H8
91.0542 999 1+
92.0621\t600
END IONS

BEGIN IONS
FEATURE_ID=12
CHARGE=2+
78,047 1,5e3
END IONS
"""


def read(text, **settings):
    return read_library(NamedContent("lib.msp", text), LibraryFileSettings(**settings))


def ions(entry):
    return dict(zip(entry.mz.tolist(), entry.intensity.tolist(), strict=True))


def found(library):
    return [(problem.line, problem.kind) for problem in library.problems]


def test_every_public_library_gives_all_its_records_and_peaks(data):
    paths = [*data.glob("libraries/*"), *data.glob("gc/*/library.msl")]
    paths.remove(data / "libraries/calibration1.cal")
    assert len(paths) >= 17
    for path in paths:
        counts = re.findall(r"(?im)^(?:num peaks:|PK\$NUM_PEAK:|##NPOINTS=) *(\d+)", path.read_text("utf-8"))
        library = read_library(path)
        assert len(library.entries) == len(counts), path.name
        assert not {problem.kind for problem in library.problems} & {"skipped", "truncated", "peak count"}
        for entry, count in zip(library.entries, counts, strict=True):
            assert 0 < len(entry.mz) <= int(count)
            assert (np.diff(entry.mz) > 0).all() and (entry.intensity > 0).all()


@pytest.mark.parametrize("name", ["delimiters.msp", "number_format.msp"])
def test_every_punctuation_gives_the_same_spectrum(data, name):
    first, *others = read_library(data / "libraries" / name).entries
    assert (len(first.mz), ions(first)[57], ions(first)[157]) == (23, 999, 2)
    assert all(ions(entry) == ions(first) for entry in others)


def test_golm_dialects_agree(data):
    for suffix in ("MSL", "MSP"):
        first, _, last = read_library(data / f"libraries/GolmDB-Test.{suffix}").entries
        assert (first.retention_index, first.index_scale, first.cas, ions(first)[77]) == (959.45, "alkane", "", 1000)
        assert (last.cas, last.formula) == ("17887-27-3", "C9H24O2Si2")


def test_fields_of_other_programs(data):
    def first(name):
        return read_library(data / name).entries[0]

    dial = first("libraries/EI.msp")
    assert (dial.rt_s, dial.retention_index, dial.compound_class) == (None, 1872.217, "Pyrenes")
    assert dial.stated_exact_mass == pytest.approx(247.0633285 - 0.0005486, abs=1e-6)
    mona = first("libraries/MoNA-export-GC-MS-first10.msp")
    assert (mona.extra["License"], mona.extra["Authors"][:6], mona.smiles[:5]) == ("CC BY-NC-SA", "KOGA M", "[O-1]")
    bank = first("libraries/MSBNK-NILU-NL0001.txt")
    assert (bank.name, bank.retention_index, bank.index_scale) == ("6:2 FTBr", 763.5915, "alkane")
    assert (ions(bank)[77.01971], bank.extra["License"]) == (130060840, "CC BY")
    fame = first("gc/fames/library.msl")
    assert (fame.cas, fame.rt_s, fame.formula) == ("111-11-5", 468.72, "C9H18O2")
    assert first("gc/volatiles/library.msl").cas == ""
    assert ions(first("libraries/ISAS_MS1.DX"))[130] == 32.45


def test_andi_libraries(data):
    benzene, toluene = read_library(data / "gc/andi/EXTREL/LIBRARY.CDF").entries
    assert (benzene.name, benzene.mz[benzene.intensity.argmax()], len(toluene.mz)) == ("benzene", 78, 8)
    entries = read_library(data / "gc/andi/FINNIGAN/LIBRARY.CDF").entries
    assert (len(entries), entries[2].name, entries[2].formula) == (100, "ATROPINE", "C17H23O3N")


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("libraries/calibration1.cal", "retention-index calibration"),
        ("gc/andi/FISONS_A/CENTSIDH.CDF", "this is a run"),
        ("gc/alkanes/*.mzML", "this is a run"),
        ("gc/etizolam/**/*.D", "this is a run"),
        ("gc/etizolam/published_results.csv", "not a spectral library"),
    ],
)
def test_other_files_are_refused_with_their_cause(data, pattern, cause):
    with pytest.raises(InputError, match=cause):
        read_library(next(data.glob(pattern)))


@pytest.mark.parametrize(
    "peaks",
    [
        '91.5 999 "C7H7+ 1,2/0.3ppm"\n92 60.5 "?"',
        "91.5\t999\tC7H7+\n92\t60.5",
        "91.5 999 999\n92 60.5 60",
        "91,5 999\n92 60,5",
        "91.5 9.99e2; 92 6.05E+1;",
        "92 60.5\n\n91.5 999",
    ],
)
def test_annotations_further_columns_and_decimal_commas(peaks):
    library = read(f"Name: A\nNum Peaks: 2\n{peaks}\n")
    assert (ions(library.entries[0]), library.problems) == ({91.5: 999, 92: 60.5}, [])


def test_zeros_are_dropped_and_repeats_summed():
    assert ions(read("Name: A\nNum Peaks: 4\n92 1\n91 0\n92 2\n50 4\n").entries[0]) == {50: 4, 92: 3}


def test_records_need_no_gap_no_count_and_no_name_in_first_place():
    text = f"FORMULA: C7H8\nCOMPOUND_NAME: A\n{PEAKS}\nFORMULA: C6H6\nCOMPOUND_NAME: B\n{PEAKS}Name: C\n78 1\n"
    assert [(entry.name, entry.formula) for entry in read(text).entries] == [("A", "C7H8"), ("B", "C6H6"), ("C", "")]


def test_nist_fields():
    text = "Name: A\n1st column: DB-5\nCAS#: 108-88-3;  NIST#: 227551\n"
    text += "Retention_index: StdPolar=1042/9/9 SemiStdNP=763/8/3"
    (entry,) = read(f"{text}\n{PEAKS}").entries
    assert (entry.name, entry.cas, entry.retention_index, entry.extra["NIST#"]) == ("A", "108-88-3", 763, "227551")


@pytest.mark.parametrize(
    ("field", "seconds"),
    [
        ("RT: 7.5", 450),
        ("RetentionTime: 7,5 min.", 450),
        ("RETENTION_TIME: 450  sec", 450),
        ("RTINSECONDS: 450", 450),
        ('Comments: "retention time=450 s"', 450),
        ("RT: -1", None),
        ("RT: 0.000", None),
        ("RT: NA", None),
    ],
)
def test_retention_times(field, seconds):
    library = read(f"Name: A\n{field}\n{PEAKS}")
    assert (library.entries[0].rt_s, library.problems) == (seconds, [])


def test_doubtful_retention_times_are_reported():
    text = f"Name: A\nRT: 677.4\n{PEAKS}"
    assert (read(text).entries[0].rt_s, found(read(text))) == (40644, [(2, ProblemKind.RETENTION)])
    assert (read(text, rt_unit="s").entries[0].rt_s, read(text, rt_unit="s").problems) == (677.4, [])
    for value in ("5 furlongs", "1,234 s", "5-6"):
        library = read(f"Name: A\nRT: {value}\n{PEAKS}")
        assert (library.entries[0].rt_s, found(library)) == (None, [(2, ProblemKind.RETENTION)])


def test_problems_carry_their_lines():
    records = [
        f"Name: A\nCAS#: 108-88-4\n{PEAKS}",
        f"Name: a\n{PEAKS}",
        "Name: Bad\nNum Peaks: 2\n91 9x9\n92 600\n",
        "Name: Empty\nNum Peaks: 0\n",
        PEAKS,
        "Name: Short\nNum Peaks: 3\n91 999\n",
        "Name: Commas\nNum Peaks: 2\n91 1,000\n92 600\n",
        "Name: Negative\nNum Peaks: 1\n91 -5\n",
    ]
    library = read("\n".join(records))
    assert [entry.name for entry in library.entries] == ["A", "a", "Short"]
    kinds = ["CAS number", "duplicate", "skipped", "skipped", "skipped", "peak count", "skipped", "skipped"]
    assert found(library) == list(zip([2, 7, 12, 17, 20, 24, 28, 33], kinds, strict=True))
    assert str(library.problems[2]) == "line 12, Bad: skipped: '91 9x9' is not an m/z and an intensity"
    assert library.summary(1)[-1] == "4 more of the kind 'skipped'"


def test_jcamp_blocks():
    infrared = JCAMP.replace("MASS SPECTRUM", "INFRARED SPECTRUM")
    library = read(f"##TITLE=All\n##DATA TYPE=LINK\n##BLOCKS=2\n{JCAMP}{infrared}##END=\n")
    (entry,) = library.entries
    assert (entry.cas, entry.formula, ions(entry)) == ("108-88-3", "C7H8", {65: 240, 91: 19998, 92: 15520})
    assert found(library) == [(17, ProblemKind.SKIPPED)]


@pytest.mark.parametrize(
    "record",
    [
        "Name: A\nRT: 7.5\nNum Peaks: 12\n" + "".join(f"{mz} 125\n" for mz in range(50, 62)),
        "NAME: A\nNUM PEAKS: 3\n( 50 125) ( 51 125)\n( 52 125)\n",
        "ACCESSION: X\nCH$NAME: A\nPK$NUM_PEAK: 2\nPK$PEAK: m/z int. rel.int.\n  50 125 999\n  51 125 999\n//\n",
        JCAMP,
        "BEGIN IONS\nTITLE=A\n50 125\n51 125\nEND IONS\n",
        "NAME: |SC3|CN1|MP1-MODN:50(%99.0)|RT1.5000\nRE\n0 9 0\nNUM PEAKS: 2\n(50,125 )(51,125 B0.1)\n",
    ],
)
def test_a_record_cut_anywhere_is_whole_or_reported(record):
    whole = ions(read(record).entries[0])
    for length in range(10, len(record)):
        library = read(f"{record}\n{record[:length]}")
        kinds = {problem.kind for problem in library.problems}
        assert ions(library.entries[0]) == whole
        if len(library.entries) == 2:
            assert len(library.entries[1].mz) == len(whole)
        if len(library.entries) == 1 or ions(library.entries[1]) != whole:
            assert ProblemKind.TRUNCATED in kinds, record[:length]


@pytest.mark.parametrize(
    "name",
    [
        "libraries/EI.msp",
        "libraries/GolmDB-Test.MSP",
        "libraries/delimiters.msp",
        "libraries/ISAS_MS1.DX",
        "libraries/MSBNK-NILU-NL0001.txt",
        "gc/fames/library.msl",
        "gc/andi/EXTREL/LIBRARY.CDF",
        "../cases/files/two_components.elu",
        "../cases/files/chemstation.jdx",
        "../cases/files/deriv.txt",
        "MGF",
    ],
)
def test_altered_files_give_sound_entries_or_a_message(data, name):
    original, rng = MGF.encode() if name == "MGF" else (data / name).read_bytes(), random.Random(1)
    for _ in range(150):
        content = bytearray(original[: rng.choice([None, rng.randrange(1, len(original))])])
        for _ in range(rng.randrange(6)):
            content[rng.randrange(len(content))] = rng.choice(b'\n\n :,.-e9("#=\xff\x01')
        try:
            entries = read(bytes(content)).entries
        except InputError as error:
            assert error.file == "lib.msp"
            continue
        for entry in entries:
            assert entry.name and (np.diff(entry.mz) > 0).all() and entry.mz[0] > 0
            assert np.isfinite(entry.intensity).all() and (entry.intensity > 0).all()


def test_the_quick_parser_gives_exactly_what_float_gives():
    rng = random.Random(3)
    words = [f"{rng.uniform(0, 10 ** rng.randrange(7)):.{rng.randrange(9)}f}" for _ in range(5000)]
    lists = [words[:1], [], [".5", "5.", "007"], words[1:]]
    parsed = parse_plain_lists([" ".join(words) for words in lists])
    assert [numbers.tolist() for numbers in parsed] == [list(map(float, words)) for words in lists]


@pytest.mark.parametrize("text", ["1.2.3 4", "1 .", ". .", "1e3 4", "-1 4", "1234567890123456 1", "µ 1"])
def test_the_quick_parser_declines_anything_else(text):
    assert parse_plain_lists(["1 2", text]) is None


def test_importing_the_readers_leaves_pandas_alone():
    script = "import sys, engine.formats.libraries, engine.formats.tables; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
