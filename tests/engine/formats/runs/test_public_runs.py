"""The public files, against what their publishers and other readers say of them."""

import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.runs import looks_like_run, read_run, read_runs, summarise
from engine.tolerance import Tolerance
from tests.run_files import assert_sound

REFUSED = {
    "LIBRARY.CDF": "this is a spectral library",
    "library.msl": "this is a spectral library",
    "tic_only.cdf": "chromatograms but no spectra",
    "emptyScan.mzML": "no MS1 scans, only 1 MS2 spectrum",
    "220223007.ms1": "text export",
    "published_results.csv": "table, not a run",
    "amdis_report.tsv": "table, not a run",
    "known_compounds.csv": "table, not a run",
    "compounds.tsv": "table, not a run",
}
# Orbitrap, time-of-flight, FT-ICR and sector instruments, unless the export rounded the masses.
ACCURATE = (
    *("accurate_mass/", "urine/", "encodings/", "nucleosides/", "S30657", "RawCentriod"),
    *("EXTREL/CENTSCNH", "EXTREL/CENTSIDH", "EXTREL/CONTINUM", "FISONS_A/CENT"),
)


def test_every_file_is_read_or_refused_with_its_cause(data):
    folders = ["gc", "lc/encodings", "lc/dialects", "lc/urine", "lc/nucleosides"]
    files = [path for folder in folders for path in (data / folder).rglob("*") if path.is_file()]
    assert len(files) > 100
    for path in files:
        if path.name in REFUSED:
            with pytest.raises(InputError, match=f"^{path.name}: .*{REFUSED[path.name]}"):
                read_runs(path)
            continue
        assert looks_like_run(path)
        for run in read_runs(path):
            assert_sound(run)
            assert run.accurate_mass == any(part in path.as_posix() for part in ACCURATE), path
            assert run.is_sim == ("CENTSID" in path.name or "wk_chrom" in path.name), path
            assert (len(run.scan_segments) > 0) == ("volatiles" in path.parts), path
            assert not any("left out" in note or "joined" in note for note in run.notes), path


def test_agilent_run_equals_proteowizards_decoding(data):
    lines = (data / "gc/etizolam/220223007.ms1").read_text("ascii").splitlines()
    points = np.array([line.split() for line in lines if line[0].isdigit()], float)
    minutes = [float(line.split()[2]) for line in lines if "RTime" in line]
    run = read_run(data / "gc/etizolam/220223007.D")
    assert (run.scans, run.points) == (2430, 43271)
    assert run.mz == pytest.approx(points[:, 0], abs=1e-4)
    assert run.intensity == pytest.approx(points[:, 1])
    assert run.times_s / 60 == pytest.approx(minutes, abs=1e-5)
    assert run.metadata["sample_name"] == "200ug/mL Etizolam"
    assert run.metadata["acquired"] == "2022-02-23T16:29:00"


def test_seven_encodings_give_the_same_points(data):
    reference = read_run(data / "lc/encodings/ref_64_zlib.mzML")
    assert (reference.scans, reference.points, reference.polarity) == (62, 23444, "negative")
    assert reference.tic.sum() == pytest.approx(2.535e9, rel=2e-4)
    assert reference.scan_range == (50, 1000)
    for path in (data / "lc/encodings").iterdir():
        run = read_run(path)
        np.testing.assert_array_equal(run.offsets, reference.offsets)
        np.testing.assert_allclose(run.times_s, reference.times_s, atol=1e-3)
        np.testing.assert_allclose(run.mz, reference.mz, rtol=1e-7)
        np.testing.assert_allclose(run.intensity, reference.intensity, rtol=3e-4, atol=0.5)


@pytest.mark.parametrize(
    ("name", "scans", "points"),
    # As OpenMS counts them, less the UV spectra.
    [
        ("MzValues_Zlib+Numpress.mzML", 6, 7808),
        ("RawCentriodCidWithMsLevelInRefParamGroup.mzML", 51, 1038),
        ("S30657.mzML.gz", 961, 28972),
        ("mzML_with_UV.mzML", 27, 35221),
    ],
)
def test_dialects(data, name, scans, points):
    facts = summarise(data / "lc/dialects" / name)
    assert (facts["scans"], facts["points"], facts["profile"]) == (scans, points, False)


def test_polarities_stay_apart(data):
    path = data / "lc/dialects/S30657.mzML.gz"
    assert [(run.polarity, run.scans) for run in read_runs(path)] == [("positive", 481), ("negative", 480)]
    assert read_run(path, polarity="negative").scans == 480
    # Its scan windows are only each scan's lowest and highest point.
    assert read_run(path, polarity="positive").scan_range is None
    with pytest.raises(InputError, match="choose a polarity"):
        read_run(path)
    with pytest.raises(InputError, match="no positive scans"):
        read_run(data / "lc/encodings/ref_64_zlib.mzML", polarity="positive")


def test_high_resolution_sim_run_with_flags_between_scans(data):
    path = data / "gc/andi/FISONS_A/CENTSIDH.CDF"
    run = read_run(path)
    assert (run.scans, summarise(path)["points"]) == (410, 4920)
    trace = run.traces(np.array([373.8207]), Tolerance(5, "ppm"))[0]
    for apex in 2523.5, 2533.1, 2583.6, 2661.4:
        scan = run.scan_at(apex)
        assert trace[scan - 1 : scan + 2].max() == trace[scan - 4 : scan + 5].max() > 10 * np.median(trace)
    assert run.covers(np.array([373.82, 378.0]), 2500).tolist() == [True, False]


def test_sim_groups_of_a_file_that_calls_itself_full_scan(data):
    run = read_run(data / "gc/andi/HP/CENTSIDH.CDF")
    ions = np.array([165, 244, 284, 286, 200])
    assert run.covers(ions, 350).tolist() == [False, False, True, True, False]
    assert run.covers(ions, 450).tolist() == [True, True, False, False, False]


def test_run_without_scan_index_has_toluene_at_its_time(data):
    run = read_run(data / "gc/accurate_mass/sample2.cdf")
    trace = run.traces(np.array([91.0547]), Tolerance(3, "mDa"))[0]
    assert run.times_s[trace.argmax()] == pytest.approx(2.2, abs=0.1)


@pytest.mark.parametrize(
    ("name", "scans", "scan_range"),
    [
        ("petrol.cdf", 6401, None),
        ("FINNIGAN/CENTSCNL.CDF", 100, None),
        ("FINNIGAN/CENTSCNH.CDF", 100, pytest.approx((26.8, 251), abs=0.1)),
        ("FISONS_A/CENTSCNH.CDF", 5, None),
        ("FISONS_A/CENTSCNL.CDF", 21, (20, 400)),
        ("TEKNIVNT/CONTINUM.CDF", 5, (10, 600)),
    ],
)
def test_only_true_scan_ranges_are_kept(data, name, scans, scan_range):
    run = read_run(data / "gc/andi" / name)
    assert (run.scans, run.scan_range) == (scans, scan_range)


def test_orbitrap_centroids_give_the_nucleosides_masses(data):
    run = read_run(data / "lc/nucleosides/run.mzML")
    for mz, time_s in (258.108447, 207.6), (268.104030, 220.8), (252.109116, 243), (269.088046, 264):
        scan = run.scan_at(time_s)
        heights, moments = run.index.traces_and_masses(
            np.array([mz - 0.005]), np.array([mz + 0.005]), scan - 9, scan + 9
        )
        assert moments.sum() / heights.sum() == pytest.approx(mz, rel=2e-6)


def test_simulated_time_of_flight_run_is_accurate_mass(spiked):
    run = read_run(spiked("tof", 1) / "standards.cdf")
    assert run.accurate_mass
    assert run.notes == ()
