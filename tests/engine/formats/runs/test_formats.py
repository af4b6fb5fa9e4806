"""Each format's traps, on files that the tests write."""

import gzip
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.runs import binary, cleaning, limits, looks_like_run, read_run, summarise, write_andi
from tests.run_files import scans_of, write_cdf, write_data_ms, write_mzml, write_mzxml
from tests.support import make_run

SCANS = [
    {"time": 1.0, "mz": [50.0, 60.5], "intensity": [10, 20]},
    {"time": 2.0, "mz": [], "intensity": []},
    {"time": 3.0, "mz": [55.0, 70.0, 80.25], "intensity": [30, 40, 65536]},
]
WRITERS = [write_cdf, write_mzml, write_mzxml, write_data_ms]


def assert_is_the_run(run, seconds=1):
    assert run.times_s == pytest.approx(seconds * np.array([1, 2, 3]))
    assert run.offsets.tolist() == [0, 2, 2, 5]
    assert run.mz == pytest.approx([50, 60.5, 55, 70, 80.25])
    assert run.intensity.tolist() == [10, 20, 30, 40, 65536]


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")
    return path


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("packed", [False, True])
def test_format_is_told_by_content(tmp_path, write, packed):
    path = write(tmp_path / "run.txt", SCANS)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    shares = []
    assert looks_like_run(path)
    assert_is_the_run(read_run(path, progress=lambda share, step: shares.append(share)))
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("write", WRITERS)
def test_block_size_does_not_change_the_result(tmp_path, monkeypatch, write):
    path = write(tmp_path / "run", scans_of(make_run([({57: 1, 71: 0.5, 85: 0.1}, 9, 900)], seconds=20, seed=1)))
    whole = read_run(path)
    for module in "cleaning", "collecting", "agilent":
        monkeypatch.setattr(f"engine.formats.runs.{module}.BLOCK_POINTS", 4)
    assert len(list(cleaning.blocks(np.diff(whole.offsets)))) > 5
    parts = read_run(path)
    for name in "offsets", "mz", "intensity":
        np.testing.assert_array_equal(getattr(parts, name), getattr(whole, name))


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [False, True])
def test_netcdf_versions_whole_and_cut(tmp_path, format, unlimited):
    path = write_cdf(tmp_path / "run.cdf", SCANS, format, unlimited)
    with ThreadPoolExecutor(4) as pool:
        for run in pool.map(read_run, [path] * 2):
            assert_is_the_run(run)
    path.write_bytes(path.read_bytes().rstrip(b"\0")[:-1])
    with pytest.raises(InputError, match=r"run.cdf: .*ends early"):
        read_run(path)


def test_netcdf4_is_bounded_in_time_and_size(tmp_path, monkeypatch):
    path = write_cdf(tmp_path / "run.cdf", SCANS, "NETCDF4")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50)
    with pytest.raises(InputError, match="unpacks to more"):
        read_run(path)
    monkeypatch.setattr("engine.formats.runs.netcdf._COPY_START_S", -1)
    with pytest.raises(InputError, match="damaged"):
        read_run(path)


@pytest.mark.parametrize("missing", [None, "scan_index", "point_count"])
def test_andi_flags_between_scans(tmp_path, missing):
    columns = {
        "mass_values": np.array([50, 60.5, 1, 55, 70, 80.25, 2, 1]),
        "intensity_values": np.array([10, 20, 4, 30, 40, 65536, 4, 4], "f4"),
        "scan_index": np.array([0, 3, 3], "i4"),
        "flag_count": np.array([1, 0, 2], "i4"),
    }
    assert_is_the_run(read_run(write_cdf(tmp_path / "run", SCANS, **columns | ({missing: None} if missing else {}))))


@pytest.mark.parametrize("gap", [0, 100])
def test_andi_scans_stored_out_of_order(tmp_path, gap):
    columns = {
        "mass_values": np.array([55, 70, 80.25, *[1] * gap, 50, 60.5]),
        "intensity_values": np.array([30, 40, 65536, *[1] * gap, 10, 20], "f4"),
        "scan_index": np.array([3 + gap, -1, 0], "i4"),
    }
    assert_is_the_run(read_run(write_cdf(tmp_path / "run", SCANS, **columns)))


def test_andi_scale_factors_and_minutes(tmp_path):
    about = {
        "mass_values": {"scale_factor": np.float32(0.05)},
        "intensity_values": {"scale_factor": 2.0, "add_offset": 10.0},
        "scan_acquisition_time": {"units": "Minutes"},
    }
    masses, intensities = np.array([1000, 1210, 1100, 1400, 1605], "i2"), np.array([0, 5, 10, 15, 32763], "i2")
    path = write_cdf(
        tmp_path / "run", SCANS, unlimited=True, about=about, mass_values=masses, intensity_values=intensities
    )
    assert_is_the_run(read_run(path), seconds=60)


def test_points_are_sorted_merged_and_cleared_of_fill_values(tmp_path):
    scans = [
        {"time": 3.0, "mz": [80.25, 70, 55, 70, 90], "intensity": [65536, 15, 30, 25, 9.96921e36]},
        {"time": 1.0, "mz": [50, 51, 52, np.nan, 60.5], "intensity": [10, 0, -5, 7, 20]},
        SCANS[1],
        {"time": -9999.0, "mz": [], "intensity": []},
    ]
    path = write_cdf(tmp_path / "run", scans)
    assert_is_the_run(read_run(path))
    assert "sorted" in read_run(path).notes[1]
    assert [summarise(path)[key] for key in ("scans", "points", "centroids")] == [3, 6, 5]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"scan_index": None, "point_count": None}, "neither scan_index nor point_count"),
        ({"point_count": np.array([2, 0, 9], "i4"), "scan_index": np.array([0, 1, 1], "i4")}, "does not fit"),
        ({"scan_index": np.array([0, 0, 1], "i4")}, "does not fit"),
        ({"scan_index": None, "point_count": np.array([1, 0, 3], "i4")}, "does not fit"),
        ({"scan_acquisition_time": np.array([1, 2, -9999.0])}, "scan 3: its retention time"),
        ({"scan_acquisition_time": np.zeros(3)}, "same retention time"),
        ({"intensity_values": np.zeros(5)}, "all its scans are empty"),
        ({"intensity_values": np.full(5, 9.96921e36)}, "no possible mass or intensity"),
    ],
)
def test_inconsistent_andi_is_refused(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_run(write_cdf(tmp_path / "run", SCANS, **columns))


def test_andi_whose_end_was_never_copied(tmp_path):
    scans = scans_of(make_run([], background={57: 90, 71: 50}, seed=1, scatter_ppm=3))
    for unlimited in False, True:
        path = write_cdf(tmp_path / "run", scans, unlimited=unlimited)
        path.write_bytes(path.read_bytes()[:-2000] + bytes(2000))
        if unlimited:
            with pytest.raises(InputError, match="ends early"):
                read_run(path)
        else:
            assert "copy it again" in read_run(path).notes[0]


def test_rounded_times_are_spaced_evenly(tmp_path):
    scans = [SCANS[0] | {"time": float(scan // 2)} for scan in range(6)]
    assert read_run(write_cdf(tmp_path / "run", scans)).times_s.tolist() == [0, 0.5, 1, 1.5, 2, 2.5]


def test_written_andi_reads_back(tmp_path):
    metadata = {"sample_name": "Prøve 1", "acquired": "2024-05-06T07:08:09+02:00", "operator": "A", "instrument": "B"}
    run = make_run([({57.07: 1, 71.086: 0.5}, 9, 900)], seed=1, scatter_ppm=3, polarity="negative", metadata=metadata)
    write_andi(run, tmp_path / "run.cdf")
    back = read_run(tmp_path / "run.cdf")
    for name in "times_s", "offsets", "mz", "intensity", "scan_range", "polarity", "metadata", "accurate_mass":
        np.testing.assert_array_equal(getattr(back, name), getattr(run, name))

    monitored = np.array([[57.07, -0.25, 59.75], [71.086, -0.25, 59.75], [99.0, 59.75, 239.75]])
    write_andi(run.changed(monitored=monitored, scan_range=None), tmp_path / "sim.cdf")
    np.testing.assert_allclose(read_run(tmp_path / "sim.cdf").monitored, monitored)


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [('unitName="minute"', 60), ('unitAccession="UO:0000028"', 1e-3), ('unitName="hour"', 3600), ('unitName="s"', 1)],
)
def test_mzml_time_units(tmp_path, unit, seconds):
    assert_is_the_run(read_run(write_mzml(tmp_path / "run", SCANS, unit=unit)), seconds)


@pytest.mark.parametrize(("duration", "seconds"), [("PT{}M", 60), ("PT{}H0M0S", 3600), ("P0DT0H0M{}S", 1)])
def test_mzxml_durations(tmp_path, duration, seconds):
    assert_is_the_run(read_run(write_mzxml(tmp_path / "run", SCANS, duration)), seconds)


def test_time_without_a_known_unit_is_not_guessed(tmp_path):
    for unit, cause in ("", "no unit"), ('unitName="scan"', "not a known unit"):
        with pytest.raises(InputError, match=f"run, spectrum 'scan=0': .*{cause}"):
            read_run(write_mzml(tmp_path / "run", SCANS, unit=unit))
    with pytest.raises(InputError, match="no unit"):
        read_run(write_mzxml(tmp_path / "run", SCANS, "{}"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_as_an_editor_saves_it(tmp_path, encoding):
    path = edit(write_mzml(tmp_path / "run", SCANS), "<binary>", "<!-- a note --><binary>\n  ")
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert_is_the_run(read_run(path))


@pytest.mark.parametrize("declaration", ['<!ENTITY a "2">', '<!ENTITY a SYSTEM "level.txt">'])
@pytest.mark.parametrize("padding", [0, 100_000])
def test_xml_entities_are_refused(tmp_path, declaration, padding):
    (tmp_path / "level.txt").write_text("1", "ascii")
    doctype = f"<!--{'x' * padding}--><!DOCTYPE mzML [{declaration}]><mzML "
    path = edit(edit(write_mzml(tmp_path / "run", SCANS), "<mzML ", doctype), "<binary>", "<binary>&a;")
    with pytest.raises(InputError, match="damaged" if padding else "entities"):
        read_run(path)


def test_numpress_by_hand():
    # Half bytes: 8 is 0; 6 7 1 is 0x17; f f is -1; the last 0 fills the byte.
    assert binary.numpress_integer(bytes.fromhex("8671")).tolist() == [0, 23]
    scale = np.array(10, ">f8").tobytes()
    firsts = np.array([1000, 1010], "<u4").tobytes()
    assert binary.numpress_linear(scale + firsts + bytes.fromhex("671ff0")).tolist() == [100, 101, 104.3, 107.5]
    assert binary.numpress_logged(scale + bytes([20, 0])) == pytest.approx([np.e**2 - 1])
    with pytest.raises(InputError, match="damaged"):
        binary.numpress_integer(bytes.fromhex("21"))


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_POINTS", "MAX_SCANS"])
def test_limits(tmp_path, monkeypatch, write, limit):
    path = write(tmp_path / "run", SCANS)
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="the limit of"):
        read_run(path)


def test_agilent_folder_with_sim_and_method(tmp_path, monkeypatch):
    folder = tmp_path / "Sample 1.D"
    write_data_ms(folder / "DATA.MS", SCANS)
    write_data_ms(folder / "DATASIM.MS", [SCANS[0] | {"time": float(time)} for time in range(5)])
    method = "Acquisition Mode : Scan/SIM\r\nLow Mass : 45.0\r\nHigh Mass : 450.0\r\n"
    (folder / "acqmeth.txt").write_text(method, "utf-16")
    monkeypatch.chdir(folder)
    for path in folder, folder / "DATA.MS", ".", "DATA.MS":
        run = read_run(path)
        assert_is_the_run(run)
        assert (run.name, run.scan_range) == ("Sample 1.D", (45, 450))
        assert "Left out: SIM (5 scans)" in run.notes[0]
        assert read_run(path, scan_kind="sim").monitored[:, 0].tolist() == [50, 60.5]
    sim = read_run(folder / "DATASIM.MS")
    assert (sim.name, sim.monitored[:, 0].tolist()) == ("Sample 1.D (DATASIM)", [50, 60.5])


@pytest.mark.parametrize(
    ("given", "file", "content", "cause"),
    [
        ("a.raw", "a.raw/_FUNC001.DAT", b"\0", "Waters"),
        ("a.d", "a.d/AcqData/MSPeak.bin", b"\0", "no AcqData/MSScan.bin"),
        ("a.d/AcqData/MSScan.bin", "a.d/AcqData/MSScan.bin", b"\0", "give the whole .d folder"),
        ("a.d", "a.d/analysis.tdf", b"\0", "Bruker"),
        ("a.D", "a.D/FID1A.ch", b"\0", "no mass spectra"),
        ("a.D", "a.D/notes.txt", b"x", "no data.ms"),
        ("batch", "batch/a.cdf", b"CDF\x01", "give the runs inside"),
        ("a.wiff", "a.wiff", b"\xd0\xcf\x11\xe0\0", "Sciex"),
        ("a.qgd", "a.qgd", b"\xd0\xcf\x11\xe0\0", "Shimadzu"),
        ("a.cdf", "a.cdf", b"", "empty"),
        ("a.cdf", "a.cdf", b"Name: x\nNum Peaks: 1\n57 1\n", "spectral library"),
        ("a.mzML", "a.mzML", b"<!DOCTYPE html><html>", "web page"),
        ("a.cdf", "b.cdf", b"", "no such file"),
    ],
)
def test_other_things_are_named(tmp_path, given, file, content, cause):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_bytes(content)
    assert not looks_like_run(tmp_path / given)
    with pytest.raises(InputError, match=f"^{(tmp_path / given).name}: .*{cause}"):
        read_run(tmp_path / given)
