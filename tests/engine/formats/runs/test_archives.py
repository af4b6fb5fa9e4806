import gzip
import json
import stat
import tempfile
import zipfile

import pytest

from engine.errors import InputError
from engine.formats.runs import limits, looks_like_run, read_run, run_checksum, runs_in
from tests.run_files import write_data_ms, write_mzml, write_zip

SCANS = [{"time": float(time), "mz": [50.0, 60.5], "intensity": [10, 20]} for time in range(3)]


@pytest.fixture
def agilent(tmp_path):
    return write_data_ms(tmp_path / "plain.ms", SCANS).read_bytes()


@pytest.fixture
def mzml(tmp_path):
    return write_mzml(tmp_path / "plain.mzML", SCANS).read_bytes()


@pytest.fixture(autouse=True)
def no_scratch_is_left(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("folder", ["", "a.D/", "batch/a.D/", "a.D\\"])
def test_zipped_agilent_folder_with_litter(tmp_path, agilent, folder):
    members = {
        f"{folder}DATA.MS": agilent,
        f"{folder}DATASIM.MS": agilent,
        f"{folder}acqmeth.txt": "Acquisition Mode : Scan\nLow Mass : 45\nHigh Mass : 450",
        f"__MACOSX/{folder}._DATA.MS": agilent,
        f"{folder}.DS_Store": b"\0\0\0\1",
    }
    path = write_zip(tmp_path / "a.zip", members)
    run = read_run(path)
    assert looks_like_run(path)
    assert (run.name, run.format, run.points, run.scan_range) == ("a.zip", "agilent", 6, (45, 450))
    assert "Left out: SIM" in run.notes[0]


def test_export_inside_an_agilent_folder_is_not_a_second_run(tmp_path, agilent, mzml):
    assert read_run(write_zip(tmp_path / "a.zip", {"a.D/data.ms": agilent, "a.D/a.mzML": mzml})).format == "agilent"


def test_gzipped_run_in_a_zip(tmp_path, mzml):
    assert read_run(write_zip(tmp_path / "a.zip", {"a.mzML.gz": gzip.compress(mzml), "notes": "x"})).points == 6


def test_a_zip_of_many_runs_is_a_folder_of_them(tmp_path, agilent, mzml, ionsieve):
    members = {"day/a.D/data.ms": agilent, "day/a.D/x.mzML": mzml, "b.mzML": mzml, "c.cdf": b"", "notes.txt": "x"}
    path = write_zip(tmp_path / "batch.zip", members)
    assert runs_in(path) == [path / "b.mzML", path / "c.cdf", path / "day/a.D"]
    assert (read_run(path / "day/a.D").name, read_run(path / "day/a.D").format) == ("a.D", "agilent")
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "unpacked")
    for name in "b.mzML", "day/a.D":
        assert run_checksum(path / name) == run_checksum(tmp_path / "unpacked" / name)
    for given, cause in (path, r"2 runs \(b.mzML, day/a.D\): name one, as batch.zip/b.mzML"), (path / "d", "no such"):
        with pytest.raises(InputError, match=cause):
            read_run(given)
    outcome = ionsieve("info", path)
    assert [facts["run"] for facts in json.loads(outcome.out)] == ["b.mzML", "a.D"]
    assert outcome.status == 2
    assert "error: c.cdf: " in outcome.err and "the file is empty" in outcome.err


def test_zips_that_are_refused(tmp_path, agilent, mzml):
    link = zipfile.ZipInfo("a.D/data.ms")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for members, cause in [
        ({"../a.mzML": mzml}, "points outside"),
        ({"a\\..\\..\\a.mzML": mzml}, "points outside"),
        ({f"{tmp_path.as_posix()}/a.mzML": mzml}, "points outside"),
        ({link: "../plain.ms"}, "is a link"),
        ({}, "no run in this archive"),
        ({"a.d/AcqData/MSPeak.bin": b"\0\1", "a.d/AcqData/Contents.xml": "<a/>"}, "MassHunter"),
        ({"a.msp": "Name: x\nNum Peaks: 0"}, "spectral library"),
        ({"[Content_Types].xml": "<a/>"}, "workbook"),
        ({"inner.zip": write_zip(tmp_path / "inner.zip", {"a": mzml}).read_bytes()}, "another zip"),
    ]:
        path = write_zip(tmp_path / "a.zip", members)
        assert not looks_like_run(path)
        with pytest.raises(InputError, match=f"^a.zip: .*{cause}"):
            read_run(path)


@pytest.mark.parametrize("start", [b"CDF\x01", b"<mzML>"])
def test_bombs_are_refused_early(tmp_path, monkeypatch, start):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 100_000)
    content = start + b" " * 20_000_000
    (tmp_path / "a.gz").write_bytes(gzip.compress(content))
    for path in tmp_path / "a.gz", write_zip(tmp_path / "a.zip", {"a": content}):
        with pytest.raises(InputError, match="300 times its size"):
            read_run(path)


def test_bomb_inside_an_array(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SCAN_POINTS", 1000)
    path = write_mzml(tmp_path / "a", [{"time": 1, "mz": [50.0] * 100_000, "intensity": [1] * 100_000}])
    with pytest.raises(InputError, match="limit of 1,000 points"):
        read_run(path)


def test_endless_xml_without_scans(tmp_path):
    (tmp_path / "a").write_bytes(b"<mzML>" + b"<a/>" * 700_000)
    with pytest.raises(InputError, match="larger than any scan"):
        read_run(tmp_path / "a")


def test_too_many_members(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ZIP_MEMBERS", 3)
    with pytest.raises(InputError, match="limit of 3 files"):
        read_run(write_zip(tmp_path / "a.zip", dict.fromkeys("abcd", "")))
