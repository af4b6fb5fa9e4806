"""Arrays and indices: the rarer ways to store them, and those that must not be guessed at."""

import base64
import re

import numpy as np
import pytest
import zstandard

from engine.errors import InputError
from engine.formats.runs import binary, read_run
from tests.engine.formats.runs.test_formats import SCANS, assert_is_the_run, edit
from tests.run_files import ZSTD, term, write_cdf, write_jcamp, write_mzml


@pytest.mark.parametrize("compression", ZSTD)
def test_zstd(tmp_path, compression):
    assert_is_the_run(read_run(write_mzml(tmp_path / "run", SCANS, compress=compression)))
    for count in 255, 256, 257:
        long = [{"time": 1, "mz": 50 + np.arange(count), "intensity": 1 + np.arange(count) % 7}]
        run = read_run(write_mzml(tmp_path / "run", long, compress=compression))
        assert (run.mz.tolist(), run.intensity.tolist()) == (long[0]["mz"].tolist(), long[0]["intensity"].tolist())


def test_numpress_inside_zstd_and_a_cut_frame(tmp_path):
    path = write_mzml(tmp_path / "run", [{"time": 1, "mz": [50, 60], "intensity": [0, 0]}], compress=False)
    text, frame = path.read_text(), zstandard.compress(bytes.fromhex("671671"))
    zeros = re.escape(f"{term(521)}{term(576)}<binary>AAAAAAAAAAA=")
    path.write_text(re.sub(zeros, f"{term(3784)}<binary>{base64.b64encode(frame).decode()}", text))
    assert read_run(path).intensity.tolist() == [23, 23]
    path.write_text(re.sub(zeros, f"{term(3784)}<binary>{base64.b64encode(frame[:-1]).decode()}", text))
    with pytest.raises(InputError, match=r"damaged|declared"):
        read_run(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('defaultArrayLength="3"', 'defaultArrayLength="4"', "3 numbers where 4 are declared"),
        ('defaultArrayLength="3"', 'defaultArrayLength="0"', "3 numbers where 0 are declared"),
        (term(523), term(521), "4 numbers where 2 are declared"),
        (term(523), "", "32 or 64 bits"),
        (term(574), term(3089), r"\(MS:1003089\) is not supported"),
        (term(574), term(574) + term(9999), r"\(MS:1009999\) is not supported"),
        (term(515), term(514), "masses are given twice"),
        (term(515), term(517), "intensities are missing"),
    ],
)
def test_arrays_that_are_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"run, spectrum 'scan=.': .*{cause}"):
        read_run(edit(write_mzml(tmp_path / "run", SCANS), old, new))


@pytest.mark.parametrize("label", [term(326), term(343), term(512, "+ c ESI Full pr 85.00 [100.00-500.00]")])
def test_tandem_scans_that_call_themselves_ms1_are_skipped(tmp_path, label):
    run = read_run(write_mzml(tmp_path / "run", [*SCANS, SCANS[0] | {"time": 4, "extra": label}]))
    assert_is_the_run(run)
    assert "Skipped 1 MS2 spectrum." in run.notes


def test_mobility_bins_on_one_grid_are_summed(tmp_path):
    path = write_mzml(tmp_path / "run", [{"time": 1, "mz": [50, 60, 50, 60], "intensity": [1, 2, 3, 4]}])
    bins = f"<binaryDataArray>{term(2816)}<binary/></binaryDataArray></binaryDataArrayList>"
    run = read_run(edit(path, "</binaryDataArrayList>", bins))
    assert run.intensity.tolist() == [4, 6]
    assert "summed over ion mobility" in run.notes[0]


@pytest.mark.parametrize("counts", [[2, 0, 9], [1, 0, 2], [0, 0, 0], [3, 2, 0], [2, 2, 2]])
def test_a_stale_point_count_yields_to_a_sound_index(tmp_path, counts):
    run = read_run(write_cdf(tmp_path / "run", SCANS, point_count=np.array(counts, "i4")))
    assert_is_the_run(run)
    assert "point_count disagrees with scan_index" in run.notes[0]


def test_points_that_no_scan_claims_are_noted(tmp_path):
    mass_values = np.array([50, 60.5, 55, 70, 80.25, 60, 61])
    run = read_run(write_cdf(tmp_path / "run", SCANS, mass_values=mass_values, intensity_values=np.ones(7)))
    assert "2 of the 7 stored points belong to no scan" in run.notes[0]


def test_unmarked_overflow_is_noted(tmp_path):
    run = read_run(write_cdf(tmp_path / "run", SCANS, intensity_values=np.array([10, 20, 30, 40, -10536], "i2")))
    assert "1 intensity is negative, as when 16 bits overflow" in run.notes[0]


def test_lzf_by_hand():
    # Two plain bytes; 3 bytes from 2 back; 7 + 1 + 2 bytes from 1 back.
    assert binary.from_lzf(b"\x01ab\x20\x01\xe0\x01\x00", 15) == b"ababa" + b"a" * 10
    for data, size in (b"\x01ab\x20\x02", 5), (b"\x02ab", 3), (b"\x01ab\x20\x01", 4), (b"\x01ab", 3):
        with pytest.raises(InputError, match="damaged"):
            binary.from_lzf(data, size)


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_jcamp_runs(tmp_path, numbered, encoding):
    path = write_jcamp(tmp_path / "run", SCANS, numbered)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    run = read_run(path)
    assert_is_the_run(run)
    assert (run.format, run.polarity, run.metadata["sample_name"], run.notes) == ("jcamp", "positive", "River", ())


def test_jcamp_units_and_factors(tmp_path):
    assert_is_the_run(read_run(edit(write_jcamp(tmp_path / "run", SCANS), "SECONDS", "MINUTES")), 60)
    run = read_run(edit(write_jcamp(tmp_path / "run", SCANS), "##UNITS", "##FACTOR= 0.5, 10, 1\n##UNITS"))
    assert [values.tolist() for values in run.spectrum(0)] == [[25, 30.25], [100, 200]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("NPOINTS= 2", "NPOINTS= 3", "line 12: a scan has 2 points where 3 are declared"),
        ("= , , 3", "= , , 4", "3 scans where 4 are declared"),
        ("MASS SPECTRUM", "NMR SPECTRUM", "not mass spectra"),
        ("T= ", "N= ", "no retention time"),
        ("(XY..XY)", "(X++(Y..Y))", "profile spectrum"),
    ],
)
def test_jcamp_that_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_run(edit(write_jcamp(tmp_path / "run", SCANS), old, new))


def test_numbered_scans_that_stop_early_are_noted(tmp_path):
    path = write_jcamp(tmp_path / "run", SCANS, numbered=True)
    path.write_text(path.read_text().rpartition("##SCAN_NUMBER")[0])
    assert "If it was cut off, copy it again" in read_run(path).notes[0]
