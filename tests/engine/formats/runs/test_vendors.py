"""MassHunter and Thermo runs: against their twins, against their own records, and when the library fails."""

import re
import shutil
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest

from engine.errors import InputError
from engine.formats.runs import isolated, read_run, summarise
from engine.formats.runs.assemble import assemble
from engine.progress import silent
from tests.engine.formats.runs.test_damage import TRIALS, altered
from tests.run_files import assert_sound

pytestmark = pytest.mark.slow


def in_process(kind, path):
    """Without the second that a process takes to start."""
    return isolated.read_guarded(f"engine.formats.runs.{kind}", path, silent)


def copy_of(cases, name, tmp_path):
    return shutil.copytree(cases / "files" / name, tmp_path / name, copy_function=shutil.copyfile) / "AcqData"


def test_thermo_raw_gives_the_ft_scans_of_its_twin(cases):
    raw, twin = (read_run(cases / f"files/thermo_ltq_ft.{ending}") for ending in ("raw", "mzML"))
    assert (raw.scans, raw.accurate_mass, raw.polarity, raw.scan_range) == (7, True, "positive", (200, 2000))
    assert raw.times_s == pytest.approx(twin.times_s)
    assert raw.tic == pytest.approx(twin.tic, rel=1e-3)
    for scan in range(7):
        mz, heights = twin.spectrum(scan)
        tallest = mz[np.argsort(heights)[-200:]]
        assert (np.abs(raw.spectrum(scan)[0][:, None] / tallest - 1).min(axis=0) < 0.1e-6).all()
    assert "Skipped 7 ITMS MS1 spectra and 34 MS2 spectra." in raw.notes


def test_masshunter_gc_gives_the_scans_of_its_twin(cases):
    found = in_process("masshunter", cases / "files/masshunter_gc.D/AcqData/MSScan.bin")
    for raw, scans in zip(found, (1307, 1309), strict=True):
        [run], twin = assemble(raw, "", None), read_run(cases / "files/chemstation_twin.D", scan_kind=raw.kind)
        assert (run.scans, run.accurate_mass, run.is_sim) == (scans, False, twin.is_sim)
        assert run.times_s == pytest.approx(twin.times_s, abs=1e-3)
        assert run.tic == pytest.approx(twin.tic, rel=0.003)
        assert run.mz == pytest.approx(twin.mz, abs=0.03)


def test_screening_masshunter_and_its_twin_gives_the_same_hits(cases, tmp_path, ionsieve):
    runs = [cases / "files" / name for name in ("masshunter_gc.D", "chemstation_twin.D")]
    library, hits = tmp_path / "library.msp", tmp_path / "hits.csv"
    assert ionsieve("deconvolve", runs[1], "--spectra", library, "-o", tmp_path / "components.csv").status == 0
    assert ionsieve("screen", *runs, "--library", library, "--workers", 1, "-o", hits).status == 0
    ours, twin = (rows.reset_index() for _, rows in pd.read_csv(hits).groupby("run", sort=False))
    assert ours.verdict.tolist() == twin.verdict.tolist()
    found = twin.verdict == "detected"
    assert found.any()
    assert ours.area[found].tolist() == pytest.approx(twin.area[found].tolist(), rel=0.01)


def test_masshunter_profile(cases):
    [raw] = in_process("masshunter", cases / "files/masshunter_qtof_profile.D/AcqData/MSScan.bin")
    [run] = assemble(raw, "", raw.accurate_mass)
    mz, heights = run.spectrum(0)
    assert (run.scans, run.accurate_mass, run.polarity, heights.max()) == (3, True, "negative", 1177581)
    # The centroid lies within half a step of the tallest point, and the isotope peaks of this 7-fold ion stay apart.
    assert mz[heights.argmax()] == pytest.approx(825.4221, abs=0.008)
    assert np.diff(mz[(mz > 825.1) & (mz < 825.75)]) == pytest.approx([1 / 7] * 4, abs=0.01)
    assert re.search(r"masses lie -[34]\d ppm from the base peaks", " ".join(run.notes))


def test_masshunter_prefers_the_instruments_centroids_and_reads_lzf_without_them(cases, tmp_path):
    folder = copy_of(cases, "masshunter_qtof_both.D", tmp_path)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, f"a.d/ACQDATA/{file.name.upper()}")
    mz, heights = read_run(tmp_path / "a.zip").spectrum(0)
    assert (len(mz), mz[heights.argmax()]) == (40, pytest.approx(240.18031, abs=1e-5))
    (folder / "MSPeak.bin").unlink()
    [raw] = in_process("masshunter", folder / "MSScan.bin")
    assert (raw.cleaned.profile_scans, raw.cleaned.points.take(np.array([0])).intensity.max()) == (3, 8022)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("MSScan.bin", struct.pack("<d", 47184.008728027344), struct.pack("<d", 50000), "total ion current"),
        ("MSScan.bin", struct.pack("<d", 240.18031030022314), struct.pack("<d", 240.3), "the base peak"),
        ("MSPeak.bin", struct.pack("<f", 8160.26953125), struct.pack("<f", 8000), "the base peak"),
        ("MSTS.xml", b"<NumOfScans>3", b"<NumOfScans>5", "its 5 scans"),
        ("DefaultMassCal.xml", b"Traditional", b"Other", "the base peak"),
    ],
    ids=range(5),
)
def test_masshunter_that_disagrees_with_its_records_is_refused(cases, tmp_path, file, old, new, cause):
    folder = copy_of(cases, "masshunter_qtof_both.D", tmp_path)
    assert old in (folder / file).read_bytes()
    (folder / file).write_bytes((folder / file).read_bytes().replace(old, new))
    with pytest.raises(InputError, match=f"disagrees with the file's own record of .*{cause}"):
        in_process("masshunter", folder / "MSScan.bin")


def test_thermo_that_disagrees_with_its_records_is_refused_with_the_command(cases, tmp_path):
    content = (cases / "files/thermo_ltq_ft.raw").read_bytes()
    recorded = struct.pack("<d", 810.415283203125)
    assert recorded in content
    (tmp_path / "a.raw").write_bytes(content.replace(recorded, struct.pack("<d", 810.78)))
    with pytest.raises(InputError, match=r'^a.raw, scan 1: .* record of the base peak. .* msconvert "a.raw" --mzML'):
        summarise(tmp_path / "a.raw")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"total_ion_current": 1e5}, "total ion current"),
        ({"filter_string": "FTMS - p ESI Full ms [110.00-870.00]"}, "scan range"),
        ({"retention_time": 9.0}, "retention times"),
        ({"analyzer": "ITMS"}, "no FT MS1 scans"),
    ],
)
def test_thermo_scans_that_the_library_describes_wrongly_are_refused(cases, monkeypatch, change, cause):
    from engine.formats.runs import thermo

    real = thermo.opentfraw.RawFile(str(cases / "files/thermo_ltq_ft.raw"))

    class Wrong:
        def __getattr__(self, name):
            return (lambda number: real.scan(number) | change) if name == "scan" else getattr(real, name)

    monkeypatch.setattr(thermo.opentfraw, "RawFile", lambda path: Wrong())
    with pytest.raises(InputError, match=cause):
        in_process("thermo", cases / "files/thermo_ltq_ft.raw")


@pytest.mark.parametrize("fault", ["os.abort()", "re.match('(a*)*b', 'a' * 99)", "print('noise'); raise SystemExit"])
def test_a_library_that_crashes_or_hangs_costs_only_that_file(tmp_path, monkeypatch, fault):
    (tmp_path / "faulty.py").write_text(f"import os, re\ndef read(path, progress):\n    {fault}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(isolated, "PATIENCE_S", 0.5 if "match" in fault else 60)
    with pytest.raises(InputError, match="damaged, or has an unknown" if "print" in fault else "crashed or hung"):
        isolated.read_isolated("faulty", "os", tmp_path / "faulty.py", silent)


def test_a_missing_extra_is_named(tmp_path):
    with pytest.raises(InputError, match='the extra "vendors"'):
        isolated.read_isolated("faulty", "not_installed", tmp_path, silent)


@pytest.mark.parametrize("name", ["masshunter_qtof_both.D", "masshunter_qtof_profile.D"])
def test_altered_masshunter_gives_a_sound_run_or_a_message(cases, tmp_path, name):
    folder, rng, refused = copy_of(cases, name, tmp_path), np.random.default_rng(3), 0
    files = sorted(folder.iterdir())
    for trial in range(TRIALS):
        file = files[trial % len(files)]
        whole = file.read_bytes()
        file.write_bytes(altered(whole, rng) if rng.random() < 0.8 else whole[: rng.integers(len(whole))])
        try:
            for raw in in_process("masshunter", folder / "MSScan.bin"):
                for run in assemble(raw, "", None):
                    assert_sound(run)
        except InputError:
            refused += 1
        file.write_bytes(whole)
    assert 0 < refused < TRIALS


def test_altered_thermo_gives_a_sound_run_or_a_message(cases, tmp_path):
    """Each in a process of its own, since the library may end it."""
    whole, rng, path = (cases / "files/thermo_ltq_ft.raw").read_bytes(), np.random.default_rng(4), tmp_path / "a.raw"
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="msconvert"):
        read_run(path)
    for _ in range(TRIALS // 15):
        # The lists of scans are at the end.
        path.write_bytes(altered(whole[:-20_000], rng) + altered(whole[-20_000:], rng))
        try:
            assert_sound(read_run(path))
        except InputError as error:
            assert error.file == "a.raw"
